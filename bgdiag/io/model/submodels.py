"""Definitions of submodels: a model's own, those of the files it includes, and the library of parts."""

from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from bgdiag.bondgraph.graph import Included, Source
from bgdiag.common.errors import BgdiagError
from bgdiag.common.wording import quoted
from bgdiag.io.model.elements import LAWS
from bgdiag.io.model.mistakes import Mistakes, is_empty
from bgdiag.io.model.tables import WrittenTable, read_tables
from bgdiag.io.model.tree import LARGEST_FILE, Fields, Node, Text, parse_tree
from bgdiag.io.text import read_text
from bgdiag.units.parsing import Parsed

MOST_FILES = 100
LIBRARY = Path(__file__).parents[2] / "parts"
SECTIONS = (
    *("format", "name", "time", "parameters", "inputs", "elements", "bonds", "sensors", "probes"),
    *("tables", "submodels", "include", "calibration", "limits", "bounds"),
)
# The junction at which the ports of each domain meet, and the units of its effort and flow.
DOMAINS = {
    "hydraulic": ("0", "Pa", "m^3/s"),
    "pneumatic": ("0", "Pa", "kg/s"),
    "electrical": ("0", "V", "A"),
    "thermal": ("0", "K", "W"),
    "rotation": ("1", "N*m", "rad/s"),
    "translation": ("1", "N", "m/s"),
    "0": ("0", None, None),
    "1": ("1", None, None),
}
BOUNDS = ("least", "above", "most", "below")
_KEYS = ("about", "ports", "parameters", "tables", "elements", "bonds", "outputs", "sets")


@dataclass(frozen=True)
class Port:
    domain: str
    grounded: bool = False  # unless a node is named


@dataclass(frozen=True)
class Setting:
    """A submodel's parameter."""

    unit: Parsed | None = None
    default: Text | None = None
    optional: bool = False  # the elements that need it are left out if it is not given
    inherit: bool = False  # the model's parameter of this name serves if it is not given
    about: str = ""
    bounds: tuple[tuple[str, Text], ...] = ()  # each with its key, of BOUNDS


@dataclass(eq=False)
class SubmodelDefinition:
    name: str
    about: str
    ports: dict[str, Port]
    settings: dict[str, Setting]
    tables: dict[str, WrittenTable | None]
    body: Fields
    catalogue: "Catalogue"  # of its own file


@dataclass
class Catalogue:
    """The submodels and tables that one file may use, besides the library."""

    submodels: dict[str, SubmodelDefinition] = field(default_factory=dict)
    tables: dict[str, WrittenTable | None] = field(default_factory=dict)

    def find(self, kind: str) -> SubmodelDefinition | None:
        return self.submodels.get(kind) or library().get(kind)


@cache
def library() -> dict[str, SubmodelDefinition]:
    """The parts that come with the package, by name."""
    reader = Includer(Mistakes())
    catalogues = [reader.include(path, ("", path.name)) for path in sorted(LIBRARY.glob("*.yaml"))]
    reader.mistakes.raise_any()
    return {name: part for catalogue in catalogues for name, part in catalogue.submodels.items()}


class Includer:
    """Reads each file once, however often it is included."""

    def __init__(self, mistakes: Mistakes, included: Included | None = None) -> None:
        self.mistakes = mistakes
        self.included = dict(included or {})
        self._read: dict[str, Catalogue] = {}
        self._open: list[str] = []
        self._size = 0

    @property
    def files(self) -> tuple[str, ...]:
        return tuple(self._read)

    def catalogue(self, model: Fields, file: str | None, real: str = "") -> Catalogue:
        """The submodels and tables that a file may use. `real` is the file's real path, if it is itself included."""
        self._open.append(real or str(Path(file or "").resolve()))
        catalogue = Catalogue()
        for name in self.mistakes.texts(model.values.get("include"), "include"):
            path = Path(file or "").parent / name.text.replace("\\", "/")
            try:
                self._merge(catalogue, self.include(path, (real, name.text)), name.source)
            except (OSError, ValueError, RuntimeError):
                self.mistakes.refuse(name.source, f"{quoted(name.text)} cannot be opened. Check its name.")
            except BgdiagError as error:
                self.mistakes.extend(m for m in error.mistakes if m.line)
                reason = next((m.message for m in error.mistakes if not m.line), "has mistakes. Mend them.")
                if any(m.line for m in error.mistakes):
                    self.mistakes.raise_any()
                self.mistakes.refuse(name.source, f"the included file {quoted(name.text)} {reason}")
        self._open.pop()
        catalogue.tables |= read_tables(self.mistakes, model.values.get("tables"))
        for key, node, source in self.mistakes.named(model.values.get("submodels"), "submodels"):
            if key in LAWS:
                self.mistakes.add(source, f"'{key}' is a kind of element. Give the submodel another name.")
            else:
                catalogue.submodels[key] = _submodel(self.mistakes, key, node, catalogue)
        return catalogue

    def include(self, path: Path, key: tuple[str, str]) -> Catalogue:
        real, text = self.included.get(key) or (str(path.resolve()), None)
        if real in self._open:
            circle = " -> ".join(Path(p).name for p in [*self._open[self._open.index(real) :], real])
            raise BgdiagError(f"includes itself: {circle}. Move what they share into a file of its own.")
        if text is None:
            if not Path(real).is_file():
                raise BgdiagError("does not exist. Give its path from the folder of the file that includes it.")
            text = dict(self.included.values()).get(real) or read_text(path, LARGEST_FILE)
            self.included[key] = real, text
        if real not in self._read:
            self._size += len(text)
            if len(self._read) + len(self._open) > MOST_FILES or self._size > LARGEST_FILE:
                raise BgdiagError(f"is past the limit of {MOST_FILES} files or {LARGEST_FILE / 1e6:g} MB. Use fewer.")
            self._read[real] = self.catalogue(read_sections(self.mistakes, text, str(path)), str(path), real)
        return self._read[real]

    def _merge(self, catalogue: Catalogue, other: Catalogue, source: Source) -> None:
        clashes = [n for n, part in other.submodels.items() if catalogue.submodels.setdefault(n, part) is not part]
        clashes += [n for n, table in other.tables.items() if catalogue.tables.setdefault(n, table) is not table]
        for name in clashes:
            self.mistakes.add(source, f"two included files define '{name}'. Rename it in one.")


def read_sections(mistakes: Mistakes, text: str, file: str | None) -> Fields:
    root, found = parse_tree(text, file)
    mistakes.extend(found)
    if not isinstance(root, Fields) or not any(key in SECTIONS for key in root.values):
        mistakes.refuse(root.source, "this is not a model: it has no `elements`. For an example, see `bgdiag new`.")
    version = root.values.get("format")
    if isinstance(version, Text) and version.text not in ("1", "1.0"):
        message = f"format {quoted(version.text)} is not known to this bgdiag. Write `format: 1`, or upgrade."
        mistakes.refuse(version.source, message)
    mistakes.text(version, "format")
    return mistakes.fields(root, "a model", SECTIONS)


def _submodel(mistakes: Mistakes, name: str, node: Node, catalogue: Catalogue) -> SubmodelDefinition:
    body = mistakes.fields(node, f"the submodel {name}", _KEYS)
    entries = body.values
    ports = {k: _port(mistakes, f"{name}.{k}", v) for k, v, _ in mistakes.named(entries.get("ports"), "ports")}
    settings = {}
    for key, value, source in mistakes.named(entries.get("parameters"), "parameters"):
        settings[key] = _setting(mistakes, f"{name}.{key}", value)
        if key in ports or key in ("kind", "suspect", "prior"):
            mistakes.add(source, f"'{key}' is already a port or a key of {name}. Rename the parameter.")
    about = mistakes.text(entries.get("about"), f"{name}.about")
    own = read_tables(mistakes, entries.get("tables"), prefix=f"{name}.")
    tables = catalogue.tables | own if own else catalogue.tables
    return SubmodelDefinition(name, about.text if about else "", ports, settings, tables, body, catalogue)


def _port(mistakes: Mistakes, label: str, node: Node) -> Port:
    if not isinstance(node, Fields):
        return Port(mistakes.choice(node, f"the port {label}", DOMAINS) or "0")
    entries = mistakes.fields(node, f"the port {label}", ("domain", "default")).values
    domain = mistakes.choice(entries.get("domain", Text("", node.source)), f"{label}.domain", DOMAINS)
    return Port(domain or "0", bool(mistakes.choice(entries.get("default"), f"{label}.default", ("ground",))))


def _setting(mistakes: Mistakes, label: str, node: Node) -> Setting:
    if not isinstance(node, Fields):
        return Setting(default=None if is_empty(node) else mistakes.text(node, label))
    entries = mistakes.fields(node, label, ("unit", "default", "optional", "inherit", "about", *BOUNDS)).values
    about = mistakes.text(entries.get("about"), f"{label}.about")
    return Setting(
        mistakes.unit(entries["unit"], f"{label}.unit") if "unit" in entries else None,
        mistakes.text(entries.get("default"), f"{label}.default"),
        mistakes.flag(entries.get("optional"), f"{label}.optional", False),
        mistakes.flag(entries.get("inherit"), f"{label}.inherit", False),
        about.text if about else "",
        tuple((key, text) for key in BOUNDS if (text := mistakes.text(entries.get(key), f"{label}.{key}"))),
    )
