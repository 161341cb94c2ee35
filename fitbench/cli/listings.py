"""The commands that show what fitbench has: models, examples and schema."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

import fitbench
from fitbench.core.errors import InputError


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
    from fitbench.report.tables.formats import Table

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


def schema(
    compare: Annotated[bool, typer.Option("--compare", help="For `compare` instead of `fit`.")] = False,
    result: Annotated[bool, typer.Option("--result", help="Of result.json instead.")] = False,
) -> None:
    """Print the JSON Schema of a config, for editors, or of result.json."""
    if compare and result:
        raise InputError("give either --compare or --result")
    print(json.dumps(fitbench.schema("result" if result else "compare" if compare else "fit"), indent=1))
