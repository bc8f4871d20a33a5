"""Where in a log something sharp or brief happens, which the windows are too coarse to place."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from bgdiag.arrays import Floats
from bgdiag.diagnosis.continuous.hypothesis import stretch_of
from bgdiag.diagnosis.continuous.trial import Trial
from bgdiag.simulation.kernel.filtering import COUNT, SQUARES

_MOST_HINTS = 16
_NEAR = 0.5  # the share of the misfit that must lie just around a jump for it to be tried at other rows


def with_hints(trial: Trial) -> Trial:
    """The trial on a grid that also has edges where its innovations jump, or swell for less than a window."""
    problem = trial.problem
    innovations = np.nan_to_num(trial.by_row.innovations)
    plain = math.sqrt(2 * math.log(max(innovations.size, 2)) + 8)  # what noise alone would hardly reach
    jumps = abs(np.diff(innovations, axis=0)).max(1) / math.sqrt(2)
    rows = [row + 1 for row in _peaks(jumps, plain, 1)]
    if not rows:
        rows = _briefest_swell(innovations, plain, int(problem.windows[1]) // 2)
    hints = tuple(2 * row for row in rows)
    if hints == problem.hints:
        return trial
    problem.hints = hints
    return Trial.of(problem, trial.hypothesis)


def _peaks(values: Floats, least: float, spacing: int) -> list[int]:
    values, found = values.copy(), list[int]()
    while len(found) < _MOST_HINTS and values[row := int(values.argmax())] > least:
        found.append(row)
        values[max(row - spacing, 0) : row + spacing + 1] = 0
    return found


def _briefest_swell(innovations: Floats, plain: float, window: int) -> list[int]:
    """The edges of the strongest runs of one sign, if these are shorter than half a window."""
    totals = np.concatenate([np.zeros((1, innovations.shape[1])), innovations.cumsum(0)])
    lengths = [length for length in 2 ** np.arange(1, window.bit_length() + 1) if length < len(totals)]
    swells = ((abs(totals[length:] - totals[:-length]).max(1) / math.sqrt(length), int(length)) for length in lengths)
    swell, length = max(swells, key=lambda pair: pair[0].max(), default=(np.zeros(1), window))
    starts = _peaks(swell, plain, length)[: _MOST_HINTS // 2] if 2 * length <= window else []
    return [row for start in starts for row in (start, start + length)]


def with_jumps_moved(trial: Trial) -> Trial:
    """Linearisation cannot see across a law's kink, so a jump with the misfit around it is tried at other rows."""
    grid, misfit = trial.sums.edges, trial.sums.misfit.sum(1)
    excess, span = np.maximum(misfit[:, SQUARES] - misfit[:, COUNT], 0), trial.problem.windows[1]
    jumps = [(i, j, e) for i, c in enumerate(trial.hypothesis.changes) for j, e in enumerate(c.shape.jumps) if e]
    jumps = [jump for jump in jumps if not trial.hypothesis.changes[jump[0]].mode.switch]
    shares = [excess[(grid[1:] > e - span) & (grid[:-1] < e + 2 * span)].sum() for _, _, e in jumps]
    if sum(shares) > _NEAR * excess.sum():
        for _, (i, j, _) in sorted(zip(shares, jumps, strict=True), reverse=True)[:2]:
            trial = _descend(trial, i, j)
    return trial


def _descend(trial: Trial, i: int, j: int) -> Trial:
    """A search along one edge, with ever shorter steps, down to its place between two rows."""
    span = int(trial.problem.windows[1])
    for step in sorted({max(round(span / 2**k), 2) for k in range(span.bit_length())}, reverse=True):
        edge = trial.hypothesis.changes[i].shape.edges[j]
        trial = min([trial, *_moved(trial, i, j, [edge - step, edge + step])], key=lambda moved: moved.cost)
    tick = stretch_of(trial.hypothesis.changes[i].shape.edges[j])
    for step in (1 / 2, 1 / 4, 1 / 8, 1 / 16, 1 / 32) if trial.hypothesis.state.size else ():
        edge = trial.hypothesis.changes[i].shape.edges[j]
        between = [place for place in (edge - step, edge + step) if tick <= place <= tick + 1]
        trial = min([trial, *_moved(trial, i, j, between)], key=lambda moved: moved.cost)
    return trial


def _moved(trial: Trial, i: int, j: int, places: Iterable[float]) -> Iterator[Trial]:
    changes = trial.hypothesis.changes
    for place in places:
        if shape := changes[i].shape.with_jump(j, place, 2 * trial.problem.rows):
            change = replace(changes[i], shape=shape)
            yield Trial.of(trial.problem, replace(trial.hypothesis, changes=(*changes[:i], change, *changes[i + 1 :])))
