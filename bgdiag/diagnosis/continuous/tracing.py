"""Each sensor as measured, as a healthy rig would have shown it, and as the faults explain it."""

import math
from dataclasses import replace

import numpy as np

from bgdiag.diagnosis.continuous.trial import Trial
from bgdiag.diagnosis.result import Trace
from bgdiag.simulation.kernel.runs import sweep


def traces(trial: Trial, *, drifting: bool = False) -> dict[str, Trace]:
    """The filter follows the readings until the first fault; from there the healthy rig runs on its own.

    With `drifting` it runs on its own throughout, from inputs that are taken as exact.
    """
    problem, hypothesis = trial.problem, trial.hypothesis
    healthy = followed = trial.by_row.predicted
    if drifting:
        inputs = [name.endswith(":input_error") for name in problem.index]
        exact = replace(hypothesis, parameters=np.where(inputs, 0.0, hypothesis.parameters))
        healthy = problem.simulate([exact], problem.program.outputs)[0]
    elif hypothesis.changes:
        readings = problem.signals.readings.copy()
        readings[math.floor(min(change.shape.edges[0] for change in hypothesis.changes) / 2) :] = np.nan
        variant = problem.variant(replace(hypothesis, changes=()))
        signals, grid = problem.signals._replace(readings=readings), problem.windows[[0, -1]]
        healthy = sweep(problem.program, signals, variant, problem.precision, grid, keep=True).sums.predicted
    found = {}
    for i, name in enumerate(problem.sensors):
        unit = problem.network.sensors[name].unit
        measured, expected, explained = (
            (v[:, i] - unit.offset) / unit.scale for v in (problem.signals.readings, healthy, followed)
        )
        found[name] = Trace(
            name, unit.text, problem.record.time, measured, expected, None if healthy is followed else explained
        )
    return found
