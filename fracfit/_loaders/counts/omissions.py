"""What is left out of a series is listed: values outside the window, missing, empty or negative."""

import numpy as np

from fracfit._loaders.counts.cadence import MISSING_ZERO
from fracfit._loaders.counts.reading import Reading
from fracfit._loaders.counts.spans import Spans, Window
from fracfit._loaders.log import listing, plural
from fracfit._loaders.spec import option

MERGE = option("merge_catch_up", "true")


def within(spans: Spans, window: Window, reading: Reading) -> Spans:
    whole = (spans.first >= window.first) & (spans.last <= window.last)
    is_cut = ~whole & (spans.last >= window.first) & (spans.first <= window.last)
    reading.without(spans, is_cut, "partly outside the window")
    if len(cut := spans[is_cut]):
        days = listing(map(window.stretch, cut.first, cut.last))
        reading.log.note(f"{reading.name}: left out the count for {days}, which lies partly outside the window.")
    if window.initial in spans.last and not len(cut):
        reading.log.note(f"{reading.name}: left out the first row's count, which covers the time before t = 0.")
    return spans[whole]


def list_missing_rows(spans: Spans, window: Window, reading: Reading) -> None:
    spans = spans[(spans.first >= window.first) & (spans.last <= window.last)]
    gaps = Spans(spans.last[:-1] + 1, spans.first[1:] - 1, spans.values[1:])
    if len(gaps := gaps[gaps.lengths > 0]):
        merge = f" If the next row includes them, set {MERGE}." if reading.spec.merge_catch_up is None else ""
        reading.warn(
            "missing_rows",
            f"{reading.name}: there is no row for {window.stretches(gaps)}, so those days were left out.",
            f"If they had no cases, set {MISSING_ZERO}.{merge}",
            dates=[
                window.day(day)
                for first, last in zip(gaps.first, gaps.last, strict=True)
                for day in range(first, last + 1)
            ],
        )


def without_empty(spans: Spans, window: Window, reading: Reading) -> Spans:
    empty = np.isnan(spans.values)
    if empty.any():
        cells = plural(int(empty.sum()), "empty cell")
        reading.warn(
            "empty_cells",
            f"{reading.name}: left out {cells}: {window.stretches(spans[empty])}.",
            "" if reading.spec.missing or window.measured else f"If they stand for 0, set {MISSING_ZERO}.",
            dates=window.dates(spans[empty]),
        )
    return reading.without(spans, empty, "empty")


def without_negatives(spans: Spans, window: Window, reading: Reading) -> Spans:
    negative = spans.values < 0
    if negative.any():
        count = plural(int(negative.sum()), "negative value")
        reading.warn(
            "negative_values",
            f"{reading.name}: left out {count}: {entries(spans[negative], window)}.",
            dates=window.dates(spans[negative]),
        )
    return reading.without(spans, negative, "negative")


def entries(spans: Spans, window: Window) -> str:
    return listing(f"{value:.12g} on {window.day(day)}" for value, day in zip(spans.values, spans.last, strict=True))
