"""Each fault signature's threshold, from what held-out healthy runs still show of it."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import compress
from statistics import median

import numpy as np
from scipy.special import stdtrit

from bgdiag.calibration.folds import Fold
from bgdiag.calibration.runs import Progress
from bgdiag.calibration.settings import SETTINGS
from bgdiag.common.errors import BgdiagError
from bgdiag.common.threads import in_parallel
from bgdiag.diagnosis.diagnoser import Diagnoser
from bgdiag.estimation.alignment import aligned
from bgdiag.estimation.fit import CLEAN, Fit
from bgdiag.estimation.gauss_newton import fit_healthy
from bgdiag.estimation.glr import Scan
from bgdiag.estimation.likelihood import Likelihood
from bgdiag.estimation.quadratic import Quadratic
from bgdiag.isolation.conflicts import cut_checks
from bgdiag.isolation.fault_model import NOISIEST, RULED_OUT, FaultModel
from bgdiag.isolation.moves import offers
from bgdiag.kernel.ekf import COUNT, SQUARES
from bgdiag.network.continuous import Network, NoiseModel

RATE = 1e-3  # the false-alarm rate at which the factors are found
_GONE = 0.4  # of a value: the scan's first step towards zero, or towards infinity
_NEGLIGIBLE = 1.05  # a smaller factor is not written


@dataclass(frozen=True)
class HeldOut:
    """One run or block, judged by a model that was fitted without it."""

    run: int
    fit: Fit
    behind: Mapping[str, Collection[str]]  # by sensor: the parts between it and the other meters
    constant: Mapping[str, tuple[float, float]]  # by signature: its likelihood ratio from the start, and its threshold
    changing: Mapping[str, float]  # the best of the other courses, over its threshold
    residual: Mapping[str, float]  # by sensor, in standard deviations
    scatter: Mapping[str, float]  # the factor on a sensor's errors that leaves no misfit
    silencing: Collection[
        str
    ]  # the signatures that fit as well or better with their value gone, or grown without bound


def held_out(folds: Sequence[Fold], network: Network, progress: Progress) -> list[HeldOut]:
    """Search each fold for every fault, with the calibrated `network` and the values of the fold's refit."""
    diagnoser, jobs = Diagnoser(network), []
    progress("setting the thresholds", 0.0)
    for fold in folds:
        submodels, record = diagnoser.submodels(fold.record), aligned(replace(fold.record, noise={}), network)
        behind = {name: check.network.parts for name, check in submodels.checks.items()}
        jobs += [(fold.run, fold.refitted(submodels.likelihood(piece, record)), behind) for piece in submodels.pieces]

    def judged(job: tuple[int, Likelihood, Mapping[str, Collection[str]]]) -> HeldOut | None:
        run, likelihood, behind = job
        with suppress(BgdiagError):  # it then cannot be simulated either, which makes the calibration poor
            return _judged(run, fit_healthy(likelihood), behind, FaultModel(network, RATE))
        return None

    return [found for found in in_parallel(judged, jobs) if found]


def with_thresholds(
    noise_model: NoiseModel, found: Sequence[HeldOut], blocks: int, wholes: Sequence[HeldOut] = ()
) -> NoiseModel:
    """The noise model with each fault mode's threshold raised above what the held-out runs show of it.

    A single run is held out in several `blocks`. What differs between those may differ between runs too, and would not
    average out. The worst block does not count: it is where the others never went, and the model that is kept has been
    there. `wholes` are the runs of which only stretches were fitted, since a rare event between those must not raise an
    alarm.
    """
    constant = defaultdict[str, list[tuple[float, float]]](list)
    changing, scatter = defaultdict[str, list[float]](list), defaultdict[str, list[float]](list)
    for each in found:
        for name in each.constant.keys() | each.changing.keys():
            constant[name].append(each.constant.get(name, (0.0, 1.0)))
            changing[name].append(each.changing.get(name, 0.0))
        for name, factor in each.scatter.items():
            scatter[name].append(factor)
    thresholds = {}
    for name, pairs in sorted(constant.items()):
        kept = -1 if blocks > 1 and len(pairs) > 2 else None
        (gains, limits), changes = np.array(sorted(pairs)[:kept]).T, sorted(changing[name])[:kept]
        variance = gains.mean() + (blocks - 1) * max(gains.mean() - 1, 0)
        needed = max(
            stdtrit(len(gains) + SETTINGS.prior_runs, RATE / 2) ** 2 * variance,
            SETTINGS.above_held_out[1] * gains.max(),
        )
        worst = max(*changes, *(each.changing.get(name, 0.0) for each in wholes), 0.0)
        factors = (
            needed / limits.max(),
            max(SETTINGS.above_held_out[0] * np.mean(changes), SETTINGS.above_held_out[1] * worst),
        )
        thresholds[name] = max(float(factors[0]), 1.0), max(float(factors[1]), 1.0)
    # Where a controller holds a reading still, every run also fits a rig on which that reading cannot move.
    ruled_out = [name for name in constant if len(found) > 2 and all(name in each.silencing for each in found)]
    thresholds = {name: factors for name, factors in thresholds.items() if name not in ruled_out}
    # A rare event that mimics one fault in these runs may mimic another in the next, so each shares in the worst.
    shared = math.sqrt(max((change for _, change in thresholds.values()), default=1.0))
    thresholds = {name: (start, max(change, shared)) for name, (start, change) in thresholds.items()}
    thresholds = {name: factors for name, factors in thresholds.items() if max(factors) > _NEGLIGIBLE}
    thresholds |= dict.fromkeys(ruled_out, (RULED_OUT, RULED_OUT))
    usual = median([float(np.log(factors).std(ddof=1)) for factors in scatter.values() if factors[1:]] or [0.1])
    wider = {name: _beyond_all(factors, usual) for name, factors in scatter.items()}
    for name, factor in (item for each in wholes for item in each.scatter.items()):
        wider[name] = max(wider.get(name, 0.0), factor * math.exp(usual))
    wider = {name: factor for name, factor in wider.items() if factor > _NEGLIGIBLE}
    left = median([each.fit.overdispersion for each in found] or [1.0])
    return replace(noise_model, thresholds=thresholds, scatter=wider, overdispersion=left if left > CLEAN else 1.0)


def unchecked(found: Sequence[HeldOut], network: Network) -> tuple[str, ...]:
    """The sensors that conflict with what the others predict, in the first run that was held out.

    The noise was fitted to the whole model. A piece of it may lack what holds it on course, as a piston does whose
    position is to follow from its pressures alone.
    """
    diagnoser, fault_model, names = Diagnoser(network), FaultModel(network, RATE), list[str]()
    for fit in (each.fit for each in found[:1]):
        if not (submodels := diagnoser.submodels(fit.likelihood.record)).local:
            names += [r.fit.likelihood.sensors[0] for r in cut_checks(fit, submodels, fault_model) if r.conflicts]
    return tuple(names)


def _judged(run: int, fit: Fit, behind: Mapping[str, Collection[str]], fault_model: FaultModel) -> HeldOut:
    likelihood, quadratic = fit.likelihood, Quadratic(fit)
    healthy, constant, changing = quadratic.solve()[1], dict[str, tuple[float, float]](), dict[str, float]()
    zeros = [likelihood.network.sensors[name].unit.offset for name in likelihood.sensors]
    at_zero = np.nanmean((likelihood.signals.readings - zeros) ** 2, axis=0) < (2 * likelihood.signals.noise) ** 2
    silencing = [f"{name}.gain" for name in compress(likelihood.sensors, at_zero)]
    scanned = Scan(quadratic, likelihood.modes).proposals() if likelihood.modes else []
    for proposal in (*scanned, *offers(fit, likelihood.modes)):
        change, gain = proposal.change, max(healthy - proposal.cost, 0.0)
        name, limit = f"{change.part}.{change.mode.name}", fault_model.prior([change])
        gain /= min(fit.overdispersion_after(gain), NOISIEST)
        if change.shape.course == "constant":
            constant[name] = max(constant.get(name, (0.0, 0.0)), (gain, limit))
            value = likelihood.nominal[likelihood.index[change.mode.parameter]]
            if change.mode.kind == "scale" and gain > limit and abs(change.size) > _GONE * abs(value):
                silencing.append(name)
        else:
            changing[name] = max(changing.get(name, 0.0), gain / limit)
    totals = fit.by_window.sum(0)
    residual = np.sqrt(totals[:, SQUARES] / np.maximum(totals[:, COUNT], 1))
    residuals = dict(zip(likelihood.sensors, residual.tolist(), strict=True))
    return HeldOut(run, fit, behind, constant, changing, residuals, _scatter(fit), silencing)


def _scatter(fit: Fit) -> dict[str, float]:
    """By sensor, the least factor on its errors that leaves no misfit. It is found by bisection of its log."""
    likelihood, (low, high) = fit.likelihood, np.outer((-2.0, 6.0), np.ones(len(fit.likelihood.sensors)))
    for _ in range(9):
        middle = (low + high) / 2
        noise_model = replace(
            likelihood.noise_model, scatter=dict(zip(likelihood.sensors, np.exp(middle), strict=True))
        )
        strays = np.isin(
            likelihood.sensors,
            list(replace(fit, likelihood=replace(likelihood, noise_model=noise_model)).misfits(RATE)),
        )
        low, high = np.where(strays, middle, low), np.where(strays, high, middle)
    return dict(zip(likelihood.sensors, np.exp(high).tolist(), strict=True))


def _beyond_all(factors: Sequence[float], spread: float) -> float:
    """What a further run exceeds only at the false-alarm rate, if the logs of such factors are normal."""
    logs = np.log(factors)
    spread = max(spread, logs.std(ddof=1)) if len(logs) > 1 else spread
    return math.exp(
        logs.mean() - stdtrit(len(logs) + SETTINGS.prior_runs, RATE) * spread * math.sqrt(1 + 1 / len(logs))
    )
