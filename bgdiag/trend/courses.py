"""The course of one size over the logs: a Bayesian average over onsets and shapes (Hoeting and others, 1999).

Each course is a linear regression with a conjugate prior and an unknown variance. So the scatter is that which the logs
show, and a Bayes factor has a mean of 1 on a steady rig.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import chain, pairwise, product
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import gammaln, logsumexp

from bgdiag.common.arrays import Floats, Ints
from bgdiag.results.trend import WearCourse

# A shape is (expm1(rate·s) / expm1(rate))^power, where s goes from 0 at the onset to 1 at the last log.
# Each kind has a prior, and its pairs of rate and power.
_STRAIGHT, _SUDDEN = 1e-9, 1e-9
_SHAPES: dict[WearCourse, tuple[float, list[tuple[float, float]]]] = {
    "linear": (0.35, [(_STRAIGHT, 1)]),
    "accelerating": (
        0.4,
        [(r, 1) for r in (0.25, 0.5, 0.75, 1, 1.4, 1.9, 2.5, 3.2, 4, 5.5)]
        + [(_STRAIGHT, p) for p in (1.15, 1.3, 1.5, 1.75, 2, 2.4, 3)]
        + [(r, p) for r in (0.5, 1.5) for p in (1.3, 2)],
    ),
    "slowing": (0.1, [(r, 1) for r in (-0.3, -0.7, -1.3, -2.2, -4, -8)] + [(_STRAIGHT, p) for p in (0.5, 0.75)]),
    "step": (0.15, [(_STRAIGHT, _SUDDEN)]),
}
_FROM_THE_START = 0.3  # the prior of wear that is under way at the first log
_AMPLITUDES = np.array([3.0, 12, 50, 200, 1000])  # in standard deviations of one log; each is as likely
_ANY_LEVEL = 300.0
_SCATTER_FREEDOM = 4  # the stated variances count as so many logs
# What may disturb a steady size, each with its prior. Unlogged weather is correlated from log to log; and a model's
# error follows the operating point, by so many standard deviations over an input's range.
_CORRELATIONS, _DEPENDENCES = {0.0: 0.85, 0.6: 0.15}, {0.0: 0.6, 5.0: 0.4}
# No log shows how a course will bend later. These are the standard deviations, up and down, of the logarithm of the
# change in its rate over as long again as it has lasted: wear feeds on itself more often than it heals.
_SPEEDING, _EASING = 0.7, 0.25
_SHORTEST_WINDOW, _MOST_JUMPS = 6, 48
_WILD = 3.5  # standard deviations from its neighbours
_REPAIR_PRIOR = 0.2
_BLOCK = 50_000  # values of shapes that are held at once, however long the history

Shapes = Callable[[slice], Floats]  # some of the shapes, a row each, with a column for each log


@dataclass(frozen=True)
class Sizes:
    """One fault mode's estimated size in each log, with its standard deviation."""

    time: Floats
    values: Floats
    deviations: Floats
    conditions: Floats  # by log: the operating point
    echoes: Floats  # by log: how far the wear of other parts may move it, in standard deviations

    def __getitem__(self, logs: slice) -> "Sizes":
        return Sizes(*(each[logs] for each in vars(self).values()))

    def __len__(self) -> int:
        return len(self.time)


class Paths(NamedTuple):
    """Courses, one to a row: level + amplitude·shape. After the last log, time speeds up by the rate `bend`."""

    onset: Floats
    length: Floats
    rate: Floats
    power: Floats
    level: Floats | float = 0.0
    amplitude: Floats | float = 1.0
    bend: Floats | float = _STRAIGHT

    def at(self, time: Floats) -> Floats:
        s = np.maximum(time[:, None] - self.onset, 0) / self.length
        if (s > 1).any():
            s = np.where(s > 1, 1 + np.expm1(np.minimum(self.bend * (s - 1), 20)) / self.bend, s)
        shape = (np.expm1(np.minimum(self.rate * s, 50)) / np.expm1(self.rate)) ** self.power
        return np.asarray(self.level + self.amplitude * shape).T

    @np.errstate(all="ignore")
    def crossing(self, limit: float, direction: float) -> Floats:
        """When each first passes the limit that way: infinite for never, and minus infinite for all along."""
        share = (limit - self.level) / np.asarray(self.amplitude)
        s = np.log1p(share ** (1 / self.power) * np.expm1(self.rate)) / self.rate
        s = np.where(s > 1, 1 + np.log1p(self.bend * (s - 1)) / self.bend, s)
        time = np.where((direction * self.amplitude > 0) & np.isfinite(s), self.onset + s * self.length, np.inf)
        beyond = (direction * (self.level - limit) >= 0) & (direction * self.amplitude >= 0)
        receding = (direction * self.amplitude < 0) & (direction * (self.level + self.amplitude - limit) >= 0)
        return np.where(beyond | receding, -np.inf, time)


class Family(NamedTuple):
    paths: Paths
    kinds: list[WearCourse]
    priors: Floats


def family(time: Floats, onsets: int, every: int = 1, jump: int | None = None) -> Family:
    """The candidate courses, on a grid of so many `onsets`, with `every` nth shape.

    One onset is just before log `jump`.
    """
    places = np.unique(np.append(np.linspace(0.5, len(time) - 1.5, onsets).round(1), (jump or 1) - 0.5))
    starts = np.interp(places, np.arange(len(time)), time)
    rows: list[tuple[float, float, float, float]] = []
    kinds: list[WearCourse] = []
    for kind, (prior, shapes) in _SHAPES.items():
        shapes = shapes[every // 2 :: every] or shapes
        early = 0.0 if kind == "step" else _FROM_THE_START
        weights = [(time[0], early)] * bool(early) + [(start, (1 - early) / len(starts)) for start in starts]
        rows += [(start, *shape, prior * share / len(shapes)) for shape, (start, share) in product(shapes, weights)]
        kinds += [kind] * (len(rows) - len(kinds))
    onset, rate, power, priors = np.array(rows).T
    return Family(Paths(onset, time[-1] - onset, rate, power), kinds, priors)


class _Regression:
    """Regresses the sizes on each shape, beside a level and the disturbances, for each prior of the amplitude."""

    def __init__(self, sizes: Sizes, shapes: Shapes, count: int, correlation: float, dependence: float) -> None:
        self.unit, self.middle = float(np.median(sizes.deviations)), float(np.median(sizes.values))
        self.disturbances = np.column_stack([dependence * sizes.conditions, sizes.echoes])

        def whitened(columns: Floats) -> Floats:
            columns = columns * self.unit / sizes.deviations
            if correlation:  # Prais and Winsten's transformation
                columns[:, 1:] = (columns[:, 1:] - correlation * columns[:, :-1]) / math.sqrt(1 - correlation**2)
            return columns

        given = whitened(np.vstack([np.full(len(sizes), _ANY_LEVEL), self.disturbances.T]))
        values, rows = whitened((sizes.values[None] - self.middle) / self.unit), _BLOCK // len(sizes) + 1
        blocks = chain((whitened(shapes(slice(i, i + rows))) for i in range(0, count, rows)), [values])
        products = ((block @ given.T, np.einsum("ij,ij->i", block, block), block @ values[0]) for block in blocks)
        cross, squares, pull = map(np.concatenate, zip(*products, strict=True))
        self.covariance = np.linalg.inv(given @ given.T + np.eye(len(given)))
        self.through = cross @ self.covariance
        squares, pull = squares - np.einsum("ij,ij->i", self.through, cross), (pull - self.through @ cross[-1])[:-1]
        variances = np.append(0.0, _AMPLITUDES**2)[:, None]  # the first is the steady course
        shrinkage = 1 + variances * np.maximum(squares[:-1], 0)
        self.variance, self.amplitude = variances / shrinkage, variances / shrinkage * pull
        self.left = _SCATTER_FREEDOM + np.maximum(squares[-1] - self.amplitude * pull, 0)
        self.freedom = len(sizes) + _SCATTER_FREEDOM
        volume = np.linalg.slogdet(self.covariance)[1] - (len(sizes) - 1) * math.log(1 - correlation**2)
        constant = gammaln(self.freedom / 2) - gammaln(_SCATTER_FREEDOM / 2) - np.log(sizes.deviations).sum()
        constant += _SCATTER_FREEDOM / 2 * math.log(_SCATTER_FREEDOM)
        self.evidence = constant + (volume - np.log(shrinkage) - self.freedom * np.log(self.left)) / 2


class Posterior:
    """The posterior over disturbances, amplitudes' priors and shapes, in this order of axes.

    Evidences are logarithms.
    """

    def __init__(self, sizes: Sizes, shapes: Shapes, priors: Floats) -> None:
        dependences = _DEPENDENCES if sizes.conditions.size else {0.0: 1.0}
        options = list(product(_CORRELATIONS.items(), dependences.items()))
        self._fits = [_Regression(sizes, shapes, len(priors), c, d) for (c, _), (d, _) in options]
        weights = np.log([p * q for (_, p), (_, q) in options])[:, None, None] + np.log(priors / priors.sum())
        self._joint = np.array([fit.evidence for fit in self._fits]) + weights
        self._joint[:, 1:] -= math.log(len(_AMPLITUDES))
        self.steady = float(np.logaddexp.reduce(self._joint[:, 0, 0]) - math.log(priors[0] / priors.sum()))
        self.by_shape: Floats = logsumexp(self._joint[:, 1:], axis=(0, 1))
        self.changing = float(np.logaddexp.reduce(self.by_shape))

    def sample(self, paths: Paths, count: int, *, steady: bool) -> tuple[Paths, Floats, float]:
        """Courses; what the operating point adds to each log; and the factor that the scatter puts on deviations."""
        random = np.random.default_rng(0)
        joint = np.where((np.arange(self._joint.shape[1]) == 0)[:, None] == steady, self._joint, -np.inf)
        odds = np.exp(joint - joint.max()).ravel()
        option, prior, shape = np.unravel_index(random.choice(len(odds), count, p=odds / odds.sum()), joint.shape)
        level, amplitude, scatter, added = np.zeros(count), np.zeros(count), np.zeros(count), []
        for i, fit in enumerate(self._fits):
            at, n = (prior[option == i], shape[option == i]), int((option == i).sum())
            scale = scatter[option == i] = np.sqrt(fit.left[at] / random.chisquare(fit.freedom, n))
            size = fit.amplitude[at] + scale * np.sqrt(fit.variance[at]) * random.standard_normal(n)
            given = fit.through[-1] - size[:, None] * fit.through[at[1]]
            doubt = scale * math.sqrt(fit.covariance[0, 0]) * random.standard_normal(n)
            level[option == i] = fit.middle + fit.unit * _ANY_LEVEL * (given[:, 0] + doubt)
            amplitude[option == i] = fit.unit * size
            added.append(fit.unit * fit.disturbances @ given[:, 1:].sum(0) / count)
        bend = random.standard_normal(count)
        bend *= np.where(bend > 0, _SPEEDING, _EASING)
        drawn = Paths(
            paths.onset[shape], paths.length[shape], paths.rate[shape], paths.power[shape], level, amplitude, bend
        )
        return drawn, np.sum(added, 0), float(np.median(scatter))


class Detector:
    """Whether a size changes: in all the logs, or in their last half, quarter and so on, which repairs do not blur."""

    def __init__(self, time: Floats) -> None:
        self._windows: list[tuple[int, Floats, Floats]] = []
        count = len(time)
        while not self._windows or count >= _SHORTEST_WINDOW:
            recent = time[-count:]
            paths, _, priors = family(recent, min(count - 1, 12), every=5)
            # A jump that is misplaced by one log fits badly, so steps and repairs are tried at nearly every log.
            jumps = np.unique(np.linspace(2, count - 1, _MOST_JUMPS).astype(int))[:, None]
            age, after = recent - recent[0], np.arange(count) >= jumps
            repaired = [np.where(after, again, age) / age[jumps] for again in (0, age - age[jumps])]
            shapes = np.vstack([paths.at(recent), after, *repaired])
            shares = np.repeat([_SHAPES["step"][0], _REPAIR_PRIOR / 2, _REPAIR_PRIOR / 2], len(jumps)) / len(jumps)
            self._windows.append((count, shapes, np.append(priors, shares)))
            count //= 2

    def __call__(self, sizes: Sizes) -> tuple[float, Floats]:
        """The logarithm of the Bayes factor, and the best shape, for as many last logs as it covers."""
        found = []
        for count, shapes, priors in self._windows:
            posterior = Posterior(sizes[-count:], shapes.__getitem__, priors)
            found.append((posterior.changing - posterior.steady, shapes[posterior.by_shape.argmax()]))
        mean = np.logaddexp.reduce([evidence for evidence, _ in found]) - math.log(len(found))
        return float(mean), max(found, key=lambda each: each[0])[1]


def without_outliers(sizes: Sizes) -> tuple[Sizes, Ints]:
    """The sizes with less weight for the logs that stand apart from their neighbours, and those logs.

    A running median of three with Tukey's rule for the ends passes any ramp, and any step that lasts.
    """
    if len(sizes) < 4:
        return sizes, np.zeros(0, np.int64)
    values, time, smooth = sizes.values, sizes.time, sizes.values.copy()
    smooth[1:-1] = np.median(sliding_window_view(values, 3), axis=1)
    for end, near, far in ((0, 1, 2), (-1, -2, -3)):
        reach = 2 * (time[end] - time[near]) / (time[near] - time[far])
        smooth[end] = np.median([values[end], smooth[near], smooth[near] + reach * (smooth[near] - smooth[far])])
    excess = abs(values - smooth) / (_WILD * sizes.deviations)
    widened = np.where(excess > 1, _WILD * excess, 1) * sizes.deviations
    return replace(sizes, deviations=widened), np.flatnonzero(excess > 1)


def fitted(sizes: Sizes, onsets: int = 40, every: int = 1) -> tuple[Family, Posterior]:
    time = sizes.time if len(sizes) > 1 else sizes.time + np.arange(2)
    jump = int(abs(np.diff(sizes.values, prepend=sizes.values[0])).argmax())
    courses = family(time, min(2 * len(time) - 3, onsets), every, jump)
    each = np.array(courses.paths[:4])
    return courses, Posterior(sizes, lambda rows: Paths(*each[:, rows]).at(sizes.time), courses.priors)


def repairs(sizes: Sizes) -> list[int]:
    """The first log after each jump of at least half the way back to the model's value.

    By binary segmentation (Scott and Knott, 1974): a jump counts if two courses explain the logs better than one.
    """
    values, noise = sizes.values, np.hypot(sizes.deviations[1:], sizes.deviations[:-1])
    back = np.where(abs(values[1:]) < abs(values[:-1]) / 2, abs(np.diff(values)) / noise, 0)
    places = [int(i) + 1 for i in np.argsort(-back)[:3] if back[i] > 2]
    if not places:
        return []
    split = {place: _evidence(sizes, [0, place, len(sizes)]) for place in places}
    best = max(split, key=split.__getitem__)
    if split[best] + math.log(_REPAIR_PRIOR / len(sizes)) < _evidence(sizes, [0, len(sizes)]):
        # One course cannot describe a step back: it is a repair if it is the step.
        courses, posterior = fitted(sizes, 12, 3)
        top = int(posterior.by_shape.argmax())
        place = int(sizes.time.searchsorted(courses.paths.onset[top]))
        return [place] if courses.kinds[top] == "step" and place in places else []
    return [*repairs(sizes[:best]), best, *(best + later for later in repairs(sizes[best:]))]


def _evidence(sizes: Sizes, edges: Sequence[int]) -> float:
    total = 0.0
    for piece in (sizes[first:last] for first, last in pairwise(edges)):
        posterior = fitted(piece, 12, 3)[1]
        total += np.logaddexp(posterior.steady, posterior.changing) - math.log(2)
    return total
