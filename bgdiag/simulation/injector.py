"""Putting faults into a simulation: each becomes the course of a parameter, or a meter that misreads."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import sympy

from bgdiag.common.arrays import Floats
from bgdiag.common.errors import BgdiagError, did_you_mean
from bgdiag.common.measure import Unit
from bgdiag.common.wording import listing, quoted
from bgdiag.formula.functions import symbol
from bgdiag.network.continuous import LIMIT, Input, Mode, Network, Part
from bgdiag.network.derivatives import partial
from bgdiag.network.fault_modes import STUCK, follower_of, further_modes, position_of, with_fault_modes
from bgdiag.simulation.courses import Ramps
from bgdiag.simulation.injection import Injection
from bgdiag.simulation.quantities import SECONDS, difference, finite, fits

_COURSES = ("abrupt", "gradual", "intermittent")
_MOST_EPISODES = 100_000
_QUICK = 0.02  # of a row: how long a part that is not slow takes to follow its command


@dataclass(frozen=True)
class Freeze:
    """A meter that is stuck, wherever `course` is 1: at `value`, or else at what it read just then."""

    variable: str
    course: Ramps
    value: float | None
    noisy: bool

    def apply(self, times: Floats, reading: Floats, noise: Floats) -> tuple[Floats, Floats]:
        stuck = self.course.at(times) > 0
        began = np.maximum.accumulate(np.where(stuck & ~np.roll(stuck, 1), np.arange(len(times)), 0))
        frozen = reading[began] if self.value is None else self.value
        return np.where(stuck, frozen, reading), noise if self.noisy else np.where(stuck, 0.0, noise)


@dataclass(frozen=True)
class Distortion:
    """An input's meter with a bias, or else a gain that counts from `zero`. The rig feels the input as it was given."""

    variable: str
    course: Ramps
    zero: float | None

    def apply(self, times: Floats, reading: Floats, noise: Floats) -> tuple[Floats, Floats]:
        size = self.course.at(times)
        return reading + size if self.zero is None else (reading - self.zero) * size + self.zero, noise


Misreading = Freeze | Distortion


class Injector:
    """Turns injections into the courses of parameters. `healthy` gives a formula as it would be without any.

    A fault mode that the network lacks is put into it, and may add to its `parameters` and its states.
    """

    def __init__(
        self,
        network: Network,
        times: Floats,
        parameters: Mapping[str, float],
        healthy: Callable[[sympy.Expr], Floats],
        random: np.random.Generator,
    ) -> None:
        self.network, self.times, self.parameters = network, times, dict(parameters)
        self.healthy, self.random = healthy, random
        self.courses: dict[str, Ramps] = {}
        self.misreadings: list[Misreading] = []
        self._rig = network
        self._further: dict[str, list[str]] = {}

    def add(self, fault: Injection) -> None:
        try:
            part, mode_name = self._find(fault.what)
            if fault.factor is not None and fault.value is not None:
                raise BgdiagError("give a factor or a value, not both.")
            if mode_name == "unknown":
                self._wander(fault, part)
            elif mode_name == STUCK and not part.command:
                self._freeze(fault, part)
            elif part.command and mode_name in (STUCK, *part.command.settings):
                self._stick(fault, part, mode_name)
            elif limited := [mode for mode in part.modes if mode_name in mode.limits]:
                self._to_limit(fault, part, limited[0], mode_name)
            else:
                if mode_name == "drift":
                    fault, mode_name = replace(fault, course="gradual"), "bias"
                named = [mode for mode in part.modes if mode_name in _names(mode)]
                mode, size = self._size(fault, named or [self._put_in(part, mode_name)])
                before = self.parameters[mode.parameter]
                self._set(part, mode, self._share(fault).scaled(size - before, before))
        except BgdiagError as error:
            raise BgdiagError(f"the fault {quoted(str(fault.what))}: {error}") from None

    def start(self, healthy: Floats) -> Floats:
        """The starting state, with that of each part that now trails its command."""
        trailing = {follower_of(name): self._rig.parts[name] for name in self._further}
        added = list(self.network.integrators)[len(healthy) :]
        return np.append(healthy, [self.healthy(symbol(position_of(trailing[state])))[0] for state in added])

    def _find(self, what: str) -> tuple[Part, str]:
        parts = self._rig.parts
        name, _, mode_name = (what, "", "") if what in parts or "." not in what else what.rpartition(".")
        mode_name = mode_name.replace(" ", "_").removeprefix("stuck_")
        if name not in parts:
            within = [part for part in parts if part.startswith(f"{name}.")]
            able = [part for part in within if mode_name in self._mode_names(parts[part])]
            # Of several that could stick or open, the first acts for the whole. A parameter's name must be clear.
            if able and not (able[1:] and mode_name in ("unknown", *(mode.name for mode in parts[able[0]].modes))):
                return parts[able[0]], mode_name
            if within:
                raise BgdiagError(f"{name} has several laws. Choose one of {listing(within, 'or')}.")
            remedy = "A junction or an input needs 'suspect: true' to be one, and a part must not say 'suspect: false'."
            raise BgdiagError(f"{quoted(name)} is no suspect.{did_you_mean(name, parts)} {remedy}")
        mode_names = self._mode_names(parts[name])
        if not mode_name and len({mode.name for mode in parts[name].modes}) == 1:
            mode_name = mode_names[0]
        if mode_name not in mode_names:
            raise BgdiagError(f"choose one of {listing([f'{name}.{known}' for known in mode_names], 'or', most=20)}.")
        return parts[name], mode_name

    def _mode_names(self, part: Part) -> list[str]:
        mode_names = [name for mode in part.modes for name in _names(mode)]
        mode_names += [limit for mode in part.modes for limit in mode.limits if limit]
        mode_names += [mode.name for mode in further_modes(part)] + list(part.command.settings if part.command else ())
        if part.name in self._rig.sensors or self._input_of(part):
            mode_names += [STUCK, *["drift"] * ("bias" in mode_names)]
        return list(dict.fromkeys([*mode_names, "unknown"]))

    def _input_of(self, part: Part) -> Input | None:
        signal = self._rig.inputs.get(part.name)
        return signal if signal and signal.suspect else None

    def _put_in(self, part: Part, mode_name: str) -> Mode:
        self._further.setdefault(part.name, []).append(mode_name)
        self.network = self._rig
        for name, mode_names in self._further.items():
            self.network = with_fault_modes(
                self.network, [name], _QUICK * float(np.median(np.diff(self.times))), mode_names
            )
        added = {name: p.value for name, p in self.network.parameters.items()}
        self.parameters = added | self.parameters
        return next(mode for mode in self.network.parts[part.name].modes if mode.name == mode_name)

    def _set(self, part: Part, mode: Mode, course: Ramps) -> None:
        if signal := self._input_of(part):
            zero = signal.unit.offset if mode.kind == "scale" else None
            self.misreadings.append(Distortion(signal.logged, course, zero))
        elif self.courses.setdefault(mode.parameter, course) is not course:
            raise BgdiagError("another fault changes the same parameter. Keep one of them.")

    def _to_limit(self, fault: Injection, part: Part, mode: Mode, mode_name: str) -> None:
        if fault.factor is not None or fault.value is not None or fault.course == "gradual" or fault.spread is not None:
            raise BgdiagError(
                f"it is {mode_name} at once, and has no size. For less, give {part.name}.{mode.name} a factor."
            )
        before, share = self.parameters[mode.parameter], self._share(fault)
        after = before / LIMIT if mode_name == mode.limits[0] else before * LIMIT
        self._set(part, mode, replace(share, values=np.where(share.values, after, before)))

    def _stick(self, fault: Injection, part: Part, mode_name: str) -> None:
        assert part.command
        share = self._sudden(fault)
        if mode_name != STUCK and fault.value is not None:
            raise BgdiagError(f"it has no size. For another position, give {part.name}.stuck a value.")
        if mode_name != STUCK:
            levels = np.array(part.command.settings[mode_name])
        elif fault.value is not None:
            levels = np.array(finite(fault.value, part.command.unit, "value"))
        else:
            rows = np.maximum(np.searchsorted(self.times, share.knots, side="right") - 1, 0)
            levels = self.healthy(symbol(position_of(part)))[rows]
        mode = self._put_in(part, STUCK)
        self._set(part, mode, replace(share, values=share.values * levels))
        self.courses[str(mode.switch)] = share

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
        mode, size = self._loss(fault, modes) if mode.effect else (mode, difference(fault.value, unit))
        if size < 0:
            raise BgdiagError(f"its {mode.name.replace('_', ' ')} cannot be negative. Give a positive value.")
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
        meter = self._input_of(part) or self.network.sensors[part.name]
        value = None if fault.value is None else finite(fault.value, meter.unit, "value")
        variable = meter.logged if isinstance(meter, Input) else meter.reading
        self.misreadings.append(Freeze(variable, self._sudden(fault), value, fault.noisy))

    def _sudden(self, fault: Injection) -> Ramps:
        if fault.factor is not None or fault.course == "gradual" or fault.spread is not None:
            raise BgdiagError("it sticks at once, and at a value. Leave out a factor, a spread and the gradual course.")
        return self._share(fault)

    def _wander(self, fault: Injection, part: Part) -> None:
        """An unknown fault: parameters that swing at random, as in no listed fault mode."""
        if fault.course != "abrupt":
            raise BgdiagError("an unknown fault wanders at random, and has no course. Leave that out.")
        knots = np.linspace(self._onset(fault), self.times[-1], 25)
        scaled = [mode for mode in part.modes if mode.kind == "scale" and ":" not in mode.parameter]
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
            self._set(part, mode, Ramps.through(knots, values, linear=True))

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
        if duration < rest / _MOST_EPISODES:
            raise BgdiagError(f"its duration is too short. Give at least {rest / _MOST_EPISODES:.2g} s.")
        spread = 0.0 if fault.spread is None else finite(fault.spread, Unit(), "spread")
        if not 0 <= spread < 1 or (spread and fault.course != "intermittent"):
            raise BgdiagError("a spread is a share below 100 %, by which the episodes of course=intermittent differ.")
        if fault.course == "gradual":
            return Ramps.through([onset, onset + duration], [0, 1], linear=True)
        spells = math.ceil(rest / duration - 1e-9) if fault.course == "intermittent" else 1 + (duration < rest)
        knots = [self.times[0] - 1, onset, *(onset + duration * np.arange(1, spells))]
        sizes = 1 + self.random.uniform(-spread, spread, len(knots)) if spread else 1
        return Ramps.through(knots, (np.arange(len(knots)) % 2 * sizes).tolist(), linear=False)


def _names(mode: Mode) -> tuple[str, ...]:
    """The two kinds of leak share a name, and are told apart by their parameters."""
    return (mode.name, mode.parameter.rpartition(".")[2]) if mode.effect else (mode.name,)
