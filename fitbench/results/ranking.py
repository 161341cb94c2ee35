"""A finished comparison, and its stored form: comparison.json."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from fitbench.results.fit import Fit

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Ranking:
    record: dict[str, Any]
    # By label, best first; a model that failed everywhere has none.
    fits: dict[str, Fit]

    def frame(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self.record["ranking"]).drop(columns="cells")
