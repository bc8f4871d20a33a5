"""One row of a discrete network for many cases side by side, each with faults of its own.

A lane is a case together with one choice for everything that is not known. Lanes split where there is a choice. If
there is no room to split, the value stays unknown, and unknown agrees with every reading: no case is ever ruled out
wrongly.
"""

from collections import defaultdict
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from bgdiag.common.arrays import Bools, Floats, Ints
from bgdiag.network.discrete import Codes, DiscreteNetwork, Law, Observations, Stage

# What a broken part puts out, besides the odd codes, at which it is stuck.
ANYTHING, INVERTED, SOUND = 0, -2, 2

_CALL = 8000  # the overhead of evaluating one group of parts, in wires times lanes


@dataclass
class Lanes:
    """The last axis of every array runs over the lanes, and those of one case and row lie together."""

    case: Ints
    row: Ints
    origin: Ints  # the lane of the row before
    weight: Floats  # the logarithm of the chance of this lane's choices
    parts: Ints  # the broken ones; -1 for none
    outputs: Codes  # what they put out
    values: Codes  # between rows, only what the network remembers
    missed: Bools  # by watched wire

    def take(self, index: Ints) -> "Lanes":
        return Lanes(*(getattr(self, field.name).take(index, axis=-1) for field in fields(self)))

    def __len__(self) -> int:
        return len(self.case)


class _Group(NamedTuple):
    law: Law
    parts: Ints
    reads: Ints  # by input, then by part


class BitParallelSimulator:
    def __init__(self, network: DiscreteNetwork, observations: Observations) -> None:
        components = network.components
        self.network = network
        self.sizes = np.array([len(component.domain.values) for component in components])
        self.dtype = np.int8 if self.sizes.max() < 64 else np.int32
        looped = [part for loop in network.loops for part in loop.parts]
        self.watched = np.array(sorted({*observations.columns, *looped}.difference(network.inputs)), np.int64)
        self.exact = True  # no lane has been left unsplit
        self.work = 0  # in wires times lanes

        logged = [*network.inputs, *self.watched.tolist()]
        self._column = np.full(len(components), -1)  # the last column is empty
        self._column[logged] = np.arange(len(logged))
        self.readings = np.zeros((len(logged) + 1, observations.rows), self.dtype)
        for part, column in observations.columns.items():
            self.readings[self._column[part]] = list(map(components[part].domain.codes.__getitem__, column))

        self._kept = np.array([components[part].reads[0] for part in network.delays] + looped, np.int64)
        self._restored = np.array(network.delays + looped, np.int64)
        self.initial = np.array([components[p].domain.codes[components[p].initial] for p in self._restored], self.dtype)
        self._groups = [self._grouped(stage) for stage in network.stages]
        self._stage = np.full(len(components) + 1, -1)
        for number, stage in enumerate(network.stages):
            self._stage[list(stage.parts)] = number
        self._watched_in: dict[int, list[int]] = defaultdict(list)
        for position, number in enumerate(self._stage[self.watched].tolist()):
            self._watched_in[number].append(position)
        self.overhead = _CALL * (sum(map(len, self._groups)) + len(network.stages))

    def remembered(self, lanes: Lanes) -> Codes:
        return lanes.values[self._kept]

    def step(self, lanes: Lanes, activity: Floats, room: int) -> Lanes:
        """Evaluate each lane's row, in at most `room` lanes. `activity` is, by lane, the chance that its first
        fault acts in this row."""
        lanes.origin = np.arange(len(lanes))
        lanes = self._choose_sources(self._choose_faults(lanes, activity, room), room)
        sources, lanes.values = lanes.values, np.empty((len(self.sizes), len(lanes)), self.dtype)
        lanes.values[np.r_[self._restored, self.network.inputs].astype(np.int64)] = sources
        lanes.missed = np.zeros((len(self.watched), len(lanes)), bool)
        faulty = set(np.unique(self._stage[lanes.parts]).tolist())
        for number, stage in enumerate(self.network.stages):
            if stage.feedback:
                lanes = self._loop(lanes, number, room)
            else:
                for law, parts, reads in self._groups[number]:
                    lanes.values[parts] = law.apply_codes(lanes.values[reads])
                if number in faulty:
                    self._break(lanes, number)
            if number in self._watched_in:
                self._compare(lanes, self._watched_in[number])
        self.work += lanes.values.size + self.overhead
        return lanes

    def _grouped(self, stage: Stage) -> list[_Group]:
        alike: dict[tuple[Law, int], list[int]] = defaultdict(list)
        components = self.network.components
        for part in stage.parts:
            if law := components[part].law:
                alike[law, len(components[part].reads)].append(part)
        return [
            _Group(law, np.array(parts), np.array([components[part].reads for part in parts], np.int64).T)
            for (law, _), parts in alike.items()
        ]

    def _split(self, lanes: Lanes, ways: Ints, room: int) -> tuple[Lanes, Ints] | None:
        """Each lane as many times as it has ways to go, and which way each new lane goes."""
        if ways.sum() > room:
            self.exact = False
            return None
        index = np.repeat(np.arange(len(lanes)), ways)
        return lanes.take(index), np.arange(len(index)) - (np.cumsum(ways) - ways)[index]

    def _assume(self, lanes: Lanes, position: int, part: int, room: int, among: Bools | bool = True) -> Lanes:
        """Give an unknown in `lanes.values` each value of a part in turn."""
        unknown = (lanes.values[position] == 0) & among
        split = self._split(lanes, np.where(unknown, self.sizes[part], 1), room) if unknown.any() else None
        if split is None:
            return lanes
        chosen = np.repeat(unknown, np.where(unknown, self.sizes[part], 1))
        lanes, way = split
        lanes.values[position, chosen] = 2 * way[chosen] - 1
        lanes.weight -= chosen * np.log(self.sizes[part])
        return lanes

    def _choose_faults(self, lanes: Lanes, activity: Floats, room: int) -> Lanes:
        if not len(lanes.parts):
            return lanes
        lanes.outputs[0, activity == 0] = SOUND
        unsure = (activity > 0) & (activity < 1)
        if split := self._split(lanes, 1 + unsure, room) if unsure.any() else None:
            lanes, way = split
            lanes.outputs[0, way == 1] = SOUND
            acts = np.where(unsure, activity, 1)[lanes.origin]
            lanes.weight += np.log(np.where(way == 1, 1 - acts, acts))
        elif unsure.any():
            lanes.outputs[0, unsure] = ANYTHING
        for slot in range(len(lanes.parts)):
            lanes = self._choose_output(lanes, slot, room)
        return lanes

    def _choose_output(self, lanes: Lanes, slot: int, room: int) -> Lanes:
        free = lanes.outputs[slot] == ANYTHING
        if not free.any():
            return lanes
        sizes, readings = self.sizes[lanes.parts[slot]], self.readings[self._column[lanes.parts[slot]], lanes.row]
        lanes.outputs[slot, free] = readings[free]
        lanes.weight -= (free & (readings != 0)) * np.log(sizes)
        open_ = free & (readings == 0)
        if split := self._split(lanes, np.where(open_, sizes, 1), room) if open_.any() else None:
            lanes, way = split
            chosen = lanes.outputs[slot] == ANYTHING
            lanes.outputs[slot, chosen] = 2 * way[chosen] - 1
            lanes.weight -= chosen * np.log(self.sizes[lanes.parts[slot]])
        return lanes

    def _choose_sources(self, lanes: Lanes, room: int) -> Lanes:
        """Add the inputs to what is remembered, and assume the inputs and delays that are unknown."""
        inputs, delays = self.network.inputs, self.network.delays
        lanes.values = np.concatenate([lanes.values, self.readings[: len(inputs)].take(lanes.row, axis=1)])
        for position in np.flatnonzero((lanes.values == 0).any(axis=1)).tolist():
            if position < len(delays):
                unread = self.readings[self._column[delays[position]], lanes.row] == 0
                lanes = self._assume(lanes, position, delays[position], room, unread)
            elif position >= len(self._restored):
                lanes = self._assume(lanes, position, inputs[position - len(self._restored)], room)
        return lanes

    def _break(self, lanes: Lanes, stage: int) -> None:
        slots, where = np.nonzero((self._stage[lanes.parts] == stage) & (lanes.outputs != SOUND))
        parts, outputs = lanes.parts[slots, where], lanes.outputs[slots, where]
        lanes.values[parts, where] = np.where(outputs == INVERTED, -lanes.values[parts, where], outputs)

    def _compare(self, lanes: Lanes, positions: list[int]) -> None:
        parts = self.watched[positions]
        predicted, readings = lanes.values[parts], self.readings[self._column[parts]]
        readings = readings if readings.shape[1] == 1 else readings.take(lanes.row, axis=1)
        read = readings != 0
        if not predicted.all():
            lanes.weight -= np.log(self.sizes[parts]) @ (read & (predicted == 0))
        lanes.missed[positions] |= read & (predicted != readings) & (predicted != 0)
        lanes.values[parts] = readings + predicted * ~read

    def _loop(self, lanes: Lanes, number: int, room: int) -> Lanes:
        """As in `bgdiag.network.prediction`: settle from the state before, or else try every stable state."""
        loop = self.network.stages[number]
        parts = np.array(loop.parts)
        self._iterate(lanes, number, held=lanes.values[parts] != 0)
        lost = self._iterate(lanes, number) | (lanes.values[parts] == 0).any(axis=0)
        if not lost.any():
            return lanes
        lanes.values[np.ix_(parts, lost)] = 0
        self._iterate(lanes, number)
        for part in loop.feedback:
            lanes = self._assume(lanes, part, part, room)
        self._iterate(lanes, number, held=lanes.values[parts] != 0)
        assumed = lanes.values[parts]
        returned = self._update(lanes, number)
        lanes.missed[np.searchsorted(self.watched, parts)] |= (returned != assumed) & (returned != 0) & (assumed != 0)
        lanes.values[parts] = assumed
        return lanes

    def _iterate(self, lanes: Lanes, number: int, held: Bools | None = None) -> Bools:
        """Update a loop until it is still, and return the lanes in which it still moves."""
        loop = self.network.stages[number]
        parts = list(loop.parts)
        for _ in range(self.network.patience(loop)):
            before = lanes.values[parts]
            after = self._update(lanes, number)
            if held is not None:
                lanes.values[parts] = after = np.where(held, before, after)
            moving: Bools = np.asarray((after != before).any(axis=0))
            if not moving.any():
                break
        return moving

    def _update(self, lanes: Lanes, number: int) -> Codes:
        groups = self._groups[number]
        for group, output in [(group, group.law.apply_codes(lanes.values[group.reads])) for group in groups]:
            lanes.values[group.parts] = output
        self._break(lanes, number)
        self.work += _CALL * (len(groups) + 1)
        return lanes.values[list(self.network.stages[number].parts)]
