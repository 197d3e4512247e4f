"""numba as a translator: a kernel and its helpers become LLVM text, of which `compiler.py` makes an object file."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

import numba
from numba.extending import register_jitable

from fracfit._errors import FracfitError
from fracfit._solvers.machine.lowering import FUSING, type_of


def translate(
    function: Callable[..., int], kinds: Sequence[type], reorder: bool, helpers: list[Callable[..., Any]]
) -> tuple[str, str]:
    """A module's text, and the name of the C function in it. The `helpers` are registered, and leave the list."""
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        raise FracfitError(
            "numba's compiler is switched off. Switch it on, or set NUMBA_DISABLE_JIT=1 before starting."
        )
    while helpers:
        register_jitable(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_options(True))(helpers.pop())
    with _unoptimised():
        compiled = numba.cfunc(numba.int64(*map(type_of, kinds)), **_options(reorder))(function)
    return compiled.inspect_llvm(), compiled.native_name


@contextmanager
def _unoptimised() -> Iterator[None]:
    """numba would optimise each helper, again in each caller, and `compiler.py` then the whole. Once is enough."""
    config: Any = numba.config
    _start_numba()
    usual, config.OPT = config.OPT, 0
    try:
        yield
    finally:
        config.OPT = usual


@cache
def _start_numba() -> None:
    """Its first function fixes how it makes machine code, for the user's own functions too."""
    numba.cfunc(numba.int64())(lambda: 0)


def _options(reorder: bool) -> Mapping[str, Any]:
    """Sums may be fused and perhaps reordered, but NaN and infinity keep their meaning: they signal failures."""
    return {"error_model": "numpy", "fastmath": {*FUSING, "reassoc", "nsz"} if reorder else set(FUSING)}
