"""Least squares within bounds, from the normal equations."""

import numpy as np

from bgdiag.arrays import Floats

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
    """The step x within bounds that gains most, and its gain: 2 descent·x - x·hessian·x. An active-set method."""
    matrix, scale = scaled(hessian)
    target, lower, upper = descent / scale, lower * scale, upper * scale
    x = np.clip(np.zeros(len(scale)), lower, upper)
    held = (x <= lower) | (x >= upper)
    for _ in range(4 * len(x) + 1):
        free = np.flatnonzero(~held)
        move = np.linalg.solve(matrix[free[:, None], free], (target - matrix @ x)[free])
        room = np.where(move > 0, upper[free], lower[free]) - x[free]
        shares = np.divide(room, move, out=np.full(len(free), np.inf), where=move != 0)
        if len(free) and shares[first := shares.argmin()] < 1:
            x[free] += shares[first] * move
            x[free[first]] = upper[free[first]] if move[first] > 0 else lower[free[first]]
            held[free[first]] = True
            continue
        x[free] += move
        pull = np.where(held & (lower < upper), (target - matrix @ x) * np.where(x >= upper, -1, 1), 0.0)
        if not len(x) or pull.max() <= 1e-6:
            break
        held[pull.argmax()] = False
    return x / scale, float(x @ (2 * target - matrix @ x))
