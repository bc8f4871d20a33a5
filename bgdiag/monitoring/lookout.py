"""The watch on one submodel of a rig: a quick glance at each new window, and a full search when that raises doubt."""

import math
from dataclasses import replace

from bgdiag.diagnosis.fault_model import MARGIN, FaultModel
from bgdiag.diagnosis.search import Explanation, additions, explain
from bgdiag.estimation.fit import Fit
from bgdiag.estimation.gauss_newton import fit_healthy, optimise
from bgdiag.estimation.hypothesis import Hypothesis
from bgdiag.estimation.initial_state import first_guess
from bgdiag.estimation.likelihood import Likelihood
from bgdiag.estimation.submodels import Submodels
from bgdiag.monitoring.carrying import from_row, has_switched, is_steady_until, within
from bgdiag.monitoring.memory import Memory, continued, remember
from bgdiag.monitoring.sightings import Review, is_sure_of_last_edge, may_be_noise
from bgdiag.network.cuts import Submodel
from bgdiag.record import Record

_MEMORY = 8  # windows, after which what was learnt counts for 1/e: a healthy part wanders a little with time


class Lookout:
    def __init__(self, submodels: Submodels, submodel: Submodel, memory: Memory | None = None) -> None:
        self._submodels, self._region, self.memory = submodels, submodel, memory
        self._fit: Fit | None = None  # the last one that was kept
        self._guess: Hypothesis | None = None  # its hypothesis, from the window's present start
        self._rows_at_start = 0  # how many the solver's precision was chosen from
        self._fits = self._sharp = True
        self._unsure: set[str] = set()  # the parts of which the last review could not say if they came or went

    def suspects_all_of(self, submodel: Submodel) -> bool:
        return self._region.network.parts.keys() >= submodel.network.parts.keys()

    def glance(self, record: Record, fault_model: FaultModel) -> tuple[Fit, bool]:
        """What was believed so far, fitted to this record, and whether there is more to it. Nothing is kept."""
        likelihood = self._problem(record)
        if self._guess is None or self._fit is None:
            fit = fit_healthy(likelihood)
            return fit, _is_doubtful(fit, fault_model)
        guess = within(self._guess, likelihood.rows)
        likelihood = replace(likelihood, precision=self._fit.likelihood.precision)
        if likelihood.rows > 2 * self._rows_at_start:
            likelihood = first_guess(likelihood)[0]
        fit = optimise(likelihood, guess)
        if not math.isfinite(fit.cost):
            return fit, True
        pairs = enumerate(zip(guess.changes, fit.hypothesis.changes, strict=True))
        switched = [i for i, (old, new) in pairs if has_switched(old, new)]
        unsure = [i for i, change in enumerate(guess.changes) if change.part in self._unsure]
        if _is_doubtful(fit, fault_model) or any(
            is_sure_of_last_edge(fit, i, fault_model) for i in {*switched, *unsure}
        ):
            return fit, True
        return Fit.of(likelihood, guess) if switched else fit, False

    def review(self, record: Record, fault_model: FaultModel) -> Review:
        """Search afresh, as a diagnosis of this window would. What was believed stands unless that does better."""
        healthy = fit_healthy(self._problem(record))
        likelihood = healthy.likelihood
        held = None if self._guess is None else optimise(likelihood, within(self._guess, likelihood.rows))
        if held is not None and not held.hypothesis.changes and held.cost < healthy.cost:
            healthy = held
        explanation = explain(healthy, fault_model)
        explanation = explanation if held is None else upheld(explanation, held, fault_model)
        believed = held is not None and bool(held.hypothesis.changes)
        if may_be_noise(explanation.best) and (healthy.misfits(fault_model.rate) or not believed):
            explanation = Explanation(healthy, healthy)  # a fault of no listed kind, or none yet
        review = Review.of(explanation, fault_model)
        self.keep(review.fit, fits=review.fits)
        self._rows_at_start = likelihood.rows
        self._sharp = all(len(sighting.fault.suspects) == 1 for sighting in review.sightings)
        self._unsure = {s.cause.part for s in review.sightings if s.cause and s.present is None}
        return review

    def keep(self, fit: Fit, *, fits: bool = True) -> None:
        if not math.isfinite(fit.cost):
            self._fit = self._guess = None
            return
        if self._fit is None or fit.likelihood.precision is not self._fit.likelihood.precision:
            self._rows_at_start = fit.likelihood.rows
        self._fit, self._guess, self._fits = fit, fit.hypothesis, fits

    def slide(self, time: float, window: int) -> None:
        """Let go of the rows before this time. The last fit that was kept must be of the window before it slid."""
        if (fit := self._fit) is None:
            return
        row, changes = int(fit.likelihood.record.time.searchsorted(time)), fit.hypothesis.changes
        self._guess = from_row(fit, row) if row < fit.likelihood.rows else None
        before = [change for change in changes if change.shape.edges[0] <= 2 * row]
        if not self._fits or not all(is_steady_until(c, row) and c.mode.kind != "stuck" for c in before):
            self.memory = None
        elif row and not self._submodels.local and (self._sharp or not before):
            # Rows with an unsettled fault are not remembered: they would be read in favour of its first suspect.
            self.memory = remember(fit, row, math.exp(-row / (_MEMORY * window)))

    def _problem(self, record: Record) -> Likelihood:
        return continued(self._submodels.likelihood(self._region, record), self.memory)


def _is_doubtful(fit: Fit, fault_model: FaultModel) -> bool:
    if fit.misfits(fault_model.rate):
        return True
    for proposal in additions(fit, fault_model):
        overdispersion = fit.overdispersion_after(fit.cost - proposal.cost)
        if fault_model.score(proposal, overdispersion) < fault_model.score(fit, overdispersion):
            return True
    return False


def upheld(fresh: Explanation, held: Fit, fault_model: FaultModel) -> Explanation:
    """The search from what was believed, unless the fresh one does better."""
    if held.hypothesis.changes and math.isfinite(held.cost) and _stands(held, fresh.best, fault_model):
        return replace(explain(held, fault_model), healthy=fresh.healthy)
    return fresh


def _stands(held: Fit, fresh: Fit, fault_model: FaultModel) -> bool:
    """A fault is given up only by a margin, so that one at the threshold does not come and go with every row."""
    overdispersion = min(held, fresh, key=lambda fit: fit.cost).overdispersion
    margin = MARGIN if len(fresh.hypothesis.changes) < len(held.hypothesis.changes) else -MARGIN
    return fault_model.score(held, overdispersion) < fault_model.score(fresh, overdispersion) + margin
