"""The algebraic loops of a healthy rig."""

from collections.abc import Container, Mapping, Sequence
from dataclasses import replace

import sympy

from bgdiag.network.continuous import Component, Network
from bgdiag.network.graph import ordered_groups
from bgdiag.network.schedule import needed


def without_losses(network: Network, active: Container[str] = ()) -> dict[str, Component]:
    """The components, with each leak and added resistance set to zero unless one of its parameters is `active`."""
    modes = [mode for part in network.parts.values() for mode in part.modes if mode.kind == "added" and mode.effect]
    idle = {mode.effect for mode in modes} - {mode.effect for mode in modes if mode.parameter in active}
    return {name: replace(c, law=sympy.S.Zero) if name in idle else c for name, c in network.components.items()}


def healthy_loops(network: Network) -> list[list[Component]]:
    """The groups of components that read each other in a circle."""
    components = list(without_losses(network).values())
    index = {c.output: i for i, c in enumerate(components)}
    reads = [[index[n] for n in c.reads if n in index and not (c.implicit and n == c.output)] for c in components]
    return [[components[i] for i in g] for g in ordered_groups(reads) if len(g) > 1 or g[0] in reads[g[0]]]


def leaves_behind(
    components: Mapping[str, Component], outputs: Sequence[str], leaves: Container[str]
) -> list[set[str]]:
    """For each output, the leaves that it depends on at the same instant."""
    members = needed(components, outputs)
    index = {c.output: i for i, c in enumerate(members)}
    behind: dict[str, set[str]] = {}

    def of(name: str) -> set[str]:
        return {name} if name in leaves else behind.get(name, set())

    for group in ordered_groups([[index[name] for name in c.reads if name in index] for c in members]):
        found = set().union(*(of(name) for i in group for name in members[i].reads))
        behind |= {members[i].output: found for i in group}
    return [of(output) for output in outputs]
