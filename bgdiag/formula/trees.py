"""Terms to SymPy trees.

Constants are folded in floating point, since SymPy would work out 9^9^9 exactly. Functions are built unevaluated,
since SymPy's attempts to simplify them take milliseconds each.
"""

import math
import operator
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import sympy

from bgdiag.common.errors import BgdiagError
from bgdiag.formula.functions import Delay, Floor, Quantised, SignedSqrt, floor, symbol
from bgdiag.formula.syntax import Term

HIGHEST_POWER = 100
_SAME_NAME = ("exp", "log", "sin", "cos", "tan", "asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh")
_FUNCTIONS: dict[str, tuple[Any, Callable[..., float]]] = {
    "signed_sqrt": (SignedSqrt, lambda x: math.copysign(math.sqrt(abs(x)), x)),
    "abs": (sympy.Abs, abs),
    "sign": (sympy.sign, lambda x: (x > 0) - (x < 0)),
    "floor": (Floor, floor),
    "min": (sympy.Min, min),
    "max": (sympy.Max, max),
    **{name: (getattr(sympy, name), getattr(math, name)) for name in _SAME_NAME},
}
# The least and the most arguments of each function.
ARITY = {
    **dict.fromkeys([*_FUNCTIONS, "sqrt", "round"], (1, 1)),
    **dict.fromkeys(("atan2", "mod", "delay"), (2, 2)),
    **{"floor": (1, 2), "if": (3, 3), "min": (2, 20), "max": (2, 20)},
}
_RELATIONS = {
    "<": (sympy.Lt, operator.lt),
    "<=": (sympy.Le, operator.le),
    ">": (sympy.Gt, operator.gt),
    ">=": (sympy.Ge, operator.ge),
    "==": (sympy.Eq, operator.eq),
    "!=": (sympy.Ne, operator.ne),
}
_ZERO = Term("number")


def to_sympy(term: Term, values: Mapping[str, float] | None = None) -> sympy.Expr:
    """The tree of a term whose names are full names. Those in `values` are replaced by their values."""
    try:
        return _Converter(values or {}).build(term)
    except (ArithmeticError, ValueError):
        raise BgdiagError(
            "the formula has no finite value. Look for a division by zero, the root or logarithm of a negative "
            f"number, or a power above {HIGHEST_POWER}."
        ) from None


def constant(term: Term, values: Mapping[str, float]) -> float | None:
    """A term's value, or None if it depends on more than `values`."""
    if not all(name in values for name in term.names()):
        return None
    return float(to_sympy(term, values))


def tables_by_name(calls: Iterable[Term]) -> Callable[[sympy.Expr], sympy.Expr]:
    """A function that puts these calls back into a tree, in place of their sums of ramps."""
    outermost_first = sorted(calls, key=lambda call: -call.depth)
    return sums_by_name({to_sympy(c): sympy.Function(c.text)(*map(to_sympy, c.args)) for c in outermost_first})


def sums_by_name(sums: Mapping[sympy.Expr, sympy.Expr]) -> Callable[[sympy.Expr], sympy.Expr]:
    """The same for any sums of ramps, each with the call that stands for it."""

    def named(law: sympy.Expr) -> sympy.Expr:
        for ramps, call in sums.items():
            if ramps.has(sympy.Max) and law.has(sympy.Max):
                law = law.replace(lambda node: node.is_Add, partial(_gathered, ramps, call))
        return law

    return named


def _gathered(ramps: sympy.Expr, call: sympy.Expr, total: sympy.Expr) -> sympy.Expr:
    """SymPy has merged the table's terms, times any plain number, with the others of a sum."""
    own, terms = ramps.as_coefficients_dict(), total.as_coefficients_dict()
    shares = [float(terms.get(term, 0) / weight) for term, weight in own.items() if term.has(sympy.Max)]
    if not shares[0] or not all(math.isclose(share, shares[0]) for share in shares):
        return total
    for term, weight in own.items():
        taken = shares[0] * float(weight)
        terms[term] = 0 if math.isclose(terms[term], taken) else terms[term] - taken
    return sympy.Add(_number(float(f"{shares[0]:.12g}")) * call, *(weight * term for term, weight in terms.items()))


class _Converter:
    def __init__(self, values: Mapping[str, float]) -> None:
        self.values = values

    def build(self, term: Term) -> sympy.Expr:
        if term.op == "number":
            return _number(term.value)
        if term.op == "name":
            return _number(self.values[term.text]) if term.text in self.values else symbol(term.text)
        if term.op in _RELATIONS:
            return self._choice(term, sympy.S.One, sympy.S.Zero)
        if term.op == "call" and term.text == "if":
            return self._choice(term.args[0], self.build(term.args[1]), self.build(term.args[2]))
        args = [self.build(arg) for arg in term.args]
        tree = term.table.at(args, self.values) if term.table else _apply(term.text or term.op, args)
        coefficient = tree.as_coeff_Mul()[0]
        if coefficient is not sympy.S.One and not math.isfinite(coefficient):
            raise OverflowError
        return tree

    def _choice(self, condition: Term, then: sympy.Expr, otherwise: sympy.Expr) -> sympy.Expr:
        op, sides = (condition.op, condition.args) if condition.op in _RELATIONS else ("!=", (condition, _ZERO))
        relation, holds = _RELATIONS[op]
        left, right = map(self.build, sides)
        if (gap := left - right).is_Number:
            return then if holds(float(gap), 0) else otherwise
        if not gap.has(sympy.Piecewise):
            return sympy.Piecewise((then, relation(left, right, evaluate=False)), (otherwise, True), evaluate=False)
        # SymPy multiplies out a Piecewise within a condition, into exponentially many cases. So weigh the branches.
        sign = sympy.sign(gap, evaluate=False)
        below, at, above = (sympy.Integer(holds(side, 0)) for side in (-1, 0, 1))
        weight = at + (above - below) / 2 * sign + ((above + below) / 2 - at) * sign**2
        return otherwise + weight * (then - otherwise)


def _apply(name: str, args: list[sympy.Expr]) -> sympy.Expr:
    match name:
        case "+":
            return sympy.Add(*args)
        case "*":
            return sympy.Mul(*args)
        case "neg":
            return -args[0]
        case "inv":
            return _power(args[0], sympy.S.NegativeOne)
        case "sqrt":
            return _power(args[0], sympy.S.Half)
        case "^":
            return _power(*args)
        case "round":
            return _apply("floor", [args[0] + sympy.S.Half])
        case "mod":
            return args[0] - _whole_steps(*args)
        case "floor" if len(args) == 2:
            whole = _whole_steps(*args)
            return whole if whole.is_Number else Quantised(*args)
        case "delay":
            return args[0] if args[0].is_Number or args[1] == 0 else Delay(*args)
    symbolic, numeric = _FUNCTIONS[name]
    if all(arg.is_Number for arg in args):
        return _number(numeric(*map(float, args)))
    return symbolic(*args, evaluate=False)


def _whole_steps(x: sympy.Expr, step: sympy.Expr) -> sympy.Expr:
    return step * _apply("floor", [x * _apply("inv", [step])])


def _power(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
    if not exponent.is_Number:
        if base.is_Number and base <= 0:
            raise ValueError
        return sympy.Pow(base, exponent, evaluate=False)
    if base.is_Number:
        exact = exponent == -1 and base.is_Integer and base != 0
        return 1 / base if exact else _number(math.pow(float(base), float(exponent)))
    if abs(exponent) > HIGHEST_POWER:
        raise OverflowError
    if exponent.is_Float and (4 * float(exponent)).is_integer():
        exponent = sympy.Rational(int(4 * float(exponent)), 4)
    # Evaluation would split sqrt(2*x) into sqrt(2)*sqrt(x), factoring the number as it goes.
    tree = sympy.Pow(base, exponent, evaluate=exponent.is_Integer or not base.is_Mul)
    if tree.is_Pow and tree.exp.is_Number and abs(tree.exp) > HIGHEST_POWER:
        raise OverflowError
    return tree


def _number(value: float) -> sympy.Expr:
    if not math.isfinite(value):
        raise OverflowError
    return sympy.Integer(int(value)) if value % 1 == 0 and abs(value) <= 1e6 else sympy.Float(value)
