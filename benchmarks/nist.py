"""NIST's certified nonlinear regressions (StRD), solved by fitbench, lmfit and scipy, each at its defaults.

Usage: python -m benchmarks.nist FOLDER, where FOLDER holds NIST's 27 .dat files. Prints a Markdown table.
"""

import re
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import fitbench
from fitbench.core import expression
from fitbench.core.arrays import Array

CERTIFIED_DIGITS = 11


@dataclass(frozen=True)
class Case:
    name: str
    formula: str
    target: str
    columns: dict[str, Array]
    start: dict[str, float]
    certified: Array
    certified_errors: Array
    residual_deviation: float

    def config(self) -> dict[str, Any]:
        """NIST's problems are on absolute residuals; every other setting is the default."""
        model = {"formula": self.formula, "target": self.target}
        return {
            "model": model,
            "coefficients": self.start,
            "datasets": [{"data": self.columns}],
            "fit": {"residual": "absolute"},
        }

    @property
    def is_rounding_noise(self) -> bool:
        return self.residual_deviation < 1e-11 * np.abs(self.columns["y"]).max()

    def residuals(self) -> Callable[[Array], Array]:
        model, observed = (
            expression.parse(self.formula, self._known),
            expression.parse(self.target, self._known)(self.columns),
        )
        return lambda b: model(self.columns | dict(zip(self.start, b, strict=True))) - observed

    def _known(self, name: str) -> str | None:
        return name if name in self.start or name in self.columns else None


def read_cases(path: Path) -> list[Case]:
    text = path.read_text().replace("[", "(").replace("]", ")")
    equation = re.search(r"^\s*(y|log\(y\))\s*=(.*?)\+\s*e\s*$", text[text.index("Model:") :], re.M | re.S)
    deviation = re.search(r"Residual Standard Deviation:\s*(\S+)", text)
    assert equation and deviation, path
    table = re.findall(r"^\s*(b\d)\s*=\s*(\S+)\s+(\S+)\s+(\S+)\s+(\S+)", text, re.M)
    names, numbers = [row[0] for row in table], np.array([row[1:] for row in table], dtype=float)
    header, *rows = text.rpartition("Data:")[2].strip().splitlines()
    columns = dict(zip(header.split(), np.loadtxt(rows).T, strict=True))
    formula = " ".join(equation[2].split())
    return [
        Case(
            f"{path.stem} {i + 1}",
            formula,
            equation[1],
            columns,
            dict(zip(names, numbers[:, i].tolist(), strict=True)),
            numbers[:, 2],
            numbers[:, 3],
            float(deviation[1]),
        )
        for i in range(2)
    ]


def digits(found: Any, certified: Array) -> float:
    """The log relative error of the worst value."""
    with np.errstate(all="ignore"):
        worst = np.abs(np.array(found, dtype=float) / certified - 1).max()
        return float(np.clip(np.nan_to_num(-np.log10(worst), nan=0.0), 0, CERTIFIED_DIGITS))


def with_fitbench(case: Case) -> tuple[float, float, bool]:
    result = fitbench.fit(case.config())
    values, errors = ([result.coefficients[name][key] for name in case.start] for key in ("value", "stderr"))
    return digits(values, case.certified), digits(errors, case.certified_errors), result.converged


def with_lmfit(case: Case) -> tuple[float, bool]:
    import lmfit

    residuals = case.residuals()
    try:
        result = lmfit.minimize(lambda p: residuals(list(p.valuesdict().values())), lmfit.create_params(**case.start))
    except ValueError:
        return 0.0, False
    return digits(list(result.params.valuesdict().values()), case.certified), result.success


def with_scipy(case: Case) -> tuple[float, bool]:
    from scipy.optimize import least_squares

    result = least_squares(case.residuals(), list(case.start.values()))
    return digits(result.x, case.certified), result.success


def main(folder: Path) -> None:
    cases = [case for path in sorted(folder.glob("*.dat")) for case in read_cases(path)]
    if not cases:
        sys.exit(f"no .dat files in '{folder}'. Run: make nist NIST_STRD=FOLDER")

    def cell(reached: float, success: bool) -> str:
        return f"{np.floor(10 * reached) / 10:.1f}" + (" !" if success and reached < 2 else "")

    print("| Case | fitbench | its standard errors | lmfit | scipy |\n| --- | ---: | ---: | ---: | ---: |")
    passed = np.zeros(4, dtype=int)
    for case in cases:
        with np.errstate(all="ignore"):
            (values, errors, converged), theirs = with_fitbench(case), [with_lmfit(case), with_scipy(case)]
        passed += [values >= 6, errors >= 4 and not case.is_rounding_noise, theirs[0][0] >= 6, theirs[1][0] >= 6]
        shown = "rounding noise" if case.is_rounding_noise else cell(errors, False)
        print(f"| {case.name} | {cell(values, converged)} | {shown} | {cell(*theirs[0])} | {cell(*theirs[1])} |")
    totals = [len(cases), sum(not case.is_rounding_noise for case in cases), len(cases), len(cases)]
    print(
        "| **Passed** | "
        + " | ".join(f"**{count} of {total}**" for count, total in zip(passed, totals, strict=True))
        + " |"
    )


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "."))
