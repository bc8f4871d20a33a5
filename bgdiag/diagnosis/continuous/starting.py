"""A first guess of the state in which a log begins, and of how precisely it must be simulated."""

import math
from dataclasses import replace

import numpy as np

from bgdiag.arrays import Floats
from bgdiag.diagnosis.continuous.bounded import inverse
from bgdiag.diagnosis.continuous.hypothesis import Hypothesis
from bgdiag.diagnosis.continuous.problem import Problem
from bgdiag.simulation.kernel.filtering import LOG_VARIANCE, SQUARES
from bgdiag.simulation.kernel.runs import Sweep

_TRACKING = 3e-3  # with this much slack the filter follows the readings, whatever is wrong with the model
_PATIENCE = 10  # a hypothesis that takes this many times the usual steps to simulate is a wild one
_FIRST_ROWS = 150
_SOLVER_ERROR = 0.02  # in noise widths, for one step


def first_guess(problem: Problem) -> Hypothesis:
    """Also sets the problem's precision."""
    hypothesis = problem.nominal_hypothesis()
    if not hypothesis.state.size:
        return hypothesis
    first = int(np.isfinite(problem.signals.readings).argmax(0).max()) + 1
    problem.precision = problem.precision_of(1e-4, np.zeros(len(hypothesis.state)), 0.0)
    hypothesis, _ = _settle(problem, hypothesis, min(first, _FIRST_ROWS))
    for _ in range(2):  # the second time without the swing that a wrong hidden state gave the first
        problem.precision = problem.precision_of(1e-4, abs(hypothesis.state), _TRACKING)
        reach = problem.sweep(hypothesis, np.array([0, 2 * min(problem.rows, _FIRST_ROWS)])).reach
        problem.precision = problem.precision_of(1e-4, reach, _TRACKING)
        hypothesis, moved = _settle(problem, hypothesis, min(problem.rows, _FIRST_ROWS))
        if not moved:
            break
    problem.precision = problem.precision_of(1e-4, abs(hypothesis.state), _TRACKING)
    run = problem.sweep(hypothesis, np.array([0, 2, 2 * min(problem.rows, 20 * _FIRST_ROWS)]))
    share = _share(problem, run)
    steps = _PATIENCE * (1 + run.steps) * (1e-4 / share) ** 0.25
    problem.precision = replace(problem.precision_of(share, run.reach), most_steps=steps)
    return hypothesis


def _settle(problem: Problem, hypothesis: Hypothesis, rows: int) -> tuple[Hypothesis, bool]:
    """Fit the state alone to the first rows. Also says whether it moved far."""
    grid, n, reach = np.array([0, 2 * rows]), len(hypothesis.state), problem.precision.reach
    trust = np.diag(np.divide(1, 10 * reach, out=np.zeros(n), where=reach > 1e-100) ** 2)
    run, start = problem.sweep(hypothesis, grid), hypothesis.state
    for _ in range(12):
        gram = run.sums.gram[0]
        if not np.isfinite(gram).all():
            break
        step: Floats = inverse(gram[:n, :n] * (1 + 1e-6 * np.eye(n)) + trust) @ gram[:n, -1]
        if step @ gram[:n, -1] < 1:
            break
        for share in (1.0, 0.3, 0.08, 0.01, 1e-3):
            moved = replace(hypothesis, state=hypothesis.state + share * step)
            if _cost(attempt := problem.sweep(moved, grid), rows) < _cost(run, rows):
                hypothesis, run = moved, attempt
                break
        else:
            break
    return hypothesis, bool((abs(hypothesis.state - start) > 0.3 * reach).any())


def _cost(run: Sweep, rows: int) -> float:
    cost = float(run.sums.misfit[..., [SQUARES, LOG_VARIANCE]].sum())
    return cost if run.rows == rows and math.isfinite(cost) else math.inf


def _share(problem: Problem, run: Sweep) -> float:
    """The solver's relative tolerance, such that its error stays far below every sensor's noise."""
    signals, n = problem.signals, len(run.reach)
    by_state = run.reach * np.sqrt(np.nan_to_num(np.diagonal(run.sums.gram[0])[:n]))
    by_reading = np.nanmax(abs(signals.readings), axis=0) / signals.noise
    return float(np.clip(_SOLVER_ERROR / max(by_state.max(), by_reading.max(), 1), 1e-8, 1e-4))
