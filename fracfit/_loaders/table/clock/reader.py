"""The time of each row: a date, a week, month or year, a first and a last day, or a number of days."""

from fracfit._loaders.cells.dates import is_date, read_dates
from fracfit._loaders.cells.numbers import Cell, is_number
from fracfit._loaders.cells.periods import (
    MONTH_NAME,
    YEAR_NAME,
)
from fracfit._loaders.cells.text import words
from fracfit._loaders.cells.units import LABORATORY_STEPS, Unit
from fracfit._loaders.log import Log, quoted
from fracfit._loaders.spec import DataSpec
from fracfit._loaders.table.clock.checks import check_rest
from fracfit._loaders.table.clock.dates import from_dates
from fracfit._loaders.table.clock.finding import likeliest_column, named_column
from fracfit._loaders.table.clock.labels import from_labels
from fracfit._loaders.table.clock.numbers import from_numbers, stated_unit
from fracfit._loaders.table.clock.times import Clock
from fracfit._loaders.table.grid import Grid


def read_clock(grid: Grid, spec: DataSpec, log: Log) -> Clock:
    """Find the columns that give the time, and read them."""
    column = named_column(grid, spec.date_column) if spec.date_column else likeliest_column(grid)
    cells, where = _time_cells(grid, column), f"{grid.name}, column {quoted(grid.header[column])}"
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


def _time_cells(grid: Grid, column: int) -> list[Cell]:
    """The column's cells; but 'day' beside 'month' and 'year' is a third of a date."""
    cells, months, years = grid.column(column), grid.named(MONTH_NAME), grid.named(YEAR_NAME)
    if words(grid.header[column]) not in ("day", "dia", "jour", "tag") or not (months and years):
        return cells
    if any(map(is_date, cells)):
        return cells
    parts = zip(grid.column(years[0]), grid.column(months[0]), cells, strict=True)
    return ["-".join(str(part).removesuffix(".0") for part in date) for date in parts]
