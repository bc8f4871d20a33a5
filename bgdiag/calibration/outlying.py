"""Runs that are unlike the others, and so may hold a fault that the model must not learn."""

import math
from collections.abc import Iterator, Mapping, Sequence
from statistics import median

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
    found = [*_by_value(fitter), *_by_fit(judged), *_by_simulation(errors)]
    return [tuple(sentence for at, sentence in found if at == run) for run in range(len(fitter.runs.records))]


def _over_others(sizes: Sequence[tuple[int, float]]) -> Iterator[tuple[int, float, float]]:
    """Each run and its size, with the median of the other runs' sizes. Of two runs, neither can be the odd one."""
    for run, size in sizes if len(dict(sizes)) > 2 else ():
        yield run, size, median(other for at, other in sizes if at != run)


def _by_fit(found: Sequence[HeldOut]) -> Iterator[tuple[int, str]]:
    """The runs that fit worse than the others, each with a sentence on how."""
    evidence = _over_others([(each.run, max(each.changing.values(), default=0.0)) for each in found])
    for own, (run, size, usual) in zip(found, evidence, strict=False):
        if size > max(SETTINGS.outlying_error * usual, SETTINGS.clear):
            part = max(own.changing, key=own.changing.__getitem__).rpartition(".")[0]
            yield run, f"It looks as if {part} had a fault."
    for name in dict.fromkeys(name for each in found for name in each.residual):
        for run, size, usual in _over_others([(e.run, e.residual[name]) for e in found if name in e.residual]):
            if size > max(SETTINGS.outlying_scatter * usual, 1.0) and usual > 0:
                yield run, f"{name} strays {size / usual:.1f} times as far from the model as in the others."


def _by_simulation(errors: Mapping[str, Mapping[int, float]]) -> Iterator[tuple[int, str]]:
    """The same, from each sensor's error in a free simulation. A fault can pass for slow noise, but not there."""
    for name, by_run in errors.items():
        for run, error, usual in _over_others([*by_run.items()]):
            if error > SETTINGS.outlying_error * usual > 0:
                yield run, f"{name} is simulated {error / usual:.1f} times as far off as in the others."


def _by_value(fitter: Fitter) -> Iterator[tuple[int, str]]:
    """The runs with a parameter that lies far from its value in the others, each with a sentence on it."""
    fit, runs = fitter.last, len(fitter.runs.records)
    unknowns, (own, noise) = fit.unknowns, fit.own_values()
    for run, i in np.argwhere(np.isfinite(own) & ~unknowns.of_meter & (np.isfinite(own).sum(0) > 1)):
        others = np.delete(own[:, i], run)
        usual = np.nanmedian(others)
        scatter = 1.48 * np.nanmedian(abs(others - usual)) * reach(runs - 1) / COVER
        if abs(own[run, i] - usual) > max(SETTINGS.outlying_value * math.sqrt(scatter**2 + noise[run, i]), 2.0):
            unit = fitter.runs.stated.parameters[unknowns.names[i]].unit
            here, there = (
                (unknowns.values(np.full(len(fit.point), v))[i] - unit.offset) / unit.scale
                for v in (own[run, i], usual)
            )
            amount = f"{number(here, 4)} {unit.text}".rstrip()
            yield run, f"{unknowns.names[i]} is {amount} in it, and about {number(there, 4)} in the others."
