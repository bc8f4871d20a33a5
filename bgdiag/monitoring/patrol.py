"""The lookouts of a whole rig: one for a small rig, and for a large one one at each sensor and at each conflict."""

from collections.abc import Collection
from dataclasses import dataclass

from bgdiag.diagnosis.fault_model import FaultModel
from bgdiag.estimation.fit import Fit
from bgdiag.estimation.submodels import Submodels
from bgdiag.monitoring.lookout import Lookout
from bgdiag.monitoring.memory import Memory
from bgdiag.monitoring.sightings import Review
from bgdiag.record import Record


@dataclass(frozen=True)
class Glance:
    lookouts: dict[Lookout, Fit]
    sentries: dict[Lookout, Fit]
    conflicts: tuple[str, ...]  # the sensors whose sentries are in doubt
    doubtful: bool  # of something that is not known yet


class Patrol:
    def __init__(self, submodels: Submodels, memory: Memory | None) -> None:
        self.submodels = submodels
        self._sentries = (
            {name: Lookout(submodels, r) for name, r in submodels.checks.items()} if submodels.local else {}
        )
        self._lookouts = {} if submodels.local else {submodels.measured: Lookout(submodels, submodels.whole, memory)}

    @property
    def memory(self) -> Memory | None:
        return None if self.submodels.local else self._lookouts[self.submodels.measured].memory

    def glance(self, record: Record, fault_model: FaultModel) -> Glance:
        lookouts = {lookout: lookout.glance(record, fault_model) for lookout in self._lookouts.values()}
        sentries = {name: sentry.glance(record, fault_model) for name, sentry in self._sentries.items()}
        conflicts = tuple(name for name, (_, doubt) in sentries.items() if doubt)
        covered = {name for sensors in self._lookouts for name in sensors}
        return Glance(
            {lookout: fit for lookout, (fit, _) in lookouts.items()},
            {self._sentries[name]: fit for name, (fit, _) in sentries.items()},
            conflicts,
            any(doubt for _, doubt in lookouts.values()) or not covered.issuperset(conflicts),
        )

    def keep(self, glance: Glance) -> None:
        for lookout, fit in (glance.lookouts | glance.sentries).items():
            lookout.keep(fit, fits=not glance.doubtful)

    def review(
        self, record: Record, fault_model: FaultModel, glance: Glance, suspects: Collection[str]
    ) -> list[Review]:
        """`suspects` are the parts of the faults that are still open."""
        submodels = self.submodels
        for sentry, fit in glance.sentries.items():
            sentry.keep(fit)
        if submodels.local:
            near = [name for name, r in submodels.checks.items() if not r.network.parts.keys().isdisjoint(suspects)]
            around = {
                tuple(submodel.network.sensors): submodel for submodel in submodels.around([*glance.conflicts, *near])
            }
            kept = {
                key: old for key, old in self._lookouts.items() if key in around and old.suspects_all_of(around[key])
            }
            self._lookouts = {key: kept.get(key) or Lookout(submodels, r) for key, r in around.items()}
        return [lookout.review(record, fault_model) for lookout in self._lookouts.values()]

    def slide(self, time: float, window: int) -> None:
        for lookout in (*self._sentries.values(), *self._lookouts.values()):
            lookout.slide(time, window)
