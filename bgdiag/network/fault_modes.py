"""The fault modes that are no mere factor on a parameter: a part that sticks, hesitates or has play.

They are no part of a rig's network, so they cost nothing until `with_fault_modes` puts them in for a few parts.
With their parameters at zero, the rig is as it was.

Stiction is the one-parameter model of Choudhury, Thornhill and Shah (2005), without a slip jump: the part stays where
it is until its command is a band away, and then follows at that distance.
"""

from collections.abc import Collection, Iterable
from dataclasses import replace

import sympy

from bgdiag.common.measure import Unit
from bgdiag.formula.functions import symbol
from bgdiag.network.continuous import Command, Component, Disturbance, Input, Integrator, Mode, Network, Parameter, Part
from bgdiag.network.disturbances import with_disturbances

STUCK, STICTION, DEAD_BAND, SLOW, BACKLASH = "stuck", "stiction", "dead_band", "slow", "backlash"
_RESPONSE = ":response"


def further_modes(part: Part) -> list[Mode]:
    """A part's fault modes besides its `modes`: backlash, sticking, stiction, a dead band and a slow response.

    A parameter of the same name takes the place of one.
    """
    names = [BACKLASH] * bool(part.play)
    if command := part.command:
        names += [STUCK] if command.two_position else [STUCK, STICTION, DEAD_BAND, *[SLOW] * (not command.position)]
    return [
        Mode(name, f"{part.name}:level", "stuck", f"{part.name}:{name}")
        if name == STUCK
        else Mode(name, f"{part.name}:{name}", "added")
        for name in names
        if all(name != mode.name for mode in part.modes)
    ]


def position_of(part: Part) -> str:
    """The variable that says where a healthy commanded part is."""
    assert part.command
    return part.command.position or part.command.variable


def follower_of(part: str) -> str:
    """The state that stiction or a slow response adds. It starts at the command."""
    return f"{part}:follower"


def with_fault_modes(
    network: Network, parts: Iterable[str], response: float, only: Collection[str] | None = None
) -> Network:
    """The network with these parts' further fault modes built in. New states and parameters go after the others.

    Args:
        network: The rig's network.
        parts: The names of the parts.
        response: The time in which a part that is not slow follows its command. Keep it well below the rows' spacing.
        only: The names of the modes to build in, if not all.
    """
    network = _with(network, Parameter(_RESPONSE, response))
    for name in parts:
        part = network.parts[name]
        modes = {mode.name: mode for mode in further_modes(part) if only is None or mode.name in only}
        part = replace(part, modes=(*part.modes, *modes.values()))
        network = replace(network, parts={**network.parts, name: part})
        if part.play and (mode := modes.pop(BACKLASH, None)):
            stored, unit = part.play
            taken_up = _beyond(symbol(stored), symbol(mode.parameter) / 2)
            network = _feeling(_with(network, Parameter(mode.parameter, 0.0, unit=unit)), name, stored, taken_up)
        if part.command and modes:
            network = _with_actuator(network, name, part.command, modes)
    return network


def with_stuck_meter(network: Network, signal: Input, pace: float) -> Network:
    """Once an input's meter is stuck, the input is unknown: a random walk that goes `pace` far in one second."""
    name, part = signal.name, network.parts[signal.name]
    mode, unseen = Mode(STUCK, f"{name}:level", "stuck", f"{name}:input_stuck"), f"{name}:unseen"
    switch = symbol(f"{name}:input_stuck")
    law = (1 - switch) * network.components[name].law + switch * symbol(unseen) + symbol(mode.parameter)
    network = _with(
        network,
        Parameter(switch.name, 0.0),
        Parameter(mode.parameter, 0.0, unit=signal.unit),
        Component(name, law, name),
        Component(f"{unseen}:rate", sympy.S.Zero),
    )
    integrators = {**network.integrators, unseen: Integrator(unseen, f"{unseen}:rate", name)}
    parts = {**network.parts, name: replace(part, modes=(*part.modes, mode))}
    network = replace(network, integrators=integrators, parts=parts)
    return with_disturbances(network, [Disturbance("process", unseen, pace)])


def _with_actuator(network: Network, part: str, command: Command, modes: dict[str, Mode]) -> Network:
    sizes = {name: symbol(mode.parameter) for name, mode in modes.items()}
    for name, mode in modes.items():
        unit = Unit("s") if name == SLOW else command.unit if name == STUCK else replace(command.unit, offset=0.0)
        network = _with(network, Parameter(mode.parameter, 0.0, unit=unit))
    own = command.variable in network.components and network.components[command.variable].owner == part
    given = f"{part}:command" if own else command.variable
    felt = symbol(given)
    if DEAD_BAND in modes:
        felt = _beyond(felt - command.unit.offset, sizes[DEAD_BAND]) + command.unit.offset
    if command.position and STICTION in modes:
        felt = symbol(command.position) + _beyond(felt - symbol(command.position), sizes[STICTION])
    elif STICTION in modes or SLOW in modes:
        network, felt = _with_follower(network, part, felt, sizes.get(STICTION), sizes.get(SLOW, sympy.S.Zero))
    if STUCK in modes:
        switch = str(modes[STUCK].switch)
        network, felt = _with(network, Parameter(switch, 0.0)), (1 - symbol(switch)) * felt + sizes[STUCK]
    if not own:
        return _feeling(network, part, command.variable, felt)
    # A position of its own, which an auxiliary contact may show, sticks with it.
    asked = replace(network.components[command.variable], output=given)
    return _with(network, asked, Component(command.variable, felt, part))


def _with_follower(
    network: Network, part: str, command: sympy.Expr, band: sympy.Expr | None, lag: sympy.Expr
) -> tuple[Network, sympy.Expr]:
    """A lag of no length cannot be integrated. So a short one always runs, and is bypassed as far as `lag` is zero."""
    state, pull, bypass = follower_of(part), f"{part}:pull", sympy.exp(-lag / symbol(_RESPONSE))
    ahead = command - symbol(state)
    network = _with(
        network,
        Component(pull, ahead if band is None else _beyond(ahead, band)),
        Component(f"{state}:rate", symbol(pull) / (lag + bypass * symbol(_RESPONSE))),
    )
    integrators = {**network.integrators, state: Integrator(state, f"{state}:rate", part)}
    return replace(network, integrators=integrators), symbol(state) + bypass * symbol(pull)


def _beyond(value: sympy.Expr, band: sympy.Expr) -> sympy.Expr:
    return sympy.Max(value - band, 0, evaluate=False) + sympy.Min(value + band, 0, evaluate=False)


def _feeling(network: Network, part: str, variable: str, law: sympy.Expr) -> Network:
    """The network in which the part's laws read `law` in place of the variable."""
    felt = f"{part}:felt:{variable}"
    owned = (c for c in network.components.values() if c.owner == part and variable in c.reads)
    changed = [replace(c, law=c.law.xreplace({symbol(variable): symbol(felt)})) for c in owned]
    return _with(network, *changed, Component(felt, law))


def _with(network: Network, *added: Component | Parameter) -> Network:
    components = {**network.components, **{c.output: c for c in added if isinstance(c, Component)}}
    parameters = {**network.parameters, **{p.name: p for p in added if isinstance(p, Parameter)}}
    return replace(network, components=components, parameters=parameters)
