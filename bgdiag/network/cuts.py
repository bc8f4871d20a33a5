"""Cutting a network at its sensors, so that a prediction depends only on the parts in between."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace

from bgdiag.formula.functions import symbol
from bgdiag.network.continuous import Component, Input, Network, Part, Sensor
from bgdiag.network.meters import true_value
from bgdiag.network.schedule import needed


@dataclass(frozen=True)
class Cut:
    """A variable that follows from one sensor's reading, which then drives the network as an input."""

    sensor: str
    signal: Input
    component: Component


@dataclass(frozen=True)
class Submodel:
    """What the predictions of some sensors depend on."""

    network: Network
    cuts: tuple[Cut, ...] = ()


class Cutter:
    def __init__(self, network: Network, measured: Iterable[str]) -> None:
        self._network = network
        self._cuts: dict[str, Cut] = {}
        self._variables: dict[str, str] = {}
        self._signals = {name: s for s in network.inputs.values() for name in (s.logged, s.slope)}
        self._order = {name: i for i, name in enumerate([*network.parts, *network.integrators])}
        # A reading only touches the level at which a latch turns it round, so it cannot say when that latch switches.
        switching = needed(network.components, (str(latch.becomes) for latch in network.latches))
        whole = {name for component in switching for name in component.reads}
        for name in measured:
            if (cut := self._cut(network.sensors[name])) and cut.component.output not in whole:
                self._variables[name] = cut.component.output
                self._cuts.setdefault(cut.component.output, cut)

    def submodel(self, predicted: Collection[str], *, cut: bool = True) -> Submodel:
        """The network behind these sensors, as far back as the inputs, and the other sensors if it is `cut`."""
        network, own = self._network, {self._variables.get(name) for name in predicted}
        components: dict[str, Component] = {}
        inputs: dict[str, Input] = {}
        states, parameters, cuts = [], [], []
        stack, seen = [network.sensors[name].reading for name in predicted], set()
        while stack:
            if (name := stack.pop()) in seen:
                continue
            seen.add(name)
            if cut and name in self._cuts and name not in own:
                cuts.append(self._cuts[name])
                components[name], inputs[cuts[-1].signal.name] = cuts[-1].component, cuts[-1].signal
            elif name in network.components:
                components[name] = network.components[name]
            elif name in network.integrators:
                states.append(name)
                stack += filter(None, (network.integrators[name].rate, network.integrators[name].becomes))
            elif name in network.parameters:
                parameters.append(name)
            elif name in self._signals:
                inputs[self._signals[name].name] = self._signals[name]
            stack += components[name].reads if name in components else ()
        inside = replace(
            network,
            components=components,
            integrators={name: network.integrators[name] for name in sorted(states, key=self._order.__getitem__)},
            parameters={name: network.parameters[name] for name in parameters},
            inputs=inputs,
            sensors={name: network.sensors[name] for name in predicted},
            parts=self._parts({c.owner for c in components.values()}, parameters),
        )
        return Submodel(inside, tuple(cuts))

    def _parts(self, owners: set[str | None], parameters: Collection[str]) -> dict[str, Part]:
        """The parts that own a component here, or one of whose parameters another's law reads."""
        present, known = set(parameters), self._network.parts
        names = {name for name in (*owners, *(p.rpartition(".")[0] for p in parameters)) if name in known}
        parts = (known[name] for name in sorted(filter(None, names), key=self._order.__getitem__))
        return {
            part.name: replace(
                part, modes=tuple(m for m in part.modes if {m.parameter, m.switch or m.parameter} <= present)
            )
            for part in parts
        }

    def _cut(self, sensor: Sensor) -> Cut | None:
        """The variable that a sensor's reading can replace.

        There is one only if the sensor is linear in one variable.
        """
        network = self._network
        variables = [s for s in sensor.measures.free_symbols if s.name not in network.parameters]
        if len(variables) != 1 or variables[0] in (slope := sensor.measures.diff(variables[0])).free_symbols:
            return None
        name = variables[0].name
        if slope == 0 or sensor.contact or not sensor.measures.is_polynomial(variables[0]):
            return None
        while (copy := network.components.get(name)) and copy.owner is None and copy.law.is_Symbol:
            name = copy.law.name
        if name not in network.components and name not in network.integrators:
            return None
        signal = Input(f"{sensor.name}:cut", sensor.column, sensor.unit, sensor.noise, linear=True)
        law = (true_value(sensor, symbol(signal.logged)) - sensor.measures.xreplace({variables[0]: 0})) / slope
        if offset := network.components.get(sensor.offset):  # its curves are read at the reading, to make no loop
            law -= offset.law.xreplace({variables[0]: law}) / slope
        return Cut(sensor.name, signal, Component(name, law, sensor.name))
