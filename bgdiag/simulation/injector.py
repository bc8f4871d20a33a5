"""Putting faults into a simulation: each becomes the course of a parameter, or a sensor that freezes."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import sympy

from bgdiag.arrays import Floats
from bgdiag.errors import BgdiagError, did_you_mean
from bgdiag.formula.functions import symbol
from bgdiag.measure import Unit
from bgdiag.network.continuous import Mode, Network, Part
from bgdiag.network.derivatives import partial
from bgdiag.simulation.courses import Ramps
from bgdiag.simulation.injection import Injection
from bgdiag.simulation.quantities import SECONDS, difference, finite, fits
from bgdiag.wording import listing, quoted

_COURSES = ("abrupt", "gradual", "intermittent")
_MOST_SPELLS = 100_000


@dataclass(frozen=True)
class Freeze:
    """A sensor that is stuck, wherever `course` is 1: at `value`, or else at what it read just then."""

    sensor: str
    course: Ramps
    value: float | None
    noisy: bool

    def apply(self, times: Floats, reading: Floats, noise: Floats) -> tuple[Floats, Floats]:
        stuck = self.course.at(times) > 0
        began = np.maximum.accumulate(np.where(stuck & ~np.roll(stuck, 1), np.arange(len(times)), 0))
        frozen = reading[began] if self.value is None else self.value
        return np.where(stuck, frozen, reading), noise if self.noisy else np.where(stuck, 0.0, noise)


class Injector:
    """Turns injections into the courses of parameters. `healthy` gives a formula as it would be without any."""

    def __init__(
        self,
        network: Network,
        times: Floats,
        parameters: Mapping[str, float],
        healthy: Callable[[sympy.Expr], Floats],
        random: np.random.Generator,
    ) -> None:
        self.network, self.times, self.parameters = network, times, parameters
        self.healthy, self.random = healthy, random
        self.courses: dict[str, Ramps] = {}
        self.freezes: list[Freeze] = []

    def add(self, fault: Injection) -> None:
        try:
            part, way = self._find(fault.what)
            if fault.factor is not None and fault.value is not None:
                raise BgdiagError("give a factor or a value, not both.")
            if way == "unknown":
                self._wander(fault, part)
            elif way == "stuck":
                self._freeze(fault, part)
            else:
                mode, size = self._size(fault, [mode for mode in part.modes if way in _names(mode)])
                before = self.parameters[mode.parameter]
                self._set(mode.parameter, self._share(fault).scaled(size - before, before))
        except BgdiagError as error:
            raise BgdiagError(f"the fault {quoted(str(fault.what))}: {error}") from None

    def _find(self, what: str) -> tuple[Part, str]:
        parts = self.network.parts
        name, _, way = (what, "", "") if what in parts or "." not in what else what.rpartition(".")
        if name not in parts:
            if within := [part for part in parts if part.startswith(f"{name}.")]:
                raise BgdiagError(f"{name} has several laws. Choose one of {listing(within, 'or')}.")
            remedy = "A junction needs 'suspect: true' to be one, and a part must not say 'suspect: false'."
            raise BgdiagError(f"{quoted(name)} is no suspect.{did_you_mean(name, parts)} {remedy}")
        ways = list(dict.fromkeys(known for mode in parts[name].modes for known in _names(mode)))
        if not way and len({mode.name for mode in parts[name].modes}) == 1:
            way = ways[0]
        if way not in (*ways, "unknown"):
            raise BgdiagError(f"choose one of {listing([f'{name}.{known}' for known in (*ways, 'unknown')], 'or')}.")
        return parts[name], way

    def _set(self, parameter: str, course: Ramps) -> None:
        if parameter in self.courses:
            raise BgdiagError("another fault changes the same parameter. Keep one of them.")
        self.courses[parameter] = course

    def _size(self, fault: Injection, modes: list[Mode]) -> tuple[Mode, float]:
        """The value of the parameter in the fault."""
        mode = modes[0]
        before, unit = self.parameters[mode.parameter], self.network.parameters[mode.parameter].unit
        if fault.value is None:
            if fault.factor is None or before == 0:
                needs = (
                    "a factor or a value"
                    if before
                    else f"a value, such as 'value=2 {(mode.effect_unit.text or unit.text)}'"
                )
                raise BgdiagError(f"it needs {needs}.")
            return mode, before * finite(fault.factor, Unit(), "factor")
        if mode.kind != "added":
            return mode, difference(fault.value, unit) if ":" in mode.parameter else finite(fault.value, unit, "value")
        mode, size = self._loss(fault, modes)
        if size < 0:
            raise BgdiagError(f"a {mode.name} cannot be negative. Give a positive value.")
        return mode, size

    def _loss(self, fault: Injection, modes: list[Mode]) -> tuple[Mode, float]:
        """A value is either the coefficient, or else the mean loss that it would cause in the healthy run."""
        for mode in modes:
            unit = self.network.parameters[mode.parameter].unit
            if unit.text and fits(fault.value, unit) and not fits(fault.value, mode.effect_unit):
                return mode, finite(fault.value, unit, "value")
        mode = modes[0]
        loss = finite(fault.value, mode.effect_unit, "value")
        drive = abs(self.healthy(partial(self.network.components[str(mode.effect)].law, symbol(mode.parameter))))
        drive = drive[self.times >= self._onset(fault)]
        if not drive.any():
            raise BgdiagError(f"nothing drives a {mode.name} there from the onset on. Choose other inputs.")
        return mode, loss / float(drive.mean())

    def _freeze(self, fault: Injection, part: Part) -> None:
        if fault.factor is not None or fault.course == "gradual":
            raise BgdiagError("a sensor sticks at once, and at a value. Leave out the factor and the gradual course.")
        unit = self.network.sensors[part.name].unit
        value = None if fault.value is None else finite(fault.value, unit, "value")
        self.freezes.append(Freeze(part.name, self._share(fault), value, fault.noisy))

    def _wander(self, fault: Injection, part: Part) -> None:
        """An unknown fault: parameters that swing at random, as in no listed way to fail."""
        if fault.course != "abrupt":
            raise BgdiagError("an unknown fault wanders at random, and has no course. Leave that out.")
        knots = np.linspace(self._onset(fault), self.times[-1], 25)
        scaled = [mode for mode in part.modes if mode.kind == "scale" and part.name not in self.network.sensors]
        for mode in scaled or part.modes[:1]:
            swing = np.append(0.0, self.random.uniform(0.3, 1, 24) * (-1) ** np.arange(24))
            before = self.parameters[mode.parameter]
            if scaled:
                factor = finite(2.0 if fault.factor is None else fault.factor, Unit(), "factor")
                if fault.value is not None or factor <= 0:
                    raise BgdiagError("its size is a factor above 0, by which the part's parameters swing at most.")
                values = before * factor**swing
            else:
                values = before + (self._size(fault, [mode])[1] - before) * (abs(swing) if mode.effect else swing)
            self._set(mode.parameter, Ramps.through(knots, values, linear=True))

    def _onset(self, fault: Injection) -> float:
        first, last = float(self.times[0]), float(self.times[-1])
        onset = first if fault.onset is None else finite(fault.onset, SECONDS, "onset")
        if not first <= onset < last:
            raise BgdiagError(f"its onset, {onset:g} s, is outside the run. Choose one from {first:g} to {last:g} s.")
        return onset

    def _share(self, fault: Injection) -> Ramps:
        """How much of the fault there is: from 0 to 1."""
        if fault.course not in _COURSES:
            raise BgdiagError(f"there is no course {quoted(str(fault.course))}. Use {listing(_COURSES, 'or')}.")
        onset = self._onset(fault)
        rest = float(self.times[-1]) - onset
        if fault.duration is None:
            duration = {"abrupt": math.inf, "gradual": rest, "intermittent": rest / 9}[fault.course]
        else:
            duration = finite(fault.duration, SECONDS, "duration")
        if duration < rest / _MOST_SPELLS:
            raise BgdiagError(f"its duration is too short. Give at least {rest / _MOST_SPELLS:.2g} s.")
        if fault.course == "gradual":
            return Ramps.through([onset, onset + duration], [0, 1], linear=True)
        spells = math.ceil(rest / duration - 1e-9) if fault.course == "intermittent" else 1 + (duration < rest)
        knots = [self.times[0] - 1, onset, *(onset + duration * np.arange(1, spells))]
        return Ramps.through(knots, [spell % 2 for spell in range(len(knots))], linear=False)


def _names(mode: Mode) -> tuple[str, ...]:
    """The two kinds of leak share a name, and are told apart by their parameters."""
    return (mode.name, mode.parameter.rpartition(".")[2]) if mode.kind == "added" else (mode.name,)
