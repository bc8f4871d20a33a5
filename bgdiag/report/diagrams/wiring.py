"""The sketch of a circuit, or of any network of functions."""

from collections.abc import Collection

from bgdiag.circuit.gates import FLIP_FLOP, GATES
from bgdiag.network.discrete import DiscreteComponent, DiscreteNetwork
from bgdiag.report.diagrams.sketch import Link, Node, Sketch

_KINDS = {id(gate): kind for kind, gate in reversed(GATES.items())}
_OF_ONE_INPUT = {"AND": "BUFF", "NAND": "NOT"}


def wiring_sketch(name: str, network: DiscreteNetwork, outputs: Collection[str]) -> Sketch:
    nodes, links = {}, []
    for part in network.components:
        nodes[part.name] = Node(part.name, "", "input") if part.is_input else Node(part.name, _kind(part), "block")
        links += [Link(network.names[read], part.name) for read in dict.fromkeys(part.reads)]
    for output in outputs:
        nodes[output] = nodes[output]._replace(role="sensor")
    return Sketch(name, nodes, links)


def _kind(part: DiscreteComponent) -> str:
    if part.is_delay:
        return FLIP_FLOP if part.domain.values == (0, 1) else "delay"
    kind = _KINDS.get(id(part.law), "")
    return kind if part.reads[1:] else _OF_ONE_INPUT.get(kind, kind)
