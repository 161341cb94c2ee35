"""`fitbench.reproduce`."""

from typing import Any

from fitbench.papers import reproduction
from fitbench.papers.declaration import PAPERS, load_paper
from fitbench.papers.ledger_report import ledger_files
from fitbench.workflows.running import Folder, running


def reproduce(
    paper: str | None = None,
    out: Folder = None,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    report: bool = True,
) -> dict[str, Any]:
    """Test the claims of one paper, or of all, and return the content of ledger.json."""
    plan = reproduction.plan([load_paper(name) for name in (PAPERS if paper is None else [paper])])
    with running("reproduce", out, jobs, scheduler) as (runner, folder):
        outcome = reproduction.reproduce(plan, runner)
        if folder:
            folder.publish(ledger_files(outcome, runner, report=report))
    return dict(outcome.ledger)
