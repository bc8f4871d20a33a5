"""What `check` says of a model."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from bgdiag.bondgraph.equations import Equations, state_equations
from bgdiag.bondgraph.graph import BondGraph
from bgdiag.bondgraph.laws import STATE_LETTER
from bgdiag.bondgraph.lowering import Lowered
from bgdiag.bondgraph.structure import JUNCTIONS
from bgdiag.common.wording import listing
from bgdiag.network.loops import healthy_loops

_MANY = 40  # names in one line of the text


@dataclass(frozen=True)
class Summary:
    name: str
    states: tuple[str, ...]  # the stores with integral causality
    integrators: tuple[str, ...]  # the elements of the kind `integrator`
    dependent: tuple[str, ...]  # the stores with derivative causality
    loops: tuple[tuple[str, ...], ...]  # the elements in each algebraic loop, without the junctions between them
    causality: Mapping[str, str]  # whether each one-port sets its `effort` or its `flow`
    implicit: tuple[str, ...]  # the elements whose law is inverted by iteration
    equations: Equations
    of_parts: bool = False  # all its laws come from parts, so that its author never chose efforts and flows

    def to_dict(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "states": list(self.states),
            "dependent": list(self.dependent),
            "loops": [list(loop) for loop in self.loops],
            "integrators": list(self.integrators),
            "implicit": list(self.implicit),
            "causality": dict(self.causality),
            "equations": self.equations.lines(),
        }

    def __str__(self) -> str:
        remarks = [
            ("Dependent stores", self.dependent, "rigidly tied to another store, so without a state of their own"),
            *(("Algebraic loop", loop, "their equations are solved together at each instant") for loop in self.loops),
            ("Inverted by iteration", self.implicit, "their laws have no inverse in closed form"),
        ]
        rows = [("States", listing(self.states + self.integrators, most=_MANY) or "none")]
        rows += [(label, f"{listing(names, most=_MANY)} ({meaning})") for label, names, meaning in remarks if names]
        for variable in () if self.of_parts else ("effort", "flow"):
            names = tuple(name for name, sets in self.causality.items() if sets == variable)
            rows.append((f"Set their {variable}", listing(names, most=_MANY) or "none"))
        width = max(len(label) for label, _ in rows) + 2
        table = [f"{label:{width}}{text}" for label, text in rows]
        return "\n".join([self.name, "", *table, "", *self.equations.lines()]).rstrip()


def summarise(lowered: Lowered, graph: BondGraph) -> Summary:
    causality, kinds = lowered.causality, {name: element.kind for name, element in graph.elements.items()}
    stores = [name for name, kind in kinds.items() if kind in STATE_LETTER]
    implicit = {c.owner for c in lowered.network.components.values() if c.implicit}
    return Summary(
        graph.name,
        states=tuple(name for name in stores if name not in causality.overruled),
        integrators=tuple(name for name, kind in kinds.items() if kind == "integrator"),
        dependent=tuple(name for name in stores if name in causality.overruled),
        loops=_loops(lowered, kinds),
        causality={name: "effort" if v.endswith("e") else "flow" for name, v in causality.sets.items()},
        implicit=tuple(name for name in kinds if name in implicit),
        equations=state_equations(lowered, graph),
        of_parts=all(name.partition(".")[0] in graph.assemblies for name in causality.sets),
    )


def _loops(lowered: Lowered, kinds: Mapping[str, str]) -> tuple[tuple[str, ...], ...]:
    """The loops that only share a total among tied stores are left out: `dependent` says that."""
    order = {name: i for i, name in enumerate(kinds)}
    loops = set()
    for loop in healthy_loops(lowered.written):
        owners = {c.owner for c in loop if c.owner is not None}
        elements = {name for name in owners if kinds[name] not in JUNCTIONS} or owners
        reduction = not elements.isdisjoint(lowered.causality.tied)
        if elements and not (reduction and all(kinds[name] in ("C", "I", "TF", "GY") for name in elements)):
            loops.add(tuple(sorted(map(order.__getitem__, elements))))
    names = list(kinds)
    return tuple(tuple(names[i] for i in loop) for loop in sorted(loops))
