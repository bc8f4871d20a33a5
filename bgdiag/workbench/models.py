"""What the page asks about a model while it is edited."""

import io
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import sympy

import bgdiag
from bgdiag.bondgraph.graph import BondGraph, Element
from bgdiag.common.errors import BgdiagError
from bgdiag.common.wording import listing
from bgdiag.formula.trees import tables_by_name
from bgdiag.io.model.examples import example_logs, example_text, examples
from bgdiag.io.model.manual import describe_parts
from bgdiag.io.model.submodels import library
from bgdiag.io.model.tree import Fields, Text, parse_tree
from bgdiag.report.phrases import unit_text
from bgdiag.report.schematics.picture import Schematic, icon
from bgdiag.report.schematics.plan import MOST_PARTS, Node, Part, Plan, Port, is_made_of_parts, plan_of
from bgdiag.results.design import Design
from bgdiag.workbench.opening import open_model, open_rig
from bgdiag.workbench.processes import Task

_BLANK = """format: 1
name: My rig

parameters:   # shared by all parts, as in `rho: 998 kg/m^3`

inputs:       # logged signals that drive the rig, as in `feed: {unit: L/min}`

elements:     # the parts. Ports that name the same node are joined

sensors:      # logged measurements, as in `level: {measures: tank1.level, unit: cm, noise: 1 mm}`
"""
_LINEAR = {  # the law of a plain `value`
    **{"Se": "e = {}", "Sf": "f = {}", "R": "e = {}*f", "C": "e = q/{}", "I": "f = p/{}", "signal": "output = {}"},
    **{"TF": "e1 = {0}*e2, f2 = {0}*f1", "GY": "e1 = {0}*f2, e2 = {0}*f1"},
}
_GIVEN = {"effort": "e = {}", "flow": "f = {}", "rate": "d/dt = {}"}
_STORES = {"C": ", dq/dt = f", "I": ", dp/dt = e"}
_JUNCTIONS = {"0": "one effort, and flows that balance", "1": "one flow, and efforts that balance"}


def catalogue(task: Task) -> dict[str, Any]:
    """The library's parts, and the examples."""
    shown = [
        {
            "name": name,
            "title": title,
            "logs": len(_simulated_logs(name)),
            "picture": _sketch(_outline(example_text(name))),
        }
        for name, title in examples().items()
    ]
    return {"parts": [part | {"icon": icon(part["name"])} for part in describe_parts()], "examples": shown}


def create(task: Task, name: str, example: str | None = None) -> dict[str, Any]:
    """An example comes with its simulated logs, unless the folder has their names already."""
    made = task.folder.add(name, io.BytesIO((example_text(example) if example else _BLANK).encode()))
    logs = [log for log in (_simulated_logs(example) if example else ()) if not (task.folder.root / log.name).exists()]
    return {"name": made, "logs": [task.folder.add(log.name, io.BytesIO(log.read_bytes())) for log in logs]}


def inspect(task: Task, model: str, text: str, bonds: bool) -> dict[str, Any]:
    """The mistakes of a text, or else its diagram. Its parts are drawn even while it has mistakes, as a `sketch`."""
    outline, shared = _outline(text), _section(text, "parameters")
    found: dict[str, Any] = {
        "mistakes": [],
        "outline": repr(outline.parts),
        "nodes": {name: node.domain for name, node in outline.nodes.items()},
        "shared": list(shared.values) if shared else [],
    }
    try:
        system = open_model(task.folder, model, text)
    except BgdiagError as error:
        return found | {"mistakes": [asdict(mistake) for mistake in error.mistakes], "sketch": _sketch(outline)}
    diagram = system.draw(bonds=bonds) if isinstance(system, bgdiag.Rig) else system.draw()
    try:
        found["picture"] = diagram.svg()
    except BgdiagError as error:
        found["undrawn"] = str(error)
    if not isinstance(system, bgdiag.Rig):
        return found | {"summary": str(system.check()).partition("\n")[0]}
    graph, plan = system.graph, plan_of(system.graph, {})
    probes = sum(sensor.probe for sensor in graph.sensors.values())
    counts = {
        "part": len(plan.parts),
        "input": len(graph.inputs),
        "sensor": len(graph.sensors) - probes,
        "probe": probes,
    }
    return found | {
        "summary": ", ".join(f"{number:,} {noun}{'s' * (number > 1)}" for noun, number in counts.items() if number),
        "has_schematic": is_made_of_parts(graph),
        "names": [*plan.parts, *plan.nodes, *graph.inputs, *graph.sensors],
        "inputs": {name: signal.unit.text for name, signal in graph.inputs.items()},
        "sensors": [name for name, sensor in graph.sensors.items() if not sensor.probe],
        "parameters": [name for name in graph.parameters if graph.elements.get(name.rpartition(".")[0])],
        "limits": {name: limit for name, (limit, _) in graph.limits.items()},
        "calibrated": graph.calibrated,
    }


def explain(task: Task, model: str, text: str, name: str) -> dict[str, Any]:
    """The law of a part, a node or a meter, and what the sensors can tell of it."""
    rig = open_rig(task.folder, model, text)
    graph, plan = rig.graph, plan_of(rig.graph, {})
    elements = [element for key, element in graph.elements.items() if plan.owner(key) == name]
    found: dict[str, Any] = {"name": name, "line": _line_of(text, name), "kind": "", "about": "", "readable": []}
    laws = [(e.name, _law(graph, e)) for e in elements if e.law is not None or e.name == name]
    if name in graph.sensors:
        found["kind"] = "probe" if graph.sensors[name].probe else "sensor"
        laws = [(name, f"reading = {_formula(graph, graph.sensors[name].measures, name)}")]
    elif name in graph.inputs:
        found |= {"kind": "input", "about": f"Logged in the column {graph.inputs[name].column}"}
    elif name in plan.nodes:
        found |= {"kind": f"{plan.nodes[name].domain} node", "readable": [f"{name}.{'ef'[elements[0].kind == '1']}"]}
    elif name in plan.parts:
        kind = plan.parts[name].kind
        found |= {"kind": kind, "about": library()[kind].about if kind in library() else ""}
        found["readable"] = [output for output in graph.outputs if output.startswith(f"{name}.")]
    else:
        raise BgdiagError(f"the model no longer has {name}. Choose another part.")
    parameters = [
        (key.removeprefix(f"{name}."), f"{row.value:.6g}" + f" ± {row.tolerance:.3g}" * bool(row.tolerance), row.unit)
        for key, row in ((str(key), row) for key, row in rig.parameters.iterrows())
        if key.startswith(f"{name}.")
    ]
    return found | {
        "laws": laws,
        "parameters": [(key, f"{value} {unit_text(unit)}") for key, value, unit in parameters],
        "told": list(_told(rig.design(), [name, *(element.name for element in elements if element.name != name)])),
    }


def _simulated_logs(example: str) -> list[Path]:
    """A table of inputs alone cannot be diagnosed, and would meet a new user with an error."""
    return [log for log in example_logs(example) if log.stem.endswith("_simulated")]


def _law(graph: BondGraph, element: Element) -> str:
    if element.law is None:
        return _JUNCTIONS[element.kind]
    formula = _formula(graph, element.law, element.name)
    if element.given == "value" and element.kind not in ("Se", "Sf", "signal") and not element.law.is_Atom:
        formula = f"({formula})"
    form = _LINEAR[element.kind] if element.given == "value" else _GIVEN[str(element.given)]
    return form.format(formula) + _STORES.get(element.kind, "")


def _formula(graph: BondGraph, law: sympy.Expr, owner: str) -> str:
    """A law as it would be written within its owner, without the owner's name before each variable."""
    law = tables_by_name(graph.table_calls)(law)
    short = law.xreplace({name: sympy.Symbol(name.name.removeprefix(f"{owner}.")) for name in law.free_symbols})
    return bgdiag.Equations({}, (), {sympy.Symbol("x"): short}, {}).lines()[0].removeprefix("x = ")


def _told(design: Design, names: list[str]) -> Iterator[str]:
    structure = design.structure
    suspects = [name for name in names if name in structure.parts]
    if not suspects:
        yield "It is not a suspect: a diagnosis takes it to be sound."
    for name in suspects:
        group = next((group for group in structure.groups if name in group), ())
        alike = [other for other in (*group, *structure.mistaken_for.get(name, ())) if other != name]
        if name in structure.undetectable:
            yield f"No sensor would show a fault in {name}."
        elif alike:
            yield f"A fault in {name} shows, but could be taken for one in {listing(alike, 'or', most=8)}."
        else:
            yield f"A fault in {name} shows, and is told from any other."
    if design.placement and design.placement.probes:
        better = design.placement.structure
        if any((structure.matrix() != better.matrix())[structure.parts.index(name)].any() for name in suspects):
            yield f"The sensors would tell more with {listing(design.placement.probes)} fitted."


def _section(text: str, key: str) -> Fields | None:
    with suppress(BgdiagError):
        root = parse_tree(text, None)[0]
        if isinstance(root, Fields) and isinstance(section := root.values.get(key), Fields):
            return section
    return None


def _line_of(text: str, name: str) -> int | None:
    sections = filter(None, (_section(text, key) for key in ("elements", "sensors", "probes", "inputs")))
    return next((section.keys[name].line for section in sections if name in section.keys), None)


def _outline(text: str) -> Plan:
    """The library's parts that a text names, with their nodes, whatever else is wrong with it."""
    plan, elements = Plan("the parts so far", {}, {}), _section(text, "elements")
    for name, fields in elements.values.items() if elements else ():
        entries = fields.values.items() if isinstance(fields, Fields) else ()
        given = {key: entry.text for key, entry in entries if isinstance(entry, Text) and entry.text}
        if (definition := library().get(given.get("kind", ""))) and definition.ports:
            plan.parts[name] = Part(name, definition.name, {})
            for key, port in definition.ports.items():
                node = given.get(key, "ground" if port.grounded else f"{name}.{key}")
                plan.parts[name].ports[key] = Port(port.domain, None if node == "ground" else node)
                plan.nodes |= {} if node == "ground" else {node: Node(node, port.domain)}
    return plan


def _sketch(plan: Plan) -> str | None:
    return Schematic(plan).svg() if 0 < len(plan.parts) <= MOST_PARTS else None
