"""One tag over time: how often it reports, whether its clock is right, and whether it has fallen silent."""

import math
from collections import deque
from dataclasses import dataclass, field
from typing import Any, Literal

Role = Literal["sensor", "held", "any"]  # without a model, a tag could be either

SLACK = 10.0  # seconds by which a clock may be off unnoticed
GAP = 5  # usual steps, as in a log
_LEAST_SILENCE, _FIRST_SILENCE = 5.0, 60.0  # seconds; the second where a tag's pace is not yet known
_LONGEST_PAUSE, _FORGETTING = 60.0, 600.0  # seconds
_STEPS, _CYCLIC = 16, 8


@dataclass(eq=False)
class Signal:
    name: str
    role: Role
    needed: bool = True  # the verdict depends on it
    measured: bool = False  # an input with noise, which changes all the time
    on_change: bool = False  # the user says that it reports only changes

    # As readings arrive. `heard` and `pause` are in this machine's time.
    stamp: float = math.nan  # what its clock showed at the instant `arrival`
    arrival: float = -math.inf
    stamped: bool = False
    leap: float = math.inf  # its last stamp, if that was far off: it counts once the next bears it out
    heard: float = -math.inf  # of its last good value
    pause: float = 0.0  # between deliveries, where a gateway sends in batches
    bad: bool = False
    queued: int = 0  # readings that are not yet placed

    # As they are placed on the stream's axis
    shift: float = 0.0  # what is added to its stamps
    previous: float = math.nan  # the last stamp that was accepted
    suspicion: tuple[float, float, int] | None = None  # of a wrong clock: by how much, since when, in how many readings
    placed: float = -math.inf
    newest: float = math.nan
    newest_unit: str = ""
    steps: deque[float] = field(default_factory=lambda: deque(maxlen=_STEPS))
    repeats: deque[float] = field(default_factory=lambda: deque(maxlen=_STEPS))  # the steps that changed nothing
    resends: bool = True  # its next reading may only restate its value, after a new connection
    period: float = math.inf
    longest: float = math.inf  # usual step
    regular: bool = False
    cycle: float = math.inf  # within which it is due again

    # As rows leave
    value: float = math.nan
    unit: str = ""
    since: float = -math.inf

    def follows(self, stamp: float, earlier: float) -> bool:
        return -SLACK <= stamp - earlier <= max(SLACK, 2 * self.period if self.steps and self.role != "held" else 0)

    def hear(self, stamp: float, value: float, arrival: float) -> None:
        step, last = stamp - self.stamp, self.leap
        leaps = (step < 0 or step > arrival - self.arrival + SLACK) and not self.follows(stamp, self.stamp)
        self.leap = stamp if leaps else math.inf
        if not leaps or (last < stamp and (last < self.stamp) == (step < 0)):
            self.stamp, self.arrival = stamp, arrival
        self.bad = math.isnan(value)
        if not self.bad:
            if (gap := arrival - self.heard) < _LONGEST_PAUSE:
                self.pause = max(gap, self.pause * (1 - gap / _FORGETTING))
            self.heard = arrival

    def place(self, time: float, value: float, unit: str) -> None:
        if time < self.placed or (math.isnan(value) and self.role == "sensor"):
            return
        if 0 < (step := time - self.placed) < math.inf and not (self.resends and self.role == "held"):
            self.steps.append(step)
            if value == self.newest:
                self.repeats.append(step)
        self.placed, self.newest, self.newest_unit, self.resends = time, value, unit, False

    def learn(self) -> None:
        """An input is due again only if it has shown that it reports without a change, or is never still."""
        self.period, self.longest, self.regular = _pace(self.steps)
        if self.role == "sensor" or (self.measured and self.regular and len(self.steps) >= _CYCLIC):
            self.cycle = self.longest
        else:
            _, longest, regular = _pace(self.repeats)
            self.cycle = longest if regular and len(self.repeats) >= _CYCLIC else math.inf
        self.cycle = math.inf if self.on_change else self.cycle

    def patience(self, stated: float | None) -> float:
        """The seconds without a reading after which the tag counts as silent."""
        if self.role == "held" and self.cycle == math.inf:
            return math.inf
        usual = self.longest if self.role == "any" else self.cycle
        return stated or (_FIRST_SILENCE if usual == math.inf else max(GAP * usual, _LEAST_SILENCE))

    def is_quiet(self, now: float, stated: float | None) -> bool:
        """Whether nothing has arrived for too long."""
        return now - self.heard > max(self.patience(stated), 0 if stated else 2 * self.pause)

    def saved(self) -> dict[str, Any]:
        return {key: list(value) if isinstance(value := getattr(self, key), deque) else value for key in _SAVED}

    def restore(self, saved: dict[str, Any]) -> None:
        for key in _SAVED:
            setattr(self, key, deque(saved[key], _STEPS) if isinstance(saved[key], list) else saved[key])
        self.value, self.unit, self.since = self.newest, self.newest_unit, self.placed
        self.learn()


_SAVED = ("shift", "previous", "placed", "newest", "newest_unit", "steps", "repeats")  # keys of a stored state


def _pace(steps: deque[float]) -> tuple[float, float, bool]:
    """The median step, the longest but for one outage, and whether the two are alike."""
    if not steps:
        return math.inf, math.inf, False
    ordered = sorted(steps)
    median, longest = ordered[(len(steps) - 1) // 2], ordered[-2 if len(steps) > 4 else -1]
    return median, longest, len(steps) >= 3 and longest <= 2.5 * median
