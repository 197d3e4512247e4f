"""Whether the search found the maximum, and the sampler the posterior."""

from collections.abc import Iterator

from fracfit._diagnostics import Diagnostic
from fracfit._inference.fitted import Fitted
from fracfit._inference.optimum.maximum import Optimum
from fracfit._inference.optimum.search import SAME_LIKELIHOOD
from fracfit._inference.posterior.draws import RHAT, Posterior, central

_FAILED_SHARE = 0.002  # of the proposals: fewer cannot move the ends of a 95% interval
_POISSON = 1e4  # a dispersion that adds errors of only 1%
_OUTSIDE = 0.1  # of an interval's width; the peak of a posterior against a bound lies just outside it


def search(fit: Fitted) -> Iterator[Diagnostic]:
    best, classical = fit.maximum.best, fit.maximum.classical
    if bounds := _bounds_reached(fit, best):
        remedy = "If such a limit is not real, widen it: it shapes the other estimates."
        yield Diagnostic("on_bound", f"The best fit has {bounds}.", remedy, parameters=best.on_bound)
    if classical is None:
        cause = "The alpha = 1 model could not be solved at any start, so there is no classical fit to compare with."
        yield Diagnostic("no_classical_fit", cause)
    elif classical.values != best.values and (bounds := _bounds_reached(fit, classical)):
        cause = f"The alpha = 1 fit has {bounds}, so it may be no fair rival."
        remedy = "Widen the bounds, or try another model."
        yield Diagnostic("classical_on_bound", cause, remedy, parameters=classical.on_bound)
    for label, optimum in _labelled(best, classical):
        if optimum.starts_at_best < min(2, optimum.starts):
            yield Diagnostic(
                "few_starts_agree",
                f"{'Only 1' if optimum.starts_at_best else 'None'} of {optimum.starts} starts reached the {label}, so "
                "a better one may exist.",
                "Search again with more starts (--starts), or narrow the bounds.",
            )


def sampler(fit: Fitted) -> Iterator[Diagnostic]:
    if (posterior := fit.posterior) is None:
        return
    if not posterior.converged:
        yield Diagnostic(
            "not_converged",
            f"The sampler has not converged within its budget of {posterior.max_steps:,} steps, so the intervals are "
            f"not reliable. For {', '.join(posterior.unconverged)}, {_shortfall(posterior)}.",
            f"Continue with --resume --max-steps {4 * posterior.max_steps}, or fix a parameter that the data do not "
            "determine.",
            parameters=posterior.unconverged,
        )
    if posterior.failed > _FAILED_SHARE:
        yield Diagnostic(
            "failed_proposals",
            f"The solve failed for {posterior.failed:.1%} of the sampler's proposals, which were rejected.",
            "If the equations hold there, the posterior is cut short: use the solver auto, or narrow the bounds.",
            share=posterior.failed,
        )


def estimates_outside(fit: Fitted) -> Iterator[Diagnostic]:
    if (posterior := fit.posterior) is None:
        return

    def is_outside(name: str) -> bool:
        _, low, high = central(posterior.columns[name]).values()
        gap = max(low - fit.values[name], fit.values[name] - high)
        return gap > _OUTSIDE * (high - low) and name not in fit.poisson_like

    if posterior.converged and (names := list(filter(is_outside, posterior.names))):
        yield Diagnostic(
            "estimate_outside_interval",
            f"The best fit lies outside the credible interval of {', '.join(names)}. The posterior favours a wide "
            "region that fits less well, or follows a prior, so it depends on the bounds and priors.",
            "Check that they hold only plausible values, and compare the intervals of `fracfit profile`.",
            fit.severity_for(names),
            parameters=names,
        )


def _shortfall(posterior: Posterior) -> str:
    ess, rhat = min(posterior.ess.values()), max(posterior.rhat.values())
    failures = {
        f"the effective sample size is as low as {ess:.0f} (needed: {posterior.target_ess})": ess
        < posterior.target_ess,
        f"R-hat is as high as {rhat:.3f} (needed: {RHAT})": rhat > RHAT,
    }
    return " and ".join(text for text, failed in failures.items() if failed)


def _labelled(best: Optimum, classical: Optimum | None) -> list[tuple[str, Optimum]]:
    return [("best fit", best)] + ([] if classical is None or classical is best else [("alpha = 1 fit", classical)])


def _bounds_reached(fit: Fitted, optimum: Optimum) -> str:
    """An order of 1 is a finding, not a fault of the bounds. So is a drift as small or as fast as it may be,
    and a dispersion at its top, which says that the counts are Poisson's.
    """
    study, parts = fit.study, []
    dispersions = {seen.spread.name for seen in study.observations.values() if seen.spread and seen.noise == "negbin"}
    for name in (name for name in optimum.on_bound if name not in study.drift_parameters):
        value, (low, high) = optimum.values[name], study.parameters[name].bounds
        if value - low >= high - value:
            is_real = (name in study.orders and high == 1) or (name in dispersions and high >= _POISSON)
            parts += [f"{name} on its upper bound ({high:g})"] * (not is_real)
        elif not (low > 0 and _is_as_good_as_zero(fit, optimum, name)):
            parts.append(f"{name} on its lower bound ({low:g})")
    return " and ".join(parts)


def _is_as_good_as_zero(fit: Fitted, optimum: Optimum, name: str) -> bool:
    """A positive lower bound that only stands for zero shapes nothing."""
    likelihood = fit.maximum.likelihood
    at_bound, at_zero = (likelihood(likelihood.row(optimum.values | more))[0] for more in ({}, {name: 0.0}))
    return not fit.study.curves and bool(abs(at_bound - at_zero) < SAME_LIKELIHOOD)
