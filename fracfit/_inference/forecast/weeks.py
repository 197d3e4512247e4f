"""A series as weekly counts, with the height of its waves."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fracfit._arrays import Array
from fracfit._loaders.dataset import Series

YEAR = 365.25
_YEARS_READ, _YEARS_OF_HEIGHT = 3, 2  # older waves add nothing, and may be a pandemic's
_RISING = 28  # the last days are left out of the height, so that a wave which breaks the record is seen to
_MOST_INDEX = 3.0  # no count is taken for more than so many times the height
_LEAST_WAVE = 0.1  # the share of the highest count below which a rise and fall says nothing of the waves' height
_LAST_DAYS = 3
_SPIKE = 2.0  # a week more than this many times both its neighbours is taken for a backlog


@dataclass(frozen=True, eq=False)
class Weeks:
    """The counts in periods of `width` days that end at `ends`. One that reports cover less than half of is NaN.

    `last_days` has the counts of each period's last days, if the reports are as frequent as that.
    """

    ends: Array
    counts: Array
    width: int
    last_days: Array | None = None

    @classmethod
    def of(cls, series: Series) -> "Weeks":
        """Counted back from the last report, to the first count at most."""
        width, last = max(7, round(series.step)), int(series.end[-1])
        span = min(last - series.begin[series.values > 0][0], _YEARS_READ * YEAR)
        count = max(1, int(span // width))
        days = np.arange(last - count * width, last)
        report = np.searchsorted(series.end, days, "right")
        is_covered = (series.begin[report] <= days).reshape(count, width)
        daily = (series.values.clip(0) / (series.end - series.begin))[report].reshape(count, width)
        last_days = _summed(daily[:, -_LAST_DAYS:], is_covered[:, -_LAST_DAYS:]) if series.step < _LAST_DAYS else None
        return cls((days[width - 1 :: width] + 1).astype(float), _summed(daily, is_covered), width, last_days)

    @property
    def has_turned(self) -> bool:
        """Whether a wave of the last years has come and half gone."""
        counts = self._believed[~np.isnan(self._believed)]
        has_halved = counts > 2 * np.minimum.accumulate(counts[::-1])[::-1]
        return bool((has_halved & (counts > _LEAST_WAVE * counts.max(initial=1))).any())

    @property
    def height(self) -> float:
        """The highest count of the last years before the last weeks; or a share of the highest since, if more.

        If no wave has turned, it is the highest count so far.
        """
        highest = float(np.nanmax(self._believed, initial=1))
        if not self.has_turned:
            return highest
        earlier = self._believed[self.ends[-1] - self.ends >= _RISING]
        return float(np.nanmax(earlier, initial=max(1, highest / _MOST_INDEX)))

    @property
    def _believed(self) -> Array:
        """The counts of the last years, with their spikes cut. The others are NaN."""
        padded = np.pad(self.counts, 1, constant_values=np.nan)
        believed = np.fmin(self.counts, _SPIKE * np.fmax(padded[:-2], padded[2:]))
        is_read = ~np.isnan(self.counts) & (self.ends[-1] - self.ends < _YEARS_OF_HEIGHT * YEAR)
        return np.where(is_read, believed, np.nan)

    def index(self, recall: float) -> Array:
        """The model's m at the end of each period. As there, counts were steady before the first."""
        known, kept = ~np.isnan(self.counts), math.exp(-self.width / recall)
        filled = np.interp(self.ends, self.ends[known], self.counts[known])
        index = np.empty(len(filled))
        for j, count in enumerate(filled):
            index[j] = kept * (index[j - 1] if j else count) + (1 - kept) * count
        return np.minimum(index / self.height, _MOST_INDEX)


def _summed(daily: Array, is_covered: NDArray[np.bool_]) -> Array:
    share = is_covered.mean(axis=1)
    return (daily * is_covered).sum(axis=1) / np.where(share >= 0.5, share, np.nan)
