"""The algebraic loops of a healthy rig, and where each begins to seek its solution."""

from collections.abc import Container, Mapping, Sequence
from dataclasses import replace

import sympy
from sympy.functions.elementary.piecewise import ExprCondPair

from bgdiag.formula.functions import symbol
from bgdiag.network.continuous import Component, Network
from bgdiag.network.graph import ordered_groups
from bgdiag.network.schedule import Loop, needed

# A loop is first solved at no load, then with each `initial` held, and from then on as it is.
STAGE = symbol(":stage")
NO_LOAD, HELD, FREE = range(3)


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


def staged(loop: Loop) -> Loop:
    """The loop with laws that follow STAGE. No load is the flat start of power flow: each nonlinear law gives zero."""
    nonlinear = loads_of(loop)
    loaded = HELD if any(c.initial is not None for c in loop.torn) else FREE

    def in_stages(c: Component) -> Component:
        if c.initial is not None:
            value = sympy.Float(c.initial, 17)
            first, until = symbol(c.output) - value if c.implicit else value, FREE
        elif c.output in nonlinear and not c.implicit:
            first, until = sympy.S.Zero, loaded
        else:
            return c
        early = sympy.Lt(STAGE, until, evaluate=False)
        return replace(c, law=sympy.Piecewise((first, early), (c.law, True), evaluate=False))

    return Loop(tuple(map(in_stages, loop.torn)), tuple(map(in_stages, loop.inner))) if nonlinear else loop


def loads_of(loop: Loop) -> set[str]:
    """The outputs of its nonlinear laws."""
    members = (*loop.torn, *loop.inner)
    unknowns = {symbol(c.output) for c in members}
    return {c.output for c in members if not is_linear(c.law, unknowns)}


def is_linear(law: sympy.Basic, unknowns: set[sympy.Symbol]) -> bool:
    moving = [argument for argument in law.args if not argument.free_symbols.isdisjoint(unknowns)]
    if law.is_Add or (law.is_Mul and len(moving) == 1) or isinstance(law, sympy.Piecewise | ExprCondPair):
        return all(is_linear(argument, unknowns) for argument in moving)
    return not moving


def starting_at(network: Network, values: Mapping[str, float]) -> Network:
    """The network with these variables of its loops given an `initial`."""
    started = {name: replace(network.components[name], initial=value) for name, value in values.items()}
    return replace(network, components={**network.components, **started}) if values else network


def loop_variable(network: Network, name: str) -> str | None:
    """The variable of a loop that `name` is, or is a plain copy of."""
    inside = {c.output for loop in healthy_loops(network) for c in loop}
    while name not in inside:
        copy = network.components.get(name)
        if copy is None or not copy.law.is_Symbol:
            return None
        name = copy.law.name
    return name


def switched_states(network: Network) -> set[str]:
    """The latches, and the states that turn them. A switch keeps such a state within its band, so it cannot drift."""
    laws = [str(latch.becomes) for latch in network.latches]
    return {latch.state for latch in network.latches}.union(
        *leaves_behind(network.components, laws, network.integrators)
    )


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
