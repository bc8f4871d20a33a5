"""A finished schematic, as SVG or PNG."""

import html
import io
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from bgdiag.report import palette
from bgdiag.report.phrases import visible
from bgdiag.report.schematics.figures import Figure
from bgdiag.report.schematics.placement import placed
from bgdiag.report.schematics.plan import Node, Plan
from bgdiag.report.schematics.routing import Wiring, routed
from bgdiag.report.schematics.shapes import Box, Circle, Line, Shape, Text, bounds
from bgdiag.report.schematics.symbols import MECHANICAL, SYMBOLS

_PNG_SCALE, _MOST_PIXELS = 2, 8000
_STROKES = 'fill="none" stroke-linejoin="round" stroke-linecap="round" font-family="Helvetica, Arial, sans-serif"'


@dataclass(frozen=True)
class Schematic:
    """The picture of a plan. It is laid out when it is first asked for."""

    plan: Plan

    def svg(self) -> str:
        """The picture as SVG. Each part, node and gauge is a group with its name as `data-name`."""
        groups = []
        for figure in self._figures:
            mark = self.plan.marks.get(figure.name)
            kind = f"part {mark.kind}" if figure.boxes and mark else "part" if figure.boxes else "line"
            areas = "".join(f'<rect class="area" {_place(box.grown(3))} pointer-events="all"/>' for box in figure.boxes)
            drawn = "".join(map(_element, figure.shapes))
            groups.append(f'<g class="{kind}" data-name="{html.escape(visible(figure.name))}">{areas}{drawn}</g>\n')
        return _svg(self._frame, f"Schematic of {self.plan.title}", "".join(groups))

    def png(self) -> bytes:
        from matplotlib import patches
        from matplotlib.figure import Figure as Canvas

        left, top, right, bottom = self._frame
        canvas = Canvas(((right - left) / 72, (bottom - top) / 72))  # a pixel of the SVG is a point
        axes = canvas.add_axes((0, 0, 1, 1), xlim=(left, right), ylim=(bottom, top))
        axes.set_axis_off()
        for shape in (shape for figure in self._figures for shape in figure.shapes):
            if isinstance(shape, Text):
                side, weight = "center" if shape.anchor == "middle" else "left", "bold" if shape.bold else "normal"
                font = {"size": shape.size, "color": shape.colour, "ha": side, "va": "center", "weight": weight}
                axes.text(shape.at.real, shape.at.imag, shape.text, font, parse_math=False)
                continue
            patch = (
                patches.Circle((shape.centre.real, shape.centre.imag), shape.radius)
                if isinstance(shape, Circle)
                else patches.Polygon(
                    [(p.real, p.imag) for p in shape.points], closed=shape.points[0] == shape.points[-1]
                )
            )
            dashes = (0, (2, 2)) if shape.dashed else "-"
            patch.set(fc=shape.fill or "none", ec=shape.colour, lw=shape.width, ls=dashes, joinstyle="round")
            axes.add_patch(patch)
        file = io.BytesIO()
        canvas.savefig(file, format="png", dpi=72 * min(_PNG_SCALE, _MOST_PIXELS / max(right - left, bottom - top)))
        return file.getvalue()

    @cached_property
    def _figures(self) -> list[Figure]:
        """The lines come last, so that no mark's colour hides them."""
        figures = placed(self.plan)
        lines = [Figure(name, self._lines(self.plan.nodes[name], w), ()) for name, w in routed(figures).items()]
        return [figure for figure in figures if not figure.lane] + lines

    @property
    def _frame(self) -> Box:
        return bounds(shape for figure in self._figures for shape in figure.shapes).grown(12)

    def _lines(self, node: Node, wiring: Wiring) -> list[Shape]:
        """Shafts and rods are thick and grey, and heat flows along dashes. A pin that is cut off names its node."""
        rigid, mark = node.domain in MECHANICAL, self.plan.marks.get(node.name)
        colour = palette.FAULT if mark and mark.kind == "suspect" else palette.MEASURED if rigid else palette.INK
        width, dashed = 3.5 if rigid else 1.4, node.domain == "thermal"
        return [
            *(Line(tuple(path), None, dashed, width, colour) for path in wiring.paths),
            *(Circle(joint, 2.2 + rigid, colour, colour=colour) for joint in wiring.joints),
            *(Text(pin.at + 12 * pin.facing, f"({node.name})", 9, colour=palette.SOFT) for pin in wiring.cut_off),
        ]


def icon(kind: str) -> str | None:
    """The bare symbol of a part of the library, as SVG."""
    shapes: Sequence[Shape] = SYMBOLS[kind].shapes if kind in SYMBOLS else ()
    return _svg(bounds(shapes).grown(3), kind, "".join(map(_element, shapes))) if shapes else None


def _svg(frame: Box, title: str, body: str) -> str:
    width, height = round(frame.right - frame.left), round(frame.bottom - frame.top)
    size = f'width="{width}" height="{height}" viewBox="{frame.left:.0f} {frame.top:.0f} {width} {height}"'
    label = f'class="schematic" role="group" aria-label="{html.escape(visible(title))}"'
    ground = f'<rect {_place(frame)} fill="#fff"/>'
    return f'<svg xmlns="http://www.w3.org/2000/svg" {size} {label} {_STROKES}>\n{ground}{body}</svg>\n'


def _place(box: Box) -> str:
    return (
        f'x="{box.left:.0f}" y="{box.top:.0f}" width="{box.right - box.left:.0f}" height="{box.bottom - box.top:.0f}"'
    )


def _element(shape: Shape) -> str:
    if isinstance(shape, Text):
        place = f'x="{shape.at.real:.1f}" y="{shape.at.imag + 0.35 * shape.size:.1f}" text-anchor="{shape.anchor}"'
        font = f'font-size="{shape.size:g}" fill="{shape.colour}"' + ' font-weight="bold"' * shape.bold
        return f"<text {place} {font}>{html.escape(shape.text)}</text>" if shape.text else ""
    look = f'stroke="{shape.colour}" stroke-width="{shape.width:g}"' + ' stroke-dasharray="3 3.5"' * shape.dashed
    look += f' fill="{shape.fill}"' if shape.fill else ""
    if isinstance(shape, Circle):
        return f'<circle cx="{shape.centre.real:.1f}" cy="{shape.centre.imag:.1f}" r="{shape.radius:g}" {look}/>'
    points = " ".join(f"{round(point.real, 1):g},{round(point.imag, 1):g}" for point in shape.points)
    return f'<polyline points="{points}" {look}/>'
