"""Inverting a law by peeling its expression tree. SymPy's `solve` is not used, because it can hang."""

from collections.abc import Callable, Container
from dataclasses import dataclass

import sympy

from bgdiag.formula.functions import Floor, Quantised, SignedSqrt
from bgdiag.network.derivatives import partial

# A shut valve cannot be told its flow. Where causality does that, it is taken to leak this share of its open flow.
LEAKAGE = 1e-6
# ... and an opening that reaches zero is taken to stop at this value, in SI units.
LEAST_OPENING = 1e-9

_EVERYWHERE: dict[type, Callable[[sympy.Expr], sympy.Expr]] = {
    SignedSqrt: lambda y: y * sympy.Abs(y),
    sympy.sinh: sympy.asinh,
    sympy.asinh: sympy.sinh,
    sympy.log: sympy.exp,
}
_IN_RANGE = {
    sympy.exp: lambda y: sympy.log(sympy.Max(y, LEAKAGE)) + sympy.Min(y / LEAKAGE - 1, 0),  # a diode, driven backwards
    sympy.tanh: sympy.atanh,
    sympy.atanh: sympy.tanh,
    sympy.tan: sympy.atan,
    sympy.atan: sympy.tan,
    sympy.sin: sympy.asin,
    sympy.asin: sympy.sin,
}


@dataclass(frozen=True)
class Inverse:
    law: sympy.Expr
    total: bool  # it is exact for every argument, at all times
    limited: bool  # it holds only within a range. One that is neither lets through a little of what the law stops


def invert(law: sympy.Expr, unknown: sympy.Symbol, result: sympy.Expr, nonzero: Container[str]) -> Inverse | None:
    """Solve `result = law` for `unknown`, if that has a closed form. `nonzero` names the constants that are not 0."""
    peeler = _Peeler(unknown, nonzero)
    solved = peeler.solve(law, result)
    return None if solved is None else Inverse(solved, not (peeler.leaks or peeler.limited), peeler.limited)


class _Peeler:
    def __init__(self, unknown: sympy.Symbol, nonzero: Container[str]) -> None:
        self.unknown, self.nonzero = unknown, nonzero
        self.leaks = self.limited = False
        self.leakage = LEAKAGE

    def solve(self, law: sympy.Expr, result: sympy.Expr) -> sympy.Expr | None:
        if law == self.unknown:
            return result
        if not law.has(self.unknown):
            return None
        if isinstance(law, sympy.Piecewise):
            return self._branches(law, result)
        moving = [argument for argument in law.args if argument.has(self.unknown)]
        fixed = [argument for argument in law.args if argument not in moving]
        if law.is_Add:
            return self._sum(moving, result - sympy.Add(*fixed))
        if law.is_Mul:
            return self._product(moving, result / self._divisor(fixed))
        if len(moving) > 1:
            return None
        if isinstance(law, SignedSqrt) or (law.is_Pow and law.exp == sympy.S.Half):
            self.leakage = LEAKAGE**2  # what lies under a root
        if type(law) in _EVERYWHERE:
            return self.solve(moving[0], _EVERYWHERE[type(law)](result))
        if law.is_Pow and law.base == moving[0]:
            self.limited |= not (law.exp.is_odd and law.exp.is_positive)
            return self.solve(law.base, _signed_root(result, law.exp))
        if isinstance(law, sympy.Max | sympy.Min):
            self.leaks = True
            limit = law.func(*fixed)
            beyond = (sympy.Min if isinstance(law, sympy.Max) else sympy.Max)(result - limit, 0)
            return self.solve(moving[0], result + beyond / self.leakage)
        self.limited = True
        if law.is_Pow:
            return self.solve(law.exp, sympy.log(result) / sympy.log(law.base))
        return self.solve(moving[0], _IN_RANGE[type(law)](result)) if type(law) in _IN_RANGE else None

    def _sum(self, terms: list[sympy.Expr], result: sympy.Expr) -> sympy.Expr | None:
        """Terms that differ only by a factor, as in `a*f + b*f`, are gathered."""
        if len(terms) == 1:
            return self.solve(terms[0], result)
        factors, shapes = zip(*(term.as_independent(self.unknown, as_Add=False) for term in terms), strict=True)
        if len(set(shapes)) == 1:
            return self.solve(shapes[0], result / self._divisor([sympy.Add(*factors)]))
        return self._knee(sympy.Add(*terms), result)

    def _knee(self, law: sympy.Expr, result: sympy.Expr) -> sympy.Expr | None:
        """Two straight lines that slope the same way, as in a diode's `max(e - drop, 0)/R + e/R_off`."""
        kinks = [kink for kink in law.atoms(sympy.Max, sympy.Min) if kink.has(self.unknown)]
        if len(kinks) != 1 or len(kinks[0].args) != 2 or law.has(sympy.sign, sympy.Piecewise, Floor, Quantised):
            return None
        (kink,) = kinks
        first, second = kink.args
        lines = [law.xreplace({kink: first}), law.xreplace({kink: second}), first - second]
        slopes = [partial(line, self.unknown) for line in lines]
        if not all(map(self._constant, slopes)):
            return None
        signs = [slope.xreplace({s: sympy.Dummy(positive=True) for s in slope.free_symbols}) for slope in slopes]
        alike = (signs[2] * signs[0]).is_positive
        if not (signs[0] * signs[1]).is_positive or alike is None or signs[2] == 0:
            return None
        # Measured from the knee, so that no large terms cancel where one line is far steeper.
        knee = -lines[2].xreplace({self.unknown: 0}) / slopes[2]
        rise = result - lines[1].xreplace({self.unknown: knee})
        above, below = slopes[:2] if isinstance(kink, sympy.Max) == alike else slopes[1::-1]
        return knee + sympy.Max(rise, 0) / above + sympy.Min(rise, 0) / below

    def _product(self, factors: list[sympy.Expr], result: sympy.Expr) -> sympy.Expr | None:
        """One factor, or an odd power such as `f*abs(f)` or `sign(e)*sqrt(abs(e))`."""
        if len(factors) == 1:
            return self.solve(factors[0], result)
        cores, power, signs = set(), sympy.S.Zero, 0
        for base, exponent in (factor.as_base_exp() for factor in factors):
            if exponent.has(self.unknown) or not (isinstance(base, sympy.Abs) or exponent.is_Integer):
                return None
            cores.add(base.args[0] if isinstance(base, sympy.Abs | sympy.sign) else base)
            power += 0 if isinstance(base, sympy.sign) else exponent
            signs += 0 if isinstance(base, sympy.Abs) else exponent
        if len(cores) > 1 or signs % 2 == 0 or power == 0:
            return None
        return self.solve(cores.pop(), _signed_root(result, power))

    def _branches(self, law: sympy.Piecewise, result: sympy.Expr) -> sympy.Expr | None:
        values = [value for value, _ in law.args]
        moving = [value for value in values if value.has(self.unknown)]
        if len(values) > 2 or not moving:
            return None
        self.leaks, self.limited = True, self.limited or moving == values
        first, second = (
            self.solve(value, result) if value in moving else self.solve(moving[0], value + (result - value) / LEAKAGE)
            for value in (values[0], values[-1])
        )
        if first is None or second is None:
            return None
        tested = first if values[0] in moving else second
        return sympy.Piecewise((first, law.args[0].cond.xreplace({self.unknown: tested})), (second, True))

    def _divisor(self, factors: list[sympy.Expr]) -> sympy.Expr:
        """The product of the factors, kept from zero."""
        safe = [f for f in factors if f.as_base_exp()[1].is_negative or self._constant(f)]
        opening = sympy.Mul(*(f for f in factors if f not in safe))
        if opening != 1:
            self.leaks = True
            opening = sympy.Piecewise((opening, sympy.Abs(opening) > LEAST_OPENING), (LEAST_OPENING, True))
        return sympy.Mul(*safe) * opening

    def _constant(self, factor: sympy.Expr) -> bool:
        return all(s.name in self.nonzero for s in factor.free_symbols)


def _signed_root(value: sympy.Expr, power: sympy.Expr) -> sympy.Expr:
    if power == 2:
        return SignedSqrt(value)
    if power == -1:
        return 1 / value
    return sympy.sign(value) * sympy.Abs(value) ** (1 / power)
