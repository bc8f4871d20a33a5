"""Sensors that may be stuck. That is no small change of a parameter, so it is read off the log itself."""

import math
from collections.abc import Iterator
from copy import copy
from dataclasses import replace

import numpy as np

from bgdiag.arrays import Floats
from bgdiag.diagnosis.continuous.fitting import fit
from bgdiag.diagnosis.continuous.hypothesis import Change, Hypothesis, Shape
from bgdiag.diagnosis.continuous.problem import Problem
from bgdiag.diagnosis.continuous.scanning import COURSE_PRIORS, MOST_EDGES, Proposal, edge_surprise, size_surprise
from bgdiag.diagnosis.continuous.trial import Trial
from bgdiag.network.continuous import Mode
from bgdiag.simulation.kernel.filtering import SQUARES

_FEWEST_ROWS = 4
_JUMP = 4  # noise widths
_STILL = 3  # readings stand still while their variance is below this many times that of the noise


def stuck_to_the_end(trial: Trial, limit: float) -> Iterator[Proposal]:
    """Sensors whose last readings a constant fits better than the trial does, so that the cost falls below `limit`."""
    problem = trial.problem
    for part, mode in problem.modes:
        if mode.kind != "stuck" or part not in problem.sensors or any(c.mode == mode for c in trial.hypothesis.changes):
            continue
        i = problem.sensors.index(part)
        rows = np.flatnonzero(np.isfinite(problem.signals.readings[:, i]))[::-1]
        backwards = problem.signals.readings[rows, i]
        offsets, counts = (backwards - backwards[0]) / problem.signals.noise[i], np.arange(1, len(rows) + 1)
        scatter = np.cumsum(offsets**2) - np.cumsum(offsets) ** 2 / counts
        still = int((scatter - _STILL * counts).argmin()) + 1
        at_most = trial.sums.misfit[trial.sums.edges[1:] > 2 * rows[still - 1], i, SQUARES].sum() - scatter[still - 1]
        if still < _FEWEST_ROWS or trial.cost - at_most > limit:
            continue
        gains = np.cumsum(np.nan_to_num(trial.by_row.innovations[rows[:still], i]) ** 2) - scatter[:still]
        last = int(gains.argmax()) if still < len(rows) else still - 1
        if last + 1 >= _FEWEST_ROWS and trial.cost - gains[last] < limit:
            shape = Shape() if last + 1 == len(rows) else Shape("abrupt", (2.0 * rows[last],))
            change = _stuck(problem, part, mode, shape, float(backwards[: last + 1].mean()), gains[last])
            hypothesis = replace(trial.hypothesis, changes=(*trial.hypothesis.changes, change))
            yield Proposal(hypothesis, trial.cost - gains[last])


def stuck_instead(trial: Trial, i: int, *, bent: bool) -> Hypothesis | None:
    """The sensor of one fault stuck, wherever a constant fits its readings better than the rest of the rig does.

    This also finds a stuck sensor's edges anew. If its readings may have `bent` the fit, that is made without them.
    """
    problem, changes = trial.problem, trial.hypothesis.changes
    part, others = changes[i].part, changes[:i] + changes[i + 1 :]
    mode = next((mode for owner, mode in problem.modes if owner == part and mode.kind == "stuck"), None)
    if mode is None or part not in problem.sensors or any(other.mode == mode for other in others):
        return None
    column, without = problem.sensors.index(part), replace(trial.hypothesis, changes=others)
    blind = copy(problem)
    blind.signals = problem.signals._replace(readings=problem.signals.readings.copy())
    if bent and problem.sensors[1:]:
        blind.signals.readings[:, column] = np.nan
        without = fit(blind, without).hypothesis
        problem.work = blind.work
    predicted = blind.sweep(without, problem.windows[[0, -1]], keep=True).sums.predicted[:, column]
    readings, noise = problem.signals.readings[:, column], problem.signals.noise[column] * problem.margin
    rows = np.flatnonzero(np.isfinite(readings + predicted))
    price = 2 * edge_surprise(problem.rows) + size_surprise(1)
    spells = sorted(_spells(readings[rows] / noise, (readings - predicted)[rows] / noise, price))
    if not spells or 2 * len(spells) > MOST_EDGES:
        return None
    edges = [2.0 * rows[at] if at else 0.0 for first, last, _ in spells for at in (first, last) if at < len(rows)]
    shape = Shape("intermittent" if edges[1:] else "abrupt" if edges[0] else "constant", tuple(edges))
    if changes[i].mode == mode and shape == changes[i].shape:
        return None
    level = float(readings[rows[spells[0][0] : spells[0][1]]].mean())
    return replace(
        without, changes=(*without.changes, _stuck(problem, part, mode, shape, level, sum(s[2] for s in spells)))
    )


def _spells(readings: Floats, errors: Floats, price: float) -> Iterator[tuple[int, int, float]]:
    """Runs of one value that gain more than their price over the prediction, all in noise widths.

    A sensor comes loose with a jump but sticks without one, so the runs are followed backwards.
    """
    values, squares, end = readings.tolist(), (errors**2).tolist(), len(readings)
    while end > 0:
        start, mean, scatter, error, slack, best = end, 0.0, 0.0, 0.0, 0.0, (0.0, end)
        while start > 0:
            count, off = end - start, values[start - 1] - mean
            added = off * off * count / (count + 1)
            if (slack := max(slack + added - _STILL, 0.0)) > price:
                break
            start, mean, scatter, error = (
                start - 1,
                mean + off / (count + 1),
                scatter + added,
                error + squares[start - 1],
            )
            best = max(best, (error - scatter, start))
        gain, first = best
        comes_loose = end == len(values) or abs(values[end] - mean) > _JUMP
        if gain > price and end - first >= _FEWEST_ROWS and comes_loose:
            yield (0 if start == 0 and error - scatter > gain - price else first), end, gain
        end = start


def _stuck(problem: Problem, part: str, mode: Mode, shape: Shape, level: float, gain: float) -> Change:
    levels = (len(shape.edges) + 1) // 2
    surprise = levels * size_surprise(math.sqrt(max(gain, 0) / levels)) - 2 * math.log(COURSE_PRIORS[shape.course])
    surprise += len(shape.jumps) * edge_surprise(problem.rows)
    return Change(part, mode, shape, level - problem.network.sensors[part].unit.offset, surprise)
