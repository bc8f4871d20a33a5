"""The smallest sets of broken parts that explain a log.

A hypothesis that leaves a conflict grows by each part that could remove it, so the search is exhaustive for as long as
each generation can be simulated whole. Beyond that it follows the hypotheses that explain most, and then collects the
parts that could stand in for each of theirs.
"""

import math
import random
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, compress

import numpy as np

from bgdiag.common.arrays import Ints
from bgdiag.isolation.discrete.bit_parallel import ANYTHING, INVERTED
from bgdiag.isolation.discrete.trials import Case, Hypothesis, Outcomes, Trials
from bgdiag.network.discrete import distinct_columns

_GENERATION = 4000  # hypotheses; the first generation is always tried whole
_BEAM = 8  # hypotheses that are followed once the search is no longer exhaustive
_FAMILIES = 6  # explanations around which stand-ins are collected
_PAIRS = 28  # of an explanation's parts, for which a single stand-in is sought
_SAMPLE = 200  # combinations of stand-ins that are tried for each of them


@dataclass(frozen=True)
class Explanations:
    hypotheses: dict[Hypothesis, float]  # all of one size, each with the number of like ones that it stands for
    complete: bool  # whether no other of that size or smaller explains the log
    families: Sequence[list[set[int]]] = ()  # if not: sets of parts that can stand in for one another


class MinimalSearch:
    def __init__(self, trials: Trials, rows: Ints | None) -> None:
        """`rows` are the conflicting ones, if the network has no memory: no others can rule a part out."""
        self.trials, self.network, self.rows = trials, trials.network, rows
        # In a single row a broken gate that matters is simply inverted, and nothing is left to choose.
        self.determinate = rows is not None and len(rows) == 1 and self.network.is_binary and not trials.unknowns
        self.output = INVERTED if self.determinate else ANYTHING
        self._cones: dict[int, set[int]] = {}

    def cases(self, hypotheses: Iterable[Hypothesis]) -> list[Case]:
        return [Case(parts, self.output, others=(self.output,) * len(parts[1:])) for parts in hypotheses]

    def test(self, hypotheses: Sequence[Hypothesis]) -> Outcomes:
        return self.trials.run(self.cases(hypotheses), self.rows)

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
        found = list(compress(hypotheses, outcomes.fits))
        if found and len(found) < len(hypotheses) and not self.trials.simulator.exact:
            again = self.test(found)
            failed = np.flatnonzero(outcomes.fits)[~again.fits]
            for name in ("failed_at", "misses", "missed"):
                getattr(outcomes, name)[..., failed] = getattr(again, name)[..., ~again.fits]
            return list(compress(found, again.fits))
        return found

    def _next(self, generation: list[Hypothesis], outcomes: Outcomes, complete: bool) -> tuple[list[Hypothesis], bool]:
        """The next generation, and whether it is whole."""
        order = np.lexsort((outcomes.misses, -outcomes.failed_at))
        most = min(_GENERATION, self.trials.room // (1 if self.determinate else 8))
        if complete and len(order) <= most // 2:
            children = self._children(generation, outcomes, order, most)
            if len(children) <= most or len(generation) == 1:
                return children, True
        symptoms = np.vstack([outcomes.failed_at, outcomes.missed])
        unlike = np.sort(distinct_columns(symptoms[:, order])[0])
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
        row = int(self.rows[0])
        values = self.trials.values(self.cases(parents), row)
        measured = frozenset(self.trials.observations.row(row))
        return (
            self._smallest_set(wires, codes.tolist(), measured) for wires, codes in zip(missed, values.T, strict=True)
        )

    def _smallest_set(self, wires: list[int], codes: list[int], measured: frozenset[int]) -> set[int]:
        """A small dependency set of one of the wires. They grow side by side, and the first to be whole is taken."""
        walks = [({wire}, [wire]) for wire in wires]
        while True:
            for found, stack in walks:
                if not stack:
                    return found
                new = self._needed(stack.pop(), codes, measured, found)
                found |= new
                stack += new

    def _needed(self, part: int, codes: list[int], measured: frozenset[int], found: set[int]) -> set[int]:
        """The fewest further parts whose outputs fix that of this one."""
        components = self.network.components
        law, reads = components[part].law, components[part].reads
        assert law
        step = law.apply(tuple([components[read].domain.value(codes[read]) for read in reads]))
        return min([{reads[i] for i in way} - measured - found for way in step.sufficient], key=len)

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
            rests = _without(seed, given, 1)
            outcomes = self.test(rests)
            if smaller := self._fitting(rests, outcomes) or self._one_for_two(seed, given):
                return self._around(smaller, given)
            family = [{part} for part in given] + self._stand_ins(seed[len(given) :], rests, outcomes)
            tried, share = _combinations(family)
            tried.insert(0, seed)
            for i in np.flatnonzero(self.test(tried).fits):
                if not any(_belongs(tried[i], earlier) for earlier in families):
                    counts.setdefault(frozenset(tried[i]), (tried[i], share))
            families.append(family)
        for seed in found:
            if not any(_belongs(seed, family) for family in families):
                counts.setdefault(frozenset(seed), (seed, 1.0))
        return Explanations(dict(counts.values()), False, families)

    def among(self, explanations: Explanations, likely: set[int]) -> Explanations:
        """With a sample of their own for the likely parts, whose combinations an even sample would miss."""
        hypotheses = explanations.hypotheses
        for family in explanations.families:
            narrow = [choices & likely or choices for choices in family]
            tried, share = _combinations(narrow)
            if narrow != family and tried and (found := self._fitting(tried, self.test(tried))):
                kept = {parts: n for parts, n in hypotheses.items() if not _belongs(parts, narrow)}
                lost = set().union(*hypotheses).difference(*kept, *found)
                kept |= {parts: n for parts, n in hypotheses.items() if lost.intersection(parts)}
                hypotheses = kept | dict.fromkeys(found, share)
        return replace(explanations, hypotheses=hypotheses)

    def _one_for_two(self, seed: Hypothesis, given: Hypothesis) -> list[Hypothesis]:
        """The explanations in which one part does the work of two."""
        rests = _without(seed, given, 2)[:_PAIRS] if len(seed) > len(given) + 2 else []
        tried = self._children(rests, self.test(rests), np.arange(len(rests)), _GENERATION) if rests else []
        return self._fitting(tried, self.test(tried)) if tried else []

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


def _without(seed: Hypothesis, given: Hypothesis, count: int) -> list[Hypothesis]:
    return [tuple(p for p in seed if p not in left_out) for left_out in combinations(seed[len(given) :], count)]


def _belongs(hypothesis: Hypothesis, family: list[set[int]]) -> bool:
    parts = set(hypothesis)
    return all(parts & choices for choices in family) and parts <= set().union(*family)


def _combinations(family: list[set[int]]) -> tuple[list[Hypothesis], float]:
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
    rows = {frozenset(row): row for row in zip(*columns, strict=True) if len(set(row)) == len(row)}
    return list(rows.values()), total / size
