"""Ordinary kinetics that imitate memory in any model: hidden compartments, and rates that change with time.

Each acts on the states whose order is in question. Each also multiplies their equations by a free pace, since a rate
of unit 1/time^alpha may need a value far outside its bounds at alpha = 1. Each has starts at which it draws
about the curve of a given order, which is where its optimum lies if that order fits the data. A start has many paces,
of which a search takes the best.
"""

import math

import numpy as np

from fracfit._models.expression import ONE, Expr, apply, number, symbol
from fracfit._models.model import MAX_STATES
from fracfit._study.clock import time_range
from fracfit._study.explanations.editing import NotApplicable, Start, log_uniform, widened, with_state
from fracfit._study.priors import UNIFORM, lognormal
from fracfit._study.spec import Spec, estimated
from fracfit._study.study import Study
from fracfit._study.variations import free_orders

_CAPACITY = (1e-2, 1e5)  # of a hidden compartment, as a multiple of its state's: from unseen to a sink
_EARLY, _LATE = 10.0, 30.0  # how far a time constant may lie before the first observation, and after the last
_EXPONENT = (-1.0, 0.9)  # of 1/t in a rate: from a Gaussian decay to a stretched exponential of exponent 0.1
_CHANGE = (1e-4, 30.0)  # a rate's last value over its first
_OFFSET = 1e-6  # of the first time: it keeps a power of time finite at t = 0
_SPANS = ((0.0, 1.0), (0.35, 1.0), (0.0, 0.65))  # the shares of the log times over which the curve may be moving


def with_hidden_compartments(study: Study, count: int) -> Study:
    """Each state X exchanges with unseen compartments H_j, which begin in balance with it:

        X' = pace f - sum_j m_j (X - H_j)/T_j,        H_j' = (X - H_j)/T_j,        H_j(0) = X(0).

    This turns s into s (1 + sum_j m_j/(1 + s T_j)) in the Laplace transform, where memory turns it into s^alpha. For a
    linear decay it gives every sum of `count` + 1 exponentials with positive weights.
    """
    states, (first, last) = _in_question(study), _times(study)
    if len(study.model.states) + count * len(states) > MAX_STATES:
        raise NotApplicable(f"the model would have more than {MAX_STATES} states")
    wider = _paced(study, ONE)
    for j, middle in enumerate(np.geomspace(first, last, count + 2)[1:-1], 1):
        time = study.explicit.unused(f"exchange_time_{j}")
        wider = wider.with_parameters({time: log_uniform(middle, first / _EARLY, last * _LATE)})
        for state in states:
            capacity, hidden = (study.explicit.unused(f"{role}_{j}_{state}") for role in ("capacity", "hidden"))
            exchange = apply("/", apply("-", symbol(state), symbol(hidden)), symbol(time))
            drained = apply("-", wider.equations[state], apply("*", symbol(capacity), exchange))
            wider = with_state(wider, hidden, exchange, wider.initial[state], like=state)
            wider = wider.with_equations({state: drained}).with_parameters({capacity: log_uniform(0.1, *_CAPACITY)})
    return widened(study, wider)


def compartment_starts(narrower: Study, study: Study, order: float) -> list[Start]:
    """Times in a geometric series, and capacities with which 1 + sum_j m_j/(1 + s T_j) follows s^(order - 1)."""
    states = _in_question(narrower)
    count, starts = (len(study.model.states) - len(narrower.model.states)) // len(states), []
    for first, last in _spans(narrower):
        times = np.geomspace(first, last, 2 * count + 3)[2:-1:2] * 2
        capacities = np.diff((last / first) ** ((1 - order) / (count + 1) * np.arange(count + 1)))
        start = _paces(narrower, study)
        for j, (time, capacity) in enumerate(zip(times, capacities, strict=True), 1):
            start[narrower.explicit.unused(f"exchange_time_{j}")] = time
            start |= {narrower.explicit.unused(f"capacity_{j}_{state}"): capacity for state in states}
        starts.append(start)
    return starts


def with_power_of_time(study: Study) -> Study:
    """The rates are proportional to t^-p. A linear decay is then a stretched exponential (Kohlrausch's function)."""
    (first, last), name = _times(study), study.explicit.unused("time_exponent")
    time = apply("/", apply("+", _elapsed(study), number(max(_OFFSET * first, 1e-10 * last))), number(_middle(study)))
    wider = _paced(study, apply("^", time, apply("neg", symbol(name))))
    return widened(study, wider.with_parameters({name: estimated(*_EXPONENT, start=0, prior=UNIFORM)}))


def power_starts(narrower: Study, study: Study, order: float) -> list[Start]:
    """Both begin as t^order. Later the fractional curve is the slower."""
    name = narrower.explicit.unused("time_exponent")
    return [_paces(narrower, study) | {name: 1 - share * order} for share in (1.0, 0.5)]


def with_hyperbolic_rates(study: Study) -> Study:
    """The rates fall as 1/(1 + t/T). A linear decay then follows kinetics of the second order, or of any higher one."""
    (first, last), name = _times(study), study.explicit.unused("slowing_time")
    wider = _paced(study, apply("/", ONE, apply("+", ONE, apply("/", _elapsed(study), symbol(name)))))
    slowing = log_uniform(_middle(study), first / _EARLY**2, last * _LATE)
    return widened(study, wider.with_parameters({name: slowing}))


def hyperbolic_starts(narrower: Study, study: Study, order: float) -> list[Start]:
    name, times = narrower.explicit.unused("slowing_time"), np.geomspace(*_times(narrower), 4)[:-1]
    return [_paces(narrower, study) | {name: time} for time in times]


def with_moving_rates(study: Study) -> Study:
    """The rates move from one value to another, as r + (1 - r) exp(-t/T)."""
    (first, last), (ratio, time) = _times(study), (study.explicit.unused(f"change_{key}") for key in ("ratio", "time"))
    fading = apply("exp", apply("neg", apply("/", _elapsed(study), symbol(time))))
    wider = _paced(study, apply("+", symbol(ratio), apply("*", apply("-", ONE, symbol(ratio)), fading)))
    added = {ratio: log_uniform(1.0, *_CHANGE), time: log_uniform(_middle(study), first / _EARLY, last * _LATE)}
    return widened(study, wider.with_parameters(added))


def moving_starts(narrower: Study, study: Study, order: float) -> list[Start]:
    ratio, name = (narrower.explicit.unused(f"change_{key}") for key in ("ratio", "time"))
    times = np.geomspace(*_times(narrower), 5)[1:-1]
    return [_paces(narrower, study) | {ratio: 0.1 ** (3 * (1 - order)), name: time} for time in times]


def _in_question(study: Study) -> list[str]:
    return [state for state, order in study.model.orders.items() if order.name in free_orders(study)]


def _paced(study: Study, factor: Expr) -> Spec:
    """The pace makes up for time^(1 - alpha), so its prior widens with the times' distance from `time_scale`."""
    name, model = study.explicit.unused("pace"), study.model
    spread = 1.5 + max(abs(math.log(time / model.time_scale)) for time in _times(study)) / 3
    pace = estimated(math.exp(-5 * spread), math.exp(5 * spread), start=1, prior=lognormal(0, spread))
    factor = symbol(name) if factor == ONE else apply("*", symbol(name), factor)
    equations = {state: apply("*", factor, model.equations[state]) for state in _in_question(study)}
    return study.explicit.with_equations(equations).with_parameters({name: pace})


def _paces(narrower: Study, study: Study) -> Start:
    name = narrower.explicit.unused("pace")
    return {name: np.geomspace(*study.parameters[name].bounds, 65)[8:-8]}


def _elapsed(study: Study) -> Expr:
    return apply("-", symbol("t"), number(study.clock.t(study.begin))) if study.begin else symbol("t")


def _times(study: Study) -> tuple[float, float]:
    first, last = (float(study.clock.t(day - study.begin)) for day in time_range(study.dataset))
    return min(first, last / 10), last


def _middle(study: Study) -> float:
    return math.sqrt(math.prod(_times(study)))


def _spans(study: Study) -> list[tuple[float, float]]:
    first, last = _times(study)
    return [(first * (last / first) ** a, first * (last / first) ** b) for a, b in _SPANS]
