"""Yang and Zhu's surfaces."""

from typing import Any

import numpy as np

from fitbench.core.arrays import Array
from fitbench.evaluation.surface import grid
from fitbench.report.plots import canvas
from fitbench.report.plots.view import AXIS_LABELS, Figures, View

_MESH = 36


def _model_on(view: View, **columns: Array) -> Array:
    flat = {name: values.ravel() for name, values in columns.items()}
    return view.stored.values(grid(flat, view.components, view.x[0])).reshape(columns["T"].shape)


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


def surface_over_density(view: View) -> Any:
    if not view.is_pure("yang-zhu"):
        return None
    T, rho = np.meshgrid(np.geomspace(100, 700, _MESH), np.linspace(0, 40, _MESH))
    return _surface(T, rho, _model_on(view, T=T, rho=rho), AXIS_LABELS["rho"], view.target)


def surface_over_pressure(view: View) -> Any:
    if not view.is_pure("yang-zhu"):
        return None
    T, power = np.meshgrid(np.geomspace(100, 625, _MESH), np.linspace(-2, 3, _MESH))
    drawing = _surface(T, power, _model_on(view, T=T, P=10**power), AXIS_LABELS["P"], view.target)
    drawing.axes[0].yaxis.set_major_formatter(lambda power, _: f"$10^{{{power:g}}}$")
    return drawing


def reduced_surface(view: View) -> Any:
    if not view.is_pure("yang-zhu"):
        return None
    T, reduced = np.meshgrid(np.geomspace(100, 625, _MESH), np.linspace(0, 2, _MESH))
    rho = reduced * abs(view.record["coefficients"]["rho_ref"]["value"])
    ratio = _model_on(view, T=T, rho=rho) / _model_on(view, T=T, rho=0 * rho)
    return _surface(T, reduced, ratio, r"$\rho/\rho_\mathrm{ref}$", r"$\eta/\eta_0$")


FIGURES: Figures = {
    "surface-density": (
        "The model over temperature and density (Yang and Zhu's Fig. 3); much of it is extrapolation.",
        surface_over_density,
    ),
    "surface-pressure": (
        "The model over temperature and pressure (Fig. 4). The missing corner is solid.",
        surface_over_pressure,
    ),
    "surface-reduced": (
        "Viscosity over its zero-density value, against temperature and reduced density (Fig. 5).",
        reduced_surface,
    ),
}
