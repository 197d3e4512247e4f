import math
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fracfit import FracfitError
from fracfit._models.derivative import derivative
from fracfit._models.expression import evaluate
from fracfit._models.parser import parse

VALUES = {"a": 1.7, "b": 0.6, "lambda": 3.0, "β": 2.0, "t": 5.0}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2 + 3*4 - 6/3/2", 13),
        ("-2^2", -4),
        ("2^3**2", 512),
        ("2^-1", 0.5),
        ("1 - -.5e1", 6),
        ("lambda*β \N{MINUS SIGN} 1", 5),
        ("min(3, a, 2) + max(b, 0)", 2.3),
        ("step(4.9) + step(5)", 1),
        ("ramp(4, 6) + ramp(0, 1) + ramp(7, 9)", 1.5),
        ("exp(log(a))*sqrt(4)\n + abs(-1)", 4.4),
    ],
)
def test_values(text, value):
    assert evaluate(parse(text, "x"), VALUES) == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os').getcwd()", "not an allowed function"),
        ("a.real", "'.' is not allowed"),
        ("[a for a in b]", "'\\[' is not allowed"),
        ("a if b else 1", "operator is missing"),
        ("beta S I", "Write products with \\*"),
        ("ln(a)", "Did you mean 'log'"),
        ("beta(S + I)", "beta\\*\\(...\\)"),
        ("(a + b", "never closed"),
        ("step(2021-02-15)", "looks like a date"),
        ("15/02/2021", "looks like a date"),
        ("a +", "ends where"),
        ("", "ends where"),
        ("exp(1, 2)", "takes 1"),
        ("1e999", "too large"),
        ("(" * 500 + "a" + ")" * 500, "nested"),
        ("+".join("a" * 400), "too large"),
        ("a" * 20_000, "limit is 10,000"),
    ],
    ids=lambda text: text[:20],
)
def test_refusals(text, message):
    with pytest.raises(FracfitError, match=message):
        parse(text, "x")


PIECES = [
    "a",
    "b",
    "2",
    ".5",
    "1e3",
    "+",
    "-",
    "*",
    "/",
    "^",
    "**",
    "(",
    ")",
    ",",
    "exp(",
    "min(",
    "step(",
    " ",
    "'",
    "²",
]


@settings(max_examples=400)
@given(st.lists(st.sampled_from(PIECES), max_size=12).map("".join) | st.text(max_size=30))
def test_any_text_gives_a_number_or_one_error(text):
    with suppress(FracfitError):
        expr = parse(text, "x")
        assert isinstance(float(evaluate(expr, dict.fromkeys(expr.names, 0.7))), float)


def _grow(inner):
    binary = st.tuples(inner, st.sampled_from([" + ", " - ", "*", "/"]), inner).map("".join)
    return binary | st.builds("{}({})".format, st.sampled_from(["sin", "cos", "tanh", "-", "abs", ""]), inner)


@given(st.recursive(st.sampled_from(["a", "b", "2.5", "a**b", "b**2"]), _grow, max_leaves=8))
def test_precedence_is_pythons(text):
    with suppress(ZeroDivisionError):
        expected = eval(text, vars(math) | {"a": 1.7, "b": 0.6})
        assert evaluate(parse(text, "x"), VALUES) == pytest.approx(expected)


@pytest.mark.parametrize(
    "text",
    [
        "a*b - a/b + b/a",
        "a^3 + 2^a + a^a",
        "exp(-a) + log(a) + sqrt(a)",
        "sin(a)*cos(a) + tanh(a)",
        "abs(-a) + min(a, b) + max(a*a, b)",
    ],
)
def test_derivatives_match_differences(text):
    expr = parse(text, "x")
    above, below = evaluate(expr, VALUES | {"a": 1.7 + np.array([1e-6, -1e-6])})
    assert evaluate(derivative(expr, "a"), VALUES) == pytest.approx((above - below) / 2e-6, rel=1e-7)
