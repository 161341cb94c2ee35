"""Chung's corresponding-states method for dense non-polar fluids."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fitbench.core.arrays import Array, Value
from fitbench.data.points import Points
from fitbench.fluids.components import Component
from fitbench.models import dilute_gas, states, validity
from fitbench.models.base import Coefficient, Model, Values, printed, weighted_sum


class State(NamedTuple):
    x: Array
    y: Array
    t: Array
    dilute: Array
    scale: Array


class Chung(Model):
    """eta = eta_0 (1/G2 + A6 y) + 36.344 sqrt(M Tc)/vc^(2/3) A7 y² G2 exp(A8 + A9/t + A10/t²) in µP, with
    y = rho vc/6, t = 1.2593 T/Tc and G2(y; A1..A5). Each A starts at its function of the acentric factor. Only the
    ratios of A1..A3 and the product A7 exp(A8) matter, so `free: all` leaves A1 and A8 out."""

    name = "chung"
    source = "Chung, Ajlan, Lee and Starling, Ind. Eng. Chem. Res. 27 (1988) 671, without the polar terms"
    fluids = "pure non-polar fluids"
    valid_range = "gas and liquid; poor for liquids from n-nonane up"
    published_ranges = validity.USUAL_RANGES
    published_reduced_ranges = validity.NOT_NEAR_FREEZING
    handles_mixtures = False
    options = {"eos": states.ANY_DENSITY}
    coefficients = tuple(Coefficient(f"A{i}", per="component", standard=i not in (1, 8)) for i in range(1, 11))

    def published(self, coefficient: Coefficient, components: Sequence[Component]) -> float | None:
        constant, slope = (float(printed("chung.csv", key, name=coefficient.name)) for key in ("constant", "by_omega"))
        return constant + slope * components[0].omega

    def is_published_for(self, component: Component) -> bool:
        return validity.is_non_polar(component)

    def prepare(self, points: Points) -> State:
        Tc, vc = points.mean("Tc_K"), points.mean("vc_cm3_per_mol")
        y = np.maximum(states.density(points, self.eos), 1e-12) * vc / 6e3
        scale = 3.6344 * np.sqrt(points.mean("molar_mass") * Tc) / vc ** (2 / 3)
        return State(points.x, y, 1.2593 * points.T / Tc, dilute_gas.chung_mixture(points), scale)

    def viscosity(self, state: State, c: Values) -> Value:
        x, y, t, dilute, scale = state
        A = {i: weighted_sum(x, c.each(f"A{i}")) for i in range(1, 11)}
        G1 = (1 - y / 2) / (1 - y) ** 3
        G2 = (-A[1] * np.expm1(-A[4] * y) / y + G1 * (A[2] * np.exp(A[5] * y) + A[3])) / (A[1] * A[4] + A[2] + A[3])
        return dilute * (1 / G2 + A[6] * y) + scale * y**2 * A[7] * G2 * np.exp(A[8] + A[9] / t + A[10] / t**2)
