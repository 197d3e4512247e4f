"""The posterior as the sampler sees it: a density over a few parameters, times a standard normal one over the rest.

With constant rates there is no rest. Where rates drift, the rest are the normal numbers behind the curves and the
well-determined parameters: see `transport.py`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from fracfit._arrays import Array
from fracfit._objective.hypercube import Hypercube
from fracfit._objective.likelihood import Likelihood
from fracfit._parallel import Arrays


class Density(Protocol):
    """It is sent to other processes."""

    @property
    def likelihood(self) -> Likelihood: ...

    @property
    def cube(self) -> Hypercube:
        """The parameters that are proposed from a mixture."""

    @property
    def normals(self) -> int:
        """How many standard normal numbers a point has after those."""

    def __call__(self, points: Array, z: Array) -> Arrays:
        """At points of the cube: `weight`, the log density without that of z; the `rows` of all the study's columns;
        their `log_posterior` in the hypercube; and whether the solve `failed`. The priors lack their constants."""

    def lessons(self, results: Arrays) -> Arrays:
        """What `taught` needs of some results."""

    def taught(self, lessons: Sequence[Arrays]) -> "Density":
        """The same posterior, which it has learnt to compute sooner."""


@dataclass(frozen=True, eq=False)
class ConstantDensity:
    likelihood: Likelihood
    normals = 0

    @cached_property
    def cube(self) -> Hypercube:
        return Hypercube(self.likelihood.study)

    def __call__(self, points: Array, z: Array) -> Arrays:
        rows = self.cube.rows(points)
        log_likelihood = self.likelihood(rows)
        weight = np.fmax(log_likelihood + self.cube.log_prior(rows), -np.inf)
        return {"weight": weight, "rows": rows, "log_posterior": weight, "failed": np.isinf(log_likelihood)}

    def lessons(self, results: Arrays) -> Arrays:
        return {}

    def taught(self, lessons: Sequence[Arrays]) -> "ConstantDensity":
        return self
