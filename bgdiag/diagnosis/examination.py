"""One log held against one rig: the checks of its sensors, and an explanation for each submodel that conflicts."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

from bgdiag.diagnosis.conflicts import Residual
from bgdiag.diagnosis.fault_model import FaultModel
from bgdiag.diagnosis.isolation import Explanation, isolate
from bgdiag.diagnosis.options import Options
from bgdiag.estimation.fit import Fit
from bgdiag.estimation.gauss_newton import fit_healthy
from bgdiag.estimation.submodels import Submodels
from bgdiag.record import Record

Progress = Callable[[str, float], None]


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

    @cached_property
    def healthy(self) -> list[Fit]:
        """Fits without any fault that between them predict each sensor once."""
        pieces, fits = self.submodels.pieces, []
        for i, submodel in enumerate(pieces):
            self._tell("checking", i / len(pieces))
            fits.append(fit_healthy(self.submodels.likelihood(submodel, self.record)))
        return fits

    @cached_property
    def explanations(self) -> list[Explanation]:
        """Of each submodel in which something is wrong."""
        submodels, fault_model, fits, found = self.submodels, self.fault_model, self.healthy, []
        if submodels.local:
            sensors = [f.likelihood.sensors[0] for f in fits if Residual(f, fault_model, 1 / len(fits)).conflicts]
            fits = [fit_healthy(submodels.likelihood(around, self.record)) for around in submodels.around(sensors)]
        for i, fit in enumerate(fits):
            self._tell("fitting", i / len(fits))
            explanation = isolate(fit, fault_model, submodels, self.options)
            fits[i] = explanation.healthy
            if explanation.rivals or explanation.healthy.misfits(fault_model.rate / len(self.healthy)):
                found.append(explanation)
        return found

    def _tell(self, stage: str, share: float) -> None:
        if self.progress:
            self.progress(stage, share)
