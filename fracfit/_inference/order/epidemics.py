"""The search for an epidemic's hypotheses: each is fitted at alpha = 1, and followed down from there."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from fracfit._inference.optimum.optimise import highest
from fracfit._inference.optimum.search import correlations, first_peak
from fracfit._inference.order.hypotheses import Hypothesis, ModelComparison, explanations_to_try, polish, profile_order
from fracfit._inference.selection import EVERYTHING, select
from fracfit._progress import bar
from fracfit._study.explanations import Explanation
from fracfit._study.study import Study
from fracfit._study.variations import with_free_noise

_WORTH_A_SEARCH = 2.0  # a log Bayes factor: one below it cannot reach a threshold by a fit that was missed
_OUT_OF_REACH = 15.0  # an ordinary fit this far below the best of them is not sought again
_ANOTHER_RIDGE = 1.0  # a gain that the optimiser's own imprecision cannot give
_STRONG_CORRELATION = 0.8


def compare_epidemics(stated: Study, rivals: Sequence[Study], seed: int, starts: int) -> ModelComparison:
    """The noise is set free, and all the hypotheses get the weekday effects, first reports and knots that suit."""
    selection = select(with_free_noise(stated), EVERYTHING, seed, starts, _narrowest)
    study, hypotheses = selection.stated, list[Hypothesis]()
    explanations, untried = explanations_to_try(study, rivals)
    with bar("Trying the explanations", len(explanations)) as update:
        for count, one in enumerate(explanations):
            hypothesis = Hypothesis(replace(one, study=selection.applied(one.study)))
            if count:
                _begin(hypothesis, _within(one, hypotheses), seed, starts)
            else:
                hypothesis.keep(1.0, selection.peak)
            hypotheses.append(hypothesis)
            profile_order(hypothesis)
            update(count + 1)
    comparison = ModelComparison.of(study, hypotheses, untried, seed, selection=selection)
    if comparison.log_bayes_factor > _WORTH_A_SEARCH:
        _search_again(comparison)
    polish(comparison)
    return comparison


def _narrowest(study: Study) -> Study:
    explanations, _ = explanations_to_try(study)
    return explanations[0].study


def _within(explanation: Explanation, hypotheses: Sequence[Hypothesis]) -> list[Hypothesis]:
    return [hypothesis for hypothesis in hypotheses if hypothesis.explanation.kind in explanation.widens]


def _begin(hypothesis: Hypothesis, narrower: Sequence[Hypothesis], seed: int, starts: int) -> None:
    """Fit at order 1: from the best that the hypothesis contains, or else afresh."""
    if narrower:
        reached = hypothesis.at(1.0, highest(one.ordinary for one in narrower).values)
        if reset := _uncorrelated(hypothesis.study, reached.values):
            hypothesis.at(1.0, reached.values | reset)
    if not (narrower and np.isfinite(hypothesis.ordinary.log_likelihood)):
        hypothesis.keep(1.0, first_peak(hypothesis.optimiser, dict.fromkeys(hypothesis.orders, 1.0), seed, starts))


def _search_again(comparison: ModelComparison) -> None:
    """A missed ordinary fit would be a false alarm, so each is sought again from other sides."""
    preferred, best = comparison.best_overall, comparison.best_overall.best.values
    for hypothesis in comparison.hypotheses:
        if hypothesis is not preferred and hypothesis.explanation.widens:
            _follow(hypothesis, min(best[name] for name in preferred.orders), best)
    within_reach = comparison.best_ordinary.ordinary.log_likelihood - _OUT_OF_REACH
    for hypothesis in comparison.hypotheses:
        explanation, own = hypothesis.explanation, hypothesis.ordinary
        if explanation.kind == "rival" or not -np.inf < own.log_likelihood < within_reach:
            narrower = [one.ordinary.values for one in _within(explanation, comparison.hypotheses)[1:]]
            others = [hypothesis.best_of(own.values, start) for start in explanation.starts(preferred.profile.order)]
            for start in (hypothesis.best.values, *others, *narrower[::2]):
                hypothesis.at(1.0, start)


def _follow(hypothesis: Hypothesis, order: float, start: Mapping[str, float]) -> None:
    """If another hypothesis's fit leads to a higher ridge than the one that was walked, follow that both ways."""
    nearest = min(hypothesis.fits, key=lambda fitted: abs(fitted - order))
    walked = hypothesis.fits[nearest].log_likelihood
    if (found := hypothesis.at(nearest, start)).log_likelihood < walked + _ANOTHER_RIDGE:
        return
    for side in (
        sorted(x for x in hypothesis.fits if x > nearest),
        sorted(x for x in hypothesis.fits if x < nearest)[::-1],
    ):
        peak = found
        for held in side:
            peak = reached if np.isfinite((reached := hypothesis.at(held, peak.values)).log_likelihood) else peak


def _uncorrelated(study: Study, values: Mapping[str, float]) -> dict[str, float]:
    """Strongly correlated noise can hide a misfit, and keep a wider hypothesis from finding the fit that has none."""
    return {name: 0.3 for name in correlations(study) if values.get(name, 0) > _STRONG_CORRELATION}
