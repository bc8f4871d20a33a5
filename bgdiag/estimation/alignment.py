"""A log put on the rig's own time: each value where the rig felt it, or where it was true."""

from dataclasses import replace

import numpy as np

from bgdiag.common.arrays import Floats, Ints
from bgdiag.common.record import Record
from bgdiag.network.continuous import Input, Network, Sensor
from bgdiag.network.corrections import rate_of, weight

_SAME_ROW = 0.02  # of a step


def usual_step(time: Floats) -> float:
    return float(np.median(np.diff(time))) if len(time) > 1 else 1.0


def aligned(record: Record, network: Network) -> Record:
    """With the meters' delays and sampling allowed for. A delay of part of a step adds rows, so it is exact."""
    inputs = [signal for name, signal in network.inputs.items() if name in record.inputs]
    sensors = [sensor for name, sensor in network.sensors.items() if name in record.readings]
    delays = [meter.delay.value for meter in network.meters if meter.delay]
    if not delays and all(s.sampling == "instant" for s in sensors):
        return record
    step = usual_step(record.time)
    near = _SAME_ROW * step
    felt = {signal.name: record.time + _delay(signal) for signal in inputs}
    true = {sensor.name: _stamps(record.time, sensor, step) for sensor in sensors}
    changes = (felt[s.name][s.linear | (np.diff(record.inputs[s.name], prepend=np.nan) != 0)] for s in inputs)
    time = np.sort(np.concatenate([*true.values(), *changes]))
    time = time[np.diff(time, prepend=-np.inf) > near]
    time = time[(time >= min(v[0] for v in true.values()) - near) & (time <= max(v[-1] for v in true.values()) + near)]

    def rows_at(times: Floats) -> Ints:
        return np.asarray(np.maximum(time.searchsorted(times + near, "right") - 1, 0))

    logged, noise = {}, dict(record.input_noise)
    for signal in inputs:
        stamps, values = felt[signal.name], record.inputs[signal.name]
        held = values[np.maximum(stamps.searchsorted(time + near, "right") - 1, 0)]
        logged[signal.name] = np.interp(time, stamps, values) if signal.linear else held
        if any(delays):
            unknown = (time < stamps[0] - 0.6 * step) | (time > stamps[-1] + step)  # before or after the log
            noise[signal.name] = np.hypot(signal.noise, unknown * values.std())
        logged[rate_of(signal.name)] = np.append(np.diff(logged[signal.name]) / np.diff(time), 0)
        if not signal.linear:  # a later step shortens the stretch that follows it
            logged[rate_of(signal.name)] = np.diff(held, prepend=held[0]) / np.append(np.diff(time), step)
    readings, spikes, resets = {}, {}, {}
    for sensor in sensors:
        name, edges = sensor.name, rows_at(true[sensor.name])
        rows, known = edges[-len(record.time) :], np.isfinite(record.readings[name])
        readings[name] = np.full(len(time), np.nan)
        readings[name][rows[known]] = record.readings[name][known]
        spikes[name] = {int(rows[row]): value for row, value in record.spikes.get(name, {}).items()}
        logged[rate_of(name)] = slopes(time, readings[name])
        if sensor.sampling != "instant":
            resets[name] = np.unique(edges)
            lengths = np.append(np.diff(time[resets[name]]), step)
            logged[weight(name)] = (
                1 / lengths[np.maximum(resets[name].searchsorted(np.arange(len(time)), "right") - 1, 0)]
            )
    stamps_of_breaks = [stamps[list(record.breaks)] for stamps in (*felt.values(), *true.values())]
    breaks = tuple(row for row in np.unique(rows_at(np.concatenate(stamps_of_breaks))).tolist() if row)
    return replace(
        record,
        time=time,
        inputs=logged,
        readings=readings,
        input_noise=noise,
        spikes=spikes,
        breaks=breaks,
        resets=resets,
    )


def aligned_rows(record: Record, shifted: Record, sensor: Sensor) -> Ints:
    """For each row of a record, where `aligned` has put a sensor's reading."""
    if shifted is record:
        return np.arange(len(record.time))
    step = usual_step(record.time)
    stamps = _stamps(record.time, sensor, step)[-len(record.time) :]
    return np.asarray(np.maximum(shifted.time.searchsorted(stamps + _SAME_ROW * step, "right") - 1, 0))


def lateness(sensor: Sensor, time: Floats) -> float:
    """By how much an aligned sensor still trails its quantity, to first order. `time` is that of its readings."""
    return (sensor.lag.value if sensor.lag else 0.0) + (sensor.sampling != "instant") * usual_step(time) / 2


def slopes(time: Floats, readings: Floats) -> Floats:
    """From the two neighbours alone, so that no reading excuses its own error."""
    rows, found = np.flatnonzero(np.isfinite(readings)), np.zeros(len(time))
    if len(rows) > 2:
        between = (readings[rows[2:]] - readings[rows[:-2]]) / (time[rows[2:]] - time[rows[:-2]])
        found[rows] = np.concatenate([between[:1], between, between[-1:]])
    return found


def _delay(meter: Input | Sensor) -> float:
    return meter.delay.value if meter.delay else 0.0


def _stamps(time: Floats, sensor: Sensor, step: float) -> Floats:
    """When each reading is complete. Means around their stamps begin with the start of the first."""
    if sensor.sampling == "centred":
        time = np.concatenate([[time[0] - step / 2], (time[:-1] + time[1:]) / 2, [time[-1] + step / 2]])
    return time - _delay(sensor)
