"""Self-contained HTML pages."""

import base64
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from fitbench.core.version import __version__
from fitbench.report.plots.canvas import Picture
from fitbench.report.tables import fit_tables
from fitbench.report.tables.formats import Link, Pair, Table
from fitbench.results.record import Record


@dataclass(frozen=True)
class Section:
    title: str = ""
    paragraphs: list[str] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    pictures: list[Picture] = field(default_factory=list)
    # Shown only on request.
    folded: list[Table] = field(default_factory=list)
    preformatted: str = ""


@cache
def _templates() -> Any:
    import jinja2

    loader = jinja2.FileSystemLoader(Path(__file__).parent / "templates")
    environment = jinja2.Environment(
        loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True, auto_reload=False
    )
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
    environment.tests["link"] = lambda cell: isinstance(cell, Link)
    environment.tests["pair"] = lambda cell: isinstance(cell, Pair)
    return environment


def page(title: str, lead: list[str], warnings: list[str], sections: list[Section], *, good: bool = True) -> str:
    shown = [
        each for each in sections if each.paragraphs or each.tables or each.pictures or each.folded or each.preformatted
    ]
    template = _templates().get_template("page.html")
    return str(
        template.render(title=title, lead=lead, warnings=warnings, sections=shown, good=good, version=__version__)
    )


def notebook_view(record: Record) -> str:
    tables = [fit_tables.coefficient_table(record), fit_tables.statistics_table(record)]
    return str(_templates().get_template("notebook.html").render(record=record, tables=tables))
