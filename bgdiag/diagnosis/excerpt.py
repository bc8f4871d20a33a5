"""A long log's faults, sought in an excerpt of it: a fault that is plain there needs only confirming on the whole."""

import math
from dataclasses import replace

import numpy as np

from bgdiag.common.arrays import Ints
from bgdiag.common.record import Record
from bgdiag.diagnosis.ranking import rankings
from bgdiag.estimation.fit import Fit
from bgdiag.estimation.gauss_newton import optimise
from bgdiag.estimation.likelihood import likelihood_of
from bgdiag.estimation.submodels import Submodels
from bgdiag.isolation.conflicts import Residual
from bgdiag.isolation.fault_model import FaultModel
from bgdiag.isolation.loop import Explanation, isolate
from bgdiag.isolation.options import Options

_LONG = 20_000  # rows
_SAMPLE, _FEWEST = 0.01, 100  # of each window the excerpt has this share, and at least so many rows
_WORTH_IT = 0.3  # of the log: a longer excerpt saves too little


def from_excerpt(healthy: Fit, fault_model: FaultModel, submodels: Submodels, options: Options) -> Explanation | None:
    """Seek the faults in an excerpt, and confirm them on the whole log.

    Returns None if the log is short or has no conflict, or if no fault fits the excerpt.
    """
    likelihood = healthy.likelihood
    if likelihood.rows < _LONG or (rows := _rows(Residual(healthy, fault_model))) is None:
        return None
    short = likelihood_of(likelihood.network, cut_to(likelihood.record, rows))
    start = optimise(*short.like(likelihood, healthy.hypothesis))
    in_excerpt = fault_model.with_time(short.record.time)
    found = isolate(start, in_excerpt, submodels, options) if math.isfinite(start.cost) else None
    if found is None or not found.rivals or not found.best.is_clean:
        return None
    best = _on_the_whole(found.best, healthy, rows)
    if not math.isfinite(best.cost):
        return None
    if Residual(best, fault_model).conflicts:
        rest = isolate(healthy, fault_model, submodels, options, believed=best)
        return replace(rest, focuses=(*found.focuses, *rest.focuses), checks=found.checks, since=found.since)
    listed = {id(candidate.fit) for ranking in rankings(found, in_excerpt) for candidate in ranking.candidates}
    rivals = (tuple(_on_the_whole(fit, healthy, rows) for fit in fits if id(fit) in listed) for fits in found.rivals)
    return replace(found, healthy=healthy, best=best, rivals=tuple(rivals))


def _rows(residual: Residual) -> Ints | None:
    """The first rows of every window, and all those within a window's length of where the conflict comes or goes."""
    if not residual.conflicts or residual.signature is None:
        return None
    windows = residual.fit.likelihood.windows // 2
    kept, span = np.zeros(windows[-1], bool), int(windows[1])
    for start in windows[:-1]:
        kept[start : start + max(round(_SAMPLE * span), _FEWEST)] = True
    shape = residual.signature.change.shape
    for row in (int(edge) // 2 for edge in (shape.jumps or shape.edges[:1]) if edge):
        kept[max(row - span // 2, 0) : row + span] = True
    kept[-_FEWEST:] = True
    return np.flatnonzero(kept) if kept.mean() < _WORTH_IT else None


def cut_to(record: Record, rows: Ints) -> Record:
    """The record with only these rows. After each cut the rig's state is found anew."""
    breaks = np.isin(rows, record.breaks) | (np.diff(rows, prepend=-1) > 1)
    return replace(
        record,
        time=record.time[rows],
        inputs={name: values[rows] for name, values in record.inputs.items()},
        readings={name: values[rows] for name, values in record.readings.items()},
        input_noise={name: values[rows] for name, values in record.input_noise.items()},
        resets={name: np.flatnonzero(np.isin(rows, ends)) for name, ends in record.resets.items()},
        breaks=tuple(np.flatnonzero(breaks).tolist()),
        spikes={},
    )


def _on_the_whole(fit: Fit, healthy: Fit, rows: Ints) -> Fit:
    ticks, changes = np.append(2 * rows[:, None] + np.arange(2), 2 * healthy.likelihood.rows), []
    for change in fit.hypothesis.changes:
        edges = tuple(float(ticks[int(edge)] + edge % 1) for edge in change.shape.edges)
        changes.append(replace(change, shape=replace(change.shape, edges=edges)))
    return optimise(healthy.likelihood, replace(fit.hypothesis, changes=tuple(changes)))
