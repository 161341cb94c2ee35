"""The bootstrap: refit to points, or to whole sources, drawn with replacement."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from fitbench.core.arrays import Array, thinned
from fitbench.core.errors import listing
from fitbench.inference.covariance import Covariance, student_quantile
from fitbench.inference.records import Intervals, Lost
from fitbench.solver.local import refit
from fitbench.solver.objective import Objective
from fitbench.tasks.runner import Runner

MOST_STORED_SAMPLES = 2_000
_TOLERATED_FAILURES = 0.025
# With no unit above this leverage, ten or more bear on every direction, and no sample misses them all.
_LEVERAGE_TO_MISS = 0.1
_NO_INFORMATION = 1e-6


def draw(groups: Array, seed: int, number: int) -> tuple[Array, np.random.Generator]:
    """How often each point is in sample `number`. `groups` numbers the units that are drawn, from zero."""
    random = np.random.default_rng([seed, number])
    units = int(groups.max()) + 1
    return np.bincount(random.integers(units, size=units), minlength=units)[groups], random


def refit_sample(shared: tuple[Objective, Array, Array, int], number: int) -> list[float] | None:
    objective, optimum, groups, seed = shared
    counts, random = draw(groups, seed, number)
    # A point drawn twice is one point of double weight, which leaves a third fewer to evaluate.
    index = np.flatnonzero(counts)
    sample = objective.take(index, counts[index])
    if priors := sample.priors:
        # A prior is an observation too, so it is redrawn.
        sample = replace(sample, priors=replace(priors, mean=random.normal(priors.mean, priors.sigma)))
    solution = refit(sample, optimum)
    return solution.x.tolist() if solution.verified else None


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
    refits = runner.map(label, refit_sample, (objective, optimum, groups, seed), range(count))
    samples = np.array([x for x in refits if x is not None]).reshape(-1, len(names))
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
    blind, lost = _unfixed_by_samples(objective, optimum, covariance, groups, count, seed)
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


def _unfixed_by_samples(
    objective: Objective, optimum: Array, covariance: Covariance, groups: Array, count: int, seed: int
) -> tuple[int, Array]:
    """How many samples leave some direction unfixed, and the part of `covariance.root` that they lose on average."""
    root, blind = covariance.root, 0
    lost = np.zeros((root.shape[1],) * 2)
    if np.bincount(groups, covariance.leverage).max() < _LEVERAGE_TO_MISS:
        return 0, root @ lost
    with np.errstate(all="ignore"):
        whitened = root.T @ objective.residual_jacobian(optimum, np.sqrt(objective.weights))
    priors = root.T @ objective.prior_jacobian()
    for number in range(count):
        shares, axes = np.linalg.eigh((whitened * draw(groups, seed, number)[0]) @ whitened.T + priors @ priors.T)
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
