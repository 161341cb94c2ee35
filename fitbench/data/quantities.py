"""Finding a table's temperature, pressure, density and viscosity, and converting them to our units."""

import re
from dataclasses import dataclass, replace

import numpy as np

from fitbench.config.schema import DatasetSpec
from fitbench.core.arrays import Array
from fitbench.core.errors import InputError, listing, located, unknown
from fitbench.data.headers import Header, parse_header
from fitbench.data.table import Table
from fitbench.data.units import EXAMPLES, QUANTITY_NAMES, Conversion, conversion

_PERCENT = ("%", "percent", "pct")


@dataclass(frozen=True)
class Column:
    index: int
    header: Header

    @property
    def measured(self) -> str:
        """The quantity itself, for an uncertainty too."""
        return self.header.quantity.removeprefix("u_")

    @property
    def is_percent(self) -> bool:
        return self.header.quantity.startswith("u_") and self.header.unit.casefold() in _PERCENT


class Quantities:
    """The recognised columns of a table. Each is checked when it is asked for, so others may hold anything."""

    def __init__(self, table: Table, spec: DatasetSpec) -> None:
        self.table = table
        self._names = table.bare_headers or table.headers
        headers = [parse_header(text) for text in table.headers]
        self.renamed: dict[int, str] = {}
        for key, name in spec.columns.items():
            self._assign(headers, key, name)
        # Units of columns that are no quantity of ours, such as a component's mol%.
        self.other_units: dict[int, str] = {}
        for key, unit in spec.units.items():
            self._give_unit(headers, key, unit)
        self._columns = [
            Column(index, header) for index, header in enumerate(headers) if header and not table.is_empty(index)
        ]

    def index_of(self, name: str) -> int | None:
        for names in (self.table.headers, self._names):
            for spellings, wanted in ((names, name), ([each.casefold() for each in names], name.casefold())):
                if wanted in spellings:
                    return spellings.index(wanted)
        return None

    def _assign(self, headers: list[Header | None], key: str, name: str) -> None:
        index = self.index_of(name)
        if index is None:
            raise InputError(f"{self.table.label}: {unknown('column', name, self.table.headers)}")
        meant = parse_header(key)
        if meant is None:
            headers[index], self.renamed[index] = None, key
            return
        old = headers[index]
        bracket = re.search(r"[(\[]([^()\[\]]+)[)\]]$|/(.+)$", self.table.headers[index])
        unit = meant.unit or (bracket and (bracket[1] or bracket[2])) or (old.unit if old else "")
        headers[:] = [None if each and each.quantity == meant.quantity else each for each in headers]
        headers[index] = replace(meant, unit=unit, marked=True)

    def _give_unit(self, headers: list[Header | None], key: str, unit: str) -> None:
        index, meant = self.index_of(key), parse_header(key)
        if index is not None and headers[index] is None:
            self.other_units[index] = unit
            return
        same = [i for i, header in enumerate(headers) if header and meant and header.quantity == meant.quantity]
        targets = [index] if index is not None else [i for i in same if not getattr(headers[i], "unit", "")] or same
        if not targets:
            raise InputError(f"{self.table.label}: `units` names an {unknown('column', key, self.table.headers)}")
        for target in targets:
            header = headers[target]
            assert header is not None
            given = Column(target, replace(header, unit=unit, marked=True))
            old = Column(target, header)
            if self._has_valid_unit(old) and self.conversion(old) != self.conversion(given):
                raise InputError(f"{self._place(old)}: the header says {header.unit} but `units` says {unit}")
            headers[target] = given.header

    def _place(self, column: Column) -> str:
        return f"{self.table.label}, column '{self.table.headers[column.index]}'"

    def _has_valid_unit(self, column: Column) -> bool:
        try:
            self.conversion(column)
        except InputError:
            return False
        return True

    def conversion(self, column: Column) -> Conversion:
        header = column.header
        if column.is_percent or column.measured not in QUANTITY_NAMES:
            return Conversion(header.factor)
        with located(self._place(column)):
            if not header.unit:
                raise InputError(
                    f"no unit. Write it in the header, or add `units: {{{self._names[column.index]}: ...}}` to the "
                    f"dataset; for example {EXAMPLES[column.measured]}"
                )
            found = conversion(column.measured, f"{header.unit} gauge" if _needs_gauge(header) else header.unit)
        # An uncertainty is a difference: 0.1 °C is 0.1 K.
        offset = 0.0 if header.quantity.startswith("u_") else found.offset
        return Conversion(found.factor * header.factor, offset, found.by_mass)

    def find(self, quantity: str, *, strict: bool = True) -> Column | None:
        """The column that holds `quantity`. If `strict`, one whose unit is missing or wrong is an error."""
        candidates = [column for column in self._columns if column.header.quantity == quantity]
        usable = [column for column in candidates if self._has_valid_unit(column)]
        if len(usable) > 1:
            names = listing([f"'{self.table.headers[column.index]}'" for column in usable])
            raise InputError(
                f"{self.table.label}: {names} all give the same quantity. Choose one with `columns: "
                f"{{{quantity}: ...}}`."
            )
        if not usable and strict:
            for column in candidates:
                if column.header.marked or not column.header.unit:
                    self.conversion(column)
        return usable[0] if usable else None

    def missing(self, alternatives: tuple[str, ...]) -> InputError:
        for column in self._columns:
            if column.header.quantity in alternatives:
                self.conversion(column)
        for typed in self.table.headers:
            if (header := parse_header(typed)) and header.quantity in alternatives:
                return InputError(f"{self.table.label}: the column '{typed}' is empty")
        words = " or ".join(QUANTITY_NAMES.get(name, name) for name in alternatives)
        advice = f"Name it with `columns: {{{alternatives[0]}: ...}}`."
        if not "".join(self.table.headers).isascii():
            advice += " If a header is garbled here, set `encoding`, or save the file as UTF-8."
        if alternatives == ("eta",) and self.find("rho", strict=False):
            advice += " To fit densities, use `model: density`."
        return InputError(
            f"{self.table.label}: no {words} among the columns {listing(self.table.headers, 12)}. {advice}"
        )

    def values(self, column: Column, *, optional: bool) -> Array:
        """In our units; a mass density is still in g/L."""
        return np.asarray(self.conversion(column)(self.table.numbers(column.index, optional=optional)))

    def unusable_uncertainties(self) -> list[str]:
        stated = [column for column in self._columns if column.header.quantity.startswith("u_")]
        return [self.table.headers[column.index] for column in stated if not self._has_valid_unit(column)]

    def is_recognised(self, index: int) -> bool:
        return any(column.index == index and self._has_valid_unit(column) for column in self._columns)


def _needs_gauge(header: Header) -> bool:
    return header.gauge and not re.search(r"g\W*$|gauge", header.unit, re.I)
