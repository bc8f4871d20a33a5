"""Rows in which the logger did not record the rig: zeros, frozen values, and wild rows of an input."""

from dataclasses import replace

import numpy as np

from bgdiag.common.arrays import Bools, Floats
from bgdiag.common.record import Note, Record
from bgdiag.estimation.signals import FEWEST, lone_spikes
from bgdiag.network.continuous import Input, Network, Sensor

_BRIEF = 5  # rows
_FAR = 10  # noise widths


def without_idle_rows(record: Record, network: Network) -> Record:
    record = _without_rows(record, *_zeros(record, network))
    return _without_rows(record, *_frozen(record, network))


def from_zero(record: Record, network: Network) -> tuple[Floats, Floats]:
    """By channel, inputs first: how far each row is from the zero of its unit, or 0 if it is empty; and the noise."""
    meters: list[Input | Sensor] = [network.inputs[name] for name in record.inputs]
    meters += [network.sensors[name] for name in record.readings]
    table = np.array([*record.inputs.values(), *record.readings.values()])
    zeros, noise = np.array([[meter.unit.offset, meter.noise] for meter in meters]).T[..., None]
    return np.nan_to_num(np.abs(table - zeros)), noise


def is_off(record: Record, network: Network, rows: Bools) -> bool:
    """Whether the rig has inputs, and all of them are at zero in these rows."""
    inputs = ((network.inputs[name], values[rows]) for name, values in record.inputs.items() if name in network.inputs)
    idle = [(abs(values - meter.unit.offset) <= _FAR * meter.noise).all() for meter, values in inputs]
    return bool(idle) and all(idle)


def _runs(rows: Bools) -> list[list[int]]:
    return list(np.flatnonzero(np.diff(rows, prepend=False, append=False)).reshape(-1, 2).tolist())


def _zeros(record: Record, network: Network) -> tuple[Bools, list[Note]]:
    """A logger writes zeros in every column before its first reading, when it loses the line, and once the rig is off.

    A rig that comes to rest does so gently, or one channel after the other.
    """
    sizes, noise = from_zero(record, network)
    read = np.isfinite(list(record.readings.values()))
    lost, sudden = np.zeros(len(record.time), bool), np.r_[True, (sizes > _FAR * noise).sum(0) >= 2, True]
    runs = [(a, b) for a, b in _runs(sizes.sum(0) == 0) if sudden[a] and sudden[b + 1] and read[:, a:b].any()]
    level = np.r_[False, False, ~np.diff(sizes).any(0), False, False]  # beside a long run: the zeros are just as exact
    runs = [(a, b) for a, b in runs if b - a <= _BRIEF or not (level[a] or level[b + 2])]
    if len(runs) > 1 + 0.02 * len(lost):  # so often, it is what the rig does
        return lost, []
    for a, b in runs:
        lost[a:b] = True
    notes = [Note("switched_off", times=(record.time[a], record.time[b - 1])) for a, b in runs if b - a > _BRIEF]
    brief = tuple(time for a, b in runs if b - a <= _BRIEF for time in record.time[a:b])
    return lost, notes + [Note("blank_rows", times=brief)] * bool(brief)


def _frozen(record: Record, network: Network) -> tuple[Bools, list[Note]]:
    """Every channel keeps its last value, though two of them flickered until then. One alone is a stuck sensor."""
    table, sizes = np.array([*record.inputs.values(), *record.readings.values()]), from_zero(record, network)[0]
    changes = np.nan_to_num(np.diff(table))
    lost, notes = np.zeros(len(record.time), bool), []
    for a, b in _runs(np.abs(changes).sum(0) == 0):
        if b - a > _BRIEF and a >= FEWEST:
            before = changes[:, a - FEWEST : a]
            turns = np.count_nonzero(np.diff(np.diff(before) > 0), axis=1)
            flickering = (np.count_nonzero(before, axis=1) >= 0.75 * FEWEST) & (turns >= 3)
            if np.count_nonzero(flickering & (sizes[:, a : b + 1] > 0).all(1)) >= 2:
                lost[a + 1 : b + 1] = True
                notes.append(Note("frozen", times=(record.time[a], record.time[b])))
    return lost, notes


def without_input_spikes(record: Record, network: Network) -> Record:
    """A lone pulse may be a glitch or real. Either way it is right to skip its row."""
    lost, notes = np.zeros(len(record.time), bool), []
    for name, values in record.inputs.items() if len(lost) >= FEWEST else ():
        noise = network.inputs[name].noise
        rows = lone_spikes(record.time, values, max(noise, 0.01 * float(np.subtract(*np.percentile(values, (95, 5))))))
        rest = np.delete(values, rows)
        beyond = np.maximum(values[rows] - rest.max(), rest.min() - values[rows])
        unlike_any = (beyond > 0.2 * np.ptp(rest)) & (np.ptp(rest) > 0)  # else a command is as it was given
        rows = rows[unlike_any | ((noise > 0) & (values[rows] == 0))]  # a meter with noise reads 0 when it drops out
        if 0 < len(rows) <= 1 + 0.01 * len(values):
            lost[rows] = True
            notes.append(Note("input_spikes", name, tuple(record.time[rows])))
    return _without_rows(record, lost, notes)


def _without_rows(record: Record, lost: Bools, notes: list[Note]) -> Record:
    """The rig's state is found anew after them."""
    if not lost.any() or (~lost).sum() < FEWEST - 1:
        return record
    breaks = (*record.breaks, *(np.flatnonzero(lost) + 1).tolist())
    return rows_of(replace(record, breaks=breaks, notes=(*record.notes, *notes)), ~lost)


def rows_of(record: Record, rows: Bools | slice) -> Record:
    """A part of a record that is not yet screened."""
    breaks = np.isin(np.arange(len(record.time)), record.breaks)[rows]
    return replace(
        record,
        time=record.time[rows],
        inputs={name: values[rows] for name, values in record.inputs.items()},
        readings={name: values[rows] for name, values in record.readings.items()},
        input_noise={name: values[rows] for name, values in record.input_noise.items()},
        breaks=tuple(row for row in np.flatnonzero(breaks).tolist() if row),
    )
