"""From a model's values to what would be reported: delay, backfill, day of the week, and reporting intervals."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from fracfit._arrays import Array
from fracfit._loaders.dataset import Series

_NEGLIGIBLE = 1e-4  # the share of delays that reach further back than the history
_LONGEST_HISTORY = 365
_BLOCK = 32  # days that a fixed delay gives in one product
_FEW_RUNS = 8  # of consecutive reports of one length: fewer are quicker to read as slices
_FEW = 2.0  # cases added to both of two small counts, so that their ratio is finite and nearer 1


def coarsened(values: Array, factor: int, is_flow: bool) -> Array:
    """[row, time] at every `factor`-th time. A flow's column is its integral since the time before."""
    if factor == 1 or not is_flow:
        return values[:, ::factor]
    rows, times = values.shape
    return np.concatenate([values[:, :1], values[:, 1:].reshape(rows, times // factor, factor).sum(axis=2)], axis=1)


def delayed(values: Array, parts: int, is_flow: bool, mean: Array, shape: float) -> Array:
    """Daily values after a gamma-distributed delay, from `parts` values a day. Before column 0, that column holds.

    The convolution is exact for a level that is straight within each part, or a flow that is constant. Its error falls
    as the square of a part's length, so the result is extrapolated from parts twice as long (Richardson).
    """
    excess = _excess(parts * (mean[:1] if (mean == mean[:1]).all() else mean), shape, values.shape[1])
    fine = _convolved(values, parts, is_flow, excess)
    coarse = _convolved(coarsened(values, 2, is_flow), parts // 2, is_flow, excess[:, ::2] / 2)
    return fine + (fine - coarse) / 3


def delayed_with_history(values: Array, parts: int, mean: Array, shape: float, growth: float) -> Array:
    """As `delayed`, for a flow that was under way before column 0.

    Its history is (a + b t) exp(growth t), through its first two days. That is linear in the values, and it is their
    own exponential course to first order in the difference between its growth rate and `growth`.
    """
    longest = np.nanmax(mean, initial=0) / shape * scipy.special.gammainccinv(shape, _NEGLIGIBLE)
    days = min(int(longest) + 1, _LONGEST_HISTORY)
    t = (np.arange(-days * parts, 2 * parts) + 0.5) / parts
    basis = np.exp(growth * t) * np.array([t**0, t])
    first = values[:, 1 : 2 * parts + 1].reshape(len(values), 2, parts).sum(axis=2)
    earlier = first @ np.linalg.solve(basis[:, -2 * parts :].reshape(2, 2, parts).sum(axis=2), basis[:, : -2 * parts])
    whole = np.concatenate([np.zeros((len(earlier), 1)), earlier, values[:, 1:]], axis=1)
    return delayed(whole, parts, True, mean, shape)[:, days:]


class FixedDelay:
    """A `delay` that is the same for every row, as products of matrices. The rows have `size` values, `parts` a day.

    It looks back no more than `reach` days. So after a first stretch, which feels the start, one matrix serves for
    each block of days, and the work grows only in proportion to the window.
    """

    def __init__(self, delay: Callable[[Array], Array], parts: int, reach: float, size: int) -> None:
        self._parts, self._days, reach = parts, (size - 1) // parts + 1, int(np.nan_to_num(reach)) + 6
        self._first = delay(np.eye(min(size, (reach + _BLOCK + 3) * parts + 1)))
        self._later = self._first[-(reach + _BLOCK) * parts :, -_BLOCK:].copy()

    def __call__(self, values: Array) -> Array:
        daily, (used, known) = np.empty((len(values), self._days)), self._first.shape
        np.matmul(values[:, :used], self._first, out=daily[:, :known])
        for day in range(known, self._days, _BLOCK):
            end = min(day + _BLOCK, self._days)
            last = (end - 1) * self._parts + 1
            np.matmul(values[:, last - len(self._later) : last], self._later, out=daily[:, end - _BLOCK : end])
        return daily


def longest_delay(mean: Array | float, shape: float) -> float:
    """Beyond which no more than 1e-13 of a gamma-distributed delay's mean lies."""
    return float(np.nanmax(mean, initial=0) / shape * scipy.special.gammainccinv(shape + 1, 1e-13))


def first_growth(series: Series) -> float:
    """The growth rate a day from the reports of the first week to those of the second, or the first two reports."""
    count = min(max(1, round(7 / series.step)), int(np.isfinite(series.values).sum()) // 2)
    if not count:
        return 0.0
    one, two = (slice(first, first + count) for first in (0, count))
    rates = [(series.values[part].sum() + _FEW) / (series.end - series.begin)[part].sum() for part in (one, two)]
    return float(np.log(rates[1] / rates[0]) / (series.end[two].mean() - series.end[one].mean()))


def completeness(mean: float, sd: float, days: int) -> Array:
    """The share of a day's cases that are known 0, 1, ... days after its end, under a gamma-distributed backfill.

    A case falls at any time of its day, so this is the distribution function averaged from d to d + 1.
    """
    excess = _excess(np.array([[mean]]), (mean / sd) ** 2, days)[0]
    return np.clip(np.pad(1 + np.diff(excess), (0, days), constant_values=1)[:days], 0, 1)


def _excess(mean: Array, shape: float, times: int) -> Array:
    """E[(delay - d)+] for d = 0, 1, ..., until it vanishes or passes the window."""
    scale = np.where(mean >= 0, np.maximum(mean, 1e-9), np.nan) / shape
    lags = np.arange(min(times, int(longest_delay(scale * shape, shape)) + 2) + 4)
    return shape * scale * scipy.special.gammaincc(shape + 1, lags / scale) - lags * scipy.special.gammaincc(
        shape, lags / scale
    )


def _convolved(values: Array, parts: int, is_flow: bool, excess: Array) -> Array:
    """The share that moves d parts is the second difference of the excess, which keeps the total and the mean delay."""
    later = np.maximum(-np.diff(excess), 0)  # the share that moves more than d parts
    shares = -np.diff(later, prepend=1.0)
    if is_flow:  # each column becomes the sum over the day that ends there
        values = sliding_window_view(_padded(values, parts), parts, axis=1).sum(axis=2)
    windows = sliding_window_view(_padded(values, shares.shape[1]), shares.shape[1], axis=1)[:, ::parts]
    return np.einsum("rdl,rl->rd", windows, shares[:, ::-1].copy()) + later[:, -1:] * values[:, :1]


def _padded(values: Array, width: int) -> Array:
    """So that a window of this width ends at every column."""
    return np.concatenate([np.repeat(values[:, :1], width - 1, axis=1), values], axis=1)


def weekday_factors(effects: Array) -> Array:
    """Seven factors that average 1, from the log effects of Monday to Saturday."""
    factors = np.exp(np.concatenate([effects, -effects.sum(axis=1, keepdims=True)], axis=1))
    return factors / factors.mean(axis=1, keepdims=True)


class Intervals:
    """Reads a series' reporting intervals from daily values, whose column j ends at t = begin + j."""

    def __init__(self, series: Series, begin: int) -> None:
        self._last = series.end - begin
        lengths = series.end - series.begin if series.kind == "flow" else np.ones(len(self._last), dtype=int)
        self._earlier = [(lag, np.flatnonzero(lengths > lag)) for lag in range(1, int(lengths.max(initial=0)))]
        breaks = 1 + np.flatnonzero((np.diff(self._last) != lengths[1:]) | (np.diff(lengths) != 0))
        runs = pairwise([0, *breaks, len(lengths)]) if len(breaks) < _FEW_RUNS and len(lengths) else ()
        self._runs = [(slice(self._last[a] - lengths[a] + 1, self._last[b - 1] + 1), lengths[a]) for a, b in runs]

    def __call__(self, daily: Array) -> Array:
        """Day by day backwards, which is far quicker than `reduceat` on intervals this short."""
        if self._runs:
            parts = [_totals(daily[:, days], length) for days, length in self._runs]
            return np.concatenate(parts, axis=1) if len(parts) > 1 else parts[0]
        days = np.ascontiguousarray(daily.T)  # whole rows are gathered far faster than columns
        sums = days[self._last]
        for lag, longer in self._earlier:
            sums[longer] += days[self._last[longer] - lag]
        return np.ascontiguousarray(sums.T)


def _totals(daily: Array, length: int) -> Array:
    """Of each `length` days in turn. A product is quicker than a sum over so short an axis."""
    return daily if length == 1 else daily.reshape(len(daily), daily.shape[1] // length, length) @ np.ones(length)
