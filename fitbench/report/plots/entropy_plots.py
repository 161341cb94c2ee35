"""The curve on which entropy scaling puts a fluid's viscosities."""

from typing import Any

import numpy as np

from fitbench.core.arrays import Array
from fitbench.report.plots import canvas
from fitbench.report.plots.view import View


def scaled_by_entropy(view: View) -> tuple[Array, Array, Array]:
    """Reduced residual entropy, and ln(reduced viscosity) of the data and of the model."""
    evaluator = view.stored.evaluator(view.points())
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
