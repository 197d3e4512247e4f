"""The two steps from a study to its posterior, which a fit, a comparison and a backtest share."""

from dataclasses import replace

import numpy as np

from fracfit._defaults import Effort
from fracfit._errors import SolverError
from fracfit._inference.fitted import Fitted
from fracfit._inference.optimum.knots import halved, may_be_refined
from fracfit._inference.optimum.maximum import Maximum, maximise
from fracfit._inference.posterior.sampling import sample
from fracfit._inference.selection import as_chosen
from fracfit._parallel import Runner, generator
from fracfit._results.posterior import Posterior
from fracfit._study.study import Study

_DRAWS_CHECKED, _REFINEMENTS = 20, 4
_SETTLED_AT_DRAWS = 0.05  # the change in log-likelihood under refinement that counts as none


def maximum_of(study: Study, runner: Runner, seed: int, starts: int) -> tuple[Maximum, list[str]]:
    """With whatever the study leaves to be chosen, which is returned too, and on knots that are close enough."""
    study, hints, chosen = as_chosen(study, seed, starts)
    maximum = maximise(study, runner, seed, starts, hints)
    if study.curves and may_be_refined(study) and maximum.finer and not maximum.finer.is_settled:
        maximum = maximise(halved(study), runner, seed, starts, [maximum.finer.values])
    return maximum, chosen


def posterior_of(maximum: Maximum, runner: Runner, seed: int, effort: Effort | None) -> Fitted:
    """Without an `effort`, or anything to estimate, the best fit stands alone."""
    if effort is None or not maximum.best.free:
        return Fitted.of(maximum, None, seed)
    return Fitted.of(*checked_posterior(maximum, runner, seed, effort), seed)


def checked_posterior(maximum: Maximum, runner: Runner, seed: int, effort: Effort) -> tuple[Maximum, Posterior]:
    """Sample, and sample again more finely if refining the solver moves the log-likelihood at some draws."""
    for _ in range(_REFINEMENTS):
        likelihood = maximum.likelihood
        finer = likelihood.refined()
        posterior = sample(likelihood, maximum.local_optima, runner, seed, effort)
        rows = posterior.rows(likelihood.study, maximum.best.values, _DRAWS_CHECKED, generator(seed, "check"))
        moved = float(np.abs(finer(rows) - likelihood(rows)).max())
        if moved <= _SETTLED_AT_DRAWS:
            return maximum, posterior
        maximum = replace(maximum, likelihood=finer.refined())
    raise SolverError(
        f"At some posterior draws the log-likelihood still moves by {moved:.2g} when {finer.method.name} is "
        "refined. Use the solver auto, or narrow the bounds of the fastest rates."
    )
