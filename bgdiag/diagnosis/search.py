"""The search for the faults that explain a log: add one, try others in its place, drop what is not needed."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from bgdiag.diagnosis.fault_model import MARGIN, FaultModel
from bgdiag.diagnosis.hints import with_hints
from bgdiag.diagnosis.moves import as_power, mended
from bgdiag.diagnosis.pairs import pairs
from bgdiag.diagnosis.stuck import stuck_instead, stuck_to_the_end
from bgdiag.estimation.fit import CLEAN, Fit
from bgdiag.estimation.gauss_newton import optimise
from bgdiag.estimation.glr import Proposal, Scan
from bgdiag.estimation.hypothesis import Change, Hypothesis
from bgdiag.estimation.quadratic import Quadratic
from bgdiag.network.continuous import Mode

MOST_FAULTS = 5
_MOST_WORK = 25_000  # about 300 runs over the log: a search that has found no fit by then stops
_MOST_RIVALS = 12  # that are fitted while the misfit is such that nothing can be told apart
_GUESSES = 5  # how many proposals are fitted, on top of the close ones, while none has explained the log
_DOUBT = 0.03  # the share of a fault's whole effect by which linearisation may misjudge a rival
_HOPE = 10  # while further faults may yet explain it, the misfit that is left counts this many times less
_HURRY, _NEARLY_ALL = 2, 20  # so many faults are added at once, if they divide the misfit by this much
_SLACKS = (3e-3, 3e-4)  # of a state's reach, in each row: for a search that follows the readings, and the way back


@dataclass(frozen=True)
class Explanation:
    healthy: Fit
    best: Fit
    # For each fault, the fits with another in its place, which is their last.
    rivals: tuple[tuple[Fit, ...], ...] = ()


def explain(healthy: Fit, fault_model: FaultModel) -> Explanation:
    search = _Search(fault_model, healthy.likelihood.work.blocks + _MOST_WORK)
    healthy, best = search.run(healthy)
    if best.overdispersion > CLEAN and best.misfits(fault_model.rate) and (lead := _by_tracking(healthy, fault_model)):
        again = _Search(fault_model, healthy.likelihood.work.blocks + _MOST_WORK // 2)
        if again.promises(lead, best) and fault_model.beats(second := again.run(healthy, lead)[1], best):
            search, best = again, second
            healthy = healthy if best.hypothesis.changes else best
    # A search that ran out of work has not tried the rivals, which the ranking needs anyway.
    rivals = (rival for i in range(len(best.hypothesis.changes)) for rival in search.rivals(best, i))
    if best.overdispersion > CLEAN and (clean := next((r for r in rivals if r.overdispersion < CLEAN), None)):
        best = search.polished(clean) if fault_model.beats(clean, best) else best
    return Explanation(healthy, best, tuple(search.rivals(best, i) for i in range(len(best.hypothesis.changes))))


def _by_tracking(healthy: Fit, fault_model: FaultModel) -> Fit | None:
    """A second search, in which the filter keeps to the readings. That is less sharp, but has fewer false minima.

    A large fault can shift an oscillation's phase, or the moment of a switch, further than linearisation sees.
    """
    likelihood = healthy.likelihood
    if not likelihood.precision.reach.size:
        return None
    loose, *tighter = (likelihood.tracking(slack) for slack in _SLACKS)
    if not math.isfinite((start := optimise(loose, healthy.hypothesis)).cost):
        return None
    leads = [start, _Search(fault_model, loose.work.blocks + _MOST_WORK // 2).run(start)[1]]
    for tight in (*tighter, likelihood):
        leads = [optimise(tight, lead.hypothesis) for lead in leads]
    return leads[fault_model.beats(leads[1], leads[0], hope=_HOPE)]


def additions(fit: Fit, fault_model: FaultModel) -> list[Proposal]:
    """The further faults that may be worth their threshold, the most promising first."""
    limit = fit.cost - fault_model.least_threshold
    scan = Scan(Quadratic(fit), fit.likelihood.modes)
    found = scan.leaders(limit + MARGIN / 2, _GUESSES + 1, lambda gain: 2 * MARGIN + _DOUBT * gain)
    found = [p for p in found if fault_model.score(p) < fault_model.score(fit) + MARGIN / 2]
    gain = max((fit.cost - p.cost for p in found), default=0.0)
    return [*stuck_to_the_end(fit, min(limit, fit.cost - _DOUBT * gain)), *sorted(found, key=fault_model.score)]


class _Search:
    def __init__(self, fault_model: FaultModel, most_work: int) -> None:
        self._scoring, self._most_work = fault_model, most_work
        self._fits: dict[frozenset[object], Fit] = {}
        self._close: dict[object, list[Change]] = {}  # what looked as good as each fault when it was first added
        self._rivals: dict[tuple[int, int], tuple[Fit, tuple[Fit, ...]]] = {}

    def run(self, healthy: Fit, lead: Fit | None = None) -> tuple[Fit, Fit]:
        """The best fit without a fault, and the best of all. The search goes on from `lead`, if there is one."""
        if lead is None:
            best = current = healthy = with_hints(healthy)
        else:
            best = current = self.polished(self.hurried(with_hints(lead)))
        # One of two faults can look no better than a poor model, so the search goes one step beyond what it accepts.
        for _ in range(MOST_FAULTS + 2):
            count = len(current.hypothesis.changes)
            if count >= min(MOST_FAULTS, len(best.hypothesis.changes) + 2) or (more := self.extended(current)) is None:
                break
            if (
                count == 0
                and more.overdispersion > CLEAN
                and (pair := self.paired(more))
                and pair.overdispersion < CLEAN
            ):
                more = pair  # before one fault is bent ever further to do the work of two
            more = self.polished(self.hurried(more))
            if count == 1 and more.overdispersion > CLEAN and (pair := self.paired(current)):
                more = self.polished(pair) if self.promises(pair, more) else more
            if self._scoring.score(more) >= self._scoring.score(current) - 1:
                break
            healthy = healthy if more.hypothesis.changes else more  # the first fit had missed it
            best = more if self._scoring.beats(more, best) else best
            current = with_hints(more) if more.overdispersion > CLEAN else more
        return healthy, self.polished(best, final=True) if best.overdispersion > CLEAN else best

    def extended(self, fit: Fit) -> Fit | None:
        """The best fit with one more fault."""
        proposals = [] if self._spent(fit) else additions(fit, self._scoring)
        stuck = sum(proposal.change.mode.kind == "stuck" for proposal in proposals)
        found = self._best_of(fit, proposals[:stuck] + _varied(proposals[stuck:]))
        if found is None:
            return None
        best, chosen = found
        limit = chosen.cost + MARGIN + _DOUBT * (fit.cost - chosen.cost)
        alike = [p for p in proposals if p.cost < limit and p.change.shape.course == chosen.change.shape.course]
        close = [proposal.change for proposal in (*proposals[:stuck], *alike)]
        self._close.update((_key(change), close) for change in close)
        return best

    def hurried(self, fit: Fit) -> Fit:
        """With faults of further parts, if they explain nearly all that is left. Rivals are then cheap to judge."""
        more, goal = fit, fit.overdispersion / _NEARLY_ALL
        for _ in range(min(_HURRY, MOST_FAULTS - len(fit.hypothesis.changes)) if goal > 1 else 0):
            further = self.extended(more)
            if further is None or len(_parts(further)) == len(_parts(more)):
                break
            if (more := further).overdispersion < max(CLEAN, goal):
                return more if self._scoring.beats(more, fit) else fit
        return fit

    def paired(self, fit: Fit) -> Fit | None:
        """The best fit with two faults in the place of the fit's one."""
        if fit.hypothesis.changes[0].mode.kind == "stuck" or self._spent(fit):
            return None
        quadratic = Quadratic(fit, ())
        scan = Scan(quadratic, fit.likelihood.modes)
        gains = [max(gain for _, gain, _ in scan.shapes(i)) for i in range(len(scan.modes))]
        modes = [mode for _, mode in sorted(zip(gains, scan.modes, strict=True), key=lambda pair: -pair[0])]
        limit = fit.cost + 2 * _DOUBT * quadratic.solve()[1]
        found = self._best_of(fit, [pair for pair in pairs(quadratic, modes, _GUESSES) if pair.cost < limit])
        return found and found[0]

    def polished(self, fit: Fit, *, final: bool = False) -> Fit:
        """Until it is `final`, a fault is not dropped for a misfit that may yet prove to be another fault."""
        beats = self._scoring.beats if final else self.promises
        for _ in range(3 * MOST_FAULTS):
            options = self._options(fit, fit.overdispersion if final else min(fit.overdispersion, CLEAN))
            better = next((option for option in options if beats(option, fit)), None)
            if better is None:
                break
            fit = better
        return fit

    def promises(self, challenger: Fit, holder: Fit) -> bool:
        """Whether it is the better one to search on from."""
        return self._scoring.beats(challenger, holder, hope=_HOPE)

    def _spent(self, fit: Fit) -> bool:
        return fit.overdispersion > CLEAN and fit.likelihood.work.blocks > self._most_work

    def _best_of(self, fit: Fit, proposals: Sequence[Proposal]) -> tuple[Fit, Proposal] | None:
        """They are fitted in turn, until one explains the log."""
        best = None
        for proposal in proposals:
            attempt = self._fit(fit, proposal.hypothesis, best[0].cost if best else math.inf)
            if math.isfinite(attempt.cost) and (best is None or self.promises(attempt, best[0])):
                best = attempt, proposal
                if attempt.overdispersion < CLEAN and self._scoring.beats(attempt, fit):
                    break
        return best

    def _options(self, fit: Fit, overdispersion: float) -> Iterator[Fit]:
        count = len(fit.hypothesis.changes)
        for i in range(count):
            if (stuck := stuck_instead(fit, i, bent=_bent(fit, i))) is not None:
                yield optimise(fit.likelihood, stuck, to_beat=self._scoring.cost_to_match(fit, stuck))
            yield from self._without(fit, i, overdispersion)
        yield from mended(fit, self._scoring)
        for i in range(count):
            if not self._spent(fit):  # rivals take most of the work
                yield from self.rivals(fit, i)

    def rivals(self, fit: Fit, i: int) -> tuple[Fit, ...]:
        """The best first."""
        if (id(fit), i) not in self._rivals:
            found = []
            for hypothesis in self._replacements(fit, i):
                found.append(self._fit(fit, hypothesis, self._scoring.cost_to_match(fit, hypothesis, MARGIN)))
                if fit.overdispersion > CLEAN > found[-1].overdispersion and self._scoring.beats(found[-1], fit):
                    break  # the rest are better judged from there
            found = [_last(rival, fit.hypothesis.changes, i) for rival in found if math.isfinite(rival.cost)]
            found.sort(key=lambda rival: self._scoring.score(rival, fit.overdispersion))
            self._rivals[id(fit), i] = fit, tuple(found)
            if fit.overdispersion > CLEAN:  # those that are as good now must be tried again beside a further fault
                near = [r for r in found if r.cost < self._scoring.cost_to_match(fit, r.hypothesis, MARGIN)]
                key = _key(fit.hypothesis.changes[i])
                self._close[key] = [*(rival.hypothesis.changes[-1] for rival in near[:2]), *self._close.get(key, ())]
        return self._rivals[id(fit), i][1]

    def _replacements(self, fit: Fit, i: int) -> Iterable[Hypothesis]:
        changes = fit.hypothesis.changes
        change, others = changes[i], changes[:i] + changes[i + 1 :]
        found: dict[object, Hypothesis] = {}
        if change.mode.kind != "stuck":
            quadratic = Quadratic(fit, others)
            scan = Scan(quadratic, fit.likelihood.modes)
            doubt = _DOUBT * max(quadratic.solve()[1] - fit.cost, 0)
            limit = fit.cost + fit.caution * (MARGIN + change.penalty) + doubt
            proposals = scan.proposals(limit, change, parts=2 if fit.overdispersion < CLEAN else _GUESSES)
            proposals = [p for p in sorted(proposals, key=self._scoring.score) if _key(p.change) != _key(change)]
            for proposal in self._worth_fitting(fit, change, proposals, doubt):
                if _key(proposal.change) not in found:
                    twin = proposal.cost < fit.cost + fit.caution * MARGIN + doubt
                    found[_key(proposal.change)] = (
                        as_power(fit, change, proposal.hypothesis) if twin else proposal.hypothesis
                    )
        for rival in self._close.get(_key(change), ()):
            found.setdefault(_key(rival), replace(fit.hypothesis, changes=(*others, rival)))
        found.pop(_key(change), None)
        return found.values()

    def _worth_fitting(self, fit: Fit, change: Change, ranked: Sequence[Proposal], doubt: float) -> list[Proposal]:
        """All that may be listed, and the best of another part. Of a mode, only the courses that may be its best."""
        fault_model, chosen, leaders = self._scoring, [], dict[Mode, float]()
        runner_up = next((proposal for proposal in ranked if proposal.change.part != change.part), None)
        for proposal in ranked:
            score = fault_model.score(proposal, fit.overdispersion)
            lead = leaders.setdefault(proposal.change.mode, score)
            near = proposal.cost < fault_model.cost_to_match(fit, proposal.hypothesis, MARGIN) + doubt
            akin = proposal.change.mode == change.mode or proposal.change.shape.course == change.shape.course
            if proposal is runner_up or (near and (score <= lead or akin)):
                chosen.append(proposal)
        return chosen if fit.overdispersion < CLEAN else [*chosen[:_MOST_RIVALS], *_varied(ranked)]

    def _without(self, fit: Fit, i: int, overdispersion: float) -> list[Fit]:
        changes = fit.hypothesis.changes
        fewer = replace(fit.hypothesis, changes=changes[:i] + changes[i + 1 :])
        limit = fit.cost + overdispersion * self._scoring.threshold([changes[i]])
        if Quadratic(fit, fewer.changes).solve()[1] > limit + 3 * (limit - fit.cost):
            return []
        rest = optimise(fit.likelihood, fewer, to_beat=limit)
        return [rest] if rest.cost < limit else []

    def _fit(self, near: Fit, hypothesis: Hypothesis, to_beat: float) -> Fit:
        """A set of faults is fitted again only if its last fit was poor and this start is far better."""
        key = frozenset(Counter(map(_key, hypothesis.changes)).items())
        known = self._fits.get(key)
        if known is None or known.overdispersion > CLEAN * near.overdispersion:
            attempt = optimise(near.likelihood, hypothesis, to_beat=to_beat)
            self._fits[key] = attempt if known is None or attempt.cost < known.cost else known
        return self._fits[key]


def _key(change: Change) -> object:
    return change.mode, change.shape.course


def _parts(fit: Fit) -> set[str]:
    return {change.part for change in fit.hypothesis.changes}


def _bent(fit: Fit, i: int) -> bool:
    return fit.overdispersion > CLEAN and not fit.hypothesis.changes[i].mode.switch


def _varied(ranked: Sequence[Proposal]) -> list[Proposal]:
    """The best few, each mode in two courses at most: episodes fit a linearised rig more easily than the real one."""
    seen: Counter[Mode] = Counter()
    chosen = []
    for proposal in ranked:
        mode = proposal.change.mode
        if seen[mode] == 0 or (seen[mode] == 1 and proposal.change.shape.course == "abrupt"):
            seen[mode] += 1 if proposal.change.shape.course != "abrupt" else 2
            chosen.append(proposal)
    return chosen[:_GUESSES]


def _last(rival: Fit, changes: Sequence[Change], i: int) -> Fit:
    """The rival with the fault that takes the place of `changes[i]` at its end."""
    rest = list(rival.hypothesis.changes)
    kept = []
    for change in (*changes[:i], *changes[i + 1 :]):
        if same := next((other for other in rest if other.mode == change.mode), None):
            rest.remove(same)
            kept.append(same)
    return replace(rival, hypothesis=replace(rival.hypothesis, changes=(*kept, *rest)))
