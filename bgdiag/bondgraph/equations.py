"""A healthy rig's state equations, for people to read."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import sympy
from sympy.printing.str import StrPrinter

from bgdiag.bondgraph.graph import BondGraph
from bgdiag.bondgraph.laws import STATE_LETTER
from bgdiag.bondgraph.lowering import Lowered
from bgdiag.formula.functions import TIME, Floor, Quantised, symbol
from bgdiag.formula.trees import sums_by_name, tables_by_name
from bgdiag.network.continuous import Component, Network, Sensor
from bgdiag.network.corrections import curve_law, lag_state, operating_point
from bgdiag.network.derivatives import partial
from bgdiag.network.loops import healthy_loops, without_losses
from bgdiag.network.schedule import Loop, needed, schedule

_LARGEST_TERM = 300  # leaves; a longer formula keeps its name, so that no equation grows without bound
_LARGEST_LOOP = 3  # unknowns of a linear loop that is solved in symbols


@dataclass(frozen=True)
class Equations:
    """A rig's state equations in SymPy, as `Rig.equations` returns them.

    Each symbol has the name that a formula would use, and `u'` is the rate of the input `u`.
    """

    rates: Mapping[sympy.Symbol, sympy.Expr]  # of each state
    algebraic: tuple[sympy.Eq, ...]  # one for each further variable in the rates: loops, and very long terms
    sensors: Mapping[sympy.Symbol, sympy.Expr]
    parameters: Mapping[sympy.Symbol, float]  # in SI
    shown: "Equations | None" = None  # the same with each table called by its name, for printing

    def lines(self) -> list[str]:
        """The equations as text, with each table called by its name."""
        if self.shown:
            return self.shown.lines()
        text = _Formulas().doprint
        rates = [f"d({state})/dt = {text(rate)}" for state, rate in self.rates.items()]
        return rates + [f"{text(left)} = {text(right)}" for left, right in self._rest()]

    def latex(self) -> str:
        """The equations in LaTeX."""
        if self.shown:
            return self.shown.latex()
        pairs = [*self.rates.items(), *self._rest()]
        names = {s: _typeset(s.name) for pair in pairs for side in pair for s in side.free_symbols}
        rows = [[sympy.latex(side, symbol_names=names, mul_symbol="dot") for side in pair] for pair in pairs]
        for row in rows[: len(self.rates)]:
            row[0] = rf"\frac{{d}}{{dt}} {row[0]}"
        return "\\begin{aligned}\n" + " \\\\\n".join(" &= ".join(row) for row in rows) + "\n\\end{aligned}"

    def __str__(self) -> str:
        return "\n".join(self.lines())

    def _repr_latex_(self) -> str:
        return f"$${self.latex()}$$"

    def _rest(self) -> list[tuple[sympy.Expr, sympy.Expr]]:
        return [*((equation.lhs, equation.rhs) for equation in self.algebraic), *self.sensors.items()]


def state_equations(lowered: Lowered, graph: BondGraph) -> Equations:
    """The state equations in terms of the stores' own q and p, even where tied stores are integrated as a total.

    They are the equations that are simulated: with the meters' lags, and with the curves that a calibration has learnt.
    """
    network = lowered.written
    curves = network.corrections
    points = {symbol(p): sympy.Float(v) for curve in curves for p, v in zip(curve.points, curve.values, strict=True)}
    network = _rewritten(network, lambda law: law.xreplace(points)) if curves else network
    written_out = _equations(network, lowered, graph)
    if not graph.table_calls and not curves:
        return written_out
    calls = (sympy.Function(f"{c.target}.{c.kind}")(operating_point(network, c.over)) for c in curves)
    ramps = (curve_law(network, curve).xreplace(points) for curve in curves)
    name_curves, name_tables = sums_by_name(dict(zip(ramps, calls, strict=True))), tables_by_name(graph.table_calls)
    shown = _rewritten(network, lambda law: name_tables(name_curves(law)))
    return replace(written_out, shown=_equations(shown, lowered, graph))


def _rewritten(network: Network, rewrite: Callable[[sympy.Expr], sympy.Expr]) -> Network:
    components = {name: replace(c, law=rewrite(c.law)) for name, c in network.components.items()}
    sensors = {name: replace(sensor, measures=rewrite(sensor.measures)) for name, sensor in network.sensors.items()}
    return replace(network, components=components, sensors=sensors)


def _equations(network: Network, lowered: Lowered, graph: BondGraph) -> Equations:
    lags = {meter.name: meter.lag for meter in network.meters if meter.lag}
    rates = {}
    for integrator in network.integrators.values():
        kind = None if integrator.state == lag_state(integrator.owner) else graph.elements[integrator.owner].kind
        if kind in STATE_LETTER:
            rates[f"{integrator.owner}.{STATE_LETTER[kind]}"] = f"{integrator.owner}.{'f' if kind == 'C' else 'e'}"
        else:
            rates[integrator.state] = integrator.rate
    as_logged = network.inputs.keys() - lags.keys() - {curve.target for curve in network.corrections}
    components = {n: c for n, c in without_losses(network).items() if n not in rates and n not in as_logged}
    # Tear a loop at a tied store's rate, so that it comes out as a force over a total inertia.
    for name in (c.output for loop in healthy_loops(network) for c in loop if c.output in rates.values()):
        if not components[name].implicit and name.rpartition(".")[0] in lowered.causality.tied:
            components[name] = replace(components[name], law=symbol(name) - components[name].law, implicit=True)
    parameters = {**graph.parameters, **{lag.name: lag for lag in lags.values()}}
    known = {symbol(n): _exact(p.value) for n, p in network.parameters.items() if n not in parameters}
    known |= {symbol(signal.slope): symbol(f"{name}'") for name, signal in network.inputs.items()}
    known |= {symbol(network.inputs[name].logged): symbol(name) for name in as_logged}
    # Until the end, the name of a lagged or corrected input stands for what the rig gets, not for what is logged.
    names = {symbol(network.inputs[name].logged): symbol(name) for name in network.inputs.keys() - as_logged}
    for meter, lag in lags.items():
        names[symbol(lag_state(meter))] = symbol(f"{meter}.lagged")
        floors = components[rates[lag_state(meter)]].law.atoms(sympy.Max)  # only a fit needs a shortest lag
        known |= {floor: symbol(lag.name) for floor in floors if symbol(lag.name) in floor.args}
    sensors = {name: _sensed(network, sensor) for name, sensor in network.sensors.items() if not sensor.probe}
    read = [*rates.values(), *(name for law in sensors.values() for name in Component("", law).reads)]
    expansion = _Expansion(known | {TIME: symbol("t")})
    for step in schedule(needed(components, read)):
        expansion.add_loop(step) if isinstance(step, Loop) else expansion.add(step)
    return Equations(
        {symbol(state).xreplace(names): expansion.of(symbol(rate)).xreplace(names) for state, rate in rates.items()},
        tuple(sympy.Eq(*(side.xreplace(names) for side in eq.args), evaluate=False) for eq in expansion.algebraic),
        {symbol(name): expansion.of(law).xreplace(names) for name, law in sensors.items()},
        {symbol(name): parameter.value for name, parameter in parameters.items()},
    )


def _exact(value: float) -> sympy.Expr:
    return sympy.Integer(int(value)) if float(value).is_integer() else sympy.Float(value)


def _sensed(network: Network, sensor: Sensor) -> sympy.Expr:
    return symbol(sensor.felt) + symbol(sensor.offset) if sensor.felt in network.components else sensor.measures


class _Expansion:
    """Puts each variable's formula in its place."""

    def __init__(self, known: dict[sympy.Symbol, sympy.Expr]) -> None:
        self.known = known
        self.algebraic: list[sympy.Eq] = []

    def of(self, law: sympy.Expr) -> sympy.Expr:
        return law.xreplace(self.known)

    def add(self, component: Component) -> None:
        self._define(symbol(component.output), self.of(component.law))

    def add_loop(self, loop: Loop) -> None:
        unknowns = [symbol(c.output) for c in loop.torn]
        for component in loop.inner:
            self.add(component)
        residuals = [self.of(residual) for residual in loop.residuals]
        inner = [symbol(c.output) for c in loop.inner]
        solvable = len(unknowns) <= _LARGEST_LOOP and all(name in self.known for name in inner)
        solution = _linear_solution(residuals, unknowns) if solvable else None
        if solution is None:
            for component, unknown, residual in zip(loop.torn, unknowns, residuals, strict=True):
                sides = (sympy.S.Zero, residual) if component.implicit else (unknown, unknown - residual)
                self.algebraic.append(sympy.Eq(*sides, evaluate=False))
            return
        for unknown, value in zip(unknowns, solution, strict=True):
            self._define(unknown, value)
        for name in inner:
            self._define(name, self.of(self.known.pop(name)))

    def _define(self, name: sympy.Symbol, value: sympy.Expr) -> None:
        if _size(value) > _LARGEST_TERM:
            self.algebraic.append(sympy.Eq(name, value, evaluate=False))
        else:
            self.known[name] = value


def _linear_solution(residuals: list[sympy.Expr], unknowns: list[sympy.Symbol]) -> list[sympy.Expr] | None:
    """Solve an algebraic loop by Cramer's rule. None unless the loop is linear."""
    slopes = [[partial(residual, unknown) for unknown in unknowns] for residual in residuals]
    jumps = [jump for residual in residuals for jump in residual.atoms(sympy.sign, sympy.Piecewise, Floor, Quantised)]
    if any(term.has(*unknowns) for term in (*jumps, *(slope for row in slopes for slope in row))):
        return None
    right = [-residual.xreplace(dict.fromkeys(unknowns, sympy.S.Zero)) for residual in residuals]
    replaced = ([[*row[:i], r, *row[i + 1 :]] for row, r in zip(slopes, right, strict=True)] for i in range(len(right)))
    return [_determinant(matrix) / _determinant(slopes) for matrix in replaced]


def _determinant(rows: list[list[sympy.Expr]]) -> sympy.Expr:
    if len(rows) == 1:
        return rows[0][0]
    minors = ([row[:i] + row[i + 1 :] for row in rows[1:]] for i in range(len(rows)))
    return sympy.Add(*((-1) ** i * rows[0][i] * _determinant(minor) for i, minor in enumerate(minors)))


def _size(law: sympy.Expr) -> int:
    return sum(map(_size, law.args)) or 1


def _typeset(name: str) -> str:
    """`tank1.q` as q with the subscript tank1."""
    owner, _, last = name.replace("_", r"\_").rpartition(".")
    head = last if len(last.rstrip("'")) == 1 else rf"\mathrm{{{last}}}"
    return rf"{{{head}}}_{{\mathrm{{{owner}}}}}" if owner else head


class _Formulas(StrPrinter):  # type: ignore[misc]
    """Prints a SymPy tree in the syntax of a model file."""

    def doprint(self, law: sympy.Expr) -> str:
        return str(super().doprint(law)).replace("**", "^")

    def _print_Float(self, number: sympy.Float) -> str:
        return f"{float(number):.12g}"

    def _print_Function(self, call: Any) -> str:
        name = type(call).__name__
        name = {"SignedSqrt": "signed_sqrt", "Abs": "abs", "Floor": "floor", "Quantised": "floor"}.get(name, name)
        return f"{name}({self.stringify(call.args, ', ')})"

    def _print_LatticeOp(self, call: Any) -> str:
        return f"{type(call).__name__.lower()}({self.stringify(call.args, ', ')})"

    def _print_Piecewise(self, law: sympy.Piecewise) -> str:
        *branches, last = law.args
        opened = "".join(f"if({self._print(condition)}, {self._print(value)}, " for value, condition in branches)
        return f"{opened}{self._print(last.expr)}{')' * len(branches)}"
