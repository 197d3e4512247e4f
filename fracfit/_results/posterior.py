"""Posterior draws: of a fit, a comparison or a forecast, whether just made or read from a run."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from fracfit._arrays import Array
from fracfit._results.base import Part
from fracfit._study.study import Study

RHAT = 1.01  # the most with which ensembles agree, as Vehtari et al. (2021) advise
MISSED_MASS = 0.02  # the most that the draws may be shown to lack


class Sampler(Part):
    """Each walker took `steps` of at most `max_steps`, and after the `warm_up` steps kept every `thin`th.

    Attributes:
        moves: The kinds of step that made the draws: "pool", and perhaps "local".
        log_evidence: The logarithm of the likelihood's integral over the priors, with its standard error.
        missed_mass: How much of the posterior an independent estimate shows the draws to lack.
        failed: The share of the proposals, in the posterior's bulk, that could not be solved.
    """

    converged: bool
    steps: int
    max_steps: int
    thin: int
    target_ess: int
    ensembles: int
    walkers: int
    warm_up: int | None = None
    moves: list[str] | None = None
    log_evidence: float | None = None
    log_evidence_error: float | None = None
    missed_mass: float | None = None
    failed: float = 0.0


@dataclass(frozen=True, eq=False)
class Posterior:
    """The draws of a study's estimated parameters, as [ensemble, step, walker, parameter].

    Attributes:
        curves: Those of all its curves' coefficients, likewise; None if no rate drifts.
        log_posterior: [ensemble, step, walker]: the log-likelihood plus the log density of the priors.
        ess, rhat: By parameter. For a curve, the worst at several times is under a name such as "beta(t)".
    """

    names: tuple[str, ...]
    coefficients: tuple[str, ...]
    draws: Array
    curves: Array | None
    log_posterior: Array
    sampler: Sampler
    ess: Mapping[str, float] = field(default_factory=dict)
    rhat: Mapping[str, float] = field(default_factory=dict)

    @property
    def size(self) -> int:
        return self.log_posterior.size

    @property
    def arrays(self) -> dict[str, np.ndarray]:
        """As a run saves them."""
        arrays = {"draws": self.draws, "log_posterior": self.log_posterior, "names": np.array(self.names)}
        return arrays if self.curves is None else arrays | {"curves": self.curves}

    @cached_property
    def columns(self) -> dict[str, Array]:
        """All the draws of each parameter, and of each coefficient."""
        draws = self.draws if self.curves is None else np.concatenate([self.draws, self.curves], axis=-1)
        return dict(zip((*self.names, *self.coefficients), draws.reshape(self.size, -1).T, strict=True))

    def subset(self, count: int, rng: np.random.Generator) -> dict[str, Array]:
        """In random order. No draw is taken twice more than another."""
        chosen = np.resize(rng.permutation(self.size), count)
        return {name: column[chosen] for name, column in self.columns.items()}

    def rows(self, study: Study, values: Mapping[str, float], count: int, rng: np.random.Generator) -> Array:
        """A subset as rows of all the study's columns, with `values` for whatever was not drawn."""
        return study.row({**values, **self.subset(count, rng)})


def central(draws: Array) -> dict[str, float]:
    """The median and the central 95%."""
    return dict(zip(("median", "low", "high"), np.quantile(draws, [0.5, 0.025, 0.975]).tolist(), strict=True))
