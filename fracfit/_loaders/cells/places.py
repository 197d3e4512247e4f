"""Countries by name, ISO code or common alias, in any letter case."""

import re
from collections.abc import Sequence
from difflib import get_close_matches
from functools import cache, lru_cache

from fracfit._errors import FracfitError
from fracfit._loaders.cells.text import words
from fracfit._loaders.log import listing, quoted

_COUNTRY_HEADERS = (
    *("country", "location", "entity", "country region", "country name", "countriesandterritories", "countryname"),
    *("nation", "pays", "pais", "paese", "iso code", "country code", "iso3", "iso", "countrycode"),
)
_REGION_HEADERS = ("region", "state", "province", "area", "area name", "areaname", "district", "county", "city")
_PART_HEADERS = ("province state", "adm 1 name", "admin2", "adm 2 name")  # never a table's main place
_CODE_FIRST = re.compile(r"([A-Z]{0,3}\d[\dA-Z.]*(?=[ :_-])|[A-Z]{2,3}(?= ?:| -))[ :_-]+([^\W\d].+)")
_CODE_LAST = re.compile(r"([^\W\d].+?)(?: ?[(\[]| - )([A-Z]{0,3}\d[\dA-Z.]*|[A-Z]{2,3})[)\]]?")
_WITH_STATE = re.compile(r"([^,]+), ?[^,]+(?:,.+)?")
_ALIASES = {
    "BOL": "Bolivia",
    "BRN": "Brunei",
    "CIV": "Ivory Coast",
    "COD": "DRC, DR Congo, Democratic Republic of Congo, Congo Kinshasa",
    "COG": "Congo Brazzaville, Republic of Congo",
    "CPV": "Cape Verde",
    "FLK": "Falkland Islands, Falklands",
    "FRO": "Faeroe Islands",
    "FSM": "Micronesia, Micronesia country",
    "GBR": "UK, Britain, Great Britain",
    "KOR": "Korea, Korea South, Republic of Korea",
    "MAC": "Macau",
    "MKD": "Macedonia",
    "MMR": "Burma",
    "NLD": "Holland, Netherlands Kingdom of the",
    "PRK": "Korea North",
    "PSE": "Palestine, West Bank and Gaza, Occupied Palestinian territory",
    "RUS": "Russia",
    "SHN": "Saint Helena",
    "SWZ": "Swaziland",
    "TLS": "East Timor, Timor",
    "TUR": "Turkey",
    "ARE": "UAE",
    "USA": "America",
    "VAT": "Vatican, Vatican City, Holy See",
    "VGB": "British Virgin Islands",
    "VIR": "United States Virgin Islands, US Virgin Islands",
    "XKX": "Kosovo, XK, XKX, OWID_KOS",
    "OWID_WRL": "World, OWID_WRL",
}


def place_column(header: Sequence[str]) -> int | None:
    """The position of the column that says where each row belongs."""
    names = [words(name) for name in header]
    return next((names.index(name) for name in _COUNTRY_HEADERS + _REGION_HEADERS if name in names), None)


def place_columns(header: Sequence[str]) -> list[int]:
    """Every column that is headed as a place: the main one, then its parts."""
    names = [words(name) for name in header]
    return [names.index(name) for name in _COUNTRY_HEADERS + _REGION_HEADERS + _PART_HEADERS if name in names]


def is_part(header: str) -> bool:
    return words(header) in _PART_HEADERS


def is_country_code(header: str) -> bool:
    return bool(re.fullmatch(r"(iso ?[23]?|country(territory)?) ?code|iso ?[23]?|code", words(header)))


def is_regional(header: str) -> bool:
    return words(header) in _REGION_HEADERS


def is_country(header: str) -> bool:
    """Whether a column is named after a country. Short lower-case names, such as 'no' or 'id', are not codes."""
    return (len(header) > 3 or header.isupper()) and _key(header) in _codes()


def code_and_name(place: str) -> tuple[str, ...]:
    """The two parts of '110001 Northland', 'AT: Austria' or 'Northland (N1)'; and the first of 'Cook, Illinois'."""
    found = _CODE_FIRST.fullmatch(place) or _CODE_LAST.fullmatch(place) or _WITH_STATE.fullmatch(place)
    return found.groups() if found else ()


def same_place(one: str, other: str) -> bool:
    first, second = _key(one), _key(other)
    return first == second or _codes().get(first, first) == _codes().get(second, second)


def matches(wanted: str, places: Sequence[str], countries: bool = True) -> list[str]:
    """The file's spellings of the wanted place. The name as typed wins over its aliases.

    Unless the places are known to be `countries`, two letters are a country's code only among other such codes:
    beside TX, CA is not Canada.
    """
    if found := [place for place in places if _key(place) == _key(wanted) != ""]:
        return found
    found = [place for place in places if same_place(place, wanted) and _key(place)]
    if not found:
        return _by_code_or_name(wanted, places)
    codes = countries or sum(map(is_country, places)) >= 0.9 * len(places)
    return [place for place in found if codes or len(place) > 2]


def _by_code_or_name(wanted: str, places: Sequence[str]) -> list[str]:
    found = [place for place in places if _key(wanted) in map(_key, code_and_name(place))]
    if len(set(map(_key, found))) > 1:
        raise FracfitError(f"Several places go by {quoted(wanted)}: {listing(map(quoted, found))}. Give one in full.")
    return found


def no_such_place(wanted: str, places: Sequence[str], name: str) -> str:
    """The message for a place that the file lacks, with the names that contain it or are nearly it."""
    keys = {_key(place): place for place in reversed(places)}
    near = get_close_matches(_key(wanted), keys, 3, 0.7) + [
        key for key in keys if len(wanted) > 3 and _key(wanted) in key
    ]
    names = [quoted(keys[key]) for key in dict.fromkeys(near)]
    offer = (
        f"Did you mean {' or '.join(names[:4])}?" if names else f"Choose from: {listing(dict.fromkeys(places), 20)}."
    )
    return f"{name} has no country or place {quoted(wanted)}. {offer}"


@lru_cache(1 << 14)
def _key(name: str) -> str:
    """A spreadsheet drops a code's leading zeros, so 07411 is 7411."""
    if name.isdecimal():
        return name.lstrip("0") or "0"
    plain = {"st": "saint", "the": "", "and": ""}
    return "".join(plain.get(word, word) for word in words(name).split())


@cache
def _codes() -> dict[str, str]:
    """Every known name and code, with its ISO 3166 three-letter code."""
    import pycountry

    fields = ("alpha_2", "alpha_3", "name", "official_name", "common_name")
    names = {getattr(one, field, one.name): one.alpha_3 for one in pycountry.countries for field in fields}
    aliases = {alias: code for code, listed in _ALIASES.items() for alias in listed.split(", ")}
    return {_key(name): code for name, code in (names | aliases).items()}
