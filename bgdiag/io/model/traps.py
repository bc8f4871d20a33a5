"""Values whose dimension is right but whose meaning is in doubt: Hz for a speed, degC for a difference, 5 for 5 %."""

import math
import operator
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from bgdiag.common.errors import BgdiagError, Mistake
from bgdiag.formula.dimensions import Inference
from bgdiag.formula.syntax import Term
from bgdiag.formula.trees import constant
from bgdiag.io.model.draft import Draft
from bgdiag.io.model.meters import Reading
from bgdiag.units.parsing import is_amount, mixes_share_and_angle, parse, parse_amount

_TORQUE = parse("N*m").dimension
_SPEED = "which may mean turns or radians. Write rev/s, rpm or rad/s."
_BOUNDS = {
    "least": (operator.ge, "at least"),
    "above": (operator.gt, "above"),
    "most": (operator.le, "at most"),
    "below": (operator.lt, "below"),
}


def check_bounds(draft: Draft, constants: dict[str, float]) -> None:
    """A part's law holds only within its parameters' bounds. What calibration has fitted may lie a little beyond."""
    for value, scope, key, bound, source in draft.bounded:
        with suppress(BgdiagError):  # a formula's own mistake is reported where it is read
            term, (holds, words) = value.resolve(), _BOUNDS[key]
            limit = parse_amount(bound.text).si if is_amount(bound.text) else constant(scope.read(bound), constants)
            number = constant(term, constants)
            if number is None or limit is None or holds(number, limit):
                continue
            if not (draft.calibrated and any(draft.parameters[name].tolerance for name in term.names())):
                bare = term.text in draft.written and not draft.written[term.text].factors
                share = f"If you mean {number:g} %, write that." if bare and holds(number / 100, limit) else ""
                draft.mistakes.add(source, f"{value.name} must be {words} {bound.text}. {share or 'Check its value.'}")


def check_traps(draft: Draft, laws: dict[str, Term], readings: list[Reading], solver: Inference) -> None:
    def is_shaft_speed(name: str) -> bool:
        return name.endswith(".f") and solver.known(solver.of_name(name[:-1] + "e")) == _TORQUE

    frequencies = {name for name, unit in draft.written.items() if unit.counts_cycles}
    for name, law in laws.items() if frequencies else ():
        element, names = draft.elements[name], set(law.names())
        turns = any(is_shaft_speed(n) or (n in draft.written and draft.written[n].has_angle) for n in names)
        drives = element.kind == "Sf" and is_shaft_speed(f"{name}.f")
        if (turns or drives) and not any(map(_is_turn, _numbers(law))):
            for frequency in sorted(frequencies.intersection(_factors(law))):
                text = draft.written[frequency].unit.text
                draft.mistakes.add(
                    element.source, f"{name} takes {frequency} for a speed, but it is in {text}, {_SPEED}"
                )
    _count_turns(draft, laws, solver)
    for reading in readings:
        name, unit = reading.sensor.name, reading.unit
        if unit.counts_cycles and is_shaft_speed(reading.measures.text):
            draft.mistakes.add(reading.source, f"{name} measures a speed in {unit.unit.text}, {_SPEED}")
        if (written := draft.written.get(reading.measures.text)) and mixes_share_and_angle(written, unit):
            message = f"{name} is in {unit.unit.text}, and {reading.measures.text} in {written.unit.text}."
            draft.mistakes.add(reading.source, f"{message} Scale the one to the other in `measures`.")
        if unit.unit.offset and _is_difference(draft, reading.measures):
            message = f"{name} measures a difference, but {unit.unit.text} counts from its own zero."
            draft.mistakes.add(reading.source, f"{message} Write `unit: delta_degC`, or `unit: K`.")


def _count_turns(draft: Draft, laws: dict[str, Term], solver: Inference) -> None:
    """On a shaft, a data sheet's `N*m/(1/min)` is per turn, unless the law has a frequency or a 2π of its own."""
    written = {name: draft.written[name] for name in draft.parameters if name in draft.written}
    doubtful = {name for name, unit in written.items() if not unit.counts_cycles and unit.in_turns is not unit}
    for element, law in laws.items() if doubtful else ():
        names = set(law.names())
        efforts = [f"{element}.e{port}" for port in ("", "1", "2")] + [n[:-1] + "e" for n in names if n.endswith(".f")]
        units = [draft.written[name] for name in names if name in draft.written]
        on_shaft = any(solver.known(draft.forms[e]) == _TORQUE for e in efforts if e in draft.forms)
        own = any(unit.counts_cycles for unit in units) or any(map(_is_turn, _numbers(law)))
        for name in sorted(doubtful & names) if (on_shaft or any(u.has_angle for u in units)) and not own else ():
            doubtful.remove(name)
            old, unit = draft.parameters[name], written[name].in_turns.unit
            factor = unit.scale / old.unit.scale
            draft.parameters[name] = replace(old, value=old.value * factor, tolerance=old.tolerance * factor, unit=unit)
            message = f"{name} is in {old.unit.text}, which is read as {unit.text}. Write that, or use rad/s."
            warnings.warn(str(Mistake(message, draft.sources[name].file, draft.sources[name].line)), stacklevel=1)


def _factors(term: Term) -> Iterator[str]:
    """The names that scale a term; those within a sine or the like do not."""
    if term.op == "name":
        yield term.text
    elif term.op != "call" or term.text in ("min", "max", "abs", "if"):
        for arg in term.args:
            yield from _factors(arg)


def _numbers(term: Term) -> Iterator[float]:
    yield term.value
    for arg in term.args:
        yield from _numbers(arg)


def _is_turn(number: float) -> bool:
    return any(math.isclose(number, angle, rel_tol=1e-2) for angle in (math.pi, math.tau))


def _is_difference(draft: Draft, term: Term) -> bool:
    def is_temperature(side: Term) -> bool:
        return side.op == "name" and (side.text not in draft.written or bool(draft.written[side.text].unit.offset))

    if term.op != "+" or len(term.args) != 2 or term.args[1].op != "neg":
        return False
    return is_temperature(term.args[0]) and is_temperature(term.args[1].args[0])
