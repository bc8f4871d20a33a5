"""Where in a log something sharp or brief happens, which the windows are too coarse to place."""

import math
from dataclasses import replace

import numpy as np

from bgdiag.common.arrays import Floats
from bgdiag.estimation.fit import Fit

_MOST_HINTS = 16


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
