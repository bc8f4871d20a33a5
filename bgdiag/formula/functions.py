"""The functions that laws may hold beyond SymPy's own."""

from typing import Any

import sympy

TIME = sympy.Symbol(":t", real=True)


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
