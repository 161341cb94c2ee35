"""A config with everything that it names loaded: the model, the components, the data and earlier results."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fitbench.config import loading
from fitbench.config.loading import ConfigLike, Origin
from fitbench.config.schema import FitConfig
from fitbench.core import limits
from fitbench.core.arrays import Array
from fitbench.core.errors import InputError, listing
from fitbench.data.loading import load_datasets, stand_in_notices
from fitbench.data.points import Dataset, per_point
from fitbench.fluids.components import ComponentTable
from fitbench.models.base import Model
from fitbench.models.registry import build_model, component_table
from fitbench.results.record import has_free_coefficients, read_record


@dataclass
class Study:
    """It holds no open file and needs none, so it can be sent to a worker."""

    config: FitConfig
    origin: Origin
    model: Model
    components: ComponentTable
    datasets: list[Dataset]
    # Stages to fit first, or the records of finished fits.
    earlier: "list[Study | dict[str, Any]]" = field(default_factory=list)
    notices: list[str] = field(default_factory=list)

    def input_files(self) -> list[str]:
        own = [str(path) for path in (self.origin.file, *(dataset.path for dataset in self.datasets)) if path]
        return own + [path for stage in self.earlier if isinstance(stage, Study) for path in stage.input_files()]

    def resolved_config(self, inherited: Mapping[str, float]) -> dict[str, Any]:
        """With defaults filled in, paths made absolute and earlier results reduced to their values."""
        config = self.config.model_dump(exclude_none=True, exclude={"model", "datasets", "coefficients_from"})
        config["coefficients"] = {
            name: spec.model_dump(exclude_defaults=True) for name, spec in self.config.coefficients.items()
        }
        datasets = []
        for spec, dataset in zip(self.config.datasets, self.datasets, strict=True):
            entry = spec.model_dump(exclude_defaults=True, exclude={"data"}) | {"kind": dataset.kind}
            origin = {"file": dataset.path} if spec.file else {} if spec.data is None else {"data": "a DataFrame"}
            datasets.append(entry | origin)
        taken = {"coefficients_from": [{"values": dict(inherited)}]} if inherited else {}
        return {"model": self.model.spec(), **config, **taken, "datasets": datasets}


def load_study(config: ConfigLike) -> Study:
    return build_study(*loading.load(config, FitConfig))


@dataclass
class _Loading:
    """Shared by a study and all its stages."""

    datasets: dict[Any, Dataset]
    stages: int = 0


def build_study(config: FitConfig, origin: Origin, loaded: dict[Any, Dataset] | None = None) -> Study:
    """Studies that are given the same `loaded` share their catalogue datasets."""
    return _build(config, origin, _Loading({} if loaded is None else loaded), 0)


def _build(config: FitConfig, origin: Origin, shared: _Loading, depth: int) -> Study:
    components = component_table(config.components, origin)
    earlier = [_earlier(config, index, origin, shared, depth) for index in range(len(config.coefficients_from))]
    declared = [*config.coefficients, *(name for each in earlier for name in _names_in(each))]
    model = build_model(config.model, declared, components, origin.within("model"))
    datasets = load_datasets(config.datasets, model.needs, components, origin, shared.datasets)
    return Study(config, origin, model, components, datasets, earlier, study_notices(config, datasets, components))


def study_notices(config: Any, datasets: list[Dataset], components: ComponentTable) -> list[str]:
    notices = stand_in_notices(config.datasets, datasets) + components.notices
    estimated = {c.name: c.estimated for dataset in datasets for c in dataset.points.components if c.estimated}
    return notices + [f"{name}: {listing(names)} estimated from its molar mass" for name, names in estimated.items()]


def _names_in(earlier: "Study | dict[str, Any]") -> list[str]:
    if isinstance(earlier, Study):
        return [coefficient.name for coefficient in earlier.model.coefficients]
    return list(earlier["coefficients"])


def _earlier(config: FitConfig, index: int, origin: Origin, shared: _Loading, depth: int) -> "Study | dict[str, Any]":
    source = config.coefficients_from[index]
    shared.stages += 1
    with origin.at("coefficients_from", index):
        if shared.stages > limits.STAGES or depth >= limits.STAGE_DEPTH:
            raise InputError(
                f"more than {limits.STAGES} stages, or stages nested deeper than {limits.STAGE_DEPTH}. "
                "Does a config take coefficients from itself?"
            )
        if hasattr(source, "to_dict"):
            return dict(source.to_dict())
        if isinstance(source, Mapping) and set(source) == {"values"}:
            return _bare_values(source["values"])
        if isinstance(source, str | os.PathLike):
            path = origin.resolve(source)
            if path.suffix.lower() not in (".yaml", ".yml"):
                return read_record(path)
            return _build(*loading.load(path, FitConfig), shared, depth + 1)
        if not isinstance(source, Mapping):
            raise InputError("expected the path of a result or of a config, or a config written in place")
    # A stage written in place is the same model, fitted in the same way, unless it says otherwise.
    inner = origin.within("coefficients_from", index)
    defaults = {"model": config.model, "components": config.components, "fit": config.fit}
    return _build(loading.validate(defaults | dict(source), FitConfig, inner), inner, shared, depth + 1)


def _bare_values(values: Any) -> dict[str, Any]:
    if not isinstance(values, Mapping) or not all(type(value) in (int, float) for value in values.values()):
        raise InputError("`values` maps coefficients to numbers")
    return {"coefficients": {str(name): {"value": value, "origin": "config"} for name, value in values.items()}}


def inherited_values(study: Study, records: list[dict[str, Any]]) -> tuple[dict[str, float], list[str]]:
    """What earlier fits found or were given, the later overriding the earlier; and warnings about them."""
    values: dict[str, float] = {}
    warnings = []
    for index, record in enumerate(records):
        source = record.get("model", {"name": study.model.name, "label": study.model.label})
        # Names such as B mean different things in different models; only the equation of state's k_ij carry over.
        same = source["name"] == study.model.name
        taken = {
            name: entry["value"]
            for name, entry in record["coefficients"].items()
            if entry["origin"] in ("fit", "tie", "config") and not name.startswith("scale.")
            if same or (name.startswith("kij.") and study.model.mixture_eos)
        }
        if not taken:
            with study.origin.at("coefficients_from", index):
                raise InputError(
                    f"that result, of {source['label']}, has no fitted coefficient that {study.model.label} uses"
                )
        values |= taken
        theirs = record.get("config", {}).get("model", study.model.spec())
        names = listing(list(taken), 4)
        if any(theirs.get(key, value) != value for key, value in study.model.settings.items()):
            warnings.append(f"{names} come from {source['label']}, whose options differ from {study.model.label}")
        if stand_ins := [f"{d['name']} ({d['kind']})" for d in record.get("datasets", ()) if d["kind"] != "measured"]:
            warnings.append(f"{names} come from a fit to stand-ins, not measurements: {listing(stand_ins)}")
        if not record.get("converged", True):
            warnings.append(f"{names} come from a fit that did not converge")
    return values, warnings


def seen_in_files(study: Study, records: list[dict[str, Any]]) -> Array:
    """The points of files that these results were fitted to, for those that hold no fingerprints of their points."""
    seen = np.zeros(len(study.datasets), dtype=bool)
    for record in records:
        if "fitted_points" in record or "model" not in record or not has_free_coefficients(record):
            continue
        is_same_quantity = (record["model"]["target"] == "density") == (study.model.target_label == "density")
        for theirs, other in zip(record["datasets"], record["config"]["datasets"], strict=True):
            for index, (ours, spec) in enumerate(zip(study.datasets, study.config.datasets, strict=True)):
                if is_same_quantity and not theirs["held_out"] and theirs["sha256"] == ours.checksum:
                    # Only another choice from the file clears it.
                    keys = ("where", "fluid", "sheet", "system", *(["name"] if spec.file is None else []))
                    choices = [(other.get(key), getattr(spec, key)) for key in keys]
                    seen[index] |= not any(None not in pair and pair[0] != pair[1] for pair in choices)
    return per_point(study.datasets, seen)
