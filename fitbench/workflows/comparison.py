"""`fitbench.compare`, and what it returns."""

from typing import TYPE_CHECKING, Any

from fitbench.config.loading import ConfigLike
from fitbench.core.arrays import plain
from fitbench.report.comparison_report import comparison_files
from fitbench.results.ranking import Ranking
from fitbench.studies.comparison import run_contest
from fitbench.studies.contest import load_contest
from fitbench.workflows.fit_result import FitResult
from fitbench.workflows.running import Folder, own_or_shipped, running

if TYPE_CHECKING:
    import pandas as pd


class Comparison:
    """Several models on the same data. Get one from `fitbench.compare`."""

    def __init__(self, ranking: Ranking) -> None:
        self._ranking = ranking
        self.results = {label: FitResult(fit) for label, fit in ranking.fits.items()}
        """Each model's fit, by its label; a model that failed everywhere has none."""

    def to_dict(self) -> dict[str, Any]:
        """The content of comparison.json."""
        return plain(self._ranking.record)

    @property
    def table(self) -> "pd.DataFrame":
        """A row a model, best first."""
        return self._ranking.frame()

    def _repr_html_(self) -> str:
        return str(self.table.to_html(index=False))


def compare(
    config: ConfigLike,
    out: Folder = None,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    report: bool = True,
) -> Comparison:
    """Rank the models that `config` lists on its datasets. The other arguments are those of `fit`."""
    contest = load_contest(own_or_shipped(config))
    with running("compare", out, jobs, scheduler, contest.input_files) as (runner, folder):
        comparison = run_contest(contest, runner)
        if folder:
            folder.publish(comparison_files(comparison, report=report))
    return Comparison(comparison)
