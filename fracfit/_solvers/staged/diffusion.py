"""A stage of a model with space. Diffusion is solved exactly in each cosine mode, and the reactions by iteration.

The spectral fractional Laplacian with zero flux multiplies mode m by -D (m pi / length)^(2 alpha). Mode 0, the total,
is untouched, so diffusion conserves people.
"""

from fracfit._solvers.compiler import jitable
from fracfit._solvers.job import Job, evaluate_rates, open_job, order_of
from fracfit._solvers.lanes import BYTES, LANES, ROW, load, store, weigh, weigh_many
from fracfit._solvers.native import rows, vector
from fracfit._solvers.staged.linear import factor, substitute
from fracfit._solvers.staged.stage import MAX_SWEEPS, integrate, is_hopeless, move_to, predict

_ENTRY = (LANES + 1) * ROW  # for each state and mode: a matrix, then the numbers that it was made for
_SYSTEM = LANES * ROW


def scratch_size(size: int, instructions: int) -> int:
    return LANES * ((LANES + 2) * size + LANES + 2)


def solve(address: int) -> int:
    job = open_job(address)
    for s in range(job.states):
        for mode in range(job.cells if _diffusion(job, s) != 0 else 0):
            _prepare(job, s, mode)
    predict(job)
    for sweep in range(MAX_SWEEPS):
        evaluate_rates(job)
        integrate(job, job.trial, job.history, job.f)
        for s in range(job.states):
            if _diffusion(job, s) != 0:
                _diffuse(job, s)
        integrate(job, job.trial, job.history, job.f)
        change = move_to(job, job.trial)
        if change <= 1:
            return 1
        if is_hopeless(job, change, sweep):
            break
    return 0


@jitable
def _diffusion(job: Job, s: int) -> float:
    return vector(job.settings + (job.states + job.switches + s) * ROW, 1)[0]


@jitable
def _prepare(job: Job, s: int, mode: int) -> None:
    """The matrix -rate (I + rate J^alpha)^-1, from a mode's y without diffusion to its f from diffusion."""
    entry = job.scratch + (mode * job.states + s) * _ENTRY
    made_for, reach = vector(entry + _SYSTEM, 3), vector(job.reach, job.states)[s]
    if made_for[0] == reach and made_for[1] == order_of(job, s) and made_for[2] == _diffusion(job, s):
        return
    made_for[0], made_for[1], made_for[2] = reach, order_of(job, s), _diffusion(job, s)
    rate = _diffusion(job, s) * vector(job.wavenumbers, job.cells)[mode] ** (2 * order_of(job, s))
    address = job.scratch + job.size * _ENTRY
    system, local, result = rows(address, LANES), rows(job.local + s * _SYSTEM, LANES), rows(entry, LANES)
    for i in range(LANES):
        for j in range(LANES):
            system[i, j] = (i == j) + rate * reach * local[j, i]
            result[i, j] = -rate * (i == j)
    factor(address, address + _SYSTEM, LANES, job.work)
    for j in range(LANES):
        substitute(address, address + _SYSTEM, LANES, entry + j * ROW)


@jitable
def _diffuse(job: Job, s: int) -> None:
    """Add one state's diffusion to f."""
    modes, stride = job.scratch + job.size * _ENTRY + _SYSTEM + ROW, job.states * ROW
    for m in range(job.cells):
        store(job.work, weigh_many(job.cosines + m * job.cells * BYTES, job.trial + s * ROW, job.cells, stride))
        store(modes + m * ROW, weigh(job.work, job.scratch + (m * job.states + s) * _ENTRY, ROW))
    for cell in range(job.cells):
        f = job.f + cell * stride + s * ROW
        store(f, load(f) + weigh_many(job.cosines + (job.cells + cell) * job.cells * BYTES, modes, job.cells, ROW))
