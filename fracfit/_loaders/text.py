"""Bytes become text, whichever editor or spreadsheet saved them."""

import codecs

from fracfit._errors import FracfitError

_MARKS = (  # UTF-32's little-endian mark begins with UTF-16's, so it comes first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode(raw: bytes, name: str, encoding: str | None = None) -> str:
    """The text of the file `name`, without a byte-order mark and with plain newlines."""
    encoding = _marked(raw) or encoding or _unmarked(raw)
    try:
        text = raw.decode(encoding)
    except (UnicodeError, LookupError):
        raise FracfitError(f"{name} is not {encoding} text. Save it again as UTF-8.") from None
    if "\0" in text:
        raise FracfitError(f"{name} is not a text file. Save it again as UTF-8 text.")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def _marked(raw: bytes) -> str | None:
    return next((encoding for mark, encoding in _MARKS if raw.startswith(mark)), None)


def _unmarked(raw: bytes) -> str:
    even, odd = raw[:4096:2].count(0), raw[1:4096:2].count(0)
    if max(even, odd) > len(raw[:4096]) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    for encoding in ("utf-8", "cp1252"):
        try:
            raw.decode(encoding)
        except UnicodeError:
            continue
        return encoding
    return "latin-1"
