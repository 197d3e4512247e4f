"""Days without a report, be they zeros, empty cells or absent rows. The next report makes up for them, or it does not.

If it does, the days join it. If it does not, nothing is known of them, and they are left out.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from fracfit._errors import FracfitError
from fracfit._loaders.counts.cadence import PADDING
from fracfit._loaders.counts.missing_reports import for_catching_up, unreported
from fracfit._loaders.counts.omissions import MERGE
from fracfit._loaders.counts.reading import Reading
from fracfit._loaders.counts.spans import Mask, Spans, Window
from fracfit._loaders.credit import is_owid
from fracfit._loaders.dataset import Series
from fracfit._loaders.log import plural

_LONGEST = 14  # days that `merge_catch_up` joins
_FEWEST_LOST, _STEADY = 4, 0.85  # a shorter silence is lost only if it has so many rows, amid this share of reports
_CLEAR = 7.0  # the log of the odds that a file's reports make up for its absent rows
_IF_TRUE = "If they are true, set `merge_catch_up = false`."


def may_hide_missing_reports(reading: Reading) -> bool:
    """A line list has no reports to miss, and a rolling mean drops to 0 when its last case leaves the window."""
    return not reading.column.counted and reading.column.meaning.rolling != "mean"


def caught_up(spans: Spans, window: Window, reading: Reading) -> Spans:
    """Each silence of up to two weeks, or two longer periods, is joined to the report that ends it.

    Unless the user says so, zeros are no silence here, and the reports must clearly make up for the others.
    """
    told = reading.spec.merge_catch_up
    if told is False or (told is None and (reading.spec.interval == "day" or reading.table.measured)):
        return spans
    rows = np.flatnonzero(np.nan_to_num(spans.values) != 0 if told else ~np.isnan(spans.values))
    reports = spans[rows]
    silent = reports.first[1:] - reports.last[:-1] - 1
    longest = np.where(reports.lengths[1:] > 7, 2 * reports.lengths[1:] + 2, _LONGEST)
    ends = 1 + np.flatnonzero((silent > 0) & (silent <= longest) & (reports.values[1:] > 0))
    if not len(ends) or not (told or for_catching_up(reports, ends, silent[ends - 1]).sum() > _CLEAR):
        return spans
    first, kept = spans.first.copy(), np.ones(len(spans), bool)
    first[rows[ends]] = reports.last[ends - 1] + 1
    for end in ends:
        kept[rows[end - 1] + 1 : rows[end]] = False
    if merged := np.count_nonzero((first[rows[ends]] >= window.first) & (reports.last[ends] <= window.last)):
        times = plural(int(merged), "time")
        reading.log.note(
            f"{reading.name}: days without a report were merged with the catch-up day after them, {times}."
        )
    return replace(spans, first=first)[kept]


def without_lost_reports(spans: Spans, window: Window, reading: Reading) -> Spans:
    """Zeros that stand for no report, and that no report makes up for. The whole file is the evidence."""
    rows = np.flatnonzero(spans.values >= 0)
    if not may_hide_missing_reports(reading) or not len(rows):
        return spans
    known = spans[rows]
    is_padded = any(reason == PADDING and len(days) for reason, days in reading.left_out)
    filled = is_padded or (is_owid(reading.table.credit) and bool(np.median(known.lengths) <= 7))
    silent = unreported(Series("flow", known.first, known.last + 1, known.values), filled=filled)
    lost = np.zeros(len(spans), bool)
    lost[rows[silent]] = ~_is_made_up(known, silent)
    if silent[-1]:
        _say_that_reports_stop(known, window, reading)
    if reading.spec.merge_catch_up is False:
        return spans
    last_report = known.last[known.values > 0].max(initial=window.first)
    if len(gaps := spans[lost & (spans.last >= window.first) & (spans.last <= min(window.last, last_report))]):
        reading.warn(
            "lost_reports",
            f"{reading.name}: the zeros of {window.stretches(gaps)} were left out. The counts around them are too high "
            "for them to be true, and the next report does not make up for them.",
            _IF_TRUE,
            dates=window.dates(gaps),
        )
    return reading.without(spans, lost, "zeros that stand for no report")


def _is_made_up(known: Spans, silent: Mask) -> NDArray[np.bool_]:
    """For each silent row, whether a later report may include it."""
    begins, stops = np.flatnonzero(np.diff(np.r_[0, silent, 0])).reshape(-1, 2).T
    is_final = stops == len(known)
    days = known.last[stops - 1] - known.first[begins] + 1
    around = (
        np.r_[known.values[:begin][-7:], known.values[stop:][:7]] for begin, stop in zip(begins, stops, strict=True)
    )
    is_steady = np.array([np.mean(values > 0) > _STEADY for values in around], bool)
    asked = ~is_final & ((days > _LONGEST) | (is_steady & (stops - begins >= _FEWEST_LOST)))
    made_up = ~is_final
    made_up[asked] = for_catching_up(known[~silent], np.cumsum(~silent)[stops[asked]] - 1, days[asked]) > 0
    return np.repeat(made_up, stops - begins)


def _say_that_reports_stop(known: Spans, window: Window, reading: Reading) -> None:
    last = known[known.values > 0][-1:]
    if last.last[0] >= window.last:
        return
    days = window.stretch(last.last[0] + 1, known.last[-1])
    finding = f"{reading.name}: the reports seem to stop: after {last.values[0]:.12g} come only zeros, for {days}."
    dates = window.dates(known[known.last > last.last[0]])
    if reading.spec.merge_catch_up is False:
        kept = "They were kept, since `merge_catch_up` is false; `end` would leave them out."
        reading.warn("reports_stop", finding, kept, dates=dates)
    elif last.last[0] < window.first:
        raise FracfitError(f"{finding} Choose an earlier `start`. {_IF_TRUE}")
    else:
        ending = f"They were left out, so the series ends on {window.day(last.last[0])}."
        reading.warn("reports_stop", f"{finding} {ending}", _IF_TRUE, dates=dates, changed_data=True)


def warn_of_missing_reports(spans: Spans, series: Series, window: Window, reading: Reading) -> None:
    """The zeros that remain, and that the counts around them contradict."""
    if not may_hide_missing_reports(reading) or reading.spec.merge_catch_up is False:
        return
    if len(silent := spans[unreported(series, doubtful=True)]):
        merge = f"If the next report includes them, set {MERGE}. " if reading.spec.merge_catch_up is None else ""
        reading.warn(
            "unreported_zeros",
            f"{reading.name}: the counts around {window.stretches(silent)} are too high for 0 to be true, so there "
            "was probably no report; a fit takes it for no cases.",
            f"{merge}A longer `interval` hides them, and `start` or `end` can leave them out.",
            dates=window.dates(silent),
        )
