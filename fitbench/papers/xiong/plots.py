"""Xiong et al.'s coefficients against molar mass, and their entropy-scaling curves."""

from functools import partial
from typing import Any

import numpy as np

from fitbench.fluids import pseudo
from fitbench.fluids.components import ComponentTable
from fitbench.report.plots import canvas
from fitbench.report.plots.canvas import Picture
from fitbench.report.plots.entropy_plots import ENTROPY_LABELS, scaled_by_entropy
from fitbench.report.plots.view import View
from fitbench.results.fit import Fit

_MODELS = {
    "free-volume": (("tpr", "pc-saft"), ("L", "alpha", "B")),
    "entropy-scaling": (("pr", "pc-saft"), tuple("ABCD")),
}
_SHOWN = ("methane", "propane", "n-hexane", "n-decane", "n-hexadecane")


def _against_molar_mass(results: dict[str, Fit], model: str) -> Any:
    table, (equations, names) = ComponentTable(), _MODELS[model]
    drawing = canvas.figure(0.6 + 2.5 * len(names), 5.2)
    panels = drawing.subplots(2, len(names), sharex=True)
    for row, eos in zip(panels, equations, strict=True):
        alkanes = [table[n] for n in table.names if table[n].carbon_number and f"{model}-{eos}-{n}-tied" in results]
        M = np.array([each.molar_mass for each in alkanes])
        for axes, name in zip(row, names, strict=True):
            records = {
                way: [results[f"{model}-{eos}-{each.name}-{way}"].record for each in alkanes]
                for way in ("tied", "free")
            }
            fitted = {
                way: [r["coefficients"][f"{name}.{each.name}"] for r, each in zip(own, alkanes, strict=True)]
                for way, own in records.items()
            }
            published = np.array([entry["published"] for entry in fitted["tied"]])
            axes.plot(M, published, "k_", markersize=8, markeredgewidth=1.3, label="published", zorder=5)
            if f"{model}:{eos}:{name}" in pseudo.correlations():
                line = np.linspace(M.min(), M.max(), 60)
                axes.plot(
                    line,
                    [pseudo.correlated(f"{model}:{eos}:{name}", m) for m in line],
                    color="0.6",
                    label="published correlation",
                )
            kinds = np.array([record["datasets"][0]["kind"] for record in records["tied"]])
            for index, (way, label) in enumerate((("tied", "refit with ties"), ("free", "refit, all free"))):
                values = np.array([entry["value"] for entry in fitted[way]])
                for kind in sorted(set(kinds)):
                    axes.plot(
                        M[kinds == kind],
                        values[kinds == kind],
                        **canvas.marker_style(index, kind),
                        label=f"{label} ({kind})",
                    )
            low, high = axes.get_ylim()
            margin = 0.8 * np.ptp(published)
            axes.set_ylim(max(low, published.min() - margin), min(high, published.max() + margin))
            axes.set(ylabel=name, title=eos)
    drawing.supxlabel("Molar mass / (g/mol)", fontsize=9)
    drawing.legend(*panels[1, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return drawing


def _entropy_curves(results: dict[str, Fit]) -> Any:
    drawing = canvas.figure(8.4, 3.6)
    for axes, eos in zip(drawing.subplots(1, 2, sharey=True), _MODELS["entropy-scaling"][0], strict=True):
        for index, fluid in enumerate(_SHOWN):
            view = View(results[f"entropy-scaling-{eos}-{fluid}-tied"])
            entropy, data, model = scaled_by_entropy(view)
            kind, order = view.record["datasets"][0]["kind"], np.argsort(entropy)
            axes.plot(
                entropy,
                data,
                **canvas.marker_style(index, kind) | {"markersize": 2.2, "alpha": 0.5},
                label=f"{fluid} ({kind})",
            )
            axes.plot(entropy[order], model[order], color=canvas.COLOURS[index], linewidth=0.8)
        axes.set(title=eos, **ENTROPY_LABELS)
    canvas.legend(drawing, axes, "lines: refit with ties")
    return drawing


def xiong_pictures(results: dict[str, Fit]) -> list[Picture]:
    drawn = [
        canvas.render(
            f"xiong-{model}-coefficients",
            f"The n-alkanes' {model} coefficients against molar mass. Some free refits fall outside the frame.",
            partial(_against_molar_mass, results, model),
        )
        for model in _MODELS
    ]
    drawn.append(
        canvas.render(
            "xiong-entropy-curves",
            "Reduced viscosity against reduced residual entropy.",
            partial(_entropy_curves, results),
        )
    )
    return [picture for picture in drawn if picture]
