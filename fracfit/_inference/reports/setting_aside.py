"""A study without its faulty reports. Every command that sets any aside does it here."""

from dataclasses import replace

from fracfit._inference.reports.counts import Counts
from fracfit._inference.reports.faults import Stretch, judged
from fracfit._loaders.dataset import Fault, Series
from fracfit._noise import NOISES
from fracfit._study.build import varied
from fracfit._study.study import Study


def without_faults(study: Study, by_default: bool = False) -> Study:
    """A series that does not say loses them if a rate drifts, since that would follow them; or `by_default`."""
    data = study.dataset
    series = dict(data.series)
    for name, old in data.series.items():
        if is_mended(study, name, by_default) and not old.faults:
            series[name] = old.without(faults_of(study, name))
    if all(series[name].faults == old.faults for name, old in data.series.items()):
        return study
    return varied(replace(study, data=replace(data, series=series)), study.spec)


def on_the_same_reports(rival: Study, study: Study) -> Study:
    """Another model of the study's data, without the reports that the study has set aside."""
    own = rival.dataset
    series = {name: one for name, one in study.dataset.series.items() if one.faults and name in own.series}
    return varied(replace(rival, data=replace(own, series=own.series | series)), rival.spec) if series else rival


def is_mended(study: Study, name: str, by_default: bool = False) -> bool:
    stated = study.spec.observe[name].faulty_reports
    return stated == "set_aside" or (stated is None and (by_default or bool(study.curves)))


def faults_of(study: Study, name: str) -> list[Fault]:
    if not may_be_faulty(study, name):
        return []
    stretches = stretches_of(study, name, study.dataset.series[name], with_faults=True)
    return [fault for stretch in stretches for fault in stretch.faults()]


def may_be_faulty(study: Study, name: str) -> bool:
    """Only an epidemic's counts of new cases, deaths or the like are judged."""
    seen = study.observations[name]
    is_counted = seen.kind == "flow" and NOISES[seen.noise].counts
    is_epidemic = bool(study.model.infected) and not study.clock.is_laboratory
    return is_counted and is_epidemic and bool(study.dataset.series[name].values.any())


def stretches_of(study: Study, name: str, series: Series, with_faults: bool) -> list[Stretch]:
    """An end whose backfill is stated is as incomplete as that says."""
    may_be_incomplete = study.observations[name].backfill is None
    return judged(Counts.of(study, name, series), with_faults, may_be_incomplete)
