"""A column for each day, week, month or year. In JHU's layout the rows are provinces, and hold running totals."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from fracfit._errors import FracfitError
from fracfit._loaders.cells.dates import is_date, read_dates
from fracfit._loaders.cells.meaning import Meaning, meaning_of, meaning_of_file
from fracfit._loaders.cells.months import months_apart
from fracfit._loaders.cells.numbers import is_empty
from fracfit._loaders.cells.periods import WEEK_NAME, label_of, read_periods, unit_named
from fracfit._loaders.cells.places import place_columns
from fracfit._loaders.cells.text import words
from fracfit._loaders.credit import JHU
from fracfit._loaders.log import Log, listing, quoted
from fracfit._loaders.spec import DataSpec
from fracfit._loaders.table.clock.dates import usual_step
from fracfit._loaders.table.clock.reader import read_clock
from fracfit._loaders.table.clock.times import Clock
from fracfit._loaders.table.grid import Grid, as_cell, dates_across, worded_times
from fracfit._loaders.table.layouts.dates_down import by_column
from fracfit._loaders.table.place import Rows, name_columns
from fracfit._loaders.table.table import MOST_OTHERS, Column, Table, by_day


def read(rows: Rows, spec: DataSpec, log: Log) -> Table | None:
    grid = rows.grid
    if not dates_across(grid.header):
        return None
    worded = worded_times(grid.header)
    clock = _header_clock(grid, worded, spec, log)
    rows = _with_numbers(rows, clock, log)
    grid = rows.grid
    values, days = grid.cells.iloc[:, list(clock.columns)].to_numpy(), [day for day in clock.days if day is not None]
    base = Table(grid, days, clock.dated, [], rows.place, firsts=clock.firsts, step=clock.step)
    if len(values) > 1 and not spec.sums_rows and (label := _label_column(rows)) is not None:
        names = [str(name) for name in grid.column(label)]
        turned = replace(grid, header=names, cells=pd.DataFrame(values.T, index=[grid.cells.index[0]] * len(days)))
        table = replace(
            base, grid=turned, columns=[Column(at, name, meaning_of(name)) for at, name in enumerate(names)]
        )
        return table if rows.place else by_column(table, spec, log)
    place, labels = rows.place or spec.country, [at for at in name_columns(grid) if at not in clock.columns]
    if len(values) > 1:
        log.note(f"The {len(values)} rows of {place or grid.name} (its provinces or territories) were summed.")
    jhu = {"province state", "country region"} <= set(map(words, grid.header))
    meaning = replace(meaning_of_file(grid.name), form="total") if jhu else meaning_of_file(grid.name)
    series = [worded[at][0] if at in worded else "" for at in clock.columns]
    cells = grid.cells.iloc[np.repeat(np.arange(len(values)), len(days)), labels].set_axis(
        range(2, 2 + len(labels)), axis=1
    )
    cells.insert(0, 0, pd.array(values.ravel(), dtype=object))
    cells.insert(1, 1, series * len(values))
    columns = _columns(list(dict.fromkeys(series)), place or "value", meaning)
    every = rows.whole.cells.iloc[:MOST_OTHERS, list(clock.columns)].to_numpy() if len(columns) == 1 else []
    return replace(
        base,
        grid=replace(grid, header=[columns[0].header, "", *(grid.header[at] for at in labels)], cells=cells),
        days=days * len(values),
        columns=columns,
        place=place,
        credit=JHU if jhu else "",
        summed=True,
        everywhere=lambda _: [by_day(row, days, spec.decimal) for row in every],
    )


def _with_numbers(rows: Rows, clock: Clock, log: Log) -> Rows:
    """A row with nothing under its dates is a heading or a footer."""
    cells = rows.grid.cells
    is_data = np.array([not all(is_empty(as_cell(one)) for one in row) for row in cells.to_numpy()[:, clock.columns]])
    if is_data.all() or not is_data.any():
        return rows
    log.note(
        f"Lines of {rows.grid.name} that have no numbers were skipped: {listing(map(str, cells.index[~is_data]))}."
    )
    return replace(rows, grid=replace(rows.grid, cells=cells[is_data]))


def _columns(series: list[str], place: str, of_file: Meaning) -> list[Column]:
    """A column for each word that stands before the dates. If that says nothing, the file's name may."""
    meanings = [meaning_of(name) for name in series]
    if len({words(name) for name in series}) > 1 and len(set(meanings)) > 1:
        return [Column(0, name, one, only=(1, name)) for name, one in zip(series, meanings, strict=True)]
    said = meanings[0] if meanings[0].is_known else replace(meanings[0], subject="")
    return [Column(0, place, of_file if said == Meaning() else said, by_place=True)]


def _label_column(rows: Rows) -> int | None:
    """The column that names each row's series; None where a place's rows are its parts, to be added up."""
    if rows.place is None:
        return 0
    grid, places = rows.grid, place_columns(rows.grid.header)
    differing = [column for column in name_columns(grid) if len(set(grid.column(column))) == len(grid.cells)]
    subjects = [at for at in differing if any(meaning_of(str(cell)).is_known for cell in grid.column(at))]
    if subjects and not set(differing) & set(places):
        return subjects[0]
    return None


def _header_clock(grid: Grid, worded: dict[int, tuple[str, str]], spec: DataSpec, log: Log) -> Clock:
    """The columns that have a time, and those times."""
    texts = [worded[at][1] if at in worded else name for at, name in enumerate(grid.header)]
    labelled = tuple(at for at, text in enumerate(texts) if label_of(text))
    positions = tuple(at for at, text in enumerate(texts) if is_date(text) or (at in worded and at not in labelled))
    where = f"{grid.name}, header"
    if len(labelled) >= len(positions):
        labels = [label_of(texts[at]) for at in labelled]
        word = worded[labelled[0]][0] if labelled[0] in worded else ""
        clock = Clock.of(labelled, read_periods(labels, word, grid.header, where, spec, log))
    elif len(texts[positions[0]]) <= 2:  # numbered weeks or months, read as a column of them would be
        word = words(worded[positions[0]][0])
        column = Grid(
            grid.name,
            [word if WEEK_NAME.fullmatch(word) else unit_named(word)],
            pd.DataFrame([texts[at] for at in positions]),
        )
        clock = replace(read_clock(column, spec.model_copy(update={"date_column": None}), log), columns=positions)
    else:
        days = read_dates([texts[at] for at in positions], spec, where, log)
        known = sorted({day for day in days if day})
        length = usual_step(known)[0] if spec.dated_by == "first" and not months_apart(known) else 1
        clock = Clock(positions, [day and day + length - 1 for day in days])
    read = {at: day for at, day in zip(clock.columns, clock.days, strict=True) if day is not None}
    every = Clock((), [read.get(at) for at in range(len(texts))])
    between = (
        at for at in range(clock.columns[0], clock.columns[-1]) if re.match(r".*\d" if worded else r"\d", texts[at])
    )
    if odd := [at for at in sorted({*clock.columns, *between} - {*read}) if not spec.excludes(every.around(at))]:
        names = listing((quoted(grid.header[position]) for position in odd), 3)
        raise FracfitError(f"{grid.name}: the column {names} is not dated like the others. Correct its header.")
    return replace(clock, columns=tuple(read), days=list(read.values()))
