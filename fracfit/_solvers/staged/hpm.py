"""Homotopy perturbation method, staged: a guess u is deformed into the solution as p goes from 0 to 1.

The homotopy is (1 - p)(v - u) + p (v - history - J^alpha f(v)) = 0. Its powers of p give v_0 = u,
v_1 = history + J^alpha H_0 - u, and v_(n+1) = J^alpha H_n, with He's polynomials H_n.
The guess continues the stage before.
"""

from fracfit._solvers.job import open_job
from fracfit._solvers.lanes import LANES
from fracfit._solvers.native import vector
from fracfit._solvers.staged.stage import integrate, predict
from fracfit._solvers.staged.terms import add_terms, expand, term_of


def solve(address: int) -> int:
    job = open_job(address)
    size = job.size * LANES
    y, term, trial = vector(job.y, size), vector(term_of(job), size), vector(job.trial, size)
    predict(job)
    for i in range(size):
        term[i] = y[i]
    integrate(job, job.trial, job.history, expand(job, 0))
    for i in range(size):
        term[i] = trial[i] - y[i]
        y[i] = trial[i]
    return add_terms(job, 1)
