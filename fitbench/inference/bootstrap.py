"""The bootstrap: refit to points, or to whole sources, drawn with replacement."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack
from scipy.special import ndtr

from fitbench.core.arrays import Array, thinned
from fitbench.core.errors import listing
from fitbench.inference.covariance import Covariance, student_quantile
from fitbench.inference.records import Intervals, Lost
from fitbench.solver import newton
from fitbench.solver.local import REFIT_OFFSET, refit
from fitbench.solver.objective import Objective
from fitbench.tasks.runner import Runner

MOST_STORED_SAMPLES = 2_000
_TOLERATED_FAILURES = 0.025
_NO_INFORMATION = 1e-6
_SAMPLES_A_BATCH = 16


def draw(groups: Array, seed: int, number: int) -> tuple[Array, np.random.Generator]:
    """How often each point is in sample `number`. `groups` numbers the units that are drawn, from zero."""
    random = np.random.default_rng([seed, number])
    units = int(groups.max()) + 1
    return np.bincount(random.integers(units, size=units), minlength=units)[groups], random


@dataclass(frozen=True)
class Resampling:
    """A fit as all its samples see it. In the coordinates of `root`, its normal matrix is the identity."""

    objective: Objective
    optimum: Array
    groups: Array
    seed: int
    root: Array
    # The weighted Jacobian and residuals at the optimum, and the priors' share of the normal matrix.
    whitened: Array
    residuals: Array
    from_priors: Array

    @classmethod
    def of(cls, objective: Objective, optimum: Array, root: Array, groups: Array, seed: int) -> "Resampling":
        weights, priors = np.sqrt(objective.weights), root.T @ objective.prior_jacobian()
        with np.errstate(all="ignore"):
            jacobian, residuals = objective.residual_jacobian(optimum, weights), objective.residuals(optimum)
        return cls(objective, optimum, groups, seed, root, root.T @ jacobian, weights * residuals, priors @ priors.T)

    def normal_matrix(self, counts: Array) -> Array:
        return (self.whitened * counts) @ self.whitened.T + self.from_priors


def refit_samples(fit: Resampling, numbers: Sequence[int]) -> list[tuple[list[float] | None, bool]]:
    """For each sample, its optimum if that is found; and whether it may leave a direction unfixed."""
    drawn = [draw(fit.groups, fit.seed, number) for number in numbers]
    counts = np.array([each for each, _ in drawn])
    steps, suspects = zip(*(_first_step(fit, each) for each in counts), strict=True)
    quick = {}
    if newton.suits_a_batch(fit.objective):
        with np.errstate(all="ignore"):
            starts, ceilings = fit.optimum + np.array(steps), counts @ fit.residuals**2
            quick = newton.close_in_together(fit.objective, counts, starts, ceilings, REFIT_OFFSET)
    return [
        (quick[row].tolist() if row in quick and not suspect else _refit_alone(fit, *drawn[row]), suspect)
        for row, suspect in enumerate(suspects)
    ]


def _refit_alone(fit: Resampling, counts: Array, random: np.random.Generator) -> list[float] | None:
    # A point drawn twice is one point of double weight, which leaves a third fewer to evaluate.
    index = np.flatnonzero(counts)
    sample = fit.objective.take(index, counts[index])
    if priors := sample.priors:
        # A prior is an observation too, so it is redrawn.
        sample = replace(sample, priors=replace(priors, mean=random.normal(priors.mean, priors.sigma)))
    solution = refit(sample, fit.optimum)
    return solution.x.tolist() if solution.verified else None


def _first_step(fit: Resampling, counts: Array) -> tuple[Array, bool]:
    """Gauss and Newton's, which needs no evaluation of the model; and whether it could not be solved for."""
    if not fit.root.size:
        return np.zeros(len(fit.optimum)), True
    lessened = fit.normal_matrix(counts) - _NO_INFORMATION * np.eye(len(fit.whitened))
    _, move, failed = lapack.dposv(lessened, fit.whitened @ (counts * fit.residuals))
    return -fit.root @ move, bool(failed)


def bootstrap(
    objective: Objective,
    optimum: Array,
    covariance: Covariance,
    names: list[str],
    groups: Array,
    count: int,
    seed: int,
    level: float,
    runner: Runner,
) -> tuple[Intervals, list[str]]:
    """With warnings about them."""
    units = int(groups.max()) + 1
    by_source = units < len(groups)
    label = "bootstrap by source" if by_source else "bootstrap"
    fit = Resampling.of(objective, optimum, covariance.root, groups, seed)
    size = min(_SAMPLES_A_BATCH, count // _SAMPLES_A_BATCH + 1) if newton.suits_a_batch(objective) else 1
    batches = [range(first, min(first + size, count)) for first in range(0, count, size)]
    refits = [each for batch in runner.map(label, refit_samples, fit, batches) for each in batch]
    samples = np.array([x for x, _ in refits if x is not None]).reshape(-1, len(names))
    # Hesterberg's expanded percentiles: plain ones are too narrow when there are few units.
    freedom = units - 1 if by_source else max(units - len(names), 1)
    tail = float(ndtr(-np.sqrt(units / freedom) * student_quantile(freedom, level)))
    failed, warnings = count - len(samples), []
    if failed > _TOLERATED_FAILURES * count:
        warnings.append(
            f"{label}: {failed} of {count} refits did not converge and are left out, so its intervals may be too narrow"
        )
    if by_source and units < 5:
        warnings.append(f"{label}: {units} sources are too few for its intervals to be more than a rough guide")
    found = summarise_samples(samples, names, tail)
    found |= {"count": count, "failed": failed}
    blind, lost = _unfixed_by_samples(fit, [number for number, (_, suspect) in enumerate(refits) if suspect], count)
    found |= {
        "unfixed_samples": blind,
        "lost": {"part": lost.tolist(), "whole": covariance.root.tolist()} if blind else None,
    }
    unfixed = is_lost(found["lost"], np.eye(len(names))) & ~covariance.undetermined
    found["unfixed"] = np.array(names)[unfixed].tolist()
    if unfixed.any():
        warnings.append(
            f"{label}: {blind} of {count} samples do not fix {listing(found['unfixed'])}, which too few "
            f"{'sources' if by_source else 'points'} bear on; so it gives no interval or band that depends on that"
        )
    # Refits never move what the data do not fix, which would look like certainty.
    for name in np.array(names)[unfixed | covariance.undetermined]:
        found["intervals"][name], found["stderr"][name] = [None, None], None
    return found, warnings


def _unfixed_by_samples(fit: Resampling, suspects: list[int], count: int) -> tuple[int, Array]:
    """How many samples leave some direction unfixed, and the part of `root` that they lose on average."""
    root, blind = fit.root, 0
    lost = np.zeros((root.shape[1],) * 2)
    for number in suspects:
        shares, axes = np.linalg.eigh(fit.normal_matrix(draw(fit.groups, fit.seed, number)[0]))
        unseen = axes[:, shares < _NO_INFORMATION]
        lost, blind = lost + unseen @ unseen.T / count, blind + bool(unseen.size)
    shares, axes = np.linalg.eigh(lost)
    return blind, root @ axes * np.sqrt(np.maximum(shares, 0))


def is_lost(lost: Lost | None, jacobian: Array) -> Array:
    """For each column's quantity, whether the samples miss more of its variance than an interval can bear."""
    if not lost:
        return np.zeros(jacobian.shape[1], dtype=bool)
    part, whole = (
        ((np.array(root, dtype=float).T @ jacobian) ** 2).sum(axis=0) for root in (lost["part"], lost["whole"])
    )
    return np.asarray(part > _TOLERATED_FAILURES * whole)


def summarise_samples(samples: Array, names: list[str], tail: float) -> Intervals:
    enough, stored = len(samples) > 1, thinned(samples, MOST_STORED_SAMPLES)
    own = _for_a_sample(tail, len(samples))
    ends = np.quantile(samples, [own, 1 - own], axis=0).T if enough else np.full((len(names), 2), np.nan)
    spread = samples.std(axis=0, ddof=1) if enough else np.full(len(names), np.nan)
    return {
        "intervals": dict(zip(names, ends.tolist(), strict=True)),
        "stderr": dict(zip(names, spread, strict=True)),
        "tail": _for_a_sample(tail, len(stored)),
        "samples": stored.tolist(),
    }


def _for_a_sample(tail: float, count: int) -> float:
    """On average k/(n + 1) of a distribution lies below the k-th of n draws, which NumPy takes as (k - 1)/(n - 1)."""
    return max(((count + 1) * tail - 1) / max(count - 1, 1), 0.0)
