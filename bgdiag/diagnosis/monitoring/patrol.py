"""The lookouts of a whole rig: one for a small rig, and for a large one one at each sensor and at each conflict."""

from collections.abc import Collection
from dataclasses import dataclass

from bgdiag.diagnosis.continuous.regions import Regions
from bgdiag.diagnosis.continuous.scoring import Scoring
from bgdiag.diagnosis.continuous.trial import Trial
from bgdiag.diagnosis.monitoring.lookout import Lookout
from bgdiag.diagnosis.monitoring.memory import Memory
from bgdiag.diagnosis.monitoring.sightings import Review
from bgdiag.record import Record


@dataclass(frozen=True)
class Glance:
    lookouts: dict[Lookout, Trial]
    sentries: dict[Lookout, Trial]
    conflicts: tuple[str, ...]  # the sensors whose sentries are in doubt
    doubtful: bool  # of something that is not known yet


class Patrol:
    def __init__(self, regions: Regions, memory: Memory | None) -> None:
        self.regions = regions
        self._sentries = {name: Lookout(regions, r) for name, r in regions.checks.items()} if regions.local else {}
        self._lookouts = {} if regions.local else {regions.measured: Lookout(regions, regions.whole, memory)}

    @property
    def memory(self) -> Memory | None:
        return None if self.regions.local else self._lookouts[self.regions.measured].memory

    def glance(self, record: Record, scoring: Scoring) -> Glance:
        lookouts = {lookout: lookout.glance(record, scoring) for lookout in self._lookouts.values()}
        sentries = {name: sentry.glance(record, scoring) for name, sentry in self._sentries.items()}
        conflicts = tuple(name for name, (_, doubt) in sentries.items() if doubt)
        covered = {name for sensors in self._lookouts for name in sensors}
        return Glance(
            {lookout: trial for lookout, (trial, _) in lookouts.items()},
            {self._sentries[name]: trial for name, (trial, _) in sentries.items()},
            conflicts,
            any(doubt for _, doubt in lookouts.values()) or not covered.issuperset(conflicts),
        )

    def keep(self, glance: Glance) -> None:
        for lookout, trial in (glance.lookouts | glance.sentries).items():
            lookout.keep(trial, fits=not glance.doubtful)

    def review(self, record: Record, scoring: Scoring, glance: Glance, suspects: Collection[str]) -> list[Review]:
        """`suspects` are the parts of the faults that are still open."""
        regions = self.regions
        for sentry, trial in glance.sentries.items():
            sentry.keep(trial)
        if regions.local:
            near = [name for name, r in regions.checks.items() if not r.network.parts.keys().isdisjoint(suspects)]
            around = {tuple(region.network.sensors): region for region in regions.around([*glance.conflicts, *near])}
            kept = {
                key: old for key, old in self._lookouts.items() if key in around and old.suspects_all_of(around[key])
            }
            self._lookouts = {key: kept.get(key) or Lookout(regions, r) for key, r in around.items()}
        return [lookout.review(record, scoring) for lookout in self._lookouts.values()]

    def slide(self, time: float, window: int) -> None:
        for lookout in (*self._sentries.values(), *self._lookouts.values()):
            lookout.slide(time, window)
