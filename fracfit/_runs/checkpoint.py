"""Finished tasks on disk, so that an interrupted run can go on, and a finished one can be extended."""

import hashlib
import json
import shutil
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fracfit._errors import FracfitError
from fracfit._files import write_atomically
from fracfit._runs.formats import json_text, packed, plain, unpacked
from fracfit._runs.studies import data_document
from fracfit._study.study import Study

NAME = "checkpoint"


def fingerprint(study: Study) -> dict[str, str]:
    """Checksums of what a result depends on. Where the data came from, and when, is not part of it."""
    document = {key: value for key, value in study.document.items() if key != "data"}
    data = data_document(study.data) if study.data else {}
    return {"study": digest(document), "data": digest([data.get(key) for key in ("start", "series", "covariates")])}


def digest(item: Any) -> str:
    return hashlib.sha256(json.dumps(plain(item), default=str, sort_keys=True).encode()).hexdigest()


@dataclass(frozen=True)
class Checkpoint:
    """One file for each task, written whole or not at all. A file that cannot be read is a task to do again."""

    folder: Path

    def get(self, key: str) -> dict[str, Any] | None:
        try:
            return unpacked((self.folder / f"{key}.npz").read_bytes())
        except (OSError, ValueError, EOFError, TypeError, zipfile.BadZipFile):
            return None

    def put(self, key: str, result: dict[str, Any]) -> None:
        write_atomically(self.folder / f"{key}.npz", packed(result))

    def start(self, identity: dict[str, Any]) -> None:
        """Begin afresh."""
        shutil.rmtree(self.folder, ignore_errors=True)
        write_atomically(self._identity, json_text(identity))

    def resume(self, identity: dict[str, Any]) -> None:
        """Go on, if this is the same work."""
        try:
            saved = dict(json.loads(self._identity.read_bytes()))
        except (OSError, ValueError, TypeError):
            raise FracfitError(
                f"{self.folder.parent} has no checkpoint to resume from. Use --overwrite, or another --out."
            ) from None
        for key, value in plain(identity).items():
            if saved.get(key) != value:
                was = "" if len(str(value)) > 40 else f" (it was {saved.get(key)}, and is now {value})"
                raise FracfitError(
                    f"Cannot resume {self.folder.parent}: the {key} changed{was}. Restore it, or use another --out."
                )
        for partial in self.folder.parent.rglob(".*.partial"):
            partial.unlink()

    @property
    def has_work(self) -> bool:
        return any(self.folder.glob("*.npz"))

    @property
    def _identity(self) -> Path:
        return self.folder / "identity.json"
