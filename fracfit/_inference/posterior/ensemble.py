"""One ensemble of emcee walkers, advanced by one round."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import emcee
import numpy as np

from fracfit._arrays import Array
from fracfit._inference.posterior.density import Density
from fracfit._inference.posterior.moves import LocalMove, PoolMove, is_inside
from fracfit._inference.posterior.proposal import Proposal
from fracfit._parallel import Arrays

_BULK = 0.05  # of the draws lie where the proposal is too thin for a failed solve to count


@dataclass(frozen=True, eq=False)
class Tuning:
    """How the walkers move while nothing is tuned. `local` is the share of their steps that are local ones."""

    density: Density
    proposal: Proposal
    local: float = 0.0
    reach: float = 0.5


@dataclass(frozen=True)
class Round:
    """Each of the `walkers` takes `steps` times `thin` steps, and keeps every `thin`th.

    Attributes:
        last: The ensemble's last round, if it has had one.
        is_retuned: Whether the tuning differs from that round's.
    """

    walkers: int
    steps: int
    thin: int
    last: Arrays | None
    is_retuned: bool
    rng: np.random.Generator


def advance(tuning: Tuning, turn: Round) -> Arrays:
    """The round's draws as [step, walker, ...], its offers, and all else that later rounds and the checks need."""
    proposal, density = tuning.proposal, tuning.density
    local_steps = round(tuning.local * turn.steps)
    pool = PoolMove(proposal, turn.steps - local_steps, turn.rng, by_component=turn.last is None)
    local = LocalMove(proposal, tuning.reach, turn.rng)
    moves = [pool] * (turn.steps - local_steps) + [local] * local_steps
    sampler = _Sampler(density, turn.walkers, moves * turn.thin)
    with np.errstate(invalid="ignore"):
        end = sampler.run_mcmc(_start(density, turn), turn.steps, thin_by=turn.thin, skip_initial_state_check=True)
    points = sampler.get_chain()[..., : len(density.cube)]
    log_prob, blobs = sampler.get_log_prob(), sampler.get_blobs()
    log_q = proposal.log_density(np.concatenate(points)).reshape(log_prob.shape)
    tried = {key: np.concatenate([one[key] for one in sampler.tried]) for key in sampler.tried[0]}
    failures = proposal.log_density(tried["points"][tried["failed"]]) > np.quantile(log_q, _BULK)
    return {
        "points": points,
        "log_prob": log_prob,
        "rows": blobs[..., 1:],
        "log_posterior": blobs[..., 0],
        "ratios": log_prob - log_q,
        "end": end.coords,
        "end_log_prob": end.log_prob,
        "end_blobs": end.blobs,
        "offered_points": np.vstack(pool.points),
        "offered_ratios": np.concatenate(pool.ratios),
        "attempts": np.array([pool.attempts]),
        "accepted": np.array(local.accepted),
        "failed": np.array([failures.sum() / len(tried["points"])]),
        **density.lessons(tried),
    }


def _start(density: Density, turn: Round) -> emcee.State:
    """At first the walkers have no place, and take any offer. One that still has none restarts at another's."""
    if turn.last is None:
        coords = np.full((turn.walkers, len(density.cube) + density.normals), 0.5)
        blobs = np.zeros((turn.walkers, 1 + len(density.likelihood.study.columns)))
        return emcee.State(coords, np.full(turn.walkers, -np.inf), blobs)
    coords, log_prob, blobs = (turn.last[key].copy() for key in ("end", "end_log_prob", "end_blobs"))
    if not turn.is_retuned:
        return emcee.State(coords, log_prob, blobs)
    if density.normals:  # a density that has been taught takes other paths to its curves
        log_prob, blobs = _Sampler(density, turn.walkers, []).compute_log_prob(coords)
    is_lost = np.isneginf(log_prob)
    places = np.arange(turn.walkers)
    if not is_lost.all():
        places[is_lost] = turn.rng.choice(places[~is_lost], is_lost.sum())
    return emcee.State(coords[places], log_prob[places], blobs[places])


class _InTurn(emcee.moves.Move):
    """Each step takes the next of these moves."""

    def __init__(self, moves: Iterable[emcee.moves.Move]) -> None:
        self._moves = iter(moves)

    def propose(self, model: Any, state: emcee.State) -> tuple[emcee.State, Array]:
        return next(self._moves).propose(model, state)


class _Sampler(emcee.EnsembleSampler):
    """A walker's blob is its log posterior and then its row. `tried` has the result of each call of the density."""

    def __init__(self, density: Density, walkers: int, moves: Iterable[emcee.moves.Move]) -> None:
        super().__init__(walkers, len(density.cube) + density.normals, density, moves=_InTurn(moves))
        self._density = density
        self.tried: list[Arrays] = []

    def compute_log_prob(self, coords: Array) -> tuple[Array, Array]:
        """emcee's own looks at each walker's result in Python, which takes as long as solving for it."""
        points, z = np.hsplit(coords, [len(self._density.cube)])
        log_prob = np.full(len(coords), -np.inf)
        blobs = np.zeros((len(coords), 1 + len(self._density.likelihood.study.columns)))
        if (inside := is_inside(points)).any():
            found = self._density(points[inside], z[inside])
            self.tried.append(found | {"points": points[inside]})
            log_prob[inside] = found["weight"]
            blobs[inside] = np.column_stack([found["log_posterior"], found["rows"]])
        return log_prob, blobs
