"""One entry of `elements`, of a plain kind."""

from collections.abc import Iterable

from bgdiag.bondgraph.graph import VARIABLES, Source
from bgdiag.common.errors import BgdiagError, did_you_mean
from bgdiag.common.wording import listing
from bgdiag.formula.syntax import parse_formula
from bgdiag.io.model.draft import Absent, ElementDraft, Scope, Value
from bgdiag.io.model.tree import Fields, Node, Text
from bgdiag.io.model.wear import read_wear, split_wear
from bgdiag.units.parsing import is_amount

# The keys that may hold the law of each kind.
LAWS: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(("Se", "C"), ("value", "effort")),
    **dict.fromkeys(("Sf", "I"), ("value", "flow")),
    "R": ("value", "effort", "flow"),
    **dict.fromkeys(("TF", "GY", "signal"), ("value",)),
    "integrator": ("rate",),
    **dict.fromkeys(("0", "1", "node"), ()),
}
_LAW_KEYS = ("value", "effort", "flow")
_SETTINGS = ("kind", "suspect", "prior", "initial", "otherwise")


def read_element(scope: Scope, name: str, kind: str, fields: Fields, source: Source) -> None:
    fields, wear = split_wear(fields, whole=True) if LAWS[kind] else (fields, None)
    full, mistakes, entries = scope.full(name), scope.draft.mistakes, fields.values
    if any(needs_omitted(scope, node) for key, node in entries.items() if key not in _SETTINGS):
        scope.members[name] = Absent(broken=False)
        if "otherwise" in entries:
            scope.define(name, Value(full, mistakes.text(entries["otherwise"], f"{full}.otherwise"), scope), source)
        return
    element = scope.members[name] = scope.draft.add(ElementDraft(full, kind, source, scope))
    usually = bool(LAWS[kind]) or "leak_to" in entries
    element.suspect = mistakes.flag(entries.get("suspect"), f"{full}.suspect", usually) and scope.suspect
    element.prior = mistakes.positive(entries.get("prior"), f"{full}.prior", scope.prior, below=1)
    if not LAWS[kind]:
        keys = ("kind", "suspect", "prior", *["leak_to"] * (kind != "1"), *["needs"] * bool(scope.name))
        mistakes.fields(fields, f"the junction {full}", keys)
        if "leak_to" in entries and kind != "1":
            element.leak_to = Value(f"{full}.leak_to", mistakes.text(entries["leak_to"], f"{full}.leak_to"), scope)
        return
    if "initial" in entries and kind not in ("C", "I", "integrator", "R", "signal"):
        mistakes.add(fields.keys["initial"], f"{full} stores nothing, so it takes no `initial`. Remove it.")
    elif "initial" in entries and not needs_omitted(scope, entries["initial"]):
        element.initial = mistakes.text(entries["initial"], f"{full}.initial")
    _read_law(element, fields)
    for key, node, place in mistakes.named(fields, full):
        if key in VARIABLES[kind]:
            mistakes.add(place, f"'{key}' is a variable of {full}, and cannot be its parameter too. Rename it.")
        elif key != "suspect" and isinstance(node, Text) and _is_flag(node) and did_you_mean(key, ["suspect"]):
            mistakes.add(place, f"{full} takes no '{key}'. Did you mean 'suspect'?")
        elif key == "needs" and scope.name:
            continue
        elif key not in _SETTINGS and key not in LAWS[kind] and (key not in _LAW_KEYS or element.given):
            _own(element, key, mistakes.text(node, f"{full}.{key}"))
    read_wear(scope.draft, full, wear, {key: f"{full}.{key}" for key in (*element.values, "gain")})


def check_unused(element: ElementDraft, used: Iterable[str]) -> None:
    """Refuse a parameter that no formula holds and whose name is nearly that of a key: it is a misspelling."""
    for key, value in element.values.items():
        if value.text and key != "value" and value.name not in used and is_amount(value.text.text):
            hint = did_you_mean(key, ("initial", "prior", *_LAW_KEYS))
            if key in _LAW_KEYS:
                hint = f" An element of kind {element.kind} has one law: remove it."
            if hint:
                element.scope.draft.mistakes.add(value.text.source, f"nothing uses {value.name}.{hint}")


def _read_law(element: ElementDraft, fields: Fields) -> None:
    mistakes, allowed = element.scope.draft.mistakes, LAWS[element.kind]
    given = [key for key in allowed if key in fields.values]
    if len(given) != 1:
        problem = f"has both {given[0]} and {given[1]}" if given else f"of kind {element.kind} has no law"
        choices = listing([f"`{key}`" for key in allowed], "or")
        mistakes.add(element.source, f"{element.name} {problem}. Give {'one of ' * (len(allowed) > 1)}{choices}.")
        return
    element.given = given[0]
    element.law = mistakes.text(fields.values[given[0]], f"{element.name}.{given[0]}")
    if element.law:
        origin = Value("", element.law, element.scope).origin()
        is_own = element.law.text in fields.values and element.law.text != given[0]
        if origin.text and is_amount(origin.text.text) and not is_own:
            _own(element, "value", element.law)
            element.law = Text("value", element.law.source)


def _own(element: ElementDraft, key: str, text: Text | None) -> None:
    """Give the element a parameter. Where that only passes on a submodel's quantity, the quantity moves here."""
    value = element.values[key] = Value(f"{element.name}.{key}", text, element.scope, element)
    element.scope.draft.values.append(value)
    origin = value.origin()
    if origin is not value and origin.text and is_amount(origin.text.text):
        value.text, value.unit, value.part = origin.text, origin.unit, origin.part
        origin.moved = origin.moved or value


def _is_flag(node: Text) -> bool:
    return node.text.lower() in ("true", "false", "yes", "no")


def needs_omitted(scope: Scope, node: Node | None) -> bool:
    """Whether this is a formula with an optional parameter that was not given."""
    if not scope.omitted or not isinstance(node, Text) or is_amount(node.text):
        return False
    try:
        return not scope.omitted.isdisjoint(parse_formula(node.text).names())
    except BgdiagError:  # reported when the formula is read
        return False
