"""Laws as Python source. It holds numbers, numbered variables and our own functions: never a name from a model."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import sympy

from bgdiag.formula.functions import TIME, Quantised, SignedSqrt
from bgdiag.network.loops import STAGE
from bgdiag.network.operations import FUNCTIONS

_LONG = 50  # Python's compiler recurses along a chain of `+`


class Printer:
    def __init__(self, parameters: Iterable[str]) -> None:
        self.constants = set(parameters)
        self.names = {TIME.name: "t", STAGE.name: "stage"}
        self.hoisted: dict[str, str] = {}  # source that reads only parameters, and the variable that holds its value
        self.used: dict[str, str] = {}  # the parameters that were read, and their variables
        self.switches: dict[sympy.Expr, int] = {}  # the arguments whose zero is a jump or an infinite slope
        self.in_slope = False
        self._temporaries = 0

    def variable(self, name: str) -> str:
        if name in self.constants:
            return self.used.setdefault(name, f"p{len(self.used)}")
        return self.names.setdefault(name, f"v{len(self.names)}")

    def __call__(self, law: Any) -> str:
        if law.is_Symbol:
            return self.variable(law.name)
        if not law.args or law.is_number:
            return _number(law)
        if law.is_Add:
            return _summed([self(term) for term in law.args])
        if law.is_Mul:
            return self._product(law.args)
        if law.is_Pow:
            return self._power(law.base, law.exp)
        if isinstance(law, sympy.Piecewise):
            return self._branches(law)
        if isinstance(law, SignedSqrt | sympy.sign):
            function = "sign" if isinstance(law, sympy.sign) else "signed_sqrt"
            return f"{function}({self(law.args[0])}, {self._width(law.args[0])})"
        if isinstance(law, Quantised):
            return self(law.written_out())
        if type(law).__name__ not in FUNCTIONS:
            raise TypeError(f"a law cannot hold {type(law).__name__}")
        return f"{type(law).__name__}({', '.join(map(self, law.args))})"

    def _is_constant(self, law: sympy.Expr) -> bool:
        return law.name in self.constants if law.is_Symbol else all(map(self._is_constant, law.args))

    def _product(self, factors: Sequence[sympy.Expr]) -> str:
        """Plain constant factors are multiplied once, ahead of the run."""
        plain = [f for f in factors if f.is_number or (f.as_base_exp()[0].is_Symbol and self._is_constant(f))]
        texts = [self(factor) for factor in factors if factor not in plain]
        if len(plain) > 1 or (plain and plain[0].args):
            texts.append(self.hoisted.setdefault("*".join(map(self, plain)), f"c{len(self.hoisted)}"))
        else:
            texts += map(self, plain)
        return f"({'*'.join(texts)})"

    def _power(self, base: sympy.Expr, exponent: sympy.Expr) -> str:
        if exponent.is_Integer:
            return f"(1/{self(base)})" if exponent == -1 else f"({self(base)}**{int(exponent)})"
        if self.in_slope:
            return f"slope_power({self(base)}, {self(exponent)})"
        if exponent.is_Number and 0 < exponent < 1:
            inner = base.args[0] if isinstance(base, sympy.Abs) else base
            return f"root({self(base)}, {self(exponent)}, {self._width(inner)})"
        return f"power({self(base)}, {self(exponent)})"

    def _width(self, argument: sympy.Expr) -> str:
        if self._is_constant(argument) or (self.in_slope and argument not in self.switches):
            return "0.0"
        return f"w[{self.switches.setdefault(argument, len(self.switches))}]"

    def _branches(self, law: sympy.Piecewise) -> str:
        """Each branch takes its share of what those before it left, and is computed only if it has one."""
        (first, condition), *rest = law.args
        if rest and (test := self._sharp(condition)):
            later = sympy.Piecewise(*rest, evaluate=False) if len(rest) > 1 else rest[0].expr
            return f"({self(first)} if {test} else {self(later)})"
        self._temporaries += 1
        left, share = f"l{self._temporaries}", f"s{self._temporaries}"
        terms = [
            f"({share}*{self(value)} if {left} and ({share} := {left}*{self._truth(condition)}, "
            f"{left} := {left}-{share})[0] else 0.0)"
            for value, condition in law.args
        ]
        return f"({left} := 1.0, {_summed(terms)})[1]"

    def _sharp(self, condition: Any) -> str | None:
        """A comparison that is never made a ramp, as a plain test."""
        if not isinstance(condition, sympy.Lt | sympy.Le | sympy.Gt | sympy.Ge):
            return None
        if condition.lhs != STAGE and self._width(condition.gts - condition.lts) != "0.0":
            return None
        return f"{self(condition.lhs)} {condition.rel_op} {self(condition.rhs)}"

    def _truth(self, condition: Any) -> str:
        """A condition as a number from 0 to 1."""
        if not condition.args:
            return "1.0" if condition == sympy.true else "0.0"
        if isinstance(condition, sympy.And | sympy.Or):
            function = "Min" if isinstance(condition, sympy.And) else "Max"
            return f"{function}({', '.join(map(self._truth, condition.args))})"
        if isinstance(condition, sympy.Not):
            return f"(1-{self._truth(condition.args[0])})"
        if isinstance(condition, sympy.ITE):
            test, then, otherwise = map(self._truth, condition.args)
            return f"({then} if {test} else {otherwise})"
        if isinstance(condition, sympy.Eq | sympy.Ne):
            operator = "==" if isinstance(condition, sympy.Eq) else "!="
            return f"({self(condition.lhs)} {operator} {self(condition.rhs)})"
        margin = condition.gts - condition.lts
        if isinstance(condition, sympy.Gt | sympy.Lt):
            return f"above({self(margin)}, {self._width(margin)})"
        return f"(1-above(-{self(margin)}, {self._width(margin)}))"


def _summed(terms: list[str]) -> str:
    return f"sum(({', '.join(terms)}))" if len(terms) > _LONG else f"({' + '.join(terms)})"


def _number(value: sympy.Expr) -> str:
    number = float(value) if value.is_extended_real else math.nan
    return f"({number!r})" if math.isfinite(number) else f"float('{number!r}')"
