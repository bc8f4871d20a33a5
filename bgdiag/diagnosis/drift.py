"""Integrator drift: assume a small error in what each integrator sums up, and see whether that removes the conflict."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from bgdiag.arrays import Ints
from bgdiag.diagnosis.assumptions import drifting_states
from bgdiag.diagnosis.conflicts import Residual
from bgdiag.diagnosis.fault_model import FaultModel
from bgdiag.diagnosis.threshold import smallest_shown
from bgdiag.estimation.fit import Fit
from bgdiag.estimation.gauss_newton import optimise
from bgdiag.estimation.glr import COURSE_PRIORS, size_penalty
from bgdiag.estimation.hypothesis import Change, Shape
from bgdiag.estimation.least_squares import best_step
from bgdiag.estimation.likelihood import likelihood_of
from bgdiag.estimation.quadratic import Quadratic
from bgdiag.estimation.units import familiar
from bgdiag.measure import Unit
from bgdiag.network.continuous import Disturbance, Mode, Network
from bgdiag.network.disturbances import is_disturbance, name_of, with_disturbances
from bgdiag.network.meters import error_parameters
from bgdiag.results.diagnosis import Drift

_CHANCE = 3  # standard deviations of the noise's mean that are allowed


def drift_tests(healthy: Fit, fault_model: FaultModel, *, faulty: bool) -> list[Drift]:
    """`faulty` says that the assumptions could not remove the conflict, so that nothing is mere drift."""
    likelihood = healthy.likelihood
    states = [state for state in likelihood.network.integrators if not is_disturbance(state)]
    meters = {meter.name for meter in likelihood.network.meters}  # their lags and means are no integrators
    states = [state for state in states if likelihood.network.integrators[state].owner not in meters]
    errors = [_error(state) for state in states]
    loose = likelihood_of(_with_rate_errors(likelihood.network), likelihood.record, errors)
    fit = Fit.of(*loose.like(likelihood, healthy.hypothesis))
    loose = fit.likelihood.with_precision(
        likelihood.precision.share / 10, likelihood.precision.reach, likelihood.precision.share / 10
    )
    finer = Fit.of(loose, fit.hypothesis)
    walking = [] if faulty else _walking(healthy, fault_model)
    tests = {state: _test(fit, finer, state, fault_model) for state in states}
    scores = {state: tests[state][1] for state in walking if state in tests}
    drifting = [state for state, value in scores.items() if value > _CHANCE or value == max(scores.values())]
    return [replace(test, drifts=state in drifting) for state, (test, _) in tests.items()]


def _error(state: str) -> str:
    return name_of(_rate_error(state))


def _rate_error(state: str) -> Disturbance:
    return Disturbance("process", state, 0.0, math.inf)


@lru_cache(maxsize=8)
def _with_rate_errors(network: Network) -> Network:
    states = (state for state in network.integrators if not is_disturbance(state))
    return with_disturbances(replace(network, parts={}), map(_rate_error, states))


@lru_cache(maxsize=8)
def _with_exact_inputs(network: Network) -> Network:
    errors = {p.name for signal in network.inputs.values() for p in error_parameters(signal).values()}
    parameters = {name: replace(p, tolerance=0.0) if name in errors else p for name, p in network.parameters.items()}
    inputs = {name: replace(signal, noise=0.0) for name, signal in network.inputs.items()}
    return replace(network, parameters=parameters, inputs=inputs)


def _walking(healthy: Fit, fault_model: FaultModel) -> list[str]:
    """The integrators whose assumption is in focus, if the log conflicts with inputs that are taken as exact."""
    likelihood = healthy.likelihood
    strict = likelihood_of(_with_exact_inputs(likelihood.network), likelihood.record)
    fit = optimise(*strict.like(likelihood, healthy.hypothesis))
    return drifting_states(healthy) if math.isfinite(fit.cost) and Residual(fit, fault_model).conflicts else []


def _test(fit: Fit, finer: Fit, state: str, fault_model: FaultModel) -> tuple[Drift, float]:
    """Also how many standard deviations the error is from zero."""
    likelihood = fit.likelihood
    integrator = likelihood.network.integrators[state]
    unit = familiar(Unit(f"{integrator.unit.text or 1}/s"), likelihood.network)
    error, spread, quadratic = _estimate(fit, state)
    weight = quadratic.hessian[-1, -1]
    if not weight > 0:
        return Drift(integrator.owner, False, unit.text, None, 0.0, 0.0, None), 0.0
    meters = _meter_errors(quadratic)
    bounds = likelihood.tolerances[meters - quadratic.assumed.start]
    noise = _CHANCE / math.sqrt(weight) if likelihood.program.noisy else 0.0
    allowed = float(abs(quadratic.hessian[-1, meters]) @ bounds / weight) + noise
    numerical = abs(_estimate(finer, state)[0] - error)
    leak = _smallest_loss(quadratic, fault_model)
    rates = (error / unit.scale, allowed / unit.scale, numerical / unit.scale, leak and leak / unit.scale)
    return Drift(integrator.owner, False, unit.text, *rates), abs(error) / spread


def _meter_errors(quadratic: Quadratic) -> Ints:
    likelihood = quadratic.fit.likelihood
    errors = {p.name for signal in likelihood.network.inputs.values() for p in error_parameters(signal).values()}
    return quadratic.assumed.start + np.flatnonzero([name in errors for name in likelihood.assumed])


def _estimate(fit: Fit, state: str) -> tuple[float, float, Quadratic]:
    """The constant error of the rate that fits best with exact meters, and its standard deviation."""
    quadratic = Quadratic(fit, [Change("", Mode("drift", _error(state), "offset"), Shape(), 0.0)])
    lower, upper, meters = quadratic.lower.copy(), quadratic.upper.copy(), _meter_errors(quadratic)
    lower[meters] = upper[meters] = (lower[meters] + upper[meters]) / 2
    step, gain = best_step(quadratic.hessian, quadratic.descent, lower, upper)
    lower[-1] = upper[-1] = 0
    without = best_step(quadratic.hessian, quadratic.descent, lower, upper)[1]
    return float(step[-1]), abs(step[-1]) / math.sqrt(max(gain - without, 1e-12)) or math.inf, quadratic


def _smallest_loss(quadratic: Quadratic, fault_model: FaultModel) -> float | None:
    """The constant loss that, added to this log, the assumptions could no longer hide."""
    threshold = fault_model.least_threshold - 2 * math.log(COURSE_PRIORS["constant"])
    threshold += size_penalty(math.sqrt(threshold))
    loss = smallest_shown(quadratic, lambda size: threshold, -1)
    return None if loss is None else -loss
