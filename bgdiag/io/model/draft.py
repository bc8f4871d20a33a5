"""The model as far as it has been read, and what the names in its formulas stand for, also within a submodel."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Union

from bgdiag.bondgraph.dimensions import Claim
from bgdiag.bondgraph.graph import VARIABLES, Assembly, Bond, Source
from bgdiag.common.errors import BgdiagError
from bgdiag.common.wording import listing, quoted
from bgdiag.formula.dimensions import Form, in_words
from bgdiag.formula.functions import TIME
from bgdiag.formula.syntax import Term, parse_formula
from bgdiag.formula.trees import ARITY
from bgdiag.io.model.mistakes import Mistakes, Reported, nearest
from bgdiag.io.model.tables import WrittenTable, point
from bgdiag.io.model.tree import Text
from bgdiag.network.continuous import DEFAULT_PRIOR, Parameter
from bgdiag.units.dimension import PLAIN
from bgdiag.units.parsing import Parsed, is_amount, mixes_share_and_angle, parse_amount, turns_in_doubt

SELF = "self"  # the element of a submodel that takes the name of its user
ATMOSPHERE = "atmosphere"
_DEEPEST_NAMING = 120  # levels of formulas that wait for each other; Python's stack is the limit
# With submodels, tables and named formulas written out.
LIMITS = {"elements": 50_000, "values": 1_000_000, "terms": 500_000}
# What a node of a domain has besides, and its value unless a part `sets` it. Air's temperature over that of the day:
NODE_PROPERTIES = {"pneumatic": {"warmth": 1.0}}


@dataclass(eq=False)
class ElementDraft:
    """An element whose formulas are still text."""

    name: str
    kind: str  # or `node`, until a port has settled which junction it is
    source: Source
    scope: "Scope"
    suspect: bool = False
    prior: float = DEFAULT_PRIOR
    given: str | None = None
    law: Text | None = None
    initial: Text | None = None
    leak_to: "Value | None" = None
    values: dict[str, "Value"] = field(default_factory=dict)  # its own
    domain: str | None = None  # of a node that ports share
    properties: dict[str, "Value"] = field(default_factory=dict)  # of a node, as parts set them


@dataclass
class Draft:
    mistakes: Mistakes = field(default_factory=Mistakes)
    elements: dict[str, ElementDraft] = field(default_factory=dict)
    assemblies: dict[str, Assembly] = field(default_factory=dict)
    bonds: list[Bond] = field(default_factory=list)
    parameters: dict[str, Parameter] = field(default_factory=dict)
    sources: dict[str, Source] = field(default_factory=dict)
    written: dict[str, Parsed] = field(default_factory=dict)  # the units of parameters and inputs
    forms: dict[str, Form] = field(default_factory=dict)
    claims: list[Claim] = field(default_factory=list)
    values: list["Value"] = field(default_factory=list)
    outputs: dict[str, "Value"] = field(default_factory=dict)
    used: set[str] = field(default_factory=set)  # the names that formulas hold
    table_calls: list[Term] = field(default_factory=list)
    excused: set[str] = field(default_factory=set)  # elements that lack a bond because of another mistake
    implied: dict[str, list[str]] = field(default_factory=dict)  # each node that only ports name, with those ports
    fitted: dict[str, Text] = field(default_factory=dict)  # quantities from `calibration`, in place of the written ones
    bounded: list[tuple["Value", "Scope", str, Text, Source]] = field(default_factory=list)  # see `traps.check_bounds`
    gauge: set[str] = field(default_factory=set)  # the parameters and inputs that parts take for gauge pressures
    extras: dict[str, str] = field(default_factory=dict)  # the parameters that a user has added to parts, and the part
    wear: dict[str, int] = field(default_factory=dict)  # the direction, by parameter
    sensors: dict[str, str] = field(default_factory=dict)  # what each sensor and probe measures, as it is written
    calibrated: bool = False
    resolving: int = 0
    _spent: dict[str, int] = field(default_factory=lambda: dict.fromkeys(LIMITS, 0))

    def spend(self, what: str, count: int, source: Source) -> None:
        self._spent[what] += count
        if self._spent[what] > LIMITS[what]:
            self.mistakes.refuse(source, f"written out, the model has over {LIMITS[what]:,} {what}. Make it smaller.")

    def add(self, element: ElementDraft) -> ElementDraft:
        self.spend("elements", 1, element.source)
        self.elements[element.name] = element
        return element

    def declare(self, name: str, written: Parsed) -> None:
        self.written[name] = written
        self.forms[name] = Form(written.dimension)


def named(name: str) -> Term:
    return Term("name", text=name)


_BUILT_IN = {"t": named(TIME.name), "pi": Term("number", value=math.pi)}


@dataclass(eq=False)
class Value:
    """A name for a quantity, which becomes a parameter, or for a formula, which is written out where it is used."""

    name: str
    text: Text | None  # None where a mistake left it without one
    scope: "Scope"  # in which its text is read
    owner: ElementDraft | None = None
    unit: Parsed | None = None  # that a submodel asks for
    movable: bool = False  # a submodel's parameter, which an element may take as its own
    is_default: bool = False
    moved: "Value | None" = None  # the element's parameter that it has become
    term: Term | None = None
    started: bool = False
    part: "Scope | None" = None  # the one that it is given to
    extras: Mapping[str, "Value"] = field(default_factory=dict)  # further names for its formula, given to the same part

    def origin(self) -> "Value":
        """The submodel's parameter that this one only passes on, or else itself."""
        value, seen = self, {self}
        while value.text and (passed := value.scope.values.get(value.text.text)):
            if not passed.movable or passed in seen or value.is_default:
                break
            seen.add(value := passed)
        return value

    def resolve(self) -> Term:
        if self.moved:
            return self.moved.resolve()
        if self.term is None and (text := self.text):
            if self.started:
                raise BgdiagError(f"it depends on itself, through {self.name}. Break the circle.")
            self.started = True
            with self.scope.draft.mistakes.at(text.source, self.name):
                self.term = self._as_gauge(self._parameter(text) if is_amount(text.text) else self._formula(text))
            self.text = text if self.term else None
        if self.term is None:
            raise Reported
        return self.term

    def _as_gauge(self, term: Term) -> Term:
        """Where a part needs a gauge pressure, one that is marked as absolute loses the atmosphere."""
        draft = self.scope.draft
        if not (self.unit and self.unit.basis == "gauge" and term.op == "name" and term.text in draft.written):
            return term
        if draft.written[term.text].is_absolute:
            return Term("+", (term, Term("neg", ((self.part or self.scope).atmosphere(),))))
        draft.gauge.add(term.text)
        return term

    def _parameter(self, text: Text) -> Term:
        text = self.scope.draft.fitted.get(self.name, text)
        draft, amount = self.scope.draft, parse_amount(text.text)
        if not amount.is_bare_zero:
            if misfit := self._misfit(amount.written):
                raise BgdiagError(f"{quoted(text.text)} {misfit}")
            draft.declare(self.name, amount.written)
        in_percent = bool(amount.number and amount.tolerance) and text.text.endswith("%")
        draft.parameters[self.name] = Parameter(self.name, amount.si, amount.tolerance, amount.written.unit, in_percent)
        draft.sources[self.name] = text.source
        return named(self.name)

    def _formula(self, text: Text) -> Term:
        draft = self.scope.draft
        depth = 2 + parse_formula(text.text).depth
        draft.resolving += depth
        try:
            if draft.resolving > _DEEPEST_NAMING:
                raise BgdiagError("too many named formulas lie within each other. Make one of them a signal.")
            term = self.scope.read(text, self.owner, self)
        finally:
            draft.resolving -= depth
        if term.text in draft.sources and (misfit := self._misfit(draft.written.get(term.text))):
            draft.mistakes.add(draft.sources[term.text], f"for a part that uses it, {term.text} {misfit}")
            raise Reported
        if self.unit and (written := draft.written.get(term.text)) and mixes_share_and_angle(written, self.unit):
            raise BgdiagError(
                f"{term.text} is in {written.unit.text}. Scale it, in a formula, to {self.unit.unit.text}."
            )
        form = Form(self.unit.dimension) if self.unit else Form.unknown(f"{self.name}:formula")
        remedy = f"Give a formula that is {in_words(form.known)}."
        draft.claims.append(Claim(self.name, term, "what the part needs", form, text.source, remedy, _part(self.name)))
        return term

    def _misfit(self, written: Parsed | None) -> str | None:
        if self.unit is None or written is None:
            return None
        remedy = f"Use a unit such as {self.unit.unit.text}." if self.unit.factors else "Give a plain number."
        if not self.unit.dimension.matches(written.dimension):
            return f"has the wrong dimension. {remedy}"
        if mixes_share_and_angle(written, self.unit) or (written.has_angle and not self.unit.factors):
            return f"is {'an' if written.has_angle else 'no'} angle. {remedy}"
        if turns_in_doubt(written, self.unit) and self.unit.dimension == PLAIN:
            return f"may be in degrees or radians. {remedy}"
        if (self.unit.counts_turns and not written.has_angle) or (self.unit.counts_cycles and written.has_angle):
            return f"may count turns or radians. {remedy}"
        if self.unit.basis == "gauge" and written.unit.text == "atm":
            return "may be a gauge pressure or an absolute one. Write atm(g) or atm(a)."
        return f"is a gauge pressure. {remedy}" if (self.unit.basis, written.basis) == ("absolute", "gauge") else None


@dataclass(frozen=True)
class Ground:
    """The node of zero effort, or of zero flow if `kind` is that of a 1-junction."""

    kind: str
    name: str
    domain: str | None = None


@dataclass(frozen=True)
class Absent:
    """An element that has a mistake, or that a part does without."""

    broken: bool


Member = Union[ElementDraft, "Scope", Ground, Absent]


@dataclass(eq=False)
class Scope:
    draft: Draft
    name: str = ""  # of the part; the model itself has none
    source: Source | None = None  # of the outermost part
    suspect: bool = True
    prior: float = DEFAULT_PRIOR
    parent: "Scope | None" = None
    values: dict[str, Value] = field(default_factory=dict)
    members: dict[str, Member] = field(default_factory=dict)
    tables: Mapping[str, WrittenTable | None] = field(default_factory=dict)
    omitted: set[str] = field(default_factory=set)  # optional parameters that were not given
    ports: tuple[str, ...] = ()

    def full(self, name: str) -> str:
        return name if not self.name else self.name if name == SELF else f"{self.name}.{name}"

    def define(self, name: str, value: Value, source: Source) -> None:
        if name in self.values or signal_of(self.members.get(name)):
            self.draft.mistakes.add(source, f"'{name}' already names a parameter, input or signal. Rename one.")
        else:
            self.values[name] = value
            self.draft.values.append(value)

    def atmosphere(self) -> Term:
        """The atmospheric pressure: that of this part, or of the model, or else the standard one."""
        if ATMOSPHERE in self.values:
            return self.values[ATMOSPHERE].resolve()
        if self.parent:
            return self.parent.atmosphere()
        name, standard = f":{ATMOSPHERE}", parse_amount("1.01325 bar")
        self.draft.parameters[name] = Parameter(name, standard.si, unit=standard.written.unit)
        self.draft.sources[name] = Source(None, 1)
        self.draft.declare(name, standard.written)
        return named(name)

    def read(self, text: Text, owner: ElementDraft | None = None, defining: Value | None = None) -> Term:
        """A formula with full names. It raises for all the names that are unknown."""
        term, errors = parse_formula(text.text), list[BgdiagError]()
        self.draft.spend("terms", term.size, text.source)
        bound = self._bind(term, owner, defining, errors)
        if errors:
            raise BgdiagError(*(mistake for error in errors for mistake in error.mistakes))
        self.draft.spend("terms", bound.size - term.size, text.source)
        self.draft.used.update(bound.names())
        return bound

    def _bind(self, term: Term, owner: ElementDraft | None, defining: Value | None, errors: list[BgdiagError]) -> Term:
        if term.op == "number":
            return term
        args = tuple([self._bind(arg, owner, defining, errors) for arg in term.args])
        try:
            if term.op == "name":
                return self._look_up(term.text, owner, defining)
            return self._call(term.text, args) if term.op == "call" else Term(term.op, args)
        except BgdiagError as error:
            if type(error) not in (BgdiagError, Reported) or len(errors) > 5:
                raise
            errors.append(error)
            return Term("number")

    def _look_up(self, name: str, owner: ElementDraft | None, defining: Value | None) -> Term:
        if owner and name in VARIABLES[owner.kind]:
            return named(f"{owner.name}.{name}")
        if owner and name in owner.values and owner.values[name] is not defining:
            return owner.values[name].resolve()
        if defining and name in defining.extras and defining.extras[name] is not defining:
            return defining.extras[name].resolve()
        if term := self._find(name) or _BUILT_IN.get(name):
            return term
        if name in self.omitted:
            raise BgdiagError(f"it needs '{name}', which {self.name} was not given. Give it.")
        if isinstance(member := self.members.get(name), ElementDraft | Scope):
            raise BgdiagError(f"'{name}' is an element, not a value. Write {_offers(member, name)}.")
        if not self.name and (measures := self.draft.sensors.get(name, name)) != name:
            instead = f"Write what it measures, {quoted(measures)}" if measures else "Write what it measures"
            raise BgdiagError(f"'{name}' is a sensor, which cannot drive a law. {instead}, or make it an input.")
        signals = [key for key, other in self.members.items() if signal_of(other)]
        known = [*(owner.values if owner else ()), *self.values, *signals]
        hint = nearest(name, [k for k in known if k != name]) or " Define it as a parameter or an input."
        raise BgdiagError(f"there is no parameter, input or signal {quoted(name)}.{hint}")

    def _find(self, name: str) -> Term | None:
        head, _, rest = name.partition(".")
        if not rest and name in self.values:
            return self.values[name].resolve()
        member = self.members.get(head)
        if isinstance(member, Absent):
            raise Reported if member.broken else BgdiagError(f"{self.full(head)} is left out. Give its parameters.")
        if not rest:
            return signal_of(member)
        if member is None:
            hint = nearest(head, self.members) or " Define it under `elements`."
            raise BgdiagError(f"there is no element {quoted(head)}.{hint}")
        if term := _variable(member, rest):
            return term
        raise BgdiagError(f"there is no {quoted(name)}. Write {_offers(member, head)}.")

    def _call(self, name: str, args: tuple[Term, ...]) -> Term:
        written = self.tables.get(name)
        if name in self.tables and written is None:
            raise Reported
        least, most = (len(written.table.axes),) * 2 if written else ARITY.get(name, (0, 0))
        if not most:
            hint = nearest({"ln": "log"}.get(name, name), [*ARITY, *self.tables]) or " For a product, write *."
            raise BgdiagError(f"there is no function or table {quoted(name)}.{hint}")
        if not least <= len(args) <= most:
            wanted = f"{least} to {most} arguments" if most > least else f"{least} argument{'s' * (least > 1)}"
            raise BgdiagError(f"{name} takes {wanted}, not {len(args)}. Check the commas.")
        if written is None:
            return Term("call", args, name)
        self._adopt(name, written)
        self.draft.table_calls.append(call := Term("table", args, name, table=written.table))
        return call

    def _adopt(self, name: str, written: WrittenTable) -> None:
        """Make a table's toleranced points parameters of the model."""
        draft = self.draft
        for parameter, source in written.points:
            if fitted := draft.fitted.get(parameter.name):
                parameter, source = point(parameter.name, fitted, written.unit), fitted.source
            if draft.sources.setdefault(parameter.name, source) != source:
                raise BgdiagError(f"{parameter.name} would name two things. Rename the table {name}.")
            draft.parameters[parameter.name] = parameter


def signal_of(member: Member | None) -> Term | None:
    """The value of a signal or an integrator, or of a part that is one."""
    if isinstance(member, Scope):
        return signal_of(member.members.get(SELF))
    return named(member.name) if isinstance(member, ElementDraft) and member.kind in ("signal", "integrator") else None


def _variable(member: ElementDraft | Scope | Ground, name: str) -> Term | None:
    if not isinstance(member, Scope) and name in (usual := NODE_PROPERTIES.get(member.domain or "", {})):
        given = member.properties.get(name) if isinstance(member, ElementDraft) else None
        return given.resolve() if given else Term("number", value=usual[name])
    if isinstance(member, Ground):
        return Term("number") if name in VARIABLES[member.kind] else None
    if isinstance(member, ElementDraft):
        if name in VARIABLES.get(member.kind, ()):
            return named(f"{member.name}.{name}")
        return member.values[name].resolve() if name in member.values else None
    whole = member.members.get(SELF)
    known = name in member.values or name.partition(".")[0] in member.members
    return (member._find(name) if known else None) or (
        _variable(whole, name) if isinstance(whole, ElementDraft | Scope) else None
    )


def _offers(member: ElementDraft | Scope | Ground, name: str) -> str:
    if isinstance(member, Scope):
        whole = member.members.get(SELF)
        outputs = [key for key, value in member.values.items() if not value.movable]
        options = [*outputs, *(VARIABLES.get(whole.kind, ()) if isinstance(whole, ElementDraft) else ())]
        inner = {key: m for key, m in member.members.items() if isinstance(m, ElementDraft) and key != SELF}
        options += [".".join((key, *VARIABLES.get(m.kind, ())[:1])) for key, m in inner.items()]
    else:
        options = [*VARIABLES.get(member.kind, ()), *(member.values if isinstance(member, ElementDraft) else ())]
    return listing([f"{name}.{option}" for option in options] or [name], "or", most=8)


def _part(name: str) -> str | None:
    return name.partition(".")[0] if "." in name else None
