"""A limit that has fallen, such as a belt's grip or a relief valve's setting.

A healthy rig seldom reaches such a limit, so its linearisation says little of it. Each value that the scan hardly sees
is therefore tried at several lower levels on the full rig.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bgdiag.estimation.fit import Fit
from bgdiag.estimation.glr import COURSE_PRIORS, Proposal, Scan, edge_penalty, size_penalty
from bgdiag.estimation.hypothesis import Change, Shape
from bgdiag.estimation.quadratic import Quadratic

_FACTORS = np.geomspace(0.92, 0.2, 10).tolist()
_MOST_VALUES = 7


def lowered(healthy: Fit, best: Fit) -> Iterator[Proposal]:
    """Each such value at its best level, from where the faults of the `best` fit begin."""
    likelihood, onset = healthy.likelihood, min(change.shape.edges[0] for change in best.hypothesis.changes)
    shape = Shape("abrupt", (2.0 * math.ceil(onset / 2),)) if onset > likelihood.windows[1] else Shape()
    penalty = len(shape.jumps) * edge_penalty(likelihood.rows) - 2 * math.log(COURSE_PRIORS[shape.course])
    gain = max(healthy.cost - best.cost, 0.0)
    penalty += size_penalty(math.sqrt(gain))
    for lost in _hardly_seen(healthy, gain):
        found = []
        for factor in _FACTORS:
            change = replace(lost, shape=shape, size=lost.size * (1 - factor), penalty=penalty)
            fit = Fit.of(likelihood, replace(healthy.hypothesis, changes=(change,)))
            if not fit.cost < healthy.cost + gain / 2:  # it has gone past any level that could help
                break
            found.append(Proposal(fit.hypothesis, Quadratic(fit).solve()[1]))
        yield from sorted(found, key=lambda proposal: proposal.cost)[:1]


def _hardly_seen(healthy: Fit, gain: float) -> list[Change]:
    """The loss of each value that could not gain so much on the linearised rig even by halving, the least first."""
    likelihood, scan, found = healthy.likelihood, Scan(Quadratic(healthy), healthy.likelihood.modes), []
    for (part, mode), products in zip(scan.modes, scan.hessians, strict=True):
        value = float(healthy.hypothesis.parameters[likelihood.index[mode.parameter]])
        if mode.kind == "scale" and not mode.stores and (shown := products.sum() * (value / 2) ** 2) < gain:
            found.append((shown, Change(part, mode, Shape(), -value)))
    return [change for _, change in sorted(found, key=lambda pair: pair[0])[:_MOST_VALUES]]
