"""Sensor placement: the cheapest probes that isolate as many faults as all probes together.

It is solved as an implicit hitting set. A set of probes that falls short is grown as far as it still does. Every
sufficient set must then hold one of the probes that are left out, which together are called a need. The cheapest set
that meets the needs found so far is a lower bound on the cost, and is optimal if it is sufficient.
"""

import math

import numpy as np

from bgdiag.common.arrays import Bools, Floats, Ints
from bgdiag.design.isolability import Structure
from bgdiag.results.design import Placement

MOST_WORK = 20_000_000  # equations matched, after which no further round begins: a count, so that results repeat
_MOST_ROUNDS = 100
_MOST_NODES = 2000  # of one branch-and-bound search


def cheapest_probes(structure: Structure, costs: Floats, told: Bools, *, most_work: int = MOST_WORK) -> Placement:
    """Find the cheapest set of probes that isolates as many faults as all of them do.

    Args:
        structure: The equations of the rig, its sensors and its probes.
        costs: The cost of each probe.
        told: The matrix of the faults that can be told apart without any probe.
        most_work: The budget, in the units of `structure.work`. Beyond it the best set so far is returned.
    """
    search = _Search(structure, costs, told)
    best, start, least = np.ones(len(costs), bool), np.zeros(len(costs), bool), 0.0
    for _ in range(_MOST_ROUNDS):
        good = search.completed(start)
        best = min(good, best, key=lambda fitted: float(costs @ fitted))
        cost = float(costs @ best)
        if _dearer(cost, least):
            start, least = _cheapest_meeting(search.needs, costs, least)
        if not _dearer(cost, least) or structure.work > most_work:
            break
    if _dearer(cost, least):
        best = search.pruned(best)
    cost = float(costs @ best)
    exact = not _dearer(cost, least)
    probes = tuple(structure.probes[i] for i in np.flatnonzero(best))
    return Placement(probes, cost, exact, cost if exact else least, structure.isolability(best, search.target))


class _Search:
    def __init__(self, structure: Structure, costs: Floats, told: Bools) -> None:
        self._structure, self._costs = structure, costs
        none, every = np.zeros(len(costs), bool), np.ones(len(costs), bool)
        self.target = structure.told_apart(every)
        self.needs: list[Bools] = []
        # For each part on which probes have a bearing, and for None, the parts that are to be told from it.
        self._goals: dict[int | None, Bools] = {None: structure.told_from(None, every)}
        self._goals |= {part: self.target[part] for part in np.flatnonzero((self.target & ~told).any(1)).tolist()}
        if not self._missing(None, none).any():
            del self._goals[None]

    def completed(self, fitted: Bools) -> Bools:
        """Make a set of probes sufficient, by adding the cheapest probe of each need that it turns out to miss."""
        fitted = fitted.copy()
        for part in self._goals:
            while (missing := self._missing(part, fitted)).any():
                short = self._grown(part, int(missing.argmax()), fitted, np.flatnonzero(~fitted))
                self.needs.append(~short)
                fitted[np.where(short, np.inf, self._costs).argmin()] = True
        return fitted

    def pruned(self, fitted: Bools) -> Bools:
        """Drop the probes that the others make needless, the dearest first."""
        for probe in sorted(np.flatnonzero(fitted).tolist(), key=lambda i: -self._costs[i]):
            fewer = fitted.copy()
            fewer[probe] = False
            meets_needs = all((need & fewer).any() for need in self.needs)
            if meets_needs and not any(self._missing(part, fewer).any() for part in self._goals):
                fitted = fewer
        return fitted

    def _missing(self, part: int | None, fitted: Bools) -> Bools:
        return self._goals[part] & ~self._structure.told_from(part, fitted)

    def _grown(self, part: int | None, other: int, fitted: Bools, candidates: Ints) -> Bools:
        """Add as many of the candidates as still leave `other` not isolable from `part`. They are tried by halves."""
        more = fitted.copy()
        more[candidates] = True
        if not self._structure.told_from(part, more)[other]:
            return more
        for half in np.array_split(candidates, 2) if len(candidates) > 1 else ():
            fitted = self._grown(part, other, fitted, half)
        return fitted


def _cheapest_meeting(needs: list[Bools], costs: Floats, least: float) -> tuple[Bools, float]:
    """A cheap set with a probe of every need, and a cost that no such set is below."""
    table = np.array(needs)
    if table.sum(0).max() == 1:  # no probe serves two needs
        chosen = np.zeros(len(costs), bool)
        chosen[np.where(table, costs, np.inf).argmin(1)] = True
        return chosen, float(costs @ chosen)
    from scipy.optimize import LinearConstraint, milp

    scale = float(costs.min())  # the solver's tolerances are absolute
    found = milp(
        costs / scale,
        constraints=LinearConstraint(table.astype(float), lb=1),
        integrality=1,
        bounds=(0, 1),
        options={"node_limit": _MOST_NODES, "mip_rel_gap": 0},
    )
    if found.x is None:
        return np.zeros(len(costs), bool), least
    chosen = found.x > 0.5
    return chosen, max(least, float(costs @ chosen if found.success else scale * found.mip_dual_bound))


def _dearer(cost: float, other: float) -> bool:
    return cost > other and not math.isclose(cost, other)
