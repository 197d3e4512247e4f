"""A figure as the bytes of a PNG and a PDF. It is laid out once, for both."""

import hashlib
import io
import struct
import warnings
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib import font_manager
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

from fracfit._files import cache_folder, write_atomically
from fracfit._parallel import Results, Runner
from fracfit._report.fonts import use_fallbacks, warn_of_boxes

_DPI = 200
_COMPRESSION = 3  # the last of zlib's quick levels
_SAVING: dict[Any, Any] = {"pdf.fonttype": 42, "savefig.bbox": None, "axes.unicode_minus": False}
_RANGES = ((0x20, 0xFF), (0x391, 0x3C9), (0x2080, 0x209C), (0x1D62, 0x1D65))  # Latin, Greek and subscripts
_USUAL = frozenset(chr(code) for first, last in _RANGES for code in range(first, last + 1)) | set("\n−–ᵅ")
Images = dict[str, bytes]  # by the file's suffix
_BEGIN: ContextVar[Callable[[Figure], None] | None] = ContextVar("fracfit_rendering", default=None)


@contextmanager
def rendering(runner: Runner) -> Iterator[Callable[[Sequence[Figure]], list[Images]]]:
    """In this block the workers render each figure as soon as it is `finished`, while this process builds the next.

    It gives a function that returns the images of some figures. The workers use this process's style.
    """
    style = {key: mpl.rcParams[key] for key in mpl.rcParams if not key.startswith("backend")}
    begun: dict[Figure, Results] = {}

    def begin(figure: Figure) -> None:
        if figure not in begun:
            warn_of_boxes(figure)
            begun[figure] = stack.enter_context(runner.local().start(rendered, [(figure, style)]))

    def images(figures: Sequence[Figure]) -> list[Images]:
        """The workers take the oldest, so this process begins with the newest."""
        for figure in figures:
            begin(figure)
        found = {figure: results()[0] for figure, results in reversed(begun.items())}
        return [found[figure] for figure in figures]

    with ExitStack() as stack:
        stack.callback(_BEGIN.reset, _BEGIN.set(begin))
        yield images


def finished(figure: Figure) -> None:
    """Nothing more will be drawn on it."""
    if begin := _BEGIN.get():
        begin(figure)


def rendered(figure: Figure, style: Mapping[Any, Any] | None = None) -> Images:
    """The same figure gives the same bytes, and the PDF's fonts are TrueType, as journals ask."""
    pdf = io.BytesIO()
    with warnings.catch_warnings(), mpl.rc_context({**(style or {}), **_SAVING}):
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support|constrained_layout")
        figure.set_dpi(_DPI)
        use_fallbacks(figure)
        _pin_labels(figure, only_empty=True)
        png = _png(figure)
        figure.set_layout_engine("none")  # the PDF keeps the PNG's layout, without the cost of finding it again
        figure.set_layout_engine(None)
        _pin_labels(figure, only_empty=False)
        _use_small_fonts(figure)
        figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    return {"png": png, "pdf": pdf.getvalue()}


def _png(figure: Figure) -> bytes:
    """With no filter on the rows. Pillow tries five on each, which takes twice as long and makes a plot no smaller."""
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())
    height, width, _ = pixels.shape
    rows = np.pad(pixels.reshape(height, -1), ((0, 0), (1, 0)))  # each begins with its filter's number
    per_metre = round(_DPI / 0.0254)
    chunks = (
        b"IHDR" + struct.pack(">II5B", width, height, 8, 6, 0, 0, 0),  # RGBA, of eight bits each
        b"pHYs" + struct.pack(">IIB", per_metre, per_metre, 1),
        b"IDAT" + zlib.compress(rows.tobytes(), _COMPRESSION),
        b"IEND",
    )
    framed = (struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk)) for chunk in chunks)
    return b"\x89PNG\r\n\x1a\n" + b"".join(framed)


def _pin_labels(figure: Figure, only_empty: bool) -> None:
    """Keep the axes' labels where they are. Otherwise each pass measures every tick again, to place even no text."""
    for ax in figure.axes:
        for axis in (axis for axis in (ax.xaxis, ax.yaxis) if not (only_empty and axis.label.get_text())):
            at = (axis.label.get_transform() - ax.transAxes).transform(axis.label.get_position())
            axis.set_label_coords(*(at if axis.label.get_text() else (0.5, 0.5)))


def _use_small_fonts(figure: Figure) -> None:
    """Each PDF cuts its letters out of the font's file. From a whole font that takes longer than the drawing."""
    for text in figure.findobj(Text):
        if text.get_visible() and text.get_text() and _USUAL.issuperset(text.get_text()):
            font = text.get_fontproperties().copy()  # the original is a key in matplotlib's caches
            if not font.get_file():
                font.set_file(_small_font(str(font_manager.findfont(text.get_fontproperties()))))
            text.set_fontproperties(font)


@cache
def _small_font(path: str) -> str | None:
    """The usual letters of matplotlib's own font, kept in the cache. None for another font, or without a cache."""
    from fontTools import subset

    if not Path(path).is_relative_to(mpl.get_data_path()):
        return None
    key = hashlib.sha256(repr((path, mpl.__version__, sorted(_USUAL))).encode()).hexdigest()[:16]
    small = cache_folder() / "fonts" / f"{key}.ttf"
    with suppress(OSError, RuntimeError):
        font_manager.get_font(small)
        return str(small)
    options, content = subset.Options(glyph_names=True, notdef_outline=True, legacy_kern=True), io.BytesIO()
    options.drop_tables += ["GPOS", "GSUB", "GDEF", "MATH", "FFTM"]
    with subset.load_font(path, options) as font:
        cutter = subset.Subsetter(options)
        cutter.populate(text="".join(_USUAL))
        cutter.subset(font)
        font.save(content)
    with suppress(OSError):
        write_atomically(small, content.getvalue())
        return str(small)
    return None
