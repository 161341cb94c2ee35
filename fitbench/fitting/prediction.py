"""Predicting from a stored result or a published set, with a confidence band."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from fitbench.config import loading
from fitbench.config.loading import Origin
from fitbench.config.schema import DatasetSpec, FitConfig
from fitbench.core import limits
from fitbench.core.arrays import Array
from fitbench.core.errors import InputError, counted, unknown
from fitbench.data.loading import load_dataset
from fitbench.data.own_units import in_units_of
from fitbench.data.points import ALIASES, PLAIN_HEADERS, Dataset, Points
from fitbench.fitting.coefficients import CoefficientSet
from fitbench.fitting.covariance import student_quantile
from fitbench.fitting.evaluator import Evaluator
from fitbench.fitting.program import compile_program
from fitbench.fitting.propagation import propagated_variance
from fitbench.fitting.record import Record
from fitbench.fitting.study import component_table
from fitbench.fitting.surface import model_density
from fitbench.models import states
from fitbench.models.base import Model
from fitbench.models.registry import build_model

if TYPE_CHECKING:
    import pandas as pd

BANDS = ("covariance", "profile", "bootstrap", "source_bootstrap", "mcmc")
_BLOCK = 5_000


class Predictor:
    def __init__(self, record: Record, model: Any = None) -> None:
        """`model` stands in for a Python function or class, which a stored result cannot hold."""
        self.record = record
        # Only these keys matter here; the datasets need not exist any more.
        stored = {
            key: record["config"][key] for key in ("model", "coefficients", "components") if key in record["config"]
        }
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
        predictor = cls({"config": {"model": model}, "coefficients": {}, "ranges": {}})
        predictor.record["ranges"] = dict(predictor.model.published_ranges)
        return predictor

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

    def read_states(self, data: Any, fluid: Any, phase: str | None, state: Mapping[str, Any]) -> Dataset:
        if (data is None) == (not state):
            raise InputError("give either a file or table of states, or the state itself, such as T=300, P=10")
        if data is None:
            given: Any = {"data": self._state_table(state), "name": "states"}
        elif isinstance(data, str | os.PathLike):
            given = {"file": data}
        else:
            given = (
                dict(data)
                if isinstance(data, Mapping) and ({"file", "data", "name", "doi"} & set(data))
                else {"data": data}
            )
        given |= {key: value for key, value in (("fluid", fluid), ("phase", phase)) if value is not None}
        spec = loading.validate(given, DatasetSpec, Origin())
        fractions = {name[2:]: ends for name, ends in self.record["ranges"].items() if name.startswith("x_")}
        needs = replace(self.model.needs, target=())
        if needs.physical and fractions and all(low == high for low, high in fractions.values()):
            # The fitted data were of one fluid, so it need not be named again.
            needs = replace(needs, default_fluid={name: ends[0] for name, ends in fractions.items()})
        dataset = load_dataset(spec, needs, self.components, Origin())
        model = self.record.get("model", {})
        return in_units_of(dataset, needs, model.get("converted", ()), model.get("units", {}), "the fitted data")

    def _state_table(self, state: Mapping[str, Any]) -> dict[str, Array]:
        try:
            arrays = np.broadcast_arrays(*(np.asarray(value, dtype=float) for value in state.values()))
        except (ValueError, TypeError) as error:
            raise InputError(f"the states must be numbers, or arrays that broadcast together ({error})") from None
        if arrays[0].size > limits.ROWS:
            raise InputError(f"more than the limit of {limits.ROWS:,} states")
        inputs = self.model.needs.inputs
        for name in state:
            if ALIASES.get(name, name) not in [ALIASES.get(each, each) for each in inputs] and name[:2] != "x_":
                raise unknown("input", name, inputs)
        # A formula's column that had no unit is taken as it is, whatever it is called.
        raw = set() if self.model.needs.physical else set(inputs) - set(self.record["model"].get("converted", ()))
        headers = [name if name in raw else PLAIN_HEADERS.get(ALIASES.get(name, ""), name) for name in state]
        return {header: array.ravel() for header, array in zip(headers, arrays, strict=True)}

    def predict(self, dataset: Dataset, band: str | None, level: float | None) -> "Prediction":
        points = dataset.points
        evaluator = self.evaluator(points)
        values = evaluator.coefficients.start_values()
        predicted, density = evaluator.predict(values), model_density(evaluator, values)
        undefined = ~np.isfinite(predicted)
        if undefined.all():
            raise evaluator.undefined(values, undefined)
        outside, warnings = self._outside(points, density)
        warnings = [*dataset.warnings, *warnings, *evaluator.cautions(values)]
        if self.model.needs.physical:
            warnings += states.state_warnings(evaluator.points_with_kij(values), self.model.eos)
        if undefined.any():
            warnings.append(f"the model is undefined, and the prediction left empty, at {points.describe(undefined)}")
        if self.model.target_label == "viscosity" and (predicted <= 0).any():
            warnings.append(f"the predicted viscosity is not positive at {points.describe(predicted <= 0)}")
        if self.record.get("usable") is False:
            warnings.append(self.record["summary"][0])
        if stand_ins := sorted({each["kind"] for each in self.record.get("datasets", ())} - {"measured"}):
            warnings.append(f"the result rests on {' and '.join(stand_ins)} stand-ins, not only on measurements")
        ends = self._band(evaluator, predicted, band, level) if band and self._free_names else None
        return Prediction(self.model, points, predicted, ends, outside, warnings, self._headers(points))

    def _headers(self, points: Points) -> dict[str, str]:
        inputs = [name for name in self.model.needs.inputs if name in points.columns]
        converted = inputs if self.model.needs.physical else self.record["model"].get("converted", ())
        return {name: PLAIN_HEADERS[ALIASES[name]] if name in converted else name for name in inputs}

    def _outside(self, points: Points, density: Array) -> tuple[Array, list[str]]:
        ranges, is_fit = self.record["ranges"], bool(self._free_names)
        if not is_fit and not self.record.get("stages"):
            ranges = self.model.published_ranges
        columns = dict(points.columns) | ({"rho": density} if self.model.needs.physical else {})
        if any(name.startswith("x_") for name in ranges) and self.model.needs.physical:
            fractions = points.fractions
            ranges = dict.fromkeys(fractions, (0.0, 0.0)) | dict(ranges)
            columns |= fractions
        outside, warnings = np.zeros(len(points), dtype=bool), []
        for name, (low, high) in ranges.items():
            slack = 1e-9 * max(abs(low), abs(high))
            if name in columns and (beyond := (columns[name] < low - slack) | (columns[name] > high + slack)).any():
                outside |= beyond
                warnings.append(
                    f"{name} is outside the {'fitted' if is_fit else 'published'} range of {low:g} to {high:g} at "
                    f"{counted(int(beyond.sum()), 'point')}, so the model is extrapolated: {points.describe(beyond)}"
                )
        return outside, warnings

    def _band(self, evaluator: Evaluator, predicted: Array, band: str, level: float | None) -> Array:
        """The confidence band of the model's value; it leaves out the scatter of a new measurement."""
        uncertainty, band = self.record["uncertainty"], band.replace("-", "_")
        if band not in BANDS:
            raise unknown("band", band, BANDS)
        if band != "covariance" and not uncertainty.get(band, {}).get("samples"):
            raise InputError(f"this result has no {band} samples. Fit again with `uncertainty: {{{band}: ...}}`.")
        if level is not None and (not 0 < level < 1 or (band != "covariance" and level != uncertainty["level"])):
            raise InputError(
                "the level must be between 0 and 1, and for any band but covariance the fit's own "
                f"{uncertainty['level']}"
            )
        table = evaluator.coefficients
        # Scale factors belong to datasets, so they are not among the coefficients here.
        position = [self._free_names.index(entry.name) for entry in table.free]
        program = compile_program(evaluator, table.start, predicted)
        with np.errstate(all="ignore"):
            jacobian = np.zeros((len(self._free_names), len(predicted)))
            jacobian[position] = program.jacobian(table.start)
            covariance = self.record["covariance"]
            half_width = np.sqrt(propagated_variance(covariance, jacobian))
            half_width *= student_quantile(covariance["degrees_of_freedom"], level or uncertainty["level"])
            if band == "covariance":
                return np.array([predicted - half_width, predicted + half_width])
            samples, tail = np.array(uncertainty[band]["samples"])[:, position], uncertainty[band].get("tail", 0.0)
            blocks = [
                program.take(np.arange(i, min(i + _BLOCK, len(predicted)))) for i in range(0, len(predicted), _BLOCK)
            ]
            ends = np.hstack(
                [np.quantile([block.value(x) for x in samples], [tail, 1 - tail], axis=0) for block in blocks]
            )
        if band == "profile":
            # Profiles follow the coefficients, not this prediction, so alone their envelope is too narrow.
            ends = np.array([np.minimum(ends[0], predicted - half_width), np.maximum(ends[1], predicted + half_width)])
        return np.where(np.isnan(half_width), np.nan, ends)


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
