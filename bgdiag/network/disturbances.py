"""A network's leeway as components: each error of the model is an input that logs zero, and has noise."""

from dataclasses import replace

from bgdiag.formula.functions import symbol
from bgdiag.network.continuous import Component, Input, Integrator, Network, Parameter
from bgdiag.network.meters import reading_law

_MARK = ":leeway:"


def disturbance(kind: str, name: str) -> str:
    """The name of what is added to a network for one store's or meter's error."""
    return f"{name}{_MARK}{kind}"


def is_disturbance(name: str) -> bool:
    return _MARK in name


def with_disturbances(network: Network) -> Network:
    """Only where the errors enter. Their sizes depend on a log's rows, and come with its record."""
    leeway = network.leeway
    if not (leeway.wander or leeway.timing or leeway.slow_noise):
        return network
    components, integrators = dict(network.components), dict(network.integrators)
    parameters, inputs = dict(network.parameters), dict(network.inputs)

    def noise(kind: str, name: str) -> str:
        signal = inputs[disturbance(kind, name)] = Input(disturbance(kind, name), "")
        return signal.logged

    for state, integrator in network.integrators.items():
        if integrator.owner in leeway.wander:
            rate = disturbance("rate", state)
            components[rate] = Component(rate, symbol(integrator.rate) + symbol(noise("wander", integrator.owner)))
            integrators[state] = replace(integrator, rate=rate)
    for name in (name for name in network.inputs if name in leeway.timing):
        components[name] = replace(components[name], law=components[name].law + symbol(noise("input timing", name)))
    for name, sensor in network.sensors.items():
        errors = [noise("timing", name)] if name in leeway.timing else []
        if name in leeway.slow_noise:
            state, rate, memory = (disturbance(kind, name) for kind in ("error", "error rate", "memory"))
            parameters[memory] = Parameter(memory, leeway.slow_noise[name].time)
            components[rate] = Component(rate, (symbol(noise("slow", name)) - symbol(state)) / symbol(memory))
            integrators[state] = Integrator(state, rate, name)
            errors.append(state)
        if errors:
            law = reading_law(sensor, sum(map(symbol, errors), sensor.measures))
            components[sensor.reading] = replace(components[sensor.reading], law=law)
    return replace(network, components=components, integrators=integrators, parameters=parameters, inputs=inputs)
