"""`fitbench init`: a commented config that suits a file."""

import json
import os
import re
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fitbench.checks.screening import screen_dataset
from fitbench.config import loading
from fitbench.config.loading import Origin
from fitbench.config.schema import DatasetSpec, FitConfig
from fitbench.core.arrays import thinned
from fitbench.core.errors import InputError
from fitbench.data.composition import read_composition
from fitbench.data.loading import extract
from fitbench.data.opening import Opened, open_table
from fitbench.data.points import Dataset, Needs
from fitbench.data.quantities import Quantities
from fitbench.fluids.components import ComponentTable
from fitbench.models.registry import build_model
from fitbench.output.files import write_file
from fitbench.report.tables.formats import one_line
from fitbench.results.sections import (
    Diagnosis,
)
from fitbench.studies.engine import run_study
from fitbench.studies.judgement.verdict import faults_of_the_fit
from fitbench.studies.study import Study
from fitbench.tasks.runner import Runner
from fitbench.workflows.candidates import as_name, formula_candidates, physical_candidates

_TRIAL_POINTS, _TRIAL_EVALUATIONS = 500, 400
_POINTS_A_COEFFICIENT = 3
_GOOD_AAD_PERCENT = 3.0


@dataclass(frozen=True)
class Trial:
    settings: dict[str, Any]
    aad: float
    bic: float
    usable: bool
    diagnosis: list[Diagnosis]


def init(
    file: str | os.PathLike[str], out: str | os.PathLike[str] | None = None, *, force: bool = False, **options: Any
) -> Path:
    """Write a config for `file`, beside it unless `out` is given, and return its path.

    `options` are a dataset's config keys, such as `fluid`, `units` or `sheet`.
    """
    path, components = Path(file), ComponentTable()
    spec = loading.validate({"file": path, **options}, DatasetSpec, Origin())
    opened = open_table(spec, Needs(), components, Origin())
    target = Path(out) if out is not None else path.with_suffix(".yaml")
    if target.exists() and (not force or target.samefile(path)):
        raise InputError(f"{target} exists. Choose another --out, or overwrite it with --force.")
    remarks: list[str] = []
    doubts: list[str] = []
    quantities = Quantities(opened.table, spec)
    if not (quantities.find("eta") or quantities.find("nu")):
        settings, about = _straight_line(opened), ["No viscosity column was found, so this is a formula to edit."]
    else:
        has_fluid = read_composition(quantities, spec, components, None) is not None
        if not has_fluid and (guess := _fluid_named_in([path.stem, *opened.table.preamble], components)):
            options, has_fluid = options | {"fluid": guess}, True
            remarks.append(f"The fluid, {guess}, is taken from the file's name or title. Check it.")
            opened = open_table(spec.model_copy(update={"fluid": guess}), Needs(), components, Origin())
        elif not has_fluid:
            remarks.append(
                "No fluid is named, so the model is a formula. Run init with --fluid NAME for a physical model."
            )
        settings, about, doubts = _best_model(opened, components, has_fluid)
    try:
        relative = Path(os.path.relpath(path.resolve(), target.resolve().parent))
    except ValueError:
        # On another Windows drive.
        relative = path.resolve()
    write_file(target, _config_text(settings, {"file": relative.as_posix(), **options}, about + doubts, remarks))
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=2)
    return target


def _fluid_named_in(texts: list[str], components: ComponentTable) -> str | None:
    """Only full names count: a short word such as 'no' or 'He' is too easily something else."""
    words = re.findall(r"[^\W\d_]+", " ".join(texts))
    found, position = set(), 0
    while position < len(words):
        pair = components.find(" ".join(words[position : position + 2])) if position + 1 < len(words) else None
        component = pair or (components.find(words[position]) if len(words[position]) > 3 else None)
        found |= {component.name} if component else set()
        position += 2 if pair else 1
    return found.pop() if len(found) == 1 else None


def _straight_line(opened: Opened) -> dict[str, Any]:
    table, numeric = opened.table, []
    for index, header in enumerate(table.headers):
        try:
            if header and np.isfinite(table.numbers(index, optional=True)).any():
                numeric.append(as_name(header))
        except InputError:
            continue
    if len(numeric) < 2:
        raise Quantities(table, opened.spec).missing(("eta",))
    model = {"formula": f"intercept + slope*{numeric[0]}", "target": numeric[-1]}
    return {
        "model": model,
        "free": "all",
        "coefficients": {"intercept": 0, "slope": 1},
        "fit": {"residual": "absolute"},
    }


class Trials:
    """Fits to a sample of one table."""

    def __init__(self, opened: Opened, components: ComponentTable) -> None:
        self.opened, self.components = opened, components
        self.samples: dict[Needs, Dataset] = {}

    def sample(self, needs: Needs, dataset: Dataset | None = None) -> Dataset:
        if needs not in self.samples:
            whole = dataset or extract(self.opened, needs, self.components)
            rows = thinned(np.arange(len(whole.points)), _TRIAL_POINTS)
            self.samples[needs] = Dataset(
                whole.name, whole.kind, whole.points.take(rows), context=whole.context.take(rows)
            )
        return self.samples[needs]

    def run(self, settings: dict[str, Any]) -> Trial | None:
        """None unless the fit itself is sound. One that fails on the data's account stays, for `fit` to explain."""
        try:
            config = FitConfig.model_validate(
                settings | {"datasets": [{"file": "trial"}], "fit": {"max_evaluations": _TRIAL_EVALUATIONS}}
            )
            model = build_model(config.model, config.coefficients, self.components, Origin())
            sample = self.sample(model.needs if not model.needs.physical else Needs())
            record = run_study(Study(config, Origin(), model, self.components, [sample]), Runner()).record
        except InputError:
            return None
        if faults_of_the_fit(record) or len(sample.points) < _POINTS_A_COEFFICIENT * len(record["covariance"]["names"]):
            return None
        aad, bic = record["statistics"]["aad_percent"], record["statistics"]["bic"]
        return Trial(
            settings,
            np.inf if aad is None else aad,
            -np.inf if bic is None else bic,
            record["usable"],
            record["diagnosis"],
        )


def _best_model(
    opened: Opened, components: ComponentTable, has_fluid: bool
) -> tuple[dict[str, Any], list[str], list[str]]:
    """The usable trial with the lowest BIC, comments on it, and doubts about the data. Models come before formulas."""
    quantities = Quantities(opened.table, opened.spec)
    has_state = bool(quantities.find("P") or quantities.find("rho"))
    needs = Needs() if has_fluid and has_state else Needs((("T",),), physical=False)
    if not quantities.find("T"):
        raise quantities.missing(("T",))
    dataset, tried = extract(opened, needs, components), Trials(opened, components)
    sample = tried.sample(needs, dataset)
    trials: list[Trial] = []
    for candidates in ([physical_candidates] if needs.physical else []) + [formula_candidates]:
        if not any(trial.usable and trial.aad <= _GOOD_AAD_PERCENT for trial in trials):
            trials += filter(None, map(tried.run, candidates(sample)))
    ranges = [
        f"{name} {np.nanmin(v):g}-{np.nanmax(v):g} {unit}"
        for name, unit in (("T", "K"), ("P", "MPa"))
        if np.isfinite(v := dataset.points[name]).any()
    ]
    about = [f"{len(dataset.points)} points: {', '.join(ranges)}."]
    doubts = [*dataset.warnings, *(each.message for each in screen_dataset(dataset))]
    if not trials:
        return formula_candidates(sample)[0], [*about, "No trial fit was usable: there may be too few points."], doubts
    trials.sort(key=lambda trial: (not trial.usable, trial.bic))
    about.append("Trial fits, best first by BIC; `fitbench models` lists every model:")
    about += [
        f"  AAD {each.aad:.2f} %{'' if each.usable else ', not usable'}  model: {_yaml(each.settings['model'])}, "
        f"free: {_yaml(each.settings['free'])}"
        for each in trials[:5]
    ]
    if not trials[0].usable:
        doubts += ["no trial fit was usable", *(each["message"] for each in trials[0].diagnosis[:1])]
    return trials[0].settings, about, list(dict.fromkeys(doubts))


def _yaml(value: Any) -> str:
    """Flow style, with quotes wherever a reader might not take the text as text."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_yaml(key)}: {_yaml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_yaml, value)) + "]"
    is_plain = (
        isinstance(value, str)
        and re.fullmatch(r"[A-Za-z][\w./-]*", value)
        and value.lower() not in ("true", "false", "null", "no")
    )
    return value if is_plain else json.dumps(value, ensure_ascii=isinstance(value, str) and not value.isprintable())


def _config_text(settings: dict[str, Any], dataset: dict[str, Any], about: list[str], remarks: list[str]) -> str:
    lines = [f"# {one_line(line)}" for line in (*about, *remarks)]
    lines += [
        f"model: {_yaml(settings['model'])}",
        f"free: {_yaml(settings['free'])}   # the others keep their published or given values",
    ]
    if "coefficients" in settings:
        lines.append(f"coefficients: {_yaml(settings['coefficients'])}   # starts; T is in K, P in MPa, eta in µPa s")
    else:
        lines.append("# coefficients: {NAME: {value: 1.0, min: 0}}   # starts, bounds and ties")
    lines += [
        "datasets:",
        *(f"  {'-' if key == 'file' else ' '} {key}: {_yaml(value)}" for key, value in dataset.items()),
    ]
    residual = settings.get("fit", {}).get("residual", "relative")
    lines += [
        '    # where: "T > 250"   # keeps the rows that match',
        "fit:",
        f"  residual: {residual}   # relative, absolute, log or uncertainty",
        "  loss: squares   # aad, huber, soft-l1 and cauchy resist outliers",
        "  starts: 1   # more starts look for other optima",
        "# uncertainty: {profile: true, bootstrap: 1000}",
        "# validation: k-fold",
    ]
    return "\n".join(lines) + "\n"
