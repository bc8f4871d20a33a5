"""What the rows before the window have shown of the parameters, as one more term of the cost."""

from dataclasses import replace

import numpy as np

from bgdiag.estimation.fit import Fit
from bgdiag.estimation.least_squares import inverse
from bgdiag.estimation.likelihood import ArrivalCost, Likelihood

_NEWEST = np.array([4, 5, 6, 7, 8, 9, 11, 15, 21, 31, 45, 63, 91, 127])  # ticks before the end


Memory = ArrivalCost


def continued(likelihood: Likelihood, arrival: ArrivalCost | None) -> Likelihood:
    """The likelihood of a window. Its first tick also stands for all earlier rows, and its end is seen row by row."""
    edges = np.append(2 * likelihood.rows - _NEWEST[: _NEWEST.searchsorted(2 * likelihood.windows[1])], 1).clip(0)
    fitting = arrival is not None and arrival.parameters == tuple(likelihood.column)
    return replace(likelihood, arrival=arrival if fitting else None, edges=tuple(edges.tolist()))


def remember(fit: Fit, rows: int, weight: float) -> Memory | None:
    """The fit's own memory and its first rows, whatever state those began in. No fault may change during them."""
    likelihood, hypothesis = fit.likelihood, fit.hypothesis
    run, states = likelihood.sweep(hypothesis, np.array([0, 2 * rows])), len(hypothesis.state)
    gram, places = run.sums.gram[0], likelihood.parameter_columns
    if not likelihood.column or not np.isfinite(gram).all():
        return None
    if states:
        gram = gram - gram[:, :states] @ inverse(gram[:states, :states]) @ gram[:states]
    gram = (gram + gram.T) * (weight / fit.overdispersion / 2)
    return Memory(tuple(likelihood.column), likelihood.first_values(hypothesis), gram[places, places], gram[places, -1])
