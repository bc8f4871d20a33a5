"""Each fault signature's threshold, from what held-out healthy runs still show of it."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import compress
from statistics import fmean, median

import numpy as np
from scipy.special import stdtrit

from bgdiag.calibration.folds import Fold
from bgdiag.calibration.runs import Progress
from bgdiag.calibration.settings import SETTINGS
from bgdiag.common.arrays import Floats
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
    silencing: Collection[str]  # the signatures that fit no worse with their value gone, or grown without bound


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
    """The noise model with its limits raised above what the held-out runs show: of each fault mode, and of misfit.

    Args:
        noise_model: As it was fitted.
        found: The held-out runs, or their blocks.
        blocks: Into how many each run was cut.
        wholes: The runs of which only stretches were fitted. A rare event between those must not raise an alarm.
    """
    left = median([each.fit.overdispersion for each in found] or [1.0])
    thresholds, scatter = _thresholds(found, blocks, wholes), _allowed_scatter(found, wholes)
    return replace(noise_model, thresholds=thresholds, scatter=scatter, overdispersion=left if left > CLEAN else 1.0)


def _thresholds(found: Sequence[HeldOut], blocks: int, wholes: Sequence[HeldOut]) -> dict[str, tuple[float, float]]:
    """By signature, the factors on its threshold: for a fault from the start, and for a change.

    Of a run's blocks the worst does not count: it is where the others never went, and the model that is kept has been
    there.
    """
    factors, ruled_out = dict[str, tuple[float, float]](), list[str]()
    for name in sorted({name for each in found for name in (*each.constant, *each.changing)}):
        # Where a controller holds a reading still, every run also fits a rig on which that reading cannot move.
        if len(found) > 2 and all(name in each.silencing for each in found):
            ruled_out.append(name)
            continue
        shown = [each for each in found if name in each.constant or name in each.changing]
        kept = -1 if blocks > 1 and len(shown) > 2 else None
        ratios, limits = np.array(sorted(each.constant.get(name, (0.0, 1.0)) for each in shown)[:kept]).T
        changes = sorted(each.changing.get(name, 0.0) for each in shown)[:kept]
        worst = max([*changes, *(each.changing.get(name, 0.0) for each in wholes)])
        change = max(SETTINGS.above_mean * fmean(changes), SETTINGS.above_worst * worst)
        factors[name] = max(_from_start(ratios, blocks) / float(limits.max()), 1.0), max(change, 1.0)
    # A rare event that mimics one fault in these runs may mimic another in the next, so each shares in the worst.
    shared = math.sqrt(max((change for _, change in factors.values()), default=1.0))
    factors = {name: (start, max(change, shared)) for name, (start, change) in factors.items()}
    raised = {name: pair for name, pair in factors.items() if max(pair) > _NEGLIGIBLE}
    return raised | dict.fromkeys(ruled_out, (RULED_OUT, RULED_OUT))


def _from_start(ratios: Floats, blocks: int) -> float:
    """The likelihood ratio that a healthy run seldom exceeds, from those of held-out runs or of `blocks` of one.

    Their scatter is known from few runs, and so gets Student's wide margin. What differs between blocks may differ
    between runs too, and would not average out. An error that all of them show alike gets that margin as well, since
    it grows with the duty.
    """
    variance = ratios.mean() + (blocks - 1) * max(ratios.mean() - 1, 0)
    by_chance = stdtrit(len(ratios) + SETTINGS.prior_runs, RATE / 2) ** 2 * variance
    return float(max(by_chance, SETTINGS.above_worst * ratios.max()))


def _allowed_scatter(found: Sequence[HeldOut], wholes: Sequence[HeldOut]) -> dict[str, float]:
    """By sensor, the factor on its errors that a healthy run's misfit seldom exceeds."""
    scatter = defaultdict[str, list[float]](list)
    for name, factor in (item for each in found for item in each.scatter.items()):
        scatter[name].append(factor)
    usual = median([float(np.log(factors).std(ddof=1)) for factors in scatter.values() if factors[1:]] or [0.1])
    allowed = {name: _beyond_all(factors, usual) for name, factors in scatter.items()}
    for name, factor in (item for each in wholes for item in each.scatter.items()):
        allowed[name] = max(allowed.get(name, 0.0), factor * math.exp(usual))
    return {name: factor for name, factor in allowed.items() if factor > _NEGLIGIBLE}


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
