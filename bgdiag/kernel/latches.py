"""From one row to the next in a rig that has latches: stop at each event, switch, and go on.

The sensitivities jump at an event by the saltation matrix (Aizerman and Gantmakher, 1958), since its time moves with
the state and the parameters. That time is also taken to be a little uncertain. A rig that cycles would otherwise run
out of step with its log at the least error, and no fit could bring it back.
"""

import math
from typing import NamedTuple

from bgdiag.common.arrays import Bools, Floats, Ints
from bgdiag.kernel.algebraic import Loops, evaluate, linearise
from bgdiag.kernel.jit import add_scaled, inner
from bgdiag.kernel.linear import copy, set_identity
from bgdiag.kernel.rodas4 import Solver, advance
from bgdiag.network.continuous import MOST_FLIPS

DOUBT = 3.0  # within so many standard deviations of its time, a reading may be from either side of an event
_MOST_EVENTS = 10_000  # in one row


class Latches(NamedTuple):
    code: int  # the Jacobian of what each becomes
    jitter: float  # one standard deviation of an event's time, as a share of the time since its comparison last turned
    states: Ints
    is_condition: Bools  # its own column of the sensitivities then stands for the uncertain time of its events
    table: Floats
    results: Floats
    turned: Floats  # by latch: the time of its last event; and then the time until which some event is in doubt
    saved: Floats  # `values` at the last event
    saved_sensitivity: Floats
    rates: Floats  # just before an event
    work: Floats  # rows: how the event's time depends on each column; the same for a kept value


@inner
def settle(latches: Latches, solver: Solver, loops: Loops, values: Floats, sensitive: bool) -> bool:
    """Event iteration, as in `simulation.latches`. False if it does not end."""
    for _ in range(MOST_FLIPS * latches.states.size):
        if not _look(latches, loops, values):
            return False
        due = _due(latches, values)
        if due >= 0:
            values[latches.states[due]] = 0.0 if values[latches.states[due]] > 0.5 else 1.0
        elif not _sample(latches, solver, values, sensitive):
            return True
    return False


@inner
def in_doubt(latches: Latches, solver: Solver, loops: Loops, values: Floats) -> bool:
    """Whether an event has only just been, or is about to be. The latches must have been settled just now."""
    time, last = values[2 * solver.rate.size], latches.results.shape[1] - 1
    _rates(solver.rates, loops, values, latches.rates)
    doubt = time < latches.turned[latches.states.size]
    for k in range(latches.states.size):
        if latches.is_condition[k]:
            margin = latches.results[k, last]
            ahead = DOUBT * latches.jitter * (time - latches.turned[k]) * _pace(latches, k, False)
            doubt |= margin * (margin + ahead) < 0
    return bool(doubt)


@inner
def advance_through_events(
    latches: Latches, solver: Solver, loops: Loops, values: Floats, span: float, sensitive: bool, fresh: bool
) -> bool:
    """As `advance`. A comparison that turns, and turns back before the next row, is not seen."""
    if fresh:
        set_identity(solver.sensitivity, 1.0)
    left = span
    for _ in range(_MOST_EVENTS):
        if not _switch(latches, solver, loops, values, sensitive):
            return False
        if left <= 1e-12 * span:
            return True
        step = solver.step[0]
        for i in range(values.size):
            latches.saved[i] = values[i]
        copy(latches.saved_sensitivity, solver.sensitivity)
        length = left
        if not _retake(latches, solver, loops, values, step, length, sensitive):
            return False
        if _due(latches, values) >= 0:
            length = _first_instant(latches, solver, loops, values, step, left)
            copy(solver.sensitivity, latches.saved_sensitivity)
            if not _retake(latches, solver, loops, values, step, length, sensitive):
                return False
        _sample(latches, solver, values, sensitive)
        left -= length
    return False


@inner
def _retake(
    latches: Latches, solver: Solver, loops: Loops, values: Floats, step: float, length: float, sensitive: bool
) -> bool:
    """From the last event, and with the same first step, so that the same length gives the same result."""
    for i in range(values.size):
        values[i] = latches.saved[i]
    solver.step[0] = step
    moved = length == 0 or advance(solver, loops, values, length, sensitive, length < 0)
    return bool(moved and _look(latches, loops, values))


@inner
def _first_instant(latches: Latches, solver: Solver, loops: Loops, values: Floats, step: float, span: float) -> float:
    """Newton's method on the margin that is due, within a bracket. It aims just past the zero, from either side."""
    low, high, guess, last = 0.0, span, span, latches.results.shape[1] - 1
    which = _due(latches, values)
    for attempt in range(80):
        close = 1e-7 * high + 1e-11 * span
        _rates(solver.rates, loops, values, latches.rates)
        newton = guess - latches.results[which, last] / _pace(latches, which, True)
        if high - low <= 4 * close or (guess == high and 0 <= guess - newton <= 4 * close):
            break
        newton = max(newton, low) if newton > low - close else newton
        guess = newton + close if low <= newton < high - close and attempt % 8 != 7 else (low + high) / 2
        if not _retake(latches, solver, loops, values, step, guess, span < 0):
            break
        due = _due(latches, values)
        if due >= 0:
            high, which = guess, due
        else:
            low = guess
    return high


@inner
def _switch(latches: Latches, solver: Solver, loops: Loops, values: Floats, sensitive: bool) -> bool:
    if not _look(latches, loops, values):
        return False
    n, k, sensitivity, shift = solver.rate.size, _due(latches, values), solver.sensitivity, latches.work[0]
    if k < 0 or not sensitive:
        return settle(latches, solver, loops, values, sensitive)
    _rates(solver.rates, loops, values, latches.rates)
    pace, state, time = _pace(latches, k, True), latches.states[k], values[2 * n]
    crosses = pace < 0 if values[state] > 0.5 else pace > 0  # else it is a jump that has turned it
    _total(latches, sensitivity, k, shift)
    if crosses and _pace(latches, k, False) != 0:
        jitter = latches.jitter * (time - latches.turned[k])
        shift[state] += jitter * pace
        latches.turned[latches.states.size] = max(latches.turned[latches.states.size], time + DOUBT * jitter)
    latches.turned[k] = time
    if not settle(latches, solver, loops, values, sensitive):
        return False
    _rates(solver.rates, loops, values, solver.rate)
    for i in range(n if crosses else 0):
        factor = (solver.rate[i] - latches.rates[i]) / pace
        if factor != 0 and math.isfinite(factor):
            add_scaled(sensitivity[i], factor, shift, shift.size)
    return True


@inner
def _look(latches: Latches, loops: Loops, values: Floats) -> bool:
    """This and the next are built in only once, which saves much time to compile."""
    return linearise(latches.code, loops, values, latches.table, latches.results)


@inner
def _rates(code: int, loops: Loops, values: Floats, rates: Floats) -> None:
    evaluate(code, loops, values, rates)


@inner
def _due(latches: Latches, values: Floats) -> int:
    """The first comparison that no longer stands as it is held, or else -1."""
    last = latches.results.shape[1] - 1
    for k in range(latches.states.size):
        if latches.is_condition[k] and (latches.results[k, last] > 0) != (values[latches.states[k]] > 0.5):
            return k
    return -1


@inner
def _sample(latches: Latches, solver: Solver, values: Floats, sensitive: bool) -> bool:
    """Bring the kept values up to date. True if one has changed."""
    changed, row = False, latches.work[1]
    for k in range(latches.states.size):
        if not latches.is_condition[k]:
            i, value = latches.states[k], latches.results[k, latches.results.shape[1] - 1]
            changed |= abs(value - values[i]) > 1e-12 * abs(value)
            values[i] = value
            if sensitive:
                _total(latches, solver.sensitivity, k, row)
                for j in range(row.size):
                    solver.sensitivity[i, j] = row[j]
    return changed


@inner
def _pace(latches: Latches, k: int, with_time: bool) -> float:
    """How fast a margin moves: through the states, and perhaps also through the time and the inputs."""
    pace: float = latches.results[k, latches.results.shape[1] - 2] if with_time else 0.0
    for i in range(latches.rates.size):
        pace += latches.results[k, i] * latches.rates[i]
    return pace


@inner
def _total(latches: Latches, sensitivity: Floats, k: int, row: Floats) -> None:
    """How a latch's law depends on each column of the sensitivities, directly and through the states."""
    n = sensitivity.shape[0]
    for j in range(row.size):
        row[j] = latches.results[k, j] if j >= n else 0.0
    for i in range(n):
        if latches.results[k, i] != 0:
            add_scaled(row, latches.results[k, i], sensitivity[i], row.size)
