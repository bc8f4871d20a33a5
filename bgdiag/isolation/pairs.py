"""Two faults at once: every two fault modes with every two onsets, for when neither shows rightly alone."""

import math
from collections.abc import Container

import numpy as np

from bgdiag.common.arrays import Floats
from bgdiag.estimation.fit import Fit
from bgdiag.estimation.glr import COURSE_PRIORS, Proposal, edge_penalty, size_penalty
from bgdiag.estimation.hypothesis import Change, Shape
from bgdiag.estimation.least_squares import inverse
from bgdiag.estimation.quadratic import Quadratic
from bgdiag.network.continuous import Mode

_MOST_STEPS = 1600  # modes times onsets: the search takes the square of it


def pairs(fit: Fit, suspects: Container[str], count: int) -> list[Proposal]:
    """The best few pairs of abrupt or constant faults, in the place of the fit's one."""
    grid, modes = fit.sums.edges[:-1], [(p, m) for p, m in fit.likelihood.modes if p in suspects and not m.switch]
    if fit.hypothesis.changes[0].mode.switch or not 1 < len(modes) <= _MOST_STEPS / len(grid):
        return []
    quadratic = Quadratic(fit, ())
    pulses = quadratic.pulses([mode.parameter for _, mode in modes], pairs=True)
    raw, cross = _to_the_end(_to_the_end(pulses.hessian, 2), 3), _to_the_end(pulses.cross, 1)
    explained = cross @ inverse(quadratic.hessian)
    pull = _to_the_end(pulses.descent, 1) - explained @ quadratic.descent
    whole = np.einsum("ppaa->pa", raw)
    own = whole - (explained * cross).sum(2)
    norm = np.sqrt(np.where(own > 1e-10 * whole, own, np.inf))
    alone, outwards = pull / norm, np.array([mode.kind == "added" for _, mode in modes])
    found = []
    for p in range(1, len(modes)):
        overlap = (raw[p, :p] - explained[p] @ cross[:p].transpose(0, 2, 1)) / norm[p, :, None] / norm[:p, None]
        first, second = alone[p, :, None], alone[:p, None]
        firsts, seconds = first - overlap * second, second - overlap * first  # the sizes, but for a positive factor
        gains = (first * firsts + second * seconds) / np.maximum(1 - overlap**2, 1e-6)
        gains[(outwards[p] & (firsts < 0)) | (outwards[:p, None, None] & (seconds < 0))] = 0
        for q, table in enumerate(gains):
            a, b = divmod(int(table.argmax()), len(grid))
            found.append((float(table[a, b]), ((p, a), (q, b))))
    proposals = []
    for gain, steps in sorted(found, reverse=True)[: 3 * count]:
        changes = [_step(*modes[p], float(grid[a]), gain, fit.likelihood.rows) for p, a in steps]
        joint = Quadratic(fit, changes)
        step, cost = joint.solve()
        proposals.append(Proposal(joint.moved(step), cost))
    return sorted(proposals, key=lambda proposal: proposal.cost)[:count]


def _to_the_end(pulses: Floats, axis: int) -> Floats:
    return np.flip(np.flip(pulses, axis).cumsum(axis), axis)


def _step(part: str, mode: Mode, edge: float, gain: float, rows: int) -> Change:
    shape = Shape("abrupt", (edge,)) if edge else Shape()
    penalty = size_penalty(math.sqrt(max(gain, 0))) - 2 * math.log(COURSE_PRIORS[shape.course])
    return Change(part, mode, shape, 0.0, penalty + len(shape.jumps) * edge_penalty(rows))
