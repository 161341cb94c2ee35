"""All the files of a comparison."""

from functools import partial

from fitbench.output.files import Files, under
from fitbench.report.fit_report import report_files, table_files
from fitbench.report.pages import Section, page
from fitbench.report.plots import canvas
from fitbench.report.plots.comparison_plots import heat_map, side_by_side
from fitbench.report.tables.comparison_tables import cell_table, folder_of, ranking_table
from fitbench.report.tables.formats import as_latex, as_markdown, frame_as_csv
from fitbench.results.ranking import ComparisonRecord, Ranking
from fitbench.results.storage import to_json


def comparison_files(comparison: Ranking, *, report: bool) -> Files:
    record = comparison.record
    frame = comparison.frame().astype({"rank": "Int64", "free_coefficients": "Int64", "n": "Int64"})
    for dataset in record["datasets"]:
        cells = [row["cells"][dataset["name"]] for row in record["ranking"]]
        frame[f"aad_percent {dataset['name']} ({dataset['kind']})"] = [
            cell.get("error", cell.get("aad_percent")) for cell in cells
        ]
    files: Files = {"comparison.json": to_json(record), "comparison.csv": frame_as_csv(frame)}
    files |= {"comparison.md": as_markdown(ranking_table(record)), "comparison.tex": as_latex(ranking_table(record))}
    for position, row in enumerate(record["ranking"]):
        if result := comparison.fits.get(row["model"]):
            files |= under(folder_of(position, row), table_files(result) | (report_files(result, []) if report else {}))
    if not report:
        return files
    drawn = [
        canvas.render("heat-map", "Each model's AAD on each dataset.", partial(heat_map, record)),
        canvas.render(
            "deviations",
            "Deviations on a common scale; larger ones are cut off.",
            partial(side_by_side, comparison),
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


def lead(record: ComparisonRecord) -> list[str]:
    best, *rest = record["ranking"]
    if best["rank"] is None:
        return [f"No model can be ranked by {record['ranked_by']}: none has that figure for all the points."]
    lines = [f"{best['model']} ranks first by {record['ranked_by']}{'' if best['usable'] else ', but is not usable'}."]
    if close := [row["model"] for row in rest if row["worse_than_best"] is False]:
        lines.append(f"These data cannot tell it from: {'; '.join(close)}.")
    elif any(row["worse_than_best"] for row in rest):
        lines.append("Every other ranked model is clearly worse.")
    return lines
