"""A sketch in Graphviz's DOT language. A user's name is only ever a label, and there it is escaped."""

import html
from collections import Counter, defaultdict
from collections.abc import Mapping

from bgdiag.report import palette
from bgdiag.report.diagrams.grid import Cell, on_grid
from bgdiag.report.diagrams.sketch import Link, Sketch
from bgdiag.report.phrases import visible

_FONT = 'fontname="Helvetica"'
_LONGEST_NAME = 40
_LETTER, _GAP = 6.4, 34  # in points: the width of a letter, and the length of a bond on the grid
_MOST_TO_AVOID = 70  # nodes: without layers, the time to bend links around them grows with their cube
_LAYERS = "layout=dot rankdir=LR nodesep=0.16 ranksep=0.32 nslimit=4 mclimit=0.5"
_GRID = "layout=neato inputscale=72"
_SPRINGS = 'layout=neato overlap=vpsc sep="+14" esep="+3"'
_BOND = f'dir=both color="{palette.INK}" arrowsize=1.1 penwidth=1.1'
_ROLES = {
    "element": "",
    "junction": "",
    "block": f'color="{palette.FAINT}"',
    "input": f'fillcolor="{palette.GREY}" style=filled',
    "sensor": f'color="{palette.INK}"',
    "probe": f'color="{palette.INK}" style="rounded,filled,dashed"',
}
_MARKS = {
    "suspect": (
        palette.FAULT_INK,
        f'class=suspect color="{palette.FAULT}" fillcolor="{palette.FAULT_WASH}" penwidth=2.5 margin="0.1,0.05"',
    ),
    "drift": (palette.INK, f'color="{palette.DRIFT}" fillcolor="{palette.DRIFT_WASH}" penwidth=2.5'),
    "cleared": (palette.HEALTHY, f'fillcolor="{palette.HEALTHY_WASH}"'),
    "next": (palette.INK, f'color="{palette.INK}" penwidth=2.5 style="rounded,filled,dashed"'),
}


def dot_text(sketch: Sketch) -> str:
    ids = {key: f"n{number}" for number, key in enumerate(sketch.nodes)}
    has_bonds = any(link.bond for link in sketch.links)
    ends = Counter(key for link in sketch.links for key in (link.tail, link.head))
    cells = on_grid(sketch)
    positions = _positions(sketch, cells) if cells else {}
    splines = "line" if has_bonds and len(ids) > _MOST_TO_AVOID else "true"
    lines = [
        f"graph [{_FONT} pad=0.15 {_GRID if cells else _SPRINGS if has_bonds else _LAYERS} splines={splines}]",
        f'node [{_FONT} fontsize=11 fontcolor="{palette.INK}" shape=box style="rounded,filled" fillcolor=white'
        ' color=transparent width=0.3 height=0.3 margin="0.06,0.03"]',
        f'edge [color="{palette.MEASURED}" arrowsize=0.6 penwidth=0.9]',
        *(f"{ids[key]} [{_node(sketch, key)}{positions.get(key, '')}]" for key in sketch.nodes),
        *(f"{ids[k.tail]} -> {ids[k.head]}" + (f" [{_link(k, ends)}]" if has_bonds else "") for k in sketch.links),
    ]
    if sketch.left_out:
        note = f"{sketch.left_out:,} more nodes are left out; … marks where they join."
        lines.append(f'graph [label="\\n{note}" fontsize=11 fontcolor="{palette.SOFT}"]')
    return "digraph bgdiag {\n" + "".join(f"  {line}\n" for line in lines) + "}\n"


def _node(sketch: Sketch, key: str) -> str:
    node = sketch.nodes[key]
    name = _text(node.part) + (" …" if key in sketch.open_ends else "")
    size = 16 if node.role in ("element", "junction") else 11
    rows = [f'<font point-size="{size}"><b>{_text(node.heading)}</b></font>'] if node.heading else []
    rows.append(f'<font color="{palette.SOFT}">{name}</font>' if node.role == "junction" else name)
    look = ""
    if mark := sketch.marks.get(node.part):
        colour, look = _MARKS[mark.kind]
        rows.append(f'<font point-size="9" color="{colour}">{_text(mark.words)}</font>')
    cells = "".join(f"<tr><td>{row}</td></tr>" for row in rows)
    label = f'label=<<table border="0" cellspacing="0" cellpadding="0">{cells}</table>>'
    return " ".join(filter(None, (label, _ROLES[node.role], look)))


def _text(text: str) -> str:
    """Graphviz reads markup and entities in a label, and also escapes such as \\N."""
    short = text if len(text) <= _LONGEST_NAME else f"{text[: _LONGEST_NAME - 13]}…{text[-12:]}"
    return html.escape(visible(short).replace("\\", "\\\\")).replace("&#x27;", "'")


def _link(link: Link, ends: Mapping[str, int]) -> str:
    """The attributes of a link in a bond graph. Its spring, in inches, is longer where both its ends are crowded."""
    crowd = min(ends[link.tail], ends[link.head], 4) - 1
    if not link.bond:
        return f"style=dashed len={1 + 0.8 * crowd:.1f}"
    head = "teelvee" if link.stroke == "head" else "lvee"
    tail = "tee" if link.stroke == "tail" else "none"
    return f"{_BOND} arrowhead={head} arrowtail={tail} len={1.2 + 0.3 * crowd:.1f}"


def _positions(sketch: Sketch, cells: Mapping[str, Cell]) -> dict[str, str]:
    """Each node's position in points. A column is as wide as its longest label, and a row as high as its highest."""
    widths: dict[float, float] = defaultdict(float)
    heights: dict[float, float] = defaultdict(float)
    for key, cell in cells.items():
        node = sketch.nodes[key]
        words = mark.words if (mark := sketch.marks.get(node.part)) else ""
        letters = max(min(len(visible(node.part)), _LONGEST_NAME), 0.8 * len(words), len(node.heading))
        widths[cell.real] = max(widths[cell.real], 10 + _LETTER * letters)
        heights[cell.imag] = max(heights[cell.imag], 20 + 16 * bool(node.heading) + 10 * bool(words))
    x, y = _centres(widths), _centres(heights)
    return {key: f' pos="{x[cell.real]:.0f},{y[cell.imag]:.0f}!"' for key, cell in cells.items()}


def _centres(sizes: Mapping[float, float]) -> dict[float, float]:
    centres, edge = {}, 0.0
    for index in sorted(sizes):
        centres[index] = edge + sizes[index] / 2
        edge += sizes[index] + _GAP
    return centres
