"""The sizes of the model's errors, by maximum likelihood: Fisher scoring on the filter's innovations."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from bgdiag.arrays import Floats
from bgdiag.calibration.oldruns import Errors, Piece, Term
from bgdiag.estimation.hypothesis import Hypothesis
from bgdiag.estimation.least_squares import best_step, inverse
from bgdiag.estimation.likelihood import Likelihood

# A step is the share by which a variance changes; for a correlation time, its square.
_PROBE = 0.1
_MOST_FALL, _MOST_RISE = -0.99, 100.0
_TIME_STEPS = (-0.75, 8.0)
_TRUST_REGIONS = ((1e-6, 101.0), (0.3, 6.0), (2.0, 2.5), (10.0, 1.3))  # a damping, and the most factor on a variance
_NEEDED = 12.0  # the chi-square by which an error must show to be kept: chance gives that to 1 in 4,000
_IDLE = 0.02
_FRACTION = 0.3
_STRIDE = 3  # while the fit is coarse, each step takes one in so many runs
_MOST_ROWS = 8000  # of a piece

Bounds = Mapping[Term, tuple[float, float]]


class Noisy(Protocol):
    """What is needed of `Runs`."""

    errors: dict[Term, float]
    first_noise: dict[str, float]
    coarse: bool
    folds: int

    def small_pieces(self) -> list[Piece]: ...
    def likelihood(self, piece: Piece, *, varying: bool) -> Likelihood: ...
    def with_errors(self, likelihood: Likelihood, errors: Errors) -> Likelihood: ...
    def hypothesis(self, piece: Piece, likelihood: Likelihood) -> Hypothesis: ...


@dataclass(frozen=True)
class Innovations:
    """By row and sensor, with zeros where there is no reading."""

    whitened: Floats
    log_variances: Floats
    cost: float


def innovations(runs: Noisy, piece: Piece, likelihood: Likelihood, errors: Errors | None = None) -> Innovations:
    likelihood = likelihood if errors is None else runs.with_errors(likelihood, errors)
    rows = min(likelihood.rows, _MOST_ROWS)
    run = likelihood.sweep(runs.hypothesis(piece, likelihood), np.array([0, 2 * rows]), keep=True)
    whitened, counted = np.nan_to_num(run.sums.innovations), np.isfinite(run.sums.innovations)
    # Counted from a fixed variance, so that a saturated reading weighs the same whether it counts or not.
    floors = np.log([runs.first_noise[name] for name in likelihood.sensors])
    log_variances = counted * (run.sums.log_variances - 2 * floors)
    cost = float((whitened**2).sum() + log_variances.sum())
    return Innovations(whitened, log_variances, cost if run.rows == rows and math.isfinite(cost) else math.inf)


class NoiseFitter:
    def __init__(self, runs: Noisy, bounds: Bounds) -> None:
        self.runs, self.bounds = runs, dict(bounds)
        self._information: tuple[list[Term], Floats] = [], np.zeros((0, 0))
        self._turn = 0

    def rescale(self) -> None:
        """Raise all errors alike until they cover the misfit, which brings a hopeless start within reach."""
        whitened = np.concatenate([innovations(self.runs, *each).whitened.ravel() for each in self._pieces()])
        factor = max(math.sqrt(np.mean(whitened[whitened != 0] ** 2)), 1.0) if whitened.any() else 1.0
        self.runs.errors = {t: size * (1 if t.of == "time" else factor) for t, size in self.runs.errors.items()}

    def improve(self) -> float:
        """One step. Returns by how much the cost fell."""
        if not self.runs.errors:
            return 0.0
        self._turn += 1
        pieces, start = self._pieces(), self.runs.errors
        terms, (cost, descent, information) = list(start), self._score(pieces)
        lower, upper = np.array([self._room(term) for term in terms]).T
        self._information, best = (terms, information), 0.0
        # A shorter step in the same direction would hold back the sizes that are plain, for the sake of the vague.
        for damping, most in _TRUST_REGIONS:
            bounds = np.clip((lower, upper), 1 / most - 1, most - 1)
            step, expected = best_step(information + damping * np.eye(len(terms)), descent, *bounds)
            if expected < max(0.1, best):
                break
            factors = 1 + step
            errors = {term: start[term] * math.sqrt(factor) for term, factor in zip(terms, factors, strict=True)}
            gain = cost - self._cost(pieces, errors)
            if gain > best:
                best, self.runs.errors = gain, errors
                self._information = terms, information * factors * factors[:, None]
            if best > 0 and (gain < best or gain > 0.8 * expected):
                break
        return best * self._stride

    def shrink(self) -> None:
        """Try each error at a fraction of its size. Where laws have kinks the cost is rough, and its slope misleads."""
        pieces, errors = self._pieces(), self.runs.errors
        cost = self._cost(pieces, errors)
        for term in filter(_is_optional, list(errors)):
            while (new := self._cost(pieces, less := errors | {term: _FRACTION * errors[term]})) < cost - _NEEDED:
                cost, errors = new, less
        self.runs.errors = errors

    def drop_idle(self) -> None:
        """Drop the errors that have shrunk until they have no effect."""
        terms, information = self._information
        for term, shown in zip(terms, np.diagonal(information), strict=True):
            if _is_optional(term) and shown * self._stride < _IDLE:
                self._drop(term)

    def prune(self) -> bool:
        """Drop the errors without which the logs fit nearly as well. True if any goes.

        The curvature only picks those to try: it understates an error that a few events show beyond doubt.
        """
        (terms, information), errors, pieces = self._information, dict(self.runs.errors), self._pieces()
        cost, tried, gone = self._cost(pieces, errors), set[int](), list[Term]()
        while True:
            kept = [i for i, term in enumerate(terms) if term in errors and term not in gone and term.of == "size"]
            kept = [i for i in kept if _is_optional(terms[i]) or information[i, i] > _IDLE]
            covariance = inverse(information[np.ix_(kept, kept)])
            doubts = [(covariance[j, j], j) for j, i in enumerate(kept) if _is_optional(terms[i]) and i not in tried]
            if not doubts or max(doubts)[0] < 1 / _NEEDED:
                break
            # Process noise goes first: unlike a sensor's slow noise, it would let no offset pass.
            doubts = [each for each in doubts if each[0] >= 1 / _NEEDED]
            j = max(doubts, key=lambda each: (terms[kept[each[1]]].kind != "sensor", each[0]))[1]
            tried.add(kept[j])
            steps = zip((terms[i] for i in kept), -covariance[j] / covariance[j, j], strict=True)
            standing_in = {t: errors[t] * math.sqrt(1 + np.clip(step, *self._room(t))) for t, step in steps}
            without = {terms[kept[j]]: 1e-6 * errors[terms[kept[j]]]}
            for other in (errors | without, errors | standing_in | without):
                if (new := self._cost(pieces, other)) < cost + _NEEDED:
                    self.runs.errors = errors = other
                    cost, gone = new, [*gone, *without]
                    break
        for term in gone:
            self._drop(term)
        return bool(gone)

    def _pieces(self) -> list[tuple[Piece, Likelihood]]:
        pieces = [piece for piece in self.runs.small_pieces() if piece.fold % self._stride == self._turn % self._stride]
        return [(piece, self.runs.likelihood(piece, varying=False)) for piece in pieces]

    @property
    def _stride(self) -> int:
        return min(_STRIDE, self.runs.folds) if self.runs.coarse else 1

    def _drop(self, term: Term) -> None:
        self.runs.errors = {t: size for t, size in self.runs.errors.items() if t[:2] != term[:2]}

    def _cost(self, pieces: list[tuple[Piece, Likelihood]], errors: Errors) -> float:
        return sum(innovations(self.runs, *each, errors).cost for each in pieces)

    def _room(self, term: Term) -> tuple[float, float]:
        least, most = _TIME_STEPS if term.of == "time" else (_MOST_FALL, _MOST_RISE)
        low, high = ((bound / self.runs.errors[term]) ** 2 - 1 for bound in self.bounds.get(term, (0.0, math.inf)))
        return min(max(low, least), most), max(min(high, most), least)

    def _score(self, pieces: list[tuple[Piece, Likelihood]]) -> tuple[float, Floats, Floats]:
        """The cost; and its descent and expected curvature, as in cost - 2 descent·step + step·curvature·step."""
        errors = self.runs.errors
        terms = list(errors)
        cost, descent, information = 0.0, np.zeros(len(terms)), np.zeros((len(terms), len(terms)))
        for piece, likelihood in pieces:
            here, network = innovations(self.runs, piece, likelihood), likelihood.network
            cost += here.cost
            names = {*likelihood.sensors, *network.components, *(i.owner for i in network.integrators.values())}
            places = [i for i, term in enumerate(terms) if term.target in names]
            means, variances = np.zeros((2, len(places), here.whitened.size))
            for j, term in enumerate(terms[i] for i in places):
                there = innovations(
                    self.runs, piece, likelihood, {**errors, term: errors[term] * math.sqrt(1 + _PROBE)}
                )
                if math.isfinite(here.cost + there.cost):
                    both = (here.whitened != 0) & (there.whitened != 0)  # a saturated reading may count in only one
                    change = both * (there.log_variances - here.log_variances)
                    means[j] = (both * (there.whitened * np.exp(change / 2) - here.whitened)).ravel() / _PROBE
                    variances[j] = np.expm1(change).ravel() / _PROBE
            whitened = here.whitened.ravel()
            descent[places] += variances @ (whitened**2 - 1) / 2 - means @ whitened
            information[np.ix_(places, places)] += means @ means.T + variances @ variances.T / 2
        return cost, descent, information


def _is_optional(term: Term) -> bool:
    return term.kind not in ("noise", "input") and term.of == "size"
