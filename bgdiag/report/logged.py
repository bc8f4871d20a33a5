"""The readings that a diagnosis skipped, put back into its traces: whoever looks at a plot should see the spikes."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bgdiag.common.record import Record
from bgdiag.network.continuous import Sensor
from bgdiag.results.diagnosis import Diagnosis, Trace


def as_logged(result: Diagnosis, record: Record, sensors: Mapping[str, Sensor]) -> Diagnosis:
    """The result with the skipped readings back in its traces. `record` is the log as it was read."""
    traces = (_restored(t, record, sensors[t.sensor]) if t.sensor in record.readings else t for t in result.traces)
    return replace(result, traces=tuple(traces))


def _restored(trace: Trace, record: Record, sensor: Sensor) -> Trace:
    logged = (record.readings[trace.sensor] - sensor.unit.offset) / sensor.unit.scale
    if len(trace.time) == len(record.time):  # a reading that was typed in is in the trace alone
        return replace(trace, measured=np.where(np.isnan(trace.measured), logged, trace.measured))
    healthy = np.interp(record.time, trace.time, trace.healthy)
    explained = None if trace.explained is None else np.interp(record.time, trace.time, trace.explained)
    return replace(trace, time=record.time, measured=logged, healthy=healthy, explained=explained)
