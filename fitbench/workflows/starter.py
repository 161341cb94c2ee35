"""`fitbench init`: a commented config that suits a file."""

import json
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fitbench.config import loading
from fitbench.config.loading import Origin
from fitbench.config.schema import DatasetSpec, FitConfig
from fitbench.core.arrays import thinned
from fitbench.core.errors import InputError
from fitbench.data.composition import read_composition
from fitbench.data.loading import Opened, extract, open_table
from fitbench.data.points import Dataset, Needs, Points
from fitbench.data.quantities import Quantities
from fitbench.fitting.engine import run_study
from fitbench.fitting.study import Study
from fitbench.fitting.tasks import Runner
from fitbench.fluids.components import ComponentTable
from fitbench.models.registry import build_model
from fitbench.report.formats import one_line
from fitbench.report.output import write_file

_TRIAL_POINTS, _TRIAL_EVALUATIONS = 500, 400
_POINTS_A_COEFFICIENT = 3
_GOOD_AAD_PERCENT = 3.0


@dataclass(frozen=True)
class Trial:
    settings: dict[str, Any]
    aad: float
    bic: float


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
    remarks = []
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
        settings, about = _best_model(opened, components, has_fluid)
    try:
        relative = Path(os.path.relpath(path.resolve(), target.resolve().parent))
    except ValueError:
        # On another Windows drive.
        relative = path.resolve()
    write_file(target, _config_text(settings, {"file": relative.as_posix(), **options}, about, remarks))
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
                numeric.append(header if header.isidentifier() else f"`{header}`")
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


def _physical_candidates(points: Points) -> list[dict[str, Any]]:
    names = [component.name for component in points.components]
    suffix = "" if len(names) <= 2 else f".{names[-1]}"
    choices = [
        ("free-volume", ["L", "alpha", "B"]),
        ("free-volume", ["alpha", "B"]),
        ("free-volume", ["alpha"]),
        ("entropy-scaling", ["A", "B", "C"]),
        ("entropy-scaling", ["A", "B"]),
        ("entropy-scaling", ["A"]),
        ("friction-theory", ["eta_c"]),
        ("najafi", ["sigma", "epsilon_k"]),
        ("najafi", ["sigma", "epsilon_k", "b1", "b2"]),
    ]
    candidates: list[dict[str, Any]] = [
        {"model": model, "free": [name + suffix for name in free]} for model, free in choices
    ]
    return candidates + ([{"model": "yang-zhu", "free": "all"}] if names == ["methane"] else [])


def _formula_candidates(points: Points) -> list[dict[str, Any]]:
    terms = {"B": "B/T"} if np.ptp(points.T) > 1 else {}
    terms |= {"C": "C*P"} if np.ptp(points.P) > 0.5 else {}
    level = round(float(np.log(points["eta"]).mean()), 2)
    return [
        {
            "model": {"formula": f"exp({' + '.join(['A', *own.values()])})", "target": "eta"},
            "free": "all",
            "coefficients": {"A": level} | dict.fromkeys(own, 0),
        }
        for own in (terms, terms | {"D": "D/T**2"} if "B" in terms else {})
        if own or not terms
    ]


def _best_model(opened: Opened, components: ComponentTable, has_fluid: bool) -> tuple[dict[str, Any], list[str]]:
    """Try each candidate on a sample, and take the usable one with the lowest BIC. Formulas come second to models."""
    quantities = Quantities(opened.table, opened.spec)
    has_state = bool(quantities.find("P") or quantities.find("rho"))
    needs = Needs() if has_fluid and has_state else Needs((("T",),), physical=False)
    if not quantities.find("T"):
        raise quantities.missing(("T",))
    dataset = extract(opened, needs, components)
    rows = thinned(np.arange(len(dataset.points)), _TRIAL_POINTS)
    sample = Dataset(dataset.name, dataset.kind, dataset.points.take(rows))
    trials: list[Trial] = []
    for candidates in ([_physical_candidates] if needs.physical else []) + [_formula_candidates]:
        if all(trial.aad > _GOOD_AAD_PERCENT for trial in trials):
            trials += filter(None, (_try(settings, sample, components) for settings in candidates(sample.points)))
    ranges = [
        f"{name} {np.nanmin(v):g}-{np.nanmax(v):g} {unit}"
        for name, unit in (("T", "K"), ("P", "MPa"))
        if np.isfinite(v := dataset.points[name]).any()
    ]
    about = [f"{len(dataset.points)} points: {', '.join(ranges)}.", *dataset.warnings]
    if not trials:
        return _formula_candidates(sample.points)[0], [*about, "No trial fit was usable: there may be too few points."]
    trials.sort(key=lambda trial: trial.bic)
    about.append("Trial fits, best first by BIC; `fitbench models` lists every model:")
    about += [
        f"  AAD {each.aad:.2f} %  model: {_yaml(each.settings['model'])}, free: {_yaml(each.settings['free'])}"
        for each in trials[:5]
    ]
    return trials[0].settings, about


def _try(settings: dict[str, Any], sample: Dataset, components: ComponentTable) -> Trial | None:
    try:
        config = FitConfig.model_validate(
            settings | {"datasets": [{"file": "trial"}], "fit": {"max_evaluations": _TRIAL_EVALUATIONS}}
        )
        model = build_model(config.model, config.coefficients, components, Origin())
        result = run_study(Study(config, Origin(), model, components, [sample]), Runner())
    except InputError:
        return None
    free = sum(entry["free"] for entry in result.coefficients.values())
    if not result.usable or len(sample.points) < _POINTS_A_COEFFICIENT * free:
        return None
    statistics = result.statistics
    return Trial(settings, statistics["aad_percent"], -np.inf if statistics["bic"] is None else statistics["bic"])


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
