"""What a table says beyond the columns that a model uses. It serves to check and explain a fit, never to make one."""

from contextlib import suppress

import numpy as np

from fitbench.core.arrays import Array
from fitbench.core.errors import InputError
from fitbench.data.extraction import Extraction
from fitbench.data.points import Context, Points
from fitbench.fluids.state import PHASE_WORDS, STABLE
from fitbench.readers.headers import parse_header

# Past these sizes the other columns would cost more memory than their hints are worth.
_MOST_ROWS, _MOST_COLUMNS = 50_000, 50


def read_context(extraction: Extraction, points: Points, kept: Array) -> Context:
    """Whatever cannot be read is left out: no model depends on it."""
    state = points if extraction.needs.physical else _state(extraction, points, kept)
    labels = None
    if not state.components:
        with suppress(InputError):
            column = extraction.quantities.find("fluid")
            named = (
                extraction.spec.fluid if isinstance(extraction.spec.fluid, str) else extraction.table.declared("fluid")
            )
            labels = extraction.table.text(column.index)[kept] if column else None
            labels = np.full(len(points), named, dtype=object) if labels is None and named else labels
    return Context(None if state is points else state, labels, _spare_columns(extraction, kept))


def _state(extraction: Extraction, points: Points, kept: Array) -> Points:
    table, columns = extraction.table, {}
    for name in ("T", "P", "rho", "eta", "nu"):
        with suppress(InputError):
            if (values := extraction.quantity(name)) is not None:
                columns[name] = np.where(values[kept] > 0, values[kept], np.nan)
    components, x = points.components, points.x
    with suppress(InputError):
        found = extraction.composition
        if not (np.isnan(found.x[kept]).any() or any(mask[kept].any() for mask, _ in found.faults)):
            components, x = found.components, found.x[kept]
    phase = points.phase
    with suppress(InputError):
        if not extraction.spec.phase and (column := extraction.quantities.find("phase")):
            phase = np.array([PHASE_WORDS.get(cell.casefold(), STABLE) for cell in table.text(column.index)[kept]])
    return Points(columns, components, x, phase, points.rows, points.label).take(np.arange(len(points)))


def _spare_columns(extraction: Extraction, kept: Array) -> dict[str, Array]:
    table, spare = extraction.table, {}
    needs = extraction.needs
    used = {index for name, index in extraction.own.indices.items() if name in (*needs.inputs, *needs.target)}
    for index, typed in enumerate(table.headers[:_MOST_COLUMNS] if len(table.rows) <= _MOST_ROWS else ()):
        header = parse_header(typed)
        is_label = header is not None and header.quantity in ("fluid", "phase", "source")
        if index in used or (extraction.quantities.is_recognised(index) and not is_label):
            continue
        if header is None or header.quantity in ("fluid", "phase", "source", "T", "P"):
            try:
                spare[typed] = table.numbers(index, optional=True)[kept]
            except InputError:
                spare[typed] = table.text(index)[kept]
    return spare
