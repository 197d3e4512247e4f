"""Finding and reading study and model files."""

import json
import re
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import Any

from fracfit._diagnostics import Diagnostic
from fracfit._errors import FracfitError, suggest
from fracfit._loaders.cells.text import decode, encoding_of

MODELS = Path(__file__).parent.parent / "_models" / "builtin"
STUDIES = Path(__file__).parent / "bundled"
MAX_BYTES = 1_000_000
_DATA_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xls", ".gz", ".zip")
FORECAST_MODEL = "outlook"  # for a forecast or a backtest of data that come with no model
DEFAULT_MODEL = "seir"  # with drift, for data that come with no model


def is_data(name: str) -> bool:
    """Whether a name is that of a source of data, not of a study."""
    return name in ("owid", "bundled") or "://" in name or Path(name).suffix.lower() in _DATA_SUFFIXES


def locate(name: str | Path, folder: Path, beside: Path | None = None) -> Path:
    """The file at a path relative to `folder`, or the bundled study or model of that name.

    `beside` is the file that asks, which cannot mean itself.
    """
    bundled = {path.stem: path for place in (MODELS, STUDIES) for path in sorted(place.glob("*.toml"))}
    text = str(name).strip()
    for spelling in (text, text.replace("\\", "/")):
        path = folder / Path(spelling).expanduser()
        path = path / "study.toml" if _is_file(path / "study.toml") else path  # a run folder
        if _is_file(path) and path != beside and spelling not in bundled:
            return path
    if text.lower() in bundled:
        return bundled[text.lower()]
    nearby = [str(Path(text).with_name(other.name)) for other in path.parent.glob("*.toml")] if path.suffix else []
    raise FracfitError(f"No file, bundled study or model is called {text!r}. {suggest(text, [*bundled, *nearby])}")


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except (OSError, ValueError):
        return False


def read_document(path: Path) -> dict[str, Any]:
    if path.suffix.lower() in _DATA_SUFFIXES:
        raise FracfitError(
            f"{path.name} holds data, not a study. Name a model to fit to it, as in --model seir; in Python, "
            'load_study("seir", data=FILE).'
        )
    try:
        if path.stat().st_size > MAX_BYTES:
            raise FracfitError(f"{path.name} is larger than a study may be (1 MB). Is it a data file?")
        text = decode(path.read_bytes(), path.name)
    except OSError as error:
        raise FracfitError(f"Cannot read {path}: {error.strerror}. Check the file's permissions.") from None
    return parse_document(text, path.name)


def fitted_checksum(path: Path) -> str | None:
    """If a study file lies in a run folder, the checksum of the source that the run was fitted to."""
    with suppress(OSError, ValueError, LookupError, TypeError):
        return json.loads(path.with_name("data.json").read_bytes())["provenance"]["sha256"]
    return None


def encoding_warnings(path: Path) -> tuple[Diagnostic, ...]:
    """A legacy code page can only be guessed."""
    if encoding_of(path.read_bytes()).startswith("utf"):
        return ()
    cause = f"{path.name} is not in Unicode, so its encoding was guessed."
    return (Diagnostic("study_encoding", cause, "If its text looks wrong, save it as UTF-8."),)


def parse_document(text: str, name: str) -> dict[str, Any]:
    text = _as_typed(text)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        found = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1].strip() if found else ""
        shown = f" The line is: {line[:100]!r}." if line else ""
        raise FracfitError(f"{name} is not valid TOML: {error}.{shown} {_remedy(line)}") from None


def _as_typed(text: str) -> str:
    """Undo what editors do: other line ends, no-break spaces, and an end-of-file mark."""
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").replace("\u00a0", " ").rstrip("\x1a")
    return re.sub(r'(?m)^(\s*(?:source|model)\s*=\s*)"([^"\n]*)"', _windows_path, text)


def _windows_path(match: re.Match[str]) -> str:
    r"""Backslashes in a path are separators, so that "data\new.csv" holds no line break."""
    return match[1] + '"' + re.sub(r"\\\\?", "/", match[2]) + '"'


def _remedy(line: str) -> str:
    if re.search("[\u201c\u201d\u2018\u2019]", line):
        return 'Replace the curly quotes with straight ones (").'
    if re.search(r"=\s*-?\d+,\d", line):
        return "Write numbers with a decimal point and no thousands separator."
    return "Put text and expressions in double quotes, write dates as 2020-02-24, and give each key once."
