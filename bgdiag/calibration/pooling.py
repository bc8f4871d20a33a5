"""What several runs say together. Each has its own parameters, which scatter around a common mean.

This is a linear random-effects model, with the spreads found by restricted maximum likelihood (Harville, 1977).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bgdiag.arrays import Bools, Floats, Ints

LEAST_SPREAD = 1e-2
_ROUNDS = 25
_VAGUE = 1e-6  # the precision of a prior that says nothing


@dataclass(frozen=True)
class Evidence:
    """One run's cost near the point `at`: cost - 2 descent·step + step·hessian·step, in the parameters `places`."""

    places: Ints
    at: Floats
    hessian: Floats
    descent: Floats
    cost: float = 0.0

    def within(self, kept: Bools) -> "Evidence":
        """With the other parameters held, and the kept ones numbered anew."""
        own = kept[self.places]
        places = (kept.cumsum() - 1)[self.places[own]]
        return Evidence(places, self.at[own], self.hessian[np.ix_(own, own)], self.descent[own], self.cost)


@dataclass(frozen=True)
class Pool:
    mean: Floats
    information: Floats  # of the runs about the mean
    points: tuple[Floats, ...]  # each run's parameters
    costs: Floats  # each run's, there


def pooled(runs: Sequence[Evidence], precision: Floats, spread: Floats, held: Floats | None = None) -> Pool:
    """`precision` is that of the mean's prior around zero. The mean is `held` where that is not NaN."""
    terms = [_through_spread(run, spread**2) for run in runs]
    information, descent = _summed(runs, terms, len(spread))
    free = np.ones(len(spread), bool) if held is None else np.isnan(held)
    mean, hessian = np.zeros(len(spread)) if held is None else np.nan_to_num(held), information + precision
    mean[free] = np.linalg.solve(hessian[np.ix_(free, free)], (descent - hessian @ mean)[free])
    points, costs = [], []
    for run, (weight, pull) in zip(runs, terms, strict=True):
        own, left = mean[run.places], pull - weight @ mean[run.places]
        points.append(point := own + spread[run.places] ** 2 * left)
        step = point - run.at
        costs.append(run.cost - step @ (2 * run.descent - run.hessian @ step) + (point - own) @ left)
    return Pool(mean, information, tuple(points), np.array(costs))


def spreads(runs: Sequence[Evidence], spread: Floats, free: Bools) -> tuple[Floats, Floats]:
    """The spreads that are `free`, found anew; and for each, the share of the runs' scatter that it makes up.

    The mean has no prior here, so only the differences between runs count: what they all share is never spread.
    """
    kept, resolved = spread > 0, np.zeros(len(spread))
    runs, variance, moving = [run.within(kept) for run in runs], spread[kept] ** 2, free[kept]
    for _ in range(_ROUNDS if free.any() else 0):
        terms = [_through_spread(run, variance) for run in runs]
        information, descent = _summed(runs, terms, len(variance))
        covariance = np.linalg.inv(information + np.diag(np.where(moving, _VAGUE, 1 / _VAGUE)))
        mean, (seen, expected, counts) = covariance @ descent, np.zeros((3, len(variance)))
        for run, (weight, pull) in zip(runs, terms, strict=True):
            seen[run.places] += (pull - weight @ mean[run.places]) ** 2
            expected[run.places] += np.diagonal(weight - weight @ covariance[np.ix_(run.places, run.places)] @ weight)
            counts[run.places] += 1
        resolved[kept] = variance * expected / np.maximum(counts - 1, 1)
        # Half a run more draws a spread that the runs hardly show towards zero.
        updated = variance * seen / (np.maximum(expected, 0) + 0.5 / (variance + 0.1))
        variance = np.where(moving, np.maximum(updated, LEAST_SPREAD**2), variance)
    found = spread.copy()
    found[kept] = np.sqrt(variance)
    return found, resolved


def _summed(runs: Sequence[Evidence], terms: Sequence[tuple[Floats, Floats]], size: int) -> tuple[Floats, Floats]:
    information, descent = np.zeros((size, size)), np.zeros(size)
    for run, (weight, pull) in zip(runs, terms, strict=True):
        information[np.ix_(run.places, run.places)] += weight
        descent[run.places] += pull
    return information, descent


def _through_spread(run: Evidence, variance: Floats) -> tuple[Floats, Floats]:
    """The hessian and descent that a run has for a mean of zero, when its own parameters are free to scatter."""
    descent, own = run.descent + run.hessian @ run.at, variance[run.places] > 0
    inner = run.hessian[np.ix_(own, own)] + np.diag(1 / variance[run.places][own])
    taken = np.linalg.solve(inner, run.hessian[own]).T
    weight = run.hessian - taken @ run.hessian[own]
    return (weight + weight.T) / 2, descent - taken @ descent[own]
