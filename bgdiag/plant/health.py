"""A monitor's status, as a plant's screens and databases take it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

from bgdiag.results.diagnosis import Fault

NE_107 = ("good", "maintenance_required", "out_of_specification", "function_check", "failure")
VERDICTS = ("healthy", "fault", "misfit", "unknown")


@dataclass(frozen=True)
class Health:
    verdict: str
    reasons: tuple[str, ...] = ()
    faults: Mapping[int, Fault] = field(default_factory=dict)
    alarmed: bool = False  # there is or was a fault
    online: bool = True  # the monitor runs
    connected: bool = False
    silent: Mapping[str, bool] = field(default_factory=dict)  # by tag
    rows: int = 0
    readings: int = 0
    events: int = 0
    lag: float = 0.0
    updated: datetime = field(default_factory=lambda: datetime.now(UTC))

    @property
    def ne107(self) -> str:
        """The status signal of NAMUR NE 107. A part that failed and works again calls for maintenance."""
        classes = {"fault": "failure", "misfit": "out_of_specification", "unknown": "function_check"}
        return classes.get(self.verdict, "maintenance_required" if self.alarmed else "good")

    def standing(self) -> dict[str, Any]:
        """What does not change from row to row."""
        parts = {number: [suspect.component for suspect in fault.suspects] for number, fault in self.faults.items()}
        return {
            "verdict": self.verdict,
            "ne107": self.ne107,
            "part": next((suspects[0] for suspects in parts.values() if suspects), None),
            "faults": [{"id": number, "suspects": suspects} for number, suspects in parts.items()],
            "reasons": self.reasons,
            "online": self.online,
        }

    def to_dict(self) -> dict[str, Any]:
        return self.standing() | {"rows": self.rows, "events": self.events, "updated": self.updated}
