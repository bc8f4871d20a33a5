"""The functions that laws may hold beyond SymPy's own."""

import math
from typing import Any

import sympy

TIME = sympy.Symbol(":t", real=True)
FLOOR_SLACK = 1e-14


def symbol(name: str) -> sympy.Symbol:
    """The one symbol that stands for a variable or parameter of this name."""
    return sympy.Symbol(name, real=True)


class SignedSqrt(sympy.Function):  # type: ignore[misc]
    """sign(x) * sqrt(|x|), kept whole so that it can be inverted and differentiated."""

    is_real = True

    @classmethod
    def eval(cls, x: sympy.Expr) -> sympy.Expr | None:
        return sympy.sign(x) * sympy.sqrt(abs(x)) if x.is_Number else None

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return 1 / (2 * sympy.sqrt(sympy.Abs(self.args[0])))

    def _latex(self, printer: Any) -> str:
        return rf"\sqrt[\pm]{{{printer._print(self.args[0])}}}"


class Floor(sympy.Function):  # type: ignore[misc]
    """The whole number at or below x."""

    is_real = True

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return sympy.S.Zero

    def _latex(self, printer: Any) -> str:
        return rf"\left\lfloor {printer._print(self.args[0])} \right\rfloor"


class Quantised(sympy.Function):  # type: ignore[misc]
    """x in whole steps, rounded down. Its slope counts as the mean one, 1, so that x can be told from it."""

    is_real = True

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return sympy.S.One if argindex == 1 else sympy.S.Zero

    def written_out(self) -> sympy.Expr:
        x, step = self.args
        return step * Floor(x / step)


class Delay(sympy.Function):  # type: ignore[misc]
    """x as it was a dead time ago. It is replaced by states before anything is computed."""

    is_real = True


def floor(x: float) -> float:
    """Forgiving rounding, by which 0.3/0.1 is a hair below 3."""
    return float(math.floor(x + FLOOR_SLACK * (1 + abs(x))))
