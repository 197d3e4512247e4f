"""What a column's numbers say about themselves: running totals, rolling windows, days without a report."""

from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import log_ndtr

Values = NDArray[np.float64]


def mostly_rises(values: Values, falls: float) -> bool:
    """Whether at most the share `falls` of the moves are down, and the series ends near its top, as totals do."""
    steps = np.diff(values)
    down, moves = np.count_nonzero(steps < 0), np.count_nonzero(steps)
    return bool(moves and down <= np.ceil(falls * moves) and down < moves / 2 and values[-1] >= 0.9 * values.max())


def running_total(values: Values) -> Literal["surely", "perhaps", "no"]:
    """Whether unlabelled numbers are cumulative.

    Never falling is not enough, since daily counts in early growth do not fall either. Totals go on not falling
    after exponential growth has ended, and where Poisson noise alone would have made daily counts fall.
    """
    steps = np.diff(values)
    if len(values) < 10 or len(np.unique(values)) < 6 or np.mean(steps < 0) > 0.03 or not mostly_rises(values, 0.05):
        return "no"
    falls, rises = np.count_nonzero(steps < 0), _quarters(steps)
    unlikely = _log_chance_of_rising(values) + 4 * falls < np.log(1e-3)
    if rises[-1] < 0.25 * max(rises) and (unlikely or len(values) >= 28):
        return "surely"
    growth = _quarters(np.diff(np.log1p(values.clip(0))))
    if not _is_noisy(steps) or growth[-1] > 0.5 * max(growth):
        return "no"
    steady, linear = falls <= len(values) / 100, rises[-1] < 1.2 * max(rises[:-1])
    if (unlikely and linear) or (steady and len(values) >= (40 if linear else 90)):
        return "surely"
    return "perhaps" if steady and len(values) >= 28 else "no"


def in_sevenths(values: Values) -> bool:
    """Whether the values are whole numbers divided by seven, as far as their decimals show."""
    fractional = values[values != np.round(values)]
    if len(np.unique(fractional)) < 10:
        return False
    decimals = next((places for places in (1, 2) if np.allclose(values, values.round(places), 0, 1e-9)), 3)
    close = np.abs(7 * fractional - np.round(7 * fractional)) <= 3.51 * 10.0**-decimals
    varied = len(np.unique(np.round(7 * fractional) % 7)) >= 5
    return bool(close.all() and varied and (decimals > 1 or len(fractional) >= 30))


def seems_rolling(values: Values) -> bool:
    """Whether consecutive days' values are sums or means over seven days."""
    return len(values) >= 50 and _is_noisy(np.diff(values)) and (_unrolls(values) or _echoes(values[values >= 20]))


def weekly_runs(days: NDArray[np.int64], values: Values) -> list[tuple[int, int]]:
    """Stretches in which every non-zero value falls on one weekday, as the positions of their first and last.

    Sparse daily counts do that by chance about one time in seven, so a run of small counts must be long.
    """
    reports = np.flatnonzero(np.nan_to_num(values) != 0)
    runs = np.split(reports, np.flatnonzero(np.diff(days[reports]) % 7) + 1)
    least = 3 if len(runs) == 1 else 4
    return [
        (int(run[0]), int(run[-1]))
        for run in runs
        if len(run) >= 9 or (len(run) >= least and np.median(values[run]) >= 5 and np.median(np.diff(days[run])) == 7)
    ]


def catch_up_days(daily: pd.Series) -> int:
    """How many reports follow a silence amid counts of ten or more; 0 if chance explains the silences.

    It does not when zeros far outnumber the counts of 1 to 3, or when the reports after them rank high among the
    eight nearest: without catching up, that rank is uniform.
    """
    reports = daily[daily > 0].iloc[1:]
    nearby = pd.concat([reports.shift(lag) for lag in range(-4, 5) if lag], axis=1)
    before, busy = daily.shift().loc[reports.index], nearby.median(axis=1) >= 10
    after = busy & (before.fillna(0) == 0)
    if after.sum() < 4:
        return 0
    ranks = (nearby.lt(reports, axis=0).sum(axis=1) / nearby.count(axis=1))[after]
    many_zeros = (busy & (before == 0)).sum() >= 4 + 4 * (busy & (reports <= 3)).sum()
    return int(after.sum()) if many_zeros or (ranks.mean() - 0.5) * np.sqrt(12 * len(ranks)) > 3 else 0


def _quarters(values: Values) -> list[float]:
    return [part.mean() for part in np.array_split(values, 4)]


def _unrolls(values: Values) -> bool:
    """Whether a whole wave can be undone into daily counts that are not negative: d(t) = d(t - 7) + x(t) - x(t - 1).

    Undoing daily counts in this way adds up their noise, which drives some weekday far below zero after the wave.
    """
    peak = int(values.argmax())
    if values[peak] < 100 or values[peak:].min() > 0.1 * values[peak] or values[: peak + 1].min() > 0.5 * values[peak]:
        return False
    steps = np.diff(values)
    first_week = sum(-np.cumsum(steps[weekday::7]).min(initial=0) for weekday in range(7))
    return bool(first_week - values[0] <= 0.12 * np.sqrt(2 * np.abs(values).sum()))


def _echoes(values: Values) -> bool:
    """A rolling sum gains today's count and loses that of a week ago, so its changes have a correlation of -1/2 at
    lag 7 and none at lag 1. For daily counts it is the other way round."""
    changes = pd.Series(np.diff(np.log(values)))
    noise = (changes - changes.rolling(15, center=True, min_periods=1).mean()).rank()
    bends = changes.diff().rank()
    if len(values) < 50 or min(noise.nunique(), bends.nunique()) < len(values) / 2:
        return False
    return bool(noise.autocorr(7) < -0.35 and noise.autocorr(1) > -0.1 and bends.autocorr(7) < -0.35)


def _log_chance_of_rising(values: Values) -> float:
    """The log of the chance that Poisson counts about this trend never fall: a step has variance twice the count."""
    trend = pd.Series(np.diff(values)).rolling(5, center=True, min_periods=1).mean().to_numpy()
    counted = values[1:] >= 5
    return float(log_ndtr((trend[counted] + 0.5) / np.sqrt(2 * values[1:][counted])).sum())


def _is_noisy(steps: Values) -> bool:
    """Whether the steps wobble by more than rounding would make those of a smooth curve."""
    bends = np.diff(steps)
    signs = np.sign(bends[np.abs(bends) > 2])
    return bool(np.count_nonzero(np.diff(signs)) >= max(len(steps) / 8, 3))
