"""Integrator drift: assume a small error in what each integrator sums up, and see whether that removes the conflict.

Its *sources* are the errors of the inputs' meters, and the toleranced parameters in the law of its rate.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from bgdiag.common.arrays import Ints
from bgdiag.estimation.fit import Fit
from bgdiag.estimation.gauss_newton import optimise
from bgdiag.estimation.glr import COURSE_PRIORS, size_penalty
from bgdiag.estimation.hypothesis import Change, Hypothesis, Shape
from bgdiag.estimation.least_squares import best_step
from bgdiag.estimation.likelihood import Likelihood, likelihood_of
from bgdiag.estimation.quadratic import Quadratic
from bgdiag.estimation.units import familiar
from bgdiag.isolation.assumptions import drifting_states
from bgdiag.isolation.conflicts import Residual
from bgdiag.isolation.fault_model import FaultModel
from bgdiag.isolation.odds import MARGIN
from bgdiag.isolation.threshold import smallest_shown
from bgdiag.network.continuous import Disturbance, Mode, Network
from bgdiag.network.disturbances import is_disturbance, name_of, with_disturbances
from bgdiag.network.loops import switched_states, without_losses
from bgdiag.network.meters import error_parameters
from bgdiag.network.schedule import needed
from bgdiag.results.diagnosis import Amount, Drift, Walk
from bgdiag.units import si_unit
from bgdiag.units.parsing import parse

_CHANCE = 3  # standard deviations of the noise's mean that are allowed
_WORTH_NAMING = 0.1  # a source's share of what is allowed
_DEAF = 1e3  # times the cone's width: a noise with which the filter does not heed the readings


def may_drift(healthy: Fit) -> bool:
    """Whether any integrator could drift, so that `drift_tests` is worth its time."""
    return bool(drifting_states(healthy) or _pure_integrators(healthy))


def drift_tests(
    healthy: Fit, fault_model: FaultModel, *, faulty: Fit | None = None, walks: bool = False
) -> list[Drift]:
    """Estimate each integrator's rate error, and say whether it is drift.

    If the log has a fault, `faulty` is its best fit, and nothing counts as mere drift. With `walks` each test also gets
    the data for a plot.
    """
    likelihood, share = healthy.likelihood, healthy.likelihood.precision.share
    states = _states(likelihood.network)
    loose = likelihood_of(_with_rate_errors(likelihood.network), likelihood.record, [_error(s) for s in states])
    fit = Fit.of(*loose.like(likelihood, healthy.hypothesis))
    finer = Fit.of(fit.likelihood.with_precision(share / 10, likelihood.precision.reach, share / 10), fit.hypothesis)
    tests = {state: _test(fit, finer, state, fault_model) for state in states}
    scores = {state: tests[state][1] for state in ([] if faulty else _walking(healthy, fault_model)) if state in tests}
    drifting = [state for state, value in scores.items() if value > _CHANCE or value == max(scores.values())]
    drifting += [] if faulty else [s for s in _pure_integrators(healthy) if _walks_by_tolerance(fit, s, fault_model)]
    start = replace(loose.like(faulty.likelihood, faulty.hypothesis)[1], changes=()) if faulty else fit.hypothesis
    return [
        replace(test, drifts=state in drifting, walk=_walk(fit.likelihood, start, state, test) if walks else None)
        for state, (test, _) in tests.items()
    ]


def meters_alike(fit: Fit, position: int) -> Iterator[tuple[str, Amount]]:
    """The inputs whose trusted meter would look the same as a fault, each with the error that this would take."""
    network, others = fit.likelihood.network, list(fit.hypothesis.changes)
    change = others.pop(position)
    for signal in () if change.mode.switch else network.inputs.values():
        errors = () if signal.suspect else error_parameters(signal).values()
        for error in (error for error in errors if error.name in fit.likelihood.assumed):
            instead = Change("", Mode("error", error.name, "offset"), change.shape, 0.0)
            quadratic = Quadratic(fit, (*others, instead))
            step, cost = quadratic.solve()
            if cost < fit.cost + MARGIN * fit.overdispersion:
                moved = quadratic.moved(step)
                size = moved.changes[-1].size + moved.parameters[fit.likelihood.index[error.name]]
                size = 1 / (1 + size) - 1 if error.unit.text == "%" and size > -1 else -size  # as the reading has it
                yield signal.name, Amount(float(size / error.unit.scale), error.unit.text)
                break


def _states(network: Network) -> list[str]:
    """The states of the rig itself, without those of a meter's lag or mean."""
    meters = {meter.name for meter in network.meters}
    moving = (i for i in network.integrators.values() if not i.becomes)
    return [i.state for i in moving if not is_disturbance(i.state) and i.owner not in meters]


def _error(state: str) -> str:
    return name_of(_rate_error(state))


def _rate_error(state: str) -> Disturbance:
    return Disturbance("process", state, 0.0, math.inf)


@lru_cache(maxsize=8)
def _with_rate_errors(network: Network) -> Network:
    sound = replace(network, components=without_losses(network), parts={})
    return with_disturbances(sound, map(_rate_error, _states(network)))


@lru_cache(maxsize=8)
def _with_exact_inputs(network: Network) -> Network:
    errors = _meter_errors(network)
    parameters = {name: replace(p, tolerance=0.0) if name in errors else p for name, p in network.parameters.items()}
    inputs = {name: replace(signal, noise=0.0, noise_share=0.0) for name, signal in network.inputs.items()}
    return replace(network, parameters=parameters, inputs=inputs)


def _meter_errors(network: Network) -> dict[str, str]:
    """By the parameter of a meter's error, the input that it belongs to."""
    return {p.name: signal.name for signal in network.inputs.values() for p in error_parameters(signal).values()}


def sources_of_drift(likelihood: Likelihood, state: str | None = None) -> list[str]:
    """The toleranced parameters and meter errors that feed one integrator's rate, or that of any."""
    network = likelihood.network
    rates = [network.integrators[name].rate for name in ([state] if state else _states(network))]
    read = {name for c in needed(without_losses(network), rates) for name in c.reads}
    errors = _meter_errors(network)
    return [name for name in likelihood.assumed if name in errors or (name in read and not is_disturbance(name))]


def _unknowns(quadratic: Quadratic, names: list[str]) -> Ints:
    return np.array([quadratic.assumed.start + quadratic.fit.likelihood.assumed.index(name) for name in names], int)


def _walking(healthy: Fit, fault_model: FaultModel) -> list[str]:
    """The integrators whose assumption is in focus, if the log conflicts with inputs that are taken as exact."""
    likelihood = healthy.likelihood
    if not (states := drifting_states(healthy)):
        return []
    strict = likelihood_of(_with_exact_inputs(likelihood.network), likelihood.record)
    fit = optimise(*strict.like(likelihood, healthy.hypothesis))
    return states if math.isfinite(fit.cost) and Residual(fit, fault_model).conflicts else []


def _pure_integrators(healthy: Fit) -> list[str]:
    """Those that have a source, and a time constant of at least the log's length, as its first eighth shows."""
    likelihood, states = healthy.likelihood, healthy.likelihood.program.states
    free = [state for state in _states(likelihood.network) if state not in switched_states(likelihood.network)]
    if not (fed := [state for state in free if sources_of_drift(likelihood, state)]):
        return []
    blind = likelihood.with_readings(np.full_like(likelihood.signals.readings, np.nan))
    windows = likelihood.windows[[0, -(-len(likelihood.windows) // 8)]]
    kept = np.diagonal(blind.sweep(healthy.hypothesis, windows).sums.transition[0])
    return [state for state in fed if abs(kept[states.index(state)] - 1) < windows[1] / likelihood.windows[-1]]


def _walks_by_tolerance(fit: Fit, state: str, fault_model: FaultModel) -> bool:
    """Whether the log conflicts with its sources as they are stated, and mostly as by a constant error of its rate."""
    _, gain, quadratic = _estimate(fit, state)
    lower, upper = quadratic.lower.copy(), quadratic.upper.copy()
    lower[-1] = upper[-1] = 0
    free = best_step(quadratic.hessian, quadratic.descent, lower, upper)[1]
    sources = _unknowns(quadratic, sources_of_drift(fit.likelihood, state))
    lower[sources] = upper[sources] = (lower[sources] + upper[sources]) / 2
    conflict = free - best_step(quadratic.hessian, quadratic.descent, lower, upper)[1]
    return gain > conflict / 2 and conflict / fit.overdispersion > _threshold(fault_model)


def _test(fit: Fit, finer: Fit, state: str, fault_model: FaultModel) -> tuple[Drift, float]:
    """The test of one integrator, and by how many standard deviations its rate error differs from zero."""
    likelihood = fit.likelihood
    integrator = likelihood.network.integrators[state]
    unit = familiar(si_unit(parse(f"{integrator.unit.text or 1}/s").dimension), likelihood.network)
    error, gain, quadratic = _estimate(fit, state)
    weight = quadratic.hessian[-1, -1]
    if not weight > 0:
        return Drift(integrator.owner, False, unit.text, None, 0.0, 0.0, None), 0.0
    names = sources_of_drift(likelihood, state)
    sources, meters = _unknowns(quadratic, names), _meter_errors(likelihood.network)
    bounds = abs(quadratic.hessian[-1, sources]) * likelihood.tolerances[sources - quadratic.assumed.start] / weight
    allowed = float(bounds.sum()) + (_CHANCE / math.sqrt(weight) if likelihood.program.noisy else 0.0)
    chief = (meters.get(names[i], names[i]) for i in np.argsort(-bounds) if bounds[i] > _WORTH_NAMING * allowed)
    numerical = abs(_estimate(finer, state)[0] - error)
    loss = smallest_shown(quadratic, lambda size: _threshold(fault_model), -1)
    rates = (error / unit.scale, allowed / unit.scale, numerical / unit.scale, loss and -loss / unit.scale)
    return Drift(integrator.owner, False, unit.text, *rates, tuple(dict.fromkeys(chief))), math.sqrt(gain)


def _estimate(fit: Fit, state: str) -> tuple[float, float, Quadratic]:
    """The constant error of the rate that fits best with its sources as stated, and by how much it lowers the cost."""
    quadratic = Quadratic(fit, [Change("", Mode("drift", _error(state), "offset"), Shape(), 0.0)])
    lower, upper = quadratic.lower.copy(), quadratic.upper.copy()
    sources = _unknowns(quadratic, sources_of_drift(fit.likelihood, state))
    lower[sources] = upper[sources] = (lower[sources] + upper[sources]) / 2
    step, gain = best_step(quadratic.hessian, quadratic.descent, lower, upper)
    lower[-1] = upper[-1] = 0
    without = best_step(quadratic.hessian, quadratic.descent, lower, upper)[1]
    return float(step[-1]), max(gain - without, 0.0), quadratic


def _threshold(fault_model: FaultModel) -> float:
    """The chi-square that a constant fault needs for an alarm."""
    threshold = fault_model.least_threshold - 2 * math.log(COURSE_PRIORS["constant"])
    return threshold + size_penalty(math.sqrt(threshold))


def _walk(likelihood: Likelihood, start: Hypothesis, state: str, test: Drift) -> Walk | None:
    """How a free simulation walks away from the sensor that shows this integrator best, with the allowed cone."""
    if test.error is None:
        return None
    index, sources, signals = likelihood.index, sources_of_drift(likelihood, state), likelihood.signals
    stated = start.parameters.copy()
    stated[[index[name] for name in sources]] = [likelihood.nominal[index[name]] for name in sources]
    scale = parse(test.unit).unit.scale
    steps = {name: likelihood.network.parameters[name].tolerance for name in sources}
    steps[_error(state)] = (test.allowed or abs(test.error)) * scale
    moved = (stated + step * (np.arange(len(stated)) == index[name]) for name, step in steps.items())
    plain, *others, off = likelihood.simulate(
        (replace(start, parameters=values) for values in (stated, *moved)), likelihood.program.outputs
    )
    i = int(np.nan_to_num(np.nanmean((off - plain) ** 2, axis=0) / signals.noise**2).argmax())
    cone = sum((abs(other - plain)[:, i] for other in others), np.zeros(likelihood.rows))
    deaf = np.full(len(signals.noise), np.inf)
    deaf[i] = _DEAF * np.nanmax(abs(off - plain)[:, i] + abs(signals.readings[:, i] - plain[:, i]) + signals.noise[i])
    readings = np.where(np.isfinite(deaf), plain, np.nan)
    blind = replace(likelihood, signals=signals._replace(noise=deaf, readings=readings))
    run = blind.sweep(replace(start, parameters=stated), likelihood.windows[[0, -1]], keep=True)
    summed = deaf[i] ** 2 * np.expm1(run.sums.log_variances[:, i] - 2 * math.log(deaf[i]))
    cone += _CHANCE * likelihood.margin * np.sqrt(np.nan_to_num(summed).clip(0) + signals.noise[i] ** 2)
    sensor = likelihood.network.sensors[likelihood.sensors[i]]
    offset, size = signals.readings[:, i] - plain[:, i], abs(sensor.unit.scale)
    return Walk(sensor.name, sensor.unit.text, likelihood.record.time, offset / sensor.unit.scale, cone / size)
