"""The same data fitted by several methods, with every operator, or by rival models."""

from typing import Annotated

import pandas as pd
from pydantic import Field

from fracfit._results.base import Number, StudyFinding, Tables, columns
from fracfit._results.fit import IntervalKind, Pieces

CLASSICAL = "classical"
PARETO_K = 0.7  # above this, importance sampling is not reliable (Vehtari, Gelman and Gabry 2017)
RANKED = (
    *("model", "group", "rank", "n_parameters", "n_observations", "noise"),
    *("alpha", "alpha_median", "alpha_low", "alpha_high", "log_likelihood", "rmse"),
    *("aic", "aicc", "bic", "delta_aic", "delta_aic_se", "weight"),
)
_METHOD = ("solver", "mode", "terms")


class ComparisonTables(Tables):
    compare: Annotated[pd.DataFrame, columns(*_METHOD, "days", "alpha", "log_likelihood", "valid_days", "note")]
    parameters: Annotated[pd.DataFrame, columns(*_METHOD, "days", "parameter", "estimate", "median", "low", "high")]
    curves: Annotated[pd.DataFrame, columns(*_METHOD, "days", "series", "t", "observed", "fitted")]
    errors: Annotated[pd.DataFrame, columns(*_METHOD, "t", "error")]
    costs: Annotated[pd.DataFrame, columns(*_METHOD, "accuracy", "numerical_error", "seconds_per_solve")]


class Comparison(StudyFinding):
    """The methods `agree` if they reach the same log-likelihood. Errors and costs are `measured_at` the best fit.

    With sampling, `arrays` has each solver's draws as [ensemble, step, walker, parameter], and the parameters' `names`.
    `pieces` has the profile intervals that are in two or more, by solver and parameter.
    """

    kind = "compare"

    solvers: list[str]
    days: int
    n_observations: int
    agree: bool
    intervals: IntervalKind
    series_tolerance: float
    measured_at: dict[str, Number]
    starts: int
    pieces: dict[str, dict[str, Pieces]] = Field(default_factory=dict)
    tables: ComparisonTables

    @property
    def paired(self) -> pd.DataFrame:
        """The table of parameters, with the `value` that belongs to each interval: the median, or else the maximum."""
        table = self.tables.parameters
        return table.assign(value=table["median"].fillna(table["estimate"]))


class OperatorTables(Tables):
    compare: Annotated[
        pd.DataFrame, columns("operator", "alpha", "alpha_low", "alpha_high", "log_likelihood", "gain", "aic", "rmse")
    ]
    parameters: Annotated[pd.DataFrame, columns("operator", "parameter", "estimate")]
    curves: Annotated[pd.DataFrame, columns("operator", "series", "t", "observed", "fitted")]


class OperatorComparison(StudyFinding):
    """The main table has a row for the CLASSICAL model and one for each operator, with a `note` if it did not fit."""

    kind = "operators"

    starts: int
    tables: OperatorTables


class RankingTables(Tables):
    compare: Annotated[pd.DataFrame, columns(*RANKED, "note")]
    parameters: Annotated[pd.DataFrame, columns("model", "parameter", "estimate")]
    curves: Annotated[pd.DataFrame, columns("model", "series", "date", "t", "observed", "fitted")]


class Ranking(StudyFinding):
    """Rival models. `study` is the first of the first group, and `models` has each one's text without its data.

    `free_orders` names the models that estimate an order, and `pieces` has its profile intervals that are in several.
    """

    kind = "ranking"

    starts: int
    free_orders: list[str]
    pieces: dict[str, Pieces] = Field(default_factory=dict)
    models: dict[str, str] = Field(default_factory=dict)
    tables: RankingTables

    @classmethod
    def file_name(cls) -> str:
        return Comparison.file_name()
