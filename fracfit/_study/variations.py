"""Other studies of the same data: with a freer noise model, closer knots, or a rival model.

`varied` lays changes over a study's document, as --set does, and builds it again on the same data.
"""

from collections.abc import Collection, Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from typing import Any

from fracfit._diagnostics import Diagnostic
from fracfit._errors import FracfitError
from fracfit._models.expression import Expr, evaluate
from fracfit._noise import NOISES
from fracfit._solvers.methods import method_for
from fracfit._study.clock import DAYS_IN
from fracfit._study.drift import implied_by_drift
from fracfit._study.layers import Document, merged
from fracfit._study.load import Source, assemble, rebuilt, stack_of
from fracfit._study.parameters import ParameterTable
from fracfit._study.schema import DriftSpec, ParameterSpec
from fracfit._study.study import Study

_LOWEST_ORDER = 0.3  # as in the built-in models


def varied(study: Study, changes: Document) -> Study:
    """The study with these tables over its own. A series that `changes` does not mention stays as it is."""
    every_series = {"observe": {name: {} for name in study.observations} | changes.get("observe", {})}
    return rebuilt(study, merged(study.document, changes | every_series))


def with_free_order(study: Study) -> Study:
    """The study with alpha estimated, up to 1."""
    if study.orders != ("alpha",) or not (study.model.has_one_order or study.model.implied):
        raise FracfitError("The test is of one order, alpha, shared by all the states. Remove the [orders] table.")
    return with_free_orders(study)


def with_free_orders(study: Study) -> Study:
    """Every order that an observation depends on is estimated up to 1, and any other is 1. A written 1 stays."""
    idle, lowest, renamed = unobserved_orders(study), {}, {}
    for name in (name for name in study.orders if name not in idle):
        order = study.parameters[name]
        if not order.prior or order.bounds[1] < 1:
            lowest[name] = order.bounds[0] if order.prior else min(_LOWEST_ORDER, order.typical)
    for state, written in study.model.orders.items():
        if written.op == "number" and written.value < 1 and state in _observed(study):
            renamed[state] = unused_name(study, f"order_{state}")
            lowest[renamed[state]] = min(_LOWEST_ORDER, written.value)
    if lowest or idle:
        parameters = {name: {"value": 1.0} for name in idle} | {n: {"bounds": [low, 1.0]} for n, low in lowest.items()}
        study = varied(study, {"parameters": parameters} | ({"orders": renamed} if renamed else {}))
        cause = "The test needs {} to be free up to 1, so it was estimated between {:g} and 1."
        said = [Diagnostic("order_freed", cause.format(name, low), parameters=[name]) for name, low in lowest.items()]
        study = replace(study, warnings=(*said, *study.warnings))
    if not free_orders(study):
        raise FracfitError(
            "No observation depends on an order that could be below 1, so there is nothing to test. Give an observed "
            "state the order alpha under [orders]."
        )
    return study


def with_knots(study: Study, name: str, spacing: float, changes: Sequence[float] = ()) -> Study:
    """A drifting parameter with knots at this spacing, and with further sudden changes near these times.

    It also serves a rate that only an explanation set drifting, of which the document knows nothing.
    """
    old = study.parameters[name]
    assert old.drift is not None
    times = [*change_times(study, name), *changes]
    specs = implied_by_drift(name, ParameterSpec(bounds=(0, 1), drift=DriftSpec(changes=times)), study.data)
    table = ParameterTable(specs, study.clock, study.data)
    parameters = study.parameters | {key: table.parameter(key, False) for key in specs if key not in study.parameters}
    parameters[name] = replace(old, drift=replace(old.drift, spacing=spacing, changes=len(times)))
    written = float(study.clock.t(spacing)) if DAYS_IN[study.time_unit] < 1 else spacing
    said = ({"spacing": written} if spacing != old.drift.spacing else {}) | ({"changes": times} if changes else {})
    document = merged(study.document, {"parameters": {name: {"drift": said}}}) if said else study.document
    model = replace(study.model, parameters=tuple(parameters))
    return replace(study, parameters=parameters, model=model, document=document)


def change_times(study: Study, name: str) -> list[float]:
    """Near which times a drifting parameter changes suddenly."""
    drift = study.parameters[name].drift
    return [study.values[drift.change_of(name, i + 1)[1]] for i in range(drift.changes)] if drift else []


def unobserved_orders(study: Study) -> list[str]:
    return [name for name in study.orders if name not in _observed(study)]


def _observed(study: Study) -> frozenset[str]:
    """The states and parameters on which the observed series depend."""
    model, names = study.model, frozenset[str]().union(*(seen.mean.names for seen in study.observations.values()))
    for _ in range(len(model.states) + 1):
        tables = (model.equations, model.orders, model.initial)
        names = names.union(*(table[state].names for table in tables for state in model.states if state in names))
    return names


def unused_name(study: Study, name: str) -> str:
    taken = {*study.parameters, *study.model.states, *study.model.covariates, *study.document.get("parameters", {})}
    return name if name not in taken else unused_name(study, f"{name}_")


def without_drift(study: Study) -> Study:
    return varied(study, {"parameters": {c.name: {"drift": False} for c in study.curves}}) if study.curves else study


def free_orders(study: Study) -> list[str]:
    return [name for name in study.orders if name in study.free]


def with_free_noise(study: Study, weekday: Collection[str] = ()) -> Study:
    """Every series' spread and serial correlation are estimated, and the named series get weekday effects."""
    document = deepcopy(study.document)
    for name, seen in study.observations.items():
        table = document["observe"][name]
        if not _is_estimated(study, seen.spread):
            table.pop(NOISES[seen.noise].spread, None)
            table["noise"] = "negbin" if seen.noise == "poisson" else seen.noise
        if not _is_estimated(study, seen.correlation):
            table["correlation"] = True
        if name in weekday:
            table["weekday"] = True
    return rebuilt(study, document)


def with_operator(study: Study, name: str) -> Study:
    """A solver that does not apply to every operator gives way to auto."""
    solver = study.solver if method_for(replace(study.model, operator="caputo"), study.solver).jumps else "auto"
    document = study.document | {"operator": name, "solver": solver}
    return replace(study, model=replace(study.model, operator=name), solver=solver, document=document)


def rival_of(study: Study, source: Source) -> Study:
    """Another model on the study's data, with the same kind of noise. It sees the series that both observe."""
    stack, path = stack_of(source)
    document: dict[str, Any] = stack.document | {
        "data": {"source": study.dataset.provenance.source},
        "solver": study.solver,
        "operator": stack.document.get("operator", study.model.operator),
    }
    document["observe"] = _shared_observations(study, document.get("observe", {}), path.stem)
    _allow_delays(study, document)
    series = {name: study.dataset.series[name] for name in document["observe"]}
    population = study.values["N"] if "N" in study.parameters and "N" not in study.free else study.dataset.population
    data = replace(study.dataset, series=series, population=population, warnings=())
    own = stack.own & {document.get("population")}
    rival = assemble(
        replace(stack, document=document, own=own), data, "rival" if isinstance(source, Mapping) else path.stem
    )
    for name in rival.model.covariates:
        if rival.document["parameters"][name]["column"] not in data.covariates:
            raise FracfitError(
                f"The rival {path.stem} reads {name} from a column that the study does not. Choose another."
            )
    return with_free_orders(rival)


def _shared_observations(study: Study, theirs: dict[str, Any], rival: str) -> dict[str, Any]:
    if len(theirs) == len(study.observations) == 1 and not any("death" in name for name in study.observations):
        theirs = dict(zip(study.observations, theirs.values(), strict=True))
    shared = {}
    for name, seen in study.observations.items():
        if seen.kind in theirs.get(name, {}):
            mean = {key: value for key, value in theirs[name].items() if key in (seen.kind, "delay", "delay_shape")}
            shared[name] = mean | {"noise": seen.noise, "correlation": True, "weekday": bool(seen.weekday)}
    if not shared:
        raise FracfitError(
            f"The rival {rival} observes none of the study's series ({', '.join(study.observations)}). Write a model "
            f'file with model = "{rival}" and an [observe] table for each, and name that file instead.'
        )
    return shared


def _allow_delays(study: Study, rival: dict[str, Any]) -> None:
    """The rival estimates a delay where only the study has one: its own states may already account for part of it."""
    ends = [study.values | {name: study.parameters[name].bounds[side] for name in study.free} for side in (0, 1)]
    for number, (series, table) in enumerate(rival["observe"].items(), 1):
        seen = study.observations[series]
        longest = max(float(evaluate(seen.delay, values)) for values in ends) if seen.delay else 0
        if "delay" not in table and 0 < longest < float("inf"):
            table |= {"delay": f"reporting_delay_{number}", "delay_shape": seen.delay_shape}
            rival["parameters"] = rival.get("parameters", {}) | {table["delay"]: {"bounds": [0, 2 * longest]}}


def _is_estimated(study: Study, expr: Expr | None) -> bool:
    return expr is not None and not expr.names.isdisjoint(study.free)
