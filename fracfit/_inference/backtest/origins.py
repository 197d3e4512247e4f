"""A study as it stood on an earlier day, and the reports that came after."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fracfit._errors import FracfitError
from fracfit._inference.forecast.revisions import offset
from fracfit._loaders.dataset import Series
from fracfit._study.build import varied
from fracfit._study.study import Study

_LEAST_KNOWN = 3  # reports of a series before it is forecast
_EARLIEST = 1 / 3  # of the window: before that, too little is known to fit


@dataclass(frozen=True, eq=False)
class Origin:
    """The end `t` of the last day known. `version` is the study as published then, or why that cannot be read."""

    study: Study
    t: int
    version: Study | str | None = None

    @classmethod
    def of_version(cls, study: Study, version: Study) -> "Origin":
        return cls(study, offset(version, study) + version.dataset.last_day, version)

    @property
    def label(self) -> str:
        return self.study.day_label(self.t - 1)

    def known(self) -> Study:
        if isinstance(self.version, str):
            raise FracfitError(self.version)
        return self.version or known_at(self.study, self.t)

    def withheld(self, days: int, on_own_clock: bool = False) -> dict[str, Series]:
        """The reports that end in the next `days` days, for each series that had begun by then.

        Their times are the study's, or `on_own_clock` those of what was `known`: a version may start on another day.
        """
        future, start = {}, offset(self.version, self.study) if on_own_clock and isinstance(self.version, Study) else 0
        for name, series in self.study.dataset.series.items():
            keep = (series.end > self.t) & (series.end <= self.t + days)
            if keep.any() and (series.end <= self.t).sum() >= _LEAST_KNOWN:
                later = Series(series.kind, series.begin[keep], series.end[keep], series.values[keep])
                future[name] = later.shifted(-start)
        return future


def usual_horizon(study: Study) -> int:
    """Two weeks, or four reports of a series that comes less often than every few days."""
    return max(14, math.ceil(4 * _sparsest(study).step))


def spread_origins(study: Study, count: int, days: int) -> list[int]:
    """Up to `count` report times, evenly spread from a third of the window to `days` before its end."""
    ends, last = np.unique(np.ceil(_sparsest(study).end)).astype(int), study.dataset.days
    known = sum(np.searchsorted(series.end, ends, "right") for series in study.dataset.series.values())
    is_late = ends >= study.begin + _EARLIEST * (last - study.begin)
    usable = ends[is_late & (ends <= last - days) & (known >= len(study.free) + 2)]
    places = np.linspace(len(usable) - 1, 0, min(count, len(usable))).round().astype(int)
    return np.unique(usable[places]).tolist()


def known_at(study: Study, origin: int) -> Study:
    """The study with no report or covariate from after t = `origin`, and with bounds worked out from the rest.

    Its reports have had their revisions since, so they have no backfill.
    """
    data = study.within(-np.inf, origin).dataset
    data = replace(
        data, quiet=None, covariates={name: one.within(-np.inf, origin) for name, one in data.covariates.items()}
    )
    complete = {name: seen.but(backfill=None) for name, seen in study.spec.observe.items()}
    known = varied(replace(study, data=data), study.spec.but(backfill=None, observe=complete))
    return replace(known, data=data)


def _sparsest(study: Study) -> Series:
    return max((series for series in study.dataset.series.values() if len(series.end)), key=lambda series: series.step)
