"""Components compiled to a Python function of floats."""

import traceback
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import sympy

from bgdiag.common.wording import listing
from bgdiag.formula.functions import symbol
from bgdiag.network.continuous import Component
from bgdiag.network.derivatives import derivative
from bgdiag.network.jumps import jumps_in, open_jumps
from bgdiag.network.loops import FREE, HELD, NO_LOAD, staged
from bgdiag.network.operations import FUNCTIONS, HELPERS
from bgdiag.network.roots import LoopSolver, NoSolution, Shape
from bgdiag.network.schedule import Loop, needed, schedule
from bgdiag.network.source import Printer

# Of the time, and of the values of the leaves.
Function = Callable[[float, list[float]], list[float]]

_FILE = "<bgdiag laws>"
_BY_ZERO = (ZeroDivisionError, NameError)
# What a law can raise. A constant that could not be computed is missing.
FAILURES = (ArithmeticError, ValueError, NameError)


class Evaluator:
    """Computes `outputs` from `leaves`. Any other name that no component gives is a parameter.

    Of a loop's solutions it takes a `stable` one. That has no meaning where the loop holds conditions on the states.
    The components named in `slopes` are derivatives that guide an iteration, and are kept finite.
    """

    def __init__(
        self,
        components: Mapping[str, Component],
        outputs: Sequence[str],
        leaves: Sequence[str],
        parameters: Iterable[str],
        *,
        stable: bool = True,
        slopes: Container[str] = (),
    ) -> None:
        self._stable = stable
        self._print = Printer(set(parameters).difference(leaves))
        self._lines: list[tuple[str, Sequence[Component]]] = []  # each with the components that it computes
        self._loops: list[tuple[int, Shape]] = []
        self._write(0, "def evaluate(t, leaves, margins=False):")
        self._write(1, "if start: start(t, leaves)")
        self._write(1, f"{self._listed(leaves)} = leaves")
        steps = schedule(needed(components, outputs))
        for step in [made for s in steps for made in (open_jumps(staged(s)) if isinstance(s, Loop) else [s])]:
            if isinstance(step, Loop):
                self._write_loop(step)
            elif step.law.is_Symbol and step.law.name not in self._print.constants:
                self._print.names[step.output] = self._print.variable(step.law.name)
            else:
                self._print.in_slope = step.output in slopes
                self._write_component(1, step)
                self._print.in_slope = False
        self.switches = list(self._print.switches)
        self.kinked = any(shape == "kinked" for _, shape in self._loops)
        self._write(1, f"if margins: return [{', '.join(f'lambda: {self._print(s)}' for s in self.switches)}]")
        self._write(1, f"return {self._listed(outputs)}")
        self._code = compile("\n".join(line for line, _ in self._lines), _FILE, "exec")
        self._constants = {name: compile(text, _FILE, "eval") for text, name in self._print.hoisted.items()}

    def bind(self, parameters: Mapping[str, float]) -> "Bound":
        scope: dict[str, Any] = {"__builtins__": {}, **FUNCTIONS, **HELPERS}
        scope |= {variable: float(parameters[name]) for name, variable in self._print.used.items()}
        scope["w"] = [0.0] * len(self.switches)
        scope["loops"] = loops = [LoopSolver(size, shape) for size, shape in self._loops]

        def start(time: float, leaves: list[float]) -> None:
            scope["start"] = None
            for scope["stage"] in (NO_LOAD, HELD):
                with suppress(*FAILURES):
                    scope["evaluate"](time, leaves)
            scope["stage"] = FREE
            for loop in loops:
                loop.seeks_stable = self._stable and loop.iterates

        scope |= {"stage": FREE, "start": start if any(loop.iterates for loop in loops) else None}
        for name, code in self._constants.items():
            try:
                scope[name] = eval(code, scope)
            except (ArithmeticError, ValueError):
                continue  # left undefined, so that the law that reads it is the one to fail
        exec(self._code, scope)
        return Bound(scope["evaluate"], scope["w"], loops)

    def explain(self, error: Exception) -> tuple[list[str], str]:
        """The elements in which an evaluation failed, and what went wrong in them."""
        numbers = [n for frame, n in traceback.walk_tb(error.__traceback__) if frame.f_code.co_filename == _FILE]
        components = self._lines[numbers[-1] - 1][1] if numbers else ()
        owners = sorted({c.owner for c in components if c.owner})
        names = listing(owners or [c.output for c in components])
        if isinstance(error, NoSolution):
            what = f"the algebraic loop of {names}" if len(owners) > 1 else f"the law of {names}"
            return owners, f"{what} has no solution"
        reason = "overflows" if isinstance(error, OverflowError) else "leaves the range of one of its functions"
        return owners, f"the law of {names} {'divides by zero' if isinstance(error, _BY_ZERO) else reason}"

    def _write(self, depth: int, line: str, components: Sequence[Component] = ()) -> None:
        self._lines.append((" " * depth + line, components))

    def _listed(self, names: Iterable[str]) -> str:
        return f"[{', '.join(map(self._print.variable, names))}]"

    def _write_component(self, depth: int, component: Component) -> None:
        self._write(depth, f"{self._print.variable(component.output)} = {self._print(component.law)}", [component])

    def _write_loop(self, loop: Loop) -> None:
        members = (*loop.torn, *loop.inner)
        changes = {symbol(c.output): symbol(f"{c.output}::change") for c in members}
        torn = self._listed(c.output for c in loop.torn)
        self._write(1, "def residuals(guess, changes):")
        self._write(2, f"{torn} = guess")
        for component in loop.inner:
            self._write_component(2, component)
        self._write(2, f"values = [{', '.join(map(self._print, loop.residuals))}]", members)
        self._write(2, "if changes is None: return values")
        self._write(2, f"{self._listed(changes[symbol(c.output)].name for c in loop.torn)} = changes")
        inner = [derivative(c.law, changes) for c in loop.inner]
        outer = [derivative(residual, changes) for residual in loop.residuals]
        self._print.in_slope = True
        for component, law in zip(loop.inner, inner, strict=True):
            self._write(2, f"{self._print(changes[symbol(component.output)])} = {self._print(law)}", [component])
        self._write(2, f"return values, [{', '.join(map(self._print, outer))}]", members)
        self._print.in_slope = False
        self._write(1, f"{torn} = loops[{len(self._loops)}](residuals)", members)
        for component in loop.inner:
            self._write_component(1, component)
        self._loops.append((len(loop.torn), self._shape(members, inner + outer, changes)))

    def _shape(self, members: Sequence[Component], slopes: list[sympy.Expr], changes: Mapping[Any, Any]) -> Shape:
        read = set().union(*(slope.free_symbols for slope in slopes)).difference(changes.values())
        if any(jumps_in(c, changes) for c in members):
            return "nonlinear"
        if not read.isdisjoint(changes):
            return "kinked" if all(_outside_conditions(slope).isdisjoint(changes) for slope in slopes) else "nonlinear"
        return "constant" if all(s.name in self._print.constants for s in read) else "linear"


class Bound:
    """A program with values for its parameters. It remembers the last solution of each loop."""

    def __init__(self, evaluate: Callable[..., Any], widths: list[float], loops: list[LoopSolver]) -> None:
        self.evaluate: Function = evaluate
        self.widths = widths  # of the program's switches; they may be changed in place
        self._evaluate, self._loops = evaluate, loops

    def evaluate_from(self, factor: float, time: float, leaves: list[float]) -> list[float]:
        """Evaluate with the last algebraic loop started from `factor` times its usual solution."""
        self.evaluate(time, leaves)
        self._loops[-1].guess = [factor * value for value in self._loops[-1].guess]
        return self.evaluate(time, leaves)

    def margins(self, time: float, leaves: list[float]) -> list[float]:
        """How far each switch is from its zero; 0 for one in a branch that is not defined here."""
        return [_or_zero(margin) for margin in self._evaluate(time, leaves, True)]


def _outside_conditions(law: sympy.Basic) -> set[sympy.Symbol]:
    if isinstance(law, sympy.Piecewise):
        return set().union(*(_outside_conditions(value) for value, _ in law.args))
    return {law} if law.is_Symbol else set().union(*map(_outside_conditions, law.args))


def _or_zero(function: Callable[[], float]) -> float:
    try:
        return function()
    except FAILURES:
        return 0.0
