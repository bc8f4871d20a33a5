"""The generalised likelihood ratio (Willsky and Jones, 1976) of every fault mode, with every onset and course.

It is computed on the rig as linearised along one fit, and so takes no further simulation.
"""

import heapq
import math
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bgdiag.common.arrays import Floats
from bgdiag.estimation import courses
from bgdiag.estimation.fit import Fit
from bgdiag.estimation.hypothesis import Change, Hypothesis, Shape
from bgdiag.estimation.least_squares import best_step, inverse
from bgdiag.estimation.quadratic import Pulses, Quadratic
from bgdiag.network.continuous import Mode
from bgdiag.results.diagnosis import Course

COURSE_PRIORS: dict[Course, float] = {"constant": 0.3, "abrupt": 0.4, "gradual": 0.15, "intermittent": 0.15}
MOST_EDGES = 40
_SIZE_RANGE = 1000  # a fault's size is as likely in any decade, from the least that shows to this many times that


@dataclass(frozen=True)
class Proposal:
    """A further fault, with the assumptions that suit it and the cost that linearisation expects."""

    hypothesis: Hypothesis
    cost: float
    overdispersion: float = 1.0  # that would be left, where that has been worked out

    @property
    def change(self) -> Change:
        return self.hypothesis.changes[-1]


@dataclass(frozen=True)
class _Terms:
    """One mode's pulses, and what is left of them when the assumptions, unbounded, have taken their share."""

    raw: Pulses
    hessian: Floats
    descent: Floats


class Scan:
    """Tries each of the `modes` as one further fault, on the linearised rig of a `quadratic`."""

    def __init__(self, quadratic: Quadratic, modes: Sequence[tuple[str, Mode]]) -> None:
        self.quadratic, self.modes = quadratic, [(part, mode) for part, mode in modes if not mode.switch]
        self._covariance = inverse(quadratic.hessian)
        self._relaxed = quadratic.cost - float(quadratic.descent @ self._covariance @ quadratic.descent)
        self._steps = self._terms(quadratic.pulses([mode.parameter for _, mode in self.modes]))
        self._rises: dict[int, _Terms] = {}
        self._known_bounds: dict[Change | None, list[tuple[float, int, Shape, float]]] = {}
        self._proposals: dict[tuple[int, Shape, float], Proposal] = {}
        self.hessians = [terms.hessian for terms in self._steps]
        grid, clock = quadratic.fit.sums.edges, quadratic.fit.likelihood.clock
        self._times, self._widths = clock[grid] - clock[0], np.diff(grid) / grid[-1]

    def ranked(
        self, limit: float = math.inf, parts: Container[str] | None = None, like: Change | None = None
    ) -> Iterator[Proposal]:
        """Each mode's best shape of each course, and the very shape of the fault that it is to be `like`.

        They come by cost and penalty, the lowest first and up to `limit`, and are worked out only as they are needed.
        """
        if like not in self._known_bounds:
            self._known_bounds[like] = self._bounds(like)
        waiting: list[tuple[float, int, Proposal]] = []
        for n, (bound, i, shape, penalty) in enumerate([*self._known_bounds[like], (math.inf, 0, Shape(), 0.0)]):
            while waiting and waiting[0][0] <= min(bound, limit):
                yield heapq.heappop(waiting)[2]
            if bound >= limit:
                return
            if parts is None or self.modes[i][0] in parts:
                proposal = self._proposals.get((i, shape, penalty)) or self.propose(i, shape, penalty)
                self._proposals[i, shape, penalty] = proposal
                heapq.heappush(waiting, (proposal.cost + proposal.change.penalty, n, proposal))

    def proposals(self, limit: float = math.inf) -> list[Proposal]:
        return list(self.ranked(limit))

    def _bounds(self, like: Change | None) -> list[tuple[float, int, Shape, float]]:
        """The least that cost and penalty can be for each mode and shape, the lowest first."""
        shapes = [(i, *found) for i in range(len(self.modes)) for found in self.shapes(i, like.shape if like else None)]
        if like and like.shape.jumps:  # a twin fits only with its jumps at the same places between the rows
            gains = [self.relaxed_gain(Change(part, mode, like.shape, 0.0)) for part, mode in self.modes]
            spread = like.penalty - size_penalty(math.sqrt(self.relaxed_gain(like)))
            shapes += [(i, like.shape, gain, max(spread, 0.0)) for i, gain in enumerate(gains)]
        bounds = [(self._relaxed - gain + penalty, i, shape, penalty) for i, shape, gain, penalty in shapes]
        return sorted(bounds, key=lambda found: found[0])

    def relaxed_gain(self, change: Change) -> float:
        """How much a fault of this mode and shape would lower the cost if the assumptions had no bounds."""
        terms, profile = self._terms_of(self.modes.index((change.part, change.mode)), change)
        weight = float(profile @ terms.hessian @ profile)
        return (
            float(profile @ terms.descent) ** 2 / weight
            if weight > 1e-10 * (profile @ terms.raw.hessian @ profile) > 0
            else 0.0
        )

    def propose(self, i: int, shape: Shape, penalty: float) -> Proposal:
        """The i-th mode with this shape, at its best size and with the assumptions refitted."""
        quadratic, fit = self.quadratic, self.quadratic.fit
        change = Change(*self.modes[i], shape, 0.0)
        terms, profile = self._terms_of(i, change)
        cross = profile @ terms.raw.cross
        hessian = np.empty((len(cross) + 1,) * 2)
        hessian[:-1, :-1], hessian[-1, :-1], hessian[:-1, -1] = quadratic.hessian, cross, cross
        hessian[-1, -1] = profile @ terms.raw.hessian @ profile
        # A factor may enter a law inverted, so a size that linearisation puts out of bounds can still be right.
        reach = (0 if change.mode.kind == "added" else -np.inf), np.inf
        descent = np.append(quadratic.descent, profile @ terms.raw.descent)
        step, gain = best_step(hessian, descent, *map(np.append, (quadratic.lower, quadratic.upper), reach))
        score = abs(step[-1]) * math.sqrt(max(float(profile @ terms.hessian @ profile), 0.0))
        change = replace(change, size=_cautious(fit, change, float(step[-1])), penalty=penalty + size_penalty(score))
        hypothesis = quadratic.moved(step[:-1])
        return Proposal(replace(hypothesis, changes=(*hypothesis.changes, change)), quadratic.cost - gain)

    def shapes(self, i: int, start: Shape | None = None) -> list[tuple[Shape, float, float]]:
        """One mode's best shape of each course, with its gain if the assumptions had no bounds, and its penalty."""
        fit = self.quadratic.fit
        grid, clock = fit.sums.edges, fit.likelihood.clock
        blocks, floor = len(grid) - 1, 1e-10 * abs(self._steps[i].raw.hessian).sum()
        on = start.over(grid, clock) > 0.5 if start and start.course == "intermittent" else np.zeros(blocks, bool)
        found, stores = np.zeros((4, 4)), self.modes[i][1].stores
        products, pulls = np.zeros((2, blocks + 1, blocks + 1)), np.zeros((3, blocks + 1))
        if stores:
            hinges, terms = self._hinges, self._rise(i)
            products[1], pulls[1] = hinges @ terms.hessian @ hinges.T, hinges @ terms.descent
        courses.search(
            self.hessians[i],
            self._steps[i].descent,
            self._times,
            self._widths,
            floor,
            self.modes[i][1].kind == "added",
            self._relaxed - fit.cost + max(fit.excess),
            edge_penalty(fit.likelihood.rows),
            MOST_EDGES,
            stores,
            products,
            pulls,
            on,
            found,
        )
        switches = tuple(map(float, grid[:-1][on != np.concatenate([[False], on[:-1]])]))
        onset, _, *ramp = map(float, grid[found[1:3, 2:].astype(int).ravel()])
        shapes = [Shape(), Shape("abrupt", (onset,)), Shape("gradual", tuple(ramp)), Shape("intermittent", switches)]
        return [
            (shape, gain, spread - 2 * math.log(COURSE_PRIORS[shape.course]))
            for shape, (gain, spread) in zip(shapes[: 4 if switches[1:] else 3], found[:, :2].tolist(), strict=False)
            if gain > 0 or shape.course == "constant"
        ]

    @cached_property
    def _hinges(self) -> Floats:
        """A ramp of unit slope from each edge, in terms of a store's pulses and rises."""
        later = np.triu(np.ones((len(self._times), len(self._widths))))
        return np.hstack([-self._times[:, None] * later, later])

    def _terms(self, pulses: Pulses) -> list[_Terms]:
        explained = pulses.cross @ self._covariance
        hessians = pulses.hessian - explained @ pulses.cross.transpose(0, 2, 1)
        descents = pulses.descent - explained @ self.quadratic.descent
        raw = map(Pulses, pulses.hessian, pulses.cross, pulses.descent)
        return list(map(_Terms, raw, hessians, descents))

    def _rise(self, i: int) -> _Terms:
        if i not in self._rises:
            (self._rises[i],) = self._terms(self.quadratic.pulses_and_rises(self.modes[i][1].parameter))
        return self._rises[i]

    def _terms_of(self, i: int, change: Change) -> tuple[_Terms, Floats]:
        _, profile = self.quadratic.profile_of(change)
        return self._steps[i] if len(profile) == 1 else self._rise(i), profile.ravel()


def _cautious(fit: Fit, change: Change, size: float) -> float:
    """A fall of over three quarters is taken as if the parameter entered its law inverted. A fit goes on from there."""
    healthy = float(fit.hypothesis.parameters[fit.likelihood.index[change.mode.parameter]])
    if change.mode.kind != "scale" or not healthy or size / healthy > -0.75:
        return size
    return healthy * size / (healthy - size)


def edge_penalty(rows: int) -> float:
    """-2 log of the prior of one edge of an episode, which could have been at any row."""
    return 2 * math.log(max(rows / 2, 3))


def size_penalty(score: float) -> float:
    """-2 log of the prior of a size that is `score` standard deviations from zero, by Laplace's approximation."""
    return 2 * math.log(2 * math.log(_SIZE_RANGE) * max(score, 1.0) / math.sqrt(2 * math.pi))
