"""Warnings about a search and a sampler."""

from collections.abc import Iterator

from fracfit._inference.maximum import Maximum, Optimum
from fracfit._inference.posterior import RHAT, Posterior
from fracfit._study.study import Study

_FAILED_SHARE = 0.002


def search_warnings(study: Study, maximum: Maximum) -> Iterator[str]:
    best, classical = maximum.best, maximum.classical
    if bounds := _bounds_reached(study, best):
        yield f"The best fit has {bounds}. If such a limit is not real, widen it: it shapes the other estimates."
    if classical is None:
        yield "The alpha = 1 model could not be solved at any start, so there is no classical fit to compare with."
    elif classical.values != best.values and (bounds := _bounds_reached(study, classical)):
        yield f"The alpha = 1 fit has {bounds}, so it may be no fair rival. Widen the bounds, or try another model."
    for label, optimum in _labelled(best, classical):
        if optimum.starts_at_best < min(2, optimum.starts):
            yield (
                f"Only {optimum.starts_at_best} of {optimum.starts} starts reached the {label}, so a better one may "
                "exist. Search again with more starts (--starts), or narrow the bounds."
            )


def sampler_warnings(posterior: Posterior) -> Iterator[str]:
    if not posterior.converged:
        yield (
            f"The sampler has not converged within its budget of {posterior.max_steps:,} steps, so the intervals are "
            f"not reliable. For {', '.join(posterior.unconverged)}, {_shortfall(posterior)}. Continue with "
            f"--resume --max-steps {4 * posterior.max_steps}, or fix a parameter that the data do not determine."
        )
    if posterior.failed > _FAILED_SHARE:
        yield (
            f"The solve failed for {posterior.failed:.1%} of the sampler's proposals, which were rejected. If the "
            "equations hold there, the posterior is cut short: use the solver auto, or narrow the bounds."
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


def _bounds_reached(study: Study, optimum: Optimum) -> str:
    """An order of 1 is a finding, not a fault of the bounds."""
    parts = []
    for name in optimum.on_bound:
        value, (low, high) = optimum.values[name], study.parameters[name].bounds
        if value - low < high - value:
            parts.append(f"{name} on its lower bound ({low:g})")
        elif name not in study.orders or high < 1:
            parts.append(f"{name} on its upper bound ({high:g})")
    return " and ".join(parts)
