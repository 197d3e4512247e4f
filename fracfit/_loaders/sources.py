"""A study's `source` becomes a grid of cells and its provenance."""

import hashlib
import os
import re
from functools import partial
from pathlib import Path
from urllib.parse import urlsplit

import pandas as pd

from fracfit._errors import FracfitError, suggest
from fracfit._loaders.cells.places import same_place
from fracfit._loaders.credit import OWID_CREDIT
from fracfit._loaders.dataset import Provenance
from fracfit._loaders.log import Log, quoted
from fracfit._loaders.spec import DataSpec
from fracfit._loaders.table.grid import Grid, from_frame
from fracfit._loaders.table.reader import check_table, read_grid

OWID_URL = "https://catalog.ourworldindata.org/garden/covid/latest/compact/compact.csv"
BUNDLED_POPULATIONS = {"Italy": 60_461_828.0, "Ghana": 31_072_945.0}


class MissingDataFileError(FracfitError):
    """The path that `source` gives leads to no file."""


def read_source(spec: DataSpec, folder: Path, log: Log) -> tuple[Grid, Provenance]:
    """The table that `spec.source` names."""
    if spec.source.lower() == "bundled":
        return _read_bundled(spec, log)
    if spec.source.lower() == "owid":
        return _read_owid(spec, log)
    if re.match(r"[a-z][a-z0-9+.-]+://", spec.source, re.IGNORECASE):
        return _read_address(spec.source, spec, log)
    path = _local_file(spec.source, folder)
    grid, checksum = read_grid(path, path.name, spec, log)
    return grid, Provenance(path.name, checksum)


def read_frame(frame: pd.DataFrame) -> tuple[Grid, Provenance]:
    """A table that is already in memory."""
    if not isinstance(frame, pd.DataFrame | pd.Series):
        raise FracfitError(f"The data must be a pandas DataFrame, a path or an address, not {type(frame).__name__}.")
    grid = from_frame(pd.DataFrame(frame))
    return grid, Provenance("DataFrame", hashlib.sha256(grid.cells.to_csv().encode(errors="replace")).hexdigest())


def _read_bundled(spec: DataSpec, log: Log) -> tuple[Grid, Provenance]:
    if spec.country and not any(same_place(spec.country, country) for country in BUNDLED_POPULATIONS):
        near = suggest(spec.country, BUNDLED_POPULATIONS)
        raise FracfitError(
            f'The bundled data has no country {quoted(spec.country)}. {near} Source "owid" has most others.'
        )
    grid, checksum = read_grid(_bundled_file(), "the bundled data", spec, log)
    return grid, Provenance("bundled", checksum, credit=OWID_CREDIT)


def _read_owid(spec: DataSpec, log: Log) -> tuple[Grid, Provenance]:
    if not spec.country:
        raise FracfitError('Source "owid" needs a country: set `country = "Ghana"` under [data], or --country Ghana.')
    return _read_address(os.environ.get("FRACFIT_OWID_URL") or OWID_URL, spec, log, OWID_CREDIT)


def _read_address(url: str, spec: DataSpec, log: Log, credit: str = "") -> tuple[Grid, Provenance]:
    from fracfit._loaders.fetch.cache import fetched, public  # imports requests, which local files do not need

    name = _file_name(url)
    with fetched(url, spec, log, partial(check_table, spec=spec)) as copy:
        grid, checksum = read_grid(copy.path, name, spec, log)
    return grid, Provenance(public(url), checksum, copy.retrieved, credit)


def _file_name(url: str) -> str:
    try:
        parts = urlsplit(url)
    except ValueError:
        parts = urlsplit("")
    if parts.scheme not in ("http", "https") or not parts.hostname:
        raise FracfitError(f"{quoted(url)} is not an http:// or https:// address. Give one, or a file's path.")
    return parts.path.rpartition("/")[2] or parts.hostname


def _bundled_file() -> Path:
    """A wheel holds the data inside the package, and a checkout beside it."""
    package = Path(__file__).parents[1]
    return (package / "_data" if (package / "_data").is_dir() else package.parent / "data") / "italy_ghana_2020.csv"


def _local_file(source: str, folder: Path) -> Path:
    """The file, also where a study written on Windows separates folders with backslashes."""
    try:
        paths = [folder / Path(spelling).expanduser() for spelling in (source, source.replace("\\", "/"))]
        if found := next((path for path in paths if path.is_file()), None):
            return found
        path = paths[-1]
        if path.exists():
            raise FracfitError(f"{path} is not an ordinary file. Give the path of a CSV, TSV or spreadsheet file.")
        near = suggest(path.name, ["bundled", "owid", *sorted(other.name for other in path.parent.glob("*.*"))])
    except (OSError, RuntimeError) as error:
        raise FracfitError(f"Cannot open {quoted(source)}: {getattr(error, 'strerror', error)}.") from None
    raise MissingDataFileError(
        f"There is no data file {path}. {near + ' ' if near.startswith('Did') else ''}"
        'A source is "bundled", "owid", an address, or a path (in a study, from the study\'s folder).'
    )
