"""Functions become machine code through numba, cached on disk by content.

numba's own cache cannot hold generated code, misses a change in a helper's file, and trusts what it reads. Here an
entry's name is a hash of all that went into it, and a checksum guards its bytes: two processes may share the folder,
and a damaged or read-only one costs only the time to compile.
"""

import ctypes
import hashlib
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import llvmlite
import numba
import numpy as np
from llvmlite.binding import Linkage
from numba import types
from numba.core import serialize
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, CompileResult
from numba.extending import register_jitable

from fracfit._files import cache_folder, write_atomically

Function = TypeVar("Function", bound=Callable[..., Any])
# Sums may be reordered and fused, but NaN and infinity keep their meaning: failures are detected by them.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract", "reassoc", "arcp", "nsz"}}
_LOADED: list[Any] = []  # machine code lives as long as its owner does


def jitable(function: Function) -> Function:
    """Let compiled code call this function."""
    return register_jitable(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function)


@cache
def kernel(function: Callable[..., int]) -> int:
    """The address of one of the package's own kernels."""
    return compiled(function, f"{function.__module__}.{function.__name__}")


@cache
def callable_kernel(function: Callable[..., int]) -> Callable[..., int]:
    """A kernel for Python to call. ctypes releases the GIL while it runs."""
    return ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_int64] * function.__code__.co_argcount)(kernel(function))


def compiled(function: Callable[..., int], content: str, reorder: bool = True) -> int:
    """The address of a function of whole numbers and addresses, cached under `content`.

    Users' expressions are not reordered, since their brackets may guard against cancellation.
    """
    from numba.core.ccallback import CFunc

    options = _OPTIONS if reorder else _OPTIONS | {"fastmath": {"contract", "arcp"}}
    signature = ((types.int64,) * function.__code__.co_argcount, types.int64)
    code: Any = CFunc(function, signature, locals={}, options=dict(options), pipeline_class=_Compiler)
    code._cache = _Entry(content + _kernel_sources())
    code.compile()
    _LOADED.append(code)
    return code.address


class _Library(JITCodeLibrary):
    """Code that calls its own copies of its helpers.

    Otherwise it calls whichever copy the process loaded first. The copies are optimised differently, so the last digits
    would depend on whether the cache was warm.
    """

    def _optimize_final_module(self) -> None:
        super()._optimize_final_module()
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr:
                function.linkage = Linkage.internal


class _Compiler(Compiler):
    def compile_extra(self, func: Callable[..., int]) -> Any:
        self.state.library = _Library(self.state.targetctx.codegen(), func.__name__)
        self.state.library.enable_object_caching()
        return super().compile_extra(func)


@cache
def _kernel_sources() -> str:
    return hashlib.sha256(b"".join(p.read_bytes() for p in sorted(Path(__file__).parent.rglob("*.py")))).hexdigest()


@dataclass(frozen=True)
class _Entry:
    """One function's place in the cache, with the two methods that numba calls."""

    content: str
    _SUM = hashlib.sha256().digest_size

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):
            stored = self._path(context).read_bytes()
            checksum, payload = stored[: self._SUM], stored[self._SUM :]
            if checksum == self._checksum(payload):
                _prepare(context)
                return CompileResult._rebuild(context, *pickle.loads(payload))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):
            payload = serialize.dumps(result._reduce())
            write_atomically(self._path(result.target_context), self._checksum(payload) + payload)

    def _checksum(self, payload: bytes) -> bytes:
        return hashlib.sha256(self.content.encode() + payload).digest()

    def _path(self, context: Any) -> Path:
        machine = (
            sys.version,
            np.__version__,
            numba.__version__,
            llvmlite.__version__,
            context.codegen().magic_tuple(),
        )
        return cache_folder() / "compiled" / hashlib.sha256(repr((machine, self.content)).encode()).hexdigest()[:40]


def _prepare(context: Any) -> None:
    """Link numba's runtime, without the half second that loading its whole compiler takes."""
    from numba.core.runtime import rtsys

    rtsys.initialize(context)
