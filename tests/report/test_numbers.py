import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fracfit._report import numbers
from fracfit._report.terminal import text_table


def read(text):
    return float(text.replace(",", ""))


@pytest.mark.parametrize(
    ("values", "text"),
    [
        ((0.610484, 0.592347, 0.628818), "0.610 (0.592 to 0.629)"),
        ((1805.39, 1342.5, 2457.2), "1,800 (1,300 to 2,500)"),
        ((3.4567e-7, 3.1e-7, 3.9e-7), "3.46e-7 (3.10e-7 to 3.90e-7)"),
        ((-0.0001, -0.21, 0.3), "0.00 (-0.21 to 0.30)"),
        ((12.3, 0.01234, 4567), "12 (0.012 to 4,600)"),  # a positive end is never shown as zero
        ((0.123456, None, None), "0.123"),
        ((0.123456, math.nan, math.nan), "0.123"),
    ],
)
def test_an_estimate_has_the_digits_that_its_interval_supports(values, text):
    assert numbers.estimate(*values) == text


@pytest.mark.parametrize(
    ("value", "text"),
    [(0, "0"), (-0.0, "0"), (100, "100"), (0.99996, "1"), (12345.6, "12,300"), (3.5e-5, "3.5e-5"), (1e20, "1e20")],
)
def test_three_digits(value, text):
    assert numbers.number(value) == text


def test_given_values_are_not_rounded():
    assert [numbers.exact(value) for value in (60461828, 0.16979, 0.1 + 0.2)] == ["60,461,828", "0.16979", "0.3"]


@pytest.mark.parametrize("value", [None, math.nan, math.inf])
def test_what_is_not_finite_is_a_dash(value):
    shown = numbers.number(value), numbers.decimals(value), numbers.cell(value), numbers.estimate(value, value, value)
    assert set(shown) == {numbers.MISSING}


@given(st.floats(-1e300, 1e300))
def test_three_digits_are_within_half_a_percent(value):
    assert read(numbers.number(value)) == pytest.approx(value, rel=0.00501, abs=1e-320)


@given(st.lists(st.floats(-1e15, 1e15), min_size=3, max_size=3, unique=True).map(sorted))
def test_rounding_moves_a_value_by_a_small_part_of_its_interval(values):
    low, value, high = values
    assert abs(read(numbers.supported(value, low, high)) - value) <= 0.051 * (high - low) + 1e-9 * abs(value) + 1e-320


def test_text_is_aligned_left_and_numbers_right():
    frame = pd.DataFrame({"name": ["東京", "a\x1b[2Jb"], "n": [1200, 3], "x": [np.nan, 0.123456], "ok": [True, False]})
    assert text_table(frame).splitlines() == [
        "name        n       x  ok",
        "東京    1,200       -  yes",
        "a [2Jb      3  0.1235  no",
    ]
