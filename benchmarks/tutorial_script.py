"""The tutorial's fit as a user would script it: read the workbook, fit free volume with lmfit, and save four plots.

Usage: python tutorial_script.py WORKBOOK FOLDER. It prints the sum of squares, and imports nothing of fitbench.
"""

import sys
from pathlib import Path

import feos
import lmfit
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import si_units as si

COLUMNS = ["M", "Tc", "vc", "omega", "m", "sigma", "epsilon_k", "L", "alpha", "B"]
FLUIDS = pd.DataFrame(
    [
        [100.202, 540.2, 428.0, 0.3495, 3.4831, 3.8049, 238.4, 0.7859, 108.2, 0.0062],
        [114.229, 568.7, 486.0, 0.3996, 3.8176, 3.8373, 242.78, 0.7452, 126.0, 0.0056],
    ],
    ["heptane", "octane"],
    COLUMNS,
)


def main(workbook: str, folder: Path) -> None:
    data = pd.read_excel(workbook, header=1).iloc[1:].astype(float)
    T, bar, eta = data["t"].to_numpy() + 273.15, data["p"].to_numpy(), 1e3 * data["Viscosity"].to_numpy()
    x = data[FLUIDS.index].to_numpy() / 100
    records = [
        feos.PureRecord(feos.Identifier(name=name), each.M, m=each.m, sigma=each.sigma, epsilon_k=each.epsilon_k)
        for name, each in FLUIDS.iterrows()
    ]
    eos = feos.EquationOfState.pcsaft(feos.Parameters.from_records(records))
    states = [
        feos.State(eos, temperature=t * si.KELVIN, pressure=p * si.BAR, composition=fractions)
        for t, p, fractions in zip(T.tolist(), bar.tolist(), x.tolist(), strict=True)
    ]
    rho = np.array([state.density / (si.MOL / si.LITER) for state in states]) / 1e3
    masses, Tc, vc, omega = (FLUIDS[name].to_numpy() for name in COLUMNS[:4])
    M, t = x @ masses, 1.2593 * T[:, None] / Tc
    collision = 1.16145 * t**-0.14874 + 0.52487 * np.exp(-0.7732 * t) + 2.16178 * np.exp(-2.43787 * t)
    collision -= 6.435e-4 * t**0.14874 * np.sin(18.0323 * t**-0.7683 - 7.27371)
    pure = 40.785 * (1 - 0.2756 * omega) * np.sqrt(masses * T[:, None]) / (vc ** (2 / 3) * collision)
    dilute = np.exp((x * np.log(pure)).sum(axis=1))

    def residuals(parameters: lmfit.Parameters) -> np.ndarray:
        L, alpha, B = np.exp(x @ np.log(np.reshape(list(parameters.valuesdict().values()), (2, 3)))).T
        E = 1e4 * alpha * rho * M + bar / rho
        dense = rho * L * E * np.sqrt(100 * M / (3 * 83.145 * T)) * np.exp(B * (E / (83.145 * T)) ** 1.5)
        return 0.1 * (dilute + dense) / eta - 1

    starts = {f"{key}_{name}": FLUIDS.loc[name, key] for name in FLUIDS.index for key in COLUMNS[-3:]}
    result = lmfit.minimize(residuals, lmfit.create_params(**starts))
    deviations = 100 * result.residual
    for name, along, height in (
        ("temperature", T, deviations),
        ("pressure", bar, deviations),
        ("density", rho, deviations),
        ("parity", eta, eta * (1 + result.residual)),
    ):
        figure, axes = plt.subplots()
        axes.plot(along, height, "o")
        axes.set(xlabel=name, ylabel="model")
        figure.savefig(folder / f"{name}.png")
    print(result.chisqr)


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
