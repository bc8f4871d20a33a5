"""A progress bar on standard error. It shows only once the work has taken a while."""

import sys
import time
from collections.abc import Iterable
from typing import Any

_DELAY, _BETWEEN_LINES = 1.0, 10.0  # seconds


class ProgressBar:
    """Shows the stage of a long job.

    With `forecast` it also estimates the time left, and writes lines to a pipe too.
    """

    def __init__(self, *, forecast: bool = False) -> None:
        self._forecast, self._share = forecast, 0.0
        self._start = self._last_line = time.monotonic()
        self.enabled = sys.stderr is not None and sys.stderr.isatty()
        self._due = time.monotonic() + _DELAY
        self._bar: Any = None

    def show(self, stage: str, share: float) -> None:
        """Show the stage, and the share of it that is done. At a share of 0 the bar only pulses."""
        now = time.monotonic()
        if share < self._share:  # it has begun again
            self._start = now
        self._share = share
        if self._forecast and share > 0.05:
            left = (now - self._start) * (1 - share) / share
            stage += (
                f", about {round(left / 60)} min left" if left > 90 else f", about {max(5 * round(left / 5), 5)} s left"
            )
        if not self.enabled:
            if self._forecast and now - self._last_line >= _BETWEEN_LINES and sys.stderr is not None:
                self._last_line = now
                print(f"{share:.0%} {stage}".replace("%", " %", 1), file=sys.stderr, flush=True)
            return
        if self._bar is None:
            self._bar = _rich_bar(self._due)
        self._bar.tasks[0].total = 1.0 if share else None
        self._bar.update(self._bar.task_ids[0], description=stage, completed=share)
        self._bar.start()

    def hide(self) -> None:
        """Clear the line, before anything else is printed."""
        if self._bar is not None and self._bar.live.is_started:
            self._bar.stop()


def _rich_bar(due: float) -> Any:
    """It draws itself from a thread, so it appears when it is `due`, even in the middle of a long step."""
    from rich.console import Console, RenderableType
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    class Delayed(Progress):
        def get_renderables(self) -> Iterable[RenderableType]:
            return super().get_renderables() if time.monotonic() >= due else [""]

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    bar = Delayed(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False, redirect_stderr=False)
    bar.add_task("", total=1.0)
    return bar
