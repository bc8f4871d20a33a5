"""The dependency sets of predictions: full, focused and mask-free, as bit sets.

Only the parts and assumptions behind chosen predictions get a bit, so that the work follows the size of a conflict
and not that of the network. Bit `age * width + i` stands for member `i`, `age` rows before the prediction.
"""

from collections.abc import Iterable, Sequence
from itertools import product
from typing import NamedTuple

from bgdiag.common.errors import BgdiagError
from bgdiag.network.bits import bit_set, members, minimal, union
from bgdiag.network.discrete import DiscreteNetwork, Value
from bgdiag.network.prediction import Prediction

HORIZON = 16  # rows; what lies further back is counted as this old
_MOST_LISTED = 1000


class Member(NamedTuple):
    """A part, or the assumption that its output has a value."""

    part: int
    assumed: Value = None


class DependencySets(NamedTuple):
    full: int  # the union of all the dependency sets
    focused: int  # their intersection: what can change the value alone
    mask_free: int  # what certainly would


_EMPTY = DependencySets(0, 0, 0)


class Dependencies:
    """The sets of all `predictions`, as far as they lie within those of the `chosen` ones."""

    def __init__(self, network: DiscreteNetwork, predictions: Sequence[Prediction], chosen: Iterable[Prediction]):
        self._network, self._predictions = network, predictions
        behind = ancestors(chosen)
        found = {self._member(prediction) for prediction in behind}
        self.members = sorted((m for m in found if m), key=lambda member: (member.part, repr(member.assumed)))
        self.numbers = {member: i for i, member in enumerate(self.members)}
        self.assumptions = bit_set(i for i, member in enumerate(self.members) if member.assumed is not None)
        self._width = max(len(self.members), 1)
        self._sets: dict[Prediction, DependencySets] = {}
        known, parts = self._sets.keys(), {member.part for member in self.members}
        for prediction in predictions:
            if prediction.part in parts or not known.isdisjoint(prediction.inputs):
                sets = self._combine(prediction)
                if sets.full:
                    self._sets[prediction] = sets

    def __getitem__(self, prediction: Prediction) -> DependencySets:
        return self._sets.get(prediction, _EMPTY)

    def timed(self, bits: int, row: int) -> dict[int, int]:
        """A set of a prediction in this row, as the members needed in each row."""
        slices = {}
        while bits:
            if parts := bits & ((1 << self._width) - 1):
                slices[row] = parts
            bits, row = bits >> self._width, row - 1
        return slices

    def names(self, parts: int) -> tuple[str, ...]:
        chosen = (self.members[i] for i in members(parts))
        return tuple(self._network.names[p] + ("" if value is None else f" = {value}") for p, value in chosen)

    def each_set(self, prediction: Prediction) -> list[int]:
        """Every dependency set, whatever the times. There can be exponentially many."""
        behind = ancestors([prediction])
        listed: dict[Prediction, list[int]] = {}
        for current in (p for p in self._predictions if p in behind):
            found: list[int] = []
            for subset in _sufficient_subsets(current):
                partial = [self._own(current)]
                for i in subset:
                    partial = minimal(a | b for a, b in product(partial, listed.get(current.inputs[i], [0])))
                    if len(partial) + len(found) > _MOST_LISTED:
                        name = self._network.names[prediction.part]
                        raise BgdiagError(f"'{name}' has over {_MOST_LISTED} dependency sets. Use its focused set.")
                found += partial
            listed[current] = minimal(found)
        return listed.get(prediction, [0])

    def _member(self, prediction: Prediction) -> Member | None:
        if prediction.assumed:
            return Member(prediction.part, prediction.value)
        blamable = prediction.step and self._network.components[prediction.part].suspect
        return Member(prediction.part) if blamable else None

    def _own(self, prediction: Prediction) -> int:
        member = self._member(prediction)
        return 1 << self.numbers[member] if member in self.numbers else 0

    def _combine(self, prediction: Prediction) -> DependencySets:
        if prediction.value is None:
            return _EMPTY
        inputs = [self._aged(given, prediction.row - given.row) for given in prediction.inputs]
        full, focused = 0, -1
        for subset in _sufficient_subsets(prediction):
            needed = 0
            for i in subset:
                full |= inputs[i].full
                needed |= inputs[i].focused
            focused &= needed
        # An error that arrives by two paths may cancel itself, so only one that arrives by one is sure to show.
        once = twice = mask_free = 0
        for sets in inputs:
            twice |= once & sets.focused
            once |= sets.focused
        for i in prediction.step.sensitive if prediction.step else ():
            mask_free |= inputs[i].mask_free
        own = self._own(prediction)
        full, focused, mask_free = full | own, focused | own, mask_free & focused & ~twice | own
        focused = full if focused == full else focused  # equal sets share their memory
        return DependencySets(full, focused, focused if mask_free == focused else mask_free)

    def _aged(self, prediction: Prediction, rows: int) -> DependencySets:
        sets = self._sets.get(prediction, _EMPTY)
        if not rows or not sets.full:
            return sets
        full, focused, mask_free = (bits << rows * self._width for bits in sets)
        end = (HORIZON + 1) * self._width
        recent = (1 << end) - 1
        full, focused = (bits & recent | bits >> end << end - self._width for bits in (full, focused))
        return DependencySets(full, focused, mask_free & recent)


def ancestors(predictions: Iterable[Prediction]) -> set[Prediction]:
    """The predictions and all on which they depend in some way."""
    found = set(predictions)
    stack = list(found)
    while stack:
        current = stack.pop()
        for subset in _sufficient_subsets(current):
            for i in subset:
                if current.inputs[i] not in found:
                    found.add(current.inputs[i])
                    stack.append(current.inputs[i])
    return found


def _sufficient_subsets(prediction: Prediction) -> Sequence[Sequence[int]]:
    """The least sets of unmeasured inputs that give the value."""
    if prediction.step is None:
        return ((),)
    subsets, inputs = prediction.step.sufficient, prediction.inputs
    if len(subsets) < 2:
        return subsets
    unmeasured = (union(1 << i for i in subset if inputs[i].step or inputs[i].assumed) for subset in subsets)
    return [tuple(members(subset)) for subset in minimal(unmeasured)]
