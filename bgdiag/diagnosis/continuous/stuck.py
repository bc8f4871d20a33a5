"""Sensors that may be stuck. That is no small change of a parameter, so it is read off the log itself."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bgdiag.diagnosis.continuous.hypothesis import Change, Hypothesis, Shape
from bgdiag.diagnosis.continuous.scanning import COURSE_PRIORS, Proposal, edge_surprise, size_surprise
from bgdiag.diagnosis.continuous.trial import Trial
from bgdiag.simulation.kernel.filtering import SQUARES

_FEWEST_ROWS = 4


def stuck_to_the_end(trial: Trial, limit: float) -> Iterator[Proposal]:
    """Sensors whose last readings a constant fits better than the trial does, so that the cost falls below `limit`."""
    problem, innovations = trial.problem, None
    for part, mode in problem.modes:
        if mode.kind != "stuck" or part not in problem.sensors or any(c.mode == mode for c in trial.hypothesis.changes):
            continue
        i = problem.sensors.index(part)
        rows = np.flatnonzero(np.isfinite(problem.signals.readings[:, i]))[::-1]
        backwards = problem.signals.readings[rows, i]
        offsets, counts = (backwards - backwards[0]) / problem.signals.noise[i], np.arange(1, len(rows) + 1)
        scatter = np.cumsum(offsets**2) - np.cumsum(offsets) ** 2 / counts
        still = int((scatter - 3 * counts).argmin()) + 1
        at_most = trial.sums.misfit[trial.sums.edges[1:] > 2 * rows[still - 1], i, SQUARES].sum() - scatter[still - 1]
        if still < _FEWEST_ROWS or trial.cost - at_most > limit:
            continue
        if innovations is None:
            innovations = problem.sweep(trial.hypothesis, problem.windows, keep=True).sums.innovations
        gains = np.cumsum(np.nan_to_num(innovations[rows[:still], i]) ** 2) - scatter[:still]
        last = int(gains.argmax()) if still < len(rows) else still - 1
        if last + 1 >= _FEWEST_ROWS and trial.cost - gains[last] < limit:
            shape = Shape() if last + 1 == len(rows) else Shape("abrupt", (2.0 * rows[last],))
            level = float(backwards[: last + 1].mean()) - problem.network.sensors[part].unit.offset
            surprise = size_surprise(math.sqrt(max(gains[last], 0))) - 2 * math.log(COURSE_PRIORS[shape.course])
            change = Change(part, mode, shape, level, surprise + len(shape.jumps) * edge_surprise(problem.rows))
            hypothesis = replace(trial.hypothesis, changes=(*trial.hypothesis.changes, change))
            yield Proposal(hypothesis, trial.cost - gains[last])


def stuck_anew(trial: Trial, i: int) -> Hypothesis | None:
    """Another onset, if what the sensor would have shown suggests one now that its readings no longer bend the fit."""
    changes = trial.hypothesis.changes
    if changes[i].mode.kind != "stuck" or changes[i].shape.course != "abrupt":
        return None
    without = Trial.of(trial.problem, replace(trial.hypothesis, changes=changes[:i] + changes[i + 1 :]))
    found = (p for p in stuck_to_the_end(without, without.cost) if p.change.mode == changes[i].mode)
    return next((proposal.hypothesis for proposal in found if proposal.change.shape != changes[i].shape), None)


def stuck_instead(trial: Trial, change: Change) -> Change | None:
    """The same sensor stuck in the same episodes, if its readings stand still in them."""
    problem = trial.problem
    modes = [mode for part, mode in problem.modes if part == change.part and mode.kind == "stuck"]
    if not modes or change.mode in modes or change.part not in problem.sensors or not change.shape.jumps:
        return None
    i = problem.sensors.index(change.part)
    during = problem.signals.readings[change.shape.over(np.arange(2 * problem.rows + 1), problem.clock)[::2] > 0, i]
    during = during[np.isfinite(during)]
    if len(during) < _FEWEST_ROWS or np.median(abs(during - np.median(during))) > 2 * problem.signals.noise[i]:
        return None
    return replace(
        change, mode=modes[0], size=float(np.median(during)) - problem.network.sensors[change.part].unit.offset
    )
