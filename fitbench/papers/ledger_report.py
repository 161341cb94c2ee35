"""All the files of a reproduction."""

from dataclasses import replace

from fitbench.output.files import Files, under
from fitbench.papers import ledger_tables
from fitbench.papers.declaration import Paper
from fitbench.papers.extras import EXTRAS, paper_figures
from fitbench.papers.reproduction import Reproduction
from fitbench.report.fit_report import report_files, table_files
from fitbench.report.pages import Section, page
from fitbench.report.plots import canvas
from fitbench.report.plots.canvas import Picture
from fitbench.report.plots.figures import draw_pictures
from fitbench.results.storage import to_json
from fitbench.tasks.runner import Runner


def ledger_files(reproduction: Reproduction, runner: Runner, *, report: bool) -> Files:
    ledger, results = reproduction.ledger, reproduction.results
    files: Files = {"ledger.json": to_json(ledger), "ledger.md": ledger_tables.ledger_markdown(ledger, links=report)}
    # Only the headline fits are drawn: all of them would take many times longer than the fitting.
    wanted = {
        (paper.name, study): None if study in paper.full_reports else names
        for paper in reproduction.papers
        for study, names in paper.figures.items()
        if report
    }
    drawn = draw_pictures(
        [results[paper][study] for paper, study in wanted], runner.local(), paper_figures(), list(wanted.values())
    )
    pictures = dict(zip(wanted, drawn, strict=True))
    for paper, studies in results.items():
        for study, result in studies.items():
            own = table_files(result) | (report_files(result, pictures.get((paper, study), [])) if report else {})
            files |= under(f"fits/{paper}/{study}", own)
    if not report:
        return files
    sections = [Section("Summary", ledger_tables.RULES, [ledger_tables.summary_table(ledger)])]
    for each in reproduction.papers:
        shown = [
            replace(
                picture,
                name=f"{each.name}-{study}-{picture.name}",
                caption=f"{results[each.name][study].record['title']}. {picture.caption}",
            )
            for study, names in each.figures.items()
            for picture in pictures[each.name, study]
            if picture.name in names
        ]
        shown += EXTRAS[each.name].pictures(results[each.name])
        files |= canvas.picture_files(shown)
        sections.append(_paper_section(reproduction, each, shown))
    return files | {
        "report.html": page("Reproduction ledger", [ledger_tables.headline(ledger)], ledger["notices"], sections)
    }


def _paper_section(reproduction: Reproduction, paper: Paper, pictures: list[Picture]) -> Section:
    tables, folded = [], []
    for title, claims in ledger_tables.by_table(reproduction.ledger, paper.name).items():
        every = ledger_tables.claim_table(title, claims, paper.also_label, links=True)
        if layout := ledger_tables.layout_table(title, claims):
            tables.append(layout)
            folded.append(replace(every, title=f"{title}: every claim, with its cause and its fit"))
        else:
            tables.append(every)
    folded += EXTRAS[paper.name].tables(reproduction.ledger)
    return Section(paper.name, [paper.citation], tables, pictures, folded)
