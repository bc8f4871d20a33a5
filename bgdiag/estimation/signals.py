"""What a signal shows of its meter, whatever the rig does: its noise, its smallest step, its lone spikes."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bgdiag.common.arrays import Bools, Floats, Ints

FEWEST = 12  # readings, to say anything of them
_ORDER = 6  # of the differences that take the true signal away
_MOST_WINDOWS = 4000
_FEWEST_WINDOWS = 24
_SPIKE = 5.5  # standard deviations: noise alone gets this far once in some million rows
_AROUND = np.r_[-12:-1, 2:13]  # the rows that show how smooth the signal is around a spike


class Scatter(NamedTuple):
    level: float = 0.0  # one standard deviation
    least: float = 0.0  # the same, in the quietest quarter of the log
    windows: int = 0
    white: bool = False

    def exceeds(self, stated: float) -> bool:
        """Clearly, and all through the log: noise that sets in half way is a fault."""
        if not self.white or self.least < max(stated, 0.5 * self.level):
            return False
        return self.level > stated * (1 + max(6 / math.sqrt(self.windows), 0.25))


def scatter(time: Floats, values: Floats, jumps: Ints) -> Scatter:
    """White noise, from differences over a few rows in which the inputs do not jump. `jumps` counts those so far."""
    starts = np.flatnonzero(jumps[_ORDER:] == jumps[:-_ORDER]) if len(values) > _ORDER else jumps[:0]
    windows = starts[:: 1 + len(starts) // _MOST_WINDOWS, None] + np.arange(_ORDER + 1)
    windows = windows[np.ptp(values[windows], axis=1) > 0]  # a stuck meter says nothing of its noise
    if len(windows) < _FEWEST_WINDOWS:
        return Scatter()
    high = _differences(time[windows], values[windows])
    level, lower = _spread(high), _spread(_differences(time[windows[:, 1:-1]], values[windows[:, 1:-1]]))
    least = min(_spread(quarter) for quarter in np.array_split(high, 4))
    return Scatter(level, least, len(windows), white=0 < lower < 1.3 * level)  # what is left of a signal still shrinks


def follows(values: Floats, inputs: Sequence[Floats]) -> bool:
    """Whether much of a signal's unrest is that of an input, in the same row or just before: then it is not noise."""
    rough = np.sign(np.diff(values[:_MOST_WINDOWS], 3))  # signs, so that a few large jumps do not decide
    for logged in inputs:
        cause = np.sign(np.diff(logged[:_MOST_WINDOWS], 3))
        for lag in range(3):
            agreement = rough[lag:] * cause[: len(cause) - lag]
            if abs(agreement.sum()) > 0.2 * len(rough) + 3 * math.sqrt(np.count_nonzero(agreement)):
                return True
    return False


def swings(values: Floats) -> int:
    """How often a signal crosses the middle third of its range."""
    low, high = np.quantile([values.min(), values.max()], [1 / 3, 2 / 3])
    return int(np.count_nonzero(np.diff(values[(values < low) | (values > high)] > high)))


def _differences(time: Floats, values: Floats) -> Floats:
    """Of each row of windows, the divided difference that polynomials of lower order miss, scaled for white noise."""
    time = (time - time[:, :1]) / (time[:, -1:] - time[:, :1])
    if np.ptp(time, axis=0).max() < 1e-6:
        time = time[:1]
    weights = 1 / np.prod(time[:, :, None] - time[:, None, :] + np.eye(time.shape[1]), axis=2)
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    return np.asarray(np.abs((weights * (values - values[:, :1])).sum(axis=1)))


def _spread(sizes: Floats) -> float:
    """A standard deviation that outliers do not move."""
    rough = np.partition(sizes, len(sizes) // 2)[len(sizes) // 2] / 0.6745
    return math.sqrt(np.mean(sizes[sizes <= 3.5 * rough] ** 2))


def quantum(values: Floats, calm: Bools) -> float:
    """The step of the grid that the values lie on, or 0. `calm` marks the changes that no input's jump caused."""
    gaps = np.diff(np.unique(values))
    gaps = gaps[gaps > 1e-12 * np.abs(values).max()]
    changes = np.abs(np.diff(values))[calm]
    changes = changes[changes > 0]
    if not len(gaps) or len(changes) < 3:
        return 0.0
    gaps.sort()
    step = float(gaps[gaps < 1.5 * gaps[len(gaps) // 10]].mean())
    multiples = gaps[gaps < 8 * step] / step
    on_grid = np.mean(np.abs(multiples - np.maximum(np.round(multiples), 1)) < 0.2) >= 0.9
    return step if on_grid and (len(multiples) >= 8 or np.mean(changes < 1.5 * step) >= 0.7) else 0.0


def peaks(values: Floats) -> Floats:
    """How far each row lies outside the range of its two neighbours. Zero at either end, and all through a step."""
    before, after = values[:-2], values[2:]
    return np.pad(np.abs(values[1:-1] - np.clip(values[1:-1], np.minimum(before, after), np.maximum(before, after))), 1)


def _bends(time: Floats, values: Floats) -> Floats:
    """How far each row but the first and the last is from the line between its neighbours."""
    share = (time[1:-1] - time[:-2]) / (time[2:] - time[:-2])
    return np.asarray(np.abs(values[1:-1] - values[:-2] - share * (values[2:] - values[:-2])))


def sharp_bends(time: Floats, values: Floats, noise: float) -> Ints:
    """The rows at which a signal bends far more than its noise would, and than it does in the rows around."""
    bend = _bends(time, values)
    rows = np.flatnonzero(bend > _SPIKE * noise)
    if not rows.size:
        return rows
    around = np.pad(bend, _AROUND[-1], mode="reflect")[rows[:, None] + _AROUND + _AROUND[-1]]
    usual = np.sort(around)[:, 2 * len(_AROUND) // 3]
    return np.asarray(rows[bend[rows] > 8 * (usual - 1.5 * noise)] + 1)


def lone_spikes(time: Floats, values: Floats, noise: float) -> Ints:
    """The rows that stand far off the line through their six neighbours, while the rows around them are smooth.

    Medians keep a step, a ramp, and another spike close by from counting.
    """
    if (rows := sharp_bends(time, values, noise)).size:
        windows = np.clip(rows - 3, 0, len(values) - 7)[:, None] + np.arange(7)
        times, near = time[windows] - time[rows, None], values[windows] - values[rows, None]
        slope = np.sort(np.diff(near) / np.diff(times))[:, 2:4].mean(axis=1, keepdims=True)
        smooth_without = _bends(time, values)[rows - 1] > 3 * np.maximum(_bend_without(time, values, rows), 3 * noise)
        rows = rows[smooth_without | _stands_out(near, times, noise) | _stands_out(near - slope * times, times, noise)]
    ends = [end for end, inward in ((0, values[:9]), (len(values) - 1, values[:-10:-1])) if _is_astray(inward, noise)]
    return np.union1d(rows, ends).astype(np.int64)


def _bend_without(time: Floats, values: Floats, rows: Ints) -> Floats:
    """The largest bend that the four rows around each would have, if it were gone."""
    around = rows[:, None] + np.r_[-3:0, 1:4]
    inside = (rows >= 3) & (rows < len(values) - 3)
    largest = np.full(len(rows), np.inf)
    largest[inside] = _bends(time[around[inside]].T, values[around[inside]].T).max(axis=0)
    return largest


def _is_astray(inward: Floats, noise: float) -> bool:
    """The first or last row has neighbours on one side only, so it must be much further off, unless they are level."""
    if np.ptp(inward[1:]) < 4 * noise:
        return bool(abs(inward[0] - inward[1:].mean()) > _SPIKE * noise)
    return bool(abs(inward[0] - inward[1]) > 2 * _SPIKE * noise + 5 * np.abs(np.diff(inward[1:])).max())


def _stands_out(near: Floats, times: Floats, noise: float) -> Bools:
    """`near` holds seven values less the one in question, whose `times` is zero."""
    centre = np.sort(near)[:, 3:4]
    height, offsets = np.abs(centre[:, 0]), (centre - near) * np.sign(centre)
    unrest = np.sort(np.abs(offsets))[:, 3]  # two of the neighbours may be spikes too
    own = times == 0
    beside = np.zeros_like(own)
    beside[:, 1:] |= own[:, :-1]
    beside[:, :-1] |= own[:, 1:]
    follows = np.where(beside, offsets, 0.0).max(axis=1)  # how far a row next to it goes the same way
    return np.asarray(
        (height > _SPIKE * noise) & (height > 5 * (unrest - noise)) & (height > 4 * (follows - 2 * noise))
    )


def regular_time(time: Floats) -> Floats:
    """The steady beat about which the stamps scatter, where rows may be missing. The stamps, if there is none."""
    steps = np.diff(time)
    beat = steps[steps < 1.5 * np.median(steps)].mean()
    for ticks in (np.arange(len(time)), np.r_[0, np.cumsum(np.maximum(np.round(steps / beat), 1))]):
        line: Floats = np.polyval(np.polyfit(ticks, time - time[0], 1), ticks) + time[0]
        if np.abs(time - line).max() < 0.6 * beat:
            return line
    return time
