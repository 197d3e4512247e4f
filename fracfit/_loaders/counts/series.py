"""Values become a series inside the window, on the model's clock."""

from dataclasses import replace

import numpy as np

from fracfit._errors import FracfitError
from fracfit._loaders.counts.bins import SHORTEST, bin_edges, binned
from fracfit._loaders.counts.cadence import caught_up
from fracfit._loaders.counts.convert import Reading
from fracfit._loaders.counts.missed import (
    may_hide_missing_reports,
    suggest_merging,
    warn_of_lost_days,
    warn_of_missing_reports,
    without_final_zeros,
)
from fracfit._loaders.counts.missing_reports import unreported
from fracfit._loaders.counts.omissions import list_missing_rows, within, without_empty, without_negatives
from fracfit._loaders.counts.spans import Spans, Window
from fracfit._loaders.dataset import Kind, Series
from fracfit._loaders.log import listing, plural
from fracfit._loaders.spec import option


def observed(spans: Spans, window: Window, reading: Reading) -> Series:
    """A flow or a level inside the window, on the model's clock."""
    kind = reading.request.kind
    kept = (_flow if kind == "flow" else _level)(spans, window, reading)
    if reading.request.counts or not window.measured:  # a voltage or a strain may be negative
        kept = without_negatives(kept, window, reading)
    if not len(kept):
        raise FracfitError(_nothing_left(spans, window, reading))
    _warn_of_fractions(kept, reading)
    series = _on_the_clock(kept, window, kind)
    if reading.margins:
        series = _with_ranges(series, kept, window, reading)
    if may_hide_missing_reports(reading):
        warn_of_missing_reports(kept, unreported(series, doubtful=True), window, reading)
    return series


def _with_ranges(series: Series, spans: Spans, window: Window, reading: Reading) -> Series:
    """A flow's count has the margins of all the censored cells that went into it."""
    days, margins = np.array(list(reading.margins)), np.array(list(reading.margins.values()))
    firsts = spans.first if series.kind == "flow" else spans.last
    below, above = (((days >= firsts[:, None]) & (days <= spans.last[:, None])) @ margins).T
    rows = np.c_[series.end, series.values, (series.values - below).clip(0), series.values + above][below + above > 0]
    if len(rows):
        ranges = zip(spans.last[below + above > 0], rows[:, 2], rows[:, 3], strict=True)
        listed = listing((f"{low:g} to {high:g} on {window.day(day)}" for day, low, high in ranges), 4)
        reading.log.note(
            f"{reading.name}: {len(rows):,} of the values are censored, and known only to lie in a range: {listed}. "
            "A fit uses the chance of the range; tables and plots show its middle."
        )
    return replace(series, ranges=tuple(map(tuple, rows.tolist())))


def _on_the_clock(spans: Spans, window: Window, kind: Kind) -> Series:
    first, end = (np.round(t - window.origin, 9) if window.origin else t for t in (spans.first, spans.last))
    begin, whole = np.ceil(first) - 1, np.all(end == np.round(end)) and not window.measured
    return Series(
        kind, begin.clip(0).astype(np.int64), end.astype(np.int64) if whole else end + 0.0, spans.values + 0.0
    )


def covariate(spans: Spans, window: Window, reading: Reading) -> Series:
    """A value for every day: the last one known, or with `interpolate` a line between two. Before any, the first."""
    known = spans[~np.isnan(spans.values)]
    if known.last[0] > window.last or known.last[-1] < window.first:
        raise FracfitError(_nothing_left(spans, window, reading))
    days = np.arange(window.first, window.last + 1)
    gaps = np.setdiff1d(days[days > known.last[0]], known.last)
    between = int((gaps < known.last[-1]).sum()) if reading.spec.interpolate else 0
    if between:
        reading.log.note(f"{reading.name}: {plural(between, 'day')} between its values were interpolated linearly.")
    if filled := len(gaps) - between:
        reading.log.note(f"{reading.name}: the last known value was carried forward over {plural(filled, 'day')}.")
    if known.last[0] > window.first:
        reading.warn(
            "late_covariate",
            f"{reading.name} begins on {window.day(known.last[0])}; its first value is used until then.",
        )
    values = known.values[np.maximum(np.searchsorted(known.last, days, "right") - 1, 0)]
    if reading.spec.interpolate:  # the value of a week or a month stands at its middle
        middles = {day: (first + last) / 2 for last, first in reading.table.firsts.items() for day in (first, last)}
        values = np.interp(days, [middles.get(day, day) for day in known.last.tolist()], known.values)
    return Series("covariate", days - window.first, days - window.first + 1, values)


def _flow(spans: Spans, window: Window, reading: Reading) -> Spans:
    interval = reading.spec.interval
    if len(spans) > 1 and np.all(spans.first[1:] <= spans.last[:-1]):  # a rolling week on every day
        spans = spans[(spans.last - window.first) % 7 == 6]
    if interval == "day":
        _require_daily(spans[(spans.last >= window.first) & (spans.last <= window.last)], reading)
    spans = without_final_zeros(spans, window, reading)
    if reading.spec.merge_catch_up:
        spans = caught_up(spans, window, reading.name, reading.log)
    inside = within(spans, window, reading)
    list_missing_rows(inside, window, reading)
    kept = without_empty(inside, window, reading)
    if interval in SHORTEST:
        if interval == "week" and may_hide_missing_reports(reading):
            warn_of_lost_days(kept, window, reading)
        return binned(kept, interval, window, reading)
    if reading.spec.merge_catch_up is None:
        suggest_merging(kept, window, reading)
    return kept


def _level(spans: Spans, window: Window, reading: Reading) -> Spans:
    interval = reading.spec.interval
    inside = spans[((spans.last > window.origin) | (spans.last == window.initial)) & (spans.last <= window.last)]
    known = inside.last[~np.isnan(inside.values)]
    if interval not in SHORTEST or (len(known) > 1 and np.median(np.diff(known)) >= SHORTEST[interval]):
        return without_empty(inside, window, reading)
    reading.log.note(
        f"{reading.name}: a level, read on the last day of each {interval} from {window.day(window.first)}."
    )
    edges = bin_edges(interval, window)
    ends = without_empty(inside[np.isin(inside.last + 1, edges) | (inside.last == window.initial)], window, reading)
    return replace(ends, first=edges[(np.searchsorted(edges, ends.last, "right") - 1).clip(0)])


def _warn_of_fractions(spans: Spans, reading: Reading) -> None:
    has = reading.column.meaning
    unlabelled = reading.column.by_place and not has.subject and not has.per
    if (reading.request.counts or unlabelled) and np.any(spans.values != spans.values.round()):
        reading.warn(
            "fractional_counts",
            f"{reading.label} has fractions, so it may be a rate or smoothed, not counts.",
            "A rate becomes counts if "
            f"{'the file' if unlabelled else 'its column'} is named like new_cases_per_million and "
            "`population` is set.",
        )


def _require_daily(spans: Spans, reading: Reading) -> None:
    if len(spans) and spans.lengths[spans.lengths > 1].sum() > 0.8 * spans.lengths.sum() and spans.lengths.max() >= 7:
        raise FracfitError(
            f"{reading.label} is reported about every {np.median(spans.lengths):.0f} days, and cannot be split into "
            "days. Remove `interval`, or set " + option("interval", '"week"') + "."
        )


def _nothing_left(spans: Spans, window: Window, reading: Reading) -> str:
    known = spans[~np.isnan(spans.values)]
    if not len(known):
        return f"{reading.label} has too few rows to give a count. It needs at least two."
    inside = known[(known.last >= window.first) & (known.last <= window.last)]
    extent = f"Its values run from {window.stretch(known.first[0], known.last[-1])}; choose `start` and `end` there."
    if not len(inside):
        return f"{reading.label} has no value from {window}. {extent}"
    if (inside.values < 0).all():
        return f"{reading.label} has only negative values from {window}, and those are left out. Check the column."
    unit = reading.spec.interval or "interval"
    return f"{reading.label} has no whole {unit} from {window}. Widen the window, or remove `interval`."
