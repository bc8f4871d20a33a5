"""What a store keeps when one of its parameters changes.

Charge, momentum, flux, volume and deflection are conserved, so they stay the states. Heat is not: a body that loses a
share of its matter loses that share of its heat with it, and stays as warm as it was.
"""

from collections.abc import Mapping
from dataclasses import replace

import sympy

from bgdiag.bondgraph.graph import BondGraph
from bgdiag.bondgraph.reduction import total_of
from bgdiag.common.measure import Unit
from bgdiag.formula.functions import symbol
from bgdiag.network.continuous import Component, Integrator, Network
from bgdiag.network.derivatives import ZERO, derivative, partial
from bgdiag.network.loops import without_losses
from bgdiag.network.schedule import Loop, needed, schedule


def keeping_temperatures(
    network: Network, graph: BondGraph, start: Mapping[str, Component]
) -> tuple[Network, dict[str, Component]]:
    """The network and its start, with each thermal state the heat that it would be at the stated capacity."""
    stores = {i.state: i for i in network.integrators.values() if _is_thermal(i.owner, graph)}
    if not stores:
        return network, dict(start)
    failing = {symbol(mode.parameter) for part in network.parts.values() for mode in part.modes}
    contents = {f"{store.owner}.q" for store in stores.values()}
    healthy = {name: c for name, c in without_losses(network).items() if name not in contents}
    components, start = dict(network.components), dict(start)
    for state, store in stores.items():
        warming = _warming(store, network, healthy)
        factor = sympy.Mul(*(f for f in sympy.Mul.make_args(warming) if _is_constant(f, network)))
        stated = factor.xreplace({s: sympy.Float(network.parameters[s.name].value, 17) for s in factor.free_symbols})
        if not factor.free_symbols.isdisjoint(failing) and stated.is_finite and stated != 0:
            stores[state] = kept = replace(store, state=f"{state}:stated", rate=f"{state}:stated:rate")
            components[state] = Component(state, symbol(kept.state) * stated / factor, store.owner)
            components[kept.rate] = Component(kept.rate, symbol(store.rate) * factor / stated, store.owner)
            if state in start:
                start[kept.state] = Component(kept.state, symbol(state) * factor / stated, store.owner)
    integrators = {i.state: i for i in {**network.integrators, **stores}.values()}
    return replace(network, components=components, integrators=integrators), start


def _is_thermal(name: str, graph: BondGraph) -> bool:
    return graph.units.get(f"{name}.e", Unit()).text == "K" and graph.elements[name].kind == "C"


def _is_constant(law: sympy.Expr, network: Network) -> bool:
    return all(s.name in network.parameters for s in law.free_symbols)


def _warming(store: Integrator, network: Network, healthy: Mapping[str, Component]) -> sympy.Expr:
    """The slope of the temperature by the state, which may be a total of tied stores. 1 if it is not linear."""
    content = symbol(f"{store.owner}.q")
    slope = partial(network.components[f"{store.owner}.e"].law, content)
    if store.state == total_of(content.name):
        carried = network.components[content.name].law - symbol(store.state)
        slopes = {content: sympy.S.One}
        for step in schedule(needed(healthy, [carried.name])):
            if isinstance(step, Loop):
                return sympy.S.One
            slopes[symbol(step.output)] = derivative(step.law, slopes)
        slope /= 1 - slopes.get(carried, ZERO)
    return sympy.S.One if slope.has(content) else slope
