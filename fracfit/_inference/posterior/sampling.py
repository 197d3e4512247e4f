"""The one sampling loop: independent emcee ensembles (Foreman-Mackey et al. 2013), advanced in rounds.

Each ensemble fits its proposal to its own warm-up. The warm-up is then discarded and the proposal frozen, so the draws
that are kept come from plain Markov chains, none of which has seen another ensemble. After each round they are judged.
If they mix slowly, they become warm-up too: the proposals are fitted and frozen again.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import count

import numpy as np

from fracfit._arrays import Array
from fracfit._defaults import FIT
from fracfit._errors import SolverError
from fracfit._inference.optimum.maximum import Maximum
from fracfit._inference.optimum.optimise import Peak
from fracfit._inference.optimum.search import is_classical
from fracfit._inference.posterior.constant import FEWEST_WALKERS, ConstantProposal
from fracfit._inference.posterior.draws import ENSEMBLES, Posterior, checks_of, rows_of
from fracfit._inference.posterior.drifting import DriftingProposal
from fracfit._inference.posterior.proposal import Proposal, Round
from fracfit._objective.likelihood import Likelihood
from fracfit._parallel import Arrays, Runner, generator
from fracfit._progress import bar
from fracfit._study.study import Study

MAX_ESS, MIN_STEPS = 15_000, 128
_WARM_UP, _REMEMBERED = 4, 8  # the rounds of the first warm-up, and the most that a proposal is fitted to
_ROUNDS_A_THINNING = 8  # after which it doubles, so that a long run keeps no more draws than it needs
_SLOW = 0.4  # of the sample size that is wanted: with less, starting again on a better proposal is the quicker way
_WATCHED = 8  # places on each curve at which convergence is checked
_SETTLED_AT_DRAWS = 0.05  # the change in log-likelihood under refinement that counts as none


def proposal_for(likelihood: Likelihood, peaks: Sequence[Peak]) -> Proposal:
    return DriftingProposal.about(likelihood, peaks) if likelihood.study.curves else ConstantProposal(likelihood, peaks)


def checked_posterior(
    maximum: Maximum, runner: Runner, seed: int, ess: int = FIT.ess, max_steps: int = FIT.max_steps
) -> tuple[Maximum, Posterior]:
    """Sample, and sample again more finely if refining the solver moves the log-likelihood at some draws."""
    for _ in range(4):
        likelihood, finer = maximum.likelihood, maximum.likelihood.refined()
        peaks = maximum.landmarks if likelihood.study.curves else maximum.peaks
        posterior = sample(likelihood, proposal_for(likelihood, peaks), runner, seed, ess, max_steps)
        rows = rows_of(likelihood, maximum.best.values, posterior.subset(20, generator(seed, "check")))
        moved = float(np.abs(finer(rows) - likelihood(rows)).max())
        if moved <= _SETTLED_AT_DRAWS:
            return maximum, posterior
        maximum = replace(maximum, likelihood=finer.refined())
    raise SolverError(
        f"At some posterior draws the log-likelihood still moves by {moved:.2g} when {finer.method.name} is "
        "refined. Use the solver auto, or narrow the bounds of the fastest rates."
    )


def sample(
    likelihood: Likelihood, proposal: Proposal, runner: Runner, seed: int, ess: int, max_steps: int
) -> Posterior:
    """Until every quantity has the effective sample size `ess` and the ensembles agree, or the budget ends."""
    study, threads = likelihood.study, (runner.jobs - 1) // ENSEMBLES
    ess = max(ess, ess * proposal.walkers // FEWEST_WALKERS)  # many walkers that have barely moved must not pass
    key = f"sample-{likelihood.accuracy:.3e}-{len(study.columns)}-{len(study.free)}"
    rounds: list[list[Arrays]] = []
    frozen, steps = _WARM_UP, [0]  # the first round that counts, and the steps taken before each round
    with bar("Sampling with alpha = 1" if is_classical(study) else "Sampling", 1.0) as update:
        for number in count():
            fitted_to, (kept, thin) = min(number, frozen), _length(proposal, number)
            turns = [
                Round(
                    [done[e] for done in rounds[max(0, fitted_to - _REMEMBERED) : fitted_to]],
                    generator(seed, "proposal", e, fitted_to),
                    rounds[-1][e] if rounds else None,
                    number == fitted_to,
                    number < _WARM_UP,
                    kept,
                    thin,
                    generator(seed, "sample", e, number),
                    threads,
                )
                for e in range(ENSEMBLES)
            ]
            rounds.append(runner.local().map(_advance, [(proposal, turn) for turn in turns], f"{key}-{number}"))
            steps.append(steps[-1] + kept * thin)
            is_spent = steps[-1] + np.prod(_length(proposal, number + 1)) > max_steps
            if len(rounds) < frozen + proposal.fewest_rounds and not is_spent:
                update(0.4 * min(1, len(rounds) / (frozen + proposal.fewest_rounds)), f"{steps[-1]} steps")
                continue
            posterior = _assembled(study, proposal, rounds, min(frozen, number), steps[-1], max_steps, ess)
            reached = min(posterior.ess.values()) / ess
            is_hopeless = steps[-1] >= proposal.patience and reached * max_steps < steps[-1]
            if is_spent or is_hopeless or posterior.converged:
                break
            is_due = steps[frozen] + max(steps[frozen], MIN_STEPS) <= steps[-1] <= max_steps / 2
            if is_due and reached < _SLOW and any(map(proposal.could_improve, rounds[-1])):
                frozen, key = len(rounds), f"{key}+{len(rounds)}"
            update(0.4 + 0.6 * posterior.progress, posterior.status)
    return posterior


def _advance(proposal: Proposal, turn: Round) -> Arrays:
    return proposal.advance(turn)


def _length(proposal: Proposal, number: int) -> tuple[int, int]:
    """The steps that a round keeps, and its thinning."""
    return proposal.round_steps[number >= _WARM_UP], 2 ** max(0, (number - _WARM_UP) // _ROUNDS_A_THINNING)


def _assembled(
    study: Study, proposal: Proposal, rounds: list[list[Arrays]], first: int, steps: int, max_steps: int, ess: int
) -> Posterior:
    """From the round `first` on, all at the thinning of the last."""
    thins = {number: _length(proposal, number)[1] for number in range(first, len(rounds))}
    thin = max(thins.values())

    def joined(parts: dict[int, list[Array]]) -> Array:
        return np.concatenate([np.array(part)[:, :: thin // thins[number]] for number, part in parts.items()], axis=1)

    rows = joined({number: [proposal.rows(done) for done in rounds[number]] for number in thins})
    density = joined({number: [done["density"] for done in rounds[number]] for number in thins})
    draws, *curves = (
        rows[..., [study.columns.index(name) for name in names]]
        for names in (study.free, *(curve.coefficients for curve in study.curves))
    )
    named = {curve.name: x for curve, x in zip(study.curves, curves, strict=True)}
    watched = {name: draws[..., [i]] for i, name in enumerate(study.free)}
    watched |= {f"{n}(t)": x[..., np.linspace(1, x.shape[-1] - 2, _WATCHED).astype(int)] for n, x in named.items()}
    solves, failures = np.sum([done["solves"] for number in thins for done in rounds[number]], axis=0).tolist()
    failed = failures / max(solves, 1e-9)
    return Posterior(study.free, draws, density, *checks_of(watched), steps, thin, max_steps, ess, failed, named)
