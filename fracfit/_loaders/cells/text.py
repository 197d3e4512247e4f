"""Bytes become text, whichever editor or spreadsheet saved them."""

import codecs
import re
import unicodedata
from functools import lru_cache

from fracfit._errors import FracfitError

_MARKS = (  # UTF-32's little-endian mark begins with UTF-16's, so it comes first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_CODE_PAGES = ["cp1251", "cp1253", "cp1256", "cp932", "gb18030", "cp949", "cp950"]
# Latin text has its accents one or two at a time. Quotation marks, dashes and no-break spaces do not count.
_OTHER_SCRIPT = re.compile(rb"[^\x00-\x7f\x85\x91-\x97\xa0\xab\xbb]{3}")
# Letters of cp1250 that cp1252 lacks, or would make a sign inside a word, as the Ł of Łódź would be £.
_CENTRAL_EUROPEAN = re.compile(rb"[\x8d\x8f\x9d]|[\xa3\xa5\xaf\xb3\xb9\xbc\xbe][a-z\xe0-\xff]{2}|[a-z][\x9f\xbf]")
_CONTROL = re.compile("[\x01-\x08\x0e-\x19\x1c-\x1f]")
_INVISIBLE = re.compile("\x1b\\[[0-9;]*m|[\x00-\x08\x0e-\x1f\x7f-\x9f\u200b-\u200f\u202a-\u202e\ufeff\ud800-\udfff]")


def decode(raw: bytes, name: str, encoding: str | None = None) -> str:
    """The text of the file `name`, without a byte-order mark and with plain newlines."""
    chosen = encoding_of(raw, encoding)
    try:
        head = raw[:4096].decode(chosen, "replace")
        if len(_CONTROL.findall(head)) > 2 + len(head) / 100:
            raise FracfitError(f"{name} is not a text file. Save it again as UTF-8 text.")
        text = raw.decode(chosen)
    except (UnicodeError, LookupError):
        raise unreadable(name, chosen) from None
    return text.replace("\0", "").strip("\ufeff\x1a").replace("\r\n", "\n").replace("\r", "\n")


def unreadable(name: str, encoding: str) -> FracfitError:
    return FracfitError(
        f"{name} is not {encoding} text throughout. Save it again as UTF-8 or, for a table, set `encoding`."
    )


def encoding_of(raw: bytes, declared: str | None = None) -> str:
    """The encoding that a byte-order mark gives, else the declared one, else the likeliest, else UTF-8.

    charset-normalizer is not asked about Latin text: of short tables in cp1252 it misreads half, España as Espańa.
    """
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    if declared:
        return declared
    if raw[:4].count(0) == 2:  # two Latin letters in UTF-16
        return "utf-16-le" if raw[0] else "utf-16-be"
    if _is_mostly_utf8(raw):
        return "utf-8"
    latin = "cp1250" if _CENTRAL_EUROPEAN.search(raw) else "cp1252"
    if not _OTHER_SCRIPT.search(raw):
        return latin

    from charset_normalizer import from_bytes

    lines = [line for line in raw.splitlines() if not line.isascii()]
    best = from_bytes(b"\n".join(lines[:200]), cp_isolation=[latin, *_OTHER_CODE_PAGES]).best()
    return best.encoding if best else "utf-8"


def _is_mostly_utf8(raw: bytes) -> bool:
    """A stray byte must not turn the rest of a UTF-8 file into the letters of a code page."""
    text = raw.decode("utf-8", "replace")
    beyond_ascii = len(text) - len(text.encode("ascii", "ignore"))
    return 2 * text.count("\ufffd") <= beyond_ascii


def tidy(text: str) -> str:
    """A cell without padding, invisible characters or full-width forms."""
    return " ".join(unicodedata.normalize("NFKC", _INVISIBLE.sub("", text)).split())


@lru_cache(1 << 14)
def words(text: str) -> str:
    """A name reduced to lower-case words without accents, so that 'New Cases ' and 'new_cases' are equal."""
    letters = (char for char in unicodedata.normalize("NFKD", tidy(text)) if not unicodedata.combining(char))
    return " ".join(re.findall(r"[^\W_]+", "".join(letters).casefold()))


def split_words(text: str) -> str:
    """The same, with 'newCases' as two words."""
    return words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text))
