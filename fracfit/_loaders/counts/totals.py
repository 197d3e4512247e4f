"""Whether a column's numbers are running totals or new counts, by comparing the two readings.

Each reading predicts every value from those before it, and is scored by the log of the chance that it gave to what
came (the prequential likelihood of Dawid, 1984). As new counts, the values x_t scatter about a local trend with
negative binomial noise. As totals, the rises x_t - x_(t-1) do, and a fall is a rare correction. Totals win because
they move far less than counts of their size must. The evidence of all a file's places is added up.
"""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import pandas as pd
import scipy
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Values = NDArray[np.float64]
Verdict = Literal["totals", "unclear", "probably counts", "counts"]

# On the log of the likelihood ratio, totals over counts. benchmarks/totals.py measures what they give.
_TOTALS, _UNCLEAR, _DOUBT = 10.0, 4.0, -16.0
_SHORT = 20  # rows: fewer cannot show that numbers which rise are not totals
_MOST = 40.0  # the evidence that one place can give
_SIZES = np.array([1.0, 3, 10, 30, 100, 1e3, 1e4, 1e6])[:, None]  # of the negative binomial: variance m + m^2 / size
_TRENDS = ((0, 0.5), (0, 0.85), (1, 0.3), (1, 0.6), (1, 0.85), (2, 0.5), (2, 0.8))  # degree, and weight of a step back
_SLOW_TRENDS = ((0, 0.5), (0, 0.85), (1, 0.6), (1, 0.85), (2, 0.8))
_PAST, _FIRST = 14, 3  # values that a trend is fitted to, and values that are not predicted
_ODD = 0.05  # the share of values that are corrections or backlogs


def judged(places: Sequence[pd.Series]) -> Verdict:
    """What a column holds, from its values by day in each place."""
    moving = [place.to_numpy(float) for place in places if place.nunique() > 1 and len(place) > _FIRST + 1]
    places = [place for place in places if place.nunique() > 1 and np.count_nonzero(place) > _FIRST + 1]
    score = sum(map(_evidence, places))
    if score > _UNCLEAR:
        return "totals" if score > _TOTALS else "unclear"
    if score < _DOUBT * len(places):
        return "counts"
    if max(map(len, moving), default=0) < _SHORT and 2 * sum(map(_may_be_corrected_totals, moving)) > len(moving):
        return "unclear"
    return (
        "probably counts" if 2 * sum(_hardly_falls(one.to_numpy(float)) for one in places) > len(places) else "counts"
    )


def _may_be_corrected_totals(values: Values) -> bool:
    """Whether they rise, but for a quarter of their moves; or a third of their steps, if no fall takes away half."""
    falls, moves = np.diff(values) < 0, np.count_nonzero(np.diff(values))
    mild = (values[1:] >= 0.5 * values[:-1])[falls].all() and values[-1] > values[0]
    return bool(falls.sum() <= moves / 4 or (mild and falls.sum() <= len(falls) / 3)) or _hardly_falls(values)


def _hardly_falls(values: Values) -> bool:
    steps = np.diff(values)
    return bool(np.mean(steps < 0) <= 0.25 and -steps[steps < 0].sum() <= 0.25 * steps[steps > 0].sum())


def mostly_rises(values: Values, falls: float) -> bool:
    """Whether at most the share `falls` of the moves are down, and the series ends near its top, as totals do."""
    steps = np.diff(values)
    down, moves = np.count_nonzero(steps < 0), np.count_nonzero(steps)
    return bool(moves and down <= np.ceil(falls * moves) and down < moves / 2 and values[-1] >= 0.9 * values.max())


def levels_off(values: Values) -> bool:
    """Whether the values rise and then stay near their top, which a wave of new counts does not."""
    if len(values) < 10 or len(np.unique(values)) < 6 or not mostly_rises(values, 0.05):
        return False
    rises = [part.mean() for part in np.array_split(np.diff(values), 4)]
    return bool(rises[-1] < 0.25 * max(rises))


def is_noisy(steps: Values) -> bool:
    """Whether the steps wobble by more than rounding would make those of a smooth curve."""
    bends = np.diff(steps)
    signs = np.sign(bends[np.abs(bends) > 2])
    return bool(np.count_nonzero(np.diff(signs)) >= max(len(steps) / 8, 3))


def _evidence(place: pd.Series) -> float:
    """The log of the likelihood ratio. Zeros may be days without a report, but a total seldom has one."""
    every = place.to_numpy(float)
    values, gaps = every[every > 0], np.diff(place.index[every > 0].to_numpy(float))
    against = 3.0 * np.count_nonzero((every[1:] <= 0) & (every[:-1] > 0))
    steps = np.diff(values)
    if len(values) <= _FIRST + 1 or _falls_often(steps):
        return -min(_MOST, 4.0 + against + 2 * np.count_nonzero(steps < 0))
    if np.any(values != values.round()):  # rates, whose unit is unknown, so Poisson noise is no floor
        values = np.round(values * 1e3 / min(values.max(), 1))
    if _is_a_curve(values):
        return _MOST if levels_off(values) and len(values) >= 28 else 0.0
    return float(np.clip(_log_ratio(values, gaps) - against, -_MOST, 0 if _grows_as_poisson(values) else _MOST))


def _grows_as_poisson(values: Values) -> bool:
    """Whether the values grow steeply with just the noise of Poisson counts, as in a simulation. Totals could then
    win only by following the trend more closely. The log of such a count has variance 1 / m."""
    noise = np.diff(np.log(values), 4) ** 2 * values[2:-2] / 70
    return bool(values[-1] > 1e4 and values[-1] > 10 * values[len(values) // 2] and 0.1 < np.median(noise) < 3)


def _falls_often(steps: Values) -> bool:
    """Whether the falls are too many, or too many in a row, to be corrections."""
    falls = steps[steps != 0] < 0
    in_a_row = len(falls) >= 5 and sliding_window_view(falls, 5).all(axis=1).any()
    return bool(falls.sum() > 0.35 * len(falls) or (in_a_row and falls.mean() > 0.05))


def _is_a_curve(values: Values) -> bool:
    """Whether even the steps are too smooth to be counts, as in a model's output. Then noise tells nothing.

    A steep curve's steps are smooth in logs; a low one is a cubic to within rounding; and between them, the fourth
    difference of the steps is far below that of Poisson counts of mean m, whose variance is 70 m.
    """
    steps = np.diff(values)
    steep = np.diff(np.log(np.where(steps >= 50, steps, np.nan)), 3)
    if np.isfinite(steep).sum() >= 3 and np.nanmedian(np.abs(steep)) < 0.03:
        return True
    if len(values) >= 9 and _off_a_cubic(values) < 0.75:
        return True
    large = steps[2:-2] >= 3
    return bool(large.sum() >= 4 and np.quantile(np.diff(steps, 4)[large] ** 2 / steps[2:-2][large], 0.75) < 6)


def _off_a_cubic(values: Values) -> float:
    """The furthest that a value lies from the cubic through any 12 in a row."""
    windows = sliding_window_view(values, min(len(values), 12))
    basis = np.linalg.qr(np.vander(np.arange(windows.shape[1], dtype=float), 4))[0]
    return float(np.abs(windows - windows @ basis @ basis.T).max())


def _log_ratio(values: Values, gaps: Values) -> float:
    rows, steps = slice(_FIRST - 1, None), np.diff(values)
    rises = (_forecasts(steps.clip(0) / gaps, steps >= 0, _TRENDS) * gaps)[:, rows]
    counts, steps = values[_FIRST:], steps[rows]
    odd = -np.log(2 * (np.abs(steps) + 1) * np.log(np.e + 2 * counts))  # any order of size, either way
    as_totals = _mixed(np.where(steps >= 0, _log_chances(steps.clip(0), rises), -np.inf), odd)
    unmoved = np.where(steps == 0, 0.0, -np.inf)  # totals stand still on days without a report
    pauses = [np.logaddexp(np.log1p(-share) + as_totals, np.log(share) + unmoved) for share in (1e-3, 0.3, 0.8)]
    return _averaged(np.array(pauses)) - _as_counts(values, gaps, odd)


def _as_counts(values: Values, gaps: Values, odd: Values) -> float:
    """A count in an irregular row covers the days since the row before, or, far more rarely, its own day."""

    def covering(days: Values) -> float:
        means = _forecasts(values / days, values > 0, _SLOW_TRENDS) * days
        return _averaged(_mixed(_log_chances(values[_FIRST:], means[:, _FIRST:]), odd))

    own_day = covering(np.ones(len(values)))
    if np.mean(gaps == np.median(gaps)) >= 0.6:
        return own_day
    return max(covering(np.r_[gaps[0], gaps]), own_day - _TOTALS)


def _forecasts(values: Values, known: NDArray[np.bool_], trends: Sequence[tuple[int, float]]) -> Values:
    """[trend, time]: each value as a discounted polynomial through those before it gives it, in logs if it slopes."""
    past, seen = (sliding_window_view(np.r_[np.zeros(_PAST), one[:-1]], _PAST) for one in (values, known))
    ages, found = np.arange(_PAST, 0, -1), []
    for degree, discount in trends:
        weights = seen * discount**ages
        mean = (weights * past).sum(axis=1) / (weights.sum(axis=1) + 1e-12)
        if degree:
            powers = np.vander(ages, degree + 1, increasing=True).astype(float)
            weights = weights * (past + mean[:, None] + 1) / 2  # the log of a large count is the more exact
            normal = np.einsum("ta,ai,aj->tij", weights, powers, powers) + np.diag([1e-9, 1, 100][: degree + 1])
            fitted = np.linalg.solve(normal, ((weights * np.log(past + 0.5)) @ powers)[..., None])
            mean = np.exp(fitted[:, 0, 0].clip(-5, 45)) - 0.5
        found.append(np.maximum(mean, 0.05))
    return np.array(found)


def _log_chances(counts: Values, means: Values) -> Values:
    """[trend, size, time], by the negative binomial."""
    means = means[:, None]
    ways = scipy.special.gammaln(counts + _SIZES) - scipy.special.gammaln(_SIZES) - scipy.special.gammaln(counts + 1)
    return ways - _SIZES * np.log1p(means / _SIZES) - counts * np.log1p(_SIZES / means)


def _mixed(usual: Values, odd: Values) -> Values:
    return np.logaddexp(np.log1p(-_ODD) + usual, np.log(_ODD) + odd)


def _averaged(log_chances: Values) -> float:
    """The log of the mean likelihood over the choices of trend and noise."""
    sums = log_chances.sum(axis=-1)
    return float(scipy.special.logsumexp(sums) - np.log(sums.size))
