"""The record through which Python and the kernels share one problem, and the steps that every solver begins with."""

import math
from typing import Any

import numpy as np
from numba import carray

from fracfit._solvers.compiler import jitable
from fracfit._solvers.lanes import BYTES, ROW, load, number_at, store
from fracfit._solvers.native import call, integers, matrix, pointer, rows, vector

SOLVED, NOT_FINITE, STALLED, TOO_MANY_STEPS, BAD_ORDER = range(5)
DEPTH = 35  # no step is shorter than the window over 2^DEPTH

_COUNTS = (
    "states",  # in one cell
    "cells",  # 1 without space
    "size",  # states * cells: the rows of y, cell by cell
    "inputs",  # parameters and covariates, with the present time first
    "covariates",
    "days",  # in the covariates' table
    "switches",
    "flows",  # the outputs that are integrated; the others are read at each time
    "outputs",
    "samples",  # output times
    "instructions",
    "max_steps",
    "steps",  # taken in the last solve
    "stiff_steps",  # of those, by the fallback
    "status",
    "alive",  # exponentials that last until the first node of a stage as long as its stretch
    "current",  # exponentials that have taken in the newest stage
    "newest_level",
)
_FUNCTIONS = ("rates", "constants", "initial", "observe", "jacobian", "diagonal", "stage", "fallback")
_ARRAYS = (
    *("address", "times", "table", "used", "tape", "cosines", "wavenumbers"),  # given
    *("p", "settings", "edges", "gain", "y0", "t", "y", "f", "g", "work"),  # for every solver
    *(
        "weights",
        "memory",
        "decays",
        "moments",
        "history",
        "local",
        "basis",
        "reach",
        "last",
        "peak",
        "floor",
        "trial",
        "newest",
    ),
    "relaxation",
    "scratch",  # the stage method's own
)
_NUMBERS = ("begin", "end", "time_scale", "cell_width", "accuracy", "tabulated", "reached")
JOB = np.dtype([(name, "i8") for name in _COUNTS + _FUNCTIONS + _ARRAYS] + [(name, "f8") for name in _NUMBERS])
Job = Any


@jitable
def open_job(address: int) -> Job:
    return carray(pointer(address), 1, JOB)[0]


@jitable
def order_of(job: Job, state: int) -> float:
    """`settings` has a row for each state's order, each switch's time and each state's diffusion, in that order."""
    return number_at(job.settings + state * ROW)


@jitable
def evaluate_rates(job: Job) -> None:
    """f = f(t, y) in every cell."""
    for cell in range(job.cells):
        offset = cell * job.states * ROW
        call(job.rates, (job.t, job.y + offset, job.p, job.f + offset))


@jitable
def evaluate_outputs(job: Job) -> None:
    """g = the observed expressions, integrated over space. Without any, g is y itself."""
    if job.observe == 0:
        return
    call(job.observe, (job.t, job.y, job.p, job.g))
    if job.cells == 1:
        return
    for cell in range(1, job.cells):
        call(job.observe, (job.t, job.y + cell * job.states * ROW, job.p, job.work))
        for row in range(0, job.outputs * ROW, ROW):
            store(job.g + row, load(job.g + row) + load(job.work + row))
    for row in range(0, job.outputs * ROW, ROW):
        store(job.g + row, load(job.g + row) * job.cell_width)


@jitable
def enter_stretch(job: Job, left: float, right: float) -> None:
    """Set the inputs that hold from one switch to the next."""
    p, table = vector(job.p, job.inputs), matrix(job.table, job.covariates, job.days)
    p[0] = 0.5 * (left + right)
    for c in range(job.covariates):
        p[job.inputs - job.covariates + c] = table[c, min(int(p[0]), job.days - 1)]


@jitable
def begin_solve(job: Job, parameters: int, out: Any) -> int:
    """Take in one row of parameters and give the outputs at the start. Returns how many stretches lie ahead, or 0."""
    p, given = vector(job.p, job.inputs), vector(parameters, job.inputs - 1 - job.covariates)
    for i in range(given.size):
        p[1 + i] = given[i]
    job.steps, job.stiff_steps, job.reached = 0, 0, job.begin
    enter_stretch(job, job.begin, job.begin)
    call(job.constants, (job.t, job.y, job.p, job.settings))
    status = _set_initial(job)
    if status != SOLVED:
        job.status = status
        return 0
    vector(job.t, 1)[0] = job.begin
    evaluate_outputs(job)
    g = rows(job.g, job.outputs)
    for o in range(job.flows):
        for i in range(job.samples):
            out[o, i] = 0.0
    for o in range(job.flows, job.outputs):
        out[o, 0] = g[o, 0]
    return _sort_edges(job)


@jitable
def _set_initial(job: Job) -> int:
    y, y0, gain = rows(job.y, job.size), vector(job.y0, job.size), vector(job.gain, job.states)
    for cell in range(job.cells):
        vector(job.t, 1)[0] = (cell + 0.5) * job.cell_width
        call(job.initial, (job.t, job.y, job.p, job.y + cell * job.states * ROW))
    for s in range(job.states):
        if not 0 < order_of(job, s) <= 1:
            return BAD_ORDER
        gain[s] = 1.0 if job.time_scale == 1 else job.time_scale ** (1 - order_of(job, s))
    for i in range(job.size):
        y0[i] = y[i, 0]
        if not math.isfinite(y0[i]):
            return NOT_FINITE
    return SOLVED


@jitable
def _sort_edges(job: Job) -> int:
    """The window's ends and the distinct switches between them, in order."""
    edges, switches = vector(job.edges, job.switches + 2), rows(job.settings + job.states * ROW, job.switches)
    shortest = (job.end - job.begin) * 2.0 ** (2 - DEPTH)
    edges[0], count = job.begin, 0
    while edges[count] < job.end:
        following = job.end
        for i in range(job.switches):
            if edges[count] + shortest < switches[i, 0] < min(following, job.end - shortest):
                following = switches[i, 0]
        count += 1
        edges[count] = following
    return count


@jitable
def copy_if_repeated(job: Job, parameters: int, out: int, row: int) -> bool:
    """A row that differs from the first only in parameters that the solve does not use gets the first's result."""
    if row == 0:
        return False
    width, size = job.inputs - 1 - job.covariates, job.outputs * job.samples
    given, results, used = matrix(parameters, row + 1, width), matrix(out, row + 1, size), integers(job.used, width)
    for i in range(width):
        if used[i] and given[row, i] != given[0, i]:
            return False
    for i in range(size):
        results[row, i] = results[0, i]
    return True


@jitable
def row_address(job: Job, parameters: int, row: int) -> int:
    return parameters + row * (job.inputs - 1 - job.covariates) * BYTES


@jitable
def row_result(job: Job, out: int, row: int) -> Any:
    return matrix(out + row * job.outputs * job.samples * BYTES, job.outputs, job.samples)


@jitable
def end_solve(job: Job, out: Any, solved: bool) -> None:
    """A solve that failed, or that holds anything but finite numbers, leaves NaN throughout."""
    flat, summed = vector(out.ctypes.data, out.size), 0.0
    for i in range(flat.size):
        summed += flat[i]
    if solved and math.isfinite(summed):
        return
    if solved:
        job.status = NOT_FINITE
    for i in range(flat.size):
        flat[i] = math.nan
