"""The project as a whole: its layers, its public names, and what users stored with earlier releases."""

import ast
import json
import re
import subprocess
import sys

import pytest

import fitbench
from tests.helpers import ROOT, asked, predicted

LAYERS = ["core", "fluids", "config"]
STORED = ROOT / "tests/stored/format-1"


@pytest.mark.parametrize("layer", LAYERS)
def test_no_package_imports_a_later_one(layer):
    trees = [ast.parse(path.read_text(encoding="utf-8")) for path in (ROOT / "fitbench" / layer).glob("*.py")]
    modules = {node.module for tree in trees for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)}
    used = {module.split(".")[1] for module in modules if module.startswith("fitbench.")}
    assert trees and used <= set(LAYERS[: LAYERS.index(layer) + 1])


def test_help_imports_nothing_heavy():
    code = "import sys, fitbench.cli; print(*{'numpy', 'pandas', 'pydantic', 'scipy', 'lmfit'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "\n"


def test_every_public_name_exists_and_is_documented():
    manual = (ROOT / "docs/python.md").read_text(encoding="utf-8")
    assert [name for name in fitbench.__all__ if getattr(fitbench, name) is None or name not in manual] == []


def test_links_in_the_docs_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for target in re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"


def test_a_stored_config_gives_the_stored_result():
    stored = json.loads((STORED / "result.json").read_text(encoding="utf-8"))
    result = fitbench.fit(STORED / "config.yaml")
    assert result.values == pytest.approx(
        {name: each["value"] for name, each in stored["coefficients"].items()}, rel=1e-5
    )


@pytest.mark.parametrize("band", ["covariance", "profile", "bootstrap"])
def test_a_stored_result_opens_whole_and_predicts(band):
    stored = fitbench.load_result(STORED)
    assert stored.to_dict() == json.loads((STORED / "result.json").read_text(encoding="utf-8"))
    predicted = stored.predict(STORED / "data.csv", band=band)
    assert predicted["predicted_viscosity_uPa_s"].to_numpy() == pytest.approx(
        stored.deviations["calculated"].to_numpy()
    )
    assert (predicted["lower"] < predicted["upper"]).all()


def test_a_stored_result_keeps_its_phase_and_its_meaning_of_an_alias():
    stored = fitbench.load_result(STORED / "alias")
    values = predicted(stored, T=stored.deviations["T_K"], P=stored.deviations["P_MPa"])
    assert values == pytest.approx(stored.deviations["calculated"].to_numpy())


def test_a_stored_covariance_that_has_lost_its_digits_gives_no_band():
    frame, said = asked(STORED / "poly", T=313.15)
    assert frame["lower"].isna().all() and "no band" in said
