"""Finished tasks on disk, so that an interrupted run can go on, and a finished one can be extended."""

import hashlib
import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fracfit._errors import FracfitError
from fracfit._files import write_atomically
from fracfit._parallel import Arrays
from fracfit._results.base import plain
from fracfit._runs.formats import json_text, packed, unpacked
from fracfit._runs.studies import data_document, stated_keys
from fracfit._study.study import Study

NAME = "checkpoint"
VERSION = "version of fracfit"  # a key of every identity
_COUNT = "_arrays"  # an archive checks the bytes of each array, but not that all are listed


def fingerprint(study: Study) -> dict[str, str]:
    """Checksums of what a result depends on, the order of the parameters included, but not where the data came from."""
    data = data_document(study.data) if study.data else {}
    parameters = [(name, one.value if one.prior is None else None) for name, one in study.parameters.items()]
    order = [parameters, study.model.states, list(study.observations), study.begin]
    return {
        "data": digest([data.get(key) for key in ("start", "series", "covariates")]),
        "study": digest([stated_keys(study), order]),
    }


def digest(item: Any) -> str:
    return hashlib.sha256(json.dumps(plain(item), default=str, sort_keys=True).encode()).hexdigest()


def remove_partials(run: Path) -> None:
    """What a killed process was writing. Other folders below may be runs with live writers of their own."""
    for folder in (run, run / NAME, run / "figures"):
        for partial in folder.glob(".*.partial"):
            partial.unlink(missing_ok=True)


@dataclass(frozen=True)
class Checkpoint:
    """One file for each task, written whole or not at all. A file that cannot be read is a task to do again."""

    folder: Path

    def get(self, key: str) -> Arrays | None:
        with suppress(Exception):  # a damaged archive fails in many ways
            result = unpacked((self.folder / f"{key}.npz").read_bytes())
            if result.pop(_COUNT) == len(result):
                return result
        return None

    def put(self, key: str, result: Arrays) -> None:
        write_atomically(self.folder / f"{key}.npz", packed(result | {_COUNT: len(result)}))

    def start(self, identity: dict[str, object]) -> None:
        """Begin afresh."""
        shutil.rmtree(self.folder, ignore_errors=True)
        remove_partials(self.folder.parent)
        write_atomically(self._identity, json_text(identity))

    @contextmanager
    def set_aside(self, is_replaced: bool) -> Iterator[None]:
        """Keep a finished run's checkpoint until another run has replaced it, and put it back if none got under way."""
        aside = self.folder.with_name(f".earlier-{NAME}")
        if is_replaced and self.folder.is_dir() and not aside.exists():
            self.folder.replace(aside)
        try:
            yield
        except BaseException:
            if is_replaced and aside.is_dir() and not self.has_work:
                shutil.rmtree(self.folder, ignore_errors=True)
                aside.replace(self.folder)
            raise
        shutil.rmtree(aside, ignore_errors=True)

    def resume(self, identity: dict[str, object]) -> None:
        """Go on, if this is the same work."""
        if not (saved := self._saved_identity):
            raise FracfitError(
                f"{self.folder.parent} has no checkpoint to resume from. Use --overwrite, or another --out."
            )
        for key, value in plain(identity).items():
            if saved.get(key) != value:
                was = "" if len(str(value)) > 40 else f" (it was {saved.get(key)}, and is now {value})"
                raise FracfitError(
                    f"Cannot resume {self.folder.parent}: the {key} changed{was}. Restore it, or use another --out."
                )
        remove_partials(self.folder.parent)

    @property
    def has_work(self) -> bool:
        return self.is_begun and any(self.folder.glob("*.npz"))

    @property
    def is_begun(self) -> bool:
        """Whether fracfit made the folder."""
        return bool(self._saved_identity)

    @property
    def foreign_files(self) -> list[Path]:
        """What `start` would delete, though fracfit did not write it."""
        if not self.folder.is_dir():
            return [self.folder] if self.folder.exists() else []
        own = {self._identity, *self.folder.glob("*.npz")} if self.is_begun else set()
        litter = {*self.folder.glob(".*.partial"), self.folder / ".DS_Store"}
        return sorted(set(self.folder.iterdir()) - own - litter)

    @property
    def _saved_identity(self) -> dict[str, object]:
        try:
            saved = dict(json.loads(self._identity.read_bytes()))
        except (OSError, ValueError, TypeError):
            return {}
        return saved if VERSION in saved else {}

    @property
    def _identity(self) -> Path:
        return self.folder / "identity.json"
