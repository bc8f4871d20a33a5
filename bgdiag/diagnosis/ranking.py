"""Fitted hypotheses as faults that an engineer can read: suspects, probabilities, sizes and onsets."""

import math
from dataclasses import dataclass, replace

import numpy as np

from bgdiag.diagnosis.naming import named
from bgdiag.diagnosis.sizes import in_customary_unit, with_bound, with_operating_point
from bgdiag.estimation.fit import Fit, deviations
from bgdiag.estimation.hypothesis import Change, Hypothesis
from bgdiag.estimation.least_squares import best_step, inverse
from bgdiag.estimation.quadratic import Quadratic
from bgdiag.estimation.units import familiar
from bgdiag.isolation.drift import meters_alike
from bgdiag.isolation.fault_model import RIVAL, FaultModel
from bgdiag.isolation.loop import Explanation
from bgdiag.isolation.odds import Odds
from bgdiag.network.fault_modes import DEAD_BAND, STICTION
from bgdiag.report import reasons
from bgdiag.results.diagnosis import Amount, Evidence, Fault, Size, Suspect

_AS_WELL = 0.05  # of a fault mode's probability: another with more fits as well
_ENDED = 0.9  # of the time from its onset to the log's end: a longer ramp may as well go on


@dataclass(frozen=True)
class Candidate:
    """A part that may be behind a fault, with its best fit. `position` is the fault's place in that hypothesis."""

    fit: Fit
    position: int
    probability: float
    also: tuple[str, ...] = ()  # the part's other fault modes that fit as well

    @property
    def change(self) -> Change:
        return self.fit.hypothesis.changes[self.position]


@dataclass(frozen=True)
class Ranking:
    """One fault as the result reports it, with the fit behind each of its suspects."""

    fault: Fault
    strength: float  # how much worse the fit would be without it
    candidates: tuple[Candidate, ...]


def rankings(explanation: Explanation, fault_model: FaultModel) -> list[Ranking]:
    """One for each broken part, the strongest first. Several changes of one part are one fault."""
    merged = dict[str, Ranking]()
    found = [_ranking(explanation, i, fault_model) for i in range(len(explanation.rivals))]
    for ranking in sorted(found, key=lambda r: -r.strength):
        part = ranking.candidates[0].change.part
        if (first := merged.setdefault(part, ranking)) is not ranking:
            earlier = min(first.fault, ranking.fault, key=lambda f: -math.inf if f.onset is None else f.onset)
            reason = reasons.second_change(ranking.fault.suspects[0].parameter)
            fault = replace(earlier, suspects=first.fault.suspects, reasons=(reason,), evidence=first.fault.evidence)
            merged[part] = replace(first, fault=fault)
    return list(merged.values())


def _ranking(explanation: Explanation, i: int, fault_model: FaultModel) -> Ranking:
    """Turn the best fit and its rivals for the i-th fault into suspects with probabilities."""
    best, rivals, without = explanation.best, explanation.rivals[i], explanation.healthy
    changes, network = best.hypothesis.changes, best.likelihood.network
    if changes[1:]:
        without = Fit.of(best.likelihood, replace(best.hypothesis, changes=changes[:i] + changes[i + 1 :]))
    strength = (Quadratic(without).solve()[1] if math.isfinite(without.cost) else math.inf) - best.cost
    most = min(strength, explanation.healthy.cost - best.cost)
    fits = [(best, i), *((rival, -1) for rival in rivals)]
    serious = [(fit, at) for fit, at in fits if fit.cost - best.cost <= (1 - RIVAL) * max(strength, 0)]
    odds, scores = fault_model.odds(best, most), dict[str, list[tuple[float, Fit, int]]]()
    for fit, at in fits:
        score = fit.cost / best.overdispersion + fault_model.prior(fit.hypothesis.changes)
        scores.setdefault(fit.hypothesis.changes[at].part, []).append((score, fit, at))
    # The prior of a part and of its direction of wear is no evidence, so the fault's own error does not weaken it.
    likeliest = {part: min(found, key=lambda each: each[0]) for part, found in scores.items()}
    wear = {part: fault_model.wear_prior(fit.hypothesis.changes[at]) for part, (_, fit, at) in likeliest.items()}
    priors = {p: math.log(max(network.parts[p].prior, 1e-300)) - wear[p] / 2 for p in network.parts if p in scores}
    totals = {part: 2 * (priors[part] - np.logaddexp.reduce([-s / 2 for s, *_ in scores[part]])) for part in priors}
    leader, rivalling = min(totals, key=totals.__getitem__), {fit.hypothesis.changes[at].part for fit, at in serious}
    logs = {
        p: odds.log_weight(totals[p] - totals[leader]) + priors[p] - priors[leader] for p in priors if p in rivalling
    }
    # None of these: a fault of no listed kind stands level with one that leaves a rival's share of the misfit.
    left = max(best.excess)
    none = odds.log_weight((RIVAL * (most + left) - left) / best.overdispersion)
    if network.calibrated and not changes[1:]:  # an alarm just above its threshold may be the model's error, too
        lead = explanation.healthy.cost - fault_model.break_even(best, without.hypothesis, healthy=explanation.healthy)
        none = np.logaddexp(none, odds.log_weight(max(lead, 0) / best.overdispersion))
    total = np.logaddexp.reduce([*logs.values(), none])
    total = max(total, np.logaddexp.reduce([*logs.values()]) + math.log(2)) if explanation.exhausted else total
    ordered = [_candidate(scores[part], math.exp(logs.get(part, -math.inf) - total), odds) for part in priors]
    ordered.sort(key=lambda candidate: -float(f"{candidate.probability:.3g}"))  # twins stay in the model's order
    least = ordered[0].probability * math.exp(odds.log_weight(odds.listed))
    close = {part for part in logs if totals[part] - totals[leader] < odds.lead_at(_AS_WELL)}  # whatever its prior
    listed = [c for c in ordered if c.probability >= least or c.change.part in close]
    change = listed[0].change
    times = [_seconds(best, edge) for edge in change.shape.edges]
    end = [float(best.likelihood.clock[-1])] * (len(times) % 2)
    episodes = zip(times[::2], times[1::2] + end, strict=True) if change.shape.course == "intermittent" else ()
    ruled_out = (
        (c.change.part, Quadratic(c.fit).solve()[1] - listed[0].fit.cost)
        for c in ordered
        if not any(c is other for other in listed)
    )
    runner_up, margin = next(ruled_out, (None, math.inf))
    evidence = Evidence(_finite(strength), runner_up, _finite(margin))
    onset = None if change.shape.course == "constant" else times[0]
    first, *others = map(_suspect, listed)
    suspects = (with_bound(first, listed[0].fit, listed[0].position, mean_effect), *others)
    levels = _episode_sizes(listed[0])
    beside = reasons.beside(suspects[0], levels, meters_alike(listed[0].fit, listed[0].position))
    against = change.is_against_wear(best.likelihood.network.parameters[change.mode.parameter].value)
    said = (*beside, *[reasons.AGAINST_WEAR] * against)
    fault = Fault(onset, change.shape.course, suspects, tuple(episodes), said, episode_sizes=levels, evidence=evidence)
    if change.shape.course == "gradual" and times[1] - times[0] < _ENDED * (best.likelihood.clock[-1] - times[0]):
        fault = replace(fault, ramp_end=times[1])
    return Ranking(fault, strength, tuple(listed))


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _candidate(fits: list[tuple[float, Fit, int]], probability: float, odds: Odds) -> Candidate:
    """Of one part's scored fits, with the plainer name where two fit alike.

    Where a meter's reading hardly moves, a gain is only a guess at a bias. A dead band wider than all commands is a
    dead part.
    """
    modes = [fit.hypothesis.changes[at].mode for _, fit, at in fits]
    fanciful = (m.parameter.endswith((":gain", ":input_gain")) or m.name in (DEAD_BAND, STICTION) for m in modes)
    guesses = [Odds().lead_at(_AS_WELL) * each for each in fanciful]
    order = np.argsort([score + guess for (score, *_), guess in zip(fits, guesses, strict=True)], kind="stable")
    score, fit, at = fits[order[0]]
    return Candidate(
        fit, at, probability, tuple(modes[j].name for j in order if fits[j][0] < score + odds.lead_at(_AS_WELL))
    )


def _seconds(fit: Fit, edge: float) -> float:
    """The time of the first row that shows it."""
    return float(fit.likelihood.clock[min(2 * math.ceil(edge / 2), len(fit.likelihood.clock) - 1)])


def _episode_sizes(candidate: Candidate) -> tuple[float, ...]:
    likelihood, change = candidate.fit.likelihood, candidate.change
    unit = likelihood.network.parameters[change.mode.parameter].unit
    healthy = candidate.fit.hypothesis.parameters[likelihood.index[change.mode.parameter]] - unit.offset
    return tuple(float(healthy + change.size * level) / unit.scale for level in change.shape.levels)


def _suspect(candidate: Candidate) -> Suspect:
    fit, change = candidate.fit, candidate.change
    likelihood, mode, quadratic = fit.likelihood, change.mode, Quadratic(fit)
    parameter = likelihood.network.parameters[mode.parameter]
    sized = _centred(quadratic) if change.shape.course == "constant" and not mode.switch else fit.hypothesis
    healthy, change = float(sized.parameters[likelihood.index[mode.parameter]]), sized.changes[candidate.position]
    before, after = parameter.value if change.shape.course == "constant" else healthy, healthy + change.size
    after = 0.0 if mode.kind == "scale" and after * before < 0 else after
    moving = np.zeros(len(quadratic.descent))
    moving[range(len(moving))[quadratic.sizes][candidate.position]] = 1
    if change.shape.course == "constant" and mode.parameter in likelihood.assumed:  # only their sum is seen
        moving[quadratic.assumed.start + likelihood.assumed.index(mode.parameter)] = 1
    spread = math.sqrt(max(float(moving @ inverse(quadratic.hessian) @ moving), 0) * fit.overdispersion)
    spread = spread if moving @ quadratic.hessian @ moving > 0 else math.inf  # beyond a kink, all sizes fit alike
    unit = parameter.unit
    size = Size(
        (before - unit.offset) / unit.scale, (after - unit.offset) / unit.scale, spread / abs(unit.scale), unit.text
    )
    factor = after / before if mode.kind == "scale" and before else None
    effect = in_customary_unit(mean_effect(fit, change), fit, change)
    suspect = Suspect(change.part, mode.name, factor, candidate.probability, size, assembly(change.part), effect)
    return with_operating_point(named(suspect, fit, candidate.position, candidate.also), fit, candidate.position)


def _centred(quadratic: Quadratic) -> Hypothesis:
    """A fault from the start trades with other values. Their loose prior guards against false alarms, but a size is
    best judged with the variance that a value has if it lies anywhere within its tolerance: a third of that.
    """
    fit, at = quadratic.fit, np.arange(quadratic.assumed.start, quadratic.assumed.stop)
    hessian, descent, tolerances = quadratic.hessian.copy(), quadratic.descent.copy(), fit.likelihood.tolerances
    hessian[at, at] += 2 / tolerances**2
    descent[at] -= 2 * deviations(fit.likelihood, fit.hypothesis) / tolerances
    step = best_step(hessian, descent, quadratic.lower, quadratic.upper)[0]
    return quadratic.moved(step - quadratic.solve()[0])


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
    inwards = change.mode.inwards and np.nansum(values) < 0
    return Amount((-1 if inwards else 1) * float(np.nansum(abs(values)) / max(shape.sum(), 1) / unit.scale), unit.text)
