"""A noise model applied to one log: what drives the filter, and how large each error is at each row."""

import math
from collections.abc import Sequence

import numpy as np

from bgdiag.arrays import Floats
from bgdiag.kernel.ekf import Signals
from bgdiag.network.continuous import Disturbance, Network, NoiseModel
from bgdiag.network.disturbances import name_of
from bgdiag.record import Record

_UNSTATED_NOISE = 1e-5  # of a reading's size


def signals_of(
    network: Network, noise_model: NoiseModel, record: Record, sensors: Sequence[str]
) -> tuple[Signals, tuple[str, ...]]:
    """The record as the kernel reads it, and the names of the noisy columns of its drive."""
    rows, inputs = len(record.time), list(network.inputs.values())
    spans = np.diff(record.time)
    spans = np.append(spans, spans[-1:] if len(spans) else 1.0)
    logged, deviations = dict(record.inputs), dict(record.input_noise)
    for disturbance in noise_model.disturbances:
        if (name := name_of(disturbance)) in network.inputs:
            logged[name], deviations[name] = np.zeros(rows), _deviation(disturbance, record, spans)
            logged[name_of(disturbance, "decay")] = np.full(rows, 1 / (disturbance.time or 1))
    drive, noisy = np.zeros((rows, 2 * len(inputs))), {}
    read = {name for component in network.components.values() for name in component.reads}
    for i, signal in enumerate(inputs):
        drive[:, i] = values = logged[signal.name]
        noise = np.broadcast_to(deviations.get(signal.name, signal.noise), rows)
        if is_noisy := signal.name in deviations or signal.noise > 0:
            noisy[signal.logged] = noise
        if signal.linear:
            drive[:-1, len(inputs) + i] = np.diff(values) / spans[:-1]
            if is_noisy and signal.slope in read:
                noisy[signal.slope] = np.sqrt(2) * noise / spans
    breaks = np.zeros(rows, bool)
    breaks[list(record.breaks)] = True
    signals = Signals(
        time=np.array(record.time, float),
        drive=drive,
        drive_noise=np.array(list(noisy.values()), float).reshape(len(noisy), rows).T.copy(),
        readings=np.column_stack([record.readings[name] for name in sensors]).astype(float, order="C"),
        noise=np.array([reading_noise(network, record, name) for name in sensors]),
        limits=np.array([record.limits.get(name, (-np.inf, np.inf)) for name in sensors], float),
        breaks=breaks,
        variances=_further_variances(noise_model, record, sensors),
    )
    return signals, tuple(noisy)


def reading_noise(network: Network, record: Record, name: str) -> float:
    """As stated, or as the log shows it. No reading is taken to be exact."""
    stated, size = max(network.sensors[name].noise, record.noise.get(name, 0.0)), np.nanmax(abs(record.readings[name]))
    return float(max(stated, 1e-9 * size) if stated else _UNSTATED_NOISE * (size or network.sensors[name].unit.scale))


def _deviation(disturbance: Disturbance, record: Record, spans: Floats) -> Floats:
    """Of the noise that is held over each row's stretch."""
    if disturbance.kind == "timing":  # a change that is logged at a row may come in the stretch before, or after
        steps = np.pad(np.diff(record.inputs[disturbance.target]), 1)
        return np.asarray(disturbance.size * np.hypot(steps[:-1], steps[1:]) / spans)
    if 0 < disturbance.time < math.inf:  # this keeps a first-order lag at the stated size
        return np.asarray(disturbance.size / np.sqrt(np.tanh(spans / (2 * disturbance.time))))
    return disturbance.size / np.sqrt(spans) if disturbance.kind == "process" else np.full(len(spans), disturbance.size)


def _further_variances(noise_model: NoiseModel, record: Record, sensors: Sequence[str]) -> Floats:
    """By row and sensor, on top of its constant noise. It has no rows if there is nothing to add."""
    timing = {d.target: d.size for d in noise_model.disturbances if d.kind == "timing"}
    if timing.keys().isdisjoint(sensors):
        return np.zeros((0, len(sensors)))
    return np.column_stack(
        [(timing.get(name, 0) * _slopes(record.time, record.readings[name])) ** 2 for name in sensors]
    )


def _slopes(time: Floats, readings: Floats) -> Floats:
    """From the two neighbours alone, so that no reading excuses its own error."""
    rows, slopes = np.flatnonzero(np.isfinite(readings)), np.zeros(len(time))
    if len(rows) > 2:
        between = abs(readings[rows[2:]] - readings[rows[:-2]]) / (time[rows[2:]] - time[rows[:-2]])
        slopes[rows] = np.concatenate([between[:1], between, between[-1:]])
    return slopes
