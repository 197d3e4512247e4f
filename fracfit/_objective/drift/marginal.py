"""The marginal likelihood: curves, and any parameters that are named, are integrated out by Laplace's method.

    -2 log L = min over x of (-2 log p(data | x) - 2 log p(x)) + log det(J J' / 2 pi)

(Tierney and Kadane 1986), with the Gauss-Newton matrix for the Hessian. Maximising over the curves instead would run
to a drift of size zero, or through the noise. A model pays for each freedom that is integrated out, so models of
different sizes can be compared.

A curve can stand in for other parameters, which then only their priors hold. So the fall of each prior from its peak is
taken off L. Priors that are flat between their bounds, as the defaults are, take off nothing.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fracfit._arrays import Array
from fracfit._objective.drift.descent import Valley
from fracfit._objective.drift.joint import Mode, acting_in_a_solve, joint_of, smooth_parameters
from fracfit._objective.hypercube import Hypercube
from fracfit._objective.likelihood import Likelihood
from fracfit._objective.target import Target, finite

_DIFFERENCE = 1e-4  # in the hypercube: large enough to stand above the solver's error
# The resolution of the log-likelihood: for estimates, and for Bayes factors, whose thresholds are 3 or more.
_FINE, _COARSE = 3e-3, 0.05


@dataclass
class _Solved:
    """The mode at a point of all the outer parameters, and as [axis, unknown] how it moves with that point.

    -2 log L is the sum of the squared `residuals`, and the `constant`, which is NaN if the mode was not found.
    """

    point: Array
    valley: Valley
    residuals: Array
    constant: float
    response: Array | None = None

    @property
    def mode(self) -> Mode:
        return self.valley.mode

    @cached_property
    def log_likelihood(self) -> float:
        return float(np.fmax(-(self.residuals @ self.residuals + self.constant) / 2, -np.inf))


class MarginalTarget(Target):
    """The likelihood of the outer parameters, which are those that are not `integrated`.

    Each mode is sought from the best one so far, and at first from `start`, which should follow the data.
    """

    def __init__(
        self, likelihood: Likelihood, start: Mapping[str, float], held: Mapping[str, float], integrated: tuple[str, ...]
    ) -> None:
        study, self.joint = likelihood.study, joint_of(likelihood, integrated)
        self._outer = Hypercube(study, [name for name in study.free if name not in integrated])
        super().__init__(likelihood, start, held)
        self.resolution = _COARSE if integrated else _FINE
        self._free = np.isin(self._outer.names, self.cube.names)
        self._priors = np.isin(self._outer.with_priors, study.orders if integrated else (), invert=True)
        self._acts = np.isin(self._outer.names, list(acting_in_a_solve(study)))
        self._columns = np.setdiff1d(np.arange(len(study.parameters)), self.joint.cube.columns)
        self._held, whole = np.setdiff1d(self._columns, self.cube.columns), Hypercube(study)
        with np.errstate(all="ignore"):  # a held parameter moves on from where `start` has it, and the mode with it
            first = {name: value for name, value in held.items() if name not in start or start[name] == value}
            points = self.joint.start(study.row({**start, **whole.values(whole.point(start)), **first})[None])
            self._best = self._last = self._mode(Valley.at(self.joint, points))

    def __call__(self, point: Array) -> float:
        with np.errstate(all="ignore"):
            return self._solved(point).log_likelihood

    def values(self, point: Array) -> dict[str, float]:
        with np.errstate(all="ignore"):
            found = dict(zip(self.study.columns, self._solved(point).mode.points.rows[0].tolist(), strict=True))
        return found | {name: v for name, v in self.cube.values(point).items() if name not in self.joint.cube.names}

    def _moved(self) -> tuple[str, ...]:
        return self._outer.names

    def _squares(self, point: Array) -> tuple[Array, float]:
        solved = self._solved(point)
        return solved.residuals, solved.constant

    def _slopes(self, point: Array) -> tuple[Array, Array]:
        """The mode moves with the point, to first order, and the determinant is taken where it has moved to."""
        solved, joint = self._solved(point), self.joint
        rows, steps, left, priors, constants = self._differences(solved)
        assert solved.response is not None
        x = solved.mode.points.x + np.vstack([0 * solved.response[:1], solved.response * steps[:, None]])
        chosen = np.append(True, self._free)
        anew = np.append(False, self._acts[self._free])
        origin = solved.mode.points
        (tangent,) = joint.sensitivities(origin.rows)
        points = joint.near(origin, tangent, rows[chosen], x[chosen], anew)
        others = joint.sensitivities(points.rows[anew])
        roots = joint.root(joint.jacobian(points, (next(others) if acts else tangent for acts in anew)))
        determinants = 2 * np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1)
        slopes = constants[self._free] + (determinants[1:] - determinants[0]) / steps[self._free]
        return np.hstack([left, priors])[self._free], slopes

    def _differences(self, solved: _Solved) -> tuple[Array, Array, Array, Array, Array]:
        """Along each outer axis: the rows and the steps; and the derivatives of the residuals, of the priors' residuals
        and of the constants. The residuals' leave out what the mode takes up by moving, which sets the `response`."""
        mode, (near, steps) = solved.mode, self._outer.neighbours(solved.point, _DIFFERENCE)
        points = mode.points[np.zeros(len(near), dtype=int)]
        points.rows[:, : near.shape[1]] += near - near[0]
        if (anew := 1 + np.flatnonzero(self._acts)).size:
            points.solution[anew] = self.likelihood.solve(points.rows[anew])
        points = self.joint.at(points.rows, points.x, points.solution)
        parts = (points.residuals, self._prior_residuals(points.rows), self.joint.constant(points)[:, None])
        changes, priors, constants = (finite((part[1:] - part[0]) / steps[:, None]) for part in parts)
        absorbed = solved.valley.absorbing(changes.T)
        # A variance scales a residual and its derivative alike, so it moves the mode twice as far.
        solved.response = -solved.valley.bent(absorbed).T * (1 + np.isin(self._outer.names, self._variances))[:, None]
        return points.rows, steps, changes - absorbed.T @ mode.jacobian[0], priors, constants[:, 0]

    def _solved(self, point: Array) -> _Solved:
        rows, columns = self._best.mode.points.rows.copy(), self._columns
        rows[:, columns] = self.cube.rows(point[None])[:, columns]
        for known in (self._last, self._best):
            if _are_same(known.mode.points.rows[0, columns], rows[0, columns]):
                return known
        best = self._best
        if best.response is None and np.isfinite(best.log_likelihood):
            self._differences(best)
        shift = 0 if best.response is None else (self._outer.points(rows)[0] - best.point) @ best.response
        start = best.valley.keeping_the_fit(self.joint.at(rows, best.mode.points.x + shift))
        self._last = self._mode(Valley.at(self.joint, start, best.valley.bend))
        is_rival = _are_same(rows[0, self._held], best.mode.points.rows[0, self._held])
        if self._last.log_likelihood > (best.log_likelihood if is_rival else -np.inf):
            self._best = self._last
        return self._last

    def _mode(self, start: Valley) -> _Solved:
        valley = start.descended(self.resolution / 10)
        points = valley.mode.points
        residuals = np.append(points.residuals, self._prior_residuals(points.rows))
        volume = valley.mode.log_determinant[0] + 2 * np.log(self.joint.spreads).sum()
        constant = self.joint.constant(points)[0] + volume
        is_found = valley.gain < 30 * self.resolution
        return _Solved(self._outer.points(points.rows)[0], valley, residuals, float(constant) if is_found else np.nan)

    def _prior_residuals(self, rows: Array) -> Array:
        """In a Bayes factor the data are to judge the orders, so there those get no prior."""
        return self._outer.prior_residuals(rows)[:, self._priors]


def _are_same(one: Array, other: Array) -> bool:
    """But for the rounding on a way through the hypercube."""
    return bool((np.abs(one - other) <= 1e-12 * np.abs(other)).all())


def following_the_data(
    likelihood: Likelihood, values: Mapping[str, float], held: Mapping[str, float]
) -> dict[str, float]:
    """A start whose curves follow the data, found from flat ones. The smooth parameters move too."""
    study = likelihood.study
    cube = Hypercube(study.fixing(dict(held)))
    joint = joint_of(likelihood, tuple(name for name in smooth_parameters(study) if name not in held))
    with np.errstate(all="ignore"):
        points = joint.start(study.row(cube.values(cube.point(values)))[None])
        points = joint.by_continuation(points) if study.curves else points
    return dict(zip(study.columns, points.rows[0].tolist(), strict=True))
