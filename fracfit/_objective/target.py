"""What the optimiser sees of a study: a log-likelihood on the unit hypercube, written as a sum of squares.

    -2 log L = sum_i r_i^2 + c,

where r_i is a deviance residual (McCullagh and Nelder 1989) and c holds the noise's normalising terms. Least squares
gets the r_i, and then sqrt(offset + c). Its gradient is then exact. Gauss-Newton sees only half the curvature in a
variance parameter, so the Jacobian has those columns a second time, against residuals of zero. That is the average
information of Gilmour, Thompson and Cullis (1995).
"""

from collections.abc import Mapping

import numpy as np

from fracfit._arrays import Array
from fracfit._objective.hypercube import Hypercube
from fracfit._objective.likelihood import Likelihood

DIFFERENCE = 1e-6  # in the hypercube
_OFFSET = 200.0  # for each observation: more than its normalising term can fall below zero


def finite(values: Array) -> Array:
    """With zeros for what is not. On short arrays `nan_to_num` takes ten times as long."""
    return np.where(np.isfinite(values), values, 0.0)


class Target:
    """The likelihood of the estimated parameters that are not `held`.

    Attributes:
        cube: The parameters that an optimiser moves.
        start: The point of the values that it was made with.
        resolution: The smallest gain in log-likelihood that is worth a step.
    """

    resolution = 0.0

    def __init__(self, likelihood: Likelihood, start: Mapping[str, float], held: Mapping[str, float]) -> None:
        self.likelihood, self.study = likelihood, likelihood.study
        self.cube = Hypercube(self.study.fixing(dict(held)), [name for name in self._moved() if name not in held])
        self.start, self.offset = self.cube.point(start), _OFFSET * likelihood.size
        spreads = [seen.spread.names for seen in self.study.observations.values() if seen.spread]
        self._variances = list(self.study.drift_parameters.union(*spreads))
        self._is_variance = np.isin(self.cube.names, self._variances)
        self._latest: dict[bytes, tuple[Array, Array, Array]] = {}

    def __call__(self, point: Array) -> float:
        """The log-likelihood, or minus infinity where it is undefined."""
        return float(self.likelihood(self.cube.rows(point[None]))[0])

    def values(self, point: Array) -> dict[str, float]:
        """Of every parameter, and of whatever is integrated out."""
        return self.cube.values(point)

    def residuals(self, point: Array) -> Array:
        deviances, constant = self._squares(point)
        return np.concatenate([deviances, [np.sqrt(self.offset + constant)], np.zeros(self._is_variance.sum())])

    def jacobian(self, point: Array) -> Array:
        """[residual, axis]"""
        changes, slopes = map(finite, self._slopes(point))
        normalising = finite(slopes / (2 * np.sqrt(self.offset + self._squares(point)[1])))
        again = np.zeros((self._is_variance.sum(), len(self.cube)))
        again[:, self._is_variance] = np.linalg.qr(changes[self._is_variance].T, mode="r")
        return np.vstack([changes.T, normalising, again])

    def information(self) -> Array:
        """The Gauss-Newton estimate of Fisher's information at the start."""
        with np.errstate(all="ignore"):
            jacobian = self.jacobian(self.start)
        return jacobian.T @ jacobian

    def _moved(self) -> tuple[str, ...]:
        return self.study.free

    def _squares(self, point: Array) -> tuple[Array, float]:
        """The r_i, and c."""
        deviances, constants, _ = self._around(point)
        return deviances[0], constants[0]

    def _slopes(self, point: Array) -> tuple[Array, Array]:
        """Their derivatives, as [axis, residual] and [axis]."""
        deviances, constants, steps = self._around(point)
        return (deviances[1:] - deviances[0]) / steps[:, None], (constants[1:] - constants[0]) / steps

    def _around(self, point: Array) -> tuple[Array, Array, Array]:
        """The point and a forward difference along each axis, in one compiled call: most points need both."""
        if (key := point.tobytes()) not in self._latest:
            rows, steps = self.cube.neighbours(point, DIFFERENCE)
            deviances, constants = self.likelihood.residuals(rows)
            self._latest = {key: (deviances, constants.sum(axis=1), steps)}
        return self._latest[key]
