"""A state or a parameter that is an array becomes one for each element: S of three groups is S_0, S_1 and S_2.

An entry of a table is an array if it holds a list, or a formula that names an array. They broadcast as in NumPy.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np

from fracfit._errors import FracfitError
from fracfit._models.expression import symbol
from fracfit._models.model import MAX_STATES
from fracfit._models.parser import NAME, parse, rename
from fracfit._study.spec import READINGS, ObserveSpec, ParameterSpec
from fracfit._study.traced.tracer import Tracer, TracerArray

Shape = tuple[int, ...]
_FORMULAS = ("value", "start", *READINGS, "dispersion", "sigma", "correlation", "delay")
_SINGLE = {*ParameterSpec.model_fields, *ObserveSpec.model_fields} - {"backfill"}  # whose one value is no list
_INDEXED = re.compile(rf"({NAME})\[([\d\s,]+)\]")
_MOST_ELEMENTS = MAX_STATES**2  # a matrix over all the states


@dataclass
class Shapes:
    """Those of the states and the parameters. A single value has the shape ()."""

    known: dict[str, Shape] = field(default_factory=dict)

    @classmethod
    def of(cls, entries: Mapping[str, Any]) -> "Shapes":
        """A formula may name an array that comes after it, so this goes round until nothing changes."""
        shapes = cls()
        for _ in range(len(entries) + 1):
            found = {name: shapes.spread(name, entry).shape for name, entry in entries.items()}
            if found == shapes.known:
                break
            shapes.known = found
        for name in (one for array, shape in shapes.known.items() if shape for one in shapes.names(array)):
            if name in entries:
                raise FracfitError(f"{name} is also the name of an array's element. Rename it.")
        return shapes

    def names(self, name: str) -> list[str]:
        """Of its elements."""
        return element_names(name, self.known.get(name, ()))

    def tracers(self, name: str) -> Any:
        elements = np.array([Tracer(symbol(one)) for one in self.names(name)], dtype=object)
        return elements.reshape(self.known[name]).view(TracerArray) if self.known[name] else elements[0]

    def table(self, entries: Mapping[str, Any]) -> dict[str, Any]:
        """With an entry for each element."""
        table: dict[str, Any] = {}
        for name, entry in entries.items():
            elements = self.spread(name, entry, self.known.get(name, ()))
            table |= zip(element_names(name, elements.shape), elements.flat, strict=True)
        return table

    def spread(self, name: str, entry: Any, shape: Shape = ()) -> np.ndarray:
        """An array of the entries of single elements, which has at least that shape."""
        try:
            elements = self._table(name, entry) if isinstance(entry, dict) else self._values(name, entry)
            return _broadcast(elements, np.broadcast_shapes(elements.shape, shape))
        except FracfitError:
            raise
        except ValueError:
            raise FracfitError(
                f"The arrays in the entry of {name} have shapes that do not match. Give each the same length, or a "
                "single value for all."
            ) from None

    def _table(self, name: str, entry: dict[str, Any]) -> np.ndarray:
        parts = {key: self._part(name, key, value) for key, value in entry.items() if key != "shape"}
        stated = entry.get("shape", [])
        if not all(type(length) is int and length > 0 for length in np.ravel(stated).tolist()):
            raise FracfitError(f"The shape of {name} should be a whole number above 0, or a list of them. Correct it.")
        shape = np.broadcast_shapes(stated, *(part.shape for part in parts.values()))
        parts = {key: _broadcast(part, shape) for key, part in parts.items()}
        tables = [{key: part[index] for key, part in parts.items()} for index in np.ndindex(shape)]
        return _objects(tables, shape)

    def _part(self, name: str, key: str, value: Any) -> np.ndarray:
        if key == "bounds" and isinstance(value, list):
            low, high = np.broadcast_arrays(*(self._values(name, ends) for ends in _ends(name, value)))
            return _objects([list(pair) for pair in zip(low.flat, high.flat, strict=True)], low.shape)
        if key in _FORMULAS:
            return self._values(name, value)
        is_array = isinstance(value, list) and key in _SINGLE
        return np.array(value, dtype=object) if is_array else _objects([value], ())

    def _values(self, name: str, value: Any) -> np.ndarray:
        if isinstance(value, list):
            if not value:
                raise FracfitError(f"{name} is an empty array. Give it a value for each group.")
            return np.stack([self.spread(name, one) for one in value])
        if not isinstance(value, str):
            return _objects([value], ())
        text = _INDEXED.sub(self._element, value)
        arrays = {one: self.known[one] for one in re.findall(NAME, text) if self.known.get(one)}
        arrays = {one: arrays[one] for one in arrays.keys() & parse(text, name).names} if arrays else {}
        shape = np.broadcast_shapes(*arrays.values())
        names = {one: _broadcast(_objects(self.names(one), own), shape) for one, own in arrays.items()}
        texts = [rename(text, {one: str(each[index]) for one, each in names.items()}) for index in np.ndindex(shape)]
        return _objects(texts, shape)

    @staticmethod
    def _element(indexed: re.Match[str]) -> str:
        return "_".join([indexed[1], *re.findall(r"\d+", indexed[2])])


def element_names(name: str, shape: Shape) -> list[str]:
    return ["_".join([name, *map(str, index)]) for index in np.ndindex(shape)]


def _ends(name: str, bounds: list[Any]) -> list[Any]:
    """The lows and the highs, from [low, high] or from a pair for each element."""
    cells = np.array(bounds, dtype=object)
    readings = [bounds] if len(bounds) == 2 else []
    if cells.ndim > 1 and cells.shape[-1] == 2:
        readings.append([cells[..., 0].tolist(), cells[..., 1].tolist()])
    if len(readings) == 2:
        readings = [ends for ends in readings if _may_rise(*ends)] or readings[:1]
    if len(readings) == 2:
        raise FracfitError(
            f"The bounds of {name} could be the lows and then the highs, or a pair for each element. Give a table for "
            f'each element instead, as in "{name}": [{{"bounds": [low, high]}}, {{"bounds": [low, high]}}].'
        )
    if not readings:
        raise FracfitError(f"The bounds of {name} should be [low, high], each a number or an array. Correct them.")
    return readings[0]


def _may_rise(low: Any, high: Any) -> bool:
    pairs = list(zip(np.array(low, dtype=object).flat, np.array(high, dtype=object).flat, strict=True))
    return not all(isinstance(end, int | float) for end in chain(*pairs)) or all(a < b for a, b in pairs)


def _objects(items: list[Any], shape: Shape) -> np.ndarray:
    return np.fromiter(items, dtype=object).reshape(shape)


def _broadcast(array: np.ndarray, shape: Shape) -> np.ndarray:
    if np.prod(shape, dtype=float) > _MOST_ELEMENTS:
        raise FracfitError(
            f"An array has the shape {shape}; the limit is {_MOST_ELEMENTS:,} elements. Merge some groups."
        )
    return np.broadcast_to(array, shape)
