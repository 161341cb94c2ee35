"""Cross-validation: each fold is fitted from the config's own start, as if the points left out did not exist."""

import numpy as np

from fitbench.config.schema import ValidationOptions
from fitbench.core.arrays import Array
from fitbench.core.errors import InputError, listing
from fitbench.data.isotherms import isotherms
from fitbench.results.sections import (
    Fold,
    ValidationRecord,
)
from fitbench.search.folds import predict_fold
from fitbench.search.plan import Plan
from fitbench.studies.problem import Problem
from fitbench.tasks.runner import Runner

_SEEN_EARLIER = "an earlier stage was fitted to these points"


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
    problem: Problem, plan: Plan, method: str, numbers: Array, names: list[str], seen: Array, runner: Runner
) -> tuple[ValidationRecord, Array, list[str]]:
    """The summary, each point's deviation in the fit that did not see it, and warnings. A stage saw those `seen`."""
    points, fitted = problem.fitted_points, np.flatnonzero(problem.is_fitted)
    known = [points[name] for name in (*problem.model.needs.inputs, *problem.model.needs.target)]
    twins = np.unique(np.nan_to_num(np.column_stack([*known, points.x]), nan=-1), axis=0, return_inverse=True)[1]
    results = runner.map(method, predict_fold, (plan, numbers, twins.ravel()), range(len(names)))
    predicted = np.full(len(problem.points), np.nan)
    for number, result in enumerate(results):
        predicted[fitted[numbers == number]] = result["predicted"]
    deviations = problem.deviations(np.where(seen, np.nan, predicted))
    free = np.array([entry.name for entry in problem.coefficients.free], dtype=object)
    rows: list[Fold] = []
    for number, (name, result) in enumerate(zip(names, results, strict=True)):
        left_out, unfixed = fitted[numbers == number], free[result["unfixed"]].tolist()
        obstacle = _SEEN_EARLIER if seen[left_out].any() else None
        obstacle = f"the other points do not fix {listing(unfixed)}" if unfixed else obstacle
        rows.append(
            {
                "name": name,
                "converged": result["converged"],
                "predictable": obstacle is None,
                "unfixed": unfixed,
                "obstacle": obstacle,
                **deviations.summary(left_out),
            }
        )
    rest = fitted[np.array([row["predictable"] for row in rows])[numbers]]
    record: ValidationRecord = {
        "method": method,
        "statistics": deviations.summary(fitted),
        "predictable_statistics": deviations.summary(rest) if 0 < len(rest) < len(fitted) else None,
        "folds": rows,
    }
    return record, deviations.percent, _warnings(method, rows, int((~np.isfinite(predicted[rest])).sum()))


def _warnings(method: str, rows: list[Fold], undefined: int) -> list[str]:
    warnings = []
    for obstacle in dict.fromkeys(row["obstacle"] for row in rows if row["obstacle"]):
        names = listing([row["name"] for row in rows if row["obstacle"] == obstacle], 4)
        warnings.append(f"{method}: {names} cannot be predicted, as {obstacle}; so there is no overall figure")
    if unsure := sum(row["predictable"] and not row["converged"] for row in rows):
        warnings.append(f"{method}: {unsure} of {len(rows)} refits did not converge; their best points were used")
    if undefined:
        warnings.append(f"{method}: the refitted model is undefined at {undefined} of the points left out")
    return warnings
