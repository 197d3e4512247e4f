"""`fracfit.series`: a model's power series in t^alpha, as the papers compute it."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fracfit._api.trajectories import frame_of, single_of, warnings_of
from fracfit._api.values import Rows, whole_number
from fracfit._arrays import Array
from fracfit._diagnostics import Diagnostic
from fracfit._errors import FracfitError
from fracfit._series.methods import TERMS
from fracfit._series.single import Single
from fracfit._study.load import StudyLike, as_study
from fracfit._study.study import Study


class _Approximation:
    def __init__(self, study: Study, single: Single, warnings: Sequence[Diagnostic]) -> None:
        self._study = study
        self._single = single
        self.warnings = list(warnings)

    @property
    def alpha(self) -> float:
        """The order."""
        return self._single.approximant.alpha

    @property
    def valid_until(self) -> float:
        """The time up to which each state's error is within the tolerance, as a share of its largest value so far."""
        return self._single.valid_until

    def __call__(self, times: ArrayLike) -> pd.DataFrame:
        """The states at some times.

        Args:
            times: One time or several. A time after `valid_until` raises a SolverError.

        Returns:
            A row for each time, as `simulate` gives.
        """
        try:
            grid = np.atleast_1d(np.asarray(times, dtype=float))
        except (TypeError, ValueError):
            grid = np.zeros(0)
        if grid.ndim != 1 or not len(grid) or not (grid >= self._study.begin).all():
            raise FracfitError(
                f"The times should be {self._study.time_unit}s, from {self._study.begin} on. Give a number or a list."
            )
        return frame_of(self._study, grid, self._single(grid))

    def __repr__(self) -> str:
        single = self._single
        return f"<{single.name}, alpha = {self.alpha:g}: within {single.tolerance:g} until t = {self.valid_until:g}>"

    def _table(self, polynomial: Array) -> pd.DataFrame:
        table = frame_of(self._study, np.arange(len(polynomial), dtype=float), polynomial.T)
        indexed = table.astype({"t": int}).set_index(["t", "x"] if self._study.model.space else "t")
        return indexed.rename_axis(index={"t": "n"})


class Pade(_Approximation):
    """Each state as a ratio of two polynomials in t^alpha. Row n of either table multiplies t^(n alpha)."""

    @property
    def numerator(self) -> pd.DataFrame:
        """The coefficients above the line, with a column for each state."""
        return self._table(self._single.approximant.numerator)

    @property
    def denominator(self) -> pd.DataFrame:
        """The coefficients below the line."""
        return self._table(self._single.approximant.denominator)


class Series(_Approximation):
    """Each state as a sum of c_n t^(n alpha). Call it with times for its values."""

    @property
    def coefficients(self) -> pd.DataFrame:
        """c_n, indexed by n (and with space by x), with a column for each state. The gamma factors are included."""
        return self._table(self._single.approximant.numerator)

    def pade(self, numerator: int | None = None, denominator: int | None = None) -> Pade:
        """The Pade approximant in t^alpha. By default its two degrees share the terms equally.

        Args:
            numerator: The numerator's degree.
            denominator: The denominator's degree.

        Returns:
            The approximant, which is called with times like the series.
        """
        terms = len(self._single.approximant.numerator) - 1
        above = None if numerator is None else whole_number("The numerator's degree", numerator, 0, terms)
        if denominator is None:
            denominator = terms // 2 if above is None else terms - above
        below = whole_number("The denominator's degree", denominator, 0, terms - (above or 0))
        return Pade(self._study, self._single.pade(terms - below if above is None else above, below), self.warnings)


def series(
    study: StudyLike,
    *,
    solver: str = "rpsm",
    terms: int = TERMS,
    tolerance: float = 1e-6,
    values: Mapping[str, float] | None = None,
) -> Series:
    """The solution's power series in t^alpha.

    The model must be smooth, have one order, and not depend on time. If the study's equations start before t = 0, the
    powers are of the time since then.

    Args:
        study: A study, its file or its name.
        solver: The derivation: rpsm, fpsm, ladm or hpm. All four give the same series.
        terms: The highest power of t^alpha.
        tolerance: The error that sets `valid_until`, as a share of each state's largest value so far.
        values: Parameter values to use instead. Estimated parameters that have none take their start.

    Returns:
        The series.
    """
    loaded = as_study(study, solver).steady()
    single = single_of(loaded, Rows(loaded)(values or {}), terms, tolerance)
    return Series(loaded, single, warnings_of(loaded, values or {}, 1.0))
