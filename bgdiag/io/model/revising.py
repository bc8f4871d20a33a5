"""Writing a calibration into a model's text. All that it does not change stays as the user typed it."""

import json
import os
import re
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bgdiag.bondgraph.graph import BondGraph, Source
from bgdiag.io.model.calibration import SECTION
from bgdiag.io.model.tree import Fields, Items, Node, Text, parse_tree

_TITLE = "# Learnt by `bgdiag calibrate`: what this model lacks, and how far a healthy rig still strays from it."
_BARE = re.compile(r"[\w.+-][^,:#\[\]{}]*")
_REST_OF_LINE = re.compile(r"[^\r\n]*")

Edit = tuple[int, int, str]


def revised(
    text: str, graph: BondGraph, quantities: Mapping[str, str], noise: Mapping[str, str], section: Mapping[str, Any]
) -> str:
    """The text of `graph` with new quantities for parameters and for sensors' noise, and a new calibration section.

    A quantity goes under the section's `values` if it has no place of its own: where it stands in another file, or
    serves several parameters.
    """
    model = _Model(text, graph.file)
    users = Counter((source.file, source.start) for source in graph.sources.values())
    values, edits = model.old_values(), []
    for name, quantity in quantities.items():
        source = graph.sources[name]
        if name not in values and users[source.file, source.start] == 1 and model.holds_alone(source):
            edits.append(model.replacing(source, quantity))
        else:
            values[name] = quantity
    for name, quantity in noise.items():
        alone = not graph.sensors[name].noise_share  # a share of the reading must stay as it is written
        if alone and f"{name}.noise" not in values and (edit := model.noise_edit(name, quantity)):
            edits.append(edit)
        else:
            values[f"{name}.noise"] = quantity
    entries = {key: entry for key, entry in {**section, "values": values}.items() if entry}
    return _edited(text, [*edits, model.section_edit(entries)])


def moved(text: str, file: str | None, destination: str) -> str:
    """The text with its `include` paths as they must be in a file of another folder."""
    model, edits = _Model(text, file), []
    include, here, there = model.root.values.get("include"), Path(file or "").parent, Path(destination).parent
    for entry in include.items if isinstance(include, Items) else [include]:
        if isinstance(entry, Text) and entry.text not in ("", "~", "null") and here.resolve() != there.resolve():
            path = (here / entry.text.replace("\\", "/")).resolve()
            if path.anchor == there.resolve().anchor and not Path(entry.text).is_absolute():
                path = Path(os.path.relpath(path, there.resolve()))
            edits.append((entry.source.start, entry.source.end, _scalar(path.as_posix())))
    return _edited(text, edits)


class _Model:
    def __init__(self, text: str, file: str | None) -> None:
        root = parse_tree(text, file)[0]
        assert isinstance(root, Fields)
        self.text, self.file, self.root = text, file, root
        self.newline = "\r\n" if "\r\n" in text else "\r" if "\r" in text and "\n" not in text else "\n"
        self._uses = Counter(node.source.start for node in _leaves(root))

    def old_values(self) -> dict[str, str]:
        values = _within(self.root, SECTION, "values")
        entries = values.values.items() if isinstance(values, Fields) else ()
        return {name: entry.text for name, entry in entries if isinstance(entry, Text)}

    def holds_alone(self, source: Source) -> bool:
        """Whether a value is written plainly in this file, and no alias repeats it."""
        written = self.text[source.start : source.end]
        return source.file == self.file and self._uses[source.start] == 1 and written[:1] not in "&!|>"

    def replacing(self, source: Source, value: str) -> Edit:
        old = self.text[source.start : source.end]
        sign = next((sign for sign in ("+/-", "+-") if sign in old), "±")
        value, quote = value.replace("±", sign), old[0] if old[0] in "\"'" else ""
        return source.start, source.end, f"{quote}{value}{quote}" if quote else _scalar(value)

    def noise_edit(self, name: str, quantity: str) -> Edit | None:
        sensor = _within(self.root, "sensors", name) or _within(self.root, "probes", name)
        assert isinstance(sensor, Fields)
        if "noise" in sensor.values:
            source = sensor.values["noise"].source
            return self.replacing(source, quantity) if self.holds_alone(source) else None
        key = "unit" if "unit" in sensor.values else "measures"
        before = sensor.values[key].source
        if not self.holds_alone(before):
            return None
        if self.text[sensor.source.start] == "{":
            return before.end, before.end, f", {self._pair('noise', quantity, sensor.keys[key])}"
        indent = self._indent(sensor.keys[key])
        end = self._line_end(before.end)
        return None if indent.strip() else (end, end, f"{self.newline}{indent}noise: {_scalar(quantity)}")

    def section_edit(self, entries: Mapping[str, Any]) -> Edit:
        """The section takes the place of the one before, or else goes at the end."""
        first, old = min(self.root.keys.values(), key=lambda key: key.start), self.root.values.get(SECTION)
        start = self.root.keys[SECTION].start if old else None
        if self.text[self.root.source.start] == "{":  # as in JSON
            pair = f'"{SECTION}": {json.dumps(entries, ensure_ascii=False)}'
            if old and start is not None:
                return start, self._end(old), pair
            end = len(self.text[: self.text.rindex("}", 0, self._closing(self.root))].rstrip().rstrip(","))
            return end, end, f", {pair}"
        indent = self._indent(first)
        lines = f"{self.newline}{indent}".join([f"{SECTION}:", *_lines(entries, "  ")])
        if old and start is not None:
            return start, self._line_end(self._end(old)), lines
        ends = re.search(r"^(\.\.\.|---|```)", self.text[self._end(self.root) :], re.MULTILINE)
        end = len(self.text[: self._end(self.root) + ends.start() if ends else None].rstrip("\r\n \t\x1a"))
        return end, end, f"{self.newline * 2}{indent}{_TITLE}{self.newline}{indent}{lines}"

    def _pair(self, key: str, value: str, like: Source) -> str:
        return f'"{key}": "{value}"' if self.text[like.start] == '"' else f"{key}: {_scalar(value)}"

    def _indent(self, key: Source) -> str:
        return re.split(r"[\r\n\ufeff]", self.text[: key.start])[-1]

    def _line_end(self, position: int) -> int:
        rest = _REST_OF_LINE.match(self.text, position)
        return rest.end() if rest else position

    def _end(self, node: Node) -> int:
        """Where a node ends in the text: after its last value, and the brackets that close after that."""
        if not isinstance(node, Text) and self.text[node.source.start] in "{[":
            return self._closing(node)
        children = [] if isinstance(node, Text) else node.items if isinstance(node, Items) else node.values.values()
        keys = node.keys.values() if isinstance(node, Fields) else ()
        return max([node.source.end, *map(self._end, children), *(key.end for key in keys)])

    def _closing(self, node: Items | Fields) -> int:
        children = node.items if isinstance(node, Items) else node.values.values()
        last = max([node.source.end, *map(self._end, children)])
        found = re.compile(r"(?:[^\]}#]|#[^\r\n]*)*[\]}]").match(self.text, last)
        return found.end() if found else last


def _within(node: Node | None, *keys: str) -> Node | None:
    for key in keys:
        node = node.values.get(key) if isinstance(node, Fields) else None
    return node


def _leaves(node: Node) -> list[Text]:
    """The plain values under a node, each as often as aliases repeat it."""
    if isinstance(node, Text):
        return [node]
    children = node.items if isinstance(node, Items) else node.values.values()
    return [leaf for child in children for leaf in _leaves(child)]


def _lines(entries: Mapping[str, Any], indent: str) -> list[str]:
    """A mapping of plain values stands in one line if it lies deep, and a list of lists has a line for each."""
    lines = []
    for key, entry in entries.items():
        if isinstance(entry, Mapping) and (len(indent) <= 2 or not all(isinstance(v, str) for v in entry.values())):
            lines += [f"{indent}{key}:", *_lines(entry, indent + "  ")]
        elif isinstance(entry, list) and isinstance(entry[0], list):
            lines += [f"{indent}{key}:", *(f"{indent}  - {_flow(item)}" for item in entry)]
        else:
            lines.append(f"{indent}{key}: {_flow(entry)}")
    return lines


def _flow(entry: Any) -> str:
    if isinstance(entry, Mapping):
        return f"{{{', '.join(f'{key}: {_flow(value)}' for key, value in entry.items())}}}"
    return f"[{', '.join(map(_flow, entry))}]" if isinstance(entry, list) else _scalar(entry)


def _scalar(value: str) -> str:
    return value if _BARE.fullmatch(value) else json.dumps(value, ensure_ascii=False)


def _edited(text: str, edits: list[Edit]) -> str:
    pieces, position = [], 0
    for start, end, new in sorted(edits, key=lambda edit: edit[:2]):
        pieces += [text[position:start], new]
        position = end
    return "".join([*pieces, text[position:]])
