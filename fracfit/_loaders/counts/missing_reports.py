"""Zeros that stand for "no report", as in files that fill every day with a number.

A run of n zeros is judged by the counts around it. With means m_1 ... m_n and negative binomial noise of size k, its
chance is the product of (1 + m_i / k)^-k. The means are taken low, and k
comes from the series' own scatter, so an outbreak that fades out keeps its zeros.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fracfit._loaders.counts.spans import Mask, Spans, Values
from fracfit._loaders.dataset import Series

_UNLIKELY, _IMPOSSIBLE = np.log([1e-4, 1e-7])  # final zeros are dropped, not merged, so they need the stronger case
_NEAREST = 5  # reports on each side of a run
_LEAST_NOISE = 12.0  # the largest k: real counts are never as regular as Poisson's
_MOST_OF_ONE = 3.0  # the log of the odds that one report can give, which may be a backlog
_FADING = 0.5  # beyond the last report, each mean is at most this share of the one before
_FADING_IF_FILLED, _LONG = 0.9, 14  # the same, in a file that is known to write 0 for no report, past so many days


def unreported(series: Series, doubtful: bool = False, filled: bool = False) -> Mask:
    """Which values of a flow are zeros that the counts around them make impossible. Those before any count are not.

    `doubtful` asks no more evidence of one or two final zeros than of any others. `filled` says that the publisher
    writes 0 for no report, so that a long run of zeros is true only if the counts were already fading.
    """
    found = np.zeros(len(series.values), bool)
    if series.kind != "flow" or np.count_nonzero(series.values > 0) < 3:
        return found
    reports = _Reports.of(series)
    stops = np.r_[reports.rows[1:], len(found)]
    for last in np.flatnonzero(stops > reports.rows + 1).tolist():
        run = slice(reports.rows[last] + 1, stops[last])
        days = (series.end - series.begin)[run]
        limit = _IMPOSSIBLE if run.stop == len(found) and not (doubtful and len(days) <= 2) else _UNLIKELY
        fading = _FADING
        if filled and days.sum() > _LONG:
            limit, fading = _UNLIKELY, _FADING_IF_FILLED
        found[run] = min(reports.log_chance(means) for means in reports.expected(last, days, fading)) < limit
    return found & (series.values == 0)


def merged_with_next(series: Series, mask: Mask) -> Series:
    """The days of each marked report join the next report, whose count covers them.

    Marked reports that no report follows directly, such as the final ones, are dropped.
    """
    begin = series.begin.copy()
    for row in np.flatnonzero(mask[:-1] & (series.end[:-1] == series.begin[1:])):
        begin[row + 1] = begin[row]
    return replace(series, begin=begin[~mask], end=series.end[~mask], values=series.values[~mask])


def for_catching_up(reports: Spans, rows: NDArray[np.intp], silent: NDArray[np.int64]) -> Values:
    """The log of the odds that each of some reports counts the `silent` days before it too, and not only its own."""
    others = np.setdiff1d(np.arange(len(reports)), rows)
    nearest = np.searchsorted(others, rows)[:, None] + np.arange(-_NEAREST, _NEAREST)
    rates = np.r_[(reports.values / reports.lengths)[others], np.nan]
    rate = np.nanmedian(rates[np.where((nearest >= 0) & (nearest < len(others)), nearest, -1)], axis=1).clip(0.1)
    means = rate * np.array([reports.lengths[rows] + silent, reports.lengths[rows]])
    usual = reports[others][reports.values[others] > 0]
    size = _size(usual.values, usual.values / usual.lengths) if len(usual) >= 3 else _LEAST_NOISE
    chances = -reports.values[rows] * np.log1p(size / means) - size * np.log1p(means / size)
    return np.clip(chances[0] - chances[1], -_MOST_OF_ONE, _MOST_OF_ONE)


@dataclass(frozen=True, eq=False)
class _Reports:
    """The counts above zero: their rows, and each as a daily rate over the days since the one before."""

    rows: NDArray[np.intp]
    rates: Values
    size: float

    @classmethod
    def of(cls, series: Series) -> "_Reports":
        rows, days = np.flatnonzero(series.values > 0), series.end - series.begin
        counts = series.values[rows]
        if np.any(counts != counts.round()):  # a rate, in which one case may be as much as the smallest value
            counts = counts / counts.min()
        rates = counts / np.r_[days[rows[0]], np.diff(np.cumsum(days)[rows])]
        return cls(rows, rates, _LEAST_NOISE if _has_spare_zeros(rows, counts) else _size(counts, rates))

    def expected(self, last: int, days: NDArray[np.int64], fading: float) -> list[Values]:
        """Low means for the zeros after report `last`: from the reports before them, and from those on both sides."""
        before, after = self.rates[: last + 1][-_NEAREST:], self.rates[last + 1 :][:_NEAREST]
        rate, ratio = _trend(before) if len(before) >= 3 else (0.0, 1.0)
        means = [days * rate * min(ratio, fading) ** np.arange(1.0, len(days) + 1)]
        if len(after) and len(before) + len(after) >= 4:
            level = min(_level(before[::-1]), _level(after))
            steps = np.arange(len(days))
            means.append(days * level * fading ** np.minimum(steps, steps[::-1]))
        return means

    def log_chance(self, means: Values) -> float:
        return float(-self.size * np.log1p(means / self.size).sum())


def _trend(rates: Values) -> tuple[float, float]:
    """The rate at the last report, and its ratio from one report to the next if it is falling."""
    logs = np.log(rates)
    if (gentler := np.diff(logs[-3:]).max()) < np.log(0.6):  # a wave that is ending fast
        return float(rates[-1]), float(np.exp(gentler))
    if rates[-1] < 0.25 * rates[-2] and rates.min() < 0.25 * rates.max() and rates.argmin() < len(rates) - 1:
        return float(rates[-1]), _FADING  # or one that came and went within these few reports
    early, late = np.triu_indices(len(logs), 1)
    slope = min(np.median((logs[late] - logs[early]) / (late - early)), 0.0)  # Theil and Sen's
    return float(np.exp(np.median(logs + slope * np.arange(len(logs))[::-1]))), float(np.exp(slope))


def _level(rates: Values) -> float:
    """The rate beside a run, from reports in order of their distance. The nearest count most where they are low."""
    return float(min(np.median(rates), rates[:2].mean()))


def _size(counts: Values, rates: Values) -> float:
    """k, from how far each log rate lies from its neighbours' mean: log noise has a variance near 1/k + 1/(2 k^2)."""
    large = np.convolve(counts, np.ones(3) / 3, "valid") >= 8
    bends = np.abs(np.diff(np.log(rates), 2))[large]
    if len(bends) < 3:
        return _LEAST_NOISE
    variance = (1.4826 * np.median(bends)) ** 2 / 6 + 1e-9
    return float(min((1 + np.sqrt(1 + 2 * variance)) / (2 * variance), _LEAST_NOISE))


def _has_spare_zeros(rows: NDArray[np.intp], counts: Values) -> bool:
    """Whether, amid large counts, zeros far outnumber the counts of 1 to 3. Noise would give both."""
    busy = pd.Series(counts).rolling(9, center=True, min_periods=1).median().to_numpy() >= 20
    silences = np.count_nonzero(busy[1:] & (np.diff(rows) > 1))
    return bool(silences >= 5 + 4 * np.count_nonzero(busy & (counts <= 3)))
