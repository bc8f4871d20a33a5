"""What the library's parts are, as plain data: their ports, parameters, laws, outputs and fault modes."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from bgdiag.bondgraph.lowering import lower
from bgdiag.common.errors import BgdiagError, did_you_mean
from bgdiag.common.wording import quoted
from bgdiag.io.model import model_text, parse_model
from bgdiag.io.model.assembly import assemble
from bgdiag.io.model.draft import SELF, Draft, ElementDraft, Scope
from bgdiag.io.model.submodels import DOMAINS, Catalogue, Setting, SubmodelDefinition, library
from bgdiag.io.model.tree import Fields, Node, Text
from bgdiag.network.fault_modes import BACKLASH, further_modes

_ANY_NAME = "NAME"
_COMMANDS = ("command", "opening", "duty", "speed", "input", "error")  # the parameters that are usually signals
_BENCH_VALUES = {"ki": "1 1/s", "nu40": "2 mm^2/s", "rated_speed": "2900 rpm"}  # where 1 unit would be refused
_GIVES = {"effort": ".e", "flow": ".f"}
# The law of each kind of element that is given a `value`.
_PROPORTIONS = {
    "Se": "{name}.e = {value}",
    "Sf": "{name}.f = {value}",
    "R": "{name}.e = {factor}*f",
    "C": "{name}.e = q/{factor}",
    "I": "{name}.f = p/{factor}",
    "TF": "{name}.e1 = {factor}*e2, and f2 = {factor}*f1",
    "GY": "{name}.e1 = {factor}*f2, and e2 = {factor}*f1",
    "signal": "{name} = {value}",
}


def describe_parts(name: str | None = None) -> list[dict[str, Any]]:
    """Every part, the part of this name, or those of this group.

    Only with a name are the `further_modes` added, since each part must be built into a rig for them.
    """
    parts = [part for part in library().values() if name in (None, part.name, _group(part))]
    if name is not None and not parts:
        remedy = did_you_mean(name, [*library(), *map(_group, library().values())]) or " `bgdiag parts` lists them."
        raise BgdiagError(f"there is no part {quoted(name)}.{remedy}")
    return [_described(part) | (_further(part) if name else {}) for part in parts]


def _group(part: SubmodelDefinition) -> str:
    return Path(part.body.source.file or "").stem


def _described(part: SubmodelDefinition) -> dict[str, Any]:
    outputs, draft = part.body.values.get("outputs"), _assembled(part)
    suspects = {e.name: _ways_to_fail(e) for e in draft.elements.values() if e.suspect}
    modes = [f"{name}.{mode}" for name in suspects for mode in suspects[name]]
    return {
        "name": part.name,
        "group": _group(part),
        "about": part.about,
        "ports": {n: {"domain": p.domain, "default": "ground" if p.grounded else None} for n, p in part.ports.items()},
        "parameters": {name: _setting(setting) for name, setting in part.settings.items()},
        "outputs": list(outputs.values) if isinstance(outputs, Fields) else [],
        "laws": [re.sub(rf"\b{SELF}\b", _ANY_NAME, law) for law in _laws(part, draft)],
        "suspects": suspects,
        "wear": {mode: "up" if draft.wear[mode] > 0 else "down" for mode in modes if draft.wear.get(mode)},
    }


def _laws(part: SubmodelDefinition, draft: Draft) -> Iterator[str]:
    """The formulas of its elements and outputs, as the library writes them."""
    for name, element in draft.elements.items():
        if element.law is None or name.endswith(".ground"):
            continue
        text = _written_value(part, element) if element.law.text == "value" else element.law.text
        if element.given == "rate":
            yield f"d({name})/dt = {text}"
        elif element.given in _GIVES:
            yield f"{name}{_GIVES[element.given]} = {text}"
        else:
            yield _PROPORTIONS[element.kind].format(
                name=name, value=text, factor=text if text.isidentifier() else f"({text})"
            )
    yield from (f"{name} = {value.text.text}" for name, value in draft.outputs.items() if value.text)


def _written_value(part: SubmodelDefinition, element: ElementDraft) -> str:
    """The parameter that an element has taken for its `value`."""
    node: Node | None = part.body
    for key in ("elements", element.name.partition(".")[2] or SELF, str(element.given)):
        node = node.values.get(key) if isinstance(node, Fields) else None
    return node.text if isinstance(node, Text) else "value"


def _further(part: SubmodelDefinition) -> dict[str, Any]:
    """The fault modes that follow from its laws and units. Those `when_driven` need a signal for the `command`."""
    command = next((key for key in part.settings if key in _COMMANDS), None)
    if len(part.settings) == 1 and {"Se", "Sf"} & {e.kind for e in _assembled(part).elements.values() if e.suspect}:
        (command,) = part.settings
    always, driven = {}, {}
    for name, found in lower(parse_model(model_text(_bench(part, command)))).network.parts.items():
        further = [mode.name for mode in further_modes(found)]
        limits = dict.fromkeys(limit for mode in found.modes for limit in mode.limits if limit)
        always[name] = [*limits, *(mode for mode in further if mode == BACKLASH)]
        driven[name] = [mode for mode in further if mode != BACKLASH]
        if found.command and found.command.variable != "command":  # it follows a signal within the part
            always[name] += driven.pop(name) if command is None else []
    modes = {"further_modes": always, "when_driven": driven}
    return {"command": command} | {key: {n: m for n, m in each.items() if m} for key, each in modes.items()}


def _bench(part: SubmodelDefinition, command: str | None) -> dict[str, Any]:
    """A model of the part with a resistance at each port, which suits any causality."""
    units = {key: setting.unit.unit.text if setting.unit else "" for key, setting in part.settings.items()}
    values = {key: _BENCH_VALUES.get(key, f"1 {units[key]}") for key, s in part.settings.items() if not s.default}
    values |= {port: f"at_{port}" for port in part.ports} | ({command: "command"} if command else {})
    loads = {
        f"load_{key}": {"kind": "R", "value": "1 ({})/({})".format(*DOMAINS[port.domain][1:]), "suspect": False}
        for key, port in part.ports.items()
    }
    return {
        "inputs": {"command": {"unit": units[command]}} if command else {},
        "elements": {_ANY_NAME: {"kind": part.name, **values}, **loads},
        "bonds": [f"at_{port} -> load_{port}" for port in part.ports],
    }


def _setting(setting: Setting) -> dict[str, Any]:
    return {
        "unit": setting.unit.unit.text if setting.unit else None,
        "default": setting.default.text if setting.default else None,
        "required": not (setting.default or setting.optional),
        "inherit": setting.inherit,
        "about": setting.about,
    }


def _assembled(part: SubmodelDefinition) -> Draft:
    """The part, given a quantity for each of its parameters."""
    source, draft = part.body.source, Draft()
    entries: dict[str, Node] = {key: Text("1", source) for key in part.settings}
    entries["kind"] = Text(part.name, source)
    use = Fields(source, entries, dict.fromkeys(entries, source))
    elements = Fields(source, {_ANY_NAME: use}, {_ANY_NAME: source})
    assemble(Scope(draft), Fields(source, {"elements": elements}), Catalogue())
    return draft


def _ways_to_fail(element: ElementDraft) -> list[str]:
    return list(element.values) or ["gain"]
