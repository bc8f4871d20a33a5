"""Which variables each equation of a bond graph ties together, whatever it is solved for."""

from collections.abc import Iterator

import sympy

from bgdiag.bondgraph.causality import conjugate
from bgdiag.bondgraph.graph import BondGraph
from bgdiag.bondgraph.laws import STATE_LETTER
from bgdiag.bondgraph.lowering import Lowered


def incidence(lowered: Lowered, graph: BondGraph) -> Iterator[tuple[str | None, set[str]]]:
    """Each equation's owner, and the names in it.

    The network would not do: around a dependent store it holds each law several times, differentiated and split.
    """
    for output, assignment in lowered.causality.assignments.items():
        yield assignment.owner, {output, *assignment.terms, *_names(*assignment.terms.values())}
    for name, law in lowered.laws.items():
        yield name, {law.output, *_names(law.law)}
    for output, formula in graph.outputs.items():
        yield None, {output, *_names(formula)}
    for name, element in graph.elements.items():
        if element.kind in STATE_LETTER:
            yield None, {lowered.laws[name].argument, conjugate(lowered.laws[name].output)}
        elif element.law is not None and element.kind in ("signal", "integrator"):
            yield name, {name, *_names(element.law)}


def _names(*laws: sympy.Expr) -> set[str]:
    return {symbol.name for law in laws for symbol in law.free_symbols}
