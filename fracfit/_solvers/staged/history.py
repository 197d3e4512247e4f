"""The fractional integral of f: over earlier stages through the exponentials, and within a stage exactly.

A stage's length is a stretch's over a power of two, and the rates rise by half an octave. So rate times length takes
few values, and one table serves all the stages of a stretch: row `k + 2 (DEPTH - level)` belongs to exponential k.
"""

import math

from fracfit._solvers.compiler import jitable
from fracfit._solvers.job import DEPTH, Job, order_of
from fracfit._solvers.memory import MODES, SLOWEST, SPACING, slowest_rate
from fracfit._solvers.native import BYTES, LANES, ROW, combine, matrix, rows, vector
from fracfit._solvers.staged.nodes import FROM_FIRST_HALF, FROM_SECOND_HALF, NODES, QUADRATURE, TO_LEGENDRE

TABLE = MODES + 2 * DEPTH
_FORGOTTEN = 28 / NODES[0]  # rate times length at which an exponential is gone by the first node


@jitable
def tabulate(job: Job, length: float) -> None:
    """decays[r, i] = exp(-z x_i), and moments[j, r] = the integral of exp(-z (1 - x)) times basis polynomial j.

    Each row follows from the one with half its z, with no exponential to evaluate. The last row of `moments` is the
    decay over a whole stage.
    """
    if job.tabulated == length:
        return
    job.tabulated = length
    decays, moments = rows(job.decays, TABLE), matrix(job.moments, LANES + 1, TABLE)
    work = rows(job.work, 3)
    for parity in range(2):
        z = slowest_rate(job) * length * 2.0**-DEPTH * math.exp(parity * SPACING)
        for i in range(LANES):
            work[0, i], work[1, i] = -z * NODES[i], QUADRATURE[i] * (1 - z * (1 - NODES[i]))  # decay - 1; moments
        for r in range(parity, TABLE, 2):
            for i in range(LANES):
                decays[r, i], moments[i, r] = 1 + work[0, i], work[1, i]
                work[0, i] *= 1 + decays[r, i]
            moments[LANES, r] = decays[r, LANES - 1]
            half, doubled = job.work + ROW, job.work + 2 * ROW
            combine(doubled, job.zero, moments[LANES, r] / 2, half, FROM_FIRST_HALF.ctypes.data, LANES, ROW)
            combine(half, doubled, 0.5, half, FROM_SECOND_HALF.ctypes.data, LANES, ROW)


@jitable
def set_local_weights(job: Job) -> None:
    """For each state, J^alpha on [0, 1] at the nodes: of the Legendre polynomials, and of the nodal basis.

    J^a P_k(2x - 1) = k! / Gamma(k + a + 1) x^a P_k^(-a, a)(2x - 1), a Jacobi polynomial.
    """
    basis, local = rows(job.basis, job.states * LANES), rows(job.local, job.states * LANES)
    for s in range(job.states):
        a, top = order_of(job, s), s * LANES
        if s and a == order_of(job, s - 1):
            for k in range(top, top + LANES):
                for i in range(LANES):
                    basis[k, i], local[k, i] = basis[k - LANES, i], local[k - LANES, i]
            continue
        _integrate_legendre(job.basis + top * ROW, a)
        for j in range(LANES):
            row = TO_LEGENDRE.ctypes.data + j * ROW
            combine(job.local + (top + j) * ROW, job.zero, 1.0, row, job.basis + top * ROW, LANES, ROW)


@jitable
def _integrate_legendre(address: int, a: float) -> None:
    basis, scale = rows(address, LANES), 1 / math.gamma(a + 1)
    for i in range(LANES):
        basis[0, i] = scale * NODES[i] ** a
        basis[1, i] = basis[0, i] * (2 * NODES[i] - 1 - a) / (1 + a)
    for k in range(2, LANES):
        near, far = (2 * k - 1) / (k + a), (k - 1 - a) / (k + a)
        for i in range(LANES):
            basis[k, i] = near * (2 * NODES[i] - 1) * basis[k - 1, i] - far * basis[k - 2, i]


@jitable
def recall(job: Job, level: int, h: float) -> None:
    """history = y(0) + the fractional integral of all earlier stages, at this stage's nodes; reach = gain h^alpha."""
    log_h = math.log(h)
    modes = min(MODES, 2 * math.ceil((math.log(_FORGOTTEN / SLOWEST * (job.end - job.begin)) - log_h) / SPACING / 2))
    table = job.decays + 2 * (DEPTH - level) * ROW
    history, y0 = rows(job.history, job.size), vector(job.y0, job.size)
    for i in range(job.size):
        for j in range(LANES):
            history[i, j] = y0[i]
        combine(job.history + i * ROW, job.history + i * ROW, 1.0, job.memory + i * MODES * BYTES, table, modes, ROW)
    reach, gain = vector(job.reach, job.states), vector(job.gain, job.states)
    for s in range(job.states):
        same = s > 0 and order_of(job, s) == order_of(job, s - 1)
        reach[s] = reach[s - 1] if same else gain[s] * math.exp(order_of(job, s) * log_h)


@jitable
def remember(job: Job, level: int, h: float) -> None:
    """Decay the memory over a stage, and add that stage's f."""
    moments = job.moments + 2 * (DEPTH - level) * BYTES
    decay, gained = vector(moments + LANES * TABLE * BYTES, MODES), vector(job.work, MODES)
    for i in range(job.size):
        for k in range(0, MODES * BYTES, ROW):
            combine(job.work + k, job.zero, h, job.f + i * ROW, moments + k, LANES, TABLE * BYTES)
        memory = vector(job.memory + i * MODES * BYTES, MODES)
        weights = vector(job.weights + (i % job.states) * MODES * BYTES, MODES)
        for k in range(MODES):
            memory[k] = memory[k] * decay[k] + weights[k] * gained[k]
