"""From a table as typed to checked points in our units."""

from functools import cached_property

import numpy as np

from fitbench.config.schema import DatasetSpec
from fitbench.core import expression
from fitbench.core.arrays import Array
from fitbench.core.errors import InputError, TwoReadings, counted, listing, located, shortened, unknown
from fitbench.data.composition import Composition, read_composition
from fitbench.data.own_columns import OwnColumns
from fitbench.data.points import ALIASES, Needs, Points
from fitbench.data.quantities import Column, Quantities
from fitbench.fluids.components import ComponentTable
from fitbench.fluids.state import PHASE_WORDS
from fitbench.readers.headers import stem
from fitbench.readers.table import Fault, Table
from fitbench.readers.units import QUANTITY_NAMES


class Extraction:
    """Reads columns as they are asked for, and remembers which rows are at fault."""

    def __init__(self, table: Table, spec: DatasetSpec, needs: Needs, components: ComponentTable) -> None:
        self.table, self.spec, self.needs, self.components = table, spec, needs, components
        self.quantities = Quantities(table, spec)
        self.warnings = list(table.warnings)
        self._faults: list[tuple[Array, Fault]] = []
        self._read: dict[str, Array | None] = {}
        self.own = OwnColumns(self.quantities)

    @cached_property
    def composition(self) -> Composition:
        found = read_composition(self.quantities, self.spec, self.components, self.needs.default_fluid)
        if found is None:
            raise InputError(
                f"{self.table.label}: which fluid is this? Add `fluid: NAME` to the dataset, or columns such "
                "as x_methane."
            )
        self._faults.extend(found.faults)
        self.warnings.extend(found.warnings)
        return found

    def quantity(self, name: str) -> Array | None:
        if name not in self._read:
            self._read[name] = self._converted(name)
            if name == "eta" and self._read[name] is None and (kinematic := self._converted("nu")) is not None:
                self._read[name] = kinematic * self._mass_density()
        return self._read[name]

    def _converted(self, name: str) -> Array | None:
        column = self.quantities.find(name, strict=self.needs.physical and not name.startswith("u_"))
        if column is None:
            return None
        other = {"P": "rho", "rho": "P"}.get(name)
        optional = name.startswith("u_") or bool(other and self.quantities.find(other, strict=False))
        values, by_mass = self._values(column, optional=optional)
        if name in ("T", "eta", "nu"):
            problem = "is at or below absolute zero" if name == "T" else "is not a positive viscosity"
            self._faults.append((values <= 0, Fault(self.table, column.index, f"{problem}. Check it and its unit.")))
        else:
            problem = (
                "is below vacuum. If it is a gauge pressure, say so (barg, psig)." if name == "P" else "is negative."
            )
            self._faults.append((values < 0, Fault(self.table, column.index, problem)))
        if column.is_percent:
            measured = self.quantity(column.measured)
            return None if measured is None else values / 100 * measured
        return np.where(by_mass, values / self._molar_mass(), values) if np.any(by_mass) else values

    def _values(self, column: Column, *, optional: bool) -> tuple[Array, Array]:
        """In our units, but a mass density still in g/L; and where it is one."""
        convert, faults = self.quantities.conversion(column)
        self._faults.extend(faults)
        return np.asarray(convert(self.table.shown_numbers(column.index, optional=optional))), convert.by_mass

    def _molar_mass(self) -> Array:
        return self.composition.x @ np.array([component.molar_mass for component in self.composition.components])

    def _mass_density(self) -> Array:
        column = self.quantities.find("rho")
        if column is None:
            raise InputError(f"{self.table.label}: a kinematic viscosity needs a density column beside it")
        values, by_mass = self._values(column, optional=False)
        self._faults.append((values <= 0, Fault(self.table, column.index, "is not a positive density.")))
        return values if np.all(by_mass) else np.where(by_mass, values, values * self._molar_mass())

    def column(self, name: str, *, text_allowed: bool = False) -> Array | None:
        """A quantity in our units, a mole fraction, or else any column as it was typed."""
        if name in ALIASES and (values := self.quantity(ALIASES[name])) is not None:
            self._require_one_meaning(name)
            return values
        if name.startswith("x_") and (component := self.components.find(name[2:])):
            present = self.composition.components
            return self.composition.x[:, present.index(component)] if component in present else 0 * self.table.rows
        index = self.own.index_of(name)
        if index is None:
            return self.table.rows if name == "row" else None
        try:
            return self.own.read(name, index)
        except InputError:
            if text_allowed:
                return self.table.text(index)
            raise

    def _require_one_meaning(self, name: str) -> None:
        """A formula's p or T may be a column of that name that is neither the pressure nor the temperature."""
        quantity, headers = ALIASES[name], self.table.headers
        if self.needs.physical or name not in self.needs.inputs or quantity in self.spec.columns:
            return
        ours = self.quantities.find(quantity, strict=False)
        exact = [i for i, typed in enumerate(headers) if stem(typed) == name and not self.table.is_empty(i)]
        if ours and exact and ours.index not in exact:
            raise TwoReadings(
                f"{self.table.label}: '{name}' may be the column '{headers[exact[0]]}' or the "
                f"{QUANTITY_NAMES[quantity]}, '{headers[ours.index]}'. Rename the first, or choose the second with "
                f"`columns: {{{quantity}: ...}}`."
            )

    def _selected(self) -> Array:
        """The rows that `where` keeps."""
        everything = np.ones(len(self.table.rows), dtype=bool)
        if self.spec.where is None:
            return everything

        def resolve(name: str) -> str | None:
            return name if self.column(name, text_allowed=True) is not None else None

        known = [name for name in ("T", "P", "rho", "eta", "row", *self.table.headers) if resolve(name)]
        with located("where"):
            condition = expression.parse(self.spec.where, resolve, known, allow_text=True)
            values = {name: self.column(name, text_allowed=True) for name in condition.names}
            kept = np.asarray(condition(values))
            if kept.dtype != bool:
                raise InputError(f"'{shortened(self.spec.where)}' is not a condition such as T > 250")
            if not kept.any():
                raise InputError(f"'{shortened(self.spec.where)}' leaves no rows of {self.table.label}")
        undecided = ~kept & np.any([each != each for each in values.values()], axis=0)
        self._warn_skipped(undecided, "that `where` needs")
        return everything & kept

    def _warn_skipped(self, mask: Array, why: str) -> None:
        if mask.any():
            rows = self.table.rows[mask].tolist()
            self.warnings.append(
                f"{self.table.label}: skipped {counted(len(rows), 'row')} with an empty cell {why}: {listing(rows)}"
            )

    def _wanted_columns(self) -> tuple[dict[str, Array], Array]:
        """The columns to keep, and which rows have all that is needed."""
        columns: dict[str, Array] = {}
        complete = np.ones(len(self.table.rows), dtype=bool)
        read = self.quantity if self.needs.physical else self.column
        for alternatives in (*self.needs.required, *((name,) for name in self.needs.target)):
            found = {name: values for name in alternatives if (values := read(name)) is not None}
            if not found and (self.needs.physical or alternatives[0] in QUANTITY_NAMES):
                raise self.quantities.missing(alternatives)
            if not found:
                advice = "A name in a formula is a column, or is listed under `coefficients`."
                raise InputError(
                    f"{self.table.label}: {unknown('column', alternatives[0], self.table.headers, advice)}"
                )
            columns |= found
            complete &= ~np.isnan(list(found.values())).all(axis=0)
        return columns, complete

    def _uncertainties(self, columns: dict[str, Array]) -> dict[str, Array]:
        stated = {"u_T": self.spec.u_T_K, "u_P": self.spec.u_P_MPa}
        found = {}
        for name in ("T", "P", "rho", "eta"):
            values = self.quantity(f"u_{name}") if name in map(ALIASES.get, columns) else None
            if fallback := stated.get(f"u_{name}"):
                values = np.nan_to_num(
                    np.full(len(self.table.rows), np.nan) if values is None else values, nan=fallback
                )
            if values is not None:
                found[f"u_{name}"] = values
        if "eta" in columns and "u_eta" not in found and (kinematic := self.quantity("u_nu")) is not None:
            found["u_eta"] = kinematic * self._mass_density()
        if self.needs.physical and (unusable := self.quantities.unusable_uncertainties()):
            self.warnings.append(f"{self.table.label}: not used, for want of a known unit: {listing(unusable)}")
        self._warn_of_lost_case(found)
        return found

    def _warn_of_lost_case(self, found: dict[str, Array]) -> None:
        column = self.quantities.find("u_eta", strict=False) if "u_eta" in found else None
        typed = "".join(self.table.headers)
        if column and typed in (typed.upper(), typed.lower()) and self.table.headers[column.index][:2] in ("u_", "U_"):
            taken = "an expanded (k = 2)" if column.header.factor == 0.5 else "a standard"
            self.warnings.append(
                f"{self.table.label}: the headers have lost their letter case, which tells u from U; "
                f"'{self.table.headers[column.index]}' is taken as {taken} uncertainty"
            )

    def _phases(self) -> Array:
        phases = np.full(len(self.table.rows), PHASE_WORDS[self.spec.phase or ""], dtype=np.int8)
        if self.needs.physical and not self.spec.phase and (column := self.quantities.find("phase")):
            named = np.array([PHASE_WORDS.get(cell.casefold(), 2) for cell in self.table.text(column.index)])
            self._faults.append((named == 2, Fault(self.table, column.index, "is not a phase. Write liquid or gas.")))
            phases[:] = named
        return phases

    def points(self, label: str) -> tuple[Points, Array]:
        """The usable points, and which of the table's rows they are."""
        columns, complete = self._wanted_columns()
        if not self.needs.physical:
            columns |= self._context(columns)
        columns |= self._uncertainties(columns)
        composition = self.composition if self.needs.physical else Composition((), np.empty((len(complete), 0)))
        complete &= ~np.isnan(composition.x).any(axis=1)
        phases, selected = self._phases(), self._selected()
        for mask, fault in self._faults:
            if (mask & selected).any():
                raise fault.error(int(np.argmax(mask & selected)))
        self._warn_skipped(selected & ~complete, "that is needed")
        kept = selected & complete
        if not kept.any():
            raise InputError(f"{self.table.label}: every row lacks a needed value ({listing(list(columns))})")
        for name in [name for name in columns if name in self.own.indices and not self.needs.physical]:
            columns[name] = self.own.in_one_unit(name, columns[name], kept)
            if (u := self.own.uncertainty(name, columns[name], kept)) is not None:
                columns[f"u_{ALIASES.get(name, name)}"] = u
        return Points(columns, composition.components, composition.x, phases, self.table.rows, label).take(kept), kept

    def _context(self, columns: dict[str, Array]) -> dict[str, Array]:
        """Temperature and pressure for plots and validation, where a formula does not use them itself."""
        found = {}
        for name in ("T", "P"):
            faults = len(self._faults)
            try:
                if name not in columns and (values := self.quantity(name)) is not None:
                    found[name] = values
            except InputError:
                continue
            del self._faults[faults:]
        return found

    def is_converted(self, name: str) -> bool:
        return self._read.get(ALIASES.get(name, "")) is not None

    def sources(self) -> Array | None:
        column = self.quantities.find("source")
        return self.table.text(column.index) if column else None
