"""A mixture of Student's t distributions, from which the sampler proposes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln

from fracfit._arrays import Array

_FREEDOM = 6.0  # tails heavier than a posterior's, so that no walker is stranded in them
_DRAWS_A_NUMBER = 1.5  # the fewest effective draws for each number in a component's mean and covariance
_MOST_SPLITS = 5
_EM_STEPS = 4  # after each split: a proposal need only be roughly right

Components = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Mixture:
    """`shares` sum to 1. `scales` are the components' scale matrices, a little narrower than their covariances."""

    shares: Array
    means: Array
    scales: Array

    @classmethod
    def normal(cls, points: Array, weights: Array) -> "Mixture":
        """One component, with the points' mean and covariance."""
        covariance = np.atleast_2d(np.cov(points.T, aweights=weights, ddof=0))
        covariance += np.diag(1e-10 * np.diag(covariance) + 1e-20)
        return cls(np.ones(1), np.average(points, axis=0, weights=weights)[None], covariance[None])

    def split(self, points: Array, weights: Array) -> "Mixture":
        """Fitted by expectation-maximisation (Dempster et al. 1977). The `weights` sum to the points' effective number.

        Time after time, each component that has draws enough is halved across its longest axis. Of those mixtures, the
        best by Akaike's criterion is taken. So it follows modes and uneven ridges as closely as the draws allow.
        """
        numbers = points.shape[1] * (points.shape[1] + 3) / 2
        mixture = best = self
        for _ in range(_MOST_SPLITS):
            is_split = mixture.shares * weights.sum() > 2 * _DRAWS_A_NUMBER * numbers
            if not is_split.any():
                break
            mixture, parents = mixture._halved(is_split)
            for _ in range(_EM_STEPS):
                mixture = mixture._improved(points, weights, parents)
            gain = weights @ (mixture.log_density(points) - best.log_density(points))
            if gain > numbers * (len(mixture.shares) - len(best.shares)):
                best = mixture
        return best

    def joined(self, other: "Mixture", share: float) -> "Mixture":
        """With the components of another, which gets this share."""
        return Mixture(
            np.append((1 - share) * self.shares, share * other.shares),
            np.vstack([self.means, other.means]),
            np.concatenate([self.scales, other.scales]),
        )

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Array, Components]:
        """Independent points, and the component of each."""
        components = rng.choice(len(self.shares), count, p=self.shares)
        stretch = np.sqrt(_FREEDOM / rng.chisquare(_FREEDOM, (count, 1)))
        return self.means[components] + stretch * self._noise(components, rng), components

    def step(self, points: Array, kept: Array, rng: np.random.Generator) -> Array:
        """A move that leaves the mixture as it is, and keeps the share `kept` of each point's offset.

        Given its component and its stretch, a point is normal. Both are drawn given the point, and it then takes a
        Crank-Nicolson step (Cotter, Roberts, Stuart and White 2013).
        """
        distances = self._distances(points)
        components = (self._log_parts(distances) + rng.gumbel(size=distances.shape)).argmax(axis=0)
        own = distances[components, np.arange(len(points))]
        stretch = np.sqrt((_FREEDOM + own) / rng.chisquare(_FREEDOM + points.shape[1], len(points)))[:, None]
        offsets = points - self.means[components]
        return self.means[components] + kept * offsets + np.sqrt(1 - kept**2) * stretch * self._noise(components, rng)

    def log_density(self, points: Array) -> Array:
        parts = self.log_parts(points)
        highest = parts.max(axis=0)
        return highest + np.log(np.exp(parts - highest).sum(axis=0))

    def log_parts(self, points: Array) -> Array:
        """[component, point]: each one's share times its density."""
        return self._log_parts(self._distances(points))

    @cached_property
    def _roots(self) -> Array:
        return np.asarray(np.linalg.cholesky(self.scales), dtype=float)

    @cached_property
    def _whitening(self) -> Array:
        return np.asarray(np.linalg.inv(self._roots), dtype=float)

    @cached_property
    def _log_peaks(self) -> Array:
        """[component, 1]: its share times its density at its mean."""
        half = self.means.shape[1] / 2
        constant = gammaln(_FREEDOM / 2 + half) - gammaln(_FREEDOM / 2) - half * np.log(_FREEDOM * np.pi)
        log_volumes = np.log(np.diagonal(self._roots, axis1=1, axis2=2)).sum(axis=1)
        return (np.log(self.shares) + constant - log_volumes)[:, None]

    def _noise(self, components: Components, rng: np.random.Generator) -> Array:
        normal = rng.standard_normal((len(components), self.means.shape[1]))
        return np.einsum("nij,nj->ni", self._roots[components], normal)

    def _distances(self, points: Array) -> Array:
        """[component, point]: the square of Mahalanobis's."""
        whitened = self._whitening @ (np.ascontiguousarray(points.T) - self.means[..., None])
        return np.einsum("cin,cin->cn", whitened, whitened)

    def _log_parts(self, distances: Array) -> Array:
        return self._log_peaks - (_FREEDOM + self.means.shape[1]) / 2 * np.log1p(distances / _FREEDOM)

    def _halved(self, is_split: NDArray[np.bool_]) -> tuple["Mixture", Array]:
        """Into the two halves of a normal distribution. Also returns the scale of each new component's parent."""
        variances, axes = np.linalg.eigh(self.scales)
        offsets = is_split[:, None] * np.sqrt(2 / np.pi * variances[:, -1:]) * axes[..., -1]
        parents = np.append(np.arange(len(is_split)), np.flatnonzero(is_split))
        means = np.vstack([self.means + offsets, (self.means - offsets)[is_split]])
        scales = self.scales - offsets[:, :, None] * offsets[:, None]
        return Mixture((self.shares / (1 + is_split))[parents], means, scales[parents]), self.scales[parents]

    def _improved(self, points: Array, weights: Array, parents: Array) -> "Mixture":
        """One step. A component's parent counts as one more draw, so that none can collapse on a few points."""
        parts = self._log_peaks - self._distances(points) / 2
        memberships = np.exp(parts - parts.max(axis=0))
        memberships *= weights / memberships.sum(axis=0)
        totals = memberships.sum(axis=1) + 1
        means = (memberships @ points + self.means) / totals[:, None]
        offsets = np.ascontiguousarray(points.T) - means[..., None]
        scatter = (offsets * memberships[:, None]) @ offsets.swapaxes(1, 2)
        return Mixture(totals / totals.sum(), means, (scatter + parents) / totals[:, None, None])
