"""A damped trend of the last two weeks (Gardner and McKenzie 1985), mixed into a forecast of counts.

A model that has learned from earlier waves expects this one to end as they did. The trend knows nothing of them, and so
keeps a plateau or a second peak within the intervals. Its futures are some of the model's, moved to the trend's median.
"""

from dataclasses import dataclass, replace

import numpy as np

from fracfit._arrays import Array
from fracfit._inference.forecast.draws import Futures
from fracfit._inference.forecast.waves import is_learned, trusted_weeks, weeks_of
from fracfit._study.study import Study

EVERY = 4  # one future in so many follows the trend
_DAMPING = 0.5  # each week's growth over that of the week before
_WEEKS = 4  # after which those futures run parallel to the model's


@dataclass(frozen=True)
class DampedTrend:
    """The series `name` had `count` in the `width` days to `end`, after a `growth` of its logarithm."""

    name: str
    end: float
    width: int
    count: float
    growth: float

    @classmethod
    def of(cls, whole: Study, window: Study) -> "DampedTrend | None":
        """None unless the `window` has learned from waves of the `whole` that have turned."""
        waves = weeks_of(whole)
        if window is whole or not (waves and waves.has_turned and is_learned(whole) and weeks_of(window)):
            return None
        ((name, series),) = window.dataset.series.items()
        weeks = trusted_weeks(window, name, series)
        logs = np.log1p(weeks.counts[-2:])
        if len(logs) < 2 or np.isnan(logs).any():
            return None
        return cls(name, weeks.ends[-1], weeks.width, weeks.counts[-1], logs[1] - logs[0])

    def mixed_into(self, futures: Futures, baseline: Futures) -> Futures:
        """A scenario's futures are moved as far as those of its `baseline`."""
        means = futures.means[self.name].copy()
        means[::EVERY, futures.given[self.name] :] *= self._factors(baseline)
        return replace(futures, means=futures.means | {self.name: means})

    def _factors(self, futures: Futures) -> Array:
        """For each coming report. The two medians are compared over whole weeks, which have no weekday effect."""
        data = futures.likelihood.study.dataset
        given = futures.given[self.name]
        begin = data.series[self.name].begin[given:]
        end = data.series[self.name].end[given:]
        middle = (begin + end) / 2
        medians = np.median(futures.means[self.name][futures.solved, given:], axis=0)
        times = [begin[0]]
        shifts = [0.0]
        for first in begin[0] + self.width * np.arange(_WEEKS):
            inside = (middle > first) & (middle <= first + self.width)
            days = (end - begin)[inside].sum()
            if days < 0.9 * self.width:
                continue
            steps = (first + self.width - self.end) / self.width
            trend = np.log1p(self.count) + self.growth * _DAMPING * (1 - _DAMPING**steps) / (1 - _DAMPING)
            times.append(first + self.width / 2)
            shifts.append(trend - np.log1p(medians[inside].sum() * self.width / days))
        return np.exp(np.interp(middle, times, shifts))
