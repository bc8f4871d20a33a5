"""Units, which stop at the package's edge: inside, all is SI floats.

The module can be called, and then gives a Pint unit or quantity: `30 * units("mL/s")`, `units("20 degC")`.
"""

import re
import sys
from dataclasses import replace
from types import ModuleType
from typing import Any

from bgdiag.errors import BgdiagError
from bgdiag.measure import Unit
from bgdiag.units.dimension import PLAIN, Dimension
from bgdiag.units.names import PINT_BASE, dimension_of_quantity, registry
from bgdiag.units.parsing import Parsed, cycle_factor, is_amount, parse, parse_amount
from bgdiag.wording import quoted

_SHOP_FLOOR = {"C": "degC", "F": "degF", "g": "gravity", "G": "gravity"}


def parse_unit(text: str) -> Unit:
    """The scale and offset that take a value in this unit to SI."""
    return parse(text).unit


def conversion(from_text: str, to_text: str) -> Unit:
    """How to take values in `from_text` to SI, where the model expects `to_text`."""
    wanted = parse(to_text)
    given = _as_meant(from_text.strip(), wanted)
    if {_pressure_zero(given), _pressure_zero(wanted)} == {"a", "g"}:
        raise BgdiagError(f"of {_described(given)} and {_described(wanted)}, one is a gauge pressure. Use one kind.")
    if not given.dimension.matches(wanted.dimension):
        expected = f"{quoted(to_text)} or another unit of its kind" if wanted.factors else "a plain number"
        raise BgdiagError(f"{_described(given)} cannot be converted to {_described(wanted)}. Use {expected}.")
    is_difference = any(named.name.startswith("delta_") for named, _ in wanted.factors)
    scale = given.unit.scale * cycle_factor(given, wanted)
    return replace(given.unit, scale=scale, offset=0.0 if is_difference else given.unit.offset)


def canonical_name(text: str) -> str | None:
    """A unit's full name, `volt` for `V`. None if the text is no unit."""
    try:
        parsed = parse(text)
    except BgdiagError:
        return None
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
                return amount.number * found.scale + found.offset
            value = amount.number
        if hasattr(value, "dimensionality") and hasattr(value, "magnitude"):
            return _quantity_to_si(value, parse(unit.text))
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
    loose = _SHOP_FLOOR.get(text) or re.sub(r"\b(lb|oz)s?\b", r"\1f", text)
    if given.dimension.matches(wanted.dimension) or not parse(loose).dimension.matches(wanted.dimension):
        return given
    return parse(loose)


def _quantity_to_si(value: Any, wanted: Parsed) -> Any:
    dimension = dimension_of_quantity(value)
    if dimension is None or not dimension.matches(wanted.dimension):
        raise BgdiagError(f"'{value.units}' cannot be converted to {_described(wanted)}. Use a unit of that kind.")
    base = "*".join(f"{name}**{power!r}" for name, power in zip(PINT_BASE, dimension.powers, strict=True) if power)
    in_si = _floats(type(value)(_floats(value.magnitude), value.units).to(base or "dimensionless").magnitude)
    if dimension == PLAIN or not (wanted.has_angle or wanted.counts_cycles):
        return in_si
    try:
        return in_si * cycle_factor(parse(format(value.units, "D")), wanted)
    except BgdiagError:  # a unit of the user's own is no frequency that we know
        return in_si


def _floats(value: Any) -> Any:
    import numpy as np

    try:
        if value is None:
            raise TypeError
        numbers = np.asarray(value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise BgdiagError(f"{quoted(repr(value))} is not a quantity. Give one as in '2.5 bar'.") from None
    return numbers if numbers.ndim else float(numbers)


def _pressure_zero(parsed: Parsed) -> str | None:
    """`g` for a unit that says that it is a gauge pressure, `a` for an absolute one."""
    found = re.fullmatch(r"(?:m?bar|psi|kpa)([ag])", parsed.unit.text.lower())
    return found[1] if found else None


def _described(parsed: Parsed) -> str:
    return quoted(parsed.unit.text) if parsed.factors else "a plain number"


def _pint_unit(parsed: Parsed, *, difference: bool = False) -> Any:
    made = registry().Unit("")
    for named, power in parsed.factors:
        name = f"delta_{named.name}" if named.offset and (difference or not parsed.unit.offset) else named.name
        made *= registry().Unit(name) ** (int(power) if power % 1 == 0 else power)
    return made


class _Callable(ModuleType):
    def __call__(self, text: str) -> Any:
        if not is_amount(text):
            return _pint_unit(parse(text))
        amount = parse_amount(text)
        return registry().Quantity(amount.number, _pint_unit(amount.written))


sys.modules[__name__].__class__ = _Callable
