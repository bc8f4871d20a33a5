"""What a diagnosis rests on: the spans in which each sensor was judged, and the gaps in which nothing was."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from bgdiag.common.arrays import Floats
from bgdiag.common.record import Record
from bgdiag.estimation.dropouts import from_zero
from bgdiag.estimation.signals import FEWEST
from bgdiag.io.alignment import GAP
from bgdiag.network.continuous import Network
from bgdiag.report import doubts, setup
from bgdiag.report.notes import notes_text
from bgdiag.results.diagnosis import Coverage, Diagnosis, Fault, SetupError, Span
from bgdiag.results.verdict import verdict

_EDGE = 3  # rows: an onset as near as this to a gap may lie anywhere in it


def blank(record: Record, network: Network) -> Diagnosis | None:
    """The result for a log that holds nothing but zeros."""
    if len(record.time) < FEWEST or from_zero(record, network)[0].any():
        return None
    error = SetupError("blank", (*record.inputs, *record.readings), None, setup.BLANK, setup.BLANK_REMEDY)
    doubt = doubts.blank()
    return Diagnosis(
        verdict(fault=False, doubts=[doubt]),
        setup=(error,),
        doubts=(doubt,),
        reasons=(doubt.message,),
        warnings=notes_text(record.notes),
        log=record.source,
        start=record.start,
    )


def with_coverage(result: Diagnosis, record: Record) -> Diagnosis:
    """The result with the spans in which each sensor of the judged `record` was read."""
    times = {name: record.time[np.isfinite(values)] for name, values in record.readings.items()}
    times = {name: time for name, time in times.items() if time.size}
    spans = {name: _spans(time) for name, time in times.items()}
    result = replace(
        result,
        judged=tuple(Coverage(name, spans[name]) for name in spans),
        faults=tuple(_with_onset_span(fault, times) for fault in result.faults),
    )
    if result.verdict not in ("healthy", "unknown") or not result.checks:
        return result
    checks = tuple(replace(check, confirmations=spans.get(check.sensor, ())) for check in result.checks)
    agreement = [setup.agreement(result.judged, result.start)] * (result.verdict == "healthy")
    return replace(result, checks=checks, reasons=(*agreement, *result.reasons))


def _spans(time: Floats) -> tuple[Span, ...]:
    """Split at each step that is long beside the usual one, and beside its neighbours: a logger may change its rate."""
    steps = np.diff(time)
    beside = np.minimum(np.r_[np.inf, steps[:-1]], np.r_[steps[1:], np.inf])
    gaps = np.flatnonzero(steps > GAP * np.maximum(beside, np.median(steps))) if steps.size else np.zeros(0, int)
    return tuple(zip(time[np.r_[0, gaps + 1]].tolist(), time[np.r_[gaps, -1]].tolist(), strict=True))


def _with_onset_span(fault: Fault, times: dict[str, Floats]) -> Fault:
    """A sensor's own fault hides in its own gaps, and a part's where no sensor was read."""
    if fault.onset is None or not fault.suspects:
        return fault
    time = times.get(fault.suspects[0].component, np.unique(np.concatenate(list(times.values()))))
    spans, at = _spans(time), int(time.searchsorted(fault.onset))
    for (_, begins), (ends, _) in pairwise(spans):
        if abs(at - time.searchsorted(ends)) <= _EDGE:
            return replace(fault, onset_span=(min(begins, fault.onset), max(ends, fault.onset)))
    return fault
