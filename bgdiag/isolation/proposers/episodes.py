"""An intermittent fault whose episodes differ in size, as those of a loose contact do."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, combinations

import numpy as np

from bgdiag.common.arrays import Bools, Floats
from bgdiag.estimation.fit import Fit
from bgdiag.estimation.glr import COURSE_PRIORS, Proposal, edge_penalty, size_penalty
from bgdiag.estimation.hypothesis import Change, Hypothesis, Shape
from bgdiag.estimation.quadratic import Quadratic
from bgdiag.kernel.ekf import COUNT, SQUARES
from bgdiag.network.continuous import Mode

MOST_EPISODES = 60
_FEWEST = 3  # episodes: the scan finds fewer
_WILD = 3  # standard deviations
_MOSTLY = 0.8  # of the misfit


def of_a_sensor(fit: Fit, modes: Sequence[tuple[str, Mode]], replaced: int | None) -> Iterator[Proposal]:
    """A bias that comes and goes, read off the log row by row. The scan's blocks are too coarse for many."""
    likelihood, sums = fit.likelihood, fit.by_window.sum(0)
    excess = np.maximum(sums[:, SQUARES] - sums[:, COUNT] * fit.scatter[0].clip(max=1), 0)
    name = likelihood.sensors[i := int(excess.argmax())]
    mode = next((mode for part, mode in modes if part == name and mode.name == "bias"), None)
    if replaced is not None or mode is None or fit.is_clean or excess[i] < _MOSTLY * excess.sum():
        return
    readings, noise = likelihood.signals.readings, likelihood.signals.noise[i] * likelihood.margin
    blind = likelihood.with_readings(np.where(np.arange(len(excess)) == i, np.nan, readings))
    predicted = blind.sweep(fit.hypothesis, likelihood.windows[[0, -1]], keep=True).sums.predicted[:, i]
    rows = np.flatnonzero(np.isfinite(readings[:, i] + predicted))
    errors = (readings[rows, i] - predicted[rows]) / noise
    if len(errors) < 4 * _FEWEST or not (wild := abs(errors := errors - _commonest(errors)) > _WILD).any():
        return
    tried = (_episodes(errors, least) for least in np.quantile(abs(errors[wild]), (0.25, 0.5, 0.75)))
    explained, on = max(tried, key=lambda found: found[0])
    bounds = np.flatnonzero(np.diff(on, prepend=False))
    if _FEWEST <= len(bounds[::2]) <= MOST_EPISODES and explained > _MOSTLY * (errors @ errors - len(errors)):
        shape = Shape("intermittent", tuple(2.0 * rows[bounds] * (bounds > 0)))
        penalty = len(bounds) * edge_penalty(len(rows)) + size_penalty(math.sqrt(explained))
        size = float(errors[on].mean() * noise)
        change = Change(name, mode, shape, size, penalty - 2 * math.log(COURSE_PRIORS["intermittent"]))
        near = Fit.of(likelihood, replace(fit.hypothesis, changes=(*fit.hypothesis.changes, change)))
        if math.isfinite(near.cost):
            step, cost = (quadratic := Quadratic(near)).solve()
            found = [Proposal(quadratic.moved(step), cost), *_resized(near, near.hypothesis)]
            yield min((p for p in found if p.change.part == name), key=lambda p: p.cost + p.change.penalty)


def _episodes(errors: Floats, least: float) -> tuple[float, Bools]:
    """The rows that are nearer to an error of at least this size than to none, and what a level for each run gains."""
    price = edge_penalty(len(errors))
    on = stretches(least * (2 * np.minimum(abs(errors), least) - least), price)
    episodes = np.split(errors, np.flatnonzero(np.diff(on, prepend=False)))[1::2]
    return sum(len(episode) * episode.mean() ** 2 - 2 * price for episode in episodes), on


def _commonest(values: Floats) -> float:
    """The middle of the narrowest range that holds a quarter of them."""
    ordered, count = np.sort(values), len(values) // 4
    return float(ordered[int((ordered[count:] - ordered[:-count]).argmin()) + count // 2])


def stretches(gains: Floats, edge: float) -> Bools:
    """The rows in which a fault is on, for the largest sum of gains less a price for each edge (Viterbi, 1967)."""
    leads = list(accumulate(gains.tolist(), lambda lead, gain: min(max(lead, -edge), edge) + gain))
    on = accumulate(leads[-2::-1], lambda later, lead: lead > (-edge if later else edge), initial=leads[-1] > 0)
    return np.array(list(on))[::-1]


def resizings(fit: Fit) -> Iterator[Proposal]:
    """The fit with a size for each episode; also where two changes of one parameter are taken for one."""
    yield from _resized(fit, fit.hypothesis)
    for kept, other in combinations(fit.hypothesis.changes, 2):
        if kept.mode == other.mode and kept.shape.jumps and other.shape.jumps:
            steps = sorted((edge, (-1) ** j) for c in (kept, other) for j, edge in enumerate(c.shape.edges))
            edges: list[float] = []
            for (edge, step), on in zip(steps, accumulate(step for _, step in steps), strict=True):
                if on == (step > 0):  # the first has come on, or the last has gone off
                    edges = edges[:-1] if edges and edge - edges[-1] <= 2 else [*edges, edge]
            penalty = len(edges) * edge_penalty(fit.likelihood.rows) - 2 * math.log(COURSE_PRIORS["intermittent"])
            united = replace(kept, shape=Shape("intermittent", tuple(edges)), penalty=penalty)
            rest = (change for change in fit.hypothesis.changes if change is not kept and change is not other)
            yield from _resized(fit, replace(fit.hypothesis, changes=(*rest, united)))


def _resized(fit: Fit, hypothesis: Hypothesis) -> Iterator[Proposal]:
    """For each intermittent fault of a hypothesis near the fit: with the best size for each episode."""
    for i, change in enumerate(hypothesis.changes):
        shape, others = change.shape, hypothesis.changes[:i] + hypothesis.changes[i + 1 :]
        if shape.course != "intermittent" or change.mode.switch or len(shape.edges) < 3:
            continue
        episodes = [
            replace(change, shape=Shape("intermittent", shape.edges[2 * k : 2 * k + 2]), size=change.size * height)
            for k, height in enumerate(shape.heights)
        ]
        quadratic = Quadratic(fit, (*others, *episodes))
        step, cost = quadratic.solve()
        moved = quadratic.moved(step)
        episodes = list(moved.changes[len(others) :])
        sizes = np.array([episode.size for episode in episodes])
        size = float(sizes.mean() if (sizes > 0).all() or (sizes < 0).all() else max(sizes, key=abs))
        if not size:
            continue
        penalty = change.penalty
        if not shape.levels:
            weights = np.diagonal(quadratic.hessian)[quadratic.sizes][len(others) :]
            scores = sizes.std() * np.sqrt(weights / fit.overdispersion_after(fit.cost - cost))
            penalty += sum(size_penalty(score) for score in scores[1:] if math.isfinite(score))
        shape = Shape("intermittent", tuple(e for c in episodes for e in c.shape.edges), tuple(sizes / size))
        changes = (*moved.changes[: len(others)], replace(change, shape=shape, size=size, penalty=penalty))
        yield Proposal(replace(moved, changes=changes), cost)
