"""What all plots share: style, labels, thinning, and saving."""

import io
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from fitbench.core.arrays import Array
from fitbench.core.errors import shortened
from fitbench.report.tables.formats import one_line, unquoted

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#8C6D31", "#777777")
MARKERS = "os^vD<>pPXh"
MOST_POINTS = 4_000
_DPI = 200
_STYLE = {
    "font.size": 9,
    "axes.titlesize": 9,
    "legend.fontsize": 7.5,
    "legend.frameon": False,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.top": True,
    "ytick.right": True,
    "lines.linewidth": 1.1,
    "lines.markersize": 3.6,
    "lines.markeredgewidth": 0.7,
    "axes.formatter.useoffset": False,
    # Or it is placed anew, by measuring every tick, each time that the figure is drawn.
    "axes.titley": 1.0,
    "svg.fonttype": "none",
    "svg.hashsalt": "fitbench",
}


@dataclass(frozen=True)
class Picture:
    name: str
    caption: str
    png: bytes
    svg: bytes
    # Too detailed for half the width of a page.
    is_large: bool
    # The part of a report that shows it.
    topic: str


def text(label: object, most: int = 60) -> str:
    """Matplotlib reads dollar signs as mathematics, and hides a legend entry that starts with an underscore."""
    safe = shortened(unquoted(one_line(str(label))), most).replace("$", r"\$")
    return f" {safe}" if safe.startswith("_") else safe


def figure(width: float = 6.8, height: float = 3.7) -> Any:
    from matplotlib.figure import Figure

    return Figure((width, height), layout="constrained")


def marker_style(index: int, kind: str) -> dict[str, Any]:
    """Filled for measurements, hollow for stand-ins."""
    colour = COLOURS[index % len(COLOURS)]
    face = colour if kind == "measured" else "none"
    return {
        "linestyle": "",
        "marker": MARKERS[index % len(MARKERS)],
        "color": colour,
        "markerfacecolor": face,
        "alpha": 0.8,
    }


def legend(drawing: Any, axes: Any, title: str | None = None) -> None:
    handles, labels = axes.get_legend_handles_labels()
    if len(labels) > 20:
        handles, labels, title = handles[:20], labels[:20], f"the first 20 of {len(labels)}"
    drawing.legend(handles, labels, loc="outside right upper", title=title, title_fontsize=7.5, alignment="left")


def scale_for(values: Array) -> str:
    values = values[np.isfinite(values)]
    return (
        "log"
        if len(values)
        and values.min() > 0
        and values.max() > 50 * values.min()
        and values.max() > 5 * np.median(values)
        else "linear"
    )


def thinned(deviations: Array, groups: Array) -> Array:
    """At most about MOST_POINTS positions: the largest deviations, some of every group, and a seeded sample."""
    if len(deviations) <= MOST_POINTS:
        return np.arange(len(deviations))
    worst = np.argpartition(np.nan_to_num(-np.abs(deviations)), 200)[:200]
    starts = np.flatnonzero(np.append(True, groups[1:] != groups[:-1]))
    firsts = np.minimum(starts[:, None] + np.arange(20), len(groups) - 1).ravel()
    return np.unique(
        np.concatenate([worst, firsts, np.random.default_rng(0).choice(len(deviations), MOST_POINTS, replace=False)])
    )


@contextmanager
def _styled() -> Iterator[None]:
    import matplotlib

    with matplotlib.rc_context(_STYLE), warnings.catch_warnings(), np.errstate(all="ignore"):  # type: ignore[arg-type]
        # Such as a glyph missing from the font: the picture is still worth having.
        warnings.simplefilter("ignore")
        yield


def _laid_out_and_drawn(drawing: Any) -> bytes:
    """The PNG. `savefig` would draw the figure once more, only to lay it out."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from PIL import Image

    drawing.set_dpi(_DPI)
    raster, png = FigureCanvasAgg(drawing), io.BytesIO()
    raster.draw()
    drawing.set_layout_engine("none")
    for axes in (each for each in drawing.axes if each.name != "3d"):
        # Or the SVG would measure every tick again, to find where the labels already are.
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_label_coords(*(axis.label.get_transform() - axes.transAxes).transform(axis.label.get_position()))
    image = Image.fromarray(np.asarray(raster.buffer_rgba())).convert("RGB")
    image.save(png, "png", dpi=(_DPI, _DPI), compress_level=2)
    return png.getvalue()


def render(name: str, caption: str, draw: Callable[[], Any], topic: str = "") -> Picture | None:
    """`draw` returns a figure, or None if there is nothing to show."""
    with _styled():
        drawing = draw()
        if drawing is None:
            return None
        for axis in (axis for axes in drawing.axes for axis in (axes.xaxis, axes.yaxis)):
            low, high = axis.get_view_interval()
            # Over many decades minor ticks only crowd the axis, and they are most of the cost of drawing it.
            if axis.get_scale() == "log" and high > 300 * low:
                axis.minorticks_off()
        png, svg = _laid_out_and_drawn(drawing), io.BytesIO()
        drawing.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
    return Picture(name, caption, png, svg.getvalue(), max(drawing.get_size_inches()) > 8, topic)


def picture_files(pictures: list[Picture]) -> dict[str, bytes]:
    return {f"plots/{each.name}.{kind}": getattr(each, kind) for each in pictures for kind in ("png", "svg")}
