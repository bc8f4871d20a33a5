"""To and from the `.bg` files of BondGraphTools."""

from dataclasses import dataclass, field

import yaml

from bgdiag.common.errors import BgdiagError, did_you_mean
from bgdiag.common.wording import listing, quoted
from bgdiag.io.bondgraphtools.netlist import TEMPLATES, ComponentList, ComponentPort, Value, identifier, value_of
from bgdiag.io.model.tree import DEEPEST, Fields, Items, Node, Text, parse_tree

VERSION = "0.1"
_SIGNS = ("non_inverting", "inverting")
_TWO_PORTS = ("base/TF", "base/GY")
_MOST_SUBMODELS = 10_000


def parse_saved(text: str, file: str | None) -> ComponentList:
    tree, mistakes = parse_tree(text, file)
    if mistakes:
        raise BgdiagError(*mistakes)
    top = tree.values if isinstance(tree, Fields) else {}
    version, root, models = top.get("version"), top.get("root"), top.get("models")
    netlist = ComponentList(root.text if isinstance(root, Text) else "model", file)
    if not (isinstance(version, Text) and isinstance(models, Fields)):
        raise netlist.error("is no BondGraphTools file: it lacks `version` or `models`. Save the model again.")
    if version.text != VERSION:
        raise netlist.error(f"has the version {quoted(version.text)}. Only {VERSION} can be read.", version.source.line)
    if _Reader(netlist, models).model("/", "", (), models.source.line):
        raise netlist.error("the model has exposed ports. Put it in a model that connects them.")
    return netlist


@dataclass
class _Reader:
    netlist: ComponentList
    models: Fields
    count: int = field(default=0, init=False)

    def model(self, key: str, prefix: str, within: tuple[str, ...], line: int) -> dict[str, str]:
        """Add a model's contents. Returns the junction that stands for each of its ports, by label."""
        self.count += 1
        model = self.models.values.get(key)
        if not isinstance(model, Fields):
            raise self.netlist.error(f"there is no model {quoted(key)}. Add it under `models`.", line)
        if key in within or len(within) > DEEPEST or self.count > _MOST_SUBMODELS:
            raise self.netlist.error(f"the model {quoted(key)} holds itself, or too many others. Flatten it.", line)
        exposed = {words[0]: words[1] for words, _ in self._lines(model.values.get("ports"), "a component and a label")}
        members: dict[str, str | dict[str, str]] = {}
        for (name, template, *arguments), at in self._lines(model.values.get("components"), "a name and a template"):
            if name in members:
                raise self.netlist.error(f"{quoted(name)} is there twice. Rename one.", at)
            if template.startswith("/") or template in self.models.values:
                members[name] = self.model(template, f"{prefix}{name}_", (*within, key), at)
            elif name in exposed:
                members[name] = self.netlist.add(prefix + name, "base/0", line=at)
            else:
                members[name] = made = self.netlist.add(prefix + name, template, line=at)
                self.netlist.values[made] |= self._values(template, arguments, at)
        for words, at in self._lines(model.values.get("netlist"), "the two ends of a bond"):
            if len(words) > 2:
                raise self.netlist.error(f"{quoted(' '.join(words))} is no bond. Write its two ends.", at)
            self.netlist.bonds.append((self._port(members, words[0], 1, at), self._port(members, words[1], 0, at)))
        return {label: self._port(members, name, 0, line).component for name, label in exposed.items()}

    def _lines(self, node: Node | None, what: str) -> list[tuple[list[str], int]]:
        items = node.items if isinstance(node, Items) else [] if node is None else [node]
        for item in items:
            if not isinstance(item, Text) or len(item.text.split()) < 2:
                raise self.netlist.error(f"this cannot be read. Write {what}, with a space between.", item.source.line)
        return [(item.text.split(), item.source.line) for item in items if isinstance(item, Text)]

    def _values(self, template: str, arguments: list[str], line: int) -> dict[str, Value]:
        keys, values = list(TEMPLATES[template]), {}
        for index, argument in enumerate(arguments):
            key, _, text = argument.rpartition("=")
            key = key or (keys[index] if index < len(keys) else argument)
            if key not in keys:
                takes = f"Use {listing(keys, 'or')}" if keys else "Remove it"
                raise self.netlist.error(f"{template} has no parameter {quoted(key)}. {takes}.", line)
            try:
                values[key] = value_of(text)
            except BgdiagError as error:
                raise self.netlist.error(str(error), line) from None
        return values

    def _port(self, members: dict[str, str | dict[str, str]], text: str, sign: int, line: int) -> ComponentPort:
        """`sign` is the side that a 1-junction has if the file names none."""
        name, _, label = text.partition(".")
        if name not in members:
            hint = did_you_mean(name, members) or " Add it under `components`."
            raise self.netlist.error(f"there is no component {quoted(name)}.{hint}", line)
        member = members[name]
        if isinstance(member, dict):
            ports = member | {str(index): junction for index, junction in enumerate(member.values())}
            known = {key: ComponentPort(junction) for key, junction in ports.items()}
            known |= {"": known["0"]} if len(member) == 1 else {}
        elif self.netlist.templates[member] == "base/1":
            known = {"": ComponentPort(member, sign)} | {
                key: ComponentPort(member, side) for side, key in enumerate(_SIGNS)
            }
        elif self.netlist.templates[member] in _TWO_PORTS:
            known = {str(side): ComponentPort(member, side) for side in (0, 1)}
        else:
            return ComponentPort(member)
        if label not in known:
            choices = listing([f"{name}.{key}" for key in known if key], "or")
            raise self.netlist.error(f"{quoted(text)} is no port. {f'Use {choices}' if known else 'Expose one'}.", line)
        return known[label]


def saved_text(netlist: ComponentList) -> str:
    def end(port: ComponentPort) -> str:
        template = netlist.templates[port.component]
        side = f".{_SIGNS[port.side]}" if template == "base/1" else f".{port.side}" if template in _TWO_PORTS else ""
        return port.component + side

    components = [
        " ".join([name, template, *(f"{key}={v!r}" for key, v in netlist.values[name].items() if v is not None)])
        for name, template in netlist.templates.items()
    ]
    model = {"components": components, "netlist": [f"{end(tail)} {end(head)}" for tail, head in netlist.bonds]}
    return yaml.safe_dump({"version": VERSION, "root": identifier(netlist.name), "models": {"/": model}})
