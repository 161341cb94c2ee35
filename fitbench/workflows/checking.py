"""`fitbench data check`: a dataset's ranges and likely faults."""

from pathlib import Path
from typing import Any

import numpy as np

from fitbench.catalogue import lookup
from fitbench.checks import oddities
from fitbench.checks.estimate import best_estimate, lenient
from fitbench.checks.phases import wrong_phase
from fitbench.checks.screening import screen
from fitbench.config import loading
from fitbench.config.loading import Origin
from fitbench.config.schema import CompareConfig, DatasetSpec, FitConfig, dataset_shorthand
from fitbench.config.yaml_file import read_yaml
from fitbench.data.composition import read_composition
from fitbench.data.loading import extract
from fitbench.data.opening import open_table
from fitbench.data.points import PLAIN_HEADERS, Needs, Points
from fitbench.data.quantities import Quantities
from fitbench.fluids.components import ComponentTable
from fitbench.fluids.reference import ReferenceFluid
from fitbench.models import states
from fitbench.models.registry import component_table


def check_dataset(dataset: Any, **options: Any) -> dict[str, Any]:
    """Ranges and likely faults of a file, DataFrame or catalogue name. `options` are a dataset's config keys."""
    is_file = isinstance(dataset, str) and dataset not in lookup.entries() and Origin().resolve(dataset).is_file()
    given = dataset_shorthand(Path(dataset) if is_file else dataset)
    return _check(loading.validate(given | options, DatasetSpec, Origin()), ComponentTable(), Origin())


def check_config(path: Path) -> list[dict[str, Any]]:
    """Each dataset of a config for `fit` or `compare`."""
    content, lines = read_yaml(path)
    origin = Origin(path, lines)
    schema: Any = CompareConfig if isinstance(content, dict) and "models" in content else FitConfig
    config = loading.validate(content, schema, origin)
    components, found = component_table(config.components, origin), []
    for index, spec in enumerate(config.datasets):
        with origin.at("datasets", index):
            found.append(_check(spec, components, origin))
    return found


def _check(spec: DatasetSpec, components: ComponentTable, origin: Origin) -> dict[str, Any]:
    opened = open_table(spec, Needs(), components, origin)
    quantities = Quantities(opened.table, opened.spec)
    present = [name for name in ("P", "rho") if quantities.find(name)]
    is_density = len(present) == 2 and not (quantities.find("eta") or quantities.find("nu"))
    needs = Needs((("T",), ("P",)), ("rho",)) if is_density else Needs()
    lacking = "fluid" if read_composition(quantities, opened.spec, components, None) is None else None
    if lacking := lacking or (None if present else "pressure or density"):
        needs = Needs((("T",),), needs.target, physical=False)
    loaded = extract(opened, needs, components)
    points = loaded.points
    findings = [
        *loaded.warnings,
        *oddities.duplicates(points),
        *(each.message for each in screen(loaded.state, thorough=True)),
    ]
    if lacking:
        unchecked = "phases, outliers and units" if lacking == "fluid" else "phases and outliers"
        findings.append(f"no {lacking} is given, so the {unchecked} went unchecked")
    else:
        findings += states.state_warnings(points, "pr") + _coolprops_limits(points)
        findings += [] if is_density else _against_an_estimate(points)
    columns = {header: points[name] for name, header in PLAIN_HEADERS.items() if np.isfinite(points[name]).any()}
    columns |= points.fractions
    ranges = {header: [float(np.nanmin(values)), float(np.nanmax(values))] for header, values in columns.items()}
    about = {"name": loaded.name, "kind": loaded.kind, "n": len(points), "citation": loaded.citation}
    return about | {"ranges": ranges, "findings": findings}


def _coolprops_limits(points: Points) -> list[str]:
    pure = [(each, x == 1) for each, x in zip(points.components, points.x.T, strict=True) if each.coolprop]
    return [
        text
        for component, rows in pure
        if rows.any()
        for text in states.limit_warnings(points, ReferenceFluid(component), rows, points.P)
    ]


def _against_an_estimate(points: Points) -> list[str]:
    found = best_estimate(points)
    estimate = np.where(found.slack == 1, found.values, np.nan)
    findings = [each.message for each in wrong_phase(points, states.density(lenient(points), "pr"))]
    findings += oddities.outliers(points, estimate)
    if (missing := np.isnan(estimate)).any():
        findings.append(f"no independent estimate, so the viscosity went unchecked at {points.describe(missing)}")
    return findings
