"""Who collected the columns that were read. Our World in Data passes on the figures of several providers."""

import re
from collections.abc import Iterable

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


def is_covid(provenance: Provenance) -> bool:
    """Whether a table is known to be of COVID-19, by its publisher's layout or address."""
    return provenance.credit.startswith((OWID, JHU))


def with_providers(credit: str, is_bundled: bool, header: Iterable[str], read: Iterable[str]) -> str:
    """A table's `credit`, naming the providers of the columns that were `read`, where those are known."""
    if not credit.startswith("Our World in Data"):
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
