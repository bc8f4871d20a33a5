"""The logs of one unit together: their scatter from run to run, and which fault modes really change.

Each log's sizes are the unit's own constant values, plus wear, plus a random effect of that run (Laird and Ware, 1982).
"""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import median_filter
from scipy.special import stdtrit

from bgdiag.common.arrays import Floats
from bgdiag.isolation.odds import LISTED
from bgdiag.trend.courses import Detector, Sizes, without_outliers
from bgdiag.trend.information import Information
from bgdiag.trend.modes import WearMode

FREE = 1e8  # a variance that leaves a mode free, where that of one log is 1
_LOOSE = 5.0
_FAINT = 1e-3  # a direction with so little information is taken to have none
_MOST_PAIRS = 200
_ROUNDS = 20
_PRIOR_PAIRS = 2  # what the model says of the scatter counts as so many pairs of logs
_TAILS = 3  # a pair that differs by more than this times the usual variance holds a jump, and counts little
_ECHO = 0.05  # the share of a part's wear that a rough model may show as another's
_MOST_WEARING = 6


@dataclass(frozen=True)
class Wearing:
    """One change over the logs, and the fault modes that may be behind it."""

    evidence: float  # the logarithm of its Bayes factor
    probabilities: Mapping[int, float]  # by mode, the likeliest first
    others: tuple[int, ...]  # the modes that change as well


class Logs:
    """The logs of one unit as a linear mixed model.

    Inside, each fault mode is scaled by its standard deviation in a typical log, if all else were known.
    """

    def __init__(self, modes: Sequence[WearMode], logs: Sequence[Information], time: Floats) -> None:
        self.modes, self.time = modes, time
        weights = np.array([np.diagonal(log.matrix) for log in logs])
        self.seen = [k for k in range(len(modes)) if (weights[:, k] > 0).any()]
        self.scale = np.array([np.median(w[w > 0]) ** -0.5 if (w > 0).any() else 1.0 for w in weights.T])
        self._matrices = np.array([log.matrix for log in logs]) * np.outer(self.scale, self.scale)
        self._pulls = np.array([log.pull for log in logs]) * self.scale
        self._tolerances = np.array([mode.parameter.tolerance for mode in modes]) / self.scale
        # A loose prior on the unit's own values. Without one they run off along a direction that no log fixes, such as
        # a common factor on all, to where the logs' differing linearisations explain away any wear.
        self._prior = np.diag(1 / ((2 * self._tolerances) ** 2 + _LOOSE**2))
        self._noise, self._scatter = _scatter(self._matrices, self._pulls, self._prior)
        self._conditions = _operating_points(np.array([log.conditions for log in logs]))
        self._last: tuple[set[int], Floats, Floats] | None = None

    def _weighted(self, free: Collection[int]) -> tuple[Floats, Floats]:
        """Each log's information, with its run's random effect integrated out, and any size for the `free` modes."""
        if self._last is None or self._last[0] != set(free):
            scatter = np.where(np.isin(range(len(self.modes)), list(free)), FREE, self._scatter)
            self._last = (
                set(free),
                *with_random_effects(self._matrices / self._noise, self._pulls / self._noise, scatter),
            )
        return self._last[1:]

    def sizes(self, modes: Sequence[int], free: Collection[int] = ()) -> list[Sizes]:
        """Each mode's size in each log, as if only it and the `free` modes differed from the unit's mean."""
        matrices, pulls = self._weighted(free)
        mean = np.linalg.solve(matrices.sum(0) + self._prior, pulls.sum(0))
        pulls, none = pulls - matrices @ mean, np.zeros((len(self.time), 0))
        weights = {k: np.maximum(matrices[:, k, k], 1 / FREE) for k in modes}
        return [Sizes(self.time, pulls[:, k] / w, w**-0.5, self._conditions, none) for k, w in weights.items()]

    def absolute(self, mode: int, free: Collection[int]) -> tuple[Sizes, float]:
        """A mode's distance from the model's value in each log, in SI, and the uncertainty that all logs share.

        Only the tolerances of the other modes bound that uncertainty. Their means are taken with this mode left free.
        """
        matrices, pulls = self._weighted({*free, mode})
        precision, pull, count = matrices.sum(0), pulls.sum(0), len(self.modes)
        mean = np.linalg.solve(precision + self._prior, pull)
        covariance = np.linalg.inv(precision + np.diag(1 / (self._tolerances**2 + self._scatter + 1)))
        matrices, pulls = self._weighted(free)
        weights = np.maximum(matrices[:, mode, mode], 1 / FREE)
        cross = np.where(np.arange(count) == mode, 0, matrices[:, mode])
        shares = cross.sum(0) / weights.sum()
        values = (pulls[:, mode] - cross @ mean) / weights + shares @ (mean - covariance @ pull)
        scale, none = self.scale[mode], np.zeros((len(self.time), 0))
        distances, slopes = self.modes[mode].distance(scale * values)
        slopes = median_filter(slopes, 3, mode="mirror")  # a wild log must not pass for a precise one
        doubt = scale * slopes[-1] * math.sqrt(shares @ covariance @ shares)
        return Sizes(self.time, distances, scale * slopes * weights**-0.5, self._conditions, none), doubt

    def gains(self, shape: Floats, free: Collection[int]) -> tuple[Floats, float]:
        """By how much each mode alone lowers the cost with this course, and how much more all together do."""
        matrices, pulls = (terms[-len(shape) :] for terms in self._weighted(free))
        cross = np.einsum("i,ijk->jk", shape, matrices)
        through = np.linalg.solve(matrices.sum(0) + self._prior, cross).T
        matrix = np.einsum("i,ijk->jk", shape**2, matrices) - through @ cross
        pull, weights = shape @ pulls - through @ pulls.sum(0), np.diagonal(matrix)
        able = [k for k in self.seen if k not in free and weights[k] > 1e-5]
        gains = np.zeros(len(self.modes))
        gains[able] = [(max(pull[k], 0) if self._only_grows(k, shape) else pull[k]) ** 2 / weights[k] for k in able]
        values, vectors = np.linalg.eigh(matrix)
        fixed = values > _FAINT * max(weights[gains.argmax()], 1e-5)
        whole, rank = ((pull @ vectors[:, fixed]) ** 2 / values[fixed]).sum(), int(fixed.sum())
        return gains, max(float(whole - gains.max()) - rank - 3 * math.sqrt(2 * rank), 0.0)

    def _only_grows(self, mode: int, shape: Floats) -> bool:
        """Whether the mode is a leak that cannot shrink, since the logs do not show that it was there before."""
        if self.modes[mode].definition.kind != "added":
            return False
        first = np.flatnonzero(shape == shape.min()) + len(self.time) - len(shape)
        matrices, pulls = with_random_effects(
            self._matrices[first], self._pulls[first], self._tolerances**2 + self._scatter
        )
        return bool(pulls[:, mode].mean() < 2 * math.sqrt(max(matrices[:, mode, mode].mean(), 0)))


def with_random_effects(matrices: Floats, pulls: Floats, variances: Floats) -> tuple[Floats, Floats]:
    """The information that is left if each size also has an independent error of this variance."""
    both = np.linalg.solve(np.eye(len(variances)) + matrices * variances, np.dstack([matrices, pulls[..., None]]))
    return both[..., :-1], both[..., -1]


def _scatter(matrices: Floats, pulls: Floats, usual: Floats) -> tuple[float, Floats]:
    """Estimate a factor on each log's own variance, and each mode's variance from run to run.

    They come from the differences of successive logs, less their mean, in which wear hardly shows (von Neumann, 1941),
    by MacKay's (1992) fixed point for the most likely variances.
    """
    count = matrices.shape[1]
    first = np.unique(np.linspace(0, len(pulls) - 2, min(len(pulls) - 1, _MOST_PAIRS)).astype(int))
    both, cross = matrices[first + 1] + matrices[first], (matrices[first + 1] - matrices[first]) / 2
    through = cross @ np.linalg.inv(both + usual)  # which integrates out each pair's mean
    pull = (pulls[first + 1] - pulls[first]) / 2 - np.einsum("ijk,ik->ij", through, pulls[first] + pulls[first + 1])
    values, vectors = np.linalg.eigh(both / 4 - through @ cross)
    known = values > _FAINT
    roots = np.sqrt(np.where(known, values, 1.0))
    maps = (known * roots)[..., None] * vectors.swapaxes(1, 2)  # each difference is maps·sizes, plus white noise
    differences, ranks = known / roots * np.einsum("ijk,ij->ik", vectors, pull), known.sum(1)
    noise, scatter, weights, kept = 1.0, np.ones(count), np.ones(len(first)), 1 - 1 / len(first)
    for _ in range(_ROUNDS if ranks.any() else 0):
        inverses = np.linalg.inv(noise * np.eye(count) + 2 * (maps * scatter) @ maps.swapaxes(1, 2))
        spread = inverses @ maps
        drift = np.linalg.solve(
            np.einsum("i,ijk,ijl->kl", weights, maps, spread) + usual, weights @ (differences[:, None] @ spread)[:, 0]
        )
        left = differences - maps @ drift
        scores = np.einsum("ijk,ik->ij", inverses, left)
        weights = np.minimum(_TAILS * ranks / np.maximum((scores * left).sum(1), 1e-9), 1) ** 2
        shown, expected = weights @ np.einsum("ij,ijk->ik", scores, maps) ** 2, kept * weights @ (spread * maps).sum(1)
        prior = _PRIOR_PAIRS * expected / len(first) + 1e-12
        scatter *= np.sqrt((shown + prior / (1 + scatter) ** 0.25) / (expected + prior))
        trace = kept * weights @ (np.diagonal(inverses, axis1=1, axis2=2) * known).sum(1)
        prior = _PRIOR_PAIRS * ranks.mean()
        noise *= (noise * weights @ (scores**2).sum(1) + prior / noise) / (noise * trace + prior)
    return noise, scatter


def _operating_points(conditions: Floats) -> Floats:
    """How far each input's mean and standard deviation are from their usual, as shares of the input's whole spread."""
    conditions = conditions[:, np.isfinite(conditions).all((0, 2))]
    spread = np.sqrt(conditions[..., 0].var(0) + (conditions[..., 1] ** 2).mean(0))
    moving = spread > 1e-9 * abs(conditions[..., 0]).max(0)
    shares = (conditions - conditions.mean(0))[:, moving] / spread[moving, None]
    return np.reshape(shares, (len(shares), -1))


class Selection:
    """Stepwise selection of the fault modes that change. Each is tested with the earlier ones left free in every log.

    All modes together have the prior odds `rate`, as in a diagnosis, so wear is named no more often in a steady unit.
    """

    def __init__(self, logs: Logs, rate: float) -> None:
        self._logs, self._detector = logs, Detector(logs.time)
        total = sum(logs.modes[k].prior for k in logs.seen)
        self._priors = {k: math.log(max(rate * logs.modes[k].prior / total, 1e-300)) for k in logs.seen}
        self._shapes: dict[int, Floats] = {}
        self._echoes: dict[int, Floats] = {}
        while len(self._shapes) < _MOST_WEARING and self._add():
            pass
        for mode in list(self._shapes)[-2::-1]:  # an early choice may have stood in for two later ones
            if self._test([mode], self._besides(mode))[mode][0] + self._priors[mode] < 0:
                del self._shapes[mode], self._echoes[mode]

    def wearing(self) -> list[Wearing]:
        found = []
        for mode, shape in self._shapes.items():
            others = self._besides(mode)
            evidence = self._test([mode], others)[mode][0]
            found.append(Wearing(evidence, self._probabilities(shape, others, mode), others))
        return found

    def confounded(self) -> int | None:
        """A mode that would count as changing, if the operating point did not change along with it."""
        rest = [k for k in self._logs.seen if k not in self._shapes]
        tests = self._test(rest, tuple(self._shapes), conditions=False)
        best = max(tests, key=lambda k: tests[k][0], default=None)
        return best if best is not None and tests[best][0] + self._priors[best] > -math.log(LISTED) else None

    def outliers(self) -> dict[int, int]:
        """For each log that differs significantly from its neighbours, the mode that shows it most."""
        furthest: dict[int, tuple[float, int]] = {}
        rest = [k for k in self._logs.seen if k not in self._shapes]
        every = dict(zip(rest, self._logs.sizes(rest, self._shapes), strict=True))
        for mode, sizes in (every | {k: self._logs.sizes([k], self._besides(k))[0] for k in self._shapes}).items():
            downweighted, logs = without_outliers(sizes)
            chance = -stdtrit(len(sizes), math.exp(self._priors[mode]) / len(sizes) / 2) * math.sqrt(2)
            for log, distance in zip(logs.tolist(), (downweighted.deviations / sizes.deviations)[logs], strict=True):
                if distance > max(chance, furthest.get(log, (0.0, mode))[0]):
                    furthest[log] = distance, mode
        return {log: mode for log, (_, mode) in sorted(furthest.items())}

    def _besides(self, mode: int) -> tuple[int, ...]:
        return tuple(other for other in self._shapes if other != mode)

    def _test(
        self, modes: Sequence[int], free: Sequence[int], *, conditions: bool = True
    ) -> dict[int, tuple[float, Floats]]:
        found = {}
        for mode, sizes in zip(modes, self._logs.sizes(modes, free), strict=True):
            stronger = [self._echoes[k] for k in free if np.ptp(self._echoes[k]) > np.ptp(self._echoes.get(mode, 0))]
            echoes = np.array(stronger).reshape(len(stronger), len(sizes)).T
            sizes = replace(sizes, echoes=echoes, conditions=sizes.conditions[:, : None if conditions else 0])
            found[mode] = self._detector(without_outliers(sizes)[0])
        return found

    def _add(self) -> bool:
        free = tuple(self._shapes)
        tests = self._test([k for k in self._logs.seen if k not in free], free)
        best = max(tests, key=lambda k: tests[k][0] + self._priors[k], default=None)
        if best is None or tests[best][0] + self._priors[best] < 0:
            return False
        shape = tests[best][1]
        mode = next(iter(self._probabilities(shape, free, best)))
        sizes = self._logs.sizes([mode], free)[0]
        self._shapes[mode], self._echoes[mode] = shape, _ECHO * sizes.values / np.median(sizes.deviations)
        return True

    def _probabilities(self, shape: Floats, free: Sequence[int], found: int) -> dict[int, float]:
        """The probability of each mode being the one that follows this course.

        What no mode explains is taken as the model's error, and inflates the variance by which the modes are compared.
        """
        sizes = self._logs.sizes([found], free)[0][-len(shape) :]
        weights = sizes.deviations**-2
        fit = np.polynomial.Polynomial.fit(shape, sizes.values, 1, w=weights**0.5)
        variance = weights @ (sizes.values - fit(shape)) ** 2 / max(len(shape) - 2, 1)
        gains, excess = self._logs.gains(shape, free)
        scores = {k: gains[k] / 2 / max(variance, 1 + excess / 2) + self._priors[k] for k in self._priors if gains[k]}
        scores = scores or {found: 0.0}
        odds = {k: math.exp(score - max(scores.values())) for k, score in scores.items()}
        ordered = sorted(odds, key=lambda k: -float(f"{odds[k]:.3g}"))  # twins stay in the model's order
        return {k: odds[k] / sum(odds.values()) for k in ordered if odds[k] > 10 * LISTED}
