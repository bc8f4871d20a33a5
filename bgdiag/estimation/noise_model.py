"""A model's leeway applied to one log: the size of each disturbance at each row."""

from dataclasses import replace

import numpy as np

from bgdiag.arrays import Floats
from bgdiag.network.continuous import Leeway
from bgdiag.network.disturbances import disturbance
from bgdiag.record import Record


def disturbed(record: Record, leeway: Leeway) -> Record:
    """The record with the inputs that `with_disturbances` adds to a network."""
    if not (leeway.wander or leeway.timing or leeway.slow_noise):
        return record
    spans, zeros = np.diff(record.time), np.zeros(len(record.time))
    spans = np.append(spans, spans[-1:] if len(spans) else 1.0)
    noise = {disturbance("wander", name): size / np.sqrt(spans) for name, size in leeway.wander.items()}
    for name, seconds in leeway.timing.items():
        steps = _steps(record.inputs[name]) / spans if name in record.inputs else zeros
        slopes = _slopes(record.time, record.readings[name]) if name in record.readings else zeros
        noise |= {disturbance("input timing", name): seconds * steps, disturbance("timing", name): seconds * slopes}
    for name, slow in leeway.slow_noise.items():  # held over a row, this keeps a first-order lag at the stated size
        noise[disturbance("slow", name)] = slow.size / np.sqrt(np.tanh(spans / (2 * slow.time)))
    inputs = {**record.inputs, **dict.fromkeys(noise, zeros)}
    return replace(record, inputs=inputs, input_noise={**record.input_noise, **noise})


def _steps(values: Floats) -> Floats:
    """A change that is logged at a row may really come in the stretch before it, or in the one after."""
    steps = np.concatenate([[0.0], values[1:] - values[:-1], [0.0]])
    return np.asarray(np.hypot(steps[:-1], steps[1:]))


def _slopes(time: Floats, readings: Floats) -> Floats:
    """From the two neighbours alone, so that no reading excuses its own error."""
    rows, slopes = np.flatnonzero(np.isfinite(readings)), np.zeros(len(time))
    if len(rows) > 2:
        between = abs(readings[rows[2:]] - readings[rows[:-2]]) / (time[rows[2:]] - time[rows[:-2]])
        slopes[rows] = np.concatenate([between[:1], between, between[-1:]])
    return slopes
