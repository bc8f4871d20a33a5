"""A diagram as the user gets it."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from bgdiag.diagnosis.result import Diagnosis
from bgdiag.errors import BgdiagError, did_you_mean
from bgdiag.files.atomic import write_atomically
from bgdiag.report.diagrams.dot import dot_text
from bgdiag.report.diagrams.sketch import Sketch, marks_of
from bgdiag.report.target import check_target
from bgdiag.wording import quoted

SUFFIXES = (".svg", ".png", ".dot", ".gv")
LARGEST = 900  # nodes and links that Graphviz lays out in a few seconds
_READABLE = 150  # nodes and links in a diagram that is cut
_DPI, _MOST_PIXELS = 144, 8000


class TooLargeError(BgdiagError):
    pass


@dataclass(frozen=True, repr=False)
class Diagram:
    """What `draw` returns. A notebook shows it."""

    _sketch: Sketch

    def __repr__(self) -> str:
        return f"<Diagram of {self._sketch.title!r}: {len(self._sketch.nodes)} nodes>"

    def dot(self) -> str:
        """In Graphviz's language. It needs no layout, so it has no limit of size."""
        return dot_text(self._sketch)

    def svg(self) -> str:
        text = self._render("svg").decode()
        text = re.sub(r'<g [^>]*class="node.*?</g>', _centred, text, flags=re.DOTALL)
        return re.sub(r'<!--.*?-->\n|<title>.*?</title>\n| id="(?:graph|node|edge)\d+"', "", text[text.index("<svg") :])

    def png(self) -> bytes:
        inches = _MOST_PIXELS // _DPI
        return self._render("png", dpi=str(_DPI), size=f"{inches},{inches}")

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write SVG, PNG or DOT, by the ending of the file's name."""
        check_target(path, SUFFIXES)
        suffix = Path(path).suffix.lower()
        write_atomically(path, self.svg() if suffix == ".svg" else self.png() if suffix == ".png" else self.dot())

    def _repr_svg_(self) -> str | None:
        return self.svg() if self._sketch.size <= LARGEST else None

    def _render(self, kind: str, **settings: str) -> bytes:
        from pygraphviz import AGraph

        sketch = self._sketch
        if sketch.size > LARGEST:
            raise TooLargeError(
                f"the diagram has {len(sketch.nodes):,} nodes and {len(sketch.links):,} links, and at most {LARGEST} "
                "in all are laid out. Name a part to draw around (--around NAME), or write DOT."
            )
        graph = AGraph(string=self.dot())
        graph.graph_attr.update(settings)
        with _hushed():
            if graph.graph_attr.get("overlap"):
                _turn_level(graph)
            return bytes(graph.draw(format=kind, prog=graph.graph_attr["layout"]))


def _centred(node: re.Match[str]) -> str:
    """Graphviz centres a label for the font that it finds here, and the viewer may have another."""
    outline = re.search(r'<path [^>]* d="([^"]*)"', node[0])
    across = [float(x) for x in re.findall(r"(-?[\d.]+),", outline[1] if outline else "0,")]
    middle = (min(across) + max(across)) / 2
    return re.sub(r'(<text [^>]*?)text-anchor="start" x="[^"]*"', rf'\1text-anchor="middle" x="{middle:.2f}"', node[0])


def _turn_level(graph: Any) -> None:
    """Springs come to rest at any angle. Start them from a rest whose long axis lies across the page."""
    trial = graph.copy()
    trial.graph_attr.update(splines="false", overlap="true")
    trial.layout("neato")
    points = np.array([complex(*map(float, trial.get_node(node).attr["pos"].split(","))) for node in graph]) / 72
    points -= points.mean()
    points *= np.exp(-0.5j * np.angle((points**2).sum()))
    points *= -1 if points[0].real > 0 else 1  # the model's first element is on the left
    for node, point in zip(graph, points, strict=True):
        node.attr["pos"] = f"{point.real:.3f},{point.imag:.3f}"


@contextmanager
def _hushed() -> Iterator[None]:
    """Graphviz's libraries write their doubts about the system's fonts straight to the standard error."""
    with open(os.devnull, "wb") as sink:
        kept = os.dup(2)
        os.dup2(sink.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(kept, 2)
            os.close(kept)


def diagram(sketch: Sketch, result: Diagnosis | None = None, around: str | Iterable[str] = ()) -> Diagram:
    """Mark what the result says, and cut the sketch to the parts named, or if it is large to the suspects."""
    centres, parts = [around] if isinstance(around, str) else list(around), {n.part for n in sketch.nodes.values()}
    for name in centres:
        if name not in parts:
            raise BgdiagError(f"the diagram has no {quoted(name)}.{did_you_mean(name, parts) or ' Name a part.'}")
    marks = {} if result is None else {part: mark for part, mark in marks_of(result).items() if part in parts}
    used = {*centres, *marks, *(trace.sensor for trace in (result.traces if result else ()))}
    sketch = sketch.only(key for key, node in sketch.nodes.items() if node.role != "probe" or node.part in used)
    if not centres and sketch.size > 2 * _READABLE:
        centres = [part for part, mark in marks.items() if mark.kind != "cleared"]
    return Diagram(replace(sketch.around(centres, _READABLE) if centres else sketch, marks=marks))
