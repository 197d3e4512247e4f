"""Lets a function fill an array of its own, as in `rates = np.zeros(3)` and then `rates[i] = ...`.

An array of floats cannot hold a tracer, and no protocol of NumPy reaches np.zeros. So what is called is a copy of the
function, and of its helpers, in which `np` makes arrays that can. The function itself and NumPy stay as they are.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from types import CellType, CodeType, FunctionType, MethodType
from typing import Any

import numpy as np

from fracfit._study.traced.tracer import TracerArray, Untraceable

_BLANK = ("zeros", "ones", "empty", "full", "eye", "identity", "zeros_like", "ones_like", "empty_like", "full_like")
_CONVERTING = ("array", "asarray")
_FLOATS = (float, np.float64, "float", "float64")


def with_arrays_of_tracers(function: Callable[..., Any]) -> Callable[..., Any]:
    return _Copier().copy(function)


def _made(name: str, *args: Any, **options: Any) -> Any:
    """Whole numbers stay as they are, to serve as indices, and so do given numbers that nothing says will be filled."""
    wants_floats = options.get("dtype") in _FLOATS
    if wants_floats:
        del options["dtype"]
    if name.startswith("empty"):
        array = getattr(np, name.replace("empty", "zeros"))(*args, **options)
    else:
        array = getattr(np, name)(*args, **options)
    if not isinstance(array, np.ndarray):
        return array
    if wants_floats or array.dtype == object or (name in _BLANK and array.dtype.kind == "f"):
        return array.astype(object, copy=False).view(TracerArray)
    return array


class _Numpy:
    def __getattr__(self, name: str) -> Any:
        if name == "random":
            raise Untraceable("The model is deterministic, so one draw would serve for all times. Leave out np.random.")
        return partial(_made, name) if name in (*_BLANK, *_CONVERTING) else getattr(np, name)


class _Copier:
    def __init__(self) -> None:
        self.copies: dict[int, Any] = {id(np): _Numpy()}
        self.copies |= {id(getattr(np, name)): partial(_made, name) for name in (*_BLANK, *_CONVERTING)}
        self.namespaces: dict[int, dict[str, Any]] = {}

    def copy(self, item: Any) -> Any:
        if id(item) in self.copies:
            return self.copies[id(item)]
        if isinstance(item, partial):
            return partial(self.copy(item.func), *item.args, **item.keywords)
        if isinstance(item, MethodType):
            return MethodType(self.copy(item.__func__), item.__self__)
        if isinstance(item, FunctionType) and not is_library(item.__globals__):
            return self._function(item)
        if type(item).__module__.startswith("numba.") and hasattr(item, "py_func"):
            return self.copy(item.py_func)
        return item

    def _function(self, function: FunctionType) -> FunctionType:
        namespace = self.namespaces.setdefault(id(function.__globals__), dict(function.__globals__))
        cells = function.__closure__ or ()
        own_cells = tuple(self.copies.setdefault(id(cell), CellType()) for cell in cells)
        copy = FunctionType(function.__code__, namespace, function.__name__, function.__defaults__, own_cells)
        copy.__kwdefaults__ = function.__kwdefaults__
        self.copies[id(function)] = copy  # before its helpers, which may call it
        for cell, own in zip(cells, own_cells, strict=True):
            with suppress(ValueError):  # a name that has no value yet
                own.cell_contents = self.copy(cell.cell_contents)
        for name in namespace.keys() & set(_names_in(function.__code__)):
            namespace[name] = self.copy(function.__globals__[name])
        return copy


def is_library(namespace: dict[str, Any]) -> bool:
    """Whether a module's globals are those of code that the user did not write."""
    package = str(namespace.get("__name__")).partition(".")[0]
    return package in ("numpy", "scipy", "pandas", "fracfit")


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names_in(inner)
