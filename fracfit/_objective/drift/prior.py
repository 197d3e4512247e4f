"""The prior of a curve: a stationary process about its level, with a size and a length.

The spline's coefficients, less the level, follow the autoregression

    d_j = 2 phi d_(j-1) - phi^2 d_(j-2) + s z_j,        phi = exp(-sqrt(3) spacing / length),

with s such that each has the standard deviation `size`. As the knots close up, the curve becomes a Gaussian process
with the Matern 3/2 covariance (Hartikainen and Sarkka 2010), so the prior does not hang on their spacing.

A sudden change by the factor exp(j) at the time tau adds j Phi((t - tau) / w) to the level, for the normal
distribution function Phi and a width w that the knots can just draw.
"""

import numpy as np
import scipy

from fracfit._arrays import Array
from fracfit._models.curve import Curve
from fracfit._study.study import Drift, Study

_ROOT_3 = 3**0.5
_WIDTH = 0.35  # of a sudden change, in knots: any narrower, and its time could move between two knots unseen


class CurvePrior:
    """Methods take `rows` of all the study's columns."""

    def __init__(self, study: Study, curve: Curve) -> None:
        self.curve, first = curve, study.columns.index(curve.coefficients[0])
        self.span = slice(first, first + curve.count)
        names = (curve.name, Drift.size_of(curve.name), Drift.length_of(curve.name))
        self._level, self._size, self._length = map(study.columns.index, names)
        self._repeats = np.array([1, 1, curve.count - 2])
        drift = study.parameters[curve.name].drift
        changes = (Drift.change_of(curve.name, i + 1) for i in range(drift.changes if drift else 0))
        self._changes = [[study.columns.index(name) for name in names] for names in changes]

    def level(self, rows: Array) -> Array:
        """[row, coefficient], on the spline's scale."""
        level = self.curve.unbounded(rows[:, self._level, None]).repeat(self.curve.count, axis=1)
        for jump, time in self._changes:
            level += rows[:, jump, None] * self.step(rows[:, time])
        return level

    def step(self, times: Array) -> Array:
        """[time, coefficient]: a change from 0 to 1 at each of these times."""
        return scipy.special.ndtr((self.curve.peaks - times[:, None]) / (_WIDTH * self.curve.spacing))

    def residuals(self, rows: Array) -> tuple[Array, Array]:
        """The z_j; and [row], the rest of -2 log density without its powers of 2 pi."""
        near, far, spread = self._recursion(rows)
        z = (d := rows[:, self.span] - self.level(rows)).copy()
        z[:, 1:] -= near[:, 1:] * d[:, :-1]
        z[:, 2:] -= far[:, 2:] * d[:, :-2]
        return z / spread, 2 * np.log(spread).sum(axis=1)

    def differentiate(self, rows: Array, out: Array) -> None:
        """Write the derivatives of the z_j into zeros of the shape [row, coefficient, j]."""
        near, far, spread = self._recursion(rows)
        for lag, weight in enumerate((np.ones_like(near), -near, -far)):
            np.einsum("rjj->rj", out[:, : self.curve.count - lag, lag:])[:] = (weight / spread)[:, lag:]

    def continued(self, rows: Array, known: int, shocks: Array) -> Array:
        """[row, coefficient]: the first `known` as they are, and the others from their z_j in `shocks`."""
        near, far, spread = self._recursion(rows)
        d = np.pad(rows[:, self.span] - self.level(rows), ((0, 0), (2, 0)))
        for j in range(known, self.curve.count):
            d[:, j + 2] = near[:, j] * d[:, j + 1] + far[:, j] * d[:, j] + spread[:, j] * shocks[:, j - known]
        return d[:, 2:] + self.level(rows)

    def _recursion(self, rows: Array) -> tuple[Array, Array, Array]:
        """As [row, j]: the weights of d_(j-1) and d_(j-2), and s. The first two start the process at rest."""
        size = rows[:, self._size]
        phi = np.exp(-_ROOT_3 * self.curve.spacing / rows[:, self._length])
        square = phi * phi
        less, more, zero = 1 - square, 1 + square, np.zeros(len(rows))
        near = (zero, 2 * phi / more, 2 * phi)
        far = (zero, zero, -square)
        spread = (size, size * less / more, size * less * np.sqrt(less / more))
        table = np.array([near, far, spread]).swapaxes(1, 2).repeat(self._repeats, axis=2)
        return table[0], table[1], table[2]
