"""The search for the hypotheses of a model that is no epidemic.

Over several decades the model at alpha = 1 may be nowhere near its data, so the search begins at the best order, and
each ordinary explanation begins from the curve found there. Correlated noise can hide a misfit from an optimiser, so
every fit is first made with independent errors.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from fracfit._errors import FracfitError
from fracfit._inference.optimum.optimise import Optimiser, Peak, Values, highest
from fracfit._inference.optimum.profile import Pace, walk
from fracfit._inference.optimum.search import Search, check_fittable, correlations, search_both
from fracfit._inference.order.discrepancy import averaged, discrepancies
from fracfit._inference.order.hypotheses import Hypothesis, ModelComparison, explanations_to_try, polish, profile_order
from fracfit._inference.order.rule import threshold
from fracfit._inference.selection import select
from fracfit._objective.likelihood import Likelihood
from fracfit._parallel import ALONE
from fracfit._progress import bar
from fracfit._study.explanations import not_tried
from fracfit._study.study import Study
from fracfit._study.variations import with_free_noise

_FIRST_STEP = 0.02  # of the order's range: a few standard errors of a good record
_PACE = Pace(depth=4.0, stride=1.5, shortest=0.002, longest=0.2)  # to 8 below the best, which is past the threshold
_STARTS_IN_A_FIT = 6  # a hypothesis gets this fraction of a fit's starts, since it also starts from the others
_ROUGHLY, _STEPS = 1e-2, 60  # the precision and the budget of a fit that is only a start
_IMITATED = 0.85  # an explanation imitates no higher order than this, so that it starts away from the model itself


def compare_systems(stated: Study, rivals: Sequence[Study], seed: int, starts: int) -> ModelComparison:
    """The noise is set free, and dense data with a smooth misfit are averaged."""
    study = with_free_noise(stated)
    if any(seen.kind == "flow" for seen in study.observations.values()) and not study.clock.is_laboratory:
        study = select(study, ("noise",), seed, starts).stated
    widest = [one for one in explanations_to_try(study)[0] if not one.replaces_memory][-1].study
    free, at_one = (found.best.values for found in _searched(widest, seed, starts))
    found = discrepancies(Likelihood.for_search(widest), free)
    study = averaged(study, found)
    explanations, untried = explanations_to_try(study, rivals)
    hypotheses = [Hypothesis(one) for one in explanations]
    for hypothesis in [one for one in hypotheses if one.explanation.replaces_memory]:
        try:  # these are judged by a likelihood ratio too, in which no prior holds their parameters
            check_fittable(hypothesis.optimiser.likelihood)
        except FracfitError:
            hypotheses.remove(hypothesis)
            untried.append(
                not_tried(
                    hypothesis.explanation.kind,
                    hypothesis.explanation.label,
                    "there are too few points for its parameters",
                )
            )
    with bar("Trying the explanations", len(hypotheses)) as update:
        for count, hypothesis in enumerate(hypotheses, 1):
            if hypothesis.explanation.kind == "rival":
                _fit_at_any_order(hypothesis, *(one.best.values for one in _searched(hypothesis.study, seed, starts)))
            elif hypothesis.explanation.replaces_memory:
                _fit_in_place_of_memory(hypothesis, free, at_one, hypotheses)
            else:
                _fit_at_any_order(hypothesis, free, at_one)
            update(count)
    comparison = ModelComparison.of(study, hypotheses, untried, seed, discrepancy=found)
    if comparison.best_ordinary.explanation.replaces_memory and comparison.log_bayes_factor <= threshold(
        len(study.observations)
    ):
        profile_order(comparison.best_ordinary)  # for the orders that cannot be ruled out
    polish(comparison)
    return comparison


def _searched(study: Study, seed: int, starts: int) -> tuple[Search, Search]:
    likelihood = Likelihood.for_search(study.fixing(_independent(study)))
    return search_both(likelihood, ALONE, seed, -(-starts // _STARTS_IN_A_FIT), rounds=1)


def _fit_at_any_order(hypothesis: Hypothesis, free: Values, at_one: Values) -> None:
    """At 1, at the best order, and along the profile on both sides of that."""
    _fit_at_one(hypothesis, [at_one, {}])
    start = _roughly(hypothesis, [free, {}], {})[0].values
    peak = hypothesis.optimiser(start)
    if len(hypothesis.orders) > 1:
        hypothesis.apart = peak if np.isfinite(peak.log_likelihood) else None
        peak = hypothesis.at(float(np.mean([peak.values[name] for name in hypothesis.orders])), peak.values)
    if np.isfinite(peak.log_likelihood):
        sides = (walk(hypothesis.optimiser, hypothesis.orders, peak, side * _FIRST_STEP, _PACE) for side in (-1, 1))
        for one in (peak, *(one for side in sides for one in side)):
            hypothesis.keep(one.values[hypothesis.orders[0]], one)


def _fit_in_place_of_memory(
    hypothesis: Hypothesis, free: Values, at_one: Values, hypotheses: Sequence[Hypothesis]
) -> None:
    """From imitations of the best order, and from the best ordinary fit that it contains."""
    order = min(_IMITATED, *(free[name] for name in hypothesis.orders))
    imitations = hypothesis.explanation.starts(order)
    narrower = highest(one.ordinary for one in hypotheses if one.explanation.kind in hypothesis.explanation.widens)
    starts = [hypothesis.best_of(free, start) for start in imitations]
    _fit_at_one(hypothesis, [*starts, hypothesis.best_of(at_one, imitations[0]), narrower.values])


def _fit_at_one(hypothesis: Hypothesis, starts: Iterable[Values]) -> None:
    """From the best of the starts whose marginal likelihood can be found."""
    for peak in _roughly(hypothesis, starts, dict.fromkeys(hypothesis.orders, 1.0)):
        if np.isfinite(hypothesis.at(1.0, peak.values).log_likelihood):
            break


def _roughly(hypothesis: Hypothesis, starts: Iterable[Values], held: Values) -> list[Peak]:
    """The plain likelihood's peaks with independent errors, highest first."""
    optimiser, held = Optimiser(hypothesis.optimiser.likelihood), {**held, **_independent(hypothesis.study)}
    peaks = (
        optimiser.from_anywhere(start, held) if hypothesis.study.curves else optimiser(start, held, _ROUGHLY, _STEPS)
        for start in starts
    )
    return sorted(peaks, key=lambda peak: -peak.log_likelihood)


def _independent(study: Study) -> dict[str, float]:
    return dict.fromkeys(correlations(study), 0.0)
