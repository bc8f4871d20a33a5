"""The law of each element, with its fault modes built in as parameters at their healthy values."""

from dataclasses import dataclass, field, replace

import sympy

from bgdiag.bondgraph.graph import BondGraph, Element
from bgdiag.bondgraph.structure import JUNCTIONS
from bgdiag.common.measure import Unit
from bgdiag.formula.functions import SignedSqrt, symbol
from bgdiag.network.continuous import Component, Mode, Parameter, Part

STATE_LETTER = {"C": "q", "I": "p"}
_VALUE_LETTER = {"Se": "e", "Sf": "f", "R": "e", "C": "e", "I": "f"}


@dataclass(frozen=True)
class PortLaw:
    """A one-port's law as the user gave it: `output = law`. To invert it is to solve it for `argument`."""

    output: str
    law: sympy.Expr
    argument: str


@dataclass
class Failures:
    """The suspects, and what their fault modes add to the model."""

    parts: dict[str, Part] = field(default_factory=dict)
    parameters: dict[str, Parameter] = field(default_factory=dict)
    laws: dict[str, sympy.Expr] = field(default_factory=dict)  # each element's, times its gain if it needs one
    losses: dict[str, Component] = field(default_factory=dict)  # by junction: the flow that leaks, or the effort lost


def port_law(element: Element, law: sympy.Expr) -> PortLaw:
    name, kind = element.name, element.kind
    letter = _VALUE_LETTER[kind] if element.given == "value" else "e" if element.given == "effort" else "f"
    argument = f"{name}.{STATE_LETTER.get(kind, 'f' if letter == 'e' else 'e')}"
    if element.given == "value" and kind not in ("Se", "Sf"):
        law = law * symbol(argument) if kind == "R" else symbol(argument) / law
    return PortLaw(f"{name}.{letter}", law, argument)


def ways_to_fail(graph: BondGraph) -> Failures:
    failures = Failures(laws={name: e.law for name, e in graph.elements.items() if e.law is not None})
    summed = _summed_units(graph)
    for name, element in graph.elements.items():
        if not element.suspect:
            continue
        if element.kind in JUNCTIONS:
            modes = _add_loss(failures, element, graph, summed.get(name))
        else:
            modes = _own_modes(element, graph) or _add_gain(failures, name)
        modes = tuple(replace(mode, wear=graph.wear.get(mode.parameter, 0)) for mode in modes)
        failures.parts[name] = Part(name, modes, element.prior)
    return failures


def _own_modes(element: Element, graph: BondGraph) -> tuple[Mode, ...]:
    names = dict.fromkeys((*element.parameters, f"{element.name}.value"))
    own = [graph.parameters[name] for name in names if name in graph.parameters]
    stores = element.kind in ("C", "I")
    return tuple(
        Mode(p.name.rpartition(".")[2], p.name, "scale" if abs(p.value) > p.tolerance else "offset", stores=stores)
        for p in own
    )


def _add_gain(failures: Failures, name: str) -> tuple[Mode, ...]:
    gain = f"{name}.gain"
    failures.parameters[gain] = Parameter(gain, 1.0)
    failures.laws[name] = symbol(gain) * failures.laws[name]
    return (Mode("gain", gain, "scale"),)


def _add_loss(failures: Failures, junction: Element, graph: BondGraph, lost: Unit | None) -> tuple[Mode, ...]:
    name = junction.name
    if junction.kind == "0":
        mode, common = "leak", f"{name}.e"
        across = symbol(common) if junction.leak_to is None else symbol(common) - junction.leak_to
        shapes = {f"{name}.leak": (across, ""), f"{name}.root_leak": (SignedSqrt(across), "^0.5")}
    else:
        mode, common = "resistance", f"{name}.f"
        shapes = {f"{name}.resistance": (symbol(common), "")}
    effect, per = f"{name}:loss", graph.units.get(common)
    for parameter, (_, power) in shapes.items():
        text = f"({lost.text or 1})/({per.text or 1}){power}" if lost and per else ""
        failures.parameters[parameter] = Parameter(parameter, 0.0, unit=Unit(text))
    law = sympy.Add(*(symbol(parameter) * shape for parameter, (shape, _) in shapes.items()))
    failures.losses[name] = Component(effect, law, name)
    inwards = junction.leak_to is not None
    return tuple(Mode(mode, p, "added", effect=effect, effect_unit=lost or Unit(), inwards=inwards) for p in shapes)


def _summed_units(graph: BondGraph) -> dict[str, Unit]:
    """For each junction, the unit of what it balances, as its neighbours know it."""
    units = {}
    for bond in graph.bonds:
        for name, other, port in ((bond.tail, bond.head, "1"), (bond.head, bond.tail, "2")):
            side = {"0": "f", "1": "e"}.get(graph.elements[name].kind)
            if side and (unit := graph.units.get(f"{other}.{side}") or graph.units.get(f"{other}.{side}{port}")):
                units[name] = unit
    return units
