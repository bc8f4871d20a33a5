"""One log held against one rig: the checks of its sensors, and an explanation for each submodel that conflicts."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

from bgdiag.diagnosis.conflicts import Outcome, check
from bgdiag.diagnosis.fault_model import FaultModel
from bgdiag.diagnosis.search import Explanation, explain
from bgdiag.estimation.fit import Fit
from bgdiag.estimation.gauss_newton import fit_healthy, optimise
from bgdiag.estimation.submodels import Submodels
from bgdiag.record import Record

Progress = Callable[[str, float], None]


class Examination:
    """A large rig is checked sensor by sensor, and fitted only around its conflicts.

    A small one is fitted whole, which is the most sensitive check, and is cut at its sensors only if that conflicts.
    """

    def __init__(
        self, submodels: Submodels, record: Record, fault_model: FaultModel, progress: Progress | None = None
    ) -> None:
        self.submodels, self.record, self.fault_model = submodels, record, fault_model
        self.progress = progress or (lambda stage, share: None)

    @cached_property
    def healthy(self) -> list[Fit]:
        """Fits without any fault that between them predict each sensor once."""
        pieces, fits = self.submodels.pieces, []
        for i, submodel in enumerate(pieces):
            self.progress("checking", i / len(pieces))
            fits.append(fit_healthy(self.submodels.likelihood(submodel, self.record)))
        return fits

    @cached_property
    def explanations(self) -> list[Explanation]:
        """Of each submodel in which something is wrong."""
        fits, found = self.healthy, []
        if self.submodels.local:
            around = self.submodels.around(cut.sensors[0] for cut in self._cut_checks if cut.conflict.any())
            fits = [fit_healthy(self.submodels.likelihood(submodel, self.record)) for submodel in around]
        for i, fit in enumerate(fits):
            self.progress("fitting", i / len(fits))
            explanation = explain(fit, self.fault_model)
            fits[i] = explanation.healthy
            if explanation.rivals or explanation.healthy.misfits(self.fault_model.rate / len(self.healthy)):
                found.append(explanation)
        return found

    @cached_property
    def outcomes(self) -> list[Outcome]:
        """The checks of the submodels that conflict, and of each sensor."""
        whole = [check(explanation.healthy, self.fault_model) for explanation in self.explanations]
        return whole + (self._cut_checks if self.submodels.measured[1:] else [])

    @cached_property
    def _cut_checks(self) -> list[Outcome]:
        fits = self.healthy
        if not self.submodels.local:  # the best fit of the whole gives each its first guess
            best = self.explanations[0].best
            guess = replace(best.hypothesis, changes=())
            problems = (self.submodels.likelihood(submodel, self.record) for submodel in self.submodels.checks.values())
            fits = [optimise(*likelihood.like(best.likelihood, guess)) for likelihood in problems]
        return [check(fit, self.fault_model, share=1 / len(fits)) for fit in fits if math.isfinite(fit.cost)]
