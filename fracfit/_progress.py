"""Progress bars on standard error. They show only inside `shown(True)`, so the library is silent unless asked."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Protocol

_SHOWN = ContextVar("fracfit_progress", default=False)
_SECONDS_BETWEEN_LINES = 10.0


class Update(Protocol):
    def __call__(self, done: float, note: str = "") -> None: ...


@contextmanager
def shown(show: bool) -> Iterator[None]:
    """Turn the bars on or off for a block."""
    token = _SHOWN.set(show)
    try:
        yield
    finally:
        _SHOWN.reset(token)


@contextmanager
def bar(label: str, total: float | None) -> Iterator[Update]:
    """A bar, as a function that takes the amount done so far. Bars opened inside it stay hidden."""
    if not _SHOWN.get():
        yield lambda done, note="": None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    if not (console.is_terminal or console.is_jupyter):
        with shown(False):
            yield _lines(label, total)
        return
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.fields[note]}", markup=False),
    )
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as progress, shown(False):
        task = progress.add_task(label, total=total, note="")
        yield lambda done, note="": progress.update(task, completed=done, note=note)


def _lines(label: str, total: float | None) -> Callable[..., None]:
    """For a log file: the label, then a plain line now and then."""
    print(f"{label}...", file=sys.stderr, flush=True)
    last = time.monotonic()

    def update(done: float, note: str = "") -> None:
        nonlocal last
        if time.monotonic() - last >= _SECONDS_BETWEEN_LINES:
            last = time.monotonic()
            print(f"{label}: {f'{done / total:.0%}' if total else f'{done:g}'} {note}", file=sys.stderr, flush=True)

    return update
