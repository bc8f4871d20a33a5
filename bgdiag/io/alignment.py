"""Channels with their own rates and gaps, put on one time axis."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bgdiag.common.arrays import Bools, Floats, Ints
from bgdiag.common.record import Note

GAP = 5  # a hole of more usual steps than this hides what an input did, even if it comes back unchanged
_JUMP = 5  # a change of this many usual changes is a jump, whose instant matters


@dataclass(frozen=True)
class Samples:
    """A channel in SI. NaN where a row has no value."""

    time: Floats
    values: Floats
    linear: bool = False

    def known(self) -> tuple[Floats, Floats]:
        finite = np.isfinite(self.values)
        return (self.time, self.values) if finite.all() else (self.time[finite], self.values[finite])


def common_time(axes: Sequence[Floats]) -> Floats:
    """Every instant of any axis, once. Instants that differ only by rounding are the earliest of them."""
    distinct = list({id(axis): axis for axis in axes}.values())
    if len(distinct) == 1:
        return distinct[0]
    time = np.unique(np.concatenate(distinct))
    return time[np.r_[True, np.diff(time) > 8 * np.spacing(np.abs(time[1:]))]]


def readings_at(time: Floats, samples: Samples) -> Floats:
    if samples.time is time:
        return samples.values
    readings = np.full(len(time), np.nan)
    readings[_rows(time, samples.time)] = samples.values
    return readings


def input_at(time: Floats, samples: Samples) -> Floats:
    at, values = samples.known()
    if at is time:
        return values
    rows = _rows(time, at)
    if samples.linear:
        return np.interp(time, time[rows], values)
    return values[np.maximum(np.searchsorted(rows, np.arange(len(time)), "right") - 1, 0)]


def coverage(time: Floats, inputs: Mapping[str, Samples]) -> tuple[Bools, Bools]:
    """The rows at which every input is known, and those that follow a gap in which one is not."""
    known, follows_gap = np.ones(len(time), bool), np.zeros(len(time), bool)
    outages = np.flatnonzero(_long(np.diff(time))) + 1
    for samples in inputs.values():
        at, values = samples.known()
        rows = _rows(time, at)
        known[: rows[0]] = False
        follows_gap[outages] = True
        if _logged_on_change(samples, values, len(time)):
            continue
        steps = np.diff(at)
        for gap in np.flatnonzero(_long(steps) | _hides_a_jump(steps, values)):
            known[rows[gap] + 1 : rows[gap + 1]] = False
            follows_gap[rows[gap + 1]] = True
        if time[-1] - at[-1] > GAP * np.median(steps):
            known[rows[-1] + 1 :] = False
    follows_gap[1:] |= ~known[:-1]
    follows_gap[: np.argmax(known) + 1] = False
    return known, follows_gap


def lost_inputs(time: Floats, known: Bools, inputs: Mapping[str, Samples], zero: float = 0.0) -> list[Note]:
    """A note on each input for lack of which the log's last rows are left out. Its times count from `zero`."""
    if known[-1] or not known.any():
        return []
    ends = {name: float(samples.known()[0][-1]) for name, samples in inputs.items()}
    lost = (name for name, samples in inputs.items() if not coverage(time, {name: samples})[0][-1])
    return [Note("input_lost", name, (ends[name] - zero, float(time[-1]) - zero)) for name in lost]


def _rows(time: Floats, instants: Floats) -> Ints:
    return np.arange(len(time)) if instants is time else np.searchsorted(time, instants, "right") - 1


def _long(steps: Floats) -> Bools:
    """Which time steps are long beside those around them. The test is local, since a logger may change its rate."""
    long = steps > GAP * np.median(steps) if len(steps) else np.zeros(0, bool)
    if not long.any():
        return long
    around = np.pad(steps, 8, mode="reflect")[np.flatnonzero(long)[:, None] + np.arange(17)]
    usual = np.maximum(np.median(around[:, :8], axis=1), np.median(around[:, 9:], axis=1))
    long[long] = steps[long] > GAP * usual
    return long


def _hides_a_jump(steps: Floats, values: Floats) -> Bools:
    """Where a steady logger missed a sample and the input jumped, the instant of the jump is not known."""
    ticks = steps / np.median(steps)
    steady = np.mean(np.abs(ticks - np.round(ticks)) < 0.02) > 0.9
    changes = np.abs(np.diff(values))
    return np.asarray((ticks > 1.5) & (changes > _JUMP * np.median(changes)) & steady)


def _logged_on_change(samples: Samples, values: Floats, rows: int) -> bool:
    """An archive may store a value only when it changes: then silence means that it holds."""
    if len(values) < 2:
        return True
    if 2 * len(values) > rows or np.mean(np.diff(values) == 0) > 0.5:  # it may repeat one after a reconnection
        return False
    steps = np.diff(samples.known()[0])
    return len(steps) < 20 or bool(np.mean(np.abs(steps / np.median(steps) - 1) < 0.1) < 0.75)
