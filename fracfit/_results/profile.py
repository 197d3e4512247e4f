"""Profile likelihoods of a study's parameters."""

from typing import Annotated

import pandas as pd
from pydantic import Field

from fracfit._results.base import Number, StudyFinding, Tables, columns
from fracfit._results.fit import OptimumSummary, Pieces


class ProfileTables(Tables):
    profile: Annotated[pd.DataFrame, columns("parameter", "estimate", "low", "high", "determined")]
    points: Annotated[pd.DataFrame, columns("parameter", "value", "log_likelihood")]


class Profiles(StudyFinding, OptimumSummary):
    """An interval is where its profile is within `interval_drop` of the best. `flat_directions` are as in a fit.

    `pieces` has the intervals that are in two or more, by parameter. The table has their outermost ends.
    """

    kind = "profile"

    interval_drop: Number
    flat_directions: list[dict[str, Number]]
    pieces: dict[str, Pieces] = Field(default_factory=dict)
    tables: ProfileTables
