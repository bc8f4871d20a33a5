"""The causal stroke of every bond, from the causality of the one-ports.

A stroke stands at the end of a bond that is given the effort. A 0-junction and a transformer have one stroke beside
them, a 1-junction all but one, and a gyrator both or none.
"""

from collections import defaultdict
from collections.abc import Iterable

from bgdiag.bondgraph.causality import Causality
from bgdiag.bondgraph.graph import BondGraph


def causal_strokes(graph: BondGraph, causality: Causality) -> list[str | None]:
    """For each bond, the element beside its stroke. None in a loop of junctions whose causality no strokes can show."""
    strokes = _Strokes(graph)
    for name, variable in causality.sets.items():
        (index,) = strokes.bonds[name]
        strokes.at[index] = strokes.across(index, name) if variable.endswith("e") else name
    strokes.spread(graph.elements)
    for index, bond in enumerate(graph.bonds):
        for end in (bond.head, bond.tail):  # only a loop of junctions leaves a choice
            if index not in strokes.at:
                strokes.attempt(index, end)
    return [strokes.at.get(index) for index in range(len(graph.bonds))]


class _Strokes:
    def __init__(self, graph: BondGraph) -> None:
        self.graph = graph
        self.at: dict[int, str] = {}
        self.bonds: dict[str, list[int]] = defaultdict(list)
        for index, bond in enumerate(graph.bonds):
            self.bonds[bond.tail].append(index)
            self.bonds[bond.head].append(index)

    def across(self, index: int, name: str) -> str:
        bond = self.graph.bonds[index]
        return bond.head if bond.tail == name else bond.tail

    def attempt(self, index: int, end: str) -> None:
        """Set a stroke and all that follow from it, unless that breaks a rule."""
        before = len(self.at)
        self.at[index] = end
        if not self.spread([end, self.across(index, end)]):
            while len(self.at) > before:
                self.at.popitem()

    def spread(self, names: Iterable[str]) -> bool:
        """Set the strokes that the rules force, and say whether all rules hold."""
        waiting, sound = list(names), True
        while waiting:
            name = waiting.pop()
            free = [index for index in self.bonds[name] if index not in self.at]
            beside = sum(self.at.get(index) == name for index in self.bonds[name])
            more = [count - beside for count in self._allowed(name) if 0 <= count - beside <= len(free)]
            sound = sound and bool(more)
            if more in ([0], [len(free)]):
                for index in free:
                    self.at[index] = name if more[0] else self.across(index, name)
                    waiting.append(self.across(index, name))
        return sound

    def _allowed(self, name: str) -> tuple[int, ...]:
        """How many strokes may stand beside an element."""
        counts = {"0": (1,), "TF": (1,), "1": (len(self.bonds[name]) - 1,), "GY": (0, 2)}
        return counts.get(self.graph.elements[name].kind, (0, 1))
