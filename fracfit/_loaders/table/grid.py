"""Cells under a header, which is found among titles, export details, group names and units."""

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise, zip_longest
from numbers import Real
from typing import Any

import pandas as pd

from fracfit._errors import FracfitError
from fracfit._loaders.cells.dates import are_days_without_year, is_date, lacks_year
from fracfit._loaders.cells.numbers import Cell, Copy, is_number, read_number
from fracfit._loaders.cells.periods import MONTH_NAME, WEEK_NAME, YEAR_NAME, label_of, unit_named
from fracfit._loaders.cells.text import tidy, words
from fracfit._loaders.cells.units import unit_in_header
from fracfit._loaders.log import listing, quoted

Row = tuple[int, list[Cell]]
_MOST_CELLS = 25_000_000
TOP_ROWS = 100
DATE_NAME = re.compile(r"\b(date|dates|daterep|datetime|timestamp|datum|data|fecha|week end\w*)\b")
_REMARK = re.compile(r"\b(notes?|comments?|remarks?|footnotes?|flags?|annotations?)\b")
DAY_NAME = re.compile(
    r"(t|time|zeit|temps|tiempo|tempo|days?|tag|jour|dia|giorno|(epi ?|iso )?week)"
    r"( (in )?days?| d| number| no| index| since .*)?"
)


@dataclass(frozen=True, eq=False)
class Grid:
    """`cells` has a column for each name in `header`, and is indexed by line number.

    `places` lists every place of a large file, of which `cells` holds only some. `titles` are the sheet's name
    and the rows above the header.
    """

    name: str
    header: list[str]
    cells: pd.DataFrame
    delimiter: str = ""
    places: tuple[str, ...] = ()
    has_header: bool = True
    titles: tuple[str, ...] = ()

    def column(self, position: int, rows: int | None = None) -> list[Cell]:
        """A column's cells, or the first few."""
        return [as_cell(value) for value in self.cells.iloc[:rows, position].tolist()]

    def named(self, pattern: re.Pattern[str]) -> list[int]:
        """The positions of the columns whose names, as plain words, match a pattern."""
        return [position for position, name in enumerate(self.header) if pattern.fullmatch(words(name))]


def as_cell(value: Any) -> Cell:
    """Tidy text, or a number that a spreadsheet or a DataFrame has already read."""
    if isinstance(value, str):
        return value if value.isascii() and value.isalnum() else tidy(value)
    if isinstance(value, Copy):
        return value
    if pd.isna(value) is True:
        return ""
    if isinstance(value, pd.Period) and value.freqstr[0] in "DW":
        value = value.end_time
    if isinstance(value, dt.date):
        return value.isoformat()[:10]
    return float(value) if isinstance(value, Real) and not isinstance(value, bool) else tidy(str(value))


def from_frame(frame: pd.DataFrame) -> Grid:
    """A DataFrame's cells. An index that is named or is not whole numbers becomes a column."""
    if any(frame.index.names) or frame.index.dtype.kind not in "iu":
        frame = frame.reset_index(drop=frame.index.name in list(frame.columns), allow_duplicates=True)
    cells = frame.set_axis(range(1, len(frame) + 1)).set_axis(range(frame.shape[1]), axis=1)
    if cells.empty:
        raise FracfitError("The DataFrame is empty. It needs a column of dates and a column of numbers.")
    return Grid("the DataFrame", [str(as_cell(name)).removesuffix(".0") for name in frame.columns], cells)


def from_rows(rows: list[Row], name: str, date_column: str | None, delimiter: str = "") -> Grid:
    """The rows below the header, made as wide as it."""
    found = find_header(rows, date_column)
    if found is not None:
        header, first = _names(rows[found.position]), found.position + 1
        header = header if delimiter else _with_groups(header, rows, found.position)
    elif bare := without_header(rows):
        header, first = bare
    else:
        raise FracfitError(_no_table(rows, name))
    body = [row for row in rows[first:] if not str(row[1][0]).startswith(("#", "```"))]
    if len(body) * len(header) > _MOST_CELLS or not body:
        raise FracfitError(f"{name} must have from 1 to {_MOST_CELLS:,} cells below its column names.")
    if delimiter:
        _check_width(header, body, name)
    cells = [_fitted(row, len(header), name, delimiter) for row in body]
    frame = pd.DataFrame(cells, index=[number for number, _ in body], dtype=object)
    above = (dict.fromkeys(filter(None, _names(row))) for row in rows[: found.position if found else first])
    return Grid(name, header, frame, delimiter, has_header=found is not None, titles=tuple(map(" ".join, above)))


def _names(row: Row) -> list[str]:
    return [str(as_cell(cell)).removesuffix(".0") for cell in row[1]]


def _with_groups(header: list[str], rows: list[Row], position: int) -> list[str]:
    """A workbook's header may have two rows, with a group's name merged over its columns. Equal names get both."""
    for at in (position - 1, position + 1):
        other = _names(rows[at]) if 0 <= at < len(rows) and not _is_data(rows[at][1]) else []
        joined = [
            " ".join(dict.fromkeys((two, one) if at < position else (one, two))).strip()
            if header.count(one) > 1
            else one
            for one, two in zip_longest(header, other[: len(header)], fillvalue="")
        ]
        if len(set(joined) - {""}) > len(set(header) - {""}) and not dates_across(header):
            return [new if old else old for old, new in zip(header, joined, strict=True)]
    return header


def without_header(rows: Sequence[Row]) -> tuple[list[str], int] | None:
    """Names for a table that has none, and the position of its first row, if one of its columns is clearly a time.

    A lone column of dates, as in the shortest line list, may have its name above it.
    """
    top = [[as_cell(cell) for cell in cells] for _, cells in rows[:TOP_ROWS]]
    first = next(
        (at for at, cells in enumerate(top) if _is_data(cells) and not str(cells[0]).startswith("#")), len(top)
    )
    if len(top) - first < 2:
        return None
    width = max(at for cells in top[first : first + 20] for at, cell in enumerate(cells, 1) if cell != "" or at == 1)
    columns = [[cells[at] for cells in top[first : first + 20] if len(cells) > at] for at in range(width)]
    time = next((at for at, cells in enumerate(columns) if _are_times(cells)), None)
    if time is None and width > 1 and count_up(columns[0], width):
        time = 0
    if time is None or (width == 1 and not is_date(columns[0][0])):
        return None
    return ["time" if at == time else f"column {at + 1}" for at in range(width)], first


def has_times(grid: Grid) -> bool:
    """Whether a grid is a table of times and numbers, and not some other text that could be cut into cells."""
    columns = [grid.column(position, 20) for position in range(len(grid.header))]
    if not grid.has_header:  # it has a column of times; but so has a log, whose words are cut at spaces
        return grid.delimiter != " " or all(_are_numbers(cells) or _are_times(cells) for cells in columns)
    named = (cells for name, cells in zip(grid.header, columns, strict=True) if _names_time(words(name)) or name == "x")
    return dates_across(grid.header) or any(map(_are_times, columns)) or any(map(_are_numbers, named))


def _are_numbers(cells: list[Cell]) -> bool:
    return len(cells) > 1 and 2 * sum(map(is_number, cells)) > len(cells)


def _are_times(cells: list[Cell]) -> bool:
    return 2 * sum(
        is_date(cell) or lacks_year(cell) or (not is_number(cell) and bool(label_of(cell))) for cell in cells
    ) > len(cells)


def count_up(cells: list[Cell], width: int) -> bool:
    """Whether numbers rise as times do: mostly by one step, from zero, or anyhow beside just one other column.

    Points read off a figure are not whole numbers, and a few may be out of order.
    """
    numbers = [number for cell in cells if (number := read_number(cell, ".") or read_number(cell, ",")) is not None]
    if not len(numbers) == len(cells) > 2:
        return False
    steps = [round(later - number, 9) for number, later in pairwise(numbers)]
    rising = sum(step > 0 for step in steps) / len(steps)
    if width == 2 and any(number % 1 for number in numbers):
        return rising >= 0.8
    return rising == 1 and (width == 2 or numbers[0] == 0 or 2 * steps.count(min(steps)) > len(steps))


def _check_width(header: list[str], body: list[Row], name: str) -> None:
    """If no row reaches the last name, any of the names may be the one too many, and those after it are shifted."""
    named = max((at for at, text in enumerate(header, 1) if text and not _REMARK.search(words(text))), default=0)
    if (widest := max(len(cells) for _, cells in body)) < named:
        raise FracfitError(
            f"{name} has {len(header)} column names, but at most {widest} cells in a row. Remove the name that has no "
            f"column under it, of {listing(map(quoted, header))}."
        )


def _fitted(row: Row, width: int, name: str, delimiter: str) -> list[Cell]:
    """Surplus cells in text mean that the others have shifted. In a workbook they are remarks in the margin."""
    number, cells = row
    surplus = delimiter and any(str(cell).strip() for cell in cells[width:])
    if surplus and any(str(cell).strip().isdecimal() for cell in cells):
        raise FracfitError(
            f"{name}, line {number}: {len(cells)} cells under {width} column names. "
            f"Put quotation marks around any number or text that contains {delimiter!r}."
        )
    return cells[:width] + [""] * (width - len(cells))


def _no_table(rows: list[Row], name: str) -> str:
    layout = "It needs a row of column names, such as date,new_cases, above rows of dates and numbers."
    if len(rows) < 2:
        return f"{name} has no data rows. {layout}"
    if all(len(cells) == 1 for _, cells in rows) and any(is_number(cells[0]) for _, cells in rows):
        return f"{name} has only one column, so its numbers have no dates. {layout}"
    first = quoted(",".join(map(str, rows[0][1])))
    return f"{name} has no header, and no column that is clearly a time; it begins {first}. {layout}"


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
    if _periods_across(filled) or worded_times(filled):
        return True
    if len(filled) < 3 or any(map(is_number, filled[:20] + filled[-3:])):
        return False
    dates = sum(map(is_date, filled[:20] + filled[20:][-20:]))
    return dates >= 5 or (dates >= 3 and all(map(is_date, filled[-3:])))


def worded_times(header: Sequence[Cell]) -> dict[int, tuple[str, str]]:
    """By position, the word and the time in headers such as 'Cases 03-01-2021', 'Semana 07' or just '1 March'.

    They must be five or more, and no other header may name a time: 'Week 1' is then just a column.
    """
    if len(header) < 5 or any(map(is_number, header[-4:-1])) or not any(_worded(str(one)) for one in header[-8:]):
        return {}
    found = {at: parts for at, cell in enumerate(header) if (parts := _worded(str(cell)))}
    bare = [time for _, time in found.values() if not (is_date(time) or label_of(time) or time.isdecimal())]
    timed = any(_names_time(words(str(cell))) for at, cell in enumerate(header) if at not in found)
    return {} if timed or len(set(found.values())) < 5 or (bare and not are_days_without_year(bare)) else found


@lru_cache(1 << 12)
def _worded(name: str) -> tuple[str, str] | None:
    name = name.rstrip("*) ")
    if len(name) > 80 or not re.search(r"\d", name) or is_number(name) or is_date(name) or label_of(name):
        return None
    for cut in (0, *(gap.end() for gap in re.finditer(r"[ _:(]+|(?<=[^\W\d])[.-]?(?=\d)", name))):
        word, time = name[:cut].strip(" _:(.-"), name[cut:]
        time = time if is_date(time) else re.sub(r"_|(?<=\d) (?=\d)", "-", time)
        numbered = re.fullmatch(r"\d\d?", time) and unit_named(word) in ("week", "month")
        dated = is_date(time) or lacks_year(time) or re.fullmatch(r"\d\d?[-/]\d\d?|(19|20)\d{6}", time)
        if numbered or dated or label_of(time):
            return word, time
    return None


def _periods_across(filled: list[Cell]) -> bool:
    """Whether a row ends in four or more weeks, months or years that follow one another, perhaps before a total."""
    labels = [label for label in map(label_of, filled[-6:]) if label]
    if len(labels) < 4 or (label_of(filled[0]) and is_number(filled[0]) and labels[0].unit != "year"):
        return False
    steps = [b.year - a.year if a.unit == "year" else b.number - a.number for a, b in pairwise(labels)]
    return max(steps.count(1), steps.count(-1)) >= len(steps) - (labels[0].unit != "year")


def _as_header(position: int, cells: Sequence[Cell], below: list[Sequence[Cell]], time: str | None) -> Header | None:
    filled = [cell for cell in cells if str(cell).strip()]
    across = dates_across(cells)
    if len(cells) < 2 or not (across or _are_names(filled)) or not any(map(_is_data, below)):
        return None
    if not across and any(label_of(cell) and label_of(under) for cell, under in zip(cells, below[0], strict=False)):
        return None
    names = {words(str(cell)) for cell in filled}
    timed = any(name == words(time) if time else _names_time(name) for name in names)
    if filled == [cells[0]] and not timed:  # a title
        return None
    return Header(position, across or (timed and len(names) > 1), bool(re.match(r"#\s*\w", str(cells[0]))), len(names))


def _are_names(filled: list[Cell]) -> bool:
    return not any(map(is_date, filled)) and 2 * sum(map(is_number, filled)) < len(filled)


def _is_data(cells: Sequence[Cell]) -> bool:
    return any(is_number(cell) or is_date(cell) or label_of(cell) for cell in cells)


def _names_time(name: str) -> bool:
    named = any(pattern.fullmatch(name) for pattern in (DAY_NAME, WEEK_NAME, MONTH_NAME, YEAR_NAME))
    return bool(named or unit_in_header(name) or ((DATE_NAME.search(name) or unit_named(name)) and name.count(" ") < 3))
