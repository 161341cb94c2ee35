"""The component table, its aliases, and a config's additions to it."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from functools import cache
from typing import Any

from fitbench.core.errors import InputError, unknown
from fitbench.core.files import PACKAGE, table_rows
from fitbench.fluids import pseudo


@dataclass(frozen=True)
class Component:
    """Constants of one substance, in the units that the names give. Those not known are None."""

    name: str
    molar_mass: float
    Tc_K: float
    Pc_bar: float
    omega: float
    vc_cm3_per_mol: float
    shift_cm3_per_mol: float | None = None
    m: float | None = None
    sigma_angstrom: float | None = None
    epsilon_k_K: float | None = None
    carbon_number: float | None = None
    cas: str = ""
    coolprop: str = ""
    # The constants that come from molar mass alone; empty for a tabulated substance.
    estimated: tuple[str, ...] = ()
    is_pseudo: bool = False

    def require(self, constant: str) -> float:
        value = getattr(self, constant)
        if value is None:
            raise InputError(f"{self.name} has no '{constant}'. Give it under `components: {{{self.name}: ...}}`.")
        return float(value)

    @property
    def constants(self) -> dict[str, float]:
        return {key: float(value) for key in _NUMERIC if (value := getattr(self, key)) is not None}


_NUMERIC = [field.name for field in fields(Component)][1:11]
# Wider than the rounding of any printed molar mass, and narrower than the gap from a cut to its n-alkane.
_SAME_MOLAR_MASS = 0.01


def lighter_first(components: Iterable[Component]) -> tuple[Component, ...]:
    unique = {component.name: component for component in components}
    return tuple(sorted(unique.values(), key=lambda component: (component.molar_mass, component.name)))


def _folded(name: str) -> str:
    return re.sub(r"[\s_-]+", "", name.translate(str.maketrans("₀₁₂₃₄₅₆₇₈₉", "0123456789")).casefold())


@cache
def _tabulated() -> dict[str, Component]:
    by_spelling = {}
    for row in table_rows(PACKAGE / "fluids/tables/components.csv"):
        numbers: dict[str, Any] = {key: float(row[key]) for key in _NUMERIC if row[key]}
        component = Component(row["name"], cas=row["cas"], coolprop=row["coolprop"], **numbers)
        for spelling in (row["name"], row["cas"], *row["aliases"].split()):
            by_spelling[_folded(spelling)] = component
    return by_spelling


def triple_point(component: Component) -> float:
    """In K; zero where it is not known."""
    rows = table_rows(PACKAGE / "fluids/tables/triple-points.csv")
    return next((float(row["T_K"]) for row in rows if row["component"] == component.name), 0.0)


class ComponentTable:
    """The tabulated components, overridden and extended by `declared`."""

    def __init__(self, declared: Mapping[str, Mapping[str, Any]] | None = None) -> None:
        self._by_spelling = dict(_tabulated())
        self.is_customised = False
        self.notices: list[str] = []
        for name, constants in (declared or {}).items():
            self.declare(name, constants)

    def declare(self, name: str, constants: Mapping[str, Any]) -> None:
        self.is_customised = True
        given = {key: value for key, value in constants.items() if key in _NUMERIC and value is not None}
        known = self.find(name)
        if known and known.is_pseudo:
            raise InputError(f"'{name}' and '{known.name}' are the same name, as case, spaces and hyphens do not count")
        if known and self._is_another_substance(name, known, constants):
            del self._by_spelling[_folded(name)]
            component = self._new(name, given, constants.get("specific_gravity"))
            self.notices.append(
                f"{name} is the declared component of {component.molar_mass:g} g/mol, not {known.name}, which that "
                f"name otherwise means. To change {known.name} itself, declare it by that name."
            )
        elif known:
            component = self._change(known, given)
        else:
            component = self._new(name, given, constants.get("specific_gravity"))
        for spelling in (name, *constants.get("aliases", ())):
            if (taken := self.find(spelling)) and taken is not component:
                raise InputError(f"the alias '{spelling}' already means {taken.name}")
            self._by_spelling[_folded(spelling)] = component

    def pin(self, name: str, constants: Mapping[str, float]) -> None:
        """Give a component the constants that a result stored, whatever the tables and correlations now say."""
        self._change(self[name], {key: constants[key] for key in _NUMERIC if key in constants})

    def _change(self, known: Component, constants: Mapping[str, Any]) -> Component:
        changed = replace(known, **constants)
        self._by_spelling = {key: changed if old is known else old for key, old in self._by_spelling.items()}
        return changed

    def _is_another_substance(self, name: str, known: Component, constants: Mapping[str, Any]) -> bool:
        """A cut called C7 or F2 shares its name with n-heptane or fluorine; its molar mass tells them apart."""
        is_alias, molar_mass = _folded(name) != _folded(known.name), constants.get("molar_mass")
        if molar_mass is None and is_alias and constants.get("specific_gravity"):
            raise InputError(
                f"'{name}' may be a petroleum cut or {known.name}. Give the cut's molar_mass, or write {known.name}."
            )
        differs = molar_mass is not None and abs(molar_mass / known.molar_mass - 1) > _SAME_MOLAR_MASS
        if differs and not is_alias:
            self.notices.append(
                f"{name} is given {molar_mass:g} g/mol in place of {known.molar_mass:g}, and keeps its other constants "
                "and published coefficients. Another substance needs another name."
            )
        return differs and is_alias

    def _new(self, name: str, given: dict[str, Any], specific_gravity: float | None) -> Component:
        if "." in name or not _folded(name):
            raise InputError(f"'{name}' cannot name a component: a name is not empty and has no dot")
        if "molar_mass" not in given:
            raise unknown("fluid", name, self.names, "A new component needs at least its molar_mass.")
        estimates: dict[str, Any] = pseudo.constants(given, specific_gravity)
        return Component(name, **(estimates | given), estimated=tuple(estimates), is_pseudo=True)

    @property
    def names(self) -> list[str]:
        return [component.name for component in lighter_first(self._by_spelling.values())]

    def find(self, name: str) -> Component | None:
        # A trailing hyphen is a minus sign in an expression, not a part of the name.
        return None if name.endswith("-") else self._by_spelling.get(_folded(name))

    def __getitem__(self, name: str) -> Component:
        component = self.find(name)
        if component is None:
            raise unknown("fluid", name, self.names, "Declare a new one under `components`.")
        return component
