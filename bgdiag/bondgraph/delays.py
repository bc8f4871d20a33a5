"""Dead times as integrators: each `delay(x, T)` becomes the (3, 4) Padé approximant of exp(-sT)."""

from dataclasses import replace

import sympy
from numpy.polynomial import Polynomial

from bgdiag.bondgraph.graph import BondGraph, Element
from bgdiag.formula.functions import Delay, symbol

# State k is (1 + sT/_PACE)^k times the first. So each rests at x, and has its unit and about its size.
_PACE = 5
_ST = Polynomial([-_PACE, _PACE])
_NUMERATOR = Polynomial([840, -360, 60, -4])(_ST).coef.astype(int).tolist()
*_DENOMINATOR, _LEADING = Polynomial([840, 480, 120, 16, 1])(_ST).coef.astype(int).tolist()
_AT_REST = sum(_NUMERATOR)


def with_delay_lines(graph: BondGraph) -> BondGraph:
    """The same graph, with no `Delay` left in any formula."""
    lines: dict[sympy.Expr, sympy.Expr] = {}
    added: dict[str, Element] = {}

    def expanded(law: sympy.Expr, user: str) -> sympy.Expr:
        def line(x: sympy.Expr, time: sympy.Expr) -> sympy.Expr:
            if Delay(x, time) not in lines:
                names = [f"{user}.delay{len(added) + k + 1}" for k in range(len(_DENOMINATOR))]
                states = [symbol(name) for name in names]
                ahead = (_AT_REST * x - _weighted(_DENOMINATOR, states)) / _LEADING
                for name, state, following in zip(names, states, [*states[1:], ahead], strict=True):
                    rate = _PACE * (following - state) / time
                    added[name] = Element(name, "integrator", "rate", rate, suspect=False, follows=x)
                lines[Delay(x, time)] = _weighted(_NUMERATOR, states) / _AT_REST
            return lines[Delay(x, time)]

        return law.replace(Delay, line) if law.has(Delay) else law

    elements = {n: e if e.law is None else replace(e, law=expanded(e.law, n)) for n, e in graph.elements.items()}
    sensors = {name: replace(s, measures=expanded(s.measures, name)) for name, s in graph.sensors.items()}
    outputs = {name: expanded(law, name) for name, law in graph.outputs.items()}
    return replace(graph, elements=elements | added, sensors=sensors, outputs=outputs)


def _weighted(weights: list[int], states: list[sympy.Symbol]) -> sympy.Expr:
    return sympy.Add(*(weight * state for weight, state in zip(weights, states, strict=True)))
