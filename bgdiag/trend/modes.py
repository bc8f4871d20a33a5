"""The fault modes that have a size, and the limits that a user sets on them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bgdiag.bondgraph.graph import Source
from bgdiag.common.arrays import Floats
from bgdiag.common.errors import BgdiagError, Mistake, did_you_mean
from bgdiag.common.measure import Unit
from bgdiag.common.wording import listing, quoted
from bgdiag.estimation.units import familiar
from bgdiag.network.continuous import LIMIT, Mode, Network, Parameter
from bgdiag.simulation.quantities import difference, finite, fits

_LEAST_FACTOR = 0.2


@dataclass(frozen=True)
class WearMode:
    """A leak has two, which differ in their law. It is shown as the flow that it takes, so `unit` is that of a flow."""

    part: str
    mode: Mode
    parameter: Parameter
    unit: Unit
    prior: float

    @property
    def name(self) -> str:
        return f"{self.part}.{self.mode.name}"

    # Logs are pooled in a coordinate that is logarithmic for a factor. Laws multiply their parameters, so two ways that
    # look alike then do so along a straight line, wherever each log was linearised. Near zero it goes on straight.

    def coordinate(self, distance: float) -> tuple[float, float]:
        """Of a distance from the model's value; and how far that distance moves with it."""
        if self.mode.kind != "scale" or not (value := self.parameter.value):
            return distance, 1.0
        slope = max(factor := 1 + distance / value, _LEAST_FACTOR)
        return value * (math.log(slope) + factor / slope - 1), slope

    def distance(self, coordinate: Floats) -> tuple[Floats, Floats]:
        """The inverse, with the same slope."""
        if self.mode.kind != "scale" or not (value := self.parameter.value):
            return coordinate, np.ones_like(coordinate)
        logarithm = np.clip(coordinate / value, math.log(_LEAST_FACTOR), math.log(LIMIT))
        slope = np.exp(logarithm)
        return value * (slope * (1 + coordinate / value - logarithm) - 1), slope


def wear_modes(network: Network) -> list[WearMode]:
    ways: dict[str, WearMode] = {}
    for part in network.parts.values():
        modes = [mode for mode in part.modes if not mode.switch]
        for mode in modes:
            parameter = network.parameters[mode.parameter]
            unit = familiar(mode.effect_unit, network) if mode.effect else parameter.unit
            ways.setdefault(mode.parameter, WearMode(part.name, mode, parameter, unit, part.prior / len(modes)))
    return list(ways.values())


def limits_of(network: Network, stated: Mapping[str, tuple[str, Source]], given: Mapping[str, Any]) -> dict[str, float]:
    """By name, in SI: those that the model states, and over them those that are given."""
    ways, limits, mistakes = {way.name: way for way in wear_modes(network)}, {}, []
    entries = [*((n, text, at.file, at.line) for n, (text, at) in stated.items())]
    for name, value, file, line in (*entries, *((name, value, None, None) for name, value in given.items())):
        try:
            way = _named(str(name), ways)
            limits[way.name] = _level(way, value)
        except BgdiagError as error:
            mistakes.append(Mistake(str(error), file, line))
    if mistakes:
        raise BgdiagError(*mistakes)
    return limits


def _named(name: str, ways: Mapping[str, WearMode]) -> WearMode:
    """A part's name is enough, if it can wear in only one way."""
    own = [key for key, way in ways.items() if way.part == name]
    if name in ways or len(own) == 1:
        return ways[name if name in ways else own[0]]
    hint = "" if own else did_you_mean(name, ways)
    remedy = hint or f" Name {listing(own or list(ways), 'or') or 'a suspect part, of which the model has none'}."
    raise BgdiagError(f"a limit is set on {quoted(name)}, which is no fault mode of this model.{remedy}")


def _level(way: WearMode, value: Any) -> float:
    nominal, what = way.parameter.value, f"the limit of {way.name}"
    is_share = isinstance(value, str) and value.strip().endswith("%") and fits(value, Unit())
    if is_share and nominal:
        level = nominal * finite(value, Unit(), what)
    elif is_share and not fits(value, way.unit):
        raise BgdiagError(f"{what} cannot be a share, as it is zero when healthy. Give it in {way.unit.text}.")
    else:
        level = finite(value, way.unit, what)
        level = difference(value, way.unit) if way.mode.name == "bias" else level
    if abs(level - nominal) <= 1e-9 * abs(nominal):
        raise BgdiagError(f"{what} is its healthy value. Give the value at which the part is worn out.")
    if (way.mode.kind == "added" and level < 0) or (way.mode.kind == "scale" and level * nominal < 0):
        raise BgdiagError(f"{what} has the wrong sign. Give the value at which the part is worn out, not the change.")
    return level
