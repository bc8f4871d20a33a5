"""Gauss-Newton on all runs at once: the parameters' common mean, and each run's own values and starting state."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bgdiag.arrays import Floats
from bgdiag.diagnosis.calibration.bench import Bench, Errors
from bgdiag.diagnosis.calibration.pooling import LEAST_SPREAD, Evidence, Pool, pooled
from bgdiag.diagnosis.continuous.bounded import inverse
from bgdiag.diagnosis.continuous.hypothesis import Hypothesis
from bgdiag.diagnosis.continuous.problem import Problem
from bgdiag.diagnosis.continuous.trial import Trial
from bgdiag.network.continuous import Network
from bgdiag.network.meters import error_parameter
from bgdiag.simulation.kernel.filtering import COUNT, LOG_VARIANCE, SQUARES

_TRUST = 3  # one step moves a starting state by about this many times its reach at most
_WIDE = 10  # tolerances: how far off a first guess of an offset may well be
_ALL = slice(None)


class Axes:
    """The toleranced parameters, counted in tolerances from their stated values.

    One that is clear of zero moves by factors: it keeps its sign, and products of such become sums.
    """

    def __init__(self, network: Network) -> None:
        parameters = [parameter for parameter in network.parameters.values() if parameter.tolerance > 0]
        meters = {error_parameter(m) for group in (network.inputs, network.sensors) for m in group.values()}
        self.names = [parameter.name for parameter in parameters]
        self.place = {name: place for place, name in enumerate(self.names)}
        self.stated = np.array([parameter.value for parameter in parameters], float)
        self.tolerance = np.array([parameter.tolerance for parameter in parameters], float)
        self.of_meter = np.array([name in meters for name in self.names], bool)  # only bounded, and never written
        self.scales = abs(self.stated) > self.tolerance
        self.relative = np.divide(self.tolerance, self.stated, out=np.ones(len(parameters)), where=self.scales)

    def values(self, point: Floats, places: list[int] | slice = _ALL) -> Floats:
        stated, factor = self.stated[places], np.exp(np.clip(point * self.relative[places], -50, 50))
        return np.where(self.scales[places], stated * factor, stated + point * self.tolerance[places])

    def slopes(self, values: Floats, places: list[int] | slice = _ALL) -> Floats:
        return np.where(self.scales[places], values * self.relative[places], self.tolerance[places])


@dataclass(frozen=True)
class _Fit:
    problem: Problem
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
        self._points: list[Floats | None] = [None] * len(bench.pieces)

    def improve(self, errors: Errors, steps: int, *, rough: bool = False) -> float:
        """Returns by how much the cost fell. While the fit is `rough`, the stated values count for little."""
        fits, fallen = self._fits(errors), 0.0
        for _ in range(steps):
            prior = self.prior(rough)
            evidence, follow = zip(*map(self._evidence, fits), strict=True)
            pool = self.pool(evidence, prior)
            before, logarithms = self._surprise(fits, self.mean, prior, pool), self.axes.relative * self.axes.scales
            leaps = ((to - run.at) * logarithms[run.places] for run, to in zip(evidence, pool.points, strict=True))
            leap = max(abs(leap).max(initial=0.0) for leap in leaps)
            for share in np.array([1.0, 0.3, 0.08]) / max(leap, 1.0):
                mean = self.mean + share * (pool.mean - self.mean)
                moved = [self._moved(*each, share) for each in zip(fits, pool.points, follow, strict=True)]
                gains = np.sum([new.gains(old) for new, old in zip(moved, fits, strict=True)], axis=0)
                if (gain := float(gains.max()) + before - self._surprise(moved, mean, prior, pool)) > 0:
                    break
            else:
                break
            fits, self.mean, fallen = moved, mean, fallen + gain
            if gain < 0.5:
                break
        for i, (piece, fit) in enumerate(zip(self.bench.pieces, fits, strict=True)):
            self.bench.keep(piece, fit.problem, fit.hypothesis)
            self._points[i] = fit.point
        return fallen

    def prior(self, rough: bool = False) -> Floats:
        """A value is expected within its tolerance, but once the logs have drawn it out, it is hardly held back."""
        axes = self.axes
        width = np.where(axes.scales, 1 / abs(axes.relative), _WIDE) if rough else 1.0
        return np.where(axes.of_meter, LEAST_SPREAD, np.hypot(width, self.mean))

    def pool(self, evidence: Sequence[Evidence], prior: Floats) -> Pool:
        several, of_meter = len(self.bench.records) > 1, self.axes.of_meter
        return pooled(evidence, self.mean, prior, np.where(of_meter | several, 1.0, LEAST_SPREAD), ~of_meter & several)

    def evidence(self, errors: Errors) -> list[Evidence]:
        """Each piece's, discounted for the misfit that is left in it."""
        found = []
        for fit in self._fits(errors):
            evidence, inflation = self._evidence(fit)[0], Trial.of(fit.problem, fit.hypothesis).inflation
            found.append(replace(evidence, hessian=evidence.hessian / inflation, descent=evidence.descent / inflation))
        return found

    def _fits(self, errors: Errors) -> list[_Fit]:
        fits = []
        for piece, point in zip(self.bench.pieces, self._points, strict=True):
            problem = self.bench.problem(piece, errors)
            point = np.zeros(len(problem.assumed)) if point is None else point
            fits.append(_fit(problem, self.bench.hypothesis(piece, problem, errors), point))
        return fits

    def _places(self, fit: _Fit) -> list[int]:
        return [self.axes.place[name] for name in fit.problem.assumed]

    def _evidence(self, fit: _Fit) -> tuple[Evidence, Floats]:
        """With the starting state eliminated; and how that follows a step of the parameters."""
        problem, places, n = fit.problem, self._places(fit), len(fit.hypothesis.state)
        slopes = self.axes.slopes(fit.hypothesis.parameters[problem.assumed_at], places)
        kept = [*range(n), *range(n + len(problem.program.noisy), len(fit.gram))]
        scale = np.concatenate([np.ones(n), slopes, [1.0]])
        gram, reach = fit.gram[np.ix_(kept, kept)] * scale * scale[:, None], problem.precision.reach
        trust = np.divide(1, (_TRUST * reach) ** 2, out=np.zeros(n), where=reach > 1e-100)
        follow = inverse(gram[:n, :n] + np.diag(trust)) @ gram[:n, n:]
        left = gram[n:, n:] - gram[n:, :n] @ follow
        sizes, directions = np.linalg.eigh(left[:-1, :-1])  # rounding must not leave a negative curvature
        hessian = directions * np.maximum(sizes, 0) @ directions.T
        return Evidence(np.array(places, int), fit.point, hessian, left[:-1, -1]), follow

    def _moved(self, fit: _Fit, target: Floats, follow: Floats, share: float) -> _Fit:
        step, parameters = target - fit.point, fit.hypothesis.parameters.copy()
        point = fit.point + share * step
        parameters[fit.problem.assumed_at] = self.axes.values(point, self._places(fit))
        state = fit.hypothesis.state + share * (follow[:, -1] - follow[:, :-1] @ step)
        return _fit(fit.problem, Hypothesis(state, parameters), point)

    def _surprise(self, fits: Sequence[_Fit], mean: Floats, prior: Floats, pool: Pool) -> float:
        """-2 log of the prior probability of these parameters."""
        scatter = ((fit.point - mean[places]) / pool.spread[places] for fit in fits for places in [self._places(fit)])
        return float(sum((deviations**2).sum() for deviations in (mean / prior, *scatter)))


def _fit(problem: Problem, hypothesis: Hypothesis, point: Floats) -> _Fit:
    run = problem.sweep(hypothesis, problem.windows[[0, -1]])
    gram, misfit = run.sums.gram[0], run.sums.misfit[0]
    if run.rows < problem.rows or not math.isfinite(gram.sum() + misfit.sum()):
        return _Fit(problem, hypothesis, point, np.zeros_like(gram), None)
    return _Fit(problem, hypothesis, point, gram, misfit)
