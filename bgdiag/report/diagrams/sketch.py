"""A diagram before its layout: nodes and links, what a diagnosis says of them, and which of them are kept."""

from collections import defaultdict, deque
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

from bgdiag.report.phrases import percent
from bgdiag.results.diagnosis import Diagnosis

Role = Literal["element", "junction", "block", "input", "sensor", "probe"]


class Node(NamedTuple):
    part: str  # the name by which a diagnosis and the user know it
    heading: str  # its kind, or the variable that it computes
    role: Role


class Link(NamedTuple):
    """A bond, or else a signal, between the nodes of these keys."""

    tail: str
    head: str
    bond: bool = False
    stroke: Literal["tail", "head"] | None = None  # the end that is given the effort


class Mark(NamedTuple):
    kind: Literal["suspect", "cleared", "drift", "next"]
    words: str


@dataclass(frozen=True)
class Sketch:
    title: str
    nodes: Mapping[str, Node]
    links: Sequence[Link]
    marks: Mapping[str, Mark] = field(default_factory=dict)  # by part
    open_ends: frozenset[str] = frozenset()  # the nodes that have links to some that were left out
    left_out: int = 0

    @property
    def size(self) -> int:
        """The time for a layout grows with the links as with the nodes."""
        return len(self.nodes) + len(self.links)

    def only(self, keys: Iterable[str]) -> "Sketch":
        kept = set(keys)
        links = [link for link in self.links if link.tail in kept and link.head in kept]
        return replace(self, nodes={key: node for key, node in self.nodes.items() if key in kept}, links=links)

    def around(self, parts: Sequence[str], size: int) -> "Sketch":
        """The nodes nearest to these parts, as many as keep within `size`."""
        neighbours, keys = defaultdict(list), defaultdict(list)
        for link in self.links:
            neighbours[link.tail].append(link.head)
            neighbours[link.head].append(link.tail)
        for key, node in self.nodes.items():
            keys[node.part].append(key)
        waiting, kept = deque(key for part in parts for key in keys[part]), set[str]()
        while waiting and size > 0:
            if (key := waiting.popleft()) not in kept:
                kept.add(key)
                size -= 1 + sum(other in kept for other in neighbours[key])
                waiting.extend(neighbours[key])
        open_ends = frozenset(key for key in kept if not kept.issuperset(neighbours[key]))
        return replace(self.only(kept), open_ends=open_ends, left_out=len(self.nodes) - len(kept))


def marks_of(result: Diagnosis) -> dict[str, Mark]:
    """The marks of a diagnosis by part, in order of importance: each fault's best suspect, then its second, etc."""
    ranked = [(rank, suspect) for fault in result.faults for rank, suspect in enumerate(fault.suspects)]
    marks: dict[str, Mark] = {}
    for _, suspect in sorted(ranked, key=lambda pair: pair[0]):
        marks.setdefault(suspect.component, Mark("suspect", f"suspect, {percent(suspect.probability)}"))
    if not result.faults:
        marks |= {part: Mark("suspect", "in focus") for focus in result.focuses for part in focus}
    for drift in result.drift:
        if drift.drifts:
            marks.setdefault(drift.integrator, Mark("drift", "drifts"))
    if probe := result.next_probe:
        both = marks.get(probe)
        marks[probe] = Mark(both.kind, f"{both.words}; measure next") if both else Mark("next", "measure next")
    return marks | {part: Mark("cleared", "cleared") for part in result.cleared if part not in marks}
