"""What a schematic shows: parts, the nodes that join them, and where each gauge sits."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import sympy

from bgdiag.bondgraph.graph import BondGraph
from bgdiag.network.continuous import Sensor
from bgdiag.report.diagrams.bonds import sources
from bgdiag.report.diagrams.sketch import Mark
from bgdiag.units import unit_change

MOST_PARTS = 150  # beyond it a schematic cannot be taken in, and its lines take seconds to lay
_LETTERS = {
    **{"K": "T", "Pa": "p", "m^3/s": "Q", "kg/s": "Q", "V": "V", "A": "A", "W": "W", "m": "x", "m/s": "v"},
    **{"m/s^2": "a", "m^3": "V", "N": "F", "N*m": "τ", "rad/s": "n"},
}


class Gauge(NamedTuple):
    name: str
    letter: str
    probe: bool


class Port(NamedTuple):
    domain: str
    node: str | None  # None is ground


@dataclass
class Part:
    name: str
    kind: str
    ports: dict[str, Port]
    plain: bool = False  # an element of the bond graph
    reads: list[str] = field(default_factory=list)  # the inputs, blocks and other parts that its laws read
    gauges: list[Gauge] = field(default_factory=list)

    @property
    def nodes(self) -> list[str]:
        return [port.node for port in self.ports.values() if port.node]


@dataclass
class Node:
    name: str
    domain: str
    named: bool = True  # else it is only the bond between two plain elements
    gauges: list[Gauge] = field(default_factory=list)


@dataclass
class Plan:
    title: str
    parts: dict[str, Part]
    nodes: dict[str, Node]
    loose: list[Gauge] = field(default_factory=list)  # those that measure no part
    marks: dict[str, Mark] = field(default_factory=dict)  # by part, node or gauge

    def owner(self, element: str) -> str:
        """The part or node in which an element of the bond graph lies."""
        return element if element in self.nodes or element in self.parts else element.partition(".")[0]


def is_made_of_parts(graph: BondGraph) -> bool:
    """Whether most of what carries power is a part, and there are few enough to draw."""
    parts = sum(bool(assembly.ports) for assembly in graph.assemblies.values())
    own = [e for name, e in graph.elements.items() if name.partition(".")[0] not in graph.assemblies]
    plain = sum(element.kind not in ("0", "1", "signal", "integrator") for element in own)
    return parts >= max(plain, 1) and len(graph.assemblies) + sum(e.law is not None for e in own) <= MOST_PARTS


def plan_of(graph: BondGraph, marks: Mapping[str, Mark]) -> Plan:
    """The parts, nodes and gauges of a bond graph. `marks` are by element, as a diagnosis names them."""
    parts = {
        name: Part(name, assembly.kind, {key: Port(*port) for key, port in assembly.ports.items()})
        for name, assembly in graph.assemblies.items()
    }
    nodes = {p.node: Node(p.node, p.domain) for part in parts.values() for p in part.ports.values() if p.node}
    plan = Plan(graph.name, parts, nodes)
    for name, element in graph.elements.items():
        if plan.owner(name) not in parts and name not in nodes:
            parts.setdefault(plan.owner(name), Part(plan.owner(name), element.kind, {}, plain=True))
    _add_bonds(plan, graph)
    for name, element in graph.elements.items():
        if element.law is not None and (part := parts.get(plan.owner(name))):
            read = [s for s in map(plan.owner, sources(graph, element.law)) if s not in (part.name, *part.nodes)]
            outputs = {plan.owner(output): output for output in _outputs_in(graph, element.law)} if read else {}
            part.reads = list(dict.fromkeys(part.reads + [outputs.get(source, source) for source in read]))
    for sensor in graph.sensors.values():
        # An output that is only a node's variable may as well have been measured at the node.
        outputs_read = [name for name in _outputs_in(graph, sensor.measures) if not graph.outputs[name].is_Symbol]
        owners = map(plan.owner, (*outputs_read[::-1], *sources(graph, sensor.measures)))
        places = (parts.get(name) or nodes.get(name) for name in owners)
        place = next(filter(None, places), None)
        letter = "L" if _letter(sensor) == "x" and getattr(place, "kind", "") == "tank" else _letter(sensor)
        (place.gauges if place else plan.loose).append(Gauge(sensor.name, letter, sensor.probe))
    plan.marks = _gathered(plan, graph, marks)
    return plan


def _outputs_in(graph: BondGraph, law: sympy.Expr) -> list[str]:
    """The parts' outputs that a formula holds written out, the largest last."""
    read = law.free_symbols
    trees = {name: tree for name, tree in graph.outputs.items() if tree.free_symbols and tree.free_symbols <= read}
    return sorted((name for name in trees if law.has(trees[name])), key=lambda name: sympy.count_ops(trees[name]))


def _add_bonds(plan: Plan, graph: BondGraph) -> None:
    """Add the bonds that the model lists itself. Each gives what it joins one more port."""
    for bond in graph.bonds:
        ends = plan.owner(bond.tail), plan.owner(bond.head)
        if ends[0] == ends[1] or any({*ends} <= {part.name, *part.nodes} for part in plan.parts.values()):
            continue
        label, shared = f"{bond.tail} -> {bond.head}", [end for end in ends if end in plan.nodes]
        if len(shared) == 2:
            ports = {end: Port(plan.nodes[end].domain, end) for end in ends}
            plan.parts[label] = Part(label, "⇀", ports, plain=True)
            continue
        node = plan.nodes[shared[0]] if shared else plan.nodes.setdefault(label, Node(label, "", named=False))
        for end, other in (ends, ends[::-1]):
            if end in plan.parts:
                plan.parts[end].ports[f"({other})"] = Port(node.domain, node.name)


def _letter(sensor: Sensor) -> str:
    unit = sensor.unit.text
    if sensor.contact or unit in ("", "%"):
        return "0/1" if sensor.contact else unit or "#"
    known = (letter for other, letter in _LETTERS.items() if unit_change(unit, other))
    return next(known, "φ" if unit_change(unit, "rad") else "#")


def _gathered(plan: Plan, graph: BondGraph, marks: Mapping[str, Mark]) -> dict[str, Mark]:
    """A part takes the first mark within it. It is cleared only if every suspect within it is."""
    in_doubt = {plan.owner(name) for name, e in graph.elements.items() if e.suspect and name not in marks}
    gathered: dict[str, Mark] = {}
    for name, mark in marks.items():
        owner = plan.owner(name)
        if mark.kind != "cleared":
            within = name.removeprefix(owner).lstrip(".")
            gathered.setdefault(owner, mark._replace(words=f"{within}: {mark.words}") if within else mark)
        elif owner not in in_doubt:
            gathered.setdefault(owner, mark)
    return gathered
