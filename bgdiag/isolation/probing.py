"""Where to measure next: the probe with the most expected information for its cost.

`best_probe` takes the chances of each probe's outcomes, from wherever they come. `splitting` gets them as Roos does,
from a focus and the probe's dependency sets alone.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from bgdiag.network.bits import members

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Probe:
    """A measurement that could be taken."""

    name: str
    outcomes: Sequence[float]  # the chance of each, or weights in proportion to it
    cost: float = 1.0
    ambiguity: float = 0.0  # in bits: how uncertain the outcome would still be if the fault were known

    @property
    def information(self) -> float:
        """What the outcome is expected to tell about the fault, in bits."""
        return entropy(self.outcomes) - self.ambiguity


def best_probe(probes: Iterable[Probe], *, least: float = _ROUNDING) -> str | None:
    """The first of the probes that tell most for their cost. None if none tells more than `least` bits."""
    best, record = None, 0.0
    for probe in probes:
        information = probe.information
        worth = information / max(probe.cost, _ROUNDING)
        if information > least and worth > record * (1 + _ROUNDING):
            best, record = probe.name, worth
    return best


def splitting(
    name: str, focus: int, focused: int, mask_free: int, *, priors: Sequence[float] | None = None, cost: float = 1.0
) -> Probe:
    """A probe, inside the focus or not, that confirms or conflicts. Without `priors` the best one halves the focus.

    Between the bounds lie faults that may or may not show, and they are taken to show half the time.
    """
    low, high = confirmation_bounds(focus, focused, mask_free, priors)
    confirms = (low + high) / 2
    return Probe(name, (confirms, 1 - confirms), cost, ambiguity=high - low)


def confirmation_bounds(
    focus: int, focused: int, mask_free: int, priors: Sequence[float] | None = None
) -> tuple[float, float]:
    """The least and greatest chance that a probe with these sets confirms, given a fault in the focus."""
    whole, low, high = (
        parts.bit_count() if priors is None else chance_of_fault(parts, priors)
        for parts in (focus, focus & ~focused, focus & ~mask_free)
    )
    return (low / whole, high / whole) if whole else (1.0, 1.0)


def chance_of_fault(parts: int, priors: Sequence[float]) -> float:
    """The prior probability that one or more of the parts is broken, without rounding small priors away."""
    return -math.expm1(sum(math.log1p(-priors[p]) if priors[p] < 1 else -math.inf for p in members(parts)))


def entropy(weights: Sequence[float]) -> float:
    """In bits, of outcomes whose chances are in proportion to the weights."""
    total = sum(weights)
    return -sum(chance * math.log2(chance) for weight in weights if weight > 0 and (chance := weight / total))
