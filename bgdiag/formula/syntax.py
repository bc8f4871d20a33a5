"""A formula's text to a tree of terms. Nothing in the text is ever run."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import repeat

from bgdiag.common.errors import BgdiagError
from bgdiag.common.wording import quoted
from bgdiag.formula.table import Table
from bgdiag.units.parsing import plain_signs

MOST_TERMS = 2000
DEEPEST = 40
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
NAME = r"[^\W\d]\w*"
_TOKEN = re.compile(
    rf"\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>{NAME}(?:\.{NAME})*)"
    r"|(?P<sign>\*\*|[<>=!]=|\S)|(?P<end>$))"
)


@dataclass(frozen=True, eq=False, slots=True)
class Term:
    """A node of a formula.

    `op` is `number`, `name`, `call`, `table`, `+`, `neg`, `*`, `inv`, `^` or a comparison. `text` is the name of a
    name, function or table.
    """

    op: str
    args: tuple["Term", ...] = ()
    text: str = ""
    value: float = 0.0
    table: Table | None = None
    size: int = field(init=False, default=1)
    depth: int = field(init=False, default=0)

    def __post_init__(self) -> None:
        if not self.args:
            return
        # A table repeats its first argument at each row, and its second at each value.
        copies = (len(self.table.axes[0].knots), len(self.table.values)) if self.table else repeat(1)
        copies = (2, 2) if self.op == "call" and self.text == "mod" else copies
        object.__setattr__(self, "size", 1 + sum(n * arg.size for n, arg in zip(copies, self.args, strict=False)))
        object.__setattr__(self, "depth", 1 + max(arg.depth for arg in self.args))
        if self.size > MOST_TERMS or self.depth > DEEPEST:
            raise _too_large()

    def names(self) -> Iterator[str]:
        if self.op == "name":
            yield self.text
        if self.table:
            yield from (value for value in self.table.values if isinstance(value, str))
        for arg in self.args:
            yield from arg.names()


def _too_large() -> BgdiagError:
    return BgdiagError(
        f"the formula has more than {MOST_TERMS} terms or {DEEPEST} levels. Move a part of it into a signal."
    )


@lru_cache(maxsize=4096)
def parse_formula(text: str) -> Term:
    return _Parser(plain_signs(text)).formula()


class _Parser:
    def __init__(self, text: str) -> None:
        self.text = text.strip()
        self.end = self.level = self.count = 0
        self.kind = self.token = self.previous = ""
        self._advance()

    def formula(self) -> Term:
        term = self._comparison()
        if self.kind != "end":
            raise self._unexpected()
        return term

    def _advance(self) -> str:
        found = _TOKEN.match(self.text, self.end)
        assert found and found.lastgroup
        self.previous, self.kind, self.token, self.end = self.token, found.lastgroup, found[0].lstrip(), found.end()
        self.count += 1
        if self.count > 4 * MOST_TERMS:
            raise _too_large()
        return self.previous

    def _comparison(self) -> Term:
        term = self._sum()
        if self.token in COMPARISONS:
            term = Term(self._advance(), (term, self._sum()))
            if self.token in COMPARISONS:
                raise BgdiagError(f"{quoted(self.text)} chains comparisons. Write (a < b)*(b < c) for a < b < c.")
        return term

    def _sum(self) -> Term:
        terms = [self._product()]
        while self.token in ("+", "-"):
            terms.append(self._product() if self._advance() == "+" else Term("neg", (self._product(),)))
        return Term("+", tuple(terms)) if len(terms) > 1 else terms[0]

    def _product(self) -> Term:
        terms = [self._signed()]
        while self.token in ("*", "/"):
            terms.append(self._signed() if self._advance() == "*" else Term("inv", (self._signed(),)))
        return Term("*", tuple(terms)) if len(terms) > 1 else terms[0]

    def _signed(self) -> Term:
        self.level += 1
        if self.level > DEEPEST:
            raise _too_large()
        if self.token in ("+", "-"):
            term = self._signed() if self._advance() == "+" else Term("neg", (self._signed(),))
        else:
            term = self._atom()
            if self.token in ("^", "**"):
                self._advance()
                term = Term("^", (term, self._signed()))
        self.level -= 1
        return term

    def _atom(self) -> Term:
        if self.kind == "number":
            value = float(self._advance())
            if math.isinf(value):
                raise BgdiagError(f"{quoted(self.previous)} is too large to compute with. Check its exponent.")
            return Term("number", value=value)
        if self.kind == "name":
            name = self._advance()
            return Term("call", self._bracketed(several=True), name) if self.token == "(" else Term("name", text=name)
        if self.token == "(":
            return self._bracketed(several=False)[0]
        raise self._unexpected()

    def _bracketed(self, several: bool) -> tuple[Term, ...]:
        self._advance()
        terms = [self._comparison()]
        while several and self.token == ",":
            self._advance()
            terms.append(self._comparison())
        if self.token != ")":
            raise self._unexpected()
        self._advance()
        return tuple(terms)

    def _unexpected(self) -> BgdiagError:
        if self.kind == "end":
            return BgdiagError(f"the formula {quoted(self.text)} ends too early. Close each bracket, and finish it.")
        if self.token not in _REMEDIES and (self.kind in ("name", "number") or self.token in ("(", "%")):
            remedy = "Put * between factors. A formula holds no units: make such a quantity a parameter."
        else:
            remedy = _REMEDIES.get(self.token, "A formula is made of names, numbers, brackets and + - * / ^.")
        return BgdiagError(f"{quoted(self.token)} is out of place in the formula {quoted(self.text)}. {remedy}")


_REMEDIES = {
    "±": "Only a quantity has a tolerance: make it a parameter.",
    ",": "Write numbers with a decimal point.",
    "=": "Give the right-hand side only, and compare with ==.",
    **dict.fromkeys(("and", "&"), "A comparison is 1 or 0: write (a < b)*(c < d) for both."),
    **dict.fromkeys(("or", "|"), "A comparison is 1 or 0: write max(a < b, c < d) for either."),
    ")": "Check that the brackets pair up and that none is empty.",
}
