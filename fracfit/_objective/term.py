"""One observed series' part of the likelihood."""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np

from fracfit._arrays import Array
from fracfit._errors import FracfitError
from fracfit._models.expression import ONE, Expr, evaluate
from fracfit._noise import NOISES
from fracfit._noise.density import Density
from fracfit._objective.reporting import (
    FixedDelay,
    Intervals,
    coarsened,
    completeness,
    delayed,
    delayed_with_history,
    first_growth,
    longest_delay,
    weekday_factors,
)
from fracfit._study.clock import lags
from fracfit._study.study import Study

_FILLED = 45  # filling times, after which no shortfall is left in double precision
_DIFFERENCE = 1e-5  # of a mean, for a forward difference


class Term:
    """Methods take `rows` of all the study's parameters, and return [row, observation].

    The series is the solution's `output`, at `times`: `parts` a day, and perhaps a few between.
    """

    def __init__(self, study: Study, name: str, output: int, parts: int, times: Array) -> None:
        self.name, self.output, self.parts = name, output, parts
        self.seen, self.series = study.observations[name], study.dataset.series[name]
        self.noise, self.y = NOISES[self.seen.noise], self.series.values
        self._density = Density(self.noise, *self.series.bounds())
        self._columns = {parameter: i for i, parameter in enumerate(study.parameters)}
        self._intervals = Intervals(self.series, study.begin)
        on_grid = times * parts % 1 == 0
        self._grid = None if on_grid.all() else np.flatnonzero(on_grid)
        self._between = np.searchsorted(times, self.series.end) if self.series.end.dtype.kind == "f" else None
        if self._between is not None and (self.seen.delay is not None or self.seen.weekday):
            raise FracfitError(f"{name} has times that are not whole days. Remove its delay and weekday effects.")
        self._days_per_unit, start = study.clock.days_per_unit, study.dataset.start
        self._days = int(study.dataset.days - study.begin + 1)
        self._first_weekday = (start.weekday() if start else 0) + study.begin - 1
        self._lags = lags(self.series.end)
        self._gaps = np.flatnonzero(self._lags > 1)
        self._growth = first_growth(self.series) if self.seen.history else 0.0
        self._fixed_delay: FixedDelay | None = None
        self._completeness, self._imported = known_shares(study, name), self._imported_cases(study)

    def mean(self, solution: Array, rows: Array) -> Array:
        """The model's value for each report."""
        return self.expected(self.daily(solution[:, self.output], rows), rows)

    def expected(self, daily: Array, rows: Array) -> Array:
        """The same, from what `daily` gave."""
        return np.maximum(self.reported(daily, self.shares(rows)) + self._imported, self.noise.floor)

    def slopes(self, mean: Array, deviances: Array, rows: Array) -> tuple[Array, Array | None]:
        """The derivative of each of the `deviances` by its own mean and, with correlation, by the mean before it."""
        step = _DIFFERENCE * (np.abs(mean) + (0 if self.noise.floor > 0 else np.abs(self.y).max()))
        scale = (mean > self.noise.floor) / step
        if self.seen.correlation is None:
            return (self.deviances(mean + step, rows) - deviances) * scale, None
        odd = np.arange(len(self.y)) % 2 == 1
        both = self.deviances(np.concatenate([mean + step * odd, mean + step * ~odd]), np.concatenate([rows, rows]))
        by_odd, by_even = both.reshape(2, *mean.shape) - deviances
        return np.where(odd, by_odd, by_even) * scale, np.where(odd, by_even, by_odd)[:, 1:] * scale[:, :-1]

    def daily(self, values: Array, rows: Array) -> Array:
        """An output's values as [row, day], after any delay. Column j ends j days after the equations start.

        Levels that are read between whole days have a column for each report instead. This step and `reported` are
        linear, so they serve the values' derivatives too.
        """
        is_flow, delay = self.seen.kind == "flow", self.seen.delay
        if self.seen.differenced:
            values = np.diff(values, axis=1, prepend=values[:, :1])
        if self._between is not None:
            return values.take(self._between, axis=1)
        if self._grid is not None:
            values = (
                np.add.reduceat(values, np.r_[0, self._grid[:-1] + 1], axis=1) if is_flow else values[:, self._grid]
            )
        if delay is None:
            return coarsened(values, self.parts, is_flow)
        if delay.names:
            return self._delayed(values, rows)
        if self._fixed_delay is None:
            reach = longest_delay(float(evaluate(delay, {})) * self._days_per_unit, self.seen.delay_shape)
            self._fixed_delay = FixedDelay(
                partial(self._delayed, rows=np.zeros((1, 1))), self.parts, reach, values.shape[1]
            )
        return self._fixed_delay(values)

    def shares(self, rows: Array) -> Array | None:
        """[row, day]: the factor by which each day is reported, unless that is always 1."""
        if self._between is not None:
            return None
        factors = [] if self._completeness is None else [np.broadcast_to(self._completeness, (len(rows), self._days))]
        if self.seen.first_reports:
            shortfall, days = (rows[:, [self._columns[name]]] for name in self.seen.first_reports)
            filling = np.arange(int(np.fmin(self._days, _FILLED * days.max(initial=0) + 1)))
            factors.append(np.ones((len(rows), self._days)))
            factors[-1][:, filling] = np.exp(-shortfall * np.exp(-np.maximum(filling - 0.5, 0) / days))
        if self.seen.weekday:
            week = weekday_factors(rows[:, [self._columns[name] for name in self.seen.weekday]])
            factors.append(week.take((self._first_weekday + np.arange(self._days)) % 7, axis=1))
        return reduce(np.multiply, factors) if factors else None

    def reported(self, daily: Array, shares: Array | None) -> Array:
        """[row, report]"""
        return daily if self._between is not None else self._intervals(daily if shares is None else daily * shares)

    def _delayed(self, values: Array, rows: Array) -> Array:
        seen = self.seen
        assert seen.delay is not None
        delay = self._value(seen.delay, rows) * self._days_per_unit
        if not seen.history or values.shape[1] <= 2 * self.parts:
            return delayed(values, self.parts, seen.kind == "flow", delay, seen.delay_shape)
        return delayed_with_history(values, self.parts, delay, seen.delay_shape, self._growth)

    def _imported_cases(self, study: Study) -> Array | float:
        """Those in each report. After the data, they go on at the mean of the last week."""
        if self.seen.imported is None:
            return 0.0
        daily = study.dataset.covariates[self.seen.imported].values
        later = np.full(max(0, study.dataset.days - len(daily)), daily[-7:].mean())
        return self._intervals(np.r_[0, daily[study.begin :], later][None])

    def conditional(self, mean: Array, rows: Array) -> tuple[Array, Array]:
        """Each observation's mean and spread, given the observation before it."""
        spread = self._spread(rows)
        if self.seen.correlation is None:
            return mean, spread
        before = _shifted(self.y), _shifted(mean)
        return self.noise.conditional(mean, spread, self._correlations(rows), *before)

    def log_likelihood(self, mean: Array, rows: Array) -> Array:
        """[row]"""
        return self._density.log_likelihood(*self.conditional(mean, rows))

    def pointwise(self, mean: Array, rows: Array) -> Array:
        """Each observation's part of that. With correlation, it is given the observation before it."""
        return self._density.pointwise(*self.conditional(mean, rows))

    def residuals(self, mean: Array, rows: Array) -> tuple[Array, Array]:
        """Signed deviance residuals, and the rest of -2 log L, which depends only on the noise's parameters."""
        mean, spread = self.conditional(mean, rows)
        return self._density.residuals(mean, spread), -2 * self._density.saturated(spread)

    def deviances(self, mean: Array, rows: Array) -> Array:
        """The first part of `residuals` alone."""
        return self._density.residuals(*self.conditional(mean, rows))

    def constant(self, mean: Array, rows: Array) -> Array:
        """The second part alone."""
        return -2 * self._density.saturated(self.conditional(mean, rows)[1])

    def draw(self, mean: Array, rows: Array, rng: np.random.Generator, given: int = 0) -> Array:
        """Simulated reports. The first `given` are the real ones, and correlated errors carry on from them."""
        spread, drawn = self._spread(rows), np.empty_like(mean)
        drawn[:, :given] = self.y[:given]
        if self.seen.correlation is None:
            drawn[:, given:] = self.noise.draw(rng, mean[:, given:], spread)
            return drawn
        rho = self._correlations(rows)
        for i in range(given, mean.shape[1]):
            before = (drawn[:, i - 1], mean[:, i - 1]) if i else (np.ones(1), np.ones(1))
            drawn[:, i] = self.noise.draw(rng, *self.noise.conditional(mean[:, i], spread[:, 0], rho[:, i], *before))
        return drawn

    def _spread(self, rows: Array) -> Array:
        return self._valid(self.seen.spread or ONE, rows, lambda spread: spread > 0)

    def _correlations(self, rows: Array) -> Array:
        """The correlation of each error with the one before: 0 for the first, and less across a gap."""
        assert self.seen.correlation is not None
        phi = self._valid(self.seen.correlation, rows, lambda phi: np.abs(phi) < 1)
        rho = np.zeros((len(rows), len(self.y)))
        rho[:, 1:] = phi
        if len(self._gaps):
            rho[:, 1 + self._gaps] = phi ** self._lags[self._gaps]
        return rho

    def _valid(self, expr: Expr, rows: Array, test: Callable[[Array], Any]) -> Array:
        value = self._value(expr, rows)
        valid = test(value)
        return value if valid.all() else np.where(valid, value, np.nan)

    def _value(self, expr: Expr, rows: Array) -> Array:
        """[row, 1]"""
        if expr.op == "name":
            return rows[:, self._columns[expr.name], None]
        return evaluate(expr, {name: rows[:, self._columns[name], None] for name in expr.names}) + 0 * rows[:, :1]


def known_shares(study: Study, name: str) -> Array | None:
    """For each column of daily values, the share of its final count that backfill has brought so far."""
    if (backfill := study.observations[name].backfill) is None:
        return None
    shares = completeness(study.clock.days(backfill.mean), study.clock.days(backfill.sd), backfill.as_of + 1)
    age = backfill.as_of - np.arange(study.begin, study.dataset.days + 1)
    return np.where(age < 0, 1.0, shares[age.clip(0)])


def _shifted(values: Array) -> Array:
    return np.concatenate([values[..., :1], values[..., :-1]], axis=-1)
