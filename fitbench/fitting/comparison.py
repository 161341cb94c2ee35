"""Ranking models on the same data."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from fitbench.config import loading
from fitbench.config.loading import ConfigLike, Origin
from fitbench.config.schema import CompareConfig, FitConfig
from fitbench.core import limits
from fitbench.core.arrays import Array, plain
from fitbench.core.errors import InputError, listing
from fitbench.data.loading import Opened, extract, open_table, unique_names, with_name
from fitbench.data.own_units import in_units_of_the_first
from fitbench.data.points import Dataset, Needs
from fitbench.fitting.coefficients import CoefficientSet
from fitbench.fitting.contrast import contrast
from fitbench.fitting.engine import run_as_task
from fitbench.fitting.evaluator import Evaluator
from fitbench.fitting.result import FitResult, from_payload, parts
from fitbench.fitting.study import Study, component_table, study_notices
from fitbench.fitting.tasks import Runner
from fitbench.fitting.validation import isotherms
from fitbench.fluids.components import ComponentTable
from fitbench.models import states
from fitbench.models.base import Model
from fitbench.models.registry import build_model

if TYPE_CHECKING:
    import pandas as pd

_ENTRY_KEYS = ("label", "free", "coefficients")
_LEAST_CLUSTERS = 5


@dataclass
class Contender:
    label: str
    config: FitConfig
    origin: Origin
    model: Model
    datasets: list[Dataset] = field(default_factory=list)
    # The reason, by dataset name.
    failures: dict[str, str] = field(default_factory=dict)


class Comparison:
    """What `fitbench.compare` returns."""

    def __init__(self, record: dict[str, Any], results: dict[str, FitResult]) -> None:
        self._record = record
        self.results = results
        """Each model's fit, by its label; a model that failed everywhere has none."""

    def to_dict(self) -> dict[str, Any]:
        """The content of comparison.json."""
        return plain(self._record)

    @property
    def table(self) -> "pd.DataFrame":
        """A row a model, best first."""
        import pandas as pd

        return pd.DataFrame(
            [{key: value for key, value in row.items() if key != "cells"} for row in self._record["ranking"]]
        )

    def _repr_html_(self) -> str:
        return str(self.table.to_html(index=False))


@dataclass
class Contest:
    config: CompareConfig
    contenders: list[Contender]
    components: ComponentTable
    datasets: list[dict[str, Any]]
    notices: list[str]
    input_files: list[str]


def load_contest(source: ConfigLike) -> Contest:
    config, origin = loading.load(source, CompareConfig)
    components = component_table(config.components, origin)
    contenders = [each for index in range(len(config.models)) for each in _expand(config, index, components, origin)]
    if len(contenders) > limits.COMPARED_MODELS:
        raise InputError(f"{origin.place('models')}: more than the limit of {limits.COMPARED_MODELS} models")
    for contender, label in zip(contenders, unique_names([each.label for each in contenders]), strict=True):
        contender.label = label
    opened = []
    for index, spec in enumerate(config.datasets):
        with origin.at("datasets", index):
            opened.append(open_table(spec, contenders[0].model.needs, components, origin))
    names = unique_names([each.name for each in opened])
    loaded = []
    for index, (table, name) in enumerate(zip(opened, names, strict=True)):
        with origin.at("datasets", index):
            loaded.append(_offer(table, name, contenders, components))
    summary = [
        {"name": d.name, "kind": d.kind, "n": len(d.points), "held_out": d.held_out, "citation": d.citation}
        for d in loaded
    ]
    files = [str(path) for path in (origin.file, *(dataset.path for dataset in loaded)) if path]
    return Contest(config, contenders, components, summary, study_notices(config, loaded, components), files)


def _expand(config: CompareConfig, index: int, components: ComponentTable, origin: Origin) -> list[Contender]:
    """One contender for each combination of the options that are given as lists."""
    entry, place = config.models[index], origin.within("models", index)
    own = {key: entry[key] for key in _ENTRY_KEYS if key in entry} if isinstance(entry, Mapping) else {}
    specs = [entry]
    if isinstance(entry, Mapping):
        choices = {key: value if isinstance(value, list) else [value] for key, value in entry.items() if key not in own}
        if not 0 < np.prod([float(len(each)) for each in choices.values()]) <= limits.COMPARED_MODELS:
            raise InputError(f"{place.place()}: a grid must hold between 1 and {limits.COMPARED_MODELS} models")
        specs = [dict(zip(choices, combination, strict=True)) for combination in itertools.product(*choices.values())]
    label = own.pop("label", None)
    shared = {key: getattr(config, key) for key in ("datasets", "components", "fit", "validation", "free")}
    shared["coefficients"] = {
        name: spec.model_dump(exclude_defaults=True) for name, spec in config.coefficients.items()
    }
    contenders = []
    for spec in specs:
        fit_config = loading.validate(shared | own | {"model": spec}, FitConfig, place)
        model = build_model(spec, fit_config.coefficients, components, place)
        name = model.label + (" refitted" if fit_config.free and model.needs.physical else "")
        name = name if label is None else str(label) if len(specs) == 1 else f"{label}: {model.label}"
        contenders.append(Contender(name, fit_config, place, model))
    return contenders


def _offer(table: Opened, name: str, contenders: list[Contender], components: ComponentTable) -> Dataset:
    """Give a dataset to each model that can use it. Models with the same needs share its points and their states."""
    by_needs: dict[Needs, Dataset | InputError] = {}
    for contender in contenders:
        needs = contender.model.needs
        if needs not in by_needs:
            try:
                by_needs[needs] = with_name(extract(table, needs, components), name)
            except InputError as error:
                by_needs[needs] = error
        dataset = by_needs[needs]
        try:
            dataset = (
                in_units_of_the_first(contender.datasets, dataset, needs) if isinstance(dataset, Dataset) else dataset
            )
        except InputError as error:
            dataset = error
        reason = str(dataset) if isinstance(dataset, InputError) else _obstacle(contender, dataset, components)
        if isinstance(dataset, Dataset) and reason is None:
            contender.datasets.append(dataset)
        else:
            contender.failures[name] = str(reason)
    outcomes = sorted(by_needs.values(), key=lambda outcome: isinstance(outcome, InputError))
    if isinstance(outcomes[0], InputError):
        raise outcomes[0]
    return outcomes[0]


def _obstacle(contender: Contender, dataset: Dataset, components: ComponentTable) -> str | None:
    """Why the model cannot be used on this dataset. A fault in the config itself is raised."""
    model, config = contender.model, contender.config
    try:
        table = CoefficientSet(model, dataset.points, components)
    except InputError as error:
        return str(error)
    table.configure(config.coefficients, contender.origin, {})
    for index, name in enumerate(config.free):
        with contender.origin.at("free", index):
            if name != "all":
                table.matching(name)
    try:
        table.check(contender.origin)
        evaluator, values = Evaluator(table, dataset.points), table.values([])
        undefined = ~np.isfinite(evaluator.predict(values))
        if model.needs.physical:
            # Fills the shared points' cache, so that the phase tests are not repeated in each model's task.
            states.state_warnings(evaluator.points_with_kij(values), model.eos)
    except InputError as error:
        return str(error)
    # A fit may yet move to coefficients for which every point is defined.
    return str(evaluator.undefined(values, undefined)) if undefined.any() and not config.free else None


def contest_studies(contest: Contest) -> dict[str, Study]:
    studies = {}
    for each in (contender for contender in contest.contenders if contender.datasets):
        specs = [
            spec
            for spec, known in zip(each.config.datasets, contest.datasets, strict=True)
            if known["name"] not in each.failures
        ]
        config = each.config.model_copy(update={"datasets": specs, "title": each.label})
        studies[each.label] = Study(config, each.origin, each.model, contest.components, each.datasets)
    return studies


def run_contest(contest: Contest, runner: Runner) -> Comparison:
    studies = contest_studies(contest)
    payloads = runner.map("models", run_as_task, list(studies.values()), range(len(studies)))
    errors = {label: payload["error"] for label, payload in zip(studies, payloads, strict=True) if "error" in payload}
    results = {
        label: from_payload(payload, study.model)
        for (label, study), payload in zip(studies.items(), payloads, strict=True)
        if label not in errors
    }
    if not results:
        reasons = [*errors.values(), *(reason for each in contest.contenders for reason in each.failures.values())]
        raise InputError(f"no model can be used on these data. The first reason: {reasons[0]}")
    rows = [_row(each, results.get(each.label), errors.get(each.label), contest) for each in contest.contenders]
    validation = contest.config.validation
    key = "validation_aad_percent" if validation else "aad_percent"
    rows.sort(
        key=lambda row: (row["failed_datasets"], *(np.inf if row[k] is None else row[k] for k in (key, "aad_percent")))
    )
    clusters = _add_ranks(rows, key, results, studies, contest)
    record = {
        "format": 1,
        "title": contest.config.title or "Comparison of models",
        "ranked_by": f"AAD in {validation.method} validation" if validation else "AAD",
        "interval_clusters": clusters,
        "warnings": contest.notices + _shared_warnings(results),
        "datasets": contest.datasets,
        "ranking": rows,
    }
    return Comparison(plain(record), {row["model"]: results[row["model"]] for row in rows if row["model"] in results})


def _shared_warnings(results: dict[str, FitResult]) -> list[str]:
    """Each warning once, with the models that raised it. Those about the details of a fit stay in its report."""
    raised: dict[str, list[str]] = {}
    for label, result in results.items():
        record, _, model = parts(result)
        causes = ("model", "outliers", *["pooled"] * model.needs.physical)
        own = {finding["message"] for finding in record["identifiability"] if finding["kind"] == "weak"}
        own |= {doubt["message"] for doubt in record["diagnosis"] if doubt["cause"] in causes}
        for warning in (each for each in result.warnings if each not in own):
            raised.setdefault(warning, []).append(label)
    return [text if len(labels) == len(results) else f"{listing(labels, 4)}: {text}" for text, labels in raised.items()]


def _row(contender: Contender, result: FitResult | None, error: str | None, contest: Contest) -> dict[str, Any]:
    record = parts(result)[0] if result else {}
    overall, own = record.get("statistics", {}), {each["name"]: each for each in record.get("datasets", ())}
    cells = {
        name: {"aad_percent": own[name]["aad_percent"]}
        if name in own
        else {"error": contender.failures.get(name, error)}
        for name in (dataset["name"] for dataset in contest.datasets)
    }
    return {
        "rank": None,
        "model": contender.label,
        "free_coefficients": len(record["covariance"]["names"]) if result else None,
        **{key: overall.get(key) for key in ("n", "aad_percent", "bias_percent", "max_percent", "aic", "bic")},
        "held_out_aad_percent": (record.get("held_out_statistics") or {}).get("aad_percent"),
        "validation_aad_percent": (record.get("validation") or {}).get("statistics", {}).get("aad_percent"),
        **dict.fromkeys(("behind_best", "behind_best_low", "behind_best_high", "worse_than_best")),
        "converged": record.get("converged"),
        "usable": record.get("usable"),
        "failed_datasets": sum("error" in cell for cell in cells.values()),
        **dict.fromkeys(("aad_ratio", "aad_ratio_low", "aad_ratio_high")),
        "unpredictable_folds": sum(
            not fold["predictable"] for fold in (record.get("validation") or {}).get("folds", ())
        ),
        "cells": cells,
    }


def _add_ranks(
    rows: list[dict[str, Any]], key: str, results: dict[str, FitResult], studies: dict[str, Study], contest: Contest
) -> str:
    """Rank the models that ran on the best one's points, each with its paired interval against it."""
    column = "validation_deviation_percent" if contest.config.validation else "deviation_percent"
    best = parts(results[rows[0]["model"]])[1]
    fitted = ~best["held_out"] | best["held_out"].all()
    clusters, unit = _clusters(best, studies[rows[0]["model"]], contest)
    rank = 0
    for row in (row for row in rows if row[key] is not None):
        own = parts(results[row["model"]])[1]
        if not all(np.array_equal(own[name], best[name]) for name in ("dataset", "row")):
            continue
        row["rank"] = rank = rank + 1
        kept = fitted & np.isfinite(own[column]) & np.isfinite(best[column])
        if rank > 1 and kept.any():
            theirs, least = np.abs(own[column][kept]), np.abs(best[column][kept])
            found = contrast(theirs, least, clusters[kept])
            row |= {"aad_ratio": found.ratio, "aad_ratio_low": found.low, "aad_ratio_high": found.high}
            row |= {"behind_best": theirs.mean() - least.mean(), "worse_than_best": found.is_worse}
            base = theirs.mean() / found.ratio
            row |= {"behind_best_low": base * (found.low - 1), "behind_best_high": base * (found.high - 1)}
    return unit


def _clusters(columns: dict[str, Array], study: Study, contest: Contest) -> tuple[Array, str]:
    """The groups whose errors are taken as independent of each other."""
    validation = contest.config.validation
    if validation and validation.method == "leave-one-source-out":
        return np.concatenate([dataset.source_labels() for dataset in study.datasets]), "sources"
    T = np.concatenate([dataset.points.T for dataset in study.datasets])
    if not np.isnan(T).any():
        groups = isotherms(T, validation.isotherm_width_K if validation else 1.0)
        if groups.max() + 1 >= _LEAST_CLUSTERS or (validation and validation.method != "k-fold"):
            return groups, "isotherms"
    return np.arange(len(columns["row"])), "points"
