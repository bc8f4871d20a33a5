"""Small dense linear algebra, without the overhead of a LAPACK call."""

from bgdiag.common.arrays import Floats, Ints
from bgdiag.kernel.jit import add_scaled, assign, clear, inlined, inner


@inner
def invert(matrix: Floats, swaps: Ints) -> None:
    """In place, by Gauss-Jordan with row pivoting. A zero pivot gives a huge entry, not an infinite one."""
    size = matrix.shape[0]
    for k in range(size):
        best = k
        for i in range(k + 1, size):
            if abs(matrix[i, k]) > abs(matrix[best, k]):
                best = i
        swaps[k] = best
        if best != k:
            for j in range(size):
                matrix[k, j], matrix[best, j] = matrix[best, j], matrix[k, j]
        pivot = 1 / matrix[k, k] if matrix[k, k] != 0 else 1e30
        matrix[k, k] = 1
        for j in range(size):
            matrix[k, j] *= pivot
        for i in range(size):
            factor = matrix[i, k]
            if i != k and factor != 0:
                matrix[i, k] = 0
                add_scaled(matrix[i], -factor, matrix[k], size)
    for k in range(size - 1, -1, -1):
        if swaps[k] != k:
            for i in range(size):
                matrix[i, k], matrix[i, swaps[k]] = matrix[i, swaps[k]], matrix[i, k]


@inlined
def add_product(result: Floats, left: Floats, right: Floats, depth: int, width: int) -> None:
    """result[:, :width] += left[:, :depth] @ right[:depth, :width], over the rows that `left` has."""
    for i in range(left.shape[0]):
        for k in range(depth):
            factor = left[i, k]
            if factor != 0:
                add_scaled(result[i], factor, right[k], width)


@inlined
def set_identity(matrix: Floats, diagonal: float) -> None:
    for i in range(matrix.shape[0]):
        clear(matrix[i], matrix.shape[1])
        matrix[i, i] = diagonal


@inlined
def copy(target: Floats, source: Floats) -> None:
    """All of the target's rows and columns, from the source's first."""
    for i in range(target.shape[0]):
        assign(target[i], source[i], target.shape[1])
