"""The priors of the model `outlook`, from a series' own past: how fast it grew, how its waves turned, and when.

The model is fitted to the last weeks alone. The years before reach it through its priors, by the regression in
`growth.py`. That is in units of growth, so the priors are scaled to the model's generation time and `wave_height`.
"""

import datetime as dt
import math
from dataclasses import replace
from functools import cache

import numpy as np

from fracfit._arrays import Array
from fracfit._inference.forecast.growth import CAUTIONS, GENERATION, USUAL_SIZE, Growth, growth_of
from fracfit._inference.forecast.weeks import YEAR, Weeks
from fracfit._loaders.dataset import Series
from fracfit._models.expression import evaluate
from fracfit._study.epidemic import generation_time
from fracfit._study.files import FORECAST_MODEL
from fracfit._study.formulas import rounded
from fracfit._study.load import model_of
from fracfit._study.population import NO_POPULATION
from fracfit._study.priors import lognormal
from fracfit._study.spec import ParameterSpec, Spec, guess
from fracfit._study.stages import GenerationTime
from fracfit._study.staging import scaled
from fracfit._study.study import Drift, Study

# This module is the other half of outlook.toml, and so knows that file's parameters.
_NEEDED = {"force", "wave_height", "caution", "recall", "beta", *(f"season_{k}" for k in (1, 2, 3))}
_GENERATION_TIME = GenerationTime(GENERATION, GENERATION / math.sqrt(2))
_REMOVAL = 0.333
_LEVEL, _LEVEL_SD = 0.08, 0.05  # of log R when counts are few, in that file's prior of beta
_SIZE_SD = 0.15  # of the logarithm of the drift's size
_LEAST_SPREAD = 0.02  # of the logarithm of caution
_FASTEST_FALL = 0.8  # of the rate of decline at which R is 0


def weeks_of(study: Study) -> Weeks | None:
    """The counts by week, if the study is built on `outlook`."""
    series, *others = study.dataset.series.values()
    if others or series.kind != "flow" or not study.spec.parameters.keys() >= _NEEDED or not study.curves:
        return None
    return Weeks.of(series) if (series.values > 0).any() else None


def learned_from(study: Study, first: int, window: dict[str, Series]) -> tuple[dict[str, ParameterSpec], list[str]]:
    """The parameters for the window that begins on the day `first`, and notes that say what they hold.

    `window` has its series without their faulty reports. A study that is not built on `outlook` gets no parameters.
    One that sets `caution` or `force` keeps its own caution, and the level of beta.
    """
    if not weeks_of(study):
        return {}, []
    entries, values = study.spec.parameters, study.values
    ((name, series),) = window.items()
    weeks = trusted_weeks(study, name, series.shifted(first))
    height = weeks.height / weeks.width
    learned = {}
    if study.population == NO_POPULATION and _is_default(study, "wave_height"):
        values["wave_height"] = rounded(height, 4)
        learned["wave_height"] = entries["wave_height"].set_to(values["wave_height"])
    formula = entries["wave_height"].formula
    if "wave_height" not in values and not (formula and formula.names <= values.keys()):
        return {}, []
    own = float(evaluate(formula, values)) if formula and "wave_height" not in values else values["wave_height"]
    time = _generation_time(study)
    stretch = round(time.mean / GENERATION, 2)
    # Recent cases are not at risk, so transmission falls by at least their share of the population.
    least = min(100 * values["recall"] * height / (study.population or NO_POPULATION) / stretch, CAUTIONS[1] / 2)
    has_years = study.clock.step == study.time_unit == "day" and len(weeks.ends) * weeks.width >= YEAR - 7
    # Reports that were set aside at the end may have been a turn after all.
    doubt = max((1 - fault.chance for fault in series.faults if fault.end > series.end[-1]), default=0)
    growth = growth_of(weeks, values["recall"], values[Drift.length_of("beta")], least, has_years, doubt)
    if is_learned(study):
        learned["caution"] = scaled(_caution(entries["caution"], growth, least), stretch * own / height)
        beta = _with_level(study, _log_reproduction(time, growth.level), round(stretch * growth.level_spread, 3))
    else:
        beta = _with_level(study, stretch * _LEVEL, _LEVEL_SD)
        growth = replace(growth, size=USUAL_SIZE)
    learned |= _with_drift(study, beta, growth, stretch)
    if "I0" in study.free and entries["I0"].start == _outlook().parameters["I0"].start:
        first_week = (series.values / (series.end - series.begin))[: max(1, int(7 // series.step))]
        learned["I0"] = entries["I0"].but(start=guess(rounded(3 * first_week.mean(), 3)))
    harmonics = stretch * growth.harmonics
    learned |= _season(study, harmonics, first + _delay_days(study, name))
    return learned, _notes(study, name, weeks, harmonics * values.get("seasonality", 1))


def is_learned(study: Study) -> bool:
    """Whether a study built on `outlook` leaves it to the series how waves turn."""
    return _is_default(study, "caution") and _is_default(study, "force")


def trusted_weeks(study: Study, name: str, window: Series) -> Weeks:
    """The earlier reports and then the window's, without those that are still filling up."""
    whole = study.dataset.series[name]
    if not (window.values > 0).any():
        return Weeks.of(whole)
    earlier = whole.within(-np.inf, window.begin[0])
    series = Series(
        whole.kind,
        np.r_[earlier.begin, window.begin],
        np.r_[earlier.end, window.end],
        np.r_[earlier.values, window.values],
    )
    backfill = study.observations[name].backfill
    filling = study.clock.days(backfill.mean + backfill.sd) if backfill else 0
    complete = series.within(-np.inf, study.dataset.last_day - filling)
    return Weeks.of(complete if (complete.values > 0).any() else series)


def _caution(entry: ParameterSpec, growth: Growth, least: float) -> ParameterSpec:
    low = rounded(max(least, CAUTIONS[0]), 4)
    prior = lognormal(round(math.log(growth.caution), 3), round(max(growth.caution_spread, _LEAST_SPREAD), 3))
    return entry.between(low, CAUTIONS[1], max(low, rounded(growth.caution, 4))).but(prior=prior)


def _with_level(study: Study, level: float, spread: float) -> ParameterSpec:
    """The entry of beta, with the prior at which log R is `level`. A study's own prior stays."""
    beta = study.spec.parameters["beta"]
    if not (beta.prior and beta.prior.family == "lognormal" and beta.prior.arguments[1] == _LEVEL_SD):
        return beta
    shift = level - _LEVEL + math.log(study.values.get("gamma", _REMOVAL) / _REMOVAL)
    return _centred(beta, beta.prior.arguments[0] + shift, spread) if shift or spread != _LEVEL_SD else beta


def _with_drift(study: Study, beta: ParameterSpec, growth: Growth, stretch: float) -> dict[str, ParameterSpec]:
    """Beta and the size of its drift, so far and to come. A study's own sizes stay."""
    name = Drift.size_of("beta")
    if beta.curve.size or not _is_default(study, name):
        return {"beta": beta}
    ahead = beta.curve.size_ahead or rounded(stretch * growth.size_ahead, 3)
    return {
        "beta": beta.but(drift=beta.curve.but(size_ahead=ahead)),
        name: _centred(study.spec.parameters[name], math.log(stretch * growth.size), _SIZE_SD),
    }


def _centred(entry: ParameterSpec, centre: float, spread: float) -> ParameterSpec:
    return entry.but(prior=lognormal(round(centre, 3), spread), start=guess(rounded(math.exp(centre), 4)))


def _log_reproduction(time: GenerationTime, growth: float) -> float:
    """For a growth in the regression's units."""
    rate = max(growth / GENERATION, -_FASTEST_FALL * time.mean / max(time.sd, time.mean / 5) ** 2)
    return float(np.log(time.reproduction(np.array([rate]))[0]))


def _season(study: Study, harmonics: Array, start: float) -> dict[str, ParameterSpec]:
    """Each harmonic's amplitude, and a day on which it peaks, counted from `start`."""
    values = {}
    for k, harmonic in enumerate(harmonics, 1):
        day = (np.angle(harmonic) * YEAR / (2 * np.pi * k) - start) % (YEAR / k) if harmonic else 0
        values[f"season_{k}"] = round(float(abs(harmonic)), 4)
        values[f"season_day_{k}"] = round(float(day), 1)
    return {name: study.spec.parameters.get(name, ParameterSpec()).set_to(value) for name, value in values.items()}


@cache
def _outlook() -> Spec:
    return model_of(FORECAST_MODEL)


def _is_default(study: Study, name: str) -> bool:
    own = study.spec.parameters.get(name, ParameterSpec())
    default = _outlook().parameters[name]
    return (own.value, own.bounds, own.prior) == (default.value, default.bounds, default.prior)


def _generation_time(study: Study) -> GenerationTime:
    """As a gamma distribution, in days."""
    time = generation_time(study)
    days = float(study.clock.days_per_unit)
    return GenerationTime(days * time.mean, days * max(time.sd, time.mean / 100)) if time else _GENERATION_TIME


def _delay_days(study: Study, name: str) -> float:
    """Transmission rises this long before the reports do."""
    delay = study.observations[name].delay
    return float(study.clock.days_per_unit * delay.value) if delay and delay.op == "number" else 0.0


def _notes(study: Study, name: str, weeks: Weeks, harmonics: Array) -> list[str]:
    period = study.clock.span(weeks.width)
    notes = []
    if weeks.has_turned:
        notes.append(f"{name}: from the last two years, a high wave is taken to be {weeks.height:,.0f} in {period}.")
    if harmonics.any() and (start := study.dataset.start):
        days = np.arange(365)
        season = (np.exp(-2j * np.pi * np.outer(days, np.arange(1, len(harmonics) + 1)) / YEAR) @ harmonics).real
        high, low = (f"{start + dt.timedelta(days=int(day)):%B}" for day in (season.argmax(), season.argmin()))
        notes.append(
            f"{name}: by the last {len(weeks.ends) * weeks.width / YEAR:.1f} years, transmission is "
            f"{np.expm1(np.ptp(season)):.0%} higher in {high} than in {low}. --set seasonality=0 leaves that out."
        )
    return notes
