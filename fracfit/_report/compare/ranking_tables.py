"""A ranking's tables, formatted. Only models that can be compared share one."""

from collections.abc import Callable, Iterator
from typing import Any

import pandas as pd

from fracfit._report.numbers import MISSING, count, decimals, estimate, is_finite, number
from fracfit._results.compare import Ranking

Captioned = tuple[str, pd.DataFrame]


def groups(ranking: Ranking) -> list[pd.DataFrame]:
    return [part for _, part in ranking.tables.compare.groupby("group")]


def tables(ranking: Ranking) -> Iterator[Captioned]:
    for group in groups(ranking):
        yield _main(ranking, group)
        if "sse" in group and group["sse"].notna().any():
            yield _least_squares(group.dropna(subset="sse"))
        if "elpd_loo" in group and group["elpd_loo"].notna().any():
            yield _sampled(group.dropna(subset="elpd_loo"))


def _main(ranking: Ranking, group: pd.DataFrame) -> Captioned:
    def alpha(row: Any) -> str:
        value = row.alpha_median if is_finite(row.alpha_median) else row.alpha
        return estimate(value, row.alpha_low, row.alpha_high, ranking.pieces.get(row.model, ()))

    noises = list(group["noise"].unique())
    columns: dict[str, Callable[[Any], str]] = {
        "noise": lambda row: row.noise if len(noises) > 1 else MISSING,
        "K": lambda row: f"{row.n_parameters:.0f}",
        "alpha (95% interval)": alpha,
        "log L": lambda row: decimals(row.log_likelihood, 2) + ("" if is_finite(row.aic) else " (marginal)"),
        "RMSE": lambda row: number(row.rmse, 4),
        "AIC": lambda row: decimals(row.aic, 2),
        "AICc": lambda row: decimals(row.aicc, 2),
        "BIC": lambda row: decimals(row.bic, 2),
        "weight": lambda row: decimals(row.weight, 3),
    }
    noise = f", with {noises[0]} noise" if len(noises) == 1 else ""
    is_credible = group["alpha_median"].notna().any()
    interval = "the median, with its credible interval" if is_credible else "the best fit, with its profile interval"
    caption = (
        f"Fitted to {count(int(group['n_observations'].iloc[0]), 'report')}{noise}. K counts all that is estimated, "
        f"the noise's parameters too. The order is {interval}."
    )
    return caption, _formatted(group, columns)


def _least_squares(group: pd.DataFrame) -> Captioned:
    columns: dict[str, Callable[[Any], str]] = {
        "p": lambda row: f"{row.n_parameters - 1:.0f}",
        "SSE": lambda row: number(row.sse, 6),
        "AIC": lambda row: decimals(row.aic_least_squares, 2),
        "AICc": lambda row: decimals(row.aicc_least_squares, 2),
        "BIC": lambda row: decimals(row.bic_least_squares, 2),
    }
    caption = (
        "The same in the form for least squares, AIC = n ln(SSE/n) + 2p, where p leaves out the errors' variance. A "
        "paper that counts it has 2 more."
    )
    return caption, _formatted(group, columns)


def _sampled(group: pd.DataFrame) -> Captioned:
    columns: dict[str, Callable[[Any], str]] = {
        "log evidence": lambda row: _with_error(row.log_evidence, row.log_evidence_se, 3),
        "leave-one-out": lambda row: _with_error(row.elpd_loo, row.elpd_loo_se, 1),
        "behind the best": lambda row: _with_error(-row.delta_elpd_loo, row.delta_elpd_loo_se, 1),
        "effective K": lambda row: decimals(row.p_loo, 1),
        "Pareto k": lambda row: decimals(row.pareto_k, 2),
        "converged": lambda row: MISSING if group["converged"].all() else "yes" if row.converged else "no",
    }
    caption = "From the posteriors, with standard errors. Higher is better. Pareto k is the largest of any report."
    return caption, _formatted(group, columns)


def _with_error(value: float, error: float, places: int) -> str:
    return f"{decimals(value, places)} ({decimals(error, places)})" if is_finite(value) else MISSING


def _formatted(group: pd.DataFrame, columns: dict[str, Callable[[Any], str]]) -> pd.DataFrame:
    """Without a column that would be empty."""
    cells = {heading: [cell(row) for row in group.itertuples()] for heading, cell in columns.items()}
    filled = {heading: column for heading, column in cells.items() if set(column) != {MISSING}}
    return pd.DataFrame({"model": list(group["model"])} | filled)
