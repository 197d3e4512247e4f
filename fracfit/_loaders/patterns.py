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

    Never falling is not enough, since daily counts in early growth do not fall either. Totals also go on not falling
    where they grow so slowly that Poisson noise alone would have made daily counts fall.
    """
    steps = np.diff(values)
    if len(values) < 10 or len(np.unique(values)) < 6 or np.mean(steps < 0) > 0.03 or not mostly_rises(values, 0.05):
        return "no"
    quarters = [part.mean() for part in np.array_split(steps, 4)]
    unlikely, noisy = _log_chance_of_rising(values) + 4 * np.sum(steps < 0) < np.log(1e-3), _is_noisy(steps)
    flattened = quarters[-1] < 0.25 * max(quarters)
    if (flattened and (unlikely or len(values) >= 28)) or (
        unlikely and noisy and quarters[-1] < 1.3 * max(quarters[:-1])
    ):
        return "surely"
    if noisy and len(values) >= 40 and np.mean(steps < 0) <= 0.01 and np.mean(np.diff(steps) < 0) > 0.3:
        return "perhaps"
    return "no"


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
    """Whether the noise is that of a seven-day window.

    From one day to the next a rolling sum gains today's count and loses that of a week ago, so its changes have a
    correlation of -1/2 at lag 7 and none at lag 1. For daily counts it is the other way round.
    """
    values = values[values >= 20]
    if len(values) < 50:
        return False
    changes = pd.Series(np.diff(np.log(values)))
    noise = (changes - changes.rolling(15, center=True, min_periods=1).mean()).rank()
    bends = changes.diff().rank()
    if min(noise.nunique(), bends.nunique()) < len(values) / 2:
        return False
    return bool(noise.autocorr(7) < -0.25 and noise.autocorr(1) > -0.1 and bends.autocorr(7) < -0.25)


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
    """How many days follow a silence with well over the usual count; 0 unless that is the rule after a silence."""
    counts = daily.fillna(0)
    usual = counts.rolling(15, center=True, min_periods=1).mean()
    reported = (counts > 0).cummax().shift(fill_value=False)
    after = (counts > 0) & (counts.shift() == 0) & reported & (usual >= 10)
    large = int((after & (counts >= 1.4 * usual)).sum())
    return large if large >= 4 and large >= 0.55 * after.sum() else 0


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
