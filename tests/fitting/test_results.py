"""Stages, stored results, predictions and comparisons."""

import json
from pathlib import Path

import numpy as np
import pytest

import fitbench
from fitbench.fluids.pc_saft import PcSaft
from tests.helpers import ROOT, predicted, refusal, warned

MIXTURES = ["stanwix-2015-methane-propane", "abdulagatov-2006-heptane-octane"]
CONFIG = {"model": "free-volume", "free": ["alpha.methane"], "datasets": [MIXTURES[0]]}


def test_result_json_is_strict_and_enough_to_run_again():
    result = fitbench.fit(
        CONFIG | {"coefficients_from": [{"free": ["L.methane"], "datasets": ["atilhan-2010"]}]}, "out", report=False
    )
    stored = json.loads(Path("out/result.json").read_text(encoding="utf-8"), parse_constant=pytest.fail)
    assert (stored["format"], stored["seed"], len(stored["datasets"][0]["sha256"])) == (1, 0, 64) and "scipy" in stored[
        "versions"
    ]
    assert stored["coefficients"]["L.methane"]["value"] != stored["coefficients"]["L.methane"]["published"]
    assert fitbench.fit(stored["config"]).values == result.values
    assert fitbench.load_result("out").deviations.equals(result.deviations)


def test_binaries_predict_the_ternary():
    result = fitbench.fit(ROOT / "configs/khosharay-2016/ternary.yaml")
    binary = fitbench.fit(ROOT / "configs/khosharay-2016/pentane-octane.yaml")
    assert result.values["k.n-pentane.n-octane"] == binary.values["k.n-pentane.n-octane"]
    # The stand-ins carry 1 % of noise, which is an AAD of 0.8 %.
    assert (
        result.statistics["aad_percent"] < 1 and result.datasets[0]["held_out"] and warned(result, "fit to stand-ins")
    )


def test_coefficients_of_another_model_are_not_taken():
    other = fitbench.fit(CONFIG | {"model": "entropy-scaling", "free": ["B"]})
    assert "no fitted coefficient" in refusal(fitbench.fit, CONFIG | {"coefficients_from": [other]})


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("{", "not valid JSON"),
        ("[]", "not a fitbench result"),
        ('{"format": 1}', "missing"),
        ('{"format": 2}', "newer"),
    ],
)
def test_a_damaged_or_newer_result_is_refused(content, words):
    Path("result.json").write_text(content)
    assert words in refusal(fitbench.load_result, "result.json")


def test_predictions_repeat_the_fit_and_warn_outside_it():
    result = fitbench.fit(CONFIG)
    again = result.predict(ROOT / f"datasets/measured/{MIXTURES[0]}.csv")
    assert again["predicted_viscosity_uPa_s"].to_numpy() == pytest.approx(result.deviations["calculated"].to_numpy())
    with pytest.warns(UserWarning, match="outside the fitted range"):
        mesh = result.predict(T=[[250], [600]], P=[20, 25])
    assert mesh["outside_range"].tolist() == [False, False, True, True]
    with pytest.warns(UserWarning, match="x_.* is outside"):
        result.predict(T=250, P=20, fluid={"methane": 0.949, "ethane": 0.051})
    assert "Fit again" in refusal(result.predict, T=250, P=20, band="bootstrap")
    assert "unknown input 'Temp'" in refusal(result.predict, Temp=250, P=20)


def test_a_stored_result_keeps_its_ties_components_and_scale_factors_apart():
    config = CONFIG | {
        "components": {"propane": {"m": 2.05}},
        "coefficients": {"alpha": {"expr": "slope*M + 5"}, "slope": 1},
        "free": ["slope"],
        "fit": {"source_scales": True},
    }
    result = fitbench.fit(config, "out", report=False)
    again = fitbench.predict("out", ROOT / f"datasets/measured/{MIXTURES[0]}.csv")
    assert again["predicted_viscosity_uPa_s"].to_numpy() == pytest.approx(result.deviations["calculated"].to_numpy())
    assert (again["lower"] < again["upper"]).all()


def test_a_published_set_warns_outside_its_range():
    with pytest.warns(UserWarning, match="published range"):
        fitbench.predict("yang-zhu", T=700, rho=1)


def test_a_state_given_by_density_equals_the_same_state_by_pressure():
    from CoolProp.CoolProp import PropsSI

    rho = PropsSI("Dmolar", "T", 320, "P", 2e7, "n-Heptane") / 1e3
    assert predicted("friction-theory", "nC7", T=320, rho=rho) == pytest.approx(
        predicted("friction-theory", "nC7", T=320, P=20)
    )


def test_a_notebook_shows_a_table():
    assert "<td>alpha.methane</td>" in fitbench.fit(CONFIG)._repr_html_()


def test_a_comparison_ranks_what_separate_fits_give_and_solves_each_state_once(monkeypatch):
    solved, original = [], PcSaft.at_pressure
    monkeypatch.setattr(PcSaft, "at_pressure", lambda self, T, *rest: solved.append(len(T)) or original(self, T, *rest))
    grid = [{"name": name, "mixing": ["mix1", "mix4"]} for name in ("free-volume", "entropy-scaling")]
    table = fitbench.compare({"models": grid, "datasets": MIXTURES}, jobs=1).table
    assert solved == [26, 122]
    alone = fitbench.fit({"model": {"name": "free-volume", "mixing": "mix1"}, "free": [], "datasets": MIXTURES})
    assert table.set_index("model")["aad_percent"]["free-volume (pc-saft, mix1)"] == pytest.approx(
        alone.statistics["aad_percent"]
    )
    assert (
        table["aad_percent"].is_monotonic_increasing
        and table["rank"].tolist() == [1, 2, 3, 4]
        and table["aic"].isna().all()
    )


def test_a_comparison_passes_on_its_models_warnings():
    config = {"models": [{"name": "entropy-scaling", "eos": ["pr", "pc-saft"]}], "datasets": MIXTURES}
    (warning,) = fitbench.compare(config, jobs=1).to_dict()["warnings"]
    assert warning.startswith("entropy-scaling (pr, mix2): ") and "da_dT" in warning


def test_a_failure_stays_in_its_cell(cli):
    config = {"models": ["pr-mu", "yang-zhu", {"name": "friction-theory", "free": "all"}], "datasets": MIXTURES}
    Path("c.yaml").write_text(json.dumps(config))
    assert cli("compare", "c.yaml", "--out", "out", "--jobs", 1)[0] == 0
    best, partial, failed = json.loads(Path("out/comparison.json").read_text(encoding="utf-8"))["ranking"]
    assert (best["rank"], partial["rank"], failed["rank"], best["aic"] < 0) == (1, None, None, True)
    assert "liquids only" in partial["cells"][MIXTURES[0]]["error"] and partial["cells"][MIXTURES[1]]["aad_percent"] < 5
    assert "for pure fluids" in Path("out/comparison.csv").read_text(encoding="utf-8")
    assert Path("out/report.html").read_text(encoding="utf-8").count("data:image/png") == 2


def test_validation_can_overturn_the_ranking_and_the_interval_tells_a_real_lead():
    x = np.linspace(0, 1, 14)
    data = {"data": {"x": x, "y": 2 + x + 0.05 * np.random.default_rng(3).standard_normal(14)}}
    polynomials = [
        {
            "label": f"degree {n}",
            "formula": " + ".join(f"c{i}*x**{i}" for i in range(n + 1)),
            "target": "y",
            "coefficients": {f"c{i}": 1 for i in range(n + 1)},
        }
        for n in (0, 1, 9)
    ]
    config = {"models": polynomials, "free": "all", "datasets": [data]}
    assert fitbench.compare(config, jobs=1).table["model"][0] == "degree 9"
    validated = fitbench.compare(config | {"validation": {"folds": 7}}, jobs=1).table.set_index("model")
    assert validated["rank"]["degree 1"] == 1 and validated["worse_than_best"]["degree 0"]


def test_a_fault_in_a_comparison_gets_its_line():
    Path("c.yaml").write_text(f"datasets: [{MIXTURES[0]}]\nmodels:\n  - lbc\n  - name: lbc\n    free: [a9]\n")
    assert "line 5: unknown coefficient 'a9'" in refusal(fitbench.compare, "c.yaml")


def test_a_formula_never_mixes_a_converted_column_with_a_bare_one():
    Path("a.csv").write_text("T (°C),y\n10,1\n20,2\n30,3.1\n", encoding="utf-8")
    Path("b.csv").write_text("T,y\n10,1\n20,2\n30,2.9\n")
    model = {"formula": "a * T", "target": "y"}
    shared = {"datasets": ["a.csv", "b.csv"], "coefficients": {"a": 1}, "free": ["a"]}
    reason = "'T' has a unit in a but none in b"
    assert reason in refusal(fitbench.fit, {"model": model, **shared})
    (row,) = fitbench.compare({"models": [model], **shared}, jobs=1).to_dict()["ranking"]
    assert row["n"] == 3 and reason in row["cells"]["b"]["error"]
