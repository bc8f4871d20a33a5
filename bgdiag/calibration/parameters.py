"""Gauss-Newton on all runs at once: the parameters' common mean, and each run's own values and starting state."""

import math
from collections.abc import Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace

import numpy as np

from bgdiag.arrays import Floats
from bgdiag.calibration.axes import Axes
from bgdiag.calibration.bench import Bench, Errors
from bgdiag.calibration.pooling import LEAST_SPREAD, Evidence, Pool, pooled
from bgdiag.estimation.fit import Fit
from bgdiag.estimation.hypothesis import Hypothesis
from bgdiag.estimation.least_squares import inverse
from bgdiag.estimation.likelihood import Likelihood
from bgdiag.kernel.ekf import COUNT, LOG_VARIANCE, SQUARES

_TRUST = 3  # one step moves a starting state by about this many times its reach at most
_WIDE = 10  # tolerances: how far off a first guess may well be
_STRAYING = 6.0  # the threshold of leaving a tolerance at all: about one value in twenty does
_MOST_RECALLS = 4


@dataclass(frozen=True)
class _Fit:
    likelihood: Likelihood
    hypothesis: Hypothesis
    point: Floats
    gram: Floats
    misfit: Floats | None  # the sums over each sensor's innovations; None if the rig cannot be simulated

    def gains(self, before: "_Fit") -> Floats:
        """In likelihood; and in squares with the filter's variances held, which is what a step aims at."""
        if self.misfit is None or before.misfit is None:
            return np.full(2, -np.inf if self.misfit is None else 1e100)
        squares, logs = (before.misfit[:, [SQUARES, LOG_VARIANCE]] - self.misfit[:, [SQUARES, LOG_VARIANCE]]).T
        wider = np.exp(np.minimum(-logs / np.maximum(self.misfit[:, COUNT], 1), 100))
        return np.array([(squares + logs).sum(), (before.misfit[:, SQUARES] - self.misfit[:, SQUARES] * wider).sum()])


class Fitter:
    def __init__(self, bench: Bench) -> None:
        self.bench, self.axes = bench, Axes(bench.network)
        self.mean = np.zeros(len(self.axes.names))
        self._held = np.zeros(len(self.mean), bool)  # those that are known to do well within their tolerances
        self._points: list[Floats | None] = [None] * len(bench.pieces)

    def improve(self, errors: Errors, steps: int, *, rough: bool = False, enough: float = 0.5) -> float:
        """Returns by how much the cost fell. While the fit is `rough`, the stated values count for little."""
        fits, fallen = self._fits(errors), 0.0
        for _ in range(steps):
            prior = self.prior(rough)
            pool, follow = self._aim(fits, self.mean, prior)
            before = self._surprise(fits, self.mean, prior, pool)
            for moved, mean in self._attempts(fits, pool, follow, prior):
                gains = np.sum([new.gains(old) for new, old in zip(moved, fits, strict=True)], axis=0)
                if (gain := float(gains.max()) + before - self._surprise(moved, mean, prior, pool)) > 0:
                    break
            else:
                break
            fits, self.mean, fallen = moved, mean, fallen + gain
            if gain < enough:
                break
        for i, (piece, fit) in enumerate(zip(self.bench.pieces, fits, strict=True)):
            self.bench.keep(piece, fit.likelihood, fit.hypothesis)
            self._points[i] = fit.point
        return fallen

    def recall(self, errors: Errors) -> None:
        """Bring back the values that have strayed from their tolerances on the way, if the logs fit as well without."""
        fits = self._fits(errors)
        pool = self._aim(fits, self.mean, self.prior())[0]
        width = np.sqrt(np.diagonal(np.linalg.inv(pool.information + np.diag(self.prior() ** -2.0))))
        doubtful = np.flatnonzero((abs(self.mean) > 1) & ((width > 1) | (abs(self.mean) < 3 * width)))
        singly = [[i] for i in doubtful[np.argsort(-width[doubtful])][:_MOST_RECALLS]]
        for places in [list(doubtful), *singly] if len(doubtful) > 1 else singly:
            if self._held[places].any():
                continue
            kept, before = deepcopy((self.mean, self._held, self._points, self.bench.pieces)), self._fits(errors)
            threshold = self._price()
            self._hold(places, before)
            self.improve(errors, 10, enough=0.1)
            gain = sum(new.gains(old)[0] for new, old in zip(self._fits(errors), before, strict=True))
            if not gain + threshold - self._price() > 0:
                self.mean, self._held, self._points, self.bench.pieces = kept

    def prior(self, rough: bool = False) -> Floats:
        """A value is expected within its tolerance, but once the logs have drawn it out, it is hardly held back."""
        width = np.hypot(_WIDE if rough else 1.0, np.where(self._held, 0.0, self.mean))
        return np.where(self.axes.of_meter, LEAST_SPREAD, width)

    def pool(self, evidence: Sequence[Evidence], prior: Floats) -> Pool:
        several, of_meter = len(self.bench.records) > 1, self.axes.of_meter
        return pooled(evidence, self.mean, prior, np.where(of_meter | several, 1.0, LEAST_SPREAD), ~of_meter & several)

    def evidence(self, errors: Errors) -> list[Evidence]:
        """Each piece's, discounted for the misfit that is left in it."""
        found = []
        for fit in self._fits(errors):
            evidence, overdispersion = self._evidence(fit)[0], Fit.of(fit.likelihood, fit.hypothesis).overdispersion
            found.append(
                replace(evidence, hessian=evidence.hessian / overdispersion, descent=evidence.descent / overdispersion)
            )
        return found

    def _price(self) -> float:
        """-2 log of the prior probability of the mean."""
        squares = self.mean**2
        return float(np.where(self._held, squares, np.minimum(squares, np.log1p(squares) + _STRAYING)).sum())

    def _hold(self, places: Sequence[int], fits: Sequence[_Fit]) -> None:
        """Put these parameters back to their stated values, in every run."""
        shift = np.zeros(len(self.mean))
        shift[places], self._held[places] = self.mean[places], True
        self.mean = self.mean - shift
        for i, (piece, fit) in enumerate(zip(self.bench.pieces, fits, strict=True)):
            self._points[i] = point = fit.point - shift[self._places(fit)]
            values = self.axes.values(point, self._places(fit))
            piece.parameters = dict(zip(fit.likelihood.assumed, values.tolist(), strict=True))

    def _fits(self, errors: Errors) -> list[_Fit]:
        fits = []
        for piece, point in zip(self.bench.pieces, self._points, strict=True):
            likelihood = self.bench.likelihood(piece, errors)
            point = np.zeros(len(likelihood.assumed)) if point is None else point
            fits.append(_fit(likelihood, self.bench.hypothesis(piece, likelihood, errors), point))
        return fits

    def _aim(
        self, fits: Sequence[_Fit], mean: Floats, prior: Floats, spread: Floats | None = None
    ) -> tuple[Pool, Sequence[Floats]]:
        evidence, follow = zip(*map(self._evidence, fits), strict=True)
        return self.pool(evidence, prior) if spread is None else pooled(evidence, mean, prior, spread), follow

    def _attempts(
        self, fits: list[_Fit], pool: Pool, follow: Sequence[Floats], prior: Floats
    ) -> Iterator[tuple[list[_Fit], Floats]]:
        """Ever shorter steps. A step along a bent valley climbs its side, so each is followed by one back down."""
        for share in (1.0, 0.3, 0.08):
            moved, mean = self._step(fits, self.mean, pool, follow, share)
            yield moved, mean
            yield self._step(moved, mean, *self._aim(moved, mean, prior, pool.spread), 1.0)

    def _step(
        self, fits: list[_Fit], mean: Floats, pool: Pool, follow: Sequence[Floats], share: float
    ) -> tuple[list[_Fit], Floats]:
        """No parameter changes by more than a factor of e."""
        logarithms = self.axes.relative * self.axes.scales
        leaps = ((to - fit.point) * logarithms[self._places(fit)] for fit, to in zip(fits, pool.points, strict=True))
        share /= max(abs(leap).max(initial=1.0) for leap in leaps)
        moved = [self._moved(*each, share) for each in zip(fits, pool.points, follow, strict=True)]
        return moved, mean + share * (pool.mean - mean)

    def _places(self, fit: _Fit) -> list[int]:
        return [self.axes.place[name] for name in fit.likelihood.assumed]

    def _evidence(self, fit: _Fit) -> tuple[Evidence, Floats]:
        """With the starting state eliminated; and how that follows a step of the parameters."""
        likelihood, places, n = fit.likelihood, self._places(fit), len(fit.hypothesis.state)
        slopes = self.axes.slopes(fit.hypothesis.parameters[likelihood.assumed_at], places)
        kept = [*range(n), *range(n + len(likelihood.program.noisy), len(fit.gram))]
        scale = np.concatenate([np.ones(n), slopes, [1.0]])
        gram, reach = fit.gram[np.ix_(kept, kept)] * scale * scale[:, None], likelihood.precision.reach
        trust = np.divide(1, (_TRUST * reach) ** 2, out=np.zeros(n), where=reach > 1e-100)
        follow = inverse(gram[:n, :n] + np.diag(trust)) @ gram[:n, n:]
        left = gram[n:, n:] - gram[n:, :n] @ follow
        sizes, directions = np.linalg.eigh(left[:-1, :-1])  # rounding must not leave a negative curvature
        hessian = directions * np.maximum(sizes, 0) @ directions.T
        return Evidence(np.array(places, int), fit.point, hessian, left[:-1, -1]), follow

    def _moved(self, fit: _Fit, target: Floats, follow: Floats, share: float) -> _Fit:
        step, parameters = target - fit.point, fit.hypothesis.parameters.copy()
        point = fit.point + share * step
        parameters[fit.likelihood.assumed_at] = self.axes.values(point, self._places(fit))
        state = fit.hypothesis.state + share * (follow[:, -1] - follow[:, :-1] @ step)
        return _fit(fit.likelihood, Hypothesis(state, parameters), point)

    def _surprise(self, fits: Sequence[_Fit], mean: Floats, prior: Floats, pool: Pool) -> float:
        """-2 log of the prior probability of these parameters."""
        scatter = ((fit.point - mean[places]) / pool.spread[places] for fit in fits for places in [self._places(fit)])
        return float(sum((deviations**2).sum() for deviations in (mean / prior, *scatter)))


def _fit(likelihood: Likelihood, hypothesis: Hypothesis, point: Floats) -> _Fit:
    run = likelihood.sweep(hypothesis, likelihood.windows[[0, -1]])
    gram, misfit = run.sums.gram[0], run.sums.misfit[0]
    if run.rows < likelihood.rows or not math.isfinite(gram.sum() + misfit.sum()):
        return _Fit(likelihood, hypothesis, point, np.zeros_like(gram), None)
    return _Fit(likelihood, hypothesis, point, gram, misfit)
