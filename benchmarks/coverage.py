"""How often the 95 % intervals hold the true value, by simulation. Prints a Markdown table; `make coverage` runs it."""

import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import fitbench
from fitbench.fitting.tasks import Runner

TRUE = {"A": 2.4, "B": 1100.0, "C": 0.012}
T, P = (axis.ravel() for axis in np.meshgrid(np.linspace(280, 400, 10), np.linspace(0.1, 40, 8)))
EXACT = np.exp(TRUE["A"] + TRUE["B"] / T + TRUE["C"] * P)
STATE, TRUE_AT_STATE = {"T": 330.0, "P": 15.0}, np.exp(TRUE["A"] + TRUE["B"] / 330 + TRUE["C"] * 15)


@dataclass(frozen=True)
class Case:
    label: str
    repeats: int
    method: str = "covariance"
    uncertainty: dict[str, Any] = field(default_factory=dict)
    loss: str = "squares"
    weight: float = 1.0
    heavy_tails: bool = False
    biased_sources: bool = False


CASES = [
    Case("covariance", 2000),
    Case("covariance, half the points weighted 9 times", 2000, weight=9.0),
    Case("covariance, huber loss, heavy-tailed noise", 2000, loss="huber", heavy_tails=True),
    Case("covariance, soft-l1 loss, heavy-tailed noise", 2000, loss="soft-l1", heavy_tails=True),
    Case("covariance, cauchy loss, heavy-tailed noise", 2000, loss="cauchy", heavy_tails=True),
    Case("covariance, aad loss", 1000, loss="aad"),
    Case("profile likelihood", 1000, "profile", {"profile": True}),
    Case("profile likelihood, weighted", 1000, "profile", {"profile": True}, weight=9.0),
    Case("bootstrap by point", 600, "bootstrap", {"bootstrap": 400}),
    Case(
        "bootstrap by source, 10 biased sources",
        600,
        "source_bootstrap",
        {"source_bootstrap": 400},
        biased_sources=True,
    ),
    Case("covariance, the same biased sources (not valid)", 1000, biased_sources=True),
    Case("MCMC", 300, "mcmc", {"mcmc": 600}),
]


def covered(case: Case, number: int) -> list[bool]:
    """For each coefficient, and then for the prediction band at one state."""
    random = np.random.default_rng(number)
    noise = random.standard_t(3, len(T)) if case.heavy_tails else random.standard_normal(len(T))
    source = random.permutation(len(T)) % 10
    noise += random.standard_normal(10)[source] * case.biased_sources
    columns = {"T_K": T, "P_MPa": P, "viscosity_uPa_s": EXACT * (1 + 0.005 * noise), "source": source}
    halves = [{name: values[half::2] for name, values in columns.items()} for half in (0, 1)]
    config = {
        "model": {"formula": "exp(A + B/T + C*P)"},
        "coefficients": TRUE,
        "datasets": [
            {"data": half, "weight": w, "kind": "synthetic"} for half, w in zip(halves, (1.0, case.weight), strict=True)
        ],
        "fit": {"loss": case.loss, "seed": number},
        "uncertainty": case.uncertainty,
    }
    result = fitbench.fit(config, jobs=1)
    intervals = result.to_dict()["uncertainty"][case.method]["intervals"]
    with warnings.catch_warnings(action="ignore"):
        band = result.predict(**STATE, band=case.method).iloc[0]
    inside = [intervals[name][0] <= value <= intervals[name][1] for name, value in TRUE.items()]
    return [*inside, bool(band["lower"] <= TRUE_AT_STATE <= band["upper"])]


def coverage_percent(case: Case, runner: Runner) -> list[float]:
    return list(100 * np.mean(runner.map(case.label, covered, case, range(case.repeats)), axis=0))


def main() -> None:
    print("| Interval | Repeats | A | B | C | Prediction band |\n| --- | ---: | ---: | ---: | ---: | ---: |")
    for case in CASES:
        figures = " | ".join(f"{each:.1f}" for each in coverage_percent(case, Runner(None, progress=True)))
        print(f"| {case.label} | {case.repeats} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
