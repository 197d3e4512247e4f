"""What a column's numbers say for running totals, and for a rolling window, as logs of the odds against new counts.

New counts and the rises of a total are both counts, so one model scores both: each value is predicted from those
before it, and has the chance that a negative binomial gives it (the prequential likelihood of Dawid, 1984). Totals win
where the column moves far less than counts of its size must. benchmarks/totals.py measures how often that errs.
"""

import numpy as np
import pandas as pd
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from fracfit._loaders.counts.spans import Values

_SIZES = np.array([1.0, 3, 10, 30, 100, 300, 1e3, 1e4, 1e6])  # of the negative binomial: variance m + m^2 / size
_OF_COUNTS = np.array([0.0, 0, 0, 0, 0, 0, -1, -3, -3])  # the log of each size's prior weight
_OF_RISES = np.array([0.0, 0, 0, 0, -np.inf, -np.inf, -np.inf, -np.inf, -np.inf])  # only noisy rises show a total
_TRENDS = ((0, 0.1), (0, 0.5), (0, 0.85), (1, 0.3), (1, 0.6), (1, 0.85), (2, 0.6))  # degree, and weight of a step back
_PAST = 14  # values that a trend is fitted to
_NOISIER, _NOISIER_BY = 0.25, 3  # the share of counts that are noisier than the rest, and by how many sizes
_ODD = 0.04  # the share of counts that are backlogs or slips, of any size
_CORRECTIONS = np.array([0.005, 0.04, 0.15])  # shares of a total's moves that may be down
_OF_CORRECTIONS = np.array([0.65, 0.3, 0.05])  # their prior weights
_SMALL_FALL, _LARGE_FALL = 0.4, 4.5  # the most that one fall says against totals: if slight, and if of 15% or more
_LOW_END = 3.0  # and what it adds if they are not made good
_SMOOTH_SUMS = 3.0  # what the evidence for totals is divided by, in rows of a week or more
_MOST_LOST = 0.25  # of a total's top, by all its corrections
_ECHO = 0.6  # the share of a day's noise that is taken to return
_FEWEST_DAYS = 28  # that can show a rolling week
_YEAR = 365.2425  # days


def for_totals(values: Values, step: float) -> float:
    """For rows `step` days apart. Only falls can speak for new counts, and only noise for totals.

    So a model's rising curve may be either. Sums over weeks can be nearly as smooth as totals, and over years quite.
    """
    reports, falls = _in_whole_numbers(values[values > 0]), _cost_of_falls(values)
    if len(reports) < 2 or step >= 365:
        return -falls
    drops = np.count_nonzero((values[1:] <= 0) & (values[:-1] > 0))
    odds = _as_totals(reports) - _as_counts(reports, _OF_COUNTS) - _LARGE_FALL * drops
    if np.count_nonzero(-np.diff(values) > _MOST_LOST * values.max()) > 1:  # one such fall may be a slip
        odds -= falls / 2
    if odds < 0:
        return max(odds, -falls)
    if not keeps_its_level(reports):
        return 0.0 if _is_noisy(reports) else -falls
    return odds / (1 if step < 7 else _SMOOTH_SUMS) if _is_noisy(reports) else 0.0


def _cost_of_falls(values: Values) -> float:
    """The most that the falls can say against totals. A slip of the hand is made good; a wave that ends is not."""
    falls = np.flatnonzero(np.diff(values) < 0)
    shares = (values[falls] - values[falls + 1]) / np.maximum(values[falls], np.abs(values).max() / 4)
    top = np.sort(values)[-2:][0]  # the largest value may be mistyped
    ends_low = len(falls) > 0 and (values[-1] <= 0 or values[-1] < 0.75 * top)
    return float(np.interp(shares, [0, 0.15], [_SMALL_FALL, _LARGE_FALL]).sum()) + (_LOW_END if ends_low else 0.0)


def keeps_its_level(values: Values) -> bool:
    """Whether the falls take away no more than corrections could. A lone mistyped value is passed over."""
    steady = pd.Series(values).rolling(3, center=True).median().dropna().to_numpy()
    is_halved = np.any(2 * steady + 10 < np.maximum.accumulate(steady))
    return bool(-np.diff(steady).clip(max=0).sum() <= _MOST_LOST * steady.max(initial=0) and not is_halved)


def run_on(totals: pd.Series) -> pd.Series:
    """Totals of the year or the season to date, each with the years before it added. Any other series is unchanged.

    They drop for good at the same time each year, or once at New Year, and otherwise seldom fall.
    """
    before, after = totals.shift(), totals.shift(-1).fillna(0)
    restarts = (3 * totals < before) & (2 * after < before) & (before >= 10)
    days = totals.index[restarts].to_numpy(float)
    if not len(days) or np.sum(totals[~restarts] < before[~restarts]) > len(totals) / 10:
        return totals
    step = np.median(np.diff(totals.index))
    years = np.diff(days if len(days) > 1 else np.r_[1, days]) / _YEAR  # day 1 is a New Year's Day
    is_yearly = (years > 0.9) & (np.abs(years - years.round()) * _YEAR <= step + 10)
    if step > 92 or not is_yearly.all():
        return totals
    return totals + before.where(restarts, 0).cumsum()


def for_rolling(daily: Values) -> float:
    """A day's noise comes into a rolling week, and leaves it seven days later: the changes echo, with the other sign.

    That is weighed against no echo. Either way, each change also follows the last few, as a trend makes it.
    """
    moves = np.flatnonzero(np.diff(daily))
    if len(moves) >= 4 and not np.any(np.diff(moves) % 7):  # a week's figure, written on each of its days
        return np.inf
    longest = max(np.split(daily, np.flatnonzero(daily < 10)), key=len)[1:]  # a rolling week has no days off
    changes = pd.Series(np.diff(longest**0.25))  # between a root and a log, it evens out the noise of counts
    if len(changes) < _FEWEST_DAYS or not _is_noisy(longest) or changes.nunique() < len(changes) / 2:
        return -np.inf
    noise = changes - changes.rolling(15, center=True, min_periods=1).mean()
    scores = scipy.special.ndtri(noise.rank().to_numpy() / (len(noise) + 1))
    echoes = np.zeros(7 * 12)
    echoes[::7] = _ECHO ** np.arange(12)
    return _as_autoregression(np.convolve(scores, echoes)[: len(scores)]) - _as_autoregression(scores)


def in_sevenths(values: Values) -> bool:
    """Whether the values are whole numbers divided by seven, as far as their decimals show."""
    fractional = values[values != np.round(values)]
    if len(np.unique(fractional)) < 10:
        return False
    decimals = next((places for places in (1, 2) if np.allclose(values, values.round(places), 0, 1e-9)), 3)
    close = np.abs(7 * fractional - np.round(7 * fractional)) <= 3.51 * 10.0**-decimals
    varied = len(np.unique(np.round(7 * fractional) % 7)) >= 5
    return bool(close.all() and varied and (decimals > 1 or len(fractional) >= 30))


def _as_autoregression(values: Values) -> float:
    """The Gaussian log-likelihood of each value, given the three before it."""
    rows = sliding_window_view(values, 4)
    residuals = rows[:, -1] - rows[:, :-1] @ np.linalg.lstsq(rows[:, :-1], rows[:, -1], rcond=None)[0]
    return float(-len(rows) / 2 * np.log(np.mean(residuals**2) + 1e-12))


def _in_whole_numbers(values: Values) -> Values:
    """The unit of a rate is unknown, so it is made too fine for Poisson noise to be a floor."""
    return np.ceil(values * 1e3 / min(values.max(), 1)) if np.any(values % 1) else values


def _is_noisy(values: Values) -> bool:
    """Whether the values bend to and fro, by more than rounding makes a smooth curve do."""
    bends = np.diff(values, 3)
    signs = np.sign(bends[np.abs(bends) > 4])
    return bool(np.count_nonzero(np.diff(signs)) >= max(len(signs) / 4, 3))


def _as_totals(totals: Values) -> float:
    """The log of their chance. They stand still on any share of the days, fall on few, and otherwise rise by counts."""
    steps = np.diff(totals)
    rises, falls = steps[steps > 0], -steps[steps < 0]
    pauses = scipy.special.betaln(np.count_nonzero(steps == 0) + 0.5, np.count_nonzero(steps) + 1) - np.log(2)
    signs = len(falls) * np.log(_CORRECTIONS) + len(rises) * np.log1p(-_CORRECTIONS)
    sizes = _of_any_size(np.r_[totals[0], falls], totals.max()).sum() + _as_counts(rises, _OF_RISES, totals.max())
    return float(pauses + scipy.special.logsumexp(signs, b=_OF_CORRECTIONS) + sizes)


def _as_counts(counts: Values, prior: Values, top: float = 0.0) -> float:
    """The log of the chance of counts above zero, averaged over the choices of trend and noise."""
    odd = _of_any_size(counts, counts.max(initial=top))
    if len(counts) < 2:
        return float(odd.sum())
    extra, size = counts[1:] - 1, _SIZES[:, None]
    mean = np.maximum(_forecasts(counts)[:, None, 1:] - 1, 0.3)
    ways = scipy.special.gammaln(extra + size) - scipy.special.gammaln(size) - scipy.special.gammaln(extra + 1)
    usual = ways - size * np.log1p(mean / size) - extra * np.log1p(size / mean)
    noisier = usual[:, (np.arange(len(_SIZES)) - _NOISIER_BY).clip(0)]
    usual = np.logaddexp(np.log1p(-_NOISIER) + usual, np.log(_NOISIER) + noisier)
    sums = np.logaddexp(np.log1p(-_ODD) + usual, np.log(_ODD) + odd[1:]).sum(axis=-1) + prior
    return float(odd[0] + scipy.special.logsumexp(sums) - np.log(len(_TRENDS) * np.exp(prior).sum()))


def _of_any_size(counts: Values, top: float) -> Values:
    """The log of each count's chance, if every order of size up to a little above `top` is as likely."""
    return np.log(np.log1p(1 / counts) / np.log(3 * top + 3))


def _forecasts(counts: Values) -> Values:
    """[trend, time]: each count as a discounted polynomial through the logs of those before it gives it."""
    past = sliding_window_view(np.r_[np.zeros(_PAST), counts[:-1]], _PAST)
    logs, ages = np.log(past.clip(1)), np.arange(_PAST, 0.0, -1)
    found = []
    for degree, discount in _TRENDS:
        weights = past.clip(max=1e4) * discount ** (ages - 1)  # the log of a large count is the more exact
        powers = np.vander(ages, degree + 1, increasing=True)
        normal = np.einsum("ta,ai,aj->tij", weights, powers, powers) + np.diag([1e-9, 1, 100][: degree + 1])
        found.append(np.linalg.solve(normal, ((weights * logs) @ powers)[..., None])[:, 0, 0])
    return np.exp(np.clip(found, -5, 45))
