"""How a dataset was read, in one sentence."""

from collections.abc import Sequence

import numpy as np

from fracfit._loaders.cells.months import months_name
from fracfit._loaders.cells.text import words
from fracfit._loaders.counts.reading import Reading
from fracfit._loaders.counts.spans import Window
from fracfit._loaders.dataset import Dataset, Series
from fracfit._loaders.log import plural


def sentence(data: Dataset, readings: Sequence[Reading], window: Window) -> str:
    """For each observed series: its column, what that was taken to hold, and the values that came of it."""
    clauses = [_clause(data, one, window) for one in readings if one.name in data.series]
    if not clauses:
        return ""
    place = f" for {data.country}" if data.country else ""
    initial = "; the first row is at t = 0" if window.initial is not None else ""
    warned = (
        f"; see the {plural(len(data.warnings), 'warning').removeprefix('1 ')} on the data" if data.warnings else ""
    )
    return f"From {readings[0].table.grid.name}{place}, {'; '.join(clauses)}{initial}{warned}."


def _clause(data: Dataset, reading: Reading, window: Window) -> str:
    series, column = data.series[reading.name], reading.column
    name = reading.name if column.counted or words(column.header) == words(reading.name) else reading.label
    held = "a line list, whose rows were counted" if column.counted else " and ".join(reading.steps)
    held = held or ("new counts" if series.kind == "flow" else "a level")
    first = window.origin + (series.begin[0] + 1 if series.kind == "flow" else series.end[0])
    days = f"{window.day(first)} to {window.day(window.origin + series.end[-1])}"
    ranges = f" ({len(series.ranges):,} known only as a range)" if series.ranges else ""
    values = plural(len(series.values), "value") + ranges
    return f"{name} was read as {held}: {values}, {_cadence(series, data)}, from {days}"


def _cadence(series: Series, data: Dataset) -> str:
    if months := series.months(data.start):
        return f"one every {months_name(months)}"
    steps = series.end - series.begin if series.kind == "flow" else np.round(np.diff(series.end), 9)
    lengths, counts = np.unique(steps, return_counts=True)
    if not len(steps) or counts.max() < 0.6 * len(steps):
        return "at uneven steps"
    usual = lengths[counts.argmax()]
    step = {1: "one a day", 7: "one a week"}.get(usual, f"one every {usual:g} days")
    return step if len(lengths) == 1 else f"mostly {step}"
