"""Whether the model makes sense at its best fit: inputs that solve and fit, but are probably slips."""

from collections.abc import Iterator, Mapping

import numpy as np

from fracfit._diagnostics import Diagnostic
from fracfit._errors import FracfitError
from fracfit._inference.fitted import Fitted
from fracfit._inference.solution import conservation_warning, jump_warning, resolution_warning
from fracfit._models.analysis.reproduction import initial_reproduction, reproduction_numbers
from fracfit._models.analysis.structure import Structure
from fracfit._models.expression import SWITCHES, evaluate
from fracfit._objective.problems import opening_values, problem_of
from fracfit._solvers.integrator import Integrator
from fracfit._solvers.methods import method_for
from fracfit._study.study import Study

_ROUNDING = 1e-4  # of a state's largest value
_FEW_REPORTED = 0.02  # serological surveys of COVID-19 seldom found less
_NEARLY_ALL = 0.1  # a shortfall of reports that is too small to speak of
_APART = 1.25  # the ratio of two reproduction numbers that counts as a difference


def population(fit: Fitted) -> Iterator[Diagnostic]:
    study = fit.study
    if (size := study.population) is None:
        return
    given, parameter = study.dataset.population, study.spec.population_size
    if given and size > 1 and not 0.85 < size / given < 1 / 0.85:
        cause = f"{parameter} is {size:,.0f}, but the data's population is {given:,.0f}."
        yield Diagnostic("population_differs", cause, f"To use that, --set {parameter}={given:.0f}.")
    for name, series in study.dataset.series.items():
        people = series.values.sum() if series.kind == "flow" else series.values.max(initial=0)
        if people > size > 1:
            cause = f"{name} counts {people:,.0f} people, more than the population of {size:,.0f}."
            yield Diagnostic("more_than_population", cause, "Check both.", series=name)


def reported_share(fit: Fitted) -> Iterator[Diagnostic]:
    """A tiny one lets immunity end any wave."""
    name = fit.study.spec.reported_share
    if name in fit.study.free and fit.study.model.infected and (share := fit.values[name]) < _FEW_REPORTED:
        yield Diagnostic(
            "few_reported",
            f"The fit has only {100 * share:.2g}% of infections reported ({name}), so it ends its waves by running "
            "short of susceptible people. That bends R0 and the order, if transmission really fell.",
            f"Fix {name} if you know it (--set {name}=0.2)"
            + ("." if fit.study.curves else ", or let transmission change (--drift)."),
            share=share,
        )


def first_reports(fit: Fitted) -> Iterator[Diagnostic]:
    for name, seen in fit.study.observations.items():
        shortfall, days = (fit.values[key] for key in seen.first_reports) if seen.first_reports else (0.0, 0.0)
        if abs(shortfall) > _NEARLY_ALL:
            until = fit.study.day_label(fit.study.begin + days * np.log(abs(shortfall) / _NEARLY_ALL))
            yield Diagnostic(
                "first_reports",
                f"The first days of {name}, until about {until}, are too {'low' if shortfall > 0 else 'high'} for what "
                f"follows, as if reporting were still {'filling up' if shortfall > 0 else 'catching up'}. The fit "
                "allows for that, so the first days say little about transmission.",
                f"If those reports are right, --set observe.{name}.first_reports=complete.",
                series=name,
            )


def idle_switches(fit: Fitted) -> Iterator[Diagnostic]:
    study, values, days = fit.study, fit.values, fit.study.clock.t(fit.study.dataset.days)
    nodes = (node for expr in study.model.equations.values() for node in expr.nodes() if node.op in SWITCHES)
    for switch in dict.fromkeys(nodes):
        first, last = (float(evaluate(switch.args[i], values)) for i in (0, -1))
        if last < first:
            cause = f"A ramp ends (t = {last:g}) before it begins (t = {first:g}), so it acts as a step."
            yield Diagnostic("ramp_reversed", cause, "Swap its days.")
        elif first >= days or last < 0:
            cause = (
                f"A {switch.op} at t = {first:g} lies outside the window, 0 to {days:g}, so it changes nothing there."
            )
            yield Diagnostic("switch_outside_window", cause)


def states(fit: Fitted) -> list[Diagnostic]:
    """A grid that is too coarse makes states negative too, and is then the cause to name."""
    days = fit.study.dataset.days
    return resolution_warning(fit.study, fit.values, days) or list(_negative_states(fit.study, fit.values, days))


def conservation(fit: Fitted) -> list[Diagnostic]:
    return conservation_warning(fit.study, fit.values, fit.study.dataset.days)


def jump(fit: Fitted) -> list[Diagnostic]:
    return jump_warning(fit.study, fit.values)


def reproduction(fit: Fitted) -> list[Diagnostic]:
    """Why a model that declares its infected states has no R0, or has one that says little about this outbreak."""
    study = fit.study
    if "R0" in study.derived or "R0" in study.parameters:
        return []
    values = opening_values(study, fit.values)
    try:
        r0 = reproduction_numbers(study.model, values)
    except FracfitError as error:
        return [Diagnostic("no_r0", str(error))]
    if r0 is None:
        return []
    initial = initial_reproduction(Structure(study.model), values)
    if initial > _APART * r0 or r0 > _APART * initial:
        cause = (
            f"R0 = {r0:.3g} holds where the model settles without infection, far from where it starts. "
            f"At the initial state, the reproduction number is {initial:.3g}."
        )
        return [Diagnostic("r0_far_from_start", cause, r0=float(r0), initial=float(initial))]
    return []


def as_loaded(fit: Fitted) -> tuple[Diagnostic, ...]:
    """What was noticed while the study and its data were read."""
    return fit.study.warnings


def _negative_states(study: Study, values: Mapping[str, float], days: float) -> Iterator[Diagnostic]:
    """Only a model that declares infected states is known to count people."""
    model = study.model
    if not model.infected:
        return
    integrator = Integrator(problem_of(study, np.linspace(study.begin, days, 100)), method_for(model, "auto"), 1e-6)
    paths = integrator(study.row(values)).reshape(-1, len(model.states), 100)
    is_negative = paths.min(axis=(0, 2)) < -_ROUNDING * np.abs(paths).max(axis=(0, 2))
    if names := [
        state for state, found in zip(model.states, is_negative, strict=True) if found and state in model.people
    ]:
        cause = f"The number of people in {', '.join(names)} is negative."
        yield Diagnostic("negative_states", cause, "Check the signs of rates and initial values.", states=names)
