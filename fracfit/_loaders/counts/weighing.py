"""What a column of a flow holds: new counts, running totals, a rolling window or rates.

The user's word settles it. Otherwise the header, the columns beside it and the numbers are weighed together, as the
log of the odds against new counts. A reading is taken if it is clearly the best; in any doubt the reading stops.
"""

import re
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd

from fracfit._errors import FracfitError
from fracfit._loaders.cells.meaning import meaning_of, speaks_of_a_window
from fracfit._loaders.cells.text import split_words
from fracfit._loaders.counts.evidence import for_rolling, for_totals, in_sevenths, run_on
from fracfit._loaders.counts.reading import Reading
from fracfit._loaders.counts.spans import Spans, Values
from fracfit._loaders.log import quoted
from fracfit._loaders.spec import option
from fracfit._loaders.table.table import Column, by_day

_TOTALS, _NEW_COUNTS = 7.5, -7.0  # the log of the odds for totals that is clear, either way
_ROLLING = 7.5  # and for a rolling week
_HEADER = {"total": 18.0, "new": -17.0, None: 0.0}  # what a header adds
_AGREED = 0.95  # the share of a file's places, or of two columns' days, that must agree
_CUMULATIVE = re.compile(r"\b(a?[ck]um(ul\w*)?|to date|ytd)\b")  # a total may be one over groups; these are over time
_DIFFERENCE = f"set {option('cumulative', 'true')} to difference it"
_NOT_TOTALS = "`cumulative = false` (--no-cumulative)"
_AS_SUM = option("rolling", '"sum"')
NOT_ROLLING = option("rolling", '"none"')
WEEKLY = option("interval", '"week"')


def in_its_table(reading: Reading) -> Column:
    """The column, with what the options and the titles say of it; or the counts that it was made from, beside it."""
    column, spec = reading.column, reading.spec
    if reading.request.kind == "covariate" or column.counted:
        return column
    has = replace(column.meaning, per=None if spec.per == "none" else spec.per or column.meaning.per)
    if spec.rolling:
        return replace(column, meaning=replace(has, rolling=None if spec.rolling == "none" else spec.rolling))
    if reading.request.kind != "flow":
        return replace(column, meaning=has)
    is_free = not reading.is_chosen and has != reading.wanted and not reading.wanted.rolling and spec.cumulative is None
    if (has.rolling or has.form == "total") and is_free and (counts := _counts_beside(reading)):
        reading.log.note(f"The column {quoted(column.header)} is made from {quoted(counts.header)}.")
        return replace(counts, meaning=replace(counts.meaning, subject=has.subject, form="new", per=has.per))
    title = next(filter(speaks_of_a_window, reading.table.grid.titles), None)
    is_explained = any(one.meaning.rolling for one in reading.table.columns)  # the title speaks of that column
    if title is None or is_explained or has.form == "total" or "daily" in column.header.casefold():
        return replace(column, meaning=has)
    said = meaning_of(title)
    reading.log.note(f"Going by {quoted(title)}, the numbers are a rolling {said.rolling}.")
    has = replace(has, rolling=said.rolling, days=said.days, per=has.per or said.per)
    return replace(column, meaning=has, title=title)


def holds_totals(known: pd.Series, reading: Reading) -> bool:
    """Whether to difference the column. The numbers may cast doubt on a header, but never overrule it."""
    column, told = reading.column, reading.spec.cumulative
    told = told.get(reading.name) if isinstance(told, dict) else told
    if column.counted or known.empty or told is not None:
        return bool(told and not column.counted and not known.empty)
    if column.meaning.rolling or in_sevenths(known.to_numpy()):
        return False
    form = _form(reading)
    is_declared = column.header == reading.name and not reading.request.guessed  # a study calls this column a flow
    if form is None and known.nunique() == 1 and (len(known) == 1 or not known.any() or is_declared):
        return False
    odds = _HEADER[form] + _from_numbers(run_on(known), reading, alone=form is not None)
    if odds < _NEW_COUNTS and form != "total":
        return False
    is_asked_for = reading.wanted.form == "total" or (reading.wanted.form is None and column.header == reading.name)
    doubts = {"total": "is named as a total, but falls", "new": "is named as new counts, but moves as totals do"}
    doubt = doubts.get(form or "", "could be running totals or new counts")
    if odds > _TOTALS and form != "new":
        if form is None:
            reading.log.note(f"{reading.label} moves as running totals do. If it holds new counts, set {_NOT_TOTALS}.")
        if not is_asked_for:
            return True
        doubt = "holds running totals, and a flow needs the new counts of each interval"
    raise FracfitError(
        f"{reading.label} {doubt}. If it is cumulative, {_DIFFERENCE}; if it holds new counts, set {_NOT_TOTALS}."
    )


def require_totals(known: pd.Series, reading: Reading) -> None:
    """Totals are wanted as they are, from a column whose header does not say that it holds them."""
    odds = _from_numbers(known, reading, alone=False)
    if odds < _NEW_COUNTS:
        raise FracfitError(f"{reading.label} rises and falls, so it is not a cumulative total. Ask for new counts.")
    if odds <= _TOTALS and not reading.is_chosen:
        raise FracfitError(
            f"{reading.label} could be running totals or new counts. If it is cumulative, say so by naming it: "
            f'`columns.{reading.name} = "{reading.column.header}"` under [data] (fracfit data: --column).'
        )


def rolling_in(spans: Spans, reading: Reading) -> str | None:
    """'mean' or 'sum' if the values, which have numbers, are a rolling window. The numbers cannot tell these apart."""
    has = reading.column.meaning
    if reading.spec.rolling or reading.column.counted:
        return has.rolling
    if not has.per and np.median(spans.lengths) in (1, 7) and in_sevenths(spans.values):
        return "mean"
    if not has.rolling and for_rolling(spans.values[spans.lengths == 1]) > _ROLLING:
        raise FracfitError(
            f"{reading.label} moves as a 7-day sum or mean does, whose values share most of their days. If it "
            f'is one, set {_AS_SUM}, or "mean", and {WEEKLY}. If each value is its day\'s own, set '
            f"{NOT_ROLLING}."
        )
    return has.rolling


def require_whole(values: Values, reading: Reading) -> None:
    """A count is a whole number. Points that were read off a figure are excused."""
    has, request = reading.column.meaning, reading.request
    is_count = request.counts or (request.guessed and reading.wanted.is_known and not reading.wanted.per)
    fractions = values[np.abs(values - np.round(values)) > 1e-6]
    if is_count and len(fractions) and not (has.per or reading.spec.per or reading.table.measured):
        raise FracfitError(
            f"{reading.label} has fractions, such as {fractions[0]:.6g}, so it does not hold counts. If it is a rate, "
            f"say per how many people, as in {option('per', '100000')}, and give the `population`. If it is a 7-day "
            f'mean, set `rolling = "mean"` and `interval = "week"`. For estimates of counts, set `per = "none"`.'
        )


def _form(reading: Reading) -> str | None:
    """What the header says. A user who names a column 'Total' may mean the total of several groups."""
    column = reading.column
    is_named = (reading.is_chosen or column.header == reading.name) and not column.by_place
    if column.meaning.form == "total" and is_named and not _CUMULATIVE.search(split_words(column.header)):
        return None
    return column.meaning.form


def _from_numbers(known: pd.Series, reading: Reading, alone: bool) -> float:
    """The log of the odds for totals. Unless it is to stand `alone`, a doubt is put to the rest of the file."""
    step = float(np.median(np.diff(known.index))) if len(known) > 1 else 1.0
    own = for_totals(known.to_numpy(float), step)
    if alone or not _NEW_COUNTS <= own <= _TOTALS:
        return own
    totals = (one for one in reading.table.columns if one.meaning.form == "total" and not one.by_place)
    if any(_is_summed_from(_numbers(one, reading), known) for one in totals if one != reading.column):
        return -np.inf
    places = reading.table.everywhere(reading.column)
    others = np.array([for_totals(run_on(place).to_numpy(float), step) for place in places])
    clear = others[(others < _NEW_COUNTS) | (others > _TOTALS)]
    is_agreed = len(clear) > len(others) / 10 and max(np.mean(clear > 0), np.mean(clear < 0)) >= _AGREED
    return float(np.median(clear)) if is_agreed else own


def _numbers(column: Column, reading: Reading) -> pd.Series:
    rows = reading.table.of(column)
    return by_day(rows.grid.column(column.position), rows.days, reading.spec.decimal)


def _counts_beside(reading: Reading) -> Column | None:
    """Totals give way only to a column that has more to tell: the counts before their own first row."""
    values = _numbers(reading.column, reading)
    is_made_from = _is_rolled_from if reading.column.meaning.rolling else _is_summed_from
    starts_late = len(values) > 0 and values.index[0] > min(reading.table.days)
    if reading.table.measured or not (reading.column.meaning.rolling or starts_late):
        return None
    others = (one for one in reading.table.columns if not one.meaning.rolling and one != reading.column)
    return next((one for one in others if is_made_from(values, _numbers(one, reading))), None)


def _is_summed_from(totals: pd.Series, counts: pd.Series) -> bool:
    rises = totals.diff().dropna()
    return rises.nunique() >= 3 and np.mean(rises == counts.reindex(rises.index)) >= _AGREED


def _is_rolled_from(values: pd.Series, daily: pd.Series) -> bool:
    """Whether a column is, within rounding, the 7-day mean or sum of another: trailing, or centred on its day."""
    if len(daily) <= 7:
        return False
    means = daily.reindex(np.arange(daily.index.min(), daily.index.max() + 1)).rolling(7).mean()
    for lag, days in product((0, 3), (1, 7)):
        gaps = (values - days * means.shift(-lag)).dropna().abs()
        if values[gaps.index].nunique() >= 5 and np.ptp(values[gaps.index]) > 5 and np.mean(gaps <= 0.51) >= 0.9:
            return True
    return False
