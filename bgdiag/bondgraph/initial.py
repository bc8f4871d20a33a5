"""The starting state, from the `initial` of stores, which may be a state, an effort or a flow."""

from collections.abc import Mapping
from dataclasses import replace

import sympy

from bgdiag.bondgraph.graph import BondGraph
from bgdiag.bondgraph.inversion import invert
from bgdiag.bondgraph.laws import PortLaw
from bgdiag.bondgraph.reduction import total_of
from bgdiag.common.errors import BgdiagError, Mistake
from bgdiag.formula.functions import symbol
from bgdiag.network.continuous import Component, Network
from bgdiag.network.evaluator import FAILURES, Evaluator
from bgdiag.network.loops import leaves_behind, loop_variable, starting_at, without_losses

_STORELESS = ("R", "signal")


def with_initial_loops(network: Network, graph: BondGraph) -> Network:
    """The `initial` of what stores nothing says where the algebraic loop through it starts."""
    values = {}
    for element in graph.elements.values():
        if element.initial and element.kind in _STORELESS:
            if not (variable := loop_variable(network, element.initial[0])):
                message = f"{element.name} stores nothing and is in no algebraic loop, so it takes no `initial`."
                raise BgdiagError(Mistake(f"{message} Remove it.", element.file or graph.file, element.line))
            values[variable] = element.initial[1]
    return starting_at(network, values)


def starting_components(network: Network, graph: BondGraph, laws: Mapping[str, PortLaw]) -> dict[str, Component]:
    """What takes the place of the network's components and states at the start. Tied stores pool their contents."""
    start = {}
    for name, element in graph.elements.items():
        if element.follows is not None:
            start[name] = Component(name, element.follows, name)
        if element.initial is None or element.kind in _STORELESS:
            continue
        variable, value = element.initial
        stored = laws[name].argument if name in laws else name
        if variable == stored:
            start[stored] = Component(stored, sympy.Float(value, 17), name)
        else:
            start[stored] = _holding(name, laws[name], sympy.Float(value, 17), network)
        if (total := total_of(stored)) in network.integrators:
            carried = network.components[stored].law - symbol(total)
            start[total] = Component(total, symbol(stored) - carried, name)
    return _led_by_dependents(network, start)


def _led_by_dependents(network: Network, start: dict[str, Component]) -> dict[str, Component]:
    """Where a dependent store is given and the total that it is part of is not, the total follows from it."""
    dependent = [name for name in start if name not in network.integrators and total_of(name) not in start]
    totals = {state for state in network.integrators if state.endswith(total_of(""))}
    for name, behind in zip(dependent, leaves_behind(network.components, dependent, totals), strict=True):
        if total := min(behind - start.keys(), default=None):
            given = start.pop(name)
            start[total] = Component(total, given.law - (0 if given.implicit else symbol(name)), given.owner, True)
    return start


def _holding(name: str, law: PortLaw, value: sympy.Expr, network: Network) -> Component:
    inverse = invert(law.law, symbol(law.argument), value, network.parameters)
    if inverse is not None and inverse.total:
        return Component(law.argument, inverse.law, name)
    return Component(law.argument, law.law - value, name, implicit=True)


def with_initial_states(network: Network, graph: BondGraph, start: Mapping[str, Component]) -> Network:
    """Fill in `Integrator.initial`, for stated parameters. A state that depends on an input's value is left open."""
    integrators = dict(network.integrators)
    given = [state for state in integrators if state in start]
    if not given:
        return network
    signals = [name for signal in network.inputs.values() for name in (signal.logged, signal.slope)]
    leaves = [*signals, *(state for state in integrators if state not in start)]
    components = without_losses(network) | dict(start)
    driven = leaves_behind(components, given, set(signals))
    known = [state for state, inputs in zip(given, driven, strict=True) if not inputs]
    program = Evaluator(components, known, leaves, network.parameters, stable=False)
    try:
        values = program.bind({n: p.value for n, p in network.parameters.items()}).evaluate(0.0, [0.0] * len(leaves))
    except FAILURES as error:
        owners, problem = program.explain(error)
        element = graph.elements[owners[0] if owners else integrators[given[0]].owner]
        message = f"{element.name} cannot start at its 'initial': there, {problem}. Give a value that it can have."
        raise BgdiagError(Mistake(message, element.file or graph.file, element.line)) from None
    integrators |= {state: replace(integrators[state], initial=v) for state, v in zip(known, values, strict=True)}
    return replace(network, integrators=integrators)
