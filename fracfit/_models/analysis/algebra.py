"""Arithmetic on expressions that drops zeros and ones, and gives up on a result too long to read."""

from collections.abc import Mapping
from functools import reduce

from fracfit._models.analysis.linear import START
from fracfit._models.expression import ONE, SWITCHES, ZERO, Expr, apply, evaluate, number, spelled_out

Matrix = list[list[Expr]]
MAX_SIZE = 3000


class NoClosedForm(Exception):
    """A formula has grown too long, or a matrix is singular."""


def operate(op: str, *args: Expr) -> Expr:
    a, b = args[0], args[-1]
    if all(arg.op == "number" for arg in args):
        return number(evaluate(apply(op, *args), {}))
    if (op == "*" and ZERO in args) or (op == "/" and a == ZERO):
        return ZERO
    if (op in ("+", "-") and b == ZERO) or (op in ("*", "/", "^") and b == ONE):
        return a
    if (op, a) in (("+", ZERO), ("*", ONE)):
        return b
    if (expr := apply(op, *args)).size > MAX_SIZE or expr.depth > 200:
        raise NoClosedForm
    return expr


def add(parts: list[Expr]) -> Expr:
    return reduce(lambda a, b: operate("+", a, b), parts, ZERO)


def simplified(expr: Expr, replacements: Mapping[str, Expr]) -> Expr:
    if expr.op == "name":
        return replacements.get(expr.name, expr)
    if expr.op in SWITCHES:
        return expr
    return operate(expr.op, *(simplified(arg, replacements) for arg in expr.args)) if expr.args else expr


def on_day_zero(expr: Expr, values: Mapping[str, float]) -> Expr:
    """The expression at t = 0. A step or ramp that is not under way becomes 0 or 1."""
    if "t" not in expr.names:
        return expr
    if expr.op in SWITCHES:
        passed = evaluate(expr, {**values, "t": START})
        return number(passed) if passed in (0, 1) else spelled_out(expr, ZERO)
    return apply(expr.op, *(on_day_zero(arg, values) for arg in expr.args)) if expr.args else ZERO


def solve(matrix: Matrix, right: Matrix) -> Matrix:
    """matrix^-1 right by Gauss-Jordan elimination. For a flow chart this gives one term for each path through it."""
    rows, size = [[*a, *b] for a, b in zip(matrix, right, strict=True)], len(matrix)
    for i in range(size):
        if rows[i][i] == ZERO:
            raise NoClosedForm
        rows[i] = pivot = [operate("/", entry, rows[i][i]) for entry in rows[i]]
        for j, row in enumerate(rows):
            if j != i and row[i] != ZERO:
                rows[j] = [operate("-", a, operate("*", row[i], b)) for a, b in zip(row, pivot, strict=True)]
    return [row[size:] for row in rows]


def multiply(a: Matrix, b: Matrix) -> Matrix:
    pairs = [[zip(row, column, strict=True) for column in zip(*b, strict=True)] for row in a]
    return [[add([operate("*", x, y) for x, y in entry]) for entry in row] for row in pairs]
