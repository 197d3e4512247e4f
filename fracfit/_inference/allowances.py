"""Doubts about Rt that a posterior of smooth, deterministic equations leaves out. They widen its band, not its median.

The constants were chosen on seeds 0 to 4 of benchmarks/rt.py.
"""

import numpy as np
import scipy

from fracfit._arrays import Array
from fracfit._inference.reports.setting_aside import may_be_faulty
from fracfit._study.epidemic import generation_time
from fracfit._study.study import Drift, Study

_GENERATIONS = 7  # over about so many, the curve averages the luck of those who were infectious
_FEWEST_CASES = 100  # with fewer, the prior holds the curve, and luck moves it no further
_SHIFT, _REACH = 0.9, 2.0  # in knots: the doubt about the time of a sudden change, and how far from it that is felt


def with_allowances(study: Study, rows: Array, t: Array, paths: Array, rng: np.random.Generator) -> Array:
    """[row, time] of Rt, from the same."""
    shifts = rng.standard_normal((len(paths), 1)) * _unresolved(study, rows, t)
    if shifts.any():
        paths = np.array([np.interp(t + shift, t, path) for shift, path in zip(shifts, paths, strict=True)])
    return paths * np.exp(rng.standard_normal((len(paths), 1)) * _luck(study, t))


def _luck(study: Study, t: Array) -> Array:
    """Transmission is a matter of chance, so n cases show its mean with a relative error of 1 / sqrt(n)."""
    every = [one for name, one in study.dataset.series.items() if may_be_faulty(study, name)]
    if not every or (time := generation_time(study)) is None:
        return np.zeros(len(t))
    series = max(every, key=lambda one: np.nansum(one.values))
    known = np.isfinite(series.values)
    daily = np.interp(t, series.end[known], (series.values / (series.end - series.begin))[known])
    span = _GENERATIONS * float(study.clock.days(time.mean))
    spread = min(span / np.sqrt(12), len(t))  # that of an even window
    cases = span * scipy.ndimage.gaussian_filter1d(daily, spread, mode="nearest")
    return 1 / np.sqrt(np.maximum(cases, _FEWEST_CASES))


def _unresolved(study: Study, rows: Array, t: Array) -> Array:
    """A spline rounds a sudden change off, so a day near one may lie on either side of it. In days."""
    found = np.zeros(len(t))
    for curve in study.curves:
        drift = study.parameters[curve.name].drift
        for number in range(drift.changes if drift else 0):
            time = np.median(rows[:, study.columns.index(Drift.change_of(curve.name, number + 1)[1])])
            nearness = np.exp(-np.square((t - time) / (_REACH * curve.spacing)) / 2)
            found = np.maximum(found, _SHIFT * curve.spacing * nearness)
    return found
