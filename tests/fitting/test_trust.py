"""Identifiability, intervals, priors, measurement errors and validation."""

import sys
from dataclasses import replace

import lmfit
import numpy as np
import pytest

import fitbench
from benchmarks import coverage
from fitbench.studies.validation import isotherms
from fitbench.tasks.runner import Runner
from tests.helpers import METHANE, X, formula, noise, refusal, warned

LINE = (6 * X + 2) * noise()
ABSOLUTE = {"residual": "absolute"}


def line(**rest):
    return fitbench.fit(
        formula("a*x + b", rest.pop("coefficients", {"a": 1, "b": 1}), rest.pop("y", LINE), **rest), jobs=1
    )


def test_a_well_posed_fit_is_usable_and_has_no_warnings():
    assert (line().usable, line().warnings) == (True, [])


@pytest.mark.parametrize(("text", "word"), [("a*c*x + b", "product"), ("(a + c)*x + b", "sum"), ("a/c*x + b", "ratio")])
def test_a_combination_is_named_and_the_others_keep_their_errors(text, word):
    result = fitbench.fit(formula(text, {"a": 1, "b": 1, "c": 3}, LINE, uncertainty={"bootstrap": 20}))
    assert result.converged and not result.usable and warned(result, "a and c", word, "Fix or tie 1")
    assert [entry["stderr"] for entry in result.coefficients.values()] == [
        None,
        pytest.approx(line().coefficients["b"]["stderr"]),
        None,
    ]
    assert result.to_dict()["uncertainty"]["bootstrap"]["intervals"]["a"] == [None, None]
    with pytest.warns(UserWarning, match="Do not use"):
        assert result.predict(x=5)["upper"].iloc[0] == pytest.approx(line().predict(x=5)["upper"].iloc[0])


def test_a_line_through_two_points_is_an_exact_calculation_without_errors():
    result = line(y=LINE[:2], x=X[:2])
    assert result.usable and "exact calculation" in result.summary[0] and result.coefficients["a"]["stderr"] is None


def test_a_polynomial_through_every_point_is_no_calculation_by_design():
    result = fitbench.fit(formula("a + b*x + c*x^2 + d*x^3 + e*x^4", dict.fromkeys("abcde", 1), LINE[::6], X[::6]))
    assert not result.usable and "nothing tests the fit" in result.summary[0]


def test_yang_zhu_on_absolute_residuals_has_its_optimum_beyond_the_valley_that_the_start_runs_down(measured):
    config = {"model": "yang-zhu", "datasets": METHANE, "fit": ABSOLUTE}
    result = fitbench.fit(config)
    kept_in_the_valley = fitbench.fit(config | {"coefficients": {"u_m0": {"max": 0}}})
    assert result.converged and result.values["u_m0"] > 0 and result.to_dict()["solver"]["from_other_start"]
    assert result.statistics["sum_of_squares"] < kept_in_the_valley.statistics["sum_of_squares"]


def test_a_runaway_is_not_called_converged():
    result = fitbench.fit(formula("a*(1 - exp(-b*x))", {"a": {"value": 10, "min": 0}, "b": 0.1}, X + 0.02 * X**2))
    assert not result.converged and warned(result, "a towards infinity", "b towards zero")


@pytest.mark.parametrize("free", [["L", "alpha"], "all"])
def test_L_and_alpha_on_one_isobar(free):
    result = fitbench.fit(
        {"model": "free-volume", "free": free, "datasets": [{"name": "zeberg-2001-n-decane", "where": "P == 100"}]}
    )
    assert warned(result, "L.n-decane", "alpha.n-decane", "strongly correlated")


def test_a_kij_with_only_pure_data():
    config = {"model": {"name": "free-volume", "eos": "tpr"}, "free": ["alpha"], "datasets": ["atilhan-2010"]}
    result = fitbench.fit(config | {"free": ["alpha", "kij.ethane.methane"]})
    assert (
        warned(result, "kij.methane.ethane", "no effect")
        and result.coefficients["kij.methane.ethane"]["stderr"] is None
    )
    errors = [each.coefficients["alpha.methane"]["stderr"] for each in (result, fitbench.fit(config))]
    assert errors[0] == pytest.approx(errors[1], rel=1e-5)
    with pytest.warns(UserWarning):
        assert result.predict(T=300, P=20, fluid={"C1": 0.5, "C2": 0.5})["lower"].isna().all()


def test_a_prior_gives_the_conjugate_posterior():
    design, prior = np.column_stack([X, np.ones(30)]), np.diag([0, 1 / 0.05**2])
    covariance = np.linalg.inv(design.T @ design / 0.4**2 + prior)
    mean = covariance @ (design.T @ LINE / 0.4**2 + prior @ [0, 2.5])
    result = line(coefficients={"a": 1, "b": {"prior": {"mean": 2.5, "sigma": 0.05}}}, fit=ABSOLUTE | {"noise": 0.4})
    assert list(result.values.values()) == pytest.approx(mean)
    assert [entry["stderr"] for entry in result.coefficients.values()] == pytest.approx(np.sqrt(np.diag(covariance)))


def test_priors_allow_a_refit_on_little_data():
    result = fitbench.fit(
        {"model": "yang-zhu", "datasets": [{"name": "may-2007", "where": "T > 330"}], "fit": {"prior": 0.05}}
    )
    assert result.usable and result.statistics["aad_percent"] < result.to_dict()["published_statistics"]["aad_percent"]
    assert all(abs(entry["value"] / entry["published"] - 1) < 0.1 for entry in result.coefficients.values())


def test_profile_intervals_against_lmfit():
    y = 5 * X / (8 + X) * noise(0.1)
    result = fitbench.fit(formula("a*x/(b + x)", {"a": 1, "b": 1}, y, fit=ABSOLUTE, uncertainty={"profile": True}))
    minimiser = lmfit.Minimizer(lambda p: p["a"] * X / (p["b"] + X) - y, lmfit.create_params(a=5, b=8))
    theirs = lmfit.conf_interval(minimiser, minimiser.minimize(), sigmas=[0.95])
    for name, (low, high) in result.to_dict()["uncertainty"]["profile"]["intervals"].items():
        assert (low, high) == pytest.approx((theirs[name][0][1], theirs[name][2][1]), rel=2e-3)
        assert high - result.values[name] > 1.2 * (result.values[name] - low)


def test_a_profile_stops_at_a_bound_or_stays_open():
    bounded = line(coefficients={"a": 1, "b": {"value": 2.1, "min": 2.0}}, uncertainty={"profile": True})
    assert bounded.to_dict()["uncertainty"]["profile"]["intervals"]["b"][0] == 2.0
    loose = fitbench.fit(
        formula("a*x/(b + x)", {"a": 50, "b": 50}, X / (1 + X / 300) * noise(0.1), uncertainty={"profile": True})
    )
    assert loose.to_dict()["uncertainty"]["profile"]["intervals"]["b"][1] is None and warned(loose, "no limit on b")


def test_every_method_agrees_with_the_textbook_on_a_straight_line():
    from scipy import stats

    x = np.linspace(1, 10, 200)
    y = 6 * x + 2 + np.random.default_rng(1).standard_normal(200)
    result = line(y=y, x=x, fit=ABSOLUTE, uncertainty={"profile": True, "bootstrap": 1000, "mcmc": 1500})
    textbook, t = stats.linregress(x, y), stats.t.ppf(0.975, 198)
    band = t * textbook.stderr * np.sqrt(x.var() + (9 - x.mean()) ** 2)
    for method, tolerance in {"covariance": 1e-6, "profile": 3e-3, "bootstrap": 0.2, "mcmc": 0.12}.items():
        low, high = result.to_dict()["uncertainty"][method]["intervals"]["a"]
        predicted = result.predict(x=9, band=method).iloc[0]
        assert ((high - low) / 2, (predicted["upper"] - predicted["lower"]) / 2) == pytest.approx(
            (t * textbook.stderr, band), rel=tolerance
        )


@pytest.mark.parametrize("case", [coverage.CASES[i] for i in (0, 1, 2, 7)], ids=lambda case: case.label)
def test_95_percent_intervals_cover_93_to_97(case):
    assert 93 <= np.mean(coverage.coverage_percent(replace(case, repeats=500), Runner())[:-1]) <= 97


def test_mcmc_says_when_it_is_not_valid_or_not_installed(monkeypatch):
    result = line(fit={"loss": "huber"}, uncertainty={"mcmc": 20})
    assert warned(result, "MCMC", "not valid") and warned(result, "too short")
    monkeypatch.setitem(sys.modules, "emcee", None)
    assert "`mcmc` extra" in refusal(line, uncertainty={"mcmc": 20})


def laboratories(biases):
    return [
        {"name": f"lab {i}", "data": {"x": X, "y": (6 * X + 2) * noise(0.002, seed=i) * bias}, "uncertainty_percent": 1}
        for i, bias in enumerate(biases)
    ]


def test_scale_factors_expose_a_biased_laboratory():
    values = line(datasets=laboratories([1, 1, 1, 1.03]), fit={"source_scales": True}).values
    assert values["scale.lab 3"] / values["scale.lab 0"] == pytest.approx(1.03, abs=0.002)
    assert np.mean([values[f"scale.lab {i}"] for i in range(4)]) == pytest.approx(1, abs=0.001)
    assert "uncertainty_percent" in refusal(line, fit={"source_scales": True})


def test_the_bootstrap_by_source_sees_what_the_one_by_point_misses():
    found = line(
        datasets=laboratories(noise(0.02, 8)), uncertainty={"bootstrap": 200, "source_bootstrap": 200}
    ).to_dict()["uncertainty"]
    assert found["source_bootstrap"]["stderr"]["a"] > 2 * found["bootstrap"]["stderr"]["a"]
    assert "several datasets" in refusal(line, uncertainty={"source_bootstrap": 10})


def test_effective_variance():
    T = np.linspace(250, 400, 30)
    eta = np.exp(2 + 1200 / T) * noise()
    config = {
        "model": {"formula": "exp(A + B/T)"},
        "coefficients": {"A": 2, "B": 1000},
        "fit": {"residual": "uncertainty"},
    }
    table = {"T_K": T, "viscosity_uPa_s": eta, "u_viscosity_uPa_s": np.full(30, 2.0)}
    result = fitbench.fit(config | {"datasets": [{"data": table, "u_T_K": 0.5}]})
    slope = result.deviations["calculated"] * result.values["B"] / T**2
    by_hand = fitbench.fit(config | {"datasets": [{"data": table | {"u_viscosity_uPa_s": np.hypot(2, 0.5 * slope)}}]})
    assert result.values == pytest.approx(by_hand.values, rel=1e-5)
    assert result.values != pytest.approx(fitbench.fit(config | {"datasets": [{"data": table}]}).values, rel=1e-4)


def test_outliers_are_listed_and_kept():
    result = line(y=LINE * np.where(np.arange(30) == 0, 1.15, 1))
    assert [each["row"] for each in result.to_dict()["outliers"]["worst"]][:1] == [1] and result.statistics["n"] == 30
    assert result.to_dict()["influential"]["worst"][0]["row"] == 1 and line().to_dict()["outliers"]["count"] == 0


def test_leaving_one_out_gives_the_press_residuals():
    design = np.column_stack([X, np.ones(30)])
    hat = design @ np.linalg.pinv(design)
    press = (hat @ LINE - LINE) / (1 - np.diag(hat))
    result = line(fit=ABSOLUTE, validation={"method": "k-fold", "folds": 30})
    assert result.deviations["validation_deviation_percent"].to_numpy() == pytest.approx(100 * press / LINE)


def test_leaving_out_a_source_is_holding_it_out():
    sources = laboratories([1, 1.01, 1.03])
    fold = line(datasets=sources, validation="leave-one-source-out").to_dict()["validation"]["folds"][2]
    held = line(datasets=[*sources[:2], sources[2] | {"held_out": True}])
    assert fold["aad_percent"] == pytest.approx(held.to_dict()["held_out_statistics"]["aad_percent"])
    assert held.values == pytest.approx(line(datasets=sources[:2]).values) and held.statistics["n"] == 60
    assert line(datasets=[*sources[:2], sources[2] | {"weight": 0}]).values == held.values
    assert "at least two groups" in refusal(line, validation="leave-one-source-out")
    assert "needs a temperature" in refusal(line, validation="leave-one-isotherm-out")


def test_isotherms_tolerate_drift():
    assert isotherms(np.array([300.2, 350, 299.9, 349.7, 400]), 1.0).tolist() == [0, 1, 0, 1, 2]


def test_an_unphysical_surface_is_reported():
    T, P = (axis.ravel() for axis in np.meshgrid([300.0], [1.0, 5, 10, 15, 20]))
    falling = {"data": {"T_K": T, "P_MPa": P, "viscosity_uPa_s": 400 - 5 * P}, "fluid": "n-heptane"}
    result = fitbench.fit({"model": "entropy-scaling", "free": ["A", "B"], "datasets": [falling]})
    assert not result.usable and warned(result, "falls with rising pressure")
    gap = {"data": {"T_K": [300.0, 310, 390, 400], "viscosity_uPa_s": [24.0, 15, 15, 24]}}
    result = fitbench.fit(
        {"model": {"formula": "a*(T - 350)**2 + b"}, "coefficients": {"a": 1, "b": 1}, "datasets": [gap]}
    )
    assert warned(result, "not positive inside the fitted range")
