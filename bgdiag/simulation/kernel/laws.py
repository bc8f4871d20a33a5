"""Evaluating compiled laws, with their algebraic loops solved by a damped Newton method."""

import math
from typing import NamedTuple

from bgdiag.arrays import Floats, Ints
from bgdiag.simulation.kernel.jit import call, inner
from bgdiag.simulation.kernel.linear import invert


class Loops(NamedTuple):
    """`values[first:]` starts with the torn variables, which keep their last solution as the next guess."""

    code: int  # fills `table` with each residual's derivatives by the torn variables, and then its value
    first: int
    table: Floats
    inverse: Floats
    swaps: Ints
    work: Floats  # rows: the guess, the step, the largest size so far, the size of the terms that make it up


@inner
def solve_loops(loops: Loops, values: Floats) -> None:
    table, inverse, work, first = loops.table, loops.inverse, loops.work, loops.first
    count = table.shape[0]
    call(loops.code, values, table)
    for _ in range(60):
        for i in range(count):
            for j in range(count):
                inverse[i, j] = table[i, j]
        invert(inverse, loops.swaps)
        for i in range(count):
            work[0, i], work[1, i], work[3, i] = values[first + i], _correction(inverse, table, i), 0.0
        for j in range(count):
            terms = 0.0
            for k in range(count):
                terms += abs(table[j, k]) * (abs(work[0, k]) + abs(work[1, k]))
            for i in range(count):
                work[3, i] += abs(inverse[i, j]) * terms
        settled = True
        for i in range(count):
            settled &= abs(work[1, i]) <= 1e-11 * abs(work[0, i]) + 1e-14 * (work[2, i] + work[3, i])
        if settled or not _damped_step(loops, values):
            break
    for i in range(count):
        work[2, i] = max(work[2, i], abs(values[first + i]))


@inner
def _correction(inverse: Floats, table: Floats, i: int) -> float:
    total = 0.0
    for j in range(table.shape[0]):
        total -= inverse[i, j] * table[j, table.shape[0]]
    return total


@inner
def _damped_step(loops: Loops, values: Floats) -> bool:
    """Shorten the step until the correction that is left has shrunk. False if none does: that is rounding."""
    table, work, first = loops.table, loops.work, loops.first
    share = 1.0
    for attempt in range(50):
        for i in range(table.shape[0]):
            values[first + i] = work[0, i] + share * work[1, i]
        call(loops.code, values, table)
        before = after = 0.0
        for i in range(table.shape[0]):
            size = abs(work[0, i]) + abs(work[1, i]) + work[2, i] + 1e-6 * work[3, i]
            if size > 0:  # a variable that has been exactly zero so far has no scale to judge it by
                before += (work[1, i] / size) ** 2
                after += (_correction(loops.inverse, table, i) / size) ** 2
        if after < (1 - share / 2) * before:
            return True
        if before < 1e-18:
            break
        share *= 0.5 if attempt < 4 else 0.1
    for i in range(table.shape[0]):
        values[first + i] = work[0, i]
    return False


@inner
def evaluate(code: int, loops: Loops, values: Floats, results: Floats) -> None:
    if loops.table.shape[0]:
        solve_loops(loops, values)
    call(code, values, results)


@inner
def linearise(code: int, loops: Loops, values: Floats, table: Floats, result: Floats) -> bool:
    """Fill `result` with rows of derivatives, each ending in its value. False if a value is not finite.

    `table` has further rows for the loops' residuals, and further columns for their torn variables.
    """
    count, (rows, width) = loops.table.shape[0], result.shape
    if count:
        evaluate(code, loops, values, table)
        for i in range(rows):
            for j in range(width):
                result[i, j] = table[i, j]
            for k in range(count):
                factor = 0.0
                for j in range(count):
                    factor += table[i, width + j] * loops.inverse[j, k]
                if factor != 0:
                    for j in range(width - 1):
                        result[i, j] -= factor * table[rows + k, j]
    else:
        call(code, values, result)
    total = 0.0
    for i in range(rows):
        total += result[i, width - 1]
    return math.isfinite(total)
