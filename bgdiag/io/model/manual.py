"""What the library's parts are, as plain data: their ports, parameters, outputs and fault modes."""

from pathlib import Path
from typing import Any

from bgdiag.common.errors import BgdiagError, did_you_mean
from bgdiag.common.wording import quoted
from bgdiag.io.model.assembly import assemble
from bgdiag.io.model.draft import Draft, ElementDraft, Scope
from bgdiag.io.model.submodels import Catalogue, Setting, SubmodelDefinition, library
from bgdiag.io.model.tree import Fields, Node, Text

_ANY_NAME = "NAME"


def describe_parts(name: str | None = None) -> list[dict[str, Any]]:
    """Every part, the part of this name, or those of this group."""
    parts = [part for part in library().values() if name in (None, part.name, _group(part))]
    if name is not None and not parts:
        remedy = did_you_mean(name, [*library(), *map(_group, library().values())]) or " `bgdiag parts` lists them."
        raise BgdiagError(f"there is no part {quoted(name)}.{remedy}")
    return [_described(part) for part in parts]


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
        "suspects": suspects,
        "wear": {mode: "up" if draft.wear[mode] > 0 else "down" for mode in modes if draft.wear.get(mode)},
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
