"""The `bonds` section, and the checks of structure that need no causality."""

import re
from collections import defaultdict
from itertools import pairwise, product

from bgdiag.bondgraph.graph import Bond, Source
from bgdiag.common.wording import listing, quoted
from bgdiag.io.model.draft import SELF, Absent, Draft, ElementDraft, Ground, Member, Scope
from bgdiag.io.model.mistakes import nearest
from bgdiag.io.model.tree import Node, Text

_ARROW = re.compile(r"[-–—−]{1,2}>|[→⇀⟶➔]")


def read_bonds(scope: Scope, node: Node | None) -> None:
    draft = scope.draft
    for line in _lines(scope, node):
        groups = [[name.strip() for name in group.split(",")] for group in _ARROW.split(line.text)]
        if len(groups) < 2 or any(not name or " " in name or "<" in name for group in groups for name in group):
            draft.mistakes.add(line.source, f"{quoted(line.text)} is not a bond. Write bonds as in `a -> b -> c, d`.")
            found = (_member(scope, name) for name in re.findall(r"[\w.]+", line.text))
            draft.excused.update(end.name for end in found if isinstance(end, ElementDraft))
            continue
        draft.spend("values", sum(10 * len(a) * len(b) for a, b in pairwise(groups)), line.source)
        for tails, heads in pairwise([_end(scope, name, line.source) for name in group] for group in groups):
            for tail, head in product(tails, heads):
                _join(scope, tail, head, scope.source or line.source)


def _lines(scope: Scope, node: Node | None) -> list[Text]:
    """The lines of the section, joined again where YAML has split `a -> b, c` at the comma."""
    lines: list[list[Text]] = []
    for text in scope.draft.mistakes.texts(node, "bonds"):
        if lines and lines[-1][-1].source.line == text.source.line and not _ARROW.search(text.text):
            lines[-1].append(text)
        else:
            lines.append([text])
    return [Text(", ".join(text.text for text in line), line[0].source) for line in lines]


def _member(scope: Scope, name: str) -> Member | None:
    member: Member | None = scope
    for step in name.split("."):
        member = member.members.get(step) if isinstance(member, Scope) else member if type(member) is Absent else None
    return member


def _end(scope: Scope, name: str, source: Source) -> ElementDraft | Ground | Absent:
    member = _member(scope, name)
    if isinstance(member, Scope) and len(member.ports) <= 1:
        member = member.members.get(member.ports[0] if member.ports else SELF, member)
    if isinstance(member, Scope):
        ports = listing([f"{name}.{port}" for port in member.ports], "or")
        message = f"'{name}' is a part. {f'Bond one of its ports: {ports}' if ports else 'Give it ports'}."
    elif member is None:
        hint = nearest(name, scope.members) or " Define it under `elements`."
        message = f"there is no element {quoted(name)}.{hint}"
        meant = [m.name for key, m in scope.members.items() if isinstance(m, ElementDraft) and f"'{key}'" in hint]
        scope.draft.excused.update(meant)
    elif isinstance(member, ElementDraft) and member.kind in ("signal", "integrator"):
        message = f"'{name}' is a {member.kind} and takes no bond. Use it in the formula of a source."
    else:
        return member
    scope.draft.mistakes.add(source, message)
    return Absent(broken=True)


def _join(
    scope: Scope, tail: ElementDraft | Ground | Absent, head: ElementDraft | Ground | Absent, source: Source
) -> None:
    draft = scope.draft
    if isinstance(tail, Absent) or isinstance(head, Absent):
        if Absent(broken=True) in (tail, head):
            draft.excused.update(end.name for end in (tail, head) if isinstance(end, ElementDraft))
        return
    if {tail.kind, head.kind} == {"0", "1"} and Ground in (type(tail), type(head)):
        return  # it would add a zero to the junction's balance
    if tail is head:
        draft.mistakes.add(source, f"{tail.name} is bonded to itself. Bond it to another element.")
        draft.excused.add(tail.name)
        return
    for end in (tail, head):
        if isinstance(end, Ground) and end.name not in draft.elements:
            draft.add(ElementDraft(end.name, end.kind, source, scope))
            zero = ElementDraft(f"{end.name}.ground", "Se" if end.kind == "0" else "Sf", source, scope)
            zero.given, zero.law = "value", Text("0", source)
            draft.bonds.append(Bond(draft.add(zero).name, end.name, source.line))
    draft.bonds.append(Bond(tail.name, head.name, source.line))


def check_structure(draft: Draft) -> dict[str, list[str]]:
    """Check the number and direction of each element's bonds, and return its neighbours."""
    ins, outs = defaultdict(list), defaultdict(list)
    seen = set()
    for bond in draft.bonds:
        if (bond.tail, bond.head) in seen:
            place = Source(draft.elements[bond.tail].source.file, bond.line or 1)
            draft.mistakes.add(place, f"the bond {bond.tail} -> {bond.head} is there twice. Remove one.")
            continue
        seen.add((bond.tail, bond.head))
        ins[bond.head].append(bond.tail)
        outs[bond.tail].append(bond.head)
    for name, element in draft.elements.items():
        if name not in draft.excused and (problem := _problem(element, ins[name], outs[name])):
            draft.mistakes.add(element.source, f"{name} {problem}")
    neighbours = {name: ins[name] + outs[name] for name in draft.elements}
    lone = [name for name, ports in draft.implied.items() if len(ports) == 1 and name not in draft.excused]
    for name in lone:
        _check_lone_node(draft, name, neighbours[name])
    return neighbours


def _problem(element: ElementDraft, ins: list[str], outs: list[str]) -> str | None:
    if element.kind in ("signal", "integrator"):
        return None
    if not ins and not outs:
        return "has no bond. Join it to the rest, or remove it."
    if element.kind == "node":
        return "is a node that no part's port names. Give it the kind 0 or 1."
    if element.kind in ("TF", "GY") and (len(ins), len(outs)) != (1, 1):
        found = f"has {len(ins)} bonds in and {len(outs)} out, with {listing(ins + outs)}".replace("1 bonds", "1 bond")
        return f"{found}. A {element.kind} needs one of each: a -> {element.name} -> b."
    if element.kind in ("Se", "Sf", "R", "C", "I") and len(ins + outs) > 1:
        return f"has one port, but is bonded to {listing(ins + outs)}. Put a junction between them."
    return None


def _check_lone_node(draft: Draft, name: str, neighbours: list[str]) -> None:
    """Check a node that only one port names. It is a free end, such as an idle shaft, or else a misspelling."""
    (port,) = draft.implied[name]
    part = port.rpartition(".")[0]
    if any(other != part and not other.startswith(f"{part}.") for other in neighbours):
        return
    if name == port:
        if len(neighbours) == 1:
            message = f"the port {port} is left open. Name its node, as in `{port.rpartition('.')[2]}: node1`."
            draft.mistakes.add(draft.elements[name].source, message)
    elif not {f"{name}.e", f"{name}.f"} & draft.used:
        hint = nearest(name, [other for other, node in draft.elements.items() if other != name and node.domain])
        remedy = hint or f" Join another part to it, or declare a free end with `{name}: {{kind: node}}`."
        draft.mistakes.add(draft.elements[name].source, f"only {port} is joined to the node '{name}'.{remedy}")
