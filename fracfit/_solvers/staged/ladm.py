"""Laplace-Adomian decomposition, staged: y_0 = history, and y_(n+1) = J^alpha A_n with Adomian's polynomials A_n.

Dividing a Laplace transform by s^alpha and inverting it is J^alpha, which the stage's weights apply exactly.
"""

from fracfit._solvers.job import open_job
from fracfit._solvers.lanes import LANES
from fracfit._solvers.native import vector
from fracfit._solvers.staged.terms import add_terms, term_of


def solve(address: int) -> int:
    job = open_job(address)
    size = job.size * LANES
    y, term, history = vector(job.y, size), vector(term_of(job), size), vector(job.history, size)
    for i in range(size):
        y[i] = term[i] = history[i]
    return add_terms(job, 0)
