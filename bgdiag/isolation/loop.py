"""Roos's loop on a rig: check, focus, fit the parts in focus, put the fault in and check again."""

from collections.abc import Container
from dataclasses import dataclass, replace

from bgdiag.estimation.fit import CLEAN, Fit
from bgdiag.estimation.submodels import Submodels
from bgdiag.isolation.assumptions import Assumption
from bgdiag.isolation.conflicts import Member, Sets, check_of, cut_checks
from bgdiag.isolation.fault_model import FaultModel
from bgdiag.isolation.further_modes import Reconsidered, reconsidered
from bgdiag.isolation.hints import with_hints
from bgdiag.isolation.options import Options
from bgdiag.isolation.search import Search
from bgdiag.results.diagnosis import Check

_DEFAULTS = Options()
_TRIES = 2
_FAR_BETTER = 0.25  # of the misfit


@dataclass(frozen=True)
class Explanation:
    """What the loop found in one submodel: the fit without faults, the best fit, and how it got there."""

    healthy: Fit
    best: Fit
    rivals: tuple[tuple[Fit, ...], ...] = ()  # for each fault, the fits with another in its place, which is their last
    focuses: tuple[tuple[str, ...], ...] = ()  # as the rules left them, round by round
    assumptions: tuple[Assumption, ...] = ()  # those in focus
    checks: tuple[Check, ...] = ()  # of the first round
    since: float | None = None  # when the uncut check first conflicts
    exhausted: bool = False  # the budget ran out
    options: Options = _DEFAULTS


def isolate(
    healthy: Fit,
    fault_model: FaultModel,
    submodels: Submodels | None = None,
    options: Options = _DEFAULTS,
    believed: Fit | None = None,
    guess: Fit | None = None,
) -> Explanation:
    """The faults that explain a log, from a submodel's `healthy` fit; or on from the faults `believed` so far.

    The checks are cut from `submodels`; without it there is only the uncut one. The fault model says which courses
    are allowed, and the options how much work is. A `guess` at the faults is where the first round's fit begins.
    """
    healthy = with_hints(healthy)
    loop = _Loop(healthy, fault_model, submodels, options)
    loop.guess = guess and with_hints(guess)
    search = loop.search
    search.suspects.update(believed.hypothesis.parts if believed else ())
    start = search.improve(with_hints(believed)) if believed else healthy
    reconsiders = bool(submodels and options.further_modes)
    best, second = loop.run(start, reconsiders=reconsiders)
    if reconsiders and loop.focuses and not second:
        second = reconsidered(healthy, best, search.suspects, fault_model, options)
    if second:
        left = max(search.budget_left, options.budget // 4)
        further = _Loop(second.healthy, fault_model, None, replace(options, budget=left))
        search = further.search
        search.suspects, search.widened = {*loop.search.suspects, *second.parts}, True
        search.remember(second.former)
        best = further.run(search.improve(second.best))[0]
    exhausted = search.exhausted
    search.extend(options.budget // 4)  # a suspect that is left unlisted is worse than a further fault left unsought
    best = search.improve(best, final=True)
    rivals = tuple(search.rivals(best, i) for i in range(len(best.hypothesis.changes)))
    found = tuple(loop.focuses), tuple(loop.assumptions), tuple(loop.checks), loop.since
    return Explanation(healthy if rivals else best, best, rivals, *found, exhausted or search.exhausted, options)


class _Loop:
    """One search, and the focuses, assumptions and checks that its rounds have gathered."""

    def __init__(self, healthy: Fit, fault_model: FaultModel, submodels: Submodels | None, options: Options) -> None:
        self._fault_model, self._submodels, self._options = fault_model, submodels, options
        self.search = Search(healthy, fault_model, options)
        self.focuses: list[tuple[str, ...]] = []
        self.assumptions: list[Assumption] = []
        self.checks: list[Check] = []
        self.since: float | None = None
        self.guess: Fit | None = None

    def run(self, fit: Fit, *, reconsiders: bool = False) -> tuple[Fit, Reconsidered | None]:
        """A round for each fault. The uncut check is the most sensitive, so it decides whether there is another.

        Stiction or backlash first looks like episodes that fit badly. If it `reconsiders`, it then ends early with one.
        """
        search, options, best = self.search, self._options, fit
        for _ in range(2 * options.most_faults):
            if not self._fault_model.leaves_room(fit, search.healthy):
                break
            most = min(options.most_faults, len(best.hypothesis.changes) + options.lookahead)
            more = self._round(fit) if len(fit.hypothesis.changes) < most else None
            if more is None and not (self.focuses and search.widen(best)):
                break
            fit = more or search.improve(fit)
            best = fit if search.accepts(fit, best) else best
            courses = [change.shape.course for change in fit.hypothesis.changes]
            if reconsiders and courses == ["intermittent"] and not fit.is_clean:
                reconsiders = False
                second = reconsidered(search.healthy, fit, search.suspects, self._fault_model, options)
                if second and second.best.overdispersion < max(_FAR_BETTER * fit.overdispersion, CLEAN):
                    return best, second
            fit = with_hints(fit) if not fit.is_clean else fit
        return best, None

    def _round(self, fit: Fit) -> Fit | None:
        """Check with the fit's faults put in, focus, and return the fit with one more fault from that focus."""
        search, uncut = self.search, self.search.residual(fit)
        if not uncut.conflicts:
            return None
        if search.widened or (search.exhausted and self.focuses):
            return search.add(uncut)
        sets = Sets([uncut, *(cut_checks(fit, self._submodels, self._fault_model) if self._submodels else ())])
        if self.since is None:
            self.checks, self.since = sets.checks(), check_of(uncut).conflicts[0][0]
        for _ in range(_TRIES):  # if a focus holds nothing that helps, the same conflicts have another
            self._focus(sets, uncut.parts)
            if self.guess and fit is search.healthy:
                search.suspects.update(self.guess.hypothesis.parts)
                return search.improve(self.guess)
            if (more := search.add(uncut)) or search.exhausted:
                return more
        return None

    def _focus(self, sets: Sets, suspects: Container[str]) -> None:
        while True:
            without: set[Member] = {*self.assumptions, *(part for focus in self.focuses for part in focus)}
            focuses = sets.focuses(self._options.rule, self._options.intermittent, without)
            assumed = [member for focus in focuses for member in focus if isinstance(member, Assumption)]
            parts = [tuple(m for m in focus if isinstance(m, str) and m in suspects) for focus in focuses]
            self.assumptions += dict.fromkeys(assumed)
            self.focuses += filter(None, parts)
            self.search.suspects.update(*parts)
            if any(parts) or not assumed:  # an assumption alone in focus was fitted, and left the conflict standing
                return
