"""One log as its own reference: the error of a rough model is the same throughout, and a fault is what changes."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from bgdiag.calibration.learning import ChangeFitter
from bgdiag.calibration.rough import with_room
from bgdiag.calibration.runs import Runs
from bgdiag.common.errors import BgdiagError
from bgdiag.common.record import Record
from bgdiag.diagnosis.diagnoser import Diagnoser
from bgdiag.diagnosis.examination import Examination
from bgdiag.diagnosis.excerpt import cut_to
from bgdiag.diagnosis.flaws import forgiven, loosely_timed
from bgdiag.diagnosis.traces import traces
from bgdiag.estimation.alignment import usual_step
from bgdiag.estimation.fit import Fit
from bgdiag.estimation.gauss_newton import fit_healthy, optimise
from bgdiag.estimation.least_squares import inverse
from bgdiag.estimation.outliers import skipping, wild_rows
from bgdiag.estimation.quadratic import Quadratic
from bgdiag.estimation.submodels import MOST_WIDTH, Submodels, width
from bgdiag.isolation.fault_model import FaultModel, is_warming
from bgdiag.isolation.further_modes import reconsidered
from bgdiag.isolation.search import Search
from bgdiag.kernel.ekf import COUNT, PRODUCTS, SQUARES
from bgdiag.network.continuous import Network
from bgdiag.network.cuts import Submodel
from bgdiag.network.fault_modes import BACKLASH, DEAD_BAND, SLOW, STICTION, further_modes
from bgdiag.results.diagnosis import Amount, Course, Discrepancy

FEWEST_ROWS, _MOST_ROWS = 50, 4000  # that are learnt from
_OPENING = 0.1  # of the log: a change needs so much before it, to be held against
_CORRELATION = 0.05  # from row to row, beyond chance: what a right model may leave
_MOST_CAUSES = 2  # where a log is off from its start, more faults than this are the model's own error
_LEFT_OUT = {SLOW, DEAD_BAND, STICTION, BACKLASH}  # every real part has some of these, and few first models do
_QUARTER = 0.25
_FOREIGN = 0.25  # of the readings' variance
_FIRST_READINGS = 3
_GLITCHES = 0.02  # of a sensor's readings
_BRIEF = 1500  # the budget of work for an opening
_ROUGH_BUDGET = 0.15  # of the usual one: a run over the log costs several times as much
_CAUTION = 2.0  # on thresholds: the noise was fitted with the likeliest change in, which flatters that
_CHANGES: tuple[Course, ...] = ("abrupt", "gradual", "intermittent")
_PLAIN = 3  # standard deviations
_FREED = 0.99  # of a prior's weight: without it, what only the tolerances hold is seen to be open


class FirstDiagnoser(Diagnoser):
    """If a model was never calibrated and does not fit, its error is learnt from the log that is diagnosed."""

    def examined(self, examination: Examination) -> Examination:
        if examination.submodels.stated.calibrated:
            return super().examined(examination)
        if exact := as_exact(examination):
            return exact
        rough = forgiven(as_rough(examination) or examination)
        stated = examination.submodels.stated
        if rough.discrepancy and all(
            is_warming(changes, stated, 2) for e in rough.explanations if (changes := e.best.hypothesis.changes)
        ):
            rough.explanations = []
        return rough


def as_exact(examination: Examination) -> Examination | None:
    """The examination with the model taken as exact, or None if the model is too rough for that.

    It is too rough if the log strays from it from the start, and no fault or two account for that. A quiet opening
    may fit any model, so the faults that are found also tell whether it strays from the start.
    """
    if len(examination.record.time) < FEWEST_ROWS:
        return forgiven(examination)
    doubtful = ill_fitting(examination, _OPENING)
    if not have_causes(examination, doubtful, _QUARTER):
        return None
    examination = forgiven(examination)
    bests = [explanation.best for explanation in examination.explanations]
    changes = [change for best in bests for change in best.hypothesis.changes]
    from_start = any(change.shape.course == "constant" for change in changes)
    if not doubtful and (not from_start or all(_is_noise(fit, examination) for fit in examination.healthy)):
        return examination
    fits = all(_is_noise(fit, examination) for fit in bests or examination.healthy)
    return examination if fits and len(changes) <= _MOST_CAUSES and not _needs_left_out(examination) else None


def _needs_left_out(examination: Examination) -> bool:
    """Whether a fault from the start is of a kind that models leave out, and no other kind fits in its place."""
    return any(
        change.shape.course == "constant"
        and change.mode.name in _LEFT_OUT
        and not any(r.hypothesis.changes[-1].mode.name not in _LEFT_OUT and _is_noise(r, examination) for r in rivals)
        for explanation in examination.explanations
        for change, rivals in zip(explanation.best.hypothesis.changes, explanation.rivals, strict=False)
    )


def ill_fitting(examination: Examination, share: float) -> list[Submodel]:
    """The pieces of the rig that do not even fit this first share of the log."""
    pieces = zip(examination.submodels.pieces, examination.healthy, strict=True)
    doubtful = [piece for piece, fit in pieces if not _is_noise(fit, examination)]
    return [piece for piece in doubtful if not _is_noise(_opening(examination, piece, share), examination)]


def have_causes(examination: Examination, pieces: Iterable[Submodel], share: float) -> bool:
    """Whether a fault or two explain this first `share` of the log, in each of these pieces."""
    return all(_has_cause(_opening(examination, piece, share), examination) for piece in pieces)


def _is_noise(fit: Fit, examination: Examination) -> bool:
    """Whether the innovations are white, and about as large as stated."""
    sums = fit.by_window.sum(0)
    counts = np.maximum(sums[:, COUNT], 1)
    chance = _CORRELATION + _PLAIN / np.sqrt(counts)
    white = (sums[:, PRODUCTS] <= chance * np.maximum(sums[:, SQUARES], counts)).all()
    return math.isfinite(fit.cost) and bool(white) and not fit.misfits(examination.fault_model.rate)


def _opening(examination: Examination, piece: Submodel, share: float) -> Fit:
    """The healthy fit of a log's first rows, without their glitches. A rig at rest fits any model, so it waits."""
    record, rows = _settled(examination.record), len(examination.record.time)
    moving = min(record.first_moves(), default=0)
    record = _head(record, max(round(share * rows), min(moving, rows // 4) + rows // 20, FEWEST_ROWS // 2))
    whole = examination.healthy[examination.submodels.pieces.index(piece)].likelihood
    likelihood, start = examination.submodels.likelihood(piece, record), whole.nominal_hypothesis()
    fit = optimise(
        *likelihood.like(whole, start if whole.first_state is None else replace(start, state=whole.first_state))
    )
    if _is_noise(fit, examination):
        return fit
    fit = fit_healthy(likelihood)  # the whole log's start may have been misled
    if wild := wild_rows(fit.likelihood, fit.hypothesis, dict.fromkeys(fit.likelihood.sensors, _GLITCHES)):
        return fit_healthy(examination.submodels.likelihood(piece, skipping(record, wild)))
    return fit


def _has_cause(healthy: Fit, examination: Examination) -> bool:
    """Whether a fault or two, or inputs that change between rows, bring an opening down to its noise."""
    submodels, options = examination.submodels, replace(examination.options, budget=_BRIEF)
    fault_model = FaultModel(submodels.network, examination.fault_model.rate, ("constant", "abrupt"))
    search, best = Search(healthy, fault_model, options), healthy
    search.suspects.update(healthy.likelihood.network.parts)
    for _ in range(_MOST_CAUSES):
        if (more := search.add(search.residual(best))) is None:
            break
        if _is_noise(best := more, examination):
            return True
    others = [
        loosely_timed(best),
        *([second.best] if (second := reconsidered(healthy, best, search.suspects, fault_model, options)) else []),
    ]
    return any(_is_noise(fit, examination) for fit in others)


def _settled(record: Record) -> Record:
    """Without each sensor's first readings: a wild one would pass for the starting state, and the rest for a change."""
    read = {name: np.flatnonzero(np.isfinite(values)) for name, values in record.readings.items()}
    return skipping(record, {name: rows[:_FIRST_READINGS] for name, rows in read.items() if len(rows) >= FEWEST_ROWS})


def _head(record: Record, rows: int) -> Record:
    """So many first rows, or as many as it takes for each sensor to be read."""
    rows = max(rows, *(int(np.isfinite(values).argmax()) + 1 for values in record.readings.values()))
    return record if rows >= len(record.time) else cut_to(record, np.arange(rows))


def as_rough(exact: Examination) -> Examination | None:
    """An examination with the model's error learnt from the log, in which only changes count as faults.

    Returns None if the rig is too wide for that, or cannot be fitted.
    """
    stated, whole, rate = exact.submodels, _settled(exact.record), exact.fault_model.rate
    record, submodels = (
        _head(whole, _MOST_ROWS),
        Submodels(with_room(stated, exact.healthy), stated.measured, stated.unknown),
    )
    if max(map(width, submodels.pieces)) > MOST_WIDTH / 2:
        return None
    earliest, runs = round(_OPENING * len(record.time)), Runs(submodels.stated, [record], suspect=True)
    fault_model = FaultModel(submodels.network, rate, _CHANGES, earliest)
    try:
        fits = ChangeFitter(runs, fault_model, exact.progress or (lambda stage, share: None)).fits()
    except BgdiagError:
        return None
    submodels = Submodels(_with_learnt(runs, fits), stated.measured, stated.unknown)
    options = replace(exact.options, budget=round(_ROUGH_BUDGET * exact.options.budget), most_faults=2, lookahead=1)
    fault_model, found = FaultModel(submodels.network, rate, _CHANGES, earliest), _discrepancy(exact, fits)
    rough = Examination(submodels, whole, fault_model, exact.progress, options, found)
    starts = [
        submodels.likelihood(piece, whole).like(fit.likelihood, fit.hypothesis)
        for piece, fit in zip(submodels.pieces, fits, strict=True)
    ]
    rough.healthy = [optimise(likelihood, replace(start, changes=())) for likelihood, start in starts]
    changes = [change for fit in fits for change in fit.hypothesis.changes]
    if any(map(_is_foreign, fits)) or (record is whole and (not changes or is_warming(changes, stated.stated, 2))):
        rough.explanations = []  # also if none came up to even the usual threshold
    elif not submodels.local and starts[0][1].changes:
        rough.guess = starts[0][1]
    return rough if all(math.isfinite(fit.cost) for fit in rough.healthy) else None


def _is_foreign(fit: Fit) -> bool:
    """Whether only the filter keeps the model near the readings. It is then no model of this rig, and names no part."""
    likelihood, signals = fit.likelihood, fit.likelihood.signals
    if likelihood.diffuse or likelihood.record.breaks:
        return False
    (run,) = likelihood.simulate([fit.hypothesis], likelihood.program.outputs)
    if not np.isfinite(run).all():
        return False
    left = np.nanvar(signals.readings - run, axis=0) - signals.noise**2
    return bool(np.median(left / np.maximum(np.nanvar(signals.readings, axis=0), signals.noise**2)) > _FOREIGN)


def _with_learnt(runs: Runs, fits: Iterable[Fit]) -> Network:
    """What the noise model still leaves over is no fault here: only a fault mode, setting in, is."""
    network, parameters = runs.stated, dict(runs.stated.parameters)
    sensors = {
        name: replace(sensor, noise=runs.noise.get(name, sensor.noise)) for name, sensor in network.sensors.items()
    }
    for likelihood in (fit.likelihood for fit in fits):
        for name, at, tolerance in zip(likelihood.assumed, likelihood.assumed_at, likelihood.tolerances, strict=True):
            parameters[name] = replace(
                parameters[name], value=float(likelihood.nominal[at]), tolerance=float(tolerance)
            )
    modes = (f"{p.name}.{mode.name}" for p in network.parts.values() for mode in (*p.modes, *further_modes(p)))
    noise_model = replace(
        network.noise_model,
        disturbances=runs.noise_model().disturbances,
        thresholds=dict.fromkeys(modes, (_CAUTION, _CAUTION)),
        scatter=dict.fromkeys(sensors, 1e100),
    )
    return replace(network, parameters=parameters, sensors=sensors, noise_model=noise_model, calibrated=True)


def _discrepancy(exact: Examination, fits: Sequence[Fit]) -> Discrepancy:
    """A value or a lag is told only if the log fixes it, with all the others left free.

    A meter's own values are not told: its gain sets the scale of all else, which one log cannot fix.
    """
    stated, step = exact.submodels.stated, usual_step(exact.record.time)
    shown = {name: trace for fit in exact.healthy for name, trace in traces(fit).items()}
    noises = {
        n: v for fit in exact.healthy for n, v in zip(fit.likelihood.sensors, fit.likelihood.signals.noise, strict=True)
    }
    of_meters = {name for name in stated.parameters if re.split("[.:]", name)[0] in {*stated.sensors, *stated.inputs}}
    sensors, values, lags = {}, {}, {}
    for name, trace in shown.items():
        size = float(np.sqrt(np.nanmean((trace.measured - trace.healthy) ** 2)))
        sensors[name] = Amount(size, trace.unit), float(size * abs(stated.sensors[name].unit.scale) / noises[name])
    for fit in fits:
        likelihood, quadratic = fit.likelihood, Quadratic(fit)
        hessian, free = quadratic.hessian.copy(), np.arange(quadratic.assumed.start, quadratic.assumed.stop)
        of_rig = np.isin(likelihood.assumed, list(stated.parameters))
        hessian[free, free] -= _FREED * of_rig / likelihood.tolerances**2
        doubts = _PLAIN * np.sqrt(abs(np.diagonal(inverse(hessian))[free]))
        for name, at, doubt in zip(likelihood.assumed, likelihood.assumed_at, doubts, strict=True):
            value, given = float(fit.hypothesis.parameters[at]), stated.parameters.get(name)
            if given is None and name.endswith(".lag") and value > doubt + step / 4:
                lags[name.removesuffix(".lag")] = value
            elif given and given.value and name not in of_meters and abs(value - given.value) > doubt + given.tolerance:
                values[name] = value / given.value
    worst = sorted(sensors.items(), key=lambda item: -item[1][1])
    sensors = dict(item for item in worst if item is worst[0] or item[1][1] > _PLAIN / 2)
    return Discrepancy(sensors, values, lags, tuple(shown.values()))
