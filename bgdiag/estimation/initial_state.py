"""A first guess of the state in which a log begins, and of how precisely it must be simulated."""

import math
from dataclasses import replace
from itertools import islice, product
from typing import NamedTuple

import numpy as np

from bgdiag.common.arrays import Floats
from bgdiag.estimation.hypothesis import Hypothesis
from bgdiag.estimation.least_squares import inverse
from bgdiag.estimation.likelihood import PATIENCE, Likelihood
from bgdiag.kernel.ekf import COUNT, LOG_VARIANCE, SQUARES
from bgdiag.kernel.runs import Precision, Sweep, sweep
from bgdiag.network.corrections import DYNAMICS, lag_state, mean_state

TRACKING = 3e-3  # with this much process noise the filter follows the readings, whatever is wrong with the model
_COARSE = 1e-4
_ROUGH = TRACKING / 6  # the solver's tolerance while the filter tracks
_POOR, _LOOSE = 4, 14  # a mean square of the innovations, and the log of their variance over that of the noise
_MOST_STEPS, _RESTING_ROWS = 20, 30
_FIRST_ROWS = 150
_DECIDING_ROWS, _DECISIVE = 16, 100  # the first rows that may tell the position of a switch, and the cost that does
_MOST_POSITIONS = 32
_SOLVER_ERROR = 0.02  # in noise widths, for one step


def first_guess(likelihood: Likelihood, most_steps: float = Precision.most_steps) -> tuple[Likelihood, Hypothesis]:
    """The likelihood with a precision that suits this log, and a hypothesis to start its fit from."""
    hypothesis = likelihood.nominal_hypothesis()
    if not hypothesis.state.size:
        return likelihood, hypothesis
    slack = likelihood.precision.slack
    rough = max(_ROUGH, likelihood.noise_model.solver_tolerance)
    likelihood = likelihood.with_solver(slack=rough, most_steps=most_steps)
    guess = _tracked(likelihood, from_readings(likelihood, hypothesis))
    if guess.poor:  # a law may mislead far from where it works, so start where the rig itself would go
        starts = from_readings(likelihood, _at_rest(likelihood, hypothesis)), hypothesis
        guess = min(guess, *(_tracked(likelihood, start) for start in starts), key=lambda each: (each.loose, each.cost))
    likelihood = likelihood.with_precision(_COARSE, abs(guess.hypothesis.state), TRACKING)
    run = likelihood.sweep(guess.hypothesis, np.array([0, 2, 2 * min(likelihood.rows, 20 * _FIRST_ROWS)]))
    share = _share(likelihood, run)
    steps = PATIENCE * (1 + run.steps) * (rough / max(share, slack)) ** 0.25
    likelihood, guesses = likelihood.with_precision(share, run.reach), [guess.hypothesis]
    if start := likelihood.noise_model.start:  # where the calibrated cycle begins
        usual = replace(hypothesis, state=np.array([start.get(name, 0.0) for name in likelihood.program.states]))
        rows = min(likelihood.rows, _FIRST_ROWS)
        guesses = sorted(
            (usual, *guesses), key=lambda g: _costs(likelihood.sweep(g, np.array([0, 2 * rows])), rows).sum()
        )
    likelihood = likelihood.with_solver(slack=slack, most_steps=min(steps, most_steps))
    best = _in_best_positions(likelihood, guesses[0])
    return replace(likelihood, first_state=best.state), best


def _in_best_positions(likelihood: Likelihood, hypothesis: Hypothesis) -> Hypothesis:
    """A log may begin within a switch's band, on either branch. As few rows decide as can tell the two apart."""
    switches: dict[str, dict[int, tuple[float, ...]]] = {}  # the levels of each one's states, which may turn together
    for i, integrator in enumerate(likelihood.network.integrators.values()):
        if integrator.remembers:
            levels = (0.0, 1.0) if integrator.is_condition else (0.0, 1.0, -1.0, likelihood.precision.reach[i])
            switches.setdefault(integrator.owner, {})[i] = levels
    for states in switches.values():
        rivals = [hypothesis]
        for position in islice(product(*states.values()), _MOST_POSITIONS):
            rivals.append(replace(hypothesis, state=hypothesis.state.copy()))
            rivals[-1].state[list(states)] = position
        rows = _DECIDING_ROWS
        while True:
            costs = np.array([_settled(likelihood, rival, min(rows, likelihood.rows)).cost for rival in rivals])
            if rows >= likelihood.rows or not costs.max() - costs.min() < _DECISIVE:
                break
            rows *= 2
        hypothesis = rivals[int(np.argmax(costs <= costs.min() + 1))]
    return hypothesis


class _Guess(NamedTuple):
    hypothesis: Hypothesis
    cost: float
    poor: bool  # the readings are far off, or it is loose
    loose: bool  # a state has run away, and its process noise excuses any reading. Its cost then says nothing


def from_readings(likelihood: Likelihood, hypothesis: Hypothesis) -> Hypothesis:
    """The state that fits each sensor's first reading."""
    firsts = np.isfinite(readings := likelihood.signals.readings).argmax(0)
    likelihood = likelihood.with_precision(_COARSE, np.zeros(len(hypothesis.state)), 0.0)
    state, parameters = hypothesis.state.copy(), hypothesis.parameters.copy()
    for name, values in {**likelihood.record.readings, **likelihood.record.inputs}.items():
        state[np.isin(likelihood.program.states, [lag_state(name), mean_state(name)])] = values[np.isfinite(values)][0]
    parameters[[name == DYNAMICS for name in likelihood.index]] = 0  # else a lag's own state would explain its reading
    start = Hypothesis(state, parameters)
    if firsts.any():  # from no load, such as 0 K, the rig may not even get to its first readings
        early = readings.copy()
        early[0] = readings[firsts, range(len(firsts))]
        start = _settled(likelihood.with_readings(early), start, 1, each_sensor=True).hypothesis
    found = _settled(likelihood, start, min(int(firsts.max()) + 1, _FIRST_ROWS), each_sensor=True)
    return replace(hypothesis, state=found.hypothesis.state)


def _tracked(likelihood: Likelihood, hypothesis: Hypothesis) -> _Guess:
    """The state that fits the first rows, while the filter keeps to the readings."""
    guess, rows = _Guess(hypothesis, math.inf, True, True), min(likelihood.rows, _FIRST_ROWS)
    for _ in range(2):  # the second time without the swing that a wrong hidden state gave the first
        start = guess.hypothesis
        likelihood = likelihood.with_precision(_COARSE, abs(start.state), TRACKING)
        reach = likelihood.sweep(start, np.array([0, 2 * rows])).reach
        likelihood = likelihood.with_precision(_COARSE, reach, TRACKING)
        guess = _settled(likelihood, start, rows)
        if (abs(guess.hypothesis.state - start.state) <= 0.3 * reach).all():
            break
    return guess


def _at_rest(likelihood: Likelihood, hypothesis: Hypothesis) -> Hypothesis:
    """Where the rig gets to if the first inputs are held for a tenth of the log's length."""
    signals = likelihood.signals
    drive = np.tile(signals.drive[0], (_RESTING_ROWS, 1))
    drive[:, drive.shape[1] // 2 :] = 0
    time = signals.time[0] + np.linspace(-0.1, 0, _RESTING_ROWS) * np.ptp(signals.time)
    held = signals._replace(time=time, drive=drive, drive_noise=np.zeros((len(time), signals.drive_noise.shape[1])))
    held = held._replace(breaks=np.zeros(len(time), bool), resets=signals.resets[:0])
    precision = likelihood.with_precision(_COARSE, np.zeros(len(hypothesis.state))).precision
    run = sweep(likelihood.program, held, likelihood.variant(hypothesis), precision, np.zeros(1, np.int64))
    return replace(hypothesis, state=run.state) if run.rows == _RESTING_ROWS else hypothesis


def _settled(likelihood: Likelihood, hypothesis: Hypothesis, rows: int, *, each_sensor: bool = False) -> _Guess:
    """Fit the state alone. With `each_sensor` a step may not suit some by taking another past a law's pole."""
    grid, n, reach = np.array([0, 2 * rows]), len(hypothesis.state), likelihood.precision.reach
    trust = np.diag(np.divide(1, 10 * reach, out=np.zeros(n), where=reach > 1e-100) ** 2)
    run = likelihood.sweep(hypothesis, grid)
    for _ in range(_MOST_STEPS):
        gram, costs = run.sums.gram[0], _costs(run, rows)
        if not np.isfinite(gram).all():
            break
        step: Floats = inverse(gram[:n, :n] * (1 + 1e-6 * np.eye(n)) + trust) @ gram[:n, -1]
        if step @ gram[:n, -1] < max(1, 0.01 * gram[-1, -1]):
            break
        foretold = gram[-1, -1] - step @ gram[:n, -1]
        for share in 0.4 ** np.arange(9):
            moved = replace(hypothesis, state=hypothesis.state + share * step)
            new = _costs(attempt := likelihood.sweep(moved, grid), rows)
            if new.sum() < costs.sum() and not (each_sensor and (new > costs + foretold + 1).any()):
                hypothesis, run = moved, attempt
                break
        else:
            break
    sums, cost = run.sums.misfit[0].sum(0), float(_costs(run, rows).sum())
    loose = not (sums[LOG_VARIANCE] <= _LOOSE * sums[COUNT] and math.isfinite(cost))
    return _Guess(hypothesis, cost, loose or sums[SQUARES] > _POOR * sums[COUNT], loose)


def _costs(run: Sweep, rows: int) -> Floats:
    """By sensor."""
    costs: Floats = run.sums.misfit[0][:, [SQUARES, LOG_VARIANCE]].sum(1)
    return costs if run.rows == rows and np.isfinite(costs).all() else np.full(len(costs), math.inf)


def _share(likelihood: Likelihood, run: Sweep) -> float:
    """The solver's relative tolerance, such that its error stays far below every sensor's noise."""
    signals, n = likelihood.signals, len(run.reach)
    by_state = run.reach * np.sqrt(np.nan_to_num(np.diagonal(run.sums.gram[0])[:n]))
    by_reading = np.nan_to_num(np.fmax.reduce(abs(signals.readings)) / signals.noise)
    return float(np.clip(_SOLVER_ERROR / max(by_state.max(), by_reading.max(), 1), 1e-8, _COARSE))
