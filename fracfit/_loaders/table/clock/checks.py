"""Rows whose time is missing, unreadable or far from the rest."""

import re
from collections.abc import Sequence

import numpy as np

from fracfit._errors import FracfitError
from fracfit._loaders.cells.numbers import Cell, is_empty, is_number
from fracfit._loaders.cells.text import words
from fracfit._loaders.log import Log, day_name, listing, quoted
from fracfit._loaders.spec import DataSpec, option
from fracfit._loaders.table.clock.times import Clock
from fracfit._loaders.table.grid import Grid, as_cell

_STRAY_DAYS = 90


def check_strays(times: Sequence[float], dated: bool, name: str, spec: DataSpec) -> None:
    """A mistyped year would move the window's edge, and the start of the memory with it.

    Its row is far from the rest, and alone there or out of the file's order. The end of a season is neither.
    """
    days, steps = np.unique(times), np.diff(list(dict.fromkeys(times)))
    is_ordered = (steps > 0).all() or (steps < 0).all()
    gaps, few = np.diff(days), 1 if is_ordered else max(1, len(days) // 20)
    for at in np.flatnonzero(gaps > max(_STRAY_DAYS, 20 * np.median(gaps))) if len(days) >= 10 else ():
        is_early, is_late = at < few and spec.start is None, at >= len(gaps) - few and spec.end is None
        if is_early or is_late:
            day, side, edge = (days[at], "before", "start") if is_early else (days[at + 1], "after", "end")
            raise FracfitError(
                f"In {name}, the row of {day_name(day, dated)} lies {gaps[at]:,.0f} days "
                f"{side} nearly all the others. If it is mistyped, correct it. If not, set `{edge}`."
            )


def check_rest(grid: Grid, cells: list[Cell], clock: Clock, spec: DataSpec, log: Log) -> None:
    """Rows without a day are titles, units, totals or footnotes, unless they look like data with a bad date."""
    read = [row for row, day in enumerate(clock.days) if day is not None]
    outside: list[str] = []
    inside: list[str] = []
    for row in (row for row, day in enumerate(clock.days) if day is None):
        line, text, within = grid.cells.index[row], str(cells[row]), bool(read) and read[0] < row < read[-1]
        if within and text and text in grid.header and list(map(as_cell, grid.cells.iloc[row])) != grid.header:
            raise FracfitError(f"{grid.name}, line {line}: another table begins here. Save each in a file of its own.")
        is_total = not within and any(words(str(cell)) in ("total", "sum") for cell in grid.cells.iloc[row])
        numeric = any(map(is_number, grid.cells.iloc[row])) and not (read and is_total)
        if numeric and any(map(str.isdecimal, text)) and spec.excludes(clock.around(row)):
            outside.append(str(line))
            continue
        if numeric and (not read or re.match(r"[+-]?\d" if not within else r".*\d", text)):
            raise FracfitError(f"{grid.name}, line {line}: {quoted(text)} {_unreadable(clock)}")
        (inside if numeric and (within or is_empty(text)) else outside).append(str(line))
    if not read:
        header = quoted(grid.header[clock.columns[0]])
        raise FracfitError(f"{grid.name} has no data rows: none has a date under {header}.")
    if outside:
        log.note(f"Lines of {grid.name} that are not data of the window were skipped: {listing(outside)}.")
    if inside and not spec.line_list:  # which says how many cases have none
        log.warn("undated_rows", f"Lines of {grid.name} that have no date were left out: {listing(inside)}.")


def _unreadable(clock: Clock) -> str:
    if not clock.dated:
        return "is not a number of days. Correct it, or give a column of dates."
    if clock.firsts:
        return "does not give a period as the other rows do. Correct the row, or remove it."
    pattern = option("date_format", '"%d.%m.%Y"')
    return f"is not a whole date, or is spelled unlike the others. Write it as 2020-03-16, or set {pattern}."
