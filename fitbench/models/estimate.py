"""An estimate of viscosity that owes nothing to the data, for checking them."""

from dataclasses import replace

import numpy as np

from fitbench.core.arrays import Array
from fitbench.data.points import Points
from fitbench.fluids.reference import UNRELIABLE_VISCOSITY, ReferenceFluid
from fitbench.models import dilute_gas
from fitbench.models.base import Values
from fitbench.models.friction_theory import FrictionTheory, critical_viscosity

# Friction theory's temperature functions run wild outside this range of T/Tc.
_REDUCED_T_RANGE = (0.4, 6.0)
_DILUTE_MPA, _DILUTE_MOL_PER_L = 20.0, 2.0


def quick_estimate(points: Points) -> Array:
    """Good to a factor of about two, without CoolProp's slow import; NaN where nothing applies."""
    points = replace(points, lenient=True, parts=(), cache={})
    reduced_T = points.T / points.mean("Tc_K")
    gas = ((reduced_T > _REDUCED_T_RANGE[1]) & (points.P < _DILUTE_MPA)) | (points.rho < _DILUTE_MOL_PER_L)
    estimate = np.where(gas, dilute_gas.chung_mixture(points), np.nan)
    rows = ~np.isnan(points.P) & (reduced_T >= _REDUCED_T_RANGE[0]) & (reduced_T <= _REDUCED_T_RANGE[1])
    if rows.any():
        model, some = FrictionTheory(), replace(points.take(rows), lenient=True)
        eta_c = {f"eta_c.{component.name}": critical_viscosity(component) for component in some.components}
        with np.errstate(all="ignore"):
            estimate[rows] = model.viscosity(model.prepare(some), Values(eta_c, some.components))
    return np.where(estimate > 0, estimate, np.nan)


def best_estimate(points: Points) -> tuple[Array, str]:
    """CoolProp's reference correlation for a pure fluid that has a sound one, or else the quick estimate."""
    component = points.components[0]
    if len(points.components) == 1 and component.coolprop and component.name not in UNRELIABLE_VISCOSITY:
        fluid, rho = ReferenceFluid(component), points.rho.copy()
        rows = np.isnan(rho)
        rho[rows] = fluid.density(points.T[rows], points.P[rows], points.phase[rows])
        estimate = fluid.viscosity(points.T, rho)
        if np.isfinite(estimate).any():
            return estimate, "CoolProp's reference correlation"
    return quick_estimate(points), "a friction-theory estimate"
