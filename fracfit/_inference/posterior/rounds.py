"""A sampler's rounds so far: how the proposal is tuned to them, and how they become a posterior."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from fracfit._arrays import Array
from fracfit._defaults import Effort
from fracfit._errors import SolverError
from fracfit._inference.posterior.convergence import checks_of, unconverged
from fracfit._inference.posterior.ensemble import Round, Tuning, advance
from fracfit._inference.posterior.evidence import Offers, log_evidence, missed_mass
from fracfit._inference.posterior.proposal import Proposal
from fracfit._objective.hypercube import Hypercube
from fracfit._parallel import Arrays, Runner, generator
from fracfit._results.posterior import MISSED_MASS, Posterior, Sampler
from fracfit._study.study import Study

ENSEMBLES = 4  # as Vehtari et al. (2021) advise
WALKERS = 64  # in each, unless there are many parameters: one that is stuck in a tail then matters little
_REMEMBERED = 16  # the most rounds that a mixture is fitted to
_LOCAL_SHARES = ((0.1, 0.0), (0.02, 0.5), (0.0, 0.875))  # from each efficiency of the offers on, that of local steps
_ACCEPTANCE = 0.3  # that local steps are tuned to
_TUNING_RATE = 3.0  # the change in the logarithm of their length, for each unit by which that is missed
_ROUNDS_A_THINNING = 16  # after which it doubles, so that a long run keeps no more draws than it needs


@dataclass
class Rounds:
    """Finished rounds are remembered by the runner, under `key`.

    Attributes:
        done: For each round, every ensemble's part.
        frozen: The first round that had the present `tuning`. The `warm_up` steps came before it.
    """

    tuning: Tuning
    walkers: int
    runner: Runner
    seed: int
    key: str
    done: list[list[Arrays]] = field(default_factory=list)
    frozen: int = 0
    steps: int = 0
    warm_up: int = 0

    def __post_init__(self) -> None:
        self._first = self.tuning.proposal.defence

    @property
    def next_thin(self) -> int:
        return _thin(len(self.done) - self.frozen)

    @property
    def kept_steps(self) -> int:
        return self.steps - self.warm_up

    @property
    def efficiency(self) -> float:
        """Of the last round's offers."""
        return _offers(self.done[-1:]).efficiency

    def advance(self, steps: int) -> None:
        """By one round, which keeps this many steps."""
        number, thin = len(self.done), self.next_thin
        tasks = []
        for ensemble, last in enumerate(self.done[-1] if self.done else [None] * ENSEMBLES):
            rng = generator(self.seed, "sample", ensemble, number)
            tasks.append((self.tuning, Round(self.walkers, steps, thin, last, number == self.frozen, rng)))
        self.done.append(self.runner.local().map(advance, tasks, f"{self.key}-{number}"))
        self.steps += steps * thin

    def retune(self) -> None:
        """Fit the proposal to the latest rounds, and count all of them as warm-up."""
        number, old = len(self.done), self.tuning
        log_prob = _joined(self.done[-_REMEMBERED:], "log_prob")
        is_placed = np.isfinite(log_prob)
        if not is_placed.any():
            raise SolverError("No values could be drawn that follow the data. Check the data, or narrow the bounds.")
        proposal = Proposal.of(self._first, _joined(self.done[-_REMEMBERED:], "points")[is_placed], log_prob[is_placed])
        efficiency = self.efficiency if number > 1 else 1.0  # the first mixture's says nothing of a fitted one's
        local = next(share for least, share in _LOCAL_SHARES if efficiency >= least)
        reach = old.reach
        if old.local:
            reach = min(1.0, reach * np.exp(_TUNING_RATE * (_joined(self.done[-1:], "accepted").mean() - _ACCEPTANCE)))
        density = old.density.taught(self.done[-1])
        self.tuning = Tuning(density, proposal, local, reach)
        self.frozen = number
        self.warm_up = self.steps

    def freeze(self) -> None:
        """End a warm-up. When that happens depends on the effort, which a resumed run may change, so the key says."""
        self.key += f"+{len(self.done)}"

    def posterior(self, effort: Effort) -> Posterior:
        """Of the rounds since the warm-up."""
        study, kept = self.tuning.density.likelihood.study, self.done[self.frozen :]
        rows, points = self._chain("rows"), self._chain("points")
        ess, rhat = checks_of(study, rows)
        target_ess = max(effort.ess, effort.ess * self.walkers // WALKERS)  # many that have barely moved must not pass
        log_z, error = log_evidence(_offers(kept), self._chain("ratios").ravel(), max(1.0, min(ess.values())))
        missed = missed_mass(_offers(self.done[:1]), points.reshape(-1, points.shape[-1]), log_z)
        in_cube, natural = _prior_corrections(study, rows.reshape(-1, rows.shape[-1]))
        sampler = Sampler(
            converged=not unconverged(ess, rhat, target_ess) and missed <= MISSED_MASS,
            steps=self.steps,
            max_steps=effort.max_steps,
            thin=_thin(len(kept) - 1),
            target_ess=target_ess,
            ensembles=ENSEMBLES,
            walkers=self.walkers,
            warm_up=self.warm_up,
            moves=["pool", "local"] if self.tuning.local else ["pool"],
            log_evidence=log_z + in_cube,
            log_evidence_error=error,
            missed_mass=missed,
            failed=_joined(kept, "failed").mean(),
        )
        first_coefficient = len(study.parameters)
        return Posterior(
            names=study.free,
            coefficients=study.columns[first_coefficient:],
            draws=rows[..., [study.columns.index(name) for name in study.free]],
            curves=rows[..., first_coefficient:] if study.curves else None,
            log_posterior=self._chain("log_posterior") + natural.reshape(rows.shape[:-1]),
            sampler=sampler,
            ess=ess,
            rhat=rhat,
        )

    def _chain(self, key: str) -> Array:
        """[ensemble, step, walker, ...] since the warm-up, all at the thinning of the last round."""
        kept = self.done[self.frozen :]
        strides = [_thin(len(kept) - 1) // _thin(number) for number in range(len(kept))]
        parts = [np.array([one[key][::stride] for one in done]) for done, stride in zip(kept, strides, strict=True)]
        return np.concatenate(parts, axis=1)


def _thin(number: int) -> int:
    """Of the round with this number since the warm-up."""
    return 2 ** (number // _ROUNDS_A_THINNING)


def _joined(rounds: Sequence[Sequence[Arrays]], key: str) -> Array:
    return np.concatenate([one[key] for done in rounds for one in done])


def _offers(rounds: Sequence[Sequence[Arrays]]) -> Offers:
    attempts = int(_joined(rounds, "attempts").sum())
    return Offers(_joined(rounds, "offered_points"), _joined(rounds, "offered_ratios"), attempts)


def _prior_corrections(study: Study, rows: Array) -> tuple[float, Array]:
    """What `Hypercube.log_prior` lacks of the priors' log density: in the hypercube, and at each row in their units."""
    cube = Hypercube(study)
    values = rows[:, cube.columns]
    priors = filter(None, (study.parameters[name].prior for name in cube.names))
    natural = sum(prior.log_density(x) for prior, x in zip(priors, values.T, strict=True)) - cube.log_prior(rows)
    log_volume = np.log(cube.widths).sum() + np.log(values[0, cube.is_log]).sum()
    return float(natural[0] + log_volume), natural
