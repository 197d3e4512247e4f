"""What would settle an open verdict: the chance of `fractional` with these data, with more days, and with the ill.

Each design gets the data that the fit expects, without noise, and the explanations are fitted to them with the noise
held at its estimate. If the log Bayes factor is then E, the root of twice that in noisy data is about normal, with
the mean sqrt(2 E) and the variance 1 (the Asimov data set of Cowan, Cranmer, Gross and Vitells 2011).
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy import stats

from fracfit._errors import FracfitError
from fracfit._inference.optimum.optimise import Optimiser
from fracfit._inference.order.hypotheses import Hypothesis, ModelComparison
from fracfit._inference.order.rule import NEAR_ONE, threshold
from fracfit._loaders.dataset import Series
from fracfit._models.expression import number
from fracfit._objective.likelihood import Likelihood
from fracfit._results.order import Chances
from fracfit._study.explanations import explanations_of, people_ill
from fracfit._study.spec import ObserveSpec
from fracfit._study.study import Study
from fracfit._study.variations import with_series

_LOWEST = 0.6  # an estimate below this, from data that cannot show it, is a guess
_DISPERSION, _CORRELATION = 40.0, 0.5  # of the added series: errors of about 16%


def chances_of(comparison: ModelComparison) -> Chances:
    """At the estimate, kept between 0.6 and 0.9: a higher order counts as classical, and a lower one is a guess."""
    own = {
        hypothesis.explanation.kind: hypothesis
        for hypothesis in comparison.hypotheses
        if hypothesis.explanation.kind != "rival"
    }
    preferred = max(own.values(), key=lambda hypothesis: hypothesis.top)
    order = round(max(min(max(preferred.profile.order, _LOWEST), NEAR_ONE), preferred.bound), 2)
    nearest = min(preferred.fits, key=lambda fitted: abs(fitted - order))
    truth = preferred.optimiser(preferred.fits[nearest].values, dict.fromkeys(preferred.orders, order))
    study = replace(comparison.study, data=preferred.study.data)
    study = study.fixing({name: truth.values[name] for name in study.noise_parameters.intersection(study.free)})
    designs = [study, _twice_as_long(study), _with_people_ill(study)] if np.isfinite(truth.log_likelihood) else []
    found = [_chance(comparison, design, own, preferred, truth.values) if design else None for design in designs] or [
        None
    ] * 3
    return Chances(alpha=order, present_data=found[0], longer_window=found[1], people_ill=found[2])


def _chance(
    comparison: ModelComparison,
    design: Study,
    own: Mapping[str, Hypothesis],
    preferred: Hypothesis,
    truth: Mapping[str, float],
) -> float | None:
    assert comparison.selection is not None
    try:
        studies = {one.kind: comparison.selection.applied(one.study) for one in explanations_of(design)[0]}
        optimisers = _on_expected_data(studies, preferred.explanation.kind, truth)
    except FracfitError:  # such as too many knots
        return None
    best = optimisers[preferred.explanation.kind](truth, {name: truth[name] for name in preferred.orders})
    at_one = dict.fromkeys(preferred.orders, 1.0)
    ordinary = max(
        one.from_anywhere(own.get(kind, preferred).ordinary.values, at_one).log_likelihood
        for kind, one in optimisers.items()
    )
    if not np.isfinite([best.log_likelihood, ordinary]).all():
        return None
    left = max(0.0, best.log_likelihood - ordinary)
    return round(float(stats.norm.cdf(np.sqrt(2 * left) - np.sqrt(2 * threshold(len(design.observations))))), 3)


def _on_expected_data(studies: Mapping[str, Study], kind: str, truth: Mapping[str, float]) -> dict[str, Optimiser]:
    """Each explanation, on the data that one of them expects. Past the real data, a drifting rate holds still."""
    source = Likelihood.for_search(studies[kind])
    means = [mean[0] for mean in source.means(source.row(dict(truth)))]
    if not all(np.isfinite(mean).all() for mean in means):
        raise FracfitError("The fit cannot be continued.")
    series = {term.name: replace(term.series, values=mean) for term, mean in zip(source.terms, means, strict=True)}
    return {key: Optimiser(Likelihood.for_search(_with_values(study, series)), True) for key, study in studies.items()}


def _twice_as_long(study: Study) -> Study | None:
    data = study.dataset
    if data.covariates:
        return None
    longer = {}
    for name, old in data.series.items():
        new = old.following(data.days, data.days - study.begin, data.start)
        values = np.append(old.values, np.ones(len(new.end)))
        longer[name] = Series(old.kind, np.append(old.begin, new.begin), np.append(old.end, new.end), values)
    try:
        return with_series(study, longer, {})
    except FracfitError:  # such as too many knots
        return None


def _with_people_ill(study: Study) -> Study | None:
    """Counted on the days of the most frequent reports. None if a level is observed already."""
    ill = people_ill(study)
    if ill is None or any(seen.kind == "level" for seen in study.observations.values()):
        return None
    like = max(study.dataset.series.values(), key=lambda series: len(series.end))
    name = "_".join([*study.observations, "ill"])
    seen = ObserveSpec(level=ill, dispersion=number(_DISPERSION), correlation=number(_CORRELATION))
    series = study.dataset.series | {name: Series("level", like.end - 1, like.end, np.ones(len(like.end)))}
    return with_series(study, series, {name: seen})


def _with_values(study: Study, series: dict[str, Series]) -> Study:
    return replace(study, data=replace(study.dataset, series=series))
