"""A table as it was typed, and finding one among titles, notes and empty rows."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np

from fitbench.core import limits
from fitbench.core.arrays import Array
from fitbench.core.errors import InputError, counted, listing, shortened
from fitbench.readers.headers import parse_header
from fitbench.readers.numbers import BLANK_MARKS, Ambiguous, Notation, looks_numeric
from fitbench.readers.units import POWER_OF_TEN, is_unit, normalised

Row = tuple[int, Sequence[str]]
SAMPLE_ROWS = 300
_COMMENT = re.compile(r"#(?!N/A|DIV/0|VALUE|REF|NUM|NAME|NULL)|//|[%!] |```")
_SUMMARY = re.compile(r"(?:grand |sub)?(?:totals?|sum|mean|average|avg|median|std\.? ?dev\.?|min|max|count):?", re.I)


class Shown(str):
    """A workbook's stored number, whose format shows it `scale` times as large with `unit` after it."""

    unit: str
    scale: float

    @classmethod
    def of(cls, text: str, unit: str, scale: float) -> "Shown":
        cell = cls(text)
        cell.unit, cell.scale = unit, scale
        return cell


class Remark(NamedTuple):
    """A comment or a note among the rows; `position` counts the rows of data above it."""

    position: int
    row: int
    cells: list[str]

    @property
    def text(self) -> str:
        return " ".join(filter(None, self.cells))


def declaration(line: str) -> tuple[str, str] | None:
    """The key, in lower case, and the value of a line such as `# fluid: methane`."""
    match = re.match(r"\W*([^\W\d][\w ()/°%-]{0,30}?)\s*[:=]\s*(.+)", line[:1000])
    return (match[1].casefold(), match[2].strip(" ,;\t\"'")) if match else None


@dataclass
class Table:
    """Columns hold text as typed, or an array of floats. `rows` are the numbers that the user's editor shows."""

    label: str
    headers: list[str]
    columns: list[Any]
    rows: Array
    preamble: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    decimal: str | None = None
    # The header as typed, where `headers` has the units row added to it.
    bare_headers: list[str] = field(default_factory=list)
    citation: str = ""
    fluids: list[str] = field(default_factory=list)
    remarks: list[Remark] = field(default_factory=list)
    # The columns that were made from remarks.
    from_remarks: list[int] = field(default_factory=list)
    # Whether any cell may be a `Shown`.
    has_formats: bool = False

    def fault(self, column: int, index: int, problem: str) -> InputError:
        cell = self.columns[column][index]
        typed = shortened(cell if isinstance(cell, str) else f"{cell:g}")
        return InputError(f"{self.label}, row {self.rows[index]}, column '{self.headers[column]}': '{typed}' {problem}")

    def declared(self, key: str) -> str | None:
        """The value of a line such as `# fluid: methane` above the header."""
        return next((found[1] for found in map(declaration, self.preamble) if found and found[0] == key), None)

    def says_elsewhere(self, about: str, word: str) -> str | None:
        """A line above the header, or a column, whose name matches `about` and which holds a match of `word`."""
        lines = {found[0]: [found[1]] for found in map(declaration, self.preamble) if found}
        for name, cells in chain(lines.items(), zip(self.headers, self.columns, strict=True)):
            is_about = not isinstance(cells, np.ndarray) and re.search(about, name.replace("_", " "), re.I)
            for cell in cells[:2000] if is_about else ():
                if re.fullmatch(word, cell.strip(), re.I):
                    return f"'{name}' says '{cell}'"
        return None

    @property
    def stand_in_kind(self) -> str | None:
        """A stand-in says what it is, so that it stays one wherever it is copied, and whatever it is joined to."""
        lines = [*self.preamble, *(remark.text for remark in self.remarks)]
        kinds = [found[1].casefold() for found in map(declaration, lines) if found and found[0] == "kind"]
        return next((kind for kind in ("synthetic", "reference") if kind in kinds), None)

    def shown_units(self, column: int) -> Array | None:
        """What each cell's format shows after its number; None if no cell's shows anything."""
        units = [getattr(cell, "unit", "") for cell in self.columns[column]] if self.has_formats else []
        return np.array(units, dtype=object) if any(units) else None

    def percent_cells(self, column: int) -> Array:
        units = self.shown_units(column)
        return np.zeros(len(self.rows), dtype=bool) if units is None else units == "%"

    def shown_numbers(self, column: int, *, optional: bool = False) -> Array:
        """As `numbers`, but 20 for a cell that holds 0.2 and shows 20 %."""
        values = self.numbers(column, optional=optional)
        if not self.has_formats:
            return values
        return values * [getattr(cell, "scale", 1.0) for cell in self.columns[column]]

    def is_empty(self, column: int) -> bool:
        cells = self.columns[column]
        return bool(np.isnan(cells).all()) if isinstance(cells, np.ndarray) else not any(map(str.strip, cells))

    def text(self, column: int) -> Array:
        cells = self.columns[column]
        if isinstance(cells, np.ndarray):
            cells = ["" if np.isnan(cell) else f"{cell:g}" for cell in cells]
        return np.array([cell.strip() for cell in cells], dtype=object)

    @cached_property
    def _notation(self) -> Notation:
        if self.decimal:
            return Notation(frozenset(self.decimal), declared=True)
        typed = (cells[:2000] for cells in self.columns if not isinstance(cells, np.ndarray))
        cells = list(chain.from_iterable(typed))
        return Notation.seen_in(cells) if "," in "".join(cells) else Notation(frozenset("."))

    def numbers(self, column: int, *, optional: bool = False) -> Array:
        """NaN for an empty cell; in an optional column also for n/a and the like."""
        cells = self.columns[column]
        for index, cell in enumerate(cells if self.has_formats else ()):
            if getattr(cell, "scale", 1) < 1:
                shown = f"{float(cell) * cell.scale:g}"
                raise self.fault(column, index, f"is shown as {shown} by its format. Which is meant? Clear the format.")
        if isinstance(cells, np.ndarray):
            values = cells
        elif (values := self._plain_numbers(cells)) is None:
            values = np.array([self._number(column, index, optional) for index in range(len(cells))])
        if np.isinf(values).any():
            raise self.fault(column, int(np.argmax(np.isinf(values))), "is not a finite number. Correct it.")
        return values

    def _plain_numbers(self, cells: Sequence[str]) -> Any:
        if "," in self._notation.decimals or "_" in "".join(cells):
            return None
        try:
            values = np.array([cell or "nan" for cell in cells], dtype=float)
        except ValueError:
            return None
        return values if np.isnan(values).sum() == cells.count("") else None

    def _number(self, column: int, index: int, optional: bool) -> float:
        cell = self.columns[column][index].strip()
        if not cell or (optional and cell.casefold() in BLANK_MARKS):
            return np.nan
        try:
            return self._notation.parse(cell)
        except Ambiguous:
            problem = (
                "is ambiguous: its separator may mark decimals or thousands. Set `decimal: ','` or `decimal: '.'`."
            )
        except ValueError:
            problem = "is not a number. Correct it, or empty the cell to skip the row."
        raise self.fault(column, index, problem)


@dataclass(frozen=True)
class Fault:
    """What is wrong with some rows of a column. It is raised only for a row that is used."""

    table: Table
    column: int
    problem: str
    sums: Array | None = None

    def error(self, index: int) -> InputError:
        detail = "" if self.sums is None else f" The row's fractions sum to {self.sums[index]:.6g}."
        return self.table.fault(self.column, index, self.problem + detail)


def is_comment(first_cell: str) -> bool:
    return bool(_COMMENT.match(first_cell.lstrip()))


def _is_blank(cells: Sequence[str]) -> bool:
    return not "".join(cells).strip()


def _numeric_columns(sample: list[Row]) -> list[int]:
    rows = (cells for _, cells in reversed(sample) if not is_comment(cells[0]))
    found = ({i for i, cell in enumerate(cells) if looks_numeric(cell)} for cells in rows)
    body = list(islice(filter(None, found), 40))
    # The lower half, which is clear of any titles and metadata.
    body = body[: (len(body) + 1) // 2]
    return sorted(i for i in set().union(*body) if 2 * sum(i in found for found in body) >= len(body))


def is_units_row(cells: Sequence[str]) -> bool:
    filled = [cell.strip() for cell in cells if cell.strip()]
    if any(looks_numeric(cell) and cell != "1" for cell in filled):
        return False
    if filled and set(filled) <= {"-", "–"}:
        return True
    return any(re.fullmatch(r"[(\[].*[)\]]|(mol|wt|mass) ?%", cell) or is_unit(cell) for cell in filled)


def find_header(sample: list[Row]) -> int | None:
    """The position in `sample` of the header: the most telling row of words above the numbers."""
    numeric = _numeric_columns(sample)
    enough = min(len(numeric), max(2, (len(numeric) + 1) // 2))
    ranked = []
    for position, (_, cells) in enumerate(sample):
        over_numbers = [cells[i].strip() for i in numeric if i < len(cells) and cells[i].strip()]
        count = sum(map(looks_numeric, over_numbers))
        commented = is_comment(cells[0])
        if not numeric or (count >= enough and not commented):
            break
        if len(over_numbers) - count >= enough:
            recognised = sum(parse_header(cell.lstrip("# ")) is not None for cell in cells)
            ranked.append((recognised, not commented, len(over_numbers), position))
    if len(ranked) > 1 and max(ranked)[0] == 0 and is_units_row(sample[ranked[-1][-1]][1]):
        ranked.pop()
    return max(ranked)[-1] if ranked else None


def build_table(label: str, all_rows: Iterable[Row], *, ragged_advice: str, allow_short: bool = True) -> Table:
    rows = (row for row in all_rows if not _is_blank(row[1]))
    sample = list(islice(rows, SAMPLE_ROWS))
    position = find_header(sample)
    if position is None:
        what = "no header row above the numbers" if _numeric_columns(sample) else "no rows of numbers"
        raise InputError(f"{label}: {what}. A table needs a header such as T_K,P_MPa,viscosity_uPa_s, then its rows.")
    typed = list(sample[position][1])
    bare = [" ".join(cell.split()) for cell in typed]
    bare[0] = bare[0].lstrip("# ") or bare[0]
    if len(bare) > limits.COLUMNS:
        raise InputError(f"{label}: more than the limit of {limits.COLUMNS} columns")
    headers, body, repeats = bare, sample[position + 1 :], [typed]
    if body and is_units_row(units := [cell.lstrip("# ") for cell in body[0][1]]):
        repeats.append(list(body.pop(0)[1]))
        headers = [_with_unit(name, unit) for name, unit in zip(bare, units + [""] * len(bare), strict=False)]
    table = Table(label, headers, [], np.empty(0), bare_headers=bare)
    table.preamble = [" ".join(cell for cell in cells if cell.strip()) for _, cells in sample[:position]]
    if position and all(POWER_OF_TEN.fullmatch(normalised(c)) for c in sample[position - 1][1] if c.strip()):
        raise InputError(
            f"{label}, row {sample[position - 1][0]}: '{shortened(table.preamble[-1])}' above the header may multiply "
            "a quantity or its unit. Write it in the header, as in 10^3 eta/(Pa s) or eta/(10^-3 Pa s)."
        )
    _fill(table, chain(body, rows), repeats, ragged_advice, allow_short)
    return table


def _with_unit(name: str, unit: str) -> str:
    unit = re.sub(r"^\((.*)\)$|^\[(.*)\]$", r"\1\2", unit.strip())
    already = parse_header(name)
    return name if unit in ("", "-", "–", "1") or (already and already.unit == unit) else f"{name} [{unit}]"


def _fill(table: Table, rows: Iterable[Row], repeats: list[list[str]], advice: str, allow_short: bool) -> None:
    width = len(table.headers)
    flat: list[str] = []
    numbers: list[int] = []
    notes: list[str] = []
    for number, cells in rows:
        first = cells[0]
        if not (first[:1].isdigit() and len(cells) == width and cells[-1][-1:].isdigit()):
            filled = [cell for cell in cells if cell.strip()]
            if is_comment(first) and not _is_numbered_row(cells, width):
                words = [cell.strip() for cell in (first.lstrip("#/%! "), *cells[1:]) if cell.strip()]
                table.remarks.append(Remark(len(numbers), number, words))
                continue
            if list(cells) in repeats:
                continue
            is_note = width > 1 and len(filled) == 1 and filled[0].strip()[0].isalpha()
            if is_note or _SUMMARY.fullmatch(filled[0].strip()):
                # A note under a column may be its new unit, so it keeps its place.
                is_placed = is_note and not first.strip()
                words = [cell.strip() for cell in [*cells, *[""] * width][:width]] if is_placed else []
                table.remarks.append(Remark(len(numbers), number, words if any(words) else [filled[0].strip()]))
                notes.append(f"{number} ('{shortened(filled[0], 40)}')")
                continue
            if not _is_blank(cells[width:]) or (len(cells) < width and not allow_short):
                raise InputError(
                    f"{table.label}, row {number}: {len(cells)} cells ('{shortened(' | '.join(cells))}') under a "
                    f"header of {width}. {advice}"
                )
            cells = [*cells, *[""] * (width - len(cells))][:width]
        flat.extend(cells)
        numbers.append(number)
        if len(numbers) > limits.ROWS:
            raise InputError(f"{table.label}: more than the limit of {limits.ROWS:,} rows")
    if not numbers:
        raise InputError(f"{table.label}: no rows of numbers under the header")
    table.columns, table.rows = [flat[index::width] for index in range(width)], np.array(numbers)
    if notes:
        table.warnings.append(
            f"{table.label}: skipped {counted(len(notes), 'row')} of notes or totals: {listing(notes, 4)}"
        )


def _is_numbered_row(cells: Sequence[str], width: int) -> bool:
    """A sample called #3 is data; a row of data with # in front of it is a comment."""
    return len(cells) == width and bool(re.fullmatch(r"#\d{1,2}", cells[0].strip()))
