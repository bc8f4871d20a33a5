"""The search for the faults that explain a log: add one, try others in its place, drop what is not needed."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from bgdiag.diagnosis.continuous.fitting import fit
from bgdiag.diagnosis.continuous.hypothesis import Change, Hypothesis
from bgdiag.diagnosis.continuous.quadratic import Quadratic
from bgdiag.diagnosis.continuous.scanning import Proposal, Scan
from bgdiag.diagnosis.continuous.scoring import MARGIN, Scoring
from bgdiag.diagnosis.continuous.stuck import stuck_instead, stuck_to_the_end
from bgdiag.diagnosis.continuous.trial import Trial

MOST_FAULTS = 5
_GUESSES = 4  # how many proposals are fitted, on top of the close ones, while none has explained the log
_DOUBT = 0.03  # the share of a fault's whole effect by which linearisation may misjudge a rival
_CLEAN = 2  # an inflation up to this is taken for a right hypothesis that is not quite converged


@dataclass(frozen=True)
class Explanation:
    healthy: Trial
    best: Trial
    rivals: tuple[
        tuple[Trial, ...], ...
    ] = ()  # for each fault, the fits with another in its place, which is their last


def explain(healthy: Trial, scoring: Scoring) -> Explanation:
    search = _Search(scoring)
    best = current = healthy
    # One of two faults can look no better than a poor model, so the search goes one step beyond what it accepts.
    for _ in range(MOST_FAULTS + 2):
        count = len(current.hypothesis.changes)
        if count >= min(MOST_FAULTS, len(best.hypothesis.changes) + 2) or (more := search.extended(current)) is None:
            break
        more = search.polished(more)
        if scoring.score(more) >= scoring.score(current) - 1:
            break
        current = more
        best = current if scoring.beats(current, best) else best
    return Explanation(healthy, best, tuple(search.rivals(best, i) for i in range(len(best.hypothesis.changes))))


def additions(trial: Trial, scoring: Scoring) -> list[Proposal]:
    """The further faults that may be worth their price, the most promising first."""
    limit = trial.cost - scoring.least_price
    found = Scan(Quadratic(trial), trial.problem.modes).proposals(limit + MARGIN / 2)
    found = [p for p in found if scoring.score(p) < scoring.score(trial) + MARGIN / 2]
    gain = max((trial.cost - p.cost for p in found), default=0.0)
    return [*stuck_to_the_end(trial, min(limit, trial.cost - _DOUBT * gain)), *sorted(found, key=scoring.score)]


class _Search:
    def __init__(self, scoring: Scoring) -> None:
        self._scoring = scoring
        self._fits: dict[frozenset[object], Trial] = {}
        self._close: dict[object, list[Change]] = {}  # what looked as good as each fault when it was first added
        self._rivals: dict[tuple[int, int], tuple[Trial, tuple[Trial, ...]]] = {}

    def extended(self, trial: Trial) -> Trial | None:
        proposals, best = additions(trial, self._scoring), None
        stuck = sum(proposal.change.mode.kind == "stuck" for proposal in proposals)
        for proposal in proposals[: stuck + _GUESSES]:
            attempt = self._fit(trial, proposal.hypothesis, best.cost if best else math.inf)
            if math.isfinite(attempt.cost) and (best is None or self._scoring.beats(attempt, best)):
                best, chosen = attempt, proposal
                if best.inflation < _CLEAN and self._scoring.beats(best, trial):
                    break
        if best is not None:
            limit = chosen.cost + MARGIN + _DOUBT * (trial.cost - chosen.cost)
            close = [p.change for p in proposals if p.cost < limit or p.change.mode.kind == "stuck"]
            self._close.update((_key(change), close) for change in close)
        return best

    def polished(self, trial: Trial) -> Trial:
        for _ in range(3 * MOST_FAULTS):
            count = len(trial.hypothesis.changes)
            options = (o for i in range(count) for o in (*self._without(trial, i), *self.rivals(trial, i)))
            better = next((option for option in options if self._scoring.beats(option, trial)), None)
            if better is None:
                break
            trial = better
        return trial

    def rivals(self, trial: Trial, i: int) -> tuple[Trial, ...]:
        """The best first."""
        if (id(trial), i) not in self._rivals:
            found = []
            for hypothesis in self._replacements(trial, i):
                found.append(self._fit(trial, hypothesis, self._scoring.cost_to_match(trial, hypothesis, MARGIN)))
                if trial.inflation > _CLEAN > found[-1].inflation and self._scoring.beats(found[-1], trial):
                    break  # the rest are better judged from there
            found = [_last(rival, trial.hypothesis.changes, i) for rival in found if math.isfinite(rival.cost)]
            found.sort(key=lambda rival: self._scoring.score(rival, trial.inflation))
            self._rivals[id(trial), i] = trial, tuple(found)
        return self._rivals[id(trial), i][1]

    def _replacements(self, trial: Trial, i: int) -> Iterable[Hypothesis]:
        changes = trial.hypothesis.changes
        change, others = changes[i], changes[:i] + changes[i + 1 :]
        found: dict[object, Hypothesis] = {}
        if change.mode.kind != "stuck":
            quadratic = Quadratic(trial, others)
            scan = Scan(quadratic, trial.problem.modes)
            doubt = _DOUBT * max(quadratic.solve()[1] - trial.cost, 0)
            guesses = _GUESSES if trial.inflation > _CLEAN else 0
            proposals = sorted(scan.proposals(start=change.shape), key=self._scoring.score)
            runner_up = next((p for p in proposals if p.change.part != change.part), None)
            for rank, proposal in enumerate(proposals):
                near = self._scoring.cost_to_match(trial, proposal.hypothesis, MARGIN) + doubt
                if proposal.cost < near or rank <= guesses or proposal is runner_up:
                    found.setdefault(_key(proposal.change), proposal.hypothesis)
        for rival in filter(None, [stuck_instead(trial, change), *self._close.get(_key(change), ())]):
            found.setdefault(_key(rival), replace(trial.hypothesis, changes=(*others, rival)))
        found.pop(_key(change), None)
        return found.values()

    def _without(self, trial: Trial, i: int) -> list[Trial]:
        changes = trial.hypothesis.changes
        fewer = replace(trial.hypothesis, changes=changes[:i] + changes[i + 1 :])
        limit = self._scoring.cost_to_match(trial, fewer)
        if not fewer.changes or Quadratic(trial, fewer.changes).solve()[1] > limit + 3 * (limit - trial.cost):
            return []
        return [fit(trial.problem, fewer, to_beat=limit)]

    def _fit(self, near: Trial, hypothesis: Hypothesis, to_beat: float) -> Trial:
        """A set of faults is fitted again only if its last fit was poor and this start is far better."""
        key = frozenset(Counter(map(_key, hypothesis.changes)).items())
        known = self._fits.get(key)
        if known is None or known.inflation > _CLEAN * near.inflation:
            attempt = fit(near.problem, hypothesis, to_beat=to_beat)
            self._fits[key] = attempt if known is None or attempt.cost < known.cost else known
        return self._fits[key]


def _key(change: Change) -> object:
    return change.mode, change.shape.course == "constant"


def _last(rival: Trial, changes: Sequence[Change], i: int) -> Trial:
    """The rival with the fault that takes the place of `changes[i]` at its end."""
    rest = list(rival.hypothesis.changes)
    kept = []
    for change in (*changes[:i], *changes[i + 1 :]):
        if same := next((other for other in rest if other.mode == change.mode), None):
            rest.remove(same)
            kept.append(same)
    return replace(rival, hypothesis=replace(rival.hypothesis, changes=(*kept, *rest)))
