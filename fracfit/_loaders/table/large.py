"""One place's rows out of a large text file, in one pass and little memory. The result is cached."""

import csv
import hashlib
import io
import json
import math
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import IO

from fracfit._errors import FracfitError
from fracfit._files import cache_folder, write_atomically
from fracfit._loaders.cells.meaning import meaning_of
from fracfit._loaders.cells.places import (
    code_and_name,
    is_country,
    is_country_code,
    is_regional,
    matches,
    place_column,
    same_place,
)
from fracfit._loaders.cells.text import encoding_of, tidy, unreadable
from fracfit._loaders.fetch.archive import MAX_TABLE_BYTES, check_size
from fracfit._loaders.spec import DataSpec
from fracfit._loaders.table.delimited import read_delimited
from fracfit._loaders.table.grid import Grid
from fracfit._loaders.table.place import name_columns
from fracfit._version import __version__

_HEAD_CHARACTERS = 200_000
_LONGEST_RECORD = 1_000_000
_MOST_PLACES = 100_000
_OTHER_PLACES, _OTHER_ROWS = 30, 400


@dataclass(frozen=True)
class _Extract:
    """The header and the kept records as text, the file's line number of each line, and every place in the file."""

    text: str
    lines: list[int]
    places: list[str]
    sha256: str = ""


def read_large(path: Path, stream: IO[bytes], head: bytes, name: str, spec: DataSpec) -> tuple[Grid, str] | None:
    """The grid of `spec.country` and the file's SHA-256; None, with the stream untouched, if all rows are needed."""
    encoding = encoding_of(head[: head.rfind(b"\n") + 1] or head, spec.encoding)
    sample = first_rows(head, encoding, name, spec)
    if sample is None or not (searches := _searches(sample, spec)):
        return None
    store, stamp = _store(path, spec)
    extract = _recall(store, stamp)
    if extract is None:
        with ThreadPoolExecutor(1) as beside:
            checksum = beside.submit(_checksum, path)
            with io.TextIOWrapper(stream, encoding) as text:
                try:
                    extract = _search_decoded(text, head.isascii() and not spec.encoding, sample, searches, spec)
                except UnicodeError:
                    raise unreadable(name, text.encoding) from None
        extract = replace(extract, sha256=checksum.result())
        with suppress(OSError):
            write_atomically(store, json.dumps({"stamp": stamp, "extract": asdict(extract)}))
    grid = read_delimited(extract.text, name, spec.date_column, extract.lines)
    return replace(grid, places=tuple(extract.places)), extract.sha256


def _searches(sample: Grid, spec: DataSpec) -> list[list[int]]:
    """The columns to look in: the main one alone, which is quick, and then all that hold names."""
    main, every = place_column(sample.header), list(name_columns(sample))
    adds_up = spec.sums_rows or spec.line_list
    names = [name for name in sample.column(main or 0) if name != ""]
    if len(set(names)) == len(names) < len(sample.cells) and sample.column(main or 0, 1) != [""]:
        return []  # a place may be named on only the first of its rows
    if not spec.country:
        return [] if main is None or adds_up else [[main]]
    if main is None:
        countries = any(len(str(cell)) > 2 and is_country(str(cell)) for at in every for cell in sample.column(at, 1))
        may_be_all = is_country(spec.country) and not countries  # the table may be that country's alone
        return [] if may_be_all or not every or matches(spec.country, sample.header) else [every]
    if adds_up and is_regional(sample.header[main]) and is_country(spec.country):
        return []
    return [[main], every] if len(every) > 1 else [[main]]


def _search_decoded(
    text: io.TextIOWrapper, is_undecided: bool, sample: Grid, searches: list[list[int]], spec: DataSpec
) -> _Extract:
    """A head in plain ASCII leaves the encoding undecided, until the first block that is not UTF-8."""
    try:
        return _search(text, sample, searches, spec.country)
    except UnicodeDecodeError as error:
        if not is_undecided:
            raise
        text.seek(0)
        text.reconfigure(encoding=encoding_of(error.object))
    return _search(text, sample, searches, spec.country)


def _search(text: IO[str], sample: Grid, searches: list[list[int]], country: str | None) -> _Extract:
    """The first extract that has the place, or is the whole file. 'Cook, Illinois' is looked for as 'Cook' too."""
    names = [country, country.partition(",")[0]] if country else []
    for columns in searches:
        text.seek(0)
        wanted = names if columns is searches[-1] else names[:1]
        extract = _scan(_records(text, sample.name, sample.delimiter), sample, columns, wanted)
        if not country or matches(country, extract.places) or len(extract.places) == 1:
            return extract
    return extract


def first_rows(head: bytes, encoding: str, name: str, spec: DataSpec) -> Grid | None:
    """The file's first rows, cut where no quote is open."""
    text = head.decode(encoding, "replace")[:_HEAD_CHARACTERS].lstrip("\ufeff")
    lines = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")[:-1][:200]
    while sum(line.count('"') for line in lines) % 2:
        lines.pop()
    return read_delimited("\n".join(lines), name, spec.date_column) if lines else None


def _records(text: IO[str], name: str, delimiter: str) -> Iterator[tuple[int, str]]:
    """Each record with its line number. A record runs over several lines while a quoted cell is open."""
    size = 0
    lines = enumerate(iter(partial(text.readline, _LONGEST_RECORD), ""), 1)
    for number, record in lines:
        while '"' in record and _is_open(record, delimiter) and len(record) < _LONGEST_RECORD:
            if (more := next(lines, None)) is None:
                raise FracfitError(f"{name}, line {number}: a quotation mark is never closed. Close or remove it.")
            record += more[1]
        if len(record) >= _LONGEST_RECORD:
            raise FracfitError(f"{name}, line {number}: the row is too long. Look for an unclosed quotation mark.")
        size += len(record)
        if number % 64 == 0:
            check_size(size, name)
        yield number, record


def _is_open(record: str, delimiter: str) -> bool:
    return record.count('"') % 2 == 1 and (record.startswith('"') or delimiter + '"' in record)


def _scan(records: Iterator[tuple[int, str]], sample: Grid, columns: list[int], names: list[str]) -> _Extract:
    """Keep the wanted place's records; the first place's, in case it is the only one; and, unless the header says
    which columns are new counts, the start of a few more, as evidence of what the columns hold."""
    others = 1 if any(meaning_of(name).form == "new" for name in sample.header) else _OTHER_PLACES
    codes = [at for at, name in enumerate(sample.header) if is_country_code(name)] or columns
    room: dict[tuple[str, ...], float] = {}  # how many more records of each place to keep
    lines: list[int] = []
    kept, size, first = [], 0, sample.cells.index[0]
    skipped: tuple[str, ...] = ()  # how the records of the place that is being passed over begin
    for number, record in records:
        if record.startswith(skipped):
            continue
        if number >= first:
            place = _cells(record, columns, sample.delimiter)
            if place not in room:
                is_wanted = not room or _is_wanted(place + _cells(record, codes, sample.delimiter), names, room)
                room[place] = math.inf if is_wanted else _OTHER_ROWS * (len(room) < others)
                if len(room) > _MOST_PLACES:
                    raise FracfitError(f"{sample.name} names over {_MOST_PLACES:,} places. Save the one that you need.")
            if not room[place]:
                skipped = _opening(record, max(columns), sample.delimiter)
                continue
            room[place] -= 1
        kept.append(record)
        lines.extend(range(number, number + max(record.count("\n"), 1)))
        check_size(size := size + len(record), f"The table of one place in {sample.name}", MAX_TABLE_BYTES)
    text = "".join(kept).replace("\0", "").lstrip("\ufeff")
    return _Extract(text, lines, list(dict.fromkeys(tidy(name) for cells in zip(*room, strict=True) for name in cells)))


def _is_wanted(place: tuple[str, ...], names: list[str], seen: Iterable[tuple[str, ...]]) -> bool:
    """With no name asked for, the first place is wanted."""
    wanted = names or list(next(iter(seen), place))
    cells = [cell.strip() for cell in place]
    return any(same_place(part, name) for cell in cells for part in (cell, *code_and_name(cell)) for name in wanted)


def _opening(record: str, column: int, delimiter: str) -> tuple[str, ...]:
    """A record up to the end of its place's cell, where that text alone settles the place."""
    *cells, _ = record.split(delimiter, column + 1)
    opening = delimiter.join([*cells, ""])
    return (opening,) if len(cells) > column and '"' not in opening and delimiter != " " else ()


def _cells(record: str, columns: list[int], delimiter: str) -> tuple[str, ...]:
    cells = record.split(delimiter, max(columns) + 1)
    if '"' in record or delimiter == " ":
        with suppress(csv.Error):
            cells = next(csv.reader([record], delimiter=delimiter, skipinitialspace=True))
    return tuple(cells[column] if column < len(cells) else "" for column in columns)


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        digest = hashlib.sha256()
        while block := file.read(1 << 23):  # large blocks, since each waits its turn for the GIL
            digest.update(block)
    return digest.hexdigest()


def _store(path: Path, spec: DataSpec) -> tuple[Path, str]:
    """Where the extract is kept, and a stamp that changes whenever the file does."""
    key = ascii((str(path.resolve()), (spec.country or "").casefold(), spec.encoding, spec.date_column))
    status = path.stat()
    stamp = f"{__version__} {_OTHER_PLACES} {status.st_size} {status.st_mtime_ns} {status.st_ctime_ns} {status.st_ino}"
    return cache_folder() / "extracts" / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.json", stamp


def _recall(store: Path, stamp: str) -> _Extract | None:
    try:
        record = json.loads(store.read_bytes())
        return _Extract(**record["extract"]) if record["stamp"] == stamp else None
    except (OSError, ValueError, KeyError, TypeError):
        return None
