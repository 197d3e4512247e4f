"""Numbers and parameter values as users give them."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from fracfit._arrays import Array
from fracfit._errors import FracfitError, suggest
from fracfit._study.study import Study


class Rows:
    """Turns named values into rows of all a study's parameters. The `required` names must be among them."""

    def __init__(self, study: Study, required: Sequence[str] = ()) -> None:
        self._defaults = study.values
        self._required = frozenset(required)
        self._columns = {name: i for i, name in enumerate(self._defaults)}
        self._names = frozenset(self._columns)
        self._template = np.array([list(self._defaults.values())])

    def __call__(self, values: Mapping[str, Any]) -> Array:
        """[row, parameter]: one row for numbers, and as many as arrays of values are long."""
        if not hasattr(values, "keys"):
            raise FracfitError('Give the values by name, such as {"alpha": 0.8}.')
        if not self._required <= set(values.keys()) <= self._names:
            raise self._misnamed(values)
        row = self._template.copy()
        for name, value in values.items():
            if not isinstance(value, float | int):
                return _broadcast({**self._defaults, **values})
            row[0, self._columns[name]] = value
        return row

    def _misnamed(self, values: Mapping[str, Any]) -> FracfitError:
        for name in set(values.keys()) - set(self._defaults):
            return FracfitError(f"The study has no parameter {name!r}. {suggest(str(name), self._defaults)}")
        missing = ", ".join(sorted(self._required.difference(values.keys())))
        return FracfitError(f"No value is given for {missing}. Give one for each estimated parameter.")


def whole_number(name: str, value: Any, least: int, most: float = float("inf")) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        allowed = f"of {least} or more" if most == float("inf") else f"from {least} to {most:,}"
        raise FracfitError(f"{name} is {value!r}. Give a whole number {allowed}.")
    return int(value)


def _broadcast(values: Mapping[str, Any]) -> Array:
    try:
        return np.column_stack(np.broadcast_arrays(*values.values())).astype(float).reshape(-1, len(values))
    except (ValueError, TypeError):
        raise FracfitError("Each parameter's value should be a number, or an array as long as the others.") from None
