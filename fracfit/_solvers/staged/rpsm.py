"""Residual power series method, staged: the stage's polynomial is corrected until its residual vanishes at the nodes.

The residual of y is R = y - history - J^alpha f(y). Subtracting it raises the order to which it vanishes by t^alpha.
"""

from fracfit._solvers.job import evaluate_rates, open_job
from fracfit._solvers.native import LANES
from fracfit._solvers.staged.stage import MAX_SWEEPS, integrate, is_hopeless, move_to, predict


def solve(address: int) -> int:
    job = open_job(address)
    predict(job)
    for sweep in range(MAX_SWEEPS):
        evaluate_rates(job, LANES)
        integrate(job, job.trial, job.history, job.f)
        residual = move_to(job, job.trial)
        if residual <= 1:
            return 1
        if is_hopeless(job, residual, sweep):
            break
    return 0
