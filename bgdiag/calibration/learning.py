"""A rough model's values and noise, fitted to one log that may hold a fault.

The likeliest change is kept in the fit, and chosen anew in each round, so that a fault does not pass for noise.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bgdiag.calibration.oldnoise import NoiseFitter
from bgdiag.calibration.rough import held
from bgdiag.calibration.oldruns import Errors, Piece, Term
from bgdiag.diagnosis.conflicts import Residual
from bgdiag.diagnosis.fault_model import FaultModel, is_physical
from bgdiag.diagnosis.stuck import standing_still
from bgdiag.estimation.alignment import usual_step
from bgdiag.estimation.fit import Fit, deviations
from bgdiag.estimation.gauss_newton import optimise
from bgdiag.estimation.hypothesis import Hypothesis
from bgdiag.estimation.initial_state import first_guess
from bgdiag.estimation.likelihood import Likelihood
from bgdiag.estimation.quadratic import Quadratic
from bgdiag.kernel.ekf import COUNT

_COARSE = 30  # times the solver's tolerance: its error is small beside the model's
_ROUNDS = 8
_SETTLED = 0.01  # of cost for each reading, that a round must gain
_LONGEST_TIME = 0.1  # of the log: a slower error could not be told from a fault
_MOST_CHANGES = 2


def started(likelihood: Likelihood) -> Fit:
    """The first fit of a network with room, which is only as precise as a rough model needs."""
    lags = [likelihood.index[m.lag.name] for m in likelihood.network.meters if m.lag and m.lag.name in likelihood.index]
    nominal = likelihood.nominal.copy()
    for i, at in enumerate(likelihood.assumed_at):
        nominal[at] -= 0.8 * likelihood.tolerances[i] * (at in lags)  # most meters are quick
    guessed, guess = first_guess(replace(likelihood, nominal=nominal))
    guess = replace(guess, changes=tuple(standing_still(guessed)[:1]))  # or the model would bend to its readings
    precision = replace(guessed.precision, share=_COARSE * guessed.precision.share)
    return optimise(replace(guessed, nominal=likelihood.nominal, precision=precision, settled=2.0), guess)


def learnt(fit: Fit, fault_model: FaultModel, progress: Callable[[float], None]) -> Fit:
    """With the noise and the tolerances that the log needs, and with any change that the fault model lets in."""
    noise = _Noise(fit)
    fitter = NoiseFitter(noise, noise.bounds)
    enough = _SETTLED * max(fit.by_window[..., COUNT].sum(), 500)
    for i in range(_ROUNDS):
        progress(i / _ROUNDS)
        before, noise.fit = _deviance(fit), fit
        fitter.improve()
        likelihood = noise.with_errors(fit.likelihood, noise.errors)
        fitter.drop_idle()
        noise.errors = {term: size for term, size in noise.errors.items() if not (i and noise.is_least(term))}
        better = _with_changes(_unbound(optimise(likelihood, fit.hypothesis), enough), fault_model)
        fit = better if math.isfinite(better.cost) else fit
        if before - _deviance(fit) < enough:
            break
    return fit


def _deviance(fit: Fit) -> float:
    """The cost, on a scale that does not move with the sensors' white noise."""
    return fit.cost + float(fit.by_window[..., COUNT].sum(0) @ (2 * np.log(fit.likelihood.signals.noise)))


def _unbound(fit: Fit, enough: float) -> Fit:
    """With more room for the values that press against their bounds, if that pays. None changes its sign."""
    likelihood, off = fit.likelihood, deviations(fit.likelihood, fit.hypothesis)
    middle, half = likelihood.nominal[likelihood.assumed_at], likelihood.tolerances
    ends = [middle + side * half * np.where(side * off > 0.99, 3, 1) for side in (-1, 1)]
    low = np.where(middle > half, np.maximum(ends[0], (middle - half) / 2), ends[0])
    high = np.where(middle < -half, np.minimum(ends[1], (middle + half) / 2), ends[1])
    nominal = likelihood.nominal.copy()
    nominal[likelihood.assumed_at] = (low + high) / 2
    wider = replace(likelihood, nominal=nominal, tolerances=(high - low) / 2)
    if not math.isfinite(fit.cost) or fit.cost - Quadratic(replace(fit, likelihood=wider)).solve()[1] < enough:
        return fit
    return optimise(wider, fit.hypothesis)


def _with_changes(fit: Fit, fault_model: FaultModel) -> Fit:
    """Swap the last change for a likelier one, or drop it; and add one."""
    if not math.isfinite(fit.cost):
        return fit
    if changes := fit.hypothesis.changes:
        fewer = optimise(fit.likelihood, replace(fit.hypothesis, changes=changes[:-1]))
        other = _with_another(fewer, fault_model, fit) if math.isfinite(fewer.cost) else fit
        if fault_model.score(other) < fault_model.score(fit) - 1:
            return other
    return _with_another(fit, fault_model, fit) if len(changes) < _MOST_CHANGES else fit


def _with_another(fit: Fit, fault_model: FaultModel, rival: Fit) -> Fit:
    proposal = Residual(fit, fault_model).signature
    if proposal is None:
        return fit
    known = ((change.mode, change.shape.course) for change in rival.hypothesis.changes[len(fit.hypothesis.changes) :])
    if (proposal.change.mode, proposal.change.shape.course) in known:
        return rival
    # Along directions that the log hardly fixes, a proposal's assumptions may lie beyond where linearisation holds.
    near = replace(fit.hypothesis, changes=proposal.hypothesis.changes)
    start = min((Fit.of(fit.likelihood, each) for each in (proposal.hypothesis, near)), key=lambda each: each.cost)
    more = optimise(fit.likelihood, start.hypothesis)
    sound = is_physical(more.hypothesis, more.likelihood) and fault_model.score(more) < fault_model.score(fit)
    return more if sound else fit


class _Noise:
    """One fit, as the noise fitter sees it. A term that leaves `errors` keeps the size that it has."""

    coarse, folds = False, 1

    def __init__(self, fit: Fit) -> None:
        likelihood, self.fit = fit.likelihood, fit
        self.first_noise = dict(zip(likelihood.sensors, likelihood.signals.noise.tolist(), strict=True))
        self.errors = {Term("noise", name): noise for name, noise in self.first_noise.items()}
        self.bounds = {term: (noise, math.inf) for term, noise in self.errors.items()}
        time, owners = likelihood.record.time, {each.owner for each in likelihood.network.integrators.values()}
        for name, disturbance in likelihood.noise_model.of("process").items():
            self.errors |= {Term("process", name): disturbance.size} if name in owners else {}
        for name in likelihood.sensors:
            disturbance = likelihood.noise_model.of("sensor")[name]
            self.errors |= {Term("sensor", name): disturbance.size, Term("sensor", name, "time"): disturbance.time}
            self.bounds[Term("sensor", name, "time")] = usual_step(time) / 2, _LONGEST_TIME * float(np.ptp(time))

    def is_least(self, term: Term) -> bool:
        return term.kind == "noise" and self.errors[term] < 1.02 * self.first_noise[term.target]

    def small_pieces(self) -> list[Piece]:
        return [Piece(0, 0, self.fit.likelihood.record)]

    def likelihood(self, piece: Piece, *, varying: bool) -> Likelihood:
        return held(self.fit.likelihood)

    def hypothesis(self, piece: Piece, likelihood: Likelihood) -> Hypothesis:
        return self.fit.hypothesis

    def with_errors(self, likelihood: Likelihood, errors: Errors) -> Likelihood:
        sizes: dict[tuple[str, str, str], float] = {(t.kind, t.target, t.of): size for t, size in errors.items()}
        disturbances = tuple(
            replace(
                d,
                size=sizes.get((d.kind, d.target, "size"), d.size),
                time=sizes.get((d.kind, d.target, "time"), d.time),
            )
            for d in likelihood.noise_model.disturbances
        )
        noise = {**likelihood.record.noise, **{t.target: size for t, size in errors.items() if t.kind == "noise"}}
        record = replace(likelihood.record, noise=noise)
        return likelihood.with_noise(replace(likelihood.noise_model, disturbances=disturbances), record)
