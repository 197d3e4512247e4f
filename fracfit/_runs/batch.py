"""A batch's fits, each in a run folder of its own. Those folders are also its checkpoint."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from fracfit._errors import FracfitError
from fracfit._parallel import Ledger
from fracfit._results.fit import Fit
from fracfit._runs.checkpoint import digest, fingerprint, remove_partials
from fracfit._runs.header import edited_files, run_files
from fracfit._runs.store import read_finding, write_finding
from fracfit._study.study import Study

FITS = "fits"


@dataclass(frozen=True)
class Shelf:
    """A fit counts as done once its folder is whole and the ledger says what it was made from."""

    folder: Path
    ledger: Ledger

    def get(self, name: str, study: Study | None) -> Fit | None:
        """A finished fit. `study` is what it would be made from now, if that could be loaded."""
        made_from = self.ledger.get(name)
        if made_from is None:
            return None
        for key, value in (fingerprint(study) if study else {}).items():
            if made_from[key] != value:
                raise FracfitError(
                    f"Cannot resume {self.folder}: the {key} of {name} changed. Restore it, or use another --out."
                )
        try:
            fit = read_finding(self.folder / FITS / name)
        except FracfitError:
            return None
        return fit if isinstance(fit, Fit) and made_from["result"] == digest(fit.to_json()) else None

    def put(self, name: str, study: Study, fit: Fit) -> None:
        write_fit(self.folder, name, fit)
        self.ledger.put(name, fingerprint(study) | {"result": digest(fit.to_json())})


def write_fit(batch: Path, name: str, fit: Fit) -> None:
    remove_partials(batch / FITS / name)
    write_finding(fit, batch / FITS / name, {})


def remove_other_fits(batch: Path, names: Collection[str]) -> None:
    """The fits of a batch that this one replaces. Files that fracfit did not write, or that were edited, stay."""
    for folder in (batch / FITS).glob("[0-9][0-9][0-9]*"):
        if folder.name not in names:
            edited = [folder / name for name in edited_files(folder)]
            for path in (path for path in run_files(folder) if path not in edited):
                path.unlink(missing_ok=True)
            with suppress(OSError):
                folder.rmdir()
