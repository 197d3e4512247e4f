"""Waiting for futures, whichever executor made them."""

import queue
from collections.abc import Generator, Iterable
from concurrent.futures import Future
from typing import Any

Finished = Generator[tuple[int, Any], None, None]  # each task's number and result, as it finishes
_WAKE_SECONDS = 0.2  # on Windows, Ctrl-C cannot interrupt a wait, and is heard only when that ends


class Arrivals:
    """Futures in the order in which they end. `concurrent.futures.wait` would go through all of them for each."""

    def __init__(self, futures: Iterable[Future]) -> None:
        self._ended: queue.SimpleQueue[Future] = queue.SimpleQueue()
        for future in futures:
            future.add_done_callback(self._ended.put)

    def next(self, wait: bool) -> Future | None:
        """None if there is none yet. With `wait`, that is after a moment."""
        try:
            return self._ended.get(wait, _WAKE_SECONDS)
        except queue.Empty:
            return None
