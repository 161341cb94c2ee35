"""All the files of one fit."""

import json
from collections.abc import Callable
from functools import partial
from typing import Any

from fitbench.core.errors import InputError
from fitbench.output.files import Files, safe_name
from fitbench.papers import najafi, yang_zhu
from fitbench.report.pages import Section, page
from fitbench.report.plots import canvas, data_plots, entropy_plots, uncertainty_plots
from fitbench.report.plots.canvas import Picture
from fitbench.report.plots.view import View
from fitbench.report.tables import fit_tables
from fitbench.report.tables.formats import frame_as_csv, in_every_format
from fitbench.results.fit_result import FitResult, parts
from fitbench.results.record import has_free_coefficients, to_json
from fitbench.tasks.runner import Runner

_AXES = {"T": "temperature", "P": "pressure", "rho": "density"}
# Name to caption and function; a function returns None where its figure does not apply.
Figures = dict[str, tuple[str, Callable[[View], Any]]]
_MODEL: Figures = {
    "surface-density": (
        "The model over temperature and density (Yang and Zhu's Fig. 3); much of it is extrapolation.",
        yang_zhu.surface_over_density,
    ),
    "surface-pressure": (
        "The model over temperature and pressure (Fig. 4). The missing corner is solid.",
        yang_zhu.surface_over_pressure,
    ),
    "surface-reduced": (
        "Viscosity over its zero-density value, against temperature and reduced density (Fig. 5).",
        yang_zhu.reduced_surface,
    ),
    "crossing": ("The common crossing point of the isotherms (Najafi's Figs. 5 and 9).", najafi.crossing),
    "entropy": ("Reduced viscosity against reduced residual entropy.", entropy_plots.entropy_curve),
}
_UNCERTAINTY: Figures = {
    "correlation": (
        "Correlations between the free coefficients; grey where one has no error.",
        uncertainty_plots.correlation,
    ),
    "profiles": (
        "Profile likelihoods. Where one leaves the dashed lines, the standard error misleads.",
        uncertainty_plots.profiles,
    ),
    "samples": ("The spread of the resampled coefficients.", uncertainty_plots.samples),
    "starts": (
        "The cost that each start reached; a plateau is an optimum, and a triangle is off the scale.",
        uncertainty_plots.starts,
    ),
}


def _figures(view: View) -> Figures:
    figures: Figures = {}
    axes = _AXES if view.inputs is None else {name: name for name in view.inputs[:4]}
    for index, (axis, word) in enumerate(axes.items()):
        name = f"deviation-{safe_name(word)}"
        figures[f"{name}-{index}" if name in figures else name] = (
            f"Deviations against {word}.",
            partial(data_plots.deviation, axis=axis),
        )
    figures["parity"] = ("The model against the data.", data_plots.parity)
    figures["curve"] = ("The model over the points.", data_plots.curve)
    for axis in ("P", "rho"):
        caption = f"Isotherms against {_AXES[axis]}: lines are the model, points the data."
        figures[f"isotherms-{_AXES[axis]}"] = (caption, partial(data_plots.isotherm_plot, axis=axis))
    figures["coverage"] = ("Where the data lie.", data_plots.coverage)
    return figures | _MODEL | _UNCERTAINTY


def _draw(views: list[View], which: tuple[int, str]) -> Picture | None:
    view, name = views[which[0]], which[1]
    caption, function = _figures(view)[name]
    try:
        return canvas.render(name, caption, partial(function, view))
    except InputError:
        # The figure needs states that the model cannot give for this fluid; the fit itself is sound.
        return None


def draw_pictures(
    results: list[FitResult], runner: Runner, only: list[list[str] | None] | None = None
) -> list[list[Picture]]:
    """`only` names the figures to draw for each result; None stands for all."""
    views = [View(result) for result in results]
    wanted = [(index, name) for index, view in enumerate(views) for name in (only and only[index]) or _figures(view)]
    drawn = runner.local().map("plots", _draw, views, wanted)
    return [
        [picture for (owner, _), picture in zip(wanted, drawn, strict=True) if picture and owner == i]
        for i in range(len(views))
    ]


def table_files(result: FitResult) -> Files:
    record = parts(result)[0]
    files: Files = {"result.json": to_json(record), "deviations.csv": frame_as_csv(result.deviations)}
    tables = {"coefficients": fit_tables.coefficient_table(record), "statistics": fit_tables.statistics_table(record)}
    return files | {name: text for key, table in tables.items() for name, text in in_every_format(key, table).items()}


def report_files(result: FitResult, pictures: list[Picture]) -> Files:
    record = parts(result)[0]

    def present(*tables: Any) -> list[Any]:
        return [table for table in tables if table and table.rows]

    def among(names: Figures) -> list[Picture]:
        return [picture for picture in pictures if picture.name in names]

    options, model = record["config"]["fit"], record["model"]
    method = f"{model['label']}{f' ({model_source})' if (model_source := model['source']) else ''}."
    if has_free_coefficients(record):
        method += f" Fitted on {options['residual']} residuals with the {options['loss']} loss."
    versions = ", ".join(f"{name} {version}" for name, version in record["versions"].items())
    sections = [
        Section(
            "Coefficients", [method], present(fit_tables.coefficient_table(record), fit_tables.stage_table(record))
        ),
        Section(
            "Deviations",
            [],
            present(fit_tables.statistics_table(record), fit_tables.fluid_table(record)),
            [each for each in pictures if each.name not in _MODEL | _UNCERTAINTY],
        ),
        Section("The model", pictures=among(_MODEL)),
        Section(
            "Uncertainty",
            [],
            present(fit_tables.interval_table(record), fit_tables.optima_table(record)),
            among(_UNCERTAINTY),
        ),
        Section("Validation", tables=present(fit_tables.validation_table(record))),
        Section("Points that stand out", folded=fit_tables.unusual_point_tables(record)),
        Section(
            "Provenance",
            [f"Seed {record['seed']}; {versions}."],
            [fit_tables.source_table(record)],
            preformatted=json.dumps(record["config"], indent=1, ensure_ascii=False),
        ),
    ]
    return {
        "report.html": page(record["title"], record["summary"], record["warnings"], sections, good=record["usable"]),
        **canvas.picture_files(pictures),
    }
