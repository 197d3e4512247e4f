"""Work that was meant for another process and is done in this one. It says so, and why.

The result is the same wherever a task runs, so this is a Python warning and no part of the result.
"""

import warnings
from collections.abc import Callable

from fracfit._diagnostics import Diagnostic

Tell = Callable[[Diagnostic], None]


class FallbackWarning(RuntimeWarning):
    """Its one argument is a Diagnostic."""


def tell(diagnostic: Diagnostic) -> None:
    warnings.warn(FallbackWarning(diagnostic), stacklevel=2)


def no_workers(error: BaseException) -> Diagnostic:
    return Diagnostic(
        "no_workers",
        f"No worker process could be started ({error}), so one core does all the work. The result is the same.",
        "Check that the system's shared memory (/dev/shm) has room, or give --jobs 1.",
        "note",
        error=type(error).__name__,
    )


CLUSTER_UNUSED = Diagnostic(
    "cluster_unused",
    "Nothing was sent to the Dask cluster: with these options, no task is long enough to be worth sending. The work "
    "was done on this machine.",
    "Leave out --scheduler.",
    "note",
)
