"""Runs that are unlike the others, and so may hold a fault that the model must not learn."""

import math
from collections.abc import Mapping, Sequence
from itertools import chain

import numpy as np

from bgdiag.calibration.estimates import COVER, reach
from bgdiag.calibration.fit import Fitter
from bgdiag.calibration.settings import SETTINGS
from bgdiag.calibration.thresholds import HeldOut
from bgdiag.common.wording import number


def differences(
    fitter: Fitter, judged: Sequence[HeldOut], errors: Mapping[str, Mapping[int, float]]
) -> list[tuple[str, ...]]:
    """For each run, a sentence on each way in which it stands out. `errors` are the simulations', by sensor and run."""
    runs = len(fitter.runs.records)
    found = zip(_by_value(fitter), _by_fit(judged, runs), _by_simulation(errors, runs), strict=True)
    return [tuple(chain(*sentences)) for sentences in found]


def _by_fit(found: Sequence[HeldOut], runs: int) -> list[list[str]]:
    """For each run, sentences on how it fits worse than the others."""
    reasons: list[list[str]] = [[] for _ in range(runs)]
    for own in found if runs > 2 else ():
        others = [other for other in found if other.run != own.run]
        usual = float(np.median([max(other.changing.values(), default=0.0) for other in others]))
        worst = max(own.changing, key=own.changing.__getitem__, default=None)
        if worst and own.changing[worst] > max(SETTINGS.outlying[1] * usual, SETTINGS.clear):
            reasons[own.run].append(f"It looks as if {worst.rpartition('.')[0]} had a fault.")
        for name, size in own.residual.items():
            usual = float(np.median([other.residual.get(name, size) for other in others]))
            if size > max(SETTINGS.outlying[2] * usual, 1.0) and usual > 0:
                reasons[own.run].append(
                    f"{name} strays {size / usual:.1f} times as far from the model as in the others."
                )
    return reasons


def _by_simulation(errors: Mapping[str, Mapping[int, float]], runs: int) -> list[list[str]]:
    """The same, from each sensor's error in a free simulation. A fault can pass for slow noise, but not there."""
    reasons: list[list[str]] = [[] for _ in range(runs)]
    for name, by_run in errors.items():
        for run, error in by_run.items() if len(by_run) > 2 else ():
            usual = float(np.median([size for other, size in by_run.items() if other != run]))
            if error > SETTINGS.outlying[1] * usual > 0:
                reasons[run].append(f"{name} is simulated {error / usual:.1f} times as far off as in the others.")
    return reasons


def _by_value(fitter: Fitter) -> list[list[str]]:
    """For each run, sentences on its parameters that lie far from those of the other runs."""
    fit, runs = fitter.last, len(fitter.runs.records)
    unknowns, reasons = fit.unknowns, [list[str]() for _ in range(runs)]
    own, noise = fit.own_values()
    for run, i in np.argwhere(np.isfinite(own) & ~unknowns.of_meter & (np.isfinite(own).sum(0) > 1)):
        others = np.delete(own[:, i], run)
        usual = np.nanmedian(others)
        scatter = 1.48 * np.nanmedian(abs(others - usual)) * reach(runs - 1) / COVER
        if abs(own[run, i] - usual) > max(SETTINGS.outlying[0] * math.sqrt(scatter**2 + noise[run, i]), 2.0):
            unit = fitter.runs.stated.parameters[unknowns.names[i]].unit
            here, there = (
                (unknowns.values(np.full(len(fit.point), v))[i] - unit.offset) / unit.scale
                for v in (own[run, i], usual)
            )
            amount = f"{number(here, 4)} {unit.text}".rstrip()
            reasons[run].append(f"{unknowns.names[i]} is {amount} in it, and about {number(there, 4)} in the others.")
    return reasons
