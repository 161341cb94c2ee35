"""Whether a dataset can be right, judged without any fit. `data check`, `init` and `fit` all ask this.

CoolProp takes seconds to import, so it is consulted only where a quicker test has raised a doubt.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from fitbench.checks import oddities
from fitbench.checks.estimate import Estimate, best_estimate, has_reference, lenient, quick_estimate, with_a_pressure
from fitbench.core.arrays import Array, thinned
from fitbench.core.errors import counted
from fitbench.data.points import Dataset, Points, fluid_groups
from fitbench.fluids.state import GAS, LIQUID, PHASE_NAMES, STABLE
from fitbench.models import dilute_gas, states
from fitbench.models.validity import is_frozen

Cause = Literal["unit", "phase", "density", "pooled", "estimated", "outliers", "model", "other"]

_MOST_POINTS, _POINTS_FOR_COOLPROP, _MOST_FLUIDS = 2_000, 200, 200
# An estimate can be off by a factor of two or three; the smallest unit slip is ten. No estimate is off by a hundred.
_SLIP, _SURE_SLIP, _WORTH_A_LOOK = 6.0, 100.0, 1.35
# Liquids freeze by four times their critical density, at any pressure that a viscometer reaches; helium is softer.
_DENSEST, _DENSEST_QUANTUM, _DENSEST_CUT_KG_PER_M3 = 5.0, 10.0, 2_500.0
# A cubic equation puts the saturation pressure within this factor.
_NEAR_SATURATION = 1.3
# A fault in more than this share of a dataset's points spoils a fit.
_SPOILING_SHARE = 0.1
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


@dataclass(frozen=True)
class Doubt:
    cause: Cause
    message: str
    # The quantity that is surely wrong in enough points to spoil any fit that uses it.
    spoils: str | None = None


def screen_dataset(dataset: Dataset) -> list[Doubt]:
    """Once for all the fits that share the dataset."""
    cache = dataset.points.cache
    if "doubts" not in cache:
        cache["doubts"] = [Doubt("other", text) for text in oddities.duplicates(dataset.points)] + screen(dataset.state)
    return list(cache["doubts"])


def screen(points: Points, *, thorough: bool = False) -> list[Doubt]:
    """`points` are in our units, of known fluids."""
    if not points.components or np.isnan(points.T).all():
        return []
    sample = lenient(points.take(thinned(np.flatnonzero(~np.isnan(points.T)), _MOST_POINTS)))
    with np.errstate(all="ignore"):
        doubts = _frozen(sample) + _densities(sample)
        possible = ~_impossible(sample) | ~np.isnan(sample.P)
        if {"eta", "nu"} & set(sample.columns):
            for rows in list(fluid_groups(sample).values())[:_MOST_FLUIDS]:
                doubts += _viscosities(sample.take(rows & possible), thorough) if (rows & possible).any() else []
        if thorough or _may_be_saturated(sample):
            doubts += [Doubt("other", text) for text in oddities.saturation(points if thorough else sample)]
    return doubts


def _frozen(points: Points) -> list[Doubt]:
    """A liquid can be supercooled, and a mixture freezes lower, but not by a third."""
    if not (frozen := is_frozen(points, margin=2 / 3)).any():
        return []
    message = f"far below the fluid's freezing point; check the unit of temperature: {points.describe(frozen)}"
    return [Doubt("unit", message, "T" if frozen.mean() > _SPOILING_SHARE else None)]


def _impossible(points: Points) -> Array:
    limit = np.where(points.mean("Tc_K") < 50, _DENSEST_QUANTUM, _DENSEST)
    too_dense = points.rho * points.mean("vc_cm3_per_mol") / 1e3 > limit
    # An estimated critical volume is no yardstick.
    is_cut = points.x @ [float("vc_cm3_per_mol" in each.estimated) for each in points.components] > 0
    return np.where(is_cut, points.rho * points.mean("molar_mass") > _DENSEST_CUT_KG_PER_M3, too_dense)


def _densities(points: Points) -> list[Doubt]:
    doubts = []
    if (impossible := _impossible(points)).any():
        highest = (points.rho * points.mean("molar_mass"))[impossible].max()
        message = (
            f"the density is impossible for this fluid, at up to {highest:,.0f} kg/m³; check its unit (mol/m³ for "
            f"kg/m³?): {points.describe(impossible)}"
        )
        doubts.append(Doubt("density", message, "rho"))
    rows = (points.P > 0) & (points.rho > 0) & ~impossible
    if rows.any() and not any(component.estimated for component in points.components):
        roots = [states.fluid_state(lenient(points, phase), "tpr").rho for phase in (LIQUID, GAS)]
        if (far := rows & (np.abs(np.log(points.rho / roots)).min(axis=0) > np.log(2))).any():
            message = (
                "the density is over a factor of two from what an equation of state gives at that temperature and "
                f"pressure; check the units of all three: {points.describe(far)}"
            )
            doubts.append(Doubt("density", message, "rho" if far.mean() > _SPOILING_SHARE else None))
    return doubts


def _side(points: Points, rho: Array) -> Array:
    dense = np.where(rho * points.mean("vc_cm3_per_mol") > 1e3, LIQUID, GAS)
    return np.where((points.mean("Tc_K") > points.T) & np.isfinite(rho), dense, STABLE)


def stable_phase(points: Points, factor: Array | float = 1.0) -> Array:
    """By Peng-Robinson, at `factor` times the pressure; STABLE above the critical temperature or without a pressure."""
    moved = lenient(points, STABLE, P=np.nan_to_num(points.P * factor, nan=1.0))
    return np.where(np.isnan(points.P), STABLE, _side(points, states.fluid_state(moved, "pr").rho))


def is_near_saturation(points: Points) -> Array:
    return stable_phase(points, _NEAR_SATURATION) != stable_phase(points, 1 / _NEAR_SATURATION)


def _may_be_saturated(points: Points) -> bool:
    is_pure = (points.x.max(axis=1) == 1) & (points.mean("Tc_K") > points.T)
    by_density = np.isnan(points.P) & ~np.isnan(points.rho)
    return bool((is_pure & (by_density | ((points.phase == STABLE) & is_near_saturation(points)))).any())


def phase_by_viscosity(points: Points, rho: Array) -> Array:
    """The other phase, where the viscosity is that phase's and not that of the density `rho`; elsewhere STABLE."""
    side, excess = _side(points, rho), points["eta"] / dilute_gas.chung_mixture(points)
    other = np.select([(side == GAS) & (excess > 2.5), (side == LIQUID) & (excess < 1.8)], [LIQUID, GAS], STABLE)
    other = np.where(np.isnan(points.P), STABLE, other)
    if not other.any():
        return other
    # A little towards that phase, where its root surely exists if the point is near saturation.
    moved = lenient(points, other, P=points.P * _NEAR_SATURATION**other)
    estimate = quick_estimate(moved)
    ratio = points["eta"] / estimate.values
    exists = _side(points, states.density(moved, "pr")) == other
    return np.where(exists & (ratio > 1 / 3) & (ratio < _SLIP * estimate.slack), other, STABLE)


def wrong_phase(points: Points, rho: Array) -> list[Doubt]:
    with np.errstate(all="ignore"):
        other = phase_by_viscosity(points, rho)
    doubts = []
    for phase, name in PHASE_NAMES.items():
        if (rows := other == phase).any():
            message = (
                f"{counted(int(rows.sum()), 'point')} with the viscosity of a {name} would be taken as "
                f"{PHASE_NAMES[-phase]} at that temperature and pressure. Set `phase: {name}`, or give a phase "
                f"column: {points.describe(rows)}"
            )
            doubts.append(Doubt("phase", message, "phase" if rows.mean() > _SPOILING_SHARE else None))
    return doubts


def _ratios(points: Points, estimate: Estimate) -> Array:
    ratios = points["eta"] / estimate.values
    return ratios[np.isfinite(ratios)]


def _mismatch(points: Points, estimate: Estimate) -> float:
    ratios = _ratios(points, estimate)
    return float(np.abs(np.log(ratios)).mean()) if 2 * len(ratios) > len(points) else np.inf


def _viscosities(given: Points, thorough: bool) -> list[Doubt]:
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
