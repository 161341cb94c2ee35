import contextlib
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fitbench import InputError
from fitbench.core.expression import parse
from tests.helpers import refusal

VALUES = {"a": 1.5, "b": 0.25, "lambda": 3.0, "L.n-butane": 7.0, "load (kN)": 2.0}


def value(text):
    return float(parse(text, lambda name: name if name in VALUES else None, VALUES)(VALUES))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-a^2", -2.25),
        ("2*a^2 + 1", 5.5),
        ("lambda*2", 6),
        ("L.n-butane-a", 5.5),
        ("`load (kN)`/b", 8),
        ("1e-2*a + .5", 0.515),
        ("where(a > 1 and not b > 1, ln(exp(2)), 0)", 2),
        ("atan(1)*4 - pi + max(a, b)", 1.5),
        ("2 × a − b", 2.75),
    ],
)
def test_values(text, expected):
    assert value(text) == pytest.approx(expected)


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os').system('touch ran')",
        "open('ran', 'w')",
        "a.__class__",
        "(a).real",
        "[a for a in (1, 2)]",
        "(lambda: 1)()",
        "a if b else 1",
        "exp(x=a)",
        "exp",
        "'text'",
        "a; b",
        "a # b",
        "1j",
        "_0",
        "",
    ],
)
def test_anything_but_arithmetic_is_refused(text, tmp_path):
    assert refusal(value, text)
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    "text", ["9**9**9**9", "a**1e6", "a+" * 6000 + "a", "-" * 300 + "a", "exp(" * 400 + "a" + ")" * 400]
)
def test_limits(text):
    assert any(word in refusal(value, text) for word in ("limit", "cannot read"))


def test_an_unknown_name_gets_the_nearest():
    assert "Did you mean 'lambda'" in refusal(value, "2*lamda")


ARITHMETIC = st.recursive(
    st.sampled_from([("a", 1.5), ("b", 0.25), ("2", 2.0), ("1e-3", 0.001)]),
    lambda inner: st.one_of(
        st.tuples(inner, inner).map(lambda p: (f"({p[0][0]}+{p[1][0]})", p[0][1] + p[1][1])),
        st.tuples(inner, inner).map(lambda p: (f"({p[0][0]}-{p[1][0]})", p[0][1] - p[1][1])),
        st.tuples(inner, inner).map(lambda p: (f"({p[0][0]} * {p[1][0]})", p[0][1] * p[1][1])),
        inner.map(lambda p: (f"sin({p[0]})", math.sin(p[1]))),
    ),
)


@given(ARITHMETIC)
def test_agrees_with_python(case):
    assert value(case[0]) == pytest.approx(case[1], abs=1e-12)


@settings(max_examples=400)
@given(st.one_of(st.text(max_size=20), st.text("ab12.e+-*/^(),<>=&|`' ", max_size=14)))
def test_any_text_gives_a_number_or_an_input_error(text):
    with contextlib.suppress(InputError):
        assert np.ndim(value(text)) == 0
