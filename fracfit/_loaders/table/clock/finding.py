"""Which columns hold the time."""

import re
from itertools import chain, pairwise

from fracfit._errors import FracfitError, suggest
from fracfit._loaders.cells.dates import is_date, lacks_year, month_named
from fracfit._loaders.cells.numbers import Cell, is_empty, is_number, read_number
from fracfit._loaders.cells.periods import (
    MONTH_NAME,
    WEEK_NAME,
    YEAR_NAME,
    label_of,
    unit_named,
)
from fracfit._loaders.cells.text import split_words, words
from fracfit._loaders.cells.units import is_laboratory_time, unit_in_header
from fracfit._loaders.log import listing, quoted
from fracfit._loaders.spec import option
from fracfit._loaders.table.grid import DATE_NAME, DAY_NAME, Grid, as_cell, count_up

START = re.compile(
    r"start|begin|commenc|\b(from|first day|ini|inicio|inizio|debut|desde|von|vom|ab|sdate|w c|monday|semaine du)\b"
)
_UNITS = {"week": (WEEK_NAME, 1, 53), "month": (MONTH_NAME, 1, 12), "year": (YEAR_NAME, 1600, 2099)}
END = re.compile(r"\bend(ing|date)?\b|weekend|\b(to|until|last day|fin|fim|fine|hasta|bis|ende|edate)\b")


def named_column(grid: Grid, wanted: str) -> int:
    names = [words(name) for name in grid.header]
    if words(wanted) not in names:
        raise FracfitError(f"{grid.name} has no date column {quoted(wanted)}. {suggest(wanted, grid.header)}")
    return grid.header.index(wanted) if wanted in grid.header else names.index(words(wanted))


def likeliest_column(grid: Grid) -> int:
    """A column that holds dates, or else one that is named like a time, the finest first."""
    names, dated = [words(name) for name in grid.header], date_columns(grid)
    labelled = [column for column in range(len(names)) if holds_labels(grid.column(column, 20))]
    named = [column for column, name in enumerate(names) if DATE_NAME.search(name) and name != "data"]
    weeks, months, years = (columns_of(grid, unit) for unit in ("week", "month", "year"))
    choices = [
        [column for column in dated if re.fullmatch(r"date|day|week end\w*( date)?", names[column])],
        [
            column
            for column in dated or named
            if END.search(split_words(grid.header[column])) and partner_of(grid, column) is not None
        ],
        dated,
        named,
        [column for column, name in enumerate(names) if " " in name and is_laboratory_time(name)],
        [column for column in grid.named(DAY_NAME) if "week" not in names[column]],
        [column for column in weeks if column in labelled],
        grid.named(DAY_NAME) or (weeks if years else []),
        [column for column in months if years or column in labelled],
        [] if years else [column for column, name in enumerate(grid.header) if unit_in_header(name)] or weeks or months,
        [column for column in labelled if names[column] in ("period", "") or not is_number(grid.column(column, 1)[0])],
        years or [column for column, name in enumerate(names) if name == "period"],
        [column for column in range(len(names)) if any(map(is_date, grid.column(column, 20)))],
        [column for column in range(len(names)) if _runs_through_periods(grid, column)],
        [column for column in range(len(names)) if all(map(lacks_year, grid.column(column, 3)))],
        [0] if names[0] == "x" and count_up(grid.column(0, 20), len(names)) else [],
    ]
    moving = ([column for column in choice if grid.cells.iloc[:, column].nunique() > 1] for choice in choices)
    found = next(filter(None, chain(moving, choices)), [])
    found = found or [column for column in range(len(names)) if any(map(is_date, grid.column(column, 2000)))]
    if found and all(grid.column(column) == grid.column(found[0]) for column in found[1:]):
        return found[0]
    columns = listing(quoted(grid.header[column]) for column in found or range(len(names)))
    problem = "several date columns:" if found else "no column of dates or day numbers. Its columns are"
    raise FracfitError(f"{grid.name} has {problem} {columns}. Name one with " + option("date_column", '"NAME"') + ".")


def columns_of(grid: Grid, unit: str) -> list[int]:
    """The columns of weeks, months or years: those named just so, or else those whose name and numbers both fit."""
    pattern, least, most = _UNITS[unit]

    def fits(cells: list[Cell]) -> bool:
        filled = [cell for cell in cells if not is_empty(cell)]
        return sum(least <= part_number(cell) <= most for cell in filled) > 0.8 * len(filled)

    named = (column for column, name in enumerate(grid.header) if unit_named(name) == unit)
    loose = (column for column in named if fits(grid.column(column, 60)))
    return grid.named(pattern) or [column for column in loose if unit == "year" or _fills_years(grid, column)]


def _fills_years(grid: Grid, column: int) -> bool:
    """Whether most weeks or months have a successor in their year. Those of each year's peak, say, have not."""
    pairs = grid.cells.iloc[:, [*columns_of(grid, "year")[:1], column]].drop_duplicates().itertuples(index=False)
    found = {(*pair[:-1], part_number(as_cell(pair[-1]))) for pair in pairs}
    return 2 * sum((*pair[:-1], pair[-1] + 1) in found for pair in found) > len(found)


def part_number(cell: Cell) -> int:
    """The number of a year, week or month: 7, W07, Week 7, July. 0 for anything else."""
    text = re.sub(r"(?i)^[a-z]{1,7} ?(?=\d)", "", str(cell))
    number = read_number(text, "," if re.fullmatch(r"[12]\.\d{3}", text) else ".")  # a spreadsheet's year 2.021
    return month_named(str(cell)) if number is None else int(number) if number.is_integer() and number > 0 else 0


def _runs_through_periods(grid: Grid, column: int) -> bool:
    """Whether a column holds years, or packed weeks or months, that follow one another, whatever it is called."""
    labels = [label_of(cell) for cell in grid.cells.iloc[:, column].drop_duplicates().head(20)]
    steps = [b.year - a.year if a.unit == "year" else b.number - a.number for a, b in pairwise(labels) if a and b]
    return max(steps.count(1), steps.count(-1)) >= max(3, 0.8 * (len(labels) - 1))


def date_columns(grid: Grid) -> list[int]:
    tops = (grid.column(column, 20) for column in range(len(grid.header)))
    return [column for column, cells in enumerate(tops) if 2 * sum(map(is_date, cells)) >= len(cells)]


def holds_labels(cells: list[Cell]) -> bool:
    """Whether most cells name a part of a year."""
    return 2 * sum(bool(label and label.unit != "year") for label in map(label_of, cells)) > len(cells)


def partner_of(grid: Grid, column: int) -> int | None:
    """The column of last days that goes with one of first days, or the other way round."""
    names = [split_words(name) for name in grid.header]
    for own, other in ((START, END), (END, START)):
        if own.search(names[column]):
            dated = {*date_columns(grid), *(at for at, name in enumerate(names) if DATE_NAME.search(name))}
            found = [at for at in dated if at != column and other.search(names[at])]
            if len(found) == 1 and grid.cells.iloc[:, found[0]].nunique() >= grid.cells.iloc[:, column].nunique() / 2:
                return found[0]
    return None
