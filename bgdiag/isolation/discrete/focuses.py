"""Roos's method as the paper has it: conflict and confirmation sets, focuses, and probes that split them."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from bgdiag.isolation.discrete.probes import Place
from bgdiag.isolation.focusing import Conflict, TimedSet, cancelled, focus, follow_up
from bgdiag.isolation.probing import best_probe, splitting
from bgdiag.network.bits import members, union
from bgdiag.network.dependency import HORIZON, Dependencies, Member, ancestors
from bgdiag.network.discrete import DiscreteNetwork, Observations
from bgdiag.network.prediction import CheckedPredictions, Prediction

_CONFLICTS_PROBED = 8  # of each focus or conflict set, before it is given up


@dataclass(frozen=True)
class FocusOptions:
    rule: int
    intermittent: bool = False
    broken: int | None = None  # a part that is taken to be broken


class Focusing:
    """Sets of parts are bit sets over `sets.members`."""

    def __init__(
        self, network: DiscreteNetwork, observations: Observations, findings: CheckedPredictions, options: FocusOptions
    ):
        self.network, self.observations, self.findings = network, observations, findings
        # A follow-up turns confirmations into conflicts, so it needs their sets whole.
        chosen = findings.conflicts + (findings.confirmations if options.broken is not None else [])
        self.sets = sets = Dependencies(network, findings.predictions, chosen)
        self.conflicts = {
            p: Conflict(sets.timed(sets[p].focused, p.row), sets.timed(sets[p].full, p.row)) for p in findings.conflicts
        }
        confirmations: list[TimedSet] = [
            sets.timed(bits, p.row) for p in findings.confirmations if (bits := sets[p].mask_free)
        ]
        self._confirmations, self._intermittent = confirmations, options.intermittent
        conflicts, self.focuses = list(self.conflicts.values()), []
        self.cancelled = ~sets.assumptions & cancelled(
            _joined(conflicts), confirmations, intermittent=options.intermittent
        )
        if options.broken is not None and (number := sets.numbers.get(Member(options.broken))) is not None:
            conflicts, confirmations = follow_up(number, conflicts, confirmations, intermittent=options.intermittent)
            self.focuses.append(1 << number)
        self.focuses += focus(
            conflicts,
            confirmations,
            rule=options.rule,
            intermittent=options.intermittent,
            assumptions=sets.assumptions,
            monitoring=observations.rows > 1,
        )

    def parts(self, bits: int) -> list[int]:
        """The components that the members are, or are assumptions about."""
        return [self.sets.members[i].part for i in members(bits)]

    def behind(self, parts: int) -> list[Prediction]:
        """The conflicts that these parts would explain: if there are any, those that no other focus does."""
        others = union(other for other in self.focuses if not other & parts)
        explained = [p for p, conflict in self.conflicts.items() if _full(conflict) & parts]
        return [p for p in explained if not self.conflicts[p].parts & others] or explained

    def suspects(self) -> list[int]:
        """A set of parts for each fault. Where only assumptions are in focus, any part behind them may be broken."""
        real = ~self.sets.assumptions
        found = [parts & real for parts in self.focuses if parts & real]
        open_ = [_full(c) & real for c in self.conflicts.values() if not _full(c) & union(found)]
        return found + [parts for parts in [union(open_)] if parts]

    def next_probe(self) -> Place | None:
        """Verify assumptions, split the focuses, and go on until the full conflict sets are single parts."""
        for assumption in self._assumptions_in_focus():
            if self._can_probe(assumption):
                return Place(assumption.part, assumption.row)
        proved = union(_full(c) for c in self.conflicts.values() if _full(c).bit_count() == 1)
        conflicts = [p for p, c in self.conflicts.items() if not (c.parts or _full(c)) & proved]
        for parts in self.focuses:
            inside = [p for p in conflicts if self.conflicts[p].parts & parts and parts.bit_count() > 1]
            for conflict in inside[:_CONFLICTS_PROBED]:
                if place := self._split(conflict, parts):
                    return place
        alike: dict[int, list[Prediction]] = {}
        for conflict in conflicts:
            alike.setdefault(_full(self.conflicts[conflict]), []).append(conflict)
        return next(filter(None, (self._narrow(p) for same in alike.values() for p in same[:_CONFLICTS_PROBED])), None)

    def _assumptions_in_focus(self) -> Iterator[Prediction]:
        wanted = {self.sets.members[i] for i in members(union(self.focuses) & self.sets.assumptions)}
        behind = ancestors(self.conflicts) if wanted else set()
        return (p for p in self.findings.predictions if p.assumed and p in behind and (p.part, p.value) in wanted)

    def _can_probe(self, prediction: Prediction) -> bool:
        cost = self.network.components[prediction.part].cost
        return cost < math.inf and not self.observations.has(prediction.part, prediction.row)

    def _split(self, conflict: Prediction, parts: int) -> Place | None:
        """A probe, inside the focus or not, that sees some of its parts at the times when they matter."""
        times = self._uncancelled(conflict, parts)
        near = [p for p in self.findings.predictions if min(times) <= p.row <= conflict.row and self.sets[p].focused]

        def seen(bits: int, row: int) -> int:
            return parts & union(b & times.get(t, 0) for t, b in self.sets.timed(bits, row).items())

        views = ((p, seen(self.sets[p].focused, p.row), seen(self.sets[p].mask_free, p.row)) for p in near)
        return self._best(parts & self.conflicts[conflict].parts, views)

    def _uncancelled(self, conflict: Prediction, parts: int) -> TimedSet:
        """The rows in which the parts can have caused a conflict. A probe elsewhere would repeat what is known."""
        times = self.conflicts[conflict].focused
        near = [timed for timed in self._confirmations if min(times) <= max(timed) <= conflict.row + HORIZON]
        left = {
            row: bits & parts & ~cancelled(Conflict({row: bits}), near, intermittent=self._intermittent)
            for row, bits in times.items()
        }
        return {row: bits for row, bits in left.items() if bits} if union(left.values()) == parts else times

    def _narrow(self, conflict: Prediction) -> Place | None:
        """A probe that cuts the full set of a conflict, as near the part in focus as can be."""
        whole = _full(self.conflicts[conflict])
        if whole.bit_count() < 2:
            return None
        upstream = sorted(ancestors([conflict]), key=lambda p: (p.row, p.part))
        focused = whole & union(self.focuses)
        culprit = self.parts(focused) if focused.bit_count() == 1 else []
        blamed = [p for p in upstream if p.part in culprit]
        around = {*blamed[-1:], *(given for p in blamed[-1:] for given in p.inputs)}
        for choice in ([p for p in upstream if p in around], upstream):
            sets = ((p, union(self.sets.timed(self.sets[p].full, p.row).values())) for p in choice)
            if place := self._best(whole, ((p, bits, bits) for p, bits in sets)):
                return place
        return None

    def _best(self, parts: int, views: Iterable[tuple[Prediction, int, int]]) -> Place | None:
        components = self.network.components
        priors: Sequence[float] = [
            0.5 if m.assumed is not None else components[m.part].prior for m in self.sets.members
        ]
        alike = len({priors[i] for i in members(parts)}) == 1
        places, probes = {}, []
        for prediction, focused, mask_free in views:
            if focused & parts and self._can_probe(prediction):
                component = components[prediction.part]
                label = f"{component.name} in row {prediction.row}"
                places[label] = Place(prediction.part, prediction.row)
                probes.append(
                    splitting(label, parts, focused, mask_free, priors=None if alike else priors, cost=component.cost)
                )
        best = best_probe(probes)
        return None if best is None else places[best]


def _full(conflict: Conflict) -> int:
    return union((conflict.full or conflict.focused).values())


def _joined(conflicts: Iterable[Conflict]) -> Conflict:
    timed: dict[int, int] = {}
    for conflict in conflicts:
        for time, parts in conflict.focused.items():
            timed[time] = timed.get(time, 0) | parts
    return Conflict(timed)
