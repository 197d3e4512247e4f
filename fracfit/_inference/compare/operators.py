"""Every operator fits the same data, beside the classical model, which each of them is at alpha = 1."""

from collections.abc import Mapping, Sequence

import pandas as pd

from fracfit._diagnostics import Diagnostic
from fracfit._errors import FracfitError
from fracfit._inference.compare.fits import shelved
from fracfit._inference.compare.rows import curves_table, estimates_table, measures, warnings_by_fit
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
    warnings = [Diagnostic("method_failed", f"{name} could not fit the study. {note}") for name, note in notes.items()]
    warnings += warnings_by_fit({OPERATORS[name].title: fit for name, fit in fits.items()})
    if classical := _classical(maxima):
        owner = next(maximum for maximum in maxima.values() if maximum.classical is classical)
        fits = {CLASSICAL: Fitted.of(owner.at_one(), None, seed)} | fits
    table = pd.DataFrame(
        {"operator": name, **(measures(fits[name]) if name in fits else {}), "note": notes.get(name, "")}
        for name in (CLASSICAL, *OPERATORS)
    )
    table["gain"] = table["log_likelihood"] - table["log_likelihood"].iloc[0]
    tables = OperatorTables(
        compare=table[_COLUMNS], parameters=estimates_table("operator", fits), curves=curves_table("operator", fits)
    )
    return OperatorComparison(warnings=warnings, seed=seed, starts=starts, study=study, tables=tables)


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
