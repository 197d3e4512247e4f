"""What a forecast rests on: a fit with its posterior, saved or made for the purpose."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from fracfit._arrays import Array
from fracfit._defaults import Effort
from fracfit._diagnostics import Diagnostic
from fracfit._errors import SolverError
from fracfit._inference.checks import warnings_of
from fracfit._inference.fitted import Fitted, curves
from fracfit._inference.forecast.draws import DRAWS
from fracfit._inference.optimum.optimise import Optimiser
from fracfit._inference.optimum.search import is_classical
from fracfit._inference.posterior.sampling import sample
from fracfit._inference.rates import drawn_rows
from fracfit._objective.likelihood import Likelihood
from fracfit._parallel import ALONE, generator
from fracfit._results.fit import Fit
from fracfit._results.posterior import Posterior
from fracfit._study.study import Study

_NOT_CONVERGED = "not_converged"  # a forecast and a backtest each say this in their own words
_BAND_DRAWS = 500  # enough for a 95% band in a figure
# Forecasts are made by the hundred. With 80 effective draws, chance moved a median four weeks ahead by a tenth.
_QUICK = Effort(starts=0, ess=300, max_steps=48)
_ROUGH = 25  # effective draws, with fewer than which quantiles are rough


@dataclass(frozen=True, eq=False)
class Basis:
    """A `best` fit, with its `posterior` if it has one. `ess` is given if that was drawn for the forecast alone."""

    likelihood: Likelihood
    best: dict[str, float]
    posterior: Posterior | None = None
    warnings: Sequence[Diagnostic] = ()
    ess: float | None = None
    fit: Fit | None = None

    @classmethod
    def of_fit(cls, fit: Fit, study: Study) -> "Basis":
        """`study` is the fit's own, perhaps with another solver."""
        coarse = Likelihood.for_search(study)
        past = Likelihood(study, fit.solver.accuracy) if coarse.method.name == fit.solver.name else coarse
        return cls(past, fit.values, fit.posterior, [*_posterior_warnings(fit), *_checks(fit.warnings)], fit=fit)

    @classmethod
    def of_fitted(cls, fit: Fitted) -> "Basis":
        """From a fit that has not been made into a result. Its warnings leave out the study's own."""
        warnings = [warning for warning in _checks(warnings_of(fit)) if warning not in fit.study.warnings]
        return cls(fit.maximum.likelihood, fit.values, fit.posterior, warnings)

    @classmethod
    def quick(cls, study: Study, seed: int) -> "Basis":
        """From one start, and a short run of the sampler."""
        likelihood = Likelihood.for_search(study)
        peak = Optimiser(likelihood).from_anywhere(study.values, precision=0.05)
        if not np.isfinite(peak.log_likelihood):
            raise SolverError(
                "No drifting rate was found that follows the data. Check the population and the counts (fracfit data)."
            )
        posterior = sample(likelihood, [peak.values], ALONE, seed, _QUICK)
        ess = min(posterior.ess.values())
        warnings = list(study.warnings)
        if ess < _ROUGH:
            cause = f"The forecast rests on only {ess:.0f} effective draws, so its intervals are rough."
            remedy = "For a full posterior, run fracfit fit on the forecast's folder, and forecast from that fit."
            warnings.append(Diagnostic("few_effective_draws", cause, remedy, ess=ess))
        return cls(likelihood, peak.values, posterior, warnings, ess)

    @property
    def converged(self) -> bool:
        if self.ess is not None:
            return self.ess >= _ROUGH
        return self.posterior is None or self.posterior.sampler.converged

    def rows(self, seed: int, count: int = DRAWS) -> Array:
        """Those from which the futures start."""
        return drawn_rows(self.likelihood, self.best, self.posterior, generator(seed, "forecast"), count)

    @cached_property
    def curves(self) -> pd.DataFrame:
        """The fit against its data."""
        if self.fit:
            return self.fit.curves
        return curves(self.likelihood, self.best, None, self.rows(0, _BAND_DRAWS), generator(0, "curves"))


Pair = tuple[Basis, Basis]  # of a study, and of the same with alpha = 1


def quick_posteriors(study: Study, seed: int) -> Pair:
    own = replace(Basis.quick(study, seed), warnings=())
    return own, own if is_classical(study) else Basis.quick(study.classical(), seed)


def _checks(warnings: Sequence[Diagnostic]) -> list[Diagnostic]:
    return [warning for warning in warnings if warning.code != _NOT_CONVERGED]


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
