"""A change of coordinates that straightens a bent ridge, so that a few components of a mixture can cover it."""

from dataclasses import dataclass
from functools import cache
from itertools import combinations_with_replacement
from math import comb

import numpy as np
from numpy.typing import NDArray

from fracfit._arrays import Array

_HIGHEST_DEGREE = 3
_DRAWS_A_TERM = 8  # the fewest effective draws for each term of a polynomial
_PRICE = 2.0  # of a term, in log-likelihood: twice Akaike's, since a needless bend sends the tails astray
_LEVEL = 6.0  # standard deviations, beyond which a polynomial levels off
_MOST_TERMS = 300  # more would cost as much as a solve


@dataclass(frozen=True, eq=False)
class Bend:
    """Along the principal axes, from the widest to the thinnest, each coordinate loses a polynomial of the wider ones.

    That is a triangular map (Parno and Marzouk 2018). It keeps volumes, and is undone one coordinate at a time.

    Attributes:
        centre, axes, widths: Of the principal axes. The polynomials take coordinates in units of the widths.
        coefficients: [term, coordinate]
    """

    centre: Array
    axes: Array
    widths: Array
    degree: int
    coefficients: Array

    @classmethod
    def fitted(cls, points: Array, weights: Array) -> "Bend":
        """By least squares, each to the degree that pays. The `weights` sum to the points' effective number."""
        dimensions = points.shape[1]
        variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(points.T, aweights=weights, ddof=0)))
        widths = np.sqrt(np.maximum(variances[::-1], 1e-20))
        centre = np.average(points, axis=0, weights=weights)
        turned = (points - centre) @ axes[:, ::-1]
        affordable = min(_MOST_TERMS, weights.sum() / _DRAWS_A_TERM)
        degree = max(n for n in range(_HIGHEST_DEGREE + 1) if n == 0 or comb(dimensions - 1 + n, n) <= affordable)
        terms = _terms(turned[:, :-1] / widths[:-1], degree)
        gram = (terms.T * weights) @ terms + np.eye(terms.shape[1])
        moments = (terms.T * weights) @ turned
        degrees = np.count_nonzero(_factors(dimensions - 1, degree), axis=1)
        coefficients = np.zeros_like(moments)
        for axis in range(dimensions):
            earlier, best = degrees[: comb(axis + degree, degree)], 0.0
            for highest in range(2, degree + 1):
                used = np.flatnonzero(earlier <= highest)
                fit = np.linalg.solve(gram[np.ix_(used, used)], moments[used, axis])
                left = np.average(np.square(turned[:, axis] - terms[:, used] @ fit), weights=weights)
                gain = weights.sum() / 2 * np.log(widths[axis] ** 2 / (left + 1e-20)) - _PRICE * len(used)
                if gain > best:
                    coefficients[used, axis], best = fit, gain
        return cls(centre, axes[:, ::-1], widths, degree, coefficients)

    def straightened(self, points: Array) -> Array:
        turned = (points - self.centre) @ self.axes
        return turned - _terms(turned[:, :-1] / self.widths[:-1], self.degree) @ self.coefficients

    def bent(self, straight: Array) -> Array:
        turned = straight.copy()
        for axis in range(turned.shape[1]):
            terms = _terms(turned[:, :axis] / self.widths[:axis], self.degree)
            turned[:, axis] += terms @ self.coefficients[: terms.shape[1], axis]
        return self.centre + turned @ self.axes.T


def _terms(x: Array, degree: int) -> Array:
    """[point, term]: every product of up to `degree` coordinates. Those of the earlier coordinates come first."""
    factors = np.vstack([np.ones(len(x)), _LEVEL * np.tanh(x.T / _LEVEL)])
    return factors[_factors(x.shape[1], degree)].prod(axis=1).T


@cache
def _factors(dimensions: int, degree: int) -> NDArray[np.intp]:
    """[term, factor], where 0 stands for the number 1."""
    products = sorted(combinations_with_replacement(range(dimensions + 1), degree), key=lambda one: one[::-1])
    return np.array(products, dtype=np.intp).reshape(len(products), degree)
