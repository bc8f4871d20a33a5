"""Sparse Gaussian elimination modulo a prime: exact answers to which variables a set of equations ties together."""

import heapq
import zlib
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction

import sympy

from bgdiag.network.continuous import Parameter

PRIME = 2**61 - 1


@dataclass(eq=False)
class Relation:
    terms: dict[str, int]
    owner: str | None
    absorbed: list["Relation"] = field(default_factory=list)

    def owners(self) -> set[str]:
        """The elements whose equations were combined into this one."""
        seen, stack = {self}, [self]
        while stack:
            fresh = [row for row in stack.pop().absorbed if row not in seen]
            seen.update(fresh)
            stack += fresh
        return {row.owner for row in seen if row.owner is not None}


class Elimination:
    def __init__(self, rows: Iterable[Relation]) -> None:
        self.rows = dict.fromkeys(rows)  # those not yet used as a pivot; dicts serve as sets that keep their order
        self.columns: dict[str, dict[Relation, None]] = defaultdict(dict)
        for row in self.rows:
            for variable in row.terms:
                self.columns[variable][row] = None

    def eliminate(self, variable: str) -> Relation | None:
        """Take a variable out of all rows but one, and remove and return that one."""
        if not self.columns[variable]:
            return None
        pivot = min(self.columns[variable], key=lambda row: len(row.terms))
        del self.rows[pivot]
        for name in pivot.terms:
            del self.columns[name][pivot]
        for row in list(self.columns[variable]):
            self._subtract(row, pivot, row.terms[variable] * pow(pivot.terms[variable], -1, PRIME))
        return pivot

    def eliminate_all(self, variables: Iterable[str]) -> None:
        """The rarest variable goes first, which keeps the rows short."""
        left = set(variables)
        queue = sorted((len(self.columns[variable]), variable) for variable in left)
        while queue:
            variable = heapq.heappop(queue)[1]
            if variable in left:
                left.remove(variable)
                pivot = self.eliminate(variable)
                for name in left.intersection(pivot.terms) if pivot else ():
                    heapq.heappush(queue, (len(self.columns[name]), name))

    def _subtract(self, row: Relation, pivot: Relation, times: int) -> None:
        row.absorbed.append(pivot)
        for name, coefficient in pivot.terms.items():
            if value := (row.terms.get(name, 0) - times * coefficient) % PRIME:
                row.terms[name] = value
                self.columns[name][row] = None
            else:
                del row.terms[name], self.columns[name][row]


def residue(value: sympy.Expr, parameters: Mapping[str, Parameter]) -> int:
    """A modulus as a whole number: exact where it is a constant ratio, and otherwise arbitrary. Never zero."""
    exact = 0
    if value.is_Number and value.is_finite:
        exact = _of_fraction(Fraction(value.p, value.q) if value.is_Rational else Fraction(repr(float(value))))
    elif value.is_Symbol and value.name in parameters:
        exact = _of_fraction(Fraction(repr(float(parameters[value.name].value))))
    elif value.is_Add:
        exact = sum(residue(term, parameters) for term in value.args)
    elif value.is_Mul:
        exact = 1
        for factor in value.args:
            exact *= residue(factor, parameters)
    elif value.is_Pow and value.exp.is_Integer:
        exact = pow(residue(value.base, parameters), int(value.exp), PRIME)
    return exact % PRIME or pow(3, zlib.crc32(str(value).encode()), PRIME)


def _of_fraction(value: Fraction) -> int:
    return value.numerator * pow(value.denominator, -1, PRIME)
