"""A row for each case. The rows are counted, and a day or period without one has none."""

import math
import re
from collections import Counter
from dataclasses import replace

import pandas as pd

from fracfit._errors import FracfitError
from fracfit._loaders.cells.dates import is_date
from fracfit._loaders.cells.meaning import Meaning, meaning_of
from fracfit._loaders.cells.months import months_later
from fracfit._loaders.cells.numbers import Cell, is_number
from fracfit._loaders.cells.text import split_words
from fracfit._loaders.log import Log, plural, quoted
from fracfit._loaders.spec import DataSpec, option
from fracfit._loaders.table.clock.checks import check_strays
from fracfit._loaders.table.clock.reader import read_clock
from fracfit._loaders.table.clock.times import Clock
from fracfit._loaders.table.grid import Grid
from fracfit._loaders.table.place import Rows
from fracfit._loaders.table.table import Column, Table

_PERSONAL = re.compile(
    r"\b(id|age|alter|edad|idade|eta|sex[eo]?|sesso|gender|geschlecht|onset|outcome|patient|case (no|number))\b|^case$"
)
_COUNT = re.compile(r"^(count|n)$|\b(value|valeur|valor|wert|anzahl|cantidad|nombre de|nb)\b")
_MOST_ROWS = 200_000


def read(rows: Rows, spec: DataSpec, log: Log) -> Table | None:
    if not spec.line_list:
        return None
    grid = rows.grid
    clock = read_clock(grid, spec, log)
    days, header = [math.ceil(day) for day in clock.days if day is not None], quoted(grid.header[clock.columns[0]])
    check_strays(days, clock.dated, grid.name, spec)
    log.note(f"{grid.name} is a line list: its {plural(len(days), 'row')} were counted by {header}.")
    if undated := len(clock.days) - len(days):
        log.warn(
            "uncounted_rows",
            f"{plural(undated, 'row')} of {len(clock.days):,} had no date under {header}, and went uncounted.",
        )
    if named := [name for name in grid.header if _holds_counts(grid, name)]:
        log.warn(
            "counts_in_line_list",
            f"Each row was counted as one case, though the column {quoted(named[0])} seems to hold counts.",
        )
    counts, firsts = Counter(days), _every_period(min(days), max(days), clock, grid)
    cells = pd.DataFrame([float(counts[int(day)]) for day in firsts], dtype=object)
    column = Column(0, "rows", Meaning(form="new"), counted=True)
    counted = replace(grid, header=[column.header], cells=cells)
    return Table(
        counted, list(firsts), clock.dated, [column], rows.place or spec.country, firsts=firsts, step=clock.step
    )


def advice(grid: Grid) -> str:
    """What to tell the user whose table could not be read, if it looks like a line list; otherwise nothing."""
    columns = [grid.column(position, 500) for position in range(len(grid.header))]
    dates = [cells for cells in columns if 2 * sum(map(is_date, cells[:20])) >= len(cells[:20])]
    personal = any(_PERSONAL.search(split_words(name)) for name in grid.header)
    repeats = any(1 < len(set(cells)) < len(cells) for cells in dates)
    numbers = any(any(map(is_number, cells)) and len(set(cells)) > 1 for cells in columns)
    if (
        any(_holds_counts(grid, name) for name in grid.header)
        or not repeats
        or any(map(_is_a_panel, dates))
        or not (personal or not numbers)
    ):
        return ""
    remedy = option("line_list", "true")
    return f"{grid.name} looks like a line list, with a row for each case. To count them, set {remedy}."


def _is_a_panel(dates: list[Cell]) -> bool:
    """Whether ten or more dates have as many rows each, as groups have and cases never do. The last may be cut off."""
    counts = list(Counter(dates).values())
    return len(counts) >= 10 and len(set(counts[:-1])) == 1 and counts[0] > 1


def _holds_counts(grid: Grid, name: str) -> bool:
    """Whether a column is named for cases, and is neither a serial number nor a mark of 1."""
    meaning, cells = meaning_of(name), grid.column(grid.header.index(name), 500)
    named = meaning.is_known or bool(_COUNT.search(split_words(name)))
    numbers = {str(cell).removesuffix(".0") for cell in cells if is_number(cell)}
    return named and not _PERSONAL.search(split_words(name)) and bool(numbers - {"0", "1"})


def _every_period(first: int, last: int, clock: Clock, grid: Grid) -> dict[float, int]:
    """The first day for the last day of each day, week, month or year from one to another."""
    if last - first > _MOST_ROWS:
        raise FracfitError(f"The cases of {grid.name} span {last - first:,} days. Look for a mistyped year.")
    begin = clock.firsts.get(first, first)
    length = first - begin + 1
    if not clock.dated and "week" in split_words(grid.header[clock.columns[0]]):
        begin, length = first - 6, 7
    periods: dict[float, int] = {}
    while begin <= last:
        following = months_later(begin, round(length / 30.4)) if length >= 28 else begin + length
        periods[following - 1], begin = begin, following
    return periods
