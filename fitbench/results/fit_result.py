"""What a fit returns."""

import copy
import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fitbench.core.arrays import Array
from fitbench.results.asked_states import Question
from fitbench.results.prediction import Predictor
from fitbench.results.record import Record, read_record

if TYPE_CHECKING:
    import pandas as pd

_TEXT_COLUMNS = ("dataset", "kind", "phase")


class FitResult:
    """A finished fit. Get one from `fitbench.fit` or `fitbench.load_result`; docs/results.md describes its fields."""

    def __init__(self, record: Record, columns: dict[str, Array], model: Any = None) -> None:
        self._record, self._columns, self._model = record, columns, model

    @property
    def converged(self) -> bool:
        return bool(self._record["converged"])

    @property
    def usable(self) -> bool:
        """Converged within the tolerance on sound data, with every coefficient determined and a physical surface."""
        return bool(self._record["usable"])

    @property
    def summary(self) -> list[str]:
        return list(self._record["summary"])

    @property
    def warnings(self) -> list[str]:
        return list(self._record["warnings"])

    @property
    def coefficients(self) -> dict[str, dict[str, Any]]:
        """By name: `value`, `stderr`, `free`, `published` and more, as in result.json."""
        return copy.deepcopy(self._record["coefficients"])

    @property
    def values(self) -> dict[str, float]:
        return {name: entry["value"] for name, entry in self._record["coefficients"].items()}

    @property
    def statistics(self) -> dict[str, Any]:
        return dict(self._record["statistics"])

    @property
    def datasets(self) -> list[dict[str, Any]]:
        return copy.deepcopy(self._record["datasets"])

    @property
    def deviations(self) -> "pd.DataFrame":
        """A row a point, as in deviations.csv."""
        import pandas as pd

        return pd.DataFrame(self._columns)

    def to_dict(self) -> dict[str, Any]:
        """The content of result.json."""
        return copy.deepcopy(self._record)

    def predict(
        self,
        data: Any = None,
        /,
        *,
        fluid: Any = None,
        phase: str | None = None,
        units: Mapping[str, str] | None = None,
        band: str | None = "covariance",
        level: float | None = None,
        **state: Any,
    ) -> "pd.DataFrame":
        """The model at a file's or DataFrame's states, or at `T` (K) with `P` (MPa) or `rho` (mol/L).

        Arrays broadcast, so `T=[[300], [350]], P=[1, 5, 10]` is a grid. `units` gives others, as in `{"T": "degC"}`.
        `lower` and `upper` are the confidence band.
        """
        return predict_with(
            Predictor(self._record, self._model), Question(data, state, fluid, phase, units), band, level
        )

    def __repr__(self) -> str:
        return f"<FitResult {self._record['title']}: {' '.join(self.summary[:2])}>"

    def _repr_html_(self) -> str:
        # The one place that looks ahead to the reports, and only when a notebook asks.
        from importlib import import_module

        return str(import_module("fitbench.report.pages").notebook_view(self._record))


def predict_with(predictor: Predictor, question: Question, band: str | None, level: float | None) -> "pd.DataFrame":
    prediction = predictor.predict(question, band, level)
    for text in prediction.warnings:
        warnings.warn(text, stacklevel=3)
    return prediction.frame()


def parts(result: FitResult) -> tuple[Record, dict[str, Array], Any]:
    """The record, the per-point columns and the model, uncopied, for fitbench's own use."""
    return result._record, result._columns, result._model


def to_payload(result: FitResult) -> dict[str, Any]:
    """As JSON data, to return from a task."""
    record, columns, _ = parts(result)
    return {"record": record, "columns": {name: values.tolist() for name, values in columns.items()}}


def from_payload(payload: dict[str, Any], model: Any) -> FitResult:
    columns = payload["columns"]
    arrays = {
        name: np.array(values, dtype=object if isinstance(values[0], str) else None) for name, values in columns.items()
    }
    return FitResult(payload["record"], arrays, model)


def load_result(path: str | os.PathLike[str], *, model: Any = None) -> FitResult:
    """Open a result.json, or the folder that holds one. Pass `model` if it was a Python function or class."""
    import pandas as pd

    record = read_record(Path(path))
    table = (Path(path) if Path(path).is_dir() else Path(path).parent) / "deviations.csv"
    try:
        frame = pd.read_csv(table, converters=dict.fromkeys(_TEXT_COLUMNS, _unguarded))
        # pandas' own parser may miss the last digit.
        if numbers := list(frame.select_dtypes(float)):
            frame[numbers] = pd.read_csv(table, usecols=numbers, dtype=object)[numbers].astype(float)
    except (OSError, ValueError):
        # result.json is whole by itself.
        frame = pd.DataFrame()
    return FitResult(record, {_unguarded(name): column.to_numpy() for name, column in frame.items()}, model)


def _unguarded(cell: str) -> str:
    """Undo the apostrophe that keeps a spreadsheet from reading a name as a formula."""
    return cell.removeprefix("'")
