"""Predictions held against readings, window by window: the conflict and confirmation sets of a rig."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bgdiag.arrays import Bools, Floats
from bgdiag.diagnosis import focusing
from bgdiag.diagnosis.fault_model import MARGIN, FaultModel
from bgdiag.estimation.fit import Fit
from bgdiag.estimation.glr import Scan
from bgdiag.estimation.quadratic import Quadratic
from bgdiag.network.bits import bit_set, members
from bgdiag.network.continuous import Mode
from bgdiag.results.diagnosis import Check, Span

_ABSURD_FACTOR = 100  # a part that would have to change by more than this has no say in a prediction


@dataclass(frozen=True)
class Outcome:
    """One check. A conflict stands only if no allowed assumption removes it."""

    sensors: tuple[str, ...]
    conflict: Bools  # by window
    strength: float  # of the conflict, as a chi-square
    intermittent: bool
    showing: Mapping[str, Mapping[Mode, Floats]]  # by part: products of unit faults' effects, window by window
    bounds: Floats  # of the windows, in seconds

    def shows(self, part: str, mode: Mode, windows: Bools) -> float:
        """The chi-square that a fault of unit size in these windows would give."""
        products = self.showing.get(part, {}).get(mode)
        return 0.0 if products is None else max(float(products[np.ix_(windows, windows)].sum()), 0.0)


def check(healthy: Fit, fault_model: FaultModel, *, share: float = 1.0) -> Outcome:
    """`share` is this check's share of the false-alarm rate for a misfit that no fault explains."""
    likelihood, grid = healthy.likelihood, healthy.sums.edges
    scan = Scan(Quadratic(healthy), likelihood.modes)
    conflict, strength, intermittent = np.zeros(len(likelihood.windows) - 1, bool), 0.0, False
    leaders = scan.leaders(healthy.cost - fault_model.least_threshold, 1, lambda gain: MARGIN)
    best = min(leaders, key=fault_model.score, default=None)
    if best is not None:
        gain, shape = healthy.cost - best.cost, best.change.shape
        if gain > fault_model.threshold([best.change]) * healthy.overdispersion_after(gain):
            conflict, strength = shape.over(likelihood.windows, likelihood.clock) > 0, scan.relaxed_gain(best.change)
            intermittent = shape.course == "intermittent"
    for first, last in () if conflict.any() else healthy.misfits(fault_model.rate * share).values():
        conflict[first:last], strength = True, max(healthy.excess)
    starts = np.searchsorted(grid, likelihood.windows[:-1])
    showing: dict[str, dict[Mode, Floats]] = {part: {} for part in likelihood.network.parts}
    for (part, mode), products in zip(scan.modes, scan.hessians, strict=True):
        showing[part][mode] = np.add.reduceat(
            np.add.reduceat(products, starts), starts, axis=1
        ) / healthy.overdispersion_after(strength)
    strength /= healthy.overdispersion_after(strength)
    return Outcome(
        tuple(likelihood.sensors), conflict, strength, intermittent, showing, likelihood.clock[likelihood.windows]
    )


class Sets:
    """The checks as Roos's sets of (part, window)."""

    def __init__(self, outcomes: Sequence[Outcome], fault_model: FaultModel, nominal: Mapping[str, float]) -> None:
        self._outcomes, self._nominal = outcomes, nominal
        self._names = list(dict.fromkeys(part for outcome in outcomes for part in outcome.showing))
        self._number = {name: number for number, name in enumerate(self._names)}
        self._conflicts = [outcome for outcome in outcomes if outcome.conflict.any()]
        self._strongest = {part: o for o in sorted(self._conflicts, key=lambda o: o.strength) for part in o.showing}
        self._clear = (
            math.sqrt(fault_model.least_threshold + MARGIN) + 4
        ) ** 2  # so plain that noise cannot have hidden it
        self._confirmed = [self._mask_free(outcome) for outcome in outcomes]

    def focuses(self, rule: int, intermittent: bool) -> list[list[str]]:
        conflicts = []
        for outcome in self._conflicts:
            focused = [part for part in outcome.showing if self._needed(outcome, part)]
            conflicts.append(focusing.Conflict(*(self._timed(p, outcome.conflict) for p in (focused, outcome.showing))))
        confirmations = []
        for outcome, parts in zip(self._outcomes, self._confirmed, strict=True):
            if rule > 2 or not outcome.conflict.any():  # the first two rules know no time
                timed: dict[int, int] = {}
                for part, windows in parts.items():
                    timed |= {w: timed.get(w, 0) | bits for w, bits in self._timed([part], windows).items()}
                confirmations.append(timed)
        intermittent = intermittent or any(outcome.intermittent for outcome in self._conflicts)
        found = focusing.focus(conflicts, confirmations, rule=rule, intermittent=intermittent)
        return [[self._names[number] for number in members(focus)] for focus in found]

    def checks(self) -> list[Check]:
        """Those of single sensors."""
        return [
            Check(
                sensor=outcome.sensors[0],
                parts=tuple(outcome.showing),
                conflicts=_spans(outcome.conflict, outcome.bounds),
                confirmations=_spans(~outcome.conflict, outcome.bounds),
                clears=() if outcome.conflict.any() else tuple(parts),
            )
            for outcome, parts in zip(self._outcomes, self._confirmed, strict=True)
            if len(outcome.sensors) == 1
        ]

    def _timed(self, parts: Sequence[str] | Mapping[str, object], windows: Bools) -> dict[int, int]:
        return dict.fromkeys(np.flatnonzero(windows).tolist(), bit_set(self._number[part] for part in parts))

    def _needed(self, outcome: Outcome, part: str) -> dict[Mode, float]:
        """The squared size that each way to fail would need to give this conflict, if it can."""
        sizes = {}
        for mode in outcome.showing[part]:
            shown = outcome.shows(part, mode, outcome.conflict)
            most = (_ABSURD_FACTOR * self._nominal[mode.parameter]) ** 2 if mode.kind == "scale" else math.inf
            if shown > 0 and outcome.strength / shown < most:
                sizes[mode] = outcome.strength / shown
        return sizes

    def _mask_free(self, outcome: Outcome) -> dict[str, Bools]:
        """The parts whose fault would have shown here, were it the cause of their conflict; and in which windows."""
        cleared = {}
        for part in outcome.showing:
            if (conflict := self._strongest.get(part)) is not None and conflict is not outcome:
                windows, sizes = conflict.conflict & ~outcome.conflict, self._needed(conflict, part)
                if sizes and all(size * outcome.shows(part, m, windows) > self._clear for m, size in sizes.items()):
                    cleared[part] = windows
        return cleared


def _spans(windows: Bools, bounds: Floats) -> tuple[Span, ...]:
    edges = bounds[np.flatnonzero(np.diff(windows, prepend=False, append=False))].tolist()
    return tuple(zip(edges[::2], edges[1::2], strict=True))
