"""A comparison's entries as tables. Every row that holds a fit says how many `days` it covers."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from fracfit._inference.compare.fits import Entry, Fit, rmse
from fracfit._study.study import Study

_LABELS = ["solver", "mode", "terms"]
_COLUMNS = [
    *_LABELS,
    *("days", "n_observations", "alpha", "alpha_median", "alpha_low", "alpha_high", "log_likelihood", "aic", "rmse"),
    *("accuracy", "numerical_error", "seconds_per_solve", "seconds_per_fit"),
    *("valid_days", "abm_alpha", "abm_log_likelihood"),
]
_INTERVAL = ("median", "low", "high")


def main_table(study: Study, entries: Sequence[Entry]) -> pd.DataFrame:
    """The other estimates follow the fixed columns. A name that is taken gets a trailing underscore."""
    rows = [_labels(entry) | entry.measures | (_summary(entry.fit) if entry.fit else {}) for entry in entries]
    table = pd.DataFrame(rows)
    table = table.reindex(columns=list(dict.fromkeys([*_COLUMNS, *table.columns])))
    table["note"] = [entry.note for entry in entries]
    for name in (name for name in study.free if name != study.order):
        estimates = pd.DataFrame([_estimate(entry.fit, name, name) if entry.fit else {} for entry in entries])
        while not set(table.columns).isdisjoint(estimates.columns):
            estimates = estimates.add_suffix("_")
        table = table.join(estimates)
    return table[[*table.columns.drop("note"), "note"]]


def parameters_table(entries: Sequence[Entry]) -> pd.DataFrame:
    rows = [
        _labels(entry) | _window(fit) | {"parameter": name, "estimate": fit.values[name]} | fit.intervals.get(name, {})
        for entry in entries
        if (fit := entry.fit)
        for name in fit.maximum.best.free
    ]
    return pd.DataFrame(rows, columns=[*_LABELS, "days", "parameter", "estimate", *_INTERVAL, "ess", "rhat"])


def curves_table(entries: Sequence[Entry]) -> pd.DataFrame:
    """`days` is the fit's window here too, not the length of a report's interval."""
    parts = [(e, e.fit.curves().assign(days=e.fit.likelihood.study.dataset.days)) for e in entries if e.fit]
    return stacked(parts)


def stacked(parts: Sequence[tuple[Entry, pd.DataFrame]]) -> pd.DataFrame:
    frames = [frame.assign(**_labels(entry))[[*_LABELS, *frame.columns]] for entry, frame in parts]
    return pd.concat(frames, ignore_index=True)


def _labels(entry: Entry) -> dict[str, str | float]:
    return {"solver": entry.solver, "mode": entry.mode, "terms": float(entry.terms or np.nan)}


def _window(fit: Fit) -> dict[str, int]:
    return {"days": fit.likelihood.study.dataset.days, "n_observations": fit.likelihood.size}


def _summary(fit: Fit) -> dict[str, float]:
    curves = fit.curves()
    each = {f"rmse_{name}": rmse(part) for name, part in curves.groupby("series", sort=False)}
    scores = {"log_likelihood": fit.log_likelihood, "aic": fit.maximum.best.aic, "rmse": rmse(curves)}
    more = (each if len(each) > 1 else {}) | {"seconds_per_fit": fit.seconds}
    return _window(fit) | _estimate(fit, fit.likelihood.study.order, "alpha") | scores | more


def _estimate(fit: Fit, name: str, column: str) -> dict[str, float]:
    interval = fit.intervals.get(name, {})
    return {column: fit.values.get(name, np.nan)} | {f"{column}_{key}": interval.get(key, np.nan) for key in _INTERVAL}
