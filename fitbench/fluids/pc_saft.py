"""PC-SAFT (Gross and Sadowski 2001) without polar or association terms, evaluated by feos."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from fitbench.core.arrays import Array
from fitbench.fluids import feos_bridge
from fitbench.fluids.components import Component
from fitbench.fluids.state import GAS, LIQUID, FluidState, compressibility

_PHASE_NAMES = {LIQUID: "liquid", GAS: "vapor"}


class PcSaft:
    def __init__(self, components: Sequence[Component], kij: Array) -> None:
        self.components, self.kij = components, kij

    def at_pressure(self, T: Array, P: Array, x: Array, phase: Array) -> FluidState:
        import si_units as si

        pascals, phases = (P * 1e6).tolist(), phase.tolist()
        rho, entropy = self._solve(
            T,
            x,
            lambda i: {"pressure": pascals[i] * si.PASCAL, "density_initialization": _PHASE_NAMES.get(phases[i])},
            lambda state, unit=si.MOL / si.LITER: state.density / unit,
        )
        return FluidState(P, rho, compressibility(T, P, rho), entropy)

    def at_density(self, T: Array, rho: Array, x: Array) -> FluidState:
        import si_units as si

        P, entropy = self._solve(
            T,
            x,
            lambda i: {"density": float(rho[i]) * si.MOL / si.LITER},
            lambda state: state.pressure() / si.PASCAL / 1e6,
        )
        return FluidState(P, rho, compressibility(T, P, rho), entropy)

    def _solve(
        self, T: Array, x: Array, given: Callable[[int], dict[str, Any]], wanted: Callable[..., float]
    ) -> tuple[Array, Array]:
        import feos
        import si_units as si

        found, entropy = np.full(len(T), np.nan), np.full(len(T), np.nan)
        kelvins, residual = T.tolist(), feos.Contributions.Residual
        for eos, rows, fractions in feos_bridge.by_components_present("pcsaft", self.components, self.kij, x):
            compositions: Any = fractions if fractions.shape[1] > 1 else [None] * len(rows)
            for row, composition in zip(rows.tolist(), compositions, strict=True):
                try:
                    state = feos.State(eos, temperature=kelvins[row] * si.KELVIN, composition=composition, **given(row))
                except RuntimeError:
                    continue
                found[row], entropy[row] = wanted(state), state.molar_entropy(residual) / si.RGAS
        return found, entropy

    def splits(self, T: Array, P: Array, x: Array) -> Array:
        return feos_bridge.splits("pcsaft", self.components, self.kij, T, P, x)
