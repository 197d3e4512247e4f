"""What to beware of in a solution, fitted or not. It is apart from `checks` so that a simulation starts quickly."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial, reduce

import numpy as np

from fracfit._arrays import Array
from fracfit._diagnostics import Diagnostic
from fracfit._errors import FracfitError
from fracfit._models.analysis.structure import Structure
from fracfit._models.expression import Expr, apply, evaluate, symbol
from fracfit._models.model import Space
from fracfit._objective.problems import problem_of
from fracfit._solvers.integrator import Integrator
from fracfit._solvers.memory import operator_named
from fracfit._solvers.methods import method_for
from fracfit._solvers.verified import relative_error
from fracfit._study.study import Study

_NOTICEABLE = 1e-3  # a relative error: about the last digit that a report shows
_MANY_POINTS = 20_000  # for the initial profiles, whose peaks may fall between the points of both grids
_INSTANT = 1e-200  # so short that only a jump shows, at any order
_TOTAL = "(total)"


def resolution_warning(study: Study, values: Mapping[str, float], days: float) -> list[Diagnostic]:
    """Each state's total over space, against that on twice the points."""
    space = study.model.space
    if space is None:
        return []
    double, many = (replace(space, points=points) for points in (2 * space.points, _MANY_POINTS))
    over_time = relative_error(*(_totals(study, grid, values, days) for grid in (space, double)))
    at_start = max(_missed(profile, values, space, many) for profile in study.model.initial.values())
    error = np.fmax(over_time, at_start)
    if not error > _NOTICEABLE:
        return []
    cause = (
        f"{space.points} points are too few for this model in space: a finer grid moves a state's total by "
        f"{error:.1%}, which the tolerance does not cover."
    )
    remedy = "Raise `points` under [space] (--set space.points=N)."
    return [Diagnostic("coarse_grid", cause, remedy, points=space.points, error=float(error))]


def _totals(study: Study, space: Space, values: Mapping[str, float], days: float) -> Array:
    model = replace(study.model, space=space)
    levels = [symbol(state) for state in model.states]
    problem = problem_of(replace(study, model=model), np.linspace(study.begin, days, 50), levels=levels)
    return Integrator(problem, method_for(model, "auto"), 1e-5)(np.array([values[p] for p in model.parameters]))[0]


def _missed(profile: Expr, values: Mapping[str, float], coarse: Space, fine: Space) -> float:
    rough, exact = (evaluate(profile, {**values, "x": grid.positions}) for grid in (coarse, fine))
    return float(abs(np.mean(rough) - np.mean(exact)) / max(np.mean(np.abs(exact)), 1e-300))


def conservation_warning(study: Study, values: dict[str, float], days: float) -> list[Diagnostic]:
    """With one order, the total obeys the sum of the equations. The gap from that total is the people made or lost."""
    model = study.model
    if model.has_one_order or model.implied or not model.people:
        return []
    if not (model := replace(model, people=_people(study))).people:
        return []
    total = partial(reduce, partial(apply, "+"))
    extended = replace(
        model,
        equations=model.equations | {_TOTAL: total(model.equations[state] for state in model.people)},
        initial=model.initial | {_TOTAL: total(model.initial[state] for state in model.people)},
        orders=model.orders | {_TOTAL: model.orders[model.people[0]]},
    )
    levels = [total(map(symbol, model.people)), symbol(_TOTAL)]
    problem = problem_of(replace(study, model=extended), np.linspace(study.begin, days, 200), levels=levels)
    people, expected = Integrator(problem, method_for(model, "auto"), 1e-8).solve(study.row(values))
    gap = (people - expected)[np.abs(people - expected).argmax()]
    cause = (
        f"The states have different orders, so people are not conserved: here up to {abs(gap):,.3g} people "
        f"({abs(gap) / max(np.abs(expected).max(), 1e-300):.2%} of the population) "
        f"{'appear from' if gap > 0 else 'vanish to'} nowhere."
    )
    return [Diagnostic("people_not_conserved", cause, "Use one order unless you can defend this.", people=float(gap))]


def _people(study: Study) -> tuple[str, ...]:
    """The states that count people, if their orders differ. Tallies do not, nor states that exchange nothing."""
    try:
        structure = Structure(study.model)
    except FracfitError:  # too large to look into
        return study.model.people
    are_people = structure.moves_people or study.spec.people is not None
    return structure.people if are_people and len({study.model.orders[s] for s in structure.people}) > 1 else ()


def jump_warning(study: Study, values: Mapping[str, float]) -> list[Diagnostic]:
    """Which equation an operator with an instant term solves, and the largest jump that it makes at the start."""
    model, operator = study.model, operator_named(study.model.operator)
    if not operator.jumps:
        return []
    problem = problem_of(replace(study, begin=0), np.array([0, _INSTANT]))
    before, after = Integrator(problem, method_for(model, "auto"), 1e-5)(study.row(values))[0].T
    jumps = np.nan_to_num(np.abs(after - before))
    s = int((jumps / np.where(before, np.abs(before), 1e3 * jumps.max() + 1e-300)).argmax())  # in proportion
    is_seen = jumps[s] > 1e-12 * np.abs(before).max() + 1e-50
    here = f" Here {model.states[s]} goes at once from {before[s]:.4g} to {after[s]:.4g}." if is_seen else ""
    cause = (
        f"With the {operator.title} operator, fracfit solves {operator.equation}. So the states jump at t = 0, unless "
        f"f vanishes there or alpha = 1.{here} Papers that subtract f(0, y(0)) to avoid the jump solve another "
        f"equation. {operator.caution}".strip()
    )
    return [Diagnostic("operator_jumps", cause, operator=operator.name)]
