"""What can break a smooth trend of reports: a fault of reporting, or a real turn of the epidemic.

Each is a normal effect on the logarithm of the expected reports, with prior odds. They are the additive outliers and
the level shifts of time series analysis (Chen and Liu 1993), with a change of slope, a lull and an incomplete end.
The odds and the sizes were chosen on seeds 0 to 2 of benchmarks/faults.py.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from fracfit._arrays import Array
from fracfit._inference.reports.counts import Counts

Kind = Literal["outlier", "moved", "lull", "incomplete", "jump", "bend"]
TURNS: tuple[Kind, ...] = ("jump", "bend")

_OUTLIER_ODDS = 0.006  # for each day: a backlog, a slip, or a report that is nearly empty
_MOVED_ODDS = 0.002  # for each day: cases that came a report late, or a slip with its correction
_LULL_ODDS = 0.001  # for each first day and length: a holiday, or an outage
_TURN_ODDS = 0.03  # of each kind, in each week
_INCOMPLETE_ODDS = 0.2  # for a daily series; a weekly one has had longer to fill up
_INCOMPLETE_WEEK_ODDS = 0.01
_OUTLIER_SD = 1.5
_JUMP_SD = 0.5
_BEND_SD = 0.8  # of the change in growth over a week
_LULL_REPORTS = range(3, 8)
_LULL, _LULL_SD, _LULL_SCATTER = 0.5, 0.25, 0.2  # minus the logarithm of the share reported; and that from day to day
_FILLING_WEEKS = 1.5  # how far back reports may be incomplete
_LONGER = 0.8  # the odds of one more incomplete report
_SHORTFALL, _SHORTFALL_SD = 1.2, 0.65  # minus the logarithm of the share that the last report holds
_FILLING_RATE = 4.0  # the shortfall rises exponentially, by so many e-folds since the last complete report
_UNEVEN = 0.3  # the spread of each step in that rise, relative to the step


@dataclass(frozen=True, eq=False)
class Effect:
    """It adds `mean` + `columns` z to the reports' logarithms, for standard normal z. `rows` are where it begins, or
    the reports that it spoils. A turn begins at `time`.
    """

    kind: Kind
    rows: range
    log_odds: float
    mean: Array
    columns: Array
    time: float = np.nan

    @property
    def is_fault(self) -> bool:
        return self.kind not in TURNS


def turn_columns(kind: Kind, since: Array, week: float) -> Array:
    """[time, z] for the times `since` a turn. The first column changes the slope, and the second the level."""
    slope = _BEND_SD * since.clip(0) / week
    level = _JUMP_SD * (since > 0) if kind == "jump" else np.zeros(len(since))
    return np.column_stack([slope, level])


def turns(counts: Counts) -> list[Effect]:
    """Between any two reports."""
    t = counts.times
    week = counts.week
    found = []
    for row in range(2, len(t)):
        time = (t[row - 1] + t[row]) / 2
        log_odds = np.log(_TURN_ODDS * min(1, (t[row] - t[row - 1]) / week))
        for kind in TURNS:
            columns = turn_columns(kind, t - time, week)
            found.append(Effect(kind, range(row, row + 1), log_odds, np.zeros(len(t)), columns, time))
    return found


def outliers(counts: Counts) -> list[Effect]:
    size = len(counts)
    columns = _OUTLIER_SD * np.eye(size)
    days = 1 if counts.is_frequent else 7
    kinds: tuple[tuple[Kind, int, float], ...] = (("outlier", 1, _OUTLIER_ODDS), ("moved", 2, _MOVED_ODDS))
    return [
        Effect(kind, range(row, row + count), np.log(odds * days), np.zeros(size), columns[:, row : row + count])
        for kind, count, odds in kinds
        for row in range(size - count + 1)
    ]


def lulls(counts: Counts) -> list[Effect]:
    """Runs of low reports, after which the trend goes on."""
    size = len(counts)
    each = np.eye(size)
    found = []
    for count in _LULL_REPORTS if counts.is_frequent else ():
        for row in range(1, size - count):
            days = each[:, row : row + count]
            run = days.sum(axis=1)
            columns = np.column_stack([_LULL_SD * run, _LULL_SCATTER * days])
            found.append(Effect("lull", range(row, row + count), np.log(_LULL_ODDS), -_LULL * run, columns))
    return found


def incomplete_ends(counts: Counts) -> list[Effect]:
    """One for each number of last reports that may still be filling up."""
    size = len(counts)
    ends = counts.series.end
    most = int((ends > ends[-1] - _FILLING_WEEKS * counts.week).sum()) if counts.is_frequent else 1
    odds = _INCOMPLETE_ODDS if counts.is_frequent else _INCOMPLETE_WEEK_ODDS
    shares = _LONGER ** np.arange(most)
    found = []
    for count in range(1, min(most, size // 3) + 1):
        shape = np.zeros(size)
        shape[-count:] = np.expm1(_FILLING_RATE * np.arange(1, count + 1) / count) / np.expm1(_FILLING_RATE)
        steps = np.tri(size)[:, -count:] * np.diff(shape)[-count:]
        columns = np.column_stack([_SHORTFALL_SD * shape, _UNEVEN * steps])
        found.append(
            Effect(
                "incomplete",
                range(size - count, size),
                np.log(odds * shares[count - 1] / shares.sum()),
                -_SHORTFALL * shape,
                columns,
            )
        )
    return found
