"""Times written as weeks, months or years, in one column or in two."""

import re
from itertools import pairwise

from fracfit._errors import FracfitError
from fracfit._loaders.cells.dates import are_days_without_year, is_date, month_named
from fracfit._loaders.cells.numbers import Cell, is_number
from fracfit._loaders.cells.periods import (
    MONTH_NAME,
    WEEK_NAME,
    YEAR_NAME,
    Label,
    label_of,
    read_periods,
    unit_named,
)
from fracfit._loaders.cells.text import words
from fracfit._loaders.cells.years import carried
from fracfit._loaders.log import Log
from fracfit._loaders.spec import DataSpec
from fracfit._loaders.table.clock.finding import columns_of, holds_labels, part_number
from fracfit._loaders.table.clock.times import Clock
from fracfit._loaders.table.grid import DAY_NAME, Grid


def from_labels(grid: Grid, column: int, cells: list[Cell], where: str, spec: DataSpec, log: Log) -> Clock | None:
    """Weeks, months or years, from one column or from two; None if the column holds something else."""
    if "%" in (spec.date_format or "") or isinstance(spec.start, int | float) or isinstance(spec.end, int | float):
        return None
    if spec.year and are_days_without_year([str(cell) for cell in cells[:60] if not is_number(cell)]):
        return None
    columns, labels = _year_and_part(grid, column) or (
        (column,),
        _labels(cells, words(grid.header[column])) or _without_years(cells, grid.header[column], where, spec, log),
    )
    if not any(labels):
        return None
    _check_seasons([label for label in labels if label], where)
    periods = read_periods(labels, grid.header[columns[0]], grid.header, where, spec, log)
    return Clock.of(columns, periods)


def _without_years(cells: list[Cell], header: str, where: str, spec: DataSpec, log: Log) -> list[Label | None]:
    """Numbered weeks or months in the year that the user gave. Months that are named need one."""
    named = 2 * sum(bool(month_named(str(cell))) for cell in cells[:200]) > len(cells[:200])
    unit = "month" if named else spec.year and unit_named(words(header).removesuffix("s"))
    if unit not in ("week", "month"):
        return []
    numbers, period = [part_number(cell) for cell in cells], 53 if unit == "week" else 12
    if not 0 < max(numbers) <= period:
        return []
    years = carried([number - 1 if number else None for number in numbers], period, spec.year, where)
    log.note(f"{where}: the {unit}s have no year; they were counted on from {spec.year}.")
    return [Label(year, number, str(unit)) if number else None for year, number in zip(years, numbers, strict=True)]


def _check_seasons(labels: list[Label], where: str) -> None:
    """A season keeps its year past New Year. Put in order, its second half would come before its first."""
    for a, b, c, d in zip(labels, labels[1:], labels[2:], labels[3:], strict=False):
        wraps = b.number in (12, 52, 53) and (b.number - a.number, c.number, d.number) == (1, 1, 2)
        if wraps and a.year == d.year and len(set(labels)) == len(labels):
            raise FracfitError(
                f"{where}: {b.number} is followed by 1, but the year stays {b.year}, as a season's would. Give each "
                "row its calendar year."
            )


def _labels(cells: list[Cell], name: str) -> list[Label | None]:
    """The cells as labels, if most are. Day numbers may pass through 2020, but do not all lie there."""
    if 2 * sum(bool(label_of(cell)) for cell in cells[:20]) < len(cells[:20]) - 4:
        return []
    labels = [label_of(cell) for cell in cells]
    others = sum(is_date(cell) or is_number(cell) for cell, label in zip(cells, labels, strict=True) if not label)
    named = WEEK_NAME.fullmatch(name) or MONTH_NAME.fullmatch(name) or YEAR_NAME.fullmatch(name)
    years = all(label.unit == "year" for label in labels if label)
    if years and not YEAR_NAME.fullmatch(name) and (others or named or re.match(r"days?\b|tag|jour|dia|giorno", name)):
        return []
    return labels if others < sum(map(bool, labels)) else []


def _year_and_part(grid: Grid, column: int) -> tuple[tuple[int, ...], list[Label | None]] | None:
    """Labels from a column of years and one of weeks or months, if `column` is either."""
    years, weeks, months = (columns_of(grid, unit) for unit in ("year", "week", "month"))
    if (
        years
        and not (weeks or months)
        and not DAY_NAME.fullmatch(words(grid.header[column]))
        and _numbers_weeks(grid.column(column))
    ):
        weeks = [column]  # the user named it
    parts = [column] if column in weeks + months else weeks + months if column in years else []
    if not (years and parts):
        return None
    prefix = words(grid.header[parts[0]])[:3]  # ISO_WEEK goes with ISO_YEAR
    year = column if column in years else min(years, key=lambda at: not words(grid.header[at]).startswith(prefix))
    unit, cells = "week" if parts[0] in weeks else "month", grid.column(parts[0])
    if holds_labels(cells[:20]):
        return (parts[0], year), [label_of(cell) for cell in cells]
    pairs = zip(filled_down(grid.column(year)), map(part_number, cells), strict=True)
    labels = [Label(y, n, unit) if 1600 <= y < 2100 and n else None for y, n in pairs]
    if not 0 < max((label.number for label in labels if label), default=0) <= 54:  # or counted on through the years
        return None
    return (parts[0], year), labels


def filled_down(cells: list[Cell]) -> list[int]:
    """Years or months. A spreadsheet may give each once, in a cell that is merged over its rows."""
    numbers = [part_number(cell) for cell in cells]
    written = [number for number in numbers if number]
    if any(one == following for one, following in pairwise(written)):
        return numbers
    for row in range(1, len(numbers)):
        numbers[row] = numbers[row] or numbers[row - 1]
    return numbers


def _numbers_weeks(cells: list[Cell]) -> bool:
    """Whether the numbers go too high for months, and no higher than weeks do."""
    return all(map(is_number, cells[:20])) and 12 < max(map(part_number, cells)) <= 53
