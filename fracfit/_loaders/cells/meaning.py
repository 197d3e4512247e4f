"""What a column's name says about its numbers: their subject, and whether they are totals, rates or smoothed."""

import re
from dataclasses import dataclass, field
from typing import Literal

from fracfit._loaders.cells.text import split_words, words

Kind = Literal["flow", "level", "covariate"]

_PER = {
    r"per (1 ?m\b|(1 )?million|1 ?000 ?000)": 1e6,
    r"per (100 ?000|100 ?k|hundred thousand)": 1e5,
    r"per 10 ?000": 1e4,
    r"per (thousand|1 ?000)": 1e3,
    r"per (hundred|100)\b": 1e2,
}
_DAYS = r"(days?|d|tages?|jours?|j|dias?|giorni|gg|daagse?|dagen|dagars?|dage|dni)"
_WINDOW = re.compile(rf"\b(7|14|seven|sieben) ?{_DAYS}\b|\b(ma ?7|7 ?d?ma|7 ?d(ay)?(avg|ave?|sum))\b")
_MOVING = re.compile(r"\b(rolling|moving|smoothed|gleitend\w*|glissante?|mobile|movil|movel|voortschrijdend)\b")
_MEAN = re.compile(
    r"\b(smoothed|smooth|averages?|avg|mean|ma ?7|7 ?d?ma|7 ?d(ay)?(avg|ave?)|mittel(wert)?|durchschnitt|moyenne"
    r"|promedio|gemiddelde|media (mobile|movil|movel))\b"
)
_SUM = re.compile(rf"\b(weekly|biweekly|rolling|moving)\b|{_WINDOW.pattern}")
_TOTAL = re.compile(r"\b(totale?s?|cumulative|cumulated|cumul|[ck]um|to date|acumulad[oa]s?|cumulee?s?|kumul\w+)\b")
_NEW = re.compile(r"\b(new|daily|incident|per day|by day|nuovi|nuevos|nouveaux|neue|novos)\b")
_FILLER = re.compile(
    r"\b(of|due to|covid( ?19)?|people|population|reported|number|no of|count|right|aligned|sum|in|the"
    r"|by week|antal|anzahl|aantal|vecka)\b"
)
_SYNONYMS = {
    **dict.fromkeys(("case", "confirmed", "incidence", "casos", "casi", "cas", "falle", "faelle"), "cases"),
    **dict.fromkeys(("death", "fatalities", "decessi", "muertes", "deces", "todesfalle"), "deaths"),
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
    r"\b(patients|hospitali[sz]ed|active|current\w*|prevalence|infected|infectious|index|rate|ricoverati|intensiva)\b"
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


def meaning_of(name: str) -> Meaning:
    """Read a header, or the name of a requested series."""
    text = split_words(name)
    per = next((people for pattern, people in _PER.items() if re.search(pattern, text)), None)
    window, is_mean = _WINDOW.search(text), _MEAN.search(text)
    other = re.search(rf"\b(\d+) ?{_DAYS}\b", text) if is_mean and not window else None
    return Meaning(
        _subject(text),
        "new" if _NEW.search(text) else "total" if _TOTAL.search(text) and not _SUM.search(text) else None,
        per or (1e5 if window and "inzidenz" in text else None),  # always per 100,000, which is seldom written
        "mean" if is_mean else "sum" if _SUM.search(text) else None,
        14 if re.search(rf"biweekly|\b14 ?{_DAYS}\b", text) else int(other[1]) if other else 7,
        bool(window or other or re.search(r"\b(daily (average|mean)|(average|mean) daily|per day)\b", text)),
    )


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
        parts.discard("confirmed")
    subject = " ".join(sorted({_SYNONYMS.get(part, part) for part in parts}))
    return "" if subject in _UNNAMED or re.fullmatch(r"\d+ column", subject) else subject
