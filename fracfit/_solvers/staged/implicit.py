"""For stiff systems: Newton's method on the stage's equations, with the model's symbolic Jacobian."""

import math

from fracfit._solvers.compiler import jitable
from fracfit._solvers.job import Job, evaluate_rates, open_job
from fracfit._solvers.lanes import BYTES, LANES, ROW, load, store
from fracfit._solvers.native import call, matrix, rows, vector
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
    call(job.jacobian, (job.t, job.y, job.p, job.scratch))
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
def _iterate(job: Job, system: int, pivots: int, update: int) -> float:
    """One Newton step. f moves along the Jacobian: evaluating it anew would magnify what is left of the error."""
    n = job.size
    evaluate_rates(job)
    integrate(job, update, job.history, job.f)
    for row in range(0, n * ROW, ROW):
        store(update + row, load(update + row) - load(job.y + row))
    substitute(system, pivots, n * LANES, update)
    for s in range(n):
        f = load(job.f + s * ROW)
        for r in range(n):
            f = f + load(job.scratch + (s * n + r) * ROW) * load(update + r * ROW)
        store(job.f + s * ROW, f)
        store(job.trial + s * ROW, load(job.y + s * ROW) + load(update + s * ROW))
    return move_to(job, job.trial)
