"""Many fits as one table."""

from typing import Annotated

import pandas as pd
from pydantic import Field

from fracfit._results.base import Finding, Tables, columns
from fracfit._results.fit import Pieces


class BatchTables(Tables):
    batch: Annotated[
        pd.DataFrame, columns("fit", "status", "alpha", "median", "low", "high", "interval", "gain", "folder")
    ]
    warnings: Annotated[pd.DataFrame, columns("fit", "warning")]


class Batch(Finding):
    """Each fit is a finding of its own, in the folder that its row names. `credits` are those of the data.

    `pieces` has the profile intervals of alpha that are in two or more, by fit. The table has their outermost ends.
    """

    kind = "batch"

    n_fits: int
    n_failed: int
    credits: list[str]
    pieces: dict[str, Pieces] = Field(default_factory=dict)
    tables: BatchTables

    @property
    def paired(self) -> pd.DataFrame:
        """The main table, with the `value` of alpha that belongs to each interval."""
        table = self.tables.batch
        return table.assign(value=table["alpha"].mask(table["interval"] == "posterior", table["median"]))
