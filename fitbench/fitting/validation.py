"""Cross-validation, and whether one model's deviations are really smaller than another's."""

from typing import Any

import numpy as np

from fitbench.config.schema import ValidationOptions
from fitbench.core.arrays import Array
from fitbench.core.errors import InputError
from fitbench.fitting import statistics
from fitbench.fitting.covariance import student_quantile
from fitbench.fitting.objective import Objective
from fitbench.fitting.problem import Problem
from fitbench.fitting.solver import solve
from fitbench.fitting.tasks import Runner


def isotherms(T: Array, width: float) -> Array:
    """Number each point's isotherm. One ends at a gap wider than `width`, or where it would span five times that."""
    levels, position = np.unique(T, return_inverse=True)
    numbers, first, number = np.zeros(len(levels), dtype=int), levels[0], 0
    for i, (below, level) in enumerate(zip(levels[:-1].tolist(), levels[1:].tolist(), strict=True), 1):
        if level - below >= width or level - first > 5 * width:
            first, number = level, number + 1
        numbers[i] = number
    return numbers[position]


def folds(problem: Problem, options: ValidationOptions) -> tuple[Array, list[str]]:
    """Each fitted point's fold, and the folds' names."""
    count, T = len(problem.fitted_points), problem.fitted_points.T
    if options.method == "k-fold":
        if options.folds > count:
            raise InputError(f"{options.folds} folds need at least as many points, and there are {count}")
        numbers = np.random.default_rng(problem.options.seed).permutation(count) % options.folds
        return numbers, [f"fold {i + 1}" for i in range(options.folds)]
    if options.method == "leave-one-source-out":
        labels, numbers = np.unique(problem.sources(), return_inverse=True)
        kinds = {dataset.name: f" ({dataset.kind})" for dataset in problem.datasets}
        names = [f"{label}{kinds.get(label, '')}" for label in labels]
    elif np.isnan(T).any():
        raise InputError(f"{options.method} needs a temperature, with its unit, at every point")
    else:
        numbers = isotherms(T, options.isotherm_width_K)
        names = [f"{mean:.1f} K" for mean in np.bincount(numbers, T) / np.bincount(numbers)]
    if len(names) < 2:
        raise InputError(f"{options.method} needs at least two groups to leave out, and the data have only {names[0]}")
    return numbers, names


def cross_validate(
    objective: Objective, optimum: Array, method: str, numbers: Array, names: list[str], runner: Runner
) -> tuple[dict[str, Any], Array]:
    """The summary, and each point's prediction by the fit that did not see it."""
    results = runner.map(method, _predict_fold, (objective, optimum, numbers), range(len(names)))
    predicted, rows = np.empty(len(numbers)), []
    for number, (name, result) in enumerate(zip(names, results, strict=True)):
        left_out = numbers == number
        predicted[left_out] = result["predicted"]
        summary = statistics.summarise(predicted[left_out], objective.observed[left_out])
        rows.append({"name": name, "converged": result["converged"], **summary})
    warnings = []
    if unsure := sum(not row["converged"] for row in rows):
        warnings.append(f"{method}: {unsure} of {len(rows)} refits did not converge; their best points were used")
    if undefined := int((~np.isfinite(predicted)).sum()):
        warnings.append(f"{method}: the refitted model is undefined at {undefined} of the points left out")
    summary = statistics.summarise(predicted, objective.observed)
    return {"method": method, "statistics": summary, "folds": rows, "warnings": warnings}, predicted


def _predict_fold(shared: tuple[Objective, Array, Array], number: int) -> dict[str, Any]:
    objective, optimum, numbers = shared
    solution = solve(objective.take(np.flatnonzero(numbers != number)), optimum)
    with np.errstate(all="ignore"):
        predicted = objective.program.take(np.flatnonzero(numbers == number)).value(solution.x)
    return {"predicted": predicted.tolist(), "converged": solution.verified}


def paired_interval(differences: Array, clusters: Array, level: float = 0.95) -> tuple[float, float]:
    """For the mean of point-by-point differences. Points of one cluster err together, so clusters are the sample."""
    clusters = np.unique(clusters, return_inverse=True)[1]
    count, mean = int(clusters.max()) + 1, float(differences.mean())
    if count < 2:
        return np.nan, np.nan
    # The delete-one-cluster jackknife, which stays honest when the clusters are few or unequal.
    without = (differences.sum() - np.bincount(clusters, differences)) / (len(differences) - np.bincount(clusters))
    half_width = student_quantile(count - 1, level) * float(np.sqrt((count - 1) * np.mean((without - mean) ** 2)))
    return mean - half_width, mean + half_width
