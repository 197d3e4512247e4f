"""The scores by which fitted models are ranked."""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from fracfit._arrays import Array
from fracfit._inference.fitted import Fitted


def criteria(deviance: float, k: int, n: int) -> dict[str, float]:
    """For -2 log L, k estimated parameters and n reports: AIC (Akaike 1974), AICc (Hurvich and Tsai 1989) and BIC
    (Schwarz 1978)."""
    aic = deviance + 2 * k
    return {"aic": aic, "aicc": aic + 2 * k * (k + 1) / (n - k - 1), "bic": deviance + k * np.log(n)}


def least_squares_criteria(fit: Fitted) -> dict[str, float]:
    """As papers and lmfit give them, with n log(SSE/n) for -2 log L, and without the errors' variance among the k.

    They apply only where all errors are independent and normal, with one variance that is estimated.
    """
    study, terms = fit.study, fit.maximum.likelihood.terms
    spreads = {term.seen.spread for term in terms}
    is_plain = all(term.seen.noise == "normal" and not (term.seen.correlation or term.series.ranges) for term in terms)
    if not is_plain or len(spreads) > 1 or not any(spread and spread.name in study.free for spread in spreads):
        return {}
    n = len(fit.curves)
    sse = float(np.square(fit.curves["observed"] - fit.curves["fitted"]).sum())
    with np.errstate(divide="ignore"):
        found = criteria(n * np.log(sse / n), len(study.free) - 1, n)
    return {"sse": sse} | {f"{name}_least_squares": value for name, value in found.items()}


def standard_error(parts: Array) -> float:
    """Of their sum, if they are independent."""
    return float(np.sqrt(len(parts) * parts.var()))


@dataclass(frozen=True)
class LeaveOneOut:
    """For each report, its log density given all the others, its Pareto k and its share of the effective parameters."""

    scores: Array
    pareto_k: Array
    parameters: Array

    @classmethod
    def of(cls, log_likelihoods: Array, efficiency: float) -> "LeaveOneOut":
        """By Pareto-smoothed importance sampling (Vehtari, Gelman and Gabry 2017), from [draw, report].

        `efficiency` is the effective sample size over the number of draws.
        """
        return cls(*np.array([_left_out(column, efficiency) for column in log_likelihoods.T]).T)

    def error(self, other: "LeaveOneOut | None" = None) -> float:
        """The standard error of the score, or of its difference from another, as ArviZ gives it."""
        from arviz_stats.base import array_stats

        scores = self.scores - other.scores if other else self.scores
        return float(array_stats.loo_summary(scores, self.parameters)[1])


def _left_out(draws: Array, efficiency: float) -> tuple[float, float, float]:
    from arviz_stats.base import array_stats

    try:
        with np.errstate(all="ignore"):
            score, pareto_k, parameters = array_stats.loo(draws[None], r_eff=efficiency)
    except ValueError:  # the largest weights are all the same, so they have no tail to smooth
        score = -logsumexp(-draws, b=1 / len(draws))
        return score, np.nan, logsumexp(draws, b=1 / len(draws)) - score
    return float(score), float(pareto_k), float(parameters)
