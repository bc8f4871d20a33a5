"""Where a learnt curve has its points, and the prior of their values."""

import numpy as np

from bgdiag.arrays import Floats
from bgdiag.calibration.runs import Runs

_INNER_KNOTS, _CYCLE_KNOTS = 7, 64
_NEAR_ZERO = (0.015, 0.05)  # of a variable that changes its sign: where backlash, overlap and dry friction act
_SMOOTHNESS = 3  # knots
_LEFT = 1e-3  # of a curve's size, for what is taken out of it


def smooth_prior(knots: int) -> Floats:
    """Matérn's correlation of order 3/2. The two outer points lie beyond the runs."""
    places = np.arange(knots, dtype=float)
    places[[0, -1]] += -_SMOOTHNESS, _SMOOTHNESS
    distance = np.sqrt(3) * abs(places - places[:, None]) / _SMOOTHNESS
    return np.asarray((1 + distance) * np.exp(-distance))


def cycle_prior(knots: int) -> Floats:
    """A rough one, for single rows of a cycle may differ."""
    places = np.arange(knots)
    return np.asarray((np.eye(knots) + np.exp(-abs(places - places[:, None]) / (knots / 8))) / 2)


def orthogonal(prior: Floats, products: Floats) -> Floats:
    """The prior of a curve that does nothing which some other effects can (Plumlee, 2017). Else they trade places.

    `products` has a row for each of those, with its product with the effect of each point.
    """
    sizes = np.linalg.norm(products, axis=1, keepdims=True)
    rows = products / np.where(sizes > 0, sizes, 1)
    taken = prior @ rows.T @ np.linalg.pinv(rows @ prior @ rows.T, 1e-6) @ rows @ prior
    return np.asarray(prior - taken + _LEFT**2 * np.eye(len(prior)))


def root_of(prior: Floats) -> Floats:
    """Columns whose products are the prior. What `orthogonal` took out has none: a vast width would revive it."""
    variances, directions = np.linalg.eigh(prior)
    kept = variances > 2 * _LEFT**2
    return np.asarray(directions[:, kept] * np.sqrt(variances[kept]))


def hats(course: Floats, knots: Floats) -> Floats:
    """By row, the weight of each point of a curve."""
    return np.column_stack([np.interp(course, knots, unit) for unit in np.eye(len(knots))])


def inner_knots(course: Floats) -> Floats:
    """Half way between even steps and even shares of the rows."""
    course = course[np.isfinite(course)]
    if not len(course) or np.ptp(course) <= 1e-4 * abs(course).max():
        return np.zeros(0)
    shares = np.linspace(0, 1, _INNER_KNOTS)
    return np.asarray(0.6 * np.quantile(course, shares) + 0.4 * (course.min() + shares * np.ptp(course)))


def cycle_knots(runs: Runs, time: Floats) -> Floats:
    """Each reading's time, if there are few."""
    stamps = np.unique(np.round(time / runs.step * 2)) * runs.step / 2
    if not runs.cyclic or len(stamps) <= _INNER_KNOTS:
        return np.zeros(0)
    stamps = stamps[::2] if len(stamps) > 1.5 * max(len(record.time) for record in runs.records) else stamps
    return stamps if len(stamps) <= _CYCLE_KNOTS else np.linspace(stamps[0], stamps[-1], _CYCLE_KNOTS)


def crosses_zero(knots: Floats) -> bool:
    """Whether `smooth_knots` gave it points near zero."""
    return bool(knots[1] < 0 < knots[-2]) and bool(np.isin(-knots[knots > 0], knots).any())


def smooth_knots(course: Floats) -> Floats:
    """With a point beyond each end, which the runs do not fix: the curve's band widens towards it."""
    if not len(inner := inner_knots(course)):
        return inner
    near = np.outer((-1, 1), _NEAR_ZERO).ravel() * abs(inner).max()
    if inner[0] < 2 * near.min() and 2 * near.max() < inner[-1]:
        inner = np.union1d(inner[abs(inner) > 2 * near.max()], near)
    return np.concatenate([inner[:1] - np.ptp(inner) / 2, inner, inner[-1:] + np.ptp(inner) / 2])
