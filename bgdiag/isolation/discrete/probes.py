"""The next probe, once exact simulation has given the explanations of a log."""

import math
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from bgdiag.common.arrays import Floats
from bgdiag.isolation.discrete.ranking import ExplanationRanking
from bgdiag.isolation.discrete.search import MinimalSearch
from bgdiag.isolation.discrete.trials import LATENCY, Belief
from bgdiag.isolation.probing import Probe, best_probe

_MOST_COMPARED = 600  # explanations
_LEAST_SHARE = 1e-3  # of the best explanation's probability: an unlikely rival must still be ruled out
_LEAST_BITS = 1e-7
_REACHES = (LATENCY, 32 * LATENCY)  # rows before a fault shows in which a probe is sought


class Place(NamedTuple):
    part: int
    row: int


def next_probe(search: MinimalSearch, ranking: ExplanationRanking, preferred: Collection[int]) -> Place | None:
    """First tell the explanations apart. Among equally good probes a `preferred` wire is taken."""
    if len(ranking.chances) > 1 and (place := _telling(search, ranking, preferred)):
        return place
    # Behind an unknown starting state one reading may tell nothing, and yet let a second one tell.
    if search.network.has_memory and (place := next(_disputed(search, ranking), None)):
        return place
    # Several faults can mimic fewer, so each is confirmed by measuring around it.
    if len(ranking.best) > 1 and not search.network.has_memory:
        places = (place for part in ranking.best for place in _unproved(search, ranking, part))
        return next((place for place in places if search.network.components[place.part].cost < math.inf), None)
    return None


def is_proved(search: MinimalSearch, ranking: ExplanationRanking) -> bool:
    """Whether the readings around each part of the best explanation show it to be broken."""
    return not search.network.has_memory and not any(_unproved(search, ranking, part) for part in ranking.best)


def _telling(search: MinimalSearch, ranking: ExplanationRanking, preferred: Collection[int]) -> Place | None:
    hypotheses = list(ranking.chances)
    hypotheses = hypotheses[:: math.ceil(len(hypotheses) / _MOST_COMPARED)]
    chances = np.array([ranking.chances[parts] for parts in hypotheses])
    chances = np.maximum(chances, _LEAST_SHARE * chances[0])
    names = search.network.names
    for rows in _windows(search, ranking):
        places, probes = {}, []
        for belief in search.trials.beliefs(search.cases(hypotheses), rows):
            for part, outcomes, ambiguity in _forecasts(search, belief, chances / chances.sum()):
                label = f"{names[part]} in row {belief.row}"
                places[label] = Place(part, belief.row)
                probes.append(Probe(label, outcomes, search.network.components[part].cost, ambiguity))
        probes.sort(key=lambda probe: places[probe.name].part not in preferred)
        if label_of_best := best_probe(probes, least=_LEAST_BITS):
            return places[label_of_best]
    return None


def _disputed(search: MinimalSearch, ranking: ExplanationRanking) -> Iterator[Place]:
    """The outputs of the parts that only some explanations blame, where their faults first show."""
    for part, mode in ranking.modes.items():
        unread = not search.trials.observations.has(part, mode.row) and search.network.components[part].cost < math.inf
        if unread and not all(part in parts for parts in ranking.chances):
            yield Place(part, mode.row)


def _windows(search: MinimalSearch, ranking: ExplanationRanking) -> Iterator[range]:
    """The rows in which explanations must differ: where each fault first shows and, with memory, shortly before."""
    rows = dict.fromkeys(ranking.modes[part].row for part in ranking.best)
    rows |= dict.fromkeys(mode.row for mode in ranking.modes.values())
    reaches = _REACHES if search.network.has_memory else (0,)
    yield from dict.fromkeys(range(max(row - reach, 0), row + 1) for reach in reaches for row in rows)


def _forecasts(search: MinimalSearch, belief: Belief, chances: Floats) -> Iterator[tuple[int, list[float], float]]:
    """For each wire that can be probed: the chance of each reading, and its entropy if the faults were known."""
    components, observations = search.network.components, search.trials.observations
    varying = np.flatnonzero(belief.values.min(axis=1) != belief.values.max(axis=1)).tolist()
    parts = [p for p in varying if components[p].cost < math.inf and not observations.has(p, belief.row)]
    if not parts:
        return
    values, sizes = belief.values[parts], search.trials.simulator.sizes[parts, None]
    starts = np.flatnonzero(np.diff(belief.case, prepend=-1))
    weights = chances[belief.case[starts]] * (np.add.reduceat(belief.chance, starts) > 0)
    outcomes, ambiguity = [], np.zeros(len(parts))
    for i in range(sizes.max()):
        reads = (values == 2 * i - 1) + (values == 0) * (i < sizes) / sizes
        by_case = np.add.reduceat(reads * belief.chance, starts, axis=1) if len(starts) < len(belief.case) else reads
        outcomes.append(by_case @ weights)
        ambiguity -= (by_case * np.log2(by_case.clip(1e-300))) @ weights / weights.sum()
    yield from zip(parts, np.transpose(outcomes).tolist(), ambiguity.tolist(), strict=True)


def _unproved(search: MinimalSearch, ranking: ExplanationRanking, part: int) -> list[Place]:
    """The wires to measure for a part to contradict its own law: its output, and inputs enough to fix that."""
    components, observations, row = search.network.components, search.trials.observations, ranking.modes[part].row
    component = components[part]
    assert component.law
    wires = [part]
    if observations.has(part, row):
        if all(observations.has(read, row) for read in component.reads):
            return []
        belief = next(search.trials.beliefs(search.cases([ranking.best]), range(row, row + 1)))
        codes = belief.values[:, belief.chance.argmax()]
        step = component.law.apply(tuple(components[read].domain.value(int(codes[read])) for read in component.reads))
        ways = (
            [component.reads[i] for i in way if not observations.has(component.reads[i], row)]
            for way in step.sufficient
        )
        wires = min(ways, key=lambda way: sum(components[wire].cost for wire in way), default=[])
    return [Place(wire, row) for wire in wires]
