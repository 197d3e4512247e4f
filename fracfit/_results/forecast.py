"""A forecast from a fit."""

from typing import Annotated

import pandas as pd
from pydantic import Field

from fracfit._results.base import Number, StudyFinding, Tables, columns
from fracfit._results.fit import Bands, Curves

BANDS = ("series", "date", "t", "days", "horizon", "low", "low50", "median", "high50", "high")
EFFECTS = tuple(key + end for key in ("value", "difference", "share") for end in ("", "_low", "_high"))


class ForecastTables(Tables):
    forecast: Annotated[pd.DataFrame, columns("target", "horizon", "target_end_date", "output_type_id", "value")]
    bands: Annotated[pd.DataFrame, columns(*BANDS)]
    curves: Curves
    rates: Bands | None = None
    scenarios: Annotated[pd.DataFrame, columns("scenario", *BANDS)] | None = None
    effects: Annotated[pd.DataFrame, columns("scenario", "series", "measure", *EFFECTS)] | None = None
    submission: Annotated[pd.DataFrame, columns("reference_date", "horizon", "location", "value")] | None = None


class Forecast(StudyFinding):
    """The `days` days after `reference_date`, from `draws` simulated futures. The share `failed` did not solve.

    Unless they are `from_posterior`, all of them have the best fit's parameters. `effective_draws` is given if the
    forecast drew its own posterior. `scenarios` has the changes that each name stands for. No future has more
    cases than the `people_left`. In a `first_wave`, no earlier one has shown the model where waves turn. The
    `trend_share` of the futures follow a damped trend in place of the model.
    """

    kind = "forecast"

    reference_date: str
    days: int
    draws: int
    from_posterior: bool
    failed: Number
    interval: str | None = None
    effective_draws: float | None = None
    people_left: float | None = None
    first_wave: bool = False
    trend_share: float = 0
    scenarios: dict[str, str] = Field(default_factory=dict)
    tables: ForecastTables
