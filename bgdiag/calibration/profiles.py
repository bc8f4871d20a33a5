"""Noise that depends on the operating point, so that a stretch which fits badly blinds only itself."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bgdiag.arrays import Floats
from bgdiag.calibration.curves import cycle_knots, hats, inner_knots
from bgdiag.calibration.discrepancy import is_convincing
from bgdiag.calibration.noise import Bounds, innovations
from bgdiag.calibration.runs import Runs, Term
from bgdiag.estimation.noise_model import logged_course
from bgdiag.formula.functions import TIME
from bgdiag.network.continuous import STEP, Curve
from bgdiag.record import Record

_MOST_PROFILES = 3  # of a sensor
_FLAT = 1.2
_PRIOR_READINGS = 2  # at each point, that say that the noise is as it was


def fit_profiles(runs: Runs, bounds: Bounds) -> bool:
    """Fit each sensor's profiles anew, and add one where it predicts held-out runs better. True if one is added."""
    pieces = [(piece, runs.likelihood(piece, varying=False)) for piece in runs.pieces]
    found = [(p.fold, lik, innovations(runs, p, lik).whitened) for p, lik in pieces]
    profiles, added = [], False
    for name in (term.target for term in runs.errors if term.kind == "noise"):
        squares = _Squares(
            [(f, lik.record, z[:, lik.sensors.index(name)]) for f, lik, z in found if name in lik.sensors]
        )
        noise = Term("noise", name)
        least = bounds[noise][0] / runs.errors[noise]  # the stated noise is a floor
        own = [profile for profile in runs.profiles if profile.target == name]
        own = [squares.refitted(profile, least) for profile in own]
        if len(own) < _MOST_PROFILES and (new := _best(runs, squares, name, {p.over for p in own}, least)):
            own, added = [*own, squares.refitted(new, least)], True
        for profile in own:  # its lowest point becomes 1
            lowest = min(max(min(profile.values), bounds[noise][0] / runs.errors[noise]), max(profile.values))
            if max(profile.values) > _FLAT * lowest:
                profiles.append(replace(profile, values=tuple(max(value / lowest, 1.0) for value in profile.values)))
            runs.errors |= {t: runs.errors[t] * lowest for t in (noise, Term("sensor", name)) if t in runs.errors}
    runs.profiles = tuple(profiles)
    return added


def _best(runs: Runs, squares: "_Squares", name: str, taken: set[str], least: float) -> Curve | None:
    best, record = None, 0.0
    meters = [meter.name for meter in runs.stated.meters]
    for over in (over for over in (*meters, TIME.name, STEP) if over not in taken):
        if (course := squares.course(over)) is None:
            continue
        knots = cycle_knots(runs, course) if over == TIME.name else inner_knots(course)
        if len(knots) > 1 and is_convincing(gains := squares.held_out(course, knots, least)) and gains.sum() > record:
            best, record = Curve("noise", name, over, tuple(knots.tolist()), (1.0,) * len(knots)), gains.sum()
    return best


class _Squares:
    """One sensor's squared innovations in all runs, as the profiles fitted so far would leave them."""

    def __init__(self, found: Sequence[tuple[int, Record, Floats]]) -> None:
        self._rows = [(record, np.flatnonzero(whitened)) for _, record, whitened in found]
        self._squares = np.concatenate([whitened[whitened != 0] ** 2 for *_, whitened in found])
        self._folds = np.concatenate([np.full(np.count_nonzero(whitened), fold) for fold, _, whitened in found])

    def course(self, over: str) -> Floats | None:
        courses = [(logged_course(record, over), rows) for record, rows in self._rows]
        known = [course[rows] for course, rows in courses if course is not None]
        return np.concatenate(known) if len(known) == len(courses) and len(self._squares) else None

    def refitted(self, profile: Curve, least: float) -> Curve:
        course = self.course(profile.over)
        assert course is not None
        values = np.array(profile.values)
        factors = np.maximum(_levels(hats(course, np.array(profile.knots)), self._squares), least / values)
        self._squares = self._squares / np.interp(course, profile.knots, factors) ** 2
        return replace(profile, values=tuple((values * factors).tolist()))

    def held_out(self, course: Floats, knots: Floats, least: float) -> Floats:
        """For each fold, what it gains from a profile that is fitted to the others, over one level for all."""
        weights, gains = hats(course, knots), []
        for fold in np.unique(self._folds):
            own, costs = self._folds == fold, []
            for basis in (np.ones((len(course), 1)), weights):
                variances = (basis[own] @ np.maximum(_levels(basis[~own], self._squares[~own]), least)) ** 2
                costs.append((self._squares[own] / variances + np.log(variances)).sum())
            gains.append(costs[0] - costs[1])
        return np.array(gains)


def _levels(weights: Floats, squares: Floats) -> Floats:
    return np.asarray(np.sqrt((squares @ weights + _PRIOR_READINGS) / (weights.sum(0) + _PRIOR_READINGS)))
