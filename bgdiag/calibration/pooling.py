"""What several runs say together. Each has its own parameters, which scatter around a common mean.

This is a linear random-effects model, with the spreads found by restricted maximum likelihood.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bgdiag.arrays import Bools, Floats, Ints

LEAST_SPREAD = 1e-2
_ROUNDS = 25


@dataclass(frozen=True)
class Evidence:
    """One run's cost near the point `at`: -2 descent·step + step·hessian·step, in the parameters `places`."""

    places: Ints
    at: Floats
    hessian: Floats
    descent: Floats


@dataclass(frozen=True)
class Pool:
    mean: Floats
    information: Floats  # of the runs about the mean
    spread: Floats
    resolved: Floats  # the share of the scatter between runs that is spread, and not their own uncertainty
    points: tuple[Floats, ...]  # each run's parameters


def pooled(runs: Sequence[Evidence], mean: Floats, prior: Floats, spread: Floats, free: Bools | None = None) -> Pool:
    """`prior` is the mean's standard deviation around zero. Only the spreads that are `free` are estimated."""
    variance, free = spread**2, np.zeros(len(mean), bool) if free is None else free
    for left in range(_ROUNDS if free.any() else 0, -1, -1):
        weights, pulls = zip(*(_through_spread(run, mean, variance) for run in runs), strict=True)
        information, descent = np.zeros((len(mean), len(mean))), -mean / prior**2
        for run, weight, pull in zip(runs, weights, pulls, strict=True):
            information[np.ix_(run.places, run.places)] += weight
            descent[run.places] += pull
        covariance = np.linalg.inv(information + np.diag(prior**-2.0))
        step = covariance @ descent
        pulls = tuple(p - w @ step[run.places] for run, w, p in zip(runs, weights, pulls, strict=True))
        seen, expected, counts = np.zeros((3, len(mean)))
        for run, weight, pull in zip(runs, weights, pulls, strict=True):
            seen[run.places] += pull**2
            expected[run.places] += np.diagonal(weight - weight @ covariance[np.ix_(run.places, run.places)] @ weight)
            counts[run.places] += 1
        if left:  # the half a run more draws a spread that the runs hardly show towards zero
            updated = variance * seen / (np.maximum(expected, 0) + 0.5 / (variance + 0.1))
            variance = np.where(free, np.maximum(updated, LEAST_SPREAD**2), variance)
    points = ((mean + step)[r.places] + variance[r.places] * p for r, p in zip(runs, pulls, strict=True))
    resolved = variance * expected / np.maximum(counts - 1, 1)
    return Pool(mean + step, information, np.sqrt(variance), resolved, tuple(points))


def _through_spread(run: Evidence, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """The hessian and descent that a run has for the mean, when its own parameters are free to scatter."""
    descent = run.descent + run.hessian @ (run.at - mean[run.places])
    loosened = np.eye(len(run.at)) + run.hessian * variance[run.places]
    solved = np.linalg.solve(loosened, np.column_stack([run.hessian, descent]))
    return (solved[:, :-1] + solved[:, :-1].T) / 2, solved[:, -1]
