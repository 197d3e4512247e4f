"""The rows of one place. Its name may stand in any column of text."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from difflib import get_close_matches
from itertools import chain

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fracfit._errors import FracfitError
from fracfit._loaders.cells.dates import is_date, lacks_year
from fracfit._loaders.cells.meaning import meaning_of
from fracfit._loaders.cells.numbers import is_empty, is_number
from fracfit._loaders.cells.periods import label_of
from fracfit._loaders.cells.places import (
    is_country,
    is_country_code,
    is_part,
    is_regional,
    matches,
    no_such_place,
    place_column,
    place_columns,
    same_place,
)
from fracfit._loaders.cells.text import split_words, words
from fracfit._loaders.credit import credit_of, is_owid, not_in_owid, owid_lacks
from fracfit._loaders.log import Log, listing, plural, quoted
from fracfit._loaders.spec import DataSpec
from fracfit._loaders.table.clock.reader import read_clock
from fracfit._loaders.table.grid import Grid, dates_across

_NOT_A_PLACE = re.compile(
    r"ages?\b|age ?(gr|band|class)|alter|edad|sex|gender|geschlecht|note|comment|source|status|outcome|variant|type|day"
)
_CODE = re.compile(r"\b(code?|codice|codigo|fips|id|iso\w*|geocode|zip|postcode|plz|ags|ibge)\b")


@dataclass(frozen=True, eq=False)
class Rows:
    """One place's rows in `grid`, out of the file's in `whole`. `column` is the one that named the place."""

    grid: Grid
    whole: Grid
    place: str | None = None
    column: int | None = None


def one_place(grid: Grid, spec: DataSpec, log: Log) -> Rows:
    """The rows of `spec.country`; or all, if the table has one place or its rows are to be added up."""
    column = place_column(grid.header)
    grid = _filled_down(grid, spec, log)
    places = [] if column is None else _places(grid, column)
    if spec.country:
        found = _found(grid, spec.country, spec, log)
        return _with_other_names(found, spec, log) if found else _unnamed(grid, column, places, spec, log)
    if not places or all(same_place(place, places[0]) for place in places):
        return Rows(grid, grid, next(iter(places), None))
    if spec.sums_rows or spec.line_list:
        return Rows(grid, grid)
    raise FracfitError(choose_place(grid.name, places))


def _with_other_names(rows: Rows, spec: DataSpec, log: Log) -> Rows:
    """A country may be renamed in mid-file. Rows with its alias or its ISO code are its own if they have other days."""
    whole = rows.whole
    if rows.column != place_column(whole.header) or dates_across(whole.header):
        return rows
    is_own = whole.cells.index.isin(rows.grid.cells.index)
    is_same = is_own.copy()
    for at in (at for at, name in enumerate(whole.header) if at == rows.column or is_country_code(name)):
        cells = whole.cells[at]
        own = [name for name in cells[is_own].unique() if isinstance(name, str) and is_country(name)]
        is_same |= cells.isin([name for name in cells.unique() if own and same_place(str(name), own[0])]).to_numpy()
    if (is_same == is_own).all():
        return rows
    grid = replace(whole, cells=whole.cells[is_same])
    days = pd.Series(read_clock(grid, spec, Log()).days)
    own_days, other_days = set(days[is_own[is_same]]), set(days[~is_own[is_same]])
    if 2 * len(own_days & other_days) > min(len(own_days), len(other_days)):
        return rows
    log.note(f"{rows.place} goes by several names: {listing(map(quoted, _names(grid, rows.column or 0).unique()))}.")
    return replace(rows, grid=grid)


def _filled_down(grid: Grid, spec: DataSpec, log: Log) -> Grid:
    """Merged cells, once saved as CSV, leave each name or date in only the first of its rows."""
    for column in sorted({0, 1, *place_columns(grid.header)} & set(range(len(grid.header) - 1))):
        cells = grid.cells.iloc[:, column]
        is_blank = (cells.isna() | (cells == "")).to_numpy()
        written = cells[~is_blank]
        if not is_blank.any() or is_blank[0] or not written.is_unique or is_part(grid.header[column]):
            continue
        if (continued := is_blank & _may_continue(grid, column, len(written), spec)).any():
            log.note(f"Each entry under {quoted(grid.header[column])} was taken for the empty cells below it too.")
            filled = grid.cells.copy()
            filled[column] = cells.mask(continued, written.reindex(cells.index).ffill())
            grid = replace(grid, cells=filled)
    return grid


def _may_continue(grid: Grid, column: int, written: int, spec: DataSpec) -> NDArray[np.bool_] | bool:
    """Which rows may belong to the entry above: those that say what part of it they are, by a time or a name."""
    names, is_across = list(name_columns(grid)), dates_across(grid.header)
    if column in names and not is_across:
        return 1 < written < len(grid.cells) / 2
    is_time = is_date(grid.column(column, 1)[0]) and written <= len(grid.cells) / 2 and not spec.line_list
    if (is_time or column in names) and column + 1 in names and (is_time or column + 1 != place_column(grid.header)):
        return (_names(grid, column + 1) != "").to_numpy()
    return False


def choose_place(name: str, places: list[str]) -> str:
    return (
        f"Choose a country: {name} has {plural(len(places), 'place')} ({listing(places, 8)}). "
        f'Set `country = "{places[0]}"` under [data], or --country.'
    )


def name_columns(grid: Grid) -> Iterator[int]:
    """The columns that could name places: those headed so, the largest kind first, then any of text or codes."""
    headed = place_columns(grid.header)
    others = (at for at, name in enumerate(grid.header) if at not in headed and not is_date(name))
    yield from headed
    yield from (at for at in others if is_code(grid.header[at]) or _holds_text(grid, at))


def is_code(header: str) -> bool:
    return bool(_CODE.search(split_words(header)))


def _holds_text(grid: Grid, column: int) -> bool:
    cells = grid.cells.iloc[:, column].drop_duplicates().head(50)
    filled = [cell for cell in cells if isinstance(cell, str) and not is_empty(cell)]
    return 2 * sum(
        not (is_number(cell) or is_date(cell) or lacks_year(cell) or label_of(cell)) for cell in filled
    ) > len(filled)


def _names(grid: Grid, column: int) -> pd.Series:
    return pd.Series(grid.column(column)).map(lambda cell: str(cell).removesuffix(".0"))


def _found(grid: Grid, wanted: str, spec: DataSpec, log: Log) -> Rows | None:
    """The rows under a name. 'Cook, Illinois' is looked for whole, and then part by part.

    A code such as 2A or 9162 may stand in a column that nothing but its values marks as one of places.
    """
    rows = _under(grid, wanted, name_columns(grid), log)
    if rows is None and "," in wanted:
        inner, _, outer = wanted.partition(",")
        around = _found(grid, outer.strip(), spec, Log())
        rows = around and _under(
            around.grid, inner.strip(), [at for at in name_columns(grid) if at != around.column], log
        )
        return rows and replace(rows, whole=grid, place=wanted)
    return rows or _under(grid, wanted, _splitting(grid, spec) if any(map(str.isdecimal, wanted)) else (), log)


def _under(grid: Grid, wanted: str, columns: Iterable[int], log: Log) -> Rows | None:
    main = place_column(grid.header)
    for column in columns:
        cells = _names(grid, column)
        names = [name for name in cells.unique() if name and (column == main or name == wanted or not is_empty(name))]
        if not (found := matches(wanted, names, countries=column == main and not is_regional(grid.header[column]))):
            continue
        kept = cells.isin(found) | ((cells == "") & (column == main and len(found) == len(_places(grid, column))))
        rows = Rows(replace(grid, cells=grid.cells[kept.to_numpy()]), grid, found[0], column)
        if kept.sum() > 5 and not dates_across(grid.header):
            _warn_of_other_spellings(cells[~kept], found[0], log)
        if column == main:
            return rows
        return _elsewhere(replace(rows, place=found[0] if len(found[0]) > 3 else wanted), column, log)
    return None


def _splitting(grid: Grid, spec: DataSpec) -> list[int]:
    """The columns that may tell apart the rows of one time: they have few values, and no 0 as counts would."""
    if dates_across(grid.header) or spec.line_list:
        return []
    clock = read_clock(grid, spec, Log())
    most = max(Counter(day for day in clock.days if day is not None).values())
    return [
        column
        for column, name in enumerate(grid.header)
        if column not in clock.columns and not meaning_of(name).is_known and not _NOT_A_PLACE.match(words(name))
        if 1 < grid.cells.iloc[:, column].nunique() <= 1.5 * most and "0" not in _names(grid, column).to_numpy()
    ]


def _elsewhere(rows: Rows, column: int, log: Log) -> Rows:
    """Rows that were found outside the main column. A code stands for the name there, and a county needs its state."""
    grid, headed = rows.grid, place_columns(rows.grid.header)
    log.note(f"{quoted(rows.place)} was found in the column {quoted(grid.header[column])}.")
    for larger in headed[: headed.index(column)] if column in headed else ():
        around = [name for name in _names(grid, larger).unique() if name]
        if not all(same_place(name, around[0]) for name in around):
            raise FracfitError(
                f"{grid.name} has a {rows.place} in each of {listing(around)}. "
                f'Say which, as in `country = "{rows.place}, {around[0]}"`.'
            )
    if headed and is_code(grid.header[column]) and len(names := _names(grid, headed[0]).unique()) == 1:
        is_whole = (_names(rows.whole, headed[0]) == names[0]).sum() == len(grid.cells)
        return replace(rows, place=names[0]) if is_whole else rows
    return rows


def _unnamed(grid: Grid, column: int | None, places: list[str], spec: DataSpec, log: Log) -> Rows:
    """No row has the name. It may be a column's, or that of the whole table, but not where other places are named."""
    country = spec.country or ""
    if column is not None and places:
        if is_owid(credit_of(grid.header)) and owid_lacks(country):
            raise not_in_owid("rows", country)
        within = is_regional(grid.header[column]) and is_country(country) and not all(map(is_country, places[:20]))
        if not (within and (len(places) == 1 or spec.sums_rows or spec.line_list)):
            raise FracfitError(no_such_place(country, [*places, *chain(*_possible_places(grid).values())], grid.name))
        if len(places) > 1:
            log.warn(
                "place_not_named",
                f"{grid.name} does not name {country}. Its places were added up for it: {listing(places, 8)}.",
            )
        return Rows(grid, grid, country)
    if not matches(country, grid.header, countries=False) and (others := [*grid.places] or _other_places(grid, spec)):
        remedy = " To add up all its rows, leave `country` out." if spec.sums_rows or spec.line_list else ""
        raise FracfitError(no_such_place(country, others, grid.name) + remedy)
    if spec.sums_rows and not _in_header(country, grid) and (parts := _splitting(grid, spec)):
        codes = _names(grid, parts[0]).unique().tolist()
        if not is_country(country.upper()):
            raise FracfitError(f"{no_such_place(country, codes, grid.name)} To add them up, leave `country` out.")
        header = quoted(grid.header[parts[0]])
        log.warn(
            "place_not_named",
            f"{grid.name} does not name {country}. Its rows were added up over {header}: {listing(codes, 8)}.",
        )
    return Rows(grid, grid)


def _in_header(place: str, grid: Grid) -> bool:
    return any(f" {split_words(place)} " in f" {split_words(name)} " for name in grid.header)


def _possible_places(grid: Grid) -> dict[int, list[str]]:
    """The names in each column that may hold places."""
    columns = (at for at in name_columns(grid) if not _NOT_A_PLACE.match(words(grid.header[at])))
    return {at: [name for name in _names(grid, at).unique() if not is_empty(name)] for at in columns}


def _other_places(grid: Grid, spec: DataSpec) -> list[str]:
    """The names in columns that may be places under an unknown header: countries, or text that splits a date's rows."""
    names = [names for at, names in _possible_places(grid).items() if _holds_text(grid, at)]
    several = any(len(column) > 1 for column in names) and (spec.sums_rows or _times_repeat(grid, spec))
    return [
        name
        for column in names
        if (several and len(column) > 1) or all(len(name) > 2 and is_country(name) for name in column)
        for name in column
    ]


def _times_repeat(grid: Grid, spec: DataSpec) -> bool:
    if dates_across(grid.header):
        return False
    days = [day for day in read_clock(grid, spec, Log()).days if day is not None]
    return len(set(days)) < 0.9 * len(days)


def _warn_of_other_spellings(others: pd.Series, place: str, log: Log) -> None:
    """A row or two under nearly the place's name are more likely mistyped than another place."""
    rare = [str(name) for name, rows in others.value_counts().items() if rows < 3 and str(name)[:1] == place[:1]]
    if strays := [name for name in get_close_matches(place, rare, cutoff=0.85) if not is_country(name)]:
        cause = f"Rows under {listing(map(quoted, strays))} were left out."
        log.warn("misspelt_place", cause, f"If they belong to {place}, correct the name.")


def _places(grid: Grid, column: int) -> list[str]:
    """The places in the file. A lone entry at either end of one place's rows is a unit, a total or a footnote."""
    cells = _names(grid, column)
    counts = cells[(cells != "") & (cells != grid.header[column])].value_counts(sort=False)
    if not dates_across(grid.header) and (counts > 1).sum() == 1:
        ends = {*cells.iloc[:2], *cells.iloc[-3:]}
        counts = counts[[count > 1 or place not in ends or is_country(str(place)) for place, count in counts.items()]]
    return [place for place in grid.places if place] or [str(place) for place in counts.index]
