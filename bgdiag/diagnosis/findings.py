"""What is wrong in one submodel: named faults, a fault of no listed kind, or a model that does not fit."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from bgdiag.diagnosis.fault_model import FaultModel
from bgdiag.diagnosis.ranking import Ranking, assembly, rankings
from bgdiag.diagnosis.search import Explanation
from bgdiag.diagnosis.suspension import faults_beside, parts_that_suffice
from bgdiag.estimation.fit import Fit
from bgdiag.kernel.ekf import COUNT
from bgdiag.results.diagnosis import Check, Fault, Suspect
from bgdiag.wording import listing

_MOSTLY = 0.9  # faults that explain this share of the misfit are named, though some of it is left
_MOST_SUSPENDED = 24
_CALIBRATE = "If this run is healthy, the model is too exact for the rig: fit it with `bgdiag calibrate`."


@dataclass(frozen=True)
class Finding:
    rankings: tuple[Ranking, ...]
    fit: Fit
    fits: bool = True
    reason: str | None = None


def finding(
    explanation: Explanation, fault_model: FaultModel, focus: Sequence[str], checks: Sequence[Check]
) -> Finding:
    """`focus` holds the parts that the focusing rules leave in this submodel."""
    healthy, best = explanation.healthy, explanation.best
    named, misfits = tuple(rankings(explanation, fault_model)), list(best.misfits(fault_model.rate))
    if not misfits and len(named) < 3:
        return Finding(named, best)
    blamed = [ranking.fault.suspects[0].component for ranking in named]
    parts = list(dict.fromkeys([*blamed, *focus, *healthy.likelihood.network.parts]))
    sufficient = parts_that_suffice(healthy, parts[:_MOST_SUSPENDED], fault_model.rate)
    # A slow fault elsewhere is no misfit, and must not be lost behind a part that is left free.
    rest = {part: faults_beside(healthy, part, fault_model) for part in sufficient or blamed}
    sufficient = [part for part in sufficient if not ((found := rest.get(part)) and found.rivals)]
    if not sufficient and (mixed := _mixed(healthy, rest, math.inf if misfits else len(named), fault_model, checks)):
        return mixed
    noise = best.by_window[..., COUNT].sum()
    mostly = bool(named) and best.cost - noise < (1 - _MOSTLY) * (healthy.cost - noise)
    if not misfits and not set(sufficient) & set(blamed):
        return Finding(named, best)
    if mostly and (not sufficient or (len(blamed) == 1 and blamed[0] in sufficient)):
        reason = f"{listing(misfits)} still cannot be fitted to the noise: something else differs from the model too."
        return Finding(named, best, False, reason)
    if sufficient:
        reason = (
            f"No listed way to fail fits, but the rest of the rig does if {listing(sufficient, 'or')} is left free."
        )
    else:
        reason = f"The model does not fit {listing(misfits)}, and no part alone explains that."
    suspects = [*(blamed[:1] if mostly else ()), *(sufficient or focus or parts)]
    fault = _unknown(list(dict.fromkeys(suspects)), healthy, checks)
    unknown = (Ranking(fault, math.inf, ()),) if fault.suspects else ()
    return Finding(unknown, healthy, False, f"{reason} {_CALIBRATE}")


def _mixed(
    healthy: Fit,
    rest: Mapping[str, Explanation | None],
    to_beat: float,
    fault_model: FaultModel,
    checks: Sequence[Check],
) -> Finding | None:
    """One fault of no listed kind beside named ones, if that makes fewer faults than `to_beat`."""
    fitting = {part: found for part, found in rest.items() if found and 1 < 1 + len(found.rivals) < to_beat}
    if not fitting:
        return None
    simplest = min(fitting.values(), key=lambda found: (len(found.rivals), found.best.cost))
    named = rankings(simplest, fault_model)
    listed = {suspect.component for ranking in named for suspect in ranking.fault.suspects}
    free = [part for part, found in fitting.items() if len(found.rivals) == len(simplest.rivals) and part not in listed]
    unknown = Ranking(_unknown(free, healthy, checks), math.inf, ())
    reason = f"No listed way to fail fits {listing(free, 'or')}, but the rest of the rig fits if that is left free."
    return Finding((unknown, *named), simplest.best, False, reason)


def _unknown(parts: Sequence[str], healthy: Fit, checks: Sequence[Check]) -> Fault:
    priors = {name: healthy.likelihood.network.parts[name].prior for name in parts}
    total = sum(priors.values()) or 1.0
    suspects = [
        Suspect(name, "unknown", None, prior / total, assembly=assembly(name)) for name, prior in priors.items()
    ]
    spans = [span for check in checks if check.sensor in healthy.likelihood.sensors for span in check.conflicts]
    onset = min((start for start, _ in spans), default=None)
    ordered = tuple(sorted(suspects, key=lambda suspect: -suspect.probability))
    return (
        Fault(None, "constant", ordered)
        if onset in (None, healthy.likelihood.clock[0])
        else Fault(onset, "abrupt", ordered)
    )
