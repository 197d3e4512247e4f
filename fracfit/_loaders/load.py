"""A study's `[data]` table becomes a Dataset."""

import datetime as dt
import hashlib
import io
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from fracfit._errors import FracfitError, suggest
from fracfit._loaders.dataset import Dataset, Provenance, Request, Series
from fracfit._loaders.spec import DataSpec, ordinal
from fracfit._loaders.text import decode

_POPULATIONS = {"Italy": 60461828.0, "Ghana": 31072945.0}


def load(spec: DataSpec, requests: Sequence[Request], folder: Path, frame: pd.DataFrame | None = None) -> Dataset:
    """The requested series. `folder` resolves a relative path; `frame` takes the place of the source."""
    provenance = Provenance("DataFrame")
    if frame is None:
        path = _bundled() if spec.source == "bundled" else folder / spec.source
        if not path.is_file():
            raise FracfitError(f"There is no file {path}. Check `source` under [data].")
        raw = path.read_bytes()
        provenance = Provenance(path.name, hashlib.sha256(raw).hexdigest())
        frame = pd.read_csv(io.StringIO(decode(raw, path.name, spec.encoding)))
    country = spec.country.title() if spec.country else None
    if country and "country" in frame:
        frame = frame[frame["country"] == country]
    days = np.array([day.toordinal() for day in pd.to_datetime(frame["date"])])
    first = int(days.min()) if spec.start is None else ordinal(spec.start)
    last = int(days.max()) if spec.end is None else ordinal(spec.end)
    found, warnings = {}, []
    for request in requests:
        if request.name not in frame:
            raise FracfitError(f"There is no series {request.name!r}. {suggest(request.name, frame.columns)}")
        daily = pd.Series(frame[request.name].to_numpy(float), days).reindex(range(first, last + 1))
        found[request.name] = _series(daily, request, 7 if spec.interval == "week" else 1)
        if request.kind != "covariate" and (daily < 0).any():
            warnings.append(f"{request.name}: negative values were left out.")
    return Dataset(
        dt.date.fromordinal(first),
        {name: series for name, series in found.items() if series.kind != "covariate"},
        provenance,
        {name: series for name, series in found.items() if series.kind == "covariate"},
        country,
        spec.population or _POPULATIONS.get(country or ""),
        warnings=tuple(warnings),
    )


def _bundled() -> Path:
    package = Path(__file__).parents[1]
    return (package / "_data" if (package / "_data").is_dir() else package.parent / "data") / "italy_ghana_2020.csv"


def _series(daily: pd.Series, request: Request, width: int) -> Series:
    if request.kind == "covariate":
        return Series("covariate", np.arange(len(daily)), np.arange(len(daily)) + 1, daily.ffill().bfill().to_numpy())
    bins = daily.to_numpy()[: len(daily) // width * width].reshape(-1, width)
    values = bins.sum(axis=1) if request.kind == "flow" else bins[:, -1]
    end = (np.flatnonzero(values >= 0) + 1) * width
    return Series(request.kind, end - width, end, values[values >= 0])
