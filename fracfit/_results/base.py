"""What all findings share: how they are checked, and how they become JSON and come back.

A field is a key of the run's JSON file. One with a default is left out while it has that value, and takes it when an
older run lacks it. So a new field needs only a default, and a new table only `= None`.
"""

import math
import platform
from collections.abc import Sequence
from functools import cache
from importlib.metadata import version
from typing import Annotated, Any, ClassVar, Self

import numpy as np
import pandas as pd
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, GetPydanticSchema, PlainValidator
from pydantic_core.core_schema import is_instance_schema

from fracfit import _diagnostics
from fracfit._diagnostics import Diagnostic
from fracfit._study.study import Study
from fracfit._version import __version__

FORMAT = 2  # of a run folder. `_migrations.py` brings each earlier one up to it


def plain(item: Any) -> Any:
    """Only what strict JSON holds: a number that is not finite becomes None."""
    if isinstance(item, dict):
        return {str(key): plain(value) for key, value in item.items()}
    if isinstance(item, list | tuple | np.ndarray):
        return [plain(value) for value in item]
    if isinstance(item, np.generic):
        return plain(item.item())
    return None if isinstance(item, float) and not math.isfinite(item) else item


def _nan_if_undefined(value: Any) -> Any:
    return math.nan if plain(value) is None else value


Number = Annotated[float, BeforeValidator(_nan_if_undefined)]  # not finite: NaN here, and null in JSON


def columns(*names: str) -> AfterValidator:
    """Marks a table that must have these columns. It may have more."""

    def check(table: pd.DataFrame) -> pd.DataFrame:
        if missing := [name for name in names if name not in table.columns]:
            raise ValueError(f"the table has no column {', '.join(missing)}")
        return table

    return AfterValidator(check)


@cache
def versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("numpy", "scipy", "pandas", "numba", "lmfit", "emcee")}
    return {"fracfit": __version__, "python": platform.python_version(), **libraries}


class Part(BaseModel):
    """A finding, or a part of one. What a later version added to a run is kept, unread."""

    model_config = ConfigDict(frozen=True, extra="allow", arbitrary_types_allowed=True, defer_build=True)


class Tables(Part):
    """Each is a CSV file, and the first is the main one. Columns are numbers, booleans or text; no index is kept."""

    def by_name(self) -> dict[str, pd.DataFrame]:
        return {name: table for name, table in self if table is not None}

    @property
    def main(self) -> pd.DataFrame:
        return next(iter(self.by_name().values()))


class Finding(Part):
    """A finished piece of work. `kind` is the command that made it, and `arrays` become draws.npz.

    `summary` has the sentences with which the terminal and the page open.
    """

    kind: ClassVar[str]

    warnings: Annotated[Sequence[Diagnostic], PlainValidator(lambda warnings: list(warnings))]
    summary: list[str] = Field(default_factory=list)
    seed: int
    versions: dict[str, str] = Field(default_factory=versions)
    tables: Tables
    arrays: dict[str, np.ndarray] = Field(default_factory=dict)

    @classmethod
    def file_name(cls) -> str:
        return f"{cls.kind}.json"

    @property
    def shown(self) -> dict[str, pd.DataFrame]:
        """The tables as users get them. The first is the main one."""
        return self.tables.by_name()

    def to_json(self) -> Any:
        """All but the tables, the arrays and the study, as plain data."""
        own = self.model_dump(exclude={*Finding.model_fields, "study"}, exclude_defaults=True)
        shared = _diagnostics.saved(self.warnings) | {"seed": self.seed, "versions": self.versions}
        return plain(
            {"format": FORMAT, "kind": self.kind} | ({"summary": self.summary} if self.summary else {}) | own | shared
        )

    @classmethod
    def from_json(
        cls, saved: Any, tables: dict[str, pd.DataFrame], arrays: dict[str, np.ndarray], study: Study | None
    ) -> Self:
        """Raises pydantic's ValidationError, a ValueError, if a part is missing or of the wrong type."""
        own = {key: value for key, value in saved.items() if key not in ("format", "kind", "diagnostics")}
        own["warnings"] = _diagnostics.restored(saved)
        tables = {name: study.clock.restored(table) for name, table in tables.items()} if study else tables
        return cls.model_validate(own | {"tables": tables, "arrays": arrays} | ({"study": study} if study else {}))


class StudyFinding(Finding):
    """A finding about one study, which is saved with it."""

    study: Annotated[Study, GetPydanticSchema(lambda *_: is_instance_schema(Study))]  # checked when it was loaded

    @property
    def shown(self) -> dict[str, pd.DataFrame]:
        """In `tables` a column `t` counts days; here it is in the study's unit."""
        return {name: self.study.clock.shown(table) for name, table in self.tables.by_name().items()}
