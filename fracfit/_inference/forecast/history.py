"""The last weeks of a study's data as a study of their own, for one that has a `forecast_window`."""

from dataclasses import replace

import numpy as np

from fracfit._diagnostics import Diagnostic
from fracfit._errors import FracfitError
from fracfit._inference.forecast.waves import learned_from
from fracfit._inference.reports.setting_aside import without_faults
from fracfit._loaders.dataset import Dataset
from fracfit._loaders.log import plural
from fracfit._study.build import varied
from fracfit._study.spec import Spec
from fracfit._study.study import Study

_USUAL_REPORTS = 12  # the window is lengthened to hold this many, which is 84 days of a weekly series
_LEAST_REPORTS, _LEAST_DAYS = 4, 14  # fewer cannot show a level, a trend and a scatter
_DEALT_WITH = {"unreported_zeros", "negative_values"}


def check_forecastable(study: Study) -> None:
    data = study.dataset
    if not any(series.values.any() for series in data.series.values()):
        raise FracfitError(
            f"Every report of {' and '.join(data.series)} up to {study.day_label(data.days - 1)} is zero, so there is "
            "nothing to forecast from. Check the column (--series), the place (--country) and the dates."
        )


def is_windowed(study: Study) -> bool:
    return study.spec.forecast_window is not None


def is_quick(study: Study) -> bool:
    """Whether its forecast rests on a short run of the sampler, and not on a whole fit."""
    return is_windowed(study) and bool(study.curves)


def recent(study: Study) -> tuple[Study, int]:
    """The study that a forecast fits, and the day of the whole data on which it begins.

    With a `forecast_window` that is the last weeks, without faulty reports, and with what the earlier waves have shown.
    """
    if not is_windowed(study):
        return study, 0
    check_forecastable(study)
    first = _first_day(study)
    data = study.dataset.since(first)
    _check_enough(study, data, first)
    notes = [f"The forecast is fitted to the {study.clock.span(data.days)} from {study.day_label(first)}."]
    if data.last_day > data.days:
        notes.append(f"The last rows, up to {study.day_label(first + data.last_day - 1)}, hold no new count.")
    corrections = [w for w in study.warnings if w.code == "negative_values" and not _is_earlier(w, data)]
    data = replace(data, notes=(*data.notes, *notes, *corrections), reading="")
    shorter = varied(replace(study, data=data), _spec(study, data))
    warnings = [warning for warning in lasting_warnings(study) if not _is_earlier(warning, data)]
    shorter = without_faults(replace(shorter, warnings=tuple(warnings)))
    learned, waves = learned_from(study, first, shorter.dataset.series)
    data = replace(shorter.dataset, notes=(*shorter.dataset.notes, *waves))
    return varied(replace(shorter, data=data), shorter.spec.with_parameters(learned)), first


def lasting_warnings(study: Study) -> list[Diagnostic]:
    """The study's warnings, without those on zeros and corrections, which a forecast on a window deals with."""
    dealt_with = _DEALT_WITH | ({"reports_stop"} if study.dataset.quiet else set()) if is_windowed(study) else set()
    return [warning for warning in study.warnings if warning.code not in dealt_with]


def labelled(study: Study) -> Study:
    """A model for forecasts calls any series new cases, so one that is read from a named column takes that name."""
    spec = _labelled(study.spec)
    return study if spec is study.spec else varied(study, spec)


def _labelled(spec: Spec) -> Spec:
    if spec.forecast_window is None or not spec.source.columns:
        return spec
    labels = {name: column[:120] for name, column in spec.source.columns.items() if name in spec.observe}
    return spec.but(labels=labels | spec.labels)


def _first_day(study: Study) -> int:
    """The window holds a dozen reports if there are as many, and does not reach back before the first count."""
    every = [series for series in study.dataset.series.values() if series.values.any()]
    dozen = min(series.begin[-_USUAL_REPORTS:][0] for series in every)
    earliest = min(study.dataset.days - (study.spec.forecast_window or 0), dozen)
    counted = [one.begin[(one.begin >= earliest) & (one.values != 0)] for one in every]
    if not any(map(len, counted)):
        raise FracfitError(
            f"Every report since {study.day_label(earliest)} is zero, so there is nothing to forecast from. If the "
            "reports stopped, give their last day with --end."
        )
    return int(np.concatenate(counted).min())


def _is_earlier(warning: Diagnostic, data: Dataset) -> bool:
    """Whether a warning lists days, and all of them lie before the window."""
    days = warning.facts.get("dates")
    return bool(days and data.start and max(days) < str(data.start))


def _check_enough(study: Study, data: Dataset, first: int) -> None:
    reports = max(len(series.values) for series in data.series.values())
    if reports < _LEAST_REPORTS or data.days < _LEAST_DAYS:
        raise FracfitError(
            f"There is too little data to forecast from: {plural(reports, 'report')} over "
            f"{study.clock.span(data.days)}, from the first count on {study.day_label(first)}. It takes at least "
            f"{_LEAST_REPORTS} reports over {_LEAST_DAYS} days. Give a longer series."
        )
    for name, series in data.series.items():
        if series.kind == "flow" and series.values.sum() > (data.population or np.inf):
            raise FracfitError(
                f"{name} adds up to {series.values.sum():,.0f} since {study.day_label(first)}, which is more than the "
                f"population of {data.population:,.0f}. Correct --population; or, if the column holds running totals, "
                "add --set data.cumulative=true."
            )


def _spec(study: Study, data: Dataset) -> Spec:
    """A flow that comes on several days of the week gets weekday effects, unless the study says otherwise."""
    spec = _labelled(study.spec)
    for name, series in data.series.items():
        is_frequent = len(series.end) >= 10 and series.step < 7 and study.clock.step == "day"
        if series.kind == "flow" and is_frequent and spec.observe[name].weekday is None:
            spec = spec.with_series(name, weekday=True)
    source = spec.source.model_copy(update={"start": data.start or data.first_day})
    return spec.but(data=source, forecast_window=None)
