"""Who published a table, and who collected its columns. Our World in Data passes on several providers' figures."""

import re
from collections.abc import Iterable

from fracfit._errors import FracfitError
from fracfit._loaders.cells.places import same_place
from fracfit._loaders.cells.text import words
from fracfit._loaders.dataset import Provenance

JHU = (
    "the COVID-19 Data Repository of the CSSE at Johns Hopkins University (https://github.com/CSSEGISandData/COVID-19, "
    "CC BY 4.0; Dong, Du and Gardner 2020, doi 10.1016/S1473-3099(20)30120-1)"
)
OWID = "Our World in Data (https://ourworldindata.org/coronavirus, CC BY 4.0)"
OWID_CREDIT = f"{OWID} and its data providers"
_ECDC = "the European Centre for Disease Prevention and Control"
_OXFORD = "the Oxford COVID-19 Government Response Tracker (Hale et al. 2021, doi 10.1038/s41562-021-01079-8)"
_COUNTS, _OTHERS = r"(new|total)_(cases|deaths)", " and its data providers"
_PRESENT_LAYOUT = {"country", "code", "continent", "date"}  # the older file's counts had three providers in turn
_ANY_OWID = "Our World in Data (https://ourworldindata.org) and its data providers"
_CREDITS = (  # by the names in the header
    ({"date reported", "who region"}, "World Health Organization"),
    ({"iso code", "continent", "location", "date"}, OWID_CREDIT),
    (_PRESENT_LAYOUT, OWID_CREDIT),
    ({"iso code", "location", "date"}, _ANY_OWID),
)
_NOT_IN_OWID = ("Taiwan", "Hong Kong", "Macao", "Côte d'Ivoire")
_CHART_TIMES = {"day", "date", "week", "month", "quarter", "year"}


def credit_of(header: Iterable[str]) -> str:
    """The publisher whose layout a table has, if that is known."""
    names = list(map(words, header))
    return next((credit for some, credit in _CREDITS if some <= set(names)), _ANY_OWID if is_chart(names) else "")


def is_chart(header: Iterable[str]) -> bool:
    """Whether a table is the export of a chart of Our World in Data."""
    names = list(map(words, header))
    return "entity" in names[:1] and bool(_CHART_TIMES & set(names[1:3]))


def is_owid(credit: str) -> bool:
    return credit.startswith("Our World in Data")


def owid_lacks(place: str) -> bool:
    return any(same_place(place, one) for one in _NOT_IN_OWID)


def not_in_owid(what: str, place: str) -> FracfitError:
    """No option can mend this, so the remedy is another source."""
    return FracfitError(
        f"Our World in Data has no {what} for {place} in this file. It has no COVID-19 cases or deaths for "
        f"{', '.join(_NOT_IN_OWID[:-1])} or {_NOT_IN_OWID[-1]}. Use another publisher's table, such as the place's own "
        "or JHU CSSE's."
    )


def is_covid(provenance: Provenance) -> bool:
    """Whether a table is known to be of COVID-19, by its publisher's layout or address."""
    return provenance.credit.startswith((OWID, JHU))


def with_providers(credit: str, is_bundled: bool, header: Iterable[str], read: Iterable[str]) -> str:
    """A table's `credit`, naming the providers of the columns that were `read`, where those are known."""
    if not is_owid(credit):
        return credit
    providers = {"stringency_index": _OXFORD}
    if is_bundled:
        providers |= {_COUNTS: JHU, "(hosp|icu)_patients": _ECDC}
    elif set(header) >= _PRESENT_LAYOUT:
        providers[_COUNTS] = "the World Health Organization"
    found = dict.fromkeys(next((who for key, who in providers.items() if re.match(key, one)), "") for one in read)
    if not any(found):
        return credit
    named = " and ".join(who or "other providers" for who in sorted(found, key=lambda who: not who))
    return f"{credit.removesuffix(_OTHERS)}, with figures from {named}"
