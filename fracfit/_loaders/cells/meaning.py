"""What a column's name says about its numbers: their subject, and whether they are totals, rates or smoothed."""

import re
from dataclasses import dataclass, field
from typing import Literal

from fracfit._loaders.cells.text import split_words, words

Kind = Literal["flow", "level", "covariate"]

_FOR = r"\b(per|pro|je|pour|por|par|ogni|op)( cada)? ?"
_PEOPLE = r"(?!\d)( ?(einwohner|habitant\w*|abitanti|inhabitants|inwoners|persons|residents|pop|hab))?"
_PER = {
    rf"{_FOR}(1 ?m\b|(1 )?mill?i\w+|1 ?000 ?000){_PEOPLE}": 1e6,
    rf"({_FOR}|\b)(100 ?000|100 ?k|hundred thousand){_PEOPLE}": 1e5,  # also as Cases/100,000
    rf"{_FOR}10 ?000{_PEOPLE}": 1e4,
    rf"{_FOR}(thousand|1 ?000){_PEOPLE}": 1e3,
    rf"{_FOR}(hundred|100){_PEOPLE}": 1e2,
}
_DAYS = r"(days?|d|tages?|jours?|j|dias?|giorni|gg|daagse?|dagen|dagars?|dage|dni)"
_WINDOW = re.compile(rf"\b(7|14|seven|sieben) ?{_DAYS}\b|\b(ma ?7|7 ?d?ma|7 ?d(ay)?(avg|ave?|sum))\b")
_MOVING = re.compile(r"\b(rolling|moving|smoothed|gleitend\w*|glissante?|mobile|movil|movel|voortschrijdend)\b")
_MEAN = re.compile(
    r"\b(smoothed|smooth|averages?|avg|mean|ma ?7|7 ?d?ma|7 ?d(ay)?(avg|ave?)|mittel(wert)?|durchschnitt|moyenne"
    r"|promedio|gemiddelde|media (mobile|movil|movel))\b"
)
_LAST = re.compile(  # '28 days' alone may be a definition, as of deaths within 28 days of a test
    r"\b(?:(?:over|within|during) )?(?:the )?(?:last|past|previous|preceding|prior|letzten|ultim[oi]s?|rolling|moving) "
    rf"?(?P<count>\d+) ?(?:{_DAYS}|(?P<weeks>weeks|wochen|semanas))\b"
    rf"|\b(?P<span>\d+) ?{_DAYS} (?=sum|total|rolling|moving|incidence|inzidenz|cumulative|case|notification)"
)
_SUM = re.compile(rf"{_LAST.pattern}|\b(weekly|biweekly|rolling|moving)\b|{_WINDOW.pattern}")
_TOTAL = re.compile(r"\b(totale?s?|cumulative|cumulated|cumul|[ck]um|to date|ytd|acumulad[oa]s?|cumulee?s?|kumul\w+)\b")
_NEW = re.compile(r"\b(new|daily|incident|per day|by day|nuovi|nuevos|nouveaux|neue|novos)\b")
_FILLER = re.compile(
    r"\b(of|due to|covid( ?19)?|people|population|reported|number|no of|count|right|aligned|sum|in|the"
    r"|by week|antal|anzahl|aantal|vecka)\b"
)
_SYNONYMS = {
    **dict.fromkeys(("case", "confirmed", "incidence", "casos", "casi", "cas", "falle", "faelle"), "cases"),
    **dict.fromkeys(("death", "deceased", "fatalities", "decessi", "muertes", "deces", "todesfalle"), "deaths"),
    **dict.fromkeys(("confirmados", "confirmes", "confermati", "fall", "fallzahl", "fallzahlen"), "cases"),
    "hospital": "hosp",
    "occupancy": "patients",
}
_SUBJECTS = {"cases", "deaths", "recovered", "tests", "hosp patients", "icu patients"}
_UNNAMED = {
    "",
    "value",
    "values",
    "metric value",
    "obs value",
    "counts",
    "n",
    "y",
    "observed",
    "0",
}  # pandas calls a nameless column 0
_LEVEL = re.compile(
    r"\b(patients|hospitali[sz]ed|active|current(?! week)\w*|prevalence|infected|infectious|index|rate"
    r"|ricoverati|intensiva|percent\w*|pct|share|proportion|ratio|growth)\b"
)
_IN_FILE_NAME = re.compile(
    r"\b((new|daily|total|cumulative|weekly|biweekly) )*(confirmed |covid (19 )?)*"
    r"(cases|deaths|confirmed|recovered|tests)\b( smoothed)?( per (million|thousand|hundred|100k))?"
)


@dataclass(frozen=True)
class Meaning:
    """`subject` is empty where the name does not say. `per` is the number of people that a rate refers to.

    `days` is the length of a rolling window. It is assumed unless `stated`.
    """

    subject: str = ""
    form: Literal["new", "total"] | None = None
    per: float | None = None
    rolling: Literal["mean", "sum"] | None = None
    days: int = 7
    stated: bool = field(default=False, compare=False)

    @property
    def is_known(self) -> bool:
        """Whether the subject is one of the usual series of an epidemic."""
        return self.subject in _SUBJECTS

    @property
    def mentions(self) -> set[str]:
        """The usual series that the subject speaks of, as 'cases fever' does of cases."""
        return {one for one in _SUBJECTS if set(one.split()) <= set(self.subject.split())}


def meaning_of(name: str) -> Meaning:
    """Read a header, or the name of a requested series."""
    text = split_words(name.replace("%", " percent "))
    per = next((people for pattern, people in _PER.items() if re.search(pattern, text)), None)
    window, is_mean = _WINDOW.search(text), _MEAN.search(text)
    days = _days_in_window(text) if is_mean or _SUM.search(text) else None
    return Meaning(
        _subject(text),
        "new" if _NEW.search(text) else "total" if _TOTAL.search(text) and not _SUM.search(text) else None,
        per or (1e5 if window and "inzidenz" in text else None),  # always per 100,000, which is seldom written
        "mean" if is_mean else "sum" if _SUM.search(text) else None,
        days or 7,
        bool(window or days or re.search(r"\b(daily (average|mean)|(average|mean) daily|per day)\b", text)),
    )


def _days_in_window(text: str) -> int | None:
    if last := _LAST.search(text):
        return int(last["count"] or last["span"]) * (7 if last["weeks"] else 1)
    if "biweekly" in text:
        return 14
    found = re.search(rf"\b(\d+) ?{_DAYS}\b", text) if not re.search(rf"\b7 ?{_DAYS}\b", text) else None
    return int(found[1]) if found else None


def meaning_of_file(name: str) -> Meaning:
    """What a file with a column for each country or day holds. Only its name can say, as in total_cases.csv."""
    found = list(_IN_FILE_NAME.finditer(words(name)))
    return meaning_of(found[0][0]) if len(found) == 1 else Meaning()


def speaks_of_a_window(title: str) -> bool:
    """Whether a title or a sheet's name says that the numbers are rolling. 'Weekly report' does not."""
    text = split_words(title)
    return len(text) < 200 and bool(_WINDOW.search(text) or (_MOVING.search(text) and meaning_of(title).rolling))


def are_known_to_differ(one: Meaning, other: Meaning) -> bool:
    """An unfamiliar subject may be a familiar one in another language."""
    return len(_SUBJECTS & {one.subject, other.subject}) == 2


def usual_kind(name: str) -> Kind:
    """How a series is read when no study says: totals and head counts are levels, the rest flows."""
    meaning = meaning_of(name)
    level = meaning.form == "total" or (_LEVEL.search(meaning.subject) and not re.search(r"\bnew\b", words(name)))
    return "level" if level or meaning.subject in ("hosp", "icu") else "flow"


def _subject(text: str) -> str:
    for pattern in (*_PER, *(known.pattern for known in (_MEAN, _SUM, _TOTAL, _NEW, _FILLER))):
        text = re.sub(pattern, " ", text)
    parts = set(text.split())
    if len(parts) > 1:
        parts -= {"confirmed", "conf"}
    subject = " ".join(sorted({_SYNONYMS.get(part, part) for part in parts}))
    return "" if subject in _UNNAMED or re.fullmatch(r"\d+ column", subject) else subject
