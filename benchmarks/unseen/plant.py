"""A rig whose equations are written out, its fault modes, and their simulation by Runge-Kutta."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numba import njit

SUBSTEPS = 5  # of a row. Faults begin and end on this grid, so mostly between rows
RPM, BAR, LPM = np.pi / 30, 1e5, 1e-3 / 60


class Channel(NamedTuple):
    name: str
    unit: str
    scale: float  # the unit in SI
    noise: float = 0.0  # in that unit
    linear: bool = False  # of an input: it runs straight from row to row
    dead_rows: int = 0  # of an input: it acts so much later than logged


class Way(NamedTuple):
    """A fault mode. Its size is a relative change, or the amount of what a healthy rig has none of."""

    component: str
    mode: str
    sizes: tuple[float, ...]  # typical ones, for each direction in which it fails
    law: str = ""  # tells two ways with one mode apart

    @property
    def key(self):
        return f"{self.component}.{self.mode}{self.law}"

    @property
    def relative(self):
        return self.mode not in ("leak", "resistance", "bias", "stuck")


class Fault(NamedTuple):
    way: Way
    size: float
    strength: np.ndarray  # from 0 to 1, in each substep


@dataclass(frozen=True)
class Plant:
    name: str
    step: float  # seconds from row to row
    parameters: dict[str, tuple[float, float]]  # SI value and relative tolerance, in the order that `laws` takes them
    inputs: tuple[Channel, ...]
    sensors: tuple[Channel, ...]
    probes: tuple[Channel, ...]
    part_ways: tuple[Way, ...]
    start: tuple[float, ...]  # a typical state
    laws: Callable  # (state, inputs, parameters) -> (rates, sensors and probes), all in SI
    duty: Callable  # (random, rows) -> the inputs, in their units
    slow_rows: float = 0  # if given, each sensor also has an error as large as its noise that lasts about so long

    @property
    def model(self):
        return Path(__file__).with_name(f"{self.name}.yaml")

    @cached_property
    def ways(self):
        ways = list(self.part_ways)
        for name, _, _, noise, *_ in self.sensors:
            ways += [
                Way(name, "bias", (-8 * noise, 8 * noise)),
                Way(name, "gain", (-0.1, 0.1)),
                Way(name, "stuck", ()),
            ]
        return tuple(ways)

    @property
    def nominal(self):
        return np.array([value for value, _ in self.parameters.values()])

    @property
    def tolerance(self):
        return np.array([value * share for value, share in self.parameters.values()])

    @property
    def noise(self):
        return np.array([channel.noise for channel in self.sensors + self.probes])

    def run(self, parameters, start, inputs, faults=()):
        """The states, and the readings of sensors and probes without noise, at each row."""
        inside = [fault for fault in faults if fault.way.key in self.parameters]
        changes = np.zeros((len(inside), len(parameters)))
        strengths = np.zeros((len(inside), len(inputs) * SUBSTEPS))
        for k, (way, size, strength) in enumerate(inside):
            i = list(self.parameters).index(way.key)
            changes[k, i], strengths[k] = size * (parameters[i] if way.relative else 1), strength
        felt = np.maximum(np.arange(len(inputs))[:, None] - [channel.dead_rows for channel in self.inputs], 0)
        drive = np.take_along_axis(inputs, felt, axis=0) * [channel.scale for channel in self.inputs]
        linear = np.array([float(channel.linear) for channel in self.inputs])
        channels = self.sensors + self.probes
        states, readings = np.empty((len(inputs), len(start))), np.empty((len(inputs), len(channels)))
        states[0] = start
        _integrate(self.laws, self.step, drive, linear, parameters, changes, strengths, states, readings)
        readings /= [channel.scale for channel in channels]
        for way, size, strength in faults:
            if way.key not in self.parameters:
                column = readings[:, [channel.name for channel in channels].index(way.component)]
                column += strength[::SUBSTEPS] * {"bias": size, "gain": size * column, "stuck": size - column}[way.mode]
        return states, readings


@njit
def _integrate(laws, step, drive, linear, healthy, changes, strengths, states, readings):
    x, p, u, h = states[0].copy(), healthy.copy(), drive[0].copy(), step / SUBSTEPS
    trial, total = x.copy(), x.copy()
    for row in range(len(drive)):
        following = min(row + 1, len(drive) - 1)
        for sub in range(SUBSTEPS):
            for i in range(len(p)):
                p[i] = healthy[i]
                for k in range(len(changes)):
                    p[i] += changes[k, i] * strengths[k, row * SUBSTEPS + sub]
            for i in range(len(x)):
                trial[i] = total[i] = x[i]
            for at, ahead, weight in ((0.0, 0.5, 1 / 6), (0.5, 0.5, 1 / 3), (0.5, 1.0, 1 / 3), (1.0, 0.0, 1 / 6)):
                for i in range(len(u)):
                    u[i] = drive[row, i] + linear[i] * (drive[following, i] - drive[row, i]) * (sub + at) / SUBSTEPS
                rates, outputs = laws(trial, u, p)
                if sub == 0 and at == 0:
                    for i in range(len(x)):
                        states[row, i] = x[i]
                    for i in range(len(outputs)):
                        readings[row, i] = outputs[i]
                for i in range(len(x)):
                    total[i] += h * weight * rates[i]
                    trial[i] = x[i] + h * ahead * rates[i]
            for i in range(len(x)):
                x[i] = total[i]


def steps(random, rows, low, high, every):
    """A command that jumps to a new level about every so many rows."""
    lengths = random.integers(every // 2, 3 * every // 2, 2 * rows // every + 2)
    return np.repeat(random.uniform(low, high, len(lengths)), lengths)[:rows].round(1)


def wander(random, rows, low, high, every):
    """A speed that runs from level to level."""
    corners = np.arange(0, rows + every, every)
    return np.interp(np.arange(rows), corners, random.uniform(low, high, len(corners))).round(1)
