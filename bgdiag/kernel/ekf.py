"""One pass over a log: an extended Kalman filter that also sums up how its innovations depend on everything.

Time is counted in ticks: tick 2k is the reading of row k, and tick 2k + 1 the stretch from row k to the next.
"""

import math
from typing import NamedTuple

import numpy as np

from bgdiag.common.arrays import Bools, Floats, Ints
from bgdiag.kernel.algebraic import Loops, linearise, note_sizes
from bgdiag.kernel.jit import add_scaled, assign, clear, entry, inlined, inner
from bgdiag.kernel.latches import DOUBT, Latches, advance_through_events, in_doubt, settle
from bgdiag.kernel.linear import add_product, set_identity
from bgdiag.kernel.rodas4 import Solver, advance

# Sums over whitened innovations. PRODUCTS is of each with the one before; LOG_VARIANCE is relative to the noise.
COUNT, SUM, SQUARES, PRODUCTS, LOG_VARIANCE = range(5)
_MEMORY = 100  # readings


class Signals(NamedTuple):
    time: Floats
    drive: Floats  # rows by the inputs, and then their slopes
    drive_noise: Floats  # rows by the noisy columns of `drive`
    readings: Floats  # rows by outputs, NaN where there is none
    noise: Floats  # by output
    limits: Floats  # by output: the lowest and the highest that it can show
    breaks: Bools  # by row: the state is unknown here
    variances: Floats = np.zeros((0, 0))  # rows by outputs, on top of the noise; it and `resets` may have no rows
    resets: Bools = np.zeros((0, 0), bool)  # rows by states: the state starts again from zero after this reading
    tails: Floats = np.zeros(0)  # by output: the whitened innovation beyond which it counts by its logarithm


class Filter(NamedTuple):
    """Its state is the rig's state, followed by the noise on each noisy input in this row."""

    code: int  # the outputs' Jacobian
    noisy: Ints  # the slots of the noisy inputs
    uneven: Floats  # by noisy input: the variance of its error within a row, as a share of that from row to row
    table: Floats
    outputs: Floats
    covariance: Floats
    dependence: Floats  # of the state, on the state at the block's start and on the parameters
    scratch: Floats
    work: Floats  # rows: the state's correction, the gain, the innovation's dependence
    previous: Floats  # by output: the last whitened innovation
    usual: Floats  # by output: the mean square of the recent ones
    process_noise: Floats  # by state: the standard deviation that each row adds, as a share of `reach`
    reach: Floats  # by state: the largest size so far
    precision: float  # the solver's tolerance as a share of `reach`
    gains: Floats  # by row and output: the gain, and then the weight that whitens. It has no rows unless they are kept


class Sums(NamedTuple):
    edges: Ints  # in ticks
    gram: Floats  # by block: the sum of [dependence, innovation]², whitened
    transition: Floats  # by block: `dependence` at its end
    misfit: Floats  # by block and output: the five sums above
    predicted: Floats  # rows by outputs; it and those below have no rows unless they are wanted
    innovations: Floats
    states: Floats
    log_variances: Floats  # of the innovations
    lines: Floats  # by row and output: [dependence, innovation], whitened. It takes the place of `gram`


@entry
def run(
    solver: Solver,
    loops: Loops,
    latches: Latches | None,
    kalman: Filter,
    signals: Signals,
    sums: Sums,
    values: Floats,
    changed: Ints,
    changes: Floats,
    delays: Floats,
    sensitive: bool,
) -> int:
    """`changes` holds the values of the slots `changed` at each tick. Returns how many rows could be computed.

    `delays` holds the share of each row's stretch for which its reading's values still hold. Without `latches`,
    none of their code is compiled.
    """
    n, rows, block = solver.rate.size, signals.time.size, int(np.intp(0))  # a literal would compile `_measure` twice
    for tick in range(2 * rows):
        row = tick // 2
        if tick % 2 == 0:
            for j in range(changed.size):
                values[changed[j]] = changes[tick, j]
            _enter_row(kalman, signals, values, row)
            doubt = rows < 0  # false, and no literal
            if latches is not None:
                if not settle(latches, solver, loops, values, doubt):
                    return row
                doubt = sensitive and in_doubt(latches, solver, loops, values)
            if not linearise(kalman.code, loops, values, kalman.table, kalman.outputs):
                return row
            note_sizes(loops, values)
            if sums.predicted.shape[0]:
                for i in range(kalman.outputs.shape[0]):
                    sums.predicted[row, i] = kalman.outputs[i, kalman.outputs.shape[1] - 1]
                for i in range(n):
                    sums.states[row, i] = values[i]
            if sensitive:
                _measure(kalman, signals, sums, values, row, block, doubt)
            elif kalman.gains.shape[0]:
                _replay(kalman, signals, sums, values, row)
            for i in range(n if signals.resets.shape[0] else 0):
                if signals.resets[row, i]:
                    values[i] = 0
                    _forget(kalman, i)
        elif row + 1 < rows:
            span = signals.time[row + 1] - signals.time[row]
            delay = span * delays[row] if changed.size else 0.0
            if n and delay > 0 and not _advance(latches, solver, loops, values, delay, sensitive, n > 0):
                return row + 1
            for j in range(changed.size):
                values[changed[j]] = changes[tick, j]
            if n and not _advance(latches, solver, loops, values, span - delay, sensitive, delay == 0):
                return row + 1
            if latches is not None:
                _draw_jitter(kalman, latches, solver.sensitivity)
            if sensitive:
                _propagate(kalman, solver.sensitivity, signals.drive_noise[row])
        if sensitive and tick + 1 == sums.edges[block + 1]:
            for i in range(kalman.dependence.shape[0]):
                for j in range(kalman.dependence.shape[1]):
                    sums.transition[block, i, j] = kalman.dependence[i, j]
            for i in range(sums.gram.shape[1] if sums.gram.shape[0] else 0):
                for j in range(i):
                    sums.gram[block, j, i] = sums.gram[block, i, j]
            set_identity(kalman.dependence, 1.0)
            block += 1
    return rows


@inlined
def _advance(
    latches: Latches | None, solver: Solver, loops: Loops, values: Floats, span: float, sensitive: bool, fresh: bool
) -> bool:
    if latches is not None:
        return advance_through_events(latches, solver, loops, values, span, sensitive, fresh)
    return advance(solver, loops, values, span, sensitive, fresh)


@inner
def _draw_jitter(kalman: Filter, latches: Latches, sensitivity: Floats) -> None:
    """A held comparison has no error of its own. Its place in the filter is that of a new noise in each row."""
    for k in range(latches.states.size):
        if latches.is_condition[k]:
            i = latches.states[k]
            _forget(kalman, i)
            kalman.covariance[i, i], sensitivity[i, i] = 1.0, 0.0


@inner
def _enter_row(kalman: Filter, signals: Signals, values: Floats, row: int) -> None:
    n = kalman.reach.size
    values[2 * n] = signals.time[row]
    for j in range(signals.drive.shape[1]):
        values[2 * n + 1 + j] = signals.drive[row, j]
    for i in range(n):
        kalman.reach[i] = max(kalman.reach[i], abs(values[i]))
        values[n + i] = kalman.precision * kalman.reach[i]
        share = 1.0 if signals.breaks[row] else kalman.process_noise[i]
        kalman.covariance[i, i] += (kalman.reach[i] * share) ** 2
    for j in range(kalman.noisy.size):
        kalman.covariance[n + j, n + j] = signals.drive_noise[row, j] ** 2


@inner
def _forget(kalman: Filter, i: int) -> None:
    for j in range(kalman.covariance.shape[0]):
        kalman.covariance[i, j] = kalman.covariance[j, i] = 0
    for j in range(kalman.dependence.shape[1]):
        kalman.dependence[i, j] = 0


@inner
def _measure(kalman: Filter, signals: Signals, sums: Sums, values: Floats, row: int, block: int, doubt: bool) -> None:
    """In `doubt`, a reading that is far off is taken to be from the other side of an event, and is passed over."""
    outputs, covariance, dependence = kalman.outputs, kalman.covariance, kalman.dependence
    correction, gain, line = kalman.work[0], kalman.work[1], kalman.work[2]
    size, width = dependence.shape
    for j in range(size):
        correction[j] = 0
    for i in range(outputs.shape[0]):
        reading, expected = signals.readings[row, i], outputs[i, width + 1]
        low, high = signals.limits[i, 0], signals.limits[i, 1]
        if math.isnan(reading) or min(reading, expected) >= high or max(reading, expected) <= low:
            continue
        variance = signals.noise[i] ** 2 + (signals.variances[row, i] if signals.variances.shape[0] else 0.0)
        for j in range(width):
            line[j] = outputs[i, j] if j >= size else 0.0
        for j in range(size):
            gain[j] = 0
        for j in range(size):
            slope = outputs[i, j]
            if slope != 0:
                expected += slope * correction[j]
                add_scaled(gain, slope, covariance[j], size)
                add_scaled(line, slope, dependence[j], width)
        for j in range(size):
            variance += outputs[i, j] * gain[j]
        weight = 1 / max(variance, signals.noise[i] ** 2)
        line[width] = innovation = reading - expected
        if doubt and innovation**2 * weight > DOUBT**2:
            continue
        for j in range(size):
            factor = gain[j] * weight
            if factor != 0:
                correction[j] += factor * innovation
                add_scaled(covariance[j], -factor, gain, size)
                add_scaled(dependence[j], -factor, line, width)
        if kalman.gains.shape[0]:
            add_scaled(kalman.gains[row, i], weight, gain, size)
            kalman.gains[row, i, size] = math.sqrt(weight)
        whitened, misfit = innovation * math.sqrt(weight), sums.misfit[block, i]
        wild = _wildness(kalman, i, whitened, signals.tails[i]) if i < signals.tails.size else 1.0
        if sums.lines.shape[0]:
            add_scaled(sums.lines[row, i], math.sqrt(weight), line, width + 1)
        else:
            _add_square(sums.gram[block], line, weight / wild**2)
        if sums.innovations.shape[0]:
            sums.innovations[row, i], sums.log_variances[row, i] = whitened, -math.log(weight)
        if wild > 1:
            whitened *= math.sqrt(1 + 2 * math.log(wild)) / wild
        misfit[COUNT] += 1
        misfit[SUM] += whitened
        misfit[SQUARES] += whitened * whitened
        misfit[PRODUCTS] += whitened * kalman.previous[i]
        misfit[LOG_VARIANCE] -= math.log(weight * signals.noise[i] ** 2)
        kalman.previous[i] = whitened
    n = kalman.reach.size
    for j in range(size):
        values[j if j < n else kalman.noisy[j - n]] += correction[j]


@inlined
def _wildness(kalman: Filter, i: int, whitened: float, tails: float) -> float:
    """How many times an innovation exceeds its sensor's tails. These widen with a misfit that lasts, as a fault's."""
    wild: float = max(abs(whitened) / (tails * math.sqrt(max(kalman.usual[i], 1.0))), 1.0)
    kalman.usual[i] += ((whitened / wild) ** 2 - kalman.usual[i]) / _MEMORY
    return wild


@inner
def _replay(kalman: Filter, signals: Signals, sums: Sums, values: Floats, row: int) -> None:
    """As `_measure`, with the gains that another run has left."""
    outputs, correction = kalman.outputs, kalman.work[0]
    n, size = kalman.reach.size, kalman.covariance.shape[0]
    for j in range(size):
        correction[j] = 0
    for i in range(outputs.shape[0]):
        if kalman.gains[row, i, size] > 0:
            innovation = signals.readings[row, i] - outputs[i, outputs.shape[1] - 1]
            for j in range(size):
                innovation -= outputs[i, j] * correction[j]
            add_scaled(correction, innovation, kalman.gains[row, i], size)
            sums.innovations[row, i] = innovation * kalman.gains[row, i, size]
    for j in range(size):
        values[j if j < n else kalman.noisy[j - n]] += correction[j]


@inlined
def _add_square(gram: Floats, line: Floats, weight: float) -> None:
    """To the lower triangle only, which is mirrored at the block's end."""
    for j in range(gram.shape[0]):
        factor = weight * line[j]
        if factor != 0:
            add_scaled(gram[j], factor, line, j + 1)


@inner
def _propagate(kalman: Filter, sensitivity: Floats, noise: Floats) -> None:
    covariance, dependence, scratch = kalman.covariance, kalman.dependence, kalman.scratch
    n, (size, width) = sensitivity.shape[0], dependence.shape
    for i in range(n):
        assign(scratch[i], sensitivity[i], width)
        clear(scratch[i], size)
    add_product(scratch, sensitivity, dependence, size, width)
    for i in range(size):
        if i < n:
            assign(dependence[i], scratch[i], width)
        else:
            clear(dependence[i], width)
        clear(scratch[i], size)
    add_product(scratch, sensitivity, covariance, size, size)
    for i in range(size):  # transposed, so that the second product too skips the zeros of `sensitivity`
        for j in range(i):
            scratch[i, j], scratch[j, i] = scratch[j, i], scratch[i, j]
        clear(covariance[i], size)
    add_product(covariance, sensitivity, scratch, size, n)
    for i in range(n):
        for j in range(i):
            covariance[j, i] = covariance[i, j]
        for k in range(len(noise)):
            covariance[i, i] += kalman.uneven[k] * (sensitivity[i, n + k] * noise[k]) ** 2
