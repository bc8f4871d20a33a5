"""The faults that one window shows, and whether each is there at its end."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

from bgdiag.diagnosis.continuous.explaining import Explanation
from bgdiag.diagnosis.continuous.findings import finding
from bgdiag.diagnosis.continuous.hypothesis import Change, Shape
from bgdiag.diagnosis.continuous.quadratic import Quadratic
from bgdiag.diagnosis.continuous.ranking import Ranking
from bgdiag.diagnosis.continuous.scoring import Scoring
from bgdiag.diagnosis.continuous.trial import Trial
from bgdiag.diagnosis.monitoring.carrying import is_on_at_end
from bgdiag.diagnosis.result import Check, Fault, Suspect

RESTORED = 0.3  # a fault of which less than this share is left has gone
_ROWS_TO_GO = 6  # in fewer, the start of a second fault can pass for the end of the first
_YOUNG = 32  # rows


@dataclass(frozen=True)
class Cause:
    """The change that fits a fault best. `mode` is its place among the part's modes."""

    part: str
    mode: int
    size: float


@dataclass(frozen=True)
class Sighting:
    fault: Fault
    present: bool | None = True  # at the window's end; None while it is not yet sure that it came or went
    cause: Cause | None = None  # None for a fault of no listed kind
    fits: bool = True


@dataclass(frozen=True)
class Review:
    """Of one region."""

    trial: Trial
    scoring: Scoring
    sightings: tuple[Sighting, ...]

    @classmethod
    def of(cls, explanation: Explanation, scoring: Scoring) -> "Review":
        healthy, best = explanation.healthy, explanation.best
        bounds = healthy.problem.clock[healthy.problem.windows].tolist()
        misfits = healthy.misfits(scoring.rate).items()
        checks = [Check(sensor, (), ((bounds[first], bounds[last]),)) for sensor, (first, last) in misfits]
        found = finding(explanation, scoring, (), checks)
        sightings = [_sighting(ranking, scoring) for ranking in found.rankings]
        if not found.fits:
            sightings = sightings or [Sighting(Fault(None, "constant", ()))]
            reasons = (found.reason,) if found.reason else ()
            sightings = [replace(s, fits=False, fault=replace(s.fault, reasons=reasons)) for s in sightings]
        return cls(best, scoring, tuple(sightings))

    @property
    def fits(self) -> bool:
        return all(sighting.fits for sighting in self.sightings)

    def covers(self, fault: Fault) -> bool:
        return not fault.suspects or fault.suspects[0].component in self.trial.problem.network.parts

    def refutes(self, cause: Cause | None) -> bool:
        """Whether the window shows that a fault is not there. Not to see it is not enough: its valve may be shut."""
        if cause is None or not self.fits:
            return self.fits
        modes, changes = self.trial.problem.network.parts[cause.part].modes, self.trial.hypothesis.changes
        if cause.mode >= len(modes):
            return False
        with_it = (*changes, Change(cause.part, modes[cause.mode], Shape(), cause.size))
        return _is_far_worse(self.trial, with_it, self.scoring, held=len(changes))


def may_be_noise(trial: Trial) -> bool:
    """Whether all its faults are new, and one comes and goes within a few rows. Such faults fit anything."""
    since, shapes = 2 * (trial.problem.rows - _YOUNG), [change.shape for change in trial.hypothesis.changes]
    flickers = [any(b > since and b - a < 2 * _ROWS_TO_GO for a, b in pairwise(shape.jumps)) for shape in shapes]
    return any(flickers) and all(f or shape.edges[0] > since for f, shape in zip(flickers, shapes, strict=True))


def is_sure_of_last_edge(trial: Trial, i: int, scoring: Scoring) -> bool:
    """That a fault has gone or come back needs as much evidence as an alarm."""
    changes = list(trial.hypothesis.changes)
    if changes[i].shape.course != "intermittent":
        return True
    if not is_on_at_end(changes[i]) and changes[i].shape.edges[-1] > 2 * (trial.problem.rows - _ROWS_TO_GO):
        return False
    changes[i] = replace(changes[i], shape=replace(changes[i].shape, edges=changes[i].shape.edges[:-1]))
    return _is_far_worse(trial, changes, scoring)


def _is_far_worse(trial: Trial, changes: Sequence[Change], scoring: Scoring, held: int | None = None) -> bool:
    """With these faults instead, and all else fitted again but the size of the one that is `held`."""
    other = Trial.of(trial.problem, replace(trial.hypothesis, changes=tuple(changes)))
    if not math.isfinite(other.cost):
        return True
    quadratic = Quadratic(other)
    if held is not None:
        quadratic.lower[quadratic.sizes.start + held] = quadratic.upper[quadratic.sizes.start + held] = 0
    return quadratic.solve()[1] - trial.cost > scoring.least_price * trial.inflation


def _sighting(ranking: Ranking, scoring: Scoring) -> Sighting:
    """Several changes of one parameter add up, as where wear has begun before the window and goes on in it."""
    fault = ranking.fault
    if not ranking.candidates:
        return Sighting(fault)
    trial, best = ranking.candidates[0].trial, ranking.candidates[0].change
    own = {i: change for i, change in enumerate(trial.hypothesis.changes) if change.part == best.part}
    on = [change for change in own.values() if is_on_at_end(change)]
    net = sum(change.size for change in on if change.mode == best.mode)
    present = any(change.mode != best.mode for change in on) or (bool(on) and abs(net) >= RESTORED * abs(best.size))
    size = net if present and net else best.size
    if (first := fault.suspects[0]).size and size != best.size:
        after = first.size.after + (size - best.size) / trial.problem.network.parameters[best.mode.parameter].unit.scale
        fault = replace(fault, suspects=(resized(first, after=after), *fault.suspects[1:]))
    cause = Cause(best.part, trial.problem.network.parts[best.part].modes.index(best.mode), size)
    return Sighting(fault, present if all(is_sure_of_last_edge(trial, i, scoring) for i in own) else None, cause)


def resized(suspect: Suspect, **values: Any) -> Suspect:
    """With another value `before` or `after`, and the factor that follows."""
    if suspect.size is None:
        return suspect
    size = replace(suspect.size, **values)
    factor = max(size.after / size.before, 0.0) if suspect.factor is not None and size.before else None
    return replace(suspect, size=size, factor=factor)
