"""Disturbances as components: each is an input that logs zero and has noise, which the filter carries.

Only where they enter is settled here. Their sizes depend on a log's rows, and come with its likelihood.
"""

from collections.abc import Iterable
from dataclasses import replace

import sympy

from bgdiag.formula.functions import symbol
from bgdiag.network.continuous import Component, Disturbance, Input, Integrator, Network, Parameter
from bgdiag.network.meters import reading_law

_MARK = ":disturbance:"


def name_of(disturbance: Disturbance, role: str = "") -> str:
    """The name of a disturbance's noise; or, with a `role`, of its `state` or of the input with its rate of `decay`."""
    return f"{disturbance.target}{_MARK}{disturbance.kind}{role and ':'}{role}"


def is_disturbance(name: str) -> bool:
    return _MARK in name


def with_disturbances(network: Network, disturbances: Iterable[Disturbance]) -> Network:
    """The network with these disturbances put in, and added to its noise model."""
    for disturbance in disturbances:
        others = (d for d in network.noise_model.disturbances if name_of(d) != name_of(disturbance))
        noise_model = replace(network.noise_model, disturbances=(*others, disturbance))
        network = _with_one(replace(network, noise_model=noise_model), disturbance)
    return network


def _with_one(network: Network, disturbance: Disturbance) -> Network:
    kind, target = disturbance.kind, disturbance.target
    if kind == "timing" and target not in network.inputs:  # of a sensor: it only widens each reading's variance
        return network
    network, signal = _with_signal(network, disturbance)
    if kind == "process":
        components, integrators = dict(network.components), dict(network.integrators)
        for state, integrator in network.integrators.items():
            if target in (integrator.owner, state) and not is_disturbance(state) and not integrator.becomes:
                rate = f"{state}{_MARK}rate{len(components)}"
                components[rate] = Component(rate, symbol(integrator.rate) + signal)
                integrators[state] = replace(integrator, rate=rate)
        return replace(network, components=components, integrators=integrators)
    if kind == "input":
        return _without_input(network, network.inputs[target], signal + disturbance.mean)
    return altered(network, target, signal, relative=kind == "gain")


def _with_signal(network: Network, disturbance: Disturbance) -> tuple[Network, sympy.Expr]:
    """White noise, a first-order Gauss-Markov process, or a constant."""
    name, state = name_of(disturbance), name_of(disturbance, "state")
    if disturbance.is_constant:
        parameters = {**network.parameters, name: Parameter(name, 0.0, disturbance.size)}
        return replace(network, parameters=parameters), symbol(name)
    noise, decay, rate = Input(name, ""), Input(name_of(disturbance, "decay"), ""), name_of(disturbance, "rate")
    if not disturbance.time and not disturbance.is_diffuse:
        return replace(network, inputs={**network.inputs, name: noise}), symbol(noise.logged)
    law = sympy.S.Zero if disturbance.is_diffuse else (symbol(noise.logged) - symbol(state)) * symbol(decay.logged)
    return replace(
        network,
        components={**network.components, rate: Component(rate, law)},
        integrators={**network.integrators, state: Integrator(state, rate, disturbance.target)},
        inputs={**network.inputs, **({} if disturbance.is_diffuse else {name: noise, decay.name: decay})},
    ), symbol(state)


def _without_input(network: Network, signal: Input, value: sympy.Expr) -> Network:
    laws = {signal.name: symbol(signal.logged), signal.logged: value, signal.slope: sympy.S.Zero}
    return replace(
        network,
        components={**network.components, **{name: Component(name, law) for name, law in laws.items()}},
        inputs={name: other for name, other in network.inputs.items() if name != signal.name},
    )


def with_sensed(network: Network, name: str) -> Network:
    """The network with a sensor's variables `felt` and `offset`, whose sum reaches the sensor before its own faults."""
    sensor = network.sensors[name]
    if sensor.felt in network.components:
        return network
    law = reading_law(sensor, symbol(sensor.felt) + symbol(sensor.offset))
    added = Component(sensor.felt, sensor.measures), Component(sensor.offset, sympy.S.Zero)
    components = {c.output: c for c in (*added, replace(network.components[sensor.reading], law=law))}
    return replace(network, components={**network.components, **components})


def altered(network: Network, variable: str, change: sympy.Expr, *, relative: bool = False) -> Network:
    """The network with `change` added to a variable or a sensor, or if `relative` that share of itself.

    An implicit law gets the inverse.
    """
    if variable not in network.components:
        network, variable = with_sensed(network, variable), network.sensors[variable].offset
    old, output = network.components[variable], symbol(variable)
    if old.implicit:
        law = old.law.xreplace({output: output / (1 + change) if relative else output - change})
    else:
        law = old.law * (1 + change) if relative else old.law + change
    return replace(network, components={**network.components, variable: replace(old, law=law)})
