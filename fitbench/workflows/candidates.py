"""The models that `init` tries on a dataset, each as the keys of a config."""

from itertools import combinations
from typing import Any

import numpy as np

from fitbench.core.arrays import Array
from fitbench.data.points import Dataset
from fitbench.readers.headers import parse_fraction

_PHYSICAL = (
    ("free-volume", ["L", "alpha", "B"]),
    ("free-volume", ["alpha", "B"]),
    ("free-volume", ["alpha"]),
    ("entropy-scaling", ["A", "B", "C"]),
    ("entropy-scaling", ["A", "B"]),
    ("entropy-scaling", ["A"]),
    ("friction-theory", ["eta_c"]),
    ("najafi", ["sigma", "epsilon_k"]),
    ("najafi", ["sigma", "epsilon_k", "b1", "b2"]),
)
_VARIES = 1e-3
_MOST_FRACTIONS = 8


def as_name(header: str) -> str:
    return header if header.isidentifier() else f"`{header}`"


def physical_candidates(dataset: Dataset) -> list[dict[str, Any]]:
    names = [component.name for component in dataset.points.components]
    suffix = "" if len(names) <= 2 else f".{names[-1]}"
    candidates: list[dict[str, Any]] = [
        {"model": model, "free": [name + suffix for name in free]} for model, free in _PHYSICAL
    ]
    return candidates + ([{"model": "yang-zhu", "free": "all"}] if names == ["methane"] else [])


def _fractions(dataset: Dataset) -> dict[str, Array]:
    """Where the composition varies: each share, by the expression for it."""
    shares = dataset.state.fractions
    if not shares:
        for header, values in dataset.context.spare.items():
            is_fraction = parse_fraction(header).certain and values.dtype.kind == "f"
            if is_fraction and ((values >= 0) & (values <= 100)).all():
                is_percent = values.max() > 1
                shares[as_name(header) + "/100" * bool(is_percent)] = values / 100**is_percent
        if shares and ((rest := 1 - np.sum(list(shares.values()), axis=0)) > 0.02).any():
            shares[f"(1 - {' - '.join(shares)})"] = rest
    is_varied = any(np.ptp(values) > _VARIES for values in shares.values())
    return shares if is_varied and len(shares) <= _MOST_FRACTIONS else {}


def formula_candidates(dataset: Dataset) -> list[dict[str, Any]]:
    """ln eta in 1/T and P; in a mixture that for each component, joined by Grunberg and Nissan's rule."""
    points, shares = dataset.points, _fractions(dataset)
    level = round(float(np.log(points["eta"]).mean()), 2)
    terms = {"A": ""} | ({"B": "/T"} if np.ptp(points.T) > 1 else {}) | ({"C": "*P"} if np.ptp(points.P) > 0.5 else {})
    forms = [terms, terms | {"D": "/T**2"}] if "B" in terms else [terms]
    pairs = {
        f"G{i}{j}": f"{first}*{second}"
        for (i, first), (j, second) in combinations(enumerate(shares, 1), 2)
        if (shares[first] * shares[second] > 0).any()
    }
    candidates = []
    for form in forms:
        numbers = [str(i) for i in range(1, len(shares) + 1)] or [""]
        sums = [" + ".join(f"{letter}{i}{factor}" for letter, factor in form.items()) for i in numbers]
        parts = [f"{share}*({own})" for share, own in zip(shares, sums, strict=True)] if shares else sums
        starts = {f"{letter}{i}": level if letter == "A" else 0 for i in numbers for letter in form}
        for mixing in ({}, pairs) if pairs else ({},):
            text = " + ".join([*parts, *(f"{name}*{product}" for name, product in mixing.items())])
            model = {"formula": f"exp({text})", "target": "eta"}
            candidates.append({"model": model, "free": "all", "coefficients": starts | dict.fromkeys(mixing, 0)})
    return candidates
