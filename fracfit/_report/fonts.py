"""Letters that matplotlib's font lacks, such as Chinese or Japanese ones, are drawn from a list of font families."""

import warnings
from functools import cache

import matplotlib as mpl
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

from fracfit._diagnostics import Diagnostic

FAMILIES = (
    *("Noto Sans CJK JP", "Noto Sans CJK SC", "WenQuanYi Zen Hei", "WenQuanYi Micro Hei", "Droid Sans Fallback"),
    *("Noto Sans Devanagari", "Noto Sans Bengali", "Noto Sans Tamil", "Noto Sans Thai", "Noto Sans Ethiopic"),
    *("Microsoft YaHei", "Yu Gothic", "Malgun Gothic", "Nirmala UI", "Leelawadee UI", "Ebrima"),  # Windows
    *("Arial Unicode MS", "Hiragino Sans", "Apple SD Gothic Neo"),  # macOS
    "STIXGeneral",  # matplotlib's own, for mathematical signs
)


def use_fallbacks(figure: Figure) -> None:
    """matplotlib draws each letter from the first family that has it."""
    for text in _beyond_ascii(figure):
        text.set_fontfamily([*text.get_fontfamily(), *_installed()])


def warn_of_boxes(figure: Figure) -> None:
    """This depends on the machine, so it is a Python warning and no part of a result."""
    missing = ""
    for text in _beyond_ascii(figure):
        families = [*text.get_fontfamily(), *_installed()]
        for letter in filter(str.isprintable, text.get_text()):
            if letter not in missing and not any(ord(letter) in _letters_of(family) for family in families):
                missing += letter
    if missing:
        cause = f"No font that fracfit looks for has the characters {missing[:20]}, so the figures show them as boxes."
        remedy = (
            f"Install one, such as Noto Sans CJK, delete matplotlib's list of fonts in {mpl.get_cachedir()}, and run "
            "fracfit report; or give other names under [labels]."
        )
        warnings.warn(UserWarning(Diagnostic("font_missing", cause, remedy, "note", characters=missing)), stacklevel=2)


def _beyond_ascii(figure: Figure) -> list[Text]:
    return [text for text in figure.findobj(Text) if text.get_visible() and not text.get_text().isascii()]


@cache
def _installed() -> list[str]:
    """matplotlib would log a warning for each of the others, at each text."""
    names = set(font_manager.get_font_names())
    return [family for family in FAMILIES if family in names]


@cache
def _letters_of(family: str) -> frozenset[int]:
    path = font_manager.findfont(font_manager.FontProperties(family=[family]))
    return frozenset(font_manager.get_font(path).get_charmap())
