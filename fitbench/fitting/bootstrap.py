"""The bootstrap: refit to points, or to whole sources, drawn with replacement."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtr

from fitbench.core.arrays import Array, thinned
from fitbench.fitting.covariance import student_quantile
from fitbench.fitting.objective import Objective
from fitbench.fitting.solver import refit
from fitbench.fitting.tasks import Runner

MOST_STORED_SAMPLES = 2_000
_TOLERATED_FAILURES = 0.025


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
    names: list[str],
    groups: Array,
    count: int,
    seed: int,
    level: float,
    runner: Runner,
) -> dict[str, Any]:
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
    return summarise_samples(samples, names, tail) | {"count": count, "failed": failed, "warnings": warnings}


def summarise_samples(samples: Array, names: list[str], tail: float) -> dict[str, Any]:
    enough = len(samples) > 1
    ends = np.quantile(samples, [tail, 1 - tail], axis=0).T if enough else np.full((len(names), 2), np.nan)
    spread = samples.std(axis=0, ddof=1) if enough else np.full(len(names), np.nan)
    return {
        "intervals": dict(zip(names, ends, strict=True)),
        "stderr": dict(zip(names, spread, strict=True)),
        "tail": tail,
        "samples": thinned(samples, MOST_STORED_SAMPLES),
    }
