"""The checks of a dataset before it is fitted."""

import pandas as pd
import pytest

import fitbench
from tests.helpers import ROOT, warned


def evaluate(dataset, model="yang-zhu"):
    return fitbench.fit({"model": model, "free": [], "datasets": [dataset]})


@pytest.fixture
def propane():
    return pd.read_csv(ROOT / "datasets/stand-ins/zeberg-2001-propane.csv", comment="#")


def test_clean_data_have_no_findings(propane):
    found = fitbench.check_dataset(propane, fluid="propane")
    assert (found["findings"], found["ranges"]["T_K"]) == ([], [300, 500])


def test_a_check_does_what_it_can_without_a_fluid(propane):
    findings = fitbench.check_dataset(pd.concat([propane, propane[:1]]))["findings"]
    assert "1 duplicate row" in findings[0] and "no fluid is given" in findings[1]


def test_each_fault_is_found(propane):
    propane.loc[100, "viscosity_uPa_s"] *= 1.2
    boiling = pd.DataFrame(
        {"T_K": [300, 300], "P_MPa": [1.0, None], "rho_mol_per_L": [None, 5], "viscosity_uPa_s": [95, 30]}
    )
    findings = "\n".join(
        fitbench.check_dataset(pd.concat([propane, propane[:2], boiling]), fluid="propane")["findings"]
    )
    for words in ("2 duplicate rows", "saturation pressure", "two-phase", "outlier", "101"):
        assert words in findings


@pytest.mark.parametrize(("factor", "words"), [(1e-3, "1,000 times too low"), (10, "10 times too high")])
def test_unit_slips_are_found_by_check_and_by_fit(propane, factor, words):
    propane["viscosity_uPa_s"] *= factor
    assert words in fitbench.check_dataset(propane, fluid="propane")["findings"][0]
    assert warned(evaluate({"data": propane, "fluid": "propane"}, "friction-theory"), words)
