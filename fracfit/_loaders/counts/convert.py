"""A column's numbers become what was asked for: totals differenced, rolling weeks taken apart, rates as counts."""

from dataclasses import replace

import numpy as np
import pandas as pd

from fracfit._errors import FracfitError
from fracfit._loaders.counts import cadence
from fracfit._loaders.counts.evidence import in_sevenths, keeps_its_level, run_on
from fracfit._loaders.counts.reading import Reading
from fracfit._loaders.counts.spans import Spans
from fracfit._loaders.counts.weighing import (
    NOT_ROLLING,
    WEEKLY,
    holds_totals,
    require_totals,
    require_whole,
    rolling_in,
)
from fracfit._loaders.log import day_name, listing, plural, quoted
from fracfit._loaders.spec import option
from fracfit._loaders.table.values import with_absent_parts

_MANY_FALLS, _OFTEN = 4, 0.15  # corrections are frequent from this number, and this share of a total's moves


def on_days(values: pd.Series, reading: Reading) -> pd.Series:
    """Only a level may be read between days. Counts read off a figure miss theirs by a little."""
    kind = reading.request.kind
    if kind == "level" or values.index.dtype.kind != "f":
        return values
    values = values[(values.index % 1 == 0) | values.notna()]  # the other rows are there for another column's sake
    between = values.index[values.index % 1 != 0]
    days = values.groupby(np.round(values.index.to_numpy()).astype(np.int64)).mean()
    if len(between) and (kind != "flow" or len(days) < 0.9 * len(values)):
        raise FracfitError(
            f"{reading.table.grid.name} has the time {between[0]:g}, which is not a whole number of days. Only a level "
            f"can be read at such times, and {reading.name} is a {kind}. Give one row a day at most, or observe it as "
            "a level (fracfit data: --kind level)."
        )
    if len(between):
        reading.warn(
            "rounded_times",
            f"{reading.name}: the times are not whole days, so each count was put on the nearest day.",
            "If the values are not counts of new events, observe them as a level.",
        )
    return days


def convert(values: pd.Series, reading: Reading) -> Spans:
    """The column's values with the days that each covers."""
    has, kind = reading.column.meaning, reading.request.kind
    if has.per or has.rolling or kind == "covariate":
        values = _uncensored(values, reading)
    if kind == "covariate":  # a month's value holds from its start
        months = {last: first for last, first in reading.table.firsts.items() if last - first >= 27}
        return _as_counts(cadence.on_their_days(values.rename(months)), reading)
    return _as_counts((_flow if kind == "flow" else _level)(values, reading), reading)


def _uncensored(values: pd.Series, reading: Reading) -> pd.Series:
    """A range is used only for a value that is fitted as it stands, or summed into a week or a month."""
    if days := [day_name(day, reading.table.dated) for day in reading.margins if reading.spec.includes(day)]:
        reading.warn(
            "ranges_left_out",
            f"{reading.label} has to be converted, so its values that are only a range were left out: {listing(days)}.",
            dates=days,
        )
    is_range = values.index.isin(reading.margins)
    if not reading.without(cadence.on_their_days(values), is_range, "only a range").known:
        raise FracfitError(f"{reading.label} has only ranges, which cannot be converted. Give the new counts.")
    reading.margins.clear()
    return values.mask(is_range)


def _flow(values: pd.Series, reading: Reading) -> Spans:
    totals = holds_totals(values.dropna().drop(list(reading.margins), errors="ignore"), reading)
    spans = _differenced(_uncensored(values, reading), reading) if totals else _reported(values, reading)
    if reading.spec.missing == "zero" and not totals:
        known = len(spans.known)
        spans = cadence.with_zeros(spans, reading.table.dated)
        reading.log.note(f"{reading.name}: {len(spans) - known:,} empty cells or absent rows were read as 0.")
    padding = _padding(spans, "weekly totals padded with zeros became weekly bins, dated by their last day", reading)
    spans = cadence.unpadded(spans, padding, whole_first_week=not totals)
    if not spans.known:
        return spans
    if rolling := rolling_in(spans.known, reading):
        return _unrolled(spans, rolling, reading)
    require_whole(spans.known.values, reading)
    return spans


def _differenced(totals: pd.Series, reading: Reading) -> Spans:
    totals = with_absent_parts(totals, reading.table, reading.column, reading.spec)
    rows = cadence.on_their_days(totals.dropna())
    no_count = replace(rows, values=np.full(len(rows), np.nan))
    reading.without(no_count, rows.last == rows.last[0], "the first total")
    remark = f" The first, {rows.values[0]:.12g}, has no total before it and gives no count."
    if not rows.values[0] or not reading.spec.includes(rows.last[0]):
        remark = ""
    if months := cadence.over_months(totals, reading):
        totals = totals.set_axis(months.last)
    totals = _without_dropouts(totals.dropna(), reading)
    if not (continued := run_on(totals)).equals(totals):
        remark += " They start again from 0 each year."
    totals = _as_corrected(continued, reading)
    reading.log.note(f"{reading.name}: the cumulative totals were differenced.{remark}")
    reading.steps.append("running totals, which were differenced")
    return cadence.differenced(totals)


def _without_dropouts(totals: pd.Series, reading: Reading) -> pd.Series:
    """A total that drops to 0, and then goes on from where it was, was not reported."""
    known = totals.where(totals != 0)
    dropped = (totals == 0) & (known.ffill() >= 10) & (known.bfill() >= known.ffill())
    if days := [day_name(day, reading.table.dated) for day in totals.index[dropped] if reading.spec.includes(day)]:
        reading.warn(
            "zero_totals", f"{reading.name}: a total of 0 was taken for no report, on {listing(days)}.", dates=days
        )
    return totals[~dropped]


def _as_corrected(totals: pd.Series, reading: Reading) -> pd.Series:
    """Leaving out many corrections would inflate the counts. So a total that a later one undercuts is passed over."""
    steps = np.diff(totals)
    if np.sum(steps < 0) < max(_MANY_FALLS, _OFTEN * np.count_nonzero(steps)) or not keeps_its_level(totals.to_numpy()):
        return totals
    stands = (totals == totals[::-1].cummin()[::-1]) & (totals >= totals.iloc[0])
    stands.iloc[[0, -1]] = True
    passed = plural(int((~stands).sum()), "total")
    reading.log.note(f"{reading.name}: corrections are frequent, so {passed} that did not stand went unused.")
    return totals[stands]


def _reported(values: pd.Series, reading: Reading) -> Spans:
    """`interval = "day"` says that irregular rows are single days, not sums since the row before."""
    table, gaps = reading.table, np.diff(values.index)
    if table.firsts:
        return cadence.over_periods(values, table.firsts)
    if months := cadence.over_months(values, reading):
        return months
    if reading.spec.missing == "zero":
        return cadence.at_their_step(values)
    are_single_days = reading.spec.interval == "day" and 1 in gaps and np.count_nonzero(gaps == 7) < 3
    if are_single_days or (table.measured and len(set(gaps)) > 1):
        return cadence.on_their_days(values)
    return cadence.reported(values, reading)


def _padding(spans: Spans, step: str, reading: Reading) -> np.ndarray:
    padding = cadence.padding(spans)
    reading.without(spans, padding, cadence.PADDING)
    if any(map(reading.spec.includes, spans.last[padding])):
        reading.log.note(f"{reading.name}: {step}.")
    return padding


def _level(values: pd.Series, reading: Reading) -> Spans:
    has, known = reading.column.meaning, values.dropna().to_numpy()
    if reading.spec.missing == "zero" and has.form != "total" and values.isna().any():
        reading.log.note(f"{reading.name}: {plural(int(values.isna().sum()), 'empty cell')} were read as 0.")
        values = values.fillna(0)
    if reading.wanted.form == "total" and has.form != "total":
        require_totals(values.dropna(), reading)
    if has.rolling == "mean":
        _object_to_rolling("a rolling mean", reading, "Use the unsmoothed series")
    else:
        require_whole(known, reading)
    if "total" in (has.form, reading.wanted.form):
        values = with_absent_parts(values, reading.table, reading.column, reading.spec)
    if has.form == "total" and keeps_its_level(known):
        values = _totals_as_level(values, reading)
    return cadence.on_their_days(values)


def _totals_as_level(totals: pd.Series, reading: Reading) -> pd.Series:
    if reading.request.counts:
        reading.warn(
            "totals_as_counts",
            f"{reading.name}: errors in cumulative totals are not independent, so intervals will be too narrow.",
            "Fit new counts as a flow.",
        )
    if totals.index.dtype.kind == "f":
        return totals
    rises = cadence.differenced(totals)
    padding = _padding(rises, "the total moves once a week, so the days between were dropped", reading)
    return totals.drop(rises.last[padding])


def _unrolled(spans: Spans, rolling: str, reading: Reading) -> Spans:
    """Rolling windows overlap. Those that end a week apart do not, and are marked here as covering their week."""
    days = reading.column.meaning.days
    if np.mean(spans.known.lengths == 1) <= 0.5:
        return _from_windows(spans, rolling, reading)
    if reading.spec.interval != "week" or days != 7:
        weekly = f", or set {WEEKLY} to take every seventh value" if days == 7 else ""
        _object_to_rolling(f"a rolling {days}-day {rolling}", reading, f"Use the daily counts{weekly}")
        return spans
    reading.steps.append(f"a rolling 7-day {rolling}, which was taken once a week")
    reading.log.note(f"{reading.label} is a rolling 7-day {rolling}; each week's total was taken from its last day.")
    return Spans(spans.last - 6, spans.last, spans.values * (7 if rolling == "mean" else 1))


def _from_windows(spans: Spans, rolling: str, reading: Reading) -> Spans:
    """Rows of several days. A daily mean over just those days gives their count; any other window does not."""
    has, step = reading.column.meaning, float(np.median(spans.known.lengths))
    fits = abs(step - has.days) <= 1
    if rolling == "sum":
        if not fits:
            _object_to_rolling(f"a sum over {has.days} days in rows {step:g} days apart", reading, "Use the counts")
        return spans
    is_shown = has.rolling != "mean" or (step == 7 and not has.per and in_sevenths(spans.known.values))
    if not (is_shown or (has.stated and fits) or reading.spec.rolling == "mean"):
        mean = option("rolling", '"mean"')
        raise FracfitError(
            f"{reading.label} is a mean, in rows that cover {step:g} days. If it is the mean per day over those days, "
            f"set {mean} to multiply it by them. If it is already their count, set {NOT_ROLLING}."
        )
    reading.steps.append("a mean per day, which was multiplied by each row's days")
    reading.log.note(
        f"{reading.label} is a mean per day, and was multiplied by the {step:g} days that each row covers. If it is "
        f"already their count, set {NOT_ROLLING}."
    )
    counts = spans.values * spans.lengths
    return replace(spans, values=counts if has.per else counts.round())


def _object_to_rolling(what: str, reading: Reading, remedy: str) -> None:
    """An error, unless the window itself was asked for and no count likelihood will read it."""
    what += f", going by {quoted(title)}" if (title := reading.column.title) else ""
    message = f"{reading.label} is {what}, not a row's own count: neighbouring values share most of their days."
    is_asked_for = reading.wanted.rolling or not (reading.request.guessed or reading.wanted.is_known)
    if reading.request.counts or not is_asked_for:
        raise FracfitError(f"{message} {remedy}. If each value is its row's own, set {NOT_ROLLING}.")
    reading.warn("rolling_window", message, f"{remedy}.")


def _as_counts(spans: Spans, reading: Reading) -> Spans:
    """count = rate x population / per, rounded; unless the rate itself was asked for and is not read as a count."""
    per, population = reading.column.meaning.per, reading.population
    if per is None:
        return spans
    if reading.wanted.per and not reading.request.counts:
        reading.log.note(f"{reading.label} is a rate per {per:,.0f} people, and was left as one.")
        return spans
    if population is None:
        raise FracfitError(
            f"{reading.label} is a rate per {'million' if per == 1e6 else f'{per:,.0f}'} people, not a count. "
            f"To turn it into counts, give the population that the publisher used: {option('population', 'N')}."
        )
    counts = spans.values * (population / per)
    is_mean = reading.column.meaning.rolling == "mean" and not reading.steps
    reading.steps.append(f"rates per {per:,.0f} people, which became counts")
    reading.log.note(f"{reading.label}: rates per {per:,.0f} became counts, for a population of {population:,.0f}.")
    return replace(spans, values=counts if is_mean else counts.round())
