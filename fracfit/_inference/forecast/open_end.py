"""Last reports that were set aside may have been a turn. Some futures, as many as that is likely, then follow it."""

from dataclasses import dataclass, replace

import numpy as np

from fracfit._inference.forecast.draws import Futures
from fracfit._inference.reports.faults import Stretch
from fracfit._inference.reports.setting_aside import stretches_of
from fracfit._parallel import generator
from fracfit._study.study import Study

_NEGLIGIBLE = 0.025  # a share that hardly moves the end of a 95% interval
_LEAST, _MOST = 0.1, 0.5  # of the futures: with fewer, that interval would hold only the mildest turns
_DRAWS = 200  # for a median


@dataclass(frozen=True, eq=False)
class OpenEnd:
    """The trends of the series `name` in which its last report is `faulty`, and those in which it is `sound`."""

    name: str
    faulty: Stretch
    sound: Stretch
    share: float

    @classmethod
    def of(cls, study: Study, name: str) -> "OpenEnd | None":
        series = study.dataset.series[name]
        if not any(fault.end > series.end[-1] and fault.chance < 1 - _NEGLIGIBLE for fault in series.faults):
            return None
        stretch = stretches_of(study, name, series.whole, with_faults=True)[-1]
        faulty = replace(stretch, trends=[trend for trend in stretch.trends if trend.spoilt[-1]])
        sound = replace(stretch, trends=[trend for trend in stretch.trends if not trend.spoilt[-1]])
        if not (faulty.trends and sound.trends):
            return None
        return cls(name, faulty, sound, float(np.clip(1 - stretch.chance_of_fault[-1], _LEAST, _MOST)))

    def mixed_into(self, futures: Futures, seed: int) -> Futures:
        """The turn goes on for a week past the data, and those futures then run parallel to the others."""
        rng = generator(seed, "open end", self.name)
        counts, given = self.sound.counts, futures.given[self.name]
        coming = futures.likelihood.study.dataset.series[self.name]
        t = np.minimum((coming.begin + coming.end)[given:] / 2, counts.series.end[-1] + counts.week)
        means = futures.means[self.name].copy()
        turning = rng.choice(len(means), round(self.share * len(means)), replace=False)
        usual = np.median(self.faulty.log_rates(t, _DRAWS, rng), axis=0)
        means[turning, given:] *= np.exp(self.sound.log_rates(t, len(turning), rng) - usual)
        return replace(futures, means=futures.means | {self.name: means})


def with_open_ends(study: Study, every: list[Futures], seed: int) -> list[Futures]:
    """The same draws turn in each of the futures, which are those of a forecast and of its scenarios."""
    for name in every[0].given:
        if end := OpenEnd.of(study, name):
            every = [end.mixed_into(futures, seed) for futures in every]
    return every
