"""Ways out of a false minimum that keep a trial's parts: other edges, sizes or starting states."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise, permutations, zip_longest

import numpy as np

from bgdiag.diagnosis.continuous.fitting import fit
from bgdiag.diagnosis.continuous.hinting import with_jumps_moved
from bgdiag.diagnosis.continuous.hypothesis import Change, Hypothesis, Shape, stretch_of
from bgdiag.diagnosis.continuous.quadratic import Quadratic
from bgdiag.diagnosis.continuous.scanning import MOST_EDGES, edge_surprise
from bgdiag.diagnosis.continuous.scoring import Scoring
from bgdiag.diagnosis.continuous.trial import CLEAN, Trial
from bgdiag.simulation.kernel.filtering import COUNT, SQUARES


def mended(trial: Trial, scoring: Scoring) -> Iterator[Trial]:
    problem = trial.problem
    for merged in _merged(trial):
        limit = scoring.cost_to_match(trial, merged)
        if Quadratic(trial, merged.changes).solve()[1] < limit + 3 * (limit - trial.cost):
            yield fit(problem, merged, to_beat=limit)
    for absorbed in _absorbed(trial):  # tried in full: a law that switches hides from the linearised rig
        yield fit(problem, absorbed, to_beat=scoring.cost_to_match(trial, absorbed))
    if trial.inflation > CLEAN and (moved := with_jumps_moved(trial)).cost < trial.cost - trial.inflation:
        yield fit(problem, moved.hypothesis)
    if trial.inflation > CLEAN and problem.first_state is not None and _starts_badly(trial):
        yield fit(problem, replace(trial.hypothesis, state=problem.first_state), to_beat=trial.cost)


def as_power(trial: Trial, old: Change, rival: Hypothesis) -> Hypothesis:
    """A rival to one of the trial's faults, sized as if the two parameters entered a product, if that fits better.

    Linearisation sizes it as if they entered a sum.
    """
    problem, new = trial.problem, rival.changes[-1]
    was, healthy = (float(rival.parameters[problem.index[change.mode.parameter]]) for change in (old, new))
    if not (old.mode.kind == new.mode.kind == "scale" and was and healthy and old.size and old.size / was > -1):
        return rival
    power = new.size / healthy * (was + old.size) / old.size
    size = healthy * math.expm1(max(min(power * math.log1p(old.size / was), 10), -10))
    if math.isclose(size, new.size, rel_tol=0.02):
        return rival
    other = replace(rival, changes=(*rival.changes[:-1], replace(new, size=size)))
    return min(rival, other, key=lambda hypothesis: Trial.of(problem, hypothesis).cost)


def _starts_badly(trial: Trial) -> bool:
    """A fit without the fault may have pushed the starting state into a dead zone, from which no slope leads back."""
    excess = (trial.by_window[..., SQUARES] - trial.by_window[..., COUNT]).sum(1).clip(0)
    return bool(excess[: len(excess) // 8].sum() > 0.3 * excess.sum())


def _merged(trial: Trial) -> Iterator[Hypothesis]:
    """With one fault's jumps taken for further edges of another's episodes."""
    for kept, other in permutations(trial.hypothesis.changes, 2):
        edges = tuple(sorted((*kept.shape.edges, *other.shape.jumps)))
        recurring = kept.shape.course == "intermittent" or (kept.mode == other.mode and kept.shape.course != "gradual")
        if recurring and other.shape.jumps and not kept.mode.switch and all(b - a > 1 for a, b in pairwise(edges)):
            yield _as_one(trial, kept, other, edges)


def _absorbed(trial: Trial) -> Iterator[Hypothesis]:
    """With one fault's episodes taken for more of another's, if they lie mostly in its pauses."""
    problem = trial.problem
    for kept, other in permutations(trial.hypothesis.changes, 2):
        if kept.mode.switch or not kept.shape.course == other.shape.course == "intermittent":
            continue
        grid = np.arange(2 * problem.rows + 1)
        own, added = (change.shape.over(grid, problem.clock) > 0 for change in (kept, other))
        if 2 * (added & own).sum() > added.sum():
            continue
        found = np.flatnonzero(np.diff(own | added, prepend=False)).tolist()
        edges = found[:1]
        for end, start in zip_longest(found[1::2], found[2::2]):
            if start is None:
                edges.append(end)
            elif start - end > problem.windows[1] or not (added[end - 1] or added[start]):
                edges += [end, start]
        if len(edges) <= MOST_EDGES:
            exact = {stretch_of(jump): jump for jump in kept.shape.jumps}
            yield _as_one(trial, kept, other, tuple(exact.get(stretch_of(edge), float(edge)) for edge in edges))


def _as_one(trial: Trial, kept: Change, dropped: Change, edges: tuple[float, ...]) -> Hypothesis:
    """With two faults replaced by the first, which now comes and goes at these edges and pays for each further one."""
    surprise = kept.surprise + (len(edges) - len(kept.shape.edges)) * edge_surprise(trial.problem.rows)
    joined = replace(kept, shape=Shape("intermittent", edges), surprise=surprise)
    rest = (change for change in trial.hypothesis.changes if change is not kept and change is not dropped)
    return replace(trial.hypothesis, changes=(*rest, joined))
