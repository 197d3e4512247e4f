"""One series as a DataFrame, as a fit would see it."""

import datetime as dt
import os
from dataclasses import asdict
from pathlib import Path
from typing import Any, get_args

import numpy as np
import pandas as pd
from pydantic import ValidationError

from fracfit._errors import FracfitError, suggest
from fracfit._loaders.cells.meaning import usual_kind
from fracfit._loaders.dataset import Kind, Request
from fracfit._loaders.load import Loaded, load_in_steps
from fracfit._loaders.spec import DataSpec

_EPOCH = dt.date(1970, 1, 1).toordinal()


def load_data(
    source: str | os.PathLike[str] | pd.DataFrame,
    series: str = "new_cases",
    *,
    kind: Kind | None = None,
    **options: Any,
) -> pd.DataFrame:
    """One series from a path, an address, "bundled", "owid" or a DataFrame.

    Args:
        source: Where the table is, or the table itself.
        series: The series, such as "new_deaths", or a column's name.
        kind: "flow" (incidence), "level" (prevalence, or a measurement) or "covariate". By default totals, head counts
            and readings at any times are levels, and the rest flows.
        **options: The keys of a study's `[data]` table, such as `country`, `start`, `end`, `year` and `missing`.

    Returns:
        The columns `date` (an interval's last day, or the time if the table has no dates) and `value`; and `low` and
        `high` if some values are known only to lie in a range. `.attrs` holds `source`, `sha256`, `retrieved`,
        `credit`, `country`, `population`, `kind`, `days` (the length of each interval), `notes`, `warnings` and
        `account` (how many of the column's numbers were `used`, and how many were left out for each reason).
    """
    return as_frame(load_series(source, series, kind, options), series)


def load_series(
    source: str | os.PathLike[str] | pd.DataFrame, series: str, kind: Any, options: dict[str, Any]
) -> Loaded:
    """What `load_data` reads, with the steps on the way."""
    if kind not in (None, *get_args(Kind)):
        raise FracfitError(f"There is no kind {kind!r}. {suggest(str(kind), get_args(Kind))}")
    if not isinstance(series, str):
        raise FracfitError(f'`series` is the name of one series, such as "new_cases", not {series!r}.')
    if isinstance(source, str | os.PathLike):
        spec, frame = _spec(os.fspath(source), options), None
    else:
        spec, frame = _spec("DataFrame", options), source if source is not None else pd.DataFrame()
    usual = usual_kind(series) if spec.cumulative is None else "flow"
    request = Request(series, kind or usual, guessed=kind is None)
    return load_in_steps(spec, [request], Path(), frame)


def load_owid(country: str, series: str = "new_cases", *, kind: Kind | None = None, **options: Any) -> pd.DataFrame:
    """One country's series from Our World in Data. The download is cached.

    Args:
        country: Its name, ISO code or common alias.
        series: A column of their file, such as "new_deaths".
        kind: As for `load_data`.
        **options: As for `load_data`. `refresh=True` asks the server again, and `offline=True` never does.

    Returns:
        The table that `load_data` returns.
    """
    return load_data("owid", series, kind=kind, country=country, **options)


def _spec(source: str, options: dict[str, Any]) -> DataSpec:
    for name in options:
        if name not in DataSpec.model_fields:
            raise FracfitError(f"There is no data option {name!r}. {suggest(name, DataSpec.model_fields)}")
    try:
        return DataSpec(source=source, **options)
    except ValidationError as error:
        fault = error.errors()[0]
        where = f"Bad `{fault['loc'][0]}`: " if fault["loc"] else ""
        raise FracfitError(f"{where}{fault['msg'].removeprefix('Value error, ')}.") from None


def as_frame(loaded: Loaded, name: str) -> pd.DataFrame:
    """One loaded series as `load_data` returns it."""
    dataset, window = loaded.dataset, loaded.window
    series = (dataset.series | dataset.covariates)[name]
    days = np.round(window.origin + series.end, 9) if window.origin else series.end
    dates = (days - _EPOCH).astype("datetime64[D]").astype("datetime64[us]") if window.dated else days
    frame = pd.DataFrame({"date": dates, "value": series.values})
    if series.ranges:
        frame["low"], frame["high"] = series.bounds()
    frame.attrs.update(
        asdict(dataset.provenance),
        country=dataset.country,
        population=dataset.population,
        kind=series.kind,
        days=np.subtract(series.end, series.begin).tolist(),
        account=loaded.accounts.get(name, {}),
        notes=list(dataset.notes),
        warnings=list(dataset.warnings),
    )
    return frame
