"""The mole fractions of a table's rows, from its columns or from the config."""

from dataclasses import dataclass, replace

import numpy as np

from fitbench.config.schema import DatasetSpec
from fitbench.core.arrays import Array
from fitbench.core.errors import InputError, listing, located
from fitbench.data.headers import FractionHeader, parse_fraction
from fitbench.data.quantities import Quantities
from fitbench.data.table import Table
from fitbench.fluids.components import Component, ComponentTable, lighter_first

# Analyses often close to 0.1 % however many digits they print; no rounding explains more than 2 %.
_LEAST_TOLERANCE, _MOST_TOLERANCE = 1e-3, 2e-2


@dataclass(frozen=True)
class Composition:
    """`x` is NaN in a row that lacks a fraction. `faults` are raised only for rows that are used."""

    components: tuple[Component, ...]
    x: Array
    faults: tuple[tuple[Array, "Fault"], ...] = ()


@dataclass(frozen=True)
class Fault:
    table: Table
    column: int
    problem: str
    sums: Array | None = None

    def error(self, index: int) -> InputError:
        detail = "" if self.sums is None else f" The row's fractions sum to {self.sums[index]:.6g}."
        return self.table.fault(self.column, index, self.problem + detail)


def read_composition(
    quantities: Quantities, spec: DatasetSpec, components: ComponentTable, default: str | dict[str, float] | None
) -> Composition | None:
    """None where neither the table nor the config names a fluid."""
    table = quantities.table
    declared = table.fluids or spec.fluid
    listed = [declared] if isinstance(declared, str) else list(declared or ())
    named = [components[name] for name in listed]
    if len({component.name for component in named}) < len(named):
        raise InputError(f"`fluid` names a component twice: {listing(listed)}")
    fractions = _fraction_columns(quantities, components, named)
    if isinstance(declared, dict):
        if fractions:
            raise InputError(f"{table.label} has composition columns, and `fluid` gives another composition")
        return _constant(named, list(declared.values()), spec.basis, len(table.rows))
    if fractions:
        return _from_columns(table, fractions, named)
    if column := quantities.find("fluid"):
        return _from_names(table, column.index, components, named)
    if len(named) > 1:
        raise InputError(f"{table.label}: no composition columns for {listing(listed)}. Name them like x_{listed[0]}.")
    if not named and (fluid := table.declared("fluid") or default):
        if isinstance(fluid, dict):
            return _constant([components[name] for name in fluid], list(fluid.values()), "mole", len(table.rows))
        with located(table.label):
            named = [components[fluid]]
    return Composition(tuple(named), np.ones((len(table.rows), 1))) if named else None


def _fraction_columns(
    quantities: Quantities, components: ComponentTable, named: list[Component]
) -> dict[int, tuple[Component, FractionHeader]]:
    found = {}
    for index, typed in enumerate(quantities.table.headers):
        if quantities.is_recognised(index) or typed.casefold().rstrip(".") in ("no", "xe"):
            continue
        header = parse_fraction(f"{quantities.renamed.get(index, typed)} {quantities.other_units.get(index, '')}")
        with located(f"{quantities.table.label}, column '{typed}'"):
            if fraction := _identified(header, components, named):
                found[index] = fraction
    by_mole = {index: fraction for index, fraction in found.items() if fraction[1].basis == "mole"}
    by_mass = {fraction[0] for fraction in found.values() if fraction[1].basis == "mass"}
    if by_mole and not by_mass <= {fraction[0] for fraction in by_mole.values()}:
        raise InputError(f"{quantities.table.label}: some fractions are by mole and some by mass. Use one basis.")
    return by_mole or found


def _identified(
    header: FractionHeader, components: ComponentTable, named: list[Component]
) -> tuple[Component, FractionHeader] | None:
    name = header.component
    if header.certain and (name.isdigit() or not name) and components.find(name) is None:
        if not name and len(named) < 2:
            return None
        if len(named) < 2 or not 1 <= int(name or 1) <= len(named):
            raise InputError("which component is this? List them in order with `fluid: [first, second]`.")
        return named[int(name or 1) - 1], header
    component = components.find(name)
    if component is None and name[:1] in ("x", "y", "z", "w") and (component := components.find(name[1:])):
        header = replace(header, basis=header.basis or ("mass" if name[0] == "w" else "mole"))
    if component is None:
        return (components[name], header) if header.certain else None
    if header.basis is None:
        raise InputError(f"by mole or by mass? Name it x_{name} or w_{name}, or add `units: {{{name}: mol%}}`.")
    return component, header


def _from_columns(
    table: Table, fractions: dict[int, tuple[Component, FractionHeader]], named: list[Component]
) -> Composition:
    given = [component for component, _ in fractions.values()]
    if len(set(given)) < len(given):
        raise InputError(f"{table.label}: two columns give the fraction of the same component")
    implicit = [component for component in named if component not in given]
    if len(implicit) > 1:
        names = listing([component.name for component in implicit])
        raise InputError(f"{table.label}: no columns for {names}. Only one fraction can be left implicit.")
    values = np.column_stack([table.numbers(i) / (100 if h.percent else 1) for i, (_, h) in fractions.items()])
    faults = [
        (
            (column < 0) | (column > 1),
            Fault(table, index, "is not a fraction from 0 to 1. For percent, put % in the header."),
        )
        for index, column in zip(fractions, values.T, strict=True)
    ]
    sums = np.nansum(values, axis=1)
    tolerance = _rounding_tolerance(np.nan_to_num(values))
    complete = np.abs(sums - 1) < tolerance
    # An empty cell beside fractions that already make one is a component that is absent.
    values = np.where(complete[:, None], np.nan_to_num(values), values)
    wrong = ~complete & ((sums > 1) | (~np.isnan(values).any(axis=1) & (not implicit)))
    problem = "is in a composition that does not sum to one. Correct it, or name an implicit last component in `fluid`."
    faults.append((wrong, Fault(table, list(fractions)[-1], problem, sums)))
    if implicit:
        values = np.column_stack([values, np.maximum(1 - values.sum(axis=1), 0)])
    basis = next(iter(fractions.values()))[1].basis
    return replace(_normalised(given + implicit, values, basis), faults=tuple(faults))


def _rounding_tolerance(values: Array) -> Array:
    """Half a unit in the last printed place of each fraction, taking at least two places."""
    places = np.full(len(values), 6)
    for digits in (5, 4, 3, 2):
        places[(np.abs(values - values.round(digits)) < 1e-12).all(axis=1)] = digits
    return np.clip((values > 0).sum(axis=1) * 0.5 * 10.0**-places - 1e-12, _LEAST_TOLERANCE, _MOST_TOLERANCE)


def _normalised(components: list[Component], fractions: Array, basis: str | None) -> Composition:
    if basis == "mass":
        fractions = fractions / [component.molar_mass for component in components]
    ordered = lighter_first(components)
    with np.errstate(all="ignore"):
        x = fractions / fractions.sum(axis=1, keepdims=True)
    return Composition(ordered, x[:, [components.index(component) for component in ordered]])


def _constant(components: list[Component], amounts: list[float], basis: str, count: int) -> Composition:
    values = np.array([amounts], dtype=float)
    fractions = values / 100 if values.sum() > 50 else values
    if (values < 0).any() or not abs(fractions.sum() - 1) < _rounding_tolerance(fractions)[0]:
        raise InputError(
            f"the fractions under `fluid` sum to {values.sum():.6g}; they must be positive and make 1 or 100"
        )
    return _normalised(components, np.repeat(fractions, count, axis=0), basis)


def _from_names(table: Table, column: int, components: ComponentTable, named: list[Component]) -> Composition:
    cells = table.text(column)
    by_spelling = {}
    for spelling in dict.fromkeys(cells[cells != ""]):
        try:
            by_spelling[spelling] = components[spelling]
        except InputError as error:
            raise table.fault(column, int(np.argmax(cells == spelling)), f"is an {error}") from None
        if named and by_spelling[spelling] not in named:
            problem = (
                f"is not the fluid that the config names. Select rows with `where: \"fluid == '{named[0].name}'\"`"
            )
            raise table.fault(column, int(np.argmax(cells == spelling)), f"{problem} and leave `fluid` out.")
    ordered = lighter_first(by_spelling.values())
    x = np.zeros((len(cells), len(ordered)))
    for spelling, component in by_spelling.items():
        x[cells == spelling, ordered.index(component)] = 1
    x[cells == ""] = np.nan
    return Composition(ordered, x)
