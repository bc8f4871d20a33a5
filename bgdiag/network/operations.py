"""The functions that compiled laws call. A switch takes a width, within which it is a ramp; at 0 it is exact."""

import math
from collections.abc import Callable

from bgdiag.formula.functions import floor

_LARGEST_EXPONENT = 500.0  # a solver's trial step may go far out of range, and must be able to come back
_NEAR_ZERO = 1e-12  # where a root's slope is infinite, it is taken here instead


def sign(x: float, width: float) -> float:
    return 1.0 if x > width else -1.0 if x < -width else x / width if width else 0.0


def signed_sqrt(x: float, width: float) -> float:
    if x >= width:
        return math.sqrt(x)
    return -math.sqrt(-x) if x <= -width else x / math.sqrt(width) if width else x


def root(x: float, exponent: float, width: float) -> float:
    """A power between 0 and 1. It is 0 below zero, where a solver lands when a tank runs empty."""
    return math.pow(x, exponent) if x > width else 0.0 if x <= 0 else x * math.pow(width, exponent - 1)


def power(x: float, exponent: float) -> float:
    return 0.0 if x < 0 < exponent and exponent % 1 else math.pow(x, exponent)


def slope_power(x: float, exponent: float) -> float:
    """A power in a derivative that guides an iteration, and so must stay finite."""
    return 0.0 if x < 0 and exponent % 1 else math.pow(x or _NEAR_ZERO, exponent)


def above(x: float, width: float) -> float:
    return 1.0 if x > width else 0.0 if x <= -width or not width else 0.5 + 0.5 * x / width


def exp(x: float) -> float:
    return math.exp(min(x, _LARGEST_EXPONENT))


_FROM_MATH = ["log", "sin", "cos", "tan", "asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh"]
_FROM_MATH += ["asinh", "acosh", "atanh"]

# By the name of their SymPy class.
FUNCTIONS: dict[str, Callable[..., float]] = {
    **{name: getattr(math, name) for name in _FROM_MATH},
    "exp": exp,
    "Abs": abs,
    "Floor": floor,
    "Min": min,
    "Max": max,
    "cot": lambda x: 1 / math.tan(x),
    "coth": lambda x: 1 / math.tanh(x),
}
HELPERS = {f.__name__: f for f in (sign, signed_sqrt, root, power, slope_power, above, sum, float)}
