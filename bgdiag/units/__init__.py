"""Units, which stop at the package's edge: inside, all is SI floats.

The module can be called, and then gives a Pint unit or quantity: `30 * units("mL/s")`, `units("20 degC")`.
"""

import math
import re
import sys
from dataclasses import replace
from functools import lru_cache
from types import ModuleType
from typing import Any

from bgdiag.common.arguments import checked
from bgdiag.common.errors import BgdiagError
from bgdiag.common.measure import Unit
from bgdiag.common.wording import quoted
from bgdiag.units.dimension import Dimension
from bgdiag.units.names import AMBIGUOUS, PINT_BASE, USUAL, dimension_of_quantity, registry
from bgdiag.units.parsing import (
    Parsed,
    cycle_factor,
    is_amount,
    mixes_share_and_angle,
    parse,
    parse_amount,
    plain_signs,
    turns_in_doubt,
)

_SHOP_FLOOR = {"C": "degC", "F": "degF", "g": "gravity", "G": "gravity", "mg": "milligravity", "Grad": "degC"}
_SHOP_FLOOR |= {"cps": "cP", "mS": "ms", "uS": "us", "ccm": "cc/min", "nm": "N*m", "Gs": "gravity"}


def parse_unit(text: str) -> Unit:
    """The scale and offset that take a value in this unit to SI."""
    return parse(text).unit


def conversion(from_text: str, to_text: str) -> Unit:
    """How to take values in `from_text` to SI, where the model expects `to_text`."""
    wanted = parse(to_text)
    given = _as_meant(from_text.strip(), wanted)
    if given.dimension.matches(wanted.dimension) and (clash := _other_basis(given, wanted)):
        raise BgdiagError(f"{clash}. Use one kind.")
    if not given.dimension.matches(wanted.dimension) or mixes_share_and_angle(given, wanted):
        expected = f"{quoted(to_text)} or another unit of its kind" if wanted.factors else "a plain number"
        raise BgdiagError(f"{_described(given)} cannot be converted to {_described(wanted)}. Use {expected}.")
    is_difference = any(named.name.startswith("delta_") for named, _ in wanted.factors)
    scale = given.unit.scale * cycle_factor(given, wanted)
    return replace(given.unit, scale=scale, offset=0.0 if is_difference else given.unit.offset)


def unit_change(source: str, target: str) -> Unit | None:
    """What turns values in one unit into the other, or None if nothing does."""
    try:
        given, wanted = conversion(source, target), parse_unit(target)
    except BgdiagError:
        return None
    return Unit(target, given.scale / wanted.scale, (given.offset - wanted.offset) / wanted.scale)


def ambiguity(logged: str, modelled: str, *, gauge: bool = False) -> str:
    """Why a log's unit does not settle the values in the model's, with the remedy. Empty if it does.

    With `gauge` the model needs a gauge pressure, though its unit may not say so.
    """
    if (name := logged.partition("/")[0]) in AMBIGUOUS:
        return f"that has several meanings. Write {AMBIGUOUS[name]} in the log."
    try:
        given, wanted = parse(logged), parse(modelled)
    except BgdiagError:
        return ""
    if not given.dimension.matches(wanted.dimension) or given.unit == wanted.unit:
        return ""
    zeros = ["absolute" if unit.unit.text.lower() in ("atm", "torr") else "" for unit in (given, wanted)]
    if gauge and (given.is_absolute or zeros[0]):
        marked = logged if given.is_absolute else "bara"
        return (
            "that is an absolute pressure, and the model's node has a gauge pressure. "
            f"Write `unit: {marked}` in the model, which then allows for the atmosphere."
        )
    if clash := _other_basis(given, wanted, (zeros[0], zeros[1])):
        return f"{clash}. Write `unit: {logged}` in the model, and allow for the difference in its formulas."
    if is_per_second(logged) and wanted.has_angle and wanted.unit.scale not in (1, math.tau):
        return "that may count turns or radians. Say which with `unit: rev/s` or `unit: rad/s` in the model."
    if turns_in_doubt(given, wanted) and given.factors and not given.is_share and not is_per_second(logged):
        return f"that may count turns or radians. Write the log's unit in full, as in {modelled}."
    if re.match("n[lL]/", logged) and wanted.unit.scale > 1e4 * given.unit.scale:
        return f"that may be N{logged[1:]} or nanoliters. Write the one that is meant in the log."
    return ""


def is_temperature(text: str) -> bool:
    """Whether it is a unit of temperature, of which a share would depend on the scale's zero."""
    return unit_change(text, "K") is not None and text not in _SHOP_FLOOR


def is_per_second(text: str) -> bool:
    return bool(re.fullmatch(r"1? ?/ ?s(?:ec)?|s(?:ec)?(?:\^|\*\*)?\(?-1\)?", plain_signs(text)))


@lru_cache(maxsize=1024)
def is_usual(text: str) -> bool:
    """Whether it is a unit, and unlikely to be meant as a word or a letter."""
    try:
        factors = parse(text).factors
    except BgdiagError:
        return False
    wordlike = all(word.islower() or word.istitle() for word in re.findall(r"[^\W\d]+", text)) and "/" not in text
    return text not in ("U", "r") and bool(factors) and (not wordlike or all(n.name in USUAL for n, _ in factors))


def canonical_name(text: str) -> str | None:
    """A unit's full name, `volt` for `V`. None if the text is no unit. One whose meaning depends on its use stays."""
    try:
        parsed = parse(text)
    except BgdiagError:
        return None
    if text in _SHOP_FLOOR or parsed.basis in ("normal", "standard"):
        return text
    if len(parsed.factors) == 1 and parsed.factors[0][1] == 1:
        return parsed.factors[0][0].name
    return str(_pint_unit(parsed)) if parsed.factors else None


def to_si(value: Any, unit: Unit, what: str) -> Any:
    """A text such as `20 mL/s`, or a Pint quantity of any registry, as a float or an array in SI.

    It must have the dimension of `unit`. `what` names it in an error.
    """
    try:
        if isinstance(value, str):
            amount = parse_amount(value)
            if amount.written.factors:
                found = conversion(amount.written.unit.text, unit.text)
                _check_meaning(amount.written, unit)
                return amount.number * found.scale + found.offset
            value = amount.number
        if hasattr(value, "dimensionality") and hasattr(value, "magnitude"):
            return _quantity_to_si(value, unit)
        numbers = _floats(value)
        if parse(unit.text).factors:
            raise BgdiagError(f"a bare number has no unit. Give a quantity, such as '1.5 {unit.text}'.")
        return numbers
    except BgdiagError as error:
        raise BgdiagError(f"{what}: {error}") from None


def quantity(si_values: Any, unit: Unit) -> Any:
    """SI values as a Pint quantity in `unit`."""
    in_pint = _pint_unit(parse(unit.text), difference=not unit.offset)
    return registry().Quantity((si_values - unit.offset) / unit.scale, in_pint)


def si_unit(dimension: Dimension) -> Unit:
    return Unit(str(dimension))


def _as_meant(text: str, wanted: Parsed) -> Parsed:
    """Where nothing else fits, `C` is no coulomb, `g` no gram, and the `lb` of `lb-ft` no mass."""
    given = parse(text)
    loose = _SHOP_FLOOR.get(text) or re.sub(r"\b(lb|oz|kg)s?\b", r"\1f", text)
    if given.dimension.matches(wanted.dimension) or not parse(loose).dimension.matches(wanted.dimension):
        return given
    return parse(loose)


def _check_meaning(given: Parsed, unit: Unit) -> None:
    """The guards of the model file, for a value that is given in its place."""
    wanted = parse(unit.text)
    if mixes_share_and_angle(given, wanted):
        raise BgdiagError(f"{_described(given)} cannot be converted to {_described(wanted)}. Use a unit of that kind.")
    if given.factors and turns_in_doubt(given, wanted):
        raise BgdiagError(f"{_described(given)} may count turns or radians. Use a unit such as {unit.text}.")
    if unit.gauge and given.is_absolute:
        raise BgdiagError(f"{_described(given)} is an absolute pressure. Give the gauge pressure, in {unit.text}.")


def _quantity_to_si(value: Any, unit: Unit) -> Any:
    dimension, wanted = dimension_of_quantity(value), parse(unit.text)
    if dimension is None or not dimension.matches(wanted.dimension):
        raise BgdiagError(f"'{value.units}' cannot be converted to {_described(wanted)}. Use a unit of that kind.")
    base = "*".join(f"{name}**{power!r}" for name, power in zip(PINT_BASE, dimension.powers, strict=True) if power)
    in_si = _floats(type(value)(_floats(value.magnitude), value.units).to(base or "dimensionless").magnitude)
    if not (wanted.has_angle or wanted.counts_cycles or wanted.is_share):
        return in_si
    try:
        given = parse(format(value.units, "D"))
    except BgdiagError:  # a unit of the user's own is no frequency that we know
        return in_si
    _check_meaning(given, unit)
    return in_si * cycle_factor(given, wanted)


def _floats(value: Any) -> Any:
    import numpy as np

    try:
        if value is None:
            raise TypeError
        numbers = np.asarray(value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise BgdiagError(f"{quoted(repr(value))} is not a quantity. Give one as in '2.5 bar'.") from None
    return numbers if numbers.ndim else float(numbers)


def _other_basis(given: Parsed, wanted: Parsed, unmarked: tuple[str, str] = ("", "")) -> str:
    """A pressure that does not say where its zero is suits either kind. A plain volume is no normal one."""
    bases = given.basis or unmarked[0], wanted.basis or unmarked[1]
    if set(bases) == {"absolute", "gauge"}:
        return f"{_described(given)} is {bases[0]} pressure, and {_described(wanted)} is {bases[1]} pressure"
    if bases[0] != bases[1] and {"normal", "standard"}.intersection(bases):
        kinds = [f"gas at {basis} conditions" if basis else "the actual volume" for basis in bases]
        return f"{_described(given)} counts {kinds[0]}, and {_described(wanted)} {kinds[1]}"
    return ""


def _described(parsed: Parsed) -> str:
    return quoted(parsed.unit.text) if parsed.factors else "a plain number"


def _pint_unit(parsed: Parsed, *, difference: bool = False) -> Any:
    made = registry().Unit("")
    for named, power in parsed.factors:
        name = f"delta_{named.name}" if named.offset and (difference or not parsed.unit.offset) else named.name
        made *= registry().Unit(name) ** (int(power) if power % 1 == 0 else power)
    return made


class _Callable(ModuleType):
    @checked
    def __call__(self, text: str) -> Any:
        if not is_amount(text):
            return _pint_unit(parse(text))
        amount = parse_amount(text)
        return registry().Quantity(amount.number, _pint_unit(amount.written))


sys.modules[__name__].__class__ = _Callable
