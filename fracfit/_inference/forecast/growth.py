"""A Bayesian regression of a series' weekly growth on its own recent counts and the season.

The growth of the weekly counts y_j is taken as the logarithm of a reproduction number,

    (GENERATION / 7 days) log(y_(j+1) / y_j) = level + season(t_j) - caution m_j / 100 + drift_j + noise_j,

which is the transmission of the model `outlook` to first order in the growth (Wallinga and Lipsitch 2007). m is the
index of recent counts over the height of the waves, and the season a sum of yearly harmonics (Serfling 1963). The
level, the harmonics and the drift are normal, so they integrate out exactly. The caution and the sizes of the drift and
the noise are summed over a grid. Only ratios of counts enter, so the share of infections that is counted plays no part.

Two sets of priors compete, and the more probable is used. One is for waves. The other is for a trend: growth at any one
rate, zero included, that has hardly wavered and that may turn at any height.

The constants were chosen on the forecasts and simulations that docs/forecasts.md names.
"""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np
import scipy

from fracfit._arrays import Array
from fracfit._inference.forecast.weeks import YEAR, Weeks

GENERATION = 6.0  # days
USUAL_SIZE = 0.24  # of the drift
CAUTIONS = 1e-3, 1e3  # the range of the caution at the height of the waves
_HARMONICS = 0.12 / np.arange(1, 4)  # the prior standard deviation of each
_NOISES = 0.0002, 0.001, 0.005, 0.025  # the variance of a week's log count, beyond counting noise
_STEEPEST = 1.5  # growth further from 0 is a change in reporting more often than not, and is cut to this
_USUAL_WEEKS = 15  # ahead, the usual size of the drift counts as so many weeks: a calm month does not promise another
_TURN = {False: 0.8, True: 0.2}  # the probability that the last two weeks hold a turn, however calm the others were
_HINTS = 0.1, 0.35  # as its posterior probability rises between these, the drift's size rises to the usual one
_SMOOTH = 0.1, 0.16  # and so it does as the size found rises between these: only a plainly smooth series is trusted
_UPPER = 0.9  # the quantile of the caution that its spread keeps, beside the median


@dataclass(frozen=True)
class _Priors:
    """The `level` and the logarithm of the `caution` are normal. `sizes` has the probability of each size of drift.

    `level_spread` is the standard deviation of the level with which the last weeks are then fitted. Many waves fix it;
    a trend leaves it to those weeks.
    """

    level: tuple[float, float]
    caution: tuple[float, float]
    sizes: dict[float, float]
    level_spread: float
    has_season: bool


_WAVES = _Priors(
    level=(0.1, 0.06),
    caution=(3.4, 1.4),
    sizes={0.05: 0.02, 0.09: 0.14, 0.15: 0.3, 0.24: 0.33, 0.36: 0.21},
    level_spread=0.03,
    has_season=True,
)
_TREND = _Priors(level=(0, 0.3), caution=(-1, 3), sizes={0.025: 1}, level_spread=0.15, has_season=False)


@dataclass(frozen=True, eq=False)
class Growth:
    """What the weeks show, in units of `GENERATION` times the growth rate.

    Attributes:
        level: The growth when counts are few. With the median caution, it gives the expected growth at today's counts.
        level_spread: Its standard deviation.
        caution: The posterior median, at the height of the waves.
        caution_spread: The standard deviation of its logarithm.
        size: That of the drift so far. It is the usual one, unless the series is smooth and shows no late turn.
        size_ahead: That of the drift to come.
        turn: The probability of a turn in the last two weeks.
        harmonics: Each one's mean, as the cosine's + i the sine's weight.
        log_probability: That of the data and the priors used, up to a constant.
    """

    level: float
    level_spread: float
    caution: float
    caution_spread: float
    size: float
    size_ahead: float
    turn: float
    harmonics: Array
    log_probability: float


def growth_of(
    weeks: Weeks, recall: float, length: float, least_caution: float, has_years: bool, least_turn: float = 0
) -> Growth:
    """`recall` is that of the index, and `length` that of the drift, in days. A season needs `has_years`.

    `least_turn` is the probability of a turn that the weeks cannot show.
    """
    regression = _Regression.of(weeks, recall, length, has_years)
    cautions = np.geomspace(max(least_caution, CAUTIONS[0]), CAUTIONS[1], 200)
    candidates = (_WAVES, _TREND) if len(regression.growth) else (_TREND,)  # without two weeks in a row, no wave shows
    rivals = [(regression.posterior(priors, cautions), priors) for priors in candidates]
    growth, priors = max(rivals, key=lambda rival: rival[0].log_probability)
    turn = max(growth.turn, least_turn)
    if weeks.last_days is not None and np.isfinite(weeks.last_days[-2:]).all():  # they show a turn sooner
        sharper = _Regression.of(replace(weeks, counts=weeks.last_days), recall, length, has_years)
        turn = max(turn, sharper.posterior(priors, cautions).turn)
    doubt = max(np.interp(turn, _HINTS, [0, 1]), np.interp(growth.size, _SMOOTH, [0, 1]))
    size = growth.size * (USUAL_SIZE / growth.size) ** doubt
    variance = np.average([size**2, USUAL_SIZE**2], weights=[len(regression.growth), _USUAL_WEEKS])
    return replace(growth, size=size, size_ahead=math.sqrt(variance), turn=turn)


@dataclass(frozen=True, eq=False)
class _Regression:
    """`index` is m/100. The last four are covariances of the growth; `drift` and `noise` are at a size of 1."""

    growth: Array
    index: Array
    last_index: float
    yearly: Array
    drift: Array
    turn: Array
    noise: Array
    counting: Array

    @classmethod
    def of(cls, weeks: Weeks, recall: float, length: float, has_years: bool) -> "_Regression":
        per_period = GENERATION / weeks.width
        growth = per_period * np.diff(np.log1p(weeks.counts))
        known = np.isfinite(growth)
        t = weeks.ends[:-1][known]
        index = weeks.index(recall) / 100
        angles = 2 * np.pi * np.outer(t, np.arange(1, len(_HARMONICS) + 1)) / YEAR
        lags = np.sqrt(3) * np.abs(t[:, None] - t) / length
        lately = (np.arange(len(t)) - len(t) + 3).clip(0) / 2
        differences = per_period * np.diff(np.eye(len(weeks.ends)), axis=0)[known]
        return cls(
            growth=growth[known].clip(-_STEEPEST, _STEEPEST),
            index=index[:-1][known],
            last_index=float(index[-1]) if known.any() else 0,
            yearly=np.hstack([np.cos(angles), np.sin(angles)]) * has_years,
            drift=(1 + lags) * np.exp(-lags),
            turn=USUAL_SIZE**2 * np.minimum.outer(lately, lately),
            noise=differences @ differences.T,
            counting=(differences / (1 + np.nan_to_num(weeks.counts))) @ differences.T,
        )

    def posterior(self, priors: _Priors, cautions: Array) -> Growth:
        grid = list(itertools.product(priors.sizes, _NOISES, _TURN))
        logs, effects = map(np.array, zip(*(self._given(priors, *one, cautions) for one in grid), strict=True))
        weights = scipy.special.softmax(logs)
        by_caution = weights.sum(axis=0)
        centre, upper = np.interp([0.5, _UPPER], by_caution.cumsum() - by_caution / 2, np.log(cautions))
        level, *yearly = np.einsum("gc,gec->e", weights, effects)
        cosines, sines = np.split(np.array(yearly), 2)
        sizes, _, turns = np.array(grid).T
        size = min(math.exp(weights.sum(axis=1) @ np.log(sizes)), USUAL_SIZE)
        return Growth(
            level=priors.level[0] + level + (math.exp(centre) - by_caution @ cautions) * self.last_index,
            level_spread=priors.level_spread,
            caution=math.exp(centre),
            caution_spread=(upper - centre) / scipy.special.ndtri(_UPPER),
            size=size,
            size_ahead=size,
            turn=weights.sum(axis=1) @ turns,
            harmonics=cosines + 1j * sines,
            log_probability=scipy.special.logsumexp(logs),
        )

    def _given(self, priors: _Priors, size: float, noise: float, turns: bool, cautions: Array) -> tuple[Array, Array]:
        """At each caution: the log probability; and the means of the level's offset and of the harmonics."""
        design = np.column_stack([np.ones(len(self.growth)), self.yearly])
        variances = np.r_[priors.level[1], np.tile(_HARMONICS, 2) * priors.has_season] ** 2
        covariance = (design * variances) @ design.T + size**2 * self.drift + noise * self.noise + self.counting
        if turns:
            covariance += self.turn
        root = np.linalg.cholesky(covariance)
        whitened = np.linalg.solve(root, np.column_stack([self.growth - priors.level[0], self.index, design]))
        residuals = whitened[:, :1] + cautions * whitened[:, 1:2]
        centre, spread = priors.caution
        log_prior = scipy.special.log_softmax(-0.5 * ((np.log(cautions) - centre) / spread) ** 2)
        log_prior += math.log(priors.sizes[size] * _TURN[turns])
        log_likelihood = -0.5 * np.square(residuals).sum(axis=0) - np.log(root.diagonal()).sum()
        return log_prior + log_likelihood, variances[:, None] * (whitened[:, 2:].T @ residuals)
