"""One pass of the filter over a piece, kept row by row: how its innovations answer to any error at any time."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from bgdiag.calibration.curves import Prior, hats
from bgdiag.calibration.runs import Piece, Runs, error_of, listed
from bgdiag.calibration.unknowns import Unknowns
from bgdiag.common.arrays import Bools, Floats, Ints
from bgdiag.estimation.alignment import slopes
from bgdiag.estimation.hypothesis import Change, Hypothesis
from bgdiag.estimation.likelihood import Likelihood
from bgdiag.formula.functions import TIME
from bgdiag.kernel.runs import Variant, replay, sweep
from bgdiag.network.continuous import Disturbance, Input, Sensor
from bgdiag.network.disturbances import name_of

_CHUNK = 256  # rows at a time, to bound the memory
_CLEAR = 10  # noise widths


class Linearised:
    """The innovations are whitened, and counted along the readings. A *source* is a column of the sensitivities.

    Every starting state is an unknown here, those of the disturbances too.
    """

    def __init__(self, likelihood: Likelihood, hypothesis: Hypothesis, floor: Mapping[str, float]) -> None:
        self.likelihood, self.hypothesis = likelihood, hypothesis
        program, rows, sensors = likelihood.program, likelihood.rows, len(likelihood.sensors)
        self.states, self.size = len(program.states), len(program.states) + len(program.noisy)
        self._gains = np.zeros((rows, len(program.outputs), self.size + 1))
        arguments = program, likelihood.signals, self._variant(hypothesis), likelihood.precision
        run = sweep(*arguments, np.arange(2 * rows + 1), keep=True, lines=True, gains=self._gains)
        update, stretch = run.sums.transition[::2], run.sums.transition[1::2, : self.states]
        self._lines = run.sums.lines[:, :sensors, :-1].copy()
        with np.errstate(all="ignore"):  # a run that failed is not `sound`
            self._transition = stretch[:, :, : self.size] @ update
        self._within = (
            stretch.copy()
        )  # what a source does in the stretch; the transition has what it does in the reading
        self._within[:, :, : self.size] = 0
        self._read = self._gains[:, :sensors, -1] > 0
        self.innovations = run.sums.lines[:, :sensors, -1][self._read]
        self.rows, self.sensors = self._read.nonzero()  # of each reading
        floors = 2 * np.log([floor[name] for name in likelihood.sensors])  # so that a skipped reading changes little
        self.log_variances = float((run.sums.log_variances[:, :sensors] - floors)[self._read].sum())
        self.courses = dict(zip((*likelihood.sensors, *program.outputs[sensors:]), run.sums.predicted.T, strict=True))
        self.courses = {**likelihood.record.inputs, **self.courses}  # also one that no law reads, as a temperature
        self.filled = np.ptp(run.sums.states, axis=0) < abs(run.sums.states).max(0) / 2
        self.work = rows * (1 + run.steps) * self.size * program.width
        self.sound = run.rows == rows and math.isfinite(self._lines.sum() + self._transition.sum() + self.log_variances)

    def source(self, parameter: str) -> int:
        return self.size + self.likelihood.column[parameter]

    def replayed(self, hypothesis: Hypothesis) -> Floats:
        """The innovations of another hypothesis, with the filter's gains and variances held. NaN if it fails."""
        likelihood = self.likelihood
        found = replay(
            likelihood.program, likelihood.signals, self._variant(hypothesis), likelihood.precision, self._gains
        ).sums
        return np.asarray(found.innovations[:, : len(likelihood.sensors)][self._read])

    def errors(self, hypothesis: Hypothesis) -> Floats:
        """By row and sensor: all that the filter lays on the sensor itself, as its slow error and its innovation."""
        likelihood, states = self.likelihood, self.likelihood.program.states
        run = replay(
            likelihood.program, likelihood.signals, self._variant(hypothesis), likelihood.precision, self._gains
        ).sums
        errors = (likelihood.signals.readings - run.predicted)[:, : len(likelihood.sensors)]
        for i, name in enumerate(likelihood.sensors):
            if (state := name_of(Disturbance("sensor", name, 0.0), "state")) in states:
                errors[:, i] += run.states[:, states.index(state)]
        return np.where(self._read, errors, np.nan)

    def responses(self, first: Floats, sources: Ints, at_rows: Floats, between: Floats | None = None) -> Floats:
        """By reading and column: what a change of the `first` state, and of one source, adds to the prediction.

        Each column's source is weighted by row: `at_rows` for the reading, and `between` for the stretch after it.
        """
        n, state, found = self.states, first, []
        between = at_rows if between is None else between
        for start in range(0, len(self._lines), _CHUNK):
            rows = slice(start, start + _CHUNK)
            pushes, passed = self._transition[rows][:, :, sources] * at_rows[rows, None], []
            pushes += self._within[rows][:, :, sources] * between[rows, None]
            for transition, push in zip(self._transition[rows, :, :n], pushes, strict=True):
                passed.append(state)
                state = transition @ state + push
            lines = self._lines[rows]
            found.append(
                (lines[:, :, :n] @ np.array(passed) + lines[:, :, sources] * at_rows[rows, None])[self._read[rows]]
            )
        return np.concatenate(found)

    def by_size(self, changes: Sequence[Change]) -> Floats:
        """The responses to the size of each change. That of a stuck part is its reading, and is not fitted."""
        if not changes:
            return np.zeros((len(self.innovations), 0))
        ticks, clock = np.arange(2 * self.likelihood.rows + 1), self.likelihood.clock
        shapes = np.column_stack([change.shape.over(ticks, clock) * (not change.mode.switch) for change in changes])
        sources = np.array([0 if change.mode.switch else self.source(change.mode.parameter) for change in changes])
        return self.responses(np.zeros((self.states, len(changes))), sources, shapes[::2], shapes[1::2])

    def adjoints(self, columns: Floats, sources: Ints) -> tuple[Floats, Floats]:
        """The transpose of `responses`: the product of each of these columns with the response to each starting state,
        and by row with that to a pulse of each source. It is the backward pass of the disturbance smoother.
        """
        n, spread = self.states, np.zeros((*self._read.shape, columns.shape[1]))
        spread[self._read] = columns
        direct, later = self._lines[:, :, :n].swapaxes(1, 2) @ spread, np.zeros((len(spread) + 1, n, columns.shape[1]))
        for row in range(len(spread) - 1, -1, -1):
            later[row] = direct[row] + self._transition[row, :, :n].T @ later[row + 1]
        pulses = self._lines[:, :, sources].swapaxes(1, 2) @ spread
        return later[0], pulses + (self._transition[:, :, sources] + self._within[:, :, sources]).swapaxes(
            1, 2
        ) @ later[1:]

    def course(self, name: str) -> Floats:
        """Of the time or a variable, as the filter predicts it: a reading's own noise has no part in that."""
        record = self.likelihood.record
        if name in self.likelihood.sensors:  # its quantity, without the meter's errors
            read, felt = np.isfinite(record.readings[name]), self.likelihood.network.sensors[name].felt
            return np.asarray(np.interp(record.time, record.time[read], self.courses[felt][read]))
        if name in record.inputs:  # a lag's fitted start may lie anywhere, for it is soon forgotten
            return np.asarray(self.courses[name].clip(record.inputs[name].min(), record.inputs[name].max()))
        return record.time if name == TIME.name else np.asarray(self.courses[name])

    def _variant(self, hypothesis: Hypothesis) -> Variant:
        return replace(self.likelihood.variant(hypothesis), variances=None)


def design(
    linearised: Linearised, runs: Runs, unknowns: Unknowns, piece: Piece, priors: Sequence[Prior]
) -> tuple[Ints, Floats]:
    """The unknowns that a piece depends on; and the responses to its starting states and then to those.

    Of the corrections, it has the `priors`.
    """
    likelihood, n, point = linearised.likelihood, linearised.states, unknowns.point
    names = [name for name in likelihood.assumed if name in unknowns.place]
    units = unknowns.slopes(point + listed(piece.own, unknowns.names))[unknowns.places(names)]
    sources = [*[0] * n, *map(linearised.source, names)]
    at_rows = [np.zeros((likelihood.rows, n)), np.tile(units, (likelihood.rows, 1))]
    between = at_rows.copy()
    curves = [prior.curve for prior in priors if prior.curve and error_of(prior.curve.target) in likelihood.column]
    weights = [hats(linearised.course(curve.over), curve.knots) for curve in curves]
    values = [weight @ point[unknowns.places(curve.points)] for curve, weight in zip(curves, weights, strict=True)]
    steps = _steps(likelihood)
    for curve, weight, value in zip(curves, weights, values, strict=True):
        if curve.kind == "gain":  # it multiplies the law, before the offsets are added
            offsets = sum(
                v for c, v in zip(curves, values, strict=True) if (c.kind, c.target) == ("offset", curve.target)
            )
            weight = weight * ((linearised.course(curve.target) - offsets) / np.maximum(1 + value, 0.1))[:, None]
        held = curve.over in runs.stated.inputs and not runs.stated.inputs[curve.over].linear
        at_rows.append(weight)
        between.append(weight if held else np.where(steps[:, None], weight, (weight + np.roll(weight, -1, 0)) / 2))
        names += curve.points
        sources += [linearised.source(error_of(curve.target))] * len(curve.knots)
    offered = {prior.names[0] for prior in priors}
    for meter in runs.stated.meters:
        if (name := f"{meter.name}.delay") in offered and (rate := _rate(likelihood, meter, runs.step)) is not None:
            at_rows.append(-rate[:, None])
            between.append(-rate[:, None])
            names.append(name)
            sources.append(linearised.source(error_of(meter.name)))
    responses = linearised.responses(
        np.eye(n, len(sources)), np.array(sources, int), np.hstack(at_rows), np.hstack(between)
    )
    return unknowns.places(names), responses


def _steps(likelihood: Likelihood) -> Bools:
    """The rows after which a held input steps, or the log ends: the next row tells nothing of the stretch between."""
    found = np.append(np.zeros(likelihood.rows - 1, bool), True)
    for name, values in likelihood.record.inputs.items():
        if (signal := likelihood.network.inputs.get(name)) and not signal.linear:
            found[:-1] |= abs(np.diff(values)) > values.std() / 4
    return found


def _rate(likelihood: Likelihood, meter: Input | Sensor, step: float) -> Floats | None:
    """By row, how much a meter's value moves in a step: to first order, what a dead time of one step takes from it."""
    record = likelihood.record
    if error_of(meter.name) not in likelihood.column or meter.name not in {*likelihood.sensors, *record.inputs}:
        return None
    if isinstance(meter, Sensor):
        noise = likelihood.signals.noise[likelihood.sensors.index(meter.name)]
        return step * _smooth_slopes(record.time, record.readings[meter.name], noise)
    values, spans = record.inputs[meter.name], np.append(np.diff(record.time), step)
    rate = slopes(record.time, values) if meter.linear else np.diff(values, prepend=values[0]) / spans
    return np.asarray(step * rate)


def _smooth_slopes(time: Floats, readings: Floats, noise: float) -> Floats:
    """Smoothed if a reading hardly ever moves clearly from row to row. Its noise would else hide its lag."""
    found, read = slopes(time, readings), np.isfinite(readings)
    values, width = readings[read], 1
    if len(values) < 3 or np.quantile(abs(values[2:] - values[:-2]), 0.99) > _CLEAR * noise:
        return found
    while 16 * width < len(values) and np.std(values[2 * width :] - values[: -2 * width]) < _CLEAR * noise:
        width *= 2
    window = np.hanning(2 * width + 1)
    found[read] = np.convolve(np.pad(found[read], width, "reflect"), window / window.sum(), "valid")
    return found
