"""A proposal that has learnt a density from its values: a mixture q, corrected by a Gaussian process g.

The values of a smooth density tell far more than draws from it do. So log(density / q) is regressed on the points at
which it is known (Rasmussen 2003), and a proposal is one of many draws from q, chosen in proportion to exp(g).

A cliff, as where the susceptible run short, depends on few parameters. So the process is the sum of a smooth one in all
of them and a rough one in those few, which every point then helps to place (Duvenaud, Nickisch and Rasmussen 2011).
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve
from scipy.special import expit, logsumexp

from fracfit._arrays import Array
from fracfit._inference.posterior.mixture import Mixture

_FREEDOM = 7.0  # of the mixture's Student's t
_CANDIDATES, _MOST_POINTS = 32, 1500  # these two keep a draw far cheaper than a solve
# The rest gave the most efficient proposals on three posteriors, real and simulated. Lengths count standard deviations.
_WIDE_ALONG, _WIDE_OVERALL = (0.4, 3.0), (0.1, 1.7)  # the share and the width of the mixture's two wide components
_NEAR_PEAKS = 0.25  # of the mixture
_FLOOR = 3.5  # this far below the usual log ratio, all is alike
_SMOOTH, _ROUGH, _ROUGH_VARIANCE = 2.0, 0.6, 0.3  # the two processes' lengths, and the second's variance
_NUGGET, _NUGGET_ON_THE_FLOOR = 0.004, 0.03  # a point below a cliff says little about its neighbours above


class Emulator:
    """Fitted to `points` with their `log_density`, and with importance `weights` that sum to 1.

    Along the `nonlinear` axes the density may have cliffs, wedges and long tails; along the rest it is nearly normal.
    Without a `log_density`, this is the mixture alone. It keeps a share for the draws `near_peaks`, since a ridge
    may be too thin for the `points` to show.
    """

    def __init__(
        self,
        points: Array,
        log_density: Array | None,
        weights: Array,
        nonlinear: NDArray[np.bool_],
        rng: np.random.Generator,
        near_peaks: Array | None = None,
    ) -> None:
        covariance = np.atleast_2d(np.cov(points.T, aweights=weights)) + 1e-12 * np.eye(points.shape[1])
        variances, count = np.diag(covariance), max(1, int(nonlinear.sum()))
        wider = np.diag(nonlinear * variances * (_WIDE_ALONG[1] ** min(2, 4 / count) - 1))
        self.mixture = Mixture(points, rng, _FREEDOM, weights).defended(_WIDE_ALONG[0], covariance + wider)
        self.mixture.defended(_WIDE_OVERALL[0], _WIDE_OVERALL[1] ** 2 * covariance)
        if near_peaks is not None:
            self.mixture.joined(_NEAR_PEAKS, Mixture(near_peaks, rng, _FREEDOM))
        self._centre, self._nonlinear = weights @ points, nonlinear
        self._scale = 1 / np.sqrt(variances * np.where(nonlinear, count, len(nonlinear)))
        self._known, self._coefficients, self._highest = points[:0], np.zeros(0, np.float32), 0.0
        if log_density is None:
            return
        ratios = log_density - self.mixture.log_density(points)
        ratios = (ratios - ratios[weights > 0] @ weights[weights > 0])[-_MOST_POINTS:]
        nugget, ratios = _NUGGET + _NUGGET_ON_THE_FLOOR * expit(-_FLOOR - ratios), np.logaddexp(ratios, -_FLOOR)
        self._known, self._highest = points[-_MOST_POINTS:], ratios.max()
        covariance = self._covariance(self._known, np.float64) + np.diag(nugget)
        self._coefficients = solve(covariance, ratios, assume_a="pos").astype(np.float32)

    def correction(self, points: Array) -> Array:
        """g, which may not promise more than was ever seen. Single precision is ample, and several times quicker."""
        return np.minimum(self._covariance(points, np.float32) @ self._coefficients, self._highest, dtype=float)

    def draw(self, count: int, random: Any) -> tuple[Array, Array, Array]:
        """The points; their g; and for each, the logarithm of the sum of exp(g) over the candidates that it beat."""
        candidates = self.mixture.draw(count * _CANDIDATES, random)
        g, each = self.correction(candidates).reshape(count, -1), np.arange(count)
        chosen = (g + random.gumbel(size=g.shape)).argmax(axis=1)
        others = logsumexp(g, axis=1, b=np.arange(_CANDIDATES) != chosen[:, None])
        return candidates[each * _CANDIDATES + chosen], g[each, chosen], others

    def log_density(self, points: Array, g: Array, others: Array) -> Array:
        """Of drawing these points, given the candidates that they beat.

        In Hastings' ratio it makes the move multiple-try Metropolis (Liu, Liang and Wong 2000).
        """
        return self.mixture.log_density(points) + g - np.logaddexp(others, g) + np.log(_CANDIDATES)

    def _covariance(self, points: Array, precision: type[np.floating]) -> Array:
        """[point, known point]"""
        a, b = (((x - self._centre) * self._scale).astype(precision) for x in (points, self._known))
        rough = _matern(a[:, self._nonlinear] / _ROUGH, b[:, self._nonlinear] / _ROUGH)
        return _matern(a / _SMOOTH, b / _SMOOTH) + _ROUGH_VARIANCE * rough


def _matern(a: Array, b: Array) -> Array:
    """The covariance of smoothness 5/2. It is held at 1e-12 far away, where underflow would be slow."""
    r = (-10 * a) @ b.T
    r += 5 * np.square(a).sum(axis=1)[:, None]
    r += 5 * np.square(b).sum(axis=1)
    np.sqrt(r.clip(0, 1150, out=r), out=r)
    return ((r / 3 + 1) * r + 1) * np.exp(-r)
