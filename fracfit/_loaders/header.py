"""Which row holds the column names, among titles, export details, group names and units."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from fracfit._loaders.dates import is_date
from fracfit._loaders.numbers import Cell, is_number
from fracfit._loaders.text import words

TOP_ROWS = 100
DATE_NAME = re.compile(r"\b(date|dates|daterep|datetime|timestamp|datum|data|fecha|week end\w*)\b")
DAY_NAME = re.compile(
    r"(t|time|days?|tag|jour|dia|giorno|(epi ?|iso )?week)( (in )?days?| d| number| no| index| since .*)?"
)


@dataclass(frozen=True)
class Header:
    """A row that could be the header: whether it names a time or begins with #, and how many names it has."""

    position: int
    has_time: bool
    comment: bool
    names: int


def find_header(rows: Sequence[tuple[int, Sequence[Cell]]], date_column: str | None) -> Header | None:
    """The likeliest header among the first rows: a row of names with numbers close below it."""
    top = [cells for _, cells in rows[:TOP_ROWS]]
    found: list[Header] = []
    for position, cells in enumerate(top):
        if header := _as_header(position, cells, top[position + 1 : position + 4], date_column):
            found.append(header)
        elif found and position > found[-1].position + 5 and any(header.has_time for header in found):
            break
    return max(found, key=lambda header: (header.has_time, not header.comment, header.names), default=None)


def dates_across(cells: Sequence[Cell]) -> bool:
    """Whether a row is mostly dates, as in a header with a column for each day."""
    filled = [cell for cell in cells if cell != ""]
    if len(filled) < 3 or any(map(is_number, filled)):
        return False
    dates = sum(map(is_date, filled[:20] + filled[20:][-20:]))
    return dates >= 5 or (dates >= 3 and all(map(is_date, filled[-3:])))


def _as_header(position: int, cells: Sequence[Cell], below: list[Sequence[Cell]], time: str | None) -> Header | None:
    filled = [cell for cell in cells if str(cell).strip()]
    across = dates_across(cells)
    if len(cells) < 2 or not (across or _are_names(filled)) or not any(map(_is_data, below)):
        return None
    names = {words(str(cell)) for cell in filled}
    timed = any(name == words(time) if time else _names_time(name) for name in names)
    return Header(position, across or (timed and len(names) > 1), bool(re.match(r"#\s*\w", str(cells[0]))), len(names))


def _are_names(filled: list[Cell]) -> bool:
    return not any(map(is_date, filled)) and 2 * sum(map(is_number, filled)) < len(filled)


def _is_data(cells: Sequence[Cell]) -> bool:
    return any(is_number(cell) or is_date(cell) for cell in cells)


def _names_time(name: str) -> bool:
    return bool(DAY_NAME.fullmatch(name) or (DATE_NAME.search(name) and name.count(" ") < 3))
