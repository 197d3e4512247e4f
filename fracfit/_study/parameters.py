"""The [parameters] table becomes fixed values, estimated parameters, definitions and covariates."""

import datetime as dt
import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from fracfit._errors import FracfitError, suggest
from fracfit._loaders.dataset import Dataset
from fracfit._models.expression import Expr, evaluate
from fracfit._study.clock import Clock, time_range
from fracfit._study.drift import ESTIMATE
from fracfit._study.formulas import text_of
from fracfit._study.priors import LOG_UNIFORM, UNIFORM, truncated
from fracfit._study.spec import ParameterSpec
from fracfit._study.study import Parameter

_SCALES_WITHOUT_DATA = {"window": 120.0, "first_time": 1.0, "largest_value": 1.0, "smallest_value": 0.01}


@dataclass
class ParameterTable:
    """Bounds and starts may be formulas of fixed values, and of the sizes of the data that `_scales` names."""

    specs: dict[str, ParameterSpec]
    clock: Clock
    data: Dataset | None
    fixed: dict[str, float] = field(init=False, default_factory=dict)
    definitions: dict[str, Expr] = field(init=False, default_factory=dict)

    def __post_init__(self) -> None:
        for name, spec in self.specs.items():
            if spec.first_row:
                raise FracfitError(
                    f"{name} is read from the first row of {spec.first_row}. Add a [data] table, or set {name}."
                )
            if spec.formula:
                self.definitions[name] = spec.formula
            elif spec.value is not None:
                self.fixed[name] = self._number(spec.value, name)

    @property
    def covariates(self) -> tuple[str, ...]:
        return tuple(name for name, spec in self.specs.items() if spec.column)

    @property
    def numbers(self) -> tuple[str, ...]:
        return tuple(name for name, spec in self.specs.items() if spec.bounds or name in self.fixed)

    def parameter(self, name: str, is_order: bool) -> Parameter:
        spec = self.specs[name]
        if spec.bounds is None:
            return Parameter(self.fixed[name], None, spec.meaning, spec.unit, isinstance(spec.value, dt.date))
        low, high = (self._number(bound, f"a bound of {name}") for bound in spec.bounds)
        if not low < high or not math.isfinite(high - low):
            raise FracfitError(
                f"The bounds of {name}, [{low:g}, {high:g}], should be [low, high] with low < high. "
                f"To fix it, write {name} = {low:g}."
            )
        start = None if spec.start is None else self._number(spec.start, f"the start of {name}")
        if start is not None and isinstance(spec.start, Expr) and (spec.start.text or spec.start.op != "number"):
            start = min(max(start, low), high)  # a formula cannot foresee every population and window
        if start is not None and not low <= start <= high:
            raise FracfitError(f"The start of {name}, {start:g}, is outside its bounds [{low:g}, {high:g}]. Move it.")
        is_date = any(isinstance(bound, dt.date) for bound in spec.bounds)
        prior = LOG_UNIFORM if low > 0 and not is_order and not is_date else UNIFORM
        if any(other.drift for other in self.specs.values()):
            prior = spec.prior_with_drift or prior
        return Parameter(start, truncated(spec.prior or prior, low, high, name), spec.meaning, spec.unit, is_date)

    @cached_property
    def _scales(self) -> dict[str, float]:
        """The data's length and first time, in the unit of time; and their largest and smallest values but 0."""
        if self.data is None:
            return _SCALES_WITHOUT_DATA
        first, last = time_range(self.data)
        sizes = np.abs(np.concatenate([series.values for series in self.data.series.values()] or [np.zeros(0)]))
        sizes = sizes[sizes > 0] if (sizes > 0).any() else np.ones(1)
        window = last if self.clock.is_laboratory else self.data.days
        times = {"window": float(self.clock.t(window)), "first_time": float(self.clock.t(first))}
        return times | {"largest_value": float(sizes.max()), "smallest_value": float(sizes.min())}

    def _number(self, value: Expr | dt.date, where: str) -> float:
        if isinstance(value, dt.date):
            return self._day(value, where)
        known = self._scales | self.fixed if value.names else {}
        for name in sorted(value.names - known.keys()):
            raise FracfitError(f"{where} uses {name!r}, which is not a fixed number. {suggest(name, known)}")
        result = float(evaluate(value, known))
        if not math.isfinite(result):
            raise FracfitError(f"{where}, {text_of(value)!r}, is not a finite number. Correct it.")
        return result

    def _day(self, date: dt.date, where: str) -> float:
        if self.clock.start is None:
            raise FracfitError(
                f"{where} is a date, but the study has no start date. Give a number of {self.clock.unit}s instead."
            )
        return float(self.clock.t((date - self.clock.start).days))


def check_form(name: str, spec: ParameterSpec) -> None:
    """That a user's entry is of one kind."""
    if spec.drift and spec.bounds is None:
        raise FracfitError(f"{name} is not estimated, so it cannot drift. Write {ESTIMATE.format(name)}.")
    kinds = [kind for kind in (spec.value, spec.bounds, spec.column, spec.first_row) if kind is not None]
    lacks_bounds = not spec.bounds and (spec.start or spec.prior or spec.prior_with_drift)
    if len(kinds) != 1 or kinds == [""] or lacks_bounds:
        raise FracfitError(
            f"[parameters] {name} should be fixed ({name} = 0.5), estimated ({name} = {{ bounds = [low, high] }}, "
            f'which may have a start and a prior), or read from the data ({name} = {{ column = "NAME" }}, or '
            '{ first_row = "NAME" }).'
        )
