"""A part, a gauge or a node's name as it is drawn: its symbol turned the right way, with its labels and its mark."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

from bgdiag.report import palette
from bgdiag.report.phrases import visible
from bgdiag.report.schematics.plan import Gauge, Node, Part, Plan
from bgdiag.report.schematics.shapes import (
    DOWN,
    LEFT,
    RIGHT,
    WHITE,
    Box,
    Circle,
    Line,
    Move,
    Shape,
    Text,
    bounds,
    rectangle,
    shifted,
)
from bgdiag.report.schematics.symbols import SYMBOLS, Pin, Symbol, box, ground

_LONGEST_LABEL = 28
_DIAL = 11  # a gauge's radius
_TURNS: tuple[Move, ...] = (
    lambda p: p,
    lambda p: -p.conjugate(),
    lambda p: p.conjugate(),
    lambda p: p * 1j,
    lambda p: p * -1j,
)
_MARKS = {  # the colours of the words, the outline and the ground
    "suspect": (palette.FAULT_INK, palette.FAULT, palette.FAULT_WASH),
    "drift": (palette.INK, palette.DRIFT, palette.DRIFT_WASH),
    "cleared": (palette.HEALTHY, palette.HEALTHY_WASH, palette.HEALTHY_WASH),
    "next": (palette.INK, palette.INK, WHITE),
}


@dataclass(frozen=True)
class Figure:
    """What answers to one name. With a `lane` it is only the room that is kept for that node's line."""

    name: str
    shapes: Sequence[Shape]
    boxes: Sequence[Box]  # that no line may cross
    pins: Sequence[tuple[str, Pin]] = ()  # with their nodes
    lane: bool = False

    @cached_property
    def box(self) -> Box:
        return Box.around(corner for box in self.boxes for corner in box.corners)

    def shifted(self, by: complex) -> "Figure":
        boxes = [Box.around(corner + by for corner in box.corners) for box in self.boxes]
        pins = [(node, pin._replace(at=pin.at + by)) for node, pin in self.pins]
        return replace(self, shapes=shifted(self.shapes, by), boxes=boxes, pins=pins)


def extent(figures: Iterable[Figure]) -> Box:
    return Box.around(corner for figure in figures for corner in figure.box.corners)


def symbol_of(part: Part, known: Collection[str] = ()) -> Symbol:
    """A model's own submodel may have a library part's name, and other ports. A box has the `known` nodes left."""
    symbol = None if part.plain else SYMBOLS.get(part.kind)
    if symbol and symbol.pins.keys() == part.ports.keys():
        return symbol
    left = [key for key, port in part.ports.items() if port.node in known]
    return box(left, [key for key in part.ports if key not in left], part.kind if part.plain else "")


def between_nodes(plan: Plan, part: Part, entry: str | None, known: Collection[str]) -> list[Figure]:
    """Draw a part that joins nodes, entered from the left if at all. Its name is above it, and its gauges are below."""
    symbol = symbol_of(part, known)
    if entry is None:
        symbol = _turned(symbol, _port_at(part, part.nodes[0]), RIGHT)
    elif symbol.pins[_port_at(part, entry)].facing == RIGHT:
        symbol = _turned(symbol, _port_at(part, entry), LEFT)
    body = _body(plan, part, symbol)
    middle, rows = bounds(symbol.shapes).middle.real, [pin.row for _, pin in body.pins]
    label = _label(plan, part.name, "middle", _remarks(part, symbol))
    label = shifted(label, complex(middle, min(body.box.top, *rows) - 7 - bounds(label).bottom))
    figures, y = [_joined(body, label)], max(body.box.bottom, *rows) + 12
    x = middle + 14 * any(abs(pin.at.real - middle) < 9 and pin.facing == DOWN for pin in symbol.pins.values())
    start = complex(x, min(bounds(symbol.shapes).bottom, 14) if len(symbol.pins) < 4 else body.box.bottom)
    for gauge in part.gauges:
        figures.append(_dial(plan, gauge, complex(x, y + _DIAL), start))
        start, y = complex(x, y + 2 * _DIAL), figures[-1].box.bottom + 6
    return figures


def on_node(plan: Plan, part: Part, side: complex) -> list[Figure]:
    """Draw a part that has one node, on that `side` of a line through 0. Its name and its gauges are to its right."""
    port = _port_at(part, part.nodes[0])
    symbol = _turned(symbol_of(part, part.nodes), port, -side)
    offset = 10 * side - symbol.pins[port].at
    symbol = symbol.moved(lambda point: point + offset)
    body = _body(plan, part, symbol)
    x = body.box.right + 7
    label = _label(plan, part.name, "start", _remarks(part, symbol))
    height = bounds(label).bottom - bounds(label).top + 30 * len(part.gauges)
    top = bounds(symbol.shapes).middle.imag + 2 * side.imag - height / 2
    top = max(top, 14) if side == DOWN else min(top, -14 - height)
    label = shifted(label, complex(x, top - bounds(label).top))
    figures, y = [_joined(body, label)], bounds(label).bottom + 7 + _DIAL
    for i, gauge in enumerate(part.gauges):
        start = complex(_edge(symbol), min(max(y + 30 * i, body.box.top + 14), bounds(symbol.shapes).bottom - 14))
        figures.append(_dial(plan, gauge, complex(x + _DIAL + 4, y + 30 * i), start))
    return figures


def gauge_on_node(plan: Plan, gauge: Gauge, node: str, side: complex) -> list[Figure]:
    dial = _dial(plan, gauge, 32 * side, 10 * side)
    stem = Box.around((10 * side, 32 * side))
    return [replace(dial, boxes=[*dial.boxes, stem], pins=[(node, Pin(10 * side, -side))])]


def name_of_node(plan: Plan, node: Node, side: complex) -> list[Figure]:
    """Draw a node's name. Its pin has no direction: the node's line only has to pass it."""
    label = _label(plan, node.name, "middle", colour=palette.SOFT, size=10)
    label = shifted(label, 1j * (7 - bounds(label).top if side == DOWN else -7 - bounds(label).bottom))
    wash = _wash(plan, node.name, bounds(label).grown(-2))
    return [Figure(node.name, [*wash, *label], [bounds(label)], [(node.name, Pin(0, 0))])]


def block(plan: Plan, part: Part) -> list[Figure]:
    """A part that carries no power: a controller, or a signal."""
    label = _label(plan, part.name, "middle", [part.kind, *_remarks(part, None)])
    frame = bounds(label).grown(7)
    outline = replace(rectangle(*frame), colour=palette.SOFT, width=1)
    figures = [Figure(part.name, [*(_wash(plan, part.name, frame.grown(-5)) or [outline]), *label], [frame])]
    for i, gauge in enumerate(part.gauges):
        centre = complex(frame.right + 14 + _DIAL, frame.middle.imag + 30 * i)
        figures.append(_dial(plan, gauge, centre, complex(frame.right, frame.middle.imag)))
    return figures


def loose_gauge(plan: Plan, gauge: Gauge) -> list[Figure]:
    return [_dial(plan, gauge, 0, 0)]


def _port_at(part: Part, node: str) -> str:
    return next(key for key, port in part.ports.items() if port.node == node)


def _turned(symbol: Symbol, port: str, facing: complex) -> Symbol:
    return symbol.moved(next(turn for turn in _TURNS if turn(symbol.pins[port].facing) == facing))


def _edge(symbol: Symbol) -> float:
    return bounds(shape for shape in symbol.shapes if not isinstance(shape, Text)).right


def _body(plan: Plan, part: Part, symbol: Symbol) -> Figure:
    grounds = [ground(port.domain, symbol.pins[key]) for key, port in part.ports.items() if port.node is None]
    shapes = [*symbol.shapes, *(shape for shapes in grounds for shape in shapes)]
    pins = [(port.node, symbol.pins[key]) for key, port in part.ports.items() if port.node]
    boxes = [bounds(symbol.shapes), *map(bounds, grounds)]
    return Figure(part.name, [*_wash(plan, part.name, boxes[0].grown(-2)), *shapes], boxes, pins)


def _joined(body: Figure, label: Sequence[Shape]) -> Figure:
    return replace(body, shapes=[*body.shapes, *label], boxes=[*body.boxes, bounds(label)])


def _remarks(part: Part, symbol: Symbol | None) -> list[str]:
    is_box = symbol and not part.plain and (part.kind not in SYMBOLS or SYMBOLS[part.kind].pins.keys() != {*part.ports})
    return [part.kind] * bool(is_box) + [f"← {', '.join(part.reads)}"] * bool(part.reads)


def _label(
    plan: Plan,
    name: str,
    anchor: Literal["start", "middle"],
    remarks: Sequence[str] = (),
    colour: str = palette.INK,
    size: float = 12,
) -> list[Shape]:
    rows = [Text(0, name, size, anchor, colour), *(Text(0, remark, 10, anchor, palette.SOFT) for remark in remarks)]
    if mark := plan.marks.get(name):
        rows += [
            Text(0, words, 10, anchor, _MARKS[mark.kind][0], mark.kind != "cleared") for words in _lines(mark.words)
        ]
    return [replace(row, at=13j * i, text=_short(row.text)) for i, row in enumerate(rows)]


def _lines(words: str) -> list[str]:
    return words.replace(": ", ":\n").replace("; ", "\n").splitlines()


def _short(text: str) -> str:
    return visible(text if len(text) <= _LONGEST_LABEL else f"{text[: _LONGEST_LABEL - 9]}…{text[-8:]}")


def _wash(plan: Plan, name: str, around: Box) -> list[Shape]:
    if (mark := plan.marks.get(name)) is None:
        return []
    _, outline, fill = _MARKS[mark.kind]
    return [replace(rectangle(*around.grown(5), fill), colour=outline, width=2, dashed=mark.kind == "next")]


def _dial(plan: Plan, gauge: Gauge, centre: complex, start: complex) -> Figure:
    """Draw a gauge's dial, with a thin line from `start`. A probe's is dashed."""
    mark = plan.marks.get(gauge.name)
    dial = Circle(centre, _DIAL, dashed=gauge.probe, width=1.2)
    if mark:
        dial = replace(dial, colour=palette.INK if mark.kind == "cleared" else _MARKS[mark.kind][1])
        dial = replace(dial, fill=_MARKS[mark.kind][2], width=1.2 if mark.kind == "cleared" else 2.6)
    label = _label(plan, gauge.name, "start", size=11)
    label = shifted(label, centre + _DIAL + 4 - 1j * bounds(label).middle.imag)
    shapes = [dial, Text(centre, gauge.letter, 11 if len(gauge.letter) < 3 else 9, bold=True), *label]
    return Figure(gauge.name, [Line((start, centre), width=0.9, colour=palette.SOFT), *shapes], [bounds(shapes)])
