"""Dates as people write them. The order of day and month is settled for a whole column, never cell by cell."""

import datetime as dt
import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise

from fracfit._errors import FracfitError
from fracfit._loaders.cells.numbers import Cell, is_number
from fracfit._loaders.cells.text import words
from fracfit._loaders.cells.years import carried
from fracfit._loaders.log import Log, quoted
from fracfit._loaders.spec import DataSpec, option

_MONTHS = (  # how the names begin in English, German, French, Spanish, Italian and Portuguese
    "jan|ene|gen",
    "fe[bv]",
    "mar|mrz",
    "a[pvb]r",
    "ma[yig]",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|aou|ago",
    "se[pt]",
    "o[ckut]t",
    "nov",
    "de[cz]|dic",
)
_MONTH_ENDING = re.compile(r"(uary?|ch|ril|rile|ust|ber|bre|bro|rz|ier|llet|[ei]ro|[zci]o|[yh]o|sto|gno)$")
_CLOCK = re.compile(r"(?:T|,? +)\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)? *(?:[ap]m)? *(?:Z|UTC|GMT|[+-]\d\d:?\d*)?$", re.I)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +", re.I)
_NUMERIC = re.compile(r"(\d{1,4}) ?([-/.\u5e74]) ?(\d{1,2}) ?(?:\2|\u6708) ?(\d{1,4})[.\u65e5]?", re.ASCII)
_DAY_AND_MONTH = re.compile(r"(\d\d?) ?[-/.] ?(\d\d?)\.?", re.ASCII)
_LEAP_YEAR = 2000  # holds the place of a missing year, until the order of day and month is settled
_SERIAL_ZERO = dt.date(1899, 12, 30).toordinal()
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


def is_date(cell: Cell) -> bool:
    """Whether a cell is a date in some order. A bare number is not."""
    return isinstance(cell, str) and 6 <= len(cell) < 60 and any(_read(cell, order) for order in _ORDERS)


def lacks_year(cell: Cell) -> bool:
    """Whether a cell is a day and a month's name, as 1 March is. 'Mar-20' may be a month and its year."""
    return (
        isinstance(cell, str)
        and 4 < len(cell) < 30
        and not re.search(r"[^\W\d]\.?-\d\d$", cell)
        and bool(_named_day(cell))
    )


def are_days_without_year(texts: Sequence[str]) -> bool:
    """Whether nearly all are a day and a month, in one order."""
    return any(sum(bool(_read_day(text, order)) for text in texts) > 0.8 * len(texts) for order in ("dmy", "mdy"))


def read_dates(cells: Sequence[Cell], spec: DataSpec, where: str, log: Log) -> list[int | None]:
    """Each cell's day, counted from 0001-01-01; None where it is not a date."""
    texts, form = [cell if isinstance(cell, str) else f"{cell:.0f}" for cell in cells], spec.date_format
    if _lack_years(texts, spec):
        return _with_years(texts, spec, where, log)
    if form:
        return [_read(text, form) or _packed(text) for text in texts]
    if not any(map(is_date, texts)):
        return _from_numbers(cells, texts, where, log)
    days = _settled(texts, {order: [_read(text, order) for text in texts] for order in _ORDERS}, where, log)
    _check_unmangled({day: text for day, text in zip(days, texts, strict=True) if day}, spec, where)
    return days


def _settled(texts: list[str], readings: dict[str, list[int | None]], where: str, log: Log) -> list[int | None]:
    """The one order of day and month that suits the whole column."""
    best = _best(readings)
    (order, days), *rivals = best.items()
    if not rivals:
        log.note(f"Dates were read {_ORDERS[order]}.")
    if all(other == days for _, other in rivals):
        return days
    if (daily := _daily(best)) is None:
        raise FracfitError(
            _ambiguity(texts, dict([(order, days), next(one for one in rivals if one[1] != days)]), where)
        )
    log.note(f"{where}: the dates were read {_ORDERS[daily]}, which alone makes them consecutive days.")
    return best[daily]


def _daily(readings: dict[str, list[int | None]]) -> str | None:
    """The order that gives a week or more of consecutive days, where the other gives a day such as the 3rd of each
    month, which nobody reports on. In January the other gives the 1st, which many do."""
    for order, days in readings.items():
        known = sorted(set(filter(None, days)))
        if len(known) >= 7 and known[-1] - known[0] < len(known) and dt.date.fromordinal(known[0]).month > 1:
            return order if order != "ymd" else None
    return None


def _lack_years(texts: list[str], spec: DataSpec) -> bool:
    """01.03 is a number, unless a year or an order of day and month was given for it."""
    if "%" in (spec.date_format or ""):
        return not re.search(r"%[YyGcx]", spec.date_format or "")
    top = [text for text in texts[:60] if any(map(str.isdecimal, text))]
    numbers = any(map(is_number, top)) and not (spec.year or spec.date_format)
    return not numbers and are_days_without_year(top)


def _with_years(texts: list[str], spec: DataSpec, where: str, log: Log) -> list[int | None]:
    orders = [spec.date_format] if spec.date_format else ["dmy", "mdy"]
    readings = {order: [_read_day(text, order) for text in texts] for order in orders}
    if not (readings := {order: days for order, days in readings.items() if any(days)}):
        return [None] * len(texts)
    days = next(iter(readings.values()))
    if not spec.date_format and spec.year:
        days = _settled(texts, readings, where, log)
    new_year = dt.date(_LEAP_YEAR, 1, 1).toordinal()
    years = carried([day and day - new_year for day in days], 366, spec.year, where)
    log.note(f"{where}: the dates have no year; they were counted on from {spec.year}.")
    try:
        return [day and dt.date.fromordinal(day).replace(y).toordinal() for day, y in zip(days, years, strict=True)]
    except ValueError:
        raise FracfitError(
            f"{where}: counting on from {spec.year}, 29 February falls in a year that has none. "
            "Correct `year` (--year)."
        ) from None


def _read_day(text: str, order: str) -> int | None:
    """A day and month, in the leap year."""
    if "%" in order:
        return _read(f"{text} {_LEAP_YEAR}", f"{order} %Y")
    if found := _DAY_AND_MONTH.fullmatch(text):
        return _read(f"{found[1]}/{found[2]}/{_LEAP_YEAR}", "dmy" if order == "dmy" else "mdy")
    return _named_day(text)


def _named_day(text: str) -> int | None:
    named = len(re.findall(r"\d+", text)) == 1 and any(map(month_named, re.findall(r"[^\W\d]+", text)))
    return _read(f"{text} {_LEAP_YEAR}", "dmy") if named else None


def month_named(name: str) -> int:
    """The month that a word names, or 0."""
    word = words(name)
    short = word.isalpha() and (len(word) <= 4 or _MONTH_ENDING.search(word))
    return next((month for month, start in enumerate(_MONTHS, 1) if short and re.match(start, word)), 0)


def _check_unmangled(texts: dict[int, str], spec: DataSpec, where: str) -> None:
    """A spreadsheet rewrites the dates that it can read in its own order, and leaves the rest: 2/1/20 becomes
    2002/1/20 or 2020-01-02. So where the spelling changes, the dates must not leap or turn back."""
    steps = [later - day for day, later in pairwise(texts)]
    usual = sorted(steps, key=abs)[len(steps) // 4] if steps else 0
    for step, ((day, one), (later, other)) in zip(steps, pairwise(texts.items()), strict=True):
        if spec.excludes([day, later]):
            continue
        if _spelling(one) != _spelling(other) and (abs(step) > 25 * abs(usual) or step * usual < 0) and _in_runs(steps):
            raise FracfitError(
                f"{where}: {quoted(other)} follows {quoted(one)}. A spreadsheet seems to have rewritten some of the "
                "dates. Download the file again and use it without saving it, or write every date as 2020-03-16."
            )


def _in_runs(steps: list[int]) -> bool:
    """Whether most dates are in order; among shuffled rows, a leap shows nothing."""
    return abs(sum(1 if step > 0 else -1 for step in steps)) >= len(steps) / 2


def _spelling(text: str) -> str:
    return re.sub(r"[^\W\d]+", "a", re.sub(r"\d\d?", "9", re.sub(r"\d{4}", "#", _CLOCK.sub("", text))))


@lru_cache(1 << 14)
def _read(text: str, order: str) -> int | None:
    try:
        date = dt.datetime.strptime(text, order) if "%" in order else _parsed(text, order)
    except (ValueError, re.error):
        return None
    return date.toordinal() if date and 1000 <= date.year <= 2999 else None


def _parsed(text: str, order: str) -> dt.date | None:
    text = _WEEKDAY.sub("", _CLOCK.sub("", text.strip()))
    if numeric := _NUMERIC.fullmatch(text):
        first, _, second, third = numeric.groups()
        if len(first) == 4:
            return _date(first, second, third)
        parts = dict(zip(order, (first, second, third), strict=True))
        return _date(parts["y"], parts["m"], parts["d"]) if len(parts["d"]) <= 2 else None
    return _with_month_name(text) if re.search(r"\d\D+\d", text) else None


def _with_month_name(text: str) -> dt.date | None:
    parts = re.findall(r"[0-9]+|[a-z]+", words(text))
    numbers = [part for part in parts if part.isdigit()]
    names = [part for part in parts if part.isalpha() and part not in ("st", "nd", "rd", "th", "of", "de", "er")]
    months = [month for month, start in enumerate(_MONTHS, 1) if len(names) == 1 and re.match(start, names[0])]
    if len(numbers) != 2 or not months:
        return None
    day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
    return _date(year, str(months[0]), day)


def _date(year: str, month: str, day: str) -> dt.date | None:
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
    return dt.date(century + int(year), int(month), int(day))


def _best(readings: dict[str, list[int | None]]) -> dict[str, list[int | None]]:
    """The orders that read the most cells. Taking the days of '24/02/20' for years scatters them over decades."""
    fewest = min(days.count(None) for days in readings.values())
    best = {order: days for order, days in readings.items() if days.count(None) == fewest}
    spans = {order: max(filter(None, days)) - min(filter(None, days)) for order, days in best.items()}
    return {order: days for order, days in best.items() if spans[order] <= 5 * min(spans.values()) + 366}


def _ambiguity(texts: list[str], readings: dict[str, list[int | None]], where: str) -> str:
    (first, one), (second, other) = readings.items()
    text = next(text for text, a, b in zip(texts, one, other, strict=True) if a != b)
    choice = option("date_format", f'"{first}"')
    return (
        f"{where}: the dates are ambiguous: {quoted(text)} could be {_ORDERS[first]} or {_ORDERS[second]}. "
        f'Set {choice} for {_ORDERS[first]}, or "{second}" for {_ORDERS[second]}.'
    )


def _from_numbers(cells: Sequence[Cell], texts: list[str], where: str, log: Log) -> list[int | None]:
    """Dates packed as 20200224, or a spreadsheet's count of days since 1899-12-30."""
    if any(packed := [_packed(text) for text in texts]):
        return packed
    serials = [re.fullmatch(r"([3-5][0-9]{4})([.,][0-9]*)?", str(cell)) for cell in cells]
    if not any(serials) or any(re.fullmatch(r"\d{1,4}", text) for text in texts):
        return [None] * len(cells)
    log.note(f"{where}: the numbers were read as a spreadsheet's serial dates.")
    return [_SERIAL_ZERO + int(serial[1]) if serial else None for serial in serials]


def _packed(text: str) -> int | None:
    return _read(text, "%Y%m%d") if len(text) == 8 and text.isdecimal() else None
