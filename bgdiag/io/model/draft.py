"""The model as far as it has been read: flat, with formulas that still wait for their names."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from bgdiag.bondgraph.dimensions import Claim
from bgdiag.bondgraph.graph import Assembly, Bond, Source
from bgdiag.formula.dimensions import Form
from bgdiag.formula.syntax import Term
from bgdiag.io.model.mistakes import Mistakes
from bgdiag.io.model.tree import Text
from bgdiag.network.continuous import DEFAULT_PRIOR, Parameter
from bgdiag.units.parsing import Parsed

if TYPE_CHECKING:
    from bgdiag.io.model.scope import Scope, Value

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
