"""A local search over sets of faults. Its moves are add, drop, merge, resize, swap and shift; one rule accepts them."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain, islice, takewhile, tee

from bgdiag.estimation.fit import CLEAN, Fit
from bgdiag.estimation.gauss_newton import optimise
from bgdiag.estimation.glr import Proposal, Scan
from bgdiag.estimation.hypothesis import Change, Hypothesis
from bgdiag.estimation.quadratic import Quadratic
from bgdiag.isolation import moves
from bgdiag.isolation.conflicts import Residual
from bgdiag.isolation.fault_model import NOISIEST, RIVAL, FaultModel, is_physical
from bgdiag.isolation.odds import MARGIN
from bgdiag.isolation.options import Options
from bgdiag.isolation.pairs import pairs
from bgdiag.isolation.proposers.episodes import resizings
from bgdiag.isolation.proposers.switches import is_large, limits_instead
from bgdiag.network.continuous import LARGE, Mode

_CLOSE = 2  # times the best cost: by how much a fit may be worse, and yet be the right start
_MEMORY = 30e6  # bytes of fits that are kept, the best first


class Search:
    """Finds the faults that fit a log best, within a budget of work.

    The linearised scan proposes faults, and the best few are fitted on the full model. Only the `suspects` in focus are
    tried, unless the scan expects another part to do as well, or the search has been `widened` to all parts.
    """

    def __init__(self, healthy: Fit, fault_model: FaultModel, options: Options) -> None:
        self.healthy, self._fault_model, self._options = healthy, fault_model, options
        self._hopeful = fault_model.with_optimism(options.optimism)
        self.suspects, self.widened = set[str](), False
        self._work, self._limit = healthy.likelihood.work, healthy.likelihood.work.blocks + options.budget
        self._fits: dict[frozenset[object], Fit] = {}
        self._starts = set[object]()
        self._residuals: dict[int, Residual] = {}
        self._rivals: dict[int, tuple[Fit, tuple[Fit, ...]]] = {}
        self._scans: dict[int, tuple[Fit, Scan]] = {}

    @property
    def budget_left(self) -> int:
        return self._limit - self._work.blocks

    @property
    def exhausted(self) -> bool:
        return self.budget_left < 0

    @property
    def _patience(self) -> int:
        """After how many poor rivals in a row the rest are skipped. The scan gives them best first."""
        return self._options.guesses * (1 if self.exhausted else 3)

    def extend(self, blocks: int) -> None:
        """So that at least this much work is left."""
        self._limit = max(self._limit, self._work.blocks + blocks)

    def remember(self, fit: Fit) -> None:
        """A fit that was found elsewhere, which a later start could not improve on."""
        self._fits[_keys(fit.hypothesis)] = fit

    def accepts(self, challenger: Fit, holder: Fit, *, final: bool = True) -> bool:
        """Whether to move from `holder` to `challenger`. Before the `final` round the test is more lenient.

        Of two hypotheses with equally many faults, one that passes its threshold always wins over one that does not.
        """
        as_many = len(challenger.hypothesis.changes) == len(holder.hypothesis.changes) > 0
        if as_many and (stands := self._stands(challenger)) != self._stands(holder):
            return stands
        if final:
            return self._fault_model.beats(challenger, holder, healthy=self.healthy)
        return self._hopeful.beats(challenger, holder)

    def _stands(self, fit: Fit) -> bool:
        """Whether it would raise an alarm as it is."""
        return self._fault_model.beats(fit, self.healthy, healthy=self.healthy)

    def residual(self, fit: Fit) -> Residual:
        if id(fit) not in self._residuals:
            self._residuals = {key: known for key, known in self._residuals.items() if known.fit is self.healthy}
            self._residuals[id(fit)] = Residual(fit, self._hopeful)
        return self._residuals[id(fit)]

    def widen(self, best: Fit) -> bool:
        """To all parts, if the best of the suspects leaves a conflict. Returns whether that adds any."""
        outside = best.likelihood.network.parts.keys() - self.suspects
        if not outside or self.exhausted or not self.residual(best).conflicts:
            return False
        self.suspects, self.widened = self.suspects | outside, True
        return True

    def add(self, residual: Residual) -> Fit | None:
        """The best fit with one more fault, after all the other moves that pay."""
        fit = residual.fit
        best = self._best_of(fit, self._additions(residual))
        best = best and self.improve(best)
        if len(fit.hypothesis.changes) == 1:  # two faults may cancel so far that neither shows rightly alone
            doubt = self._options.linearisation_error * (self.healthy.cost - fit.cost)
            both = pairs(fit, self.suspects, self._options.guesses)
            both = [p for p in both if p.cost < self._fault_model.break_even(best or fit, p.hypothesis) + doubt]
            pair = self._best_of(fit, both)
            best = self.improve(pair) if pair and self.accepts(pair, best or fit, final=False) else best
        return best if best and self._fault_model.score(best) < self._fault_model.score(fit) - 1 else None

    def improve(self, fit: Fit, *, final: bool = False) -> Fit:
        """Take the first move that is accepted, until none is."""
        for _ in range(3 * self._options.most_faults):
            better = (other for other in self._neighbours(fit, final) if self.accepts(other, fit, final=final))
            if (found := next(better, None)) is None:
                break
            fit = found
        return fit

    def rivals(self, fit: Fit, i: int) -> tuple[Fit, ...]:
        """The fits with another fault in the place of this one, which is then their last.

        Of those that are too poor to be listed, only the best of another part is kept.
        """
        if i not in self._rivals or self._rivals[i][0] is not fit:
            near, far, fault_model = list[Fit](), list[Fit](), self._fault_model
            for rival in self._swaps(fit, i, True):
                if rival.cost < fit.cost and fault_model.only_narrows(rival, self.healthy):
                    continue  # it would be ranked first, on a lead that is no evidence
                if rival.cost < fault_model.break_even(
                    fit, rival.hypothesis, 2 * fault_model.listing_margin(fit, self.healthy)
                ):
                    near.append(rival)
                elif rival.hypothesis.changes[-1].part != fit.hypothesis.changes[i].part:
                    far = [min([*far, rival], key=lambda other: other.cost)]
            worst_first = sorted(near, key=lambda rival: -rival.cost)  # one that is met twice must count once
            once = {_keys(rival.hypothesis): rival for rival in worst_first}
            self._rivals[i] = fit, (*reversed(once.values()), *far)
        return self._rivals[i][1]

    def _neighbours(self, fit: Fit, final: bool) -> Iterator[Fit]:
        """The fits one move away: with a fault dropped, two merged, episodes resized, an edge shifted or a fault
        swapped.
        """
        limit = partial(self._fault_model.break_even, fit, healthy=self.healthy if final else None)
        yield from (self._fit(fit, fewer, limit(fewer)) for fewer in moves.drops(fit, limit))
        yield from (self._fit(fit, merged, limit(merged), anew=True) for merged in moves.merges(fit))
        for proposal in resizings(fit):
            # A size for each episode fits almost anything a little better, so it must take half of any misfit.
            enough = fit.overdispersion_after(fit.cost - proposal.cost) < max(CLEAN, fit.overdispersion / 2)
            if enough and not self.exhausted and self._fault_model.beats(proposal, fit, 1.0):
                yield optimise(fit.likelihood, proposal.hypothesis)
        if not fit.is_clean and not self.exhausted:
            yield from moves.shifts(fit)
        for i in range(len(fit.hypothesis.changes) if final or not self.exhausted else 0):
            yield from self.rivals(fit, i) if final else self._swaps(fit, i, False)

    def _best_of(self, fit: Fit, proposals: Iterable[Proposal]) -> Fit | None:
        """Fit the proposals in turn, until one brings the misfit down to the noise.

        If none does, there may be two faults. The closest ones are then compared with the scan's best second fault
        added.
        """
        attempts, least = [], math.inf
        for proposal in takewhile(lambda _: not self.exhausted, self._allowed(proposals)):
            attempts.append(attempt := self._fit(fit, proposal.hypothesis, least))
            least = min(least, attempt.cost)
            if attempt.is_clean and self.accepts(attempt, fit):
                break
        close = [attempt for attempt in attempts if attempt.cost - least < _CLOSE * abs(least)]
        close = [attempt for attempt in close if self._stands(attempt)] or close
        looks_ahead = close[1:] and all(not attempt.is_clean for attempt in close)
        best: tuple[Fit, Fit | Proposal] | None = None
        for attempt in close:
            ahead = (looks_ahead and self.residual(attempt).signature) or attempt
            if best is None or self._hopeful.beats(ahead, best[1]):
                best = attempt, ahead
        return best and best[0]

    def _additions(self, residual: Residual) -> Iterator[Proposal]:
        """Proposals for one more fault, from the scan and from the proposers."""
        fit, options = residual.fit, self._options
        limit = fit.cost - self._fault_model.least_threshold
        found = self._allowed(residual.scan.ranked(limit, self.suspects))
        if fit.likelihood.noise_model.thresholds:  # the scan knows nothing of these
            found = iter(sorted(found, key=lambda p: self._fault_model.score(p, min(fit.overdispersion, NOISIEST))))
        # The scan refines each proposal only when it is asked for, so all three readers share one pass over it.
        modest, best, lasting = tee(found, 3)
        # A part with little say can mimic anything, at a size far beyond where linearisation holds. It comes last.
        scanned = list(islice((p for p in _varied(modest) if not is_large(fit, p.change)), options.guesses))
        scanned += [p for p in islice(_varied(best), options.guesses) if is_large(fit, p.change)]
        limit = min([limit, *(fit.cost - options.linearisation_error * (fit.cost - p.cost) for p in scanned)])
        offered = (p for p in residual.offers if p.cost < limit and p.change.part in self.suspects)
        # An onset may slide to the log's start as it is fitted, where it is not allowed. So that case is always tried.
        from_start = islice((p for p in lasting if p.change.shape.course == "constant"), 1)
        return chain(offered, scanned, (p for p in from_start if not any(p is other for other in scanned)))

    def _swaps(self, fit: Fit, i: int, final: bool) -> Iterator[Fit]:
        """Fits with another fault in the place of the i-th.

        During the search, only those that promise to halve the misfit. In the `final` round, all that may have to be
        listed.
        """
        change, fault_model = fit.hypothesis.changes[i], self._fault_model
        modes = [(part, mode) for part, mode in fit.likelihood.modes if part in self.suspects]
        margin = fault_model.listing_margin(fit, self.healthy) if final else 0.0
        scanned = _unique(self._replacements(fit, i, margin), change)
        if not final:
            worth = fit.cost - (max(fit.excess) / 2 if not fit.is_clean else -math.inf)
            scanned = islice(_varied(p for p in scanned if p.cost < worth), self._options.guesses)
        affordable = not self.exhausted or change.mode.switch
        offered = chain(moves.offers(fit, modes, i) if affordable else (), limits_instead(fit, i) if final else ())
        misses = 0
        for proposal in chain(self._allowed(offered), self._known_instead(fit) if final else (), scanned):
            limit = fault_model.break_even(fit, proposal.hypothesis, margin)
            rival = self._fit(fit, proposal.hypothesis, limit, anew=bool(proposal.change.mode.switch))
            misses = 0 if rival.cost < limit or proposal.change.mode.switch else misses + (rival.cost != proposal.cost)
            if math.isfinite(rival.cost) and (_key(proposal.change) != _key(change) or rival.cost < fit.cost):
                yield _with_last(rival, proposal.change)
            if misses >= self._patience:
                return

    def _known_instead(self, fit: Fit) -> list[Proposal]:
        """Other parts that came close to a single fault on the way. The scan from here may no longer see them."""
        if len(fit.hypothesis.changes) > 1:
            return []
        near = fit.cost + RIVAL * (self.healthy.cost - fit.cost)
        singles = (known for known in self._fits.values() if len(known.hypothesis.changes) == 1 and known.cost < near)
        return [Proposal(k.hypothesis, k.cost) for k in singles if k.hypothesis.parts != fit.hypothesis.parts]

    def _replacements(self, fit: Fit, i: int, margin: float) -> Iterator[Proposal]:
        """The scan's proposals that may score within `margin` of the fit, and the best other suspect in any case."""
        change, fault_model, scan = fit.hypothesis.changes[i], self._fault_model, self._scan_without(fit, i)
        strength = max(scan.quadratic.solve()[1] - fit.cost, 0)
        doubt, most = self._options.linearisation_error * strength, (1 - RIVAL) * strength + change.penalty + MARGIN
        limit = fit.cost + min(fit.overdispersion * (margin + change.penalty + MARGIN), most) + doubt
        like, others = None if change.mode.switch else change, self.suspects - {change.part}
        proposals = sorted(
            self._allowed(scan.ranked(limit, None if margin else self.suspects, like)), key=fault_model.score
        )
        leaders: dict[Mode, Proposal] = {}
        for proposal in proposals:
            new, leader = proposal.change, leaders.setdefault(proposal.change.mode, proposal)
            credible = new.part in self.suspects and (is_large(fit, change) or not is_large(fit, new, LARGE**2))
            if fit.is_clean:  # a rival must then be near exact, and episodes only flatter a scan
                credible &= bool(margin) and (
                    new.shape.course != "intermittent" or new.shape.course == change.shape.course
                )
            allowed = fault_model.break_even(fit, proposal.hypothesis, margin) + doubt * credible
            akin = new.mode == change.mode or new.shape.course == change.shape.course
            if proposal.cost < allowed and (proposal is leader or akin):
                others = others if new.part == change.part else set()
                yield proposal
        if margin and not fit.is_clean:  # the rig did not run as this fit has it, so the scan may be far off
            ranked = self._allowed(scan.ranked(fit.cost + most, fit.likelihood.network.parts.keys() - {change.part}))
            lasting = (p for p in ranked if p.change.shape.course != "intermittent")
            yield from islice((p for p in lasting if leaders.setdefault(p.change.mode, p) is p), self._options.guesses)
        elif margin and others:
            yield from islice(self._allowed(scan.ranked(parts=others, like=like)), 1)

    def _scan_without(self, fit: Fit, i: int) -> Scan:
        """The scan without the i-th fault. It is linearised along the faulty run, unless that fault is a switch."""
        changes = fit.hypothesis.changes
        others = changes[:i] + changes[i + 1 :]
        if changes[i].mode.switch:
            return self.residual(self._fit(fit, replace(fit.hypothesis, changes=others), math.inf)).scan
        if i not in self._scans or self._scans[i][0] is not fit:
            self._scans[i] = fit, Scan(Quadratic(fit, others), fit.likelihood.modes)
        return self._scans[i][1]

    def _allowed(self, proposals: Iterable[Proposal]) -> Iterator[Proposal]:
        return (p for p in proposals if math.isfinite(p.cost) and self._is_allowed(p.hypothesis))

    def _is_allowed(self, hypothesis: Hypothesis) -> bool:
        possible = math.isfinite(self._fault_model.prior(hypothesis.changes))
        return possible and is_physical(hypothesis, self.healthy.likelihood)

    def _fit(self, near: Fit, hypothesis: Hypothesis, to_beat: float, *, anew: bool = False) -> Fit:
        """A set of faults is fitted again only if its last fit was poor and this start is far better."""
        known = self._fits.get(key := _keys(hypothesis))
        if known is None and not hypothesis.changes and to_beat == math.inf:
            return self.healthy
        start = near.cost, tuple((change.mode, change.shape) for change in hypothesis.changes)
        poor = known and hypothesis.changes and known.overdispersion > CLEAN * near.overdispersion
        if known is None or anew or (poor and start not in self._starts):
            self._starts.add(start)
            attempt = optimise(near.likelihood, hypothesis, to_beat=-math.inf if self.exhausted else to_beat)
            attempt = attempt if self._is_allowed(attempt.hypothesis) else replace(attempt, cost=math.inf)
            self._fits[key] = known = attempt if known is None or attempt.cost < known.cost else known
            while sum(fit.sums.gram.nbytes for fit in self._fits.values()) > _MEMORY:
                del self._fits[max(self._fits, key=lambda key: self._fits[key].cost)]
        return known


def _key(change: Change) -> object:
    return change.mode, change.shape.course, change.is_reversal


def _keys(hypothesis: Hypothesis) -> frozenset[object]:
    return frozenset(Counter(map(_key, hypothesis.changes)).items())


def _unique(proposals: Iterable[Proposal], held: Change) -> Iterator[Proposal]:
    """The first of each mode and course, but for those of the fault that is `held`."""
    seen = {_key(held)}
    for proposal in proposals:
        if (key := _key(proposal.change)) not in seen:
            seen.add(key)
            yield proposal


def _varied(ranked: Iterable[Proposal]) -> Iterator[Proposal]:
    """Each mode's best course, and its abrupt one: episodes fit a linearised rig more easily than the real one."""
    seen: set[Mode] = set()
    for proposal in ranked:
        if proposal.change.mode not in seen or proposal.change.shape.course == "abrupt":
            seen.add(proposal.change.mode)
            yield proposal


def _with_last(fit: Fit, like: Change) -> Fit:
    changes = sorted(fit.hypothesis.changes, key=lambda change: _key(change) == _key(like))
    return (
        fit
        if changes == list(fit.hypothesis.changes)
        else replace(fit, hypothesis=replace(fit.hypothesis, changes=tuple(changes)))
    )
