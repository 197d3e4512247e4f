"""Weeks, months, quarters and years as people label them: 2024-W01, 202401, Jan 2024, 2024.

ISO 8601 weeks run from Monday, and the CDC's MMWR weeks from Sunday; in both, week 1 is the first with four days in
the year. The library epiweeks does that arithmetic.
"""

import datetime as dt
import re
from collections.abc import Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

from epiweeks import Week

from fracfit._errors import FracfitError
from fracfit._loaders.cells.dates import month_named
from fracfit._loaders.cells.months import months_later
from fracfit._loaders.cells.numbers import Cell
from fracfit._loaders.cells.text import split_words, words
from fracfit._loaders.log import Log
from fracfit._loaders.spec import DataSpec, option

_KIND = r"((epi|iso|mmwr|cdc|calendar|epidemiologic(al)?|report(ing)?) ?)?"
WEEK_NAME = re.compile(
    rf"{_KIND}((year|yr) ?)?(weeks?|wk)( ?of ?year| number| no| num)?|se|ew|kw|semana( epi\w*)?|semaine|settimana"
    r"|(melde|kalender)?woche"
)
MONTH_NAME = re.compile(rf"{_KIND}(year ?)?months?( number| name)?|mes|mese|mois|monat")
YEAR_NAME = re.compile(rf"{_KIND}(year|yr)|ano|anno|annee|(melde)?jahr")
_UNIT_WORDS = {  # in a longer header, or in a language that the names above lack
    "year": r"\w*(year|jahr|jaar)|yr|yyyy|an|ano|anio|anno|annee|a?ar|rok|vuosi|tahun|год|年"
    r"|anul|ev|leto|godina|aasta|metai|gads|y\u0131l|\u03b5\u03c4\u03bf\u03c3|година|рік",
    "month": r"\w*(month|monat|maand)|mo|mm|mes|mese|mois|man[ae]d|miesiac|bulan|месяц|月|kuukausi|mesic|mesiac|honap",
    "week": r"(\w*(week|wochen?|veck[ao]r?|viikko|viikon)|u[gk]e)(nr|no|num\w*)?|wk|kw|se|sem|semana|semaine|settimana"
    r"|setmana|tydzien|tygodnia|tyz?den|tjedan|teden|saptamana|^het$|nadal|savaite|nedelj?a|hafta|vika|minggu"
    r"|εβδομαδα|неделя|седмица|тиждень|週|周",
}
_NOT_A_TIME = re.compile(
    r"\d|\b(cas(es?|os)?|fall|falle|faelle|antal|anzahl|aantal|deaths?|count"
    r"|total|per|por|pro|par|this|last|previous|birth|born|age|day|of month)\b"
)
_CDC_NAME = re.compile(r"\b(mmwr\w*|cdc|epi\w*|se|ew|semana|ili\w*)\b")
_SYSTEM_NAME = re.compile(r"\b(mmwr\w*|iso ?(week|year)\w*)\b")
_YEAR, _NUMBER = r"(?P<year>1[6-9]\d\d|20\d\d)", r"(?P<number>\d\d?)"
_WEEK = r"(?:w|wk|week|kw|s|se|sem|ew)[ -]?"
_LABELS = [
    (unit, re.compile(pattern, re.I | re.ASCII))
    for unit, pattern in (
        ("week", rf"{_YEAR}[-_/ ]*{_WEEK}{_NUMBER}"),
        ("week", rf"{_WEEK}{_NUMBER}[-_/, ]+{_YEAR}"),
        ("month", rf"{_YEAR}[- ]?m{_NUMBER}"),
        ("month", rf"{_YEAR}[-/ ]+(?P<number>[^\W\d]{{3,9}})\.?"),
        ("quarter", rf"{_YEAR}[- ]?q{_NUMBER}"),
        ("quarter", rf"q{_NUMBER}[- ]{_YEAR}"),
        ("year", _YEAR),
        ("", rf"{_YEAR}[-_/ ]{_NUMBER}"),
        ("", rf"{_YEAR}(?P<number>[0-5]\d)"),
        ("", rf"{_NUMBER}[-/. ]{_YEAR}"),
    )
] + [("month", re.compile(r"(?P<number>[^\W\d]{3,9})\.?[-/ ]*(?P<year>1[6-9]\d\d|20\d\d|(?<=-)\d\d)"))]
_MONTHS = {"month": 1, "quarter": 3, "year": 12}
_SYSTEMS = {"iso": "ISO weeks, from Monday to Sunday", "cdc": "the CDC's (MMWR) weeks, from Sunday to Saturday"}


class Period(NamedTuple):
    """The days `first` to `last`, both included."""

    first: int
    last: int


class Label(NamedTuple):
    """A year, and a part of it. `unit` is empty where the cell does not show whether that is a week or a month."""

    year: int
    number: int
    unit: str
    packed: bool = False


def unit_named(header: str) -> str:
    """'week', 'month' or 'year' if a header speaks of one, as 'Week of onset' and 'NU_ANO' do; otherwise empty."""
    name = split_words(header)
    if _NOT_A_TIME.search(name) or name == "current week":
        return ""
    units = (unit for unit, pattern in reversed(_UNIT_WORDS.items()) if re.search(rf"\b({pattern})\b", name))
    return next(units, "")


def label_of(cell: Cell) -> Label | None:
    text = str(cell).strip().removesuffix(".0")
    for unit, pattern in _LABELS if 4 <= len(text) <= 20 else ():
        if found := pattern.fullmatch(text):
            year, part = int(found["year"]), found.groupdict().get("number", "1")
            if number := int(part) if part.isdecimal() else month_named(part):
                return Label(
                    year if year > 99 else year + (2000 if year < 69 else 1900), number, unit, text.isdecimal()
                )
    return None


def read_periods(
    labels: Sequence[Label | None], header: str, context: Sequence[str], where: str, spec: DataSpec, log: Log
) -> list[Period | None]:
    """Each label's days; None where there is no such period. `context` is the table's other column names."""
    known = sorted({label for label in labels if label})
    unit = _unit(known, words(header), where, spec)
    if unit == "week":
        labels = _refiled(labels, where, log)
        known = sorted({label for label in labels if label and label.unit in ("", unit)})
        system = _numbering(known, header, context, where, spec, log)
        days = {label: _week(label, system) for label in known}
    else:
        log.note(f"{where}: read as calendar {unit}s, each dated by its last day.")
        days = {label: _months(label, _MONTHS[unit]) for label in known}
    return [days[label] if label and label.unit in ("", unit) else None for label in labels]


def _refiled(labels: Sequence[Label | None], where: str, log: Log) -> list[Label | None]:
    """A week that spans New Year is often filed under the calendar year of one of its days, and not under its own.

    Its neighbours show that; and so does a week 53 in a year that has none, after a year that has.
    """
    runs = [(label, len(list(rows))) for label, rows in groupby(labels)]
    order, moved = [label for label, _ in runs], {}
    for at, label in enumerate(order):
        if label is None or 1 < label.number < 52:
            continue
        near = {one[:2] for one in order[max(at - 1, 0) : at + 2] if one}
        year, number = label[:2]
        if number == 1:
            shift = int(bool(near & {(year, 52), (year, 53)}) and (year + 1, 2) in near)
        else:
            follows = (year, 1) in near and (year, number - 1) not in near
            shift = -(follows or (number == 53 and not _has_week_53(year) and _has_week_53(year - 1)))
        if shift:
            moved[at] = label._replace(year=year + shift)
            log.note(f"{where}: week {number}, filed under {year}, was taken for that of {year + shift}.")
    return [moved.get(at, label) for at, (label, rows) in enumerate(runs) for _ in range(rows)]


def _has_week_53(year: int) -> bool:
    return any(_week(Label(year, 53, "week"), system) for system in _SYSTEMS)


def are_first_days(weeks: dict[int, int]) -> bool:
    """Whether dates are the first days of the weeks whose numbers stand beside them, and not the last."""

    def agree(place: int) -> bool:
        found = ([(Week.fromdate(dt.date.fromordinal(day), system), day) for day in weeks] for system in ("iso", "cdc"))
        hits = ([w.week == weeks[day] and w.startdate().toordinal() + place == day for w, day in one] for one in found)
        return max(map(sum, hits)) >= 0.9 * len(weeks)

    return bool(weeks) and agree(0) and not agree(6)


def _unit(labels: list[Label], name: str, where: str, spec: DataSpec) -> str:
    """What the labels count: as most of them say, or the header, or else as their numbers show."""
    units, years = [label.unit for label in labels], {label.year for label in labels}
    unit, first = max(sorted(set(units)), key=units.count), labels[0]
    if unit == "month" and len(years) > 2 + len(labels) // 3 and years <= set(range(2001, 2032)):  # Mar-20, Mar-21
        raise FracfitError(
            f"{where}: these could be months or days without a year. If they are days, set {option('year', 'N')}; if "
            "months, write them in full: 2020-03."
        )
    named = "week" if WEEK_NAME.fullmatch(name) else unit_named(name).replace("year", "")
    if unit := unit or named or _unit_shown(labels, spec.interval):
        return unit
    raise FracfitError(
        f"{where}: {first.year}{'' if first.packed else '-'}{first.number:02} could be a week, a month or neither. "
        "Name the column week or month; or, if these are dates, set " + option("date_format", '"%y%m%d"') + "."
    )


def _unit_shown(labels: list[Label], interval: str | None) -> str:
    """Weeks pass 12, and a year's last is near 52. 2024-03 is a month by ISO 8601, but 202403 may be anything."""
    highest, packed = max(label.number for label in labels), labels[0].packed
    ends = [a.number for a, b in pairwise(labels) if b.year > a.year]
    if highest > 12:
        may_be_dates = packed and highest <= 31 and all(2001 <= label.year <= 2012 for label in labels)  # 200316
        return "week" if min(ends, default=52) >= 50 and (interval == "week" or not may_be_dates) else ""
    if ends:
        return "month" if min(ends) >= 10 or interval == "month" else ""
    return interval if interval in ("week", "month") else "" if packed else "month"


def _numbering(labels: list[Label], header: str, context: Sequence[str], where: str, spec: DataSpec, log: Log) -> str:
    """The numbering that the user gave, else the one whose 53-week years match, else the one that names suggest."""
    faults = {system: _faults(labels, system) for system in _SYSTEMS}
    names = " ".join(map(words, [header, *context]))
    suggested = "cdc" if _CDC_NAME.search(names) and "iso" not in words(header) else "iso"
    likeliest = min(_SYSTEMS, key=lambda system: (faults[system], system != suggested))
    system = spec.week_numbering or likeliest
    if (
        not spec.week_numbering
        and faults[system][1]
        and _has_52_weeks_a_year(labels)
        and not _SYSTEM_NAME.search(names)
    ):
        log.warn(
            "no_week_53",
            f"{where}: no year has a week 53, so weeks were counted from 1 January, with 8 or 9 days in week 52.",
            "If a week is missing instead, set " + option("week_numbering", f'"{system}"') + ".",
        )
        return "january"
    other = "iso" if system == "cdc" else "cdc"
    if wrong := next((one for one in labels if not _week(one, system) and spec.includes(_near(one))), None):
        remedy = "set " + option("week_numbering", f'"{other}"') if not faults[other][0] else "give a column of dates"
        raise FracfitError(
            f"{where}: {wrong.year} has no week {wrong.number} in {_SYSTEMS[system]}. Correct the row: a week belongs "
            f"to the year that has most of its days. Or {remedy}."
        )
    choice = (
        "" if spec.week_numbering else " For the other numbering, set " + option("week_numbering", f'"{other}"') + "."
    )
    log.note(f"{where}: read as {_SYSTEMS[system]}, each dated by its last day.{choice}")
    return system


def _has_52_weeks_a_year(labels: list[Label]) -> bool:
    """Whether the weeks run on unbroken, with none above 52."""
    counted = [52 * label.year + label.number for label in labels]
    return all(label.number <= 52 for label in labels) and counted[-1] - counted[0] < len(counted)


def _near(week: Label) -> int:
    """About the day on which a week would end."""
    return dt.date(week.year, 1, 1).toordinal() + 7 * min(week.number, 53) - 1


def _faults(labels: list[Label], system: str) -> tuple[int, int]:
    """How many of the weeks do not exist in a numbering, and how many 53rd weeks the table would skip."""
    weeks = {(label.year, label.number) for label in labels}
    skipped = [year for year, week in weeks if week == 52 and (year + 1, 1) in weeks and (year, 53) not in weeks]
    missing = sum(not _week(label, system) for label in labels)
    return missing, sum(bool(_week(Label(year, 53, "week"), system)) for year in skipped)


def _week(label: Label, system: str) -> Period | None:
    if system == "january":
        return Period(_near(label) - 6, _near(label) if label.number < 52 else dt.date(label.year, 12, 31).toordinal())
    try:
        first = Week(label.year, label.number, "cdc" if system == "cdc" else "iso").startdate().toordinal()
    except ValueError:
        return None
    return Period(first, first + 6)


def _months(label: Label, length: int) -> Period | None:
    if label.number * length > 12:
        return None
    first = dt.date(label.year, (label.number - 1) * length + 1, 1).toordinal()
    return Period(first, months_later(first, length) - 1)
