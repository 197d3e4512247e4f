"""What the stage methods share.

On a stage, y = history + J^alpha f(y) must hold at the nodes. A method is a kernel `solve(address)`. It finds `y`, and
in `f` the values whose integral gives that y, and returns 1; or it returns 0, and the stage is tried at half the length.
On entry `last` holds, for each row, y and f at the end of the stage before.
"""

from fracfit._solvers.compiler import jitable
from fracfit._solvers.job import Job
from fracfit._solvers.native import LANES, ROW, combine, matrix, rows, vector

MAX_SWEEPS = 60
_SHARE = 0.05  # of the stage's tolerance that an iteration may leave
_ROUNDING = 1e-13  # of a state's largest value so far: below this, its digits are lost to cancellation in the history


@jitable
def integrate(job: Job, out: int, base: int, rates: int) -> None:
    """out = base + J^alpha rates, for every row. `base` may be 0, for none."""
    reach = vector(job.reach, job.states)
    for cell in range(job.cells):
        for s in range(job.states):
            row = (cell * job.states + s) * ROW
            start = base + row if base else job.zero
            combine(out + row, start, reach[s], rates + row, job.local + s * LANES * ROW, LANES, ROW)


@jitable
def predict(job: Job) -> None:
    """A first y, from holding f at its last value."""
    f, last = rows(job.f, job.size), matrix(job.last, job.size, 2)
    for i in range(job.size):
        for j in range(LANES):
            f[i, j] = last[i, 1]
    integrate(job, job.y, job.history, job.f)


@jitable
def hold(job: Job) -> None:
    """A first y, from holding y itself: the safe guess when the system is stiff."""
    y, last = rows(job.y, job.size), matrix(job.last, job.size, 2)
    for i in range(job.size):
        for j in range(LANES):
            y[i, j] = last[i, 0]


@jitable
def noise_floor(job: Job, state: int) -> float:
    """The size below which a state is no longer held to a relative tolerance."""
    return vector(job.peak, job.states)[state] * _ROUNDING / job.accuracy + 1e-290


@jitable
def move_to(job: Job, target: int) -> float:
    """y = target. Returns the states' relative change, as a multiple of what an iteration may leave; NaN stays NaN."""
    y, new, total = rows(job.y, job.size), rows(target, job.size), 0.0
    for s in range(job.states):
        change, size = 0.0, noise_floor(job, s)
        for i in range(s, job.size, job.states):
            for j in range(LANES):
                change += abs(new[i, j] - y[i, j])
                size += abs(new[i, j])
            for j in range(LANES):
                y[i, j] = new[i, j]
        total += change / size
    return total / max(_SHARE * job.accuracy, 2e-15 * job.states)


@jitable
def is_hopeless(job: Job, change: float, sweep: int) -> bool:
    """Whether an iteration should be given up: it is not finite, or after many sweeps it has not one digit."""
    return not change < (0.1 if sweep >= 15 else 1e300) / (_SHARE * job.accuracy)
