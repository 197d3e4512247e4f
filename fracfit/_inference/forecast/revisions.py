"""How incomplete the last reports are, from how the earlier versions of a series were revised.

For each age, the share known is the median over the versions of a report's first value over its latest. A gamma
distribution of the backfill is fitted to those shares by least squares.
"""

import datetime as dt
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
import scipy

from fracfit._arrays import Array
from fracfit._errors import FracfitError
from fracfit._objective.reporting import completeness
from fracfit._study.build import varied
from fracfit._study.formulas import rounded
from fracfit._study.study import Study

_VERSIONS, _FEWEST = 6, 3  # the latest are read, since reporting changes; a median needs at least three
_SETTLING = 14  # days after which a version has had most of its revisions
_OLDEST = 21  # days: the age up to which reports are compared
_NEGLIGIBLE = 0.01  # the share of the last report whose absence is not worth a setting
_BOUNDS = ((0.02, 0.2), (60.0, 4.5))  # of the mean in days, and of the standard deviation over it, as a study allows


def with_backfill(study: Study, version: Callable[[str], Study]) -> Study:
    """The study with the backfill that its earlier versions show, for each flow that has none of its own.

    `version` gives the study as of a date. Data that `end` cuts short have been revised already.
    """
    data = study.dataset
    if not data.versions or study.spec.source.end is not None:
        return study
    settled = str(dt.date.fromisoformat(data.versions[-1]) - dt.timedelta(days=_SETTLING))
    dates = [date for date in data.versions if date <= settled][-_VERSIONS:]
    names = [name for name, seen in study.observations.items() if seen.kind == "flow" and not seen.backfill]
    spec = study.spec.but(backfill=None)
    earlier, faults = [], []
    for date in dates if names and len(dates) >= _FEWEST else ():
        try:
            earlier.append(version(date))
        except FracfitError as error:
            faults.append(f"The version of {date} is not used to estimate revisions. {error}")
    notes = faults[-1:]
    for name in names if len(earlier) >= _FEWEST else ():
        shares = pd.concat([_shares(one, study, name) for one in earlier]).groupby(level=[0, 1]).median()
        if len(shares) and shares.iloc[0] < 1 - _NEGLIGIBLE:
            mean, sd = _gamma_for(shares) / study.clock.days_per_unit
            spec = spec.with_series(name, backfill=[rounded(mean, 3), rounded(sd, 3)])
            notes.append(
                f"{name}: in {len(earlier)} earlier versions the last report held {shares.iloc[0]:.0%} of its later "
                f"value. That is allowed for, as by --backfill {mean:.3g},{sd:.3g}."
            )
    noted = replace(study, data=replace(data, notes=(*data.notes, *notes)))
    return varied(noted, spec) if notes else study


def offset(earlier: Study, later: Study) -> int:
    """The day of the later version's clock on which the earlier one's starts."""
    assert earlier.dataset.start and later.dataset.start
    return (earlier.dataset.start - later.dataset.start).days


def _shares(earlier: Study, later: Study, name: str) -> pd.Series:
    """The last reports of the earlier version over the later one's, by the ages of their last and first days."""

    def by_age(study: Study, today: int) -> pd.Series:
        series = study.dataset.series[name]
        return pd.Series(series.values, [today - series.end, today - series.begin])

    today = earlier.dataset.last_day
    first, latest = by_age(earlier, today), by_age(later, today + offset(earlier, later))
    shares = (first / latest[latest > 0]).dropna()
    return shares[shares.index.get_level_values(0) < _OLDEST]


def _gamma_for(shares: pd.Series) -> Array:
    """The mean and the standard deviation, in days."""

    def misfit(logs: Array) -> Array:
        mean, ratio = np.exp(logs)
        daily = completeness(mean, mean * ratio, max(oldest for _, oldest in shares.index))
        return np.array([daily[youngest:oldest].mean() for youngest, oldest in shares.index]) - shares.to_numpy()

    return np.exp(scipy.optimize.least_squares(misfit, np.log([1.0, 2.0]), bounds=np.log(_BOUNDS)).x).cumprod()
