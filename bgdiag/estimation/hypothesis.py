"""What might be so of a rig during one log: its assumptions, and its faults.

Time is in the kernel's ticks: tick 2k is the reading of row k, and tick 2k + 1 the stretch to the next row.
"""

from bisect import bisect_right
from dataclasses import dataclass, replace

import numpy as np

from bgdiag.common.arrays import Floats, Ints
from bgdiag.network.continuous import LARGE, Mode
from bgdiag.results.diagnosis import Course

REVERSAL = -2.0  # the size that turns a gain of 1 into -1


@dataclass(frozen=True)
class Shape:
    """How a fault comes and goes, between 0 and 1.

    A gradual one rises from its first edge to its second. Any other switches on and off at its edges, in turn.
    """

    course: Course = "constant"
    edges: tuple[float, ...] = (0.0,)
    levels: tuple[float, ...] = ()  # of each episode, where they differ, in the place of 1

    @property
    def heights(self) -> tuple[float, ...]:
        """Of each episode."""
        count = (len(self.edges) + 1) // 2
        return (*self.levels, *[1.0] * count)[:count]

    def after(self, jump: float) -> float:
        """Its value just after one of its jumps."""
        j = bisect_right(self.edges, jump) - 1
        return 0.0 if j % 2 else self.heights[j // 2]

    def over(self, grid: Ints, clock: Floats) -> Floats:
        """The mean in each block of a grid of ticks. `clock` has the time at which each tick begins."""
        begins, ends = grid[:-1], grid[1:]
        if self.course == "gradual":
            start, end = (clock[int(edge)] for edge in self.edges)
            middles: Floats = (clock[begins] + clock[ends]) / 2
            return np.clip((middles - float(start)) / float(end - start), 0.0, 1.0)
        total, widths = np.zeros(len(begins)), ends - begins
        heights = self.heights
        for i, edge in enumerate(self.edges):
            total += (-1) ** i * heights[i // 2] * np.minimum(np.maximum((ends - edge) / widths, 0), 1)
        return total

    def with_jump(self, j: int, place: float, ticks: int) -> "Shape | None":
        """With one edge moved, unless that would take it past its neighbours or out of the log."""
        before, _, after = (0, *self.edges, ticks - 1)[j : j + 3]
        edges = (*self.edges[:j], place, *self.edges[j + 1 :])
        return replace(self, edges=edges) if before + 1 < place < after - 1 else None

    @property
    def jumps(self) -> tuple[float, ...]:
        return () if self.course in ("constant", "gradual") else self.edges


@dataclass(frozen=True)
class Change:
    """One fault: a mode's parameter is moved by `size` times the shape."""

    part: str
    mode: Mode
    shape: Shape
    size: float
    penalty: float = 0.0  # -2 log of the prior probability of such a shape and size, as closely as they are known

    @property
    def is_reversal(self) -> bool:
        return self.mode.reversible and self.size == REVERSAL

    def is_against_wear(self, healthy: float) -> bool:
        """A factor goes by the value's magnitude. A part that opens or shorts has broken, whichever way it wears."""
        if self.mode.kind != "scale" or not healthy:
            return self.mode.wear * self.size < 0
        factor = 1 + self.size / healthy
        broken = self.mode.limits[int(factor > 1)] and not 1 / LARGE < factor < LARGE
        return self.mode.wear * (factor - 1) < 0 and not broken


@dataclass(frozen=True)
class Hypothesis:
    """The starting state and the healthy parameters are assumptions: unknown, but within bounds."""

    state: Floats
    parameters: Floats
    changes: tuple[Change, ...] = ()

    @property
    def parts(self) -> set[str]:
        return {change.part for change in self.changes}


def stretch_of(jump: float) -> int:
    """The odd tick in which a jump falls. Between two rows it may lie anywhere."""
    return 2 * int((jump - 1) // 2) + 1
