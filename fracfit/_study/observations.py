"""The [observe] tables become observations, with the parameters that their noise needs."""

from typing import Any

import numpy as np

from fracfit._errors import FracfitError, suggest
from fracfit._loaders.dataset import Dataset, Request
from fracfit._models.expression import Expr, symbol
from fracfit._models.model import Scope
from fracfit._noise import NOISES, Noise
from fracfit._study.priors import lognormal, normal
from fracfit._study.spec import ObserveSpec, ParameterSpec, Spec, estimated
from fracfit._study.study import Backfill, Observation

WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat")  # Sunday's effect makes the seven sum to zero
CORRELATION_BOUNDS = (-0.5, 0.995)
POOLED_SIGMA = "pooled_sigma"
FIRST_REPORTS = ("shortfall", "filling_time")


def requests_of(spec: Spec) -> list[Request]:
    """What the loader must find."""
    if not spec.observe:
        raise FracfitError(
            'The study has data but observes nothing. Add a table such as [observe.new_cases] with flow = "beta*S*I/N".'
        )
    observed = [Request(name, _kind(name, seen), _noise(name, seen).counts) for name, seen in spec.observe.items()]
    columns = dict.fromkeys(parameter.column for parameter in spec.parameters.values() if parameter.column)
    imported = dict.fromkeys(seen.imported for seen in spec.observe.values() if seen.imported)
    return observed + [Request(column, "flow" if column in imported else "covariate") for column in columns | imported]


def implied_name(role: str, series: str) -> str:
    """The name of a parameter that a series needs and the study did not name."""
    return f"{role}_" + "".join(char if f"_{char}".isidentifier() and char.isalnum() else "_" for char in series)


def implied_parameters(name: str, spec: ObserveSpec, data: Dataset | None) -> dict[str, ParameterSpec]:
    noise, implied = _noise(name, spec), {}
    if noise.spread and getattr(spec, noise.spread) is None:
        largest = float(np.abs(data.series[name].values).max(initial=0)) if data else 0.0
        bounds = noise.default_bounds(largest or 1.0)
        implied[implied_name(noise.spread, name)] = estimated(*bounds, meaning=f"{noise.spread} of {name}")
    if spec.correlation is True:
        meaning = f"correlation of successive errors in {name}"
        implied[implied_name("correlation", name)] = estimated(*CORRELATION_BOUNDS, start=0, meaning=meaning)
    if spec.first_reports == "incomplete":
        shortfall, time = (implied_name(role, name) for role in FIRST_REPORTS)
        meaning = f"minus the log of the share of {name} that was reported at the start"
        implied[shortfall] = estimated(-6, 14, start=1, prior=normal(1, 2.5), meaning=meaning)
        meaning = f"days in which the shortfall of {name} shrinks by a factor of e"
        implied[time] = estimated(0.4, 15, start=2.5, prior=lognormal(0.9, 0.5), meaning=meaning)
    if spec.weekday and data and len(set(data.series[name].end % 7)) < 2:
        raise FracfitError(f"{name} is reported weekly, so it shows no weekday effects. Remove weekday = true.")
    for day in WEEKDAYS if spec.weekday else ():
        meaning = f"log reporting factor of {name} on {day.title()}"
        implied[implied_name(day, name)] = estimated(-3, 3, start=0, prior=normal(0, 0.5), meaning=meaning)
    return implied


def implied_by_least_squares(spec: Spec, data: Dataset | None) -> dict[str, ParameterSpec]:
    if not spec.least_squares:
        return {}
    series = {name: data.series[name].values for name in spec.observe} if data else {}
    sizes = [np.abs(values).max(initial=0) * (spec.observe[name].weight or 1) ** 0.5 for name, values in series.items()]
    bounds = NOISES["normal"].default_bounds(float(max(sizes, default=0)) or 1.0)
    return {POOLED_SIGMA: estimated(*bounds, meaning="root of the mean weighted squared error")}


def observation(name: str, spec: ObserveSpec, scope: Scope, data: Dataset | None) -> Observation:
    def constant(key: str, implied: bool) -> Expr | None:
        expr = symbol(implied_name(key, name)) if implied else getattr(spec, key)
        where = f"[observe.{name}] {key}"
        return scope.constant(expr, where) if expr else None

    kind, spread = _kind(name, spec), _noise(name, spec).spread
    reading = kind if spec.difference is None else "difference"
    where = f"[observe.{name}] {reading}"
    for key in ("backfill", "imported", "history"):
        if reading != "flow" and getattr(spec, key):
            raise FracfitError(f"[observe.{name}] is a {reading}, and {key} is only for a flow of counts. Remove it.")
    is_filling, (mean, sd) = spec.first_reports == "incomplete", spec.backfill or (0, 0)
    return Observation(
        kind=kind,
        mean=scope.varying(spec.mean, where),
        noise=spec.noise,
        spread=constant(spread, getattr(spec, spread) is None) if spread else None,
        correlation=constant("correlation", spec.correlation is True),
        weekday=tuple(implied_name(day, name) for day in WEEKDAYS) if spec.weekday else (),
        delay=constant("delay", False),
        delay_shape=spec.delay_shape,
        differenced=spec.difference is not None,
        first_reports=tuple(implied_name(role, name) for role in FIRST_REPORTS) if is_filling else (),
        history=spec.history,
        backfill=Backfill(mean, sd, data.last_day) if data and mean else None,
        imported=spec.imported,
    )


def _kind(name: str, spec: ObserveSpec) -> Any:
    if len(spec.readings) != 1:
        raise FracfitError(
            f"[observe.{name}] needs either flow (counted over each interval) or level (read at its end), not both. "
            "In their place, difference takes a level's change over each interval."
        )
    return "flow" if spec.level is None else "level"


def _noise(name: str, spec: ObserveSpec) -> Noise:
    if spec.noise not in NOISES:
        raise FracfitError(f"[observe.{name}] noise {spec.noise!r} is not known. {suggest(spec.noise, NOISES)}")
    noise = NOISES[spec.noise]
    for key in ("dispersion", "sigma"):
        if key != noise.spread and getattr(spec, key) is not None:
            remedy = f"Give {noise.spread} instead." if noise.spread else "Remove it."
            raise FracfitError(f"[observe.{name}]: {spec.noise} noise has no {key}. {remedy}")
    return noise
