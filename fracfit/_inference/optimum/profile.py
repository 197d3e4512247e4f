"""The one profiler: the best fit for each value of one parameter, and the interval that those fits give.

The profile is l_p(x) = max log L over the other parameters, with this one held at x. Its 95% interval is where
2 (max l_p - l_p(x)) <= 3.84 (Venzon and Moolgavkar 1988; Raue et al. 2009 for its use on identifiability).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fracfit._arrays import Array
from fracfit._inference.optimum.optimise import Optimiser, Peak, highest
from fracfit._objective.hypercube import Hypercube

DROP_95 = 1.9207294  # half the 95% point of chi-squared with one degree of freedom
_MAX_POINTS = 30  # on each side
_ANOTHER_BRANCH = 0.3  # in log-likelihood: a peak this far above the profile so far is not on it


@dataclass(frozen=True)
class Pace:
    """How a profile is walked.

    Attributes:
        depth: It ends this many standard errors from the best fit.
        stride: The standard errors that a step aims at.
        shortest, longest: The limits of a step, as shares of the parameter's range.
    """

    depth: float = 3.0
    stride: float = 0.7
    shortest: float = 1e-5
    longest: float = 0.1


@dataclass(frozen=True)
class Profile:
    """Peaks with one parameter held, in rising order of it."""

    name: str
    peaks: tuple[Peak, ...]
    bounds: tuple[float, float]

    @property
    def best(self) -> Peak:
        return highest(self.peaks)

    def points(self) -> dict[str, list[float]]:
        finite = [peak for peak in self.peaks if np.isfinite(peak.log_likelihood)]
        return {"value": [p.values[self.name] for p in finite], "log_likelihood": [p.log_likelihood for p in finite]}

    def pieces(self, drop: float = DROP_95) -> list[tuple[float, float]]:
        """The ends of each stretch within `drop` of the best; a bound, where the profile never falls that far.

        The root of the fall is nearly straight, so that is what is interpolated.
        """
        x, y = map(np.array, self.points().values())
        roots = np.sqrt(y.max() - y)
        level = np.sqrt(drop)

        def end(inside: int, outside: int) -> float:
            if outside < 0:
                return float(self.bounds[0])
            if outside == len(x):
                return float(self.bounds[1])
            return float(np.interp(level, roots[[inside, outside]], x[[inside, outside]]))

        within = np.flatnonzero(roots <= level)
        stretches = np.split(within, np.flatnonzero(np.diff(within) > 1) + 1)
        return [(end(one[0], one[0] - 1), end(one[-1], one[-1] + 1)) for one in stretches]

    def interval(self, drop: float = DROP_95) -> tuple[float, float]:
        """The outermost ends of the pieces."""
        pieces = self.pieces(drop)
        return pieces[0][0], pieces[-1][1]

    def beyond(self) -> list[Peak]:
        """The first peak past each end of the 95% interval."""
        low, high = self.interval()
        below = [peak for peak in self.peaks if peak.values[self.name] < low]
        return below[-1:] + [peak for peak in self.peaks if peak.values[self.name] > high][:1]


def profile(optimiser: Optimiser, name: str, peaks: Sequence[Peak], depth: float = Pace.depth) -> Profile:
    """Walk both ways from the best of `peaks`, and from each other one that stands above what has been walked."""
    found: list[Peak] = []
    for peak in sorted(peaks, key=lambda peak: -peak.log_likelihood):
        top = highest([peak, *found]).log_likelihood
        if top - peak.log_likelihood < depth**2 / 2 and _above(peak, found, name) > _ANOTHER_BRANCH:
            target = optimiser.target(peak.values)
            axis, ridge = target.cube.names.index(name), 100 * np.eye(len(target.cube))  # as if known to a tenth
            covariance = np.linalg.inv(target.information() + ridge)[axis]
            step, slope = Pace.stride * np.sqrt(covariance[axis]), covariance / covariance[axis]
            down, up = (walk(optimiser, [name], peak, side * step, Pace(depth), top, slope) for side in (-1, 1))
            branch = [*down[::-1], peak, *up]
            kept = [p for p in found if _above(p, branch, name) >= 0] + [
                p for p in branch if _above(p, found, name) > 0
            ]
            found = sorted(kept, key=lambda peak: peak.values[name])
    return Profile(name, tuple(found), optimiser.study.parameters[name].bounds)


def walk(
    optimiser: Optimiser,
    names: Sequence[str],
    peak: Peak,
    step: float,
    pace: Pace,
    top: float = -np.inf,
    slope: Array | None = None,
) -> list[Peak]:
    """The fits from `peak` onwards, with all the `names` held at one value.

    Args:
        step: The first step, with its sign, as a share of the range. Later ones aim at the pace's stride.
        top: The highest log-likelihood that is known elsewhere.
        slope: How the other parameters move with these at first. Later steps continue the last one.
    """
    cube = Hypercube(optimiser.study)
    axis = cube.names.index(max(names, key=lambda name: optimiser.study.parameters[name].bounds[0]))
    path, point, top = [peak], cube.point(peak.values), max(top, peak.log_likelihood)
    while _distance(top, path[-1]) < pace.depth and point[axis] != (step > 0) and len(path) <= _MAX_POINTS:
        there = point.copy()
        there[axis] = np.clip(np.round(point[axis] + step, 12), 0, 1)
        move, held = there[axis] - point[axis], dict.fromkeys(names, cube.values(there)[cube.names[axis]])
        reached = optimiser(_start(optimiser, cube, path[-1], there, slope, held), held)
        rise = _distance(top, reached) - _distance(top, path[-1])
        if rise > 2.5 * pace.stride and abs(move) > pace.shortest * (3 if np.isfinite(rise) else 0.5):
            step = move / 3
            continue
        is_climbing = reached.log_likelihood > path[-1].log_likelihood + pace.stride**2 / 2
        growth = 1 if is_climbing else np.clip(pace.stride / max(rise, 1e-9), 0.5, 2.5)
        step = np.copysign(np.clip(abs(step) * growth, pace.shortest, pace.longest), step)
        path.append(reached)
        following, top = cube.point(reached.values), max(top, reached.log_likelihood)
        point, slope = following, (following - point) / move
    return path[1:]


def _start(
    optimiser: Optimiser, cube: Hypercube, last: Peak, there: Array, slope: Array | None, held: dict[str, float]
) -> dict[str, float]:
    """The last fit, or its continuation if that is better. A marginal likelihood moves its own mode along."""
    if slope is None or optimiser.evidence or optimiser.study.curves:
        return last.values
    onward = cube.values(np.clip(cube.point(last.values) + (there - cube.point(last.values)).sum() * slope, 0, 1))
    guesses = [onward | held, last.values | held]
    return guesses[int(optimiser.likelihood(np.array([optimiser.study.row(one) for one in guesses])).argmax())]


def _above(peak: Peak, path: list[Peak], name: str) -> float:
    """How far a peak lies above a profile; infinitely, outside its range."""
    x, y = [p.values[name] for p in path], [max(p.log_likelihood, -1e300) for p in path]
    return peak.log_likelihood - (float(np.interp(peak.values[name], x, y, -1e308, -1e308)) if path else -1e308)


def _distance(top: float, peak: Peak) -> float:
    """In standard errors: the root of the likelihood ratio."""
    return float(np.sqrt(2 * max(0.0, top - peak.log_likelihood)))
