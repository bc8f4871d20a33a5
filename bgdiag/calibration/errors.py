"""The sizes of the model's errors, by maximum likelihood: Fisher fault_model on the filter's innovations."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bgdiag.arrays import Floats
from bgdiag.calibration.bench import Bench, Errors, Piece, Term
from bgdiag.estimation.least_squares import best_step, inverse
from bgdiag.kernel.ekf import COUNT, LOG_VARIANCE

# A step is the share by which a variance changes; for a memory, the square of its time.
_PROBE = 0.1
_MOST_FALL, _MOST_RISE = -0.99, 100.0
_MEMORY_STEPS = (-0.75, 3.0)
_NEEDED = 12.0  # the chi-square by which an error must show to be kept: chance gives that to 1 in 4,000
_IDLE = 0.02
_MOST_ROWS = 50_000  # of a run
_MOST_NUMBERS = 4e6  # in one sweep's sums

Bounds = Mapping[Term, tuple[float, float]]


@dataclass(frozen=True)
class _Innovations:
    whitened: Floats
    log_variances: Floats
    cost: float


class Learner:
    def __init__(self, bench: Bench, errors: Errors, bounds: Bounds) -> None:
        self.bench, self.errors, self.bounds = bench, dict(errors), dict(bounds)
        self._information: tuple[list[Term], Floats] = [], np.zeros((0, 0))

    def rescale(self) -> None:
        """Raise all errors alike until they cover the misfit, which brings a hopeless start within reach."""
        whitened = np.concatenate(
            [self._innovations(piece, self.errors).whitened for piece in self.bench.small_pieces()]
        )
        factor = max(math.sqrt(np.mean(whitened**2)), 1.0) if whitened.size else 1.0
        self.errors = {term: size * (1 if term.kind == "memory" else factor) for term, size in self.errors.items()}

    def improve(self) -> float:
        """One step. Returns by how much the cost fell."""
        terms, (cost, descent, information) = list(self.errors), self._score()
        lower, upper = np.array([self._room(term) for term in terms]).T
        step, expected = best_step(information + 1e-6 * np.eye(len(terms)), descent, lower, upper)
        self._information = terms, information
        best, start = 0.0, self.errors
        for share in (1.0, 0.5, 0.2, 0.05) if expected > 0.1 else ():
            factors = 1 + share * step
            errors = {term: start[term] * math.sqrt(factor) for term, factor in zip(terms, factors, strict=True)}
            gain = cost - self._cost(errors)
            if gain > best:
                best, self.errors, self._information = gain, errors, (terms, information * factors * factors[:, None])
            if best > 0 and (gain < best or gain > 0.8 * share * expected):
                break
        return best

    def drop_idle(self) -> None:
        """Drop the errors that have shrunk until they have no effect."""
        terms, information = self._information
        for term, shown in zip(terms, np.diagonal(information), strict=True):
            if term.kind not in ("noise", "memory") and shown < _IDLE:
                self._drop(term)

    def prune(self) -> bool:
        """Drop the errors without which the logs fit nearly as well. True if any goes.

        The curvature only picks those to try: it understates an error that a few events show beyond doubt.
        """
        (terms, information), before, tried = self._information, len(self.errors), set[int]()
        cost = self._cost(self.errors)
        while True:
            kept = [i for i, term in enumerate(terms) if term in self.errors and term.kind != "memory"]
            kept = [i for i in kept if terms[i].kind != "noise" or information[i, i] > _NEEDED]
            covariance = inverse(information[np.ix_(kept, kept)])
            doubts = [(covariance[j, j], j) for j, i in enumerate(kept) if terms[i].kind != "noise" and i not in tried]
            if not doubts or max(doubts)[0] < 1 / _NEEDED:
                return len(self.errors) < before
            j = max(doubts)[1]
            tried.add(kept[j])
            steps = zip((terms[i] for i in kept), -covariance[j] / covariance[j, j], strict=True)
            standing_in = {t: self.errors[t] * math.sqrt(1 + np.clip(step, *self._room(t))) for t, step in steps}
            gone = {terms[kept[j]]: 1e-6 * self.errors[terms[kept[j]]]}
            for errors in (self.errors | gone, self.errors | standing_in | gone):
                if (new := self._cost(errors)) < cost + _NEEDED:
                    self.errors, cost = errors, new
                    self._drop(terms[kept[j]])
                    break

    def _drop(self, term: Term) -> None:
        self.errors.pop(term, None)
        if term.kind == "slow":
            self.errors.pop(Term("memory", term.name), None)

    def _cost(self, errors: Errors) -> float:
        return sum(self._innovations(piece, errors).cost for piece in self.bench.small_pieces())

    def _room(self, term: Term) -> tuple[float, float]:
        least, most = _MEMORY_STEPS if term.kind == "memory" else (_MOST_FALL, _MOST_RISE)
        low, high = ((bound / self.errors[term]) ** 2 - 1 for bound in self.bounds.get(term, (0.0, math.inf)))
        return min(max(low, least), most), max(min(high, most), least)

    def _score(self) -> tuple[float, Floats, Floats]:
        """The cost; and its descent and expected curvature, as in cost - 2 descent·step + step·curvature·step."""
        terms = list(self.errors)
        cost, descent, information = 0.0, np.zeros(len(terms)), np.zeros((len(terms), len(terms)))
        for piece in self.bench.small_pieces():
            here = self._innovations(piece, self.errors)
            cost += here.cost
            names = self.bench.names(piece)
            places = [i for i, term in enumerate(terms) if term.name in names]
            means, variances = np.zeros((2, len(places), len(here.whitened)))
            for j, term in enumerate(terms[i] for i in places):
                there = self._innovations(piece, {**self.errors, term: self.errors[term] * math.sqrt(1 + _PROBE)})
                if math.isfinite(here.cost + there.cost):
                    both = (here.whitened != 0) & (there.whitened != 0)  # a saturated reading may count in only one
                    change = both * (there.log_variances - here.log_variances)
                    means[j] = both * (there.whitened * np.exp(change / 2) - here.whitened) / _PROBE
                    variances[j] = np.expm1(change) / _PROBE
            descent[places] += variances @ (here.whitened**2 - 1) / 2 - means @ here.whitened
            information[np.ix_(places, places)] += means @ means.T + variances @ variances.T / 2
        return cost, descent, information

    def _innovations(self, piece: Piece, errors: Errors) -> _Innovations:
        likelihood = self.bench.likelihood(piece, errors, varying=False)
        rows = min(likelihood.rows, _MOST_ROWS)
        stride = math.ceil(rows * (likelihood.program.width + 1) ** 2 / _MOST_NUMBERS)
        edges = np.append(np.arange(0, rows, stride), rows)
        run = likelihood.sweep(self.bench.hypothesis(piece, likelihood, errors), 2 * edges, keep=True)
        counted, misfit = np.isfinite(run.sums.innovations), run.sums.misfit
        by_block = misfit[..., LOG_VARIANCE] / np.maximum(misfit[..., COUNT], 1) + 2 * np.log(likelihood.signals.noise)
        whitened = np.where(counted, run.sums.innovations, 0.0).ravel()
        log_variances = (counted * np.repeat(by_block, np.diff(edges), axis=0)).ravel()
        floors = np.log([self.bounds[Term("noise", name)][0] for name in likelihood.sensors])
        cost = float(whitened @ whitened + log_variances.sum() - 2 * counted.sum(0) @ floors)
        return _Innovations(whitened, log_variances, cost if run.rows == rows and math.isfinite(cost) else math.inf)
