"""The unit of time. Nothing else converts it, or names it.

There are two times. The data, the solvers and the code between them count `days` from the start of the data. What a
user writes or reads has `t`, in the study's `time_unit`. A table of numbered seconds, minutes, hours, months or years
has no days, and its own steps stand in for them.
"""

import datetime as dt
import math
import re
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from fracfit._arrays import Array
from fracfit._loaders.dataset import Dataset

Unit = Literal["second", "minute", "hour", "day", "week", "month", "year"]
_SYMBOLS = {"second": "s", "minute": "min", "hour": "h"}  # a laboratory's units
DAYS_IN = {"second": 1 / 86400, "minute": 1 / 1440, "hour": 1 / 24}
DAYS_IN |= {"day": 1.0, "week": 7.0, "month": 365.25 / 12, "year": 365.25}
_LOGARITHMIC_SPAN = 30  # the least ratio of the last time to the first at which a log scale is worth having


@dataclass(frozen=True)
class Clock:
    """`unit` is the study's, and `step` the data's. `start` is the date of t = 0, or else `first_day` its number.

    `is_logarithmic` says that the data's times are spaced on a log scale.
    """

    unit: str = "day"
    step: str = "day"
    start: dt.date | None = None
    first_day: int = 0
    is_logarithmic: bool = False

    @classmethod
    def of(cls, unit: str, data: Dataset | None) -> "Clock":
        if data is None:
            return cls(unit, unit)
        is_logarithmic = not data.start and any(is_log_spaced(series.end) for series in data.series.values())
        return cls(unit, data.step, data.start, data.first_day, is_logarithmic)

    @property
    def is_laboratory(self) -> bool:
        """Whether the data count seconds, minutes or hours. Those are instants, with no calendar or weekly rhythm."""
        return self.step in _SYMBOLS

    @property
    def days_per_unit(self) -> float:
        return DAYS_IN[self.unit] / DAYS_IN[self.step]

    def days(self, t: Any) -> Any:
        """Times in the study's unit, as days. Whole days come back whole."""
        if self.unit == self.step:
            return t
        return np.round(t * self.days_per_unit, 12 if self.is_laboratory or self.unit in _SYMBOLS else 8)

    def t(self, days: Any) -> Any:
        """Days, in the study's unit."""
        return days if self.unit == self.step else days / self.days_per_unit

    def span(self, days: float) -> str:
        """A length of time: 14 days, 1 week, 3.5 months. Months and years of the calendar count as whole."""
        t = float(self.t(days))
        if (
            DAYS_IN[self.unit] > DAYS_IN["week"]
            and self.step == "day"
            and t > 0.5
            and abs(days - self.days(round(t))) < 3
        ):
            t = round(t)
        text = f"{t:,.0f}" if t >= 100 else f"{t:.3g}"
        return f"{text} {self.unit}{'s' * (text != '1')}"

    def per(self, days: float) -> str:
        """For a count over this many days: per day, per week, per 3 months."""
        return "per week" if (days, self.step) == (7, "day") else f"per {self.span(days).removeprefix('1 ')}"

    def label(self, day: float) -> str:
        """The date of the day that begins at `day`, or its number when the data have no dates."""
        if self.start:
            return str(self.start + dt.timedelta(days=math.floor(day)))
        if self.is_laboratory:
            return f"{self.t(day + self.first_day):.6g} {_SYMBOLS.get(self.unit) or f'{self.unit}s'}"
        number = math.floor(day) + self.first_day
        return f"{self.unit} {number if self.unit == self.step else format(self.t(number), '.4g')}"

    def date(self, t: float) -> str:
        """The same for a time in the study's unit, such as the value of a parameter that is a date."""
        return self.label(self.days(t))

    def shown(self, table: pd.DataFrame) -> pd.DataFrame:
        """A result's table as users get it, with its column `t` in the study's unit."""
        return table.assign(t=self.t(table["t"])) if "t" in table and self.unit != self.step else table

    def restored(self, table: pd.DataFrame) -> pd.DataFrame:
        """The inverse of `shown`."""
        if "t" not in table or self.unit == self.step:
            return table
        days = self.days(table["t"])
        return table.assign(t=days if (days % 1).any() or self.is_laboratory else days.astype(np.int64))


def is_log_spaced(times: Array) -> bool:
    """Whether times are more evenly spaced in their logarithm than in themselves, over a wide enough span."""
    times = np.unique(times[times > 0])
    if len(times) < 5 or times[-1] < _LOGARITHMIC_SPAN * times[0]:
        return False
    return bool(np.log(np.diff(np.log(times))).std() < np.log(np.diff(times)).std())


def lags(times: Array) -> Array:
    """How many usual gaps lie between each report and the next. On a log scale, the gaps are those of log time."""
    is_logarithmic = is_log_spaced(times)
    gaps = np.diff(np.log(np.maximum(times, times[times > 0][0] / 10)) if is_logarithmic else times)
    return np.maximum(1, np.round(gaps / np.median(gaps))) if len(gaps) else gaps


def time_range(data: Dataset) -> tuple[float, float]:
    """The first time after 0 at which anything is observed, and the last, in days."""
    ends = np.concatenate([series.end[series.end > 0] for series in data.series.values()] or [np.zeros(0)])
    return (float(ends.min()), float(ends.max())) if len(ends) else (1.0, 1.0)


def relabelled(text: str, old: str, new: str) -> str:
    """A parameter's unit, such as 1/day^alpha, in another unit of time."""
    return re.sub(rf"\b{old}(?=s?\b)", new, text)
