"""The likelihood of one series under a noise model, where some reports may be censored.

A report that is known only to lie from a to b contributes P(a <= y <= b) in place of a density. Its deviance is
2 log(P* / P), where P* is the greatest chance that any mean gives the range: 1 if a = 0. Its residual has the sign of
that best mean less the model's, so it passes smoothly through zero, as least squares needs.
"""

import numpy as np

from fracfit._arrays import Array
from fracfit._noise.base import Noise


class Density:
    """Methods take a `mean` of [row, report] and a `spread` that broadcasts to it. An exact report has low = high."""

    def __init__(self, noise: Noise, low: Array, high: Array) -> None:
        self._noise, self._y, self._censored = noise, (low + high) / 2, np.flatnonzero(low < high)
        self._low, self._high = low[self._censored], high[self._censored]
        self._constants = np.zeros(len(low))
        self._constants[low == high] = noise.constant(low[low == high])
        self._constant = float(self._constants.sum())

    def log_likelihood(self, mean: Array, spread: Array) -> Array:
        """[row]"""
        return self._log_kernels(mean, spread).sum(axis=-1) + self._constant

    def pointwise(self, mean: Array, spread: Array) -> Array:
        """[row, report]: each one's part of the log-likelihood."""
        return self._log_kernels(mean, spread) + self._constants

    def saturated(self, spread: Array) -> Array:
        """[row]: the log-likelihood of a perfect fit."""
        terms = self._noise.saturated(self._y, spread)
        if len(self._censored):
            terms[..., self._censored] = self._best(spread)[1]
        return terms.sum(axis=-1) + self._constant

    def residuals(self, mean: Array, spread: Array) -> Array:
        """[row, report]: signed deviance residuals. Their squares add up to 2 (saturated - log_likelihood)."""
        deviance, excess = self._noise.deviance(self._y, mean, spread), self._y - mean
        if len(self._censored):
            best, greatest = self._best(spread)
            deviance[..., self._censored] = 2 * (greatest - self._log_chance(mean, spread))
            excess[..., self._censored] = best - self._picked(mean)
        return np.copysign(np.sqrt(np.maximum(deviance, 0)), excess)

    def _log_kernels(self, mean: Array, spread: Array) -> Array:
        terms = self._noise.log_kernel(self._y, mean, spread)
        if len(self._censored):
            terms[..., self._censored] = self._log_chance(mean, spread)
        return terms

    def _log_chance(self, mean: Array, spread: Array) -> Array:
        return self._noise.log_chance(self._low, self._high, self._picked(mean), self._picked(spread))

    def _best(self, spread: Array) -> tuple[Array, Array]:
        """The mean that suits each range best, and the log of the range's chance there."""
        spread, from_zero = self._picked(spread), self._low <= 0
        low = np.where(from_zero, self._high / 2, self._low)
        best = self._noise.likeliest(low, self._high, spread)
        greatest = self._noise.log_chance(low, self._high, best, spread)
        return np.where(from_zero, -np.inf, best), np.where(from_zero, 0.0, greatest)

    def _picked(self, values: Array) -> Array:
        return np.broadcast_to(values, (*values.shape[:-1], len(self._y)))[..., self._censored]
