"""Tasks on a Dask cluster."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from fracfit._errors import FracfitError
from fracfit._parallel.futures import Arrivals, Finished
from fracfit._version import __version__

KILLED = "Every Dask worker that took one task died. Check that they have fracfit installed, and enough memory."
_LOST = (
    "The Dask scheduler was lost, or dropped the work. Check that it is running, then run the same command with "
    "--resume."
)


@contextmanager
def on_cluster(
    client: Any, function: Callable[..., Any], tasks: Sequence[tuple[int, Any]], lost: Any
) -> Iterator[Finished]:
    """Dask gives a lost worker's tasks to another."""
    executor = client.get_executor(pure=False)
    numbers = {executor.submit(_Task(function, task, __version__)): number for number, task in tasks}
    try:
        yield _finished(client, numbers, lost)
    finally:
        with suppress(Exception):  # the scheduler may be gone
            executor.shutdown(wait=False)  # cancels what is left


def _finished(client: Any, numbers: dict[Future, int], lost: Any) -> Finished:
    arrivals = Arrivals(numbers)
    while numbers:
        if future := arrivals.next(wait=True):
            yield numbers.pop(future), _fetched(future, lost)
        elif client.status == "closed":  # a result that was on its way will never come
            raise FracfitError(_LOST)


def _fetched(future: Future, lost: Any) -> Any:
    from distributed import KilledWorker

    try:
        return future.result()
    except KilledWorker:
        if lost is not None:
            return lost
        raise FracfitError(f"{KILLED} Then run the same command with --resume.") from None
    except (CancelledError, OSError):
        raise FracfitError(_LOST) from None
    except (ImportError, RuntimeError) as error:
        if not isinstance(error, ImportError) and "deserialization" not in str(error):
            raise
        raise FracfitError(
            "The Dask cluster could not read the work. Install the same fracfit and libraries on its scheduler and "
            "workers as here."
        ) from None


@dataclass(frozen=True)
class _Task:
    """A call that Dask cannot look into: it would rebuild the dataclasses among plain arguments."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    version: str

    def __call__(self) -> Any:
        if self.version != __version__:
            raise FracfitError(f"A Dask worker has fracfit {__version__}, not {self.version}. Install the same on all.")
        return self.function(*self.arguments)
