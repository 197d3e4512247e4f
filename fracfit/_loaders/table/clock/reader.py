"""The time of each row: a date, a week, month or year, a first and a last day, or a number of days."""

import re

from fracfit._loaders.cells.dates import read_dates
from fracfit._loaders.cells.numbers import Cell, is_number
from fracfit._loaders.cells.periods import unit_named
from fracfit._loaders.cells.units import LABORATORY_STEPS, Unit
from fracfit._loaders.log import Log, listing, quoted
from fracfit._loaders.spec import DataSpec
from fracfit._loaders.table.clock.checks import check_rest
from fracfit._loaders.table.clock.dates import from_dates
from fracfit._loaders.table.clock.finding import date_columns, likeliest_column, named_column, part_number
from fracfit._loaders.table.clock.labels import filled_down, from_labels
from fracfit._loaders.table.clock.numbers import from_numbers, stated_unit
from fracfit._loaders.table.clock.times import Clock
from fracfit._loaders.table.grid import Grid

_DAY = re.compile(r"(day|date|dd|d|日|dia|jour|tag|giorno|dag|dzien|den|fecha|datum|data)( of( the)? month)?")
_PLACEHOLDER = re.compile(r"(\d\d?[-/.]){2}(0000|9999)\b|(000[01]|9999)[-/.\d]{4}|1899-12-3|1900-01-01|0?1.0?1.1900")


def read_clock(grid: Grid, spec: DataSpec, log: Log) -> Clock:
    """Find the columns that give the time, and read them."""
    if clock := _from_three_columns(grid, spec, log):
        return clock
    column = named_column(grid, spec.date_column) if spec.date_column else likeliest_column(grid)
    cells, where = _time_cells(grid, column, spec), f"{grid.name}, column {quoted(grid.header[column])}"
    if not grid.has_header:
        log.note(f"{grid.name} has no header. Its column {column + 1} was taken for the time.")
    unit = stated_unit(grid, column) or Unit(spec.step or "day")
    if unit.step in LABORATORY_STEPS and 2 * sum(map(is_number, cells)) > len(cells):  # 2000 s is no year
        clock = from_numbers(grid, column, where, spec, log)
    else:
        clock = from_labels(grid, column, cells, where, spec, log) or _dates_or_numbers(
            grid, column, cells, where, spec, log
        )
    check_rest(grid, cells, clock, spec, log)
    return clock


def _dates_or_numbers(grid: Grid, column: int, cells: list[Cell], where: str, spec: DataSpec, log: Log) -> Clock:
    days = read_dates(cells, spec, where, log)
    if any(days) or spec.date_format or not any(map(is_number, cells)):
        return Clock((column,), days) if spec.line_list else from_dates(grid, column, days, spec, log)
    return from_numbers(grid, column, where, spec, log)


def _time_cells(grid: Grid, column: int, spec: DataSpec) -> list[Cell]:
    """The column's cells. A line list's placeholder for an unknown date is an empty one."""
    cells = grid.column(column)
    return ["" if _PLACEHOLDER.match(str(cell)) else cell for cell in cells] if spec.line_list else cells


def _from_three_columns(grid: Grid, spec: DataSpec, log: Log) -> Clock | None:
    """A year, a month and a day of the month, unless the user named another column."""
    chosen = [named_column(grid, spec.date_column)] if spec.date_column else []
    named = [*grid.named(_DAY), *(at for at in chosen if not unit_named(grid.header[at]))]
    days = [at for at in named if _holds_days(grid, at)]
    units = [unit_named(name) for name in grid.header] if days else []
    years, months = ([at for at, one in enumerate(units) if one == unit] for unit in ("year", "month"))
    if not (years and months):
        return None
    columns = (days[0], months[0], years[0])
    if chosen and chosen[0] not in columns:
        return None
    if not spec.date_column and any(grid.cells[at].nunique() > 1 for at in date_columns(grid)):  # whole dates
        return None
    parts = zip(grid.column(days[0]), *(filled_down(grid.column(at)) for at in columns[1:]), strict=True)
    cells: list[Cell] = [f"{y}-{m}-{part_number(day)}" if is_number(day) else day for day, m, y in parts]
    clock = Clock(columns, read_dates(cells, spec.model_copy(update={"date_format": "ymd"}), grid.name, log))
    log.note(f"The dates were put together from {listing(quoted(grid.header[at]) for at in columns)}.")
    check_rest(grid, cells, clock, spec, log)
    return clock


def _holds_days(grid: Grid, column: int) -> bool:
    numbers = [part_number(cell) for cell in grid.column(column, 60) if is_number(cell)]
    return 2 * len(numbers) > min(len(grid.cells), 60) and min(numbers) >= 1 and max(numbers) <= 31
