"""Evaluating compiled laws, with their algebraic loops solved by a damped Newton method."""

import math
from typing import NamedTuple

from bgdiag.common.arrays import Floats, Ints
from bgdiag.kernel.jit import call, inlined, inner
from bgdiag.kernel.linear import invert
from bgdiag.network.loops import FREE, NO_LOAD
from bgdiag.network.roots import POLE

_ROUNDING = 1e-18  # of a step's relative size, squared
_SWEEPS = 8
_UNSTABLE = FREE + 1  # the stage of loops that have shown that they have no stable solution


class Loops(NamedTuple):
    """`values[first:]` has the torn variables, which keep their last solution as the next guess, and their stage."""

    code: int  # fills `table` with each residual's derivatives by the torn variables, and then its value
    first: int
    table: Floats
    inverse: Floats
    swaps: Ints
    # Rows: the guess, the step, the largest size so far, its terms' size, the step that is left, the last solution.
    work: Floats


@inner
def solve_loops(loops: Loops, values: Floats) -> None:
    """Take a stable solution if there is one, as `network.roots` does. NaN if the search ends on a pole."""
    count, first = loops.table.shape[0], loops.first
    stage = first + count
    for i in range(count if values[stage] == NO_LOAD else 0):
        values[first + i] = 0
    while values[stage] < FREE:
        _solve(loops, values)
        values[stage] += 1
    for i in range(count):
        loops.work[5, i] = values[first + i]
    solved = _solve(loops, values)
    if solved and values[stage] == FREE and _unstable(loops) >= 0:
        unstable = _unstable(loops)
        _restore(loops, values)
        for _ in range(count):
            _bracket(loops, values, unstable, 1.0)
            solved = _solve(loops, values)
            unstable = _unstable(loops)
            if not solved or unstable < 0:
                break
        if not solved or unstable >= 0:
            values[stage] = _UNSTABLE
            _restore(loops, values)
            solved = _solve(loops, values)
    if not solved:
        values[first], values[stage] = math.nan, NO_LOAD


@inlined
def _unstable(loops: Loops) -> int:
    """An unknown whose residual falls with it, or else -1."""
    for i in range(loops.table.shape[0]):
        if loops.table[i, i] < 0:
            return i
    return -1


@inlined
def _restore(loops: Loops, values: Floats) -> None:
    for i in range(loops.table.shape[0]):
        values[loops.first + i] = loops.work[5, i]


@inner
def _solve(loops: Loops, values: Floats) -> bool:
    """Where Newton's method gets stuck, as behind a shut valve, one unknown at a time gives it a better start."""
    count, pole = loops.table.shape[0], False
    for _ in range(_SWEEPS if count > 1 else 2):
        if _newton(loops, values):
            return True
        for i in range(count):
            pole |= _bracket(loops, values, i, 0.0)
    return not pole


@inlined
def note_sizes(loops: Loops, values: Floats) -> None:
    """Only at a row: a trial step may take the torn variables to any size."""
    for i in range(loops.table.shape[0]):
        loops.work[2, i] = max(loops.work[2, i], abs(values[loops.first + i]))


@inner
def _newton(loops: Loops, values: Floats) -> bool:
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
        if settled:
            return True
        if not _damped_step(loops, values):
            return _size(loops, work[1]) < _ROUNDING
    return False


@inner
def _bracket(loops: Loops, values: Floats, i: int, downhill: float) -> bool:
    """Move one unknown to the nearest zero of its own residual: look ever further, and then bisect. True at a pole.

    It looks on both sides, or with `downhill` at 1 only where the loop would drift.
    """
    reach = max(1e-6 * abs(values[loops.first + i]), 1e-18)
    near = far = start = values[loops.first + i] + reach * downhill
    here = there = _residual(loops, values, i, start)
    while here != 0 and far == start and reach < 1e30:
        for side in (reach, -reach):
            value = _residual(loops, values, i, start + side)
            if value * here <= 0 and downhill * side * here <= 0:
                far, there = start + side, value
        reach *= 8
    for _ in range(40 if far != start else 0):
        middle = (near + far) / 2
        near, far = (middle, far) if _residual(loops, values, i, middle) * here > 0 else (near, middle)
    return abs(_residual(loops, values, i, far)) > POLE * max(abs(here), abs(there))


@inner
def _residual(loops: Loops, values: Floats, i: int, guess: float) -> float:
    values[loops.first + i] = guess
    call(loops.code, values, loops.table)
    residual: float = loops.table[i, loops.table.shape[0]]
    return residual


@inner
def _size(loops: Loops, step: Floats) -> float:
    """Squared, and relative. A variable that has been exactly zero so far has no scale to judge it by."""
    work, total = loops.work, 0.0
    for i in range(len(step)):
        scale = abs(work[0, i]) + abs(work[1, i]) + work[2, i] + 1e-6 * work[3, i]
        total += (step[i] / scale) ** 2 if scale > 0 else 0.0
    return total


@inlined
def _correction(inverse: Floats, table: Floats, i: int) -> float:
    total = 0.0
    for j in range(table.shape[0]):
        total -= inverse[i, j] * table[j, table.shape[0]]
    return total


@inner
def _damped_step(loops: Loops, values: Floats) -> bool:
    """Shorten the step until the correction that is left has shrunk. False if none does."""
    table, work, first = loops.table, loops.work, loops.first
    share, before = 1.0, _size(loops, work[1])
    for attempt in range(50):
        for i in range(table.shape[0]):
            values[first + i] = work[0, i] + share * work[1, i]
        call(loops.code, values, table)
        for i in range(table.shape[0]):
            work[4, i] = _correction(loops.inverse, table, i)
        if _size(loops, work[4]) < (1 - share / 2) * before:
            return True
        if before < _ROUNDING:
            break
        share *= 0.5 if attempt < 4 else 0.1
    for i in range(table.shape[0]):
        values[first + i] = work[0, i]
    return False


@inlined
def evaluate(code: int, loops: Loops, values: Floats, results: Floats) -> None:
    if loops.table.shape[0]:
        solve_loops(loops, values)
    call(code, values, results)


@inlined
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
