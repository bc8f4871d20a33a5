"""The smallest sets of broken parts that explain a log.

A hypothesis that leaves a conflict grows by each part that could remove it, so the search is exhaustive for as long as
each generation can be simulated whole. Beyond that it follows the hypotheses that explain most, and then collects the
parts that could stand in for each of theirs.
"""

import math
import random
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bgdiag.arrays import Ints
from bgdiag.diagnosis.discrete.lanes import ANYTHING, INVERTED
from bgdiag.diagnosis.discrete.trials import Case, Hypothesis, Outcomes, Trials
from bgdiag.network.discrete import distinct_columns

_GENERATION = 4000  # hypotheses; the first generation is always tried whole
_BEAM = 8  # hypotheses that are followed once the search is no longer exhaustive
_FAMILIES = 6  # explanations around which stand-ins are collected
_SAMPLE = 200  # combinations of stand-ins that are tried for each of them


@dataclass(frozen=True)
class Explanations:
    hypotheses: dict[Hypothesis, float]  # all of one size, each with the number of like ones that it stands for
    complete: bool  # whether no other of that size or smaller explains the log


class Search:
    def __init__(self, trials: Trials, rows: Ints | None) -> None:
        """`rows` are the conflicting ones, if the network has no memory: no others can rule a part out."""
        self.trials, self.network, self.rows = trials, trials.network, rows
        # In a single row a broken gate that matters is simply inverted, and nothing is left to choose.
        self.determinate = rows is not None and len(rows) == 1 and self.network.is_binary and not trials.unknowns
        self.output = INVERTED if self.determinate else ANYTHING
        self._cones: dict[int, set[int]] = {}

    def cases(self, hypotheses: Iterable[Hypothesis]) -> list[Case]:
        return [Case(parts, self.output) for parts in hypotheses]

    def test(self, hypotheses: Sequence[Hypothesis]) -> Outcomes:
        return self.trials.run(self.cases(hypotheses), self.rows, others=self.output)

    def explain(self, given: Hypothesis = ()) -> Explanations | None:
        """None if no set of suspects explains the log. `given` are parts that are taken to be broken."""
        generation, complete = [given], True
        while generation:
            outcomes = self.test(generation)
            if found := self._fitting(generation, outcomes):
                return Explanations(dict.fromkeys(found, 1.0), True) if complete else self._around(found, given)
            generation, whole = self._next(generation, outcomes, complete)
            complete = complete and whole
        return None

    def _fitting(self, hypotheses: Sequence[Hypothesis], outcomes: Outcomes) -> list[Hypothesis]:
        """Those that fit. Once others are gone there is more room for their unknowns, so they are tried again."""
        found = [hypotheses[i] for i in np.flatnonzero(outcomes.fits)]
        if found and len(found) < len(hypotheses) and not self.trials.simulator.exact:
            again = self.test(found)
            failed = np.flatnonzero(outcomes.fits)[~again.fits]
            for name in ("failed_at", "misses", "missed"):
                getattr(outcomes, name)[..., failed] = getattr(again, name)[..., ~again.fits]
            return [found[i] for i in np.flatnonzero(again.fits)]
        return found

    def _next(self, generation: list[Hypothesis], outcomes: Outcomes, complete: bool) -> tuple[list[Hypothesis], bool]:
        """The next generation, and whether it is whole."""
        order = np.lexsort((outcomes.misses, -outcomes.failed_at))
        most = min(_GENERATION, self.trials.room // (1 if self.determinate else 8))
        if complete and len(order) <= most // 2:
            children = self._children(generation, outcomes, order, most)
            if len(children) <= most or len(generation) == 1:
                return children, True
        unlike = np.sort(distinct_columns(outcomes.missed[:, order].view(np.int8))[0])
        return self._children(generation, outcomes, order[unlike[:_BEAM]], most), False

    def _children(
        self, generation: Sequence[Hypothesis], outcomes: Outcomes, chosen: Ints, most: int
    ) -> list[Hypothesis]:
        """The chosen ones, each with one part more. It stops at the first that makes them more than `most`."""
        parents = [generation[i] for i in chosen]
        children: dict[frozenset[int], Hypothesis] = {}
        for parent, parts in zip(parents, self._mending(parents, outcomes, chosen), strict=True):
            for part in sorted(parts.difference(parent)):
                if self.network.components[part].suspect:
                    children.setdefault(frozenset((*parent, part)), (*parent, part))
            if len(children) > most:
                break
        return list(children.values())

    def _mending(self, parents: Sequence[Hypothesis], outcomes: Outcomes, chosen: Ints) -> Iterable[set[int]]:
        """For each, a conflict set: parts of which one more must be broken."""
        watched = self.trials.simulator.watched
        missed = (watched[outcomes.missed[:, i]].tolist() for i in chosen)
        if self.rows is None or not self.determinate:
            return (set().union(*map(self._cone, wires)) for wires in missed)
        values, row = self.trials.values(self.cases(parents), int(self.rows[0]), others=self.output), int(self.rows[0])
        readings = self.trials.observations.row(row).keys()
        return (
            min((self._dependency_set(wire, column, readings) for wire in wires), key=len)
            for wires, column in zip(missed, map(np.ndarray.tolist, values.T), strict=True)
        )

    def _dependency_set(self, wire: int, codes: list[int], measured: Iterable[int]) -> set[int]:
        """One of the dependency sets of a wire, where the wires carry these values."""
        components, found, stack = self.network.components, {wire}, [wire]
        while stack:
            component = components[stack.pop()]
            assert component.law
            reads = component.reads
            ways = component.law.apply(tuple([components[read].domain.value(codes[read]) for read in reads])).sufficient
            new = min(
                ({reads[i] for i in way if reads[i] not in measured and reads[i] not in found} for way in ways), key=len
            )
            found |= new
            stack += new
        return found

    @cached_property
    def _cut(self) -> frozenset[int]:
        """The wires that are measured in every row. A loop is not cut, since it is simulated whole."""
        always = {part for part, column in self.trials.observations.columns.items() if None not in column}
        return frozenset(always.difference(*(loop.parts for loop in self.network.loops)))

    def _cone(self, wire: int) -> set[int]:
        if wire not in self._cones:
            self._cones[wire] = self.network.cone([wire], self._cut)
        return self._cones[wire]

    def _around(self, found: list[Hypothesis], given: Hypothesis) -> Explanations:
        """The explanations that differ from those found by parts that can stand in for one another."""
        counts: dict[frozenset[int], tuple[Hypothesis, float]] = {}
        families: list[list[set[int]]] = []
        for seed in found:
            if len(families) == _FAMILIES or any(_belongs(seed, family) for family in families):
                continue
            rests = [tuple(part for part in seed if part != left_out) for left_out in seed[len(given) :]]
            outcomes = self.test(rests)
            if smaller := self._fitting(rests, outcomes):
                return self._around(smaller, given)
            family = [{part} for part in given] + self._stand_ins(seed[len(given) :], rests, outcomes)
            tried, share = _combinations(seed, family)
            for i in np.flatnonzero(self.test(tried).fits):
                if not any(_belongs(tried[i], earlier) for earlier in families):
                    counts.setdefault(frozenset(tried[i]), (tried[i], share))
            families.append(family)
        for seed in found:
            if not any(_belongs(seed, family) for family in families):
                counts.setdefault(frozenset(seed), (seed, 1.0))
        return Explanations(dict(counts.values()), complete=False)

    def _stand_ins(self, parts: Hypothesis, rests: list[Hypothesis], outcomes: Outcomes) -> list[set[int]]:
        mending = self._mending(rests, outcomes, np.arange(len(rests)))
        suspects = (
            (slot, part) for slot, found in enumerate(mending) for part in sorted(found.difference(rests[slot]))
        )
        tried = [(slot, part) for slot, part in suspects if self.network.components[part].suspect]
        stand_ins = [{part} for part in parts]
        for i in np.flatnonzero(self.test([(*rests[slot], part) for slot, part in tried]).fits):
            stand_ins[tried[i][0]].add(tried[i][1])
        return stand_ins


def _belongs(hypothesis: Hypothesis, family: list[set[int]]) -> bool:
    parts = set(hypothesis)
    return all(parts & choices for choices in family) and parts <= set().union(*family)


def _combinations(seed: Hypothesis, family: list[set[int]]) -> tuple[list[Hypothesis], float]:
    """All ways to take one part from each set, or an even sample that has every part, and how many each stands for."""
    total = math.prod(map(len, family))
    size = min(total, max(_SAMPLE, *map(len, family)))
    columns, repeats, shuffler = [], 1, random.Random(0)
    for choices in map(sorted, family):
        column = [choices[i // repeats % len(choices)] for i in range(size)]
        if size == total:
            repeats *= len(choices)
        else:
            shuffler.shuffle(column)
        columns.append(column)
    rows = [seed, *(row for row in zip(*columns, strict=True) if len(set(row)) == len(row))]
    return rows, total / size
