"""The sketch of a rig's causal network."""

from collections.abc import Collection, Iterable, Iterator

from bgdiag.network.continuous import Network
from bgdiag.report.diagrams.sketch import Link, Node, Sketch


def network_sketch(network: Network) -> Sketch:
    """A node for each variable that a part computes. Plain copies are passed through, and so are a fault's terms."""
    faulty = {mode.effect for part in network.parts.values() for mode in part.modes if mode.kind == "added"}
    nodes = {name: Node(name, "", "input") for name in network.inputs}
    reads: dict[str, Iterable[str]] = {}
    for state, integrator in network.integrators.items():
        nodes[state] = Node(integrator.owner, f"∫ {_short(state, integrator.owner)}", "block")
        reads[state] = [integrator.rate]
    for output, component in network.components.items():
        if component.owner is not None and output not in faulty:
            nodes[output] = Node(component.owner, _short(output, component.owner), "block")
            reads[output] = component.reads
    for name, sensor in network.sensors.items():
        nodes[sensor.reading] = Node(name, "", "probe" if sensor.probe else "sensor")
    links = [
        Link(source, key)
        for key, variables in reads.items()
        for source in _sources(network, variables, nodes, faulty)
        if source != key
    ]
    return Sketch(network.name, nodes, links)


def _short(variable: str, owner: str) -> str:
    """`e` for the owner's own effort. A bond between two junctions has no name, so there too the letter must do."""
    if ">" in variable:
        return variable.rpartition(":")[2][0]
    return variable.removeprefix(f"{owner}.").removeprefix(f"{owner}:") if variable != owner else "value"


def _sources(
    network: Network, variables: Iterable[str], drawn: Collection[str], hidden: Collection[str | None]
) -> Iterator[str]:
    waiting, seen = list(variables), set()
    while waiting:
        if (variable := waiting.pop()) in seen or variable in hidden:
            continue
        seen.add(variable)
        if variable in drawn:
            yield variable
        elif variable in network.components:
            waiting += network.components[variable].reads
