"""Derivatives of laws, in the same few functions that laws are made of. A jump has the derivative zero."""

from collections.abc import Container

import sympy

from bgdiag.formula.functions import TIME

ZERO = sympy.S.Zero


def partial(law: sympy.Expr, variable: sympy.Symbol) -> sympy.Expr:
    return derivative(law, {variable: sympy.S.One})


def derivative(law: sympy.Expr, rates: dict[sympy.Symbol, sympy.Expr]) -> sympy.Expr:
    """The law's rate of change, given those of its symbols. The others are constant."""
    if not law.args:
        return rates.get(law, ZERO)
    if isinstance(law, sympy.Piecewise):
        return sympy.Piecewise(*((derivative(value, rates), condition) for value, condition in law.args))
    changes = [derivative(argument, rates) for argument in law.args]
    if isinstance(law, sympy.sign) or all(change == 0 for change in changes):
        return ZERO
    if isinstance(law, sympy.Min | sympy.Max):
        return _of_extreme(law, changes)
    return sympy.Add(*(_slope(law, i) * change for i, change in enumerate(changes) if change != 0))


def moving_symbols(law: sympy.Expr, constants: Container[str]) -> list[sympy.Symbol]:
    """The variables of a law, without its constants and the time, in a fixed order."""
    return sorted((s for s in law.free_symbols if s.name not in constants and s != TIME), key=lambda s: s.name)


def _slope(law: sympy.Expr, index: int) -> sympy.Expr:
    """The derivative of the outermost operation by one of its arguments."""
    if law.is_Add:
        return sympy.S.One
    if law.is_Mul:
        return sympy.Mul(*law.args[:index], *law.args[index + 1 :])
    if law.is_Pow:
        return law.exp * law.base ** (law.exp - 1) if index == 0 else law * sympy.log(law.base)
    if isinstance(law, sympy.Abs):
        return sympy.sign(law.args[0])
    return law.fdiff(index + 1)


def _of_extreme(law: sympy.Expr, changes: list[sympy.Expr]) -> sympy.Expr:
    wins = sympy.Ge if isinstance(law, sympy.Max) else sympy.Le
    branches = [
        (change, sympy.And(*(wins(argument, other) for other in law.args[i + 1 :])))
        for i, (argument, change) in enumerate(zip(law.args, changes, strict=True))
    ]
    return sympy.Piecewise(*branches)
