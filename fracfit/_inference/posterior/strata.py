"""Every mode of a posterior, found order by order.

The likelihood's maximum may lie in a mode that holds little of the posterior, and modes nearly always differ in the
order. So the order's range is covered by overlapping normal windows, as in umbrella sampling (Torrie and Valleau 1977).
In each, the posterior times the window is maximised: from the search's peaks, from fresh starts, and from the modes of
the neighbouring windows. Laplace's formula gives the mass of each mode. The windows sum to a constant, so the normal
approximations add up to one of the whole posterior, however narrow or wide that is.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from fracfit._arrays import Array
from fracfit._inference.optimum.optimise import NONE, Optimiser, Values
from fracfit._inference.posterior.mixture import Mixture
from fracfit._objective.hypercube import Hypercube
from fracfit._objective.likelihood import Likelihood
from fracfit._objective.target import DIFFERENCE, Target
from fracfit._parallel import Runner
from fracfit._study.study import Study
from fracfit._study.variations import free_orders

_WINDOWS = 11
_WIDTH = 0.6 / (_WINDOWS - 1)  # a window's standard deviation: their sum then ripples by 0.2%
_DEPTH = 10.0  # in log mass: a mode this far below the heaviest has none, even if Laplace's formula is far out
_SAME = 2.0  # standard deviations within which two modes are one
_NEXT = 3.0  # the same for neighbouring windows, whose centres are 1.7 of their own apart
_MOST_FOLLOWED = 6  # modes of a window, into the next: a long, bent valley has one wherever an optimiser stops
_CANDIDATES = 16  # draws from the prior, of which a fresh start is the best
_PRECISION, _STEPS = 0.05, 45  # of an optimisation: a mode need only be placed to a fraction of its width
_SHARPEST = 1e7  # one over a standard deviation: the covariance of a thinner ridge could not be factored
_INSIDE = 1e-3  # of the hypercube: a start is moved this far from a face, where the density of a score vanishes


@dataclass(frozen=True, eq=False)
class Stratum:
    """One mode in one window: `whitening` turns an offset from its `point` of the hypercube into standard normals."""

    window: int
    values: dict[str, float]
    point: Array
    whitening: Array
    log_mass: float

    @property
    def covariance(self) -> Array:
        root = np.linalg.inv(self.whitening)
        return root @ root.T

    def distance_to(self, other: "Stratum") -> float:
        """In this one's standard deviations."""
        return float(np.linalg.norm(self.whitening @ (other.point - self.point)))


def strata_of(
    likelihood: Likelihood, peaks: Sequence[Values], starts: int, rng: np.random.Generator, runner: Runner
) -> list[Stratum]:
    """Those that may hold mass, the heaviest first. Without an estimated order there is one window."""
    study = likelihood.study
    windows = 1 if _order_axis(study) is None else _WINDOWS
    known = [(_window_of(study, values), values) for values in peaks]
    waiting = [(window, values, -np.inf) for window, values in known + _fresh(likelihood, windows, starts, rng)]
    found: list[Stratum] = []
    for _ in range(2 * windows):
        tasks = [(likelihood, window, values) for window, values, _ in waiting]
        reached = zip(runner.local().map(_stratum, tasks), waiting, strict=True)
        ends = sorted(((end, before) for end, (_, _, before) in reached if end), key=lambda pair: -pair[0].log_mass)
        new = []
        for end, before in ends:
            if _is_worth_keeping(end, before, found):
                if _heavier_in_window(end, found) < _MOST_FOLLOWED:
                    new.append(end)
                found.append(end)
        waiting = [
            (window, stratum.values, stratum.log_mass)
            for stratum in new
            for window in (stratum.window - 1, stratum.window + 1)
            if 0 <= window < windows and not _is_joined(stratum, window, found)
        ]
        if not waiting:
            break
    found.sort(key=lambda stratum: -stratum.log_mass)
    return [stratum for stratum in found if stratum.log_mass > found[0].log_mass - _DEPTH]


def mixture_of(strata: Sequence[Stratum], axes: list[int]) -> Mixture:
    """Over these axes. The shares are the roots of the masses, so that a mode which Laplace underrates is tried."""
    shares = np.exp([(stratum.log_mass - strata[0].log_mass) / 2 for stratum in strata])
    means = np.array([stratum.point[axes] for stratum in strata])
    scales = np.array([stratum.covariance[np.ix_(axes, axes)] for stratum in strata])
    return Mixture(shares / shares.sum(), means, scales)


def _order_axis(study: Study) -> int | None:
    """In the hypercube, that of the first estimated order."""
    orders = free_orders(study)
    return study.free.index(orders[0]) if orders else None


def _is_worth_keeping(stratum: Stratum, before: float, found: Sequence[Stratum]) -> bool:
    """A new mode with mass; or the best in its window, if it has risen from the log mass `before` it."""
    if any(other.window == stratum.window and other.distance_to(stratum) < _SAME for other in found):
        return False
    if all(other.log_mass < stratum.log_mass + _DEPTH for other in found):
        return True
    return stratum.log_mass > before and not _heavier_in_window(stratum, found)


def _heavier_in_window(stratum: Stratum, found: Sequence[Stratum]) -> int:
    return sum(other.window == stratum.window and other.log_mass > stratum.log_mass for other in found)


def _is_joined(stratum: Stratum, window: int, found: Sequence[Stratum]) -> bool:
    """Whether a known mode of that window is the stratum's own continuation, which need not be sought again."""
    return any(other.window == window and stratum.distance_to(other) < _NEXT for other in found)


def _window_of(study: Study, values: Values) -> int:
    axis = _order_axis(study)
    return 0 if axis is None else round(Hypercube(study).point(values)[axis] * (_WINDOWS - 1))


def _fresh(likelihood: Likelihood, windows: int, starts: int, rng: np.random.Generator) -> list[tuple[int, Values]]:
    """Starts from the prior, spread over the windows."""
    if not starts:
        return []
    cube = Hypercube(likelihood.study)
    axis = _order_axis(likelihood.study)
    homes = np.linspace(0, windows - 1, starts).round().astype(int).tolist()
    points = cube.from_scores(rng.normal(*cube.normal_priors(), (starts, _CANDIDATES, len(cube))))
    if axis is not None:
        points[..., axis] = np.divide(homes, windows - 1)[:, None]
    best = likelihood(cube.rows(np.concatenate(points))).reshape(starts, -1).argmax(axis=1)
    return [(home, cube.values(own[i])) for home, own, i in zip(homes, points, best, strict=True)]


def _stratum(likelihood: Likelihood, window: int, start: Values) -> Stratum | None:
    optimiser = _InWindow(likelihood, window=window)
    peak = optimiser(start, precision=_PRECISION, steps=_STEPS)
    if not np.isfinite(peak.log_likelihood):
        return None
    target = optimiser.target(peak.values)
    point = target.cube.point(peak.values)
    with np.errstate(all="ignore"):
        jacobian = target.jacobian(point)
    if not np.isfinite(jacobian).all():
        return None
    _, sharpness, axes = np.linalg.svd(jacobian, full_matrices=False)
    sharpness = sharpness.clip(max=_SHARPEST)
    log_volume = np.square(_scores(point)).sum() / 2 - np.log(sharpness).sum()  # in scores, as the density is
    return Stratum(window, peak.values, point, sharpness[:, None] * axes, peak.log_likelihood + log_volume)


@dataclass(frozen=True)
class _InWindow(Optimiser):
    window: int = 0

    def target(self, start: Values, held: Values = NONE) -> Target:
        return _WindowedPosterior(super().target(start, held), self.window / (_WINDOWS - 1))


class _WindowedPosterior(Target):
    """A likelihood's target with further residuals: of the priors, and of the window about `centre`.

    The density is that of the scores, whose mode is never on a bound and lies nearer to the mass.
    """

    def __init__(self, likelihood: Target, centre: float) -> None:
        self._likelihood, self._centre = likelihood, centre
        self.study, self.cube = likelihood.study, likelihood.cube
        self.offset, self.resolution = likelihood.offset, likelihood.resolution
        self.start = np.clip(likelihood.start, _INSIDE, 1 - _INSIDE)
        self._axis = _order_axis(self.study)

    def __call__(self, point: Array) -> float:
        return self._likelihood(point) - float(np.square(self._further(point[None])).sum()) / 2

    def values(self, point: Array) -> dict[str, float]:
        return self._likelihood.values(point)

    def residuals(self, point: Array) -> Array:
        return np.append(self._likelihood.residuals(point), self._further(point[None]))

    def jacobian(self, point: Array) -> Array:
        steps = np.where(point > 0.5, -DIFFERENCE, DIFFERENCE)
        further = self._further(np.vstack([point, point + np.diag(steps)]))
        return np.vstack([self._likelihood.jacobian(point), (further[1:] - further[0]).T / steps])

    def _further(self, points: Array) -> Array:
        parts = [_scores(points)]
        if not self.study.curves:  # a marginal likelihood has the priors already
            parts.append(self.cube.prior_residuals(self.cube.rows(points)))
        if self._axis is not None:
            parts.append((points[:, [self._axis]] - self._centre) / _WIDTH)
        return np.hstack(parts)


def _scores(points: Array) -> Array:
    return ndtri(np.clip(points, 1e-12, 1 - 1e-12))
