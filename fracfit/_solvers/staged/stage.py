"""What the stage methods share.

On a stage, y = history + J^alpha f(y) must hold at the nodes. A method is a kernel `solve(address)`. It finds `y`, and
in `f` the values whose integral gives that y, and returns 1; or it returns 0, and half the stage is tried.
On entry `last` holds, for each row, y and f at the end of the stage before.
"""

from fracfit._solvers.compiler import jitable
from fracfit._solvers.job import Job
from fracfit._solvers.lanes import BYTES, LANES, ROW, Row, load, number_at, put, spread, store, total, weigh

MAX_SWEEPS = 60
_SHARE = 0.05  # of the stage's tolerance that an iteration may leave
_ROUNDING = 1e-13  # of a state's largest value so far: below this, its digits are lost to cancellation in the history


@jitable
def integral(job: Job, state: int, rates: int) -> Row:
    """J^alpha, over this stage, of one row of a state's rates."""
    return number_at(job.reach + state * BYTES) * weigh(rates, job.local + state * LANES * ROW, ROW)


@jitable
def integrate(job: Job, out: int, base: int, rates: int) -> None:
    """out = base + J^alpha rates, for every row. `base` may be 0, for none."""
    for cell in range(job.cells):
        for s in range(job.states):
            row = (cell * job.states + s) * ROW
            store(out + row, integral(job, s, rates + row) + (load(base + row) if base else spread(0.0)))


@jitable
def predict(job: Job) -> None:
    """A first y, from holding f at its last value."""
    for i in range(job.size):
        store(job.f + i * ROW, number_at(job.last + (2 * i + 1) * BYTES))
    integrate(job, job.y, job.history, job.f)


@jitable
def hold(job: Job) -> None:
    """A first y, from holding y itself: the safe guess when the system is stiff."""
    for i in range(job.size):
        store(job.y + i * ROW, number_at(job.last + 2 * i * BYTES))


@jitable
def set_floor(job: Job, state: int, peak: float) -> None:
    put(job.floor + state * BYTES, peak * _ROUNDING / job.accuracy + 1e-290)


@jitable
def noise_floor(job: Job, state: int) -> float:
    """The size below which a state is no longer held to a relative tolerance."""
    return number_at(job.floor + state * BYTES)


@jitable
def move_to(job: Job, target: int) -> float:
    """y = target. Returns the states' relative change, as a multiple of what an iteration may leave; NaN stays NaN."""
    changes = spread(0.0)
    for s in range(job.states):
        change, size = spread(0.0), spread(0.0)
        for cell in range(job.cells):
            row = (cell * job.states + s) * ROW
            new = load(target + row)
            change, size = change + abs(new - load(job.y + row)), size + abs(new)
            store(job.y + row, new)
        changes = changes + change * (1 / (total(size) + noise_floor(job, s)))
    return total(changes) / allowance(job)


@jitable
def allowance(job: Job) -> float:
    return max(_SHARE * job.accuracy, 2e-15 * job.states)


@jitable
def is_hopeless(job: Job, change: float, sweep: int) -> bool:
    """Whether an iteration should be given up: it is not finite, or after many sweeps it has not one digit."""
    return not change < (0.1 if sweep >= 15 else 1e300) / (_SHARE * job.accuracy)
