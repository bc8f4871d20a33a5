"""The faults that one window shows, and whether each is there at its end."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

from bgdiag.diagnosis.fault_model import FaultModel
from bgdiag.diagnosis.findings import finding
from bgdiag.diagnosis.ranking import Ranking
from bgdiag.diagnosis.search import Explanation
from bgdiag.estimation.fit import Fit
from bgdiag.estimation.hypothesis import Change, Shape
from bgdiag.estimation.quadratic import Quadratic
from bgdiag.monitoring.carrying import is_on_at_end
from bgdiag.results.diagnosis import Check, Fault, Suspect

RESTORED = 0.3  # a fault of which less than this share is left has gone
_ROWS_TO_GO = 6  # in fewer, the start of a second fault can pass for the end of the first
_YOUNG = 32  # rows


@dataclass(frozen=True)
class Cause:
    """The change that fits a fault best."""

    part: str
    mode: str
    size: float


@dataclass(frozen=True)
class Sighting:
    fault: Fault
    present: bool | None = True  # at the window's end; None while it is not yet sure that it came or went
    cause: Cause | None = None  # None for a fault of no listed kind
    fits: bool = True


@dataclass(frozen=True)
class Review:
    """Of one submodel."""

    fit: Fit
    fault_model: FaultModel
    sightings: tuple[Sighting, ...]

    @classmethod
    def of(cls, explanation: Explanation, fault_model: FaultModel) -> "Review":
        healthy, best = explanation.healthy, explanation.best
        bounds = healthy.likelihood.clock[healthy.likelihood.windows].tolist()
        misfits = healthy.misfits(fault_model.rate).items()
        checks = [Check(sensor, (), ((bounds[first], bounds[last]),)) for sensor, (first, last) in misfits]
        found = finding(explanation, fault_model, (), checks)
        sightings = [_sighting(ranking, fault_model) for ranking in found.rankings]
        if not found.fits:
            sightings = sightings or [Sighting(Fault(None, "constant", ()))]
            reasons = (found.reason,) if found.reason else ()
            sightings = [replace(s, fits=False, fault=replace(s.fault, reasons=reasons)) for s in sightings]
        return cls(best, fault_model, tuple(sightings))

    @property
    def fits(self) -> bool:
        return all(sighting.fits for sighting in self.sightings)

    def covers(self, fault: Fault) -> bool:
        return not fault.suspects or fault.suspects[0].component in self.fit.likelihood.network.parts

    def refutes(self, cause: Cause | None) -> bool:
        """Whether the window shows that a fault is not there. Not to see it is not enough: its valve may be shut."""
        if cause is None or not self.fits:
            return self.fits
        modes, changes = self.fit.likelihood.network.parts[cause.part].modes, self.fit.hypothesis.changes
        if (mode := next((mode for mode in modes if mode.name == cause.mode), None)) is None:
            return False
        with_it = (*changes, Change(cause.part, mode, Shape(), cause.size))
        return _is_far_worse(self.fit, with_it, self.fault_model, held=len(changes))


def may_be_noise(fit: Fit) -> bool:
    """Whether all its faults are new, and one comes and goes within a few rows. Such faults fit anything."""
    since, shapes = 2 * (fit.likelihood.rows - _YOUNG), [change.shape for change in fit.hypothesis.changes]
    flickers = [any(b > since and b - a < 2 * _ROWS_TO_GO for a, b in pairwise(shape.jumps)) for shape in shapes]
    return any(flickers) and all(f or shape.edges[0] > since for f, shape in zip(flickers, shapes, strict=True))


def is_sure_of_last_edge(fit: Fit, i: int, fault_model: FaultModel) -> bool:
    """That a fault has gone or come back needs as much evidence as an alarm."""
    changes = list(fit.hypothesis.changes)
    if changes[i].shape.course != "intermittent":
        return True
    if not is_on_at_end(changes[i]) and changes[i].shape.edges[-1] > 2 * (fit.likelihood.rows - _ROWS_TO_GO):
        return False
    changes[i] = replace(changes[i], shape=replace(changes[i].shape, edges=changes[i].shape.edges[:-1]))
    return _is_far_worse(fit, changes, fault_model)


def _is_far_worse(fit: Fit, changes: Sequence[Change], fault_model: FaultModel, held: int | None = None) -> bool:
    """With these faults instead, and all else fitted again but the size of the one that is `held`."""
    other = Fit.of(fit.likelihood, replace(fit.hypothesis, changes=tuple(changes)))
    if not math.isfinite(other.cost):
        return True
    quadratic = Quadratic(other)
    if held is not None:
        quadratic.lower[quadratic.sizes.start + held] = quadratic.upper[quadratic.sizes.start + held] = 0
    return quadratic.solve()[1] - fit.cost > fault_model.least_threshold * fit.overdispersion


def _sighting(ranking: Ranking, fault_model: FaultModel) -> Sighting:
    """Several changes of one parameter add up, as where wear has begun before the window and goes on in it."""
    fault = ranking.fault
    if not ranking.candidates:
        return Sighting(fault)
    fit, best = ranking.candidates[0].fit, ranking.candidates[0].change
    own = {i: change for i, change in enumerate(fit.hypothesis.changes) if change.part == best.part}
    on = [change for change in own.values() if is_on_at_end(change)]
    net = sum(change.size for change in on if change.mode == best.mode)
    present = any(change.mode != best.mode for change in on) or (bool(on) and abs(net) >= RESTORED * abs(best.size))
    size = net if present and net else best.size
    if (first := fault.suspects[0]).size and size != best.size:
        after = (
            first.size.after + (size - best.size) / fit.likelihood.network.parameters[best.mode.parameter].unit.scale
        )
        fault = replace(fault, suspects=(resized(first, after=after), *fault.suspects[1:]))
    cause = Cause(best.part, best.mode.name, size)
    return Sighting(fault, present if all(is_sure_of_last_edge(fit, i, fault_model) for i in own) else None, cause)


def resized(suspect: Suspect, **values: Any) -> Suspect:
    """With another value `before` or `after`, and the factor that follows."""
    if suspect.size is None:
        return suspect
    size = replace(suspect.size, **values)
    factor = max(size.after / size.before, 0.0) if suspect.factor is not None and size.before else None
    return replace(suspect, size=size, factor=factor)
