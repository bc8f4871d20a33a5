"""The corrections that a model may need, each with its Gaussian prior (Kennedy and O'Hagan's model discrepancy)."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bgdiag.calibration.settings import SETTINGS
from bgdiag.common.arrays import Floats
from bgdiag.formula.functions import TIME
from bgdiag.network.continuous import Accuracy, Curve, Network
from bgdiag.network.loops import leaves_behind


@dataclass(eq=False)
class Prior:
    """Of the parameters of one correction: they are `width * root @ z`, for independent standard normal z."""

    names: tuple[str, ...]
    root: Floats
    widest: float = math.inf
    width: float = 0.0  # zero while the correction is not relevant
    curve: Curve | None = None  # None for a lag or a dead time

    @cached_property
    def precision(self) -> Floats:
        """At a width of 1."""
        return np.asarray(np.linalg.inv(self.root @ self.root.T), float)


def bending(network: Network) -> dict[str, list[str]]:
    """By its output, each law that may bend, and the variables that it reads."""
    drives = {TIME.name, *network.integrators, *(signal.logged for signal in network.inputs.values())}
    behind = leaves_behind(network.components, list(network.components), drives)
    moving = {*network.integrators, *(name for name, leaves in zip(network.components, behind, strict=True) if leaves)}
    laws = {name: law for name, law in network.components.items() if ":" not in name and law.owner}
    owners = Counter(law.owner for law in laws.values())  # a two-port has two laws, and must conserve power
    return {
        output: [name for name in law.reads if name in moving and ":" not in name and name != output]
        for output, law in laws.items()
        if owners[law.owner] == 1 and any(name in network.parameters and ":" not in name for name in law.reads)
    }


def smooth_curves(network: Network, courses: Mapping[str, Floats]) -> Iterator[Prior]:
    """A gain and an offset for each law in each of its variables, and a bow of each gauge within its accuracy.

    `courses` has the values that the variables and the sensors take in the runs.
    """
    for output, reads in bending(network).items():
        if output not in courses:
            continue
        spread, size = float(courses[output].std()), float(np.sqrt(np.mean(courses[output] ** 2)))
        for over in (name for name in reads if name in courses and size):
            if over in network.integrators and np.ptp(courses[over]) < abs(courses[over]).max() / 2:
                continue  # a store that stays nearly full would slide off its curve if its size moved within tolerance
            yield from _smooth("gain", output, over, courses[over], SETTINGS.widest_curve * min(2 * spread / size, 1))
            yield from _smooth("offset", output, over, courses[over], SETTINGS.widest_curve * spread)
    for name, sensor in network.sensors.items():
        if name in courses and not sensor.contact:
            accuracy, reading = sensor.accuracy or Accuracy(), float(abs(courses[name] - sensor.unit.offset).max())
            widest = math.hypot(sensor.noise, accuracy.constant + accuracy.share * reading)
            yield from _smooth("offset", name, name, courses[name], widest)


def _smooth(kind: str, target: str, over: str, course: Floats, widest: float) -> Iterator[Prior]:
    """With Matérn's correlation of order 3/2. The two outer points lie beyond the runs, so the band widens there."""
    if not widest or np.ptp(course) <= 1e-4 * abs(course).max():
        return
    inner = spaced(course, SETTINGS.knots)
    near = np.outer((-1, 1), SETTINGS.near_zero).ravel() * abs(inner).max()
    if inner[0] < 2 * near.min() and 2 * near.max() < inner[-1]:
        inner = np.union1d(inner[abs(inner) > 2 * near.max()], near)
    knots = np.concatenate([inner[:1] - np.ptp(inner) / 2, inner, inner[-1:] + np.ptp(inner) / 2])
    places = np.arange(len(knots)) / SETTINGS.smoothness
    places[[0, -1]] += -1, 1
    distance = np.sqrt(3) * abs(places - places[:, None])
    yield _prior(kind, target, over, knots, (1 + distance) * np.exp(-distance), widest)


def cycle_curves(sensors: Sequence[str], times: Sequence[Floats], step: float) -> Iterator[Prior]:
    """Each sensor's error at each time in a machine's cycle. Half of it is rough, for single rows may differ."""
    first, last = min(time[0] for time in times), max(time[-1] for time in times)
    count = min(round((last - first) / step) + 1, SETTINGS.cycle_knots)
    places = np.arange(count)
    correlation = (np.eye(count) + np.exp(-abs(places - places[:, None]) / (count / 8))) / 2
    for name in sensors if count > 1 else ():
        yield _prior("offset", name, TIME.name, np.linspace(first, last, count), correlation, math.inf)


def _prior(kind: str, target: str, over: str, knots: Floats, correlation: Floats, widest: float) -> Prior:
    curve = Curve("gain" if kind == "gain" else "offset", target, over, tuple(knots.tolist()), (0.0,) * len(knots))
    return Prior(curve.points, np.asarray(np.linalg.cholesky(correlation), float), widest, curve=curve)


def spaced(course: Floats, count: int) -> Floats:
    """Knots over a variable's range, closer where it spends more time."""
    shares = np.linspace(0, 1, count)
    return np.asarray((np.quantile(course, shares) + course.min() + shares * np.ptp(course)) / 2)


def hats(course: Floats, knots: Sequence[float] | Floats) -> Floats:
    """By row, the weight of each point of a curve."""
    return np.column_stack([np.interp(course, knots, unit) for unit in np.eye(len(knots))])
