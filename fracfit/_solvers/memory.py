"""The Caputo memory as a sum of exponentials, which makes a step's cost independent of the steps before it.

    t^(a-1) / Gamma(a) = sin(pi a) / pi * integral of s^(-a) exp(-s t) ds

The trapezoid rule in log s, with two rates an octave, gives the kernel to about 1e-11 for every t from the shortest
step to the whole window. The rates do not depend on the order; only their weights do. The rates below the slowest are
folded into five slow ones by interpolation in s, which also covers a = 1, where the kernel is constant.
"""

import math

import numpy as np

from fracfit._solvers.compiler import jitable
from fracfit._solvers.job import DEPTH, Job, order_of
from fracfit._solvers.native import matrix, vector

SLOWEST = 2.0**-10  # times the window
MODES = 2 * (10 + DEPTH + 11)
SPACING = math.log(2) / 2
_FOLDED = 5
_FOLD = np.linalg.inv(np.vander(2.0 ** np.arange(_FOLDED), increasing=True))  # [moment, octave]


@jitable
def slowest_rate(job: Job) -> float:
    return SLOWEST / (job.end - job.begin)


@jitable
def set_weights(job: Job) -> None:
    """Each state's weight on each exponential, with the time scale's gain."""
    weights = matrix(job.weights, job.states, MODES)
    for s in range(job.states):
        if s and order_of(job, s) == order_of(job, s - 1):
            for k in range(MODES):
                weights[s, k] = weights[s - 1, k]
        else:
            _fill(job, s)


@jitable
def _fill(job: Job, s: int) -> None:
    weights, power = matrix(job.weights, job.states, MODES), 1 - order_of(job, s)
    scale = vector(job.gain, job.states)[s] * slowest_rate(job) ** power
    weight, ratio = scale * SPACING * math.sin(math.pi * power) / math.pi, math.exp(SPACING * power)
    first = weight
    for k in range(MODES):
        weights[s, k] = weight
        weight *= ratio
    for m in range(_FOLDED):
        moment = scale if m + power == 0 else first / math.expm1(SPACING * (m + power))
        for octave in range(_FOLDED):
            weights[s, 2 * octave] += moment * _FOLD[m, octave]
