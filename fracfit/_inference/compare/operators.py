"""Every operator fits the same data, beside the classical model, which each of them is at alpha = 1."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from fracfit._diagnostics import Diagnostic
from fracfit._errors import FracfitError
from fracfit._inference.checks import warnings_of
from fracfit._inference.compare.fits import rmse, shelved
from fracfit._inference.fitted import Fitted
from fracfit._inference.optimum.maximum import Maximum, Optimum, contains_classical, maximise
from fracfit._inference.optimum.search import SAME_LIKELIHOOD, check_fittable, is_classical
from fracfit._objective.likelihood import Likelihood
from fracfit._parallel import Runner
from fracfit._progress import bar
from fracfit._results.compare import CLASSICAL, OperatorComparison, OperatorTables
from fracfit._solvers.memory import CAPUTO, OPERATORS
from fracfit._study.study import Study
from fracfit._study.variations import with_free_order, with_operator

_COLUMNS = ["operator", "alpha", "alpha_low", "alpha_high", "log_likelihood", "gain", "aic", "rmse", "note"]


def compare_operators(study: Study, runner: Runner, seed: int, starts: int) -> OperatorComparison:
    study = with_free_order(study) if is_classical(study) else study
    check_fittable(Likelihood.for_search(with_operator(study, CAPUTO.name)))
    maxima, notes = _maxima(study, runner, seed, starts)
    fits = {name: Fitted.of(maximum, None, seed) for name, maximum in maxima.items()}
    optima = {name: maximum.best for name, maximum in maxima.items()}
    curves = {name: fit.curves for name, fit in fits.items()}
    if classical := _classical(maxima):
        owner = next(name for name, maximum in maxima.items() if maximum.classical is classical)
        optima = {CLASSICAL: classical} | optima
        curves = {CLASSICAL: curves[owner].assign(fitted=curves[owner]["classical"])} | curves
    rows = [
        {"operator": name}
        | (_measures(study.order, optima[name], curves[name], maxima.get(name), classical) if name in optima else {})
        | {"note": notes.get(name, "")}
        for name in (CLASSICAL, *OPERATORS)
    ]
    estimates = [(name, key, optimum.values[key]) for name, optimum in optima.items() for key in study.free]
    shown = ["operator", "series", "date", "t", "observed", "fitted"]
    tables = OperatorTables(
        compare=pd.DataFrame(rows)[_COLUMNS],
        parameters=pd.DataFrame(estimates, columns=["operator", "parameter", "estimate"]),
        curves=pd.concat([part.assign(operator=name)[shown] for name, part in curves.items()], ignore_index=True),
    )
    return OperatorComparison(
        warnings=list(_warnings(fits, notes)), seed=seed, starts=starts, study=study, tables=tables
    )


def _maxima(study: Study, runner: Runner, seed: int, starts: int) -> tuple[dict[str, Maximum], dict[str, str]]:
    """Each search also starts from the others' best fits, so that luck is not taken for a better operator."""
    maxima: dict[str, Maximum] = {}
    notes: dict[str, str] = {}

    def search(name: str, key: str, count: int, hints: Sequence[Optimum]) -> None:
        try:
            with bar(f"Fitting with {name}", None):
                found = maximise(
                    with_operator(study, name), shelved(runner, key), seed, count, [hint.values for hint in hints]
                )
        except FracfitError as error:
            notes.update({} if name in maxima else {name: str(error)})
            return
        if name not in maxima or found.best.log_likelihood > maxima[name].best.log_likelihood + SAME_LIKELIHOOD:
            maxima[name] = found

    for name in OPERATORS:
        search(name, name, starts, [maximum.best for maximum in maxima.values()])
    if not maxima:
        raise FracfitError(f"No operator could fit the study. {notes[CAPUTO.name]}")
    classical = _classical(maxima)
    rivals = [maximum.best for maximum in maxima.values()] + (
        [classical] if classical and contains_classical(study) else []
    )
    for name in list(maxima)[:-1]:
        if max(rival.log_likelihood for rival in rivals) > maxima[name].best.log_likelihood + SAME_LIKELIHOOD:
            search(name, f"{name}-again", starts, rivals)
    return maxima, notes


def _classical(maxima: Mapping[str, Maximum]) -> Optimum | None:
    found = [maximum.classical for maximum in maxima.values() if maximum.classical]
    return max(found, key=lambda optimum: optimum.log_likelihood, default=None)


def _measures(
    order: str, optimum: Optimum, curves: pd.DataFrame, maximum: Maximum | None, classical: Optimum | None
) -> dict[str, float]:
    low, high = maximum.profile.interval() if maximum and maximum.profile else (np.nan, np.nan)
    return {
        "alpha": optimum.values.get(order, np.nan),
        "alpha_low": low,
        "alpha_high": high,
        "log_likelihood": optimum.log_likelihood,
        "gain": optimum.log_likelihood - classical.log_likelihood if classical else np.nan,
        "aic": optimum.aic,
        "rmse": rmse(curves),
    }


def _warnings(fits: Mapping[str, Fitted], notes: Mapping[str, str]) -> Iterator[Diagnostic]:
    """What does not hold for every fit is given under its operator's name."""
    found = {name: warnings_of(fit) for name, fit in fits.items()}
    shared = [warning for warning in next(iter(found.values())) if all(warning in own for own in found.values())]
    yield from (Diagnostic("method_failed", f"{name} could not fit the study. {note}") for name, note in notes.items())
    for name, own in found.items():
        title = OPERATORS[name].title
        yield from (one if one.code == "operator_jumps" else one.about(title) for one in own if one not in shared)
    yield from shared
