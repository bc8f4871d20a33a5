"""The sketch of a bond graph, with its inputs, signals and sensors."""

from collections import defaultdict
from collections.abc import Iterator, Set
from dataclasses import replace

import sympy

from bgdiag.bondgraph.causality import Causality
from bgdiag.bondgraph.graph import VARIABLES, BondGraph
from bgdiag.report.diagrams.sketch import Link, Node, Role, Sketch
from bgdiag.report.diagrams.strokes import causal_strokes

_ROLES: dict[str, Role] = {"0": "junction", "1": "junction", "signal": "block", "integrator": "block"}


def bond_sketch(graph: BondGraph, causality: Causality) -> Sketch:
    nodes = {name: Node(name, e.kind, _ROLES.get(e.kind, "element")) for name, e in graph.elements.items()}
    links = [
        Link(bond.tail, bond.head, True, None if end is None else "head" if end == bond.head else "tail")
        for bond, end in zip(graph.bonds, causal_strokes(graph, causality), strict=True)
    ]
    laws = {name: element.law for name, element in graph.elements.items() if element.law is not None}
    for name in graph.inputs:
        nodes[name] = Node(name, "", "input")
    for name, sensor in graph.sensors.items():
        nodes[sensor.reading] = Node(name, "", "probe" if sensor.probe else "sensor")
        laws[sensor.reading] = sensor.measures
    for key, law in laws.items():
        links += [Link(source, key) for source in dict.fromkeys(sources(graph, law)) if source != key]
    # A part whose other end is `ground` is left with a junction that the user never wrote, and that joins nothing.
    inner = {
        name for name, e in graph.elements.items() if nodes[name].role == "junction" and "." in name and not e.suspect
    }
    return _bypassed(Sketch(graph.name, nodes, links), inner)


def _bypassed(sketch: Sketch, junctions: Set[str]) -> Sketch:
    """One bond in place of each of these junctions that only passes a bond on."""
    touching = defaultdict(list)
    for link in sketch.links:
        touching[link.tail].append(link)
        touching[link.head].append(link)
    joined: dict[Link, Link | None] = {}
    gone = set()
    for name in (name for name in sketch.nodes if name in junctions and len(touching[name]) == 2):
        first, second = sorted(touching[name], key=lambda link: link.head != name)
        passes = first.bond and second.bond and first.head == second.tail and first.tail != second.head
        if passes and first not in joined and second not in joined:
            joined |= {first: first._replace(head=second.head), second: None}
            gone.add(name)
    links = [kept for link in sketch.links if (kept := joined.get(link, link))]
    return replace(sketch, nodes={key: node for key, node in sketch.nodes.items() if key not in gone}, links=links)


def sources(graph: BondGraph, law: sympy.Expr) -> Iterator[str]:
    """The inputs and elements whose variables a formula reads."""
    for name in sorted(symbol.name for symbol in law.free_symbols):
        owner, _, variable = name.rpartition(".")
        if name in graph.outputs:
            yield from sources(graph, graph.outputs[name])
        elif name in graph.inputs or name in graph.elements:
            yield name
        elif owner in graph.elements and variable in VARIABLES[graph.elements[owner].kind]:
            yield owner
