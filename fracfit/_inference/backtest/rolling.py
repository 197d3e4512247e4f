"""One origin of a backtest: both models fitted afresh to what was known then, and their forecasts."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from fracfit import _diagnostics
from fracfit._errors import FracfitError
from fracfit._inference.backtest.baseline import naive_quantiles
from fracfit._inference.backtest.origins import Origin
from fracfit._inference.forecast.basis import Basis, Pair
from fracfit._inference.forecast.damped import DampedTrend
from fracfit._inference.forecast.draws import carried_on
from fracfit._inference.forecast.forecasting import bands
from fracfit._inference.forecast.history import recent
from fracfit._inference.forecast.open_end import with_open_ends
from fracfit._inference.forecast.people import limited, people_left
from fracfit._inference.forecast.scores import quantiles_of, weighted_interval_score
from fracfit._loaders.dataset import Series
from fracfit._parallel import Arrays, Runner, generator
from fracfit._study.study import Study

MODELS = ("fractional", "classical", "naive")


def forecasts_at(origin: Origin, days: int, fitted: Callable[[Study, int], Pair], seed: int) -> Arrays:
    """Each model's quantiles for the withheld reports, series after series, and its checks; or else an `error`.

    `fitted` makes the two models' draws from a study and a seed. `warnings` are those on the fractional fit.
    """
    try:
        known, future = origin.known(), origin.withheld(days, on_own_clock=True)
        if not future:
            raise FracfitError("No series has three reports before it and one after it.")
        study, first = recent(known)
        own, rival = fitted(study, seed)
        coming = {name: later.shifted(-first) for name, later in future.items()}
        left = people_left(known, study)
        trend = DampedTrend.of(known, study)
        fractional = _forecast(own, coming, trend, left, seed)
        classical = fractional if rival is own else _forecast(rival, coming, trend, left, seed)
    except FracfitError as error:
        return {"error": np.array(str(error))}
    rng = generator(seed, "naive", origin.t)
    naive = [naive_quantiles(known.dataset.series[name], later, rng) for name, later in future.items()]
    made = zip(MODELS, (fractional, classical, {"quantiles": np.concatenate(naive)}), strict=True)
    named = {f"{model}_{key}": value for model, one in made for key, value in one.items()}
    return named | {"warnings": np.array(_diagnostics.to_text(own.warnings))}


def scores_of(origin: Origin, days: int, result: Arrays) -> pd.DataFrame:
    """A row for each model and withheld report, with the forecast and its score."""
    study, future, frames = origin.study, origin.withheld(days), []
    edges = np.cumsum([len(series.end) for series in future.values()])[:-1]
    for model in MODELS:
        for (name, later), quantiles in zip(future.items(), np.split(result[f"{model}_quantiles"], edges), strict=True):
            horizons = study.dataset.series[name].steps_to(later.end, origin.t, study.dataset.start)
            frame = bands(study, name, later, quantiles, horizons)
            frame.insert(0, "model", model)
            frame.insert(0, "origin", origin.label)
            frames.append(frame.assign(observed=later.values, wis=weighted_interval_score(later.values, quantiles)))
    return pd.concat(frames, ignore_index=True)


def _forecast(
    basis: Basis, coming: dict[str, Series], trend: DampedTrend | None, left: float | None, seed: int
) -> Arrays:
    rows = basis.rows(seed)
    futures = carried_on(basis.likelihood, rows, coming, generator(seed, "drift"), Runner())
    if trend:
        futures = trend.mixed_into(futures, futures)
    study = basis.likelihood.study
    (futures,) = with_open_ends(study, [futures], seed)
    reports = futures.reports(generator(seed, "reports"))
    alpha = rows[:, study.columns.index(study.order)] if study.order in study.columns else np.array([np.nan])
    return {
        "quantiles": np.concatenate([quantiles_of(limited(reports[name], left)) for name in coming]),
        "alpha": np.quantile(alpha, [0.5, 0.025, 0.975]),
        "converged": np.array(basis.converged),
        "failed": np.array(futures.failed),
    }
