"""What a suspect does, as far as that decides how it can fail: whether it conducts, follows a command or bears a load.

It is read off the laws and their units, so that a model states nothing of it.
"""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import sympy

from bgdiag.bondgraph.graph import BondGraph, Element
from bgdiag.bondgraph.laws import PortLaw
from bgdiag.common.measure import Unit
from bgdiag.formula.functions import symbol
from bgdiag.network.continuous import Characteristic, Command, Mode, Network, Part
from bgdiag.network.derivatives import partial

# By the unit of the effort: the trade's word for a part that passes no flow.
_NO_FLOW = {"V": "open", "Pa": "blocked", "K": "blocked"}
_PLAY = {"N": Unit("mm", 1e-3), "N*m": Unit("deg", math.pi / 180)}
_PLAIN = ("", "1")


def with_roles(network: Network, graph: BondGraph, laws: Mapping[str, PortLaw]) -> Network:
    parts, components, outputs = dict(network.parts), dict(network.components), defaultdict(list)
    for component in components.values():
        outputs[component.owner].append(component.output)
    for name, element in graph.elements.items():
        if name not in parts or element.law is None:
            continue
        part, effort = parts[name], graph.units.get(f"{name}.e", Unit()).text
        if effort in _NO_FLOW and (element.kind == "R" or (effort == "V" and element.kind in ("C", "I"))):
            part = replace(
                part, modes=tuple(_with_limits(m, element, laws[name], _NO_FLOW[effort]) for m in part.modes)
            )
        elif element.kind in ("Sf", "TF", "GY") or (element.kind == "Se" and effort != "K"):
            part = replace(part, modes=tuple(_with_death(mode, element) for mode in part.modes))
        part = replace(part, modes=tuple(_with_characteristic(m, element, graph, laws.get(name)) for m in part.modes))
        # A law that is differentiated for a tied store stands in several places, and cannot be changed in one.
        if all(":" not in output or element.kind == "integrator" for output in outputs[name]):
            part = _with_command(part, element, graph, laws.get(name), effort)
            if element.kind == "C" and effort in _PLAY and f"{name}.q" in network.integrators:
                has_gap = element.law.has(sympy.Max, sympy.Min, sympy.Piecewise)
                part = part if has_gap else replace(part, play=(f"{name}.q", _PLAY[effort]))
        if part.command and _is_inside(part.command.variable, name, graph):
            components[part.command.variable] = replace(components[part.command.variable], owner=name)
        parts[name] = part
    return replace(network, parts=parts, components=components)


def _with_limits(mode: Mode, element: Element, law: PortLaw, no_flow: str) -> Mode:
    """A store is only taken to the limit in which it stops storing: a shorted capacitor, an open coil."""
    if mode.kind != "scale":
        return mode
    power = _power(law.law, symbol(mode.parameter), symbol(law.argument))
    if not power:
        return mode
    vanishing, growing = (no_flow, "short") if law.output.endswith(".f") else ("short", no_flow)
    limits = vanishing, growing if element.kind == "R" else ""
    return replace(mode, limits=limits if power > 0 else limits[::-1])


def _with_death(mode: Mode, element: Element) -> Mode:
    """A source or a converter delivers nothing once a factor of its law is zero."""
    factors = sympy.Mul.make_args(element.law)
    scales = mode.kind == "scale" and (mode.name == "gain" or symbol(mode.parameter) in factors)
    return replace(mode, limits=("dead", "")) if scales else mode


def _with_characteristic(mode: Mode, element: Element, graph: BondGraph, law: PortLaw | None) -> Mode:
    """A gain has no unit, and a leak is known by its flow. A signal within a part stands for a property of it."""
    name, units = element.name, graph.units
    if element.kind == "Se" and mode.name == "gain" and units.get(f"{name}.e", Unit()).text == "K":
        return replace(mode, characteristic=Characteristic("signal", (f"{name}.e", units[f"{name}.e"])))
    if element.kind == "signal" and mode.name == "gain" and "." in name and units.get(name, Unit()).text not in _PLAIN:
        return replace(mode, characteristic=Characteristic("signal", (name, units[name])))
    if element.kind != "R" or law is None or mode.name not in ("gain", "leak"):
        return mode
    if not {law.output, law.argument} <= units.keys() or (law.law / symbol(mode.parameter)).has(symbol(mode.parameter)):
        return mode
    output, argument = ((variable, units[variable]) for variable in (law.output, law.argument))
    return replace(mode, characteristic=Characteristic("flow" if output[0][-1] == "f" else "effort", output, argument))


def _power(law: sympy.Expr, parameter: sympy.Symbol, argument: sympy.Symbol) -> int:
    """1 if a law grows in proportion to a parameter or faster, -1 if it falls so, and else 0."""
    if law.is_Mul and parameter in (bases := dict(f.as_base_exp() for f in law.args)) and law.count(parameter) == 1:
        return 1 if bases[parameter].is_positive else -1 if bases[parameter].is_negative else 0
    # As in a diode: a branch that decides while the argument is large and all else is about 1.
    low, high = (_size(law, (argument, 1e6), (parameter, value)) for value in (1e-6, 1e-3))
    return 1 if high > 500 * low else -1 if low > 500 * high else 0


def _size(law: sympy.Expr, *values: tuple[sympy.Symbol, float]) -> float:
    """The law's magnitude at these values, with 1 for every other variable. NaN where it is not defined."""
    numbers = {s: sympy.Float(value) for s, value in (dict.fromkeys(law.free_symbols, 1.0) | dict(values)).items()}
    try:
        return abs(float(law.xreplace(numbers)))
    except (TypeError, ValueError, ArithmeticError):
        return math.nan


def _with_command(part: Part, element: Element, graph: BondGraph, law: PortLaw | None, effort: str) -> Part:
    assert element.law is not None
    variable = _command_of(element, graph)
    if variable is None:
        return part
    unit = graph.inputs[variable].unit if variable in graph.inputs else graph.units.get(variable, Unit())
    slope = partial(element.law, symbol(variable))
    pull = partial(element.law, symbol(element.name))  # a lag is at rest once it has reached its command
    at_rest = _size(element.law, (symbol(variable), 0.5), (symbol(element.name), 0.5)) == 0
    follows = at_rest and slope != 0 and pull != 0 and all(s.name in graph.parameters for s in pull.free_symbols)
    positions: dict[str, float] = {}
    if law and element.kind == "R" and effort in _NO_FLOW and graph.units.get(variable, Unit()).text in _PLAIN:
        stated = [(s, graph.parameters[s.name].value) for s in law.law.free_symbols if s.name in graph.parameters]
        off, on = (_size(law.law, *stated, (symbol(variable), level)) for level in (0.0, 1.0))
        off, on = (off, on) if law.output.endswith(".f") else (on, off)
        if min(off, on) < 1e-2 * max(off, on):
            conducting, blocking = ("closed", "open") if effort == "V" else ("open", "closed")
            positions = {conducting: float(on > off), blocking: float(on < off)}
    command = Command(variable, unit, slope == 0, element.name if follows else None, positions, effort == "V")
    return replace(part, command=command)


def _command_of(element: Element, graph: BondGraph) -> str | None:
    """The one plain number among the inputs and signals that a law reads, or all that a source or a signal reads."""
    assert element.law is not None
    read = sorted(str(s) for s in element.law.free_symbols if s.name not in graph.parameters and s.name != element.name)
    given = [name for name in read if name in graph.inputs or name in graph.elements]
    if element.kind in ("C", "I") or not given:
        return None
    if len(read) == 1 and element.kind in ("Se", "Sf", "signal", "integrator"):
        return read[0]
    plain = [name for name in given if name in graph.units and graph.units[name].text in _PLAIN]
    plain = [name for name in plain if not name.startswith(f"{element.name}.") or _is_inside(name, element.name, graph)]
    plain = [name for name in plain if name in graph.inputs] or plain
    return plain[0] if len(plain) == 1 else None


def _is_inside(variable: str, part: str, graph: BondGraph) -> bool:
    """Whether it is a signal within the same library part, such as `breaker.closed`, and no suspect by itself."""
    signal = graph.elements.get(variable)
    return variable.startswith(f"{part}.") and signal is not None and signal.kind == "signal" and not signal.suspect
