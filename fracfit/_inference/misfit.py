"""Whether a fitted curve follows its data at all.

A likelihood does not tell: a wide enough or correlated enough noise explains any gap between the two.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from fracfit._study.study import Study

_MOST_MISSED = 0.25
_BEYOND_NOISE = 3.0
_DAYS, _REPORTS = 7, 3  # a rolling mean spans at least these


def misfits(study: Study, curves: pd.DataFrame) -> list[str]:
    """The series whose curve misses more than a quarter of the variance of their rolling mean."""
    parts = curves.groupby("series", sort=False)
    return [str(name) for name, part in parts if _misses(part, study.observations[str(name)].kind == "flow")]


def misfit_warnings(names: list[str]) -> Iterator[str]:
    if names:
        yield (
            f"The curve does not follow {', '.join(names)}: it misses more than a quarter of the rise and fall. Look "
            "at the plot. Fit one wave, from the day when its growth begins (`start` and `end`), or use a model "
            "whose rates change, such as seirhd."
        )


def _misses(part: pd.DataFrame, is_flow: bool) -> bool:
    if len(part) < 3 * _REPORTS:
        return False
    observed, fitted = (part[column] / (part["days"] if is_flow else 1) for column in ("observed", "fitted"))
    gaps, width = observed - fitted, max(_REPORTS, round(_DAYS / part["t"].diff().median()))
    missed = np.square(gaps.rolling(width).mean()).mean()
    noise = np.square(gaps.diff()).mean() / 2 / width  # what independent errors would leave in a rolling mean
    variation = observed.rolling(width).mean().var(ddof=0)
    return bool(missed > _BEYOND_NOISE * noise and missed - noise > _MOST_MISSED * variation > 0)
