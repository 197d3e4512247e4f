"""Whether a model's grid in space is fine enough. A solver's tolerance covers time only."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from fracfit._models.expression import Expr, evaluate, symbol
from fracfit._models.model import Space
from fracfit._objective.problems import problem_of
from fracfit._solvers.integrator import Integrator
from fracfit._solvers.methods import method_for
from fracfit._solvers.problem import Array
from fracfit._solvers.verified import relative_error
from fracfit._study.study import Study

_NOTICEABLE = 1e-3
_MANY_POINTS = 20_000  # for the initial profiles, whose peaks may fall between the points of both grids


def resolution_warning(study: Study, values: Mapping[str, float], days: float) -> list[str]:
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
    return [
        f"{space.points} points are too few for this model in space: a finer grid moves a state's total by "
        f"{error:.1%}, which the tolerance does not cover. Raise `points` under [space] (--set space.points=N)."
    ]


def _totals(study: Study, space: Space, values: Mapping[str, float], days: float) -> Array:
    model = replace(study.model, space=space)
    states = [symbol(state) for state in model.states]
    problem = problem_of(replace(study, model=model), np.linspace(study.begin, days, 50), levels=states)
    return Integrator(problem, method_for(model, "auto"), 1e-5)(np.array([values[p] for p in model.parameters]))[0]


def _missed(profile: Expr, values: Mapping[str, float], coarse: Space, fine: Space) -> float:
    rough, exact = (evaluate(profile, {**values, "x": grid.positions}) for grid in (coarse, fine))
    return float(abs(np.mean(rough) - np.mean(exact)) / max(np.mean(np.abs(exact)), 1e-300))
