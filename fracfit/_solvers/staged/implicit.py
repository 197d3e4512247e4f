"""For stiff systems: Newton's method on the stage's equations, with the model's symbolic Jacobian."""

import math

import numpy as np

from fracfit._solvers.compiler import jitable
from fracfit._solvers.job import Job, evaluate_rates, open_job
from fracfit._solvers.native import BYTES, LANES, ROW, call, matrix, rows, vector
from fracfit._solvers.staged.linear import factor, substitute
from fracfit._solvers.staged.stage import hold, integrate, move_to

_MAX_ITERATIONS = 16


def scratch_size(states: int, instructions: int) -> int:
    """Room for the Jacobian at each node, Newton's matrix, its pivots and the update."""
    size = states * LANES
    return size * (states + size + 2)


def solve(address: int) -> int:
    job = open_job(address)
    size = job.size * LANES
    system = job.scratch + job.size * job.size * ROW
    pivots = system + size * size * BYTES
    hold(job)
    before, stale = math.inf, True
    for _ in range(_MAX_ITERATIONS):
        if stale:
            _assemble(job, system)
            factor(system, pivots, size, job.work)
        change = _iterate(job, system, pivots, pivots + size * BYTES)
        if change <= 1:
            return 1
        if not math.isfinite(change):
            break
        before, stale = change, change > 0.2 * before
    return 0


@jitable
def _assemble(job: Job, address: int) -> None:
    """I - J^alpha df/dy."""
    n = job.size
    call(job.jacobian, (job.t, job.y, job.p, job.scratch, np.int64(LANES)))
    jacobian, system = rows(job.scratch, n * n), matrix(address, n * LANES, n * LANES)
    local, reach = rows(job.local, n * LANES), vector(job.reach, n)
    for entry in range(n * n):
        s, r = entry // n, entry % n
        for j in range(LANES):
            if not math.isfinite(jacobian[entry, j]):  # as of sqrt at 0
                jacobian[entry, j] = 0.0
            for i in range(LANES):
                system[s * LANES + i, r * LANES + j] = -reach[s] * local[s * LANES + j, i] * jacobian[entry, j]
    for i in range(n * LANES):
        system[i, i] += 1.0


@jitable
def _iterate(job: Job, system: int, pivots: int, address: int) -> float:
    """One Newton step. f moves along the Jacobian: evaluating it anew would magnify what is left of the error."""
    n = job.size
    y, f, trial, update = rows(job.y, n), rows(job.f, n), rows(job.trial, n), rows(address, n)
    evaluate_rates(job, LANES)
    integrate(job, address, job.history, job.f)
    for s in range(n):
        for j in range(LANES):
            update[s, j] -= y[s, j]
    substitute(system, pivots, n * LANES, address)
    jacobian = rows(job.scratch, n * n)
    for s in range(n):
        for j in range(LANES):
            trial[s, j] = y[s, j] + update[s, j]
            for r in range(n):
                f[s, j] += jacobian[s * n + r, j] * update[r, j]
    return move_to(job, job.trial)
