"""SymPy laws written onto a tape."""

from collections.abc import Sequence
from functools import reduce

import sympy

from bgdiag.formula.functions import FLOOR_SLACK, Floor, Quantised, SignedSqrt
from bgdiag.kernel.tape import Node, Tape

_PLAIN = {"exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh", "asin", "acos", "atan", "atan2"}
_PLAIN |= {"asinh", "acosh", "atanh"}
_RECIPROCAL = {"cot": "tan", "sec": "cos", "csc": "sin", "coth": "tanh"}
_LARGEST_PRODUCT = 8


class Recorder:
    """Roots and signs are rounded over the solver's tolerance, so that a rig at rest does not chatter."""

    def __init__(self, tape: Tape, tolerances: Sequence[Node]) -> None:
        self.tape = tape
        self.variables: dict[str, Node] = {}
        self._tolerances = tolerances  # of the states, which are the first columns of every gradient
        self._seen: dict[sympy.Basic, Node] = {}

    def record(self, law: sympy.Basic) -> Node:
        if law.is_Symbol:
            return self.variables[law.name]
        if law not in self._seen:
            self._seen[law] = self._record(law)
        return self._seen[law]

    def _record(self, law: sympy.Basic) -> Node:
        tape = self.tape
        if law.is_Atom:
            if law.is_Boolean:
                return tape.apply("le" if law else "lt", tape.zero, tape.zero)
            return tape.constant(float(law))
        if law.is_Pow:
            return self._power(self.record(law.base), law.exp)
        if isinstance(law, sympy.Piecewise):
            value = self.record(law.args[-1].expr)
            for piece in reversed(law.args[:-1]):
                value = tape.apply("select", self.record(piece.cond), self.record(piece.expr), value)
            return value
        arguments = [self.record(argument) for argument in law.args]
        if law.is_Relational:
            return self._comparison(law.rel_op, *arguments)
        if isinstance(law, SignedSqrt | sympy.sign):
            return self._rounded(arguments[0], root=isinstance(law, SignedSqrt))
        if isinstance(law, Floor):
            slack = tape.mul(tape.constant(FLOOR_SLACK), tape.add(tape.one, tape.apply("fabs", *arguments)))
            return tape.apply("floor", tape.add(arguments[0], slack))
        if isinstance(law, Quantised):
            return self._quantised(self.record(law.written_out()), arguments[0])
        return self._function(type(law).__name__, arguments)

    def _function(self, name: str, arguments: list[Node]) -> Node:
        tape = self.tape
        folds = {"Add": tape.add, "Mul": tape.mul, "Max": tape.larger, "Min": tape.smaller}
        if name in folds:
            return reduce(folds[name], arguments)
        if name in ("And", "Or"):
            return reduce(lambda a, b: tape.apply(name.lower(), a, b), arguments)
        if name == "ITE":
            condition, yes, no = arguments
            return tape.apply(
                "or", tape.apply("and", condition, yes), tape.apply("and", tape.apply("not", condition), no)
            )
        if name in _RECIPROCAL:
            return tape.div(tape.one, tape.apply(_RECIPROCAL[name], *arguments))
        if name in _PLAIN:
            return tape.apply(name, *arguments)
        return tape.apply({"Abs": "fabs", "Not": "not"}[name], *arguments)

    def _comparison(self, relation: str, a: Node, b: Node) -> Node:
        if relation in (">", ">="):
            a, b = b, a
        if relation == "!=":
            return self.tape.apply("not", self.tape.apply("eq", a, b))
        return self.tape.apply({"<": "lt", ">": "lt", "<=": "le", ">=": "le", "==": "eq"}[relation], a, b)

    def _power(self, base: Node, exponent: sympy.Expr) -> Node:
        tape = self.tape
        if not exponent.is_Number:
            return tape.apply("pow", base, self.record(exponent))
        power = float(exponent)
        if power < 0:
            return tape.div(tape.one, self._power(base, -exponent))
        if power.is_integer():
            if power <= _LARGEST_PRODUCT:
                return reduce(tape.mul, [base] * int(power), tape.one)
            return tape.apply("pow", base, tape.constant(power))
        base = tape.larger(base, tape.zero)  # a trial step may overshoot an empty tank
        return self._rounded(base, root=True) if power == 0.5 else tape.apply("pow", base, tape.constant(power))

    def _quantised(self, value: Node, x: Node) -> Node:
        """What counts a state gets that state's slopes. Steps in time alone stay flat."""
        slopes = self.tape.gradient(x)
        if any(column < len(self._tolerances) for column in slopes):
            self.tape.gradients[value] = slopes
        return value

    def _rounded(self, x: Node, *, root: bool) -> Node:
        tape, width = self.tape, self.tape.zero
        for column, slope in tape.gradient(x).items():
            if column < len(self._tolerances):
                width = tape.add(width, tape.mul(tape.apply("fabs", slope), self._tolerances[column]))
        return tape.rounded(x, width, root)
