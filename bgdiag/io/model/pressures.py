"""Absolute pressures in a model whose hydraulic and pneumatic nodes count from the atmosphere."""

from collections.abc import Iterator
from dataclasses import replace

from bgdiag.formula.syntax import Term
from bgdiag.io.model.draft import Draft
from bgdiag.io.model.meters import Reading
from bgdiag.units.parsing import is_amount, parse_amount

_DOMAINS = ("hydraulic", "pneumatic")
_COMPARISONS = ("<", "<=", ">", ">=")


def gauge_variables(draft: Draft) -> set[str]:
    """The efforts of those nodes, and of the stores, sources and resistors that are joined straight to them."""
    nodes = {name for name, element in draft.elements.items() if element.domain in _DOMAINS}
    joined = {b for bond in draft.bonds for a, b in ((bond.tail, bond.head), (bond.head, bond.tail)) if a in nodes}
    ports = {name for name in joined if name in draft.elements and draft.elements[name].kind in ("C", "Se", "Sf", "R")}
    return {f"{name}.e" for name in nodes | ports}


def as_measured(draft: Draft, reading: Reading, gauges: set[str]) -> Reading:
    """A sensor of absolute pressure reads the atmosphere too. Any other there needs a log of gauge pressure."""
    if reading.measures.op != "name" or reading.measures.text not in gauges:
        return reading
    if not reading.unit.is_absolute:
        return replace(reading, sensor=replace(reading.sensor, unit=replace(reading.sensor.unit, gauge=True)))
    with draft.mistakes.at(reading.source, f"{reading.sensor.name}.measures"):
        reading = replace(reading, measures=Term("+", (reading.measures, reading.scope.atmosphere())))
    return reading


def check_zeros(draft: Draft, laws: dict[str, Term], readings: list[Reading], gauges: set[str]) -> None:
    """Outside a part's parameters nothing is converted, so an absolute pressure that meets a node's is refused."""
    absolute = {name for name, unit in draft.written.items() if unit.is_absolute}
    remedy = "Give the gauge pressure, or take the atmosphere off it in a formula."
    formulas = [(draft.elements[name].source, law) for name, law in laws.items()]
    for source, formula in [*formulas, *((r.source, r.measures) for r in readings)] if absolute and gauges else ():
        for pair in _opposed(formula):
            if (one := pair & absolute) and (other := pair & gauges):
                message = f"{min(one)} is an absolute pressure, and {min(other)} is a gauge pressure."
                draft.mistakes.add(source, f"{message} {remedy}")
    for name, element in draft.elements.items():
        if f"{name}.e" not in gauges:
            continue
        held = laws[name].text if element.kind == "Se" and name in laws and laws[name].op == "name" else ""
        given = held in absolute
        if element.initial:
            with draft.mistakes.at(element.initial.source, f"{name}.initial"):
                text = element.initial.text
                start = None if is_amount(text) else element.scope.read(element.initial, element).text
                given |= parse_amount(text).written.is_absolute if start is None else start in absolute
        if given:
            message = f"{name} is given an absolute pressure, and its node has a gauge pressure."
            draft.mistakes.add(element.source, f"{message} {remedy}")
        elif held in draft.written:
            draft.gauge.add(held)


def _opposed(term: Term) -> Iterator[set[str]]:
    """Each two names that are compared, or of which one is taken from the other."""
    if len(term.args) == 2:
        left, right = term.args
        if term.op == "+" and right.op == "neg":
            yield {left.text, right.args[0].text}
        elif term.op in _COMPARISONS:
            yield {left.text, right.text}
    for argument in term.args:
        yield from _opposed(argument)
