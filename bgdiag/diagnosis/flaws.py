"""Flaws of a log that would pass for faults of the rig: brief glitches, and inputs that change between rows."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from bgdiag.common.arrays import Floats, Ints
from bgdiag.common.record import Note, Record
from bgdiag.common.wording import listing
from bgdiag.diagnosis.examination import Examination
from bgdiag.estimation.fit import CLEAN, Fit
from bgdiag.estimation.gauss_newton import optimise
from bgdiag.estimation.hypothesis import Change
from bgdiag.estimation.likelihood import Likelihood, likelihood_of
from bgdiag.estimation.outliers import skipping, wild_rows
from bgdiag.estimation.preprocess import restored
from bgdiag.estimation.submodels import Submodels
from bgdiag.isolation.odds import MARGIN
from bgdiag.kernel.ekf import SQUARES
from bgdiag.network.continuous import Network
from bgdiag.network.disturbances import is_disturbance

_GLITCH_ROWS = 3
_GLITCH_SHARE = 0.01  # of a sensor's readings: more than that is a fault of the sensor
_MOSTLY = 0.9  # of what a fault explains
_NO_SPIKE = 5  # noise widths from the prediction
_TIMING = 0.5  # of an input's step: how far its mean over the stretch may be from half way


def forgiven(examination: Examination) -> Examination:
    """The examination made anew wherever a flaw of the logger explains the log better than a fault does."""
    for amend in (_with_loose_timing, _without_glitches):
        examination = amend(examination) if examination.explanations else examination
    examination.record = restored(examination.record, _predicted_spikes(examination))
    return examination


def _predicted_spikes(examination: Examination) -> dict[str, list[int]]:
    """A quick rig's answer to a jump can last a single row. That is no spike if the model shows it too."""
    found = {}
    for fit in (*examination.healthy, *(explanation.best for explanation in examination.explanations)):
        likelihood = fit.likelihood
        for i, name in enumerate(likelihood.sensors):
            near, spikes = _NO_SPIKE * likelihood.signals.noise[i], examination.record.spikes.get(name, {})
            if rows := [row for row, value in spikes.items() if abs(value - fit.by_row.predicted[row, i]) < near]:
                found[name] = rows
    return found


def _with_loose_timing(examination: Examination) -> Examination:
    """Let held inputs change between two rows, if that explains the log better than a change at the row."""
    submodels, record, fault_model = examination.submodels, examination.record, examination.fault_model
    network = submodels.network
    held = tuple(
        name
        for name, signal in network.inputs.items()
        if not (signal.linear or is_disturbance(name) or name in network.noise_model.of("timing"))
        and name in submodels.stated.inputs
        and np.ptp(record.inputs[name])
    )
    if not held or network.calibrated:
        return examination
    noise = _timing_noise(network, record, held)
    for best in (explanation.best for explanation in examination.explanations):
        loose = likelihood_of(_interpolating(best.likelihood.network, held), _with_noise(best.likelihood.record, noise))
        loose, guess = loose.like(best.likelihood, best.hypothesis)
        changes = guess.changes
        fewer = [changes[:i] + changes[i + 1 :] for i in range(len(changes))] if changes[1:] else []
        kept = [(), *fewer, *([changes] if changes and not best.is_clean else [])]
        guesses = (replace(guess, changes=some) for some in kept)
        fits = (optimise(loose, guess, to_beat=fault_model.break_even(best, guess)) for guess in guesses)
        if any(fault_model.beats(fit, best, MARGIN) for fit in fits):
            note = f"{listing(held)} may change between two rows: that fits the log better than a change at the row."
            other = replace(examination, submodels=_loose_regions(submodels, held), record=_with_noise(record, noise))
            if not any(_fits_as_well(best.likelihood, explanation.best) for explanation in other.explanations):
                other.record = replace(other.record, notes=(*record.notes, note))
            return other
    return examination


def _fits_as_well(strict: Likelihood, loose: Fit) -> bool:
    """Whether the faults that were found with loose timing fit as well with strict timing."""
    modes = {mode for _, mode in strict.modes}
    if strict.sensors != loose.likelihood.sensors or any(c.mode not in modes for c in loose.hypothesis.changes):
        return False
    return (
        optimise(*strict.like(loose.likelihood, loose.hypothesis), to_beat=loose.cost + MARGIN).cost
        < loose.cost + MARGIN
    )


def loosely_timed(fit: Fit) -> Fit:
    """The same faults, with the inputs free to change anywhere between two rows."""
    likelihood, network = fit.likelihood, fit.likelihood.network
    held = tuple(name for name, signal in network.inputs.items() if not signal.linear and ":" not in name)
    record = _with_noise(likelihood.record, _timing_noise(network, likelihood.record, held))
    return optimise(*likelihood_of(_interpolating(network, held), record).like(likelihood, fit.hypothesis))


def loosened(submodels: Submodels, record: Record, names: tuple[str, ...]) -> tuple[Submodels, Record]:
    """With these inputs free to change anywhere between two rows, for a monitor that has found that they do."""
    return _loose_regions(submodels, names), _with_noise(record, _timing_noise(submodels.network, record, names))


def _timing_noise(network: Network, record: Record, names: tuple[str, ...]) -> dict[str, Floats]:
    steps = {name: _TIMING * np.append(np.diff(record.inputs[name]), 0) for name in names}
    return {name: np.hypot(step, network.inputs[name].noise) for name, step in steps.items()}


def _with_noise(record: Record, noise: dict[str, Floats]) -> Record:
    return replace(record, input_noise={**record.input_noise, **noise})


@lru_cache(maxsize=16)
def _interpolating(network: Network, names: tuple[str, ...]) -> Network:
    inputs = {
        name: replace(signal, linear=True) if name in names else signal for name, signal in network.inputs.items()
    }
    return replace(network, inputs=inputs)


@lru_cache(maxsize=4)
def _loose_regions(submodels: Submodels, names: tuple[str, ...]) -> Submodels:
    return Submodels(_interpolating(submodels.stated, names), submodels.measured, submodels.unknown)


def _without_glitches(examination: Examination) -> Examination:
    """Skip a few readings in a row that only the model shows to be wild."""
    record, found = examination.record, dict[str, Ints]()
    for healthy, best in ((explanation.healthy, explanation.best) for explanation in examination.explanations):
        lasting = tuple(change for change in best.hypothesis.changes if not _is_glitch(best, change))
        if first := _spoilt_start(best, healthy):
            found |= dict.fromkeys(best.likelihood.sensors, np.arange(first))
        elif lasting != best.hypothesis.changes or best.misfits(examination.fault_model.rate):
            likelihood = best.likelihood
            wild = wild_rows(
                likelihood,
                hypothesis := replace(best.hypothesis, changes=lasting),
                dict.fromkeys(likelihood.sensors, _GLITCH_SHARE),
            )
            tame = np.column_stack([skipping(record, wild).readings[name] for name in likelihood.sensors])
            if lasting != best.hypothesis.changes or Fit.of(
                likelihood.with_readings(tame), hypothesis
            ).overdispersion < max(best.overdispersion / 2, CLEAN):
                found |= wild  # else they are only the peaks of a wider misfit
    if not found:
        return examination
    notes = [Note("glitches", name, tuple(record.time[rows])) for name, rows in found.items()]
    record = replace(skipping(record, found), notes=(*record.notes, *notes))
    return replace(examination, record=record)


def _spoilt_start(fit: Fit, healthy: Fit) -> int:
    """How many first rows a fault sets apart, if only a few. A wild reading there passes for the starting state."""
    gains, changes = (healthy.by_window - fit.by_window)[..., SQUARES].sum(1), fit.hypothesis.changes
    if [change.shape.course for change in changes] == ["constant"] and 0 < _MOSTLY * gains.sum() < gains[0]:
        return _GLITCH_ROWS if fit.likelihood.rows > 10 * _GLITCH_ROWS else 0
    lasts = (math.ceil(change.shape.jumps[-1] / 2) for change in fit.hypothesis.changes if change.shape.jumps)
    return max((last + 1 for last in lasts if last <= _GLITCH_ROWS and 10 * last < fit.likelihood.rows), default=0)


def _is_glitch(fit: Fit, change: Change) -> bool:
    edges = (*change.shape.edges, 2 * fit.likelihood.rows)
    brief = all(end - start <= 2 * _GLITCH_ROWS + 1 for start, end in zip(edges[::2], edges[1::2], strict=False))
    return brief and change.part in fit.likelihood.sensors and change.shape.course == "intermittent"
