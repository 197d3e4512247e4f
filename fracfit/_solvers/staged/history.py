"""The fractional integral of f: over earlier stages through the exponentials, and within a stage exactly.

A stage's length is a stretch's over a power of two, and the rates rise by half an octave. So rate times length takes
few values, and one table serves all the stages of a stretch: row `k + 2 (DEPTH - level)` belongs to exponential k.
"""

import math

import numpy as np

from fracfit._solvers.compiler import jitable
from fracfit._solvers.job import DEPTH, Job, order_of
from fracfit._solvers.lanes import BYTES, LANES, ROW, load, number_at, store, weigh, weigh_many
from fracfit._solvers.memory import MODES, SPACING, slowest_rate
from fracfit._solvers.native import matrix, rows, vector
from fracfit._solvers.staged.nodes import FROM_FIRST_HALF, FROM_SECOND_HALF, NODES, QUADRATURE, TO_LEGENDRE

TABLE = MODES + 2 * DEPTH
_LOG_NODES = np.log(NODES)
_FORGOTTEN = 28 / NODES[0]  # rate times length at which an exponential is gone by the first node


@jitable
def tabulate(job: Job, length: float) -> None:
    """decays[r, i] = exp(-z x_i), and moments[j, r] = the integral of exp(-z (1 - x)) times basis polynomial j.

    Each row follows from the one with half its z, with no exponential to evaluate. The last row of `moments` is the
    decay over a whole stage.
    """
    update_memory(job, MODES)  # while the old table still stands
    if job.tabulated == length:
        return
    job.tabulated, job.alive = length, math.ceil(math.log(_FORGOTTEN / (slowest_rate(job) * length)) / SPACING)
    decays, moments = rows(job.decays, TABLE), matrix(job.moments, LANES + 1, TABLE)
    work = rows(job.work, 2)
    for parity in range(2):
        z = slowest_rate(job) * length * 2.0**-DEPTH * math.exp(parity * SPACING)
        for i in range(LANES):
            work[0, i], work[1, i] = -z * NODES[i], QUADRATURE[i] * (1 - z * (1 - NODES[i]))  # decay - 1; moments
        for r in range(parity, TABLE, 2):
            for i in range(LANES):
                decays[r, i], moments[i, r] = 1 + work[0, i], work[1, i]
                work[0, i] *= 1 + decays[r, i]
            moments[LANES, r] = decays[r, LANES - 1]
            early = weigh(job.work + ROW, FROM_FIRST_HALF.ctypes.data, ROW) * moments[LANES, r]
            store(job.work + ROW, 0.5 * (early + weigh(job.work + ROW, FROM_SECOND_HALF.ctypes.data, ROW)))


@jitable
def set_local_weights(job: Job) -> None:
    """For each state, J^alpha on [0, 1] at the nodes: of the Legendre polynomials, and of the nodal basis.

    J^a P_k(2x - 1) = k! / Gamma(k + a + 1) x^a P_k^(-a, a)(2x - 1), a Jacobi polynomial.
    """
    for s in range(job.states):
        a, top = order_of(job, s), s * LANES
        if s and a == order_of(job, s - 1):
            for row in range(top * ROW, (top + LANES) * ROW, ROW):
                store(job.basis + row, load(job.basis + row - LANES * ROW))
                store(job.local + row, load(job.local + row - LANES * ROW))
            continue
        _integrate_legendre(job.basis + top * ROW, a)
        for j in range(LANES):
            row = TO_LEGENDRE.ctypes.data + j * ROW
            store(job.local + (top + j) * ROW, weigh(row, job.basis + top * ROW, ROW))


@jitable
def _integrate_legendre(address: int, a: float) -> None:
    basis, scale = rows(address, LANES), 1 / math.gamma(a + 1)
    for i in range(LANES):
        basis[0, i] = scale * math.exp(a * _LOG_NODES[i])
        basis[1, i] = basis[0, i] * (2 * NODES[i] - 1 - a) / (1 + a)
    for k in range(2, LANES):
        near, far = (2 * k - 1) / (k + a), (k - 1 - a) / (k + a)
        for i in range(LANES):
            basis[k, i] = near * (2 * NODES[i] - 1) * basis[k - 1, i] - far * basis[k - 2, i]


@jitable
def modes_alive(job: Job, level: int) -> int:
    """How many exponentials, in whole rows, last until the first node of a stage at this level."""
    return min(MODES, (job.alive + 2 * level + LANES - 1) // LANES * LANES)


@jitable
def recall(job: Job, level: int, h: float) -> None:
    """history = y(0) + the fractional integral of all earlier stages, at this stage's nodes; reach = gain h^alpha."""
    modes, table = modes_alive(job, level), job.decays + 2 * (DEPTH - level) * ROW
    update_memory(job, modes)
    for i in range(job.size):
        past = weigh_many(job.memory + i * MODES * BYTES, table, modes, ROW)
        store(job.history + i * ROW, past + number_at(job.y0 + i * BYTES))
    reach, gain = vector(job.reach, job.states), vector(job.gain, job.states)
    for s in range(job.states):
        same = s > 0 and order_of(job, s) == order_of(job, s - 1)
        reach[s] = reach[s - 1] if same else gain[s] * h ** order_of(job, s)


@jitable
def remember(job: Job, level: int, h: float) -> None:
    """Keep a finished stage's f. The exponentials that outlast the stage take it in now, and faster ones on demand."""
    for row in range(0, job.size * ROW, ROW):
        store(job.newest + row, h * load(job.f + row))
    job.newest_level, job.current = level, 0
    update_memory(job, modes_alive(job, level))


@jitable
def update_memory(job: Job, modes: int) -> None:
    """Bring the first `modes` exponentials up to the end of the newest stage: decay them over it, and add its f."""
    moments = job.moments + 2 * (DEPTH - job.newest_level) * BYTES
    for k in range(job.current * BYTES, modes * BYTES, ROW):
        decay = load(moments + LANES * TABLE * BYTES + k)
        for cell in range(job.cells):
            for s in range(job.states):
                i = cell * job.states + s
                gained = load(job.weights + s * MODES * BYTES + k) * weigh(
                    job.newest + i * ROW, moments + k, TABLE * BYTES
                )
                memory = job.memory + i * MODES * BYTES + k
                store(memory, decay * load(memory) + gained)
    job.current = max(job.current, modes)
