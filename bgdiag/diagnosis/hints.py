"""Where in a log something sharp or brief happens, which the windows are too coarse to place."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from bgdiag.arrays import Floats
from bgdiag.estimation.fit import Fit
from bgdiag.estimation.hypothesis import stretch_of
from bgdiag.kernel.ekf import COUNT, SQUARES

_MOST_HINTS = 16
_NEAR = 0.5  # the share of the misfit that must lie just around a jump for it to be tried at other rows


def with_hints(fit: Fit) -> Fit:
    """The fit on a grid that also has edges where its innovations jump, or swell for less than a window."""
    likelihood = fit.likelihood
    innovations = np.nan_to_num(fit.by_row.innovations)
    plain = math.sqrt(2 * math.log(max(innovations.size, 2)) + 8)  # what noise alone would hardly reach
    jumps = abs(np.diff(innovations, axis=0)).max(1) / math.sqrt(2)
    rows = [row + 1 for row in _peaks(jumps, plain, 1)]
    if not rows:
        rows = _briefest_swell(innovations, plain, int(likelihood.windows[1]) // 2)
    hints = tuple(2 * row for row in rows)
    if hints == likelihood.hints:
        return fit
    return Fit.of(replace(likelihood, hints=hints), fit.hypothesis)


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


def with_jumps_moved(fit: Fit) -> Fit:
    """Linearisation cannot see across a law's kink, so a jump with the misfit around it is tried at other rows."""
    grid, misfit = fit.sums.edges, fit.sums.misfit.sum(1)
    excess, span = np.maximum(misfit[:, SQUARES] - misfit[:, COUNT], 0), fit.likelihood.windows[1]
    jumps = [(i, j, e) for i, c in enumerate(fit.hypothesis.changes) for j, e in enumerate(c.shape.jumps) if e]
    jumps = [jump for jump in jumps if not fit.hypothesis.changes[jump[0]].mode.switch]
    shares = [excess[(grid[1:] > e - span) & (grid[:-1] < e + 2 * span)].sum() for _, _, e in jumps]
    if sum(shares) > _NEAR * excess.sum():
        for _, (i, j, _) in sorted(zip(shares, jumps, strict=True), reverse=True)[:2]:
            fit = _descend(fit, i, j)
    return fit


def _descend(fit: Fit, i: int, j: int) -> Fit:
    """A search along one edge, with ever shorter steps, down to its place between two rows."""
    span = int(fit.likelihood.windows[1])
    for step in sorted({max(round(span / 2**k), 2) for k in range(span.bit_length())}, reverse=True):
        edge = fit.hypothesis.changes[i].shape.edges[j]
        fit = min([fit, *_moved(fit, i, j, [edge - step, edge + step])], key=lambda moved: moved.cost)
    tick = stretch_of(fit.hypothesis.changes[i].shape.edges[j])
    for step in (1 / 2, 1 / 4, 1 / 8, 1 / 16, 1 / 32) if fit.hypothesis.state.size else ():
        edge = fit.hypothesis.changes[i].shape.edges[j]
        between = [place for place in (edge - step, edge + step) if tick <= place <= tick + 1]
        fit = min([fit, *_moved(fit, i, j, between)], key=lambda moved: moved.cost)
    return fit


def _moved(fit: Fit, i: int, j: int, places: Iterable[float]) -> Iterator[Fit]:
    changes = fit.hypothesis.changes
    for place in places:
        if shape := changes[i].shape.with_jump(j, place, 2 * fit.likelihood.rows):
            change = replace(changes[i], shape=shape)
            yield Fit.of(fit.likelihood, replace(fit.hypothesis, changes=(*changes[:i], change, *changes[i + 1 :])))
