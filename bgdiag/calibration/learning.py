"""The one fit, on a single log that may hold a fault.

The likeliest change is kept in the fit, and chosen anew in each iteration, so that a fault does not pass for noise.
"""

import math
from dataclasses import replace

import numpy as np

from bgdiag.calibration.fit import Fitter
from bgdiag.calibration.noise import Scoring
from bgdiag.calibration.runs import Piece, Progress, Runs, listed
from bgdiag.calibration.settings import SETTINGS
from bgdiag.calibration.start import offer_disturbances, start
from bgdiag.estimation.fit import Fit
from bgdiag.estimation.gauss_newton import optimise
from bgdiag.isolation.conflicts import Residual
from bgdiag.isolation.fault_model import FaultModel, is_physical
from bgdiag.isolation.proposers.stuck import standing_still
from bgdiag.network.disturbances import is_disturbance

_MOST_CHANGES = 2


class ChangeFitter(Fitter):
    """Its network has all its corrections from the start, so nothing is compiled anew for a further log."""

    def __init__(self, runs: Runs, fault_model: FaultModel, progress: Progress) -> None:
        super().__init__(runs, False, progress)
        self._fault_model = fault_model

    def fits(self) -> list[Fit]:
        """Of each piece, with the changes that the fault model lets in."""
        runs, iterations = self.runs, SETTINGS.iterations[2]
        start(runs)
        for piece in runs.pieces:  # or the model would bend to a dead sensor's readings
            piece.changes = tuple(standing_still(runs.likelihood(piece))[:1])
        offer_disturbances(runs)
        self._begin()
        scoring = Scoring(runs, False, spreading=False)
        for i in range(iterations):
            self._progress("learning the model's error", i / iterations)
            before = self._cost
            self._iterate(scoring, ())
            if any([self._review(piece) for piece in runs.pieces]):  # noqa: C419  (each is reviewed)
                self._force(())
            elif abs(before - self._cost) < SETTINGS.settled_one_log * self.last.readings:
                break
        return [self._fit(piece) for piece in runs.pieces]

    def _fit(self, piece: Piece) -> Fit:
        """As a diagnosis sees the piece: the fitted values are the healthy ones, with tolerances as before."""
        likelihood, unknowns = self.runs.likelihood(piece), self.last.unknowns
        found = unknowns.hypothesis(likelihood, piece, self.last.point)
        widths = dict(zip(unknowns.names, abs(unknowns.slopes(self.last.point)).tolist(), strict=True))
        likelihood = replace(likelihood, nominal=found.parameters, tolerances=listed(widths, likelihood.assumed))
        state = np.where([is_disturbance(name) for name in likelihood.program.states], 0.0, found.state)
        return Fit.of(replace(likelihood, settled=2.0), replace(found, state=state))

    def _review(self, piece: Piece) -> bool:
        """Whether it now has another change than before."""
        fit = self._fit(piece)
        better = _with_changes(optimise(fit.likelihood, fit.hypothesis) if piece.changes else fit, self._fault_model)
        if not math.isfinite(better.cost) or not (piece.changes or better.hypothesis.changes):
            return False
        before, unknowns, found = _kinds(fit), self.last.unknowns, better.hypothesis
        values = dict(zip(fit.likelihood.index, found.parameters.tolist(), strict=True))
        self.runs.point |= unknowns.coordinates({name: values[name] for name in fit.likelihood.assumed})
        states = zip(fit.likelihood.program.states, found.state.tolist(), strict=True)
        piece.state = piece.state | {name: value for name, value in states if not is_disturbance(name)}
        piece.changes = found.changes
        return _kinds(better) != before


def _kinds(fit: Fit) -> list[object]:
    return [(change.mode, change.shape.course) for change in fit.hypothesis.changes]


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
