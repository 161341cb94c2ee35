"""Finding a column in a wrong unit, from an estimate of the viscosity."""

import numpy as np

from fitbench.checks.doubt import Doubt
from fitbench.checks.estimate import Estimate, best_estimate, has_reference, lenient, quick_estimate, with_a_pressure
from fitbench.checks.phases import is_near_saturation, phase_by_viscosity
from fitbench.core.arrays import Array, thinned
from fitbench.data.points import Points
from fitbench.fluids.state import STABLE
from fitbench.models import states

_POINTS_FOR_COOLPROP = 200
# An estimate can be off by a factor of two or three; the smallest unit slip is ten. No estimate is off by a hundred.
_SLIP, _SURE_SLIP, _WORTH_A_LOOK = 6.0, 100.0, 1.35
# What a column may really be in, as a factor and an offset on what was read.
_REREADINGS = {
    ("P", "a tenth as high (bar for MPa)"): (0.1, 0.0),
    ("P", "ten times as high (MPa for bar)"): (10.0, 0.0),
    ("P", "a thousandth as high (kPa for MPa)"): (1e-3, 0.0),
    ("P", "a thousand times as high (MPa for kPa)"): (1e3, 0.0),
    ("P", "in psi, not MPa"): (0.006894757, 0.0),
    ("P", "in psi, not bar"): (0.06894757, 0.0),
    ("T", "in °C, not K"): (1.0, 273.15),
    ("T", "in K, not °C"): (1.0, -273.15),
    ("T", "in °F, not °C"): (1 / 1.8, 273.15 - 305.15 / 1.8),
    ("T", "in °C, not °F"): (1.8, 32 + 273.15 - 1.8 * 273.15),
}


def _ratios(points: Points, estimate: Estimate) -> Array:
    ratios = points["eta"] / estimate.values
    return ratios[np.isfinite(ratios)]


def _mismatch(points: Points, estimate: Estimate) -> float:
    ratios = _ratios(points, estimate)
    return float(np.abs(np.log(ratios)).mean()) if 2 * len(ratios) > len(points) else np.inf


def unit_slips(given: Points, thorough: bool) -> list[Doubt]:
    """Of one fluid, against an independent estimate."""
    points, slack = with_a_pressure(given.take(thinned(np.arange(len(given)), _POINTS_FOR_COOLPROP)))
    other = phase_by_viscosity(points, states.density(lenient(points), "pr"))
    if other.any():
        # Beside the saturation line, that is a matter of the phase and not of units.
        points = lenient(points, np.where((other != STABLE) & is_near_saturation(points), other, points.phase))
    estimate = quick_estimate(points)
    is_consulted = has_reference(points) and (thorough or _mismatch(points, estimate) > np.log(_WORTH_A_LOOK))
    estimate = best_estimate(points) if is_consulted else estimate
    is_exact = estimate.is_reference and (slack == 1).all()
    if is_consulted and (slack == 1).all() and _mismatch(points, estimate) > np.log(1.2):
        for (name, meaning), (factor, offset) in _REREADINGS.items():
            reread = lenient(points, **{name: factor * points[name] + offset})
            there = best_estimate(reread) if (reread[name] > 0).all() else None
            if there and there.is_reference and _mismatch(reread, there) < 0.05:
                word = {"T": "temperatures", "P": "pressures"}[name]
                message = f"the viscosities miss {there.source}, but match it if the {word} are {meaning}"
                return [Doubt("unit", f"{points.label}: {message}. A unit slip is likely.", name)]
    return _slip(points, estimate, float(np.median(slack * estimate.slack)), is_exact)


def _slip(points: Points, estimate: Estimate, slack: float, is_exact: bool) -> list[Doubt]:
    if not len(ratios := _ratios(points, estimate)):
        return []
    typical = float(np.median(ratios))
    excess = max(typical / slack, 1 / typical)
    evidence = f"their median ratio to {estimate.source} is {typical:.3g}"
    if excess < _SLIP:
        message = (
            f"{points.label}: the viscosities are far from this fluid's ({evidence}). Check the fluid and the units."
        )
        return [Doubt("unit", message)] if is_exact and excess > 1.5 else []
    is_sure = estimate.is_reference or (excess > _SURE_SLIP and not any(each.estimated for each in points.components))
    message = (
        f"{points.label}: the viscosities are about {10 ** round(abs(np.log10(typical))):,} times too "
        f"{'high' if typical > 1 else 'low'} ({evidence}). A unit slip is likely: check the units and the phase."
    )
    return [Doubt("unit", message, "eta" if is_sure else None)]
