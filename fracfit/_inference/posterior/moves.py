"""The sampler's two emcee moves. Both are exact for any proposal q: a poor one costs time, never correctness.

A walker's coordinates are a point of the hypercube, and then the density's standard normal numbers z. Its log
probability p leaves out the density of z, which both moves preserve. Its importance ratio is w = p / q.
"""

from collections import deque
from typing import Any

import emcee
import numpy as np
from numpy.typing import NDArray

from fracfit._arrays import Array
from fracfit._errors import SolverError
from fracfit._inference.posterior.mixture import Components
from fracfit._inference.posterior.proposal import Proposal

Accepted = NDArray[np.bool_]
_MOST_REDRAWS = 1000  # of a whole pool, to fill it with points inside the hypercube
_REACH_SPREAD = 1.0  # of the logarithm of a local step's length: some parts of a posterior need far shorter ones


def is_inside(points: Array) -> NDArray[np.bool_]:
    return np.all((points > 0) & (points < 1), axis=1)


def log_ratios(proposal: Proposal, coords: Array, log_prob: Array) -> Array:
    """Of w."""
    return log_prob - proposal.log_density(coords[:, : proposal.dimensions])


class PoolMove(emcee.moves.Move):
    """Each walker is offered `size` independent draws at once, and spends its next `size` steps among them.

    The pool is those draws and the walker's own place, and the walker stays at each in proportion to w. Every step then
    has the posterior's distribution (Calderhead 2014). The stays are allotted by systematic resampling, so the chain
    wastes hardly more than importance sampling does, and about half as much as accepting draws one at a time.

    With `by_component`, a walker's offers come from as few components as can be. That is not exact: it puts walkers
    that have no place yet into every mode, however light that seems.

    Attributes:
        points, ratios: Of each pool's offers: where they were, and log w.
        attempts: How many draws those took, with the ones outside the hypercube.
    """

    def __init__(self, proposal: Proposal, size: int, rng: np.random.Generator, by_component: bool = False) -> None:
        self._proposal, self._size, self._rng, self._by_component = proposal, size, rng, by_component
        self._coming: deque[emcee.State] = deque()
        self.points: list[Array] = []
        self.ratios: list[Array] = []
        self.attempts = 0

    def propose(self, model: Any, state: emcee.State) -> tuple[emcee.State, Accepted]:
        if not self._coming:
            self._coming.extend(self._path(model, state))
        following = self._coming.popleft()
        return following, (following.coords != state.coords).any(axis=1)

    def _path(self, model: Any, state: emcee.State) -> list[emcee.State]:
        walkers, dimensions = state.coords.shape
        points = self._offers(walkers)
        coords = np.hstack([points, self._rng.standard_normal((len(points), dimensions - points.shape[1]))])
        log_prob, blobs = model.compute_log_prob_fn(coords)
        coords = np.vstack([state.coords, coords])
        log_prob = np.append(state.log_prob, log_prob)
        blobs = np.concatenate([state.blobs, blobs])
        ratios = log_ratios(self._proposal, coords, log_prob)
        self.points.append(points)
        self.ratios.append(ratios[walkers:])
        places = _stays(ratios.reshape(-1, walkers), self._rng) * walkers + np.arange(walkers)
        return [emcee.State(coords[place], log_prob[place], blobs[place]) for place in places]

    def _offers(self, walkers: int) -> Array:
        """Offer by offer, one for each walker."""
        points, components = self._inside(walkers * self._size)
        if not self._by_component:
            return points
        return points[np.argsort(components, kind="stable").reshape(walkers, -1).T.ravel()]

    def _inside(self, count: int) -> tuple[Array, Components]:
        points, components = self._proposal.draw(0, self._rng)
        for _ in range(_MOST_REDRAWS):
            drawn, sources = self._proposal.draw(count, self._rng)
            kept = np.flatnonzero(is_inside(drawn))[: count - len(points)]
            points = np.vstack([points, drawn[kept]])
            components = np.append(components, sources[kept])
            if len(points) == count:
                self.attempts += int(kept[-1]) + 1
                return points, components
            self.attempts += count
        raise SolverError("The data determine too few of the parameters to draw a posterior. Fix some of them.")


def _stays(ratios: Array, rng: np.random.Generator) -> NDArray[np.intp]:
    """[step, walker]: the member of its pool at which each walker is. `ratios` is log w as [member, walker].

    The members lie round a circle, in random order, on arcs in proportion to w. The walker goes round once in equal
    steps from a random place. Member 0 is its own place, where it stays if nothing in the pool has any weight.
    """
    members, walkers = ratios.shape
    ratios = ratios.copy()
    ratios[0, np.isneginf(ratios).all(axis=0)] = 0
    order = rng.random(ratios.shape).argsort(axis=0)
    ends = np.cumsum(np.take_along_axis(np.exp(ratios - ratios.max(axis=0)), order, axis=0), axis=0)
    places = (rng.random(walkers) + np.arange(members - 1)[:, None] / (members - 1)) % 1
    arcs = (ends / ends[-1] <= places[:, None]).sum(axis=1)
    return np.take_along_axis(order, arcs, axis=0)


class LocalMove(emcee.moves.Move):
    """A step of about `reach` standard deviations of the mixture's nearest component, for where that fits poorly.

    The step is reversible under q, so Metropolis-Hastings accepts it with the probability w(new) / w(old).
    `accepted` has the share of the walkers that took each step.
    """

    def __init__(self, proposal: Proposal, reach: float, rng: np.random.Generator) -> None:
        self._proposal, self._reach, self._rng = proposal, reach, rng
        self.accepted: list[float] = []

    def propose(self, model: Any, state: emcee.State) -> tuple[emcee.State, Accepted]:
        proposal, rng = self._proposal, self._rng
        points, z = np.hsplit(state.coords, [proposal.dimensions])
        fresh = np.minimum(1, self._reach * rng.lognormal(0, _REACH_SPREAD, (len(points), 1)))
        kept = np.sqrt(1 - fresh**2)
        coords = np.hstack([proposal.step(points, kept, rng), kept * z + fresh * rng.standard_normal(z.shape)])
        offer = emcee.State(coords, *model.compute_log_prob_fn(coords))
        needed = log_ratios(proposal, state.coords, state.log_prob) - rng.exponential(size=len(points))
        accepted = log_ratios(proposal, coords, offer.log_prob) > needed
        self.accepted.append(float(accepted.mean()))
        return self.update(state, offer, accepted), accepted
