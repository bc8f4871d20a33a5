"""What can be mended in a record with no simulation: drop-outs, held readings, coarse steps, saturation and noise.

Each test errs towards leaving the readings as they are, since what it takes away could have shown a fault.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from bgdiag.common.arrays import Bools, Floats, Ints
from bgdiag.common.record import Note, Record
from bgdiag.estimation.dropouts import without_idle_rows, without_input_spikes
from bgdiag.estimation.signals import FEWEST, Scatter, follows, lone_spikes, peaks, quantum, scatter

if TYPE_CHECKING:
    from bgdiag.network.continuous import Network, Sensor

_JUMP = 0.05  # of an input's range: a change that sensors may answer within a row


def screen(record: Record, network: "Network", *, keep_spikes: bool = False) -> Record:
    """The record without lone spikes, with its `noise` and `limits`, and with a note on each.

    With `keep_spikes` the sensors' spikes stay, for a caller that judges them by the model.
    """
    record = without_input_spikes(_as_metered(without_idle_rows(record, network), network), network)
    jumps = np.zeros(len(record.time), bool)
    for name, values in record.inputs.items():
        jumps[1:] |= _jumps(values, network.inputs[name].noise)
    jumps[list(record.breaks)] = True
    readings, noise, limits, notes = dict(record.readings), dict(record.noise), dict(record.limits), list(record.notes)
    skipped = {}
    for name, values in record.readings.items():
        if stated := network.sensors[name].limits:
            limits[name] = stated
        if np.isfinite(values).sum() < FEWEST or network.sensors[name].contact:
            continue
        if (held := _held(values, jumps)).any():
            values = readings[name] = np.where(held, np.nan, values)
            notes.append(Note("held", name, count=held.sum()))
        trace = _Trace(network.sensors[name], record.time, values, jumps)
        if (spikes := trace.remove_spikes()).size and not keep_spikes:
            readings[name] = values.copy()
            readings[name][spikes] = np.nan
            skipped[name] = dict(zip(spikes.tolist(), values[spikes].tolist(), strict=True))
            notes.append(Note("spikes", name, tuple(record.time[spikes])))
        if any(map(math.isfinite, bounds := trace.limits())) or name in limits:
            limits[name] = bounds
        if level := trace.noise([record.inputs.get(name) for name in network.inputs]):
            noise[name] = max(level, noise.get(name, 0.0))
        notes += trace.notes
    record = replace(record, readings=readings, noise=noise, limits=limits, spikes=skipped)
    return replace(record, notes=tuple(dict.fromkeys(notes)))


def restored(record: Record, rows: Mapping[str, Collection[int]]) -> Record:
    """With these spikes taken for true readings after all."""
    readings, spikes = dict(record.readings), dict(record.spikes)
    for name, true in rows.items():
        readings[name], before = readings[name].copy(), spikes[name]
        readings[name][list(true)] = [before[row] for row in true]
        spikes[name] = {row: value for row, value in before.items() if row not in true}
    notes = []
    for note in record.notes:
        if not isinstance(note, Note) or note.kind != "spikes":
            notes.append(note)
        elif left := list(spikes[note.subject]):
            notes.append(replace(note, times=tuple(record.time[left])))
    return replace(record, readings=readings, spikes=spikes, notes=tuple(notes))


def _as_metered(record: Record, network: "Network") -> Record:
    """With angles unwrapped, and at least the noise of rounding to each stated resolution."""
    inputs, readings = dict(record.inputs), dict(record.readings)
    noise, input_noise = dict(record.noise), dict(record.input_noise)
    for columns, meters in ((inputs, network.inputs), (readings, network.sensors)):
        for name, values in columns.items():
            meter = meters[name]
            if meter.wraps:
                known, columns[name] = np.isfinite(values), values.copy()
                columns[name][known] = np.unwrap(values[known], period=meter.wraps[1] - meter.wraps[0])
            rounded = math.hypot(meter.noise, meter.resolution / 12**0.5)
            if meter.resolution and columns is inputs:
                input_noise.setdefault(name, np.full(len(values), rounded))
            elif meter.resolution:
                noise[name] = max(rounded, noise.get(name, 0.0))
    return replace(record, inputs=inputs, readings=readings, noise=noise, input_noise=input_noise)


def _jumps(values: Floats, noise: float) -> Bools:
    """Every change of an input that mostly holds still, and the large changes of one that does not."""
    changes = np.abs(np.diff(values))
    still = 2 * np.count_nonzero(changes) < len(changes)
    return np.asarray(changes > max(0.0 if still else _JUMP * np.ptp(values), 7 * noise))


def _held(values: Floats, jumps: Bools) -> Bools:
    """The rows that repeat the last reading of a slow meter. One that sticks keeps a reading in each of its periods."""
    rows, held = np.flatnonzero(np.isfinite(values)), np.zeros(len(values), bool)
    changes = np.diff(values[rows])
    fresh = np.flatnonzero(changes) + 1
    if len(fresh) < 2 * FEWEST or jumps[rows[fresh]].mean() > 0.5:
        return held
    gaps, sizes = np.diff(fresh), np.abs(changes[fresh - 1])
    period = int(np.median(gaps))
    regular = np.mean(np.abs(gaps - period) <= 1) > 0.7 and np.mean(gaps < max(period - 1, 2)) < 0.02
    if regular and np.mean(sizes < 1.5 * sizes.min()) < 0.5:  # a ramp also passes a coarse meter's steps in time
        counts = np.arange(len(rows))
        age = counts - np.maximum.accumulate(np.where(np.r_[False, changes != 0], counts, 0))
        held[rows] = age % (period + 2) != 0
        held[rows[: fresh[0]]] = True  # their age is not known
    return held


class _Trace:
    """One sensor's readings, without the rows that have none."""

    def __init__(self, sensor: "Sensor", time: Floats, values: Floats, jumps: Bools) -> None:
        self.sensor = sensor
        self.notes: list[Note] = []
        self._rows = np.flatnonzero(np.isfinite(values))
        self._time, self._values = time[self._rows], values[self._rows]
        self._jumps: Ints = np.cumsum(jumps, dtype=np.int64)[self._rows]  # of the inputs, by each reading
        self._step = self.sensor.resolution or quantum(self._values, np.diff(self._jumps) == 0)
        self._scatter = scatter(self._time, self._values, self._jumps)

    def remove_spikes(self) -> Ints:
        """Their rows in the record. Where an input jumps, a pulse must far outdo the rig's answers to other jumps."""
        noise = max(self.sensor.noise, self._scatter.level, self._step / 3, 1e-9 * np.abs(self._values).max())
        found = lone_spikes(self._time, self._values, noise)
        if found.size and self._jumps[-1]:
            near_jump = np.r_[self._jumps[1:], self._jumps[-1]] > np.r_[0, 0, 0, self._jumps[:-3]]
            height = peaks(self._values)
            found = found[~near_jump[found] | (height[found] > 4 * np.quantile(height[near_jump], 0.9))]
        if not 0 < len(found) <= 1 + 0.1 * len(self._values):  # so many are not lone: the sensor has a loose contact
            return found[:0]
        rows = self._rows[found]
        self._rows, self._jumps = np.delete(self._rows, found), np.delete(self._jumps, found)
        self._time, self._values = np.delete(self._time, found), np.delete(self._values, found)
        self._step = self.sensor.resolution or quantum(self._values, np.diff(self._jumps) == 0)
        return rows

    def limits(self) -> tuple[float, float]:
        """As stated, or as the readings show them. Infinite where there is none."""
        low, high = self.sensor.limits or (-self._ceiling(-self._values), self._ceiling(self._values))
        low, high = -math.inf if self._drops_dead(low) else low, math.inf if self._drops_dead(high) else high
        if (pinned := (self._values <= low) | (self._values >= high)).any():
            self._scatter = self._measure(pinned)
            if not self.sensor.limits:
                at, unit = tuple(filter(math.isfinite, (low, high))), self.sensor.unit
                self.notes.append(Note("saturation", self.sensor.name, values=at, unit=unit, count=pinned.sum()))
        return low, high

    def _drops_dead(self, limit: float) -> bool:
        """Whether a limit is zero, and the readings leap to it unprovoked. A sensor that saturates slides there."""
        if abs(limit - self.sensor.unit.offset) > max(self.sensor.noise, self._scatter.level):
            return False
        pinned = self._values <= limit if limit < self._values.max() else self._values >= limit
        rows = np.flatnonzero(pinned[2:] & ~pinned[1:-1]) + 2
        leaps, before = (np.abs(self._values[rows - i] - self._values[rows - i - 1]) for i in (0, 1))
        sudden = leaps > 3 * before + 2 * self._step + 10 * max(self.sensor.noise, self._scatter.level)
        provoked = (self._jumps[rows] > self._jumps[rows - 2]) & (len(rows) > 1 or not pinned[-1])
        return bool(pinned.all() or 2 * (sudden & ~provoked).sum() > len(rows))

    def noise(self, inputs: Sequence[Floats | None]) -> float | None:
        """The noise that the log shows, if that is clearly more than the model states. None is an input not logged."""
        stated, name, unit = self.sensor.noise, self.sensor.name, replace(self.sensor.unit, offset=0.0)
        if self._step and (rounded := self._rounding()) > 1.1 * stated and rounded > 0.9 * self._scatter.level:
            if not self.sensor.resolution:
                self.notes.append(Note("quantisation", name, values=(self._step, rounded), unit=unit))
            return rounded
        level = self._scatter.level
        if not self._scatter.exceeds(stated):
            return None
        logged = [values[self._rows] for values in inputs if values is not None]
        if len(logged) < len(inputs) or follows(self._values, logged):
            return None
        self.notes.append(Note("noise", name, values=(level, stated) if stated else (level,), unit=unit))
        return level

    def _rounding(self) -> float:
        """An error of rounding lasts while the reading does, unless noise shakes it loose: so it counts for more."""
        step, stated = self._step, self.sensor.noise
        lasting = step**2 / 12 * math.exp(-((2 * math.pi * stated / step) ** 2))
        rows = len(self._values) / (1 + np.count_nonzero(np.diff(self._values)))
        return math.sqrt(stated**2 + min(step**2 / 12 + lasting * (rows - 1), step**2))

    def _measure(self, left_out: Bools) -> Scatter:
        return scatter(self._time[~left_out], self._values[~left_out], self._jumps[~left_out])

    def _ceiling(self, values: Floats) -> float:
        """The lowest of the readings that are pinned at the top, or infinity.

        A true plateau keeps its noise. Without noise, it is reached gently, or at a jump of the inputs.
        """
        top, span = values.max(), np.ptp(values)
        close = values >= top - 0.002 * span
        if not span or not _lasts(close):
            return math.inf
        inside = np.abs(values - top + span / 2) < 0.48 * span
        noise = self._measure(~inside).level
        noisy = noise > max(self._step, 0.2 * self.sensor.noise, 1e-5 * span)
        band = min(0.25 * noise, 0.002 * span) if noisy else 0.0
        pinned = values >= top - band
        if not _lasts(pinned):
            return math.inf
        if noisy:
            below = (values >= top - max(3 * band, 2 * self._step)) & ~pinned
            return float(values[pinned].min()) if pinned.sum() > below.sum() else math.inf
        edges = np.flatnonzero(pinned[1:] != pinned[:-1])
        calm = self._jumps[edges + 1] == self._jumps[np.maximum(edges - 2, 0)]
        sharp = np.abs(values[edges + 1] - values[edges]) > max(1.5 * self._step, 0.1 * self.sensor.noise, 1e-5 * span)
        return float(top) if (calm & sharp).any() else math.inf


def _lasts(pinned: Bools) -> bool:
    return bool(pinned.sum() >= FEWEST and (pinned[2:] & pinned[1:-1] & pinned[:-2]).any())
