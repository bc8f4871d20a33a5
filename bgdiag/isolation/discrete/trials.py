"""Holding hypotheses against a whole log: which of them it contradicts, where, and how likely it is under the rest."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np

from bgdiag.common.arrays import Bools, Floats, Ints
from bgdiag.isolation.discrete.bit_parallel import ANYTHING, SOUND, BitParallelSimulator, Lanes
from bgdiag.network.discrete import Codes, DiscreteNetwork, Observations, distinct_columns

Hypothesis = tuple[int, ...]  # the broken parts

LATENCY = 16  # rows for which an error is expected to lie hidden in a network's memory, at most

_CELLS = 1 << 24  # wires times lanes, in one step
_FEWEST_LANES, _MOST_LANES = 64, 1 << 16
_LANES_A_CASE = 256  # that a case may count on for its unknowns
_LATENT_ACTIVITY = 0.3


class Case(NamedTuple):
    """A hypothesis, and how its first part fails."""

    parts: Hypothesis
    output: int = ANYTHING
    rate: float = 1.0  # the share of the rows in which it does
    since: int = 0  # the row in which it first shows
    others: tuple[int, ...] = ()  # what the other parts put out, if not anything

    @property
    def outputs(self) -> tuple[int, ...]:
        return (self.output, *self.others, *(ANYTHING,) * len(self.parts))[: len(self.parts)]


@dataclass(frozen=True)
class Outcomes:
    """The last axis runs over the cases."""

    failed_at: Ints  # the first row that the case cannot explain; the number of rows, if it explains all
    misses: Ints  # the fewest wires that disagree in that row
    missed: Bools  # by watched wire: whether it disagreed under some choice of the unknowns
    evidence: Floats  # the logarithm of the likelihood

    @property
    def fits(self) -> Bools:
        fits: Bools = self.misses == 0
        return fits


class Belief(NamedTuple):
    """The wires in one row, as they may have been, given the rest of the log."""

    row: int
    values: Codes
    case: Ints
    chance: Floats  # of each lane, within its case


class OverBudgetError(Exception):
    """Exact simulation would take too long."""


class Trials:
    def __init__(self, network: DiscreteNetwork, observations: Observations) -> None:
        self.network, self.observations, self.rows = network, observations, observations.rows
        self.simulator = BitParallelSimulator(network, observations)
        self.room = int(np.clip(_CELLS // len(network.components), _FEWEST_LANES, _MOST_LANES))
        self.budget = float("inf")  # of the simulator's work
        unread = (self.simulator.readings[: len(network.inputs)] == 0).sum(axis=0).max()
        self.unknowns = int(unread) + len(self.simulator.initial)

    def run(self, cases: Sequence[Case], rows: Ints | None = None) -> Outcomes:
        """`rows` picks some of the rows: with memory, the first ones."""
        chosen = np.arange(self.rows) if rows is None else rows
        size = self._batch(cases)
        batches = [_Batch(cases[i : i + size]) for i in range(0, len(cases), size)]
        parts = [
            self._in_order(b, len(chosen)) if self.network.has_memory else self._row_by_row(b, chosen, size)
            for b in batches
        ]
        return Outcomes(*(np.concatenate([getattr(p, f.name) for p in parts], axis=-1) for f in fields(Outcomes)))

    def conflicting_rows(self) -> Ints:
        """The rows that a healthy network without memory cannot explain."""
        healthy, size = _Batch([Case(())]), self._batch([Case(())])
        chunks = np.array_split(np.arange(self.rows), -(-self.rows // size))
        return np.concatenate([c[self._judge(healthy, np.zeros(1, np.int64), c)[0][0] > 0] for c in chunks])

    def values(self, cases: Sequence[Case], row: int) -> Codes:
        """The wires in one row without memory, for cases that leave nothing to choose."""
        batch = _Batch(cases)
        return self._step(batch, self._start(batch, np.arange(len(cases)), np.full(len(cases), row)), self.room).values

    def beliefs(self, cases: Sequence[Case], rows: range) -> Iterator[Belief]:
        """For each of the rows, last first. The cases must fit the log."""
        batch, memory = _Batch(cases), self.network.has_memory
        room = max(len(cases), min(self.room, 8 * _CELLS // (len(self.network.components) * len(rows))))
        lanes, history = self._start(batch, np.arange(len(cases)), np.zeros(len(cases), np.int64)), []
        for row in range(0 if memory else rows[0], min(self.rows, rows.stop + LATENCY * memory)):
            stepped = self._step(batch, lanes, room, row)
            stepped = stepped.take(np.flatnonzero(~stepped.missed.any(axis=0)))
            if not len(stepped):
                break
            lanes, heirs = self._merged(stepped, room)
            if row >= rows[0]:
                kept = stepped.values if row in rows else None
                history.append(
                    (row, kept, stepped.case, stepped.origin, np.exp(stepped.weight - lanes.weight[heirs]), heirs)
                )
        chance = np.exp(lanes.weight - _by_case(lanes.weight, lanes.case, len(cases))[lanes.case])
        for row, values, case, origin, share, heirs in reversed(history):
            chance = np.pad(chance, (0, max(0, heirs.max() + 1 - len(chance))))[heirs] * share
            if values is not None:
                yield Belief(row, values, case, chance)
            chance = np.bincount(origin, chance).astype(float)

    def _batch(self, cases: Sequence[Case]) -> int:
        free = max(case.outputs.count(ANYTHING) for case in cases)
        ways = int(self.simulator.sizes.max()) ** min(free + self.unknowns, 16) << any(c.rate < 1 for c in cases)
        return max(1, self.room // min(ways, _LANES_A_CASE))

    def _start(self, batch: "_Batch", case: Ints, row: Ints) -> Lanes:
        state = np.repeat(self.simulator.initial[:, None], len(case), axis=1)
        nothing = np.zeros((0, len(case)), bool)
        return Lanes(case, row, case, np.zeros(len(case)), batch.parts[:, case], state[:0], state, nothing)

    def _step(self, batch: "_Batch", lanes: Lanes, room: int, row: int | None = None) -> Lanes:
        if self.simulator.work > self.budget:
            raise OverBudgetError
        if row is not None:
            lanes.row = np.full(len(lanes), row)
        lanes.outputs = batch.outputs[:, lanes.case].astype(self.simulator.dtype)
        early = batch.since[lanes.case] - lanes.row
        latent = _LATENT_ACTIVITY * (early <= LATENCY * self.network.has_memory)
        return self.simulator.step(lanes, np.where(early > 0, latent, batch.rate[lanes.case]), room)

    def _blank(self, cases: int) -> Outcomes:
        missed = np.zeros((len(self.simulator.watched), cases), bool)
        return Outcomes(np.full(cases, self.rows), np.zeros(cases, np.int64), missed, np.zeros(cases))

    def _judge(self, batch: "_Batch", cases: Ints, rows: Ints) -> tuple[Ints, Bools, Floats]:
        """Misses, missed wires and evidence, by case and row."""
        lanes = self._step(batch, self._start(batch, cases.repeat(len(rows)), np.tile(rows, len(cases))), self.room)
        misses, missed = np.count_nonzero(lanes.missed, axis=0), lanes.missed
        evidence, shape = np.where(misses, -np.inf, lanes.weight), (len(cases), len(rows))
        if len(lanes) > len(cases) * len(rows):
            starts = _starts(lanes.origin)
            misses, missed = np.minimum.reduceat(misses, starts), np.logical_or.reduceat(missed, starts, axis=1)
            evidence = np.logaddexp.reduceat(evidence, starts)
        return misses.reshape(shape), missed.reshape(len(missed), *shape), evidence.reshape(shape)

    def _row_by_row(self, batch: "_Batch", rows: Ints, size: int) -> Outcomes:
        outcomes, live = self._blank(batch.size), np.arange(batch.size)
        while len(rows) and len(live):
            chunk, rows = np.split(rows, [max(1, size // len(live))])
            misses, missed, evidence = self._judge(batch, live, chunk)
            outcomes.evidence[live] += evidence.sum(axis=1)
            failed = np.flatnonzero(misses.any(axis=1))
            first, cases = (misses[failed] > 0).argmax(axis=1), live[failed]
            outcomes.failed_at[cases], outcomes.misses[cases] = chunk[first], misses[failed, first]
            outcomes.missed[:, cases] = missed[:, failed, first]
            live = np.delete(live, failed)
        return outcomes

    def _in_order(self, batch: "_Batch", rows: int) -> Outcomes:
        outcomes = self._blank(batch.size)
        lanes = self._start(batch, np.arange(batch.size), np.zeros(batch.size, np.int64))
        for row in range(rows):
            # The first rows may use all the room to try the first states; a long log cannot afford it throughout.
            room = self.room if row < LATENCY else max(self.room // 8, 4 * batch.size)
            lanes = self._step(batch, lanes, room, row)
            misses = np.count_nonzero(lanes.missed, axis=0)
            if misses.any():
                starts = _starts(lanes.case)
                cases, fewest = lanes.case[starts], np.minimum.reduceat(misses, starts)
                outcomes.missed[:, cases] |= np.logical_or.reduceat(lanes.missed, starts, axis=1)
                outcomes.failed_at[cases[fewest > 0]], outcomes.misses[cases] = row, fewest
                lanes = lanes.take(np.flatnonzero(misses == 0))
            if not len(lanes):
                break
            lanes = self._merged(lanes, room if row >= LATENCY else 2 * room)[0]
        outcomes.evidence[:] = _by_case(lanes.weight, lanes.case, batch.size)
        return outcomes

    def _merged(self, lanes: Lanes, room: int) -> tuple[Lanes, Ints]:
        """One lane for each case and remembered state, and the heir of each old lane. If they leave no room to split,
        one for each case, which knows only what all its states have in common."""
        state = self.simulator.remembered(lanes)
        case_bytes = lanes.case.astype(">i4").view(state.dtype).reshape(len(lanes), -1).T  # sorts by case first
        first, heirs = distinct_columns(np.concatenate([case_bytes, state]))
        if 2 * len(first) > room and len(first) > len(starts := _starts(lanes.case)):
            self.simulator.exact = False
            low, high = np.minimum.reduceat(state, starts, axis=1), np.maximum.reduceat(state, starts, axis=1)
            first, heirs, state = starts, np.searchsorted(lanes.case[starts], lanes.case), low * (low == high)
        else:
            state = state[:, first]
        merged = replace(lanes, values=lanes.values[:0], missed=lanes.missed[:0]).take(first)
        merged.values, merged.weight = state, _by_case(lanes.weight, heirs, len(first))
        return merged, heirs


class _Batch:
    def __init__(self, cases: Sequence[Case]) -> None:
        self.size, slots = len(cases), max(len(case.parts) for case in cases)
        self.parts = np.array([case.parts + (-1,) * (slots - len(case.parts)) for case in cases], np.int64).T
        self.outputs = np.array([case.outputs + (SOUND,) * (slots - len(case.parts)) for case in cases], np.int64).T
        self.rate = np.array([case.rate for case in cases])
        self.since = np.array([case.since for case in cases])


def _starts(labels: Ints) -> Ints:
    return np.flatnonzero(np.diff(labels, prepend=-1))


def _by_case(weights: Floats, labels: Ints, count: int) -> Floats:
    """Sums of chances that are held as logarithms."""
    totals = np.full(count, -np.inf)
    np.logaddexp.at(totals, labels, weights)
    return totals
