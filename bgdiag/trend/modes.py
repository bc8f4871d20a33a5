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
    """A fault mode whose size can be followed from log to log.

    A leak has two, which differ in their law. It is shown as the flow that it takes, so its `unit` is that of a flow.
    """

    part: str
    definition: Mode
    parameter: Parameter
    unit: Unit
    prior: float

    @property
    def name(self) -> str:
        return f"{self.part}.{self.definition.name}"

    # A factor is pooled as its logarithm. Laws multiply their parameters, so two confounded modes then trade off along
    # a straight line, wherever each log was linearised. Near a factor of zero the logarithm is continued linearly.

    def coordinate(self, distance: float) -> tuple[float, float]:
        """The pooling coordinate of a distance from the model's value, and the distance's derivative by it."""
        if self.definition.kind != "scale" or not (value := self.parameter.value):
            return distance, 1.0
        slope = max(factor := 1 + distance / value, _LEAST_FACTOR)
        return value * (math.log(slope) + factor / slope - 1), slope

    def distance(self, coordinate: Floats) -> tuple[Floats, Floats]:
        """The inverse of `coordinate`: the distance from the model's value, and the same derivative."""
        if self.definition.kind != "scale" or not (value := self.parameter.value):
            return coordinate, np.ones_like(coordinate)
        logarithm = np.clip(coordinate / value, math.log(_LEAST_FACTOR), math.log(LIMIT))
        slope = np.exp(logarithm)
        return value * (slope * (1 + coordinate / value - logarithm) - 1), slope


def wear_modes(network: Network) -> list[WearMode]:
    modes: dict[str, WearMode] = {}
    for part in network.parts.values():
        smooth = [mode for mode in part.modes if not mode.switch]
        for mode in smooth:
            parameter = network.parameters[mode.parameter]
            unit = familiar(mode.effect_unit, network) if mode.effect else parameter.unit
            modes.setdefault(mode.parameter, WearMode(part.name, mode, parameter, unit, part.prior / len(smooth)))
    return list(modes.values())


def limits_of(network: Network, stated: Mapping[str, tuple[str, Source]], given: Mapping[str, Any]) -> dict[str, float]:
    """The limits of wear in SI, by fault mode. Those that are `given` replace those that the model has `stated`."""
    modes, limits, mistakes = {mode.name: mode for mode in wear_modes(network)}, {}, []
    entries = [*((n, text, at.file, at.line) for n, (text, at) in stated.items())]
    for name, value, file, line in (*entries, *((name, value, None, None) for name, value in given.items())):
        try:
            mode = _named(str(name), modes)
            limits[mode.name] = _level(mode, value)
        except BgdiagError as error:
            mistakes.append(Mistake(str(error), file, line))
    if mistakes:
        raise BgdiagError(*mistakes)
    return limits


def _named(name: str, modes: Mapping[str, WearMode]) -> WearMode:
    """The fault mode of this name. A part's name is enough, if the part has only one."""
    own = [key for key, mode in modes.items() if mode.part == name]
    if name in modes or len(own) == 1:
        return modes[name if name in modes else own[0]]
    hint = "" if own else did_you_mean(name, modes)
    remedy = hint or f" Name {listing(own or list(modes), 'or') or 'a suspect part, of which the model has none'}."
    raise BgdiagError(f"a limit is set on {quoted(name)}, which is no fault mode of this model.{remedy}")


def _level(mode: WearMode, value: Any) -> float:
    nominal, what = mode.parameter.value, f"the limit of {mode.name}"
    is_share = isinstance(value, str) and value.strip().endswith("%") and fits(value, Unit())
    if is_share and nominal:
        level = nominal * finite(value, Unit(), what)
    elif is_share and not fits(value, mode.unit):
        raise BgdiagError(f"{what} cannot be a share, as it is zero when healthy. Give it in {mode.unit.text}.")
    else:
        level = finite(value, mode.unit, what)
        level = difference(value, mode.unit) if mode.definition.name == "bias" else level
    if abs(level - nominal) <= 1e-9 * abs(nominal):
        raise BgdiagError(f"{what} is its healthy value. Give the value at which the part is worn out.")
    if (mode.definition.kind == "added" and level < 0) or (mode.definition.kind == "scale" and level * nominal < 0):
        raise BgdiagError(f"{what} has the wrong sign. Give the value at which the part is worn out, not the change.")
    return level
