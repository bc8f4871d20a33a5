"""A switch with a memory whose set point has moved, as a worn thermostat's does.

The rig then falls out of step with its model, which no linearisation can follow. A filter that keeps close to the
readings stays in step, so the new set point is sought with that one.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from bgdiag.common.arrays import Floats
from bgdiag.estimation.fit import Fit
from bgdiag.estimation.gauss_newton import optimise
from bgdiag.estimation.glr import COURSE_PRIORS, Proposal, edge_penalty, size_penalty
from bgdiag.estimation.hypothesis import Change, Hypothesis, Shape
from bgdiag.estimation.initial_state import TRACKING
from bgdiag.estimation.likelihood import Likelihood
from bgdiag.network.continuous import Mode
from bgdiag.network.loops import leaves_behind

_SHARES = np.geomspace(3e-4, 1, 21)  # of a set point's value: the shifts that are tried, either way
_HALVINGS = 6
_PROCESS_NOISES = np.geomspace(TRACKING, TRACKING / 1000, 7).tolist()  # the likeliest is taken


def shifted(fit: Fit, modes: Sequence[tuple[str, Mode]], replaced: int | None) -> Iterator[Proposal]:
    """As a further fault, or in the place of one, for each parameter that decides when a latch turns."""
    likelihood, network = fit.likelihood, fit.likelihood.network
    margins = [str(latch.becomes) for latch in network.latches if latch.is_condition]
    if not margins or fit.is_clean:
        return
    deciding = set().union(*leaves_behind(network.components, margins, network.parameters))
    others = tuple(change for i, change in enumerate(fit.hypothesis.changes) if i != replaced)
    # A fit that is out of step has bent every parameter to no purpose.
    rest = Hypothesis(fit.hypothesis.state, likelihood.nominal, others)
    for part, mode in modes:
        own = part in {latch.owner for latch in network.latches} and mode.name != "gain"
        if own and mode.parameter in deciding and not mode.switch and all(c.mode != mode for c in others):
            yield from _best_shift(likelihood, rest, Change(part, mode, Shape(), 0.0))


def _best_shift(likelihood: Likelihood, rest: Hypothesis, change: Change) -> Iterator[Proposal]:
    tracking = min(map(likelihood.tracking, _PROCESS_NOISES), key=lambda filtered: Fit.of(filtered, rest).cost)
    without, price = _squares(tracking, rest), edge_penalty(likelihood.rows)

    def gains(size: float) -> Floats:
        """By the row from which on the set point is shifted."""
        squares = _squares(tracking, replace(rest, changes=(*rest.changes, replace(change, size=size))))
        return np.nan_to_num(np.cumsum((without - squares)[::-1])[::-1], nan=-np.inf)

    value = float(rest.parameters[likelihood.index[change.mode.parameter]])
    size = max((value * np.concatenate([_SHARES, -_SHARES])).tolist(), key=lambda size: gains(size).max())
    for step in (size / 4 / 2.0 ** np.arange(_HALVINGS)).tolist():
        size = max((size, size - step, size + step), key=lambda size: gains(size).max())
    from_row = gains(size)
    if (gain := float(from_row.max())) > price:
        rows = np.flatnonzero(from_row >= gain - price)  # any onset fits between one switching and the next
        shape = Shape("abrupt", (2.0 * int(np.median(rows)),)) if rows[0] else Shape()
        penalty = len(shape.jumps) * price - 2 * math.log(COURSE_PRIORS[shape.course]) + size_penalty(math.sqrt(gain))
        guess = replace(rest, changes=(*rest.changes, replace(change, shape=shape, size=size, penalty=penalty)))
        found = optimise(likelihood, optimise(tracking, guess).hypothesis)
        yield Proposal(found.hypothesis, found.cost)


def _squares(likelihood: Likelihood, hypothesis: Hypothesis) -> Floats:
    """Of each row's innovations; NaN from where the rig cannot be simulated."""
    run = likelihood.sweep(hypothesis, likelihood.windows[[0, -1]], keep=True)
    return np.where(np.arange(likelihood.rows) < run.rows, np.nansum(run.sums.innovations**2, 1), np.nan)
