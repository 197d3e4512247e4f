"""The way to one mode of a `Joint`, along its narrow and curved valley.

The data fix the curves tightly for any inner parameters, and those only loosely. So the valley's floor is the sum of
squares as a function of the inner parameters alone, with the curves at their best (Golub and Pereyra 1973). A
Gauss-Newton step goes wrong in two ways:

- It is straight, and leaves the floor. The curves then lead it back, with no new derivatives.
- It sees too little of the curvature along the floor, and overshoots. Where two rates can trade places, the data have
  no first derivative by their difference at all. The rest, the `bend`, is learnt from how the gradient changes, by
  the update of Broyden, Fletcher, Goldfarb and Shanno (as in Dennis, Gay and Welsch 1981).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from fracfit._arrays import Array
from fracfit._objective.drift.joint import LONGEST_STEP, SHORTENINGS, Joint, Mode, Points

_STEPS = 30  # for one mode
_CORRECTIONS = 4  # of one point: those that converge have done so by then
_ENOUGH = 0.5  # of the promised fall: a step that gains this much is not corrected
_WORTH = 0.1  # of a step's shortfall: a correction that promises less is not made
_NEAR = 3.0  # in the sum of squares: a start this far above the floor is left to the first step
_ON_THE_FLOOR = 30.0  # the same: from any higher, the gradient along the floor is a guess
_LEAST_CURVATURE = 0.1  # of that expected: a step that finds less teaches nothing about the bend
_NUDGE = 1e-5  # of a change in the means, for a forward difference


@dataclass
class Valley:
    """A `Joint` linearised at one point. `bend` is added to the curvature of its floor."""

    joint: Joint
    mode: Mode
    bend: Array

    @classmethod
    def at(cls, joint: Joint, points: Points, bend: Array | None = None) -> "Valley":
        bend = np.zeros((len(joint.cube), len(joint.cube))) if bend is None else bend
        return cls(joint, joint.linearised(points), bend)

    @cached_property
    def gain(self) -> float:
        """The fall of the sum of squares that one more step promises; infinite where the descent failed."""
        gradient = self.mode.jacobian[0] @ self.mode.points.residuals[0]
        return float(np.fmin(gradient @ self._step, np.inf))

    def descended(self, tolerance: float) -> "Valley":
        """Where a step promises less than `tolerance`, or none succeeds."""
        valley = self
        for _ in range(_STEPS):
            if not tolerance < valley.gain < np.inf or (lower := valley._lower()) is None:
                break
            before, valley = valley, Valley.at(self.joint, lower, valley.bend)
            valley.bend = valley._bend_since(before)
        return valley

    def absorbing(self, changes: Array) -> Array:
        """The moves of the unknowns that best imitate changes of the residuals, each along the first axis."""
        return _by_root(self.mode.root[0], self.mode.jacobian[0] @ changes)

    def bent(self, moves: Array) -> Array:
        """Such moves, shortened along the floor as the bend requires."""
        inner = moves[: len(self.bend)]
        return moves - self._along @ _divided(self._curvature + self.bend, self.bend @ inner)

    def keeping_the_fit(self, trial: Points) -> Points:
        """A start for other outer parameters, led back to the means of this point."""
        reports = np.zeros(trial.residuals.shape[1])
        reports[: self.joint.likelihood.size] = 1
        return self._led_back(trial, np.zeros_like(reports), reports, -np.inf)

    def _lower(self) -> Points | None:
        """The end of the step, or of a shorter one, if that lies lower."""
        here = self.mode.points
        height = _squares(here)
        share = 1 / max(1, np.abs(self._step).max() / LONGEST_STEP)
        for _ in range(SHORTENINGS):
            move = -share * self._step
            promised = self.gain * share * (2 - share)
            trial = self.joint.at(here.rows, here.x + move)
            trial = self._led_back(trial, move @ self.mode.jacobian[0], 1.0, height - _ENOUGH * promised)
            rise = _squares(trial) - height
            if rise < 0:
                return trial
            lowest_of_parabola = self.gain * share / (2 * share * self.gain + rise)
            share *= max(lowest_of_parabola, 1 / 3)
        return None

    def _led_back(self, trial: Points, expected: Array, counted: Array | float, goal: float) -> Points:
        """The lowest of `trial` and its corrections, which aim at the `expected` change of the `counted` residuals."""
        best, last = trial, np.inf
        for _ in range(_CORRECTIONS):
            if _squares(best) < goal:
                break
            error = (self._change(trial) - expected) * counted
            correction = self._by_the_curves(self.absorbing(error))
            promised = correction @ (self.mode.jacobian[0] @ error)
            least = _WORTH * (_squares(trial) - goal) if np.isfinite(goal) else _NEAR
            if not least < promised < last / 2:
                break
            last = promised
            trial = self.joint.at(trial.rows, trial.x - correction.clip(-1, 1))
            best = min(best, trial, key=_squares)
        return best

    def _change(self, trial: Points) -> Array:
        """Of the residuals, with those of the data linear in the logarithms of the means, as the curves nearly are."""
        here = self.mode.points
        ratio = trial.means / here.means
        moved = np.where(ratio > 0, here.means * np.log(ratio), trial.means - here.means)
        nudged = self.joint.deviances(here.means + _NUDGE * moved, here.rows)[0]
        change = (trial.residuals - here.residuals)[0]
        change[: len(nudged)] = (nudged - here.residuals[0, : len(nudged)]) / _NUDGE
        return change

    def _by_the_curves(self, move: Array) -> Array:
        """The move with the inner parameters held. Where there are no curves, these must make it themselves."""
        return move - self._along @ move[: len(self.bend)] if self.joint.priors else move

    def _bend_since(self, before: "Valley") -> Array:
        """The bend, with what the step from there has shown. Only what adds curvature is kept."""
        if not (len(self.bend) and self._is_on_the_floor and before._is_on_the_floor):
            return self.bend
        step = (self.mode.points.x - before.mode.points.x)[0, : len(self.bend)]
        found = self._gradient - before._gradient
        expected = (self._curvature + self.bend) @ step
        if not found @ step > _LEAST_CURVATURE * (expected @ step) > 0:
            return self.bend
        update = np.outer(found, found) / (found @ step) - np.outer(expected, expected) / (expected @ step)
        sizes, axes = np.linalg.eigh(self.bend + update)
        return (axes * np.maximum(sizes, 0)) @ axes.T

    @property
    def _is_on_the_floor(self) -> bool:
        along_the_floor = self._gradient @ self._straight_step[: len(self.bend)]
        return bool(self.mode.gain[0] - along_the_floor < _ON_THE_FLOOR)

    @cached_property
    def _straight_step(self) -> Array:
        return self.absorbing(self.mode.points.residuals[0])

    @cached_property
    def _step(self) -> Array:
        """Uphill."""
        return self.bent(self._straight_step)

    @cached_property
    def _gradient(self) -> Array:
        """Of the floor. Like its curvature, it is that of half the sum of squares."""
        return self._curvature @ self._straight_step[: len(self.bend)]

    @cached_property
    def _curvature(self) -> Array:
        """Of the floor, by Gauss and Newton."""
        return _divided(self._covariance[: len(self.bend)], np.eye(len(self.bend)))

    @cached_property
    def _along(self) -> Array:
        """[unknown, inner]: how all the unknowns move with each inner parameter, on the floor."""
        return self._covariance @ self._curvature

    @cached_property
    def _covariance(self) -> Array:
        """[unknown, inner]"""
        root = self.mode.root[0]
        return _by_root(root, np.eye(len(root), len(self.bend)))


def _by_root(root: Array, right: Array) -> Array:
    """(root root')^-1 right. LAPACK takes no empty arrays."""
    return lapack.dpotrs(root.T, right)[0] if right.size else right


def _divided(matrix: Array, right: Array) -> Array:
    """matrix^-1 right, for a positive definite one. Any other raises nothing, and gives a step that fails."""
    return lapack.dposv(matrix, right)[1] if right.size else right


def _squares(points: Points) -> float:
    """Infinite where the solve failed."""
    residuals = points.residuals[0]
    return float(np.fmin(residuals @ residuals, np.inf))
