"""The `[data]` table of a study: which numbers to read, and the options that settle an ambiguous file."""

import datetime as dt
import math
import re
from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator, model_validator

_ORDERS = ("dmy", "mdy", "ymd")


def _day(value: Any) -> Any:
    """A date, a day number or a measured time. Pydantic alone would read a number as seconds since 1970."""
    if value is None or type(value) is dt.date:
        return value
    text = str(value).strip()
    if re.fullmatch(r"[+-]?(\d{1,7}(\.\d*)?|\d{8,12}\.\d*|\.\d+)(e[+-]?\d)?|[\d.]+e-0\d", text):
        return int(number) if (number := float(text)).is_integer() else number
    try:
        return dt.datetime.fromisoformat(text).date()
    except ValueError:
        raise ValueError(f"{text!r} is neither a date such as 2020-03-16 nor a number") from None


Day = Annotated[dt.date | int | float | None, BeforeValidator(_day)]


class DataSpec(BaseModel):
    """Where a study's observations come from. An option left at None is decided from the file."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    source: str = Field(min_length=1)
    country: str | None = None
    start: Day = None
    end: Day = None
    as_of: Day = None
    interval: Literal["day", "week", "month", "year"] | None = None
    first_row: Literal["initial"] | None = None
    step: Literal["second", "minute", "hour", "day", "week", "month", "year"] | None = None
    line_list: bool | None = None
    population: float | None = Field(None, gt=0, allow_inf_nan=False)
    date_column: str | None = None
    columns: dict[str, str] | None = None
    date_format: str | None = None
    year: int | None = Field(None, ge=1600, le=2099)
    dated_by: Literal["first", "last"] | None = None
    week_numbering: Literal["iso", "cdc"] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    sheet: str | None = None
    duplicates: Literal["first", "last", "sum", "add", "mean"] | None = None
    cumulative: bool | dict[str, bool] | None = None
    rolling: Literal["mean", "sum", "none"] | None = None
    per: Annotated[float, Field(gt=0, allow_inf_nan=False)] | Literal["none"] | None = None
    missing: Literal["zero"] | None = None
    merge_catch_up: bool | None = None
    interpolate: bool | None = None
    covariates: "dict[str, DataSpec] | None" = None  # by the name of the column, each with a table of its own
    refresh: bool | None = None
    offline: bool | None = None

    @field_validator("date_format")
    @classmethod
    def _known_format(cls, value: str | None) -> str | None:
        if value is None or "%" in value:
            return value
        if value.lower() not in _ORDERS:
            raise ValueError('give "dmy", "mdy", "ymd" or a pattern such as "%d.%m.%Y"')
        return value.lower()

    @field_validator("week_numbering", mode="before")
    @classmethod
    def _known_numbering(cls, value: Any) -> Any:
        return value.lower().replace("mmwr", "cdc") if isinstance(value, str) else value

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, value: str | None) -> str | None:
        try:
            b"date".decode(value or "utf-8", "replace")
        except (LookupError, ValueError):
            raise ValueError(f'{value!r} is not an encoding; try "utf-8", "cp1252" or "cp1251"') from None
        return value

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.refresh and self.offline:
            raise ValueError("refresh needs the network and offline forbids it; drop one of them")
        if self.start is None or self.end is None:
            return self
        if isinstance(self.start, dt.date) != isinstance(self.end, dt.date):
            raise ValueError("start and end must both be dates, or both be day numbers")
        if self.start > self.end:  # type: ignore[operator]
            raise ValueError(f"start ({self.start}) is after end ({self.end}); swap them")
        return self

    @property
    def sums_rows(self) -> bool:
        """Whether the rows of one time are parts of a whole."""
        return self.duplicates in ("sum", "add")

    def includes(self, day: float) -> bool:
        """Whether a day, as `ordinal` counts it, lies from `start` to `end`."""
        return (self.start is None or day > ordinal(self.start) - 1) and (self.end is None or day <= ordinal(self.end))

    def excludes(self, days: Sequence[float]) -> bool:
        """Whether a row that lies between some days is outside the window, so that a fault in it does not matter."""
        before = self.start is not None and all(day <= ordinal(self.start) for day in days)
        return bool(days) and (before or (self.end is not None and all(day >= ordinal(self.end) for day in days)))


def ordinal(day: dt.date | float) -> int:
    """A day as a number: dates count from 0001-01-01, and a day number stands for itself."""
    return day.toordinal() if isinstance(day, dt.date) else math.ceil(day)


def option(name: str, value: str) -> str:
    """How to set an option, for a message that users of a study file and of the command line both read."""
    flag = "--" + name.replace("_", "-")
    if value == "true":
        return f"`{name} = true` under [data] (--set data.{name}=true; fracfit data: {flag})"
    return f"`{name} = {value}` under [data] (--set data.{name}={value}; fracfit data: {flag} {value})"
