"""What a run that is replaced leaves behind: whatever was edited or added, and the forecasts made from it."""

import itertools
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from fracfit._errors import FracfitError
from fracfit._progress import tell
from fracfit._results.fit import Fit
from fracfit._results.forecast import Forecast
from fracfit._runs.header import STUDY, checksum, edited_files, header_in, listed_files, saved_study

_PREFIX = "earlier-"


def check_study_unchanged(folder: Path) -> None:
    """A run goes on with the study that it began with, so edits that it would ignore are refused."""
    if STUDY in edited_files(folder) and _keys((folder / STUDY).read_bytes()) != _keys(saved_study(folder) or ""):
        raise FracfitError(
            f"Cannot resume {folder}: its {STUDY} was edited, and a run goes on only with the study that it began "
            f"with. To use the edits, give {folder / STUDY} with another --out. To resume without them, rename it."
        )


def _keys(text: bytes | str) -> dict[str, Any] | None:
    """A study without its comments, and without the place of its data, which changes when a run is moved."""
    try:
        document = tomllib.loads(text.decode("utf-8-sig") if isinstance(text, bytes) else text)
        return document | {"data": document.get("data", {}) | {"source": None}}
    except (ValueError, TypeError, RecursionError):
        return None


@contextmanager
def kept_aside(folder: Path, files: Mapping[str, bytes | str]) -> Iterator[None]:
    """Rename what must not be lost to these new files, or be taken for theirs. A failure puts it back."""
    moved: dict[Path, Path] = {}
    try:
        for path in _in_the_way(folder, files):
            moved[path] = path.rename(_free_name(path))
        yield
    except BaseException:
        for path, aside in moved.items():
            aside.rename(path)
        raise
    for path, aside in moved.items():
        tell(f"The earlier {path.name} is kept as {aside}.")


def _in_the_way(folder: Path, files: Mapping[str, bytes | str]) -> list[Path]:
    changed = {name for name, content in files.items() if not _holds(folder / name, content)}
    listed = listed_files(folder)
    kept = (changed - listed) | (edited_files(folder) & (changed | (listed - files.keys())))
    paths = [folder / name for name in sorted(kept) if (folder / name).is_file()]
    if changed - {STUDY} and header_in(folder) == folder / Fit.file_name():
        inner = (path for path in sorted(folder.iterdir()) if not path.name.startswith(_PREFIX))
        paths += [path for path in inner if header_in(path) == path / Forecast.file_name()]
    return paths


def _holds(path: Path, content: bytes | str) -> bool:
    return path.is_file() and checksum(path.read_bytes()) == checksum(content)


def _free_name(path: Path) -> Path:
    prefixes = (f"{_PREFIX}{number}-" if number > 1 else _PREFIX for number in itertools.count(1))
    return next(free for prefix in prefixes if not (free := path.with_name(prefix + path.name)).exists())
