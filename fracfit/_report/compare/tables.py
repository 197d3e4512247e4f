"""A comparison's tables, formatted. Only fits to the same days share a column of likelihoods."""

from typing import Any

import pandas as pd

from fracfit._report.compare.plots import label
from fracfit._report.numbers import MISSING, decimals, estimate, is_finite, listed, number
from fracfit._results.compare import Comparison


def whole_fits(comparison: Comparison) -> pd.DataFrame:
    """The rows of the methods that fitted the whole window."""
    table = comparison.tables.compare
    return table[(table["mode"] != "single") & table["log_likelihood"].notna()]


def singles(comparison: Comparison) -> pd.DataFrame:
    table = comparison.tables.compare
    return table[table["mode"] == "single"]


def methods_table(comparison: Comparison) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "method": label(row.solver),
            "alpha": _alpha(comparison, row),
            "log-likelihood": decimals(row.log_likelihood, 3),
            "AIC": decimals(row.aic, 2),
            "RMSE": number(row.rmse, 4),
            "error": _power(row.numerical_error),
            "ms/solve": number(1000 * row.seconds_per_solve, 2),
            "s/fit": number(row.seconds_per_fit, 2),
        }
        for row in _rows(whole_fits(comparison))
    )


def estimates_table(comparison: Comparison) -> pd.DataFrame:
    """A row for each parameter and a column for each method, over the whole window."""
    table, columns = comparison.paired, {}
    table = table[(table["mode"] != "single") & (table["days"] == comparison.days)]
    for solver in whole_fits(comparison)["solver"]:
        own = table[table["solver"] == solver].drop_duplicates("parameter")
        pieces = comparison.pieces.get(solver, {})
        columns[label(solver)] = {
            row.parameter: estimate(row.value, row.low, row.high, pieces.get(row.parameter, ())) for row in _rows(own)
        }
    return pd.DataFrame(columns).rename_axis("parameter").reset_index()


def reach_table(comparison: Comparison) -> pd.DataFrame:
    """The days for which each single series holds."""
    rows = singles(comparison).dropna(subset="valid_days")
    days = {
        label(str(s)): part.set_index("terms")["valid_days"].map(comparison.study.clock.t).map(number)
        for s, part in rows.groupby("solver", sort=False)
    }
    return pd.DataFrame(days).rename(index=int).rename_axis("terms").reset_index()


def single_fits_table(comparison: Comparison) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "method": label(row.solver),
            "terms": int(row.terms),
            f"{comparison.study.time_unit}s": number(comparison.study.clock.t(row.days), 4),
            "alpha": estimate(row.alpha, row.alpha_low, row.alpha_high),
            "ABM's alpha": number(row.abm_alpha),
            "log-likelihood": decimals(row.log_likelihood, 3),
            f"ABM's, same {comparison.study.time_unit}s": decimals(row.abm_log_likelihood, 3),
        }
        for row in _rows(singles(comparison).dropna(subset="log_likelihood"))
    )


def notes(rows: pd.DataFrame) -> list[str]:
    """Each distinct note once, after the rows that it is about."""
    return [f"{_subject(part)}: {note}" for note, part in rows[rows["note"] != ""].groupby("note", sort=False)]


def _alpha(comparison: Comparison, row: Any) -> str:
    """That of a fit to the whole window."""
    table = comparison.paired[comparison.paired["parameter"] == comparison.study.order]
    own = table[(table["solver"] == row.solver) & (table["mode"] == row.mode) & (table["days"] == row.days)]
    pieces = comparison.pieces.get(row.solver, {}).get("alpha", ())
    return estimate(own["value"].iloc[0] if len(own) else row.alpha, row.alpha_low, row.alpha_high, pieces)


def _subject(rows: pd.DataFrame) -> str:
    terms = listed(f"{count:g}" for count in rows["terms"].dropna().unique())
    return listed(map(label, rows["solver"].unique())) + (f", {terms} terms" if terms else "")


def _power(value: float) -> str:
    return f"{value:.0e}".replace("e-0", "e-") if is_finite(value) else MISSING


def _rows(table: pd.DataFrame) -> list[Any]:
    return list(table.itertuples())
