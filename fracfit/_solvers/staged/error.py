"""A stage's error, as a multiple of its tolerance. Errors are relative to each state's size on that stage."""

from fracfit._solvers.compiler import jitable
from fracfit._solvers.job import Job, order_of
from fracfit._solvers.lanes import BYTES, LANES, ROW, Row, load, number_at, spread, total
from fracfit._solvers.staged.nodes import AT_START, HIGHEST
from fracfit._solvers.staged.stage import noise_floor

_NEXT_TERM = 0.25  # the first coefficient left out, as a share of the last one kept or of the jump at the stage's start
_QUADRATURE = 0.1  # the error of the integral of t^alpha over a stage, as a share of its last coefficient


@jitable
def stage_error(job: Job, floor: float) -> float:
    """From the polynomial's last coefficient, and from how far it misses the end of the stage before."""
    worst = 0.0
    for s in range(job.states):
        error, size = 0.0, spread(0.0)
        for cell in range(job.cells):
            i = cell * job.states + s
            y = load(job.y + i * ROW)
            jump = total(y * load(AT_START.ctypes.data)) - number_at(job.last + 2 * i * BYTES)
            error, size = error + max(_highest(y), abs(jump)), size + abs(y)
        worst = max(worst, error / (total(size) / LANES + 10 * noise_floor(job, s) + floor))
    return _NEXT_TERM * worst / job.accuracy


@jitable
def first_stage_error(job: Job, h: float, gap: float, floor: float) -> float:
    """After the start or a switch, y goes as t^alpha, which no polynomial follows.

    No output lies inside this stage, so what counts is the error of its integral of f, as felt `gap` days on.
    """
    worst, order, growth = 0.0, 0.0, 1.0
    for s in range(job.states):
        if order_of(job, s) != order:
            order, growth = order_of(job, s), (gap / h) ** order_of(job, s)
        span, error, size = number_at(job.reach + s * BYTES) * growth, 0.0, spread(0.0)
        for cell in range(job.cells):
            i = cell * job.states + s
            f = load(job.f + i * ROW)
            size = size + abs(load(job.y + i * ROW) if number_at(job.last + 2 * i * BYTES) != 0 else span * f)
            error += _highest(f) * span * h / gap
        worst = max(worst, error / (total(size) / LANES + 10 * noise_floor(job, s) + floor))
    return _QUADRATURE * worst / job.accuracy


@jitable
def output_error(job: Job, floor: float) -> float:
    """An observed expression may vary faster than the states do."""
    worst = 0.0
    for o in range(job.outputs if job.observe else 0):
        g, noise = load(job.g + o * ROW), 1e-10 * number_at(job.peak + (job.states + o) * BYTES) / job.accuracy
        worst = max(worst, _highest(g) / (total(abs(g)) / LANES + noise + floor + 1e-290))
    return _NEXT_TERM * worst / job.accuracy


@jitable
def _highest(values: Row) -> float:
    """The size of the last Legendre coefficient."""
    return abs(total(values * load(HIGHEST.ctypes.data)))
