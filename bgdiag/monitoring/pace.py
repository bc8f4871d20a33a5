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

    @property
    def is_fresh(self) -> bool:
        """Whether the first review after an alarm is still to be made."""
        return self.gap == _FIRST_GAP and self.due < math.inf

    def is_settling(self, row: int) -> bool:
        return self.is_fresh and row < self.due

    def calm(self, row: int) -> None:
        if row >= self.doubted + _CALM:
            self.patience = 1

    def doubt(self, row: int, longest: int = _MOST_PATIENCE) -> None:
        """The next has to wait twice as long as this one, up to the `longest`."""
        self.patience = min(2 * self.patience, longest)
        self.doubted = row

    def begin(self, row: int) -> None:
        self.gap, self.due = _FIRST_GAP, row + _FIRST_GAP

    def reviewed(self, row: int, *, alarm: bool, anything_open: bool, longest: int) -> None:
        if not anything_open:
            self.due = math.inf
        elif alarm:
            self.begin(row)
        elif not row < self.due < math.inf:
            self.gap = min(2 * self.gap, longest)
            self.due = row + self.gap
