"""A column's value on each day, from its cells and from the rows that share a day."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fracfit._errors import FracfitError
from fracfit._loaders.cells.numbers import Cell, Copy, Range, decimal_mark, is_number, read_number, read_range
from fracfit._loaders.cells.text import words
from fracfit._loaders.log import Log, day_name, listing, plural, quoted
from fracfit._loaders.spec import DataSpec, option
from fracfit._loaders.table.parts import copies, of_absent_parts, without_totals
from fracfit._loaders.table.place import name_columns
from fracfit._loaders.table.table import Column, Table

_WIDEST = 1000  # counts in a range: the likelihood adds up their chances


class _Entry(NamedTuple):
    """A cell. A censored one has the middle of its range, which reaches `below` and `above` from there."""

    line: int
    value: float
    below: float = 0.0
    above: float = 0.0


def read_column(table: Table, column: Column, is_flow: bool, spec: DataSpec, log: Log) -> pd.DataFrame:
    """`value`, `below` and `above` for each day that has a row, in time order. An empty cell's value is NaN.

    `spare` is how many of the day's numbers went unused, as repeats or because another row sums them.
    """
    table = table.of(column)
    rule = "sum" if table.summed or spec.sums_rows else spec.duplicates
    if rule is None and table.measured and len(table.columns) == 1:
        rule = "mean"  # replicates, or times that were rounded
    entries = _entries(table, column, is_flow, spec, log)
    values = np.array([entry.value for entry in entries])
    kept = _parts(table, column, values, spec, log) if rule == "sum" else np.ones(len(values), bool)
    rows: dict[float, list[_Entry]] = defaultdict(list)
    for day, entry in compress(zip(table.days, entries, strict=True), kept):
        rows[day].append(entry)
    found = {day: _one_value(day, entries, rule, table, column, spec)[1:] for day, entries in rows.items()}
    if (repeated := sum(len(entries) > 1 for entries in rows.values())) and not table.summed:
        _check_not_a_line_list(values.tolist(), table, column, spec)
        done = {"sum": "were summed", "mean": "were averaged", None: "agree, and were counted once"}.get(rule)
        times = plural(repeated, "date" if table.dated else "time")
        log.note(f"Several rows share {times}; they {done or f'gave way to the {rule}'}.")
    frame = pd.DataFrame(list(found.values()), list(found), list(_Entry._fields[1:])).sort_index()
    filled = pd.Series(~np.isnan(values), table.days)
    numbers = filled.groupby(level=0).sum()
    used = (filled & kept).groupby(level=0).sum() if rule in ("sum", "mean") else 1
    return frame.assign(spare=numbers - used * frame["value"].notna())


def with_absent_parts(totals: pd.Series, table: Table, column: Column, spec: DataSpec) -> pd.Series:
    """A sum of running totals, in which a part that has no row on some day keeps its total."""
    table = table.of(column)
    if not spec.sums_rows or len(set(Counter(table.days).values())) == 1:
        return totals
    values = np.array([entry.value for entry in _entries(table, column, True, spec, Log())])
    kept = _parts(table, column, values, spec, Log())
    return totals + of_absent_parts(table.rows(kept), column, values[kept]).reindex(totals.index, fill_value=0)


def _parts(table: Table, column: Column, values: NDArray[np.float64], spec: DataSpec, log: Log) -> NDArray[np.bool_]:
    """Which rows to add up, so that no case is counted twice."""
    cells = pd.DataFrame({"line": table.grid.cells.index, "day": table.days, "value": values})
    kept = ~cells.duplicated(["line", "day"], keep="last" if spec.duplicates == "last" else "first").to_numpy(bool)
    if spec.duplicates not in ("first", "last"):  # a date that heads two columns
        for line, day, _ in cells[~kept & ~cells.duplicated() & cells["value"].notna()].itertuples(index=False):
            if spec.includes(day):
                raise FracfitError(
                    f"{table.grid.name} has two columns for {day_name(day, table.dated)}, which differ on line {line}. "
                    "Correct the header, or set " + option("duplicates", '"last"') + ' or "first".'
                )
    if spec.duplicates != "add":
        kept[kept] = ~copies(table.rows(kept), column, values[kept])
    if not kept.all():
        log.note(f"{plural(int(np.sum(~kept)), 'number')} of {table.grid.name} repeated others, and went unused.")
    if spec.duplicates != "add":
        kept[kept] = without_totals(table.rows(kept), column, values[kept], log)
    return kept


def _entries(table: Table, column: Column, is_flow: bool, spec: DataSpec, log: Log) -> list[_Entry]:
    cells, where = table.grid.column(column.position), f"{table.grid.name}, column {quoted(column.header)}"
    marks = set(".,").intersection("".join(map(str, cells)))

    def others() -> Iterator[Cell]:
        """Among measurements, they can show that a mark is the decimal one, but not that it groups thousands."""
        return (cell for cell in table.cells() if not table.measured or marks.intersection(str(cell)))

    mark = spec.decimal or decimal_mark(cells, others, table.grid.delimiter, where)
    if any(
        isinstance(cell, str) and is_number(cell) and ("," in cell or (mark == "," and "." in cell)) for cell in cells
    ):
        names = ("a decimal comma", "points") if mark == "," else ("a decimal point", "commas")
        log.note(f"{where}: numbers were read with {names[0]}, and {names[1]} between thousands.")
    values = [math.nan if is_flow and isinstance(cell, Copy) else read_number(cell, mark) for cell in cells]
    if is_flow and (
        merged := [str(at) for at, cell in zip(table.grid.cells.index, cells, strict=True) if isinstance(cell, Copy)]
    ):
        log.warn(
            "merged_counts",
            f"{where}: a count in a merged cell was counted once, and not again on the lines {listing(merged)}.",
            f"If it covers all their days, set {option('merge_catch_up', 'true')}.",
        )
    whole = (is_flow or not table.measured) and not any(value and value % 1 > 0 for value in values)
    entries, has_zeros = [], 0 in values
    for day, line, cell, value in zip(table.days, table.grid.cells.index, cells, values, strict=True):
        limits = read_range(cell, mark) if value is None else None
        if limits and limits.high - limits.low <= _WIDEST:
            entries.append(_censored(line, limits, whole, has_zeros))
        elif value is None and spec.includes(day):
            raise FracfitError(f"{where}, line {line}: {_not_a_number(cell)}")
        else:
            entries.append(_Entry(line, math.nan if value is None else value))
    return entries


def _censored(line: int, limits: Range, whole: bool, has_zeros: bool) -> _Entry:
    """Among counts, <15 is 0 to 14; and 1 to 14 if the publisher shows its zeros."""
    low, high, middle = limits.low, limits.high, (limits.low + limits.high) / 2
    if whole and not low % 1 and not high % 1:
        high -= limits.strict
        low = min(max(low, has_zeros), high)
        middle = (low + high + 1) // 2
    return _Entry(line, middle, middle - low, high - middle)


def _not_a_number(cell: Cell) -> str:
    if is_number(cell) and isinstance(cell, str):
        return f"{quoted(cell)} is not a number with this decimal mark. Correct it, or set `decimal`."
    return (
        f"{quoted(cell)} is not a number. Correct it; write a small count that was hidden as its range, such as <5; "
        "or leave the cell empty if nothing is known."
    )


def _one_value(
    day: float, entries: list[_Entry], rule: str | None, table: Table, column: Column, spec: DataSpec
) -> _Entry:
    if len(entries) == 1:
        return entries[0]
    filled = [entry for entry in entries if not math.isnan(entry.value)] or entries[:1]
    if rule in ("sum", "mean"):  # a sum that lacks a part is unknown
        parts = np.array(entries if rule == "sum" and spec.missing is None else filled)[:, 1:]
        return _Entry(filled[0].line, *(parts.sum(axis=0) if rule == "sum" else parts.mean(axis=0)))
    one, *others = filled[::-1] if rule == "last" else filled
    rival = next((entry for entry in others if entry.value != one.value), None)
    if rival is None or rule:
        return one
    if not spec.includes(day):  # a fault outside the window does not stop the reading
        return _Entry(one.line, math.nan)
    raise FracfitError(
        f"{table.grid.name} has duplicate rows for {day_name(day, table.dated)}, with {quoted(column.header)} "
        f"{one.value:.12g} on line {one.line} and {rival.value:.12g} on line {rival.line}. "
        + _remedy(table, column, one.line, rival.line)
    )


def _remedy(table: Table, column: Column, line: int, other: int) -> str:
    """Two rows of one date may be different series, weeks of one year, or different places."""
    grid = table.grid
    if series := [quoted(one.header) for one in table.columns if one.only and not column.only]:
        return f"The table holds several series. Choose one with `columns` (--column): {listing(series)}."
    is_long = any(last - first >= 27 for last, first in table.firsts.items())
    for one in table.columns if is_long else ():
        numbers = [read_number(cell, ".") or 0 for cell in grid.column(one.position)]
        if one != column and 12 < max(numbers) <= 53 and np.mean(np.abs(np.diff(numbers)) == 1) > 0.8:
            finer = option("date_column", f'"{one.header}"')
            return f"If {quoted(one.header)} numbers the weeks or days, set {finer}; if parts, `duplicates` to sum."
    for at in name_columns(grid):
        if len(names := list(dict.fromkeys(grid.cells[at].loc[[line, other]]))) == 2:
            first, second, header = map(quoted, (*names, grid.header[at]))
            summed = option("duplicates", '"sum"')
            one_part = option("country", '"' + ", ".join(map(str, filter(None, (names[0], table.place)))) + '"')
            return (
                f"They are {first} and {second} under {header}. Choose one: {one_part}. To add up parts, set {summed}."
            )
    last = option("duplicates", '"last"')
    return f'Remove one, or set {last} for corrections, "first", "mean" for replicates, or "sum" for parts of a whole.'


def _check_not_a_line_list(values: list[float], table: Table, column: Column, spec: DataSpec) -> None:
    """Among rows that share dates, a mark of 1 must not be counted once, nor serial numbers be added up."""
    marks = set(values) == {1} and not spec.duplicates
    serial = (
        len(values) >= 10 and words(column.header) in ("case", "n", "number") and set(np.diff(sorted(values))) == {1}
    )
    if marks or serial:
        raise FracfitError(
            f"{table.grid.name} has several rows for a date, each with {'1' if marks else 'a serial number'} under "
            f"{quoted(column.header)}. If each is a case, set {option('line_list', 'true')}."
        )
