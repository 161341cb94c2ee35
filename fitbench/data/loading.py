"""From a dataset's entry in a config to its points."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from fitbench.catalogue import lookup
from fitbench.catalogue.compilations import read_compilation
from fitbench.config.loading import Origin
from fitbench.config.schema import DatasetSpec
from fitbench.core import limits
from fitbench.core.errors import InputError, listing
from fitbench.core.files import decode, read_bytes
from fitbench.data.context import read_context
from fitbench.data.extraction import Extraction
from fitbench.data.own_units import in_units_of_the_first
from fitbench.data.points import Dataset, Needs
from fitbench.fluids.components import ComponentTable
from fitbench.readers.delimited import read_delimited
from fitbench.readers.remarks import apply_remarks
from fitbench.readers.spreadsheets import is_workbook, read_frame, read_workbook
from fitbench.readers.table import Table
from fitbench.readers.thermoml import read_thermoml


@dataclass(frozen=True)
class Opened:
    """A table, with what is known of it before any column is read."""

    table: Table
    spec: DatasetSpec
    name: str
    kind: str
    checksum: str
    path: Path | None = None
    entry: lookup.Entry | None = None


def load_dataset(spec: DatasetSpec, needs: Needs, components: ComponentTable, origin: Origin) -> Dataset:
    return extract(open_table(spec, needs, components, origin), needs, components)


def open_table(spec: DatasetSpec, needs: Needs, components: ComponentTable, origin: Origin) -> Opened:
    if spec.data is not None:
        table = read_frame(spec.data, spec.name or "DataFrame")
        digest = hashlib.sha256(repr(table.headers).encode())
        for column in table.columns:
            digest.update(column.tobytes() if isinstance(column, np.ndarray) else "\0".join(column).encode())
        return Opened(table, spec, table.label, spec.kind or "measured", digest.hexdigest())
    source = None
    if spec.file is not None:
        location = lookup.Location(origin.resolve(spec.file), spec.kind or "measured")
    elif spec.doi is not None:
        location = lookup.Location(_downloaded_thermoml(spec.doi), spec.kind or "measured")
    else:
        source = lookup.entry(str(spec.name))
        location = _catalogue_location(source, spec.kind)
        spec = _with_catalogue_defaults(spec, source, location.kind)
    content = read_bytes(location.path, limits.DATA_FILE_BYTES)
    if source and location.is_download:
        table = read_compilation(content, str(location.path), source)
    else:
        label = source.name if source and location.kind != "measured" else spec.file or location.path.name
        table = _read_file(content, location.path, label, spec, needs, components)
    name = spec.name or spec.doi or location.path.stem
    kind = _kind(table, location.kind, spec.kind)
    return Opened(table, spec, name, kind, hashlib.sha256(content).hexdigest(), location.path, source)


def _kind(table: Table, assumed: str, demanded: str | None) -> str:
    declared = table.stand_in_kind
    if declared is None:
        return assumed
    if demanded not in (None, declared):
        raise InputError(f"{table.label} says that it is {declared} data, not {demanded}")
    return declared


def _read_file(
    content: bytes, path: Path, label: str, spec: DatasetSpec, needs: Needs, components: ComponentTable
) -> Table:
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{label}: an old (.xls) or password-protected workbook. Save it as .xlsx or CSV.")
    if is_workbook(content, path):
        table = read_workbook(content, label, spec.sheet)
    elif path.suffix.lower() == ".xml" or b"<?xml" in content[:20]:
        return read_thermoml(content, label, spec, "rho" if needs.target == ("rho",) else "eta", components)
    else:
        table = read_delimited(decode(content, label, spec.encoding), label, spec.separator, spec.decimal)
    table.decimal = spec.decimal
    apply_remarks(table)
    return table


def _downloaded_thermoml(doi: str) -> Path:
    path = lookup.find_file(lookup.thermoml_file_name(doi))
    if path is None:
        raise InputError(f"the ThermoML file for {doi} is not on this machine. Run `fitbench data fetch {doi}`.")
    return path


def _catalogue_location(source: lookup.Entry, kind: str | None) -> lookup.Location:
    if kind in ("reference", "synthetic"):
        stand_in = lookup.stand_in_location(source)
        if stand_in is None or stand_in.kind != kind:
            raise InputError(f"{source.name} has no {kind} stand-in")
        return stand_in
    found = lookup.measured_location(source) if kind else lookup.location(source)
    if found is None:
        raise InputError(f"the measured data of {source.name} are not on this machine; {lookup.how_to_get(source)}")
    return found


def _with_catalogue_defaults(spec: DatasetSpec, source: lookup.Entry, kind: str) -> DatasetSpec:
    # A reference stand-in is always in the stable phase, whatever the source measured.
    phase = "" if kind == "reference" else source.phase
    defaults = {"fluid": source.fluids, "phase": phase, "uncertainty_percent": source.uncertainty_percent}
    return spec.model_copy(update={key: value for key, value in defaults.items() if value and not getattr(spec, key)})


def extract(opened: Opened, needs: Needs, components: ComponentTable) -> Dataset:
    spec, source = opened.spec, opened.entry
    extraction = Extraction(opened.table, spec, needs, components)
    points, kept = extraction.points(opened.name)
    sources = extraction.sources()
    citation = opened.table.citation
    if source:
        citation = source.citation + (f", doi:{source.doi}" if source.doi else "")
        if opened.kind != "measured":
            citation = f"Computed stand-in for {citation}"
        elif source.download:
            citation += f"; transcribed in the repository {lookup.downloads()[source.download].repository}"
    return Dataset(
        opened.name,
        opened.kind,
        points,
        checksum=opened.checksum,
        citation=citation,
        weight=spec.weight,
        held_out=spec.held_out,
        uncertainty_percent=spec.uncertainty_percent,
        sources=None if sources is None else sources[kept],
        path=str(opened.path.resolve()) if opened.path and not source else None,
        warnings=tuple(extraction.warnings),
        converted=tuple(name for name in points.columns if extraction.is_converted(name)),
        units={name: unit for name, unit in extraction.own.units.items() if name in (*needs.inputs, *needs.target)},
        context=read_context(extraction, points, kept),
        is_our_stand_in=source is not None and opened.kind != "measured",
    )


def load_datasets(
    specs: Sequence[DatasetSpec], needs: Needs, components: ComponentTable, origin: Origin, loaded: dict[Any, Dataset]
) -> list[Dataset]:
    """Catalogue datasets are kept in `loaded`, so that studies which share it read and prepare each only once."""
    datasets: list[Dataset] = []
    for index, spec in enumerate(specs):
        with origin.at("datasets", index):
            if spec.file is None and spec.data is None and not components.is_customised:
                key = (spec.model_dump_json(), needs)
                loaded[key] = loaded.get(key) or load_dataset(spec, needs, components, origin)
                dataset = loaded[key]
            else:
                dataset = load_dataset(spec, needs, components, origin)
            datasets.append(in_units_of_the_first(datasets, dataset, needs))
    names = unique_names([dataset.name for dataset in datasets])
    return [with_name(dataset, name) for dataset, name in zip(datasets, names, strict=True)]


def unique_names(names: Sequence[str]) -> list[str]:
    unique: dict[str, None] = {}
    for name in names:
        candidate, copy = name, 1
        while candidate in unique:
            copy += 1
            candidate = f"{name} #{copy}"
        unique[candidate] = None
    return list(unique)


def with_name(dataset: Dataset, name: str) -> Dataset:
    if name == dataset.name:
        return dataset
    return replace(dataset, name=name, points=replace(dataset.points, label=name, cache={}))


def stand_in_notices(specs: Sequence[DatasetSpec], datasets: Sequence[Dataset]) -> list[str]:
    """One line for each way of replacing the stand-ins in use."""
    groups: dict[tuple[str, str], list[str]] = {}
    for spec, dataset in zip(specs, datasets, strict=True):
        if dataset.kind != "measured" and spec.file is None and spec.doi is None and spec.data is None:
            advice = lookup.how_to_get(lookup.entry(str(spec.name)))
            groups.setdefault((dataset.kind, advice), []).append(dataset.name)
    return [
        f"{listing(names, 10)}: computed {kind} stand-in, not measurements; {advice}"
        for (kind, advice), names in groups.items()
    ]
