"""YAML to a tree of texts that know where they were written."""

import re
from dataclasses import dataclass, field, replace
from typing import Any

import yaml

from bgdiag.bondgraph.graph import Source
from bgdiag.common.errors import BgdiagError, Mistake
from bgdiag.common.wording import quoted

LARGEST_FILE = 5_000_000  # bytes
MOST_VALUES = 500_000  # with aliases written out
DEEPEST = 20

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
# Each mending swaps one character for one, so that positions stay those of the user's text.
_SPACES = str.maketrans(dict.fromkeys("\t\xa0\u2002\u2003\u2007\u2009\u200a\u202f\u3000\ufeff\x1a", " "))
_CURLY_QUOTES = re.compile(r"""(?<=[\s\[{,])[“”„‘’‚]([^“”„‘’"'\\\n]*)[“”‘’](?= *(?:[,:}\]#\r\n]|$))""")
_BARE_PERCENT = re.compile(r"(?<=[:,\[{])( *)%")
_FENCE = re.compile(r"^```\w*", re.MULTILINE)
_LONG_DASH = re.compile(r"^( *)[–—−•](?= )", re.MULTILINE)


@dataclass(slots=True, eq=False)
class Text:
    text: str
    source: Source
    size: int = 1


@dataclass(slots=True, eq=False)
class Items:
    source: Source
    items: list["Node"] = field(default_factory=list)
    size: int = 1


@dataclass(slots=True, eq=False)
class Fields:
    source: Source
    values: dict[str, "Node"] = field(default_factory=dict)
    keys: dict[str, Source] = field(default_factory=dict)
    size: int = 1


Node = Text | Items | Fields


def mistake_at(source: Source, message: str) -> Mistake:
    return Mistake(message, source.file, source.line)


def parse_tree(text: str, file: str | None) -> tuple[Node, list[Mistake]]:
    """The tree, and the mistakes that did not stop it from being read."""
    if len(text) > LARGEST_FILE:
        raise BgdiagError(Mistake(f"is larger than the limit of {LARGEST_FILE / 1e6:g} MB. Use submodels.", file))
    body = text.lstrip("\ufeff")
    builder = _Builder(_mended(body), file, len(text) - len(body))
    try:
        return builder.document(), builder.mistakes
    except yaml.MarkedYAMLError as error:
        raise BgdiagError(_not_yaml(error, body, file)) from None
    except (yaml.YAMLError, ValueError):
        odd = re.search("[\0-\b\v\f\x0e-\x1f\x7f-\x84\x86-\x9f\ud800-\udfff\ufffe\uffff]", body)
        line = body.count("\n", 0, odd.start()) + 1 if odd else None
        what = f"the character {quoted(odd[0])}" if odd else "a character"
        raise BgdiagError(Mistake(f"holds {what} that is not text. Delete it.", file, line)) from None


def _mended(text: str) -> str:
    text = _FENCE.sub(lambda fence: " " * len(fence[0]), text.translate(_SPACES))
    text = _CURLY_QUOTES.sub(r'"\1"', text)
    return _BARE_PERCENT.sub(r"\1％", _LONG_DASH.sub(r"\1-", text))  # in YAML no value may start with %


def _not_yaml(error: yaml.MarkedYAMLError, text: str, file: str | None) -> Mistake:
    context = error.context or ""
    unclosed = "flow" in context or "quoted" in context or "simple key" in context
    mark = error.context_mark if unclosed and error.context_mark else error.problem_mark
    line = mark.line + 1 if mark else None
    if (tab := re.search(r"^ *\t", text, re.MULTILINE)) and re.search(r"^ +[^\s#]", text, re.MULTILINE):
        line, remedy = text.count("\n", 0, tab.start()) + 1, "This line is indented with a tab: use spaces."
    elif "flow" in context or "quoted" in context:
        remedy = "Close each bracket and quote that opens here, and put commas between entries."
    elif mark and re.search(r": .*: ", re.sub(r"[{#].*", "", "".join(text.splitlines()[mark.line : mark.line + 1]))):
        remedy = "Put quotes around a text that holds a colon."
    else:
        remedy = "Check the indentation, and that each key is followed by a colon and a space."
    return Mistake(f"this is not valid YAML ({error.problem}). {remedy}", file, line)


class _Builder:
    """Builds from the parser's events, so that depth and size are refused before they cost anything."""

    def __init__(self, text: str, file: str | None, shift: int) -> None:
        self.text, self.file, self.shift = text, file, shift
        self.mistakes: list[Mistake] = []
        self._anchors: dict[str, Node] = {}
        self._count = 0

    def document(self) -> Node:
        self._next = _LOADER(self.text).get_event
        self._next()
        if isinstance(self._next(), yaml.StreamEndEvent):
            raise BgdiagError(Mistake("is empty. Start from an example: see `bgdiag new`.", self.file))
        root = self._node(self._next(), 0)
        self._next()
        while not isinstance(event := self._next(), yaml.StreamEndEvent):
            if isinstance(event, yaml.NodeEvent) and getattr(event, "value", None) != "":
                raise self._refusal(event, "a second document starts here. Take the --- before it away.")
        return root

    def _node(self, event: Any, depth: int) -> Node:
        before = self._count
        node: Node
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._refusal(event, f"{quoted('*' + str(event.anchor))} names no anchor. Define it first.")
            node = self._anchors[str(event.anchor)]
            self._spend(event, node.size)
            return node
        self._spend(event, 1)
        if isinstance(event, yaml.ScalarEvent):
            node = Text(event.value.replace("％", "%").strip(), self._source(event))
            self._spend(event, len(event.value) // 100)
        elif depth >= DEEPEST:
            raise self._refusal(event, f"this is nested more than {DEEPEST} levels deep. Check the brackets.")
        else:
            children = []
            while not isinstance(child := self._next(), yaml.CollectionEndEvent):
                children.append(self._node(child, depth + 1))
            is_list = isinstance(event, yaml.SequenceStartEvent)
            node = Items(self._source(event), children) if is_list else self._fields(event, children)
        node.size = self._count - before
        if event.anchor:
            self._anchors[event.anchor] = node
        return node

    def _fields(self, event: Any, children: list[Node]) -> Fields:
        fields, merged, last = Fields(self._source(event)), list[Node](), ""
        for key, value in zip(children[::2], children[1::2], strict=True):
            if not isinstance(key, Text):
                self.mistakes.append(mistake_at(key.source, "a key must be a name. Check the brackets."))
            elif len(self.mistakes) > 1000:
                raise BgdiagError(*self.mistakes[:10])
            elif event.flow_style and last and (whole := self._rejoined(fields.values[last], key, value)):
                fields.values[last] = whole
            elif key.text == "<<":
                merged += value.items if isinstance(value, Items) else [value]
            elif key.text in fields.values:
                message = f"{quoted(key.text)} is already on line {fields.keys[key.text].line}. Rename or remove one."
                self.mistakes.append(mistake_at(key.source, message))
            else:
                fields.values[key.text], fields.keys[key.text], last = value, key.source, key.text
        for other in merged:
            if isinstance(other, Fields):
                fields.values, fields.keys = other.values | fields.values, other.keys | fields.keys
            else:
                self.mistakes.append(mistake_at(other.source, "<< merges mappings only. Name the anchor of one."))
        return fields

    def _rejoined(self, before: Node, key: Text, value: Node) -> Text | None:
        """Within braces YAML splits `max(e, 0)` and `1,5 bar` at the comma, and takes the rest for a key."""
        if not (isinstance(before, Text) and isinstance(value, Text)) or value.text or len(before.text) > 20_000:
            return None
        decimal = before.text[-1:].isdigit() and key.text[:1].isdigit() and key.source.start == before.source.end + 1
        if not decimal and before.text.count("(") <= before.text.count(")"):
            return None
        return Text(f"{before.text},{'' if decimal else ' '}{key.text}", replace(before.source, end=key.source.end))

    def _spend(self, event: Any, size: int) -> None:
        self._count += size
        if self._count > MOST_VALUES:
            message = f"with its aliases written out, the file holds over {MOST_VALUES:,} values. Make it smaller."
            raise self._refusal(event, message)

    def _source(self, event: Any) -> Source:
        start = event.start_mark
        return Source(self.file, start.line + 1, start.index + self.shift, event.end_mark.index + self.shift)

    def _refusal(self, event: Any, message: str) -> BgdiagError:
        return BgdiagError(mistake_at(self._source(event), message))
