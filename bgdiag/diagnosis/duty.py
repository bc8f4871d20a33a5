"""Logs that leave the calibrated duty, where the model's error is not known: it may hide a fault, or pass for one."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from bgdiag.common.arrays import Floats
from bgdiag.estimation.fit import Fit
from bgdiag.estimation.gauss_newton import optimise
from bgdiag.estimation.hypothesis import Change, Shape
from bgdiag.estimation.likelihood import Likelihood
from bgdiag.estimation.noise_model import beyond_jumps, beyond_range, distance
from bgdiag.estimation.quadratic import Quadratic
from bgdiag.isolation.conflicts import Residual
from bgdiag.isolation.fault_model import FaultModel, is_warming
from bgdiag.isolation.loop import Explanation
from bgdiag.isolation.threshold import smallest_fault
from bgdiag.report import doubts as words
from bgdiag.results.verdict import Doubt

GROSS = 0.1  # of a reading: a fault that moves one so far is gross, and so is the model's error one range's width out
_SLIGHT = 0.2  # of the range's width. A slighter excursion is blamed only for hiding a fault that is so much larger
_MUCH = 0.25  # of the rows: after so many beyond the range, the others are no longer as in the healthy runs
_LEAST_SIZE = 100  # times its noise: what a reading counts as that is held near zero
_DEAF = 1e3  # times the readings: with so much noise the filter ignores them


def hidden_faults(fits: Sequence[Fit], fault_model: FaultModel) -> Iterator[Doubt]:
    """The doubts of a log without an alarm.

    One is that a gross fault beyond the calibrated range would have raised none. The other is that a fault would be
    named, if it did not last longer than the calibrated runs.
    """
    for fit in fits:
        if (bolder := fault_model.half_as_wary()) and (residual := Residual(fit, bolder)).conflicts:
            network, change = fit.likelihood.network, residual.signature and residual.signature.change
            if change and not is_warming([change], network):
                yield words.outlasting(change.part)
        inputs, far = _beyond(fit.likelihood)
        if not inputs or not math.isfinite((free := _free_run(fit)).cost):
            continue
        windows, hidden = fit.likelihood.windows[:-1], dict[str, None]()
        onset = windows[windows <= 2 * int(np.flatnonzero(far)[0])][-1]
        if onset == windows[-1]:
            continue
        for part, mode in ((part, mode) for part, mode in fit.likelihood.modes if not mode.switch):
            change = Change(part, mode, Shape("abrupt", (float(onset),)) if onset else Shape(), 1.0)
            gross = GROSS * max(_SLIGHT / far.max(), 1) / max(_effect(free, change), 1e-300)
            most = abs(fit.likelihood.nominal[fit.likelihood.index[mode.parameter]]) if mode.kind == "scale" else 1e100
            if gross < most and (smallest_fault(fit, change, fault_model) or math.inf) > gross:
                hidden[part] = None
        if hidden:
            yield words.blind_beyond(inputs, list(hidden))


def extrapolated(explanation: Explanation, fault_model: FaultModel) -> list[str]:
    """The meters that leave their range, if the alarm rests on that and the model may be as far off there.

    For a sensor it counts where a healthy rig would have gone, since a fault may take the reading itself anywhere.
    """
    healthy, best = explanation.healthy, explanation.best
    likelihood, ranges = healthy.likelihood, healthy.likelihood.noise_model.ranges
    if not ranges or not np.isfinite(sound := _simulated(healthy, ())).all():
        return []
    courses = zip(likelihood.sensors, sound.T, strict=True)
    sensors = {name: distance(course, *ranges[name]) for name, course in courses if name in ranges}
    meters, far = _beyond(likelihood, sensors, beyond_jumps(likelihood.noise_model, likelihood.record))
    if not meters:
        return []
    windows = likelihood.windows // 2  # what is set off beyond the range takes a while to die away
    outside = np.repeat(np.maximum.reduceat(far, windows[:-1]) > 0, np.diff(windows))
    readings, changes = likelihood.signals.readings, best.hypothesis.changes
    effects = _simulated(best, changes) - _simulated(best, ()) if changes else readings - sound
    shares = np.where(np.isfinite(readings + effects), effects, 0.0)[outside]
    shares /= np.maximum(_sizes(likelihood), _LEAST_SIZE * likelihood.signals.noise)
    gross = np.sqrt((shares**2).mean(0)).max() > GROSS * min(np.sqrt(np.mean(far[far > 0] ** 2)), 1.0)
    values = best.likelihood.network.parameters
    if gross and not (changes and all(c.is_against_wear(values[c.mode.parameter].value) for c in changes)):
        return []  # a part that seems better than it was has only been tried harder
    within = likelihood.with_readings(np.where(outside[:, None], np.nan, readings))
    if outside.mean() < _MUCH and np.isfinite(within.signals.readings).any(0).all():
        fit = optimise(within, healthy.hypothesis)
        if math.isfinite(fit.cost) and Residual(fit, fault_model).conflicts:
            return []
    return meters


def _simulated(fit: Fit, changes: tuple[Change, ...]) -> Floats:
    return fit.likelihood.simulate([replace(fit.hypothesis, changes=changes)], fit.likelihood.program.outputs)[0]


def _beyond(likelihood: Likelihood, *further: Mapping[str, Floats]) -> tuple[list[str], Floats]:
    """The meters that leave their range; and by row how far, in widths of it."""
    known = {*likelihood.network.inputs, *likelihood.sensors}
    tables = beyond_range(likelihood.noise_model, likelihood.record), *further
    found = [(name, far) for table in tables for name, far in table.items() if name in known and far.any()]
    return list(dict(found)), np.sqrt(sum((far**2 for _, far in found), np.zeros(likelihood.rows)))


def _sizes(likelihood: Likelihood) -> Floats:
    """Of each sensor's readings, from the zero of its unit."""
    zeros = [likelihood.network.sensors[name].unit.offset for name in likelihood.sensors]
    sizes = np.sqrt(np.nanmean((likelihood.signals.readings - zeros) ** 2, axis=0))
    return np.asarray(np.maximum(sizes, 1e-100))


def _free_run(fit: Fit) -> Fit:
    """The fit of a filter that ignores the readings, with its sensitivities in shares of those."""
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
