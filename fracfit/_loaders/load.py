"""A study's `[data]` table becomes a Dataset."""

import datetime as dt
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from fracfit._diagnostics import Diagnostic
from fracfit._errors import FracfitError, suggest
from fracfit._loaders.cells.meaning import are_known_to_differ, meaning_of
from fracfit._loaders.cells.text import words
from fracfit._loaders.cells.units import LABORATORY_STEPS
from fracfit._loaders.counts.account import account
from fracfit._loaders.counts.convert import convert, on_days
from fracfit._loaders.counts.reading import Reading
from fracfit._loaders.counts.series import covariate, inside, observed
from fracfit._loaders.counts.spans import Spans, Window
from fracfit._loaders.counts.weighing import in_its_table
from fracfit._loaders.covariates import with_covariate
from fracfit._loaders.credit import is_owid, not_in_owid, owid_lacks, with_providers
from fracfit._loaders.dataset import Dataset, Request
from fracfit._loaders.log import Log, in_steps, plural, quoted
from fracfit._loaders.sources import BUNDLED_POPULATIONS, read_frame, read_source
from fracfit._loaders.spec import DataSpec, option, ordinal
from fracfit._loaders.summary import sentence
from fracfit._loaders.table.clock.checks import check_strays
from fracfit._loaders.table.columns import find_column, population_of
from fracfit._loaders.table.grid import Grid
from fracfit._loaders.table.layouts import line_list, read_table
from fracfit._loaders.table.table import Column, Table
from fracfit._loaders.table.values import read_column

MAX_WINDOW_DAYS = 20_000  # five times as many for months or years
_LONGEST_QUIET = 14  # days


@dataclass(frozen=True, eq=False)
class Loaded:
    """A dataset with its way from the file.

    For each series: its column by day, its values before any was left out, the reasons with what each left out, and
    how many of the column's numbers were used or left out for each.
    """

    dataset: Dataset
    window: Window
    columns: dict[str, pd.Series]
    spans: dict[str, Spans]
    left_out: dict[str, list[tuple[str, Spans]]]
    accounts: dict[str, dict[str, int]]


def load(spec: DataSpec, requests: Sequence[Request], folder: Path, frame: pd.DataFrame | None = None) -> Dataset:
    """The requested series. `folder` resolves a relative path; `frame` takes the place of the source."""
    apart = [one for one in requests if one.kind == "covariate" and one.name in (spec.covariates or {})]
    loaded = load_in_steps(spec, [one for one in requests if one not in apart], folder, frame)
    data = loaded.dataset
    for request in apart:
        data = with_covariate(data, request.name, spec, loaded.window, partial(load, requests=[request], folder=folder))
    return data


def load_in_steps(spec: DataSpec, requests: Sequence[Request], folder: Path, frame: pd.DataFrame | None) -> Loaded:
    """The same, with the steps between."""
    log = Log()
    _check_names(spec, requests, log)
    grid, provenance = read_source(spec, folder, log) if frame is None else read_frame(frame)
    is_bundled = provenance.source == "bundled"
    with _noticing_a_line_list(grid, spec):
        table = read_table(grid, spec, log)
        _check_kind_of_day(table, spec)
        if not table.measured:
            check_strays(table.days, table.dated, grid.name, spec)
        elif table.step in LABORATORY_STEPS or isinstance(spec.start, float) or isinstance(spec.end, float):
            table, spec = _between(table, spec, log), spec.model_copy(update={"start": None, "end": None})
        bundled = BUNDLED_POPULATIONS.get(table.place or "") if is_bundled else None
        population = spec.population or bundled or population_of(table)
        readings = [_reading(one, table, spec, population, log) for one in requests]
        _check_columns(readings, table)
        cells = {one: read_column(table, one.column, one.request.kind == "flow", spec, log) for one in readings}
        columns = {one: _values(cells[one], one, table.credit or provenance.credit) for one in readings}
    spans = {one: convert(values, one) for one, values in columns.items()}
    window = _window(table, spec, spans, log)
    kept = {one: inside(spans[one], window, one) for one in readings if one.request.kind != "covariate"}
    accounts = {one.name: account(columns[one], cells[one]["spare"], kept[one], window, one) for one in kept}
    series = {one.name: observed(kept[one], window, one) for one in kept}
    credit = provenance.credit if is_bundled else table.credit or provenance.credit
    credit = with_providers(credit, is_bundled, grid.header, [one.column.header for one in readings])
    dataset = Dataset(
        start=dt.date.fromordinal(window.first) if table.dated else None,
        series=series,
        provenance=replace(provenance, credit=credit),
        covariates={
            one.name: covariate(spans[one], window, one) for one in readings if one.request.kind == "covariate"
        },
        country=table.place,
        population=population,
        notes=tuple(in_steps(note, table.step) for note in log.notes),
        warnings=tuple(
            Diagnostic(one.code, in_steps(one.cause, table.step), in_steps(one.remedy, table.step), **one.facts)
            for one in log.warnings
        ),
        first_day=0 if table.dated else window.first,
        step=table.step,
        versions=table.versions,
    )
    dataset = replace(dataset, reading=in_steps(sentence(dataset, readings, window), table.step))
    dataset = replace(dataset, quiet=None if spec.interval not in (None, "day") else _quiet(columns, spans, window))
    return Loaded(
        dataset,
        window,
        {one.name: columns[one] for one in readings},
        {one.name: spans[one] for one in readings},
        {one.name: one.left_out for one in readings},
        accounts,
    )


def _between(table: Table, spec: DataSpec, log: Log) -> Table:
    """An instrument's clock starts at its own 0, so `start` and `end` only leave rows out."""
    times = np.array(table.days)
    kept = (times >= max(spec.start or 0, 0)) & (times <= (np.inf if spec.end is None else spec.end))
    if not kept.any():
        extent = f"{table.grid.name} runs from {times.min():g} to {times.max():g}"
        raise FracfitError(f"{extent}. Choose `start` and `end` in that range, at 0 or later.")
    if spec.start is None and (early := int((times < 0).sum())):
        log.warn("rows_before_zero", f"{plural(early, 'row')} before t = 0 were left out.")
    return table.rows(kept)


def _reading(request: Request, table: Table, spec: DataSpec, population: float | None, log: Log) -> Reading:
    column = find_column(table, request.name, spec)
    if request.guessed and request.kind == "flow" and _is_a_measurement(column, table, spec):
        log.note("The values were read as a level: each is a reading at its own time.")
        request = replace(request, kind="level")
    reading = Reading(request, table, column, spec, population, log)
    return replace(reading, column=in_its_table(reading))


def _is_a_measurement(column: Column, table: Table, spec: DataSpec) -> bool:
    return table.measured and not column.meaning.is_known and spec.cumulative is None


def _quiet(columns: dict[Reading, pd.Series], spans: dict[Reading, Spans], window: Window) -> tuple[int, int] | None:
    """Where the flows' last count above zero or below it ends, and where their rows do, if within two weeks after."""
    flows = [one for one in columns if one.request.kind == "flow"]
    rows = [day for one in flows for day in columns[one].dropna().index if day <= window.last]
    counts = [one[(one.last <= window.last) & (np.abs(one.values) > 0)] for one in map(spans.__getitem__, flows)]
    if not rows or not any(map(len, counts)):
        return None
    last = max((one[-1:] for one in counts if len(one)), key=lambda one: one.last[0])
    if not (0 < max(rows) - last.last[0] <= _LONGEST_QUIET or (max(rows) == last.last[0] and last.values[0] < 0)):
        return None
    return int(last.last[0] - window.origin), int(max(rows) - window.origin)


@contextmanager
def _noticing_a_line_list(grid: Grid, spec: DataSpec) -> Iterator[None]:
    """A line list fails in many ways: no column of counts, several dates, duplicate rows. The remedy is one."""
    try:
        yield
    except FracfitError as error:
        if spec.line_list or "`line_list" in str(error) or not (advice := line_list.advice(grid)):
            raise
        raise FracfitError(f"{advice} Otherwise: {error}") from None


def _check_names(spec: DataSpec, requests: Sequence[Request], log: Log) -> None:
    names = [request.name for request in requests]
    for setting, given in (("columns", spec.columns), ("cumulative", spec.cumulative)):
        for name in given if isinstance(given, dict) else ():
            if name not in names:
                log.warn(
                    "unknown_series",
                    f"`{setting}` names {quoted(name)}, which is not among the series read.",
                    suggest(name, names),
                )


def _check_columns(readings: list[Reading], table: Table) -> None:
    """A column that does not say what it counts can stand for one series, not for two."""
    unnamed = [one for one in readings if not _is_named(one)]
    guessed = [one for one in unnamed if one.column.meaning.subject != (meaning_of(one.name).subject or None)]
    if guessed and (
        rivals := [
            one for one in readings if one is not guessed[0] and (one in guessed or one.column == guessed[0].column)
        ]
    ):
        raise FracfitError(
            f"{table.grid.name} holds one series, but {guessed[0].name} and {rivals[0].name} are both wanted. "
            "Give a table with a column for each."
        )
    for one in readings:
        if words(one.column.header) != words(one.name) and not one.column.counted:
            assumed = (
                "; nothing in the file says what it counts" if one in guessed and not one.column.meaning.subject else ""
            )
            one.log.note(f"{one.name} was read from the column {quoted(one.column.header)}{assumed}.")
        if are_known_to_differ(meaning_of(one.name), one.column.meaning) and not one.column.by_place:
            held = one.column.meaning.subject
            one.log.warn(
                "other_subject",
                f"The column {quoted(one.column.header)} seems to count {held}, but is fitted as {one.name}.",
                "To fit it as what it is, give the study an [observe] table for it.",
                series=one.name,
            )


def _is_named(reading: Reading) -> bool:
    return reading.is_chosen or words(reading.column.header) == words(reading.name)


def _values(cells: pd.DataFrame, reading: Reading, credit: str) -> pd.Series:
    table = reading.table
    values, censored = cells["value"], cells[cells["below"] + cells["above"] > 0].dropna()
    reading.margins.update(zip(censored.index, zip(censored["below"], censored["above"], strict=True), strict=True))
    subject = reading.column.meaning.subject
    is_blank = is_owid(credit) and subject in ("cases", "deaths") and not values.any()
    if is_blank and table.place and (values.isna().all() or owid_lacks(table.place)):
        raise not_in_owid(subject, table.place)
    if values.isna().all():
        place = f" for {table.place}" if table.place else ""
        raise FracfitError(f"{reading.label} has no numbers{place} in {table.grid.name}. Choose another series.")
    return on_days(values, reading)


def _check_kind_of_day(table: Table, spec: DataSpec) -> None:
    rows = Window(math.ceil(min(table.days)), math.ceil(max(table.days)), table.dated)
    kinds = (dt.date,) if table.dated else (int, float) if table.measured else (int,)
    kind = "a date such as 2020-03-16" if table.dated else f"a number of {table.step}s, as the table has"
    for name, day in (("start", spec.start), ("end", spec.end)):
        if day is not None and type(day) not in kinds:
            raise FracfitError(f"`{name}` is {day}, but {table.grid.name} runs from {rows}. Give {kind}.")


def _check_overlap(rows: Window, table: Table, spec: DataSpec) -> None:
    late = spec.start is not None and ordinal(spec.start) > rows.last
    if late or (spec.end is not None and ordinal(spec.end) < rows.first):
        raise FracfitError(
            f"The window {f'starts on {spec.start}' if late else f'ends on {spec.end}'}, outside the data: "
            f"{table.grid.name} runs from {rows}{f' for {table.place}' if table.place else ''}. "
            "Choose `start` and `end` in that range."
        )


def _window(table: Table, spec: DataSpec, found: dict[Reading, Spans], log: Log) -> Window:
    """By default, from the first day that the first row covers to the last day of the last."""
    covered = [day for spans in found.values() if len(spans) for day in (spans.first[0], spans.last[-1])]
    rows = Window(
        math.ceil(min(*table.days, *covered, math.inf)), math.ceil(max(*table.days, *covered, -math.inf)), table.dated
    )
    _check_overlap(rows, table, spec)
    first = rows.first if spec.start is None else ordinal(spec.start)
    window = Window(first, rows.last if spec.end is None else ordinal(spec.end), table.dated)
    kinds = {reading.request.kind for reading in found}
    window = replace(window, measured=table.measured and "flow" not in kinds)
    limit = MAX_WINDOW_DAYS * (5 if len(set(table.days)) > 2 and np.median(np.diff(np.unique(table.days))) >= 28 else 1)
    if (days := window.last - window.first + 1) > limit and not (window.measured and kinds == {"level"}):
        raise FracfitError(
            f"The window from {window} is {days:,} days long; the limit is {limit:,}. "
            "Look for a mistyped year, or set `start` and `end`."
        )
    if window.first < rows.first or window.last > rows.last:
        log.warn("window_beyond_data", f"The window is {window}, but the data only run from {rows}.")
    return _with_origin(window, table, spec, found, log)


def _with_origin(window: Window, table: Table, spec: DataSpec, found: dict[Reading, Spans], log: Log) -> Window:
    """Place t = 0: at the first row if that is the initial state, and at 0 if the times are the model's own."""
    levels = [spans for reading, spans in found.items() if reading.request.kind == "level"]
    filled = [day for spans in levels for day in spans.last[~np.isnan(spans.values)].tolist()]
    first = min((day for day in filled or table.days if spec.includes(day)), default=None)
    own_times = spec.start is None and first is not None and (window.measured or any(day % 1 for day in table.days))
    if first is not None and (spec.first_row == "initial" or (own_times and first == 0)):
        if first >= min(window.last, max(table.days)):
            raise FracfitError(f"The first row, of {window.day(first)}, is the initial state, and no row follows it.")
        log.note(f"The first row, of {window.day(first)}, is at t = 0.")
        return replace(window, first=math.floor(first) + 1, initial=first)
    if own_times:
        return replace(window, first=min(window.first, 1))
    if filled and first == 0 and spec.start is None:
        log.warn(
            "row_of_day_0",
            "The row of day 0 was placed at t = 1, the end of the first day.",
            "If it is the initial state, set " + option("first_row", '"initial"') + "; if not, `start = 0` says so.",
        )
    return window
