"""A stage's error, as a multiple of its tolerance. Errors are relative to each state's size on that stage."""

from fracfit._solvers.compiler import jitable
from fracfit._solvers.job import Job, order_of
from fracfit._solvers.native import LANES, matrix, rows, vector
from fracfit._solvers.staged.nodes import AT_START, HIGHEST
from fracfit._solvers.staged.stage import noise_floor

_NEXT_TERM = 0.25  # the first coefficient left out, as a share of the last one kept or of the jump at the stage's start
_QUADRATURE = 0.1  # the error of the integral of t^alpha over a stage, as a share of its last coefficient


@jitable
def stage_error(job: Job, floor: float) -> float:
    """From the polynomial's last coefficient, and from how far it misses the end of the stage before."""
    y, last, worst = rows(job.y, job.size), matrix(job.last, job.size, 2), 0.0
    for s in range(job.states):
        error, size = 0.0, 0.0
        for i in range(s, job.size, job.states):
            highest, jump = 0.0, -last[i, 0]
            for j in range(LANES):
                highest += HIGHEST[j] * y[i, j]
                jump += AT_START[j] * y[i, j]
                size += abs(y[i, j])
            error += max(abs(highest), abs(jump))
        worst = max(worst, error / (size / LANES + 10 * noise_floor(job, s) + floor))
    return _NEXT_TERM * worst / job.accuracy


@jitable
def first_stage_error(job: Job, h: float, gap: float, floor: float) -> float:
    """After the start or a switch, y goes as t^alpha, which no polynomial follows.

    No output lies inside this stage, so what counts is the error of its integral of f, as felt `gap` days on.
    """
    y, f, last = rows(job.y, job.size), rows(job.f, job.size), matrix(job.last, job.size, 2)
    reach, worst = vector(job.reach, job.states), 0.0
    for s in range(job.states):
        span = reach[s] * (gap / h) ** order_of(job, s)
        error, size = 0.0, 0.0
        for i in range(s, job.size, job.states):
            highest = 0.0
            for j in range(LANES):
                highest += HIGHEST[j] * f[i, j]
                size += abs(y[i, j]) if last[i, 0] != 0 else span * abs(f[i, j])
            error += abs(highest) * span * h / gap
        worst = max(worst, error / (size / LANES + 10 * noise_floor(job, s) + floor))
    return _QUADRATURE * worst / job.accuracy


@jitable
def output_error(job: Job, floor: float) -> float:
    """An observed expression may vary faster than the states do."""
    g, peak, worst = rows(job.g, job.outputs), vector(job.peak, job.states + job.outputs), 0.0
    for o in range(job.outputs if job.observe else 0):
        highest, size = 0.0, 0.0
        for j in range(LANES):
            highest += HIGHEST[j] * g[o, j]
            size += abs(g[o, j])
        worst = max(worst, abs(highest) / (size / LANES + 1e-10 * peak[job.states + o] / job.accuracy + floor + 1e-290))
    return _NEXT_TERM * worst / job.accuracy
