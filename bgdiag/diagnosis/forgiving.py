"""Flaws of a log that would pass for faults of the rig: brief glitches, and inputs that change between rows."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from bgdiag.arrays import Floats
from bgdiag.diagnosis.calibration.outliers import skipping, wild_rows
from bgdiag.diagnosis.continuous.examining import Examination
from bgdiag.diagnosis.continuous.explaining import CLEAN
from bgdiag.diagnosis.continuous.fitting import fit
from bgdiag.diagnosis.continuous.hypothesis import Change
from bgdiag.diagnosis.continuous.problem import Problem
from bgdiag.diagnosis.continuous.regions import Regions
from bgdiag.diagnosis.continuous.scoring import MARGIN
from bgdiag.diagnosis.continuous.trial import Trial
from bgdiag.network.continuous import Network
from bgdiag.network.disturbances import is_disturbance
from bgdiag.record import Record
from bgdiag.wording import listing

_GLITCH_ROWS = 3
_GLITCH_SHARE = 0.01  # of a sensor's readings: more than that is a fault of the sensor
_TIMING = 0.5  # of an input's step: how far its mean over the stretch may be from half way


def forgiven(examination: Examination) -> Examination:
    """The examination anew, with each flaw allowed for that the log shows."""
    for amend in (_with_loose_timing, _without_glitches):
        examination = amend(examination) if examination.explanations else examination
    return examination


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
        guesses = [replace(guess, changes=()), *([guess] if guess.changes and best.inflation > CLEAN else [])]
        trials = (fit(loose, guess, to_beat=scoring.cost_to_match(best, guess)) for guess in guesses)
        if any(scoring.beats(trial, best, MARGIN) for trial in trials):
            note = f"{listing(held)} may change between two rows: that fits the log better than a change at the row."
            record = replace(_with_noise(record, noise), notes=(*record.notes, note))
            return Examination(_loose_regions(regions, held), record, scoring, examination.progress)
    return examination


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
    record, found = examination.record, {}
    for best in (explanation.best for explanation in examination.explanations):
        lasting = tuple(change for change in best.hypothesis.changes if not _is_glitch(best, change))
        if lasting != best.hypothesis.changes or best.misfits(examination.scoring.rate):
            problem = Problem(best.problem.network, best.problem.record)
            problem.precision = best.problem.precision
            found |= wild_rows(problem, replace(best.hypothesis, changes=lasting), _GLITCH_SHARE)
    if not found:
        return examination
    notes = [
        f"{name} has brief glitches, which are skipped: at {listing([f'{t:.6g} s' for t in record.time[rows]], most=4)}."
        for name, rows in found.items()
    ]
    record = replace(skipping(record, found), notes=(*record.notes, *notes))
    return Examination(examination.regions, record, examination.scoring, examination.progress)


def _is_glitch(trial: Trial, change: Change) -> bool:
    edges = (*change.shape.edges, 2 * trial.problem.rows)
    brief = all(end - start <= 2 * _GLITCH_ROWS + 1 for start, end in zip(edges[::2], edges[1::2], strict=False))
    return brief and change.part in trial.problem.sensors and change.shape.course == "intermittent"
