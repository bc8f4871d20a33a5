"""Rows put on a time axis that only runs forwards, whatever the stream's own clock does.

A row is its time and then its values. One whose time leaps is held until the next shows if the clock leapt too.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from bgdiag.common.arrays import Floats
from bgdiag.common.record import Note

RESTARTS = ("jump_back", "jump_ahead")  # the rows after such a note do not continue those before
_LEAP = 5  # usual steps
_KEPT = 64  # rows that show the usual step


@dataclass
class Clock:
    longest_gap: int  # in usual steps: over a longer one nothing is simulated
    recent: Floats | None = None  # the last rows that were passed on
    first: Floats | None = None  # the first since the clock was set
    held: Floats | None = None
    replaying: bool = False  # rows that were seen before are coming again

    def sort(self, rows: Floats, window: Callable[[], Floats]) -> Iterator[Floats | Note]:
        """Pass the rows on in order, with notes where the clock leaps.

        `window` gives the earlier rows that are kept.
        """
        while len(rows):
            if count := self._plain(rows):
                yield self._passed(rows[:count])
            elif count := self._replayed(rows, window()):
                if not self.replaying:
                    yield Note("replay")
                self.held, self.replaying = None, True
            elif self.held is None:
                self.held, self.replaying, count = rows[0].copy(), False, 1
            else:
                yield from self._settled(self.held, rows[0, 0])
            rows = rows[count:]

    def _plain(self, rows: Floats) -> int:
        """How many of the first rows follow on in small steps of time."""
        if self.recent is None or self.held is not None:
            return 0
        steps = np.diff(rows[:, 0], prepend=self.recent[-1, 0])
        odd = (steps < 0) | (steps > _LEAP * self._step)
        odd[0] |= self.replaying and steps[0] <= 0.01 * self._step
        count = int(odd.argmax()) if odd.any() else len(rows)
        return count if len(self.recent) > _LEAP else min(count, 1)

    @property
    def _step(self) -> float:
        steps = np.zeros(0) if self.recent is None else np.diff(self.recent[:, 0])
        return float(np.median(steps[steps > 0])) if steps.any() else 0.0

    def _replayed(self, rows: Floats, window: Floats) -> int:
        """How many of the rows were seen before: they begin with a known row, and differ from none that is kept."""
        if self.recent is None or self.first is None or rows[0, 0] > self.recent[-1, 0] + 0.01 * self._step:
            return 0
        known = window if len(window) and window[0, 0] <= self.first[0] else np.concatenate([self.first[None], window])
        first, last = (np.searchsorted(known[:, 0], rows[:, 0] + side * self._step) for side in (-0.01, 0.01))
        differs = np.fmax.reduce(abs(known[np.minimum(first, len(known) - 1), 1:] - rows[:, 1:]), axis=1) > 0
        if not self.replaying and (last[0] == first[0] or differs[0]):
            return 0
        new = (rows[:, 0] > self.recent[-1, 0] + 0.01 * self._step) | (differs & (last - first == 1))
        return int(new.argmax()) if new.any() else len(rows)

    def _settled(self, held: Floats, following: float) -> Iterator[Floats | Note]:
        self.held, time = None, held[0]
        last = -np.inf if self.recent is None else self.recent[-1, 0]
        if following < time or (time < last < following):
            yield Note("out_of_order", times=(time,))
            return
        if time < last or (self._step and time - last > self.longest_gap * self._step):
            yield Note("jump_back" if time < last else "jump_ahead", times=(last, time))
            self.recent = None
            self.first = None if time < last else self.first
        elif self._step and self.recent is not None and len(self.recent) > _LEAP:
            yield Note("gap", times=(last, time))
        yield self._passed(held[None])

    def _passed(self, rows: Floats) -> Floats:
        self.first = rows[0].copy() if self.first is None else self.first
        self.recent = (rows if self.recent is None else np.concatenate([self.recent, rows[-_KEPT:]]))[-_KEPT:].copy()
        self.replaying = False
        return rows
