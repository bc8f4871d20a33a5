"""A bond graph in the terms of BondGraphTools, whose elements are linear and constant."""

import sympy

from bgdiag.bondgraph.graph import Bond, BondGraph, Element
from bgdiag.bondgraph.laws import port_law
from bgdiag.bondgraph.structure import JUNCTIONS, TWO_PORTS
from bgdiag.common.errors import BgdiagError, Mistake
from bgdiag.formula.functions import symbol
from bgdiag.io.bondgraphtools.netlist import TEMPLATES, ComponentList, ComponentPort, Value
from bgdiag.network.derivatives import partial


class _Inexpressible(Exception):
    pass


def to_netlist(graph: BondGraph) -> ComponentList:
    """Translate a bond graph for BondGraphTools, leaving out sensors, tolerances, units and initial states."""
    netlist, names, mistakes = ComponentList(graph.name), {}, []
    for name, element in graph.elements.items():
        try:
            template = f"base/{element.kind}"
            values = [] if element.kind in JUNCTIONS else [_value(element, graph)]
            names[name] = netlist.add(name, template, dict(zip(TEMPLATES[template], values, strict=True)))
        except _Inexpressible as reason:
            message = f"{name} cannot be exported: BondGraphTools has no {reason}. Replace it with a plain element."
            mistakes.append(Mistake(message, element.file or graph.file, element.line))
    for curve in (curve for curve in graph.corrections if curve.target not in graph.sensors):
        message = f"the learnt {curve.kind} of {curve.target} cannot be exported: BondGraphTools has no nonlinear law."
        mistakes.append(Mistake(f"{message} Export a copy without `calibration`.", graph.file, curve.line))
    if mistakes:
        raise BgdiagError(*mistakes)
    for bond in graph.bonds:
        tail, head = ComponentPort(names[bond.tail], _side(graph, bond.tail, 1)), ComponentPort(names[bond.head], 0)
        if _is_reversed(graph, bond):
            inverter = netlist.add(f"{tail.component}_{head.component}", "base/1")
            netlist.bonds += [(tail, ComponentPort(inverter)), (ComponentPort(inverter), head)]
        else:
            netlist.bonds.append((tail, head))
    return netlist


def _side(graph: BondGraph, name: str, side: int) -> int:
    return side if graph.elements[name].kind in ("1", *TWO_PORTS) else 0


def _is_reversed(graph: BondGraph, bond: Bond) -> bool:
    """Where our element's flow runs against the one that BondGraphTools gives it."""
    return (graph.elements[bond.head].kind == "Sf") != (graph.elements[bond.tail].kind == "I")


def _value(element: Element, graph: BondGraph) -> Value:
    assert element.law is not None
    if element.kind in ("signal", "integrator"):
        raise _Inexpressible(f"{element.kind}s")
    law = element.law.xreplace({s: _number(graph, s) for s in element.law.free_symbols})
    if element.kind in ("Se", "Sf"):
        if law.is_Symbol and law.name in graph.inputs:
            return None
        return _constant(law, "source but a constant one, or one that is just an input")
    if element.kind in TWO_PORTS:
        modulus = _constant(law, "modulated two-port")
        return -modulus if element.kind == "GY" else _constant(1 / law, "transformer of ratio zero")
    port = port_law(element, law)
    slope = partial(port.law, symbol(port.argument))
    if port.law.has(sympy.sign, sympy.Piecewise) or port.law.xreplace({symbol(port.argument): sympy.S.Zero}) != 0:
        raise _Inexpressible("nonlinear or modulated element")
    gives_resistance = element.kind == "R" and port.output.endswith(".e")
    return _constant(slope if gives_resistance else 1 / slope, "nonlinear or modulated element")


def _number(graph: BondGraph, name: sympy.Symbol) -> sympy.Expr:
    return sympy.Float(graph.parameters[name.name].value, 20) if name.name in graph.parameters else name


def _constant(law: sympy.Expr, otherwise: str) -> float:
    if not (law.is_number and law.is_finite):
        raise _Inexpressible(otherwise)
    return float(law)
