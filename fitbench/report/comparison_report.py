"""All the files of a comparison."""

from functools import partial
from typing import Any

import numpy as np

from fitbench.report import canvas
from fitbench.report.fit_report import report_files, table_files, under
from fitbench.report.formats import Link, Table, as_latex, as_markdown, frame_as_csv, number
from fitbench.report.output import Files, safe_name
from fitbench.report.pages import Section, page
from fitbench.report.view import View
from fitbench.results.record import Record, to_json
from fitbench.studies.comparison import Comparison

_MOST_PANELS = 24


def _folder(position: int, row: dict[str, Any]) -> str:
    return f"models/{position + 1:02d}-{safe_name(row['model'])}"


def ranking_table(record: Record, *, links: bool = False) -> Table:
    def behind(row: dict[str, Any]) -> str:
        if row["behind_best_low"] is None:
            return ""
        return f"{row['behind_best']:.2f} ({row['behind_best_low']:.2f} to {row['behind_best_high']:.2f})"

    def remark(row: dict[str, Any]) -> str:
        remarks = {
            f"failed on {row['failed_datasets']} of {len(row['cells'])} datasets": row["failed_datasets"],
            f"{row['unpredictable_folds']} of its folds cannot be predicted": row["unpredictable_folds"],
            "did not converge": row["converged"] is False,
            "not usable": row["converged"] and not row["usable"],
            "not clearly worse": row["worse_than_best"] is False,
        }
        return "; ".join(text for text, applies in remarks.items() if applies)

    percents = ("aad_percent", "bias_percent", "max_percent", "held_out_aad_percent", "validation_aad_percent")
    rows = [
        [
            number(row["rank"], "d"),
            Link.to(f"{_folder(i, row)}/report.html", row["model"]) if links and row["n"] else row["model"],
            number(row["free_coefficients"], "d"),
            number(row["n"], "d"),
            *(number(row[key], ".2f") for key in percents),
            *(number(row[key], ".0f") for key in ("aic", "bic")),
            behind(row),
            remark(row),
        ]
        for i, row in enumerate(record["ranking"])
    ]
    headers = [
        "rank",
        "model",
        "free",
        "n",
        "AAD %",
        "bias %",
        "max %",
        "held-out AAD %",
        "validation AAD %",
        "AIC",
        "BIC",
    ]
    data = ", ".join(f"{each['name']} ({each['kind']})" for each in record["datasets"])
    note = (
        f"Ranked by {record['ranked_by']}, among the models that ran on the same points. 'Behind the best' is "
        f"in points of AAD; its 95 % interval is that of the ratio of the AADs, over {record['interval_clusters']}. "
        f"Data: {data}."
    )
    return Table("Ranking", [*headers, "behind the best", "remark"], rows, note).without_empty_columns()


def cell_table(record: Record) -> Table:
    headers = ["model", *(f"{each['name']} ({each['kind']})" for each in record["datasets"])]
    rows = [
        [
            row["model"],
            *(cell.get("error") or f"{number(cell['aad_percent'], '.2f')}" for cell in row["cells"].values()),
        ]
        for row in record["ranking"]
    ]
    return Table("AAD % by dataset, or why the model failed", headers, rows)


def _heat_map(record: Record) -> Any:
    from matplotlib.colors import LogNorm

    rows = record["ranking"]
    aad = np.array([[cell.get("aad_percent") for cell in row["cells"].values()] for row in rows], dtype=float)
    shown = np.maximum(aad, 1e-3)
    drawing = canvas.figure(min(4.6 + 0.62 * aad.shape[1], 30), min(2.3 + 0.25 * len(rows), 40))
    axes = drawing.subplots()
    axes.set_facecolor("0.85")
    norm = LogNorm(np.nanmin(shown), 1.01 * np.nanmax(shown)) if np.isfinite(shown).any() else LogNorm(1, 10)
    axes.pcolormesh(shown, cmap="YlOrRd", norm=norm)
    for (i, j), value in np.ndenumerate(aad):
        colour = "white" if value == value and norm(shown[i, j]) > 0.65 else "black"
        axes.text(
            j + 0.5,
            i + 0.5,
            f"{value:.3g}" if value == value else "failed",
            ha="center",
            va="center",
            fontsize=7.5,
            color=colour,
        )
    datasets = [f"{canvas.text(each['name'], 36)}\n({each['kind']})" for each in record["datasets"]]
    axes.set_xticks(
        np.arange(len(datasets)) + 0.5, datasets, rotation=45, ha="right", rotation_mode="anchor", fontsize=7.5
    )
    axes.set_yticks(np.arange(len(rows)) + 0.5, [canvas.text(row["model"]) for row in rows], fontsize=8)
    axes.tick_params(length=0)
    axes.set(title="AAD / %", ylim=(len(rows), 0))
    return drawing


def _side_by_side(comparison: Comparison, record: Record) -> Any:
    views = {label: View(result) for label, result in list(comparison.results.items())[:_MOST_PANELS]}
    axis = next(
        (name for name in ("P", "T", "rho") if all(view.axis(name) is not None for view in views.values())), None
    )
    across = min(len(views), 3 if len(views) != 4 else 2)
    down = -(-len(views) // across)
    drawing = canvas.figure(
        max(6.5, 0.6 + 3.0 * across), 1.3 + 1.75 * down + 0.17 * len(record["datasets"]) / max(2, across)
    )
    panels = drawing.subplots(down, across, sharex=True, sharey=True, squeeze=False).ravel()
    order = {each["name"]: index for index, each in enumerate(record["datasets"])}
    handles = {}
    for axes, (label, view) in zip(panels, views.items(), strict=False):
        along = view.axis(axis) if axis else view.columns["observed"]
        assert along is not None
        axes.axhline(0, color="0.3", linewidth=0.7)
        for dataset, (rows, style) in zip(view.record["datasets"], view.by_dataset(), strict=True):
            style |= canvas.marker_style(order[dataset["name"]], dataset["kind"]) | {"markersize": 2.2}
            (handles[style["label"]],) = axes.plot(along[rows], view.columns["deviation_percent"][rows], **style)
        axes.set_title(canvas.text(label, 46), fontsize=8)
        axes.set_xscale(canvas.scale_for(along))
    # A few wild models must not flatten the rest.
    reach = 1.5 * np.nanmedian([np.nanmax(np.abs(each.columns["deviation_percent"])) for each in views.values()])
    panels[0].set_ylim(*((-reach, reach) if reach > 0 else (-1, 1)))
    for index in range(len(views), len(panels)):
        panels[index].set_visible(False)
        panels[index - across].tick_params(labelbottom=True)
    drawing.supxlabel(view.label(axis) if axis else view.target, fontsize=9)
    drawing.supylabel("100 (model − data) / data", fontsize=9)
    drawing.legend(handles.values(), handles, loc="outside upper center", ncols=max(2, across), markerscale=1.6)
    return drawing


def comparison_files(comparison: Comparison, *, report: bool) -> Files:
    record = comparison.to_dict()
    frame = comparison.table.astype({"rank": "Int64", "free_coefficients": "Int64", "n": "Int64"})
    for dataset in record["datasets"]:
        cells = [row["cells"][dataset["name"]] for row in record["ranking"]]
        frame[f"aad_percent {dataset['name']} ({dataset['kind']})"] = [
            cell.get("error", cell.get("aad_percent")) for cell in cells
        ]
    files: Files = {"comparison.json": to_json(record), "comparison.csv": frame_as_csv(frame)}
    files |= {"comparison.md": as_markdown(ranking_table(record)), "comparison.tex": as_latex(ranking_table(record))}
    for position, row in enumerate(record["ranking"]):
        if result := comparison.results.get(row["model"]):
            files |= under(_folder(position, row), table_files(result) | (report_files(result, []) if report else {}))
    if not report:
        return files
    drawn = [
        canvas.render("heat-map", "Each model's AAD on each dataset.", partial(_heat_map, record)),
        canvas.render(
            "deviations",
            "Deviations on a common scale; larger ones are cut off.",
            partial(_side_by_side, comparison, record),
        ),
    ]
    pictures = [picture for picture in drawn if picture]
    sections = [
        Section("Ranking", tables=[ranking_table(record, links=True)]),
        Section("By dataset", pictures=pictures, tables=[cell_table(record)]),
    ]
    return files | {
        "report.html": page(record["title"], lead(record), record["warnings"], sections),
        **canvas.picture_files(pictures),
    }


def lead(record: Record) -> list[str]:
    best, *rest = record["ranking"]
    if best["rank"] is None:
        return [f"No model can be ranked by {record['ranked_by']}: none has that figure for all the points."]
    lines = [f"{best['model']} ranks first by {record['ranked_by']}{'' if best['usable'] else ', but is not usable'}."]
    if close := [row["model"] for row in rest if row["worse_than_best"] is False]:
        lines.append(f"These data cannot tell it from: {'; '.join(close)}.")
    elif any(row["worse_than_best"] for row in rest):
        lines.append("Every other ranked model is clearly worse.")
    return lines
