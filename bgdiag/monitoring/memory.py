"""What the rows before the window have shown of the parameters, as one more term of the cost."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from bgdiag.arrays import Floats, Ints
from bgdiag.estimation.fit import Fit
from bgdiag.estimation.hypothesis import Change, Hypothesis
from bgdiag.estimation.least_squares import inverse
from bgdiag.estimation.likelihood import Likelihood
from bgdiag.kernel.ekf import LOG_VARIANCE
from bgdiag.kernel.runs import Sweep

_NEWEST = np.array([4, 5, 6, 7, 8, 9, 11, 15, 21, 31, 45, 63, 91, 127])  # ticks before the end


@dataclass(frozen=True)
class Memory:
    """cost(values + x) = x·hessian·x - 2 descent·x, for the values that the parameters had, whether healthy or not.

    It covers every parameter that can fail, so the evidence for a small fault adds up from window to window.
    """

    parameters: tuple[str, ...]
    values: Floats
    hessian: Floats
    descent: Floats


class Continued(Likelihood):
    """The likelihood of a window. Its first tick also stands for all that is remembered, and its end is seen row by
    row.

    A fault that is there from the start has to fit the memory too. One that began since starts at the second tick.
    """

    def __init__(self, likelihood: Likelihood, memory: Memory | None) -> None:
        vars(self).update(vars(likelihood))
        self.memory = memory if memory and memory.parameters == tuple(likelihood.column) else None
        self._edges = np.append(2 * self.rows - _NEWEST[: _NEWEST.searchsorted(2 * self.windows[1])], 1).clip(0)

    def grid(self, changes: Iterable[Change]) -> Ints:
        return np.union1d(super().grid(changes), self._edges)

    def sweep(self, hypothesis: Hypothesis, grid: Ints, *, keep: bool = False) -> Sweep:
        run, memory = super().sweep(hypothesis, grid, keep=keep), self.memory
        if memory is None:
            return run
        step = _first_values(self, hypothesis) - memory.values
        descent = memory.descent - memory.hessian @ step
        gram, places = run.sums.gram[0], _places(self, run)
        gram[places, places] += memory.hessian
        gram[places, -1] += descent
        gram[-1, places] += descent
        run.sums.misfit[0, 0, LOG_VARIANCE] -= step @ (memory.descent + descent)  # cost, but no sensor's misfit
        return run


def remember(fit: Fit, rows: int, weight: float) -> Memory | None:
    """The fit's own memory and its first rows, whatever state those began in. No fault may change during them."""
    likelihood, hypothesis = fit.likelihood, fit.hypothesis
    run, states = likelihood.sweep(hypothesis, np.array([0, 2 * rows])), len(hypothesis.state)
    gram, places = run.sums.gram[0], _places(likelihood, run)
    if not likelihood.column or not np.isfinite(gram).all():
        return None
    if states:
        gram = gram - gram[:, :states] @ inverse(gram[:states, :states]) @ gram[:states]
    gram = (gram + gram.T) * (weight / fit.overdispersion / 2)
    return Memory(
        tuple(likelihood.column), _first_values(likelihood, hypothesis), gram[places, places], gram[places, -1]
    )


def _places(likelihood: Likelihood, run: Sweep) -> slice:
    first = run.sums.transition.shape[1]
    return slice(first, first + len(likelihood.column))


def _first_values(likelihood: Likelihood, hypothesis: Hypothesis) -> Floats:
    values = hypothesis.parameters[[likelihood.index[name] for name in likelihood.column]]
    for change in hypothesis.changes:
        values[likelihood.column[change.mode.parameter]] += (
            change.size * change.shape.over(np.arange(2), likelihood.clock)[0]
        )
    return values
