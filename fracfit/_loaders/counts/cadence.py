"""Which days each reported count covers."""

import datetime as dt
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fracfit._loaders.cells.months import months_apart, months_later, months_name
from fracfit._loaders.counts.reading import Reading
from fracfit._loaders.counts.spans import Mask, Spans, Values
from fracfit._loaders.log import plural
from fracfit._loaders.spec import option

PADDING = "between weekly reports"
MISSING_ZERO = option("missing", '"zero"')


def on_their_days(values: pd.Series) -> Spans:
    """Each value covers the day of its row."""
    days = values.index.to_numpy()
    return Spans(days, days, values.to_numpy(float))


def over_periods(values: pd.Series, firsts: dict[float, int]) -> Spans:
    """Each value covers the days that the table gives for it."""
    rows = on_their_days(values)
    return replace(rows, first=np.array([firsts[day] for day in rows.last]))


def over_months(values: pd.Series, reading: Reading) -> Spans | None:
    """Counts or totals whose dates are whole months apart, each with its true length; None for other times.

    The 1st of a month is taken for the first day that its row covers, and any other date for the last.
    """
    if not reading.table.dated or reading.table.firsts:
        return None
    rows, dated_by = on_their_days(values), reading.spec.dated_by
    firsts = dated_by == "first" or (dated_by is None and dt.date.fromordinal(rows.last[0]).day == 1)
    edges = rows.last + (not firsts)
    if not (months := months_apart(edges)) or (len(rows) == 2 and dt.date.fromordinal(edges[0]).day != 1):
        return None
    last = option("dated_by", '"last"')
    side = f"begins on its date, and is now dated by its last day. If it ends there, set {last}"
    side = side if firsts else "ends on its date"
    reading.log.note(f"{reading.name}: each row covers the {months_name(months)} that {side}.")
    others = np.array([months_later(edge, months if firsts else -months) for edge in edges])
    return Spans(np.minimum(edges, others), np.maximum(edges, others) - 1, rows.values)


def reported(values: pd.Series, reading: Reading) -> Spans:
    """Counts at the cadence of their rows: daily, every so many days, or irregular."""
    name, log = reading.name, reading.log
    rows = on_their_days(values)
    gaps = np.diff(rows.last)
    weekly = _weekly(gaps)
    switches = np.sum(gaps == 1) >= 6 and np.mean((gaps == 1) | weekly) >= 0.9  # daily for a time, then weekly
    if not len(gaps) or np.mean(gaps == 1) >= 0.6 or switches:
        if weekly.any():
            count = plural(weekly.sum(), "row")
            log.note(f"{name}: {count} come a week apart; each covers the week that ends on its date.")
        return replace(rows, first=rows.last - 6 * np.r_[weekly[:1].any(), weekly])
    step = int(gaps.min())
    if np.mean(gaps == step) >= 0.6 and not (gaps % step).any():
        log.note(f"{name}: the rows are {step} days apart; each covers the {step} days that end on its date.")
        return replace(rows, first=rows.last - step + 1)
    log.note(f"{name}: the dates are irregular; each row covers the days since the row before.")
    log.warn(
        "irregular_rows",
        f"{name}: the first of the irregular rows was left out, because the days that it covers are not known.",
        f"If the rows of zeros were dropped, set {MISSING_ZERO}. If each row counts only its own day, and the others "
        'are unknown, set `interval = "day"`.',
        series=name,
    )
    later = reading.without(rows, rows.last == rows.last[0], "the first of irregular rows")
    return replace(later, first=rows.last[:-1] + 1)


def at_their_step(values: pd.Series) -> Spans:
    """Where rows of zeros were dropped, each of the rest covers one step: the longest that divides every gap."""
    rows = on_their_days(values)
    step = int(np.gcd.reduce(np.diff(rows.last))) or 1
    return replace(rows, first=rows.last + 1 - (7 if step % 7 == 0 else step if len(rows) >= 8 else 1))


def with_zeros(spans: Spans, dated: bool) -> Spans:
    """Empty cells become 0, and so do the days, weeks or months between the rows."""
    length, firsts = float(np.median(spans.lengths)), []
    months = round(length / 30.4) * (dated and length >= 28 and months_apart(spans.first) > 0)
    for first, following in zip(spans.last[:-1] + 1, spans.first[1:], strict=True):
        while first < following:
            firsts.append(first)
            first = months_later(first, months) if months else first + int(length)
    first = np.union1d(spans.first, np.array(firsts, np.int64))
    last, values, rows = np.r_[first[1:] - 1, 0], np.zeros(len(first)), np.searchsorted(first, spans.first)
    last[rows], values[rows] = spans.last, np.nan_to_num(spans.values)
    return Spans(first, last, values)


def differenced(totals: pd.Series) -> Spans:
    """The rise since the previous total. The first total has none to compare with, unless it is zero."""
    known = on_their_days(totals.dropna())
    rises = Spans(known.last[:-1] + 1, known.last[1:], np.round(np.diff(known.values), 9))
    if len(rises) and known.values[0] == 0 and rises.lengths[0] == 1:
        return Spans(np.r_[known.first[0], rises.first], known.last, np.r_[0.0, rises.values])
    return rises


def unpadded(spans: Spans, padding: Mask, whole_first_week: bool) -> Spans:
    """Weekly totals padded with zeros become weeks. Stretches of true daily counts stay as they are."""
    if not padding.any():
        return spans
    ends = np.flatnonzero(~padding)
    weeks = replace(spans[ends], first=spans.first[np.r_[0, ends[:-1] + 1]])
    if not whole_first_week or weeks.lengths[0] == 7 or weeks.lengths[1] != 7:
        return weeks
    return replace(weeks, first=np.r_[weeks.last[0] - 6, weeks.first[1:]])


def padding(spans: Spans) -> NDArray[np.bool_]:
    """Which rows only fill the days between weekly reports. Among irregular rows, a zero is a report."""
    found = np.zeros(len(spans), bool)
    reports = np.flatnonzero(np.nan_to_num(spans.values) != 0)
    runs = weekly_runs(spans.last, spans.values)
    for first, last in runs:
        begin = reports[reports < first].max(initial=-1) + 1
        end = last if last < reports[-1] else len(spans)
        if np.mean(spans.lengths[begin:end] == 1) >= 0.8:
            found[begin:end] = (spans.last[begin:end] - spans.last[first]) % 7 != 0
    for (_, last), (first, _) in pairwise(runs):
        late = reports[(reports > last) & (reports < first)]  # off the usual weekday
        if 0 < len(late) <= 3 and found[last - 1]:
            found[last : late[-1]] = np.nan_to_num(spans.values[last : late[-1]]) == 0
    return found


def _weekly(gaps: NDArray[np.int64]) -> Mask:
    """The gaps that belong to a run of at least three weeks."""
    runs = np.cumsum(gaps != 7)
    return (gaps == 7) & (np.bincount(runs, gaps == 7)[runs] >= 3)


def weekly_runs(days: NDArray[np.int64], values: Values) -> list[tuple[int, int]]:
    """Stretches in which every non-zero value falls on one weekday, as the positions of their first and last.

    Sparse daily counts do that by chance about one time in seven, so a run of small counts must be long.
    """
    reports = np.flatnonzero(np.nan_to_num(values) != 0)
    runs = np.split(reports, np.flatnonzero(np.diff(days[reports]) % 7) + 1)
    least = 3 if len(runs) == 1 else 4
    return [
        (int(run[0]), int(run[-1]))
        for run in runs
        if len(run) >= 9 or (len(run) >= least and np.median(values[run]) >= 5 and np.median(np.diff(days[run])) == 7)
    ]
