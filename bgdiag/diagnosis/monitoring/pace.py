"""How often the full search may run, and how often it must. Time is in rows since the stream began."""

import math
from dataclasses import dataclass

_FIRST_GAP = 8  # from an alarm to the next review. Each later one comes after twice as many rows
_CALM = 16  # rows without a doubt, after which the next is looked into at once
_MOST_PATIENCE = 64


@dataclass
class Pace:
    due: float = math.inf  # when the open faults are reviewed next
    gap: int = _FIRST_GAP
    doubted: int = -_CALM  # when a doubt was last looked into
    patience: int = 1  # how long after that the next has to wait

    @property
    def ready(self) -> int:
        """When a doubt may be looked into again."""
        return self.doubted + self.patience

    @property
    def worn_out(self) -> bool:
        """Doubts keep coming, as with a model that does not fit. It no longer matters in which row each began."""
        return self.patience >= _MOST_PATIENCE

    def is_settling(self, row: int) -> bool:
        """Whether the first review after an alarm is still to come."""
        return self.gap == _FIRST_GAP and row < self.due < math.inf

    def calm(self, row: int) -> None:
        if row >= self.doubted + _CALM:
            self.patience = 1

    def doubt(self, row: int) -> None:
        self.patience = min(2 * self.patience, _MOST_PATIENCE)
        self.doubted = row

    def reviewed(self, row: int, *, alarm: bool, anything_open: bool, longest: int) -> None:
        if not anything_open:
            self.due = math.inf
        elif alarm or not row < self.due < math.inf:
            self.gap = _FIRST_GAP if alarm else min(2 * self.gap, longest)
            self.due = row + self.gap
