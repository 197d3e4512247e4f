"""What a forecast rests on: draws of the parameters, from a fit or made for the purpose."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from fracfit._arrays import Array
from fracfit._diagnostics import Diagnostic, coded
from fracfit._inference.checks import warnings_of
from fracfit._inference.fitted import Fitted, curves
from fracfit._inference.forecast.draws import DRAWS
from fracfit._inference.optimum.search import check_fittable, is_classical, search_both
from fracfit._inference.posterior.draws import rows_of
from fracfit._inference.posterior.importance import ENOUGH, quick_posterior
from fracfit._inference.rates import around_best
from fracfit._objective.likelihood import Likelihood
from fracfit._parallel import Runner, generator
from fracfit._results.fit import Fit
from fracfit._study.study import Study

_NOT_CONVERGED = "not_converged"  # a forecast and a backtest each say this in their own words
_BAND_DRAWS = 500  # enough for a 95% band in a figure
_QUICK_STARTS, _QUICK_ROUNDS = 8, 2  # of the search in a check that must cost far less than a backtest


@dataclass(frozen=True, eq=False)
class Basis:
    """`rows` are the draws, and `best` the best fit. `ess` is the effective size of an importance sample."""

    likelihood: Likelihood
    best: dict[str, float]
    rows: Array
    warnings: Sequence[Diagnostic] = ()
    from_posterior: bool = True
    converged: bool = True
    ess: float | None = None
    fit: Fit | None = None

    @classmethod
    def of_fit(cls, fit: Fit, study: Study, seed: int) -> "Basis":
        """`study` is the fit's own, perhaps with another solver."""
        coarse, rng = Likelihood.for_search(study), generator(seed, "forecast")
        past = Likelihood(study, fit.solver.accuracy) if coarse.method.name == fit.solver.name else coarse
        if fit.is_sampled:
            chosen = rng.choice(fit.log_posterior.size, DRAWS, replace=fit.log_posterior.size < DRAWS)
            rows = rows_of(past, fit.values, {name: draws[chosen] for name, draws in fit.drawn.items()})
        else:
            rows = around_best(past, fit.values, DRAWS, rng)
        warnings = [*_posterior_warnings(fit), *_checks(fit.warnings)]
        return cls(past, fit.values, rows, warnings, fit.is_sampled, fit=fit)

    @classmethod
    def of_posterior(cls, fit: Fitted, seed: int) -> "Basis":
        """From a fit that has not been made into a result. Its warnings leave out the study's own."""
        likelihood, posterior = fit.maximum.likelihood, fit.posterior
        draws = posterior.subset(DRAWS, generator(seed, "forecast")) if posterior else {}
        rows = np.resize(rows_of(likelihood, fit.values, draws), (DRAWS, len(likelihood.study.columns)))
        warnings = [warning for warning in _checks(warnings_of(fit)) if warning not in likelihood.study.warnings]
        return cls(likelihood, fit.values, rows, warnings, converged=posterior is None or posterior.converged)

    @classmethod
    def quick(cls, study: Study, seed: int) -> "Basis":
        """By importance sampling."""
        drawn = quick_posterior(study, generator(seed, "forecast"))
        few = Diagnostic(
            "few_effective_draws",
            f"The forecast rests on only {drawn.ess:.0f} effective draws, so its intervals are rough.",
            "For a full posterior, run fracfit fit on the forecast's folder, and forecast from that fit.",
            ess=drawn.ess,
        )
        converged = drawn.ess >= ENOUGH
        warnings = [*map(coded, study.warnings), *[few] * (not converged)]
        return cls(drawn.likelihood, drawn.peak.values, drawn.resampled(DRAWS), warnings, True, converged, drawn.ess)

    @cached_property
    def curves(self) -> pd.DataFrame:
        """The fit against its data."""
        if self.fit:
            return self.fit.curves
        return curves(self.likelihood, self.best, None, self.rows[:: DRAWS // _BAND_DRAWS], generator(0, "curves"))


Pair = tuple[Basis, Basis]  # of a study, and of the same with alpha = 1


def importance_samples(study: Study, seed: int) -> Pair:
    own = replace(Basis.quick(study, seed), warnings=())
    return own, own if is_classical(study) else Basis.quick(study.classical(), seed)


def best_fits(study: Study, seed: int) -> Pair:
    """Without the parameters' uncertainty."""
    past = Likelihood.for_search(study)
    check_fittable(past)
    bests = (found.best.values for found in search_both(past, Runner(), seed, _QUICK_STARTS, rounds=_QUICK_ROUNDS))
    own, rival = (Basis(past, best, past.row(best).repeat(DRAWS, axis=0), from_posterior=False) for best in bests)
    return own, rival


def _checks(warnings: Sequence[str]) -> list[Diagnostic]:
    return [warning for warning in map(coded, warnings) if warning.code != _NOT_CONVERGED]


def _posterior_warnings(fit: Fit) -> Iterator[Diagnostic]:
    sampler = fit.sampler
    if sampler is None and fit.study.free:
        exact = "the constant parameters" if fit.drift else "the best fit"
        yield Diagnostic(
            "no_posterior",
            f"The fit has no posterior draws, so the forecast treats {exact} as exact and its intervals are too "
            "narrow.",
            "Fit with sampling: the same command with --resume, and without --no-sample.",
        )
    if sampler and not sampler.converged:
        yield Diagnostic(
            _NOT_CONVERGED,
            "The fit's sampler had not converged, so the forecast's intervals are not reliable.",
            f"Continue the fit with --resume --max-steps {4 * sampler.max_steps}.",
        )
