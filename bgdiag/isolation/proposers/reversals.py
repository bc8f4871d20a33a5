"""A gauge whose sign turns during the log. A gain is fitted on its own side of zero, so this is sought by itself."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from bgdiag.estimation.fit import Fit
from bgdiag.estimation.gauss_newton import optimise
from bgdiag.estimation.glr import COURSE_PRIORS, Proposal, edge_penalty
from bgdiag.estimation.hypothesis import REVERSAL, Change, Hypothesis, Shape
from bgdiag.network.continuous import Mode

_PLAIN = 5  # noise widths: the readings must lie so far on both sides of zero


def proposals(fit: Fit, modes: Sequence[tuple[str, Mode]], replaced: int | None) -> Iterator[Proposal]:
    """From the row on which the readings oppose the rig as stated: a fit that has followed them is bent."""
    likelihood, expected = fit.likelihood, None
    others = tuple(change for i, change in enumerate(fit.hypothesis.changes) if i != replaced)
    state = fit.hypothesis.state if likelihood.first_state is None else likelihood.first_state
    rest = Hypothesis(state, likelihood.nominal, others)
    for part, mode in modes if not fit.is_clean else ():
        if not mode.reversible or part not in likelihood.sensors or any(c.part == part for c in others):
            continue
        i, zero = likelihood.sensors.index(part), likelihood.network.sensors[part].unit.offset
        read = np.nan_to_num(likelihood.signals.readings[:, i] - zero)
        if min(read.max(), -read.min()) < _PLAIN * likelihood.signals.noise[i]:
            continue
        expected = likelihood.simulate([rest], likelihood.program.outputs)[0] if expected is None else expected
        model = np.nan_to_num(expected[:, i] - zero)
        opposed = np.cumsum(-(read * model)[::-1])[::-1]
        row = int(opposed.argmax())
        # Reversed, they must leave less than a gauge that reads nothing of the rig would.
        if row and opposed[row] > (model[row:][read[row:] != 0] ** 2).sum() / 2:
            penalty = edge_penalty(likelihood.rows) - 2 * math.log(COURSE_PRIORS["abrupt"])
            reversal = Change(part, mode, Shape("abrupt", (2.0 * row,)), REVERSAL, penalty)
            found = optimise(likelihood, replace(rest, changes=(*others, reversal)))
            yield Proposal(found.hypothesis, found.cost)
