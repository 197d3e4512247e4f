"""What an epidemiologist knows of a disease and its reports, written out as equations and observations.

The keys are `SETTINGS`. Once written out they move to the table [written_out], which records them and does nothing.
"""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np

from fracfit._diagnostics import Diagnostic
from fracfit._errors import FracfitError, suggest
from fracfit._loaders.dataset import Dataset, Series
from fracfit._models.analysis import reproduction
from fracfit._models.analysis.structure import Structure
from fracfit._models.expression import ONE, evaluate
from fracfit._models.parser import parse
from fracfit._study.clock import DAYS_IN
from fracfit._study.files import read_document
from fracfit._study.formulas import replaced, text_of
from fracfit._study.layers import Document, Stack, merged
from fracfit._study.schema import SETTINGS, Settings, StudySpec, validated
from fracfit._study.seir import INFECTIONS, MEAN, NotSeir, Seir, scaled, with_stages, with_unlimited_susceptibles
from fracfit._study.stages import MOST_STAGES, TOLERANCE, GenerationTime, chain_for, read_probabilities
from fracfit._study.study import Drift, Study

RECORD = "written_out"
NO_POPULATION = 1e9  # the N of `outlook` where none is given: too many for any series to use up
_IMPORTS = "imports"
_ALIASES = {"covid": "covid-19", "covid19": "covid-19", "sars-cov-2": "covid-19", "flu": "influenza"}
_NOTICEABLE = 5 * TOLERANCE


@dataclass(frozen=True)
class Disease:
    """`generation_time` is a mean and a standard deviation in days."""

    generation_time: list[float]
    source: str


@cache
def diseases() -> dict[str, Disease]:
    return {name: Disease(**entry) for name, entry in read_document(Path(__file__).with_name("diseases.toml")).items()}


def recorded(document: Document) -> Settings:
    """The settings that a study's equations and observations were written from."""
    return Settings.model_validate(document.get(RECORD, {}))


def takes_settings(document: Document) -> bool:
    """Whether a model has the form in which a generation time can be set, and durations that are only assumed."""
    try:
        seir = Seir.of(document)
    except NotSeir:
        return False
    return not any("bounds" in document["parameters"].get(rate, {}) for rate in (seir.sigma, seir.gamma))


def generation_time(study: Study, values: Mapping[str, float] | None = None) -> GenerationTime | None:
    """The one that was given, or else the one that the equations imply with these values. None if they imply none."""
    if isinstance(given := recorded(study.document).generation_time, list):
        time = GenerationTime.of(given)
        mean = study.values.get(MEAN, time.mean)  # which a saved study may have been given anew
        return time if math.isclose(mean, time.mean, rel_tol=1e-4) else GenerationTime(mean, time.sd * mean / time.mean)
    if not study.model.infected or (study.model.covariates and study.data is None):
        return None
    first = {name: float(study.covariate(name)[0]) for name in study.model.covariates}
    with suppress(FracfitError):
        mean, sd = reproduction.generation_time(Structure(study.model), study.values | first | dict(values or {}))
        return GenerationTime(mean, sd) if math.isfinite(mean + sd) else None
    return None


def counts_infections(study: Study) -> bool:
    """Whether the settings have made its reports those of new infections."""
    return RECORD in study.document and INFECTIONS in study.model.definitions


def drift_priors(study: Study, name: str) -> Document:
    """For a transmission rate that is to give Rt from daily or weekly reports, unless the study has its own.

    The usual length, a month, pulls the first and last days' Rt towards its mean, and the usual size leaves a curve
    wavering between sudden changes. These were chosen on seed 0 of benchmarks/rt.py.
    """
    steps = [series.step for series in study.data.series.values()] if study.data else []
    if not counts_infections(study) or study.clock.step != "day" or min(steps, default=0) > 7:
        return {}
    size = {"bounds": [0.01, 3], "start": 0.4, "prior": "lognormal(-0.9, 0.8)"}
    length = {"bounds": [10, 1000], "start": 50, "prior": "lognormal(4.1, 0.8)", "unit": "days"}
    entries = {
        Drift.size_of(name): size | {"meaning": f"how far {name} wanders: the spread of its logarithm"},
        Drift.length_of(name): length | {"meaning": f"how long {name} keeps its course"},
    }
    return {key: entry for key, entry in entries.items() if key not in study.document["parameters"]}


def unreported_days(study: Study) -> int:
    """How many of the last days' infections are mostly still to be reported: the least mean delay, with backfill."""
    waits = [
        (float(evaluate(seen.delay, study.values)) if seen.delay else 0) + (seen.backfill.mean if seen.backfill else 0)
        for seen in study.observations.values()
    ]
    return math.ceil(study.clock.days(min(waits, default=0)))


def with_population(stack: Stack, data: Dataset | None) -> Stack:
    """A model's population parameter takes the data's population, unless the study sets it.

    Where neither is given, an SEIR model's susceptible are unlimited, and `outlook` has `NO_POPULATION`.
    """
    name = stack.document.get("population")
    if data is None or name is None:
        return stack
    document = {key: value for key, value in stack.document.items() if key != "population"}
    if name in stack.own:
        return replace(stack, document=document)
    if size := data.population or (NO_POPULATION if "wave_height" in document.get("parameters", {}) else None):
        return replace(stack, document=merged(document, {"parameters": {name: {"value": float(size)}}}))
    try:
        document = with_unlimited_susceptibles(Seir.of(document), name, data)
    except NotSeir:
        raise FracfitError(
            f"The model needs the population, and the data do not give it. Pass --population, or set {name} under "
            "[parameters]."
        ) from None
    return replace(stack, document=_recording(document, {"unlimited_susceptibles": True}))


def with_settings(stack: Stack, name: str) -> Stack:
    """The stack with the `SETTINGS` written out."""
    if stack.document.keys().isdisjoint(SETTINGS):
        return stack
    given = _new(validated({key: stack.document[key] for key in SETTINGS if key in stack.document}, name), stack)
    stack = replace(stack, document={key: value for key, value in stack.document.items() if key not in SETTINGS})
    if of_infections := [key for key in given if key != "backfill"]:
        try:
            stack = _dated_by_infection(stack, Settings.model_validate(given))
        except NotSeir as error:
            raise FracfitError(
                f"{of_infections[0]} is for an SEIR model, such as seir or outlook, and does not apply to {name}: "
                f"{error}. Leave it out, or use the model seir. In any model, a series can have its own delay under "
                "[observe]."
            ) from None
    if "backfill" in given:
        stack = replace(stack, document=_with_backfill(stack.document, given["backfill"], name))
    return replace(stack, document=_recording(stack.document, given))


def _new(spec: StudySpec, stack: Stack) -> Document:
    """The settings as plain data, with a disease's name and a table's file looked up; less those written out."""
    given = spec.model_dump(mode="json", include=set(SETTINGS), exclude_none=True)
    if isinstance(path := given.get("generation_time"), str):
        given["generation_time"] = read_probabilities(Path(path).expanduser())
    if "disease" in given:
        name = given.pop("disease").strip().lower()
        if (name := _ALIASES.get(name, name)) not in diseases():
            raise FracfitError(
                f"No generation time is listed for {spec.disease!r}. {suggest(name, diseases())} For any other "
                "disease, give --generation-time MEAN,SD."
            )
        days = DAYS_IN[stack.document.get("time_unit", "day")]
        if "generation_time" not in given:
            given |= {"disease": name, "generation_time": [x / days for x in diseases()[name].generation_time]}
    record = stack.document.get(RECORD, {})
    given = {key: value for key, value in given.items() if record.get(key) != value}
    if record.keys() & set(SETTINGS) - {"backfill"} and (keys := sorted(given.keys() - {"backfill"})):
        raise FracfitError(
            f"This study's equations are already written out from its settings, so {keys[0]} cannot be changed in it. "
            "Start again from the data or from the first study file, and give all the settings there."
        )
    return given


def _recording(document: Document, settings: Document) -> Document:
    return document | {RECORD: document.get(RECORD, {}) | settings} if settings else document


def _dated_by_infection(stack: Stack, given: Settings) -> Stack:
    """Reports then count infections, at once or after the delay."""
    seir = Seir.of(stack.document)
    time = _generation_time(stack, seir, given)
    chain, cases = chain_for(time), _cases(seir)
    document = with_stages(seir, time, chain, _imports(seir, cases) if given.imported else "")
    if (rate := seir.transmission) not in _users(stack):
        factor = chain.passed / time.mean / seir.rates[1]  # which keeps beta/gamma
        document["parameters"][rate] = scaled(document["parameters"][rate], factor)
    if given.delay:
        _add_delay(document["observe"][_only(cases)], *given.delay)
    if given.imported:
        _add_imports(document, cases, given.imported, given.delay[0] if given.delay else 0.0)
        document.setdefault("derived", {}).setdefault("R0", seir.reproduction_at_start())
    cause = (
        f"The generation time varies too little for {MOST_STAGES} stages to follow it, so Rt may be off by up to "
        f"{chain.error:.0%} where it is as high as 5. Near 1 it is not."
    )
    warnings = [Diagnostic("generation_time_approximate", cause, error=chain.error)] * (chain.error > _NOTICEABLE)
    return replace(
        stack, document=document, own=stack.own - {seir.sigma, seir.gamma}, warnings=(*stack.warnings, *warnings)
    )


def _users(stack: Stack) -> frozenset[str]:
    """The parameters that the user has set over a model's."""
    return stack.own & stack.inherited


def _generation_time(stack: Stack, seir: Seir, given: Settings) -> GenerationTime:
    """The one that is given, or else the model's own."""
    if isinstance(given.generation_time, list):
        for name in sorted(_users(stack) & {seir.sigma, seir.gamma}):
            raise FracfitError(f"Both {name} and a generation time are given, and that sets {name}. Leave one out.")
        return GenerationTime.of(given.generation_time)
    if any("bounds" in stack.document["parameters"].get(name, {}) for name in (seir.sigma, seir.gamma)):
        raise NotSeir(f"it estimates {seir.sigma} or {seir.gamma}, and no generation time is given in their place")
    sigma, gamma = seir.rates
    return GenerationTime(1 / sigma + 1 / gamma, float(np.hypot(1 / sigma, 1 / gamma)))


def _cases(seir: Seir) -> list[str]:
    """The series that count new cases."""
    tables = seir.document.get("observe", {})
    return [name for name, table in tables.items() if seir.latent in parse(table.get("flow", 0), name).names]


def _only(cases: list[str]) -> str:
    if len(cases) != 1:
        raise NotSeir(f"it observes {len(cases)} series of new cases, not one")
    return cases[0]


def _add_delay(table: Document, mean: float, sd: float) -> None:
    """The first reports are of earlier infections, so the flow needs a history."""
    for key in ("delay", "delay_shape", "history"):
        table.pop(key, None)
    if mean:
        table |= {"delay": mean, "delay_shape": round((mean / sd) ** 2, 6), "history": True}


def _imports(seir: Seir, cases: list[str]) -> str:
    """Imported infections are taken to be reported as often as the others."""
    if seir.document.get("time_unit", "day") != "day":
        raise NotSeir("its unit of time is not the day")
    share = replaced(parse(seir.document["observe"][_only(cases)]["flow"], "flow"), seir.onset)
    return _IMPORTS if share == ONE else f"{_IMPORTS}/{text_of(share) if share.name else f'({text_of(share)})'}"


def _add_imports(document: Document, cases: list[str], column: str, delay: float) -> None:
    """They were infected the mean delay before their report."""
    if column == cases[0]:
        raise FracfitError(f"{column} holds all the cases. For imported, name the column of those infected elsewhere.")
    document["observe"][cases[0]]["imported"] = column
    meaning = "imported cases a day, by their day of infection"
    document["parameters"][_IMPORTS] = {"column": column, "meaning": meaning} | ({"lead": delay} if delay else {})


def _with_backfill(document: Document, backfill: list[float], name: str) -> Document:
    tables = document.get("observe", {})
    if not any("flow" in table for table in tables.values()):
        raise FracfitError(f"backfill is for counts by date, and {name} observes no flow. Leave it out.")
    filling = {key: table | {"backfill": backfill} if "flow" in table else table for key, table in tables.items()}
    return document | {"observe": filling}


def with_imported_by_day(data: Dataset, spec: StudySpec) -> Dataset:
    """Imported cases are read as counts, and become a covariate: each count spread evenly over its days."""
    for name, seen in spec.observe.items():
        if seen.imported is None or seen.imported not in data.series:
            continue
        counts, every = data.series[seen.imported], data.series[name]
        days = np.arange(data.days)
        daily = np.zeros(len(days))
        for begin, end, count in zip(counts.begin, counts.end, counts.values, strict=True):
            daily[begin:end] = count / (end - begin)
        total = np.r_[0, daily.cumsum()]
        if (over := total[every.end] - total[every.begin] > every.values + 1e-6).any():
            raise FracfitError(
                f"{seen.imported} is larger than {name} in {over.sum()} of {len(over)} reports. {name} must hold all "
                "the cases, with the imported ones among them. If it holds only the local cases, add the two columns."
            )
        series = {key: one for key, one in data.series.items() if key != seen.imported}
        covariates = data.covariates | {seen.imported: Series("covariate", days, days + 1, daily)}
        data = replace(data, series=series, covariates=covariates)
    return data
