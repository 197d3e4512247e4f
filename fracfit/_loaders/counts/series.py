"""Values become a series inside the window, on the model's clock."""

from dataclasses import replace

import numpy as np

from fracfit._errors import FracfitError
from fracfit._loaders.counts.bins import SHORTEST, bin_edges, binned
from fracfit._loaders.counts.cadence import MISSING_ZERO
from fracfit._loaders.counts.omissions import MERGE, list_missing_rows, within, without_empty, without_negatives
from fracfit._loaders.counts.reading import Reading
from fracfit._loaders.counts.silences import caught_up, warn_of_missing_reports, without_lost_reports
from fracfit._loaders.counts.spans import Spans, Window
from fracfit._loaders.dataset import Kind, Series
from fracfit._loaders.log import listing, plural
from fracfit._loaders.spec import option


def inside(spans: Spans, window: Window, reading: Reading) -> Spans:
    """The values of a flow or a level that are observed in the window."""
    kept = (_flow if reading.request.kind == "flow" else _level)(spans, window, reading)
    if reading.request.counts or not window.measured:  # a voltage or a strain may be negative
        kept = without_negatives(kept, window, reading)
    if not len(kept):
        raise FracfitError(_nothing_left(spans, window, reading))
    return kept


def observed(kept: Spans, window: Window, reading: Reading) -> Series:
    """Those values on the model's clock."""
    series = _on_the_clock(kept, window, reading.request.kind)
    warn_of_missing_reports(kept, series, window, reading)
    return _with_ranges(series, kept, window, reading) if reading.margins else series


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
    known = spans.known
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
        is_last = (spans.last - window.first) % 7 == 6
        reading.left_out.append(("not the last day of a week", replace(spans, first=spans.last)[~is_last]))
        spans = spans[is_last]
    if interval == "day":
        _require_daily(spans[(spans.last >= window.first) & (spans.last <= window.last)], reading)
    spans = caught_up(spans, window, reading)
    list_missing_rows(spans, window, reading)
    spans = without_lost_reports(spans, window, reading)
    kept = without_empty(within(spans, window, reading), window, reading)
    return binned(kept, interval, window, reading) if interval in SHORTEST else kept


def _level(spans: Spans, window: Window, reading: Reading) -> Spans:
    interval = reading.spec.interval
    rows = spans[((spans.last > window.origin) | (spans.last == window.initial)) & (spans.last <= window.last)]
    known = rows.known.last
    if interval not in SHORTEST or (len(known) > 1 and np.median(np.diff(known)) >= SHORTEST[interval]):
        return without_empty(rows, window, reading)
    reading.log.note(
        f"{reading.name}: a level, read on the last day of each {interval} from {window.day(window.first)}."
    )
    edges = bin_edges(interval, window)
    is_last = np.isin(rows.last + 1, edges) | (rows.last == window.initial)
    ends = without_empty(reading.without(rows, ~is_last, f"not the last day of a {interval}"), window, reading)
    return replace(ends, first=edges[(np.searchsorted(edges, ends.last, "right") - 1).clip(0)])


def _require_daily(spans: Spans, reading: Reading) -> None:
    if len(spans) and spans.lengths[spans.lengths > 1].sum() > 0.8 * spans.lengths.sum() and spans.lengths.max() >= 7:
        raise FracfitError(
            f"{reading.label} is reported about every {np.median(spans.lengths):.0f} days, and cannot be split into "
            "days. Remove `interval`, or set " + option("interval", '"week"') + "."
        )


def _nothing_left(spans: Spans, window: Window, reading: Reading) -> str:
    known = spans.known
    if not len(known):
        return f"{reading.label} has too few rows to give a count. It needs at least two."
    shown = known[(known.last >= window.first) & (known.last <= window.last)]
    extent = f"Its values run from {window.stretch(known.first[0], known.last[-1])}; choose `start` and `end` there."
    if not len(shown):
        return f"{reading.label} has no value from {window}. {extent}"
    if (shown.values < 0).all():
        return f"{reading.label} has only negative values from {window}, and those are left out. Check the column."
    gaps = f" If days without a count had no cases, set {MISSING_ZERO}; if the next count includes them, {MERGE}."
    gaps = gaps if np.any(shown.first[1:] > shown.last[:-1] + 1) else ""
    unit = reading.spec.interval or "interval"
    return f"{reading.label} has no whole {unit} from {window}. Widen the window, or remove `interval`.{gaps}"
