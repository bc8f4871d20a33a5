"""Derivative causality: stores that are tied to each other, or to a source.

A dependent store's rate reaches the rate of each store that it is tied to through the junction structure alone, and so
linearly: dx/dt = g + T dy/dt. The total z = x - T y then has the rate g - (dT/dt) y, in which no store is
differentiated, and it is continuous when a parameter or an input jumps. So z is the state that is integrated.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace

import sympy

from bgdiag.bondgraph.causality import Causality, conjugate
from bgdiag.bondgraph.graph import BondGraph
from bgdiag.bondgraph.laws import STATE_LETTER
from bgdiag.common.errors import BgdiagError, Mistake
from bgdiag.formula.functions import TIME, symbol
from bgdiag.network.continuous import Component, Network
from bgdiag.network.derivatives import ZERO, derivative, moving_symbols, partial


def reduce_dependent(network: Network, graph: BondGraph, causality: Causality) -> Network:
    """Give each dependent store its rate, and integrate totals in place of the stores that they are tied to."""
    return _Reduction(network, graph, causality).result() if causality.tied else network


def total_of(stored: str) -> str:
    """The state that takes the place of a store's own `q` or `p`."""
    return f"{stored}:total"


class _Reduction:
    def __init__(self, network: Network, graph: BondGraph, causality: Causality) -> None:
        self.network, self.graph, self.causality = network, graph, causality
        self.components, self.integrators = dict(network.components), dict(network.integrators)
        self.constants = set(network.parameters)
        stores = {n: f"{n}.{STATE_LETTER[e.kind]}" for n, e in graph.elements.items() if e.kind in STATE_LETTER}
        self.dependent = {causality.sets[n]: stored for n, stored in stores.items() if n in causality.overruled}
        self.leading = [stored for n, stored in stores.items() if n in causality.tied and n not in causality.overruled]
        # The rate of each variable that has been asked for, and those whose component is still to be made.
        self.rates = {state: symbol(integrator.rate) for state, integrator in self.integrators.items()}
        self.rates |= {stored: symbol(rate) for rate, stored in self.dependent.items()}
        for signal in network.inputs.values():
            self.rates |= {signal.logged: symbol(signal.slope), signal.slope: ZERO}
        self.pending: list[str] = []

    def result(self) -> Network:
        self._add_dependent_rates()
        self._add_totals()
        while self.pending:
            name = self.pending.pop()
            self._add(self.rates[name].name, self._rate_law(self.components[name]), self.components[name].owner)
        return replace(self.network, components=self.components, integrators=self.integrators)

    def _add(self, name: str, law: sympy.Expr, owner: str | None) -> None:
        self.components[name] = Component(name, law, owner)

    def _add_dependent_rates(self) -> None:
        """Only what a store is tied to is differentiated: around a loop of junctions, the rest cancels."""
        ports = [v for n, v in self.causality.sets.items() if n in self.causality.tied and v not in self.dependent]
        between = self._upstream(map(conjugate, self.dependent))
        changes = {name: symbol(f"{name}:change") for name in between}
        read = {variable for name in between for variable in self.causality.assignments[name].terms}
        changes |= {port: self._rate(port) for port in ports if port in read}
        for name in between:
            assignment = self.causality.assignments[name]
            terms = [c * changes.get(v, ZERO) + self._rate_of(c) * symbol(v) for v, c in assignment.terms.items()]
            self._add(changes[name].name, sympy.Add(*terms), assignment.owner)
        self.rates |= {name: changes[name] for name in map(conjugate, self.dependent) if name not in self.rates}
        for rate, stored in self.dependent.items():
            self._add(rate, self._rate_law(self.components[stored]), self.components[stored].owner)

    def _add_totals(self) -> None:
        """Follow the dependent stores' rates through the junctions: once as their contents, and once left out."""
        reached = self._downstream(self.dependent)
        between = [name for name in self._upstream(self.integrators[s].rate for s in self.leading) if name in reached]
        carried = {name: symbol(f"{name}:carried") for name in between}
        carried |= {rate: symbol(stored) for rate, stored in self.dependent.items()}
        free = {name: symbol(f"{name}:free") for name in between} | dict.fromkeys(self.dependent, ZERO)
        for name in between:
            assignment = self.causality.assignments[name]
            moved = [(c, carried[v]) for v, c in assignment.terms.items() if v in carried]
            self._add(carried[name].name, sympy.Add(*(c * content for c, content in moved)), assignment.owner)
            rest = sympy.Add(*(c * free.get(v, symbol(v)) for v, c in assignment.terms.items()))
            turning = sympy.Add(*(self._rate_of(c) * content for c, content in moved))
            self._add(free[name].name, rest - turning, assignment.owner)
        totals = {}
        for stored in self.leading:
            own = self.integrators[stored]
            if own.rate in carried:
                totals[stored] = replace(own, state=total_of(stored), rate=free[own.rate].name)
                self._add(stored, symbol(total_of(stored)) + carried[own.rate], own.owner)
        self.integrators = {i.state: i for i in (totals.get(state, own) for state, own in self.integrators.items())}

    def _upstream(self, names: Iterable[str]) -> list[str]:
        """The variables of the junction structure that these are computed from, themselves included."""
        assignments = self.causality.assignments
        return [n for n in _reach({n: a.terms for n, a in assignments.items()}, names) if n in assignments]

    def _downstream(self, names: Iterable[str]) -> dict[str, None]:
        readers = defaultdict(list)
        for name, assignment in self.causality.assignments.items():
            for variable in assignment.terms:
                readers[variable].append(name)
        return _reach(readers, names)

    def _rate(self, name: str) -> sympy.Expr:
        if name in self.dependent:
            element = self.graph.elements[name.rpartition(".")[0]]
            message = (
                f"{element.name} is tied to a source or transformer whose formula depends on {name}, its own rate. "
                f"Model that effect with an R, or put a resistance between {element.name} and what drives it."
            )
            raise BgdiagError(Mistake(message, element.file or self.graph.file, element.line))
        if name not in self.rates:
            self.rates[name] = symbol(f"{name}:rate")
            self.pending.append(name)
        return self.rates[name]

    def _rate_of(self, law: sympy.Expr, held: str | None = None) -> sympy.Expr:
        rates = {s: self._rate(s.name) for s in moving_symbols(law, self.constants) if s.name != held}
        return derivative(law, rates | {TIME: sympy.S.One})

    def _rate_law(self, component: Component) -> sympy.Expr:
        if component.implicit:
            return -self._rate_of(component.law, component.output) / partial(component.law, symbol(component.output))
        return self._rate_of(component.law)


def _reach(edges: Mapping[str, Iterable[str]], start: Iterable[str]) -> dict[str, None]:
    found: dict[str, None] = {}
    stack = list(start)
    while stack:
        name = stack.pop()
        if name not in found:
            found[name] = None
            stack += edges.get(name, ())
    return found
