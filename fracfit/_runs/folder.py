"""Who may write a run folder: one process at a time, and never over earlier work unasked."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from fracfit._errors import FracfitError
from fracfit._runs import checkpoint
from fracfit._runs.header import header_in

_LOCK = ".lock"


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold the folder. The system drops the lock when its process dies, however it dies."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with FileLock(folder / _LOCK, timeout=0):
            yield
    except Timeout:
        raise FracfitError(f"Another process is writing {folder}. Wait for it, or use another --out.") from None
    except OSError as error:
        if isinstance(error, PermissionError) and error.filename and Path(error.filename).is_file():
            raise FracfitError(
                f"Cannot replace {error.filename}: {error.strerror}. If it is open in a spreadsheet or a viewer, close "
                "it, and then run the command with --resume. No earlier result was changed."
            ) from None
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        remedy = "Make room, then run the same command with --resume." if full else "Choose another folder with --out."
        raise FracfitError(f"Cannot write {folder}: {error.strerror or error}. {remedy}") from None


def holds_work(folder: Path) -> bool:
    return header_in(folder) is not None or checkpoint.Checkpoint(folder / checkpoint.NAME).has_work


def check_free(folder: Path, overwrite: bool) -> None:
    """Refuse a folder that holds a run, unless asked to replace it, and any folder that holds something else."""
    if holds_work(folder) and not overwrite:
        state = "a run. Use --overwrite to replace it" if header_in(folder) else "an unfinished run. Use --resume"
        raise FracfitError(f"{folder} already holds {state}, or choose another folder with --out.")
    ledger = checkpoint.Checkpoint(folder / checkpoint.NAME)
    is_ours = header_in(folder) or ledger.is_begun
    if not is_ours and any(path.name not in (_LOCK, checkpoint.NAME) for path in folder.iterdir()):
        raise FracfitError(
            f"{folder} holds files that are not a fracfit run. Choose an empty or new folder with --out."
        )
    for path in ledger.foreign_files:
        raise FracfitError(f"{path} is not fracfit's, and would be lost. Move it, or choose another folder with --out.")


def discard_if_empty(folder: Path) -> None:
    """Leave no trace of a run that was refused before it had done anything."""
    is_begun = checkpoint.Checkpoint(folder / checkpoint.NAME).is_begun
    if is_begun and not holds_work(folder) and {path.name for path in folder.iterdir()} <= {_LOCK, checkpoint.NAME}:
        with suppress(OSError):
            (folder / checkpoint.NAME / "identity.json").unlink()
            (folder / checkpoint.NAME).rmdir()
            (folder / _LOCK).unlink(missing_ok=True)
            folder.rmdir()
