"""The diagnosis of one window: the faults that it shows, and whether each is there at its end.

No other module of the monitor calls the diagnosis.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

from bgdiag.common.record import Record
from bgdiag.diagnosis.duty import extrapolated
from bgdiag.diagnosis.examination import Examination
from bgdiag.diagnosis.findings import finding
from bgdiag.diagnosis.flaws import forgiven, loosened
from bgdiag.diagnosis.ranking import Ranking
from bgdiag.estimation.fit import Fit
from bgdiag.estimation.gauss_newton import fit_healthy, optimise
from bgdiag.estimation.hypothesis import Change, Hypothesis, Shape
from bgdiag.estimation.likelihood import Likelihood
from bgdiag.estimation.quadratic import Quadratic
from bgdiag.estimation.submodels import Submodels
from bgdiag.isolation.conflicts import Residual
from bgdiag.isolation.fault_model import FaultModel as FaultModel
from bgdiag.isolation.loop import Explanation, isolate
from bgdiag.isolation.odds import MARGIN
from bgdiag.report.doubts import alarm_beyond
from bgdiag.results.diagnosis import Fault, Suspect
from bgdiag.results.verdict import Doubt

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
class Detection:
    fault: Fault
    present: bool | None = True  # at the window's end; None while it is not yet sure that it came or went
    cause: Cause | None = None  # None for a fault of no listed kind
    fits: bool = True


@dataclass(frozen=True)
class Review:
    """The full diagnosis of one submodel on one window."""

    fit: Fit
    fault_model: FaultModel
    detections: tuple[Detection, ...]
    doubts: tuple[Doubt, ...] = ()

    @property
    def fits(self) -> bool:
        return all(detection.fits for detection in self.detections)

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


def is_doubtful(fit: Fit, fault_model: FaultModel) -> bool:
    """Whether the residuals are too large, or the GLR test (Willsky and Jones, 1976) suggests a further fault."""
    return Residual(fit, fault_model).conflicts


def review(
    submodels: Submodels, likelihood: Likelihood, believed: Hypothesis | None, fault_model: FaultModel
) -> Review:
    """Diagnose the window afresh. The `believed` hypothesis stands unless the new one is better."""
    healthy = fit_healthy(likelihood)
    held = optimise(healthy.likelihood, believed) if believed else healthy
    if not held.hypothesis.changes and held.cost < healthy.cost:
        healthy = held
    explanation = _upheld(isolate(healthy, fault_model, submodels), held, fault_model, submodels)
    if _may_be_noise(explanation.best) and (healthy.misfits(fault_model.rate) or not held.hypothesis.changes):
        explanation = replace(explanation, best=explanation.healthy, rivals=())  # of no listed kind, or none yet
    found = finding(explanation, fault_model)
    if (
        (explanation.rivals or not found.fits)
        and not held.hypothesis.changes
        and (beyond := extrapolated(explanation, fault_model))
    ):
        return Review(healthy, fault_model, (), (alarm_beyond(beyond, [r.fault for r in found.rankings]),))
    detections = [_detection(ranking, fault_model) for ranking in found.rankings]
    if not found.fits:
        reasons = (found.reason,) if found.reason else ()
        detections = detections or [Detection(Fault(None, "constant", ()))]
        detections = [replace(d, fits=False, fault=replace(d.fault, reasons=reasons)) for d in detections]
    return Review(explanation.best, fault_model, tuple(detections))


def _upheld(fresh: Explanation, held: Fit, fault_model: FaultModel, submodels: Submodels) -> Explanation:
    """Choose between the fresh explanation and the held one, with hysteresis.

    A fault is given up only by a margin, so that one at the threshold does not come and go with every row.
    """
    margin = MARGIN if len(fresh.best.hypothesis.changes) < len(held.hypothesis.changes) else -MARGIN
    if not held.hypothesis.changes or not math.isfinite(held.cost) or fault_model.beats(fresh.best, held, margin):
        return fresh
    return isolate(fresh.healthy, fault_model, submodels, believed=held)


def is_on_at_end(change: Change) -> bool:
    return change.shape.course == "gradual" or len(change.shape.edges) % 2 == 1


def _may_be_noise(fit: Fit) -> bool:
    """Whether all its faults are new, and one comes and goes within a few rows. Such faults fit anything."""
    since, shapes = 2 * (fit.likelihood.rows - _YOUNG), [change.shape for change in fit.hypothesis.changes]
    flickers = [any(b > since and b - a < 2 * _ROWS_TO_GO for a, b in pairwise(shape.jumps)) for shape in shapes]
    return any(flickers) and all(f or shape.edges[0] > since for f, shape in zip(flickers, shapes, strict=True))


def is_sure_of_last_edge(fit: Fit, i: int, fault_model: FaultModel) -> bool:
    """Whether the evidence that the fit's fault `i` has last gone or come back is as strong as an alarm needs."""
    changes = list(fit.hypothesis.changes)
    if changes[i].shape.course != "intermittent":
        return True
    if not is_on_at_end(changes[i]) and changes[i].shape.edges[-1] > 2 * (fit.likelihood.rows - _ROWS_TO_GO):
        return False
    changes[i] = replace(changes[i], shape=replace(changes[i].shape, edges=changes[i].shape.edges[:-1]))
    return _is_far_worse(fit, changes, fault_model)


def _is_far_worse(fit: Fit, changes: Sequence[Change], fault_model: FaultModel, held: int | None = None) -> bool:
    """Whether these faults fit significantly worse, with all else refitted but the size of the one that is `held`."""
    other = Fit.of(fit.likelihood, replace(fit.hypothesis, changes=tuple(changes)))
    if not math.isfinite(other.cost):
        return True
    quadratic = Quadratic(other)
    if held is not None:
        quadratic.lower[quadratic.sizes.start + held] = quadratic.upper[quadratic.sizes.start + held] = 0
    return quadratic.solve()[1] - fit.cost > fault_model.least_threshold * fit.overdispersion


def _detection(ranking: Ranking, fault_model: FaultModel) -> Detection:
    """A ranked fault as a detection. Several changes of one parameter add up, as where earlier wear goes on."""
    fault = ranking.fault
    if not ranking.candidates:
        return Detection(fault)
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
    return Detection(fault, present if all(is_sure_of_last_edge(fit, i, fault_model) for i in own) else None, cause)


def resized(suspect: Suspect, **values: Any) -> Suspect:
    """The suspect with another value `before` or `after`, and the factor that follows from it."""
    if suspect.size is None or "reversed" in suspect.also:
        return suspect
    size = replace(suspect.size, **values)
    factor = max(size.after / size.before, 0.0) if suspect.factor is not None and size.before else None
    if (point := suspect.operating_point) and suspect.size.before:
        each = point.healthy / suspect.size.before
        point = replace(point, value=each * size.after, healthy=each * size.before)
    return replace(suspect, size=size, factor=factor, operating_point=point)


@dataclass
class Flaws:
    """What is attributed to the meters and the logger and not to the rig. It is kept from window to window."""

    noise: dict[str, float] = field(default_factory=dict)  # as preprocessing last found them
    limits: dict[str, tuple[float, float]] = field(default_factory=dict)
    loose: tuple[str, ...] = ()  # the inputs that change between rows
    unsure_until: int = 0  # up to this row, what looked like that may still prove to be the start of a fault

    def frozen(self, record: Record, suspects: set[str]) -> Record:
        """The record with the suspects' noise and limits as they were before their alarm.

        Otherwise a sensor that has turned noisy or stuck would pass for healthy, once the window holds nothing else.
        """

        def kept(now: Any, old: Any) -> dict[str, Any]:
            return {n: now[n] for n in now if n not in suspects} | {n: old[n] for n in old if n in suspects}

        notes = tuple(note for note in record.notes if isinstance(note, str) or note.subject not in suspects)
        return replace(
            record, noise=kept(record.noise, self.noise), limits=kept(record.limits, self.limits), notes=notes
        )

    def with_timing(self, submodels: Submodels, record: Record) -> tuple[Submodels, Record]:
        names = tuple(name for name in self.loose if name in record.inputs)
        return loosened(submodels, record, names) if names else (submodels, record)

    def amend(
        self, submodels: Submodels, record: Record, fault_model: FaultModel, believed: Collection[Fit], row: int
    ) -> Record | None:
        """Settle the inputs' timing anew. Returns the record without its glitches, or None if all stays as it is."""
        examination = Examination(*self.with_timing(submodels, record), fault_model)
        found = examination.explanations
        for i, fresh in enumerate(found):  # it may miss what was pieced together row by row, and then blame the logger
            likelihood = fresh.best.likelihood
            for fit in (f for f in believed if f.hypothesis.changes and f.likelihood.sensors == likelihood.sensors):
                if fault_model.beats(held := optimise(likelihood, fit.hypothesis), fresh.best):
                    found[i] = _upheld(fresh, held, fault_model, examination.submodels)
        if self.loose and row < self.unsure_until and not submodels.local:
            strict = Examination(submodels, record, fault_model).explanations
            best = found[0].best if found else examination.healthy[0]
            if strict and fault_model.score(strict[0].best) + MARGIN < fault_model.score(best):
                self.loose, self.unsure_until = (), 0
                return record
        if (lenient := forgiven(examination)) is examination:
            return None
        stated, inputs = submodels.network.inputs, lenient.submodels.network.inputs
        self.loose = tuple(name for name, signal in stated.items() if inputs[name].linear and not signal.linear)
        return lenient.record
