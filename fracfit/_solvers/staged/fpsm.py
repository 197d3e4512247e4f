"""Fractional power series method, staged: the coefficients on the two sides of the equation are made equal.

The unknowns are the coefficients c_k of D^alpha y = sum c_k P_k, so that y = history + sum c_k J^alpha P_k. They are
set to those of f(y), one more degree in each pass, until the two sides agree. Legendre polynomials take the place of
powers because they are well conditioned.
"""

from fracfit._solvers.compiler import jitable
from fracfit._solvers.job import Job, evaluate_rates, open_job
from fracfit._solvers.lanes import LANES, ROW, load, store, weigh
from fracfit._solvers.native import vector
from fracfit._solvers.staged.nodes import TO_LEGENDRE
from fracfit._solvers.staged.stage import MAX_SWEEPS, is_hopeless, move_to, predict


def solve(address: int) -> int:
    job = open_job(address)
    predict(job)
    for sweep in range(MAX_SWEEPS):
        terms = min(LANES, sweep + 3)
        evaluate_rates(job)
        _equate(job, terms)
        mismatch = move_to(job, job.trial)
        if mismatch <= 1 and terms == LANES:
            return 1
        if is_hopeless(job, mismatch, sweep):
            break
    return 0


@jitable
def _equate(job: Job, terms: int) -> None:
    coefficients, reach = vector(job.work, LANES), vector(job.reach, job.states)
    for s in range(job.states):
        store(job.work, weigh(job.f + s * ROW, TO_LEGENDRE.ctypes.data, ROW))
        for k in range(terms, LANES):
            coefficients[k] = 0.0
        integral = reach[s] * weigh(job.work, job.basis + s * LANES * ROW, ROW)
        store(job.trial + s * ROW, load(job.history + s * ROW) + integral)
