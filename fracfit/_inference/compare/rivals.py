"""Rival models are fitted, each as `fit` would fit it, and ranked."""

from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import replace

import pandas as pd

from fracfit._defaults import Effort
from fracfit._diagnostics import Diagnostic
from fracfit._errors import FracfitError
from fracfit._inference.compare.fits import shelved
from fracfit._inference.compare.ranking import ranked
from fracfit._inference.compare.rows import Fits, curves_table, estimates_table, warnings_by_fit
from fracfit._inference.estimation import maximum_of, posterior_of
from fracfit._inference.fitted import Fitted
from fracfit._inference.optimum.maximum import Maximum
from fracfit._parallel import ALONE, Runner
from fracfit._progress import bar
from fracfit._results.compare import Ranking, RankingTables
from fracfit._results.fit import Pieces
from fracfit._study.study import Study
from fracfit._study.variations import free_orders


def rank_rivals(
    studies: Mapping[str, Study], runner: Runner, seed: int, effort: Effort, sample: bool, ordinary: bool
) -> Ranking:
    """With `ordinary`, a study that estimates an order has a further row, in which every order is 1."""
    if ordinary and not any(map(free_orders, studies.values())):
        raise FracfitError("No model estimates its order. Give alpha bounds, or leave out --ordinary.")
    found = _searched(studies, runner, seed, effort.starts)
    notes = {name: f"It could not be fitted. {one}" for name, one in found.items() if isinstance(one, str)}
    maxima = {name: one for name, one in found.items() if isinstance(one, Maximum)}
    if not maxima:
        name, cause = next(iter(found.items()))
        raise FracfitError(f"No model could be fitted. {name}: {cause}")
    freed = {name: one for name, one in maxima.items() if ordinary and free_orders(one.likelihood.study)}
    for name, maximum in freed.items():
        label = f"{name} ({' = '.join(maximum.likelihood.study.orders)} = 1)"
        if label in studies:
            raise FracfitError(f"{label} names a model, and also the ordinary form of {name}. Rename it.")
        if maximum.classical:
            maxima[label] = maximum.at_one()
        else:
            notes[label] = "It could not be fitted, since no start could be solved."
    fits = {}
    for number, (name, maximum) in enumerate(maxima.items()):
        try:
            with bar(f"Sampling {name}", None) if sample else nullcontext():
                fits[name] = posterior_of(maximum, shelved(runner, f"model-{number}"), seed, effort if sample else None)
        except FracfitError as error:
            fits[name] = Fitted.of(maximum, None, seed)
            notes[name] = f"It has no posterior. {error}"
    return _finding(fits, notes, seed, effort.starts, sample)


def _searched(studies: Mapping[str, Study], runner: Runner, seed: int, starts: int) -> dict[str, Maximum | str]:
    """Each core takes a model if there are enough of them, and otherwise they share each model's starts."""
    with bar("Fitting each model", len(studies)) as update:
        if len(studies) >= runner.jobs:
            found = runner.map(_search, [(study, seed, starts) for study in studies.values()], update=update)
        else:
            found = [_search(study, seed, starts, replace(runner, ledger=None)) for study in studies.values()]
    return dict(zip(studies, found, strict=True))


def _search(study: Study, seed: int, starts: int, runner: Runner = ALONE) -> Maximum | str:
    """The best fit, or why there is none."""
    try:
        return maximum_of(study, runner, seed, starts)[0]
    except FracfitError as error:
        return str(error)


def _finding(fits: Fits, notes: Mapping[str, str], seed: int, starts: int, sample: bool) -> Ranking:
    table, unreliable = ranked(fits, notes, sample)
    study = next(fit.study for name, fit in fits.items() if name in set(table["model"][table["group"] == 1]))
    failures = [Diagnostic("fit_failed", f"{name}: {note}", fit=name) for name, note in notes.items()]
    return Ranking(
        starts=starts,
        free_orders=[name for name, fit in fits.items() if free_orders(fit.study)],
        pieces={name: pieces for name, fit in fits.items() if len(pieces := _pieces(fit)) > 1},
        warnings=[*failures, *unreliable, *warnings_by_fit(fits)],
        seed=seed,
        study=study,
        tables=RankingTables(
            compare=table,
            parameters=estimates_table("model", fits),
            curves=_on_the_clock_of(study, fits),
        ),
    )


def _pieces(fit: Fitted) -> Pieces:
    return fit.maximum.profile.pieces() if fit.maximum.profile and not fit.posterior else []


def _on_the_clock_of(study: Study, fits: Fits) -> pd.DataFrame:
    """The curves, with t counted from that study's start, since another's window may begin on another day."""

    def shifted(fit: Fitted) -> Fitted:
        own, first = fit.study.dataset, study.dataset
        days = (own.start - first.start).days if own.start and first.start else own.first_day - first.first_day
        return replace(fit, curves=fit.curves.assign(t=fit.curves["t"] + days))

    return curves_table("model", {name: shifted(fit) for name, fit in fits.items()})
