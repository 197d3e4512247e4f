"""A run's JSON file, as the record of which files in its folder are fracfit's."""

import hashlib
import json
import re
from pathlib import Path
from typing import Any

from fracfit._results import KINDS

HEADERS = tuple(dict.fromkeys(model.file_name() for model in KINDS))
STUDY = "study.toml"
_OWN_FILE = re.compile(r"(figures/)?\w[\w.-]*")


def header_in(folder: Path) -> Path | None:
    """The file that makes a folder a finished run. Another program's file of the same name does not."""
    return next((folder / name for name in HEADERS if _contents(folder / name)), None)


def listed_files(folder: Path) -> set[str]:
    return {name for name in _contents_in(folder).get("files", ()) if _OWN_FILE.fullmatch(str(name))}


def run_files(folder: Path) -> list[Path]:
    """The header of the run in a folder, and then the files that it lists. Other files there are not fracfit's."""
    header = header_in(folder)
    return [header, *(folder / name for name in sorted(listed_files(folder)))] if header else []


def checksum(content: bytes | str) -> str:
    """The same after a change of line ends."""
    data = content.encode() if isinstance(content, str) else content
    return hashlib.sha256(data.replace(b"\r\n", b"\n")).hexdigest()[:16]


def saved_study(folder: Path) -> str | None:
    """What the run wrote to its study.toml."""
    study = _contents_in(folder).get("study")
    return str(study.get("stated", study.get("text"))) if isinstance(study, dict) else None


def edited_files(folder: Path) -> set[str]:
    """The run's files that are no longer as it wrote them. A header without checksums can tell that of its study."""
    saved = _contents_in(folder).get("checksums")
    sums = saved if isinstance(saved, dict) else {STUDY: checksum(saved_study(folder) or "")}
    present = (name for name in listed_files(folder) & sums.keys() if (folder / name).is_file())
    return {name for name in present if checksum((folder / name).read_bytes()) != sums[name]}


def _contents_in(folder: Path) -> dict[str, Any]:
    return next(filter(None, (_contents(folder / name) for name in HEADERS)), {})


def _contents(path: Path) -> dict[str, Any]:
    """Nothing, unless the file is a run's header."""
    try:
        header = json.loads(path.read_bytes())
        is_ours = "fracfit" in header["versions"] and isinstance(header["contents"]["files"], list)
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        return {}
    return dict(header["contents"]) if is_ours else {}
