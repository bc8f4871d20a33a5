"""A bank of detectors: each refits its submodel to every new window, and tests for a fault that is not yet known."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace

from bgdiag.common.record import Record
from bgdiag.estimation.fit import Fit
from bgdiag.estimation.gauss_newton import fit_healthy, optimise
from bgdiag.estimation.hypothesis import Change, Hypothesis
from bgdiag.estimation.initial_state import first_guess
from bgdiag.estimation.likelihood import ArrivalCost, Likelihood
from bgdiag.estimation.submodels import Submodels
from bgdiag.monitoring.arrival_cost import arrival_cost, continued, from_row, is_steady_until
from bgdiag.monitoring.review import FaultModel, Review, is_doubtful, is_on_at_end, is_sure_of_last_edge, review
from bgdiag.network.cuts import Submodel

_FORGETTING = 8  # windows, after which what was learnt counts for 1/e: a healthy part wanders a little with time


class Detector:
    """Follows one submodel from window to window, with the faults that were last accepted for it."""

    def __init__(self, submodels: Submodels, submodel: Submodel, arrival: ArrivalCost | None = None) -> None:
        self._submodels, self.submodel, self.arrival = submodels, submodel, arrival
        self._fit: Fit | None = None  # the last one that was kept
        self._guess: Hypothesis | None = None  # its hypothesis, from the window's present start
        self._fits = self._isolated = True
        self._unsure: set[str] = set()  # the parts of which the last review could not say if they came or went

    def test(self, record: Record, fault_model: FaultModel) -> tuple[Fit, bool]:
        """Refit the accepted faults to this record. Returns the fit, and whether it calls for a full diagnosis.

        The detector is unchanged until `keep` is called.
        """
        likelihood = self._likelihood(record)
        if self._fit is None or (guess := self._believed(record)) is None:
            fit = fit_healthy(likelihood)
            return fit, is_doubtful(fit, fault_model)
        likelihood = replace(likelihood, precision=self._fit.likelihood.precision)
        if likelihood.rows.bit_length() > self._fit.likelihood.rows.bit_length() and self.arrival is None:
            likelihood = first_guess(likelihood)[0]  # while the window fills, the states' reach grows with it
        fit = optimise(likelihood, guess)
        if not math.isfinite(fit.cost) or is_doubtful(fit, fault_model):
            return fit, True
        switched = [has_switched(old, new) for old, new in zip(guess.changes, fit.hypothesis.changes, strict=True)]
        open_edges = (i for i, change in enumerate(guess.changes) if switched[i] or change.part in self._unsure)
        if any(is_sure_of_last_edge(fit, i, fault_model) for i in open_edges):
            return fit, True
        return Fit.of(likelihood, guess) if any(switched) else fit, False

    def review(self, record: Record, fault_model: FaultModel) -> Review:
        found = review(self._submodels, self._likelihood(record), self._believed(record), fault_model)
        self.keep(found.fit, fits=found.fits)
        self._isolated = all(len(detection.fault.suspects) == 1 for detection in found.detections)
        self._unsure = {d.cause.part for d in found.detections if d.cause and d.present is None}
        return found

    def keep(self, fit: Fit, *, fits: bool = True) -> None:
        self._fit, self._guess, self._fits = (
            (fit, fit.hypothesis, fits) if math.isfinite(fit.cost) else (None, None, fits)
        )

    def slide(self, time: float, window: int) -> None:
        """Drop the rows before this time into the arrival cost.

        The last kept fit must be of the window before it slid.
        """
        if (fit := self._fit) is None:
            return
        row = int(fit.likelihood.record.time.searchsorted(time))
        self._guess = from_row(fit, row) if row < fit.likelihood.rows else None
        before = [change for change in fit.hypothesis.changes if change.shape.edges[0] <= 2 * row]
        if not self._fits or not all(is_steady_until(c, row) and c.mode.kind != "stuck" for c in before):
            self.arrival = None
        elif row and not self._submodels.local and (self._isolated or not before):
            # Rows with a fault that is not isolated are left out: they would be read in favour of its first suspect.
            self.arrival = arrival_cost(fit, row, math.exp(-row / (_FORGETTING * window)))

    def _likelihood(self, record: Record) -> Likelihood:
        return continued(self._submodels.likelihood(self.submodel, record), self.arrival)

    def _believed(self, record: Record) -> Hypothesis | None:
        """The accepted hypothesis, without faults that reach past the last row, as when preprocessing drops rows."""
        guess, end = self._guess, 2 * len(record.time)
        return guess and replace(guess, changes=tuple(c for c in guess.changes if max(c.shape.edges) <= end))


def has_switched(old: Change, new: Change) -> bool:
    """Whether a new fit has a fault come or go. It may have dropped some earlier edges at the same time."""
    before, now = old.shape.edges, new.shape.edges
    later = new.shape.course == "intermittent" and now[-2:-1] > before[-1:]  # a whole further episode or pause
    return later or len(now) > len(before) or is_on_at_end(new) != is_on_at_end(old)


@dataclass(frozen=True)
class Update:
    """The result of one update: each detector's fit to the window, and whether a full diagnosis is called for."""

    record: Record
    fault_model: FaultModel
    fits: dict[Detector, Fit]
    conflicts: tuple[str, ...]  # the sensors whose own checks are in doubt
    doubtful: bool  # of something that is not known yet


class DetectorBank:
    """One detector for a small rig. A large one has one for each sensor's check, and one around each conflict."""

    def __init__(self, submodels: Submodels, arrival: ArrivalCost | None) -> None:
        self.submodels, local = submodels, submodels.local
        self._checks = {name: Detector(submodels, cut) for name, cut in submodels.checks.items()} if local else {}
        self._regions = [] if local else [Detector(submodels, submodels.whole, arrival)]

    def test(self, record: Record, fault_model: FaultModel) -> Update:
        tests = {detector: detector.test(record, fault_model) for detector in (*self._regions, *self._checks.values())}
        conflicts = tuple(name for name, check in self._checks.items() if tests[check][1])
        covered = {name for region in self._regions for name in region.submodel.network.sensors}
        doubtful = any(tests[region][1] for region in self._regions) or not covered.issuperset(conflicts)
        return Update(record, fault_model, {detector: fit for detector, (fit, _) in tests.items()}, conflicts, doubtful)

    def keep(self, update: Update) -> None:
        for detector, fit in update.fits.items():
            detector.keep(fit, fits=not update.doubtful)

    def review(self, update: Update, suspects: Collection[str]) -> list[Review]:
        """Diagnose the window in full, region by region. `suspects` are the parts of the faults that are still open."""
        for check in self._checks.values():
            check.keep(update.fits[check])
        if self.submodels.local:
            near = [name for name, cut in self.submodels.checks.items() if cut.network.parts.keys() & suspects]
            self._regions = [*map(self._detector_of, self.submodels.around([*update.conflicts, *near]))]
        return [region.review(update.record, update.fault_model) for region in self._regions]

    def slide(self, time: float, window: int) -> ArrivalCost | None:
        for detector in (*self._checks.values(), *self._regions):
            detector.slide(time, window)
        return None if self.submodels.local else self._regions[0].arrival

    def _detector_of(self, submodel: Submodel) -> Detector:
        """A detector for the submodel. An old one serves if it has the same sensors and at least the same parts."""
        for old in self._regions:
            had, wanted = old.submodel.network, submodel.network
            if had.sensors.keys() == wanted.sensors.keys() and had.parts.keys() >= wanted.parts.keys():
                return old
        return Detector(self.submodels, submodel)
