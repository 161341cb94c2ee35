"""Units that stand in a column of their own, or in a cell's format, and so may change from row to row."""

import re
from collections.abc import Sequence

import numpy as np

from fitbench.core.arrays import Array
from fitbench.core.errors import InputError
from fitbench.readers.headers import Header, parse_header, stem
from fitbench.readers.table import Table
from fitbench.readers.units import QUANTITY_NAMES, is_unit, unbracketed

_UNIT_WORD = r"(?:units?|uom|scale|einheit|unit[eé]s?|unidad(?:es)?)"
_UNIT_HEADER = re.compile(
    rf"{_UNIT_WORD}(?:\.?\d+)?|{_UNIT_WORD}[\W_]+(?:of[ _])?(?P<after>.+?)\W*|(?P<before>.+?)[\W_]*{_UNIT_WORD}\W*",
    re.I,
)
_CELLS_TO_TELL = 2_000


def unit_columns(table: Table, headers: Sequence[Header | None]) -> dict[int, int]:
    """For each column of numbers that has one, the column that holds its units."""
    found: dict[int, int] = {}
    for index, typed in enumerate(table.headers):
        if isinstance(table.columns[index], np.ndarray):
            continue
        named = _UNIT_HEADER.fullmatch(typed[:200])
        before = headers[index - 1] if index else None
        if not named and not (before and not before.unit and before.quantity in QUANTITY_NAMES):
            continue
        cells = {unbracketed(cell) for cell in table.columns[index][:_CELLS_TO_TELL]} - {""}
        if not any(character.isalpha() or character == "%" for cell in cells for character in cell):
            continue
        if named and (name := named["before"] or named["after"]):
            owners = _named(name, index, table, headers)
        elif named:
            owners = _by_dimension(cells, index, headers)
        else:
            owners = [index - 1] if all(_suits(cell, before) for cell in cells) else []
        if len(owners) > 1:
            first, second = (table.headers[owner] for owner in owners[:2])
            raise InputError(
                f"{table.label}: the column '{typed}' may hold the units of '{first}' or of '{second}'. "
                f"Name it '{stem(first)} unit' or '{stem(second)} unit'."
            )
        found |= dict.fromkeys(owners, index)
    return found


def _suits(unit: str, header: Header | None) -> bool:
    quantity = header.quantity.removeprefix("u_") if header else ""
    return quantity in QUANTITY_NAMES and is_unit(unit, quantity)


def _named(name: str, index: int, table: Table, headers: Sequence[Header | None]) -> list[int]:
    others = [i for i, typed in enumerate(table.headers) if i != index and not _UNIT_HEADER.fullmatch(typed[:200])]
    meant = parse_header(name)
    owners = (
        [i for i in others if stem(table.headers[i]) == name]
        or [i for i in others if re.sub(r"[ _]value$", "", stem(table.headers[i]).casefold()) == name.casefold()]
        or [i for i in others if meant and (header := headers[i]) and header.quantity == meant.quantity]
    )
    return [index - 1] if index - 1 in owners else owners


def _by_dimension(cells: set[str], index: int, headers: Sequence[Header | None]) -> list[int]:
    """A column that is only called "unit" belongs to what its units can measure; first of all to its neighbour."""
    owners = [i for i, header in enumerate(headers) if any(_suits(cell, header) for cell in cells)]
    if index - 1 in owners or (index and not owners and headers[index - 1] is None and _are_units(cells)):
        return [index - 1]
    return [i for i in owners if not getattr(headers[i], "quantity", "").startswith("u_")]


def _are_units(cells: set[str]) -> bool:
    """As against the names of a plant's units."""
    return any((len(cell) > 1 and is_unit(cell)) or re.search(r"[%/°]", cell) for cell in cells)


def units_by_row(table: Table, column: int, unit_column: int | None, header: Header | None) -> Array | None:
    """Empty where a row states none; None where no row does."""
    shown = table.shown_units(column)
    if shown is not None:
        # A format's text may be any label.
        meant = {unit for unit in set(shown) if (_suits(unit, header) if header else len(unit) > 1 and is_unit(unit))}
        shown = np.where(np.isin(shown, list(meant)), shown, "") if meant else None
    if unit_column is None:
        return shown
    typed = np.array([unbracketed(cell) for cell in table.text(unit_column)], dtype=object)
    return typed if shown is None else np.where(typed == "", shown, typed)
