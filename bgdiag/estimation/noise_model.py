"""A noise model applied to one log: what drives the filter, and how large each error is at each row."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from bgdiag.common.arrays import Floats
from bgdiag.common.record import Note, Record
from bgdiag.estimation.alignment import slopes
from bgdiag.formula.functions import TIME
from bgdiag.kernel.ekf import Signals
from bgdiag.network.continuous import STEP, Disturbance, Network, NoiseModel
from bgdiag.network.corrections import mean_state
from bgdiag.network.disturbances import name_of

_UNSTATED_NOISE = 1e-5  # of a reading's size
_TAILS = 4  # standard deviations, beyond which a sensor that is known for outliers has Student's tails
_AFTER_JUMP = 4  # rows, in which a jump may set off what is too quick for gentler runs to show


def signals_of(
    network: Network, noise_model: NoiseModel, record: Record, sensors: Sequence[str]
) -> tuple[Signals, tuple[str, ...]]:
    """The record as the kernel reads it, and the names of the noisy columns of its drive."""
    rows, inputs = len(record.time), list(network.inputs.values())
    spans = np.diff(record.time)
    spans = np.append(spans, spans[-1:] if len(spans) else 1.0)
    logged, deviations = dict(record.inputs), dict(record.input_noise)
    scales = {name: noise_scale(noise_model, record, name) for name in sensors}
    for disturbance in noise_model.disturbances:
        if (name := name_of(disturbance)) in network.inputs:
            scale = scales.get(disturbance.target, 1.0) if disturbance.kind == "sensor" else 1.0
            logged[name], deviations[name] = np.zeros(rows), scale * _deviation(disturbance, record, spans)
            logged[name_of(disturbance, "decay")] = np.full(rows, 1 / (disturbance.time or 1))
    drive, noisy = np.zeros((rows, 2 * len(inputs))), {}
    read = {name for component in network.components.values() for name in component.reads}
    for i, signal in enumerate(inputs):
        drive[:, i] = values = logged[signal.name]
        noise = np.broadcast_to(deviations.get(signal.name, signal.noise), rows)
        if signal.noise_share:
            noise = np.hypot(noise, signal.noise_share * (values - signal.unit.offset))
        if is_noisy := signal.name in deviations or signal.noise + signal.noise_share > 0:
            noisy[signal.logged] = noise
        if signal.linear:
            drive[:-1, len(inputs) + i] = np.diff(values) / spans[:-1]
            if is_noisy and signal.slope in read:
                noisy[signal.slope] = np.sqrt(2) * noise / spans
    breaks = np.zeros(rows, bool)
    breaks[list(record.breaks)] = True
    resets = np.zeros((rows if record.resets else 0, len(network.integrators)), bool)
    for name, ends in record.resets.items():
        resets[ends] |= np.array([state == mean_state(name) for state in network.integrators], bool)
    heavy = () if network.cyclic else noise_model.outliers  # in a cycle a fault may show in single rows alone
    signals = Signals(
        time=np.array(record.time, float),
        drive=drive,
        drive_noise=np.array(list(noisy.values()), float).reshape(len(noisy), rows).T.copy(),
        readings=np.column_stack([record.readings[name] for name in sensors]).astype(float, order="C"),
        noise=np.array([reading_noise(network, record, name) for name in sensors]),
        limits=np.array([record.limits.get(name, (-np.inf, np.inf)) for name in sensors], float),
        breaks=breaks,
        variances=_further_variances(network, noise_model, record, scales),
        resets=resets,
        tails=np.array([_TAILS * noise_model.margin if name in heavy else np.inf for name in sensors]),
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


def _further_variances(
    network: Network, noise_model: NoiseModel, record: Record, scales: Mapping[str, Floats]
) -> Floats:
    """By row and sensor, on top of its constant noise. It has no rows if there is nothing to add."""
    timing, stalls, columns = noise_model.of("timing"), _stalls(noise_model, record), []
    for name, scale in scales.items():
        sensor, readings = network.sensors[name], record.readings[name]
        variance = (scale**2 - 1) * reading_noise(network, record, name) ** 2
        if sensor.noise_share:
            variance += (sensor.noise_share * np.nan_to_num(readings - sensor.unit.offset)) ** 2
        if np.any(doubt := np.hypot(timing[name].size if name in timing else 0.0, stalls)):
            variance += (doubt * slopes(record.time, readings)) ** 2
        columns.append(variance)
    return np.column_stack(columns) if np.any(columns) else np.zeros((0, len(columns)))


def _stalls(noise_model: NoiseModel, record: Record) -> Floats | float:
    """By row, how much longer the logger took than it usually does. It may have read at any time in that."""
    if STEP not in noise_model.ranges or (steps := logged_course(record, STEP)) is None:
        return 0.0
    return np.asarray(np.maximum(steps - max(noise_model.ranges[STEP][1], np.median(steps)), 0))


def noise_scale(noise_model: NoiseModel, record: Record, sensor: str) -> Floats:
    """The factor on a sensor's errors at each row: by its profiles, and by how far the inputs leave their ranges."""
    scale = np.ones(len(record.time))
    for profile in noise_model.profiles:
        if profile.target == sensor and (over := logged_course(record, profile.over)) is not None:
            scale = scale * np.interp(over, profile.knots, profile.values)
    distances = *beyond_range(noise_model, record).values(), *beyond_jumps(noise_model, record).values()
    return np.asarray(scale * np.sqrt(1 + sum(far**2 for far in distances)))


def beyond_range(noise_model: NoiseModel, record: Record) -> dict[str, Floats]:
    """For each input and the step, by row: how far it lies beyond the healthy runs. A fault would move a sensor."""
    names = (name for name in noise_model.ranges if name in record.inputs or name == STEP)
    courses = ((name, logged_course(record, name)) for name in names)
    return {name: distance(course, *noise_model.ranges[name]) for name, course in courses if course is not None}


def distance(values: Floats, low: float, high: float) -> Floats:
    """From a range, in widths of it."""
    return np.asarray(np.maximum(np.maximum(low - values, values - high), 0) / (high - low))


def beyond_jumps(noise_model: NoiseModel, record: Record) -> dict[str, Floats]:
    """For each input, by row: how much further it has just jumped than in the healthy runs, as a multiple of that."""
    found = {}
    for name, most in noise_model.jumps.items():
        if most and (values := record.inputs.get(name)) is not None:
            excess = np.maximum(abs(np.diff(values, prepend=values[:1])) / most - 1, 0)
            found[name] = np.sqrt(np.convolve(excess**2, np.ones(_AFTER_JUMP))[: len(values)])
    return found


def range_notes(network: Network, record: Record) -> list[Note]:
    """On each input that leaves the calibrated range, or jumps much further than it did there."""
    notes = []
    for name, far in beyond_range(network.noise_model, record).items():
        if name in network.inputs and far.any():
            values = float(record.inputs[name][far.argmax()]), *network.noise_model.ranges[name]
            notes.append(Note("beyond_range", name, values=values, unit=network.inputs[name].unit))
    for name, far in beyond_jumps(network.noise_model, record).items():
        if far.max(initial=0) > 1:
            sizes = float(abs(np.diff(record.inputs[name])).max()), network.noise_model.jumps[name]
            notes.append(Note("beyond_jumps", name, values=sizes, unit=replace(network.inputs[name].unit, offset=0.0)))
    if (steps := beyond_range(network.noise_model, record).get(STEP)) is not None and np.median(steps) > 0:
        notes.append(Note("coarser", times=(network.noise_model.ranges[STEP][1],)))
    return notes


def logged_course(record: Record, name: str) -> Floats | None:
    """The time, the step between readings, an input or a sensor at every row, if the log has it."""
    if name == STEP:
        read = record.time[np.any([np.isfinite(values) for values in record.readings.values()], axis=0)]
        return np.interp(record.time, read, np.gradient(read)) if len(read) > 1 else None
    if name in record.inputs or name not in record.readings:
        return record.time if name == TIME.name else record.inputs.get(name)
    known = np.isfinite(record.readings[name])
    return np.interp(record.time, record.time[known], record.readings[name][known])
