"""Each sensor as measured, as a healthy rig would have shown it, and as the faults explain it."""

import math
from dataclasses import replace

import numpy as np

from bgdiag.estimation.fit import Fit
from bgdiag.isolation.drift import sources_of_drift
from bgdiag.kernel.runs import sweep
from bgdiag.results.diagnosis import Trace


def traces(fit: Fit, *, drifting: bool = False) -> dict[str, Trace]:
    """By sensor, the lines of its plot.

    The healthy line follows the readings until the first fault, and runs free from there. With `drifting` it runs free
    throughout, with each source of drift as stated.
    """
    likelihood, hypothesis = fit.likelihood, fit.hypothesis
    healthy = followed = fit.by_row.predicted
    if drifting:
        sources = np.isin(list(likelihood.index), sources_of_drift(likelihood))
        exact = replace(hypothesis, parameters=np.where(sources, likelihood.nominal, hypothesis.parameters))
        healthy = likelihood.simulate([exact], likelihood.program.outputs)[0]
    elif hypothesis.changes:
        readings = likelihood.signals.readings.copy()
        readings[math.floor(min(change.shape.edges[0] for change in hypothesis.changes) / 2) :] = np.nan
        variant = likelihood.variant(replace(hypothesis, changes=()))
        signals, grid = likelihood.signals._replace(readings=readings), likelihood.windows[[0, -1]]
        healthy = sweep(likelihood.program, signals, variant, likelihood.precision, grid, keep=True).sums.predicted
    found = {}
    for i, name in enumerate(likelihood.sensors):
        unit = likelihood.network.sensors[name].unit
        measured, expected, explained = (
            (v[:, i] - unit.offset) / unit.scale for v in (likelihood.signals.readings, healthy, followed)
        )
        found[name] = Trace(
            name, unit.text, likelihood.record.time, measured, expected, None if healthy is followed else explained
        )
    return found
