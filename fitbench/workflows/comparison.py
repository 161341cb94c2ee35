"""What `fitbench.compare` returns."""

from typing import TYPE_CHECKING, Any

from fitbench.core.arrays import plain
from fitbench.results.ranking import Ranking
from fitbench.workflows.fit_result import FitResult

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
