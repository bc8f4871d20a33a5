"""Fitted hypotheses as faults that an engineer can read: suspects, probabilities, sizes and onsets."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bgdiag.diagnosis.fault_model import LISTED, FaultModel
from bgdiag.diagnosis.search import Explanation
from bgdiag.estimation.fit import Fit
from bgdiag.estimation.hypothesis import Change
from bgdiag.estimation.least_squares import inverse
from bgdiag.estimation.quadratic import Quadratic
from bgdiag.estimation.units import familiar
from bgdiag.results.diagnosis import Amount, Fault, Size, Suspect
from bgdiag.wording import listing

_ECHO, _ECHO_TICKS = 0.01, 12


@dataclass(frozen=True)
class Candidate:
    """A part that may be behind a fault, with its best fit. `position` is the fault's place in that hypothesis."""

    fit: Fit
    position: int
    probability: float

    @property
    def change(self) -> Change:
        return self.fit.hypothesis.changes[self.position]


@dataclass(frozen=True)
class Ranking:
    fault: Fault
    strength: float  # how much worse the fit would be without it
    candidates: tuple[Candidate, ...]


def rankings(explanation: Explanation, fault_model: FaultModel) -> list[Ranking]:
    """One for each broken part, the strongest first. Several changes of one part are one fault."""
    best, merged = explanation.best, dict[str, Ranking]()
    found = [_ranking(best, i, rivals, fault_model) for i, rivals in enumerate(explanation.rivals)]
    found = [ranking for ranking in found if not any(_echoes(ranking, other) for other in found)]
    for ranking in sorted(found, key=lambda r: -r.strength):
        first = merged.setdefault(ranking.candidates[0].change.part, ranking)
        if first is not ranking:
            other = ranking.fault.suspects[0]
            reason = (
                f"It takes a second change of its {other.parameter} to fit the log; the size is that of the stronger."
            )
            onsets = first.fault.onset, ranking.fault.onset
            earlier = (
                first.fault
                if onsets[0] is None or (onsets[1] is not None and onsets[0] <= onsets[1])
                else ranking.fault
            )
            fault = replace(earlier, suspects=first.fault.suspects, reasons=(reason,))
            merged[other.component] = replace(first, fault=fault)
    return list(merged.values())


def _echoes(weak: Ranking, strong: Ranking) -> bool:
    """Whether a slight change only mends the fit of a strong fault's jump. One that lasts from it on does not."""
    own, jumps = weak.candidates[0].change.shape.jumps, strong.candidates[0].change.shape.jumps
    near = all(any(abs(edge - jump) <= _ECHO_TICKS for jump in (jumps if own[1:] else jumps[1:])) for edge in own)
    return bool(own) and near and weak.strength < _ECHO * strong.strength


def _ranking(best: Fit, i: int, rivals: Sequence[Fit], fault_model: FaultModel) -> Ranking:
    fits = [(best, i), *((rival, -1) for rival in rivals)]
    scores = np.array([fault_model.score(fit, best.caution) for fit, _ in fits])
    weights = np.exp((scores.min() - scores) / 2)
    by_part: dict[str, Candidate] = {}
    for j in np.argsort(scores, kind="stable"):
        new = Candidate(fits[j][0], fits[j][1], float(weights[j] / weights.sum()))
        old = by_part.setdefault(new.change.part, replace(new, probability=0.0))
        by_part[new.change.part] = replace(old, probability=min(old.probability + new.probability, 1.0))
    ordered = sorted(by_part.values(), key=lambda candidate: -candidate.probability)
    listed = [candidate for candidate in ordered if candidate.probability >= LISTED * ordered[0].probability]
    changes, change = best.hypothesis.changes, listed[0].change
    without = Fit.of(best.likelihood, replace(best.hypothesis, changes=changes[:i] + changes[i + 1 :]))
    strength = (Quadratic(without).solve()[1] if math.isfinite(without.cost) else math.inf) - best.cost
    times = [_seconds(best, edge) for edge in change.shape.edges]
    end = [float(best.likelihood.clock[-1])] * (len(times) % 2)
    fault = Fault(
        onset=None if change.shape.course == "constant" else times[0],
        course=change.shape.course,
        suspects=tuple(map(_suspect, listed)),
        episodes=tuple(zip(times[::2], times[1::2] + end, strict=True))
        if change.shape.course == "intermittent"
        else (),
        reasons=_reasons(listed, ordered[len(listed) :], strength, best.caution),
    )
    return Ranking(fault, strength, tuple(listed))


def _seconds(fit: Fit, edge: float) -> float:
    """The time of the first row that shows it."""
    return float(fit.likelihood.clock[min(2 * math.ceil(edge / 2), len(fit.likelihood.clock) - 1)])


def _suspect(candidate: Candidate) -> Suspect:
    fit, change = candidate.fit, candidate.change
    likelihood, mode, quadratic = fit.likelihood, change.mode, Quadratic(fit)
    parameter = likelihood.network.parameters[mode.parameter]
    healthy = float(fit.hypothesis.parameters[likelihood.index[mode.parameter]])
    before, after = parameter.value if change.shape.course == "constant" else healthy, healthy + change.size
    after = 0.0 if mode.kind == "scale" and after * before < 0 else after
    moving = np.zeros(len(quadratic.descent))
    moving[range(len(moving))[quadratic.sizes][candidate.position]] = 1
    if change.shape.course == "constant" and mode.parameter in likelihood.assumed:  # only their sum is seen
        moving[quadratic.assumed.start + likelihood.assumed.index(mode.parameter)] = 1
    spread = math.sqrt(max(float(moving @ inverse(quadratic.hessian) @ moving), 0) * fit.overdispersion)
    unit = parameter.unit
    size = Size(
        (before - unit.offset) / unit.scale, (after - unit.offset) / unit.scale, spread / abs(unit.scale), unit.text
    )
    factor = after / before if mode.kind == "scale" and before else None
    return Suspect(
        change.part, mode.name, factor, candidate.probability, size, assembly(change.part), mean_effect(fit, change)
    )


def assembly(part: str) -> str | None:
    return part.partition(".")[0] if "." in part else None


def mean_effect(fit: Fit, change: Change) -> Amount | None:
    """A leak's mean flow, scaled to the fault's full size."""
    likelihood, variable = fit.likelihood, change.mode.effect
    if variable not in likelihood.network.components or variable is None:
        return None
    values = likelihood.simulate([fit.hypothesis], [variable])[0][:, 0]
    shape = change.shape.over(np.arange(2 * likelihood.rows + 1), likelihood.clock)[::2]
    unit = familiar(change.mode.effect_unit, likelihood.network)
    return Amount(float(np.nansum(abs(values)) / max(shape.sum(), 1) / unit.scale), unit.text)


def _reasons(
    listed: Sequence[Candidate], ruled_out: Sequence[Candidate], strength: float, caution: float
) -> tuple[str, ...]:
    best = listed[0].fit
    reasons = [f"It lowers the chi-square by {_rough(strength)}."] if math.isfinite(strength) else []
    if listed[1:]:
        reasons.append(f"This log cannot tell {listing([candidate.change.part for candidate in listed])} apart.")
    if ruled_out:
        runner_up = ruled_out[0]
        margin = min(runner_up.fit.cost, Quadratic(runner_up.fit).solve()[1]) - best.cost
        verdict = f"fits worse by {_rough(margin)}" if margin > 1 else "needs a far less likely fault"
        reasons.append(f"The next best part, {runner_up.change.part}, {verdict}.")
    if caution > 3:
        reasons.append(f"The fit is not down to white noise, so differences count only 1/{caution:.0f} in the odds.")
    return (" ".join(reasons),) if reasons else ()


def _rough(chi_square: float) -> str:
    return f"{float(f'{chi_square:.2g}'):,.0f}"
