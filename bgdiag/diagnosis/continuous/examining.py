"""One log held against one rig: the checks of its sensors, and an explanation for each region that conflicts."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

from bgdiag.diagnosis.continuous.checking import Outcome, check
from bgdiag.diagnosis.continuous.explaining import Explanation, explain
from bgdiag.diagnosis.continuous.fitting import fit, fit_healthy
from bgdiag.diagnosis.continuous.regions import Regions
from bgdiag.diagnosis.continuous.scoring import Scoring
from bgdiag.diagnosis.continuous.trial import Trial
from bgdiag.record import Record

Progress = Callable[[str, float], None]


class Examination:
    """A large rig is checked sensor by sensor, and fitted only around its conflicts.

    A small one is fitted whole, which is the most sensitive check, and is cut at its sensors only if that conflicts.
    """

    def __init__(self, regions: Regions, record: Record, scoring: Scoring, progress: Progress | None = None) -> None:
        self.regions, self.record, self.scoring = regions, record, scoring
        self.progress = progress or (lambda stage, share: None)

    @cached_property
    def healthy(self) -> list[Trial]:
        """Fits without any fault that between them predict each sensor once."""
        pieces, trials = self.regions.pieces, []
        for i, region in enumerate(pieces):
            self.progress("checking", i / len(pieces))
            trials.append(fit_healthy(self.regions.problem(region, self.record)))
        return trials

    @cached_property
    def explanations(self) -> list[Explanation]:
        """Of each region in which something is wrong."""
        trials, found = self.healthy, []
        if self.regions.local:
            around = self.regions.around(cut.sensors[0] for cut in self._cut_checks if cut.conflict.any())
            trials = [fit_healthy(self.regions.problem(region, self.record)) for region in around]
        for i, trial in enumerate(trials):
            self.progress("fitting", i / len(trials))
            explanation = explain(trial, self.scoring)
            trials[i] = explanation.healthy
            if explanation.rivals or explanation.healthy.misfits(self.scoring.rate / len(self.healthy)):
                found.append(explanation)
        return found

    @cached_property
    def outcomes(self) -> list[Outcome]:
        """The checks of the regions that conflict, and of each sensor."""
        whole = [check(explanation.healthy, self.scoring) for explanation in self.explanations]
        return whole + (self._cut_checks if self.regions.measured[1:] else [])

    @cached_property
    def _cut_checks(self) -> list[Outcome]:
        trials = self.healthy
        if not self.regions.local:  # the best fit of the whole gives each its first guess
            best = self.explanations[0].best
            guess = replace(best.hypothesis, changes=())
            problems = (self.regions.problem(region, self.record) for region in self.regions.checks.values())
            trials = [fit(problem, problem.like(best.problem, guess)) for problem in problems]
        return [check(trial, self.scoring, share=1 / len(trials)) for trial in trials if math.isfinite(trial.cost)]
