"""Collecting all the mistakes in a file, and reading the plain values that can hold one."""

import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import NoReturn

from bgdiag.bondgraph.graph import Source
from bgdiag.common.errors import BgdiagError, Mistake, did_you_mean
from bgdiag.common.wording import listing, quoted
from bgdiag.formula.syntax import NAME
from bgdiag.io.model.tree import Fields, Items, Node, Text, mistake_at
from bgdiag.units.dimension import PLAIN
from bgdiag.units.parsing import Parsed, WrittenAmount, parse, parse_amount

MOST_MISTAKES = 50
LONGEST_NAME = 100
_MOST_COMPARED = 500
_SPACE = "Put a space after the colon."
_NAME = re.compile(NAME)
_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


class Refusal(BgdiagError):
    """Raised after a mistake beyond which the file cannot be read."""


class Reported(BgdiagError):
    """Raised for something that depends on a mistake which is already listed, so that it is not reported twice."""


class Mistakes:
    """The list of mistakes. Its readers note one and go on, with None or a default in place of the value."""

    def __init__(self) -> None:
        self._found: dict[Mistake, None] = {}
        self._repeats = 0

    def add(self, source: Source, message: str) -> None:
        self.extend([mistake_at(source, message)])

    def extend(self, mistakes: Iterable[Mistake]) -> None:
        for mistake in mistakes:
            self._repeats += mistake in self._found
            if len(self._found) >= MOST_MISTAKES or self._repeats > 4 * MOST_MISTAKES:
                more = Mistake("there may be more mistakes than these. Mend them first.", mistake.file)
                raise Refusal(*self._sorted(), more)
            self._found[mistake] = None

    def refuse(self, source: Source, message: str) -> NoReturn:
        raise Refusal(*self._sorted(), mistake_at(source, message))

    def raise_any(self) -> None:
        if self._found:
            raise BgdiagError(*self._sorted())

    def _sorted(self) -> list[Mistake]:
        return sorted(self._found, key=lambda mistake: (mistake.file or "", mistake.line or 0))

    @contextmanager
    def at(self, source: Source, label: str) -> Iterator[None]:
        """Note an error within the block as one of `label`, and go on after the block."""
        try:
            yield
        except Refusal:
            raise
        except BgdiagError as error:
            self.extend(m if m.line else mistake_at(source, f"{label}: {m.message}") for m in error.mistakes)

    def fields(self, node: Node | None, label: str, known: Collection[str] | None = None) -> Fields:
        """A mapping, which may be left empty. Keys that are not `known` are mistakes."""
        if not isinstance(node, Fields):
            if node is not None and not is_empty(node):
                example = f"{{{next(iter(known))}: ...}}" if known else "`name: ...`, each on a line of its own"
                self.add(node.source, f"{label} must hold keys with values. Write them as in {example}.")
            return Fields(node.source if node else Source(None, 1))
        for key in node.values if known is not None else ():
            if known is not None and key not in known:
                self.add(
                    node.keys[key],
                    f"{label} takes no {quoted(key)}.{offer(key, [k for k in known if k not in node.values])}",
                )
        return node

    def named(self, node: Node | None, label: str) -> Iterator[tuple[str, Node, Source]]:
        """The entries of a mapping whose keys are names."""
        fields = self.fields(node, label)
        for name, value in fields.values.items():
            if _NAME.fullmatch(name) and len(name) <= LONGEST_NAME:
                yield name, value, fields.keys[name]
            else:
                remedy = _SPACE if ":" in name else "Use letters, digits and _, and start with a letter."
                self.add(fields.keys[name], f"{quoted(name)} in {label} is not a name. {remedy}")

    def text(self, node: Node | None, label: str) -> Text | None:
        if isinstance(node, Text) and node.text:
            return node
        if node is not None:
            what = "is empty" if isinstance(node, Text) else "is a list or a mapping"
            self.add(node.source, f"{label} {what}. Give it a single value.")
        return None

    def texts(self, node: Node | None, label: str) -> list[Text]:
        """A list of texts, or one alone."""
        nodes = node.items if isinstance(node, Items) else [] if node is None or is_empty(node) else [node]
        return [text for item in nodes if (text := self.text(item, f"an entry of {label}"))]

    def choice(self, node: Node | None, label: str, options: Collection[str]) -> str | None:
        if text := self.text(node, label):
            if text.text.lower() in options:
                return text.text.lower()
            self.add(text.source, f"{label} cannot be {quoted(text.text)}. Write {listing(list(options), 'or')}.")
        return None

    def flag(self, node: Node | None, label: str, default: bool) -> bool:
        if isinstance(node, Text) and node.text.lower() in _FLAGS:
            return _FLAGS[node.text.lower()]
        self.choice(node, label, ("true", "false"))
        return default

    def unit(self, node: Node | None, label: str) -> Parsed | None:
        """Read a unit. If none is given, it is that of a plain number."""
        if node is None or is_empty(node):
            return parse("")
        if text := self.text(node, label):
            with self.at(text.source, label):
                return parse(text.text)
        return None

    def amount(self, node: Node | None, label: str) -> WrittenAmount | None:
        if text := self.text(node, label):
            with self.at(text.source, label):
                return parse_amount(text.text)
        return None

    def positive(self, node: Node | None, label: str, default: float, below: float | None = None) -> float:
        if node is None or (amount := self.amount(node, label)) is None:
            return default
        if amount.written.dimension == PLAIN and amount.si > 0 and (below is None or amount.si < below):
            return amount.si
        self.add(
            node.source, f"{label} is out of range. Give a number above 0{f' and below {below}' if below else ''}."
        )
        return default


def is_empty(node: Node) -> bool:
    return isinstance(node, Text) and node.text in ("", "~", "null")


def nearest(name: str, known: Collection[str]) -> str:
    """`did_you_mean`, kept quick in a large model by looking only at names of a like length and ending."""
    if len(known) > _MOST_COMPARED:
        alike = (other for other in known if abs(len(other) - len(name)) < 2 and other[-2:] == name[-2:])
        known = list(islice(alike, _MOST_COMPARED))
    return did_you_mean(name[: 2 * LONGEST_NAME], known)


def offer(name: str, known: Collection[str]) -> str:
    """The remedy for a wrong key, with a space before it."""
    if ":" in name:
        return f" {_SPACE}"
    return nearest(name, known) or (f" Choose from {listing(list(known), most=20)}." if known else " Remove it.")
