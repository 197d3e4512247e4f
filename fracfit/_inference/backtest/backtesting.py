"""A whole backtest: every origin's forecasts and their scores."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from fracfit import _diagnostics
from fracfit._defaults import Effort
from fracfit._diagnostics import Diagnostic
from fracfit._errors import FracfitError, SolverError
from fracfit._inference.backtest.origins import Origin
from fracfit._inference.backtest.rolling import MODELS, forecasts_at, scores_of
from fracfit._inference.estimation import maximum_of, posterior_of
from fracfit._inference.forecast.basis import Basis, Pair, quick_posteriors
from fracfit._inference.forecast.history import is_quick, labelled, lasting_warnings
from fracfit._inference.forecast.scores import covers
from fracfit._inference.optimum.search import is_classical
from fracfit._parallel import Arrays, Runner
from fracfit._progress import bar
from fracfit._results.backtest import Backtest, BacktestTables, Score
from fracfit._study.study import Study

_FITTED = {"fractional": "fractional model", "classical": "alpha = 1 model"}
_MEASURES = ["wis", "coverage_50", "coverage_95"]


def backtest_study(
    study: Study, origins: list[Origin], days: int, effort: Effort, runner: Runner, seed: int
) -> Backtest:
    fitted = quick_posteriors if is_quick(study) else partial(_posteriors, effort=effort)
    with bar("Backtesting", len(origins)) as update:
        tasks = [(origin, days, fitted, seed) for origin in origins]
        name = f"backtest-{effort.ess}-{effort.max_steps}"
        results = dict(zip(origins, runner.map(forecasts_at, tasks, name, update), strict=True))
    errors = {origin.label: str(result["error"]) for origin, result in results.items() if "error" in result}
    done = {origin: result for origin, result in results.items() if "error" not in result}
    if not done:
        raise FracfitError("No origin could be forecast. At {}: {}".format(*errors.popitem()))
    scores = pd.concat([scores_of(origin, days, result) for origin, result in done.items()], ignore_index=True)
    fits = pd.DataFrame([_origin_row(origin, result) for origin, result in done.items()])
    summary, last = _summary(scores), list(done)[-1]
    checks = (
        one.about(f"In the fit up to {last.label}") for one in _diagnostics.from_text(str(done[last]["warnings"]))
    )
    return Backtest(
        days=days,
        origins=fits["origin"].tolist(),
        as_published=last.version is not None,
        scores=[Score.model_validate(row) for row in summary.to_dict("records")],
        **vars(effort),
        warnings=[*_warnings(study, fits, errors, effort), *checks, *lasting_warnings(study)],
        seed=seed,
        study=labelled(study),
        tables=BacktestTables(backtest=summary, origins=fits, scores=scores, horizons=_by_horizon(scores)),
    )


def _posteriors(study: Study, seed: int, effort: Effort) -> Pair:
    """As `fit` makes them. The alpha = 1 model has had the same search, and gets the same sampling."""
    maximum, _ = maximum_of(study, Runner(), seed, effort.starts)
    if maximum.classical is None:
        raise SolverError("The alpha = 1 model could not be solved at any start.")
    own = Basis.of_fitted(posterior_of(maximum, Runner(), seed, effort))
    if maximum.classical is maximum.best:
        return own, own
    return own, Basis.of_fitted(posterior_of(maximum.at_one(), Runner(), seed, effort))


def _origin_row(origin: Origin, result: Arrays) -> dict[str, object]:
    alpha = dict(zip(("alpha", "low", "high"), result["fractional_alpha"].tolist(), strict=True))
    checks = {f"{key}_{model}": result[f"{model}_{key}"].item() for key in ("converged", "failed") for model in _FITTED}
    return {"origin": origin.label, "t": origin.t} | alpha | checks


def _summary(scores: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([_series_summary(part) for _, part in scores.groupby("series", sort=False)], ignore_index=True)


def _with_hits(scores: pd.DataFrame) -> pd.DataFrame:
    observed, low50, high50, low, high = (scores[k].to_numpy() for k in ("observed", "low50", "high50", "low", "high"))
    return scores.assign(coverage_50=covers(observed, low50, high50), coverage_95=covers(observed, low, high))


def _by_horizon(scores: pd.DataFrame) -> pd.DataFrame:
    groups = _with_hits(scores).groupby(["series", "model", "horizon"], sort=False)
    table = groups[_MEASURES].mean().assign(reports=groups.size()).reset_index()
    naive = table["wis"].where(table["model"] == "naive").groupby([table["series"], table["horizon"]]).transform("max")
    return table.assign(relative_wis=table["wis"] / naive.replace(0, np.nan))


def _series_summary(scores: pd.DataFrame) -> pd.DataFrame:
    """`relative_wis` is the mean score over the baseline's. `best_at` counts the origins that a model won outright."""
    table = _with_hits(scores).groupby(["series", "model"], sort=False)[_MEASURES].mean().reset_index()
    table.insert(3, "relative_wis", table["wis"] / (table["wis"].iloc[MODELS.index("naive")] or np.nan))
    by_origin = scores.pivot_table("wis", "origin", "model")[list(MODELS)]
    wins = (by_origin.rank(axis=1, method="max") == 1).sum().to_numpy()
    return table.assign(best_at=wins, origins=len(by_origin), reports=len(scores) // len(MODELS))


def _warnings(study: Study, fits: pd.DataFrame, errors: dict[str, str], effort: Effort) -> Iterator[Diagnostic]:
    for day, error in errors.items():
        yield Diagnostic("origin_left_out", f"The origin {day} is left out for every model.", error, origin=day)
    for model, label in _FITTED.items():
        if days := fits["origin"][~fits[f"converged_{model}"]].tolist():
            longer = "" if is_quick(study) else f", or --resume --max-steps {4 * effort.max_steps}"
            yield Diagnostic(
                "not_converged",
                f"The sampler of the {label} had not converged at {', '.join(days)}, so those scores are rough.",
                f"Fix a parameter that the data do not determine{longer}.",
                model=model,
                origins=days,
            )
        if worst := float(fits[f"failed_{model}"].max()):
            cause = f"The solve failed for up to {worst:.2%} of the draws of the {label}. They are left out."
            yield Diagnostic("draws_not_solved", cause, model=model, share=worst)
    if names := study.model.covariates:
        cause = f"Each covariate ({', '.join(names)}) is held at its value on the day of the origin."
        source = study.spec.source
        if any(table.interpolate for table in (source, *(source.covariates or {}).values())):
            cause += " Interpolation uses the next row, so the days just before an origin have seen one later value."
        yield Diagnostic("covariate_held", cause, severity="note", names=list(names))
    if is_classical(study):
        cause = "The study fixes alpha at 1, so the fractional and the alpha = 1 model are the same."
        yield Diagnostic("models_alike", cause, severity="note")
