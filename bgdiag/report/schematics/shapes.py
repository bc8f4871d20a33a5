"""Lines, circles and text. A point is a complex number, in pixels, with y downwards."""

import cmath
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, Self

from bgdiag.report import palette

GRID = 10  # pins and lines lie on it
LEFT, RIGHT, UP, DOWN = -1 + 0j, 1 + 0j, -1j, 1j
WHITE = "#ffffff"
_LETTER = 0.6  # of the font's size: a letter's width, with room for the wide fonts of Linux

Move = Callable[[complex], complex]


class Box(NamedTuple):
    left: float
    top: float
    right: float
    bottom: float

    @classmethod
    def around(cls, points: Iterable[complex]) -> Self:
        xs, ys = zip(*((point.real, point.imag) for point in points), strict=True)
        return cls(min(xs), min(ys), max(xs), max(ys))

    @property
    def corners(self) -> tuple[complex, ...]:
        return complex(self.left, self.top), complex(self.right, self.bottom)

    @property
    def middle(self) -> complex:
        return sum(self.corners) / 2

    def grown(self, by: float) -> "Box":
        return Box(self.left - by, self.top - by, self.right + by, self.bottom + by)


@dataclass(frozen=True)
class Line:
    points: tuple[complex, ...]
    fill: str | None = None
    dashed: bool = False
    width: float = 1.4
    colour: str = palette.INK

    @property
    def extent(self) -> tuple[complex, ...]:
        return self.points

    def moved(self, move: Move) -> Self:
        return replace(self, points=tuple(map(move, self.points)))


@dataclass(frozen=True)
class Circle:
    centre: complex
    radius: float
    fill: str = WHITE
    dashed: bool = False
    width: float = 1.4
    colour: str = palette.INK

    @property
    def extent(self) -> tuple[complex, ...]:
        return self.centre - self.radius * (1 + 1j), self.centre + self.radius * (1 + 1j)

    def moved(self, move: Move) -> Self:
        return replace(self, centre=move(self.centre))


@dataclass(frozen=True)
class Text:
    """A label, which stays upright when its symbol is turned. `at` is at half its height."""

    at: complex
    text: str
    size: float = 12
    anchor: Literal["start", "middle"] = "middle"
    colour: str = palette.INK
    bold: bool = False

    @property
    def extent(self) -> tuple[complex, ...]:
        width = len(self.text) * self.size * _LETTER
        corner = self.at - (width / 2 if self.anchor == "middle" else 0) - 0.5j * self.size
        return corner, corner + complex(width, self.size)

    def moved(self, move: Move) -> Self:
        return replace(self, at=move(self.at))


Shape = Line | Circle | Text


def bounds(shapes: Iterable[Shape]) -> Box:
    return Box.around(point for shape in shapes for point in shape.extent)


def shifted(shapes: Iterable[Shape], by: complex) -> list[Shape]:
    return [shape.moved(lambda point: point + by) for shape in shapes]


def rounded_up(length: float) -> int:
    return GRID * math.ceil(length / GRID)


def line(*xy: float, fill: str | None = None, dashed: bool = False, width: float = 1.4) -> Line:
    """A polyline through x, y, x, y and so on. With a `fill` it is closed."""
    points = tuple(map(complex, xy[::2], xy[1::2]))
    return Line(points + points[:1] if fill else points, fill, dashed, width)


def rectangle(left: float, top: float, right: float, bottom: float, fill: str = WHITE) -> Line:
    return line(left, top, right, top, right, bottom, left, bottom, fill=fill)


def arc(centre: complex, radius: float, start: float, end: float) -> Line:
    """An arc between two angles in degrees, clockwise from the right."""
    return Line(tuple(centre + cmath.rect(radius, math.radians(start + (end - start) * i / 10)) for i in range(11)))


def arrow(tail: complex, tip: complex) -> tuple[Line, Line]:
    back = 6 * (tail - tip) / abs(tail - tip)
    head = tip, tip + back * (1 + 0.38j), tip + back * (1 - 0.38j), tip
    return Line((tail, tip)), Line(head, palette.INK, width=0.8)
