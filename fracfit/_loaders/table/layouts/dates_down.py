"""A row for each time. The columns are series, or places."""

import re
from dataclasses import replace
from functools import partial

import pandas as pd

from fracfit._errors import FracfitError
from fracfit._loaders.cells.meaning import Meaning, meaning_of, meaning_of_file
from fracfit._loaders.cells.numbers import is_number
from fracfit._loaders.cells.places import is_country, matches, no_such_place, place_column, place_columns
from fracfit._loaders.cells.text import split_words, words
from fracfit._loaders.credit import OWID_CREDIT, credit_of
from fracfit._loaders.log import Log, listing, quoted
from fracfit._loaders.spec import DataSpec
from fracfit._loaders.table.clock.reader import read_clock
from fracfit._loaders.table.grid import Grid
from fracfit._loaders.table.place import Rows, name_columns
from fracfit._loaders.table.table import MOST_OTHERS, Column, Table, by_day

_INDICATOR = re.compile(r"(metric|indicator|indicateur|indikator|variable|measure|series)( name)?")
_MOST_SERIES = 200


def read(rows: Rows, spec: DataSpec, log: Log) -> Table:
    clock = read_clock(rows.grid, spec, log)
    grid = replace(rows.grid, cells=rows.grid.cells[[day is not None for day in clock.days]])
    skipped = (*clock.columns, rows.column, place_column(grid.header))
    columns = [Column(at, name, meaning_of(name)) for at, name in enumerate(grid.header) if name and at not in skipped]
    columns = _by_indicator(grid, columns)
    credit = credit_of(grid.header)
    days = [day for day in clock.days if day is not None]
    table = Table(grid, days, clock.dated, columns, rows.place, credit, firsts=clock.firsts, step=clock.step)
    if rows.place:
        return replace(table, everywhere=partial(_everywhere, rows, spec))
    return by_column(table, spec, log)


def _by_indicator(grid: Grid, columns: list[Column]) -> list[Column]:
    """In a long table one column names the series, such as 'cases' or 'deaths', and another holds the values."""
    plain = (one for one in columns if not one.meaning.subject and words(one.header) != "population")
    values = [one for one in plain if any(map(is_number, grid.column(one.position)))]
    for at in name_columns(grid) if values else ():
        names = [name for name in dict.fromkeys(grid.column(at)) if isinstance(name, str) and name]
        known = {meaning.subject for meaning in map(meaning_of, names[:_MOST_SERIES]) if meaning.is_known}
        if len(known) < 2 and not (names and _INDICATOR.fullmatch(words(grid.header[at]))):
            continue
        if len(names) == 1:
            said = {one: meaning_of(_joined(names[0], one)) for one in values}
            if not known:  # 'dengue' says no more of the subject than 'value' does
                said = {one: replace(meaning, subject="") for one, meaning in said.items()}
            return [replace(one, meaning=said.get(one, one.meaning)) for one in columns]
        headers = ((one, name, _joined(name, one)) for name in names[:_MOST_SERIES] for one in values)
        return [
            Column(one.position, header, meaning_of(header), only=(at, name)) for one, name, header in headers
        ] + columns
    return columns


def _joined(series: str, column: Column) -> str:
    return series if column.meaning == Meaning() else f"{series} {column.header}"


def by_column(table: Table, spec: DataSpec, log: Log) -> Table:
    """A wide table has a column for each place, and only its name says what it counts."""
    headers, country = [column.header for column in table.columns], spec.country
    named = country is not None and any(words(header) == words(country) for header in headers)
    if not named and 2 * sum(len(header) > 2 and is_country(header) for header in headers) <= len(headers):
        return _within_names(table, country, log) if country else table
    if country and not (found := matches(country, headers)):
        raise FracfitError(no_such_place(country, headers, table.grid.name))
    place = found[0] if country else headers[0] if len(headers) == 1 else None
    meaning, places = meaning_of_file(table.grid.name), table.columns[:MOST_OTHERS]
    columns = [replace(one, meaning=meaning, by_place=True) for one in table.columns if place in (None, one.header)]
    return replace(
        table,
        columns=columns,
        place=place,
        credit=OWID_CREDIT if "World" in headers else "",
        everywhere=lambda _: [by_day(table.grid.column(one.position), table.days, spec.decimal) for one in places],
    )


def _within_names(table: Table, country: str, log: Log) -> Table:
    """Headers such as Cases_Guinea hold the place beside what is counted."""
    pattern = re.compile(rf"\b{re.escape(split_words(country))}\b")
    rests = {one: pattern.subn("", split_words(one.header)) for one in table.columns}
    if not any(found for _, found in rests.values()):
        others = [quoted(one.header) for one in table.columns if one.meaning.subject and not one.meaning.is_known]
        if others and len(table.columns) > 1 and not is_country(country.upper()):
            log.warn(
                "place_not_named",
                f"{table.grid.name} does not name {quoted(country)}, yet all of it was taken for that place.",
                f"Check that no other is meant, by {listing(others, 8)}.",
            )
        else:
            log.note(f"{table.grid.name} names no country; all of it was taken for {country}.")
    own = {one: replace(one, meaning=meaning_of(rest)) for one, (rest, found) in rests.items() if found}
    subjects = {one.meaning.subject for one in own.values()}  # beside these, a column that names no place is the whole
    columns = [own.get(one, one) for one in table.columns if one in own or one.meaning.subject not in subjects]
    return replace(table, columns=columns, place=country)


def _everywhere(rows: Rows, spec: DataSpec, column: Column) -> list[pd.Series]:
    """The column for each of the places that have the most rows."""
    keys = sorted({*place_columns(rows.whole.header), *([] if rows.column is None else [rows.column])})
    if len(rows.whole.cells) == len(rows.grid.cells) or column.only:
        return []
    groups = rows.whole.cells.groupby([rows.whole.cells[key].astype(str) for key in keys], sort=False).indices
    found = []
    for group in sorted(groups.values(), key=len, reverse=True)[:MOST_OTHERS]:
        grid = replace(rows.whole, cells=rows.whole.cells.iloc[group])
        try:
            found.append(by_day(grid.column(column.position), read_clock(grid, spec, Log()).days, spec.decimal))
        except FracfitError:  # another place's bad date is no reason to stop
            continue
    return found
