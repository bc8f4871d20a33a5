"""The symbol of each part, in the manner of ISO 1219 and IEC 60617."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from bgdiag.report.palette import GREY, INK, SOFT, WASH
from bgdiag.report.schematics.shapes import (
    DOWN,
    LEFT,
    RIGHT,
    UP,
    WHITE,
    Circle,
    Line,
    Move,
    Shape,
    Text,
    arc,
    arrow,
    line,
    rectangle,
    rounded_up,
)

MECHANICAL = ("rotation", "translation")


class Pin(NamedTuple):
    at: complex
    facing: complex
    fan: int = 0  # how far below it its line runs on, to leave room between neighbours

    @property
    def row(self) -> float:
        """The height of the line that it joins."""
        return self.at.imag + self.fan + 10 * self.facing.imag


@dataclass(frozen=True)
class Symbol:
    shapes: Sequence[Shape]
    pins: Mapping[str, Pin]
    upright: bool = False  # it is never turned over
    hangs: bool = False  # of one port: it belongs below its line

    def moved(self, move: Move) -> "Symbol":
        pins = {name: Pin(move(p.at), move(p.facing) - move(0), p.fan) for name, p in self.pins.items()}
        return replace(self, shapes=[shape.moved(move) for shape in self.shapes], pins=pins)


def _in_line(gap: float, *shapes: Shape, ports: tuple[str, str] = ("from", "to")) -> Symbol:
    """A symbol between two leads, which end `gap` from its middle."""
    leads = line(-30, 0, -gap, 0), line(gap, 0, 30, 0)
    return Symbol([*leads, *shapes], {ports[0]: Pin(-30, LEFT), ports[1]: Pin(30, RIGHT)})


def _standing(*shapes: Shape, upright: bool = False, hangs: bool = False) -> Symbol:
    """A symbol on one lead, which ends at y = -10."""
    return Symbol([line(0, 0, 0, -10), *shapes], {"at": Pin(0, DOWN)}, upright, hangs)


def _source(letter: str) -> Symbol:
    return _standing(Circle(-25j, 15), Text(-25j, letter, 14, bold=True), hangs=True)


def _machine(top: str, bottom: str, side: complex, *shapes: Shape) -> Symbol:
    """A pump or a motor: a circle with a shaft."""
    x = side.real
    shaft = [line(17 * x, y, 30 * x, y) for y in (-2, 2)]
    pins = {top: Pin(-20j, UP), bottom: Pin(20j, DOWN), "shaft": Pin(30 * side, side)}
    return Symbol([line(0, -20, 0, 20), *shaft, Circle(0, 18), *shapes], pins)


def _with(symbol: Symbol, *shapes: Shape, **pins: Pin) -> Symbol:
    return replace(symbol, shapes=[*symbol.shapes, *shapes], pins={**symbol.pins, **pins})


def _capsule(first: complex, second: complex, radius: float, angle: float) -> Line:
    points = arc(first, radius, angle, angle + 180).points + arc(second, radius, angle + 180, angle + 360).points
    return Line((*points, points[0]), WHITE)


def _hatching(left: int, right: int, y: float, depth: float) -> list[Line]:
    return [line(x + 4, y, x, y + depth, width=1) for x in range(left, right - 3, 5)]


def _wave(x: float) -> Line:
    return line(x, -12, x + 3, -7, x, -2, x - 3, 3, x, 8, x + 2, 12)


_TERMINALS = ("plus", "minus")
_THROAT = arc(-22j, 18, 50, 130), arc(22j, 18, 230, 310)
_ADJUSTABLE = arrow(-13 + 15j, 14 - 16j)
_DIAMOND = line(-16, 0, 0, -16, 16, 0, 0, 16, fill=WHITE)
_SPRING_LOADED = rectangle(-13, -13, 13, 13), line(0, -13, 6, -15, -6, -19, 6, -23, 0, -25)
_HUMPS = [arc(complex(x), 5, 180, 360) for x in (-15, -5, 5, 15)]

_orifice = _in_line(0, *_THROAT)
_pump = _machine("to", "from", LEFT, line(0, -18, -6, -8, 6, -8, fill=INK))
_vessel = _standing(_capsule(-10 - 21j, 10 - 21j, 11, 90))
_switch = _in_line(12, line(-12, 0, 13, -12))
_spring = _in_line(18, line(-18, 0, -15, -8, -9, 8, -3, -8, 3, 8, 9, -8, 15, 8, 18, 0))
_damper = _in_line(10, line(-8, -9, 10, -9, 10, 9, -8, 9), line(-10, 0, 1, 0), line(1, -6, 1, 6, width=2.4))
_friction = _in_line(
    18,
    line(-18, 0, -18, -3, 12, -3),
    line(18, 0, 18, 3, -12, 3),
    *_hatching(-12, 12, -3, -6),
    *_hatching(-12, 12, 3, 6),
)
_play = _in_line(
    14, line(-8, -4, -8, -11, 14, -11, 14, 11, -8, 11, -8, 4), line(-14, 0, 3, 0), line(3, -7, 3, 7, width=2.4)
)
_end_stop = _with(_play, rectangle(10, -11, 14, 11, INK))

_FLUID = {
    "tank": _standing(
        replace(rectangle(-22, -36, 22, -10, GREY), width=0),
        line(-22, -36, 22, -36, width=0.8),
        line(-22, -52, -22, -10, 22, -10, 22, -52),
        upright=True,
    ),
    "oil_volume": _vessel,
    "air_volume": _vessel,
    "accumulator": _standing(
        _capsule(-42j, -22j, 12, 180), line(-12, -31, 12, -31), line(-4, -45, 4, -45, 0, -37, fill=WHITE), upright=True
    ),
    "pipe": _in_line(22, rectangle(-22, -4, 22, 4, WASH), line(-22, -7, -22, 7), line(22, -7, 22, 7)),
    "orifice": _orifice,
    "air_restriction": _orifice,
    "proportional_valve": _with(_orifice, *_ADJUSTABLE),
    "flow_control_valve": _in_line(19, rectangle(-19, -13, 19, 13), *arrow(-19, 19), *_THROAT, *_ADJUSTABLE),
    "check_valve": _in_line(8, Circle(2, 6), line(2, -10, -8, 0, 2, 10)),
    "relief_valve": _in_line(
        13, *_SPRING_LOADED, *arrow(-11 + 6j, 11 + 6j), line(-21, 0, -21, 21, 0, 21, 0, 13, dashed=True, width=1)
    ),
    "reducing_valve": _in_line(
        13, *_SPRING_LOADED, *arrow(-13, 12), line(21, 0, 21, 21, 0, 21, 0, 13, dashed=True, width=1)
    ),
    "directional_valve": Symbol(
        [
            *(rectangle(-16, y - 16, 16, y + 16) for y in (-32, 0, 32)),
            *(line(x * 30, y, x * 8, y) for x in (-1, 1) for y in (-10, 10)),
            *(line(x * 8, y - 4, x * 8, y + 4) for x in (-1, 1) for y in (-10, 10)),
            *arrow(-16 - 41j, 16 - 41j),
            *arrow(16 - 23j, -16 - 23j),
            *arrow(-16 + 23j, 16 + 41j),
            *arrow(16 + 23j, -16 + 41j),
            rectangle(-16, -56, 0, -48),
            line(-12, -48, -4, -56),
            line(8, 48, 13, 50, 3, 53, 13, 56),
            *(Text(at, port, 8, colour=SOFT) for port, at in {"P": -23 - 17j, "T": -23 + 3j}.items()),
            *(Text(at, port, 8, colour=SOFT) for port, at in {"A": 23 - 17j, "B": 23 + 3j}.items()),
        ],
        {
            "P": Pin(-30 - 10j, LEFT),
            "T": Pin(-30 + 10j, LEFT),
            "A": Pin(30 - 10j, RIGHT, -20),
            "B": Pin(30 + 10j, RIGHT, 20),
        },
    ),
    "displacement_pump": _pump,
    "compensated_pump": _with(_pump, *arrow(-19 + 17j, 22 - 19j)),
    "hydraulic_motor": _machine("from", "to", RIGHT, line(0, -7, -6, -17, 6, -17, fill=INK)),
    "centrifugal_pump": _in_line(16, Circle(0, 16), line(0, -16, 16, 0, 0, 16)),
    "flow_source": _in_line(16, Circle(0, 16), line(16, 0, 6, -6, 6, 6, fill=INK)),
    "pressure_source": _standing(line(0, -10, -9, -27, 9, -27, fill=INK), hangs=True),
    "compressor": Symbol(
        [line(0, 0, 0, -10), Circle(-26j, 16), line(0, -10, -6, -20, 6, -20, fill=WHITE)],
        {"to": Pin(0, DOWN)},
        False,
        True,
    ),
    "air_supply": _standing(line(0, -10, -9, -27, 9, -27, fill=WHITE), hangs=True),
    "filter": _in_line(16, _DIAMOND, line(0, -16, 0, 16, dashed=True)),
    "cylinder": Symbol(
        [
            *(line(x, 0, x, y) for x, y in ((-30, -20), (20, 20))),
            rectangle(-38, -14, 30, 14),
            rectangle(-14, -14, -7, 14, GREY),
            rectangle(-7, -3, 50, 3, GREY),
        ],
        {"A": Pin(-30 - 20j, UP), "B": Pin(20 + 20j, DOWN), "rod": Pin(50, RIGHT)},
    ),
}
_ELECTRICAL = {
    "resistor": _in_line(17, rectangle(-17, -7, 17, 7)),
    "winding": _with(_in_line(20, *_HUMPS), line(0, 5, 0, 20, dashed=True), body=Pin(20j, DOWN)),
    "capacitor": _in_line(4, line(-4, -12, -4, 12, width=2), line(4, -12, 4, 12, width=2)),
    "inductor": _in_line(20, *_HUMPS),
    "diode": _in_line(0, line(-8, -9, 8, 0, -8, 9, -8, -9), line(8, -9, 8, 9)),
    "switch": _switch,
    "relay": _with(_switch, line(0, -6, 0, -18, dashed=True, width=1), rectangle(-9, -27, 9, -18)),
    "breaker": _with(_switch, line(9, -3, 15, 3), line(9, 3, 15, -3)),
    "constant_power_load": _in_line(14, rectangle(-14, -14, 14, 14), Text(0, "P", 14, bold=True)),
    "battery": _in_line(4, line(-4, -14, -4, 14), line(4, -7, 4, 7, width=3), Text(-12 - 9j, "+"), ports=_TERMINALS),
    "voltage_source": _in_line(15, Circle(0, 15), line(-15, 0, 15, 0), Text(-22 - 9j, "+"), ports=_TERMINALS),
    "current_source": _in_line(15, Circle(0, 15), line(0, -15, 0, 15), *arrow(-16, -27), ports=_TERMINALS),
    "dc_motor": _machine(
        *_TERMINALS, RIGHT, Text(-3j, "M", 14, bold=True), line(-7, 7, 7, 7), line(-7, 11, 7, 11, dashed=True)
    ),
    "pmsm": _machine("d", "q", RIGHT, Text(-5j, "M", 14, bold=True), Text(8j, "3~", 10)),
    "induction_motor": Symbol(
        [*(line(17, y, 30, y) for y in (-2, 2)), Circle(0, 18), Text(-5j, "M", 14, bold=True), Text(8j, "3~", 10)],
        {"shaft": Pin(30, RIGHT)},
    ),
    "inverter": Symbol(
        [
            *(line(20, y, 30, y) for y in (-10, 10)),
            rectangle(-20, -20, 20, 20),
            line(-20, 20, 20, -20),
            Text(-9 - 9j, "=", 13),
            Text(8 + 10j, "3~", 10),
        ],
        {"d": Pin(30 - 10j, RIGHT, -20), "q": Pin(30 + 10j, RIGHT, 20)},
    ),
}
_MECHANICAL = {
    "mass": _standing(rectangle(-20, -38, 20, -10, GREY), Text(-24j, "m", 14, bold=True)),
    "inertia": _standing(Circle(-27j, 17, GREY), Circle(-27j, 11), Text(-27j, "J", 13, bold=True)),
    **dict.fromkeys(("spring", "flexible_shaft"), _spring),
    **dict.fromkeys(("damper", "rotary_damper"), _damper),
    **dict.fromkeys(("friction", "stribeck_friction", "rotary_friction", "rotary_stribeck_friction"), _friction),
    **dict.fromkeys(("free_play", "backlash"), _play),
    **dict.fromkeys(("end_stop", "rotary_end_stop"), _end_stop),
    "clutch": _in_line(7, rectangle(-7, -14, -3, 14, GREY), rectangle(3, -14, 7, 14, GREY)),
    "brake": _standing(Circle(-22j, 12), replace(arc(-22j, 17, 220, 320), width=4), hangs=True),
    "belt": _in_line(23, line(-15, -8, 8, -14), line(-15, 8, 8, 14), Circle(-15, 8), Circle(9, 14)),
    "gearbox": _in_line(
        22,
        rectangle(-22, -17, 22, 17),
        *(Circle(x, r, GREY, dashed=True) for x, r in ((-12, 6), (6, 12))),
        *(Circle(x, 1.2, INK) for x in (-12, 6)),
    ),
    "ball_screw": _in_line(
        22,
        rectangle(-22, -5, 22, 5),
        *_hatching(-21, 22, -5, 10),
        rectangle(-2, -11, 14, 11, GREY),
        ports=("shaft", "nut"),
    ),
    "drum": _in_line(16, Circle(0, 16, GREY), Circle(0, 1.5, INK), line(0, -16, 24, -16), ports=("shaft", "rim")),
    "fan": _standing(Circle(-27j, 17), line(-12, -21, -12, -33, 12, -21, 12, -33, fill=GREY)),
    "encoder": _standing(Circle(-25j, 15), line(-10, -21, -5, -21, -5, -30, 0, -30, 0, -21, 5, -21, 5, -30, 10, -30)),
    "force_source": _source("F"),
    "velocity_source": _source("v"),
    "torque_source": _source("τ"),
    "speed_source": _source("ω"),
}
_THERMAL = {
    "thermal_mass": _standing(rectangle(-18, -38, 18, -10, GREY), Text(-24j, "C", 14, bold=True)),
    "conduction": _in_line(
        11, rectangle(-11, -14, 11, 14), *(line(-11, y + 7, 11, y, width=1) for y in (-14, -7, 0, 7))
    ),
    "convection": _in_line(13, rectangle(-13, -14, -8, 14, GREY), _wave(-1), _wave(8)),
    "cooler": _in_line(16, _DIAMOND, *arrow(0, -15j), *arrow(0, 15j)),
    "heater": _standing(
        *(shape.moved(lambda p: p - 26j) for shape in (_DIAMOND, *arrow(-16, -1), *arrow(16, 1))), hangs=True
    ),
    "temperature_source": _source("T"),
}
SYMBOLS: Mapping[str, Symbol] = _FLUID | _ELECTRICAL | _MECHANICAL | _THERMAL


def box(left: Sequence[str], right: Sequence[str], letters: str) -> Symbol:
    """A plain box, for an element or for a part that has no symbol. If it has over two ports, they are labelled."""
    named = len(left) + len(right) > 2 and not letters
    half = rounded_up(8 + 5 * max(map(len, (*left, *right)))) if named else 16
    height = 10 * max(len(left), len(right), 1) + 4
    shapes: list[Shape] = [rectangle(-half, -height, half, height), Text(0, letters, 13, bold=True)]
    pins = {}
    for side, ports in ((LEFT, left), (RIGHT, right)):
        for i, port in enumerate(ports):
            y = 20j * i - 10j * (len(ports) - 1)
            pins[port] = Pin(side * rounded_up(half + 10) + y, side)
            shapes.append(Line((side * half + y, pins[port].at)))
            shapes += [Text(side * (half - 3 - 2.4 * len(port)) + y, port, 8, colour=SOFT)] * named
    return Symbol(shapes, pins)


def ground(domain: str, pin: Pin) -> list[Shape]:
    """The reservoir, the atmosphere, the frame or the earth, at a pin."""
    shapes: list[Shape]
    if domain == "hydraulic":
        shapes = [line(0, 0, 0, 7), line(-9, 1, -9, 10, 9, 10, 9, 1)]
    elif domain == "pneumatic":
        shapes = [line(-6, 0, 6, 0, 0, 9, fill=WHITE)]
    elif domain in MECHANICAL:
        shapes = [line(-12, 0, 12, 0), *_hatching(-12, 13, 0, 6)]
    else:
        shapes = [line(-10, 0, 10, 0), line(-6, 4, 6, 4), line(-2, 8, 2, 8)]
    if pin.facing.imag:
        return [shape.moved(lambda p: pin.at + p * pin.facing / DOWN) for shape in shapes]
    bend = pin.at + 4 * pin.facing
    return [Line((pin.at, bend, bend + 14j)), *(shape.moved(lambda p: p + bend + 14j) for shape in shapes)]
