"""`fracfit.Objective`: the likelihood and the prior, for users' own optimisers and samplers."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fracfit._api.values import Rows
from fracfit._arrays import Array
from fracfit._errors import FracfitError
from fracfit._inference.fitted import intervals_of
from fracfit._objective.likelihood import Likelihood
from fracfit._solvers.methods import method_for
from fracfit._solvers.verified import checked_step, checked_tolerance
from fracfit._study.load import StudyLike, as_study

Values = Mapping[str, Any] | ArrayLike
_ABM_STEP = 1 / 128  # a power of two, so that whole days lie exactly on the grid


class Objective:
    """A study's log-likelihood and log-prior, for your own optimiser or sampler.

    Its methods take `values`: a mapping by name, a vector in the order of `names`, or a matrix with a row for each
    point, which is solved in one compiled call.

    Args:
        study: A study with data and constant parameters, its file or its name.
        solver: A solver to use in place of the study's.
        tolerance: The error allowed in each stage of a solve. `numerical_error` says whether it is small enough.
        step: ABM's step in days, which it takes in place of a tolerance. By default 1/128.
    """

    def __init__(
        self, study: StudyLike, *, solver: str | None = None, tolerance: float = 1e-6, step: float | None = None
    ) -> None:
        self._study = as_study(study, solver)
        if self._study.curves:
            raise FracfitError(
                f"{self._study.curves[0].name} drifts, and an Objective takes only constant parameters. Remove its "
                "drift, or use fit."
            )
        method = method_for(self._study.model, self._study.solver)
        step = None if step is None else checked_step(step, method)
        accuracy = checked_tolerance(tolerance) if method.is_staged else step or _ABM_STEP
        self._likelihood = Likelihood(self._study, accuracy)
        self._names = self._study.free
        self._named = Rows(self._study, self._study.free)
        self._size = self._likelihood.size

    @property
    def names(self) -> tuple[str, ...]:
        """The estimated parameters."""
        return self._names

    @property
    def bounds(self) -> dict[str, tuple[float, float]]:
        """The lower and upper bound of each."""
        return {name: self._study.parameters[name].bounds for name in self._names}

    @property
    def n_observations(self) -> int:
        """How many reports the likelihood counts."""
        return self._size

    def log_likelihood(self, values: Values) -> Any:
        """The log-likelihood with all its constants. It is minus infinity where the solve fails.

        Args:
            values: One point or several.

        Returns:
            A number, or an array with one for each point.
        """
        rows = self._rows(values)
        return self._shaped(self._likelihood(rows), values)

    def log_prior(self, values: Values) -> Any:
        """The normalised density of the estimated parameters, on their own scale. Minus infinity outside the bounds.

        Args:
            values: One point or several.

        Returns:
            A number, or an array with one for each point.
        """
        return self._shaped(self._log_prior(self._rows(values)), values)

    def log_posterior(self, values: Values) -> Any:
        """The sum of the two. Nothing is solved outside the bounds.

        Args:
            values: One point or several.

        Returns:
            A number, or an array with one for each point.
        """
        rows = self._rows(values)
        density = self._log_prior(rows)
        inside = density > -np.inf
        density[inside] += self._likelihood(rows[inside])
        return self._shaped(density, values)

    def numerical_error(self, values: Values) -> Any:
        """How far the log-likelihood moves when the solver is refined.

        Args:
            values: One point or several.

        Returns:
            A number, or an array with one for each point.
        """
        rows = self._rows(values)
        return self._shaped(np.abs(self._likelihood.refined()(rows) - self._likelihood(rows)), values)

    def predict(self, values: Values, *, seed: int | None = None) -> pd.DataFrame:
        """The model's value for each observation.

        Args:
            values: One point.
            seed: With a seed, a report is also drawn from the noise model.

        Returns:
            A row for each observation, with `observed`, `expected` and, given a seed, `simulated`.
        """
        row = self._rows(values)[:1]
        likelihood = self._likelihood
        likelihood.integrator.solve(row)
        rng = np.random.default_rng(seed)
        frames = []
        for term, mean in zip(likelihood.terms, likelihood.means(row), strict=True):
            frame = intervals_of(self._study, term).assign(observed=term.y, expected=mean[0])
            frames.append(frame if seed is None else frame.assign(simulated=term.draw(mean, row, rng)[0]))
        return self._study.clock.shown(pd.concat(frames, ignore_index=True))

    def _rows(self, values: Any) -> Array:
        if hasattr(values, "keys"):
            return self._named(values)
        points = np.atleast_2d(values)
        if points.ndim != 2 or points.shape[1] != len(self._names):
            raise FracfitError(f"Give {len(self._names)} values for each point, in the order {', '.join(self._names)}.")
        return self._named(dict(zip(self._names, points[0] if len(points) == 1 else points.T, strict=True)))

    def _log_prior(self, rows: Array) -> Array:
        priors = [(i, p.prior) for i, p in enumerate(self._study.parameters.values()) if p.prior]
        return sum((prior.log_density(rows[:, i]) for i, prior in priors), np.zeros(len(rows)))

    @staticmethod
    def _shaped(results: Array, values: Any) -> Any:
        single = len(results) == 1 and (hasattr(values, "keys") or np.ndim(values) == 1)
        return float(results[0]) if single else results
