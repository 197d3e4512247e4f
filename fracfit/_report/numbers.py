"""Numbers as text, with no more digits than they deserve. None and NaN become a dash."""

import math
import re
from collections.abc import Callable, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

MISSING = "\N{EN DASH}"
_NUMERIC = re.compile(r"[-+<>~\s]*\d[\d,.e+%-]*(\s.{0,30})?")


def is_finite(value: Any) -> bool:
    return value is not None and math.isfinite(value)


def number(value: float | None, digits: int = 3) -> str:
    """`digits` significant digits, without trailing zeros: 0.61, 12,300, 3.5e-5."""
    if value is None or not is_finite(value):
        return MISSING
    return re.sub(r"(\.\d*[1-9])0+(?=e|$)|\.0+(?=e|$)", r"\1", _rounded(value, _place(value, digits), abs(value)))


def exact(value: float | None) -> str:
    """A value that was given, not estimated."""
    return number(value, 10)


def decimals(value: float | None, places: int = 1) -> str:
    """For log-likelihoods and scores, whose differences matter."""
    if value is None or not is_finite(value):
        return MISSING
    return f"{value:z,.{places}f}" if abs(value) < 1e12 else number(value)


def supported(value: float | None, low: float | None, high: float | None) -> str:
    """A value, rounded at the second digit of its interval's width.

    A value far smaller than the width, in an interval that does not span zero, keeps two digits of its own.
    """
    if value is None or low is None or high is None or not is_finite(value + low + high) or low >= high:
        return number(value)
    place, size = _place(high - low, 2), max(abs(low), abs(high))
    if value and low * high > 0 and _place(value, 2) < place:
        place, size = _place(value, 2), abs(value) if abs(value) < 1e-6 else size
    return _rounded(value, max(place, _place(size, 10)), size)


def interval(low: float | None, high: float | None) -> str:
    """0.592 to 0.628"""
    if not is_finite(low) and not is_finite(high):
        return MISSING
    return f"{supported(low, low, high)} to {supported(high, low, high)}"


def in_pieces(pieces: Sequence[tuple[float, float]], shown: Callable[[float], str]) -> str:
    """0.71 to 0.74, and just at 1. `shown` writes one end."""
    texts = []
    for low, high in pieces:
        if len(pieces) > 1 and shown(low) == shown(high):
            texts.append(f"just at {'1' if high == 1 else shown(high)}")
        else:
            texts.append(f"{shown(low)} to {shown(high)}")
    return ", and ".join(texts)


def estimate(
    value: float | None, low: float | None, high: float | None, pieces: Sequence[tuple[float, float]] = ()
) -> str:
    """0.610 (0.592 to 0.628), or the value alone if there is no interval. Any `pieces` stand in place of the ends."""
    span = in_pieces(pieces, lambda end: supported(end, low, high)) or interval(low, high)
    return supported(value, low, high) + ("" if span == MISSING else f" ({span})")


def count(n: int, noun: str, plural: str = "") -> str:
    """1 start, 2 starts"""
    return f"{n:,} {noun if n == 1 else plural or noun + 's'}"


def listed(words: Any) -> str:
    """a, b and c"""
    *first, last = list(words) or [""]
    return f"{', '.join(first)} and {last}" if first else last


def cell(value: Any) -> str:
    """Any entry of a table."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, Integral):
        return f"{value:,}"
    if isinstance(value, Real):
        return number(float(value), 4)
    return MISSING if value is None or value is pd.NA else str(value)


def cells(frame: pd.DataFrame) -> list[list[str]]:
    """The heading, and then each row."""
    return [list(map(str, frame.columns)), *(list(map(cell, row)) for row in frame.itertuples(index=False))]


def numeric_columns(rows: list[list[str]]) -> list[bool]:
    """Which columns of `cells` hold numbers, and are aligned to the right."""
    filled = [[text for text in column[1:] if text not in ("", MISSING)] for column in zip(*rows, strict=True)]
    return [2 * sum(bool(_NUMERIC.fullmatch(text)) for text in column) >= len(column) for column in filled]


def _place(value: float, digits: int) -> int:
    """The power of ten of the last of `digits` significant digits."""
    return int(f"{value:.{digits - 1}e}".partition("e")[2]) - digits + 1


def _rounded(value: float, place: int, size: float) -> str:
    """Rounded to a multiple of 10^place. `size` decides whether there is an exponent."""
    value = round(float(value), -place) if abs(value) < 1e308 else value
    if size == 0 or 1e-4 <= size < 1e10:
        return f"{value:z,.{max(0, -place)}f}"
    if value == 0:
        return "0"
    mantissa, _, exponent = f"{value:.{max(0, _place(value, 10) + 9 - place)}e}".partition("e")
    return f"{mantissa}e{int(exponent)}"
