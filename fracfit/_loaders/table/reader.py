"""A file of any supported format becomes a grid of cells."""

import hashlib
from pathlib import Path

from fracfit._errors import FracfitError
from fracfit._loaders.cells.text import decode, encoding_of
from fracfit._loaders.fetch.archive import MAX_TABLE_BYTES, WORKBOOKS, check_size, unpacked
from fracfit._loaders.log import Log
from fracfit._loaders.spec import DataSpec
from fracfit._loaders.table.delimited import read_delimited
from fracfit._loaders.table.grid import Grid, has_times
from fracfit._loaders.table.large import first_rows, read_large
from fracfit._loaders.table.workbook import read_workbook

LARGE_BYTES = 2_000_000
_FOREIGN = {b"%PDF": "a PDF", b"PAR1": "a Parquet file"}


def read_grid(path: Path, name: str, spec: DataSpec, log: Log) -> tuple[Grid, str]:
    """The file's cells and its SHA-256. Of a large file with many places, only one place's rows are kept."""
    with unpacked(path, name) as (stream, inner):
        raw = stream.read(LARGE_BYTES)
        if raw[:4] in _FOREIGN:
            raise FracfitError(f"{inner} is {_FOREIGN[raw[:4]]}. Save its table as CSV or xlsx.")
        workbook = raw.startswith(WORKBOOKS)
        if len(raw) == LARGE_BYTES and not workbook and (found := read_large(path, stream, raw, inner, spec)):
            return found
        raw += stream.read(MAX_TABLE_BYTES)
        check_size(len(raw), inner, MAX_TABLE_BYTES)
        grid = read_workbook(raw, inner, spec, log) if workbook else _read_text(raw, inner, spec, log)
        return grid, hashlib.sha256(path.read_bytes()).hexdigest()


def check_table(path: Path, spec: DataSpec) -> None:
    """Refuse a server's answer that is not a table with times. Of a large one, the first rows are read."""
    name = "the server's answer"
    with unpacked(path, name) as (stream, _):
        raw = stream.read(LARGE_BYTES)
    if len(raw) == LARGE_BYTES and not raw.startswith((*WORKBOOKS, *_FOREIGN)):
        grid = first_rows(raw, encoding_of(raw[: raw.rfind(b"\n") + 1], spec.encoding), name, spec)
    else:
        grid, _ = read_grid(path, name, spec, Log())
    if grid is None or not has_times(grid):
        raise FracfitError(f"{name} is not a table with dates or times.")


def _read_text(raw: bytes, name: str, spec: DataSpec, log: Log) -> Grid:
    encoding = encoding_of(raw, spec.encoding)
    if not spec.encoding and not encoding.startswith("utf"):
        log.note(f"{name} is not UTF-8, and was read as {encoding}. If its names look wrong, set `encoding`.")
        if encoding != "cp1252" or not raw[:4096].splitlines()[0].isascii():
            name = f"{name} (read as {encoding}; `encoding` sets another)"
    return read_delimited(decode(raw, name, encoding), name, spec.date_column)
