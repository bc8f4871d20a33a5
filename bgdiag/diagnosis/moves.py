"""Ways out of a false minimum that keep a fit's parts: other edges, sizes or starting states."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise, permutations, zip_longest

import numpy as np

from bgdiag.diagnosis.fault_model import FaultModel
from bgdiag.diagnosis.hints import with_jumps_moved
from bgdiag.estimation.fit import CLEAN, Fit
from bgdiag.estimation.gauss_newton import optimise
from bgdiag.estimation.glr import MOST_EDGES, edge_penalty
from bgdiag.estimation.hypothesis import Change, Hypothesis, Shape, stretch_of
from bgdiag.estimation.quadratic import Quadratic
from bgdiag.kernel.ekf import COUNT, SQUARES


def mended(fit: Fit, fault_model: FaultModel) -> Iterator[Fit]:
    likelihood = fit.likelihood
    for merged in _merged(fit):
        limit = fault_model.cost_to_match(fit, merged)
        if Quadratic(fit, merged.changes).solve()[1] < limit + 3 * (limit - fit.cost):
            yield optimise(likelihood, merged, to_beat=limit)
    for absorbed in _absorbed(fit):  # tried in full: a law that switches hides from the linearised rig
        yield optimise(likelihood, absorbed, to_beat=fault_model.cost_to_match(fit, absorbed))
    if fit.overdispersion > CLEAN and (moved := with_jumps_moved(fit)).cost < fit.cost - fit.overdispersion:
        yield optimise(likelihood, moved.hypothesis)
    if fit.overdispersion > CLEAN and likelihood.first_state is not None and _starts_badly(fit):
        yield optimise(likelihood, replace(fit.hypothesis, state=likelihood.first_state), to_beat=fit.cost)


def as_power(fit: Fit, old: Change, rival: Hypothesis) -> Hypothesis:
    """A rival to one of the fit's faults, sized as if the two parameters entered a product, if that fits better.

    Linearisation sizes it as if they entered a sum.
    """
    likelihood, new = fit.likelihood, rival.changes[-1]
    was, healthy = (float(rival.parameters[likelihood.index[change.mode.parameter]]) for change in (old, new))
    if not (old.mode.kind == new.mode.kind == "scale" and was and healthy and old.size and old.size / was > -1):
        return rival
    power = new.size / healthy * (was + old.size) / old.size
    size = healthy * math.expm1(max(min(power * math.log1p(old.size / was), 10), -10))
    if math.isclose(size, new.size, rel_tol=0.02):
        return rival
    other = replace(rival, changes=(*rival.changes[:-1], replace(new, size=size)))
    return min(rival, other, key=lambda hypothesis: Fit.of(likelihood, hypothesis).cost)


def _starts_badly(fit: Fit) -> bool:
    """A fit without the fault may have pushed the starting state into a dead zone, from which no slope leads back."""
    excess = (fit.by_window[..., SQUARES] - fit.by_window[..., COUNT]).sum(1).clip(0)
    return bool(excess[: len(excess) // 8].sum() > 0.3 * excess.sum())


def _merged(fit: Fit) -> Iterator[Hypothesis]:
    """With one fault's jumps taken for further edges of another's episodes."""
    for kept, other in permutations(fit.hypothesis.changes, 2):
        edges = tuple(sorted((*kept.shape.edges, *other.shape.jumps)))
        recurring = kept.shape.course == "intermittent" or (kept.mode == other.mode and kept.shape.course != "gradual")
        if recurring and other.shape.jumps and not kept.mode.switch and all(b - a > 1 for a, b in pairwise(edges)):
            yield _as_one(fit, kept, other, edges)


def _absorbed(fit: Fit) -> Iterator[Hypothesis]:
    """With one fault's episodes taken for more of another's, if they lie mostly in its pauses."""
    likelihood = fit.likelihood
    for kept, other in permutations(fit.hypothesis.changes, 2):
        if kept.mode.switch or not kept.shape.course == other.shape.course == "intermittent":
            continue
        grid = np.arange(2 * likelihood.rows + 1)
        own, added = (change.shape.over(grid, likelihood.clock) > 0 for change in (kept, other))
        if 2 * (added & own).sum() > added.sum():
            continue
        found = np.flatnonzero(np.diff(own | added, prepend=False)).tolist()
        edges = found[:1]
        for end, start in zip_longest(found[1::2], found[2::2]):
            if start is None:
                edges.append(end)
            elif start - end > likelihood.windows[1] or not (added[end - 1] or added[start]):
                edges += [end, start]
        if len(edges) <= MOST_EDGES:
            exact = {stretch_of(jump): jump for jump in kept.shape.jumps}
            yield _as_one(fit, kept, other, tuple(exact.get(stretch_of(edge), float(edge)) for edge in edges))


def _as_one(fit: Fit, kept: Change, dropped: Change, edges: tuple[float, ...]) -> Hypothesis:
    """With two faults replaced by the first, which now comes and goes at these edges and pays for each further one."""
    penalty = kept.penalty + (len(edges) - len(kept.shape.edges)) * edge_penalty(fit.likelihood.rows)
    joined = replace(kept, shape=Shape("intermittent", edges), penalty=penalty)
    rest = (change for change in fit.hypothesis.changes if change is not kept and change is not dropped)
    return replace(fit.hypothesis, changes=(*rest, joined))
