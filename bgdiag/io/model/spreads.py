"""Errors as data sheets state them: a share of the value, a constant, or their sum."""

import re

from bgdiag.io.model.mistakes import Mistakes
from bgdiag.io.model.tree import Node, Text
from bgdiag.units.parsing import Parsed, cycle_factor, mixes_share_and_angle

_PLUS = re.compile(r"(?<=.)(?<![\d.][eE])\+(?![-/])")
_OF_READING = re.compile(r"(?<=%)\s*(of (the )?reading|rdg)$")


def read_spread(
    mistakes: Mistakes, node: Node | None, label: str, unit: Parsed | None, lone_share: bool
) -> tuple[float, float]:
    """The share of the reading and the constant, in `1.5 % + 0.05 V` or either alone."""
    if not (text := mistakes.text(node, label)) or unit is None:
        return 0.0, 0.0
    written = text.text.removeprefix("±").removeprefix("+-").removeprefix("+/-").strip()
    terms = [term.strip() for term in _PLUS.split(written[1:-1] if written[:1] + written[-1:] == "()" else written)]
    sizes: dict[str, float] = {}
    for term in terms:
        amount = mistakes.amount(Text(_OF_READING.sub("", term), text.source), label)
        if amount is None or amount.number == 0:
            continue
        may_be_share = "share" not in sizes and (lone_share or len(terms) > 1 or _OF_READING.search(term))
        fits = amount.written.dimension.matches(unit.dimension) and (amount.written.factors or not unit.factors)
        fits = fits and not mixes_share_and_angle(amount.written, unit)
        if amount.number < 0 or amount.tolerance:
            mistakes.add(text.source, f"{label} is a size. Give it without a sign or a tolerance.")
        elif may_be_share and amount.written.unit.text == "%":
            sizes["share"] = amount.difference
        elif "constant" in sizes:
            mistakes.add(text.source, f"{label} has two constants. Give one, and one share in %.")
        elif fits:
            sizes["constant"] = amount.difference * cycle_factor(amount.written, unit)
        elif unit.factors:
            remedy = "Give it with a unit of that kind, or in %."
            mistakes.add(text.source, f"{label} does not fit the unit {unit.unit.text}. {remedy}")
        else:
            owner, key = ("table", "to") if label.endswith(".tolerance") else ("meter", "unit")
            remedy = f"Add `{key}: {amount.written.unit.text}`."
            mistakes.add(text.source, f"{label} has a unit, but the {owner} has none. {remedy}")
    return sizes.get("share", 0.0), sizes.get("constant", 0.0)
