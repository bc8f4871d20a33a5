"""What is put down to the meters and the logger, and not to the rig. Unlike a log's, it outlasts the window."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bgdiag.diagnosis.examination import Examination
from bgdiag.diagnosis.fault_model import MARGIN, FaultModel
from bgdiag.diagnosis.flaws import forgiven, loosened
from bgdiag.estimation.fit import Fit
from bgdiag.estimation.gauss_newton import optimise
from bgdiag.estimation.submodels import Submodels
from bgdiag.monitoring.lookout import upheld
from bgdiag.record import Record


@dataclass
class Allowances:
    noise: dict[str, float] = field(default_factory=dict)  # as the screening last found them
    limits: dict[str, tuple[float, float]] = field(default_factory=dict)
    loose: tuple[str, ...] = ()  # the inputs that change between rows
    on_trial_until: int = 0  # up to this row, what looked like that may still prove to be the start of a fault

    def keep(self, record: Record) -> None:
        self.noise, self.limits = dict(record.noise), dict(record.limits)

    def unexcused(self, record: Record, suspects: set[str]) -> Record:
        """A sensor that has turned noisy or stuck must not pass for healthy, once the window holds nothing else."""
        sensors = suspects.intersection(record.readings)

        def kept(now: Mapping[str, Any], old: Mapping[str, Any]) -> dict[str, Any]:
            return {n: now[n] for n in now if n not in sensors} | {n: old[n] for n in old if n in sensors}

        noise, limits = kept(record.noise, self.noise), kept(record.limits, self.limits)
        notes = tuple(note for note in record.notes if isinstance(note, str) or note.subject not in sensors)
        return replace(record, noise=noise, limits=limits, notes=notes)

    def with_timing(self, submodels: Submodels, record: Record) -> tuple[Submodels, Record]:
        names = tuple(name for name in self.loose if name in record.inputs)
        return loosened(submodels, record, names) if names else (submodels, record)

    def amend(
        self,
        submodels: Submodels,
        record: Record,
        fault_model: FaultModel,
        believed: Collection[Fit],
        row: int,
        patience: int,
    ) -> Record | None:
        """Settle the inputs' timing anew. Returns the record without its glitches, or None if all stays as it is.

        `row` is the record's last, and `patience` the number of rows for which loose timing stays on trial.
        """
        examination = _informed(Examination(*self.with_timing(submodels, record), fault_model), believed)
        if self.loose and row < self.on_trial_until and not submodels.local:
            strict = Examination(submodels, record, fault_model)
            if strict.explanations and _score(strict) + MARGIN < _score(examination):
                self.loose, self.on_trial_until = (), 0
                return record
        if (lenient := forgiven(examination)) is examination:
            return None
        stated, inputs = submodels.network.inputs, lenient.submodels.network.inputs
        loose = tuple(name for name, signal in stated.items() if inputs[name].linear and not signal.linear)
        self.loose, self.on_trial_until = loose, row + patience if loose and not self.loose else self.on_trial_until
        return lenient.record


def _informed(examination: Examination, believed: Collection[Fit]) -> Examination:
    """A fresh search may miss what was pieced together row by row. The logger must not be blamed for that."""
    found, fault_model = examination.explanations, examination.fault_model
    for i, fresh in enumerate(found):
        likelihood = fresh.best.likelihood
        for fit in (t for t in believed if t.hypothesis.changes and t.likelihood.sensors == likelihood.sensors):
            if fault_model.beats(held := optimise(likelihood, fit.hypothesis), fresh.best):
                found[i] = upheld(fresh, held, fault_model)
    return examination


def _score(examination: Examination) -> float:
    """Of a rig that is fitted whole."""
    found = examination.explanations
    return examination.fault_model.score(found[0].best if found else examination.healthy[0])


def without_newest(record: Record) -> Record:
    """Until a sensor's next reading comes, a lone spike cannot be told from the start of a fault."""
    readings = {name: values.copy() for name, values in record.readings.items()}
    for values in readings.values():
        known = np.flatnonzero(np.isfinite(values))
        values[known[1:][-1:]] = np.nan
    return replace(record, readings=readings)
