"""Predicting from a stored result or a published set, with a confidence band."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from fitbench.checks.phases import sure_phase
from fitbench.checks.screening import screen
from fitbench.config import loading
from fitbench.config.loading import Origin
from fitbench.config.schema import FitConfig
from fitbench.core.arrays import Array
from fitbench.core.errors import InputError, counted
from fitbench.data.points import ALIASES, PLAIN_HEADERS, Dataset, Points
from fitbench.evaluation.coefficients import CoefficientSet
from fitbench.evaluation.evaluator import NOT_POINTWISE, Evaluator
from fitbench.evaluation.surface import model_density
from fitbench.fluids.components import ComponentTable
from fitbench.models import states
from fitbench.models.base import Model
from fitbench.models.registry import build_model, component_table
from fitbench.results import ranges
from fitbench.results.asked_states import Question, StateReader
from fitbench.results.bands import confidence_band
from fitbench.results.record import Record

if TYPE_CHECKING:
    import pandas as pd


def _as_they_were_meant(components: Mapping[str, Any]) -> dict[str, Any]:
    """Before results had `conditions`, a declared alias changed the tabulated substance, whatever its molar mass."""
    table = ComponentTable()
    return {known.name if (known := table.find(name)) else name: given for name, given in components.items()}


class Predictor:
    def __init__(self, record: Record, model: Any = None) -> None:
        """`model` stands in for a Python function or class, which a stored result cannot hold."""
        self.record = record
        # Only these keys matter here; the datasets need not exist any more.
        stored = {
            key: record["config"][key] for key in ("model", "coefficients", "components") if key in record["config"]
        }
        if "components" in stored and "conditions" not in record:
            stored["components"] = _as_they_were_meant(stored["components"])
        self.config = loading.validate(stored | {"datasets": ["none"]}, FitConfig, Origin())
        self.components = component_table(self.config.components, Origin())
        spec = self.config.model
        if isinstance(spec, Mapping) and "function" in spec and not isinstance(model, Model):
            if model is None:
                raise InputError(
                    f"this result is of the Python function {spec['function']}: use load_result(path, model=...)"
                )
            model = {**spec, "function": model}
        elif isinstance(model, type):
            model = {**spec, "name": model}
        self.model = build_model(model or spec, list(record["coefficients"]), self.components, Origin())

    @classmethod
    def published(cls, model: Any) -> "Predictor":
        return cls({"config": {"model": model}, "coefficients": {}, "ranges": {}})

    def evaluator(self, points: Points) -> Evaluator:
        table = CoefficientSet(self.model, points, self.components)
        stored = {name: entry["value"] for name, entry in self.record["coefficients"].items()}
        table.configure(self.config.coefficients, Origin(), stored)
        table.inherit(stored)
        for name, entry in table.entries.items():
            entry.free, entry.lower, entry.upper = name in self._free_names, -np.inf, np.inf
        table.check(Origin())
        return Evaluator(table, points)

    def values(self, points: Points) -> Array:
        evaluator = self.evaluator(points)
        return evaluator.predict(evaluator.coefficients.start_values())

    @property
    def _free_names(self) -> list[str]:
        return self.record.get("covariance", {}).get("names", [])

    def predict(self, question: Question, band: str | None, level: float | None) -> "Prediction":
        dataset = StateReader(self.record, self.model, self.components).read(question)
        points, is_pointwise = dataset.points, self.record.get("model", {}).get("pointwise", True)
        if not is_pointwise and len(points) != sum(each["n"] for each in self.record["datasets"]):
            raise InputError(NOT_POINTWISE)
        evaluator = self.evaluator(points)
        values = evaluator.coefficients.start_values()
        predicted, density = self._evaluated(evaluator, dataset), model_density(evaluator, values)
        undefined = ~np.isfinite(predicted)
        outside = {text: mask for text, mask in self._outside(dataset, density).items() if mask.any()}
        warnings = [*dataset.warnings] + [
            f"{text} at {counted(int(mask.sum()), 'point')}, so the model is extrapolated: {points.describe(mask)}"
            for text, mask in outside.items()
        ]
        warnings += evaluator.cautions(values) + ([] if is_pointwise else [NOT_POINTWISE])
        if self.model.needs.physical:
            warnings += states.state_warnings(evaluator.points_with_kij(values), self.model.eos)
            warnings += [doubt.message for doubt in screen(points)]
        if undefined.any():
            warnings.append(f"the model is undefined, and the prediction left empty, at {points.describe(undefined)}")
        if self.model.target_label == "viscosity" and (predicted <= 0).any():
            warnings.append(f"the predicted viscosity is not positive at {points.describe(predicted <= 0)}")
        if self.record.get("usable") is False:
            warnings.append(self.record["summary"][0])
        if stand_ins := sorted({each["kind"] for each in self.record.get("datasets", ())} - {"measured"}):
            warnings.append(f"the result rests on {' and '.join(stand_ins)} stand-ins, not only on measurements")
        ends = confidence_band(self.record, evaluator, predicted, band, level) if band and self._free_names else None
        if ends is not None and (no_band := np.isnan(ends[0]) & ~undefined).any():
            warnings.append(
                f"the fit cannot say how sure the value is, so there is no band: {points.describe(no_band)}"
            )
        is_outside = np.any([np.zeros(len(points), dtype=bool), *outside.values()], axis=0)
        return Prediction(self.model, points, predicted, ends, is_outside, warnings, self._headers(points))

    def _evaluated(self, evaluator: Evaluator, dataset: Dataset) -> Array:
        """A state that cannot be evaluated is most often far out of range, so a refusal says if it is."""
        values = evaluator.coefficients.start_values()
        try:
            predicted = evaluator.predict(values)
            if not np.isfinite(predicted).any():
                raise evaluator.undefined(values, ~np.isfinite(predicted))
        except InputError as error:
            outside = [text for text, mask in self._outside(dataset, dataset.points.rho).items() if mask.any()]
            raise InputError("; ".join([str(error).rstrip(".") if outside else str(error), *outside])) from None
        return predicted

    def _headers(self, points: Points) -> dict[str, str]:
        inputs = [name for name in self.model.needs.inputs if name in points.columns]
        converted = inputs if self.model.needs.physical else self.record["model"].get("converted", ())
        return {name: PLAIN_HEADERS[ALIASES[name]] if name in converted else name for name in inputs}

    def _outside(self, dataset: Dataset, density: Array) -> dict[str, Array]:
        """Coefficients that were not fitted here hold in their published range, or else in that of the data."""
        model, points = self.model, dataset.points
        is_fit = bool(self._free_names or self.record.get("stages"))
        if not is_fit and (model.has_published_range or not self.record["ranges"]):
            return ranges.outside_published(model, points, density)
        inputs, conditions = ranges.inputs_of(model, points, density), ranges.conditions_of(model, dataset.state)
        found = ranges.outside_fitted(self.record, inputs, conditions, dataset.fluid_names())
        if model.needs.physical:
            return found | ranges.other_phase(self.record, states.phase_at(points, density))
        state = ranges.as_the_fitted_fluid(dataset.state, self.record.get("conditions", {}), self.components)
        return found | ranges.other_phase(self.record, sure_phase(state))


@dataclass(frozen=True)
class Prediction:
    model: Model
    points: Points
    values: Array
    band: Array | None
    outside_range: Array
    warnings: list[str]
    headers: dict[str, str]

    def frame(self) -> "pd.DataFrame":
        import pandas as pd

        points, label = self.points, self.model.target_label
        columns = {header: points[name] for name, header in self.headers.items()}
        columns |= points.fractions
        own = {"viscosity": "viscosity_uPa_s", "density": "rho_mol_per_L"}[label] if self.model.target_unit else label
        columns[f"predicted_{own}"] = self.values
        if self.band is not None:
            columns["lower"], columns["upper"] = self.band
        frame = pd.DataFrame(columns | {"outside_range": self.outside_range}, index=pd.Index(points.rows, name="row"))
        frame.attrs["warnings"] = self.warnings
        return frame
