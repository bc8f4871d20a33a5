"""The corrections that a model may need, each with its Gaussian prior (Kennedy and O'Hagan's model discrepancy)."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from bgdiag.calibration.settings import SETTINGS
from bgdiag.common.arrays import Floats
from bgdiag.common.measure import Unit
from bgdiag.formula.functions import TIME, symbol
from bgdiag.network.continuous import Accuracy, Component, Curve, Network
from bgdiag.network.loops import leaves_behind
from bgdiag.units.dimension import KELVIN, PLAIN, Dimension
from bgdiag.units.parsing import parse

_MOMENTA = Dimension.of(kg=1, m=1, s=-1), Dimension.of(kg=1, m=2, s=-1)


@dataclass(eq=False)
class Prior:
    """Of the parameters of one correction: they are `width * root @ z`, for independent standard normal z."""

    names: tuple[str, ...]
    root: Floats
    widest: float = math.inf
    width: float = 0.0  # zero while the correction is not relevant
    curve: Curve | None = None  # None for a lag or a dead time

    @property
    def is_slope(self) -> bool:
        """Whether it is a straight line over a temperature."""
        return bool(self.curve and self.curve.kind == "gain" and len(self.names) == 2)

    @cached_property
    def precision(self) -> Floats:
        """At a width of 1."""
        return np.asarray(np.linalg.inv(self.root @ self.root.T), float)


def bending(network: Network) -> dict[str, list[str]]:
    """By its output, each law that may bend, and the variables that it reads. That of a mass does not bend."""
    moving = _moving(network)
    laws = {name: law for name, law in network.components.items() if ":" not in name and law.owner}
    owners = Counter(law.owner for law in laws.values())  # a two-port has two laws, and must conserve power
    masses = {store.owner for store in network.integrators.values() if _dimension(store.unit) in _MOMENTA}
    return {
        output: [name for name in law.reads if name in moving and name != output]
        for output, law in laws.items()
        if owners[law.owner] == 1 and law.owner not in masses and _is_constitutive(law, network)
    }


def _is_constitutive(law: Component, network: Network) -> bool:
    """Whether it has a value of its own, or multiplies variables. A junction's balance does neither, and is exact."""
    has_value = any(name in network.parameters and ":" not in name for name in law.reads)
    return has_value or (law.law.is_Mul and len(law.reads) > 1)


@lru_cache(maxsize=8)
def curve_variables(network: Network) -> dict[str, list[str]]:
    """As `bending`. A constant, such as a motor's flux, may follow the variables that it is multiplied with."""
    found, moving = bending(network), _moving(network)
    for output in (output for output, reads in found.items() if not reads):
        readers = (c for c in network.components.values() if output in c.reads and c.output != output)
        factors = sorted({s.name for c in readers for s in c.law.diff(symbol(output)).free_symbols} & moving)
        loops = leaves_behind(network.components, factors, {output})
        found[output] = [name for name, loop in zip(factors, loops, strict=True) if not loop]
    return found


def _moving(network: Network) -> set[str]:
    """The variables that move: the states, and all that follows from them, the inputs or the time."""
    drives = {TIME.name, *network.integrators, *(signal.logged for signal in network.inputs.values())}
    behind = leaves_behind(network.components, list(network.components), drives)
    moving = (name for name, leaves in zip(network.components, behind, strict=True) if leaves)
    return {name for name in (*network.integrators, *moving) if ":" not in name}


def _dimension(unit: Unit) -> Dimension:
    return parse(unit.text).dimension if unit.text else PLAIN


def temperature_slopes(network: Network, courses: Mapping[str, Floats]) -> Iterator[Prior]:
    """A straight line for each law with a toleranced value, over each temperature that is logged."""
    toleranced = {name for name, value in network.parameters.items() if value.tolerance}
    laws = [name for name in bending(network) if toleranced.intersection(network.components[name].reads)]
    for over in (m.name for m in network.meters if _dimension(m.unit) == KELVIN and np.ptp(courses.get(m.name, 0))):
        knots = courses[over].mean() + np.ptp(courses[over]) * np.array([-1.0, 1.0])
        for output in (name for name in laws if name in courses):
            yield _prior("gain", output, over, knots, 2 * np.eye(2) - 0.9999, SETTINGS.widest_slope)


def smooth_curves(network: Network, courses: Mapping[str, Floats]) -> Iterator[Prior]:
    """A gain and an offset for each law in each of its variables, and a bow of each gauge within its accuracy.

    `courses` has the values that the variables and the sensors take in the runs.
    """
    own = bending(network)
    for output, reads in curve_variables(network).items():
        if output not in courses:
            continue
        spread, size = float(courses[output].std()), float(np.sqrt(np.mean(courses[output] ** 2)))
        share = min(2 * spread / size, 1) if own[output] and size else 1.0
        for over in (name for name in reads if name in courses and size):
            if over in network.integrators and np.ptp(courses[over]) < abs(courses[over]).max() / 2:
                continue  # a store that stays nearly full would slide off its curve if its size moved within tolerance
            yield from _smooth("gain", output, over, courses[over], SETTINGS.widest_curve * share)
            if own[output]:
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
    if (near := near[(inner[0] < 2 * near) & (2 * near < inner[-1])]).size and near.min() < 0 < near.max():
        inner = np.union1d(inner[(inner < 2 * near.min()) | (inner > 2 * near.max())], near)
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
