"""The laws of meters: how a logged value follows from the true one."""

import math
from collections.abc import Iterable
from dataclasses import replace

import sympy

from bgdiag.common.measure import Unit
from bgdiag.formula.functions import symbol
from bgdiag.network.continuous import Accuracy, Component, Input, Mode, Network, Parameter, Part, Sensor

# With this noise, a contact's wrong reading is as improbable as if one in 10,000 were wrong.
CONTACT_NOISE = 1 / math.sqrt(-2 * math.log(1e-4))


def with_meters(network: Network) -> Network:
    """Add the components, parameters and suspects of the network's inputs and sensors."""
    components, parameters, parts = dict(network.components), dict(network.parameters), dict(network.parts)
    for signal in network.inputs.values():
        law = _with_error(signal, _without_faults(signal, symbol(signal.logged)))
        components[signal.name] = Component(signal.name, law, signal.name if signal.suspect else None)
        parameters.update((p.name, p) for p in _parameters(signal))
    for sensor in network.sensors.values():
        components[sensor.reading] = Component(sensor.reading, reading_law(sensor, sensor.measures), sensor.name)
        parameters.update((p.name, p) for p in _parameters(sensor))
    meters: list[Input | Sensor] = [*network.inputs.values(), *network.sensors.values()]
    parts |= {meter.name: Part(meter.name, _modes(meter), meter.prior) for meter in meters if _can_fail(meter)}
    return replace(network, components=components, parameters=parameters, parts=parts)


def reading_law(sensor: Sensor, true: sympy.Expr) -> sympy.Expr:
    """What a sensor shows of a true value. Its gain acts in its own unit: on degC, not on kelvin."""
    shown = _with_error(sensor, true)
    if not _can_fail(sensor):
        return shown
    bias, gain, stuck = map(symbol, _fault_parameters(sensor))
    zero = sensor.unit.offset or 0
    return (1 - stuck) * gain * (shown - zero) + zero + bias


def true_value(sensor: Sensor, reading: sympy.Expr) -> sympy.Expr:
    """The inverse of `reading_law`, for a sensor that is not stuck."""
    zero, (share, constant) = sensor.unit.offset or 0, _errors(sensor)
    return (_without_faults(sensor, reading) - constant - zero) / (1 + share) + zero


def error_parameters(meter: Input | Sensor) -> dict[str, Parameter]:
    """The constant errors that a meter's accuracy allows, by their kind: `share` and `constant`."""
    accuracy, last = meter.accuracy or Accuracy(), "input_error" if isinstance(meter, Input) else "error"
    errors = {}
    if accuracy.share:
        errors["share"] = Parameter(f"{meter.name}:{last}", 0.0, accuracy.share, Unit("%", 0.01))
    if accuracy.constant:
        name = f"{meter.name}:zero:{last}" if errors else f"{meter.name}:{last}"
        errors["constant"] = Parameter(name, 0.0, accuracy.constant, replace(meter.unit, offset=0.0))
    return errors


def _errors(meter: Input | Sensor) -> list[sympy.Expr]:
    errors = error_parameters(meter)
    return [symbol(errors[kind].name) if kind in errors else sympy.S.Zero for kind in ("share", "constant")]


def _can_fail(meter: Input | Sensor) -> bool:
    return meter.suspect and not (isinstance(meter, Sensor) and meter.probe)


def _fault_parameters(meter: Input | Sensor) -> tuple[str, str, str]:
    of = f"{meter.name}:input_" if isinstance(meter, Input) else f"{meter.name}:"
    return f"{of}bias", f"{of}gain", f"{of}stuck"


def _modes(meter: Input | Sensor) -> tuple[Mode, ...]:
    """An input's meter that sticks leaves the input unknown, which `fault_modes` sees to."""
    bias, gain, stuck = _fault_parameters(meter)
    scaled = Mode("gain", gain, "scale", reversible=isinstance(meter, Sensor))
    modes = Mode("bias", bias, "offset"), scaled, Mode("stuck", bias, "stuck", stuck)
    return modes[:2] if isinstance(meter, Input) else modes[2:] if meter.contact else modes


def _without_faults(meter: Input | Sensor, reading: sympy.Expr) -> sympy.Expr:
    if not _can_fail(meter):
        return reading
    (bias, gain, _), zero = map(symbol, _fault_parameters(meter)), meter.unit.offset or 0
    return (reading - zero - bias) / gain + zero


def _with_error(meter: Input | Sensor, value: sympy.Expr) -> sympy.Expr:
    share, constant = _errors(meter)
    return value + share * (value - (meter.unit.offset or 0)) + constant


def _parameters(meter: Input | Sensor) -> Iterable[Parameter]:
    difference = replace(meter.unit, offset=0.0)
    yield from error_parameters(meter).values()
    if _can_fail(meter):
        bias, gain, stuck = _fault_parameters(meter)
        yield from (Parameter(bias, 0.0, unit=difference), Parameter(gain, 1.0))
        yield from [Parameter(stuck, 0.0)] * isinstance(meter, Sensor)
