"""What is done and said about reports that seem to have been missed."""

import numpy as np
import pandas as pd

from fracfit._errors import FracfitError
from fracfit._loaders.counts.cadence import catch_up_days
from fracfit._loaders.counts.convert import Reading
from fracfit._loaders.counts.missing_reports import Mask, unreported
from fracfit._loaders.counts.omissions import MERGE
from fracfit._loaders.counts.spans import Spans, Window
from fracfit._loaders.dataset import Series
from fracfit._loaders.spec import option


def may_hide_missing_reports(reading: Reading) -> bool:
    """A line list has no reports to miss, and a rolling mean drops to 0 when its last case leaves the window."""
    return not reading.column.counted and reading.column.meaning.rolling != "mean"


def without_final_zeros(spans: Spans, window: Window, reading: Reading) -> Spans:
    """Zeros at the end of the file that stand for no report. The whole file is the evidence, not only the window."""
    known = spans[spans.values >= 0]
    if (
        not may_hide_missing_reports(reading)
        or not len(known)
        or not unreported(Series("flow", known.first, known.last + 1, known.values))[-1]
    ):
        return spans
    last = known[known.values > 0][-1:]
    if last.last[0] >= window.last:
        return spans
    days = window.stretch(last.last[0] + 1, known.last[-1])
    finding = f"{reading.name}: the reports seem to stop: after {last.values[0]:.12g} come only zeros, for {days}."
    dates = window.dates(known[known.last > last.last[0]])
    if reading.spec.merge_catch_up is False:
        kept = "They were kept, since `merge_catch_up` is false; `end` would leave them out."
        reading.warn("reports_stop", finding, kept, dates=dates)
        return spans
    if last.last[0] < window.first:
        raise FracfitError(f"{finding} Choose an earlier `start`; or, if they are true, set `merge_catch_up = false`.")
    remedy = "" if reading.spec.merge_catch_up else "If they are true, set `merge_catch_up = false`."
    reading.warn("reports_stop", f"{finding} They were left out.", remedy, dates=dates, changed_data=True)
    return spans[(spans.last <= last.last[0]) | (spans.values != 0)]


def warn_of_missing_reports(spans: Spans, silent: Mask, window: Window, reading: Reading) -> None:
    suggested = any(one.code == "catch_up_days" and one.facts["series"] == reading.name for one in reading.log.warnings)
    if silent.any() and reading.spec.merge_catch_up is not False and not suggested:
        merge = "" if reading.spec.merge_catch_up else f"If the next report includes them, set {MERGE}. "
        reading.warn(
            "unreported_zeros",
            f"{reading.name}: the counts around {window.stretches(spans[silent])} are too high for 0 to be true, so "
            f"there was probably no report; a fit takes it for no cases.",
            f"{merge}To leave them out, empty their cells or narrow the window.",
            dates=window.dates(spans[silent]),
        )


def warn_of_lost_days(spans: Spans, window: Window, reading: Reading) -> None:
    """A week's sum hides a silence of some days, and is too low if the next report does not make up for them."""
    known = spans[spans.values >= 0]
    if reading.spec.merge_catch_up is not None or not len(known) or known.lengths.max() > 1:
        return
    silent, lost = unreported(Series("flow", known.first, known.last + 1, known.values)), np.zeros(len(known), bool)
    for begin, stop in np.flatnonzero(np.diff(np.r_[0, silent, 0])).reshape(-1, 2):
        around = np.r_[known.values[:begin][-7:], known.values[stop + 1 : stop + 8]]
        if 4 <= stop - begin < 13 and stop < len(known) and np.mean(around > 0) > 0.7:
            lost[begin:stop] = known.values[stop] < 2 * around.mean()
    if lost.any():
        reading.warn(
            "lost_days",
            f"{reading.name}: there was probably no report for {window.stretches(known[lost])}, and the next does not "
            "make up for it, so those weeks' sums are too low.",
            "To leave the weeks out, empty those days' cells.",
            dates=window.dates(known[lost]),
        )


def suggest_merging(spans: Spans, window: Window, reading: Reading) -> None:
    days = spans[spans.lengths == 1]
    if len(days) < 14:
        return
    daily = pd.Series(days.values, days.last).reindex(range(days.last[0], days.last[-1] + 1))
    if count := catch_up_days(daily):
        reading.warn(
            "catch_up_days",
            f"{reading.name}: days without a report are followed by a catch-up day {count} times, which a fit takes "
            "for noise.",
            f"Set {MERGE} to merge them into longer intervals, or " + option("interval", '"week"') + ".",
            dates=list(map(window.day, daily.index[daily.fillna(0) == 0])),
        )
