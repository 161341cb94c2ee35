"""A formula's target: a measured column, or a function of one such as log(y)."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from fitbench.core.arrays import Array
from fitbench.core.expression import Expression, Tree
from fitbench.readers.headers import parse_header

_NEWTON_STEPS, _HALVINGS = 60, 12
_LOGARITHMS = (np.log, np.log2, np.log10, np.log1p)


def quantity_of(column: str) -> str | None:
    """eta, nu or rho, if the column's name says that it is one of them."""
    header = parse_header(column)
    return header.quantity if header and header.quantity in ("eta", "nu", "rho") else None


def _takes_logarithm(tree: Tree, name: str, inside: bool = False) -> bool:
    if not isinstance(tree, tuple) or len(tree) == 1:
        return inside and isinstance(tree, tuple) and tree[0] == name
    return any(_takes_logarithm(operand, name, inside or tree[0] in _LOGARITHMS) for operand in tree[1:])


@dataclass(frozen=True)
class Target:
    """Percentages are of the measured column: those of ln y would depend on y's unit."""

    expression: Expression
    measured: str

    @classmethod
    def of(cls, expression: Expression, inputs: Collection[str]) -> "Target":
        """Of several columns, the measured one is the first viscosity, or else the first that is no input."""
        names = sorted(expression.names, key=lambda name: (name in inputs, quantity_of(name) not in ("eta", "nu")))
        return cls(expression, names[0])

    @property
    def is_transformed(self) -> bool:
        return self.expression.tree != (self.measured,)

    @property
    def is_logarithmic(self) -> bool:
        return _takes_logarithm(self.expression.tree, self.measured)

    def _at(self, columns: Mapping[str, Array], y: Array) -> Array:
        return np.asarray(self.expression({**columns, self.measured: y}), dtype=float)

    def slope(self, columns: Mapping[str, Array], y: Array | None = None) -> Array:
        y = columns[self.measured] if y is None else y
        if not self.is_transformed:
            return np.ones(len(y))
        step = 1e-6 * np.where(y == 0, np.abs(y).max() or 1.0, np.abs(y))
        return (self._at(columns, y + step) - self._at(columns, y - step)) / (2 * step)

    def inverse(self, columns: Mapping[str, Array], wanted: Array) -> Array:
        """The y at which the target is `wanted`, nearest the measured one; its linear estimate if there is none."""
        if not self.is_transformed:
            return wanted
        with np.errstate(all="ignore"):
            y = columns[self.measured]
            miss = self._at(columns, y) - wanted
            linear = y - miss / self.slope(columns)
            for _ in range(_NEWTON_STEPS):
                step = miss / self.slope(columns, y)
                if not (unsolved := ~(np.abs(step) <= 1e-13 * np.abs(y)) & np.isfinite(step)).any():
                    break
                moved = np.zeros(len(y), dtype=bool)
                for share in 0.5 ** np.arange(_HALVINGS):
                    there = self._at(columns, y - share * step) - wanted
                    better = unsolved & ~moved & (np.abs(there) < np.abs(miss))
                    y, miss, moved = (
                        np.where(better, y - share * step, y),
                        np.where(better, there, miss),
                        moved | better,
                    )
                    if moved[unsolved].all():
                        break
                if not moved.any():
                    break
            return np.where(np.abs(step) <= 1e-8 * np.abs(y), y, linear)
