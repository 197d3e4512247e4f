"""Residual power series method, staged: the stage's polynomial is corrected until its residual vanishes at the nodes.

The residual of y is R = y - history - J^alpha f(y). Subtracting it raises the order to which it vanishes by t^alpha.
"""

from fracfit._solvers.compiler import jitable
from fracfit._solvers.job import Job, open_job
from fracfit._solvers.lanes import ROW, load, spread, store, total
from fracfit._solvers.native import call
from fracfit._solvers.staged.stage import MAX_SWEEPS, allowance, integral, is_hopeless, noise_floor, predict


def solve(address: int) -> int:
    job = open_job(address)
    predict(job)
    for sweep in range(MAX_SWEEPS):
        residual = _correct(job)
        if residual <= 1:
            return 1
        if is_hopeless(job, residual, sweep):
            break
    return 0


@jitable
def _correct(job: Job) -> float:
    """y = y - R. Returns the size of R, on the scale of `move_to`, in the same pass: this is the hottest loop."""
    y, f, history, residuals = job.y, job.f, job.history, spread(0.0)
    call(job.rates, (job.t, y, job.p, f))
    for s in range(job.states):
        corrected = load(history + s * ROW) + integral(job, s, f + s * ROW)
        scale = 1 / (total(abs(corrected)) + noise_floor(job, s))
        residuals = residuals + abs(load(y + s * ROW) - corrected) * scale
        store(y + s * ROW, corrected)
    return total(residuals) / allowance(job)
