"""What a loader is asked for, and what it returns."""

import datetime as dt
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from fracfit._diagnostics import Diagnostic
from fracfit._loaders.cells.meaning import Kind as Kind
from fracfit._loaders.cells.months import months_apart, months_later

FaultKind = Literal["high", "low", "incomplete"]


@dataclass(frozen=True)
class Request:
    """One series that a study needs. `counts` says that a count likelihood will read it.

    `guessed` says that `kind` comes only from the name, so that a table of measurements may overrule it.
    """

    name: str
    kind: Kind
    counts: bool = False
    guessed: bool = False


@dataclass(frozen=True)
class Fault:
    """A report that a fit has set aside, with the count that was `expected`, and the `chance` that it is faulty."""

    kind: FaultKind
    begin: int
    end: int
    value: float
    expected: float
    chance: float


@dataclass(frozen=True, eq=False)
class Series:
    """Observations in time order. Value i covers the days from `begin[i]` to `end[i]`, counted from t = 0.

    The row dated start + j days has begin j and end j + 1. A level is read at `end`. A covariate has a value for
    every day from 0 to the window's end. Only a level's `end` may be 0, for an initial row, or a measured time,
    in which case it is an array of floats and `begin` is the start of the day in which it lies.

    `ranges` has (end, value, low, high) for each report that is censored: known only to lie from low to high, as a cell
    such as <15 is. Its entry in `values` is the middle of that range, for what cannot use the range itself.

    `faults` are further reports, which are not fitted.
    """

    kind: Kind
    begin: NDArray[np.int64]
    end: NDArray[Any]
    values: NDArray[np.float64]
    ranges: tuple[tuple[float, float, float, float], ...] = ()
    faults: tuple[Fault, ...] = ()

    def bounds(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The least and the most that each value can be. One that was changed since it was read is exact."""
        low, high, known = self.values.copy(), self.values.copy(), {one[:2]: one[2:] for one in self.ranges}
        for row, report in enumerate(zip(self.end.tolist(), self.values.tolist(), strict=True)) if known else ():
            if report in known:
                low[row], high[row] = known[report]
        return low, high

    def shifted(self, days: int) -> "Series":
        """The same reports, on a clock that began so many days earlier."""
        ranges = tuple((end + days, value, low, high) for end, value, low, high in self.ranges)
        faults = tuple(replace(one, begin=one.begin + days, end=one.end + days) for one in self.faults)
        return Series(self.kind, self.begin + days, self.end + days, self.values, ranges, faults)

    def within(self, begin: float, end: float) -> "Series":
        """The observations that lie wholly between two times."""
        keep = (self.begin >= begin) & (self.end <= end)
        faults = tuple(one for one in self.faults if one.begin >= begin and one.end <= end)
        return replace(self, begin=self.begin[keep], end=self.end[keep], values=self.values[keep], faults=faults)

    def without(self, faults: Sequence[Fault]) -> "Series":
        """With these reports set aside."""
        keep = ~np.isin(self.end, [one.end for one in faults])
        every = (*self.faults, *faults)
        return replace(self, begin=self.begin[keep], end=self.end[keep], values=self.values[keep], faults=every)

    @property
    def whole(self) -> "Series":
        """With the reports that were set aside back in their places."""
        if not self.faults:
            return self
        begin = np.r_[self.begin, [one.begin for one in self.faults]]
        end = np.r_[self.end, [one.end for one in self.faults]]
        values = np.r_[self.values, [one.value for one in self.faults]]
        order = np.argsort(end)
        return Series(self.kind, begin[order], end[order], values[order], self.ranges)

    @property
    def step(self) -> float:
        """The usual number of days from one report to the next."""
        return _usual(np.diff(self.end) if len(self.end) > 1 else self.end - self.begin) or 1.0

    def steps_to(self, ends: NDArray[Any], origin: int, start: dt.date | None) -> NDArray[np.int64]:
        """How many reports after `origin` each of some later ones is."""
        months = self.months(start)
        steps = (ends - origin - 3) / (30.44 * months) if months else (ends - origin) / self.step  # 3: uneven months
        return np.ceil(np.round(steps, 6)).astype(np.int64).clip(1)

    def months(self, start: dt.date | None) -> int:
        """The step of the latest reports in calendar months, or 0 if they keep no such step. t = 0 is at `start`."""
        edges = self.end[-6:] if self.kind != "flow" else np.union1d(self.begin[-6:], self.end[-6:])
        return months_apart(start.toordinal() + edges) if start and len(edges) > 2 else 0

    def following(self, origin: int, days: int, start: dt.date | None) -> "Series":
        """The next reports, as many as it takes to cover `days` days after `origin`. Their values are unknown.

        They keep the usual step, which is in calendar months where the latest reports are.
        """
        if start and (months := self.months(start)):
            zero, last = start.toordinal(), int(self.end[-1])
            steps = range((origin + days - last) // (28 * months) + 2)
            edges = np.array([months_later(zero + last, months * step) - zero for step in steps])
            begin, end = edges[:-1], edges[1:]
        else:
            step = self.step
            edges = np.round(self.end[-1] + step * np.arange((origin + days - self.end[-1]) // step + 2), 9)
            end = edges[1:].astype(self.end.dtype)
            begin = np.ceil(end).astype(np.int64) - max(math.ceil(min(step, _usual(self.end - self.begin))), 1)
        keep = (end > origin) & (edges[:-1] < origin + days)
        return Series(self.kind, begin[keep], end[keep], np.full(keep.sum(), np.nan))


def _usual(days: NDArray[Any]) -> float:
    return float(np.quantile(days, 0.5, method="lower"))


@dataclass(frozen=True)
class Provenance:
    """Where the numbers came from. `source` is a file's name or an address, never a local folder."""

    source: str
    sha256: str = ""
    retrieved: str = ""
    credit: str = ""


@dataclass(frozen=True, eq=False)
class Dataset:
    """Series on one clock. `start` is the day that begins at t = 0; None when the table counts days by number,
    and `first_day` is then that day's number.

    `notes` lists every step taken on the way from the file. `warnings` lists what was left out or looks wrong.
    `reading` says in one sentence how the data were read. If the last rows are zeros or a correction, `quiet` has the
    end of the last count that is not zero, and that of the last row.
    """

    start: dt.date | None
    series: dict[str, Series]
    provenance: Provenance
    covariates: dict[str, Series] = field(default_factory=dict)
    country: str | None = None
    population: float | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[Diagnostic, ...] = ()
    first_day: int = 0
    reading: str = ""
    step: str = "day"  # in a table of numbered seconds, hours, months or the like, those stand in for days
    quiet: tuple[int, int] | None = None
    versions: tuple[str, ...] = ()  # the dates under `as_of`, up to the one that was read

    def since(self, first: int) -> "Dataset":
        """From that day on, which becomes t = 0."""

        def cut(every: dict[str, Series]) -> dict[str, Series]:
            return {name: series.within(first, np.inf).shifted(-first) for name, series in every.items()}

        return replace(
            self,
            start=self.start and self.start + dt.timedelta(days=first),
            first_day=0 if self.start else self.first_day + first,
            series=cut(self.series),
            covariates=cut(self.covariates),
            quiet=self.quiet and (self.quiet[0] - first, self.quiet[1] - first),
        )

    @property
    def last_day(self) -> int:
        """The end of the data's last day, be it one without a report. Forecasts count from here."""
        return max(self.days, self.quiet[1] if self.quiet else 0)

    @property
    def days(self) -> int:
        """The end of the day in which the last report ends, be it one that was set aside."""
        ends = [series.end[-1] for series in self.series.values() if len(series.end)]
        ends += [fault.end for series in self.series.values() for fault in series.faults]
        return math.ceil(max(ends, default=0))
