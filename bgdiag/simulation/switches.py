"""Locating the switches of laws within a solver's step, so that no step passes over a pulse.

A solver notices a law that has switched by the end of its step. It does not notice one that has switched back.
"""

import math
from collections.abc import Callable, Container, Iterable, Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np
import sympy
from sympy.core.relational import Relational

from bgdiag.common.arrays import Floats
from bgdiag.formula.functions import TIME, Floor, Quantised
from bgdiag.network.continuous import Component
from bgdiag.network.derivatives import partial
from bgdiag.network.loops import loads_of
from bgdiag.network.schedule import Loop, schedule

_MOST_PHASE = 1.0  # rad in one step: less than lies between a sine's zero and its crest
_BRIEFEST = 1e-6  # share of a step: switches that are closer than this are one
_RESTING = 1e-6  # a margin that stays within this share of its range rests on its switch, and its sign is noise


class Switches(NamedTuple):
    margins: list[sympy.Expr]  # a law has a jump or a corner where one of these is zero
    crests: list[sympy.Expr]  # a margin may turn round where one of these is zero
    phases: list[sympy.Expr]  # the arguments of periodic functions

    @classmethod
    def of(cls, components: Iterable[Component], constants: Container[str]) -> "Switches":
        """The switching functions of these components' laws.

        Those behind a nonlinear loop are left out: they follow the states, and would cost a second solution.
        """
        laws, looped = list[sympy.Expr](), set[str]()
        for step in schedule(components):
            members = (*step.torn, *step.inner) if isinstance(step, Loop) else (step,)
            laws += (c.law for c in members)
            if (isinstance(step, Loop) and loads_of(step)) or any(not looped.isdisjoint(c.reads) for c in members):
                looped.update(c.output for c in members)
        periodic = [call for law in laws for call in law.atoms(sympy.sin, sympy.cos, sympy.tan)]
        stairs = [call.args[0] for law in laws for call in law.atoms(Floor)]
        stairs += [call.args[0] / call.args[1] for law in laws for call in law.atoms(Quantised)]

        def moving(terms: Iterable[sympy.Expr]) -> list[sympy.Expr]:
            reads = {term: {s.name for s in term.free_symbols if s.name not in constants} for term in terms}
            found = (term for term, names in reads.items() if names and names.isdisjoint(looped))
            return sorted(found, key=sympy.default_sort_key)

        parities = (sympy.cos(math.pi * Floor(x), evaluate=False) for x in stairs)
        margins = moving([*(m for law in laws for m in _margins(law)), *parities])
        squared = (p.base for margin in margins for p in margin.atoms(sympy.Pow) if p.exp.is_even)
        waves = (sympy.sin(2 * call.args[0], evaluate=False) for call in periodic)
        crests = moving([*squared, *waves, *(partial(m, TIME) for m in margins if m.has(TIME))])
        phases = moving([*(call.args[0] for call in periodic), *(math.pi * x for x in stairs)])
        return cls(margins, crests, phases)

    @property
    def can_hide(self) -> bool:
        """Whether a pulse could fit within one step. A single margin that never turns round has no pulse."""
        return bool(self.margins) and len(self.margins) + len(self.crests) > 1


def _margins(law: sympy.Expr) -> Iterator[sympy.Expr]:
    for switch in law.atoms(Relational, sympy.sign, sympy.Abs, sympy.Min, sympy.Max):
        if len(switch.args) == 1:
            yield switch.args[0]
        elif not isinstance(switch, sympy.Eq | sympy.Ne):
            yield from (a - b for a, b in combinations(switch.args, 2))


class Locator:
    """Follows a solver's steps. Its values are those of the margins, the crests and the phases, in a row."""

    def __init__(self, switches: Switches, evaluate: Callable[[float, list[float]], list[float]]) -> None:
        self.evaluate = evaluate
        self._margins, self._zeros = len(switches.margins), len(switches.margins) + len(switches.crests)
        self._range = [0.0] * self._zeros

    def pace(self, before: list[float], after: list[float]) -> float:
        """How far a step has moved the quickest phase, as a share of what a step may."""
        if len(after) == self._zeros:
            return 0.0
        turned = (abs(b - a) for a, b in zip(before[self._zeros :], after[self._zeros :], strict=True))
        return max(turned) / _MOST_PHASE

    def pulse(
        self, before: list[float], after: list[float], start: float, end: float, at: Callable[[float], list[float]]
    ) -> float | None:
        """The first time within a step at which the switches stand as at neither of its ends."""
        self._range = [r if -r < value < r else abs(value) for r, value in zip(self._range, after, strict=False)]
        crossed = [i for i in range(self._zeros) if (before[i] > 0) != (after[i] > 0)]
        if not crossed:
            return None
        moving = np.maximum(np.abs(before), np.abs(after))[: self._zeros] > _RESTING * np.array(self._range)
        crossed = [i for i in crossed if moving[i]]
        if not crossed:
            return None

        def stand(values: list[float]) -> Floats:
            return np.where(moving, np.greater(values[: self._zeros], 0), 0.0)[: self._margins]

        from scipy.optimize import brentq

        brief = max(_BRIEFEST * (end - start), 8 * math.ulp(end))
        zeros = [brentq(lambda t, i=i: at(t)[i], start, end, xtol=brief / 4) for i in crossed]
        for time in sorted(zero + side for zero in zeros for side in (-brief, brief)):
            if start + brief < time < end - brief:
                here = stand(at(time))
                if (here != stand(before)).any() and (here != stand(after)).any():
                    return float(time)
        return None
