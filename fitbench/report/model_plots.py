"""Figures that belong to one model: Yang and Zhu's surfaces, Najafi's crossing point, entropy scaling's curve."""

from typing import Any

import numpy as np

from fitbench.core.arrays import Array
from fitbench.evaluation.surface import grid
from fitbench.report import canvas
from fitbench.report.data_plots import isotherm_rows
from fitbench.report.view import AXIS_LABELS, View
from fitbench.results.prediction import Predictor
from fitbench.results.record import has_free_coefficients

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
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 5, 10]))
    axes.zaxis.set_major_locator(MaxNLocator(integer=True))
    axes.zaxis.set_major_formatter(lambda power, _: f"$10^{{{power:g}}}$")
    axes.view_init(24, -48)
    axes.set_box_aspect(None, zoom=0.94)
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
    predictors = {"as given" if not has_free_coefficients(view.record) else "refitted": view.predictor}
    if has_free_coefficients(view.record) and view.record["published_statistics"]["aad_percent"] is not None:
        predictors = {"published": Predictor.published("najafi")} | predictors
    critical = 1e3 / view.components[0].vc_cm3_per_mol
    groups = isotherm_rows(T, rho, np.ones(len(T), dtype=bool))[::2]
    levels = [T[rows].mean() for rows in groups] if len(groups) > 1 else list(np.linspace(T.min(), T.max(), 4))
    along = np.linspace(0, 2.8 * critical, 400)
    mesh = dict(zip(("T", "rho"), (axis.ravel() for axis in np.meshgrid(levels, along)), strict=True))
    drawing = canvas.figure(2.0 + 3.3 * len(predictors), 3.7)
    panels = drawing.subplots(1, len(predictors), sharey=True, squeeze=False)[0]
    for axes, (label, predictor) in zip(panels, predictors.items(), strict=True):
        model = predictor.values(grid(mesh, view.components, view.x[0])).reshape(len(along), -1)
        for i, level in enumerate(levels):
            axes.plot(along, model[:, i], color=canvas.COLOURS[i], label=f"{level:.0f} K")
            if len(groups) > 1:
                rows, style = groups[i], canvas.marker_style(i, view.columns["kind"][groups[i][0]])
                axes.plot(rho[rows], view.columns["observed"][rows], **style | {"markersize": 2.6})
        # The hottest isotherm starts on top; the crossing is where it first falls below the coldest.
        crossed = along[model[:, -1] < model[:, 0]]
        finding = "no crossing in this range"
        if len(crossed):
            axes.axvline(crossed[0], color="0.4", linestyle=":")
            finding = rf"crossing at {crossed[0]:.1f} mol/L = {crossed[0] / critical:.2f} $\rho_c$"
        axes.set(xlabel=AXIS_LABELS["rho"], xlim=(0, along[-1]), title=f"{label}: {finding}")
    highest = view.columns["observed"][rho <= along[-1]].max()
    panels[0].set(ylabel=view.target, ylim=(0, min(panels[0].get_ylim()[1], 1.5 * highest)))
    canvas.legend(
        drawing, axes, f"{canvas.text(view.components[0].name)}\npoints: {', '.join(sorted(set(view.columns['kind'])))}"
    )
    return drawing


def scaled_by_entropy(view: View) -> tuple[Array, Array, Array]:
    """Reduced residual entropy, and ln(reduced viscosity) of the data and of the model."""
    evaluator = view.predictor.evaluator(view.points())
    state = evaluator.state(evaluator.coefficients.start_values())
    data, model = (np.log(view.columns[key] / state.reference) for key in ("observed", "calculated"))
    return state.reduced_entropy, data, model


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
