"""The model against the data: deviations, parity, isotherms and coverage."""

from itertools import pairwise
from typing import Any

import numpy as np

from fitbench.core.arrays import Array, spread_indices
from fitbench.core.errors import InputError
from fitbench.data.isotherms import isotherms
from fitbench.data.points import ALIASES
from fitbench.evaluation.surface import grid, model_density
from fitbench.report.plots import canvas
from fitbench.report.plots.view import View

_MOST_ISOTHERMS, _MOST_PANELS, _CURVE_POINTS = 7, 4, 40


def deviation(view: View, axis: str) -> Any:
    if (along := view.axis(axis)) is None:
        return None
    drawing = canvas.figure()
    axes = drawing.subplots()
    ylabel, deviations = view.deviations
    axes.axhline(0, color="0.3", linewidth=0.7)
    for rows, style in view.by_dataset():
        axes.plot(along[rows], deviations[rows], **style)
    axes.set(xlabel=view.label(axis), ylabel=ylabel, xscale=view.scale(axis, along))
    if axis.startswith("x_") and np.ptp(along) < 1e-6 and view.inputs is None:
        axes.set_xlim(0, 1)
    canvas.legend(drawing, axes, view.thinning)
    return drawing


def parity(view: View) -> Any:
    drawing = canvas.figure(6.4, 4.0)
    axes = drawing.subplots()
    observed, calculated = view.columns["observed"], view.columns["calculated"]
    for rows, style in view.by_dataset():
        axes.plot(observed[rows], calculated[rows], **style)
    scale = canvas.scale_for(np.concatenate([observed, calculated]))
    axes.plot(*[[observed.min(), observed.max()]] * 2, color="0.3", linewidth=0.7, zorder=1)
    axes.set(xlabel=f"Data: {view.target}", ylabel=f"Model: {view.target}", xscale=scale, yscale=scale)
    canvas.legend(drawing, axes, view.thinning)
    return drawing


def coverage(view: View) -> Any:
    T, others = view.axis("T"), [(name, view.axis(name)) for name in ("P", "rho")]
    panels = [(name, values) for name, values in others if values is not None]
    if T is None or not panels:
        return None
    drawing = canvas.figure(3.9 + 2.6 * len(panels), 3.5)
    for axes, (name, values) in zip(drawing.subplots(1, len(panels), squeeze=False)[0], panels, strict=True):
        for rows, style in view.by_dataset():
            axes.plot(T[rows], values[rows], **style)
        axes.set(xlabel=view.label("T"), ylabel=view.label(name), yscale=canvas.scale_for(values))
    canvas.legend(drawing, axes, view.thinning)
    return drawing


def _evenly(items: Any, most: int) -> list[Any]:
    return [items[i] for i in spread_indices(len(items), most)]


def _is_a_line(along: Array) -> bool:
    """As against one state that was measured twice."""
    return len(np.unique(along)) > 2 or bool(np.ptp(along) > 0.002 * np.abs(along).min())


def isotherm_rows(T: Array, along: Array, among: Array) -> list[Array]:
    """The rows of a few isotherms: the coldest, the hottest, and the fullest in each band of temperature between."""
    numbers = isotherms(T, 0.6)
    groups = [np.flatnonzero(among & (numbers == n) & np.isfinite(along)) for n in np.unique(numbers[among])]
    groups = [rows for rows in groups if len(rows)]
    lines = [rows for rows in groups if _is_a_line(along[rows])]
    if not lines:
        return []
    inner = [rows for rows in lines if rows is not groups[0] and rows is not groups[-1]]
    if len(inner) > _MOST_ISOTHERMS - 2:
        edges = np.geomspace(T[groups[0]].mean(), T[groups[-1]].mean(), 2 * _MOST_ISOTHERMS - 1)
        middles, levels = edges[2:-2:2], np.array([T[rows].mean() for rows in inner])
        bands = [np.flatnonzero((low <= levels) & (levels < high)) for low, high in pairwise(edges[1::2])]
        inner = [
            inner[max(band, key=lambda i: (len(inner[i]), -abs(levels[i] - middle)))]
            for band, middle in zip(bands, middles, strict=True)
            if len(band)
        ]
    return [groups[0], *inner, groups[-1]][: len(groups)]


def _curve(view: View, axis: str, rows: Array, along: Array) -> tuple[Array, Array]:
    """The model along one isotherm. It is always swept in the variable that the data give."""
    T, P = view.axis("T"), view.axis("P")
    assert T is not None
    swept, values = ("P", P[rows]) if P is not None and np.isfinite(P[rows]).all() else (axis, along[rows])
    steps = np.union1d(
        np.linspace(values.min(), values.max(), _CURVE_POINTS),
        np.geomspace(values.min() or 1e-3, values.max() or 1e-3, 20 * (values.max() > 10 * values.min())),
    )
    columns = {"T": np.full(len(steps), T[rows].mean()), swept: steps}
    if view.inputs is not None:
        columns = {
            name: columns.get(ALIASES.get(name, ""), np.full(len(steps), view.columns[name][rows[0]]))
            for name in view.inputs
        }
    phases = view.phases[rows]
    evaluator = view.stored.evaluator(
        grid(columns, view.components, view.x[rows[0]], phases[0] * (np.ptp(phases) == 0))
    )
    coefficients = evaluator.coefficients.start_values()
    return steps if swept == axis else model_density(evaluator, coefficients), evaluator.predict(coefficients)


def _panel_title(view: View, x: Array) -> str:
    present = [
        (fraction, component.name) for fraction, component in zip(x, view.components, strict=True) if fraction > 0
    ]
    return canvas.text(
        " + ".join(name if fraction == 1 else f"{fraction:.4g} {name}" for fraction, name in present), 70
    )


def isotherm_plot(view: View, axis: str) -> Any:
    import matplotlib

    T, along = view.axis("T"), view.axis(axis)
    is_state_formula = view.inputs is None or {ALIASES.get(name) for name in view.inputs} == {"T", axis}
    if (
        T is None
        or along is None
        or not is_state_formula
        or (axis == "rho" and view.record["model"]["target"] == "density")
    ):
        return None
    compositions = np.unique(view.x, axis=0) if view.components else view.x[:1]
    panels = [(x, isotherm_rows(T, along, (view.x == x).all(axis=1))) for x in _evenly(compositions, 50)]
    panels = _evenly([panel for panel in panels if panel[1]], _MOST_PANELS)
    if not panels:
        return None
    kind_of = np.where(view.columns["held_out"], view.columns["kind"] + ", held out", view.columns["kind"])
    across, all_kinds = min(len(panels), 2), set(kind_of)
    drawing = canvas.figure(2.4 + 3.0 * across, 0.8 + 2.8 * -(-len(panels) // 2))
    for position, (x, groups) in enumerate(panels, 1):
        axes = drawing.add_subplot(-(-len(panels) // 2), across, position)
        for rows, shade in zip(groups, np.linspace(0.0, 0.85, len(groups)), strict=True):
            colour, kinds = matplotlib.colormaps["plasma"](shade), sorted(set(kind_of[rows]))
            try:
                line = _curve(view, axis, rows, along)
                # An isotherm of one point has no length to draw.
                axes.plot(*line, color=colour, marker="_" if np.ptp(along[rows]) == 0 else "", markersize=9)
            except InputError:
                continue
            for kind in kinds:
                own = rows[kind_of[rows] == kind]
                style = canvas.marker_style(int("held out" in kind), kind) | {
                    "color": colour,
                    "markerfacecolor": colour if kind.startswith("measured") else "none",
                }
                axes.plot(
                    along[own],
                    view.columns["observed"][own],
                    **style,
                    label=f"{T[rows].mean():.1f} K" + f" ({kind})" * (len(all_kinds) > 1),
                )
        drawn = np.concatenate(groups)
        xscale = canvas.scale_for(along[drawn]) if axis == "P" else "linear"
        axes.set(xlabel=view.label(axis), ylabel=view.target, title=_panel_title(view, x), xscale=xscale)
        axes.set_yscale(
            "log"
            if 0 < 15 * view.columns["observed"][drawn].min() < view.columns["observed"][drawn].max()
            else "linear"
        )
        axes.legend(
            loc="upper left",
            bbox_to_anchor=(1.0, 1.0),
            fontsize=7,
            handletextpad=0.1,
            title=min(all_kinds) if len(all_kinds) == 1 else None,
            title_fontsize=7,
        )
    return drawing


def curve(view: View) -> Any:
    """For data that vary in one thing only: a formula's single input, or temperature on an isobar."""
    names = view.inputs if view.inputs is not None else ["T"]
    other = None if view.inputs is not None else "P" if "P_MPa" in view.columns else "rho"
    fixed = None if other is None else view.axis(other)
    if len(names) != 1 or len(view.components) > 1 or (fixed is not None and not np.ptp(fixed) <= 0.05 * fixed.max()):
        return None
    along = view.axis(names[0])
    if along is None:
        return None
    columns = {names[0]: np.linspace(along.min(), along.max(), 300)}
    if other and fixed is not None:
        columns[other] = np.full(300, fixed.mean())
    drawing = canvas.figure()
    axes = drawing.subplots()
    for rows, style in view.by_dataset():
        axes.plot(along[rows], view.columns["observed"][rows], **style)
    model = view.stored.values(grid(columns, view.components, view.x[0], view.phases[0]))
    axes.plot(columns[names[0]], model, color="0.15", label="model")
    axes.set(xlabel=view.label(names[0]), ylabel=view.target)
    canvas.legend(drawing, axes, view.thinning)
    return drawing
