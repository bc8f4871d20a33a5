"""A causal network that is evaluated row by row: components with one output each, delays and loops.

A value is anything hashable, and None stands for one that is not known. Where many cases are evaluated side by
side, a value is held as a code: `2 * i - 1` for the component's value number `i`, and 0 for unknown. For two values
that gives -1, 0 and 1, on which three-valued logic is plain arithmetic.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

Value = Hashable
Codes = NDArray[np.signedinteger[Any]]


class Step(NamedTuple):
    """What a law makes of its inputs, which are named by position."""

    value: Value
    sufficient: tuple[tuple[int, ...], ...]  # the least sets of inputs that fix the value; a switch may have several
    sensitive: tuple[int, ...]  # the inputs in which an error would show


class Law(Protocol):
    def apply(self, inputs: tuple[Value, ...]) -> Step: ...

    def apply_codes(self, inputs: Codes) -> Codes:
        """The same on codes. The first axis runs over the inputs."""
        ...


@dataclass(frozen=True)
class Domain:
    """What a wire can carry."""

    values: tuple[Value, ...] = ()  # none, if there is no end to them
    abstract: bool = False  # each value stands for the numbers nearest to it
    tolerance: float = 0.0

    @cached_property
    def codes(self) -> Mapping[Value, int]:
        return {None: 0} | {value: 2 * i - 1 for i, value in enumerate(self.values)}

    def value(self, code: int) -> Value:
        return self.values[(code + 1) // 2] if code else None

    def admit(self, value: Any) -> Value:
        """The value as the wire carries it. Raises ValueError if it cannot."""
        if not isinstance(value, Hashable):
            raise ValueError(value)
        if not self.values or value is None:
            return value
        if value in self.codes:
            return self.value(self.codes[value])
        if self.abstract and isinstance(value, Real) and math.isfinite(value):
            return min(self.values, key=lambda level: abs(value - level))
        raise ValueError(value)

    def agree(self, one: Value, other: Value) -> bool:
        if one == other:
            return True
        numbers = isinstance(one, Real) and isinstance(other, Real)
        return numbers and math.isclose(one, other, abs_tol=self.tolerance + 1e-12)  # type: ignore[arg-type]


@dataclass(frozen=True, slots=True)
class DiscreteComponent:
    """A component and its output wire. An input has no law. A delay has none either, and passes on what it read
    one row before."""

    name: str
    law: Law | None
    reads: tuple[int, ...]
    domain: Domain
    suspect: bool = True
    prior: float = 1e-4
    cost: float = 1.0  # of probing its output; infinite if that cannot be done
    initial: Value = None  # of a delay, in the first row; of a component in a loop, before it

    @property
    def is_input(self) -> bool:
        return self.law is None and not self.reads

    @property
    def is_delay(self) -> bool:
        return self.law is None and bool(self.reads)


@dataclass(frozen=True)
class Stage:
    """Components that read only earlier stages, or else one loop."""

    parts: tuple[int, ...]
    feedback: tuple[int, ...] = ()  # where a loop is opened; its parts are in order, given these


@dataclass(frozen=True)
class Observations:
    """A log matched to a network: a column for each measured wire, with None where a row has no reading."""

    columns: Mapping[int, Sequence[Value]]
    rows: int
    source: str = ""
    time: Sequence[float] | None = None
    notes: tuple[str, ...] = ()

    def row(self, index: int) -> dict[int, Value]:
        return {part: column[index] for part, column in self.columns.items() if column[index] is not None}

    def has(self, part: int, row: int) -> bool:
        return part in self.columns and self.columns[part][row] is not None


class DiscreteNetwork:
    def __init__(self, components: Sequence[DiscreteComponent]) -> None:
        self.components = tuple(components)
        self.names = [component.name for component in components]
        self.index = {name: part for part, name in enumerate(self.names)}
        self.inputs = [part for part, component in enumerate(components) if component.is_input]
        self.delays = [part for part, component in enumerate(components) if component.is_delay]
        self.stages = _stages(self.components)  # the first holds the inputs and delays
        self.loops = [stage for stage in self.stages if stage.feedback]
        self.has_memory = bool(self.delays or self.loops)
        self.is_finite = all(c.domain.values and not c.domain.tolerance for c in components)
        self.is_binary = all(len(component.domain.values) == 2 for component in components)

    def patience(self, loop: Stage) -> int:
        """How many updates a loop may take to settle. One without listed values only nears its solution."""
        return len(loop.parts) * 2 * max(len(self.components[part].domain.values) or 1000 for part in loop.parts) + 8

    def cone(self, outputs: Iterable[int], cut: frozenset[int]) -> set[int]:
        """The outputs and all that can reach them, at any time, without passing a wire in `cut`."""
        found = set(outputs)
        stack = list(found)
        while stack:
            for part in self.components[stack.pop()].reads:
                if part not in found and part not in cut:
                    found.add(part)
                    stack.append(part)
        return found


def distinct_columns(codes: Codes) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The first column of each kind, and the kind of each column."""
    packed = np.ascontiguousarray(codes.T if len(codes) else np.zeros((codes.shape[1], 1), np.int8))
    keys = packed.view(f"V{packed.shape[1] * packed.itemsize}").ravel()
    return np.unique(keys, return_index=True, return_inverse=True)[1:]


def _stages(components: Sequence[DiscreteComponent]) -> list[Stage]:
    reads = [component.reads if component.law else () for component in components]
    levels = [0] * len(components)
    plain: dict[int, list[int]] = defaultdict(list)
    loops: dict[int, list[Stage]] = defaultdict(list)
    for group in _groups(reads):
        first = group[0]
        level = 1 + max((levels[read] for part in group for read in reads[part]), default=0)
        for part in group:
            levels[part] = level if components[part].law else 0
        if group[1:] or first in reads[first]:
            loops[level].append(_opened(sorted(group), components))
        else:
            plain[levels[first]].append(first)
    stages = []
    for level in range(max(levels, default=0) + 1):
        stages += [Stage(tuple(sorted(plain[level]))), *loops[level]]
    return stages


def _groups(reads: Sequence[Sequence[int]]) -> list[list[int]]:
    order = _in_order(range(len(reads)), reads)
    if len(order) == len(reads):  # no loops, and so no need to wait for SciPy to load
        return [[part] for part in order]
    from bgdiag.network.graph import ordered_groups

    return ordered_groups(reads)


def _in_order(parts: Iterable[int], reads: Mapping[int, Sequence[int]] | Sequence[Sequence[int]]) -> list[int]:
    """Each part after those that it reads. Parts in or behind a loop are left out."""
    waiting = {part: len(reads[part]) for part in parts}
    readers: dict[int, list[int]] = defaultdict(list)
    for part in waiting:
        for read in reads[part]:
            readers[read].append(part)
    order = [part for part, count in waiting.items() if not count]
    for part in order:
        for reader in readers[part]:
            waiting[reader] -= 1
            if not waiting[reader]:
                order.append(reader)
    return order


def _opened(loop: list[int], components: Sequence[DiscreteComponent]) -> Stage:
    """Open a loop where its state is given, and then at the inputs of the first part that still waits."""
    closed = {part for part in loop if components[part].initial is None}
    while True:
        reads = {part: [read for read in components[part].reads if read in closed] for part in loop}
        order = _in_order(loop, reads)
        waiting = set(loop).difference(order)
        if not waiting:
            return Stage(tuple(order), tuple(part for part in loop if part not in closed))
        closed -= waiting.intersection(reads[min(waiting)])
