"""Logs that leave the calibrated duty, where the model's error is not known: it may hide a fault, or pass for one."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from bgdiag.common.arrays import Floats
from bgdiag.estimation.fit import Fit
from bgdiag.estimation.gauss_newton import optimise
from bgdiag.estimation.hypothesis import Change, Shape
from bgdiag.estimation.likelihood import Likelihood
from bgdiag.estimation.noise_model import beyond_range
from bgdiag.estimation.quadratic import Quadratic
from bgdiag.isolation.conflicts import Residual
from bgdiag.isolation.fault_model import FaultModel, is_warming
from bgdiag.isolation.loop import Explanation
from bgdiag.isolation.threshold import smallest_fault
from bgdiag.report import doubts as words
from bgdiag.results.verdict import Doubt

GROSS = 0.1  # of a reading: a fault that moves one so far is gross, and so is the model's error one range's width out
_DEAF = 1e3  # times the readings: with so much noise the filter ignores them


def hidden_faults(fits: Sequence[Fit], fault_model: FaultModel) -> Iterator[Doubt]:
    """If a gross fault that sets in beyond the calibrated range would have raised no alarm.

    And if a fault would be named, but that it lasts longer than the calibrated runs did.
    """
    for fit in fits:
        if (bolder := fault_model.half_as_wary()) and (residual := Residual(fit, bolder)).conflicts:
            network, change = fit.likelihood.network, residual.signature and residual.signature.change
            if change and not is_warming([change], network):
                yield words.outlasting(change.part)
        inputs, distance = _beyond(fit.likelihood)
        if not inputs or not math.isfinite((free := _free_run(fit)).cost):
            continue
        windows, hidden = fit.likelihood.windows[:-1], dict[str, None]()
        onset = windows[windows <= 2 * int(np.flatnonzero(distance)[0])][-1]
        if onset == windows[-1]:
            continue
        for part, mode in ((part, mode) for part, mode in fit.likelihood.modes if not mode.switch):
            change = Change(part, mode, Shape("abrupt", (float(onset),)) if onset else Shape(), 1.0)
            gross = GROSS / max(_effect(free, change), 1e-300)
            most = abs(fit.likelihood.nominal[fit.likelihood.index[mode.parameter]]) if mode.kind == "scale" else 1e100
            if gross < most and (smallest_fault(fit, change, fault_model) or math.inf) > gross:
                hidden[part] = None
        if hidden:
            yield words.blind_beyond(inputs, list(hidden))


def extrapolated(explanation: Explanation, fault_model: FaultModel) -> list[str]:
    """The inputs that leave their range, if the alarm rests on those rows alone and the model may be as far off."""
    healthy = explanation.healthy
    inputs, distance = _beyond(likelihood := healthy.likelihood)
    if not inputs or not math.isfinite((free := _free_run(healthy)).cost):
        return []
    outside, readings = distance > 0, likelihood.signals.readings
    error = GROSS * min(float(np.sqrt(np.mean(distance[outside] ** 2))), 1.0)
    faults = likelihood.simulate([healthy.hypothesis], likelihood.program.outputs)[0]
    best = explanation.best
    if best.hypothesis.changes:
        sound = replace(best.hypothesis, changes=())
        faulty, faults = best.likelihood.simulate([best.hypothesis, sound], best.likelihood.program.outputs)
        readings = np.where(np.isfinite(readings), faulty, np.nan)
    effects = np.nan_to_num((readings - faults) / _sizes(free.likelihood))[outside]
    if np.sqrt((effects**2).mean(0)).max() > error:
        return []
    within = likelihood.with_readings(np.where(outside[:, None], np.nan, likelihood.signals.readings))
    if np.isfinite(within.signals.readings).any(0).all():
        fit = optimise(within, healthy.hypothesis)
        if math.isfinite(fit.cost) and Residual(fit, fault_model).conflicts:
            return []
    return inputs


def _beyond(likelihood: Likelihood) -> tuple[list[str], Floats]:
    """The inputs that leave their range; and by row how far, in widths of it."""
    distances = beyond_range(likelihood.noise_model, likelihood.record)
    distances = {name: far for name, far in distances.items() if name in likelihood.network.inputs and far.any()}
    return list(distances), np.sqrt(sum((far**2 for far in distances.values()), np.zeros(likelihood.rows)))


def _sizes(likelihood: Likelihood) -> Floats:
    """Of each sensor's readings, from the zero of its unit."""
    zeros = [likelihood.network.sensors[name].unit.offset for name in likelihood.sensors]
    return np.asarray(np.maximum(np.sqrt(np.nanmean((likelihood.signals.readings - zeros) ** 2, axis=0)), 1e-100))


def _free_run(fit: Fit) -> Fit:
    """The rig on its own, with its sensitivities in shares of the readings."""
    signals = fit.likelihood.signals._replace(noise=_DEAF * _sizes(fit.likelihood))
    return Fit.of(replace(fit.likelihood, signals=signals, arrival=None), fit.hypothesis)


def _effect(free: Fit, change: Change) -> float:
    """By what share a fault of unit size moves the readings while it lasts, as a root mean square."""
    quadratic = Quadratic(free, [change])
    rows = free.likelihood.rows - change.shape.edges[0] / 2
    return (
        _DEAF
        * free.likelihood.margin
        * math.sqrt(max(quadratic.hessian[quadratic.sizes][0][quadratic.sizes][0], 0) / rows)
    )
