"""One method's own fit, with its intervals and the time that it took."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from fracfit._defaults import Effort
from fracfit._inference.estimation import checked_posterior
from fracfit._inference.fitted import residuals_of
from fracfit._inference.optimum.maximum import Maximum, maximise
from fracfit._inference.optimum.optimise import Optimiser
from fracfit._inference.optimum.profile import profile
from fracfit._objective.likelihood import Likelihood
from fracfit._parallel import Arrays, Ledger, Runner
from fracfit._results.fit import Pieces
from fracfit._results.posterior import Posterior, central
from fracfit._study.study import Study

PROFILE_DEPTH = 2.2  # standard errors: just past the ends of a 95% interval


@dataclass(frozen=True)
class Fit:
    """`intervals` has a parameter's `low` and `high`, and whatever else a posterior says of it.

    `pieces` has the profile intervals that are in two or more.
    """

    maximum: Maximum
    seconds: float
    intervals: dict[str, dict[str, float]] = field(default_factory=dict)
    posterior: Posterior | None = None
    pieces: dict[str, Pieces] = field(default_factory=dict)

    @property
    def likelihood(self) -> Likelihood:
        return self.maximum.likelihood

    @property
    def values(self) -> dict[str, float]:
        return self.maximum.best.values

    @property
    def log_likelihood(self) -> float:
        return self.maximum.best.log_likelihood

    def curves(self) -> pd.DataFrame:
        return residuals_of(self.likelihood, self.values).drop(columns="residual")


@dataclass(frozen=True)
class Entry:
    """A row of the comparison. Without a `fit`, `note` says why. `measures` are further columns."""

    solver: str
    mode: str
    fit: Fit | None = None
    note: str = ""
    terms: int | None = None
    measures: dict[str, float] = field(default_factory=dict)


def timed_fit(study: Study, seed: int, starts: int, hints: Sequence[Mapping[str, float]] = ()) -> Fit:
    """The search that `fit` makes, on this thread alone, with the solver compiled before the clock starts."""
    likelihood = Likelihood.for_search(study)
    likelihood(likelihood.row({}))
    began = time.thread_time()
    maximum = maximise(study, Runner(), seed, starts, hints)
    return Fit(maximum, time.thread_time() - began)


def profiled(fit: Fit, names: Sequence[str]) -> Fit:
    """With profile-likelihood intervals."""
    known = {fit.maximum.profile.name: fit.maximum.profile} if fit.maximum.profile else {}
    curves = [
        known.get(name) or profile(Optimiser(fit.likelihood), name, fit.maximum.peaks, PROFILE_DEPTH) for name in names
    ]
    intervals = {curve.name: dict(zip(("low", "high"), curve.interval(), strict=True)) for curve in curves}
    pieces = {curve.name: pieces for curve in curves if len(pieces := curve.pieces()) > 1}
    return replace(fit, intervals=intervals, pieces=pieces)


def sampled(fit: Fit, runner: Runner, seed: int, effort: Effort) -> Fit:
    """With a posterior, whose finished rounds are remembered under the method's name."""
    _, posterior = checked_posterior(fit.maximum, shelved(runner, fit.likelihood.method.name), seed, effort)
    intervals = {
        name: central(posterior.columns[name]) | {"ess": posterior.ess[name], "rhat": posterior.rhat[name]}
        for name in posterior.names
    }
    return replace(fit, intervals=intervals, posterior=posterior)


def shelved(runner: Runner, name: str) -> Runner:
    """A runner that remembers its tasks under a name of their own."""
    return replace(runner, ledger=runner.ledger and _Shelf(runner.ledger, name))


def rmse(curves: pd.DataFrame) -> float:
    return float(np.sqrt(np.mean((curves["observed"] - curves["fitted"]) ** 2)))


@dataclass(frozen=True)
class _Shelf:
    """One method's part of a ledger."""

    ledger: Ledger
    name: str

    def get(self, key: str) -> Arrays | None:
        return self.ledger.get(f"{self.name}-{key}")

    def put(self, key: str, result: Arrays) -> None:
        self.ledger.put(f"{self.name}-{key}", result)
