"""A fit's tables, as text."""

import math
from collections.abc import Iterable
from typing import Any

import pandas as pd

from fracfit._report.fit.reading import Fit
from fracfit._report.numbers import MISSING, decimals, exact, number


def models_table(fit: Fit) -> pd.DataFrame:
    """The fitted model beside its rival."""
    free = len(fit.header["parameters"])
    columns = {"this model": _optimum(fit.header, free)}
    if fit.rival:
        columns[fit.rival_name] = _optimum(fit.rival, free - len(fit.orders))
    return pd.DataFrame(columns).reset_index(names="")


def estimates_table(fit: Fit, names: Iterable[str]) -> pd.DataFrame:
    return _table(_estimate(fit, name) for name in names)


def described_table(fit: Fit, names: Iterable[str]) -> pd.DataFrame:
    return _table(_estimate(fit, name) | _description(fit, name) for name in names)


def priors_table(fit: Fit) -> pd.DataFrame:
    return _table(_prior(fit, name, entry) for name, entry in fit.header["parameters"].items())


def fixed_table(fit: Fit) -> pd.DataFrame:
    return _table(
        {"name": name, "value": _given(fit, name, value)} | _description(fit, name)
        for name, value in fit.header["fixed"].items()
    )


def _optimum(optimum: dict[str, Any], free: int) -> dict[str, str]:
    search = {
        "starts that reached the best": f"{optimum['starts_at_best']} of {optimum['starts']}",
        "on a bound": ", ".join(optimum["on_bound"]) or "none",
    }
    return {
        "log-likelihood": decimals(optimum["log_likelihood"]),
        "AIC": decimals(optimum["aic"]),
        "estimated parameters": str(free),
        **(search if free else {}),
        "numerical check": number(optimum["numerical_error"], 1),
    }


def _estimate(fit: Fit, name: str) -> dict[str, str]:
    median, span = fit.quantities[name].get("posterior", {}).get("median"), fit.span(name)
    rival = fit.rival["parameters"].get(name, {}).get("estimate") if fit.rival else None
    low, high = span
    is_inside = rival is not None and low is not None and high is not None and low <= rival <= high
    return {
        "name": name,
        "best fit": fit.best(name),
        "median": MISSING if None in span else fit.shown(name, median, span),
        "95% interval": fit.interval(name),
        f"with {fit.rival_name}": fit.shown(
            name, rival, span if is_inside and name not in fit.orders else (None, None)
        ),
    }


def _description(fit: Fit, name: str) -> dict[str, str]:
    if name not in fit.study.parameters:
        computed = name not in fit.study.derived
        return {"unit": "", "meaning": "basic reproduction number (derived)" if computed else "derived"}
    parameter = fit.study.parameters[name]
    meaning = parameter.meaning or ("order of the derivative" if name in fit.study.orders else "")
    return {"unit": "" if parameter.is_date else parameter.unit, "meaning": meaning}


def _prior(fit: Fit, name: str, entry: dict[str, Any]) -> dict[str, str]:
    checks = entry.get("posterior", {})
    return {
        "name": name,
        "bounds": " to ".join(_given(fit, name, bound, 6) for bound in entry["bounds"]),
        "prior": entry["prior"] if checks else "",
        "ESS": decimals(math.floor(checks["ess"]), 0) if checks else "",
        "R-hat": decimals(checks.get("rhat"), 3),
    }


def _given(fit: Fit, name: str, value: float, digits: int | None = None) -> str:
    if fit.is_date(name):
        return fit.study.day_label(value)
    return number(value, digits) if digits else exact(value)


def _table(rows: Iterable[dict[str, str]]) -> pd.DataFrame:
    """Without the columns that say nothing."""
    frame = pd.DataFrame(list(rows))
    return frame.loc[:, ~frame.isin(["", MISSING]).all()]
