"""From a model's daily values to what would be reported: delay, day of the week, and reporting intervals."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import gammaincc, gammainccinv

from fracfit._loaders.dataset import Series
from fracfit._solvers.problem import Array


def delayed(daily: Array, mean: Array, shape: float) -> Array:
    """Spread each day's value over the following days by a gamma distribution. Before column 0, that column holds.

    The share that moves d days is the second difference of E[(delay - d)+]. It keeps the total and the mean delay
    exactly, and is smooth in the mean.
    """
    scale = np.where(mean >= 0, np.maximum(mean, 1e-9), np.nan) / shape
    longest = np.nanmax(scale, initial=0) * gammainccinv(shape + 1, 1e-13)
    lags = np.arange(min(daily.shape[1], int(longest) + 2) + 1)
    excess = shape * scale * gammaincc(shape + 1, lags / scale) - lags * gammaincc(shape, lags / scale)
    later = np.maximum(-np.diff(excess), 0)  # the share that moves more than d days
    shares = -np.diff(later, prepend=1.0)
    padded = np.concatenate([np.repeat(daily[:, :1], shares.shape[1] - 1, axis=1), daily], axis=1)
    windows = sliding_window_view(padded, shares.shape[1], axis=1)
    return np.einsum("rdl,rl->rd", windows, shares[:, ::-1].copy()) + later[:, -1:] * daily[:, :1]


def weekday_factors(effects: Array) -> Array:
    """Seven factors that average 1, from the log effects of Monday to Saturday."""
    factors = np.exp(np.concatenate([effects, -effects.sum(axis=1, keepdims=True)], axis=1))
    return factors / factors.mean(axis=1, keepdims=True)


class Intervals:
    """Reads a series' reporting intervals from daily values, whose column j ends at t = begin + j."""

    def __init__(self, series: Series, begin: int) -> None:
        self._last = series.end - begin
        self._summed = series.kind == "flow" and bool((series.end - series.begin > 1).any())
        self._edges = np.column_stack([series.begin - begin + 1, self._last + 1]).ravel()[:-1]

    def __call__(self, daily: Array) -> Array:
        if not self._summed:
            return daily.take(self._last, axis=1)
        return np.add.reduceat(daily[:, : self._last[-1] + 1], self._edges, axis=1)[:, ::2]
