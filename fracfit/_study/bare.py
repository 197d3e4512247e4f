"""What data get that come without a study: a start at their first case, and one generation time for every command."""

import datetime as dt
from dataclasses import replace

from fracfit._diagnostics import Diagnostic
from fracfit._errors import FracfitError
from fracfit._loaders.credit import is_covid
from fracfit._loaders.dataset import Dataset
from fracfit._models.expression import number
from fracfit._study.clock import DAYS_IN
from fracfit._study.draft import Draft
from fracfit._study.epidemic import first_day_of_spread, generation_time, listed_disease
from fracfit._study.study import Study

_COVID = "covid-19"
_STAYS = ("sigma", "gamma")  # the rates that set the generation time in the models for bare data
_ASSUMED_RATE = 0.333  # for both, as in `outlook`: 6 days, with an SD of 4.2
_LEAST_TRANSMISSION = 0.001  # so that Rt can fall to nearly 0
_MOST_GENERATIONS = 6  # in one report of more than half a year


def for_bare_data(draft: Draft, data: Dataset) -> tuple[Draft, Dataset]:
    """Whatever the user has set stays."""
    draft = _with_generation_time(draft, data)
    first = first_day_of_spread(data)
    if first <= min(one.begin[0] for one in data.series.values()):
        return draft, data
    data = data.since(first)
    start: dt.date | int = data.start or data.first_day
    note = f"The zeros before the first case, on {start if data.start else f'{data.step} {start}'}, are left out."
    source = draft.spec.source.model_copy(update={"start": start})
    return replace(draft, spec=draft.spec.but(data=source)), replace(data, notes=(*data.notes, note))


def _with_generation_time(draft: Draft, data: Dataset) -> Draft:
    spec = draft.spec
    if "beta" not in draft.own and (bounds := spec.parameters["beta"].bounds):
        spec = spec.with_parameter("beta", bounds=(number(_LEAST_TRANSMISSION), bounds[1]))
    if spec.generation_time is not None or not draft.own.isdisjoint(_STAYS):
        return replace(draft, spec=spec)
    if spec.disease is None and is_covid(data.provenance):
        spec = spec.but(disease=_COVID)
    if spec.disease is None:
        spec = spec.with_parameters({name: spec.parameters[name].set_to(_ASSUMED_RATE) for name in _STAYS})
    return replace(draft, spec=spec)


def check_frequent_enough(study: Study) -> None:
    """Transmission cannot be read from counts that each span many generations."""
    if study.data is None or (time := generation_time(study)) is None:
        return
    generation = time.mean * DAYS_IN[study.time_unit]
    for name, series in study.data.series.items():
        days = float((series.end - series.begin).min(initial=10**9)) * DAYS_IN[study.clock.step]
        if len(series.end) and days > max(DAYS_IN["year"] / 2, _MOST_GENERATIONS * generation):
            raise FracfitError(
                f"{name} holds yearly counts, each of about {days / generation:.0f} generations of {generation:.2g} "
                "days, so they say nothing of transmission. Give weekly or monthly counts. For a slow disease, give "
                'its --generation-time in days, or write a study with time_unit = "year" (fracfit init).'
            )


def other_disease(study: Study) -> list[Diagnostic]:
    """A warning if the data are known to be of another disease than the one that is named."""
    named = study.spec.disease
    if study.data is None or named is None or listed_disease(named) == _COVID or not is_covid(study.data.provenance):
        return []
    cause = f"These data are of COVID-19, but the generation time is that of {named}."
    return [Diagnostic("other_disease", cause, "Leave out --disease.", disease=named)]
