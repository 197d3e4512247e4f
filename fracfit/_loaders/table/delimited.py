"""Delimited text becomes a grid of cells. The delimiter is the one that reveals a header."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from statistics import mode

from fracfit._errors import FracfitError
from fracfit._loaders.table.grid import TOP_ROWS, Grid, Row, find_header, from_rows, without_header

MAX_ROWS = 500_000
_END = "\0"  # decoding removes this character, so as a last line it shows whether a quote was left open


def read_delimited(text: str, name: str, date_column: str | None, lines: Sequence[int] | None = None) -> Grid:
    """The table in `text`. `lines` gives the file's line numbers when the text is an extract of it."""
    _refuse_other_formats(text.lstrip(), name)
    if text.count("\n") > MAX_ROWS:
        raise FracfitError(f"{name} is too long: the limit is {MAX_ROWS:,} rows for one place. Give one row a day.")
    delimiter = _delimiter(text, name, date_column)
    if delimiter == " ":
        text = re.sub(r"(?m)^# +", "#", text)  # the mark before a header is not a column
    *rows, (last, cells) = _rows(text + "\n" + _END, delimiter, name)
    if cells != [_END]:
        raise FracfitError(f"{name}, line {last}: a quotation mark is never closed. Close or remove it.")
    rows = _unquoted(rows, delimiter)
    if lines:
        rows = [(lines[number - 1], cells) for number, cells in rows]
    return from_rows(rows, name, date_column, delimiter)


def _refuse_other_formats(text: str, name: str) -> None:
    if not text:
        raise FracfitError(f"{name} is empty. Export or download it again.")
    if re.match(r"<[!?a-zA-Z]", text):
        raise FracfitError(f"{name} is an HTML page or XML, not a table. Get the raw file, whose name ends in .csv.")
    if re.match(r'\{\s*"|\[\s*[\[{]', text):
        raise FracfitError(f"{name} is JSON, not a table. Convert it to CSV.")


def _delimiter(text: str, name: str, date_column: str | None) -> str:
    """The one that reveals the best header; failing that, the first that reveals a time and a second column."""
    scores, bare = {}, []
    for delimiter in "\t;,| ":
        with suppress(FracfitError):
            rows = _unquoted(list(islice(_rows(text[:1_000_000], delimiter, name), TOP_ROWS)), delimiter)
            if header := find_header(rows, date_column):
                scores[delimiter] = (header.has_time, not header.comment, delimiter != " ", header.names)
            elif (found := without_header(rows)) and len(found[0]) > 1:
                bare.append(delimiter)
    if bare and list(scores) == [" "] and not scores[" "][0]:  # the words of a title are no header
        return bare[0]
    return max(scores, key=scores.__getitem__, default=next(iter(bare), ","))


def _rows(text: str, delimiter: str, name: str) -> Iterator[Row]:
    """The rows that are not blank, each with the line on which it begins."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if any(map(str.strip, cells)):
                yield number, list(cells)
            number = reader.line_num + 1
    except csv.Error:
        raise FracfitError(f"{name}, line {number}: a cell is too long. Look for an unclosed quotation mark.") from None


def _unquoted(rows: list[Row], delimiter: str) -> list[Row]:
    """A spreadsheet that took a whole line for one cell saves it in quotes. Such a line is split if it then fits."""
    whole = {
        at: str(cells[0]) for at, (_, cells) in enumerate(rows) if not any(cells[1:]) and delimiter in str(cells[0])
    }
    if not whole or delimiter == " ":
        return rows
    split = {at: next(csv.reader([" ".join(text.splitlines())], delimiter=delimiter)) for at, text in whole.items()}
    width = mode(len(split.get(at, cells)) for at, (_, cells) in enumerate(rows))
    return [(line, [*split[at]] if len(split.get(at, ())) == width else cells) for at, (line, cells) in enumerate(rows)]
