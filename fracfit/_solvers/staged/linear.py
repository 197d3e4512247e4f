"""Small dense linear systems inside kernels, where a call to LAPACK would cost more than the solve."""

from fracfit._solvers.compiler import jitable
from fracfit._solvers.lanes import BYTES, LANES, ROW, load, store, weigh
from fracfit._solvers.native import integers, matrix, vector


@jitable
def factor(address: int, pivots: int, size: int, work: int) -> None:
    """LU with row pivoting, in place, by blocks of LANES columns. `size` is a multiple of LANES."""
    a, order = matrix(address, size, size), integers(pivots, size)
    for corner in range(0, size, LANES):
        for k in range(corner, corner + LANES):
            order[k] = k
            for i in range(k + 1, size):
                if abs(a[i, k]) > abs(a[order[k], k]):
                    order[k] = i
            for j in range(size if order[k] != k else 0):
                a[k, j], a[order[k], j] = a[order[k], j], a[k, j]
            for i in range(k + 1, size):
                a[i, k] /= a[k, k]
                for j in range(k + 1, corner + LANES):
                    a[i, j] -= a[i, k] * a[k, j]
        _update_right(address, size, corner, work)


@jitable
def _update_right(address: int, size: int, corner: int, work: int) -> None:
    """Apply one block's eliminations to the columns on its right."""
    a, multipliers = matrix(address, size, size), vector(work, LANES)
    for i in range(corner + 1, size):
        for k in range(LANES):
            multipliers[k] = a[i, corner + k] if corner + k < i else 0.0
        for column in range((corner + LANES) * BYTES, size * BYTES, ROW):
            row = address + i * size * BYTES + column
            store(row, load(row) - weigh(work, address + corner * size * BYTES + column, size * BYTES))


@jitable
def substitute(address: int, pivots: int, size: int, right_side: int) -> None:
    """Replace the right side with the solution."""
    a, order, x = matrix(address, size, size), integers(pivots, size), vector(right_side, size)
    for k in range(size):
        x[k], x[order[k]] = x[order[k]], x[k]
    for i in range(size):
        total = x[i]
        for j in range(i):
            total -= a[i, j] * x[j]
        x[i] = total
    for i in range(size - 1, -1, -1):
        total, row, known = x[i], vector(address + (i * size + i + 1) * BYTES, size - i - 1), x[i + 1 :]
        for j in range(row.size):
            total -= row[j] * known[j]
        x[i] = total / a[i, i]
