"""Noise that depends on the operating point, so that a stretch which fits badly blinds only itself.

It may depend on an input, or on the time in a cycle. It never depends on a reading, which a fault would move.
"""

from collections.abc import Iterator

import numpy as np

from bgdiag.calibration.curves import hats, spaced
from bgdiag.calibration.descent import Iterate
from bgdiag.calibration.runs import Runs, Term
from bgdiag.calibration.settings import SETTINGS
from bgdiag.common.arrays import Floats
from bgdiag.estimation.noise_model import logged_course
from bgdiag.formula.functions import TIME
from bgdiag.network.continuous import Curve

_PRIOR_READINGS = 10  # that each point starts with, at the sensor's usual variance


def offer_profiles(runs: Runs, fit: Iterate) -> None:
    """Give each sensor the profile that explains its innovations best, if that is clear."""
    for sensor in runs.first_noise:
        gain, over, knots, sizes = max(_candidates(runs, fit, sensor), key=lambda c: c[0], default=(0, "", [], []))
        if gain > SETTINGS.profile_gain:
            white, slow = Term("noise", sensor), Term("sensor", sensor)
            least = min(max(min(sizes), runs.first_noise[sensor] / runs.errors[white]), 1.0)
            factors = tuple(max(size / least, 1.0) for size in sizes)
            runs.profiles += (Curve("noise", sensor, over, tuple(knots), factors),)
            runs.errors |= {term: least * runs.errors[term] for term in (white, slow) if term in runs.errors}


def _candidates(runs: Runs, fit: Iterate, sensor: str) -> Iterator[tuple[float, str, list[float], list[float]]]:
    """For each variable: the gain in -2 log likelihood for each reading, and the innovations' size at its knots."""
    for over in (*runs.stated.inputs, *[TIME.name] * runs.cyclic):
        courses, squares = list[Floats](), list[Floats]()
        for linearised in (block.linearised for block in fit.model.blocks):
            likelihood = linearised.likelihood
            if sensor in likelihood.sensors and (course := logged_course(likelihood.record, over)) is not None:
                own = linearised.sensors == likelihood.sensors.index(sensor)
                courses.append(course[linearised.rows[own]])
                squares.append(linearised.innovations[own] ** 2)
        course, square = (np.concatenate([*each, []]) for each in (courses, squares))
        if course.size and np.ptp(course) > 1e-4 * abs(course).max() and (mean := square.mean()):
            weights = hats(course, knots := spaced(course, SETTINGS.knots * (2 if over == TIME.name else 1)))
            usual = np.quantile(square, 0.68) + 1e-4 * mean
            sizes = np.sqrt((square @ weights + _PRIOR_READINGS * usual) / (weights.sum(0) + _PRIOR_READINGS))
            variances = (weights @ sizes) ** 2
            gain = 1 + np.log(mean) - np.mean(square / variances + np.log(variances))
            yield float(gain - SETTINGS.relevance * len(knots) / len(course)), over, knots.tolist(), sizes.tolist()
