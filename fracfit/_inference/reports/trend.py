"""A smooth trend through reports, with weekday effects, negative binomial noise and any further effects.

The logarithm of the daily rate is a straight line whose slope walks at random, as a spline. All the coefficients have
normal priors, so this is a generalised linear mixed model. They are found by iteratively reweighted least squares, the
three variances by Fisher scoring on the restricted likelihood (Breslow and Clayton 1993), and the evidence by Laplace's
approximation.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy
from numpy.typing import NDArray

from fracfit._arrays import Array
from fracfit._inference.reports.counts import Counts
from fracfit._inference.reports.effects import Effect, turn_columns
from fracfit._noise import NOISES

_NOISE = NOISES["negbin"]
# The logarithms of three variances: of a week's change in the weekly slope, of a weekday's effect, and of the noise.
_CENTRES = 2 * np.log([0.12, 0.08, 0.08])
_SPREADS = 2 * np.array([1.2, 1.5, 1.3])
_SMALLEST_MEAN = 1e-8
_LONGEST_STEP = 2.0  # of a logarithm, in one iteration
_NOTICEABLE = 0.5  # standard deviations
_SETTLED = 0.02
_MOST_ITERATIONS = 40


@dataclass(frozen=True, eq=False)
class Trend:
    """The best fit with some `effects`. `log_weight` is its evidence times their prior odds.

    Attributes:
        logs: Of the expected reports, with the effects.
        variances: The three, as logarithms.
        coefficients: Of the reports' columns, and then of each effect's.
        design: All those columns.
        weights: Of the reports, in the least squares.
        precision: Of the coefficients' prior.
    """

    counts: Counts
    effects: tuple[Effect, ...]
    logs: Array
    variances: Array
    coefficients: Array
    design: Array
    weights: Array
    precision: Array
    log_weight: float

    @cached_property
    def information(self) -> Array:
        """What the reports say of the coefficients."""
        return (self.design.T * self.weights) @ self.design

    @property
    def expected(self) -> Array:
        """The reports as they would be without the faults."""
        return np.exp(self.logs - sum(self.size_of(effect) for effect in self.effects if effect.is_fault))

    @property
    def spoilt(self) -> NDArray[np.bool_]:
        """The reports that a fault moves by more than is lost in their noise, and that lie on its side of the trend."""
        expected = self.expected
        faults = self.logs - np.log(expected)
        noise = np.sqrt(1 / expected + np.exp(self.variances[2]))
        return faults * np.sign(self.counts.series.values - expected) > _NOTICEABLE * noise

    def size_of(self, effect: Effect) -> Array:
        """What it adds to each report's logarithm."""
        return effect.mean + effect.columns @ self.coefficients[self._place_of(effect)]

    def promised(self, candidates: Sequence[Effect]) -> Array:
        """The log posterior odds of each further effect, if the deviance residuals were normal and the variances known.

        With the residuals' precision Q and the score u = Q r, an effect m + V z has the log Bayes factor
        m'u - m'Qm / 2 + (s' A^-1 s - log |A|) / 2, where A = I + V'QV and s = V'(u - Qm).
        """
        weighted = self.design.T * self.weights
        covariance = np.linalg.inv(self.information + np.diag(self.precision))
        precision = np.diag(self.weights) - weighted.T @ covariance @ weighted
        y, mean = self.counts.series.values, np.exp(self.logs)
        deviances = _NOISE.deviance(y, mean, np.exp(-self.variances[2])).clip(0)
        residuals = np.sign(y - mean) * np.sqrt(deviances / self.weights)
        score = precision @ (residuals + self.design @ self.coefficients)
        gains = np.array([one.log_odds for one in candidates])
        widths = np.array([one.columns.shape[1] for one in candidates])
        for alike in (np.flatnonzero(widths == width).tolist() for width in np.unique(widths)):
            means = np.array([candidates[i].mean for i in alike])
            columns = np.array([candidates[i].columns.T for i in alike])
            left = score - means @ precision
            slopes = columns @ left[..., None]
            curvatures = np.eye(columns.shape[1]) + columns @ precision @ columns.swapaxes(1, 2)
            explained = (slopes * np.linalg.solve(curvatures, slopes)).sum(axis=(1, 2))
            gains[alike] += ((means * (score + left)).sum(axis=1) + explained - np.linalg.slogdet(curvatures)[1]) / 2
        return gains

    def drawn(self, count: int, rng: np.random.Generator) -> Array:
        """[draw, coefficient] from the posterior. The doubt about how fast the slope walks is integrated on a grid."""
        score = (self.information + np.diag(self.precision)) @ self.coefficients
        walk = self.counts.groups[0]
        grid = self.variances[0] + np.linspace(-4, 4, 9)
        precisions = np.tile(self.precision, (len(grid), 1))
        precisions[:, walk] = np.exp(-grid)[:, None]
        roots = np.linalg.cholesky(self.information + precisions[:, None] * np.eye(len(score)))
        whitened = np.linalg.solve(roots, np.broadcast_to(score[:, None], (len(grid), len(score), 1)))[..., 0]
        log_roots = np.log(np.diagonal(roots, axis1=1, axis2=2))
        evidence = (np.square(whitened) / 2 + np.log(precisions) / 2 - log_roots).sum(axis=1)
        prior = -np.square((grid - _CENTRES[0]) / _SPREADS[0]) / 2
        shares = rng.multinomial(count, scipy.special.softmax(evidence + prior))
        parts = [
            np.linalg.solve(root.T, centre[:, None] + rng.standard_normal((len(centre), own)))
            for root, centre, own in zip(roots, whitened, shares, strict=True)
        ]
        return np.hstack(parts).T

    def log_rates(self, coefficients: Array, t: Array, with_jumps: bool = True) -> Array:
        """[draw, time]: the trend with its turns, without faults and weekdays."""
        columns = self.counts.trend_columns(t)
        logs = coefficients[:, : columns.shape[1]] @ columns.T
        for turn in (effect for effect in self.effects if not effect.is_fault):
            own = turn_columns(turn.kind if with_jumps else "bend", t - turn.time, self.counts.week)
            logs += coefficients[:, self._place_of(turn)] @ own.T
        return logs

    def _place_of(self, effect: Effect) -> slice:
        earlier = self.effects[: self.effects.index(effect)]
        first = self.counts.columns.shape[1] + sum(one.columns.shape[1] for one in earlier)
        return slice(first, first + effect.columns.shape[1])


def fitted(counts: Counts, effects: Sequence[Effect] = (), start: Trend | None = None) -> Trend:
    y = counts.series.values
    design = np.hstack([counts.columns, *(effect.columns for effect in effects)])
    offset = counts.exposure + sum(effect.mean for effect in effects)
    logs = np.log(y + 0.5)
    variances = start.variances if start else _CENTRES
    for _ in range(_MOST_ITERATIONS):
        mean = np.maximum(np.exp(logs), _SMALLEST_MEAN)
        weights = 1 / (1 / mean + np.exp(variances[2]))
        precision = np.ones(design.shape[1])
        for group, variance in zip(counts.groups, variances, strict=False):
            precision[group] = np.exp(-variance)
        weighted = design.T * weights
        curvature = weighted @ design + np.diag(precision)
        covariance = np.linalg.inv(curvature)
        coefficients = np.linalg.solve(curvature, weighted @ (logs - offset + y / mean - 1))
        reached = offset + design @ coefficients
        moved = np.abs((reached - logs) * np.sqrt(weights)).max()
        logs = np.minimum(reached, logs + _LONGEST_STEP)
        leverages = (covariance @ weighted * design.T).sum(axis=0)
        used = 1 - precision * np.diag(covariance)
        step = _scoring_step(counts, variances, logs, weights, leverages, used, precision * coefficients**2)
        if max(moved, np.abs(step).max()) < _SETTLED:
            break
        variances = variances + step
    mean = np.maximum(np.exp(logs), _SMALLEST_MEAN)
    likelihood = _NOISE.log_kernel(y, mean, np.exp(-variances[2])).sum()
    volume = np.log(precision).sum() - np.linalg.slogdet(curvature)[1]
    penalty = precision @ coefficients**2 + np.square((variances - _CENTRES) / _SPREADS).sum()
    log_weight = likelihood + (volume - penalty) / 2 + sum(effect.log_odds for effect in effects)
    logs = np.log(mean)
    return Trend(counts, tuple(effects), logs, variances, coefficients, design, weights, precision, float(log_weight))


def _scoring_step(
    counts: Counts, variances: Array, logs: Array, weights: Array, leverages: Array, used: Array, squares: Array
) -> Array:
    """Each variance is moved until the squares that it governs equal their degrees of freedom, but for its prior.

    `used` is the share of a degree of freedom that each coefficient takes; `squares` is its square over its variance.
    """
    deviances = _NOISE.deviance(counts.series.values, np.maximum(np.exp(logs), _SMALLEST_MEAN), np.exp(-variances[2]))
    overdispersed = weights * np.exp(variances[2])
    seen = np.array([*(squares[group].sum() for group in counts.groups), overdispersed @ deviances])
    due = np.array([*(used[group].sum() for group in counts.groups), overdispersed @ (1 - leverages)])
    score = (seen - due) / 2 - (variances - _CENTRES) / _SPREADS**2
    information = (seen + due) / 4 + 1 / _SPREADS**2
    return score / information
