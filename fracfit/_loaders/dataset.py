"""What a loader is asked for, and what it returns."""

import datetime as dt
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Kind = Literal["flow", "level", "covariate"]


@dataclass(frozen=True)
class Request:
    """One series that a study needs. `counts` says that a count likelihood will read it."""

    name: str
    kind: Kind
    counts: bool = False


@dataclass(frozen=True, eq=False)
class Series:
    """Observations in time order. Value i covers the days from `begin[i]` to `end[i]`, counted from t = 0.

    The row dated start + j days has begin j and end j + 1. A level is read at `end`. A covariate has a value for
    every day from 0 to the window's end.
    """

    kind: Kind
    begin: NDArray[np.int64]
    end: NDArray[np.int64]
    values: NDArray[np.float64]

    def within(self, begin: float, end: float) -> "Series":
        """The observations that lie wholly between two times."""
        keep = (self.begin >= begin) & (self.end <= end)
        return replace(self, begin=self.begin[keep], end=self.end[keep], values=self.values[keep])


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
    """

    start: dt.date | None
    series: dict[str, Series]
    provenance: Provenance
    covariates: dict[str, Series] = field(default_factory=dict)
    country: str | None = None
    population: float | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    first_day: int = 0

    @property
    def days(self) -> int:
        """The time at which the last observation ends."""
        return max((int(series.end[-1]) for series in self.series.values() if len(series.end)), default=0)
