"""The order in which components are computed, with every algebraic loop torn."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import sympy

from bgdiag.formula.functions import symbol
from bgdiag.network.continuous import Component
from bgdiag.network.graph import ordered_groups


@dataclass(frozen=True)
class Loop:
    """Guess the outputs of `torn`, compute `inner` in order, and the residuals must vanish."""

    torn: tuple[Component, ...]
    inner: tuple[Component, ...]

    @property
    def residuals(self) -> list[sympy.Expr]:
        """The residuals of the torn variables.

        At a stable solution each rises with its own guess: the loop gain is below 1.
        """
        return [c.law if c.implicit else symbol(c.output) - c.law for c in self.torn]


def needed(components: Mapping[str, Component], outputs: Iterable[str]) -> list[Component]:
    """The components that these outputs depend on at the same instant."""
    found: dict[str, Component] = {}
    stack = list(outputs)
    while stack:
        name = stack.pop()
        if name in components and name not in found:
            found[name] = components[name]
            stack += found[name].reads
    return list(found.values())


def schedule(components: Iterable[Component]) -> list[Component | Loop]:
    return [_tear(group) if _is_loop(group) else group[0] for group in _groups(list(components))]


def _groups(components: list[Component]) -> list[list[Component]]:
    index = {c.output: i for i, c in enumerate(components)}
    reads = [[index[name] for name in c.reads if name in index] for c in components]
    return [[components[i] for i in group] for group in ordered_groups(reads)]


def _is_loop(group: list[Component]) -> bool:
    return len(group) > 1 or group[0].implicit or group[0].output in group[0].reads


def _tear(group: list[Component]) -> Loop:
    """Greedy: in each loop that is left, tear the component that the most paths pass through."""
    torn = {c.output: c for c in group if c.implicit or c.output in c.reads or c.initial is not None}
    while True:
        groups = _groups([c for c in group if c.output not in torn])
        loops = [members for members in groups if len(members) > 1]
        if not loops:
            return Loop(tuple(torn.values()), tuple(members[0] for members in groups))
        for members in loops:
            inside = {c.output for c in members}
            readers = Counter(name for c in members for name in c.reads)
            busiest = max(members, key=lambda c: readers[c.output] * len(inside.intersection(c.reads)))
            torn[busiest.output] = busiest
