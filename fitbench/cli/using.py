"""init, predict, models, examples and schema."""

import json
import math
import shlex
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

import fitbench
from fitbench.cli import options
from fitbench.core import limits
from fitbench.core.errors import InputError

_SERIES = "A value, a list (1,2,5) or FIRST:LAST:COUNT, with an optional unit."


def init(
    file: Annotated[
        Path, typer.Argument(help="A table of measurements: CSV, TSV, text, xlsx or ThermoML.", show_default=False)
    ],
    out: Annotated[
        Path | None, typer.Option(help="The config to write. Default: beside the file.", show_default=False)
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Overwrite an existing config.")] = False,
    fluid: options.Fluid = None,
    units: options.Units = None,
    column: options.Columns = None,
    phase: options.Phase = None,
    sheet: options.Sheet = None,
    system: options.System = None,
    decimal: options.Decimal = None,
    separator: options.Separator = None,
) -> None:
    """Write a commented config that suits a file."""
    from fitbench.cli.terminal import say

    given = options.dataset_options(
        fluid, units, column, phase=phase, sheet=sheet, system=system, decimal=decimal, separator=separator
    )
    path = fitbench.init(file, out, force=force, **given)
    say(
        *path.read_text(encoding="utf-8").splitlines(),
        "",
        f"Written to {path}. Next: fitbench fit {shlex.quote(str(path))}",
    )


def predict(
    source: Annotated[
        str,
        typer.Argument(
            help="A result's folder or result.json; or a model's name, for its published set.", show_default=False
        ),
    ],
    file: Annotated[Path | None, typer.Argument(help="A table of states.", show_default=False)] = None,
    temperature: Annotated[str | None, typer.Option("--temperature", "--T", "-T", help=f"In K. {_SERIES}")] = None,
    pressure: Annotated[str | None, typer.Option("--pressure", "--P", "-P", help="In MPa; likewise.")] = None,
    density: Annotated[str | None, typer.Option("--density", "--rho", help="In mol/L; likewise.")] = None,
    inputs: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="NAME=VALUES", help="An input of a formula; likewise. Repeatable."),
    ] = None,
    option: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="An option of a published model, such as eos=tpr.")
    ] = None,
    band: Annotated[
        str, typer.Option(help="covariance, profile, bootstrap, source-bootstrap, mcmc or none.")
    ] = "covariance",
    level: Annotated[
        float | None, typer.Option(help="The band's confidence level. Default: the fit's.", show_default=False)
    ] = None,
    out: Annotated[Path | None, typer.Option(help="Write CSV to this file.")] = None,
    fluid: options.Fluid = None,
    units: options.Units = None,
    column: options.Columns = None,
    phase: options.Phase = None,
    sheet: options.Sheet = None,
    system: options.System = None,
    decimal: options.Decimal = None,
    separator: options.Separator = None,
) -> None:
    """Evaluate a fitted or published model at given states, or at those in a file."""
    import numpy as np

    given = {
        name: text
        for name, text in {"T": temperature, "P": pressure, "rho": density, **options.pairs(inputs)}.items()
        if text
    }
    series = {name: options.series(name, text) for name, text in given.items()}
    axes = {name: values for name, (values, _) in series.items()}
    if (file is None) == (not axes):
        raise InputError("give either a file of states, or the states themselves, such as -T 300 -P 10")
    if math.prod(map(len, axes.values())) > limits.ROWS:
        raise InputError(f"the grid has more than the limit of {limits.ROWS:,} states")
    if (
        out
        and out.exists()
        and any(
            path and path.exists() and out.samefile(path) for path in (file, Path(source), Path(source, "result.json"))
        )
    ):
        raise InputError(f"{out} is an input and would be overwritten. Choose another --out.")
    keys = options.dataset_options(
        fluid, units, column, phase=phase, sheet=sheet, system=system, decimal=decimal, separator=separator
    )
    settings = {key: int(value) if value.isdecimal() else value for key, value in options.pairs(option).items()}
    frame = fitbench.predict(
        {"name": source, **settings} if settings else source,
        file and {"file": file, **keys},
        fluid=keys.get("fluid"),
        phase=phase,
        units=keys.get("units", {}) | {name: unit for name, (_, unit) in series.items() if unit},
        band=None if band == "none" else band,
        level=level,
        **dict(zip(axes, np.meshgrid(*axes.values(), indexing="ij"), strict=True)),
    )
    _deliver(frame.reset_index() if file else frame, out)


def _deliver(frame: Any, out: Path | None) -> None:
    """A table on a terminal, and CSV anywhere else."""
    from fitbench.cli.terminal import say, show
    from fitbench.report.formats import Table, frame_as_csv, number
    from fitbench.report.output import write_file

    if out:
        write_file(out, frame_as_csv(frame))
        say(f"Written to {out}")
    elif sys.stdout.isatty() and len(frame) <= 1000:
        rows = [
            [("yes" if cell else "") if isinstance(cell, bool) else number(cell, ".6g") for cell in row]
            for row in frame.itertuples(index=False)
        ]
        show(Table("", list(frame.columns), rows).without_empty_columns())
    else:
        print(frame_as_csv(frame), end="")


def models(
    name: Annotated[str | None, typer.Argument(help="Show only this model.", show_default=False)] = None,
) -> None:
    """Describe the models: equations, options, coefficients and where they apply."""
    from fitbench.cli.terminal import say
    from fitbench.workflows.inspection import describe_model

    def coefficient(each: dict[str, Any]) -> str:
        suffix = {"model": "", "component": ".COMPONENT", "pair": ".FIRST.SECOND"}[each["per"]]
        value = "" if each["published"] is None else f" = {each['published']:g}"
        return f"{each['name']}{suffix}{value}" + (f" [{each['unit']}]" if each["unit"] else "")

    for model in [describe_model(name)] if name else fitbench.list_models():
        fields = {key: model[key] for key in ("equation", "source", "fluids", "range")}
        for key, option in model["options"].items():
            fields[key] = ", ".join(f"{each}{' (default)' * (each == option['default'])}" for each in option["choices"])
        for label, in_all in (("coefficients", True), ("free by name", False)):
            fields[label] = ", ".join(coefficient(each) for each in model["coefficients"] if each["in_all"] == in_all)
        say(model["name"], *(f"  {key}: {text}" for key, text in fields.items() if text), "")


def examples(copy: Annotated[Path | None, typer.Option(help="Copy them to this new folder.")] = None) -> None:
    """List the shipped configs. `fit` and `compare` take them by these names."""
    import shutil

    from fitbench.cli.terminal import say, show
    from fitbench.config.yaml_file import read_yaml
    from fitbench.core.files import shipped
    from fitbench.report.formats import Table

    if copy:
        try:
            shutil.copytree(shipped("configs"), copy)
        except OSError as error:
            raise InputError(f"cannot copy to {copy}: {error.strerror}") from None
        say(f"Copied to {copy}")
        return
    configs = {
        path: read_yaml(path)[0] for path in sorted(shipped("configs").glob("*/*.yaml")) if path.name != "claims.yaml"
    }
    rows = [
        ["compare" if "models" in config else "fit", f"{path.parent.name}/{path.name}", config["title"]]
        for path, config in configs.items()
    ]
    show(Table("", ["command", "config", "title"], rows))


def schema(compare: Annotated[bool, typer.Option("--compare", help="For `compare` instead of `fit`.")] = False) -> None:
    """Print the JSON Schema of a config, for editors."""
    from fitbench.workflows.inspection import config_schema

    print(json.dumps(config_schema("compare" if compare else "fit"), indent=1))
