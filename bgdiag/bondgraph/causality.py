"""Causality: which variable each element sets, and which one each junction equation is solved for.

This is sequential assignment. Sources, then stores, then resistors each get the causality that they prefer, unless
those before them have already fixed that variable. "Already fixed" is decided by elimination rather than by passing
strokes from junction to junction, so that it is also right where junctions form loops.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

from bgdiag.bondgraph.elimination import Elimination, Relation, residue
from bgdiag.bondgraph.graph import BondGraph
from bgdiag.bondgraph.structure import Equation, Terms
from bgdiag.common.errors import BgdiagError, Mistake
from bgdiag.common.wording import listing


@dataclass(frozen=True)
class Assignment:
    """A variable of the junction structure, as the sum of coefficient times variable."""

    terms: Terms
    owner: str | None


@dataclass(frozen=True)
class Causality:
    sets: Mapping[str, str]  # for each one-port, the variable that it hands to the junction structure
    overruled: frozenset[str]  # the one-ports that did not get the causality they prefer
    tied: frozenset[str]  # the dependent stores, and the sources and stores that fix them
    assignments: Mapping[str, Assignment]


def conjugate(variable: str) -> str:
    """The conjugate power variable: `X.f` for `X.e`, and the reverse."""
    return variable[:-1] + ("f" if variable.endswith("e") else "e")


def assign_causality(
    graph: BondGraph, equations: Sequence[Equation], prefers: Mapping[str, str], rank: Callable[[str], tuple[int, ...]]
) -> Causality:
    """Decide which variable each one-port sets, and solve the junction structure accordingly.

    Args:
        graph: The bond graph.
        equations: The equations of its junction structure.
        prefers: For each one-port, the variable that it sets in its preferred causality.
        rank: Sorts the one-ports: the lower its rank, the earlier one may choose.
    """
    port_of = {variable: name for name, variable in prefers.items()}
    constraints, redundant = find_constraints(graph, equations, prefers, rank)
    mistakes = [_undetermined(graph, row) for row in redundant]
    mistakes += [_conflict(graph, n, row) for n, row in constraints.items() if graph.elements[n].kind in ("Se", "Sf")]
    if mistakes:
        raise BgdiagError(*dict.fromkeys(mistakes))
    sets = {name: conjugate(variable) if name in constraints else variable for name, variable in prefers.items()}
    tied = {port_of[v] for name, row in constraints.items() if graph.elements[name].kind != "R" for v in row.terms}
    return Causality(sets, frozenset(constraints), frozenset(tied), _solve(equations, set(sets.values())))


def find_constraints(
    graph: BondGraph, equations: Sequence[Equation], prefers: Mapping[str, str], rank: Callable[[str], tuple[int, ...]]
) -> tuple[dict[str, Relation], list[Relation]]:
    """For each one-port that is denied its preferred causality, the relation to blame; and any redundant equations."""
    number = cache(lambda coefficient: residue(coefficient, graph.parameters))
    system = Elimination(Relation({v: number(c) for v, c in e.terms.items()}, e.owner) for e in equations)
    system.eliminate_all(system.columns.keys() - prefers.values())
    contested = sorted((name for name, variable in prefers.items() if system.columns[variable]), key=rank)
    constraints = {name: row for name in reversed(contested) if (row := system.eliminate(prefers[name]))}
    return constraints, list(system.rows)


def _solve(equations: Sequence[Equation], known: set[str]) -> dict[str, Assignment]:
    """Match each equation with an unknown, and solve it for that."""
    if not equations:
        return {}
    unknowns = list(dict.fromkeys(v for equation in equations for v in equation.terms if v not in known))
    index = {variable: i for i, variable in enumerate(unknowns)}
    pairs = np.array([(i, index[v]) for i, e in enumerate(equations) for v in e.terms if v in index], np.int32)
    matched = maximum_bipartite_matching(csr_array((np.ones(len(pairs)), tuple(pairs.T))), perm_type="column")
    assignments = {}
    for equation, column in zip(equations, matched.tolist(), strict=True):
        output = unknowns[column]
        factor = -1 / equation.terms[output]
        terms = {variable: factor * c for variable, c in equation.terms.items() if variable != output}
        assignments[output] = Assignment(terms, equation.owner)
    return assignments


def _conflict(graph: BondGraph, source: str, row: Relation) -> Mistake:
    names = {variable.rpartition(".")[0] for variable in row.terms}
    sources = [name for name in graph.elements if name in names]
    path = _in_order(graph, row.owners() | _neighbours(graph, names))
    through = f" (through {listing(path)})" if path else ""
    what = "effort" if graph.elements[source].kind == "Se" else "flow"
    if len(sources) == 1:
        problem = f"{source} sets its {what}, but the junctions hold that at zero{through}. Give it a load"
    else:
        problem = f"{listing(sources)} each set the same {what}{through}. Remove one, or put a resistance between them"
    element = graph.elements[source]
    return Mistake(f"causal conflict: {problem}.", element.file or graph.file, element.line)


def _undetermined(graph: BondGraph, row: Relation) -> Mistake:
    names = _in_order(graph, row.owners())
    problem = (
        f"nothing fixes the effort or flow around the loop of {listing(names) or 'junctions that are bonded twice'}. "
        "Ground one node with an Se or Sf of 0, or remove a bond of the loop."
    )
    first = graph.elements[names[0]] if names else None
    return Mistake(problem, (first and first.file) or graph.file, first.line if first else None)


def _neighbours(graph: BondGraph, names: set[str]) -> set[str]:
    return {end for bond in graph.bonds if names & {bond.tail, bond.head} for end in (bond.tail, bond.head)} - names


def _in_order(graph: BondGraph, names: set[str]) -> list[str]:
    return [name for name in graph.elements if name in names]
