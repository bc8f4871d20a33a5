"""To and from the objects of BondGraphTools."""

import contextlib
import io
from typing import Any

from bgdiag.common.errors import BgdiagError
from bgdiag.io.bondgraphtools.netlist import ComponentList, ComponentPort, Value, value_of


def from_live(model: Any) -> ComponentList:
    if not (hasattr(model, "components") and hasattr(model, "bonds")):
        raise BgdiagError(f"a {type(model).__name__} is no BondGraphTools model. Pass what its `new(name=...)` gave.")
    netlist = ComponentList(str(model.name))
    if model.ports:
        raise netlist.error(f"{model.name} has exposed ports. Put it in a model that connects them.")
    _add_model(netlist, model, "")
    return netlist


def _add_model(netlist: ComponentList, model: Any, prefix: str) -> dict[int, str]:
    """Returns the junction that stands for each of the model's ports, by the port's index."""
    exposed = {id(effort[0]): port.index for port, (effort, _) in model._port_map.items()}
    names, inner = {}, {}
    for component in model.components:  # its components compare equal to each other, so they are kept by identity
        name = f"{prefix}{component.name}"
        if hasattr(component, "components"):
            inner[id(component)] = _add_model(netlist, component, f"{name}_")
        elif id(component) in exposed:
            names[id(component)] = netlist.add(name, "base/0")
        else:
            names[id(component)] = made = netlist.add(name, component.template)
            netlist.values[made] |= {key: _value(name, v) for key, v in getattr(component, "params", {}).items()}

    def end(port: Any) -> ComponentPort:
        if id(port.component) in inner:
            return ComponentPort(inner[id(port.component)][port.index])
        name = names[id(port.component)]
        return ComponentPort(name, int(port.weight < 0) if netlist.templates[name] == "base/1" else port.index)

    netlist.bonds += [(end(tail), end(head)) for tail, head in model.bonds]
    return {index: names[component] for component, index in exposed.items()}


def _value(component: str, value: Any) -> Value:
    value = value.get("value") if isinstance(value, dict) else value
    if value is None:
        return None
    try:
        return value_of(
            str(value) if isinstance(value, str) or getattr(value, "is_Symbol", False) else repr(float(value))
        )
    except (BgdiagError, TypeError, ValueError):
        raise BgdiagError(f"{component} has the value {value}. Give it a real number, a symbol or None.") from None


def to_live(netlist: ComponentList) -> Any:
    try:
        with contextlib.redirect_stdout(io.StringIO()):  # it reports there that its simulator is missing
            import BondGraphTools as tools
    except ImportError:
        raise BgdiagError("this needs BondGraphTools. Install it: pip install 'bgdiag[bondgraphtools]'") from None
    model, components = tools.new(name=netlist.name), {}
    for name, template in netlist.templates.items():
        library, _, kind = template.partition("/")
        components[name] = tools.new(kind, name=name, library=library, value=netlist.values[name] or None)
        model.add(components[name])

    def end(port: ComponentPort) -> Any:
        component, template = components[port.component], netlist.templates[port.component]
        if template == "base/1":
            return component.inverting if port.side else component.non_inverting
        return (component, port.side) if template in ("base/TF", "base/GY") else component

    for tail, head in netlist.bonds:
        tools.connect(end(tail), end(head))
    return model
