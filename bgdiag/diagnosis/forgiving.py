"""Flaws of a log that would pass for faults of the rig: brief glitches, and inputs that change between rows."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from bgdiag.arrays import Floats, Ints
from bgdiag.diagnosis.calibration.outliers import skipping, wild_rows
from bgdiag.diagnosis.continuous.examining import Examination
from bgdiag.diagnosis.continuous.fitting import fit
from bgdiag.diagnosis.continuous.hypothesis import Change
from bgdiag.diagnosis.continuous.problem import Problem
from bgdiag.diagnosis.continuous.regions import Regions
from bgdiag.diagnosis.continuous.scoring import MARGIN
from bgdiag.diagnosis.continuous.trial import CLEAN, Trial
from bgdiag.diagnosis.screening import restored
from bgdiag.network.continuous import Network
from bgdiag.network.disturbances import is_disturbance
from bgdiag.record import Record
from bgdiag.wording import listing

_GLITCH_ROWS = 3
_GLITCH_SHARE = 0.01  # of a sensor's readings: more than that is a fault of the sensor
_NO_SPIKE = 5  # noise widths from the prediction
_TIMING = 0.5  # of an input's step: how far its mean over the stretch may be from half way


def forgiven(examination: Examination) -> Examination:
    """The examination anew, with each flaw allowed for that the log shows."""
    for amend in (_with_jolts, _with_loose_timing, _without_glitches):
        examination = amend(examination) if examination.explanations else examination
    examination.record = restored(examination.record, _predicted_spikes(examination))
    return examination


def _predicted_spikes(examination: Examination) -> dict[str, list[int]]:
    """A quick rig's answer to a jump can last a single row. That is no spike if the model shows it too."""
    found = {}
    for trial in (*examination.healthy, *(explanation.best for explanation in examination.explanations)):
        problem = trial.problem
        for i, name in enumerate(problem.sensors):
            near, spikes = _NO_SPIKE * problem.signals.noise[i], examination.record.spikes.get(name, {})
            if rows := [row for row, value in spikes.items() if abs(value - trial.by_row.predicted[row, i]) < near]:
                found[name] = rows
    return found


def _with_jolts(examination: Examination) -> Examination:
    """What looks like a spike just where a fault begins or ends may be its doing, and tells when exactly that was."""
    record, bests = examination.record, [explanation.best for explanation in examination.explanations]
    jumps = [jump / 2 for best in bests for change in best.hypothesis.changes for jump in change.shape.jumps]
    known = _predicted_spikes(examination)
    jolts = {
        name: rows
        for name, spikes in record.spikes.items()
        if (rows := [r for r in spikes if r not in known.get(name, ()) and any(abs(r - jump) <= 1.5 for jump in jumps)])
    }
    if not jolts:
        return examination
    other = Examination(examination.regions, restored(record, jolts), examination.scoring, examination.progress)
    faults = sum(len(best.hypothesis.changes) for best in bests)
    simple = sum(len(explanation.rivals) for explanation in other.explanations) <= faults
    return other if simple and not any(e.best.misfits(other.scoring.rate) for e in other.explanations) else examination


def _with_loose_timing(examination: Examination) -> Examination:
    """A logger seldom samples just as an input changes. That is assumed only where it explains the log better."""
    regions, record, scoring = examination.regions, examination.record, examination.scoring
    network = regions.network
    held = tuple(
        name
        for name, signal in network.inputs.items()
        if not (signal.linear or is_disturbance(name) or name in network.leeway.timing) and np.ptp(record.inputs[name])
    )
    if not held:
        return examination
    noise = _timing_noise(network, record, held)
    for best in (explanation.best for explanation in examination.explanations):
        loose = Problem(_interpolating(best.problem.network, held), _with_noise(best.problem.record, noise))
        guess = loose.like(best.problem, best.hypothesis)
        changes = guess.changes
        fewer = [changes[:i] + changes[i + 1 :] for i in range(len(changes))] if changes[1:] else []
        kept = [(), *fewer, *([changes] if changes and best.inflation > CLEAN else [])]
        guesses = (replace(guess, changes=some) for some in kept)
        trials = (fit(loose, guess, to_beat=scoring.cost_to_match(best, guess)) for guess in guesses)
        if any(scoring.beats(trial, best, MARGIN) for trial in trials):
            note = f"{listing(held)} may change between two rows: that fits the log better than a change at the row."
            other = Examination(
                _loose_regions(regions, held), _with_noise(record, noise), scoring, examination.progress
            )
            if not any(_fits_as_well(best.problem, explanation.best) for explanation in other.explanations):
                other.record = replace(other.record, notes=(*record.notes, note))
            return other
    return examination


def _fits_as_well(strict: Problem, loose: Trial) -> bool:
    """Looseness may only have helped the search to faults that fit without it too."""
    if strict.sensors != loose.problem.sensors:
        return False
    return (
        fit(strict, strict.like(loose.problem, loose.hypothesis), to_beat=loose.cost + MARGIN).cost
        < loose.cost + MARGIN
    )


def loosened(regions: Regions, record: Record, names: tuple[str, ...]) -> tuple[Regions, Record]:
    """With these inputs free to change anywhere between two rows, for a monitor that has found that they do."""
    return _loose_regions(regions, names), _with_noise(record, _timing_noise(regions.network, record, names))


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
def _loose_regions(regions: Regions, names: tuple[str, ...]) -> Regions:
    return Regions(_interpolating(regions.stated, names), regions.measured, regions.unknown)


def _without_glitches(examination: Examination) -> Examination:
    """A few readings in a row that the model alone shows to be wild."""
    record, found = examination.record, dict[str, Ints]()
    for best in (explanation.best for explanation in examination.explanations):
        lasting = tuple(change for change in best.hypothesis.changes if not _is_glitch(best, change))
        if first := _spoilt_start(best):
            found |= dict.fromkeys(best.problem.sensors, np.arange(first))
        elif lasting != best.hypothesis.changes or best.misfits(examination.scoring.rate):
            problem = Problem(best.problem.network, best.problem.record)
            problem.precision = best.problem.precision
            wild = wild_rows(problem, hypothesis := replace(best.hypothesis, changes=lasting), _GLITCH_SHARE)
            if lasting != best.hypothesis.changes or Trial.of(problem, hypothesis).inflation < max(
                best.inflation / 2, CLEAN
            ):
                found |= wild  # else they are only the peaks of a wider misfit
    if not found:
        return examination
    notes = [
        f"{name} has brief glitches, which are skipped: "
        f"at {listing([f'{time:.6g} s' for time in record.time[rows]], most=4)}."
        for name, rows in found.items()
    ]
    record = replace(skipping(record, found), notes=(*record.notes, *notes))
    return Examination(examination.regions, record, examination.scoring, examination.progress)


def _spoilt_start(trial: Trial) -> int:
    """How many first rows a fault sets apart, if only a few. A wild reading there passes for the starting state."""
    lasts = (math.ceil(change.shape.jumps[-1] / 2) for change in trial.hypothesis.changes if change.shape.jumps)
    return max((last + 1 for last in lasts if last <= _GLITCH_ROWS and 10 * last < trial.problem.rows), default=0)


def _is_glitch(trial: Trial, change: Change) -> bool:
    edges = (*change.shape.edges, 2 * trial.problem.rows)
    brief = all(end - start <= 2 * _GLITCH_ROWS + 1 for start, end in zip(edges[::2], edges[1::2], strict=False))
    return brief and change.part in trial.problem.sensors and change.shape.course == "intermittent"
