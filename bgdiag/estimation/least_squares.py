"""Least squares within bounds, from the normal equations."""

import math

import numpy as np

from bgdiag.common.arrays import Bools, Floats
from bgdiag.kernel.jit import entry, inner

RIDGE = 1e-12  # on a matrix scaled to a unit diagonal: what the log cannot determine stays where it is


def scaled(hessian: Floats) -> tuple[Floats, Floats]:
    """The matrix with a unit diagonal and a ridge, and the scale that was taken out of it."""
    diagonal = np.diagonal(hessian)
    scale = np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
    matrix = hessian / scale / scale[:, None]
    np.fill_diagonal(matrix, 1 + RIDGE)
    return matrix, scale


def inverse(hessian: Floats) -> Floats:
    matrix, scale = scaled(hessian)
    result: Floats = np.linalg.inv(matrix) / scale / scale[:, None]
    return result


def best_step(hessian: Floats, descent: Floats, lower: Floats, upper: Floats) -> tuple[Floats, float]:
    """The step x within bounds that gains most, and its gain: 2 descent·x - x·hessian·x."""
    matrix, scale = scaled(hessian)
    target, lower, upper = descent / scale, lower * scale, upper * scale
    x = np.minimum(np.maximum(0.0, lower), upper)
    _active_set(matrix, target, lower, upper, x, (x <= lower) | (x >= upper), np.zeros((len(x) + 1, len(x))))
    return x / scale, float(x @ (2 * target - matrix @ x))


@entry
def _active_set(
    matrix: Floats, target: Floats, lower: Floats, upper: Floats, x: Floats, held: Bools, work: Floats
) -> None:
    """Go towards the optimum of the free unknowns, hold the one that meets a bound, and free one that pulls away."""
    size = len(x)
    move = work[size]
    for _ in range(4 * size + 1):
        for i in range(size):
            move[i] = 0.0 if held[i] else _pull(matrix, target, x, i)
        _solve_free(matrix, held, work, move)
        share, first = 1.0, -1
        for i in range(size):
            room = ((upper[i] if move[i] > 0 else lower[i]) - x[i]) / move[i]
            if move[i] != 0 and room < share:
                share, first = room, i
        for i in range(size):
            x[i] += share * move[i]
        if first >= 0:
            x[first], held[first] = upper[first] if move[first] > 0 else lower[first], True
            continue
        strongest = 1e-6
        for i in range(size):
            if held[i] and lower[i] < upper[i]:
                inwards = _pull(matrix, target, x, i) * (-1 if x[i] >= upper[i] else 1)
                if inwards > strongest:
                    strongest, first = inwards, i
        if first < 0:
            return
        held[first] = False


@inner
def _pull(matrix: Floats, target: Floats, x: Floats, i: int) -> float:
    total: float = target[i]
    for j in range(len(x)):
        total -= matrix[i, j] * x[j]
    return total


@inner
def _solve_free(matrix: Floats, held: Bools, factor: Floats, x: Floats) -> None:
    """In place, by Cholesky, on the rows and columns that are not held."""
    for i in range(len(x)):
        for j in range(i + 1):
            total = 0.0 if held[i] or held[j] else matrix[i, j]
            for k in range(0 if held[i] or held[j] else j):
                total -= factor[i, k] * factor[j, k]
            factor[i, j] = total / factor[j, j] if j < i else math.sqrt(max(total, RIDGE))
        for k in range(i):
            x[i] -= factor[i, k] * x[k]
        x[i] /= factor[i, i]
    for i in range(len(x) - 1, -1, -1):
        x[i] /= factor[i, i]
        for k in range(i):
            x[k] -= factor[i, k] * x[i]
