"""How well the coefficients are known: correlations, profiles, samples and starts."""

from typing import Any

import numpy as np

from fitbench.report.plots import canvas
from fitbench.report.plots.view import View
from fitbench.report.tables.fit_tables import METHOD_NAMES

_MOST_PANELS = 24


def correlation(view: View) -> Any:
    names = view.record["covariance"]["names"]
    matrix = np.array(view.record["covariance"]["correlation"], dtype=float)
    if len(names) < 2 or np.isnan(matrix).all():
        return None
    side = min(2.6 + 0.3 * len(names), 10)
    drawing = canvas.figure(side + 0.9, side)
    axes = drawing.subplots()
    axes.set_facecolor("0.75")
    drawing.colorbar(axes.pcolormesh(matrix, cmap="RdBu_r", vmin=-1, vmax=1), label="Correlation", shrink=0.8)
    labels, middles = [canvas.text(name, 30) for name in names], np.arange(len(names)) + 0.5
    axes.set_xticks(middles, labels, rotation=45, ha="right")
    axes.set_yticks(middles, labels)
    axes.tick_params(length=0)
    axes.invert_yaxis()
    for i, j in np.argwhere(np.isfinite(matrix)) if len(names) <= 12 else ():
        colour = "white" if abs(matrix[i, j]) > 0.6 else "black"
        axes.text(
            j + 0.5,
            i + 0.5,
            f"{matrix[i, j]:.3f}".replace("0.", "."),
            ha="center",
            va="center",
            fontsize=6.5,
            color=colour,
        )
    return drawing


def _panels(names: list[str]) -> tuple[Any, list[tuple[str, Any]]]:
    names = names[:_MOST_PANELS]
    across = min(len(names), 4)
    down = -(-len(names) // across)
    drawing = canvas.figure(max(4.5, 0.6 + 2.0 * across), 0.7 + 1.7 * down)
    panels = [(name, drawing.add_subplot(down, across, i)) for i, name in enumerate(names, 1)]
    for name, axes in panels:
        axes.set_xlabel(canvas.text(name, 30))
        axes.locator_params("x", nbins=3)
    return drawing, panels


def profiles(view: View) -> Any:
    profile = view.record["uncertainty"].get("profile")
    if not profile or not profile["curves"]:
        return None
    drawing, panels = _panels(list(profile["curves"]))
    threshold = profile["threshold"] or np.nan
    for name, axes in panels:
        (values, heights), fitted = np.array(profile["curves"][name], dtype=float).T, view.record["coefficients"][name]
        straight = fitted["value"] + (fitted["stderr"] or 0) * threshold * np.array([-1.1, 0, 1.1])
        axes.plot(straight, threshold * np.array([1.1, 0, 1.1]), "--", color="0.5", label="covariance")
        axes.plot(values, np.abs(heights), "o-", color=canvas.COLOURS[0], markersize=2.5, label="profile")
        axes.axhline(
            threshold,
            color=canvas.COLOURS[1],
            linewidth=0.8,
            label=f"{view.record['uncertainty']['level']:.0%} limit",
        )
        axes.set_ylim(0, 1.3 * threshold)
    drawing.supylabel("Standard errors", fontsize=9)
    drawing.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return drawing


def samples(view: View) -> Any:
    uncertainty, names = view.record["uncertainty"], view.record["covariance"]["names"]
    sampled = {key: uncertainty[key].get("samples", []) for key in METHOD_NAMES if key in uncertainty}
    methods = [key for key, found in sampled.items() if key != "profile" and len(found) > 1]
    if not methods:
        return None
    drawing, panels = _panels(names)
    for j, (name, axes) in enumerate(panels):
        for colour, method in zip(canvas.COLOURS, methods, strict=False):
            values = np.array(sampled[method])[:, j]
            low, high = np.quantile(values, [0.025, 0.975])
            margin = 0.4 * (high - low) + 1e-9 * (abs(high) or 1.0)
            counts, edges = np.histogram(values, 25, (low - margin, high + margin))
            axes.stairs(counts / counts.max(), edges, color=colour, label=METHOD_NAMES[method])
        axes.axvline(view.record["coefficients"][name]["value"], color="0.2", linewidth=0.8, label="fit")
        axes.set_yticks([])
    drawing.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=2 if len(names) < 4 else 4)
    return drawing


def starts(view: View) -> Any:
    if not (found := view.record["starts"]):
        return None
    costs = np.array(found["costs"], dtype=float)
    drawing = canvas.figure(5.5, 3.2)
    axes = drawing.subplots()
    # A start that went nowhere can end at any cost, and would flatten the plateaus.
    ceiling = 1e4 * (np.median(costs) or 1.0)
    order, wild = np.arange(1, len(costs) + 1), costs > ceiling
    costs = np.minimum(costs, ceiling)
    axes.plot(order[~wild], costs[~wild], "o", order[wild], costs[wild], "^", color=canvas.COLOURS[0])
    title = f"{found['count']} starts: {found['not_converged']} did not converge, {found['failed']} failed"
    axes.set(xlabel="Start, in order of cost", ylabel="Final cost", title=title, yscale=canvas.scale_for(costs))
    axes.locator_params("x", integer=True)
    if np.ptp(costs) < 1e-3 * costs.max():
        axes.set_ylim(0, 2 * costs.max())
    return drawing
