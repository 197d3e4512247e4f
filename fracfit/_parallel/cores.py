"""Tasks on the local cores."""

import gc
import os
import queue
import signal
import threading
import time
import warnings
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np

from fracfit._defaults import GC_THRESHOLD
from fracfit._errors import FracfitError
from fracfit._parallel.fallback import Tell, name_of, no_workers, worker_failed
from fracfit._progress import hidden

Finished = Generator[tuple[int, Any], None, None]
_MOST_USEFUL = [1]
_AT_FIRST = 15  # workers: with this process, one for each task of a default search
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_NO_POOL = (OSError, NotImplementedError)  # as when the system's shared memory is full
_CENSUS: list[Counter[str]] = []


def core_count(jobs: int | None) -> int:
    if jobs is None:
        from loky import cpu_count

        return cpu_count()
    if not isinstance(jobs, int | np.integer) or jobs < 1:
        raise FracfitError(f"jobs is {jobs!r}. Give a whole number of cores, 1 or more, or leave it out to use all.")
    return int(jobs)


@contextmanager
def workers_started(workers: int, first: Callable[[], object], others: Callable[[], object]) -> Iterator[None]:
    """Start the other processes before they have tasks, each on an errand. They end with the block."""
    count = _pool_size(workers, _AT_FIRST)
    pool = _send([first, *[others] * (count - 1)][:count])
    try:
        yield
    finally:
        if pool:
            pool.shutdown(kill_workers=True)


def import_ahead(workers: int, modules: Sequence[str]) -> None:
    _send([partial(_import, modules)] * _pool_size(workers, 0))


def _import(modules: Sequence[str]) -> None:
    for module in modules:
        import_module(module)


def _send(errands: Sequence[Callable[[], object]]) -> Any:
    """One errand for each worker. Nobody waits for it, and its failure does not matter. Returns the pool, if any."""
    pool: Any = None
    with suppress(Exception):
        pool = _pool(len(errands)) if errands else None
        with _deaf_to_ctrl_c():
            for errand in errands if pool else ():
                pool.submit(errand)
    return pool


@contextmanager
def only_in_workers() -> Iterator[Counter[str]]:
    """For tests: this process leaves every task that it can to the workers. Counts those that they finish, by name."""
    _CENSUS.append(Counter())
    try:
        yield _CENSUS[-1]
    finally:
        _CENSUS.pop()


@dataclass(eq=False)
class _Batch:
    """The tasks of one function. `returned` gets (number, result, None), or (number, arguments, the worker's error)."""

    function: Callable[..., Any]
    waiting: deque[tuple[int, Any]]
    returned: queue.SimpleQueue[tuple[int, Any, BaseException | None]] = field(default_factory=queue.SimpleQueue)
    is_shared: bool = False  # whether the workers may take from it
    in_workers: int = 0


class _Feeders:
    """A thread for each worker, which hands it one task at a time from the oldest batch that has any."""

    def __init__(self) -> None:
        self.lock, self.count = threading.Lock(), 0
        self.batches: list[_Batch] = []
        self.pool: Any = None

    def add(self, batch: _Batch, pool: Any, workers: int) -> None:
        with self.lock:
            self.pool, batch.is_shared = pool, True
            self.batches.append(batch)
            for _ in range(self.count, workers):
                self.count += 1
                threading.Thread(target=self._feed, daemon=True).start()

    def take(self, batch: _Batch, for_worker: bool) -> tuple[int, Any] | None:
        with self.lock:
            if not batch.waiting or (for_worker and not batch.is_shared):
                return None
            batch.in_workers += for_worker
            return batch.waiting.popleft()

    def _oldest(self) -> _Batch | None:
        with self.lock:
            self.batches = [batch for batch in self.batches if batch.waiting and batch.is_shared]
            self.count -= not self.batches
            return self.batches[0] if self.batches else None

    def _feed(self) -> None:
        with _deaf_to_ctrl_c():
            while batch := self._oldest():
                with suppress(Exception):  # the task itself will meet the same fault, and report it
                    self.pool.submit(callable, batch.function).result()  # the worker imports its module, for seconds
                while task := self.take(batch, for_worker=True):
                    try:
                        batch.returned.put((task[0], self.pool.submit(batch.function, *task[1]).result(), None))
                    except BaseException as error:
                        batch.is_shared = False
                        batch.returned.put((*task, error))


_FEEDERS = _Feeders()


@contextmanager
def on_cores(
    workers: int, function: Callable[..., Any], tasks: Sequence[tuple[int, Any]], meanwhile: bool, tell: Tell
) -> Iterator[Finished]:
    """This process works too, and the others join in once they have started, so short jobs never wait for them.

    With `meanwhile` it has other work to do first, so even a lone task is worth sending.
    """
    batch, pool = _Batch(function, deque(tasks)), None
    if workers and len(tasks) > (not meanwhile):
        size = _pool_size(workers, max(len(tasks) - 1, _AT_FIRST * meanwhile))  # a pool cannot grow while it is busy
        try:
            pool = _pool(size)
        except _NO_POOL as error:
            tell(no_workers(error))
        if pool:
            _FEEDERS.add(batch, pool, size)
    try:
        yield _finished(batch, len(tasks), tell)
    finally:
        with _FEEDERS.lock:
            batch.waiting.clear()
        if pool and batch.in_workers > batch.returned.qsize():  # or Python would wait for their tasks before it exits
            pool.shutdown(kill_workers=True)


def _finished(batch: _Batch, count: int, tell: Tell) -> Finished:
    """A task that fails in a worker, or whose worker dies, is run here. An error of its own is then raised here."""
    for _ in range(count):
        is_free = batch.returned.empty() and not (_CENSUS and batch.is_shared)
        error = None
        if task := is_free and _FEEDERS.take(batch, for_worker=False):
            number, value = task
        else:
            number, value, error = batch.returned.get()
            with _FEEDERS.lock:
                batch.in_workers -= 1
        if task or error:
            with hidden():
                value = batch.function(*value)
        elif _CENSUS:
            _CENSUS[-1][name_of(batch.function)] += 1
        if error:
            tell(worker_failed(batch.function, error))
        yield number, value


@contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """A process that this thread starts inherits the block, so Ctrl-C cannot catch it starting."""
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT}) if os.name == "posix" else None
    try:
        yield
    finally:
        if before is not None:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _pool_size(allowed: int, useful: int) -> int:
    """No more processes than have ever had work, since each takes seconds and memory to start; and no fewer."""
    _MOST_USEFUL[0] = max(_MOST_USEFUL[0], useful)
    return min(allowed, _MOST_USEFUL[0])


def _pool(workers: int) -> Any:
    from loky import get_reusable_executor

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Trying to resize")  # it waits for a worker that is still starting
        return get_reusable_executor(workers, timeout=120, initializer=_start, initargs=(os.getpid(),), env=_ONE_THREAD)


def _start(parent: int) -> None:
    """In a worker: leave Ctrl-C to the parent, and end when it does."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    gc.set_threshold(GC_THRESHOLD)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
