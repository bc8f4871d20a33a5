"""From a bond graph to its causal network."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import sympy

from bgdiag.bondgraph.causality import Assignment, Causality, assign_causality, conjugate, find_constraints
from bgdiag.bondgraph.continuity import keeping_temperatures
from bgdiag.bondgraph.graph import BondGraph
from bgdiag.bondgraph.initial import starting_components, with_initial_loops, with_initial_states
from bgdiag.bondgraph.inversion import Inverse, invert
from bgdiag.bondgraph.laws import STATE_LETTER, PortLaw, port_law, ways_to_fail
from bgdiag.bondgraph.memory import with_latches
from bgdiag.bondgraph.reduction import reduce_dependent
from bgdiag.bondgraph.roles import with_roles
from bgdiag.bondgraph.structure import ONE_PORTS, TWO_PORTS, at_dead_centre, check_ports, junction_structure
from bgdiag.common.errors import BgdiagError, Mistake
from bgdiag.common.measure import Unit
from bgdiag.formula.functions import TIME, symbol
from bgdiag.network.continuous import Component, Integrator, Network
from bgdiag.network.corrections import with_corrections, with_lags
from bgdiag.network.loops import healthy_loops
from bgdiag.network.meters import with_meters


@dataclass(frozen=True)
class Lowered:
    """The causal network of a bond graph, with the facts that only the bond graph can give, such as its causality."""

    network: Network
    causality: Causality
    laws: Mapping[str, PortLaw]
    start: Mapping[str, Component]  # these hold at the start, in place of the network's components and states
    steep: bool  # some law is inverted through its leakage, and so has a nearly vertical branch
    written: Network  # with its switches' memory as the laws state it, and not as latches


def lower(graph: BondGraph) -> Lowered:
    check_ports(graph)
    return _Lowering(graph).result()


class _Lowering:
    def __init__(self, graph: BondGraph) -> None:
        self.graph = graph
        self.failures = ways_to_fail(graph)
        self.parameters = {**graph.parameters, **self.failures.parameters}
        self.nonzero = {name for name, parameter in self.parameters.items() if parameter.value}
        elements = graph.elements.items()
        self.laws = {name: port_law(e, self.failures.laws[name]) for name, e in elements if e.kind in ONE_PORTS}
        self.inverses: dict[str, Inverse | None] = {}
        self.stalled: set[str] = set()  # the one-ports that a modulus of zero would overrule

    def result(self) -> Lowered:
        causality = self._causality()
        graph = self.graph
        components = {c.output: c for c in self._components(causality)}
        integrators = {i.state: i for i in self._integrators(causality)}
        network = Network(
            graph.name,
            components,
            integrators,
            self.parameters,
            graph.inputs,
            graph.sensors,
            self.failures.parts,
            graph.time_column,
            graph.time_unit,
            graph.noise_model,
            calibrated=graph.calibrated,
        )
        network = self._exact_in_loops(reduce_dependent(with_meters(network), graph, causality), causality)
        network = with_roles(network, graph, self.laws)
        network = with_initial_loops(network, graph)
        network, start = keeping_temperatures(network, graph, starting_components(network, graph, self.laws))
        steep = any(not network.components[variable].implicit for variable in self._with_gaps(causality))
        latched, start = with_latches(network, graph, start)
        finished, rest = with_lags(with_initial_states(latched, graph, start))
        finished = self._corrected(finished)
        written = finished if latched is network else self._corrected(with_lags(network)[0])
        return Lowered(finished, causality, self.laws, start | rest, steep, written)

    def _corrected(self, network: Network) -> Network:
        laws = {*network.components, *network.sensors}
        for curve in self.graph.corrections:
            if curve.target not in laws or curve.over not in {*laws, *network.integrators, TIME.name}:
                message = (
                    f"the model computes no '{curve.target}' from '{curve.over}' to correct. "
                    "If it has changed, delete `calibration` and calibrate again."
                )
                raise BgdiagError(Mistake(message, self.graph.file, curve.line))
        return with_corrections(network, self.graph.corrections)

    def _causality(self) -> Causality:
        moduli = {name: self.failures.laws[name] for name, e in self.graph.elements.items() if e.kind in TWO_PORTS}
        prefers = {name: law.output for name, law in self.laws.items()}
        equations = junction_structure(self.graph, moduli)
        dead = at_dead_centre(equations, self.parameters)
        self.stalled = set(find_constraints(self.graph, dead, prefers, self._rank)[0]) if dead != equations else set()
        causality = assign_causality(self.graph, equations, prefers, self._rank)
        # A loss is no part of the healthy rig, so it joins its junction's balance only now.
        balances = {e.owner: e.terms for e in equations if e.owner in self.failures.losses}
        assignments = dict(causality.assignments)
        for output, assignment in causality.assignments.items():
            if assignment.owner is not None and assignment.owner in balances:
                loss = {self.failures.losses[assignment.owner].output: 1 / balances[assignment.owner][output]}
                assignments[output] = Assignment(assignment.terms | loss, assignment.owner)
        return replace(causality, assignments=assignments)

    def _rank(self, name: str) -> tuple[int, ...]:
        """Sources choose first, then stores, then resistors.

        Among equals, those choose last that would have a varying modulus divided by, or whose law is easy to invert.
        """
        element = self.graph.elements[name]
        if element.kind in ("Se", "Sf"):
            return (0,)
        inverse = self._inverse(name)
        ease = 0 if inverse is None or not inverse.total else 2 if element.given == "value" else 1
        return (
            2 if element.kind == "R" else 1,
            name in self.stalled,
            element.initial is None or element.kind == "R",
            ease,
        )

    def _inverse(self, name: str) -> Inverse | None:
        if name not in self.inverses:
            law = self.laws[name]
            self.inverses[name] = invert(law.law, symbol(law.argument), symbol(law.output), self.nonzero)
        return self.inverses[name]

    def _implicit(self, name: str) -> Component:
        law = self.laws[name]
        return Component(law.argument, law.law - symbol(law.output), name, implicit=True)

    def _components(self, causality: Causality) -> list[Component]:
        components = [*self.failures.losses.values(), *(Component(*named) for named in self.graph.outputs.items())]
        for name, law in self.laws.items():
            if name not in causality.overruled:
                components.append(Component(law.output, law.law, name))
            elif inverse := self._inverse(name):
                components.append(Component(law.argument, inverse.law, name))
            else:
                components.append(self._implicit(name))
        for name, element in self.graph.elements.items():
            if element.kind in ("signal", "integrator"):
                output = name if element.kind == "signal" else f"{name}:rate"
                components.append(Component(output, self.failures.laws[name], name))
        for output, assignment in causality.assignments.items():
            law = sympy.Add(*(c * symbol(variable) for variable, c in assignment.terms.items()))
            components.append(Component(output, law, assignment.owner))
        return components

    def _integrators(self, causality: Causality) -> list[Integrator]:
        integrators = []
        for name, element in self.graph.elements.items():
            if element.kind == "integrator":
                state, rate = name, f"{name}:rate"
            elif element.kind in STATE_LETTER and name not in causality.overruled:
                state, rate = self.laws[name].argument, conjugate(self.laws[name].output)
            else:
                continue
            integrators.append(Integrator(state, rate, name, unit=self.graph.units.get(state, Unit())))
        return integrators

    def _with_gaps(self, causality: Causality) -> dict[str, str]:
        """The resistors that are inverted, though their inverse is not exact everywhere; by the variable they set."""
        resistors = (name for name in self.laws if name in causality.overruled and name not in causality.tied)
        return {self.laws[n].argument: n for n in resistors if (inverse := self._inverse(n)) and not inverse.total}

    def _exact_in_loops(self, network: Network, causality: Causality) -> Network:
        """A loop is solved by iteration anyway, so there a resistor need not rely on an inverse of limited range.

        One that only leaks is kept: where several valves shut at once, their exact laws have no solution, or many.
        """
        limited = {name for name, inverse in self.inverses.items() if inverse and inverse.limited}
        partial = {variable: name for variable, name in self._with_gaps(causality).items() if name in limited}
        if not partial:
            return network
        in_loops = [c.output for loop in healthy_loops(network) for c in loop if c.output in partial]
        return replace(network, components={**network.components, **{v: self._implicit(partial[v]) for v in in_loops}})
