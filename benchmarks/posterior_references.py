"""Two references for a posterior with constant rates. They share only `fracfit.Objective` with a fit, and no optimiser.

`tempered` cools thousands of Markov chains from the whole of the bounds to the posterior, and then runs them on.
`nested` is nested sampling by the library nautilus. It checks the first on the simpler studies: in a like time it
loses most of the minor mode of `two_modes`, and half of the high orders of `two_compartments`.
"""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import gammaln, logsumexp, softmax

import fracfit

EFFECTIVE_DRAWS = 12_000  # a median is then good to 0.005 in probability
CHAINS = 3000
HALVES = (slice(CHAINS // 2), slice(CHAINS // 2, CHAINS))
STRATA = 6  # equal parts of alpha's range
COOLING_LIFT = 10.0  # a stratum keeps its chains while its log mass is this near the best: a mode may gain late
FINAL_LIFT = 3.0  # a minor mode gets more draws than its share, and less weight for each
FREEDOM = 5  # of the proposal's Student's t
LONGEST_STEP = 0.125  # of the power, since a narrow mode can gain its mass within a short range
MOST_SWEEPS = 96
MOST_SETTLING = 60


class Box:
    """The bounds as a unit cube, on the log scale where they are positive and span a factor of 25.

    The normalised prior goes into the density, so that its integral over the cube is the evidence. The usual cube of
    the prior's quantiles squeezes a mode in the prior's tail into a corner, where nested sampling loses it.
    """

    def __init__(self, objective: fracfit.Objective) -> None:
        self.objective = objective
        self.bounds = np.array(list(objective.bounds.values()), dtype=float).T
        low, high = self.bounds
        self.is_logarithmic = (low > 0) & (high >= 25 * low)
        self.ends = np.log(self.bounds, out=self.bounds.copy(), where=self.is_logarithmic)

    def values(self, cube: np.ndarray) -> np.ndarray:
        low, high = self.ends
        values = low + (high - low) * cube
        np.exp(values, out=values, where=self.is_logarithmic)
        return values.clip(*self.bounds)

    def log_jacobian(self, values: np.ndarray) -> np.ndarray:
        low, high = self.ends
        return np.log(high - low).sum() + np.log(values[:, self.is_logarithmic]).sum(axis=1)

    def log_density(self, values: np.ndarray) -> np.ndarray:
        return self.objective.log_posterior(values) + self.log_jacobian(values)


class Mixture:
    """Student's t distributions on the normal components that a few steps of EM find in each group of points."""

    def __init__(self, groups: list[np.ndarray], most: int, rng: np.random.Generator) -> None:
        parts = [part for points in groups for part in self._components(points, most, rng)]
        sizes, self.means, self.roots = (np.array(column) for column in zip(*parts, strict=True))
        self.shares = sizes / sizes.sum()

    @staticmethod
    def _products(points: np.ndarray) -> np.ndarray:
        """Of each pair among a point's coordinates and 1, so that distances and moments are one matrix product."""
        padded = np.column_stack([points, np.ones(len(points))])
        return np.einsum("ni,nj->nij", padded, padded).reshape(len(points), -1)

    @staticmethod
    def _distances(products: np.ndarray, means: np.ndarray, roots: np.ndarray) -> np.ndarray:
        """Squared, as [component, point]."""
        inverses = np.linalg.inv(roots)
        whitening = np.concatenate([inverses, -inverses @ means[..., None]], axis=2)
        forms = whitening.swapaxes(1, 2) @ whitening
        return forms.reshape(len(means), -1) @ products.T

    @classmethod
    def _components(cls, points: np.ndarray, most: int, rng: np.random.Generator) -> list[tuple]:
        size, dimension = points.shape
        count = int(np.clip(size // (8 * dimension), 1, most))
        whole = np.cov(points.T) + 1e-12 * np.eye(dimension)
        products = cls._products(points)
        means = rng.choice(points, count, replace=False)
        roots = np.tile(np.linalg.cholesky(whole) / 2, (count, 1, 1))
        sizes = np.ones(count)
        for _ in range(20):
            log_heights = np.log(sizes) - np.linalg.slogdet(roots)[1]
            belonging = softmax(log_heights[:, None] - cls._distances(products, means, roots) / 2, axis=0) + 1e-12
            sums = (belonging @ products).reshape(count, dimension + 1, dimension + 1)
            sizes = sums[:, -1, -1]
            means = sums[:, -1, :-1] / sizes[:, None]
            scatter = sums[:, :-1, :-1] - np.einsum("k,ki,kj->kij", sizes, means, means)
            roots = np.linalg.cholesky((scatter + 0.1 * whole) / (sizes[:, None, None] + 0.1))
        return list(zip(sizes, means, roots, strict=True))

    def offsets(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """The centres of random components, and a draw about zero from each."""
        chosen = rng.choice(len(self.shares), count, p=self.shares)
        normal = np.einsum("nij,nj->ni", self.roots[chosen], rng.standard_normal((count, self.means.shape[1])))
        return self.means[chosen], normal / np.sqrt(rng.chisquare(FREEDOM, (count, 1)) / FREEDOM)

    def log_density(self, points: np.ndarray) -> np.ndarray:
        half = points.shape[1] / 2
        constant = gammaln(FREEDOM / 2 + half) - gammaln(FREEDOM / 2) - half * np.log(FREEDOM * np.pi)
        heights = self.shares / np.linalg.det(self.roots)
        distances = self._distances(self._products(points), self.means, self.roots)
        kernels = (1 + distances / FREEDOM) ** -(FREEDOM / 2 + half)
        return constant + np.log(heights @ kernels)


@dataclass
class Chains:
    """Metropolis chains in the cube, on the density to a `power`, times exp(`lifts`) in each stratum of alpha."""

    box: Box
    rng: np.random.Generator

    def __post_init__(self) -> None:
        self.order = self.box.objective.names.index("alpha")
        self.points = self.rng.random((4 * CHAINS, len(self.box.objective.names)))
        self.levels = self.levels_at(self.points)
        self.power = 0.0
        self.lifts = np.zeros(STRATA)
        self.jumps: list[np.ndarray] = []  # since the last resampling, a row for each: point, level, log proposal

    def levels_at(self, points: np.ndarray) -> np.ndarray:
        levels = np.full(len(points), -np.inf)
        inside = ((points > 0) & (points < 1)).all(axis=1)
        levels[inside] = self.box.log_density(self.box.values(points[inside]))
        return levels

    def strata(self, points: np.ndarray) -> np.ndarray:
        return (points[:, self.order] * STRATA).astype(int).clip(0, STRATA - 1)

    def next_power(self) -> float:
        """That at which half of the chains stay effective, within the longest step."""
        levels = self.levels[np.isfinite(self.levels)]

        def spare(log_step: float) -> float:
            return 1 / np.sum(softmax(np.exp(log_step) * levels) ** 2) - len(levels) / 2

        rest = np.log(1 - self.power)
        power = 1.0 if spare(rest) >= 0 else self.power + np.exp(brentq(spare, -700, rest))
        return min(power, self.power + LONGEST_STEP)

    def resample(self, power: float, most_lift: float) -> None:
        """Move to another power, with lifts that even out the strata as far as they may.

        Half of the weight goes to the latest jumps' proposals, by importance: one that found a neglected region then
        gives it its due at once, where it would move a single chain.
        """
        points, levels = self.points, self.levels
        weights = softmax((power - self.power) * levels - self.lifts[self.strata(points)])
        if self.jumps:
            jumps = np.stack(self.jumps).reshape(-1, CHAINS, points.shape[1] + 2)
            importance = softmax(power * jumps[..., -2] - jumps[..., -1])
            weights = np.vstack([weights, importance.clip(max=0.01)]).T.ravel()  # by chain, to keep the halves apart
            points = np.concatenate([points[None], jumps[..., :-2]]).swapaxes(0, 1).reshape(len(weights), -1)
            levels = np.vstack([levels, jumps[..., -2]]).T.ravel()
        strata = self.strata(points)
        masses = np.bincount(strata, weights, STRATA)
        self.lifts = -np.log(np.maximum(masses / masses.max(), np.exp(-most_lift)))
        total = np.cumsum(weights * np.exp(self.lifts[strata]))
        chosen = np.searchsorted(total / total[-1], (np.arange(CHAINS) + self.rng.random()) / CHAINS)
        self.points, self.levels, self.power, self.jumps = points[chosen], levels[chosen], power, []

    def mixture(self, points: np.ndarray, most: int) -> Mixture:
        strata = self.strata(points)
        groups = [points[strata == stratum] for stratum in range(STRATA)]
        return Mixture([group for group in groups if len(group) > 3 * points.shape[1]], most, self.rng)

    def proposals(self, visited: list[np.ndarray], most: int) -> list[Mixture]:
        """For each half of the chains, from the other's points. A chain's own would draw it out of the tails."""
        return [self.mixture(np.concatenate([points[half] for points in visited]), most) for half in HALVES[::-1]]

    def sweep(self, proposals: list[Mixture]) -> np.ndarray:
        """A jump and a step of each chain. Returns the jumps' log importance weights, whose mean is the evidence."""
        importance = []
        for half, mixture in zip(HALVES, proposals, strict=True):
            importance.append(self._jump(half, mixture))
            self._step(half, mixture)
        return np.concatenate(importance)

    def _jump(self, half: slice, mixture: Mixture) -> np.ndarray:
        """To an independent draw."""
        centres, offsets = mixture.offsets(CHAINS // 2, self.rng)
        proposed = centres + offsets
        forward = mixture.log_density(proposed)
        backward = mixture.log_density(self.points[half])
        levels = self._try(half, proposed, backward - forward)
        self.jumps.append(np.column_stack([proposed, levels, forward]))
        return levels - forward

    def _step(self, half: slice, mixture: Mixture) -> None:
        """Symmetric and of many sizes, to reach where the mixture is too thin."""
        _, offsets = mixture.offsets(CHAINS // 2, self.rng)
        sizes = np.exp(self.rng.uniform(-2, 0, (CHAINS // 2, 1)))
        self._try(half, self.points[half] + sizes * offsets, 0.0)

    def _try(self, half: slice, proposed: np.ndarray, log_ratio: np.ndarray | float) -> np.ndarray:
        levels = self.levels_at(proposed)
        lift = self.lifts[self.strata(proposed)] - self.lifts[self.strata(self.points[half])]
        gain = self.power * (levels - self.levels[half]) + lift + log_ratio
        taken = gain > -self.rng.exponential(size=len(gain))
        self.points[half][taken] = proposed[taken]
        self.levels[half][taken] = levels[taken]
        return levels

    def run(self, proposals: list[Mixture], sweeps: int) -> list[np.ndarray]:
        """The points after each sweep."""
        visited = []
        for _ in range(sweeps):
            self.sweep(proposals)
            visited.append(self.points.copy())
        return visited


def effective_size(paths: np.ndarray, weights: np.ndarray) -> float:
    """The least over the parameters' quartiles, from the spread between independent chains. Both are [sweep, chain]."""
    weights = weights / weights.sum()
    sizes = []
    for values in np.moveaxis(paths, 2, 0):
        for quartile in np.quantile(values[-1], [0.25, 0.5, 0.75], weights=weights[-1], method="inverted_cdf"):
            below = values <= quartile
            share = np.sum(weights * below)
            by_chain = np.sum(weights * (below - share), axis=0)
            sizes.append(share * (1 - share) / np.sum(by_chain**2))
    return min(sizes)


def settled(chains: Chains, visited: list[np.ndarray]) -> list[np.ndarray]:
    """Go on adapting while the evidence still rises: chains that were cooled too fast have mass left to find."""
    estimates: list[float] = []
    while len(estimates) < MOST_SETTLING:
        proposals = chains.proposals(visited, 12)
        importance, visited = [], []
        for _ in range(4):
            importance.extend(chains.sweep(proposals))
            visited.append(chains.points.copy())
        chains.resample(1.0, FINAL_LIFT)
        estimates.append(logsumexp(importance) - np.log(len(importance)))
        if len(estimates) >= 12 and np.median(estimates[-6:]) <= np.median(estimates[-12:-6]):
            break
    return visited


def tempered(objective: fracfit.Objective, seed: int = 0) -> dict[str, Any]:
    """Sequential Monte Carlo, and then plain Metropolis-Hastings with a proposal that no longer changes."""
    box = Box(objective)
    chains = Chains(box, np.random.default_rng(seed))
    while chains.power < 1:
        chains.resample(chains.next_power(), COOLING_LIFT)
        visited = chains.run(chains.proposals([chains.points], 6), 2)
    visited = settled(chains, visited)
    for most_lift in (COOLING_LIFT, 6.0, 4.0, FINAL_LIFT, FINAL_LIFT, FINAL_LIFT):
        proposals = chains.proposals(visited, 12)
        visited = chains.run(proposals, 4)
        chains.resample(1.0, most_lift)
    proposals = chains.proposals(chains.run(proposals, 4), 16)
    chains.run(proposals, 6)
    paths, weights, importance = [], [], []
    effective = 0.0
    while effective < EFFECTIVE_DRAWS and len(paths) < MOST_SWEEPS:
        for _ in range(8):
            importance.extend(chains.sweep(proposals))
            paths.append(chains.points.copy())
            weights.append(np.exp(-chains.lifts[chains.strata(chains.points)]))
        effective = effective_size(np.array(paths), np.array(weights))
    return {
        "draws": box.values(np.concatenate(paths)),
        "weights": np.concatenate(weights) / np.sum(weights),
        "log_evidence": logsumexp(importance) - np.log(len(importance)),
        "effective": effective,
    }


def nested(objective: fracfit.Objective, seed: int = 0) -> dict[str, Any]:
    """Few shells and small networks, since they cost more than the solves. It can lose a minor mode that is narrow."""
    from nautilus import Sampler

    box = Box(objective)
    sampler = Sampler(
        box.values,
        box.log_density,
        n_dim=len(objective.names),
        n_live=1000,
        n_update=6000,
        n_like_new_bound=20_000,
        n_points_min=150,
        n_networks=1,
        neural_network_kwargs={"hidden_layer_sizes": (32, 32), "batch_size": 512, "max_iter": 40},
        n_batch=2000,
        vectorized=True,
        pass_dict=False,
        seed=seed,
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Stochastic Optimizer")  # a rough network costs time, not accuracy
        sampler.run(f_live=0.05, n_eff=EFFECTIVE_DRAWS, discard_exploration=True)
    draws, log_weights, _ = sampler.posterior()
    return {"draws": draws, "weights": softmax(log_weights), "log_evidence": sampler.log_z, "effective": sampler.n_eff}


METHODS = {"tempered": tempered, "nested": nested}
