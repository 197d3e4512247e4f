"""A column's numbers become what was asked for: totals differenced, rates as counts, rolling windows caught."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from fracfit._diagnostics import Fact
from fracfit._errors import FracfitError
from fracfit._loaders.cells.meaning import meaning_of
from fracfit._loaders.counts import cadence
from fracfit._loaders.counts.rolling import in_sevenths, seems_rolling
from fracfit._loaders.counts.spans import Spans
from fracfit._loaders.counts.totals import (
    Values,
    Verdict,
    is_noisy,
    judged,
    levels_off,
    mostly_rises,
)
from fracfit._loaders.dataset import Request
from fracfit._loaders.log import Log, day_name, listing, plural, quoted
from fracfit._loaders.spec import DataSpec, option
from fracfit._loaders.table.table import Column, Table

_DIFFERENCE = f"set {option('cumulative', 'true')} to difference it"
_NOT_TOTALS = "`cumulative = false` (--no-cumulative)"
_NOT_ROLLING = option("rolling", '"none"')
_WEEKLY = option("interval", '"week"')


@dataclass(frozen=True, eq=False)
class Reading:
    """One request, the column that answers it, and what is needed to convert one to the other."""

    request: Request
    table: Table
    column: Column
    spec: DataSpec
    population: float | None
    log: Log
    steps: list[str] = field(default_factory=list)  # what the column turned out to hold
    margins: dict[float, tuple[float, float]] = field(
        default_factory=dict
    )  # by day: a censored value's reach down and up

    @property
    def name(self) -> str:
        return self.request.name

    def warn(self, code: str, cause: str, remedy: str = "", **facts: Fact) -> None:
        """A warning about this series."""
        self.log.warn(code, cause, remedy, series=self.name, **facts)

    @property
    def label(self) -> str:
        header = self.column.header
        return self.name if header == self.name else f"{self.name} (column {quoted(header)})"


def convert(values: pd.Series, reading: Reading) -> Spans:
    """The column's values with the days that each covers."""
    has = reading.column.meaning
    if has.per or has.rolling or reading.request.kind == "covariate":
        values = _uncensored(values, reading)
    if reading.request.kind == "level":
        return _level(values, reading)
    values = _on_whole_days(values)
    if values.index.dtype.kind == "f" and reading.request.kind == "flow":
        values = _on_nearest_days(values.dropna(), reading)
    if values.index.dtype.kind == "f":
        time = next(time for time in values.index if time % 1)
        raise FracfitError(
            f"{reading.table.grid.name} has the time {time:g}, which is not a whole number of days. Only a level can "
            f"be read at such times, and {reading.name} is a {reading.request.kind}. Give one row a day at most, or "
            "observe it as a level (fracfit data: --kind level)."
        )
    if reading.request.kind == "flow":
        return _flow(values, reading)
    months = {last: first for last, first in reading.table.firsts.items() if last - first >= 27}
    return cadence.on_their_days(_as_counts(values.rename(months), reading))  # a month's value holds from its start


def _uncensored(values: pd.Series, reading: Reading) -> pd.Series:
    """A range is used only for a value that is fitted as it stands, or summed into a week or a month."""
    if days := [day_name(day, reading.table.dated) for day in reading.margins if reading.spec.includes(day)]:
        reading.warn(
            "ranges_left_out",
            f"{reading.label} has to be converted, so its values that are only a range were left out: {listing(days)}.",
            dates=days,
            changed_data=True,
        )
    known = values.mask(values.index.isin(reading.margins))
    if known.isna().all():
        raise FracfitError(f"{reading.label} has only ranges, which cannot be converted. Give the new counts.")
    reading.margins.clear()
    return known


def _on_whole_days(values: pd.Series) -> pd.Series:
    """The rows between days may be there for another column's sake."""
    kept = values[(values.index % 1 == 0) | values.notna()]
    return kept if (kept.index % 1 != 0).any() else kept.set_axis(kept.index.astype(np.int64))


def _on_nearest_days(values: pd.Series, reading: Reading) -> pd.Series:
    """Counts read off a figure miss their days by a little. Where many would share a day, they are left as they are."""
    days = values.groupby(np.round(values.index.to_numpy()).astype(np.int64)).mean()
    if len(days) < 0.9 * len(values):
        return values
    reading.warn(
        "rounded_times",
        f"{reading.name}: the times are not whole days, so each count was put on the nearest day.",
        "If the values are not counts of new events, observe them as a level.",
    )
    return days


def _flow(values: pd.Series, reading: Reading) -> Spans:
    zeros, exact = reading.spec.missing == "zero", values.dropna().drop(list(reading.margins), errors="ignore")
    totals = len(exact) > 0 and _is_cumulative(exact, reading)
    spans = _differenced(_uncensored(values, reading), reading) if totals else _reported(values, reading)
    if zeros and not totals:
        known = np.count_nonzero(~np.isnan(spans.values))
        spans = cadence.with_zeros(spans, reading.table.dated)
        reading.log.note(f"{reading.name}: {len(spans) - known:,} empty cells or absent rows were read as 0.")
    _note_padding(spans, "weekly totals padded with zeros became weekly bins, dated by their last day", reading)
    spans = _unrolled(cadence.unpadded(spans, whole_first_week=not totals), reading)
    return replace(spans, values=_as_counts(pd.Series(spans.values), reading).to_numpy())


def _differenced(totals: pd.Series, reading: Reading) -> Spans:
    if reading.table.dated and not reading.table.firsts:
        totals = cadence.at_month_ends(totals, reading.spec.dated_by, reading.name, reading.log)
    totals = _without_dropouts(totals.dropna(), reading)
    first = totals.head(1)
    lost = first.iloc[0] and reading.spec.includes(first.index[0])
    remark = f" The first, {first.iloc[0]:.12g}, has no total before it and gives no count." if lost else ""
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


def _reported(values: pd.Series, reading: Reading) -> Spans:
    """`interval = "day"` says that irregular rows are single days, not sums since the row before."""
    table, gaps = reading.table, np.diff(values.index)
    if table.firsts:
        return cadence.over_periods(values, table.firsts)
    if table.dated and (months := cadence.over_months(values, reading.spec.dated_by, reading.name, reading.log)):
        return months
    if reading.spec.missing == "zero":
        return cadence.at_their_step(values)
    if table.measured and len(set(gaps)) > 1:
        return cadence.on_their_days(values)
    if reading.spec.interval == "day" and 1 in gaps and np.count_nonzero(gaps == 7) < 3:
        return cadence.on_their_days(values)
    return cadence.reported(values, reading.name, reading.log)


def _note_padding(spans: Spans, step: str, reading: Reading) -> None:
    if any(map(reading.spec.includes, spans.last[cadence.padding(spans)])):
        reading.log.note(f"{reading.name}: {step}.")


def _level(values: pd.Series, reading: Reading) -> Spans:
    has, known = reading.column.meaning, values.dropna().to_numpy()
    if reading.spec.missing == "zero" and has.form != "total" and values.isna().any():
        reading.log.note(f"{reading.name}: {plural(int(values.isna().sum()), 'empty cell')} were read as 0.")
        values = values.fillna(0)
    if meaning_of(reading.name).form == "total" and has.form != "total":
        _require_totals(known, reading)
    if has.rolling == "mean":
        _object_to_rolling("a rolling mean", reading, "Use the unsmoothed series")
    if has.form == "total" and mostly_rises(known, 0.1):
        values = _totals_as_level(values, reading)
    return cadence.on_their_days(_as_counts(values, reading))


def _totals_as_level(totals: pd.Series, reading: Reading) -> pd.Series:
    rises = cadence.differenced(totals)
    padded = totals.index.dtype.kind != "f"
    if padded:
        _note_padding(rises, "the total moves once a week, so the days between were dropped", reading)
    if reading.request.counts:
        reading.warn(
            "totals_as_counts",
            f"{reading.name}: errors in cumulative totals are not independent, so intervals will be too narrow.",
            "Fit new counts as a flow.",
        )
    return totals.drop(rises.last[cadence.padding(rises)]) if padded else totals


def _require_totals(values: Values, reading: Reading) -> None:
    if np.ptp(values) > 0 and not mostly_rises(values, 0.1) and reading.column.header != reading.name:
        raise FracfitError(f"{reading.label} rises and falls, so it is not a cumulative total. Ask for new counts.")


def _is_cumulative(known: pd.Series, reading: Reading) -> bool:
    """Totals are differenced when the user asked for new counts and the column does not claim to hold them."""
    told = reading.spec.cumulative
    if (told := told.get(reading.name) if isinstance(told, dict) else told) is not None:
        return told and not reading.column.counted
    has, wanted, values = reading.column.meaning, meaning_of(reading.name), known.to_numpy()
    chosen = reading.name in (reading.spec.columns or {})
    labelled = has.form == "total" and (mostly_rises(values, 0.25) or np.ptp(values) == 0)
    if labelled and wanted.form != "total" and (not chosen or reading.column.by_place):
        return True
    verdict, wants_new = _verdict(known, reading), wanted.form == "new" or not (chosen or wanted.form)
    if verdict == "totals" and has.form != "new" and has != wanted and wants_new:
        reading.log.note(f"{reading.label} moves as running totals do. If it holds new counts, set {_NOT_TOTALS}.")
        return True
    if verdict == "totals" or labelled:
        raise FracfitError(
            f"{reading.label} is cumulative: it {'is named as a total and ' if labelled else ''}keeps rising, from "
            f"{values[0]:.12g} to {values.max():.12g}. A flow needs the new counts of each interval, so {_DIFFERENCE}. "
            f"If these are new counts after all, set {_NOT_TOTALS}."
        )
    if verdict == "unclear" or (has.form == "total" and not chosen and has != wanted):
        doubt = (
            "could be running totals or new counts"
            if verdict == "unclear"
            else "is named as a total, but does not keep rising"
        )
        raise FracfitError(
            f"{reading.label} {doubt}. If it is cumulative, {_DIFFERENCE}; if it holds new counts, set {_NOT_TOTALS}."
        )
    if verdict == "probably counts":
        reading.warn(
            "may_be_totals",
            f"{reading.label} hardly ever falls.",
            f"It was read as new counts; if it is cumulative, {_DIFFERENCE}.",
        )
    return False


def _verdict(known: pd.Series, reading: Reading) -> Verdict:
    """What the numbers say, in all the file's places. They must say it clearly to overrule a name."""
    column, values = reading.column, known.to_numpy()
    if column.counted or column.meaning.rolling or in_sevenths(values):
        return "counts"
    if column.meaning.form == "new":
        if judged([known]) != "totals" or not mostly_rises(values, 0.25):
            return "counts"
        clear = levels_off(values) or (is_noisy(np.diff(values)) and len(values) >= 28)
        return "totals" if clear else "probably counts" if is_noisy(np.diff(values)) else "counts"
    verdict = judged(reading.table.everywhere(column) or [known])
    yearly = len(known) > 1 and np.median(np.diff(known.index)) >= 365  # a year's cases do follow the last year's
    return "unclear" if verdict == "totals" and yearly else verdict


def _unrolled(spans: Spans, reading: Reading) -> Spans:
    """Rolling windows overlap. Those that end a week apart do not, and are marked here as covering their week."""
    has, daily = reading.column.meaning, spans.values[(spans.lengths == 1) & ~np.isnan(spans.values)]
    if reading.spec.rolling == "none":
        return spans
    if 2 * len(daily) <= np.count_nonzero(~np.isnan(spans.values)):
        return _from_windows(spans, reading)
    rolling = has.rolling or ("mean" if not has.per and in_sevenths(daily) else None)
    if rolling is None:
        if seems_rolling(daily):
            reading.warn(
                "may_be_rolling",
                f"{reading.label} moves like a rolling 7-day sum or mean. If it is one, its errors are not "
                "independent and intervals will be too narrow.",
                f"Use the daily counts instead; or say which it is, with `rolling`, and set {_WEEKLY}.",
            )
        return spans
    divisible = has.days == 7
    if reading.spec.interval == "week" and divisible:
        reading.log.note(
            f"{reading.label} is a rolling 7-day {rolling}; each week's total was taken from its last day."
        )
        return Spans(spans.last - 6, spans.last, spans.values * (7 if rolling == "mean" else 1))
    remedy = "Use the daily counts" + (f", or set {_WEEKLY} to take every seventh value" if divisible else "")
    _object_to_rolling(f"a rolling {has.days}-day {rolling}", reading, remedy)
    return spans


def _from_windows(spans: Spans, reading: Reading) -> Spans:
    """Rows of several days. A daily mean over just those days gives their count; any other window does not."""
    has, known = reading.column.meaning, spans[~np.isnan(spans.values)]
    step = float(np.median(known.lengths)) if len(known) else 0.0
    shown = step == 7 and not has.per and in_sevenths(known.values)
    if not (has.rolling or shown) or not len(known):
        return spans
    fits = abs(step - has.days) <= 1
    if has.rolling == "sum" and not shown:
        if not fits:
            _object_to_rolling(f"a sum over {has.days} days in rows {step:g} days apart", reading, "Use the counts")
        return spans
    if not (shown or (has.stated and fits) or reading.spec.rolling == "mean"):
        mean = option("rolling", '"mean"')
        raise FracfitError(
            f"{reading.label} is a mean, in rows that cover {step:g} days. If it is the mean per day over those days, "
            f"set {mean} to multiply it by them. If it is already their count, set {_NOT_ROLLING}."
        )
    reading.steps.append("a mean per day, which was multiplied by each row's days")
    reading.log.note(
        f"{reading.label} is a mean per day, and was multiplied by the {step:g} days that each row covers. If it is "
        f"already their count, set {_NOT_ROLLING}."
    )
    counts = spans.values * spans.lengths
    return replace(spans, values=counts if has.per else counts.round())


def _object_to_rolling(what: str, reading: Reading, remedy: str) -> None:
    """An error for a count likelihood, or when plain counts were asked for; otherwise a warning."""
    what += f", going by {quoted(title)}" if (title := reading.column.title) else ""
    message = f"{reading.label} is {what}, not a row's own count: neighbouring values share most of their days."
    unasked = reading.column.meaning.rolling and not meaning_of(reading.name).rolling
    if reading.request.counts or (unasked and reading.name not in (reading.spec.columns or {})):
        raise FracfitError(f"{message} {remedy}. If each value is its row's own, set {_NOT_ROLLING}.")
    reading.warn("rolling_window", message, f"{remedy}.")


def _as_counts(values: pd.Series, reading: Reading) -> pd.Series:
    """count = rate x population / per, rounded; unless the rate itself was asked for and is not read as a count."""
    per, population = reading.column.meaning.per, reading.population
    if per is None:
        return values
    if meaning_of(reading.name).per and not reading.request.counts:
        reading.log.note(f"{reading.label} is a rate per {per:,.0f} people, and was left as one.")
        return values
    if population is None:
        raise FracfitError(
            f"{reading.label} is a rate per {'million' if per == 1e6 else f'{per:,.0f}'} people, not a count. "
            f"To turn it into counts, give the population that the publisher used: {option('population', 'N')}."
        )
    counts = values * (population / per)
    is_mean = reading.column.meaning.rolling == "mean" and reading.spec.interval != "week" and not reading.steps
    reading.steps.append(f"rates per {per:,.0f} people, which became counts")
    reading.log.note(f"{reading.label}: rates per {per:,.0f} became counts, for a population of {population:,.0f}.")
    return counts if is_mean else counts.round()
