"""What is typeset must read back as the expression that it came from."""

import xml.etree.ElementTree as ET

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fracfit._models.expression import apply, evaluate, number, symbol
from fracfit._models.parser import parse
from fracfit._report.mathml import equation, name, typeset

SIGNS = {"\N{MINUS SIGN}": "-", "\N{DOT OPERATOR}": "*", "\N{MULTIPLICATION SIGN}": "*", "\u202f": ""}
LAYOUTS = {"mfrac": "(({})/({}))", "msup": "{}^({})", "msqrt": "sqrt({})", "msub": "{}_{}", "mspace": "*"}


def spoken(element):
    """What a reader sees. Rows are invisible, so they group nothing; a power binds only to the symbol before it."""
    parts = [spoken(child) for child in element]
    if element.tag in LAYOUTS:
        return LAYOUTS[element.tag].format(*parts)
    return "".join(parts) or (element.text or "").translate(str.maketrans(SIGNS))


def read(markup):
    return spoken(ET.fromstring(f"<math>{markup}</math>"))


@pytest.mark.parametrize(
    ("text", "seen"),
    [
        ("a - (b + c)", "a-(b+c)"),
        ("(a - b) + c", "a-b+c"),
        ("(a + b)*c", "(a+b)*c"),
        ("((a*b))*c", "a*b*c"),
        ("a*-b", "a*(-b)"),
        ("a + -b*c", "a+(-b*c)"),
        ("-a^2", "-a^(2)"),
        ("(-a)^2", "(-a)^(2)"),
        ("(a^b)^c", "(a^(b))^(c)"),
        ("-a*b/c", "-((a*b)/(c))"),
        ("3e-7^a", "(3*10^(-7))^(a)"),
        ("min(a, b + c)", "min(a,b+c)"),
        ("abs(a - b)", "|a-b|"),
    ],
)
def test_brackets_stand_only_where_the_meaning_needs_them(text, seen):
    assert read(typeset(parse(text, "a test"))) == seen


LEAVES = st.sampled_from([*map(symbol, ("a", "b", "rate")), *map(number, (2, -3, 0.5, 1500, 2e-5))])
TREES = st.recursive(
    LEAVES,
    lambda inner: (
        st.builds(apply, st.sampled_from("+-*/^"), inner, inner)
        | st.builds(apply, st.sampled_from(["neg", "sqrt", "sin"]), inner)
    ),
    max_leaves=8,
)


@given(TREES)
def test_any_equation_reads_back_with_the_same_value(expr):
    values = {"a": 1.3, "b": 0.7, "rate": 2.9}
    again = parse(read(equation(name("y"), expr)).removeprefix("y="), "a test")
    np.testing.assert_allclose(evaluate(again, values), evaluate(expr, values), rtol=1e-6, atol=1e-9)


def test_names_become_greek_letters_and_subscripts():
    names = ("beta", "Lambda", "lambda1", "I0", "gamma_a", "SL", "new_cases")
    assert [read(name(text)) for text in names] == ["β", "Λ", "λ_1", "I_0", "\u03b3_a", "SL", "new_cases"]


@pytest.mark.parametrize("text", ["2*3", "a*2", "contact*S", "a*SL"])
def test_digits_and_words_are_kept_apart_by_a_dot(text):
    assert "\N{DOT OPERATOR}" in typeset(parse(text, "a test"))
