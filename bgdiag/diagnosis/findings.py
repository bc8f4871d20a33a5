"""What is wrong in one submodel: named faults, a fault of no listed kind, or a model that does not fit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from bgdiag.diagnosis.ranking import Ranking, assembly, rankings
from bgdiag.diagnosis.setup import is_far_off
from bgdiag.estimation.fit import Fit
from bgdiag.isolation.fault_model import FaultModel
from bgdiag.isolation.loop import Explanation
from bgdiag.isolation.suspension import suspensions
from bgdiag.kernel.ekf import COUNT
from bgdiag.report import reasons
from bgdiag.results.diagnosis import Fault, Suspect

# Shares of the misfit that faults may leave: and still be named; and be named without asking if a part follows no law.
_LITTLE, _NEXT_TO_NOTHING = 0.1, 0.01
_WORTH_LISTING = 0.01
_MANY = 3  # so many faults at once may as well be one of no listed kind


@dataclass(frozen=True)
class Finding:
    """The faults of one submodel, and what they leave unexplained."""

    rankings: tuple[Ranking, ...]
    fit: Fit
    misfit: tuple[str, ...] = ()  # the sensors that no listed fault mode brings down to their noise
    free: tuple[str, ...] = ()  # the parts of which one would account for that, by following no law
    far_off: bool = False  # the faults leave not noise, but a good part of the readings themselves

    @property
    def fits(self) -> bool:
        return not (self.misfit or self.free)

    @property
    def reason(self) -> str | None:
        if self.far_off:
            return reasons.far_off(self.misfit)
        named = any(ranking.candidates for ranking in self.rankings)
        calibrated = self.fit.likelihood.network.calibrated
        return None if self.fits else reasons.misfit(self.misfit, self.free, named=named, calibrated=calibrated)


def finding(explanation: Explanation, fault_model: FaultModel) -> Finding:
    """Name the faults if they explain nearly all of the misfit, or if the model is calibrated.

    Otherwise ask, by constraint suspension, whether one part that follows no law at all explains the log.
    """
    healthy, best = explanation.healthy, explanation.best
    named, misfit = tuple(rankings(explanation, fault_model)), tuple(best.misfits(fault_model.rate))
    noise = best.by_window[..., COUNT].sum()
    left = (best.cost - noise) / (healthy.cost - noise) if named and misfit else float(bool(misfit))
    # A calibrated model has learnt its errors on the healthy rig only, so it may misjudge what a listed fault does.
    calibrated = healthy.likelihood.network.calibrated
    cleared = {part for check in explanation.checks for part in check.clears}
    focus = [part for focus in explanation.focuses for part in focus if part not in cleared]
    focus = focus or list(healthy.likelihood.network.parts)
    if calibrated and named and misfit:
        return Finding((_doubted(named[0], named, focus), *named[1:]), best, misfit)
    if named and misfit and (calibrated or left < _LITTLE) and is_far_off(best):
        return Finding((_doubted(named[0], named, focus), *named[1:]), best, misfit, far_off=True)
    if (left < _NEXT_TO_NOTHING and len(named) < _MANY) or (calibrated and named):
        return Finding(named, best, misfit)
    blamed = [ranking.fault.suspects[0].component for ranking in named]
    free = suspensions(healthy, [*blamed, *focus] if misfit else blamed, fault_model, explanation.options)
    simplest = min(free.values(), key=lambda rest: (len(rest.rivals), rest.best.cost), default=None)
    mostly = left < _LITTLE
    if simplest is None or (mostly and simplest.rivals and len(simplest.rivals) + 1 >= len(named)):
        return Finding(named, best, misfit) if mostly else Finding(_unknown(focus, explanation), healthy, misfit)
    beside = rankings(simplest, fault_model)
    listed = {suspect.component for ranking in beside for suspect in ranking.fault.suspects}
    parts = [part for part, rest in free.items() if len(rest.rivals) == len(simplest.rivals) and part not in listed]
    if mostly and blamed[0] in parts and not blamed[1:]:
        return Finding(named, best, misfit)
    unknown = _unknown([*(blamed[:1] if mostly and not beside else ()), *parts], explanation, focus * calibrated)
    return Finding((*unknown, *beside), simplest.best if beside else healthy, misfit, tuple(parts))


def _doubted(ranking: Ranking, named: Sequence[Ranking], focus: Sequence[str]) -> Ranking:
    """The ranking with the rest of the focus as further suspects, which may have failed in no listed mode."""
    listed, suspects = {s.component for each in named for s in each.fault.suspects}, ranking.fault.suspects
    rest = [part for part in dict.fromkeys(focus) if part not in listed]
    each = min((1 - sum(s.probability for s in suspects)) / max(len(rest), 1), suspects[-1].probability)
    others = (Suspect(part, "unknown", None, each, assembly=assembly(part)) for part in rest if each >= _WORTH_LISTING)
    return replace(ranking, fault=replace(ranking.fault, suspects=(*suspects, *others)))


def _unknown(parts: Sequence[str], explanation: Explanation, others: Sequence[str] = ()) -> tuple[Ranking, ...]:
    """A fault of no listed kind. It is dated by the checks, and its suspects have only their priors.

    The `others` are together half as likely as the parts.
    """
    likelihood = explanation.healthy.likelihood
    priors = {name: likelihood.network.parts[name].prior for name in parts}
    rest = [name for name in dict.fromkeys(others) if name not in priors]
    priors |= dict.fromkeys(rest, sum(priors.values()) / 2 / max(len(rest), 1))
    total = (sum(priors.values()) or 1.0) * (2 if explanation.exhausted else 1)  # half is for what was never tried
    suspects = [Suspect(name, "unknown", None, priors[name] / total, assembly=assembly(name)) for name in priors]
    ordered = tuple(sorted(suspects, key=lambda suspect: -suspect.probability))
    onset = min((start for check in explanation.checks for start, _ in check.conflicts), default=explanation.since)
    fault = (
        Fault(None, "constant", ordered) if onset in (None, likelihood.clock[0]) else Fault(onset, "abrupt", ordered)
    )
    return (Ranking(fault, math.inf, ()),) if ordered else ()
