"""Switches with a memory, found among the laws and turned into latches: states that change only at events.

A variable remembers if a comparison feeds it back to itself with a positive sign, as in a thermostat with a band, or if
one branch of its law is its own value, as in a sample-and-hold. Left to a solver, such a variable would follow trial
steps that never took place. So its comparisons are held between events, as Modelica holds its relations.
"""

from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np
import sympy

from bgdiag.bondgraph.graph import BondGraph
from bgdiag.formula.functions import symbol
from bgdiag.network.continuous import Component, Integrator, Network
from bgdiag.network.evaluator import FAILURES, Evaluator
from bgdiag.network.loops import healthy_loops, leaves_behind, without_losses
from bgdiag.network.schedule import needed

_LOGIC = ("signal", "integrator", "Se", "Sf")  # a comparison in any other law is physics, such as a diode's
_SAMPLES, _SWEEPS = 24, 4
_FOLLOWING = 1e-6  # seconds in which the memory of a peak follows it
_AT_REST = ":at rest"


def with_latches(
    network: Network, graph: BondGraph, start: Mapping[str, Component]
) -> tuple[Network, dict[str, Component]]:
    """The network, and the components that hold at its start. Both are unchanged if nothing remembers."""
    start = dict(start)
    for name in _candidates(network, graph):
        cycle = _Cycle(network, graph, name)
        if cycle.members and cycle.keeps_its_value():
            network = _with_kept_value(cycle, start)
        elif cycle.members and cycle.latches_itself():
            network = _with_held_conditions(cycle, start)
    return network, start


def _kind(graph: BondGraph, component: Component) -> str:
    return graph.elements[component.owner].kind if component.owner and component.owner in graph.elements else ""


def _is_logic(graph: BondGraph, component: Component) -> bool:
    reads_itself = _kind(graph, component) == "R" and component.output in component.reads
    return not component.implicit and (reads_itself or _kind(graph, component) in _LOGIC)


def _compares(component: Component) -> bool:
    return bool(component.law.has(sympy.Piecewise, sympy.sign))


def _candidates(network: Network, graph: BondGraph) -> list[str]:
    """The variables that read themselves, and the states whose rates do, by way of a comparison or a limit."""
    components = without_losses(network)
    logic = {
        name: c
        for name, c in components.items()
        if _is_logic(graph, c) and (_compares(c) or c.law.has(sympy.Min, sympy.Max))
    }
    if not logic:
        return []
    looped = (c for loop in healthy_loops(network) if any(c.output in logic for c in loop) for c in loop)
    variables = sorted((c for c in looped if _is_logic(graph, c)), key=lambda c: c.initial is None)
    comparing = [name for name, c in logic.items() if _compares(c)]
    states: list[str] = []
    for name, read in zip(comparing, leaves_behind(components, comparing, network.integrators), strict=True):
        rates = [network.integrators[state].rate for state in sorted(read)]
        driven = zip(sorted(read), leaves_behind(components, rates, {name}), strict=True)
        states += (state for state, behind in driven if behind)
    return [*(c.output for c in variables), *dict.fromkeys(states)]


class _Cycle:
    """The way from a variable to its own law, or from a state to its own rate, within one instant."""

    def __init__(self, network: Network, graph: BondGraph, name: str) -> None:
        self.network, self.graph, self.name = network, graph, name
        self.is_state = name in network.integrators
        self.opened = without_losses(network)  # with the variable as a leaf, and its law under the name `end`
        self.end = network.integrators[name].rate if self.is_state else f"{name}:next"
        if not self.is_state:
            self.opened[self.end] = replace(self.opened.pop(name), output=self.end, initial=None)
        behind = [c.output for c in needed(self.opened, [self.end])]
        self.members = [n for n, own in zip(behind, leaves_behind(self.opened, behind, {name}), strict=True) if own]
        # Its logic is that on the way, and the signals that feed it.
        on_the_way = [n for n in self.members if _is_logic(graph, self.opened[n])]
        signals = {n: self.opened[n] for n in behind if n in on_the_way or _kind(graph, self.opened[n]) == "signal"}
        self.logic = [c.output for c in needed(signals, on_the_way)]

    def keeps_its_value(self) -> bool:
        """Whether, with its comparisons standing in some way, a signal's law gives back whatever the signal was."""
        if self.is_state or any(_kind(self.graph, self.opened[name]) != "signal" for name in self.members):
            return False
        trial = _Trial(self)
        for _ in range(8 * _SAMPLES):
            leaves, truths = trial.leaves(), trial.random.integers(2, size=trial.count).astype(float).tolist()
            value = trial.random.uniform(0, 1)
            with suppress(*FAILURES):
                if all(abs(trial.at(v, leaves, truths)[0] - v) < 1e-12 for v in (value, 0.99 * value)):
                    return True
        return False

    def latches_itself(self) -> bool:
        """Whether a rise of the variable turns some comparison so that it rises further.

        Where that depends on the rest of the rig, it counts only in a law that has a few fixed levels. Any other may
        slide along its switch, as dry friction and a limited integrator do, and is left to the solvers.
        """
        trial = _Trial(self)
        signs: list[set[float]] = [set() for _ in range(trial.count)]
        has_levels = True
        for sample in range(_SAMPLES if trial.count else 0):
            leaves = trial.leaves()
            values = (0.0, 1.0) if sample % 3 == 0 else sorted(trial.numbers(2))
            with suppress(*FAILURES):
                truths = trial.soft_truths(values[sample % 2], leaves)
                low, high = (trial.at(value, leaves, truths) for value in values)
                has_levels &= trial.at(values[0], trial.leaves(), truths)[0] == low[0]
                for i in np.flatnonzero(np.not_equal(low[1:], high[1:])).tolist():
                    off, on = (trial.with_one_held(values[sample % 2], leaves, truths, i, held) for held in (0.0, 1.0))
                    if abs(on - off) > 1e-12 * abs(on):
                        signs[i].add(float(np.sign(on - off) * np.sign(high[1 + i] - low[1 + i])))
        return any(1 in seen and (has_levels or -1 not in seen) for seen in signs)


class _Conditions:
    """Takes the comparisons out of laws. Each becomes a variable that is 1 where its margin is above zero, else 0."""

    def __init__(self, network: Network, *, blend: bool = False) -> None:
        self.margins: dict[str, Component] = {}  # by that variable
        self._network, self._blend = network, blend
        self._names: dict[tuple[str | None, sympy.Expr], str] = {}
        self._latches = {latch.state for latch in network.latches if latch.is_condition}

    def taken_out(self, component: Component, wanted: Callable[[set[str]], bool] = bool) -> Component:
        """The component with its comparisons replaced by variables.

        `wanted` selects them, by the names that each reads.
        """

        def above(margin: sympy.Expr) -> sympy.Expr:
            if (key := (component.owner, margin)) not in self._names:
                name = f"{component.owner}:switch{len(self._network.integrators) + len(self.margins)}"
                self._names[key], self.margins[name] = name, Component(f"{name}:margin", margin, component.owner)
            return symbol(self._names[key])

        def moves(term: sympy.Basic) -> bool:
            read = {s.name for s in term.free_symbols}.difference(self._network.parameters, self._latches)
            return wanted(read)

        def rebuilt(law: sympy.Expr) -> sympy.Expr:
            if not law.has(sympy.Piecewise, sympy.sign):
                return law
            if isinstance(law, sympy.sign) and (moves(law) or law.has(sympy.Piecewise)):
                x = rebuilt(law.args[0])
                return self._choice(above(x), 1, 0) - self._choice(above(-x), 1, 0)
            if not isinstance(law, sympy.Piecewise):
                evaluate = law.is_Add or law.is_Mul
                return law.func(*map(rebuilt, law.args), evaluate=evaluate)
            value = rebuilt(law.args[-1].expr)
            for branch, condition in reversed(law.args[:-1]):
                if moves(condition):
                    value = self._choice(_truth(condition, lambda x: above(rebuilt(x))), rebuilt(branch), value)
                else:
                    value = sympy.Piecewise((rebuilt(branch), condition), (value, True), evaluate=False)
            return value

        return replace(component, law=rebuilt(component.law))

    def _choice(self, truth: sympy.Expr, then: sympy.Expr, otherwise: sympy.Expr) -> sympy.Expr:
        if self._blend:
            return truth * then + (1 - truth) * otherwise
        holds = sympy.Gt(truth, sympy.S.Half, evaluate=False)
        return sympy.Piecewise((then, holds), (otherwise, True), evaluate=False)


def _truth(condition: sympy.Basic, above: Callable[[sympy.Expr], sympy.Expr]) -> sympy.Expr:
    if isinstance(condition, sympy.Gt | sympy.Lt):
        return above(condition.gts - condition.lts)
    if isinstance(condition, sympy.Ge | sympy.Le):
        return 1 - above(condition.lts - condition.gts)
    if isinstance(condition, sympy.Eq | sympy.Ne):
        differs = above(condition.lhs - condition.rhs) + above(condition.rhs - condition.lhs)
        return differs if isinstance(condition, sympy.Ne) else 1 - differs
    parts = [_truth(part, above) for part in condition.args]
    if isinstance(condition, sympy.ITE):
        return parts[0] * parts[1] + (1 - parts[0]) * parts[2]
    if isinstance(condition, sympy.And):
        return sympy.Mul(*parts)
    if isinstance(condition, sympy.Or):
        return 1 - sympy.Mul(*(1 - part for part in parts))
    return 1 - parts[0] if parts else sympy.Integer(bool(condition))


class _Trial:
    """A cycle's laws at random points, with each comparison free to be anything from false to true."""

    def __init__(self, cycle: _Cycle) -> None:
        network, conditions = cycle.network, _Conditions(cycle.network, blend=True)
        laws = cycle.opened | {name: conditions.taken_out(cycle.opened[name]) for name in cycle.logic}
        laws |= {margin.output: margin for margin in conditions.margins.values()}
        outputs = [cycle.end, *(margin.output for margin in conditions.margins.values())]
        read = {name for component in needed(laws, outputs) for name in component.reads}
        free = sorted(read.difference(laws, network.parameters, conditions.margins, [cycle.name]))
        program = Evaluator(laws, outputs, [cycle.name, *free, *conditions.margins], network.parameters)
        self._evaluate = program.bind({name: p.value for name, p in network.parameters.items()}).evaluate
        self.count, self._free, self.random = len(conditions.margins), len(free), np.random.default_rng(0)

    def numbers(self, count: int) -> list[float]:
        return list(map(float, self.random.choice([-1, 1], count) * 10 ** self.random.uniform(-4, 6, count)))

    def leaves(self) -> list[float]:
        return self.numbers(self._free)

    def at(self, value: float, leaves: list[float], truths: list[float]) -> list[float]:
        """The cycle's end, and then the margins."""
        return self._evaluate(0.0, [value, *leaves, *truths])

    def soft_truths(self, value: float, leaves: list[float]) -> list[float]:
        """The comparisons as numbers from 0 to 1, strictly rising with their margins.

        So `x < high` is truer than `x < low`, for any x.
        """
        truths = [0.5] * self.count
        for _ in range(_SWEEPS):
            truths = [_soft(margin) for margin in self.at(value, leaves, truths)[1:]]
        return truths

    def with_one_held(self, value: float, leaves: list[float], truths: list[float], which: int, held: float) -> float:
        """The cycle's end, once the comparisons that read this one have followed it."""
        truths = truths.copy()
        for _ in range(_SWEEPS):
            truths[which] = held
            end, *margins = self.at(value, leaves, truths)
            truths = list(map(_soft, margins))
        return end


def _soft(margin: float) -> float:
    return 0.5 + 0.5 * margin / (1 + abs(margin))


def _with_held_conditions(cycle: _Cycle, start: dict[str, Component]) -> Network:
    network, name, conditions = cycle.network, cycle.name, _Conditions(cycle.network)
    laws = [conditions.taken_out(network.components[name if n == f"{name}:next" else n]) for n in cycle.logic]
    if cycle.is_state and network.integrators[name].owner == name:  # so is what this integrator switches elsewhere
        others = (c for n, c in network.components.items() if name in c.reads and n not in cycle.logic)
        laws += (conditions.taken_out(c, {name}.__eq__) for c in others if not c.implicit)
    margins = conditions.margins
    opened = {n: c for n, c in (cycle.opened | {c.output: c for c in laws}).items() if n != name}
    opened |= {margin.output: margin for margin in margins.values()}
    behind = leaves_behind(opened, [margin.output for margin in margins.values()], {name})
    own = [state for state, read in zip(margins, behind, strict=True) if read]
    if cycle.is_state:
        integrators = {**network.integrators, name: replace(network.integrators[name], remembers=True)}
        return _with(replace(network, integrators=integrators), laws, _latches(margins, own, ()))
    start[name] = Component(name, sympy.S.Zero, network.components[name].owner)
    start |= {c.output: Component(c.output, sympy.Float(c.initial, 17), c.owner) for c in laws if c.initial is not None}
    for state, margin in margins.items():
        truth = sympy.Piecewise((1, symbol(margin.output) > 0), (0, True))
        start[state] = Component(state, truth, margin.owner)
    return _with(network, (replace(c, initial=None) for c in laws), _latches(margins, own, own))


def _with_kept_value(cycle: _Cycle, start: dict[str, Component]) -> Network:
    """The laws on the way read the signal as it was. Its gain stays outside, or each event would apply it again."""
    network, name, conditions = cycle.network, cycle.name, _Conditions(cycle.network)
    signal, before, gain = network.components[name], f"{name}:before", symbol(f"{name}.gain")
    as_it_was = {symbol(name): symbol(before), gain: sympy.S.One}
    laws = {n: cycle.opened[n] for n in cycle.logic}
    laws |= {n: replace(laws[n], law=laws[n].law.xreplace(as_it_was), initial=None) for n in cycle.members}
    shown = Component(name, symbol(cycle.end) * (gain if signal.law.has(gain) else 1), signal.owner)
    start[name] = Component(name, sympy.Float(signal.initial or 0, 17), signal.owner)
    start[before] = Component(before, symbol(name), signal.owner)
    held = {n: conditions.taken_out(c) for n, c in laws.items()}
    limits = (limit for n in cycle.members for limit in held[n].law.atoms(sympy.Min, sympy.Max))
    read = sorted({s.name for limit in limits for s in limit.free_symbols})
    steady = {*network.parameters, *conditions.margins, before, *held}
    memory = Integrator(before, _AT_REST, str(signal.owner), remembers=True)
    if all(n in steady for n in (*read, *(n for c in needed(held, read) for n in c.reads))):
        latches = [*_latches(conditions.margins, (), ()), (replace(memory, becomes=cycle.end), None)]
        return _with(network, [shown, *held.values()], latches)
    # A peak, or play, lets go of what it follows at no event. So its memory is a state that is very quick.
    rate = Component(f"{before}:rate", (symbol(cycle.end) - symbol(before)) / _FOLLOWING, signal.owner)
    return _with(network, [shown, *laws.values()], [(replace(memory, rate=rate.output), rate)])


def _latches(
    margins: Mapping[str, Component], last: Collection[str], remembering: Collection[str]
) -> list[tuple[Integrator, Component | None]]:
    """A latch for each comparison, in the order in which they settle.

    Those that read the memory come last, so that they see no value that lasts for only a part of an event.
    """
    return [
        (
            Integrator(
                state, _AT_REST, str(m.owner), becomes=m.output, is_condition=True, remembers=state in remembering
            ),
            m,
        )
        for state, m in sorted(margins.items(), key=lambda item: item[0] in last)
    ]


def _with(network: Network, laws: Iterable[Component], states: list[tuple[Integrator, Component | None]]) -> Network:
    added = [*laws, Component(_AT_REST, sympy.S.Zero), *(law for _, law in states if law)]
    return replace(
        network,
        components={**network.components, **{c.output: c for c in added}},
        integrators={**network.integrators, **{state.state: state for state, _ in states}},
    )
