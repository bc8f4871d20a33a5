"""Predictions held against readings, window by window: the conflict and confirmation sets of a rig."""

import math
from bisect import bisect_left
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain

import numpy as np

from bgdiag.common.arrays import Bools, Floats
from bgdiag.estimation.fit import CLEAN, Fit
from bgdiag.estimation.gauss_newton import optimise
from bgdiag.estimation.glr import Proposal, Scan
from bgdiag.estimation.quadratic import Quadratic
from bgdiag.estimation.submodels import Submodels
from bgdiag.isolation import focusing
from bgdiag.isolation.assumptions import Assumption, assumptions
from bgdiag.isolation.fault_model import FaultModel
from bgdiag.isolation.moves import offers
from bgdiag.isolation.odds import MARGIN
from bgdiag.network.bits import bit_set, members
from bgdiag.network.continuous import Mode
from bgdiag.results.diagnosis import Check, Span

_ABSURD_FACTOR = 100  # a part that would have to change by more than this has no say in a prediction
_PLAIN = 0.01  # of a conflict's evidence: less may be only the error of linearising or cutting the rig
_NOISE = 4  # standard deviations by which noise may weaken the evidence for a fault

Member = str | Assumption


@dataclass(frozen=True)
class Residual:
    """The innovations of one check, with its assumptions fitted. This is the one test for whether there is a fault.

    They conflict if they stray further than noise does, or if the signature of some fault mode shows in them: a
    generalised likelihood ratio test (Willsky and Jones, 1976), which sees far smaller faults.
    """

    fit: Fit
    fault_model: FaultModel
    share: float = 1.0  # of the false-alarm rate, for innovations that stray

    @cached_property
    def conflicts(self) -> bool:
        if self._strays:
            return True
        return self.signature is not None and self.fault_model.beats(self.signature, self.fit)

    @cached_property
    def scan(self) -> Scan:
        return Scan(Quadratic(self.fit), self.fit.likelihood.modes)

    @cached_property
    def offers(self) -> list[Proposal]:
        return offers(self.fit, self.fit.likelihood.modes)

    @cached_property
    def extent(self) -> Bools:
        """The windows in which the conflict's cause may be at work. In the others this check is a confirmation."""
        likelihood, signature = self.fit.likelihood, self.signature if self.conflicts else None
        windows = np.zeros(len(likelihood.windows) - 1, bool)
        if signature is not None:
            windows |= signature.change.shape.over(likelihood.windows, likelihood.clock) > 0
        if signature is None or signature.overdispersion > CLEAN:
            for first, last in self._strays.values():
                windows[first:last] = True
        return windows

    @cached_property
    def windows(self) -> Bools:
        """Those that conflict: the extent, from the first window by which no allowed assumption fits any more."""
        windows, signature = self.extent.copy(), self.signature if self.conflicts else None
        if signature is not None and signature.change.mode.switch:
            windows[: np.searchsorted(self.fit.likelihood.windows, signature.change.shape.edges[0], "right") - 1] = 0
        elif signature is not None:
            quadratic = Quadratic(self.fit, (*self.fit.hypothesis.changes, replace(signature.change, size=0.0)))
            ends = np.searchsorted(self.fit.sums.edges, self.fit.likelihood.windows[1:])
            enough = max(MARGIN, _PLAIN * quadratic.evidence(ends[-1]))
            last = np.flatnonzero(windows).max(initial=0)
            windows[: bisect_left(ends, True, hi=last, key=lambda end: quadratic.evidence(end) > enough)] = False
        return windows

    @property
    def cause(self) -> Bools:
        """The windows over which the conflict's cause is sized. A faint one is at work long before it is plain."""
        return self.windows if self._strays else self.extent

    @property
    def intermittent(self) -> bool:
        return self.signature is not None and self.signature.change.shape.course == "intermittent"

    @cached_property
    def strength(self) -> float:
        """The size of the conflict as a chi-square, or zero if there is none."""
        if not self.conflicts or (signature := self.signature) is None:
            return max(self.fit.excess) * self.conflicts
        change = signature.change
        return self.fit.cost - signature.cost if change.mode.switch else self.scan.relaxed_gain(change)

    def shows(self, mode: Mode, windows: Bools) -> float:
        """The chi-square that a fault of unit size in these windows would give."""
        if (products := self._products.get(mode)) is None:
            return 0.0
        on = windows[np.searchsorted(self.fit.likelihood.windows, self.fit.sums.edges[:-1], "right") - 1].astype(float)
        return max(float(on @ products @ on), 0.0)

    @cached_property
    def parts(self) -> dict[str, list[Mode]]:
        return {name: list(part.modes) for name, part in self.fit.likelihood.network.parts.items()}

    @cached_property
    def _products(self) -> dict[Mode, Floats]:
        return {mode: products for (_, mode), products in zip(self.scan.modes, self.scan.hessians, strict=True)}

    @cached_property
    def _strays(self) -> dict[str, tuple[int, int]]:
        return self.fit.misfits(self.fault_model.rate * self.share)

    @cached_property
    def signature(self) -> Proposal | None:
        """The further fault that would explain most, if that is enough for its threshold."""
        fit, fault_model, best = self.fit, self.fault_model, None
        score = fault_model.score(fit)
        for proposal in chain(self.offers, self.scan.ranked(fit.cost - fault_model.least_threshold)):
            if fault_model.score(proposal) < score:
                best, score = proposal, fault_model.score(proposal)
            elif best and not proposal.change.mode.switch and proposal.cost > best.cost + MARGIN:
                break
        return best and replace(best, overdispersion=fit.overdispersion_after(fit.cost - best.cost))


def cut_checks(fit: Fit, submodels: Submodels, fault_model: FaultModel) -> list[Residual]:
    """Each sensor predicted from the others, with the fit's faults put in. A sensor that is stuck predicts no other."""
    likelihood, starts = fit.likelihood, []
    for name in likelihood.sensors if likelihood.sensors[1:] else ():
        if name not in likelihood.noise_model.unchecked:
            cut = submodels.likelihood(submodels.checks[name], likelihood.record)
            cut, guess = replace(cut, hints=likelihood.hints).like(likelihood, fit.hypothesis)
            changes = tuple(change for change in guess.changes if change.part in cut.network.parts)
            if all(change.mode in cut.network.parts[change.part].modes for change in changes):
                starts.append((cut, replace(guess, changes=changes)))
    fits = (optimise(*start) for start in starts)
    return [Residual(each, fault_model, 1 / len(likelihood.sensors)) for each in fits if math.isfinite(each.cost)]


class Sets:
    """The checks as Roos's sets of (part, window), in which assumptions stand like parts.

    The uncut check comes first. A conflict that is slight beside another waits until that one is explained.
    """

    def __init__(self, residuals: Sequence[Residual]) -> None:
        self._residuals = residuals
        least = _PLAIN * max((residual.strength for residual in residuals[1:]), default=0.0)
        plain = (r for r in residuals if r.conflicts and (r.strength >= least or r is residuals[0]))
        self._conflicts = [(residual, assumptions(residual.fit)) for residual in plain]
        parts = (part for residual in residuals for part in residual.parts)
        self._members: list[Member] = list(dict.fromkeys(chain(parts, *(assumed for _, assumed in self._conflicts))))
        self._number = {member: number for number, member in enumerate(self._members)}
        self._strongest_first = sorted((residual for residual, _ in self._conflicts), key=lambda r: -r.strength)
        self._confirmed = [self._mask_free(residual) for residual in residuals]

    def focuses(self, rule: int, intermittent: bool, without: Collection[Member] = ()) -> list[list[Member]]:
        """The focuses that a rule leaves. `without` has the members that were tried and did not explain the log."""
        conflicts = []
        for residual, assumed in self._conflicts:
            sets = ([part for part in residual.parts if _sizes(residual, part)], residual.parts)
            timed = (
                self._timed((m for m in (*parts, *assumed) if m not in without), residual.windows) for parts in sets
            )
            conflicts.append(focusing.Conflict(*timed))
        confirmations = []
        for residual, parts in zip(self._residuals, self._confirmed, strict=True):
            if rule > 2 or not residual.conflicts:  # the first two rules know no time
                confirmation: dict[int, int] = {}
                for part, windows in parts.items():
                    confirmation |= {w: confirmation.get(w, 0) | b for w, b in self._timed([part], windows).items()}
                confirmations.append(confirmation)
        intermittent = intermittent or any(residual.intermittent for residual, _ in self._conflicts)
        found = focusing.focus(conflicts, confirmations, rule=rule, intermittent=intermittent)
        return [[self._members[number] for number in members(focus)] for focus in found]

    def checks(self) -> list[Check]:
        """The checks of single sensors, as the result reports them."""
        pairs = zip(self._residuals, self._confirmed, strict=True)
        return [check_of(r, () if r.conflicts else parts) for r, parts in pairs if len(r.fit.likelihood.sensors) == 1]

    def _timed(self, some: Iterable[Member], windows: Bools) -> dict[int, int]:
        return dict.fromkeys(np.flatnonzero(windows).tolist(), bit_set(self._number[member] for member in some))

    def _mask_free(self, residual: Residual) -> dict[str, Bools]:
        """The parts that this check clears, and in which windows.

        A part is cleared where a fault of the size that its conflict needs would have shown plainly here, and does not.
        """
        plain, cleared = (math.sqrt(residual.fault_model.least_threshold + MARGIN) + _NOISE) ** 2, dict[str, Bools]()
        plain *= residual.fit.overdispersion_after(residual.strength)
        for part in residual.parts:
            taken = np.zeros_like(residual.extent)  # in each window the strongest conflict says how large a fault is
            for conflict in (conflict for conflict in self._strongest_first if part in conflict.parts):
                windows, taken = conflict.cause & ~residual.extent & ~taken, taken | conflict.cause
                sizes = _sizes(conflict, part) if windows.any() else {}
                if sizes and all(size * residual.shows(mode, windows) > plain for mode, size in sizes.items()):
                    cleared[part] = cleared.get(part, False) | windows
        return cleared


def _sizes(residual: Residual, part: str) -> dict[Mode, float]:
    """The squared size that each of a part's fault modes would need to give this conflict, if it can."""
    sizes, parameters = {}, residual.fit.likelihood.network.parameters
    for mode in residual.parts[part]:
        shown = residual.shows(mode, residual.cause)
        most = (_ABSURD_FACTOR * parameters[mode.parameter].value) ** 2 if mode.kind == "scale" else math.inf
        if shown > 0 and residual.strength / shown < most:
            sizes[mode] = residual.strength / shown
    return sizes


def check_of(residual: Residual, clears: Iterable[str] = ()) -> Check:
    """A single sensor's residual as the result reports it, with the parts that it `clears`."""
    likelihood = residual.fit.likelihood
    bounds = likelihood.clock[likelihood.windows]
    return Check(
        sensor=likelihood.sensors[0],
        parts=tuple(residual.parts),
        conflicts=_spans(residual.windows, bounds),
        confirmations=_spans(~residual.windows, bounds),
        clears=tuple(clears),
        given=given(likelihood.network.inputs),
    )


def given(inputs: Mapping[str, object]) -> tuple[str, ...]:
    """The sensors among a submodel's inputs."""
    return tuple(sorted(name.removesuffix(":cut") for name in inputs if name.endswith(":cut")))


def _spans(windows: Bools, bounds: Floats) -> tuple[Span, ...]:
    edges = bounds[np.flatnonzero(np.diff(windows, prepend=False, append=False))].tolist()
    return tuple(zip(edges[::2], edges[1::2], strict=True))
