"""Profile likelihood: hold one coefficient, refit the others, and see how far it can go."""

from typing import Any

import numpy as np

from fitbench.core.arrays import Array
from fitbench.inference.covariance import Covariance
from fitbench.inference.records import Intervals
from fitbench.solver.local import Solution, refit
from fitbench.solver.objective import Objective
from fitbench.tasks.runner import Runner

_MOST_STEPS = 40


def profile(
    objective: Objective, best: Solution, covariance: Covariance, names: list[str], level: float, runner: Runner
) -> tuple[Intervals, list[str]]:
    """Intervals, with None for a side that the data leave open; and warnings."""
    # A rise in cost of `units[j]` is one squared standard error, whatever the weights and the loss.
    with np.errstate(all="ignore"):
        units = np.diag(covariance.matrix) / np.diag(covariance.inverse_curvature)
    wanted = [int(j) for j in np.flatnonzero(covariance.usable & (units > 0))]
    threshold = covariance.quantile(level)
    shared = (objective, best.x, best.cost, covariance.inverse_curvature, units, threshold)
    sides = runner.map("profiles", _walk, shared, [(j, sign) for j in wanted for sign in (-1, 1)])
    found: Intervals = {"intervals": {}, "curves": {}, "samples": [], "threshold": threshold}
    warnings = []
    for j, below, above in zip(wanted, sides[::2], sides[1::2], strict=True):
        found["intervals"][names[j]] = [below["end"], above["end"]]
        found["curves"][names[j]] = sorted([*below["curve"], [best.x[j], 0.0], *above["curve"]])
        found["samples"] += below["inside"] + above["inside"]
        if below["found_lower"] or above["found_lower"]:
            warnings.append(
                f"the profile of {names[j]} found a lower cost: the fit is a local optimum. Use more `starts`."
            )
        if open_sides := [word for word, side in (("below", below), ("above", above)) if side["end"] is None]:
            warnings.append(f"the profile likelihood puts no limit on {names[j]} from {' or '.join(open_sides)}")
    return found, warnings


def _walk(shared: tuple[Objective, Array, float, Array, Array, float], side: tuple[int, int]) -> dict[str, Any]:
    """Step outwards until the signed root of the rise in cost passes the threshold, then close in on it."""
    objective, optimum, lowest, inverse_curvature, units, threshold = shared
    j, sign = side
    wall = (objective.upper if sign > 0 else objective.lower)[j]
    step = sign * threshold / 4 * np.sqrt(units[j] * inverse_curvature[j, j])
    direction = inverse_curvature[j] / inverse_curvature[j, j]
    x, height, beyond = optimum, 0.0, None
    found: dict[str, Any] = {"end": None, "curve": [], "inside": [], "found_lower": False}
    for _ in range(_MOST_STEPS):
        if beyond is not None:
            share = (threshold - height) / (beyond[1] - height) if np.isfinite(beyond[1]) else 0.5
            step = float(np.clip(share, 0.02, 0.98)) * (beyond[0] - x[j])
        value = wall if sign * (x[j] + step - wall) > 0 else x[j] + step
        held = objective.holding(j, value)
        guess = np.clip(x + direction * (value - x[j]), objective.lower, objective.upper)
        solution = refit(held, min(np.delete(guess, j), np.delete(x, j), key=held.cost))
        rise = (solution.cost + objective.prior_cost(j, value) - lowest) / units[j]
        found["found_lower"] |= bool(rise < -0.01)
        there, reached = np.insert(solution.x, j, value), float(np.sqrt(max(rise, 0.0)))
        if np.isfinite(reached):
            found["curve"].append([float(value), sign * reached])
        if abs(reached - threshold) < 0.002 * threshold or (value == wall and reached < threshold):
            return found | {"end": float(value), "inside": [*found["inside"], there.tolist()]}
        if reached > threshold:
            beyond = (value, reached)
            continue
        found["inside"].append(there.tolist())
        direction = (there - x) / (value - x[j]) if value != x[j] else direction
        step *= float(np.clip(threshold / 4 / max(reached - height, 1e-12), 0.5, 2.0))
        x, height = there, reached
    # Closing in ended at a jump in the profile, or at the edge of where the model is defined.
    return found | {"end": None if beyond is None else float(x[j])}
