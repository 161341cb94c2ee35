"""Small fits that the tests of several packages use."""

import numpy as np

import fitbench
from tests.helpers import X, formula, noise

T = np.linspace(280, 380, 11)


PRESSURE_TERM = {"model": {"formula": "exp(A + B/T + C*(P - 0.1))"}, "coefficients": {"A": 2, "B": 1000, "C": 0}}


def laboratory(name, P, seed):
    eta = np.exp(2.4 + 1100 / T + 0.01 * (P - 0.1)) * noise(0.003, 11, seed)
    return {"name": name, "data": {"T_K": T, "P_MPa": np.broadcast_to(P, 11), "viscosity_uPa_s": eta}}


ONE_WITH_PRESSURES = [
    *(laboratory(f"lab {i}", 0.1, i) for i in range(5)),
    laboratory("high", np.linspace(5, 55, 11), 9),
]


LINE = (6 * X + 2) * noise()


ABSOLUTE = {"residual": "absolute"}


def line(**rest):
    return fitbench.fit(
        formula("a*x + b", rest.pop("coefficients", {"a": 1, "b": 1}), rest.pop("y", LINE), **rest), jobs=1
    )


def laboratories(biases):
    return [
        {"name": f"lab {i}", "data": {"x": X, "y": (6 * X + 2) * noise(0.002, seed=i) * bias}, "uncertainty_percent": 1}
        for i, bias in enumerate(biases)
    ]


DECAY = 3 * np.exp(-0.3 * X) * noise()


START = {"a": 1, "b": 1}


def decay(**rest):
    return fitbench.fit(formula("a*exp(-b*x)", rest.pop("coefficients", START), rest.pop("y", DECAY), **rest), jobs=1)


MIXTURES = ["stanwix-2015-methane-propane", "abdulagatov-2006-heptane-octane"]


CONFIG = {"model": "free-volume", "free": ["alpha.methane"], "datasets": [MIXTURES[0]]}
