"""A network with room for all that a rough model may lack: wider values, lags, bent laws and slow noise.

Calibration tries such corrections one by one. Here all are in at once, and their scales are parameters, so that one
compiled program serves every log of a rig.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import lru_cache

import numpy as np
import sympy

from bgdiag.calibration.curves import bending
from bgdiag.common.arrays import Floats
from bgdiag.common.measure import Unit
from bgdiag.estimation.alignment import usual_step
from bgdiag.estimation.fit import Fit
from bgdiag.estimation.likelihood import Likelihood, likelihood_of
from bgdiag.estimation.quadratic import Quadratic
from bgdiag.estimation.submodels import Submodels, width
from bgdiag.formula.functions import symbol
from bgdiag.network.continuous import Network, Parameter
from bgdiag.network.corrections import operating_point, with_lags
from bgdiag.network.disturbances import altered

_WIDE = 0.3  # of a value, and of a law's output: how far off a first model may well be
_METER = 0.03  # the same of a sensor's gain, which sets the scale of all else
_NEAR_ZERO = 0.04  # of a variable's size: where dry friction and dead bands act
_FIRST_PROCESS_NOISE = 1e-3  # of a state's reach, in each row
_BENT_WIDTH = 60  # a wider submodel cannot afford bends
_BEND = ":bend:"


def with_room(submodels: Submodels, fits: list[Fit]) -> Network:
    """The stated network of `submodels` with that room, scaled by the healthy `fits` of its pieces."""
    step = usual_step(fits[0].likelihood.record.time)
    network, stated = _structure(submodels, 2.0 ** round(math.log2(step))), submodels.stated.parameters
    parameters = dict(network.parameters)
    for meter in network.meters:
        if meter.lag and meter.lag.name not in stated:
            parameters[meter.lag.name] = replace(
                meter.lag, value=step / 2, tolerance=0.49 * step, bounds=(step / 20, 5 * step)
            )
    for fit in fits:
        parameters |= {p.name: p for p in (*_widened(fit), *_scales(submodels, fit))}
    return replace(network, parameters=parameters)


def _held(likelihood: Likelihood, shown: tuple[str, ...] = ()) -> Likelihood:
    """Without sensitivities to parameters, which is quicker."""
    parameters = {name: replace(p, tolerance=0.0) for name, p in likelihood.network.parameters.items()}
    network = replace(likelihood.network, parts={}, parameters=parameters, noise_model=likelihood.noise_model)
    return replace(likelihood_of(network, likelihood.record, shown=shown), precision=likelihood.precision)


@lru_cache(maxsize=4)
def _structure(submodels: Submodels, step: float) -> Network:
    network, logged = submodels.stated, {*submodels.measured, *submodels.stated.inputs} - {*submodels.unknown}
    lags = {name: Parameter(f"{name}.lag", step, step, Unit("s")) for name in logged}
    lagging = {m.name for m in network.meters if m.name in logged and not (m.lag or getattr(m, "contact", False))}
    network = replace(
        network,
        inputs={n: replace(m, lag=lags[n]) if n in lagging else m for n, m in network.inputs.items()},
        sensors={n: replace(m, lag=lags[n]) if n in lagging else m for n, m in network.sensors.items()},
    )
    for output, over in _bends(submodels):
        network = _bent(network, output, over)
    return with_lags(network, lagging)[0]


def _bends(submodels: Submodels) -> list[tuple[str, str]]:
    """Each sensor over what it measures, and each law over each variable that it reads."""
    if max(map(width, submodels.pieces)) > _BENT_WIDTH:
        return []
    sensors = [(name, name) for name in submodels.measured if not submodels.stated.sensors[name].contact]
    return sensors + [(output, over) for output, reads in bending(submodels.stated).items() for over in reads]


def _bent(network: Network, output: str, over: str) -> Network:
    """A sensor gets a bow. A law's gain gets a slope, a bow, and a peak or dip around zero."""
    names = [f"{output}{_BEND}{over}:{role}" for role in ("bow", "slope", "peak", "middle", "half", "near")]
    bow, slope, peak, middle, half, near = map(symbol, names)
    added = [*(Parameter(name, 0.0, _WIDE) for name in names[:3]), *(Parameter(name, 1.0) for name in names[3:])]
    network = replace(network, parameters={**network.parameters, **{p.name: p for p in added}})
    x = operating_point(network, over)
    z = sympy.tanh((x - middle) / half)
    if output in network.sensors:
        return altered(network, output, bow * z**2 * half / 4)
    bend = slope * z + bow * z**2 + 4 * peak / sympy.sqrt(1 + (x / near) ** 2)
    return altered(network, output, sympy.exp(bend) - 1, relative=True)


def _scales(submodels: Submodels, fit: Fit) -> Iterator[Parameter]:
    """Of the bends: the range that each variable covers in this log."""
    likelihood = fit.likelihood
    present = {*likelihood.sensors, *likelihood.network.components}
    bends = [(output, over) for output, over in _bends(submodels) if output in present]
    known = {*likelihood.network.components, *likelihood.network.integrators}
    shown = tuple(dict.fromkeys(over for output, over in bends if over != output and over in known))
    tracking = _held(likelihood, shown).tracking(_FIRST_PROCESS_NOISE)
    predicted = tracking.sweep(fit.hypothesis, likelihood.windows[[0, -1]], keep=True).sums.predicted
    courses: Mapping[str, Floats] = dict(zip((*likelihood.sensors, *shown), predicted.T, strict=True))
    for output, over in (bend for bend in bends if bend[1] in courses):
        low, high = np.nanquantile(courses[over], [0.02, 0.98]).tolist()
        size = max(abs(low), abs(high)) or 1.0
        scales = {"middle": (low + high) / 2, "half": max(high - low, 0.1 * size) / 2, "near": _NEAR_ZERO * size}
        yield from (Parameter(f"{output}{_BEND}{over}:{role}", value) for role, value in scales.items())


def _widened(fit: Fit) -> Iterator[Parameter]:
    """All that can fail is assumed too: a fault from the start cannot be told from a wrong value.

    A leak or a bias has no value to go by, so it may be as large as would account for the whole misfit.
    """
    likelihood, quadratic = fit.likelihood, Quadratic(fit)
    modes = {mode.parameter: mode for _, mode in likelihood.modes if not mode.switch}
    gains = {mode for part, mode in likelihood.modes if part in likelihood.network.sensors}
    delays = {meter.delay.name for meter in likelihood.network.meters if meter.delay}
    for name in dict.fromkeys(name for name in (*likelihood.assumed, *modes) if name not in delays):
        parameter = likelihood.network.parameters[name]
        share = _METER if name in modes and modes[name] in gains else _WIDE
        if parameter.value or parameter.tolerance:
            yield replace(parameter, tolerance=max(parameter.tolerance, share * abs(parameter.value)))
        elif (weight := float(quadratic.pulses([name]).hessian.sum())) > 0:
            yield replace(parameter, tolerance=math.sqrt(max(fit.cost, 1) / weight))
