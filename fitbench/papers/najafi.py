"""The crossing point of Najafi, Ghayeb and Parsafar's isotherms."""

from typing import Any

import numpy as np

from fitbench.evaluation.surface import grid
from fitbench.report.plots import canvas
from fitbench.report.plots.data_plots import isotherm_rows
from fitbench.report.plots.view import AXIS_LABELS, Figures, View
from fitbench.results.record import has_free_coefficients
from fitbench.results.stored_model import StoredModel


def crossing(view: View) -> Any:
    T, rho = view.axis("T"), view.axis("rho")
    if not view.is_pure("najafi") or T is None or rho is None or rho.max() < 2 or np.ptp(T) == 0:
        return None
    predictors = {"as given" if not has_free_coefficients(view.record) else "refitted": view.stored}
    if has_free_coefficients(view.record) and view.record["published_statistics"]["aad_percent"] is not None:
        predictors = {"published": StoredModel.published("najafi")} | predictors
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


FIGURES: Figures = {
    "crossing": ("The common crossing point of the isotherms (Najafi's Figs. 5 and 9).", crossing),
}
