"""The last check of a series: every number of its column was used once, or left out for a stated reason."""

from collections import Counter

import numpy as np
import pandas as pd

from fracfit._errors import FracfitError
from fracfit._loaders.counts.reading import Reading
from fracfit._loaders.counts.spans import Mask, Spans, Values, Window

USED, _OUTSIDE = "used", "outside the window"
_SPARE = "repeated, or summed in another row"


class UnaccountedError(FracfitError):
    """The reader lost or doubled a number. That is a fault of its own, and not of the file."""


def account(column: pd.Series, spare: pd.Series, kept: Spans, window: Window, reading: Reading) -> dict[str, int]:
    """How many of a column's days are used in `kept`, and how many are left out for each reason.

    `spare` counts each day's numbers that gave way to others in the same column.
    """
    numbers = column.dropna()
    days = numbers.index.to_numpy(float)
    found = np.full(len(days), "", object)
    found[(days <= window.origin) | (days > window.last)] = _OUTSIDE
    found[_within(days, kept) if reading.request.kind == "flow" else np.isin(days, kept.last)] = USED
    for reason, spans in reading.left_out:
        found[(found == "") & _within(days, spans)] = reason
    if (lost := found == "").any():
        raise _unaccounted(f"the number of {window.day(days[lost][0])} was neither used nor left out", reading)
    if reading.request.kind == "flow" and not reading.steps:
        read, given = numbers[found == USED].sum(), kept.values.sum()
        if not np.isclose(read, given, rtol=1e-9):
            raise _unaccounted(f"its counts add up to {read:.12g}, but the series to {given:.12g}", reading)
    return dict(Counter(found.tolist()) + Counter({_SPARE: int(spare.sum())}))


def _within(days: Values, spans: Spans) -> Mask:
    at = np.searchsorted(spans.last, days)
    return np.asarray(np.r_[spans.first, np.inf][at] <= days)


def _unaccounted(fault: str, reading: Reading) -> UnaccountedError:
    return UnaccountedError(
        f"{reading.label} cannot be accounted for: {fault}. This is a fault in fracfit, so please report it. Until it "
        "is mended, give a table of dates and new counts alone."
    )
