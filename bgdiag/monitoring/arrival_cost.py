"""The arrival cost of moving horizon estimation: a quadratic summary of the rows that have left the window."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bgdiag.common.arrays import Floats
from bgdiag.estimation.fit import Fit
from bgdiag.estimation.hypothesis import Change, Hypothesis, Shape
from bgdiag.estimation.least_squares import inverse
from bgdiag.estimation.likelihood import ArrivalCost, Likelihood
from bgdiag.results.diagnosis import Course

_NEWEST = np.array([4, 5, 6, 7, 8, 9, 11, 15, 21, 31, 45, 63, 91, 127])  # ticks before the end


def continued(likelihood: Likelihood, arrival: ArrivalCost | None) -> Likelihood:
    """The likelihood of a window, with the arrival cost of all earlier rows and a finer grid of onsets at its end."""
    edges = np.append(2 * likelihood.rows - _NEWEST[: _NEWEST.searchsorted(2 * likelihood.windows[1])], 1).clip(0)
    return replace(likelihood, arrival=arrival and over(arrival, tuple(likelihood.column)), edges=tuple(edges.tolist()))


def over(arrival: ArrivalCost, parameters: tuple[str, ...]) -> ArrivalCost:
    """The arrival cost over other parameters, as after an upgrade.

    It says nothing of a new parameter, and one that has gone is marginalised out.
    """
    if arrival.parameters == parameters:
        return arrival
    pick = np.equal.outer(np.array(parameters, str), np.array(arrival.parameters, str)).astype(float)
    gone = ~pick.any(axis=0)
    keep = pick - pick @ arrival.hessian[:, gone] @ inverse(arrival.hessian[gone][:, gone]) @ np.eye(len(gone))[gone]
    return ArrivalCost(parameters, pick @ arrival.values, keep @ arrival.hessian @ keep.T, keep @ arrival.descent)


def arrival_cost(fit: Fit, rows: int, weight: float) -> ArrivalCost | None:
    """Summarise the fit's first `rows` and all before them, discounted by `weight`.

    The initial state is marginalised out. No fault may change during those rows.
    """
    likelihood, hypothesis = fit.likelihood, fit.hypothesis
    gram, states = likelihood.sweep(hypothesis, np.array([0, 2 * rows])).sums.gram[0], len(hypothesis.state)
    if not likelihood.column or not np.isfinite(gram).all():
        return None
    gram = gram - gram[:, :states] @ inverse(gram[:states, :states]) @ gram[:states]
    gram, own = (gram + gram.T) * (weight / fit.overdispersion / 2), likelihood.parameter_columns
    return ArrivalCost(tuple(likelihood.column), likelihood.first_values(hypothesis), gram[own, own], gram[own, -1])


def is_steady_until(change: Change, row: int) -> bool:
    edges = change.shape.edges
    return edges[0] > 2 * row if change.shape.course == "gradual" else not any(0 < edge <= 2 * row for edge in edges)


def from_row(fit: Fit, row: int) -> Hypothesis:
    """The fit's hypothesis for a window that begins at this row.

    A mode's earlier changes become one constant change.
    """
    likelihood, hypothesis = fit.likelihood, fit.hypothesis
    state = likelihood.sweep(hypothesis, np.array([0, 2 * row + 2]), keep=True).sums.states[row]
    changes = [piece for change in hypothesis.changes for piece in _from_tick(change, 2 * row, likelihood.clock)]
    constant = [change for change in changes if change.shape.course == "constant"]
    summed = {c.mode: replace(c, size=sum(other.size for other in constant if other.mode == c.mode)) for c in constant}
    return Hypothesis(
        state.copy(), hypothesis.parameters, (*summed.values(), *(c for c in changes if c not in constant))
    )


def _from_tick(change: Change, tick: int, clock: Floats) -> Iterator[Change]:
    edges = [edge - tick for edge in change.shape.edges]
    if change.shape.course == "gradual":
        start, end = clock[np.array(change.shape.edges, int)]
        risen = float(np.clip((clock[tick] - start) / (end - start), 0, 1))
        shares = {Shape(): risen, Shape("gradual", (max(edges[0], 0.0), edges[1])): 1 - risen}
        yield from (replace(change, shape=shape, size=share * change.size) for shape, share in shares.items() if share)
    elif left := [0.0] * (sum(edge <= 0 for edge in edges) % 2) + [edge for edge in edges if edge > 0]:
        course: Course = "intermittent" if left[1:] else "abrupt" if left[0] else "constant"
        yield replace(change, shape=Shape(course, tuple(left)))
