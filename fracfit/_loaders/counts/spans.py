"""Values with the days that each covers, and the window that they are cut to."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fracfit._loaders.log import day_name, listing

Values = NDArray[np.float64]
Mask = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Spans:
    """Value i covers the days `first[i]` to `last[i]`, both included, on the file's calendar. NaN is an empty cell.

    A level may be read at times that are not whole days; `first` and `last` are then that time.
    """

    first: NDArray
    last: NDArray
    values: NDArray[np.float64]

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, keep: NDArray | slice) -> "Spans":
        return Spans(self.first[keep], self.last[keep], self.values[keep])

    @property
    def lengths(self) -> NDArray[np.int64]:
        return self.last - self.first + 1

    @property
    def known(self) -> "Spans":
        """Those that are not empty."""
        return self[~np.isnan(self.values)]


@dataclass(frozen=True)
class Window:
    """The days `first` to `last`, both included. The first begins at t = 0.

    `initial` is the time of a row that lies at t = 0 itself, and so at the end of the day before. `measured` says that
    the rows are readings at any times.
    """

    first: int
    last: int
    dated: bool
    initial: float | None = None
    measured: bool = False

    @property
    def origin(self) -> float:
        """What is taken from a row's day to give its t."""
        return self.first - 1 if self.initial is None else self.initial

    def __str__(self) -> str:
        return self.stretch(self.first, self.last)

    def day(self, day: float) -> str:
        return f"t = {day:.12g}" if self.measured else day_name(day, self.dated)

    def stretch(self, first: int, last: int) -> str:
        return self.day(first) if first == last else f"{self.day(first)} to {self.day(last)}"

    def dates(self, spans: Spans) -> list[str]:
        """The date of each value, for a warning's facts."""
        return list(map(self.day, spans.last))

    def stretches(self, spans: Spans) -> str:
        """The days covered, with neighbours run together."""
        breaks = np.flatnonzero(spans.first[1:] > spans.last[:-1] + 1)
        return listing(map(self.stretch, spans.first[np.r_[0, breaks + 1]], spans.last[np.r_[breaks, -1]]))
