"""The junction structure: the linear equations of junctions, transformers and gyrators, before any causality."""

from collections import Counter
from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass

import sympy

from bgdiag.bondgraph.graph import Bond, BondGraph, Element
from bgdiag.common.errors import BgdiagError, Mistake

ONE_PORTS = ("Se", "Sf", "R", "C", "I")
TWO_PORTS = ("TF", "GY")
JUNCTIONS = ("0", "1")
_ONE = sympy.S.One

Terms = dict[str, sympy.Expr]


@dataclass(frozen=True)
class Equation:
    """The sum of coefficient times variable is zero. A plain copy has no owner."""

    terms: Terms
    owner: str | None = None


def check_ports(graph: BondGraph) -> None:
    """Refuse a graph in which a port is left open, or has more than one bond."""
    inward, outward = Counter(b.head for b in graph.bonds), Counter(b.tail for b in graph.bonds)
    mistakes = [
        Mistake(problem, element.file or graph.file, element.line)
        for name, element in graph.elements.items()
        if (problem := _port_problem(element, inward[name], outward[name]))
    ]
    if mistakes := mistakes or _dead_ends(graph, inward + outward):
        raise BgdiagError(*mistakes)


def _dead_ends(graph: BondGraph, counts: Counter[str]) -> list[Mistake]:
    """A junction with one bond is an open end. That is meant if a formula reads it, or if it is a node of parts."""
    ends = {
        name: other
        for bond in graph.bonds
        for name, other in ((bond.tail, bond.head), (bond.head, bond.tail))
        if counts[name] == 1 and graph.elements[name].kind in JUNCTIONS and "." not in name + other
    }
    if not ends:
        return []
    laws = [
        *(e.law for e in graph.elements.values() if e.law is not None),
        *(s.measures for s in graph.sensors.values()),
    ]
    read = {symbol.name.rpartition(".")[0] for law in laws for symbol in law.free_symbols}
    remedy = "Add the bond that it lacks, or close it with a source of 0."
    return [
        Mistake(f"{e.name} is bonded only to {ends[e.name]}. {remedy}", e.file or graph.file, e.line)
        for e in map(graph.elements.__getitem__, ends)
        if e.name not in read and not e.suspect
    ]


def _port_problem(element: Element, inward: int, outward: int) -> str | None:
    name, count = element.name, inward + outward
    if element.kind in TWO_PORTS and (inward, outward) != (1, 1):
        return f"{name} has {inward} bonds in and {outward} out. Give it one of each, as in 'a -> {name} -> b'."
    if element.kind in ONE_PORTS + JUNCTIONS and not count:
        return f"{name} has no bond. Join it to the rest, or remove it."
    if element.kind in ONE_PORTS and count > 1:
        return f"{name} has one port, but {count} bonds. Join them at a junction."
    if element.kind in ("signal", "integrator") and count:
        return f"{name} carries no power, so it takes no bond. Use its name in a formula."
    return None


def junction_structure(graph: BondGraph, moduli: Mapping[str, sympy.Expr]) -> list[Equation]:
    equations = []
    balances: dict[str, Terms] = {name: {} for name, element in graph.elements.items() if element.kind in JUNCTIONS}
    for index, bond in enumerate(graph.bonds):
        for side, summing_kind in (("e", "1"), ("f", "0")):
            ends = list(_named_ends(graph, bond, side)) or [(f"{bond.tail}>{bond.head}:{side}{index}", 1)]
            variable, sign = ends[0]
            if len(ends) == 2:
                equations.append(Equation(_summed([ends[0], (ends[1][0], -ends[1][1])])))
            for name, direction in ((bond.tail, -1), (bond.head, 1)):
                if graph.elements[name].kind == summing_kind:
                    balances[name][variable] = balances[name].get(variable, 0) + _ONE * sign * direction
    equations += [Equation({v: c for v, c in terms.items() if c != 0}, name) for name, terms in balances.items()]
    for name, modulus in moduli.items():
        pairs = (("e1", "e2"), ("f2", "f1")) if graph.elements[name].kind == "TF" else (("e1", "f2"), ("e2", "f1"))
        equations += [Equation({f"{name}.{left}": -_ONE, f"{name}.{right}": modulus}, name) for left, right in pairs]
    return equations


def at_dead_centre(equations: Sequence[Equation], constants: Container[str]) -> list[Equation]:
    """The equations at an instant when each varying modulus is zero, or infinite if only its denominator varies."""

    def varies(law: sympy.Expr) -> bool:
        return any(symbol.name not in constants for symbol in law.free_symbols)

    def at_limit(equation: Equation) -> Equation:
        varying = {variable: c for variable, c in equation.terms.items() if not c.is_Number and varies(c)}
        if not varying:
            return equation
        vanishes = any(varies(sympy.numer(modulus)) for modulus in varying.values())
        return Equation({v: _ONE for v in equation.terms if (v in varying) != vanishes}, equation.owner)

    return list(map(at_limit, equations))


def _summed(terms: Sequence[tuple[str, int]]) -> Terms:
    total: Counter[str] = Counter()
    for variable, coefficient in terms:
        total[variable] += coefficient
    return {variable: sympy.Integer(coefficient) for variable, coefficient in total.items() if coefficient}


def _named_ends(graph: BondGraph, bond: Bond, side: str) -> Iterator[tuple[str, int]]:
    """The elements' variables that equal the bond's effort or flow, each with its sign."""
    for name, other, port in ((bond.tail, bond.head, 2), (bond.head, bond.tail, 1)):
        kind = graph.elements[name].kind
        if kind in TWO_PORTS:
            yield f"{name}.{side}{port}", 1
        elif kind in ONE_PORTS:
            yield f"{name}.{side}", -1 if port == 2 and side == _reversed_side(kind, graph.elements[other].kind) else 1
        elif (kind, side) in (("0", "e"), ("1", "f")):
            yield f"{name}.{side}", 1


def _reversed_side(kind: str, neighbour: str) -> str | None:
    """A passive element's law counts power inwards, so one variable changes sign if its bond points out."""
    if kind in ("Se", "Sf"):
        return None
    return "e" if kind == "I" or (kind == "R" and neighbour == "1") else "f"
