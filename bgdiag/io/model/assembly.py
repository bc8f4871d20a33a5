"""Laying out a model's elements and bonds, with each submodel written out and its ports joined at their nodes."""

import re
import warnings
from contextlib import suppress

from bgdiag.bondgraph.graph import VARIABLES, Assembly, Source
from bgdiag.common.errors import BgdiagError
from bgdiag.common.wording import listing, quoted
from bgdiag.formula.syntax import NAME, parse_formula
from bgdiag.io.model.bonds import read_bonds
from bgdiag.io.model.draft import NODE_PROPERTIES, SELF, Absent, ElementDraft, Ground, Member, Scope, Value, signal_of
from bgdiag.io.model.elements import LAWS, needs_omitted, read_element
from bgdiag.io.model.mistakes import LONGEST_NAME, nearest
from bgdiag.io.model.submodels import DOMAINS, Catalogue, Port, Setting, SubmodelDefinition, library
from bgdiag.io.model.tree import Fields, Node, Text, mistake_at
from bgdiag.io.model.wear import read_wear, split_wear
from bgdiag.units.parsing import is_amount

DEEPEST = 20
GROUND = "ground"
_KEYS = ("kind", "suspect", "prior")
_ADDED_BY_FAULTS = {"0": ("leak", "root_leak"), "1": ("resistance",)}


def assemble(scope: Scope, body: Fields, catalogue: Catalogue, within: tuple[SubmodelDefinition, ...] = ()) -> None:
    mistakes, parts = scope.draft.mistakes, []
    for name, node, source in mistakes.named(body.values.get("elements"), "elements"):
        if name in scope.ports:
            mistakes.add(source, f"'{name}' is already a port. Rename the element.")
            continue
        scope.members[name] = Absent(broken=True)
        kind = _kind(scope, name, node, source, catalogue)
        if isinstance(kind, str) and isinstance(node, Fields):
            read_element(scope, name, kind, node, scope.source or source)
        elif isinstance(kind, SubmodelDefinition) and isinstance(node, Fields):
            parts.append((name, kind, node, source))
    for name, submodel, fields, source in parts:  # after the junctions that they may name
        if submodel in within or len(within) >= DEEPEST:
            chain = " -> ".join(s.name for s in (*within, submodel))
            problem = "holds itself" if submodel in within else f"lies more than {DEEPEST} submodels deep"
            mistakes.refuse(source, f"the submodel {submodel.name} {problem}: {chain}. Take one of them out.")
        _instantiate(scope, name, submodel, fields, source, within)
    for name in scope.values.keys() & scope.members.keys():
        if signal_of(scope.members[name]):
            place = mistakes.fields(body.values.get("elements"), "elements").keys[name]
            mistakes.add(place, f"'{name}' already names a parameter or an input. Rename one.")
    read_bonds(scope, body.values.get("bonds"))


def _kind(scope: Scope, name: str, node: Node, source: Source, catalogue: Catalogue) -> str | SubmodelDefinition | None:
    mistakes = scope.draft.mistakes
    if not isinstance(node, Fields) or "kind" not in node.values:
        mistakes.add(source, f"{name} has no kind. Write it as in `{name}: {{kind: R, value: 2 ohm}}`.")
    elif text := mistakes.text(node.values["kind"], f"{name}.kind"):
        if kind := text.text if text.text in LAWS else catalogue.find(text.text):
            return kind
        hint = nearest(text.text, [*LAWS, *catalogue.submodels, *library()])
        remedy = hint or f" Choose from {listing(list(VARIABLES))}, or see `bgdiag parts`."
        mistakes.add(text.source, f"there is no kind or part {quoted(text.text)}.{remedy}")
    return None


def _instantiate(
    outer: Scope,
    name: str,
    submodel: SubmodelDefinition,
    fields: Fields,
    source: Source,
    within: tuple[SubmodelDefinition, ...],
) -> None:
    fields, wear = split_wear(fields, whole=False)
    draft, full, entries = outer.draft, outer.full(name), fields.values
    draft.spend("values", submodel.body.size, source)
    if any(needs_omitted(outer, entries.get(k)) for k, s in submodel.settings.items() if not (s.default or s.optional)):
        outer.members[name] = Absent(broken=False)
        return
    extras = _extras(outer, full, submodel, fields)
    draft.mistakes.fields(fields, f"{full} ({submodel.name})", [*submodel.ports, *submodel.settings, *_KEYS, *extras])
    scope = Scope(draft, full, outer.source or source, parent=outer, tables=submodel.tables)
    scope.suspect = draft.mistakes.flag(entries.get("suspect"), f"{full}.suspect", True) and outer.suspect
    scope.prior = draft.mistakes.positive(entries.get("prior"), f"{full}.prior", outer.prior, below=1)
    scope.ports, outer.members[name] = tuple(submodel.ports), scope
    for key, setting in submodel.settings.items():
        _settle(scope, outer, key, setting, entries.get(key), source)
        if key in entries and key in scope.values and scope.values[key].scope is outer:
            scope.values[key].extras = extras
    for key, port in submodel.ports.items():
        scope.members[key] = _node(scope, outer, key, port, entries.get(key), outer.source or source)
    if not within:
        nodes = {key: node.name for key, node in scope.members.items() if isinstance(node, ElementDraft)}
        ports = {key: (port.domain, nodes.get(key)) for key, port in submodel.ports.items()}
        draft.assemblies[full] = Assembly(submodel.name, ports, source.line)
    assemble(scope, submodel.body, submodel.catalogue, (*within, submodel))
    for key, node, place in draft.mistakes.named(submodel.body.values.get("outputs"), "outputs"):
        draft.outputs[scope.full(key)] = Value(scope.full(key), draft.mistakes.text(node, scope.full(key)), scope)
        scope.define(key, draft.outputs[scope.full(key)], place)
    _set_properties(scope, submodel)
    owned = {key: moved for key, value in scope.values.items() if (moved := value.origin().moved)} | extras
    read_wear(draft, full, wear, {key: value.name for key, value in owned.items()})
    for key, value in extras.items():
        whole = scope.members.get(SELF)
        taken = (*VARIABLES.get(whole.kind, ()), *whole.values, "gain") if isinstance(whole, ElementDraft) else ()
        if key in scope.members or key in scope.values or key in taken:
            draft.mistakes.add(fields.keys[key], f"{value.name} already names something within {full}. Rename it.")
    for key in _clashes(scope):
        draft.mistakes.add(source, f"{full}.{key} would name two things. Rename one in the submodel {submodel.name}.")


def _extras(outer: Scope, part: str, submodel: SubmodelDefinition, fields: Fields) -> dict[str, Value]:
    """The user's own parameters of a part: further keys that its formulas use. Any other key is a mistake."""
    draft, known, extras = outer.draft, {*submodel.ports, *submodel.settings, *_KEYS}, dict[str, Value]()
    waiting = [node for key, node in fields.values.items() if key in submodel.settings]
    while waiting and not known.issuperset(fields.values):
        if isinstance(node := waiting.pop(), Text) and not is_amount(node.text):
            with suppress(BgdiagError):  # reported when the formula is read
                for key in sorted(
                    set(parse_formula(node.text).names()).intersection(fields.values) - known - {*extras}
                ):
                    name = f"{part}.{key}"
                    extras[key] = Value(name, draft.mistakes.text(fields.values[key], name), outer, extras=extras)
                    draft.values.append(extras[key])
                    draft.extras[name] = part
                    waiting.append(fields.values[key])
    return extras


def _set_properties(scope: Scope, submodel: SubmodelDefinition) -> None:
    """Give each node the properties that a part sets at its port. Of several parts at a node, the first counts."""
    mistakes = scope.draft.mistakes
    for port, entries in mistakes.fields(submodel.body.values.get("sets"), "sets", scope.ports).values.items():
        known = NODE_PROPERTIES.get(submodel.ports[port].domain, {}) if port in submodel.ports else {}
        for key, node in mistakes.fields(entries, f"the port {port}", known).values.items():
            if isinstance(junction := scope.members.get(port), ElementDraft):
                name = f"{junction.name}.{key}"
                junction.properties.setdefault(key, Value(name, mistakes.text(node, name), scope))


def _clashes(scope: Scope) -> list[str]:
    """The names of a part that its element `self` has too, for something else."""
    whole = scope.members.get(SELF)
    if not isinstance(whole, ElementDraft):
        return []
    added = _ADDED_BY_FAULTS.get(whole.kind, () if whole.values else ("gain",))
    clashes = []
    for key in (*VARIABLES.get(whole.kind, ()), *whole.values, *added):
        own, setting = whole.values.get(key), scope.values.get(key)
        passed_on = own and setting and (own.origin() is setting.origin() or own.text is setting.origin().text)
        if signal_of(scope.members.get(key)) or (setting and not passed_on):
            clashes.append(key)
    return clashes


def _settle(scope: Scope, outer: Scope, key: str, setting: Setting, given: Node | None, source: Source) -> None:
    """Give a submodel's parameter its value: the one given, the model's of that name, or its default."""
    mistakes, name = scope.draft.mistakes, scope.full(key)
    home: Scope | None = outer
    while home and key not in home.values:
        home = home.parent
    if needs_omitted(outer, given):
        given = None
    if given is not None:
        value = Value(name, mistakes.text(given, name), outer)
    elif setting.inherit and home:
        value = Value(name, Text(key, source), home)
    elif setting.default:
        value = Value(name, setting.default, scope, is_default=True)
    elif setting.optional:
        scope.omitted.add(key)
        return
    else:
        value = Value(name, None, scope)
        what = f" ({setting.about})" if setting.about else ""
        unit = f" in {setting.unit.unit.text}" if setting.unit and setting.unit.factors else ""
        where = ", here or under `parameters`" if setting.inherit else ""
        mistakes.add(source, f"{scope.name} needs `{key}`{what}. Give it{unit}{where}.")
    value.unit, value.movable, value.part = setting.unit, True, scope
    place = given.source if given is not None and not outer.source else scope.source or source
    scope.draft.bounded += [(value, scope, *bound, place) for bound in setting.bounds if not value.is_default]
    scope.define(key, value, source)


def _node(scope: Scope, outer: Scope, key: str, port: Port, given: Node | None, source: Source) -> Member:
    """The junction that a port stands for."""
    draft, label, kind = scope.draft, scope.full(key), DOMAINS[port.domain][0]
    if given is None:
        if port.grounded:
            return Ground(kind, label, port.domain)
        draft.implied[label] = [label]
        return draft.add(ElementDraft(label, kind, source, scope, domain=port.domain))
    text = draft.mistakes.text(given, label)
    if text is None:
        return Absent(broken=True)
    node = outer.members.get(text.text)
    if isinstance(node, Ground) or (node is None and text.text == GROUND):
        if node is None and port.domain == "thermal":
            remedy = "For the surroundings, name a node and put a `temperature_source` at it."
            warnings.warn(str(mistake_at(text.source, f"{label} is `ground`, which is 0 K. {remedy}")), stacklevel=1)
        return Ground(kind, label, port.domain)
    if node is None and re.fullmatch(NAME, text.text) and len(text.text) <= LONGEST_NAME:
        node = outer.members[text.text] = draft.add(ElementDraft(outer.full(text.text), "node", source, outer))
        draft.implied[node.name] = []
    if not isinstance(node, ElementDraft) or node.kind not in ("node", "0", "1"):
        why = "is not a name" if node is None else "is already the name of a part"
        remedy = "A node is the point where ports meet: give it a name of its own."
        draft.mistakes.add(text.source, f"{label} must name a node, but {quoted(text.text)} {why}. {remedy}")
    elif node.kind not in ("node", kind) or not _compatible(node.domain, port.domain):
        found = f"a {node.domain} node" if node.domain and not node.domain.isdigit() else f"a {node.kind}-junction"
        needed = f"{kind}-junction" if port.domain.isdigit() else f"{port.domain} node"
        draft.mistakes.add(text.source, f"{label} needs a {needed}, but {node.name} is {found}. Name another node.")
        draft.excused.add(node.name)
    else:
        node.kind = kind
        node.domain = port.domain if node.domain is None or node.domain.isdigit() else node.domain
        if node.name in draft.implied and text.text not in outer.ports:
            draft.implied[node.name].append(label)
        return node
    return Absent(broken=True)


def _compatible(domain: str | None, other: str) -> bool:
    return domain is None or domain == other or domain.isdigit() or other.isdigit()
