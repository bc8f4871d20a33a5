"""The sketch of a bond graph, with its inputs, signals and sensors."""

from collections.abc import Iterator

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
        links += [Link(source, key) for source in dict.fromkeys(_sources(graph, law)) if source != key]
    return Sketch(graph.name, nodes, links)


def _sources(graph: BondGraph, law: sympy.Expr) -> Iterator[str]:
    """The inputs and elements whose variables a formula reads."""
    for name in sorted(symbol.name for symbol in law.free_symbols):
        owner, _, variable = name.rpartition(".")
        if name in graph.outputs:
            yield from _sources(graph, graph.outputs[name])
        elif name in graph.inputs or name in graph.elements:
            yield name
        elif owner in graph.elements and variable in VARIABLES[graph.elements[owner].kind]:
            yield owner
