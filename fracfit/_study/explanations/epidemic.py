"""The explanations that need an epidemic: drifting transmission or reporting, a stay with two speeds, and waning."""

from contextlib import suppress

from fracfit._errors import FracfitError
from fracfit._models.analysis.terms import Terms, expand, rebuild
from fracfit._models.expression import ONE, Expr, apply, names_in, symbol
from fracfit._study.drift import implied_by_drift
from fracfit._study.explanations.editing import (
    FACTOR,
    NotApplicable,
    Start,
    exits_of,
    is_among,
    leaving_as,
    log_uniform,
    rewritten,
    widened,
    with_scale,
    with_state,
)
from fracfit._study.explanations.infection import infections_of, new_cases_of, stays_of, transmission_rates
from fracfit._study.spec import ParameterSpec, Spec
from fracfit._study.study import Study

_ROOM = 20.0  # how far a drifting rate may pass the bounds that were meant for a constant one
# Those who stay longer: up to all of the ill, and up to 33 times as long. The starts are a modest case of that.
_SLOW_SHARE, _SLOWNESS = log_uniform(0.1, 1e-3, 1.0), log_uniform(0.25, 0.03, 1.0)


def with_drifting_transmission(study: Study) -> Study:
    """One rate drifts itself. Several, as for two routes of infection, share one drifting factor."""
    rates = transmission_rates(study)
    if any(study.parameters[name].drift for name in rates):
        return study
    spec = study.explicit
    if len(rates) == 1 and study.parameters[rates[0]].typical > 0:
        with suppress(FracfitError):  # such as a rate that also sets a delay
            roomy = spec.with_parameters({rates[0]: _roomy(study, rates[0])})
            return widened(study, _drifting(roomy, rates[0], study))
    factor, infections = spec.unused("transmission_factor"), infections_of(study.model)
    if not infections:
        raise NotApplicable('the model has no term of new infection. Name its rate with transmission = "NAME"')

    def scaled(expr: Expr) -> Expr:
        terms = {p: c for p, c in expand(expr).items() if is_among(p, infections, spec.equations)}
        return _plus(expr, apply("-", symbol(factor), ONE), terms)

    wider = rewritten(spec.with_parameters({factor: FACTOR}), scaled)
    return widened(study, _drifting(wider, factor, study))


def with_drifting_share(study: Study) -> Study:
    """Of several series, one keeps its share and the others drift against it. A level is the likeliest to be steady."""
    seen = study.observations
    in_equations = names_in(study.model.equations.values())
    own = {curve.name for curve in study.curves}
    steady = [name for name in seen if not (seen[name].mean.names - in_equations) & own]
    steady.sort(key=lambda name: seen[name].kind)
    spec = study.explicit
    for name in steady if len(seen) == 1 else steady[:-1]:
        spec, factor = with_scale(spec, name, "reporting")
        spec = _drifting(spec, factor, study)
        spec = spec.with_parameters({factor: spec.parameters[factor].held_at(1)})
    return widened(study, spec)


def with_drifting_counts(study: Study) -> Study:
    """Counts of reports can drift against the truth in any model. An instrument's readings are taken not to."""
    has_reports = any(seen.kind == "flow" for seen in study.observations.values())
    return with_drifting_share(study) if has_reports and not study.clock.is_laboratory else study


def with_two_speeds(study: Study) -> Study:
    """A share of those who enter each infected state X leave it more slowly. X still counts them all.

    With the exits c X, the slow ones follow Z' = share inflow - slowness c Z, and c (X - (1 - slowness) Z) leave.
    """
    states = stays_of(study)
    if study.settings.generation_time:  # the stages before the last only set a delay
        states = [state for state in states if state not in study.model.infected[:-1]]
    if not states:
        raise NotApplicable("the model has no infected state that people leave at a steady rate")
    slowness = study.explicit.unused("slowness")
    spec = study.explicit.with_parameters({slowness: _SLOWNESS})
    slowing = apply("-", symbol(slowness), ONE)
    for state in states:
        share, slow = spec.unused(f"slow_share_{state}"), spec.unused(f"{state}_slow")
        exits = rebuild(exits_of(spec.equations, state))
        inflow = apply("*", symbol(share), apply("-", spec.equations[state], exits))
        leaving = exits.substitute({state: apply("*", symbol(slowness), symbol(slow))})
        if study.model.implied:  # X counts those who have left, as R does in I = C - R, so its inflow is slowed as well
            spec = spec.with_equations({state: apply("+", spec.equations[state], apply("*", slowing, inflow))})
            inflow = apply("*", symbol(slowness), inflow)
        first = apply("*", symbol(share), spec.initial[state])
        spec = with_state(spec, slow, apply("+", inflow, leaving), first, like=state)
        spec = spec.with_parameters({share: _SLOW_SHARE})
        spec = leaving_as(spec, state, apply("*", slowing, symbol(slow)), but=slow)
    return widened(study, spec)


def slower_starts(narrower: Study, study: Study, order: float) -> list[Start]:
    """Fewer who stay, but for longer."""
    return [{name: study.values[name] / 4 for name in study.free if name not in narrower.free}]


def with_waning(study: Study) -> Study:
    """Each susceptible state S gains w (S(0) - S), as memory would also make it. Its total is then not conserved."""
    model, infections = study.model, new_cases_of(study.model)
    losing = [s for s, rate in model.equations.items() if any(expand(rate).get(p, 0) < 0 for p in infections)]
    if not losing:
        raise NotApplicable("the model has no state that new infections leave")
    if model.space and any("x" in model.initial[state].names for state in losing):
        raise NotApplicable("the susceptible begin with a profile in space, to which no equation can return them")
    name, day = study.explicit.unused("waning"), model.days_per_unit
    returning = {s: apply("*", symbol(name), apply("-", model.initial[s], symbol(s))) for s in losing}
    spec = study.explicit.with_equations({s: apply("+", model.equations[s], more) for s, more in returning.items()})
    return widened(study, spec.with_parameters({name: log_uniform(day / 300, day / 2000, day / 20)}))


def _plus(expr: Expr, factor: Expr, terms: Terms) -> Expr:
    return apply("+", expr, apply("*", factor, rebuild(terms))) if terms else expr


def _drifting(spec: Spec, name: str, study: Study) -> Spec:
    """As `drift = true` would make it, but it may be absent. Its knots are counted on all the data."""
    spec = spec.with_parameter(name, drift=True).but(forecast_window=None)
    return spec.with_parameters(implied_by_drift(name, spec.parameters[name], study.data, is_doubted=True))


def _roomy(study: Study, name: str) -> ParameterSpec:
    rate, stated = study.parameters[name], study.entry(name)
    low, high = rate.bounds if rate.prior else (rate.typical, rate.typical)
    low = max(low, rate.typical / 1000)
    roomy = stated.between(low / _ROOM, high * _ROOM, start=rate.typical)
    return roomy if stated.prior else roomy.but(prior_with_drift=stated.prior_with_drift)
