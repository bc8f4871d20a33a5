"""Gauss-Newton on all runs at once: the parameters' common mean, and each run's own values and starting state."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bgdiag.arrays import Floats
from bgdiag.calibration.axes import Axes
from bgdiag.calibration.pooling import Evidence, Pool, pooled, spreads
from bgdiag.calibration.runs import Piece, Runs
from bgdiag.estimation.hypothesis import Hypothesis
from bgdiag.estimation.least_squares import inverse
from bgdiag.estimation.likelihood import Likelihood
from bgdiag.kernel.ekf import COUNT, LOG_VARIANCE, SQUARES

TRUST = 3  # one step moves a starting state by about this many times its reach at most
_RESOLVED = 0.5  # of the runs' scatter: a spread that makes up less is taken for chance
_PLAIN_SPREAD = 0.4  # tolerances
_OWN_STEPS = 2
_BEYOND_ACCURACY = 1.2
_LEAST_LEFT = 0.2  # of a lag, after one step


@dataclass(frozen=True)
class _Point:
    """One piece at one value of its unknowns."""

    likelihood: Likelihood
    hypothesis: Hypothesis
    point: Floats
    gram: Floats
    misfit: Floats | None  # the sums over each sensor's innovations; None if the rig cannot be simulated

    def gains(self, before: "_Point") -> Floats:
        """In likelihood; and in squares with the filter's variances held, which is what a step aims at."""
        if self.misfit is None or before.misfit is None:
            return np.full(2, -np.inf if self.misfit is None else 1e100)
        squares, logs = (before.misfit[:, [SQUARES, LOG_VARIANCE]] - self.misfit[:, [SQUARES, LOG_VARIANCE]]).T
        wider = np.exp(np.minimum(-logs / np.maximum(self.misfit[:, COUNT], 1), 100))
        return np.array([(squares + logs).sum(), (before.misfit[:, SQUARES] - self.misfit[:, SQUARES] * wider).sum()])


class Fitter:
    """`values` holds the common values and `spreads` their spreads in tolerances, both by name."""

    def __init__(self, runs: Runs) -> None:
        self.runs = runs
        self.values: dict[str, float] = {}
        self.spreads: dict[str, float] = {}
        self._held = set[str]()  # meters' errors that went beyond their accuracy: they stood in for the model's
        self._common: list[Piece] = []  # before their slight spreads are fitted

    @property
    def axes(self) -> Axes:
        return Axes(self.runs)

    def spread(self, axes: Axes) -> Floats:
        """A lag or a curve is the same in all runs, and a meter's error as free as its accuracy allows."""
        spread = np.array([self.spreads.get(name, 0.0) for name in axes.names], float)
        return np.where(axes.of_meter, ~np.isin(axes.names, list(self._held)), np.where(axes.learnt, 0.0, spread))

    def improve(self, steps: int, *, rough: bool = False, enough: float = 0.5) -> float:
        """Returns by how much the cost fell.

        Only a value that plainly varies is each run's own while the mean is fitted. A slight spread would discard what
        the differences between runs say of the others, so it is fitted afterwards, around the mean.
        """
        axes, pieces = self.axes, self.runs.pieces
        plain = self.plain_spread(axes)
        shared = {name: self.values[name] for name in np.array(axes.names)[plain == 0] if name in self.values}
        own = [replace(piece, values=piece.values | shared) for piece in self._common]
        points, mean, fallen = _descend(
            axes, self._points(axes, own), axes.point(self.values), plain, steps, enough, rough=rough
        )
        self.values = dict(zip(axes.names, axes.values(mean).tolist(), strict=True))
        self._common = [_kept(piece, point) for piece, point in zip(pieces, points, strict=True)]
        if len(self.runs.records) > 1 and not (self.runs.coarse and self.runs.cyclic):  # else it mimics the cycle
            free = ~axes.of_meter & ~axes.learnt
            spread, resolved = spreads([_evidence(axes, point)[0] for point in points], 1.0 * ~axes.learnt, free)
            self.spreads = dict(zip(axes.names, np.where(resolved > _RESOLVED, spread, 0.0).tolist(), strict=True))
            if (self.spread(axes) > plain)[plain == 0].any():
                points = _descend(axes, points, mean, self.spread(axes), _OWN_STEPS, enough, held=True)[0]
        self.runs.pieces = [_kept(piece, point) for piece, point in zip(pieces, points, strict=True)]
        beyond = np.any([abs(axes.point(piece.values)) > _BEYOND_ACCURACY for piece in self.runs.pieces], axis=0)
        for name in np.array(axes.names)[beyond & axes.of_meter].tolist():
            self._held.add(name)
            self.set(name, 0.0)
        return fallen

    def plain_spread(self, axes: Axes) -> Floats:
        spread = self.spread(axes)
        return np.where(spread > _PLAIN_SPREAD, spread, 0.0)

    def set(self, name: str, value: float) -> None:
        """In all pieces alike."""
        for values in (self.values, *(piece.values for piece in (*self.runs.pieces, *self._common))):
            values[name] = value

    def evidence(self) -> list[Evidence]:
        """Each piece's."""
        axes = self.axes
        return [_evidence(axes, point)[0] for point in self._points(axes, ())]

    def pool(self, evidence: Sequence[Evidence], *, common: bool = False) -> Pool:
        """With the runs' spread; if `common`, only where that is plain."""
        axes = self.axes
        spread = self.plain_spread(axes) if common else self.spread(axes)
        return pooled(evidence, axes.precision(axes.point(self.values)), spread)

    def _points(self, axes: Axes, instead: Sequence[Piece]) -> list[_Point]:
        points = []
        for piece, other in zip(self.runs.pieces, instead or self.runs.pieces, strict=True):
            piece = replace(piece, state=piece.state | other.state, values=other.values)
            likelihood = self.runs.likelihood(piece)
            point = axes.point(piece.values)[axes.places(likelihood.assumed)]
            points.append(_point(likelihood, self.runs.hypothesis(piece, likelihood), point))
        return points


def _kept(piece: Piece, point: _Point) -> Piece:
    likelihood, hypothesis = point.likelihood, point.hypothesis
    values = {name: float(hypothesis.parameters[likelihood.index[name]]) for name in likelihood.assumed}
    return replace(
        piece, state=dict(zip(likelihood.program.states, hypothesis.state.tolist(), strict=True)), values=values
    )


def _descend(
    axes: Axes,
    points: list[_Point],
    mean: Floats,
    spread: Floats,
    steps: int,
    enough: float,
    *,
    rough: bool = False,
    held: bool = False,
) -> tuple[list[_Point], Floats, float]:
    """The points and their mean after some steps, and by how much the cost fell. The mean may be `held`."""
    fallen = 0.0
    for _ in range(steps):
        step = _Step(axes, axes.precision(mean, rough=rough), spread, mean if held else None)
        before = step.penalty(points, mean)
        for moved, to in step.attempts(points, mean, enough):
            gains = np.sum([new.gains(old) for new, old in zip(moved, points, strict=True)], axis=0)
            if (gain := float(gains.max() if axes.coarse else gains[0]) + before - step.penalty(moved, to)) > 0:
                break
        else:
            break
        points, mean, fallen = moved, to, fallen + gain
        if gain < enough:
            break
    return points, mean, fallen


@dataclass(frozen=True)
class _Step:
    axes: Axes
    precision: Floats
    spread: Floats
    held: Floats | None  # the mean, if it is not to move

    def penalty(self, points: Sequence[_Point], mean: Floats) -> float:
        """-2 log of the prior probability of these parameters."""
        total, weight = (
            float(mean @ self.precision @ mean),
            np.divide(1, self.spread, where=self.spread > 0, out=0 * mean),
        )
        for point in points:
            places = self.axes.places(point.likelihood.assumed)
            total += (((point.point - mean[places]) * weight[places]) ** 2).sum()
        return total

    def attempts(self, points: list[_Point], mean: Floats, enough: float) -> Iterator[tuple[list[_Point], Floats]]:
        """Ever shorter steps. A step along a bent valley climbs its side, so each is followed by one back down."""
        pool, follow = self._aim(points, mean)
        now = sum(math.inf if p.misfit is None else p.misfit[:, [SQUARES, LOG_VARIANCE]].sum() for p in points)
        then = pool.costs.sum() + pool.mean @ self.precision @ pool.mean
        expected = now + self.penalty(points, mean) - then if math.isfinite(now) else math.inf
        for share in (1.0, 0.3, 0.08):
            if share * expected < enough / 2:
                return
            moved, to = self._taken(points, mean, pool, follow, share)
            yield moved, to
            yield self._taken(moved, to, *self._aim(moved, to), 1.0)

    def _aim(self, points: list[_Point], mean: Floats) -> tuple[Pool, Sequence[Floats]]:
        """A lag nears zero by steps: where it would fall further, it is held there, and the rest is solved again."""
        axes, held = self.axes, np.full(len(mean), np.nan) if self.held is None else self.held
        evidence, follow = zip(*(_evidence(axes, point) for point in points), strict=True)
        zero = -axes.stated / axes.tolerance
        least = np.where(axes.lags & ~axes.scales, zero + _LEAST_LEFT * (mean - zero), -np.inf)
        while ((pool := pooled(evidence, self.precision, self.spread, held)).mean < least).any():
            held = np.where(pool.mean < least, least, held)
        return pool, follow

    def _taken(
        self, points: list[_Point], mean: Floats, pool: Pool, follow: Sequence[Floats], share: float
    ) -> tuple[list[_Point], Floats]:
        """No parameter changes by more than a factor of e."""
        axes, moved = self.axes, []
        places = [axes.places(point.likelihood.assumed) for point in points]
        leaps = zip(points, pool.points, places, strict=True)
        share /= max(abs((to - p.point) * (axes.relative * axes.scales)[at]).max(initial=1.0) for p, to, at in leaps)
        for point, target, at, follows in zip(points, pool.points, places, follow, strict=True):
            to = point.point + share * (target - point.point)
            parameters = point.hypothesis.parameters.copy()
            parameters[point.likelihood.assumed_at] = axes.values(to, at)
            state = point.hypothesis.state + share * follows[:, -1] - follows[:, :-1] @ (to - point.point)
            moved.append(_point(point.likelihood, Hypothesis(state, parameters), to))
        return moved, mean + share * (pool.mean - mean)


def _evidence(axes: Axes, point: _Point) -> tuple[Evidence, Floats]:
    """With the starting state eliminated; and how that follows a step of the parameters."""
    likelihood, n = point.likelihood, len(point.hypothesis.state)
    places = axes.places(likelihood.assumed)
    slopes = axes.slopes(point.hypothesis.parameters[likelihood.assumed_at], places)
    kept = [*range(n), *range(n + len(likelihood.program.noisy), len(point.gram))]
    scale = np.concatenate([np.ones(n), slopes, [1.0]])
    gram, reach = point.gram[np.ix_(kept, kept)] * scale * scale[:, None], likelihood.precision.reach
    trust = np.divide(1, (TRUST * reach) ** 2, out=np.zeros(n), where=reach > 1e-100)
    follow = inverse(gram[:n, :n] + np.diag(trust)) @ gram[:n, n:]
    left = gram[n:, n:] - gram[n:, :n] @ follow
    hessian = left[:-1, :-1] + np.diag(1e-9 * np.diagonal(gram)[n:-1])  # rounding must not leave a negative curvature
    cost = math.inf if point.misfit is None else float(left[-1, -1] + point.misfit[:, LOG_VARIANCE].sum())
    return Evidence(places, point.point, hessian, left[:-1, -1], cost), follow


def _point(likelihood: Likelihood, hypothesis: Hypothesis, point: Floats) -> _Point:
    run = likelihood.sweep(hypothesis, likelihood.windows[[0, -1]])
    gram, misfit = run.sums.gram[0], run.sums.misfit[0]
    if run.rows < likelihood.rows or not math.isfinite(gram.sum() + misfit.sum()):
        return _Point(likelihood, hypothesis, point, np.zeros_like(gram), None)
    return _Point(likelihood, hypothesis, point, gram, misfit)
