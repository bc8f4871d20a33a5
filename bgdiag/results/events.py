"""The events that a monitor reports."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal

from bgdiag.results.diagnosis import Fault
from bgdiag.results.verdict import Verdict

Kind = Literal[
    "alarm", "update", "gone", "back", "withdrawn", "note", "start", "resume", "stop",
    "connected", "disconnected", "verdict",
]  # fmt: skip


@dataclass(frozen=True)
class Event:
    """An alarm, a note or another report of a monitor. Its attributes are its JSON's keys, with `kind` for `event`.

    `time` and `row` are those of the last row that was read for it. The times of a fault are on the same axis, and
    `start` is the date at time 0.
    """

    kind: Kind
    number: int = 0  # from 1, and never given twice, even across a restart
    time: float | None = None
    row: int = 0
    id: int | None = None  # the same in all events of one fault
    fault: Fault | None = None
    model_fits: bool = True
    message: str = ""
    faults: Mapping[int, Fault] = field(default_factory=dict)  # at `resume` and `stop`: those that are there, by id
    start: datetime | None = None  # the date at time 0, if the stream has dates
    verdict: Verdict | None = None  # at `resume`, `verdict` and `stop`
    reasons: tuple[str, ...] = ()  # why that is `misfit` or `unknown`

    def to_dict(self) -> dict[str, Any]:
        """The event as `--json` prints it."""
        from bgdiag.report.events import event_dict

        return event_dict(self)

    def __str__(self) -> str:
        from bgdiag.report.events import event_text

        return event_text(self)
