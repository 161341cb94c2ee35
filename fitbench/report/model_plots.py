"""Figures that belong to one model: Yang and Zhu's surfaces, Najafi's crossing point, entropy scaling's curve."""

from typing import Any

import numpy as np

from fitbench.core.arrays import Array
from fitbench.fitting.surface import grid
from fitbench.report import canvas
from fitbench.report.data_plots import isotherm_rows
from fitbench.report.view import AXIS_LABELS, View

_MESH = 36


def _model_on(view: View, **columns: Array) -> Array:
    flat = {name: values.ravel() for name, values in columns.items()}
    return view.predictor.values(grid(flat, view.components, view.x[0])).reshape(columns["T"].shape)


def _surface(T: Array, across: Array, height: Array, across_label: str, label: str) -> Any:
    from matplotlib.ticker import MaxNLocator

    drawing = canvas.figure(5.6, 4.4)
    axes = drawing.add_subplot(projection="3d")
    axes.plot_surface(
        T, across, np.log10(height), cmap="viridis", rstride=1, cstride=1, linewidth=0.15, edgecolor="0.25"
    )
    axes.set(xlabel=AXIS_LABELS["T"], ylabel=across_label, zlabel=label)
    axes.zaxis.set_major_locator(MaxNLocator(integer=True))
    axes.zaxis.set_major_formatter(lambda power, _: f"$10^{{{power:g}}}$")
    axes.view_init(24, -48)
    axes.set_box_aspect(None, zoom=0.88)
    return drawing


def _is_pure(view: View, model: str) -> bool:
    return view.record["model"]["name"] == model and len(view.components) == 1


def surface_over_density(view: View) -> Any:
    if not _is_pure(view, "yang-zhu"):
        return None
    T, rho = np.meshgrid(np.geomspace(100, 700, _MESH), np.linspace(0, 40, _MESH))
    return _surface(T, rho, _model_on(view, T=T, rho=rho), AXIS_LABELS["rho"], view.target)


def surface_over_pressure(view: View) -> Any:
    if not _is_pure(view, "yang-zhu"):
        return None
    T, power = np.meshgrid(np.geomspace(100, 625, _MESH), np.linspace(-2, 3, _MESH))
    drawing = _surface(T, power, _model_on(view, T=T, P=10**power), AXIS_LABELS["P"], view.target)
    drawing.axes[0].yaxis.set_major_formatter(lambda power, _: f"$10^{{{power:g}}}$")
    return drawing


def reduced_surface(view: View) -> Any:
    if not _is_pure(view, "yang-zhu"):
        return None
    T, reduced = np.meshgrid(np.geomspace(100, 625, _MESH), np.linspace(0, 2, _MESH))
    rho = reduced * abs(view.record["coefficients"]["rho_ref"]["value"])
    ratio = _model_on(view, T=T, rho=rho) / _model_on(view, T=T, rho=0 * rho)
    return _surface(T, reduced, ratio, r"$\rho/\rho_\mathrm{ref}$", r"$\eta/\eta_0$")


def crossing(view: View) -> Any:
    T, rho = view.axis("T"), view.axis("rho")
    if not _is_pure(view, "najafi") or T is None or rho is None or rho.max() < 2 or np.ptp(T) == 0:
        return None
    critical = 1e3 / view.components[0].vc_cm3_per_mol
    groups = isotherm_rows(T, rho, np.ones(len(T), dtype=bool))
    levels = [T[rows].mean() for rows in groups] if len(groups) > 1 else list(np.linspace(T.min(), T.max(), 4))
    mesh_T, mesh_rho = np.meshgrid(levels, np.linspace(0, max(min(rho.max(), 3 * critical), 2.6 * critical), 400))
    model, along = _model_on(view, T=mesh_T, rho=mesh_rho), mesh_rho[:, 0]
    drawing = canvas.figure()
    axes = drawing.subplots()
    for i, level in enumerate(levels):
        axes.plot(along, model[:, i], color=canvas.COLOURS[i], label=f"{level:.0f} K")
        if len(groups) > 1:
            rows = groups[i][rho[groups[i]] <= along[-1]]
            axes.plot(
                rho[rows], view.columns["observed"][rows], **canvas.marker_style(i, view.columns["kind"][groups[i][0]])
            )
    # The hottest isotherm starts on top; the crossing is where it first falls below the coldest.
    crossed = np.flatnonzero(model[:, -1] < model[:, 0])
    title = "the isotherms do not cross in this range"
    if len(crossed):
        axes.axvline(along[crossed[0]], color="0.4", linestyle=":")
        title = f"the outer isotherms cross at {along[crossed[0]]:.1f} mol/L, {along[crossed[0]] / critical:.2f} times the critical density"
    axes.set(xlabel=AXIS_LABELS["rho"], ylabel=view.target, title=f"{canvas.text(view.components[0].name)}: {title}")
    axes.set_ylim(0, min(axes.get_ylim()[1], 2.5 * view.columns["observed"][rho <= along[-1]].max()))
    canvas.legend(drawing, axes, f"lines: model\npoints: {' and '.join(sorted(set(view.columns['kind'])))}")
    return drawing


def scaled_by_entropy(view: View) -> tuple[Array, Array, Array]:
    """Reduced residual entropy, and ln(reduced viscosity) of the data and of the model."""
    evaluator = view.predictor.evaluator(view.points())
    state = evaluator.state(evaluator.coefficients.values(evaluator.coefficients.start))
    return state.reduced_entropy, *(np.log(view.columns[key] / state.reference) for key in ("observed", "calculated"))  # type: ignore[return-value]


ENTROPY_LABELS = {"xlabel": r"$s^* = s_\mathrm{res}/(R\,m)$", "ylabel": r"$\ln(\eta/\eta_\mathrm{CE})$"}


def entropy_curve(view: View) -> Any:
    if view.record["model"]["name"] != "entropy-scaling":
        return None
    entropy, data, model = scaled_by_entropy(view)
    drawing = canvas.figure()
    axes = drawing.subplots()
    for rows, style in view.by_dataset():
        axes.plot(entropy[rows], data[rows], **style)
    order = np.argsort(entropy)
    axes.plot(
        entropy[order],
        model[order],
        "-" if np.ptp(view.x, axis=0).max() == 0 else "+",
        color="0.15",
        label="model",
        zorder=4,
    )
    axes.set(**ENTROPY_LABELS)
    canvas.legend(drawing, axes, view.thinning)
    return drawing
