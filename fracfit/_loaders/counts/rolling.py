"""Whether a column is a sum or a mean over a rolling week: by the user's word, a title, or its numbers."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd

from fracfit._loaders.cells.meaning import meaning_of, speaks_of_a_window
from fracfit._loaders.counts.totals import Values, is_noisy
from fracfit._loaders.dataset import Request
from fracfit._loaders.log import Log, quoted
from fracfit._loaders.spec import DataSpec
from fracfit._loaders.table.table import Column, Table, by_day


def with_its_window(column: Column, request: Request, table: Table, spec: DataSpec, log: Log) -> Column:
    """The column, with what is said of it outside its header; or the daily counts that it was made from."""
    has = column.meaning
    if spec.rolling and request.kind != "covariate":
        rolling = None if spec.rolling == "none" else spec.rolling
        return replace(column, meaning=replace(has, rolling=rolling, days=7))
    if request.kind != "flow" or column.counted:
        return column
    is_chosen = request.name in (spec.columns or {}) or meaning_of(request.name).rolling
    if has.rolling and not is_chosen and (counts := _counts_beside(column, table, spec)):
        log.note(f"The column {quoted(column.header)} is a rolling window over {quoted(counts.header)}.")
        return replace(counts, meaning=replace(counts.meaning, subject=has.subject, form="new", per=has.per))
    title = next(filter(speaks_of_a_window, table.grid.titles), None)
    is_explained = any(one.meaning.rolling for one in table.columns)  # the title speaks of that column
    if title is None or is_explained or has.form == "total" or "daily" in column.header.casefold():
        return column
    said = meaning_of(title)
    log.note(f"Going by {quoted(title)}, the numbers are a rolling {said.rolling}.")
    return replace(
        column, meaning=replace(has, rolling=said.rolling, days=said.days, per=has.per or said.per), title=title
    )


def _counts_beside(column: Column, table: Table, spec: DataSpec) -> Column | None:
    def numbers(one: Column) -> pd.Series:
        rows = table.of(one)
        return by_day(rows.grid.column(one.position), rows.days, spec.decimal)

    values = numbers(column)
    others = ((one, numbers(one)) for one in table.columns if not one.meaning.rolling and not table.measured)
    return next((one for one, daily in others if len(daily) > 7 and _is_rolled_from(values, daily)), None)


def in_sevenths(values: Values) -> bool:
    """Whether the values are whole numbers divided by seven, as far as their decimals show."""
    fractional = values[values != np.round(values)]
    if len(np.unique(fractional)) < 10:
        return False
    decimals = next((places for places in (1, 2) if np.allclose(values, values.round(places), 0, 1e-9)), 3)
    close = np.abs(7 * fractional - np.round(7 * fractional)) <= 3.51 * 10.0**-decimals
    varied = len(np.unique(np.round(7 * fractional) % 7)) >= 5
    return bool(close.all() and varied and (decimals > 1 or len(fractional) >= 30))


def _is_rolled_from(values: pd.Series, daily: pd.Series) -> bool:
    """Whether a column is, within rounding, the 7-day mean or sum of another: trailing, or centred on its day."""
    means = daily.reindex(np.arange(daily.index.min(), daily.index.max() + 1)).rolling(7).mean()
    for lag, days in product((0, 3), (1, 7)):
        gaps = (values - days * means.shift(-lag)).dropna().abs()
        if values[gaps.index].nunique() >= 5 and np.ptp(values[gaps.index]) > 5 and np.mean(gaps <= 0.51) >= 0.9:
            return True
    return False


def seems_rolling(values: Values) -> bool:
    """Whether consecutive days' values are sums or means over seven days."""
    return len(values) >= 50 and is_noisy(np.diff(values)) and (_unrolls(values) or _echoes(values[values >= 20]))


def _unrolls(values: Values) -> bool:
    """Whether a whole wave can be undone into daily counts that are not negative: d(t) = d(t - 7) + x(t) - x(t - 1).

    Undoing daily counts in this way adds up their noise, which drives some weekday far below zero after the wave.
    """
    peak = int(values.argmax())
    if values[peak] < 100 or values[peak:].min() > 0.1 * values[peak] or values[: peak + 1].min() > 0.5 * values[peak]:
        return False
    steps = np.diff(values)
    first_week = sum(-np.cumsum(steps[weekday::7]).min(initial=0) for weekday in range(7))
    return bool(first_week - values[0] <= 0.12 * np.sqrt(2 * np.abs(values).sum()))


def _echoes(values: Values) -> bool:
    """A rolling sum gains today's count and loses that of a week ago, so its changes have a correlation of -1/2 at
    lag 7 and none at lag 1. For daily counts it is the other way round."""
    changes = pd.Series(np.diff(np.log(values)))
    noise = (changes - changes.rolling(15, center=True, min_periods=1).mean()).rank()
    bends = changes.diff().rank()
    if len(values) < 50 or min(noise.nunique(), bends.nunique()) < len(values) / 2:
        return False
    return bool(noise.autocorr(7) < -0.35 and noise.autocorr(1) > -0.1 and bends.autocorr(7) < -0.35)
