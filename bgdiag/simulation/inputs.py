"""The inputs and rows of a simulation, from all the forms in which a script may give them."""

import math
from collections.abc import Callable, Iterable, Mapping
from datetime import timedelta
from typing import Any

import numpy as np

from bgdiag import units
from bgdiag.common.arrays import Floats
from bgdiag.common.errors import BgdiagError, Mistake, did_you_mean
from bgdiag.common.record import Record
from bgdiag.common.wording import quoted
from bgdiag.network.continuous import Input, Network
from bgdiag.simulation.courses import Course, Ramps, TimeFunction
from bgdiag.simulation.quantities import SECONDS, as_quantity, finite

MOST_ROWS = 10_000_000
DEFAULT_STEPS = 1000


def drive(
    network: Network, inputs: Record | Mapping[str, Any], time: Any, until: Any, step: Any
) -> tuple[Floats, dict[str, Course]]:
    """The rows, and the course of each input's logged value."""
    given = None if time is None else _times(time, "time")
    if isinstance(inputs, Record):
        courses: dict[str, Course] = {
            signal.logged: Ramps.through(inputs.time, inputs.inputs[name], linear=signal.linear)
            for name, signal in network.inputs.items()
        }
        return _rows(inputs.time if given is None else given, until, step), courses
    _check_names(network, inputs)
    rows = _rows(given, until, step)
    return rows, {s.logged: _course(s, inputs[name], given, rows) for name, s in network.inputs.items()}


def first_values(inputs: Any, courses: Mapping[str, Course], times: Floats) -> list[Any]:
    """What the inputs that are functions give at the start."""
    for course in courses.values():
        course.at(times[:1])  # for a clear error
    return [f(float(times[0])) for f in inputs.values() if callable(f)] if isinstance(inputs, Mapping) else []


def constants(network: Network, inputs: Mapping[str, Any] | None) -> dict[str, Course]:
    inputs = by_name(inputs, "the inputs")
    _check_names(network, inputs)
    return {s.logged: Ramps.constant(finite(inputs[n], s.unit, f"the input {n}")) for n, s in network.inputs.items()}


def by_name(values: Any, what: str) -> Mapping[str, Any]:
    if values is not None and not isinstance(values, Mapping):
        raise BgdiagError(f"{what} must be given by name here, as in {{'x': '2 bar'}}.")
    return {str(name): value for name, value in (values or {}).items()}


def names_in(given: Any) -> list[str]:
    """A list of names, from one name, several or None."""
    several = isinstance(given, Iterable) and not isinstance(given, str)
    return [str(name) for name in (given if several else () if given is None else [given])]


def values_in(given: Any, name: str) -> list[Any]:
    """A list of values, from one value or several. `name` is for the error message."""
    if isinstance(given, Mapping):
        raise BgdiagError(f"the values of {name} must be a list or an array, as in ['1 bar', '2 bar'].")
    return list(given) if np.iterable(given) and not isinstance(given, str) else [given]


def _check_names(network: Network, inputs: Mapping[str, Any]) -> None:
    unknown = [str(name) for name in inputs if name not in network.inputs]
    mistakes = [
        Mistake(f"the rig has no input {quoted(name)}.{did_you_mean(name, network.inputs) or ' Leave it out.'}")
        for name in unknown
    ]
    mistakes += [
        Mistake(f"the input {name} has no value. Give it one, such as '{f'1 {signal.unit.text}'.strip()}'.")
        for name, signal in network.inputs.items()
        if name not in inputs
    ]
    if mistakes:
        raise BgdiagError(*mistakes)


def _times(time: Any, what: str) -> Floats:
    seconds = np.atleast_1d(units.to_si(as_quantity(_joined(time, SECONDS, what)), SECONDS, what))
    if seconds.ndim != 1 or not seconds.size or not np.isfinite(seconds).all() or np.any(np.diff(seconds) <= 0):
        raise BgdiagError(f"{what} must be a row of finite times, each later than the one before.")
    return np.asarray(seconds, float)


def _rows(given: Floats | None, until: Any, step: Any) -> Floats:
    if given is None and until is None:
        raise BgdiagError("say how long to simulate: give a table of inputs, or an end such as until='10 s'.")
    start = 0.0 if given is None else float(given[0])
    end = float(given[-1]) if given is not None and until is None else finite(until, SECONDS, "until")
    if given is not None and step is None and start <= end <= given[-1]:
        return given[given <= end]
    if end <= start:
        raise BgdiagError(f"the simulation would end at {end:g} s, but it starts at {start:g} s. Choose a later end.")
    if step is not None:
        spacing = finite(step, SECONDS, "step")
    else:
        spacing = (end - start) / DEFAULT_STEPS if given is None or len(given) < 2 else float(np.median(np.diff(given)))
    if not (end - start) / MOST_ROWS <= spacing <= end - start:
        raise BgdiagError(
            f"the step must be from {(end - start) / MOST_ROWS:g} to {end - start:g} s, "
            f"for 2 to {MOST_ROWS:,} rows. Choose another."
        )
    elapsed = spacing * np.arange(math.floor((end - start) / spacing + 1e-6) + 1)
    # Rounded, so that the row at 0.3 s is not a hair before or after a jump at 0.3 s.
    return start + np.round(elapsed, 13 - math.ceil(math.log10(end - start)))


def _course(signal: Input, value: Any, given: Floats | None, rows: Floats) -> Course:
    what = f"the input {signal.name}"
    value = as_quantity(value)
    if callable(value):
        return TimeFunction(_in_si(value, signal), float(rows[-1] - rows[0]) / max(len(rows) - 1, 1) or 1.0)
    if isinstance(value, tuple) and len(value) == 2 and hasattr(value[0], "__len__") and not isinstance(value[0], str):
        given, value = _times(_joined(value[0], SECONDS, what), f"the times of {what}"), value[1]
    values = np.asarray(units.to_si(_joined(value, signal.unit, what), signal.unit, what), float)
    if not np.isfinite(values).all():
        raise BgdiagError(f"{what} has a value that is not finite. Give a number for each row.")
    if not values.ndim:
        return Ramps.constant(float(values))
    knots = rows if given is None else given
    if values.shape != knots.shape:
        raise BgdiagError(
            f"{what} has {values.size} values for {len(knots)} times. Give one for each, or (times, values)."
        )
    return Ramps.through(knots, values, linear=signal.linear)


def _joined(value: Any, unit: Any, what: str) -> Any:
    """A list of texts or quantities as one quantity."""
    if isinstance(value, list | tuple) and any(
        isinstance(item, str | timedelta) or hasattr(item, "units") for item in value
    ):
        return units.quantity(np.array([finite(item, unit, what) for item in value]), unit)
    return value


def _in_si(function: Callable[[float], Any], signal: Input) -> Callable[[float], float]:
    """Pint converts slowly, so each unit that the function returns is looked at only once."""
    lines: dict[Any, tuple[float, float]] = {}

    def converted(time: float) -> float:
        try:
            value = function(time)
        except TypeError as error:  # Pint's error of dimensions is one too
            message = f"the input {signal.name} failed when it was given the time, a plain number of seconds: {error}"
            raise BgdiagError(message) from error
        what = f"the input {signal.name} at t = {time:g} s"
        if not (
            hasattr(value, "units") and isinstance(value.magnitude, int | float) and math.isfinite(value.magnitude)
        ):
            return finite(value, signal.unit, what)
        key = (type(value), tuple(value.unit_items()))
        if key not in lines:
            zero, one = (finite(type(value)(x, value.units), signal.unit, what) for x in (0.0, 1.0))
            lines[key] = one - zero, zero
        return float(lines[key][0] * value.magnitude + lines[key][1])

    return converted
