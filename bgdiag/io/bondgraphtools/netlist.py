"""A BondGraphTools model as plain data, with its submodels laid flat.

There, every port counts its flow inwards, and a bond has no direction: only a 1-junction's ports have a sign.
"""

import re
from dataclasses import dataclass, field

from bgdiag.common.errors import BgdiagError, Mistake
from bgdiag.common.wording import listing, quoted

# A number; the name of a symbol; or None, for a control variable.
Value = float | str | None

# The components that can be carried over, and the values that their parameters have unless they are given others.
TEMPLATES: dict[str, dict[str, Value]] = {
    "base/0": {},
    "base/1": {},
    "base/R": {"r": 1000.0},
    "base/C": {"C": 1000.0},
    "base/I": {"L": 2000.0},
    "base/Se": {"e": None},
    "base/Sf": {"f": None},
    "base/TF": {"r": 1.0},
    "base/GY": {"R": 1.0},
    "base/SS": {"f": None, "e": None},
    "elec/Di": {"Is": None, "n": 1.0, "Vt": 0.0258563},
}
MOST_COMPONENTS = 20_000


@dataclass(frozen=True)
class ComponentPort:
    """A two-port's side is 0 or 1. A 1-junction's is 0 where it does not invert, and 1 where it does."""

    component: str
    side: int = 0


@dataclass
class ComponentList:
    name: str
    file: str | None = None
    templates: dict[str, str] = field(default_factory=dict)
    values: dict[str, dict[str, Value]] = field(default_factory=dict)
    bonds: list[tuple[ComponentPort, ComponentPort]] = field(default_factory=list)

    def add(self, wanted: str, template: str, values: dict[str, Value] | None = None, line: int | None = None) -> str:
        """Add a component, and return its name: the wanted one, made a unique identifier."""
        if template not in TEMPLATES:
            known = listing([name.partition("/")[2] for name in TEMPLATES], "or")
            raise self.error(
                f"{quoted(wanted)} is a {quoted(template)}, which cannot be carried over. Use {known}.", line
            )
        if len(self.templates) >= MOST_COMPONENTS:
            raise self.error(f"the model has more than {MOST_COMPONENTS} components. Split it.", line)
        name = stem = identifier(wanted)
        while name in self.templates:
            name = f"{stem}_{len(self.templates)}" if name == stem else f"{name}_"
        self.templates[name], self.values[name] = template, TEMPLATES[template] | (values or {})
        return name

    def error(self, message: str, line: int | None = None) -> BgdiagError:
        return BgdiagError(Mistake(message, self.file, line))


def identifier(text: str) -> str:
    name = re.sub(r"\W", "_", text)
    return name if name.isidentifier() and name not in ("t", "pi") else f"n{name}"


def value_of(text: str) -> Value:
    """A value that is kept as text: a number or a symbol. Anything else would have to be run."""
    if text.isidentifier():
        return text
    if re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,3})?", text, re.ASCII):
        return float(text)
    raise BgdiagError(f"the value {quoted(text)} is neither a number nor a name. Write it as a number.")
