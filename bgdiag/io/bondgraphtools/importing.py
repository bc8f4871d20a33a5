"""A BondGraphTools model as a model of ours. Its numbers are taken to be in SI units."""

from collections.abc import Mapping
from typing import Any

from bgdiag import units
from bgdiag.common.errors import did_you_mean
from bgdiag.common.wording import listing, quoted
from bgdiag.io.bondgraphtools.netlist import ComponentList, ComponentPort, identifier
from bgdiag.units.dimension import DERIVED, PLAIN, SECOND, Dimension
from bgdiag.units.parsing import parse

Sections = Mapping[str, Mapping[str, Any]]

# For each template: our kind, the key of its law, and the law in its own parameters, if that is not a plain value.
_LAWS = {
    **{f"base/{kind}": (kind, "value", None) for kind in ("0", "1", "R", "C", "I", "Se", "Sf")},
    "base/TF": ("TF", "value", "1/{r}"),
    "base/GY": ("GY", "value", "-{R}"),
    "elec/Di": ("R", "flow", "{Is}*(exp(e/({n}*{Vt})) - 1)"),
}
_TWO_PORTS = ("base/TF", "base/GY")


def to_model(
    netlist: ComponentList,
    sensors: Sections | None,
    inputs: Sections | None,
    parameters: Mapping[str, Any] | None,
    variable_units: Mapping[str, str] | None,
    tolerance: str | None,
) -> dict[str, Any]:
    """The sections of a model file. A control variable is an input, and so is a symbol that `parameters` lacks."""
    if open_ends := [name for name, template in netlist.templates.items() if template == "base/SS"]:
        raise netlist.error(f"{listing(open_ends)}: an SS that is not exposed sets nothing. Use an Se or an Sf.")
    measured = {str(s.get("measures")).strip(): str(s.get("unit", "")) for s in (sensors or {}).values()}
    domains = _Domains(netlist)
    for variable, unit in (variable_units or {}).items():
        if not domains.learn(variable, unit):
            raise netlist.error(f"{quoted(variable)} is no variable. Name one as in 'C1.e', 'L1.f' or 'C1.q'.")
    for variable, unit in measured.items():
        domains.learn(variable, unit)
    builder = _Builder(netlist, domains, parameters or {}, tolerance)
    bonded = {port.component for bond in netlist.bonds for port in bond}
    elements = {
        n: builder.element(n) for n, t in netlist.templates.items() if n in bonded or t not in ("base/0", "base/1")
    }
    for name, settings in (inputs or {}).items():
        if name not in builder.inputs:
            hint = did_you_mean(name, builder.inputs) or f" It has {listing(list(builder.inputs)) or 'none'}."
            raise netlist.error(f"the model has no input {quoted(name)}.{hint}")
        builder.inputs[name] |= settings
    bonds = _bonds(netlist, elements)
    sections = {
        "parameters": parameters,
        "inputs": builder.inputs,
        "elements": elements,
        "bonds": bonds,
        "sensors": sensors,
    }
    return {"name": netlist.name} | {key: section for key, section in sections.items() if section}


class _Domains:
    """The units of effort and flow, between two-ports. Once one is known, effort times flow is taken to be a power."""

    def __init__(self, netlist: ComponentList) -> None:
        self._netlist = netlist
        self._parent: dict[ComponentPort, ComponentPort] = {}
        self._efforts: dict[ComponentPort, Dimension] = {}
        for tail, head in netlist.bonds:
            self._parent[self._root(tail)] = self._root(head)

    def _root(self, port: ComponentPort) -> ComponentPort:
        port = port if self._netlist.templates[port.component] in _TWO_PORTS else ComponentPort(port.component)
        while (parent := self._parent.get(port, port)) != port:
            self._parent[port] = self._parent.get(parent, parent)
            port = parent
        return port

    def learn(self, variable: str, unit: str) -> bool:
        name, _, letters = variable.rpartition(".")
        if name not in self._netlist.templates or letters not in ("e", "f", "q", "p", "e1", "f1", "e2", "f2"):
            return False
        dimension = parse(unit).dimension / (SECOND if letters in ("q", "p") else PLAIN)
        if unit:
            effort = dimension if letters[0] in "ep" else DERIVED["W"] / dimension
            self._efforts.setdefault(self._root(ComponentPort(name, int(letters.endswith("2")))), effort)
        return True

    def of(self, port: ComponentPort) -> tuple[Dimension, Dimension]:
        if not self._efforts:
            return PLAIN, PLAIN
        effort = self._efforts.get(self._root(port), DERIVED["W"])
        return effort, DERIVED["W"] / effort


class _Builder:
    def __init__(
        self, netlist: ComponentList, domains: _Domains, parameters: Mapping[str, Any], tolerance: str | None
    ) -> None:
        self.netlist, self.domains, self.parameters, self.tolerance = netlist, domains, parameters, tolerance
        self.inputs: dict[str, dict[str, Any]] = {}

    def element(self, name: str) -> dict[str, Any]:
        kind, key, law = _LAWS[self.netlist.templates[name]]
        own, names = {}, {}
        for parameter, value in self.netlist.values[name].items():
            unit = units.si_unit(self._dimension(name, kind, parameter)).text
            if isinstance(value, float):
                spread = f" ± {self.tolerance}" if self.tolerance and value else ""
                own[parameter], names[parameter] = f"{value!r} {unit}".strip() + spread, parameter
            else:
                names[parameter] = self._symbol(value or f"{name}_{parameter}", unit)
        if law is not None:
            return {"kind": kind, key: law.format(**names), **own}
        return {"kind": kind} | dict(zip([key], (names | own).values(), strict=False))

    def _symbol(self, name: str, unit: str) -> str:
        if name in self.parameters:
            return name
        name = identifier(name)
        while name in self.netlist.templates or name in ("e", "f", "q", "p"):
            name += "_in"
        self.inputs.setdefault(name, {"unit": unit} if unit else {})
        return name

    def _dimension(self, name: str, kind: str, parameter: str) -> Dimension:
        effort, flow = self.domains.of(ComponentPort(name))
        if kind in ("TF", "GY"):
            far_effort, far_flow = self.domains.of(ComponentPort(name, 1))
            return far_effort / effort if kind == "TF" else effort / far_flow
        stores = {"C": flow * SECOND / effort, "L": effort * SECOND / flow}
        return {"r": effort / flow, "e": effort, "f": flow, "Is": flow, "n": PLAIN, "Vt": effort, **stores}[parameter]


def _bonds(netlist: ComponentList, elements: dict[str, dict[str, Any]]) -> list[str]:
    """Each end may need its bond to point in or out. Where both need the same, a 0-junction between them serves."""
    bonds: dict[tuple[str, str], None] = {}
    for first, second in netlist.bonds:
        inward = [_points_in(netlist, port) for port in (first, second)]
        ends = (first.component, second.component)
        direct = ends[::-1] if inward[0] is True or inward[1] is False else ends
        if (inward[0] is None or inward[0] != inward[1]) and direct not in bonds:
            bonds[direct] = None
            continue
        between = "_".join(ends)
        while between in elements:
            between += "_"
        elements[between] = {"kind": "0"}
        bonds |= {(between, end) if needs else (end, between): None for end, needs in zip(ends, inward, strict=True)}
    return [f"{tail} -> {head}" for tail, head in bonds]


def _points_in(netlist: ComponentList, port: ComponentPort) -> bool | None:
    template = netlist.templates[port.component]
    if template in ("base/0", "base/Se"):
        return None
    return port.side == 0 if template in ("base/1", *_TWO_PORTS) else template != "base/Sf"
