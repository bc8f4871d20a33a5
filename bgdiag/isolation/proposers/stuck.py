"""Sensors that may be stuck. That is no small change of a parameter, so it is read off the log itself."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from bgdiag.common.arrays import Floats
from bgdiag.estimation.fit import CLEAN, Fit
from bgdiag.estimation.gauss_newton import optimise
from bgdiag.estimation.glr import COURSE_PRIORS, MOST_EDGES, Proposal, edge_penalty, size_penalty
from bgdiag.estimation.hypothesis import Change, Shape
from bgdiag.estimation.likelihood import Likelihood
from bgdiag.estimation.quadratic import Quadratic
from bgdiag.estimation.signals import FEWEST, follows
from bgdiag.isolation.fault_model import RULED_OUT
from bgdiag.isolation.odds import MARGIN
from bgdiag.kernel.ekf import COUNT, SQUARES
from bgdiag.network.continuous import Mode

_FEWEST_ROWS = 4
_WORTH = 0.01  # of the misfit: a sensor that would explain less waits until the rest is explained
_KEEPS_NOISE = 0.05  # the share of stuck sensors that are taken to do so
_LONG = 0.1  # of a log
_MOVING = 100  # times the noise's variance
_JUMP = 4  # noise widths
_STILL = 3  # readings stand still while their variance is below this many times that of the noise


def proposals(fit: Fit, modes: Sequence[tuple[str, Mode]], replaced: int | None) -> Iterator[Proposal]:
    """A further stuck sensor; or, in the place of a sensor's fault, that sensor stuck."""
    changes = fit.hypothesis.changes
    taken = [change.mode for i, change in enumerate(changes) if i != replaced]
    for part, mode in modes:
        if mode.kind == "stuck" and part in fit.likelihood.sensors and mode not in taken:
            found: Iterable[Proposal] = ()
            if replaced is None:
                found = _to_the_end(fit, part, mode)
            elif changes[replaced].part == part:
                found = _instead(fit, replaced, mode)
            sums = fit.sums.misfit[:, fit.likelihood.sensors.index(part)].sum(0)
            agrees = replaced is None and sums[SQUARES] < CLEAN * sums[COUNT]
            yield from (proposal for proposal in found if not _is_held(fit.likelihood, proposal.change, agrees))
        elif mode.switch == f"{part}:input_stuck" and mode not in taken:
            yield from _input_to_the_end(fit, part, mode, replaced)


def _is_held(likelihood: Likelihood, stuck: Change, agrees: bool = False) -> bool:
    """Whether a controller keeps the reading still: it flickers on, and either never left its level or moves an input.

    If a controller's own sensor stuck, the command would run away. A dead gauge flickers around zero too, so that
    level counts only if the model `agrees` with it, or if calibration found the healthy runs there.
    """
    record, ticks = likelihood.record, np.arange(2 * likelihood.rows + 1)
    read = np.isfinite(readings := record.readings[stuck.part])
    on = read & (stuck.shape.over(ticks, likelihood.clock)[::2] > 0)
    if on.sum() < FEWEST or not (scatter := readings[on].std()) > 1e-9 * abs(readings[on]).max():
        return False
    inputs = [
        record.inputs[name][on] for name in likelihood.network.inputs if name in record.inputs and ":" not in name
    ]
    level = abs(readings[on].mean() - likelihood.network.sensors[stuck.part].unit.offset) > _JUMP * scatter
    agrees |= likelihood.noise_model.thresholds.get(f"{stuck.part}.gain", (1.0,))[0] >= RULED_OUT
    steady = (level or agrees) and readings[read].var() < _STILL * scatter**2
    return bool(steady) or follows(readings[on], inputs)


def standstill(values: Floats, noise: float) -> int | None:
    """The row from which logged values stand still to the end, after they have moved."""
    offsets, counts = values[::-1] - values[-1], np.arange(1, len(values) + 1)
    scatter = np.cumsum(offsets**2) - np.cumsum(offsets) ** 2 / counts
    still = int((scatter - _STILL * counts * max(noise, 1e-6 * np.ptp(values)) ** 2).argmin()) + 1
    return len(values) - still if _FEWEST_ROWS <= still < len(values) else None


def standing_still(likelihood: Likelihood) -> list[Change]:
    """Sensors that stop moving for a long last stretch, while another goes on. It takes no model to suspect them."""
    found, modes = [], {part: mode for part, mode in likelihood.modes if mode.kind == "stuck"}
    for name, column, noise in zip(
        likelihood.sensors, likelihood.signals.readings.T, likelihood.signals.noise, strict=True
    ):
        rows = np.flatnonzero(np.isfinite(column))
        first = standstill(column[rows], noise) if name in modes else None
        if first and _LONG < first / len(rows) < 1 - _LONG:
            later = np.nanvar(likelihood.signals.readings[rows[first] :], axis=0) / likelihood.signals.noise**2
            if (gain := column[rows[:first]].var() / noise**2) > _MOVING and (later > _MOVING).any():
                shape, level = Shape("abrupt", (2.0 * rows[first],)), float(column[rows[first:]].mean())
                found.append(_stuck(likelihood, name, modes[name], shape, level, gain))
    return [change for change in found if not _is_held(likelihood, change)]


def _input_to_the_end(fit: Fit, part: str, mode: Mode, replaced: int | None) -> Iterator[Proposal]:
    """Propose that an input's meter is stuck, from the row on which its values stand still."""
    likelihood = fit.likelihood
    values = likelihood.record.inputs[part]
    if row := standstill(values, likelihood.network.inputs[part].noise):
        penalty = edge_penalty(likelihood.rows) - 2 * math.log(COURSE_PRIORS["abrupt"])
        stuck = Change(part, mode, Shape("abrupt", (2.0 * row - 2,)), float(values[row]), penalty)
        others = (change for i, change in enumerate(fit.hypothesis.changes) if i != replaced)
        found = optimise(likelihood, replace(fit.hypothesis, changes=(*others, stuck)))
        yield Proposal(found.hypothesis, found.cost)


def _to_the_end(fit: Fit, part: str, mode: Mode) -> Iterator[Proposal]:
    """Propose a sensor that is stuck to the log's end, if a constant fits its last readings better than the fit."""
    likelihood, least = fit.likelihood, max(edge_penalty(fit.likelihood.rows), _WORTH * fit.excess[0])
    i = likelihood.sensors.index(part)
    rows = np.flatnonzero(np.isfinite(likelihood.signals.readings[:, i]))[::-1]
    backwards = likelihood.signals.readings[rows, i]
    offsets, counts = (backwards - backwards[0]) / likelihood.signals.noise[i], np.arange(1, len(rows) + 1)
    scatter = np.cumsum(offsets**2) - np.cumsum(offsets) ** 2 / counts
    still = int((scatter - _STILL * counts).argmin()) + 1
    same = int((offsets != 0).argmax())  # where the truth holds still too, only digits that repeat can tell
    if (
        _FEWEST_ROWS <= same < still
        and _frozenness(likelihood, part, Shape("abrupt", (2.0 * rows[same - 1],))) < -MARGIN
    ):
        still = same
    elif still >= _FEWEST_ROWS and likelihood.network.calibrated:
        expected = likelihood.simulate([fit.hypothesis], likelihood.program.outputs)[0][rows[:still], i]
        if np.mean((expected - backwards[:still].mean()) ** 2) < _STILL * likelihood.signals.noise[i] ** 2:
            return  # the rig itself stays there
    at_most = fit.sums.misfit[fit.sums.edges[1:] > 2 * rows[still - 1], i, SQUARES].sum() - scatter[still - 1]
    if _LONG * len(rows) < still < len(rows) and not fit.is_clean:
        # A filter that keeps to the stuck readings leaves the misfit on the other sensors, so the whole fit must tell.
        shape, level = Shape("abrupt", (2.0 * rows[still - 1],)), float(backwards[:still].mean())
        change = _stuck(likelihood, part, mode, shape, level, max(fit.excess))
        stuck = Fit.of(likelihood, replace(fit.hypothesis, changes=(*fit.hypothesis.changes, change)))
        if math.isfinite(stuck.cost) and fit.cost - (cost := Quadratic(stuck).solve()[1]) > max(least, 2 * at_most):
            yield Proposal(stuck.hypothesis, cost)
    if still < _FEWEST_ROWS or at_most < least:
        return
    gains = np.cumsum(np.nan_to_num(fit.by_row.innovations[rows[:still], i]) ** 2) - scatter[:still]
    last = int(gains.argmax()) if still < len(rows) else still - 1
    if last + 1 >= _FEWEST_ROWS and gains[last] > least:
        shape = Shape() if last + 1 == len(rows) else Shape("abrupt", (2.0 * rows[last],))
        change = _stuck(likelihood, part, mode, shape, float(backwards[: last + 1].mean()), gains[last])
        hypothesis = replace(fit.hypothesis, changes=(*fit.hypothesis.changes, change))
        yield Proposal(hypothesis, fit.cost - gains[last])


def _instead(fit: Fit, i: int, mode: Mode) -> Iterator[Proposal]:
    """The sensor of one fault stuck, wherever a constant fits its readings better than the rest of the rig does.

    This also finds a stuck sensor's edges anew. If its readings may have bent the fit, that is made without them.
    """
    likelihood, changes = fit.likelihood, fit.hypothesis.changes
    part, others = changes[i].part, changes[:i] + changes[i + 1 :]
    bent = not fit.is_clean and not changes[i].mode.switch
    column, without = likelihood.sensors.index(part), replace(fit.hypothesis, changes=others)
    blind = likelihood
    if bent and likelihood.sensors[1:]:
        blind = blind.with_readings(np.where(np.arange(len(blind.sensors)) == column, np.nan, blind.signals.readings))
        if math.isfinite((rest := Fit.of(blind, without)).cost):
            without = (quadratic := Quadratic(rest)).moved(quadratic.solve()[0])
    predicted = blind.sweep(without, likelihood.windows[[0, -1]], keep=True).sums.predicted[:, column]
    readings, noise = likelihood.signals.readings[:, column], likelihood.signals.noise[column] * likelihood.margin
    rows = np.flatnonzero(np.isfinite(readings + predicted))
    threshold = 2 * edge_penalty(likelihood.rows) + size_penalty(1)
    spells = sorted(_spells(readings[rows] / noise, (readings - predicted)[rows] / noise, threshold))
    if not spells or 2 * len(spells) > MOST_EDGES:
        return
    edges = [2.0 * rows[at] if at else 0.0 for first, last, _ in spells for at in (first, last) if at < len(rows)]
    shape = Shape("intermittent" if edges[1:] else "abrupt" if edges[0] else "constant", tuple(edges))
    if changes[i].mode == mode and shape == changes[i].shape:
        return
    level = float(readings[rows[spells[0][0] : spells[0][1]]].mean())
    stuck = _stuck(likelihood, part, mode, shape, level, sum(gain for _, _, gain in spells))
    hypothesis = replace(without, changes=(*without.changes, stuck))
    yield Proposal(hypothesis, Fit.of(likelihood, hypothesis).cost)


def _spells(readings: Floats, errors: Floats, threshold: float) -> Iterator[tuple[int, int, float]]:
    """Runs of one value that gain more than their threshold over the prediction, all in noise widths.

    A sensor comes loose with a jump but sticks without one, so the runs are followed backwards.
    """
    values, squares, end = readings.tolist(), (errors**2).tolist(), len(readings)
    while end > 0:
        start, mean, scatter, error, cusum, best = end, 0.0, 0.0, 0.0, 0.0, (0.0, end)
        while start > 0:
            count, off = end - start, values[start - 1] - mean
            added = off * off * count / (count + 1)
            if (cusum := max(cusum + added - _STILL, 0.0)) > threshold:
                break
            start, mean, scatter, error = (
                start - 1,
                mean + off / (count + 1),
                scatter + added,
                error + squares[start - 1],
            )
            best = max(best, (error - scatter, start))
        gain, first = best
        comes_loose = end == len(values) or abs(values[end] - mean) > _JUMP
        if gain > threshold and end - first >= _FEWEST_ROWS and comes_loose:
            yield (0 if start == 0 and error - scatter > gain - threshold else first), end, gain
        end = start


def _stuck(likelihood: Likelihood, part: str, mode: Mode, shape: Shape, level: float, gain: float) -> Change:
    """A stuck sensor as a fault, with the penalty for its onsets and levels."""
    levels = (len(shape.edges) + 1) // 2
    penalty = levels * size_penalty(math.sqrt(max(gain, 0) / levels)) - 2 * math.log(COURSE_PRIORS[shape.course])
    penalty += len(shape.jumps) * edge_penalty(likelihood.rows)
    penalty = max(penalty + _frozenness(likelihood, part, shape), -MARGIN)
    return Change(part, mode, shape, level - likelihood.network.sensors[part].unit.offset, penalty)


def _frozenness(likelihood: Likelihood, part: str, shape: Shape) -> float:
    """-2 log of what the noise says for being stuck, and against a bias. It decides where the truth holds still too.

    Readings that repeat to the last digit, as the sensor's others do not, speak for it; noise that goes on, against.
    """
    readings = likelihood.record.readings[part]
    on = (shape.over(np.arange(2 * likelihood.rows + 1), likelihood.clock)[::2] > 0)[np.isfinite(readings)]
    repeats = np.diff(readings[np.isfinite(readings)]) == 0
    inside, outside = repeats[on[1:] & on[:-1]], repeats[~on[1:]]
    if not inside.all():
        return -2 * math.log(_KEEPS_NOISE)
    if (readings[np.isfinite(readings)][on] == likelihood.network.sensors[part].unit.offset).all():
        return 0.0  # a counter or a flow meter reads exactly zero when nothing moves
    return 2 * len(inside) * math.log((outside.sum() + 1) / (len(outside) + 2))
