"""A user's function is called with tracers, each under its argument's name."""

import inspect
import keyword
import linecache
import traceback
from collections.abc import Callable, Collection, Mapping
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from fracfit._errors import FracfitError, suggest
from fracfit._models.expression import SPECIAL, symbol
from fracfit._models.parser import FUNCTIONS
from fracfit._study.traced.arrays import is_library, with_arrays_of_tracers
from fracfit._study.traced.tracer import Tracer, TracerArray, Untraceable

Function = Callable[..., Any]
_TIME = ("t", "time", "_t", "_")


def name_of(function: Function) -> str:
    name = getattr(getattr(function, "func", function), "__name__", "")  # `func` is that of a partial
    return name if name.isidentifier() else "model"


def arguments_of(function: Function) -> Mapping[str, inspect.Parameter]:
    try:
        return inspect.signature(function).parameters
    except (TypeError, ValueError):
        raise FracfitError(
            f"Expected a Python function, not {function!r:.60}. Write one such as def decay(t, y, k): return "
            '{"y": -k * y}, and give it without calling it.'
        ) from None


def key_of(argument: str, keys: Collection[str]) -> str:
    """No argument can be called lambda, so lambda_ stands for it."""
    bare = argument.removesuffix("_")
    return bare if argument not in keys and keyword.iskeyword(bare) else argument


def numeric_defaults(function: Function) -> dict[str, float]:
    """The arguments that could be fixed parameters."""
    reserved = {*_TIME, *FUNCTIONS} - set(SPECIAL)
    defaults = {name: one.default for name, one in arguments_of(function).items() if name not in reserved}
    return {name: float(x) for name, x in defaults.items() if isinstance(x, Real) and not isinstance(x, bool)}


def called(
    function: Function, states: Mapping[str, Any], parameters: Mapping[str, Any], orders: Collection[str]
) -> Any:
    """What it returns. The `orders` are parameters that need no entry, and so are passed only if it names them."""
    arguments = arguments_of(function)
    known = {name: Tracer(symbol(name)) for name in orders} | {**states, **parameters}
    waiting = dict(known)
    may_take_vector = states.keys().isdisjoint(arguments)
    by_place = []
    by_name: dict[str, Any] = {}
    for name, argument in arguments.items():
        key = key_of(name, known)
        if argument.kind is argument.VAR_POSITIONAL:
            continue
        if argument.kind is argument.VAR_KEYWORD:
            by_name |= {one: value for one, value in waiting.items() if one in states or one in parameters}
            continue
        if key in known:
            value = waiting.pop(key)
        elif name in _TIME:
            value = Tracer(symbol("t"))
        elif argument.default is not argument.empty:
            value = argument.default
        elif may_take_vector and name in list(arguments)[:2]:  # as solve_ivp and odeint call a function
            value = _joined([waiting.pop(state) for state in states])
            may_take_vector = False
        else:
            raise FracfitError(
                f"{name_of(function)} takes {name!r}, which is in neither initial nor parameters. Add it to one of "
                f"them, or correct it; to take them all, write **{name}. {suggest(name, ['t', *states, *parameters])}"
            )
        if argument.kind is argument.POSITIONAL_ONLY:
            by_place.append(value)
        else:
            by_name[name] = value
    try:
        with np.errstate(all="ignore"):
            return with_arrays_of_tracers(function)(*by_place, **by_name)
    except (Untraceable, Exception) as error:
        raise FracfitError(_explained(function, error)) from None


def _joined(parts: list[Any]) -> TracerArray:
    return np.concatenate([np.asarray(part, dtype=object).ravel() for part in parts]).view(TracerArray)


def _explained(function: Function, error: BaseException) -> str:
    """With the last line of the user's own that was running."""
    every = list(traceback.walk_tb(error.__traceback__))
    frames = [(frame, line) for frame, line in every if not is_library(frame.f_globals)]
    place = "."
    if frames:
        frame, line = frames[-1]
        file = frame.f_code.co_filename
        source = linecache.getline(file, line, frame.f_globals).strip()
        place = f", at line {line} of {Path(file).name}, in {frame.f_code.co_name}"
        place += f":\n    {source}" if source else "."
    cause = str(error)
    if any(str(frame.f_globals.get("__name__")).startswith("scipy.") for frame, _ in every):
        cause = (
            "scipy needs numbers, and is given symbols. Write the formula with NumPy; to interpolate, use np.interp."
        )
    elif not isinstance(error, Untraceable | FracfitError):
        cause = (
            f"{type(error).__name__}: {cause.rstrip('.')}. The function is called once, with symbols for t, the "
            "states and the parameters. If it works on numbers, write this line with arithmetic and NumPy alone."
        )
    return f"Cannot turn {name_of(function)} into equations{place}\n{cause}"
