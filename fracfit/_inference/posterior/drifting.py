"""The proposal for a study whose rates drift: the curves are carried along by a `Transport`.

A walker holds the outer parameters, and the normal numbers z behind its curves and its well-determined parameters.
It proposes new outer ones from an `Emulator` of their marginal posterior, whatever it held before, and new z by a
Crank-Nicolson step (Cotter, Roberts, Stuart and White 2013). Metropolis-Hastings on the transport's weights then makes
the draws exact.

The emulator is fitted to the warm-up's proposals, accepted or not, with Laplace's approximation at each. It learns
that density raised to a power below 1. A small power makes the warm-up explore; and since the last is still below 1,
the tails are proposed more often than they are due, so that no walker is left standing in one.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import emcee
import numpy as np
from numpy.typing import NDArray

from fracfit._arrays import Array
from fracfit._errors import SolverError
from fracfit._inference.optimum.optimise import Optimiser, Peak
from fracfit._inference.posterior.emulator import Emulator
from fracfit._inference.posterior.proposal import Round, stranded
from fracfit._inference.posterior.transport import Transport
from fracfit._objective.drift.joint import joint_of, lasting_names, smooth_parameters
from fracfit._objective.hypercube import Hypercube
from fracfit._objective.likelihood import Likelihood
from fracfit._parallel import Arrays

_ROUGH, _SHARP = 0.2, 0.04  # standard deviations of a score within which a parameter acts nearly linearly
_LIKELY = 3.0  # in log-likelihood: a peak this far below the best still holds a share of the posterior
_NOISE = 0.6  # the variance of the log weight that fresh z may add: about 1 is best (Doucet et al. 2015)
_SHORT, _SHORT_KEEPS = 0.15, 0.75  # the chance of a random-walk step after warm-up, and the least of z that it keeps
_POWERS = (0.3, 0.4, 0.6, 0.85)  # after one round of warm-up, after two, and so on
_GOOD_ENOUGH = 0.6  # the efficiency of importance sampling that a longer warm-up hardly raises
_REMEMBERED = 1000  # modes, to start from
_NO_PLACE = -1e300  # the log weight of a walker that accepts any proposal


@dataclass(frozen=True, eq=False)
class DriftingProposal:
    """A `Proposal`. The transport draws the `inner` parameters; `scores` are the others at some known `modes`.

    `scatter` are further scores about those, from which the first mixture is made. `highest` is Laplace's
    approximation at the best fit.
    """

    likelihood: Likelihood
    inner: tuple[str, ...]
    scores: Array
    modes: Array
    scatter: Array
    highest: float
    walkers = 8
    fewest_rounds = 1
    patience = 1024  # a step solves for a curve several times over, so a whole budget could take hours

    @classmethod
    def about(cls, likelihood: Likelihood, peaks: Sequence[Peak]) -> "DriftingProposal":
        """`peaks` are fits, the best first. Together they should span the likely values of alpha."""
        study, inner, rng = likelihood.study, _inner(likelihood, peaks), np.random.default_rng(0)
        whole, outer = Hypercube(study), Hypercube(study, [name for name in study.free if name not in inner])
        rows = np.array([study.row(peak.values) for peak in peaks])
        shares = np.exp([(peak.log_likelihood - peaks[0].log_likelihood) / 2 for peak in peaks])
        ridge = 12 * np.eye(len(whole))  # the precision of a uniform distribution
        covariance = np.linalg.inv(Optimiser(likelihood).target(peaks[0].values).information() + ridge)
        points = rng.choice(whole.points(rows), 1000, p=shares / shares.sum())
        points += rng.multivariate_normal(np.zeros(len(whole)), covariance, len(points), method="cholesky")
        scatter = whole.to_scores(1 - np.abs(1 - np.abs(points)))[:, np.isin(whole.names, outer.names)]
        transport = Transport(joint_of(likelihood, inner), outer)
        scores, modes = outer.to_scores(outer.points(rows)), transport.joint.start(rows).x
        highest = transport(scores[:1], np.zeros((1, transport.size)), modes[:1]).laplace[0]
        return cls(likelihood, inner, scores, modes, scatter, float(highest))

    @property
    def round_steps(self) -> tuple[int, int]:
        """A mixture in more dimensions takes more proposals to fit."""
        return max(6, 3 * self.scores.shape[1]), 32

    @property
    def transport(self) -> Transport:
        study = self.likelihood.study
        outer = Hypercube(study, [name for name in study.free if name not in self.inner])
        return Transport(joint_of(self.likelihood, self.inner), outer)

    def tuned(self, warm_up: Sequence[Arrays], rng: np.random.Generator, powers: Sequence[float] = _POWERS) -> "Tuned":
        """Fitted to earlier proposals: their `scores`, the `log_q` that they were drawn with, and what they gave."""
        nonlinear = self.transport.in_a_solve
        if not warm_up:
            emulator = Emulator(self.scatter, None, np.full(len(self.scatter), 1 / len(self.scatter)), nonlinear, rng)
            return Tuned(self.transport, emulator, self.scores, self.modes, 0.0, self.highest)
        scores, log_q, weight, laplace, modes = (
            np.concatenate([done[key] for done in warm_up]) for key in ("scores", "log_q", "weight", "laplace", "modes")
        )
        if not np.isfinite(weight).any():
            raise SolverError("No drifting rate could be drawn that follows the data. Narrow the bounds.")
        enough, flatter = 10 * scores.shape[1], powers[: len(warm_up)][-1] * laplace
        kept = float(np.sqrt(max(0.0, 1 - _NOISE / _variance(weight, laplace, _tempered(laplace - log_q, enough)))))
        emulator = Emulator(scores, flatter, _tempered(flatter - log_q, enough), nonlinear, rng, self.scatter)
        found = np.flatnonzero(np.isfinite(laplace))[-_REMEMBERED:]
        scores, modes = np.vstack([self.scores, scores[found]]), np.vstack([self.modes, modes[found]])
        return Tuned(self.transport, emulator, scores, modes, kept, max(self.highest, laplace.max()))

    def advance(self, turn: Round) -> Arrays:
        tuned, tried = self.tuned(turn.warm_up, turn.fitting), list[Arrays]()
        outer = self.scores.shape[1]

        def density(points: Array) -> list[tuple[float, Array]]:
            tried.append(tuned.tried(points[:, :outer], points[:, outer:]))
            return list(zip(tried[-1]["weight"], tried[-1]["rows"], strict=True))

        state = self._state(turn, tuned)
        move = TransportMove(tuned.emulator, outer, tuned.kept, 0 if turn.in_warm_up else _SHORT)
        sampler = emcee.EnsembleSampler(self.walkers, state.coords.shape[1], density, moves=move, vectorize=True)
        state = sampler.run_mcmc(state, turn.kept, thin_by=turn.thin, skip_initial_state_check=True)
        chosen = np.isfinite(log_q := np.concatenate(move.log_q))
        done = {key: np.concatenate([one[key] for one in tried])[chosen] for key in tried[0] if key != "rows"}
        done |= {"log_q": log_q[chosen], "points": state.coords, "rows": sampler.get_blobs()}
        shares = _tempered(done["laplace"] - done["log_q"], len(chosen))
        solves = np.array([1, shares[~np.isfinite(done["weight"])].sum()])  # the posterior's share that had no curve
        return done | {"density": sampler.get_log_prob(), "solves": solves}

    def could_improve(self, done: Arrays) -> bool:
        """Not if the emulator is already near the marginal posterior: it is then the curves that mix slowly."""
        shares = _tempered(done["laplace"] - done["log_q"], 0)
        return bool(1 / np.square(shares).sum() < _GOOD_ENOUGH * len(shares))

    def rows(self, done: Arrays) -> Array:
        return done["rows"]

    def _state(self, turn: Round, tuned: "Tuned") -> emcee.State:
        """A new proposal takes other paths to its curves, so the walkers' weights are then computed afresh."""
        outer, random = self.scores.shape[1], np.random.RandomState(turn.rng.integers(2**32)).get_state()
        if turn.last is None:
            points = turn.rng.standard_normal((self.walkers, outer + tuned.transport.size))
            weight, rows = (
                np.full(self.walkers, _NO_PLACE),
                np.zeros((self.walkers, len(self.likelihood.study.columns))),
            )
            return emcee.State(points, weight, rows, random)
        points, weight, rows = turn.last["points"].copy(), turn.last["density"][-1], turn.last["rows"][-1]
        if turn.is_retuned:
            found = tuned.tried(points[:, :outer], points[:, outer:])
            weight, rows = np.maximum(found["weight"], _NO_PLACE), found["rows"]
            if not (lost := stranded(weight, outer) | (weight == _NO_PLACE)).all():
                donors = turn.rng.choice(np.flatnonzero(~lost), lost.sum())
                points[lost], weight[lost], rows[lost] = points[donors], weight[donors], rows[donors]
        return emcee.State(points, weight.copy(), rows.copy(), random)


@dataclass(frozen=True, eq=False)
class Tuned:
    """A frozen proposal. `modes` are those found at `scores`, and `kept` is the share of z that a step keeps.

    `highest` is the highest that Laplace's approximation has been.
    """

    transport: Transport
    emulator: Emulator
    scores: Array
    modes: Array
    kept: float
    highest: float

    def tried(self, scores: Array, z: Array) -> Arrays:
        found = self.transport(scores, z, self._starts(scores), self.highest)
        return vars(found) | {"scores": scores}

    def _starts(self, scores: Array) -> Array:
        """Guesses at the modes, from a plane through the nearest ones in the parameters that act in a solve."""
        acts = self.transport.in_a_solve
        scale = np.where(acts, 1.0, 0.1) / (self.scores.std(axis=0) + 0.05)
        offsets = (self.scores - scores[:, None]) * scale
        distances, many = np.einsum("pni,pni->pn", offsets, offsets), min(len(self.scores), 2 + 4 * int(acts.sum()))
        nearest = np.argpartition(distances, many - 1, axis=1)[:, :many]
        distances = np.take_along_axis(distances, nearest, axis=1)
        weights = (distances.min(axis=1, keepdims=True) + 1e-9) / (
            distances + distances.min(axis=1, keepdims=True) + 1e-9
        )
        design = np.insert(np.take_along_axis(offsets[..., acts], nearest[..., None], axis=1), 0, 1, axis=2)
        weighted = design.swapaxes(1, 2) * np.square(weights)[:, None]
        ridge = 0.01 * distances.min(axis=1)[:, None, None] + 1e-9
        shares = np.linalg.solve(weighted @ design + ridge * np.diag(np.arange(1 + acts.sum()) > 0), weighted)[:, :1]
        return (shares @ self.modes[nearest])[:, 0]


class TransportMove(emcee.moves.Move):
    """A draw from the emulator; or, with the chance `short`, a random-walk step, which frees a walker from a tail.

    A point's first `outer` coordinates are the emulator's. The log weight leaves out the normal density of the rest,
    which the Crank-Nicolson step preserves. It keeps the share `kept` of them. `log_q` has the density of each draw.
    """

    def __init__(self, emulator: Emulator, outer: int, kept: float, short: float) -> None:
        self.emulator, self.outer, self.kept, self.short = emulator, outer, kept, short
        self.log_q: list[Array] = []

    def propose(self, model: Any, state: emcee.State) -> tuple[emcee.State, NDArray[np.bool_]]:
        emulator, random, count = self.emulator, model.random, len(state.coords)
        old, z = np.hsplit(state.coords, [self.outer])
        is_short, (drawn, g, others) = random.rand(count) < self.short, emulator.draw(count, random)
        step = emulator.mixture.draw(count, random) - emulator.mixture.draw(count, random)
        new = np.where(is_short[:, None], old + step / np.sqrt(2 * max(1, self.outer)), drawn)
        kept = np.where(is_short, max(self.kept, _SHORT_KEEPS), self.kept)[:, None]
        points = np.hstack([new, kept * z + np.sqrt(1 - kept**2) * random.randn(*z.shape)])
        offer = emcee.State(points, *model.compute_log_prob_fn(points))
        there, back = (
            emulator.log_density(drawn, g, others),
            emulator.log_density(old, emulator.correction(old), others),
        )
        self.log_q.append(np.where(is_short, np.nan, there))
        accepted = np.log(random.rand(count)) < offer.log_prob - state.log_prob + np.where(is_short, 0, back - there)
        return self.update(state, offer, accepted), accepted


def _tempered(ratios: Array, enough: float) -> Array:
    """Importance weights from their logarithms, raised to a power at which they are worth `enough` equal ones."""
    if not np.isfinite(ratios).any():
        return np.full(len(ratios), 1 / len(ratios))
    for power in 0.8 ** np.arange(60):
        shares = np.exp(power * (ratios - ratios.max()))
        if shares.sum() ** 2 >= min(len(shares) / 4, enough) * np.square(shares).sum():
            break
    return shares / shares.sum()


def _variance(weight: Array, laplace: Array, shares: Array) -> float:
    """Of the log weight over z, where the posterior lies; from the quartiles, since its lower tail is long."""
    counted = np.isfinite(weight) & (shares > 0.1 * np.quantile(shares, 0.95))
    low, high = np.quantile(weight[counted] - laplace[counted], [0.25, 0.75]) if counted.any() else (0, 0)
    return float(((high - low) / 1.349) ** 2 + 1e-9)


def _inner(likelihood: Likelihood, peaks: Sequence[Peak]) -> tuple[str, ...]:
    """The parameters that the transport draws: those that are nearly normal once the others are given.

    A curve's level always is. One that acts only at the start, or after the solve, acts nearly linearly, and need only
    be roughly determined. Any other must be so sharply, at each likely peak. The worst are put out one by one.
    """
    study, joint = likelihood.study, joint_of(likelihood, smooth_parameters(likelihood.study))
    inner, levels = joint.cube.names, {curve.name for curve in study.curves}
    lasting = lasting_names(study)
    limits = {name: np.inf if name in levels else _SHARP if name in lasting else _ROUGH for name in inner}
    likely = [study.row(peak.values) for peak in peaks if peak.log_likelihood >= peaks[0].log_likelihood - _LIKELY]
    with np.errstate(all="ignore"):
        jacobians = joint.jacobian(joint.start(np.array(likely)))
    grams = joint.product(jacobians, jacobians)
    while inner:
        variances = np.nanmax(np.diagonal(np.linalg.inv(grams), axis1=1, axis2=2)[:, : len(inner)], axis=0)
        excess = np.sqrt(variances) / [limits[name] for name in inner]
        if excess[worst := int(excess.argmax())] < 1:
            break
        inner, grams = inner[:worst] + inner[worst + 1 :], np.delete(np.delete(grams, worst, axis=1), worst, axis=2)
    return inner
