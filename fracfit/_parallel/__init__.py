"""Independent tasks, on this process, on the local cores or on a Dask cluster, with finished ones remembered.

A task's result depends only on its arguments, so it does not matter who ran it, or whether it was read back.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, Protocol, Self

import numpy as np

from fracfit._diagnostics import Diagnostic
from fracfit._parallel import fallback
from fracfit._parallel.cluster import on_cluster
from fracfit._parallel.cores import import_ahead, on_cores
from fracfit._parallel.futures import Finished
from fracfit._progress import Update

Arrays = dict[str, Any]  # a result that can be remembered: names and numpy arrays, as an .npz file holds them


class Ledger(Protocol):
    def get(self, key: str) -> Arrays | None: ...

    def put(self, key: str, result: Arrays) -> None: ...


class Results(Protocol):
    def __call__(self, update: Update | None = None) -> list[Any]:
        """Help with the tasks that are left, and return every result in order. Call it once."""


def generator(seed: int, *path: int | str) -> np.random.Generator:
    """The random stream of one task. The seed and the task's place are all the random state that a run has."""
    words = [part if isinstance(part, int) else int.from_bytes(part.encode()) for part in path]
    return np.random.default_rng([seed, *words])


@dataclass(frozen=True)
class Runner:
    """`client` is a connected Dask client, to use in place of the local cores.

    A `FallbackWarning` says, once, that no worker could be started. A runner that is used as a context manager also
    warns if its cluster was never needed.
    """

    jobs: int = 1
    ledger: Ledger | None = None
    client: Any = None
    _settled: set[Diagnostic] = field(default_factory=set, compare=False)  # not to be said, or said already

    def local(self) -> "Runner":
        """For tasks too short to be worth sending over a network."""
        return replace(self, client=None)

    def prepare(self, *modules: str) -> None:
        """Have the idle workers import what their next tasks will need."""
        import_ahead(self.jobs - 1, modules)

    def map(
        self,
        function: Callable[..., Any],
        tasks: Sequence[tuple[Any, ...]],
        remember: str | None = None,
        update: Update | None = None,
    ) -> list[Any]:
        """`function(*task)` for each task, in order. With `remember`, results are Arrays, kept under that name."""
        with self._started(function, tasks, remember, meanwhile=False) as results:
            return results(update)

    def start(
        self, function: Callable[..., Any], tasks: Sequence[tuple[Any, ...]], remember: str | None = None
    ) -> AbstractContextManager[Results]:
        """A `map` that the workers begin now, while this process goes on with other work.

            with runner.start(refit, tasks) as refits:
                draws = sample(target, runner)
                fits = refits()

        The workers take tasks in the order in which they were given, and so join in the later work once these are all
        taken. Leaving the block stops whatever is unfinished.
        """
        return self._started(function, tasks, remember, meanwhile=True)

    def stream(self, function: Callable[..., Any], tasks: Sequence[tuple[int, Any]], lost: Any = None) -> Finished:
        """`(number, function(*task))` for each numbered task, as it finishes. Closing the stream stops the rest.

        `lost` stands for the result of a task that kills every Dask worker that tries it. Without it that is an error.
        """
        with self._sent(function, tasks, False, lost) as finished:
            yield from finished

    @contextmanager
    def _started(
        self, function: Callable[..., Any], tasks: Sequence[tuple[Any, ...]], remember: str | None, meanwhile: bool
    ) -> Iterator[Results]:
        ledger = self.ledger if remember else None
        found = [ledger.get(f"{remember}-{i}") if ledger else None for i in range(len(tasks))]
        waiting = [(i, task) for i, task in enumerate(tasks) if found[i] is None]

        def results(update: Update | None = None) -> list[Any]:
            for count, (i, result) in enumerate(finished, len(tasks) - len(waiting) + 1):
                found[i] = result
                if ledger:
                    ledger.put(f"{remember}-{i}", result)
                if update:
                    update(count)
            return found

        with self._sent(function, waiting, meanwhile) as finished:
            yield results

    def _sent(
        self, function: Callable[..., Any], tasks: Sequence[tuple[int, Any]], meanwhile: bool, lost: Any = None
    ) -> AbstractContextManager[Finished]:
        if self.client is None:
            return on_cores(self.jobs - 1, function, tasks, meanwhile, self._tell)
        self._settled.add(fallback.CLUSTER_UNUSED)
        return on_cluster(self.client, function, tasks, lost)

    def _tell(self, diagnostic: Diagnostic) -> None:
        if diagnostic not in self._settled:
            self._settled.add(diagnostic)
            fallback.tell(diagnostic)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        if self.client is not None and not failure:
            self._tell(fallback.CLUSTER_UNUSED)


ALONE = Runner()
