"""Independent tasks, on this process, on the local cores or on a Dask cluster, with finished ones remembered.

A task's result depends only on its arguments, so it does not matter who ran it, or whether it was read back.
"""

import importlib
import os
import queue
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from fracfit._errors import FracfitError
from fracfit._progress import Update, shown
from fracfit._version import __version__

Arrays = dict[str, Any]  # a result that can be remembered: names and numpy arrays
Finished = Generator[tuple[int, Any], None, None]
KILLED = "Every Dask worker that took one task died. Check that they have fracfit installed, and enough memory."
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Ledger(Protocol):
    def get(self, key: str) -> Arrays | None: ...

    def put(self, key: str, result: Arrays) -> None: ...


def generator(seed: int, *path: int | str) -> np.random.Generator:
    """The random stream of one task. The seed and the task's place are all the random state that a run has."""
    words = [part if isinstance(part, int) else int.from_bytes(part.encode()) for part in path]
    return np.random.default_rng([seed, *words])


@dataclass(frozen=True)
class Runner:
    """`client` is a connected Dask client, to use in place of the local cores."""

    jobs: int = 1
    ledger: Ledger | None = None
    client: Any = None

    def local(self) -> "Runner":
        """For tasks too short to be worth sending over a network."""
        return replace(self, client=None)

    def map(
        self,
        function: Callable[..., Any],
        tasks: Sequence[tuple[Any, ...]],
        remember: str | None = None,
        update: Update | None = None,
    ) -> list[Any]:
        """`function(*task)` for each task, in order. With `remember`, results are Arrays, kept under that name."""
        ledger = self.ledger if remember else None
        results = [ledger.get(f"{remember}-{i}") if ledger else None for i in range(len(tasks))]
        waiting = [(i, task) for i, task in enumerate(tasks) if results[i] is None]
        with closing(self.stream(function, waiting)) as finished:
            for count, (i, result) in enumerate(finished, len(tasks) - len(waiting) + 1):
                results[i] = result
                if ledger:
                    ledger.put(f"{remember}-{i}", result)
                if update:
                    update(count)
        return results

    def stream(self, function: Callable[..., Any], tasks: Sequence[tuple[int, Any]], lost: Any = None) -> Finished:
        """`(number, function(*task))` for each numbered task, as it finishes. Closing the stream stops the rest.

        `lost` stands for the result of a task that kills every Dask worker that tries it. Without it that is an error.
        """
        if self.client is not None:
            return _on_cluster(self.client, function, tasks, lost)
        return _on_cores(self.jobs - 1 if len(tasks) > 1 else 0, function, deque(tasks))


def core_count(jobs: int | None) -> int:
    if jobs is None:
        from loky import cpu_count

        return cpu_count()
    if not isinstance(jobs, int | np.integer) or jobs < 1:
        raise FracfitError(f"jobs is {jobs!r}. Give a whole number of cores, 1 or more, or leave it out to use all.")
    return int(jobs)


def _on_cores(helpers: int, function: Callable[..., Any], waiting: deque[Any]) -> Finished:
    """This process works too, and the others join in once they have started, so short jobs never wait for them."""
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    count, pool = len(waiting), _pool(helpers) if helpers else None
    try:
        for _ in range(min(helpers, count - 1) if pool else 0):
            threading.Thread(target=_feed, args=(pool, function, waiting, finished), daemon=True).start()
        for _ in range(count):
            task = None if not finished.empty() else _take(waiting)
            i, result, arguments = (task[0], None, task[1]) if task else finished.get()
            with shown(False):
                result = result if arguments is None else function(*arguments)
            yield i, result
    except BaseException:
        waiting.clear()
        if pool:  # or Python would wait for their tasks before it exits
            pool.shutdown(kill_workers=True)
        raise


def _take(waiting: deque[Any]) -> Any:
    try:
        return waiting.popleft()
    except IndexError:
        return None


def _feed(pool: Any, function: Callable[..., Any], waiting: deque[Any], finished: queue.SimpleQueue[Any]) -> None:
    """Keep one other process busy. A task that fails there, or whose process dies, is handed back to be run here."""
    if os.name == "posix":  # a process that this thread starts inherits the block, so Ctrl-C cannot catch it starting
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    with suppress(Exception):
        pool.submit(os.getpid).result()
        while task := _take(waiting):
            try:
                finished.put((task[0], pool.submit(function, *task[1]).result(), None))
            except BaseException:
                finished.put((task[0], None, task[1]))
                return


def _pool(helpers: int) -> Any:
    """None where the system cannot give one, as when its shared memory is full. This process then works alone."""
    from loky import get_reusable_executor

    try:
        return get_reusable_executor(helpers, timeout=120, initializer=_start, initargs=(os.getpid(),), env=_ONE_THREAD)
    except (OSError, NotImplementedError):
        return None


def _start(parent: int) -> None:
    """In a worker: leave Ctrl-C to the parent, end when it does, and import the numerics before taking a task."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
    importlib.import_module("fracfit._inference.fitting")


def _on_cluster(client: Any, function: Callable[..., Any], tasks: Sequence[tuple[int, Any]], lost: Any) -> Finished:
    """Dask gives a lost worker's tasks to another."""
    from distributed import as_completed

    futures = {client.submit(_Task(function, task, __version__), pure=False): i for i, task in tasks}
    try:
        for future in as_completed(futures, loop=client.loop):
            yield futures.pop(future), _fetched(future, lost)
    finally:
        with suppress(Exception):
            client.cancel(list(futures))


def _fetched(future: Any, lost: Any) -> Any:
    from distributed import KilledWorker

    try:
        return future.result()
    except KilledWorker:
        if lost is not None:
            return lost
        raise FracfitError(f"{KILLED} Then run the same command with --resume.") from None
    except (CancelledError, OSError) as error:
        raise FracfitError(
            f"The Dask scheduler was lost, or dropped the work ({type(error).__name__}). Check that it is running, "
            "then run the same command with --resume."
        ) from None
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
