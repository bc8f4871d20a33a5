"""Loops whose laws jump. The solution may lie within a jump, as when dry friction sticks."""

from collections.abc import Iterable
from dataclasses import replace

import sympy
from sympy.core.relational import Relational

from bgdiag.formula.functions import Floor, Quantised, symbol
from bgdiag.network.continuous import Component
from bgdiag.network.derivatives import partial
from bgdiag.network.schedule import Loop, schedule


def jumps_in(component: Component, variables: Iterable[sympy.Symbol]) -> bool:
    jumps = component.law.atoms(sympy.sign, Relational, Floor, Quantised)
    return any(not jump.free_symbols.isdisjoint(variables) for jump in jumps)


def open_jumps(loop: Loop) -> list[Component | Loop]:
    """The same equations, in a form in which a jump can take any value between its two sides."""
    members = [*loop.torn, *loop.inner]
    outputs = {symbol(c.output) for c in members}
    if not any(jumps_in(c, outputs) for c in members):
        return [loop]
    opened = [made for component in members for made in _without_signs(component, outputs)]
    return schedule(_torn(c) if jumps_in(c, outputs) and not c.implicit else c for c in opened)


def _torn(component: Component) -> Component:
    return replace(component, law=symbol(component.output) - component.law, implicit=True)


def _without_signs(component: Component, outputs: set[sympy.Symbol]) -> list[Component]:
    """Walk along the graph of sign(x) by a new unknown s: the sign is s, clipped to ±1, and x is the rest of s."""
    law, walks = component.law, []
    for index, jump in enumerate(sorted(law.atoms(sympy.sign), key=sympy.default_sort_key)):
        walk = symbol(f"{component.output}::walk{index}")
        height = partial(law.xreplace({jump: walk}), walk)
        if not jump.free_symbols.isdisjoint(outputs) and jump.free_symbols.isdisjoint(height.free_symbols):
            clipped = sympy.Max(-1, sympy.Min(walk, 1))
            law = law.xreplace({jump: clipped})
            walks.append(Component(walk.name, walk - clipped - jump.args[0], component.owner, implicit=True))
    return [replace(component, law=law), *walks]
