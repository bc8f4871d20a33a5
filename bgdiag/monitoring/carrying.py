"""A hypothesis carried from one window to the next."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bgdiag.arrays import Floats
from bgdiag.estimation.fit import Fit
from bgdiag.estimation.hypothesis import Change, Hypothesis, Shape


def from_row(fit: Fit, row: int) -> Hypothesis:
    """The fit's hypothesis for a window that begins at this row."""
    likelihood, hypothesis = fit.likelihood, fit.hypothesis
    state = likelihood.sweep(hypothesis, np.array([0, 2 * row + 2]), keep=True).sums.states[row]
    changes = (part for change in hypothesis.changes for part in _from_tick(change, 2 * row, likelihood.clock))
    return Hypothesis(state.copy(), hypothesis.parameters, tuple(_merged(list(changes))))


def within(hypothesis: Hypothesis, rows: int) -> Hypothesis:
    """Without the faults that reach past the last row, as after the screening has dropped some rows."""
    return replace(hypothesis, changes=tuple(c for c in hypothesis.changes if max(c.shape.edges) <= 2 * rows))


def is_on_at_end(change: Change) -> bool:
    return change.shape.course == "gradual" or len(change.shape.edges) % 2 == 1


def has_switched(old: Change, new: Change) -> bool:
    """Whether a new fit has a fault come or go. It may have dropped some earlier edges at the same time."""
    before, now = old.shape.edges, new.shape.edges
    later = new.shape.course == "intermittent" and now[-2:-1] > before[-1:]  # a whole further episode or pause
    return later or len(now) > len(before) or is_on_at_end(new) != is_on_at_end(old)


def is_steady_until(change: Change, row: int) -> bool:
    edges = change.shape.edges
    return edges[0] > 2 * row if change.shape.course == "gradual" else not any(0 < edge <= 2 * row for edge in edges)


def _from_tick(change: Change, tick: int, clock: Floats) -> Iterator[Change]:
    edges = [edge - tick for edge in change.shape.edges]
    if change.shape.course == "gradual":
        start, end = clock[np.array(change.shape.edges, int)]
        risen = float(np.clip((clock[tick] - start) / (end - start), 0, 1))
        if risen > 0:
            yield replace(change, shape=Shape(), size=risen * change.size)
        if risen < 1:
            yield replace(
                change, shape=Shape("gradual", (max(edges[0], 0.0), edges[1])), size=(1 - risen) * change.size
            )
        return
    left = [0.0] * (sum(edge <= 0 for edge in edges) % 2) + [edge for edge in edges if edge > 0]
    if left[1:]:
        yield replace(change, shape=Shape("intermittent", tuple(left)))
    elif left:
        yield replace(change, shape=Shape("abrupt", tuple(left)) if left[0] else Shape())


def _merged(changes: list[Change]) -> Iterator[Change]:
    """All that a mode has changed by before the window is one change."""
    constant = [change for change in changes if change.shape.course == "constant"]
    for mode, change in {change.mode: change for change in constant}.items():
        yield replace(change, size=sum(other.size for other in constant if other.mode == mode))
    yield from (change for change in changes if change.shape.course != "constant")
