"""A finding as the files of a run folder, and back."""

import json
import re
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from fracfit._errors import FracfitError
from fracfit._files import replace_together
from fracfit._migrations import SavedRun, migrate
from fracfit._results import KINDS
from fracfit._results.base import FORMAT, Finding, StudyFinding
from fracfit._runs.earlier import kept_aside
from fracfit._runs.formats import json_text, packed, unpacked
from fracfit._runs.header import HEADERS, STUDY, checksum, edited_files, header_in, listed_files, run_files, saved_study
from fracfit._runs.studies import as_fitted, data_document, data_table, restored_study, study_text
from fracfit._tables import from_csv, outline, to_csv

_BY_KIND = {(model.file_name(), model.kind): model for model in KINDS}


def write_finding(finding: Finding, folder: Path, report: Mapping[str, bytes]) -> None:
    """A folder that has a header is whole. An earlier run's files go only if all the new ones can come.

    An edited study.toml stays where it is if the run's study is the same. Other edited files are kept under new names.
    """
    numbers = _files(finding, folder)
    files = numbers | dict(report)
    contents = {
        "study": as_fitted(finding.study, folder) if isinstance(finding, StudyFinding) else None,
        "tables": {name: outline(table) for name, table in finding.shown.items()},
        "files": sorted(files),
        "checksums": {name: checksum(content) for name, content in numbers.items()},
    }
    files[finding.file_name()] = json_text(finding.to_json() | {"contents": contents})
    stale = [path for path in run_files(folder) if path.relative_to(folder).as_posix() not in files]
    if STUDY in edited_files(folder) and numbers.get(STUDY) == saved_study(folder):
        numbers[STUDY] = files[STUDY] = (folder / STUDY).read_bytes()
    with kept_aside(folder, numbers):
        replace_together({folder / name: content for name, content in files.items()}, stale)


def read_finding(path: Path) -> Finding:
    """From a run folder, or its JSON file. Nothing in it is executed."""
    named = [path] if path.name in HEADERS and path.is_file() else [header_in(path), *(path / name for name in HEADERS)]
    header_path = next((one for one in named if one and one.is_file()), None)
    if header_path is None:
        unfinished = (path / "checkpoint").is_dir()
        remedy = "Finish it with --resume." if unfinished else "Give the folder that `fracfit fit` wrote."
        raise FracfitError(f"{path} holds no finished run. {remedy}")
    try:
        return _read(header_path)
    except FracfitError:
        raise
    except (OSError, ValueError, LookupError, TypeError, AttributeError, EOFError, zipfile.BadZipFile) as error:
        raise FracfitError(
            f"The run in {header_path.parent} is damaged or incomplete ({_fault(error)}). "
            "Copy the whole folder again, or repeat the run."
        ) from None


def _fault(error: Exception) -> str:
    if not isinstance(error, ValidationError):
        return f"{type(error).__name__}: {error}"
    first = error.errors()[0]
    return ": ".join(filter(None, [".".join(map(str, first["loc"])), first["msg"]]))


def _files(finding: Finding, folder: Path) -> dict[str, bytes | str]:
    files: dict[str, bytes | str] = {f"{name}.csv": to_csv(table) for name, table in finding.shown.items()}
    if finding.arrays:
        files["draws.npz"] = packed(finding.arrays)
    if isinstance(finding, StudyFinding):
        files[STUDY] = study_text(finding.study, folder)
    if isinstance(finding, StudyFinding) and finding.study.data:
        files["data.csv"] = data_table(finding.study)
        files["data.json"] = json_text(data_document(finding.study.data), indent=None)
    return files


def results_left_out(finding: Finding, folder: Path) -> list[str]:
    """The tables and draws of the run in a folder that this finding does not have."""
    return sorted(
        name for name in listed_files(folder).difference(_files(finding, folder)) if name.endswith((".csv", ".npz"))
    )


def _read(path: Path) -> Finding:
    run = read_plain(path)
    migrate(run)
    model = _BY_KIND.get((path.name, run.header["kind"]))
    if model is None or run.header["format"] != FORMAT:
        raise ValueError(f"{path.name} was altered")
    study = restored_study(run.study, run.data, path.parent) if run.study else None
    return model.from_json(run.header, run.tables, run.arrays, study)


def read_plain(path: Path) -> SavedRun:
    """A run's JSON file and the files that it lists, in the format in which they were saved."""
    folder = path.parent
    header = _json(path)
    if header["format"] > FORMAT:
        raise FracfitError(f"The run in {folder} has format {header['format']}, from a newer fracfit. Upgrade fracfit.")
    contents = header.pop("contents")
    if not all(re.fullmatch(r"[\w-]+", name) for name in contents["tables"]):
        raise ValueError(f"{path.name} was altered")
    tables = {name: from_csv(_text(folder / f"{name}.csv"), **shape) for name, shape in contents["tables"].items()}
    arrays = unpacked((folder / "draws.npz").read_bytes()) if "draws.npz" in contents["files"] else {}
    data = _json(folder / "data.json") if "data.json" in contents["files"] else None
    return SavedRun(header, contents["study"], data, tables, arrays)


def _text(path: Path) -> str:
    return path.read_bytes().decode("utf-8-sig")


def _json(path: Path) -> Any:
    return json.loads(_text(path))
