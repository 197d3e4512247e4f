"""Standard normal numbers become curves that follow the data, with the weight that makes them exact posterior draws.

Curves that fit lie in a narrow, bent valley, since an early value moves everything after it. A normal approximation
leaves that valley at once. So a curve is drawn by solving

    Q' r(x) = z,        z standard normal,

where r is the residuals and Q an orthonormal basis of their derivatives near the mode. Its density is that of z times
|det Q' dr/dx|. This is randomise-then-optimise (Bardsley, Solonen, Haario and Laine 2014). If r were linear, the weight
would be Laplace's marginal likelihood whatever z is.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fracfit._arrays import Array
from fracfit._objective.drift.joint import Joint, Mode, Points, acting_in_a_solve, project, unwhiten
from fracfit._objective.hypercube import Hypercube

_SOLVED = 0.02  # the length of Q' r - z
_CHORDS, _NEWTON_STEPS, _DESCENT = 14, 12, 20  # limits, past which a proposal is refused
_HOPELESS = 40.0  # in log density: this far below the highest, the posterior has no mass
_DOUBT = 0.01  # of a step's gain: some fifty times the most by which a step was seen to exceed its promise


@dataclass(frozen=True)
class Transported:
    """For each proposal: its log weight, its `rows` of all the columns, and the unknowns at the mode.

    `laplace` is the log weight that the normal approximation gives. It is minus infinity where no mode was found,
    or none that matters.
    """

    weight: Array
    laplace: Array
    rows: Array
    modes: Array


class Transport:
    """The `outer` parameters are given as scores. The weight is a density over those scores, up to a constant."""

    def __init__(self, joint: Joint, outer: Hypercube) -> None:
        self.joint, self.outer = joint, outer
        self.in_a_solve = np.isin(outer.names, list(acting_in_a_solve(joint.study)))
        self.size = len(joint.cube) + sum(curve.count for curve in joint.study.curves)

    def __call__(self, scores: Array, z: Array, starts: Array, highest: float = -np.inf) -> Transported:
        """`highest` is the highest `laplace` that is known. A proposal that is far below it is refused early."""
        joint, inner = self.joint, len(self.joint.cube)
        rows = np.hstack([self.outer.rows(self.outer.from_scores(scores)), starts[:, inner:]])

        def is_hopeful(mode: Mode, some: Any) -> Any:
            promised = self._laplace(mode, scores, some) + _DOUBT * mode.gain[some]
            return promised > highest - _HOPELESS

        with np.errstate(all="ignore"):
            # Q need only be near the mode: any Q gives exact weights, and a typical draw is `size` away from it.
            mode = joint.descend(joint.at(rows, starts), self.size / 2, _DESCENT, goes_on=is_hopeful)
            laplace = self._laplace(mode, scores, slice(None))
            found = (mode.gain <= self.size) & (laplace > highest - _HOPELESS)
            weight = np.full(len(rows), -np.inf)
            if found.any():
                points, weight[found] = self._solve(mode[found], z[found])
                weight[found] += self._log_density(points, scores[found])
                rows[found] = points.rows
            modes = mode.points.x - unwhiten(mode.root, mode.slope)
        return Transported(np.fmax(weight, -np.inf), np.where(found, laplace, -np.inf), rows, modes)

    def _laplace(self, mode: Mode, scores: Array, some: Any) -> Array:
        """Where the next step promises to lead."""
        return self._log_density(mode.points[some], scores[some]) + (mode.gain - mode.log_determinant)[some] / 2

    def _log_density(self, points: Points, scores: Array) -> Array:
        """Of the data, the curves and the scores of all the parameters, with their true priors."""
        inner = self.joint.cube
        squares = np.square(points.residuals[:, : points.residuals.shape[1] - len(inner)]).sum(axis=1)
        squares += np.square(scores).sum(axis=1) + np.square(points.x[:, : len(inner)]).sum(axis=1)
        priors = inner.log_prior(points.rows) + self.outer.log_prior(points.rows)
        return priors - (squares + self.joint.constant(points)) / 2

    def _solve(self, mode: Mode, z: Array) -> tuple[Points, Array]:
        """The roots, and minus the log of their density; minus infinity where there is none."""
        points, miss = self._chords(mode, z)
        matrices = self.joint.product(mode.jacobian, self.joint.jacobian(points))
        for i in np.flatnonzero(np.linalg.norm(miss, axis=1) > _SOLVED):
            points[i : i + 1], miss[i], matrices[i] = self._newton(
                mode[i : i + 1], z[i], points[i : i + 1], matrices[i]
            )
        signs, volumes = np.linalg.slogdet(np.nan_to_num(matrices))
        weight = (np.square(z + miss).sum(axis=1) + mode.log_determinant) / 2 - volumes
        return points, np.where((signs > 0) & (np.linalg.norm(miss, axis=1) <= _SOLVED), weight, -np.inf)

    def _chords(self, mode: Mode, z: Array) -> tuple[Points, Array]:
        """Steps with the derivatives at the mode, mixed with the last step by Anderson's (1965) rule.

        Returns the best point of each, and its Q' r - z.
        """
        x, miss = mode.points.x.copy(), mode.slope - z
        best, least = mode.points[np.arange(len(z))], miss.copy()
        plain, last_plain, last_miss = x.copy(), x.copy(), miss.copy()
        for number in range(_CHORDS):
            on = np.flatnonzero((np.linalg.norm(least, axis=1) > _SOLVED) & np.isfinite(miss).all(axis=1))
            if not len(on):
                break
            plain[on], change = x[on] - unwhiten(mode.root[on], miss[on]), miss[on] - last_miss[on]
            mix = (miss[on] * change).sum(axis=1) / (np.square(change).sum(axis=1) + 1e-300) * (number > 1)
            x[on] = plain[on] - np.clip(mix, -1, 0.6)[:, None] * (plain[on] - last_plain[on])
            last_plain[on], last_miss[on] = plain[on], miss[on]
            trial, residuals = self.joint.at(best.rows[on], x[on]), np.zeros_like(best.residuals)
            residuals[on] = trial.residuals
            miss[on] = (project(mode.jacobian, mode.root, residuals) - z)[on]
            better = np.square(miss[on]).sum(axis=1) < np.square(least[on]).sum(axis=1)
            best[on[better]], least[on[better]] = trial[better], miss[on[better]]
        return best, least

    def _newton(self, mode: Mode, z: Array, point: Points, matrix: Array) -> tuple[Points, Array, Array]:
        """For a proposal at which the chords stalled. Also returns J at the mode times J' at the new point."""

        def missed(at: Points) -> Array:
            return project(mode.jacobian, mode.root, at.residuals)[0] - z

        miss = missed(point)
        for _ in range(_NEWTON_STEPS):
            if not (np.linalg.norm(miss) > _SOLVED and np.isfinite(np.linalg.slogdet(matrix)[1])):
                break
            inverse = np.linalg.inv(matrix)
            step, shares = inverse @ (mode.root[0] @ miss), 0.5 ** np.arange(6)
            trials = self.joint.at(point.rows.repeat(len(shares), 0), point.x - shares[:, None] * step)
            bends = project(mode.jacobian, mode.root.repeat(len(shares), 0), trials.residuals) - z
            bends -= (1 - shares[:, None]) * miss
            trials = self.joint.at(trials.rows, trials.x - np.nan_to_num(bends @ mode.root[0].T @ inverse.T))
            misses = np.nan_to_num([missed(trials[i : i + 1]) for i in range(len(shares))], nan=1e100)
            chosen = int(np.linalg.norm(misses, axis=1).argmin())
            if np.linalg.norm(misses[chosen]) > 0.97 * np.linalg.norm(miss):
                break
            point, miss = trials[chosen : chosen + 1], misses[chosen]
            matrix = self.joint.product(mode.jacobian, self.joint.jacobian(point))[0]
        return point, miss, matrix
