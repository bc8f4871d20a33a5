"""Which sensors to plot, and which of their rows: few enough to draw quickly, with every spike kept."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bgdiag.common.arrays import Floats
from bgdiag.results.diagnosis import Diagnosis, Span, Trace

LEADING = 8  # sensors that are shown unasked
_NEAR_ONSET = 0.05  # of the slices: so many rows on each side of an onset are all kept
_GAP = 20  # usual steps between readings, beyond which the line is broken


class Curve(NamedTuple):
    """A NaN among the values breaks the line."""

    time: Floats
    values: Floats


def thinned(time: Floats, values: Floats, slices: int, onsets: Sequence[float] = ()) -> Curve:
    """The least and the greatest reading in each of equal slices of time, and every reading near an onset."""
    finite = np.isfinite(values)
    time, values = time[finite], values[finite]
    if len(time) < 2:
        return Curve(time, values)
    steps, width = np.diff(time), (time[-1] - time[0]) / slices
    gaps = np.flatnonzero(steps > max(_GAP * np.median(steps), 4 * width))
    keep = np.full(len(time), len(time) <= 2 * slices)
    keep[[0, -1]] = keep[gaps] = keep[gaps + 1] = True
    if not keep.all():
        starts = np.unique(np.searchsorted(time, np.linspace(time[0], time[-1], slices, endpoint=False)))
        for extreme in (np.minimum, np.maximum):
            each = np.repeat(extreme.reduceat(values, starts), np.diff(starts, append=len(time)))
            hits = np.flatnonzero(values == each)
            keep[hits[np.searchsorted(hits, starts)]] = True
        near = round(_NEAR_ONSET * slices)
        for row in np.searchsorted(time, onsets):
            keep[max(row - near, 0) : row + near] = True
    breaks = np.searchsorted(np.flatnonzero(keep), gaps) + 1
    return Curve(np.insert(time[keep], breaks, time[gaps]), np.insert(values[keep], breaks, np.nan))


def series(trace: Trace) -> dict[str, Floats]:
    """A trace's curves by name, in the order in which they are drawn."""
    explained = {} if trace.explained is None else {"explained": trace.explained}
    return {"measured": trace.measured, **explained, "healthy": trace.healthy}


def conflicts(result: Diagnosis) -> dict[str, tuple[Span, ...]]:
    return {check.sensor: check.conflicts for check in result.checks if check.conflicts}


def onsets(result: Diagnosis) -> list[float]:
    return [fault.onset for fault in result.faults if fault.onset is not None]


def by_interest(result: Diagnosis) -> list[Trace]:
    """The traces in the order of plotting: those in conflict, those that a fault or a drift bears on, and the rest."""
    conflicting = conflicts(result)
    drifting = {drift.integrator for drift in result.drift if drift.drifts}
    near = {check.sensor for check in result.checks if drifting.intersection(check.parts)}
    return sorted(result.traces, key=lambda t: (t.sensor not in conflicting, t.explained is None, t.sensor not in near))
