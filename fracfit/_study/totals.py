"""Which series are running totals, fitted as levels or as differences, whatever their columns are called."""

import numpy as np

from fracfit._loaders.cells.meaning import meaning_of
from fracfit._loaders.counts.spans import Values
from fracfit._models.analysis.terms import Terms, expand, rebuild, total
from fracfit._models.derivative import derivative
from fracfit._models.expression import apply, evaluate
from fracfit._study.study import Study

_FEWEST = 6  # fewer values may all rise by chance
_CORRECTIONS = 0.03  # the share of a total's moves that may be down
_LEAK = 0.1  # an accumulator's outflow, such as natural deaths, as a share of its inflow


def running_totals(study: Study) -> list[str]:
    """The levels that are running totals. `cumulative` under [data] settles it, and otherwise the numbers do.

    They must hardly ever fall. So do people ill while a wave grows, so it takes one more sign: the model's quantity
    only gains, or the numbers are counts that level off, or the name says so. An instrument reads each value
    afresh, so a laboratory's rising curve, such as creep, is no total.
    """
    told = study.spec.source.cumulative
    levels = [name for name, series in study.dataset.series.items() if series.kind == "level" and len(series.values)]
    said = {name: told.get(name) if isinstance(told, dict) else None if told else told for name in levels}
    guessed = [] if study.clock.is_laboratory else [name for name in levels if _is_total(study, name)]
    return [name for name in levels if (name in guessed if said[name] is None else said[name])]


def rate_of(study: Study, name: str) -> Terms:
    """The right side that an observed level obeys: sum_s (d level / d s) f_s, with the flows inside it cancelled."""
    level, equations = study.observations[name].mean, study.model.equations
    return expand(total([apply("*", derivative(level, s), f) for s, f in equations.items() if s in level.names]))


def _is_total(study: Study, name: str) -> bool:
    values = study.dataset.series[name].values
    if meaning_of(name).form == "total":
        return _mostly_rises(values, 0.5)
    falls = np.count_nonzero(np.diff(values) < 0)
    if len(values) < _FEWEST or falls > _CORRECTIONS * len(values) or not _mostly_rises(values, _CORRECTIONS):
        return False
    return (_levels_off(values) and not (values % 1).any()) or only_gains(study, name)


def _mostly_rises(values: Values, falls: float) -> bool:
    """Whether at most the share `falls` of the moves are down, and the series ends near its top, as totals do."""
    steps = np.diff(values)
    down, moves = np.count_nonzero(steps < 0), np.count_nonzero(steps)
    return bool(moves and down <= np.ceil(falls * moves) and down < moves / 2 and values[-1] >= 0.9 * values.max())


def _levels_off(values: Values) -> bool:
    """Whether the values rise and then stay near their top, which a wave of new counts does not."""
    if len(values) < 10 or len(np.unique(values)) < 6 or not _mostly_rises(values, 0.05):
        return False
    rises = [part.mean() for part in np.array_split(np.diff(values), 4)]
    return bool(rises[-1] < 0.25 * max(rises))


def only_gains(study: Study, name: str) -> bool:
    """Whether the level's outflow is slight beside its inflow, with everyone spread evenly over the states."""
    model = study.model
    values = study.values | dict.fromkeys(model.covariates, 1.0) | {"t": 1.0, "x": 0.0}
    size = sum(abs(evaluate(expr, values)) for expr in model.initial.values()) or 1.0
    values |= dict.fromkeys(model.states, size / (len(model.states) + 1))
    rates = np.array([evaluate(rebuild({term: factor}), values) for term, factor in rate_of(study, name).items()])
    return bool(-rates[rates < 0].sum() < _LEAK * rates[rates > 0].sum())


def premises(study: Study) -> list[str]:
    """What a paper's way of fitting takes for granted. Each can make an order below 1 look certain when it is not."""
    differenced = [name for name, seen in study.observations.items() if seen.differenced]
    found = {
        "least squares, which takes all errors as independent and of one size": study.is_least_squares,
        f"running totals ({', '.join(totals := running_totals(study))}), in which each error stays for good": totals,
        f"differences of a state ({', '.join(differenced)}), which below order 1 are not counts": differenced,
    }
    return [text for text, holds in found.items() if holds]
