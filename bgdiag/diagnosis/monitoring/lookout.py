"""The watch on one region of a rig: a quick glance at each new window, and a full search when that raises doubt."""

import math
from dataclasses import replace

from bgdiag.diagnosis.continuous.explaining import Explanation, additions, explain
from bgdiag.diagnosis.continuous.fitting import fit, fit_healthy
from bgdiag.diagnosis.continuous.hypothesis import Hypothesis
from bgdiag.diagnosis.continuous.problem import Problem
from bgdiag.diagnosis.continuous.regions import Regions
from bgdiag.diagnosis.continuous.scoring import MARGIN, Scoring
from bgdiag.diagnosis.continuous.starting import first_guess
from bgdiag.diagnosis.continuous.trial import Trial
from bgdiag.diagnosis.monitoring.carrying import from_row, has_switched, is_steady_until, within
from bgdiag.diagnosis.monitoring.memory import Continued, Memory, remember
from bgdiag.diagnosis.monitoring.sightings import Review, is_sure_of_last_edge, may_be_noise
from bgdiag.network.cuts import Region
from bgdiag.record import Record

_MEMORY = 8  # windows, after which what was learnt counts for 1/e: a healthy part wanders a little with time


class Lookout:
    def __init__(self, regions: Regions, region: Region, memory: Memory | None = None) -> None:
        self._regions, self._region, self.memory = regions, region, memory
        self._trial: Trial | None = None  # the last one that was kept
        self._guess: Hypothesis | None = None  # its hypothesis, from the window's present start
        self._rows_at_start = 0  # how many the solver's precision was chosen from
        self._fits = self._sharp = True
        self._unsure: set[str] = set()  # the parts of which the last review could not say if they came or went

    def suspects_all_of(self, region: Region) -> bool:
        return self._region.network.parts.keys() >= region.network.parts.keys()

    def glance(self, record: Record, scoring: Scoring) -> tuple[Trial, bool]:
        """What was believed so far, fitted to this record, and whether there is more to it. Nothing is kept."""
        problem = self._problem(record)
        if self._guess is None or self._trial is None:
            trial = fit_healthy(problem)
            return trial, _is_doubtful(trial, scoring)
        guess, problem.precision = within(self._guess, problem.rows), self._trial.problem.precision
        if problem.rows > 2 * self._rows_at_start:
            first_guess(problem)
        trial = fit(problem, guess)
        if not math.isfinite(trial.cost):
            return trial, True
        pairs = enumerate(zip(guess.changes, trial.hypothesis.changes, strict=True))
        switched = [i for i, (old, new) in pairs if has_switched(old, new)]
        unsure = [i for i, change in enumerate(guess.changes) if change.part in self._unsure]
        if _is_doubtful(trial, scoring) or any(is_sure_of_last_edge(trial, i, scoring) for i in {*switched, *unsure}):
            return trial, True
        return Trial.of(problem, guess) if switched else trial, False

    def review(self, record: Record, scoring: Scoring) -> Review:
        """Search afresh, as a diagnosis of this window would. What was believed stands unless that does better."""
        problem = self._problem(record)
        healthy = fit_healthy(problem)
        held = None if self._guess is None else fit(problem, within(self._guess, problem.rows))
        if held is not None and not held.hypothesis.changes and held.cost < healthy.cost:
            healthy = held
        explanation = explain(healthy, scoring)
        explanation = explanation if held is None else upheld(explanation, held, scoring)
        believed = held is not None and bool(held.hypothesis.changes)
        if may_be_noise(explanation.best) and (healthy.misfits(scoring.rate) or not believed):
            explanation = Explanation(healthy, healthy)  # a fault of no listed kind, or none yet
        review = Review.of(explanation, scoring)
        self.keep(review.trial, fits=review.fits)
        self._rows_at_start = problem.rows
        self._sharp = all(len(sighting.fault.suspects) == 1 for sighting in review.sightings)
        self._unsure = {s.cause.part for s in review.sightings if s.cause and s.present is None}
        return review

    def keep(self, trial: Trial, *, fits: bool = True) -> None:
        if not math.isfinite(trial.cost):
            self._trial = self._guess = None
            return
        if self._trial is None or trial.problem.precision is not self._trial.problem.precision:
            self._rows_at_start = trial.problem.rows
        self._trial, self._guess, self._fits = trial, trial.hypothesis, fits

    def slide(self, time: float, window: int) -> None:
        """Let go of the rows before this time. The last trial that was kept must be of the window before it slid."""
        if (trial := self._trial) is None:
            return
        row, changes = int(trial.problem.record.time.searchsorted(time)), trial.hypothesis.changes
        self._guess = from_row(trial, row) if row < trial.problem.rows else None
        before = [change for change in changes if change.shape.edges[0] <= 2 * row]
        if not self._fits or not all(is_steady_until(c, row) and c.mode.kind != "stuck" for c in before):
            self.memory = None
        elif row and not self._regions.local and (self._sharp or not before):
            # Rows with an unsettled fault are not remembered: they would be read in favour of its first suspect.
            self.memory = remember(trial, row, math.exp(-row / (_MEMORY * window)))

    def _problem(self, record: Record) -> Problem:
        return Continued(self._regions.problem(self._region, record), self.memory)


def _is_doubtful(trial: Trial, scoring: Scoring) -> bool:
    if trial.misfits(scoring.rate):
        return True
    for proposal in additions(trial, scoring):
        inflation = trial.inflation_after(trial.cost - proposal.cost)
        if scoring.score(proposal, inflation) < scoring.score(trial, inflation):
            return True
    return False


def upheld(fresh: Explanation, held: Trial, scoring: Scoring) -> Explanation:
    """The search from what was believed, unless the fresh one does better."""
    if held.hypothesis.changes and math.isfinite(held.cost) and _stands(held, fresh.best, scoring):
        return replace(explain(held, scoring), healthy=fresh.healthy)
    return fresh


def _stands(held: Trial, fresh: Trial, scoring: Scoring) -> bool:
    """A fault is given up only by a margin, so that one at the threshold does not come and go with every row."""
    inflation = min(held, fresh, key=lambda trial: trial.cost).inflation
    margin = MARGIN if len(fresh.hypothesis.changes) < len(held.hypothesis.changes) else -MARGIN
    return scoring.score(held, inflation) < scoring.score(fresh, inflation) + margin
