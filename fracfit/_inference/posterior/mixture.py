"""A mixture fitted to earlier draws, and an emcee move that proposes from it. It crosses ridges in one jump."""

from collections.abc import Iterator
from typing import Any, Self

import emcee
import numpy as np

from fracfit._arrays import Array

_MAX_COMPONENTS = 8
_EM_STEPS = 12  # a proposal need only be roughly right


class Mixture:
    """Student's t distributions with `freedom` degrees, placed by expectation-maximisation (Dempster et al. 1977).

    Their tails are heavier than the posterior's, so that no walker is stranded in them. There are as many as the draws
    can determine. `weights`, if given, sum to 1.
    """

    def __init__(self, draws: Array, rng: np.random.Generator, freedom: float, weights: Array | None = None) -> None:
        size, dimensions = draws.shape
        self._freedom, worth = freedom, size if weights is None else 1 / np.square(weights).sum()
        each = (6 if weights is None else 2) * max(1, dimensions * (dimensions + 3))
        count = int(np.clip(worth // each, 1, _MAX_COMPONENTS))
        overall = np.atleast_2d(np.cov(draws.T, aweights=weights)) + 1e-14 * np.eye(dimensions)
        means = draws[rng.choice(size, count, replace=False, p=weights)]
        self._set(np.ones(count) / count, means, np.array([overall] * count))
        for _ in range(_EM_STEPS):
            self._improve(draws, overall, 1.0 if weights is None else weights * worth)

    def defended(self, share: float, covariance: Array) -> Self:
        """With a further, wide component about the mean, which bounds the importance weights (Hesterberg 1995)."""
        return self._with(share, np.ones(1), (self._weights @ self._means)[None], covariance[None])

    def joined(self, share: float, other: "Mixture") -> Self:
        """With the components of another."""
        return self._with(share, other._weights, other._means, other._covariances)

    def draw(self, count: int, random: Any) -> Array:
        chosen = np.searchsorted(self._cumulative, random.rand(count))
        noise = random.randn(count, self._means.shape[1])
        noise /= np.sqrt(random.chisquare(self._freedom, (count, 1)) / self._freedom)
        return self._means[chosen] + np.einsum("nij,nj->ni", self._roots[chosen], noise)

    def log_density(self, points: Array) -> Array:
        """Up to a constant that depends only on the dimension and the degrees of freedom."""
        return np.logaddexp.reduce(self._log_parts(points), axis=0)

    def _with(self, share: float, weights: Array, means: Array, covariances: Array) -> Self:
        weights = np.append((1 - share) * self._weights, share * weights)
        self._set(weights, np.vstack([self._means, means]), np.concatenate([self._covariances, covariances]))
        return self

    def _set(self, weights: Array, means: Array, covariances: Array) -> None:
        self._weights, self._means, self._covariances = weights, means, covariances
        self._roots = np.linalg.cholesky(covariances)
        self._whiten = np.linalg.inv(self._roots).swapaxes(1, 2)
        self._cumulative = np.cumsum(weights)[:-1]
        self._log_scales = np.log(weights) - np.log(np.diagonal(self._roots, axis1=1, axis2=2)).sum(axis=1)

    def _log_parts(self, points: Array) -> Array:
        """[component, point]: each one's weighted log density."""
        whitened = (points - self._means[:, None]) @ self._whiten
        distances = np.einsum("cni,cni->cn", whitened, whitened)
        return self._log_scales[:, None] - 0.5 * (self._freedom + points.shape[1]) * np.log1p(distances / self._freedom)

    def _improve(self, draws: Array, overall: Array, weights: Array | float) -> None:
        """One step, with a little of the overall covariance to keep each part wide."""
        parts = self._log_parts(draws)
        shares = np.exp(parts - parts.max(axis=0))
        shares *= weights / shares.sum(axis=0)
        totals = shares.sum(axis=1) + 1e-9
        means = shares @ draws / totals[:, None]
        offsets = draws - means[:, None]
        scatter = (offsets * shares[:, :, None]).swapaxes(1, 2) @ offsets
        self._set((totals + 5) / (totals + 5).sum(), means, (scatter + 0.3 * overall) / (totals + 0.3)[:, None, None])


class MixtureMove(emcee.moves.Move):
    """An independence proposal, corrected by Metropolis-Hastings: a poor mixture costs time, never correctness.

    A walker at x takes a draw y with probability p(y) q(x) / (p(x) q(y)), for the posterior p and the mixture q
    (Tierney 1994). As y does not depend on x, the draws are made beforehand: `offers` gives each step's, with log p.
    """

    def __init__(self, mixture: Mixture, offers: Iterator[tuple[Array, Array]]) -> None:
        self._mixture, self._offers = mixture, offers

    def propose(self, model: Any, state: emcee.State) -> tuple[emcee.State, Array]:
        points, densities = next(self._offers)
        old, new = self._mixture.log_density(np.concatenate([state.coords, points])).reshape(2, -1)
        accepted = np.log(model.random.rand(len(points))) < (densities - new) - (state.log_prob - old)
        return self.update(state, emcee.State(points, log_prob=densities), accepted), accepted
