"""The estimated parameters as the unit hypercube, in which optimisers and samplers move."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from fracfit._arrays import Array
from fracfit._study.priors import Prior
from fracfit._study.study import Study

_ON_BOUND = 1e-4  # how near to a face counts as on it
_FARTHEST = 6.0  # of a score: a billionth of the axis lies beyond
# A prior is summed on a grid, and again on the part of that which has weight: that resolves a spread of 1e-4.
_GRID, _ZOOMS, _NO_WEIGHT = 501, 2, 1e-12


class Hypercube:
    """Each axis runs from a parameter's lower bound to its upper, on the log scale where that suits."""

    def __init__(self, study: Study, names: Sequence[str] | None = None) -> None:
        self.names = study.free if names is None else tuple(names)
        free = [study.parameters[name] for name in self.names]
        self.columns = np.array([list(study.parameters).index(name) for name in self.names], dtype=int)
        self.is_log = np.array([p.is_logarithmic for p in free], dtype=bool)
        self._all, self._template = tuple(study.parameters), np.array(list(study.values.values()))
        self._low, self._high = np.array([p.bounds for p in free]).reshape(-1, 2).T
        self._origin = self._stretched(self._low)
        self.widths = self._stretched(self._high) - self._origin
        self._priors = [
            (axis, p.prior)
            for axis, p in enumerate(free)
            if p.prior and p.prior.family != ("loguniform" if p.is_logarithmic else "uniform")
        ]

    def __len__(self) -> int:
        return len(self.names)

    @property
    def with_priors(self) -> list[str]:
        """The parameters whose prior is not flat in the cube."""
        return [self.names[axis] for axis, _ in self._priors]

    def natural(self, points: Array) -> Array:
        """The estimated parameters' values at points of the cube."""
        x = self._origin + points * self.widths
        np.exp(x, out=x, where=self.is_log)
        return np.minimum(np.maximum(x, self._low), self._high)

    def rows(self, points: Array) -> Array:
        """All the study's parameters at each point."""
        rows = np.empty((len(points), len(self._template)))
        rows[:] = self._template
        rows[:, self.columns] = self.natural(points)
        return rows

    def values(self, point: Array) -> dict[str, float]:
        row = self.rows(point[None])[0]
        row[self.columns] = np.where(point >= 1, self._high, np.where(point <= 0, self._low, row[self.columns]))
        return dict(zip(self._all, row.tolist(), strict=True))

    def point(self, values: Mapping[str, float]) -> Array:
        """The nearest point to these values. A parameter that is not among them takes its start."""
        x = np.array([values.get(name, self._template[c]) for name, c in zip(self.names, self.columns, strict=True)])
        return self._placed(x)

    def points(self, rows: Array) -> Array:
        return self._placed(rows[:, self.columns])

    def _placed(self, x: Array) -> Array:
        return np.clip((self._stretched(np.clip(x, self._low, self._high)) - self._origin) / self.widths, 0, 1)

    @staticmethod
    def to_scores(points: Array) -> Array:
        """Coordinates without bounds, in which a flat prior on the cube is standard normal."""
        return ndtri(np.clip(points, _ON_BOUND, 1 - _ON_BOUND))

    @staticmethod
    def from_scores(scores: Array) -> Array:
        return ndtr(scores)

    def slopes(self, scores: Array) -> Array:
        """The derivative of each parameter by its score."""
        stretch = np.where(self.is_log, self.natural(ndtr(scores)), 1.0)
        return stretch * self.widths * np.exp(-scores * scores / 2) / np.sqrt(2 * np.pi)

    def normal_priors(self) -> tuple[Array, Array]:
        """The mean and the standard deviation of each parameter's score under its prior."""
        centres, spreads = np.zeros(len(self)), np.ones(len(self))
        for axis, prior in self._priors:
            grid = np.linspace(-_FARTHEST, _FARTHEST, _GRID)
            for _ in range(_ZOOMS):
                density = self._log_density(axis, prior, self._along(axis, ndtr(grid))) - grid * grid / 2
                weights = np.exp(density - density.max())
                centres[axis] = np.average(grid, weights=weights)
                spreads[axis] = np.sqrt(np.average((grid - centres[axis]) ** 2, weights=weights) + 1e-8)
                held = np.flatnonzero(weights > _NO_WEIGHT)
                grid = np.linspace(grid[max(held[0] - 1, 0)], grid[min(held[-1] + 1, _GRID - 1)], _GRID)
        return centres, spreads

    def neighbours(self, point: Array, step: float) -> tuple[Array, Array]:
        """For forward differences: the rows at a point and at a step inwards along each axis, and those steps."""
        steps = np.where(point > 0.5, -step, step)
        return self.rows(point + np.eye(len(self) + 1, len(self), -1) * steps), steps

    def on_bound(self, values: Mapping[str, float]) -> tuple[str, ...]:
        return tuple(n for n, u in zip(self.names, self.point(values), strict=True) if min(u, 1 - u) < _ON_BOUND)

    def log_prior(self, rows: Array) -> Array:
        """The prior's log density in the cube, up to a constant."""
        total = np.zeros(len(rows))
        for axis, prior in self._priors:
            total += self._log_density(axis, prior, rows[:, self.columns[axis]])
        return total

    def prior_residuals(self, rows: Array) -> Array:
        """[row, prior], for those that are not flat in the cube: each square is twice the fall from its peak."""
        residuals = np.empty((len(rows), len(self._priors)))
        for i, ((axis, prior), (top, highest)) in enumerate(zip(self._priors, self._peaks, strict=True)):
            x = rows[:, self.columns[axis]]
            residuals[:, i] = np.copysign(
                np.sqrt(2 * np.maximum(highest - self._log_density(axis, prior, x), 0)), x - top
            )
        return residuals

    @cached_property
    def _peaks(self) -> list[tuple[float, float]]:
        """Where each prior is highest, and its log density there."""
        peaks = []
        for axis, prior in self._priors:
            x = self._along(axis, np.linspace(_ON_BOUND, 1 - _ON_BOUND, 201))
            for _ in range(3):
                top = int((densities := self._log_density(axis, prior, x)).argmax())
                peak, x = (x[top], densities[top]), np.linspace(x[max(top - 1, 0)], x[min(top + 1, len(x) - 1)], len(x))
            peaks.append(peak)
        return peaks

    def _along(self, axis: int, places: Array) -> Array:
        """One parameter's values at places on its axis."""
        x = self._origin[axis] + places * self.widths[axis]
        return np.clip(np.exp(x) if self.is_log[axis] else x, self._low[axis], self._high[axis])

    def _log_density(self, axis: int, prior: Prior, x: Array) -> Array:
        return prior.log_kernel(x) + (np.log(x) if self.is_log[axis] else 0)

    def _stretched(self, x: Array) -> Array:
        return np.log(x, out=np.array(x, dtype=float), where=self.is_log)
