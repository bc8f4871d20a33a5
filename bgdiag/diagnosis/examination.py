"""One log held against one rig: the checks of its sensors, and an explanation for each submodel that conflicts."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from bgdiag.common.record import Record
from bgdiag.diagnosis.excerpt import from_excerpt
from bgdiag.estimation.fit import Fit
from bgdiag.estimation.gauss_newton import fit_healthy
from bgdiag.estimation.hypothesis import Hypothesis
from bgdiag.estimation.likelihood import Work
from bgdiag.estimation.submodels import Submodels
from bgdiag.isolation.conflicts import Residual
from bgdiag.isolation.fault_model import FaultModel
from bgdiag.isolation.loop import Explanation, isolate
from bgdiag.isolation.options import Options
from bgdiag.results.diagnosis import Discrepancy

Progress = Callable[[str, float], None]
_USUAL = 0.03  # of the budget: the work at which a piece is shown as half done


@dataclass
class Examination:
    """A large rig is checked sensor by sensor, and fitted only around its conflicts.

    A small one is fitted whole, which is the most sensitive check, and is cut at its sensors only if that conflicts.
    """

    submodels: Submodels
    record: Record
    fault_model: FaultModel
    progress: Progress | None = None
    options: Options = field(default_factory=Options)
    discrepancy: Discrepancy | None = None  # if the model did not fit, and its error was learnt from this log
    near: Sequence[Fit] = ()  # the healthy fits from before some readings were skipped or put back
    guess: Hypothesis | None = None  # at the faults of a rig that is fitted whole

    @cached_property
    def healthy(self) -> list[Fit]:
        """Fits without any fault that between them predict each sensor once."""
        pieces, fits = self.submodels.pieces, []
        for i, submodel in enumerate(pieces):
            likelihood = self.submodels.likelihood(submodel, self.record)
            self._follow(likelihood.work, "checking", i, len(pieces))
            fits.append(fit_healthy(likelihood, self.near[i] if self.near else None))
        return fits

    @cached_property
    def explanations(self) -> list[Explanation]:
        """Of each submodel in which something is wrong."""
        submodels, fault_model, fits, found = self.submodels, self.fault_model, self.healthy, []
        if submodels.local:
            sensors = [f.likelihood.sensors[0] for f in fits if Residual(f, fault_model, 1 / len(fits)).conflicts]
            fits = [fit_healthy(submodels.likelihood(around, self.record)) for around in submodels.around(sensors)]
        for i, fit in enumerate(fits):
            self._follow(fit.likelihood.work, "fitting", i, len(fits))
            arguments = fit, fault_model, submodels, self.options
            explanation = from_excerpt(*arguments) or isolate(*arguments, guess=self._guess_at(fit))
            fits[i] = explanation.healthy
            if explanation.rivals or explanation.healthy.misfits(fault_model.rate / len(self.healthy)):
                found.append(explanation)
        return found

    def _guess_at(self, healthy: Fit) -> Fit | None:
        fit = self.guess and Fit.of(healthy.likelihood, self.guess)
        return fit if fit and fit.cost < healthy.cost else None

    def _follow(self, work: Work, stage: str, piece: int, pieces: int) -> None:
        """Progress moves with every run over the log. How many are needed is not known, so it nears the piece's end."""
        if (progress := self.progress) is not None:
            start, usual = work.blocks, _USUAL * self.options.budget + 1
            work.listener = lambda blocks: progress(stage, (piece + 1 - usual / (usual + blocks - start)) / pieces)
            progress(stage, piece / pieces)
