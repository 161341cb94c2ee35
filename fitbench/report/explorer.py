"""The deviations as data for templates/explorer.js, which draws them so that they can be pointed at."""

from typing import Any

import numpy as np

from fitbench.core.arrays import Array, plain
from fitbench.data.points import ALIASES
from fitbench.report.plots import canvas
from fitbench.report.plots.view import AXIS_WORDS, View
from fitbench.report.tables.formats import unquoted


def explorer_data(view: View) -> dict[str, Any] | None:
    if not view.deviation_axes:
        return None
    fractions = [f"x_{component.name}" for component in view.components] if len(view.components) > 1 else []
    converted = {ALIASES.get(name) for name in view.inputs or ()}
    names = [*(view.inputs or ()), *(name for name in AXIS_WORDS if name not in converted), *fractions]
    state = {name: values for name in names if (values := view.axis(name)) is not None}
    label, deviations = view.deviations
    datasets, target = view.record["datasets"], unquoted(view.plain_target)
    position = {each["name"]: index for index, each in enumerate(datasets)}
    return {
        "datasets": [
            {
                "name": each["name"],
                "about": each["kind"] + ", held out" * each["held_out"],
                "colour": canvas.COLOURS[index % len(canvas.COLOURS)],
                "filled": each["kind"] == "measured",
            }
            for index, each in enumerate(datasets)
        ],
        "dataset": [position[name] for name in view.columns["dataset"]],
        "row": view.columns["row"].tolist(),
        "deviation": _column(label, deviations),
        "least": 1e-9 * np.abs(view.columns["observed"]).max() if view.is_absolute else 1e-3,
        "state": [
            _column(view.plain_label(name), values)
            | {"drawn": name in view.deviation_axes, "log": view.scale(name, values) == "log"}
            for name, values in state.items()
        ],
        "values": [
            _column(f"Data: {target}", view.columns["observed"]),
            _column(f"Model: {target}", view.columns["calculated"]),
        ],
        "thinning": view.thinning,
    }


def _column(label: str, values: Array) -> dict[str, Any]:
    return {"label": label, "values": plain([float(f"{each:.7g}") for each in np.asarray(values, dtype=float)])}
