"""How many people a model with one order per state makes or loses."""

from dataclasses import replace
from functools import partial, reduce

import numpy as np

from fracfit._models.expression import apply, symbol
from fracfit._objective.problems import problem_of
from fracfit._solvers.integrator import Integrator
from fracfit._solvers.methods import method_for
from fracfit._study.study import Study

_TOTAL = "(total)"


def conservation_warning(study: Study, values: dict[str, float], days: float) -> list[str]:
    """With one order, the total obeys the sum of the equations. The gap from that total is the people made or lost."""
    model = study.model
    if model.has_one_order or not model.people:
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
    row = np.array([values[name] for name in model.parameters])
    people, expected = Integrator(problem, method_for(model, "auto"), 1e-8).solve(row)
    gap = (people - expected)[np.abs(people - expected).argmax()]
    return [
        f"The states have different orders, so people are not conserved: here up to {abs(gap):,.3g} people "
        f"({abs(gap) / max(np.abs(expected).max(), 1e-300):.2%} of the population) "
        f"{'appear from' if gap > 0 else 'vanish to'} nowhere. Use one order unless you can defend this."
    ]
