"""Single quantities that a script or a command line gives to a simulation."""

import math
from collections.abc import Mapping
from datetime import timedelta
from itertools import islice
from typing import Any

import numpy as np

from bgdiag import units
from bgdiag.common.errors import BgdiagError
from bgdiag.common.measure import Unit
from bgdiag.units.parsing import parse_amount

SECONDS = Unit("s")
_LOOKED_AT = 1000  # items of a list, in search of a quantity


def with_seconds(text: str) -> str:
    """A time as it was typed at a terminal, where a bare number means seconds."""
    return f"{text} s" if text.strip()[-1:] in tuple("0123456789.") else text


def as_quantity(value: Any) -> Any:
    """A duration of Python, NumPy or pandas as a quantity; anything else as it is."""
    if isinstance(value, timedelta):
        return units.quantity(value.total_seconds(), SECONDS)
    if getattr(getattr(value, "dtype", None), "kind", None) == "m":
        return units.quantity(np.asarray(value) / np.timedelta64(1, "s"), SECONDS)
    return _nominal(value)


def quantity_class(*given: Any) -> Any:
    """The class, and so the registry, of the first Pint quantity within these values. None if there is none."""
    for value in given:
        if hasattr(value, "dimensionality") and hasattr(value, "magnitude"):
            return type(_nominal(value))
        inside = value.values() if isinstance(value, Mapping) else value if isinstance(value, list | tuple) else ()
        if found := quantity_class(*islice(inside, _LOOKED_AT)):
            return found
    return None


def in_registry(quantity: Any, kind: Any) -> Any:
    """The quantity as one of the class `kind`, if that is given."""
    return quantity if kind in (None, type(quantity)) else kind(quantity.magnitude, f"{quantity.units:D}")


def _nominal(value: Any) -> Any:
    """A quantity without the tolerance of `plus_minus`."""
    return value.value if hasattr(value, "error") and hasattr(value, "magnitude") else value


def finite(value: Any, unit: Unit, what: str) -> float:
    """Convert one finite quantity to SI. It must have the dimension of `unit`, and `what` names it in an error."""
    number = units.to_si(as_quantity(value), unit, what)
    if np.ndim(number) or not math.isfinite(number):
        raise BgdiagError(f"{what} must be one finite value.")
    return float(number)


def difference(value: Any, unit: Unit) -> float:
    """Convert a difference to SI: a bias of 2 degC is 2 K, not 275 K."""
    number = finite(value, unit, "value")
    if isinstance(value, str):
        return number - parse_amount(value).written.unit.offset
    return number - finite(type(value)(0.0, value.units), unit, "value") if hasattr(value, "units") else number


def fits(value: Any, unit: Unit) -> bool:
    try:
        units.to_si(value, unit, "")
    except BgdiagError:
        return False
    return True
