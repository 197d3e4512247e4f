"""A finished piece of work as plain data. Inference makes one, a run folder stores it, and a report draws it."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from fracfit._study.study import Study


@dataclass(frozen=True, eq=False)
class Record:
    """`header` becomes the run's JSON file, each table a CSV file, and `arrays` draws.npz.

    The header holds only what JSON can, and always `warnings`; numbers that are not finite are saved as null.
    A table's columns are numbers, booleans or text, and its index is not kept.
    """

    kind: str
    header: dict[str, Any]
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    study: Study | None = None
    arrays: dict[str, Any] = field(default_factory=dict)
