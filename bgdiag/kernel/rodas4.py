"""From one row of a log to the next by RODAS4, an L-stable Rosenbrock method with error control.

The coefficients are those of Hairer and Wanner, Solving Ordinary Differential Equations II.
"""

import math
from typing import NamedTuple

import numpy as np

from bgdiag.common.arrays import Floats, Ints
from bgdiag.kernel.algebraic import Loops, evaluate, linearise
from bgdiag.kernel.jit import add_scaled, clear, inner
from bgdiag.kernel.linear import add_product, copy, invert, set_identity

_GAMMA = 0.25
_LAST = [1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950]
_A = np.array([
    [0, 0, 0, 0, 0],
    [1.544, 0, 0, 0, 0],
    [0.9466785280815826, 0.2557011698983284, 0, 0, 0],
    [3.314825187068521, 2.896124015972201, 0.9986419139977817, 0, 0],
    [*_LAST, 0],
    [*_LAST, 1],
])  # fmt: skip
_C = np.array([
    [0, 0, 0, 0, 0],
    [-5.6688, 0, 0, 0, 0],
    [-2.430093356833875, -0.2063599157091915, 0, 0, 0],
    [-0.1073529058151375, -9.594562251023355, -20.47028614809616, 0, 0],
    [7.496443313967647, -10.24680431464352, -33.99990352819905, 11.70890893206160, 0],
    [8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054],
])  # fmt: skip
_TIMES = np.array([0, 0.386, 0.21, 0.63, 1, 1])
_D = np.array([0.25, -0.1043, 0.1035, -0.0362, 0, 0])

# (exp(z) - 1)/z as a cubic in 1/(1 - POLE z): third order, and it makes exp(-inf) zero.
_POLE = 0.4358665215084590
_PHI = np.array([_POLE, 3 - 2 * _POLE - 0.5 / _POLE, _POLE - 2 + 0.5 / _POLE])


class Solver(NamedTuple):
    """`values` holds the states, their tolerances, the time, the inputs, their slopes, and then the rest."""

    rates: int  # machine code
    jacobian: int  # machine code: by the states, the noisy inputs, the parameters and time; then the rate itself
    inputs: int
    table: Floats
    here: Floats  # the Jacobian at the start of a step
    there: Floats  # and at its end
    inverse: Floats
    swaps: Ints
    stages: Floats  # six stages, the starting state, and a scratch row
    rate: Floats
    start: Floats  # the time and the inputs at the row
    square: Floats  # two scratch matrices
    scratch: Floats
    sensitivity: Floats  # of the state at the next row, by the Jacobian's columns but time
    step: Floats  # the next step's size, how many steps have missed the tolerance by far, and how many are left


@inner
def advance(solver: Solver, loops: Loops, values: Floats, span: float, sensitive: bool, fresh: bool) -> bool:
    """Move the states in `values` on by `span`. False if they cannot be computed.

    The sensitivities start anew if `fresh`, and else go on from the last call.
    """
    n, stages = solver.rate.size, solver.stages
    for i in range(1 + solver.inputs):
        solver.start[i] = values[2 * n + i]
    if not linearise(solver.jacobian, loops, values, solver.table, solver.here):
        return False
    done, attempts = 0.0, 0
    while done < span:
        attempts += 1
        solver.step[2] -= 1
        if solver.step[2] < 0:
            return False
        shortest = span * (1e-7 if attempts < 300 else 1e-3)  # a law that chatters must not stall the run
        wanted = max(solver.step[0], shortest)
        last = 1.1 * wanted >= span - done
        h = span - done if last else min(wanted, (span - done) / 2)
        error = _attempt(solver, loops, values, done, h)
        forced = wanted <= shortest and math.isfinite(error)
        growth = min(max(0.9 / math.sqrt(math.sqrt(error)), 0.2), 6.0) if math.isfinite(error) else 0.1
        if error <= 1 or forced:
            if sensitive:
                _carry(solver, h, fresh and done == 0)
            copy(solver.here, solver.there)
            done = span if last else done + h
            solver.step[0] = max(h * growth, wanted if growth > 1 else 0.0)
            solver.step[1] += error > 100 and attempts >= 300
        elif wanted <= shortest:
            return False
        else:
            solver.step[0] = h * growth
            for i in range(n):
                values[i] = stages[6, i]
    return True


@inner
def _attempt(solver: Solver, loops: Loops, values: Floats, done: float, h: float) -> float:
    """Take one step, and return its error as a multiple of the tolerance."""
    n, stages, here, inverse = solver.rate.size, solver.stages, solver.here, solver.inverse
    last = here.shape[1] - 1
    for i in range(n):
        stages[6, i], solver.rate[i] = values[i], here[i, last]
        for j in range(n):
            inverse[i, j] = -here[i, j]
        inverse[i, i] += 1 / (_GAMMA * h)
    invert(inverse, solver.swaps)
    for i in range(n):  # transposed, so that a stage is a sum of rows
        for j in range(i):
            inverse[i, j], inverse[j, i] = inverse[j, i], inverse[i, j]
    for s in range(6):
        for i in range(n):
            state, carried = stages[6, i], 0.0
            for k in range(s):
                state += _A[s, k] * stages[k, i]
                carried += _C[s, k] * stages[k, i]
            values[i], stages[7, i] = state, carried / h + h * _D[s] * here[i, last - 1]
        if s:
            elapsed = done + _TIMES[s] * h
            values[2 * n] = solver.start[0] + elapsed
            for i in range(2 * n + 1, 2 * n + 1 + solver.inputs):
                values[i] = solver.start[i - 2 * n] + elapsed * values[i + solver.inputs]
            evaluate(solver.rates, loops, values, solver.rate)
        clear(stages[s], n)
        for j in range(n):
            add_scaled(stages[s], solver.rate[j] + stages[7, j], inverse[j], n)
    for i in range(n):
        values[i] += stages[5, i]
    if not linearise(solver.jacobian, loops, values, solver.table, solver.there):
        return math.inf
    worst = 0.0
    for i in range(n):
        error, before, after = abs(stages[5, i]), h * abs(here[i, i]), h * abs(solver.there[i, i])
        if before > 2 + 4 * after:  # the stiffness that damped this step and its error estimate is gone
            error += abs(values[i] - stages[6, i] - h * solver.there[i, last]) / (1 + after)
        error /= values[n + i] + 1e-8 * abs(values[i]) + 1e-300
        worst = max(worst, error) if math.isfinite(error) else math.inf
    return worst


@inner
def _carry(solver: Solver, h: float, first: bool) -> None:
    """Carry the sensitivities over a step, by the exact solution for the step's mean Jacobian."""
    n, mean, inverse, sensitivity = solver.rate.size, solver.scratch, solver.inverse, solver.sensitivity
    width, inside, phi = sensitivity.shape[1], solver.square[0], solver.square[1]
    for i in range(n):
        clear(mean[i], width)
        add_scaled(mean[i], 0.5 * h, solver.here[i], width)
        add_scaled(mean[i], 0.5 * h, solver.there[i], width)
        for j in range(n):
            inverse[i, j] = -_POLE * mean[i, j]
        inverse[i, i] += 1
    invert(inverse, solver.swaps)
    for i in range(n):
        for j in range(n):
            inside[i, j] = _PHI[1] * inverse[i, j]
        for k in range(n):
            if inverse[i, k] != 0:
                add_scaled(inside[i], _PHI[2] * inverse[i, k], inverse[k], n)
        inside[i, i] += _PHI[0]
    set_identity(phi, 0.0)
    add_product(phi, inverse, inside, n, n)
    if first:
        set_identity(sensitivity, 1.0)
    else:
        copy(inside, mean)
        for i in range(n):
            clear(mean[i], n)
        add_product(mean, inside, sensitivity, n, width)
    add_product(sensitivity, phi, mean, n, width)
