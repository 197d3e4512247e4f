"""A rough posterior of a drifting study in about a second: the sampler's proposals, weighted and not run as a chain.

It serves forecasts, which have few outer parameters and are made by the hundred. Each round of proposals is fitted to
the earlier ones. The importance weights are truncated as Ionides (2008) does, which bounds their variance.
"""

from dataclasses import dataclass

import numpy as np

from fracfit._arrays import Array
from fracfit._errors import SolverError
from fracfit._inference.optimum.optimise import Optimiser, Peak
from fracfit._inference.posterior.drifting import DriftingProposal
from fracfit._objective.likelihood import Likelihood
from fracfit._parallel import Arrays
from fracfit._study.study import Study

ENOUGH = 25  # effective draws, for quantiles that are not rough
_SOUGHT = 300  # at which to stop. At 80, the random numbers moved a median four weeks ahead by a tenth
_PROPOSALS, _ROUNDS = 256, 4


@dataclass(frozen=True, eq=False)
class Weighted:
    """`rows` of all the columns, with `weights` that sum to 1."""

    likelihood: Likelihood
    peak: Peak
    rows: Array
    weights: Array

    @property
    def ess(self) -> float:
        return float(1 / np.square(self.weights).sum())

    def resampled(self, count: int) -> Array:
        """Systematically, so that no chance is added."""
        places = np.searchsorted(np.cumsum(self.weights), (np.arange(count) + 0.5) / count)
        return self.rows[places.clip(0, len(self.rows) - 1)]


def quick_posterior(study: Study, rng: np.random.Generator) -> Weighted:
    likelihood, rounds = Likelihood.for_search(study), list[Arrays]()
    peak = Optimiser(likelihood).from_anywhere(study.values, precision=0.05)
    if not np.isfinite(peak.log_likelihood):
        raise SolverError(
            "No drifting rate was found that follows the data. Check the population and the counts (fracfit data)."
        )
    proposal, random = DriftingProposal.about(likelihood, [peak]), np.random.RandomState(rng.integers(2**32))
    for _ in range(_ROUNDS):
        tuned = proposal.tuned(rounds, rng, powers=[1])  # every round counts, so none is spent on exploring
        z = rng.standard_normal((_PROPOSALS // 2, tuned.transport.size))
        drawn_with = tuned.emulator.draw(_PROPOSALS, random)
        rounds.append(
            tuned.tried(drawn_with[0], np.vstack([z, -z])) | {"log_q": tuned.emulator.log_density(*drawn_with)}
        )
        weights = _truncated(np.concatenate([done["weight"] - done["log_q"] for done in rounds]))
        rows = np.vstack([done["rows"] for done in rounds])
        if (drawn := Weighted(likelihood, peak, rows[weights > 0], weights[weights > 0])).ess >= _SOUGHT:
            break
    return drawn


def _truncated(logs: Array) -> Array:
    if not np.isfinite(logs).any():
        raise SolverError("No drifting rate could be drawn that follows the data. Check the counts (fracfit data).")
    weights = np.exp(logs - logs.max())
    weights = np.minimum(weights, weights.mean() * np.sqrt(len(weights)))
    return weights / weights.sum()
