"""Graphviz, in a process of its own: it can crash, take for ever, and write its doubts to the standard error.

This file is that process's script, so it imports nothing of the package.
"""

import cmath
import subprocess
import sys
from importlib.util import find_spec
from typing import Any

PATIENCE = 60  # seconds
_DPI, _MOST_PIXELS = 144, 8000


def can_lay_out() -> bool:
    return find_spec("pygraphviz") is not None


def rendered(dot: str, kind: str) -> bytes:
    """The SVG or PNG. Raises `subprocess.SubprocessError` if Graphviz fails, or runs out of time."""
    command = [sys.executable, "-P", __file__, kind]
    return subprocess.run(command, input=dot.encode(), capture_output=True, check=True, timeout=PATIENCE).stdout


def _render(dot: str, kind: str) -> bytes:
    from pygraphviz import AGraph

    graph = AGraph(string=dot)
    if graph.graph_attr.get("overlap"):
        _turn_level(graph, AGraph(string=dot))
    if kind == "png":
        inches = _MOST_PIXELS // _DPI
        graph.graph_attr.update(dpi=str(_DPI), size=f"{inches},{inches}")
    return bytes(graph.draw(format=kind, prog=graph.graph_attr["layout"]))


def _turn_level(graph: Any, trial: Any) -> None:
    """Springs come to rest at any angle. Start them from a rest whose long axis lies across the page."""
    trial.graph_attr.update(splines="false", overlap="true")
    trial.layout("neato")
    points = [complex(*map(float, trial.get_node(node).attr["pos"].split(","))) / 72 for node in graph]
    middle = sum(points) / len(points)
    turn = cmath.exp(-0.5j * cmath.phase(sum((point - middle) ** 2 for point in points)))
    turn *= -1 if ((points[0] - middle) * turn).real > 0 else 1  # the model's first element is on the left
    for node, point in zip(graph, points, strict=True):
        node.attr["pos"] = f"{(point * turn).real:.3f},{(point * turn).imag:.3f}"


if __name__ == "__main__":
    sys.stdout.buffer.write(_render(sys.stdin.buffer.read().decode(), sys.argv[1]))
