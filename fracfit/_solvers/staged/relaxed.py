"""`auto`'s first choice: residual correction in which each state's own decay is treated implicitly.

With d = df_s/dy_s, the correction is y = history + G (f(y) - d (y - history)), where G = (I - d J^alpha)^-1 J^alpha.
Any d gives the same solution. A good one removes the fast outflows that limit a stage's length in epidemic models,
at nearly the cost of the plain correction.
"""

import numpy as np

from fracfit._solvers.compiler import jitable
from fracfit._solvers.job import Job, open_job
from fracfit._solvers.lanes import BYTES, LANES, ROW, load, number_at, put, spread, store, total, weigh
from fracfit._solvers.native import call
from fracfit._solvers.staged.stage import MAX_SWEEPS, allowance, hold, is_hopeless, noise_floor

ENTRY = (LANES + 1) * ROW  # for each state: G, then the d and the reach that it was made for
_IDENTITY = np.eye(LANES)
_DRIFT = 0.3  # G is made anew when d times the reach has moved by this much


def solve(address: int) -> int:
    job = open_job(address)
    hold(job)
    call(job.rates, (job.t, job.y, job.p, job.f))
    for s in range(job.states):
        store(job.trial + s * ROW, 0.0)  # entries that are always zero are not written
    call(job.diagonal, (job.t, job.y, job.p, job.trial))
    for s in range(job.states):
        _prepare(job, s, number_at(job.trial + s * ROW + 4 * BYTES))
    for sweep in range(MAX_SWEEPS):
        change = _correct(job)
        if change <= 1:
            return 1
        if is_hopeless(job, change, sweep):
            break
        call(job.rates, (job.t, job.y, job.p, job.f))
    return 0


@jitable
def _prepare(job: Job, s: int, slope: float) -> None:
    """G by Gauss-Jordan elimination, which needs no pivoting for d <= 0."""
    entry, reach, d = job.relaxation + s * ENTRY, number_at(job.reach + s * BYTES), slope if -1e300 < slope < 0 else 0.0
    made_for = entry + LANES * ROW
    if job.steps and number_at(made_for + BYTES) == reach and abs(d - number_at(made_for)) * reach < _DRIFT:
        return
    put(made_for, d)
    put(made_for + BYTES, reach)
    system = job.work
    for row in range(0, LANES * ROW, ROW):
        weights = reach * load(job.local + s * LANES * ROW + row)
        store(entry + row, weights)
        store(system + row, load(_IDENTITY.ctypes.data + row) - d * weights)
    for k in range(LANES):
        scale = 1 / number_at(system + k * (ROW + BYTES))
        left, right = load(system + k * ROW) * scale, load(entry + k * ROW) * scale
        for row in range(0, LANES * ROW, ROW):
            factor = number_at(system + row + k * BYTES)
            store(system + row, load(system + row) - factor * left)
            store(entry + row, load(entry + row) - factor * right)
        store(system + k * ROW, left)
        store(entry + k * ROW, right)


@jitable
def _correct(job: Job) -> float:
    """Returns the change, on the scale of `move_to`. f moves with y, so that y stays its exact integral."""
    y, f, history, entries, changes = job.y, job.f, job.history, job.relaxation, spread(0.0)
    for s in range(job.states):
        row, d = s * ROW, number_at(entries + s * ENTRY + LANES * ROW)
        old, past, rate = load(y + row), load(history + row), load(f + row)
        store(f + row, rate - d * (old - past))
        new = past + weigh(f + row, entries + s * ENTRY, ROW)
        store(y + row, new)
        store(f + row, rate + d * (new - old))
        changes = changes + abs(new - old) * (1 / (total(abs(new)) + noise_floor(job, s)))
    return total(changes) / allowance(job)
