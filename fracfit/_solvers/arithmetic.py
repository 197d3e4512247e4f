"""Power-series arithmetic over a model's tape (Taylor-mode differentiation; Griewank and Walther 2008, chapter 13).

Given the states as series in some variable, it gives the series of f, one coefficient at a time. The variable is
t^alpha for a single series, and the bookkeeping parameter of Adomian's and He's polynomials on a stage.

`series[slot, k, lane]` is coefficient k of a tape slot; lanes are independent. The slots after the tape's hold each
operation's companion: the cosine for a sine, and so on. abs, min and max follow the branch of coefficient 0.
"""

import numpy as np
from numpy.typing import NDArray

from fracfit._models.special import gamma, mittag_leffler
from fracfit._models.tape import Tape
from fracfit._solvers.machine.compiler import jitable, kernel
from fracfit._solvers.machine.views import LANES, Cube, Matrix, put_row, row_at, spread

_OPS: tuple[str, ...] = ("state", "number", "input", "time", "+", "-", "*", "/", "^", "neg")
STATE, NUMBER, INPUT, TIME, ADD, SUB, MUL, DIV, POW, NEG = range(10)
_OPS += ("exp", "log", "sqrt", "sin", "cos", "tanh", "abs", "min", "max", ">", "output")
EXP, LOG, SQRT, SIN, COS, TANH, ABS, MIN, MAX, ABOVE, OUT = range(10, 21)
_OPS += ("gamma", "mittag_leffler")  # never of a state, so they have only a coefficient 0
GAMMA, MITTAG_LEFFLER = range(21, 23)
OPERATION, LEFT, RIGHT, THIRD, VALUE, VARIES = range(6)


def encode(tape: Tape) -> NDArray[np.float64]:
    """A row for each slot: its instruction, and whether it depends on a state. Then a row for each output."""
    varies = tape.depends_on("state")
    body = [(_OPS.index(part.op), part.a, part.b, part.c, part.value, varies[i]) for part, i in tape.slots.items()]
    return np.array(body + [(OUT, slot, slot, slot, 0, True) for slot in tape.outputs], dtype=float)


class Expansion:
    """The series of a tape's outputs, from Python. `inputs` has a row for each of the tape's inputs, and lanes."""

    def __init__(self, tape: Tape, inputs: NDArray[np.float64], terms: int) -> None:
        self._code, self._outputs = encode(tape), len(tape.outputs)
        self._series = np.zeros((2 * len(self._code), terms, inputs.shape[1]))
        self._states = [(slot, part.a) for part, slot in tape.slots.items() if part.op == "state"]
        for part, slot in tape.slots.items():
            self._series[slot, 0] = inputs[part.a] if part.op == "input" else part.value

    def coefficient(self, k: int, states: NDArray[np.float64]) -> NDArray[np.float64]:
        """Coefficient k of each output, given that of each state. The lower ones must have been given before."""
        for slot, state in self._states:
            self._series[slot, k] = states[state]
        kernel(_advance)(self._code, self._series, k)
        return self._series[len(self._code) - self._outputs : len(self._code), k].copy()


def _advance(code: Matrix, series: Cube, k: int) -> int:
    advance(code, series, k)
    return 0


@jitable
def advance(code: Matrix, series: Cube, k: int) -> None:
    """Coefficient k of every operation. The caller has set that of the states, and coefficient 0 of other leaves."""
    for c in range(len(code)):
        op, a, b = int(code[c, OPERATION]), int(code[c, LEFT]), int(code[c, RIGHT])
        if op == STATE or (op <= TIME and k == 0):
            continue
        if k == 0 and op >= GAMMA:
            _special(op, series, c, a, b, int(code[c, THIRD]))
        elif k == 0:
            _first(op, series, c, a, b, c + len(code))
        elif code[c, VARIES] == 0:
            for j in range(len(series[c, 0])):
                series[c, k, j] = 0.0
        elif op == MUL:
            _product(series, c, a, b, k, 0 if code[b, VARIES] else k, k + 1 if code[a, VARIES] else 1)
        elif op in (ADD, SUB, OUT):
            _sum(series, c, a, b, k, 1.0 if op == ADD else -1.0 if op == SUB else 0.0)
        else:
            for j in range(len(series[c, 0])):
                series[c, k, j] = _next(op, series, c, a, b, c + len(code), k, j)


@jitable
def _sum(series: Cube, c: int, a: int, b: int, k: int, sign: float) -> None:
    """Whole rows of lanes at once, and then the rest."""
    lanes = len(series[c, 0])
    for j in range(0, lanes - LANES + 1, LANES):
        put_row(series[c, k], j, row_at(series[a, k], j) + sign * row_at(series[b, k], j))
    for j in range(lanes - lanes % LANES, lanes):
        series[c, k, j] = series[a, k, j] + sign * series[b, k, j]


@jitable
def _product(series: Cube, c: int, a: int, b: int, k: int, first: int, stop: int) -> None:
    """Cauchy's product, over the terms that can be other than zero."""
    lanes = len(series[c, 0])
    for j in range(0, lanes - LANES + 1, LANES):
        row = spread(0.0)
        for i in range(first, stop):
            row = row + row_at(series[a, i], j) * row_at(series[b, k - i], j)
        put_row(series[c, k], j, row)
    for j in range(lanes - lanes % LANES, lanes):
        total = 0.0
        for i in range(first, stop):
            total += series[a, i, j] * series[b, k - i, j]
        series[c, k, j] = total


@jitable
def _first(op: int, series: Cube, c: int, a: int, b: int, companion: int) -> None:
    for j in range(len(series[c, 0])):
        x = series[a, 0, j]
        series[c, 0, j] = value = _arithmetic(op, x, series[b, 0, j]) if op <= NEG or op >= ABS else _function(op, x)
        if SIN <= op <= TANH:
            series[companion, 0, j] = np.cos(x) if op == SIN else -np.sin(x) if op == COS else 1 - value * value


@jitable
def _special(op: int, series: Cube, c: int, a: int, b: int, third: int) -> None:
    for j in range(len(series[c, 0])):
        x = series[a, 0, j]
        series[c, 0, j] = gamma(x) if op == GAMMA else mittag_leffler(x, series[b, 0, j], series[third, 0, j])


@jitable
def _arithmetic(op: int, x: float, y: float) -> float:
    if op <= DIV:
        return x + y if op == ADD else x - y if op == SUB else x * y if op == MUL else x / y
    if op <= ABS:
        return x**y if op == POW else -x if op == NEG else abs(x)
    return min(x, y) if op == MIN else max(x, y) if op == MAX else 1.0 * (x > y) if op == ABOVE else x


@jitable
def _function(op: int, x: float) -> float:
    if op <= SQRT:
        return np.exp(x) if op == EXP else np.log(x) if op == LOG else np.sqrt(x)
    return np.sin(x) if op == SIN else np.cos(x) if op == COS else np.tanh(x)


@jitable
def _weighted(series: Cube, a: int, b: int, k: int, j: int, stop: int, constant: float, slope: float) -> float:
    """The sum of (constant + slope i) a_i b_(k - i), for i from 1 to before `stop`."""
    total = 0.0
    for i in range(1, stop):
        total += (constant + slope * i) * series[a, i, j] * series[b, k - i, j]
    return total


@jitable
def _next(op: int, s: Cube, c: int, a: int, b: int, companion: int, k: int, j: int) -> float:
    """Coefficient k of c = op(a, b), from the differential equation that the operation satisfies."""
    a0, b0, ak = s[a, 0, j], s[b, 0, j], s[a, k, j]
    if op == DIV:
        return (ak - _weighted(s, b, c, k, j, k + 1, 1.0, 0.0)) / b0
    if op == POW:
        return _weighted(s, a, c, k, j, k + 1, -1.0, (b0 + 1) / k) / a0
    if op == EXP:
        return _weighted(s, a, c, k, j, k + 1, 0.0, 1 / k)
    if op == LOG:
        return (ak - _weighted(s, c, a, k, j, k, 0.0, 1 / k)) / a0
    if op == SQRT:
        return (ak - _weighted(s, c, c, k, j, k, 1.0, 0.0)) / (2 * s[c, 0, j])
    if SIN <= op <= TANH:
        s[c, k, j] = _weighted(s, a, companion, k, j, k + 1, 0.0, 1 / k)
        if op == TANH:
            s[companion, k, j] = -_weighted(s, c, c, k, j, k + 1, 1.0, 0.0) - s[c, 0, j] * s[c, k, j]
        else:
            s[companion, k, j] = -_weighted(s, a, c, k, j, k + 1, 0.0, 1 / k)
        return s[c, k, j]
    if op in (MIN, MAX):
        return ak if (a0 > b0) == (op == MAX) else s[b, k, j]
    return 0.0 if op == ABOVE else -ak if op == NEG or a0 < 0 else ak
