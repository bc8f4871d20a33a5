"""Which variables each equation of a bond graph ties together, whatever it is solved for."""

from collections import defaultdict
from collections.abc import Iterator

import sympy

from bgdiag.bondgraph.causality import conjugate
from bgdiag.bondgraph.graph import BondGraph
from bgdiag.bondgraph.laws import STATE_LETTER
from bgdiag.bondgraph.lowering import Lowered
from bgdiag.bondgraph.structure import Equation, Terms


def incidence(lowered: Lowered, graph: BondGraph) -> Iterator[tuple[str | None, set[str]]]:
    """The incidence structure of the acausal model: for each equation, its owner and the variables in it.

    The causal network would not do: around a dependent store it holds each law several times, differentiated and split.
    """
    balances = [
        Equation({**a.terms, output: -sympy.S.One}, a.owner) for output, a in lowered.causality.assignments.items()
    ]
    for name, variables in _name_shared_sums([equation.terms for equation in balances]).items():
        yield None, {name, *variables}
    for equation in balances:
        yield equation.owner, {*equation.terms, *_names(*equation.terms.values())}
    for name, law in lowered.laws.items():
        yield name, {law.output, *_names(law.law)}
    for output, formula in graph.outputs.items():
        yield None, {output, *_names(formula)}
    for name, element in graph.elements.items():
        if element.kind in STATE_LETTER:
            yield None, {lowered.laws[name].argument, conjugate(lowered.laws[name].output)}
        elif element.law is not None and element.kind in ("signal", "integrator"):
            yield name, {name, *_names(element.law)}


def _name_shared_sums(rows: list[Terms]) -> dict[str, list[str]]:
    """Put one new variable in place of each sum that several rows hold, and return what each is the sum of.

    Two branches between the same nodes enter both balances only by their sum. Seen apart, they would pass for two
    unknowns that the two balances can tell from each other.
    """
    holders: defaultdict[str, set[int]] = defaultdict(set)
    for i, row in enumerate(rows):
        for variable in row:
            holders[variable].add(i)
    sums: dict[str, list[str]] = {}
    for i, row in enumerate(rows):
        # A row that shares two variables is found without the commonest, which may be in thousands.
        rarer = sorted(row, key=lambda variable: len(holders[variable]))[:-1]
        for j in sorted({j for variable in rarer for j in holders[variable]} - {i}):
            for group in _in_proportion(row, rows[j]):
                name, terms = f"sum:{len(sums)}", {variable: row[variable] for variable in group}
                sums[name] = group
                for k in set.intersection(*(holders[variable] for variable in group)):
                    if _in_proportion(terms, rows[k]) == [group]:
                        rows[k][name] = rows[k][group[0]] / terms[group[0]]
                        holders[name].add(k)
                        for variable in group:
                            del rows[k][variable]
                            holders[variable].remove(k)
    return sums


def _in_proportion(first: Terms, second: Terms) -> list[list[str]]:
    """The groups of two or more variables whose constant coefficients have one ratio in both rows."""
    shared = sorted(first.keys() & second.keys())
    by_ratio = defaultdict(list)
    for variable in shared if len(shared) > 1 else ():
        if first[variable].is_Number and second[variable].is_Number:
            by_ratio[second[variable] / first[variable]].append(variable)
    return [group for group in by_ratio.values() if len(group) > 1]


def _names(*laws: sympy.Expr) -> set[str]:
    return {symbol.name for law in laws for symbol in law.free_symbols}
