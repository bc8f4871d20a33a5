"""A bond graph as data: flat, with names resolved, dimensions checked and every number in SI.

Laws are SymPy trees over `symbol(name)`, where a name is a parameter (`rho`, `valve.a`, `rotor.value`), an input,
a signal or integrator (its bare name), or an element's variable (`tank.q`, `valve.e`, `gear.f2`); and over `TIME`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import sympy

from bgdiag.common.measure import Unit
from bgdiag.formula.syntax import Term
from bgdiag.network.continuous import DEFAULT_PRIOR, Curve, Input, NoiseModel, Parameter, Sensor

Kind = Literal["Se", "Sf", "R", "C", "I", "TF", "GY", "0", "1", "signal", "integrator"]

# What a formula may ask of an element of each kind.
VARIABLES: Mapping[str, tuple[str, ...]] = {
    **dict.fromkeys(("Se", "Sf", "R"), ("e", "f")),
    "C": ("e", "f", "q"),
    "I": ("e", "f", "p"),
    **dict.fromkeys(("TF", "GY"), ("e1", "f1", "e2", "f2")),
    "0": ("e",),
    "1": ("f",),
    **dict.fromkeys(("signal", "integrator"), ()),
}


@dataclass(frozen=True)
class Source:
    """Where a value was written: `text[start:end]` of its file, with its quotes if it has any."""

    file: str | None
    line: int
    start: int = 0
    end: int = 0


@dataclass(frozen=True)
class Element:
    name: str
    kind: Kind
    given: Literal["value", "effort", "flow", "rate"] | None = None  # the key that holds the law; a junction has none
    law: sympy.Expr | None = None  # a plain `value` is the parameter `name.value`
    parameters: tuple[str, ...] = ()  # its own, by their full names
    initial: tuple[str, float] | None = None  # a variable's full name, and its value
    suspect: bool = True
    prior: float = DEFAULT_PRIOR
    file: str | None = None
    line: int | None = None
    leak_to: sympy.Expr | None = None  # the effort beyond a 0-junction's leak, if that is not zero
    follows: sympy.Expr | None = None  # what an integrator equals at the start, in place of an `initial`


@dataclass(frozen=True)
class Bond:
    """Positive power flows from `tail` to `head`."""

    tail: str
    head: str
    line: int | None = None


@dataclass(frozen=True)
class Assembly:
    """A part as the model file names it, before it is written out into elements."""

    kind: str
    ports: Mapping[str, tuple[str, str | None]]  # the domain and the junction of each; ground is no junction
    line: int


# The real path and the text of each included file, as it was read. The key is the real path of the file that includes
# it, which is empty for the model itself, and the name that is written there.
Included = Mapping[tuple[str, str], tuple[str, str]]


@dataclass(frozen=True)
class BondGraph:
    name: str
    elements: Mapping[str, Element]
    bonds: tuple[Bond, ...]
    parameters: Mapping[str, Parameter]  # the shared ones and the elements' own
    inputs: Mapping[str, Input]
    sensors: Mapping[str, Sensor]  # probes too
    units: Mapping[str, Unit] = field(default_factory=dict)  # the SI unit of each variable whose dimension is known
    time_column: str | None = None
    time_unit: Unit | None = None
    file: str | None = None
    includes: tuple[str, ...] = ()  # the files that it includes, however indirectly
    included: Included = field(default_factory=dict)
    sources: Mapping[str, Source] = field(default_factory=dict)  # of each parameter; several may share one
    outputs: Mapping[str, sympy.Expr] = field(default_factory=dict)  # the formulas that parts name: `tank1.level`
    assemblies: Mapping[str, Assembly] = field(default_factory=dict)  # not those within others
    table_calls: tuple[Term, ...] = ()  # the laws hold them written out
    noise_model: NoiseModel = field(default_factory=NoiseModel)
    corrections: tuple[Curve, ...] = ()
    calibrated: bool = False
    wear: Mapping[str, int] = field(default_factory=dict)  # by parameter: 1 if wear raises it, -1 if it lowers it
    limits: Mapping[str, tuple[str, Source]] = field(default_factory=dict)  # on wear, as written, by fault mode
