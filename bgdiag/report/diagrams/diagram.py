"""A diagram as the user gets it."""

import os
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from subprocess import SubprocessError, TimeoutExpired

from bgdiag.bondgraph.graph import BondGraph
from bgdiag.common.arguments import checked
from bgdiag.common.errors import BgdiagError, did_you_mean
from bgdiag.common.wording import quoted
from bgdiag.io.outputs import DIAGRAM, check_target, write_output
from bgdiag.report.diagrams.dot import dot_text
from bgdiag.report.diagrams.rendering import PATIENCE, can_lay_out, rendered
from bgdiag.report.diagrams.sketch import Sketch, marks_of
from bgdiag.report.schematics.picture import Schematic
from bgdiag.report.schematics.plan import is_made_of_parts, plan_of
from bgdiag.results.diagnosis import Diagnosis

LARGEST = 1200  # nodes and links that Graphviz lays out in a few seconds
_READABLE = 150  # nodes and links in a diagram that is cut
_REMEDY = "Name a part to draw around (--around NAME), or write DOT."


class LayoutError(BgdiagError):
    pass


@dataclass(frozen=True, repr=False)
class Diagram:
    """What `draw` returns. A notebook shows it."""

    _sketch: Sketch
    _schematic: Schematic | None = None  # what SVG and PNG show, if there is one

    def __repr__(self) -> str:
        return f"<Diagram of {self._sketch.title!r}: {len(self._sketch.nodes)} nodes>"

    def dot(self) -> str:
        """The diagram in Graphviz's DOT language. That has no symbols, so a schematic is given as its bond graph."""
        return dot_text(self._sketch)

    def svg(self) -> str:
        """The picture as the text of an SVG file."""
        if self._schematic:
            return self._schematic.svg()
        text = self._render("svg").decode()
        text = re.sub(r'<g [^>]*class="node.*?</g>', _centred, text, flags=re.DOTALL)
        text = re.sub(r'<g id="\w+"', "<g", text)  # a page may hold several diagrams
        return re.sub(r"<!--.*?-->\n|<title>.*?</title>\n", "", text[text.index("<svg") :])

    def png(self) -> bytes:
        """The picture as the bytes of a PNG file."""
        return self._schematic.png() if self._schematic else self._render("png")

    @checked
    def save(self, path: str | os.PathLike[str], *, force: bool = False) -> None:
        """Write SVG, PNG or DOT, by the ending of the file's name.

        Args:
            path: A `.svg`, `.png` or `.dot` file.
            force: Also replace a file that bgdiag did not write, or that has changed since.
        """
        check_target(path, DIAGRAM, force=force)
        suffix = Path(path).suffix.lower()
        content = self.svg() if suffix == ".svg" else self.png() if suffix == ".png" else self.dot()
        write_output(path, content, DIAGRAM, force=force)

    def _repr_svg_(self) -> str | None:
        try:
            return self.svg()
        except LayoutError:
            return None

    def _render(self, kind: str) -> bytes:
        sketch = self._sketch
        if not can_lay_out():
            remedy = 'Install it with: pip install "bgdiag[diagrams]". Or write DOT, which needs nothing.'
            raise LayoutError(f"SVG and PNG need pygraphviz, which is not installed. {remedy}")
        if sketch.size > LARGEST:
            problem = (
                f"has {len(sketch.nodes):,} nodes and {len(sketch.links):,} links, and the limit is {LARGEST:,} in all"
            )
            raise LayoutError(f"the diagram {problem}. {_REMEDY}")
        try:
            return rendered(self.dot(), kind)
        except SubprocessError as error:
            problem = f"took over {PATIENCE} s" if isinstance(error, TimeoutExpired) else "failed"
            raise LayoutError(f"Graphviz {problem} on this diagram. {_REMEDY}") from error


def _centred(node: re.Match[str]) -> str:
    """Graphviz centres a label for the font that it finds here, and the viewer may have another."""
    (outline,) = re.findall(r'<(?:path|polygon) [^>]* (?:d|points)="([^"]*)"', node[0])
    across = [float(x) for x in re.findall(r"(-?[\d.]+),", outline)]
    middle = (min(across) + max(across)) / 2
    return re.sub(r'(<text [^>]*?)text-anchor="start" x="[^"]*"', rf'\1text-anchor="middle" x="{middle:.2f}"', node[0])


def diagram(
    sketch: Sketch, result: Diagnosis | None = None, around: str | Iterable[str] = (), graph: BondGraph | None = None
) -> Diagram:
    """Mark what the result says, and cut the sketch to the parts named, or if it is large to the suspects.

    A `graph` that is made of parts, and is not cut to any by name, is shown as a schematic.
    """
    if result is not None and not isinstance(result, Diagnosis):
        raise BgdiagError("draw takes what diagnose returned, or nothing. To write a file, use draw().save(path).")
    centres = list(map(str, around)) if isinstance(around, Iterable) and not isinstance(around, str) else [str(around)]
    parts = {node.part for node in sketch.nodes.values()}
    for name in centres:
        if name not in parts:
            raise BgdiagError(f"the diagram has no {quoted(name)}.{did_you_mean(name, parts) or ' Name a part.'}")
    marks = {} if result is None else {part: mark for part, mark in marks_of(result).items() if part in parts}
    schematic = Schematic(plan_of(graph, marks)) if graph and not centres and is_made_of_parts(graph) else None
    used = {*centres, *marks, *(trace.sensor for trace in (result.traces if result else ()))}
    sketch = sketch.only(key for key, node in sketch.nodes.items() if node.role != "probe" or node.part in used)
    if not centres and sketch.size > 2 * _READABLE:
        centres = [part for part, mark in marks.items() if mark.kind != "cleared"]
    return Diagram(replace(sketch.around(centres, _READABLE) if centres else sketch, marks=marks), schematic)
