"""How inputs and failing parameters move in time."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from bgdiag.common.arrays import Floats


@dataclass(frozen=True)
class Ramps:
    """From each knot on, a value and a slope. The first value also holds before the first knot."""

    knots: Floats
    values: Floats
    slopes: Floats

    @classmethod
    def through(cls, knots: Floats | Sequence[float], values: Floats | Sequence[float], *, linear: bool) -> "Ramps":
        """Straight lines between points, or else each value held. Knots at which nothing changes are dropped."""
        knots, values = np.asarray(knots, float), np.asarray(values, float)
        slopes = np.append(np.diff(values) / np.diff(knots), 0.0) if linear else np.zeros(len(knots))
        if linear:
            kept = np.append(True, ~np.isclose(slopes[1:], slopes[:-1], rtol=1e-11, atol=0))
        else:
            kept = np.append(True, np.diff(values) != 0)
        return cls(knots[kept], values[kept], slopes[kept])

    @classmethod
    def constant(cls, value: float) -> "Ramps":
        return cls.through([0.0], [value], linear=False)

    def at(self, times: Floats) -> Floats:
        index = np.maximum(np.searchsorted(self.knots, times, side="right") - 1, 0)
        return self.values[index] + self.slopes[index] * np.maximum(times - self.knots[index], 0)

    def slope(self) -> "Ramps":
        knots = np.append(np.nextafter(self.knots[0], -np.inf), self.knots)
        return Ramps.through(knots, np.append(0.0, self.slopes), linear=False)

    def scaled(self, factor: float, offset: float) -> "Ramps":
        return Ramps(self.knots, self.values * factor + offset, self.slopes * factor)


@dataclass(frozen=True)
class TimeFunction:
    """Any function of the time in seconds. `step` is the spacing of the rows."""

    function: Callable[[float], float]
    step: float

    def at(self, times: Floats) -> Floats:
        return np.array([self.function(time) for time in times.tolist()], float)

    def slope(self) -> "TimeFunction":
        return TimeFunction(self._slope_at, self.step)

    def _slope_at(self, time: float) -> float:
        """Taken forwards, since a row at a jump already sees the new value; the smaller of two skips a jump ahead."""
        gap = 1e-4 * self.step
        a, b, c, d = (self.function(time + k * gap) for k in range(4))
        first, second, third = (b - a) / gap, (c - b) / gap, (d - c) / gap
        if abs(first - second) <= 10 * abs(second - third) and abs(second - third) <= 10 * abs(first - second):
            return 1.5 * first - 0.5 * second
        return sorted((first, second, third))[1]


Course = Ramps | TimeFunction


@dataclass(frozen=True)
class Interval:
    """A stretch of time in which nothing jumps."""

    start: float
    end: float
    values: list[float]
    slopes: list[tuple[int, float]]
    curves: list[tuple[int, TimeFunction]]

    @property
    def inside(self) -> tuple[float, float]:
        """The first and last times strictly within it, at which a law that jumps at either end is not seen to."""
        return math.nextafter(self.start, math.inf), math.nextafter(self.end, -math.inf)

    def at(self, elapsed: float) -> list[float]:
        if not self.slopes and not self.curves:
            return self.values
        values = self.values.copy()
        for index, slope in self.slopes:
            values[index] += slope * elapsed
        for index, curve in self.curves:
            values[index] = curve.function(self.start + elapsed)
        return values


def pieces(courses: Sequence[Course], start: float, end: float, jumps: Sequence[float]) -> Iterator[Interval]:
    ramps = {index: course for index, course in enumerate(courses) if isinstance(course, Ramps)}
    curves = [(index, course) for index, course in enumerate(courses) if isinstance(course, TimeFunction)]
    edges = np.unique(np.concatenate([[start, end], jumps, *(ramp.knots for ramp in ramps.values())]))
    edges = edges[(start <= edges) & (edges <= end)]
    values, slopes = np.zeros((2, len(edges), len(courses)))
    for index, ramp in ramps.items():
        values[:, index], slopes[:, index] = ramp.at(edges), ramp.slope().at(edges)
    for row, (first, last) in enumerate(pairwise(edges.tolist())):
        moving = [(index, slope) for index, slope in enumerate(slopes[row].tolist()) if slope]
        yield Interval(first, last, values[row].tolist(), moving, curves)
