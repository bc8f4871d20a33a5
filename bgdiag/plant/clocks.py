"""Time stamps from many clocks, some of them wrong, put on one axis.

The stream's clock is the median of its tags' clocks. A true stamp lies between the last row and the stream's clock. A
tag whose stamps stay outside has a wrong clock, which is corrected by how far it is off when a reading arrives.
"""

import math
import time
from collections.abc import Callable, Collection
from statistics import median_high, median_low

from bgdiag.common.wording import quoted
from bgdiag.plant.readings import Notice
from bgdiag.plant.signals import SLACK, Signal

_ZONE = 900.0  # seconds: all time zones differ by multiples of it
_PROOF = 3  # readings that show a clock to be wrong
_LEAP_PROOF, _DRIFT_PROOF = 5.0, 60.0  # seconds over which they must do so


class Clocks:
    def __init__(self, signals: Collection[Signal], tell: Callable[[Notice], None]) -> None:
        self._signals, self._tell = signals, tell
        self.first = math.inf  # the earliest time on the axis
        self.floor = -math.inf  # no true stamp lies much before this
        self.top = -math.inf  # the latest time that was given out

    def now(self, arrival: float) -> float:
        """The stream's clock at an instant of this machine's."""
        heard = [s for s in self._signals if s.arrival > -math.inf]
        live = [s for s in heard if s.role != "held" and arrival - s.arrival < s.patience(None)] or heard
        return self.middle([s.stamp + s.shift + arrival - s.arrival for s in live])

    def middle(self, times: list[float]) -> float:
        """The median of the times.

        Of two in the middle, the one nearer to the last row, or else to this machine's clock.
        """
        near = time.time() if self.floor == -math.inf else self.floor
        return min(median_low(times), median_high(times), key=lambda t: abs(t - near)) if times else near

    def local_error(self, arrival: float) -> float:
        """What to add to an instant of arrival, to get the time by the sensors that stamp theirs. NaN if none does."""
        clocks = [s.stamp + s.shift - s.arrival + arrival for s in self._signals if s.stamped and s.role != "held"]
        return self.middle(clocks) - arrival if clocks else math.nan

    def is_reset(self, signal: Signal, stamp: float, now: float) -> bool:
        """Whether the whole stream has gone back in time: with this reading, or for long."""
        at, lasts = stamp + signal.shift, signal.suspicion and now - signal.suspicion[1] >= _DRIFT_PROOF
        return (
            at - SLACK <= now and max(at, now) < self.floor - SLACK and bool(lasts or stamp < signal.previous - SLACK)
        )

    def reset(self, floor: float) -> None:
        self.first, self.floor, self.top = math.inf, floor, -math.inf
        for signal in self._signals:
            signal.previous, signal.placed, signal.suspicion = math.nan, -math.inf, None

    def place(self, signal: Signal, stamp: float, expected: float, now: float) -> float | None:
        """The reading's time on the axis, or None if it has none. `expected` was the stream's clock at its arrival."""
        in_step = signal.follows(stamp, signal.previous)
        shift = self._drifted(signal, stamp, expected, now) if in_step else self._leapt(signal, stamp, expected, now)
        if shift is None:
            return None
        if abs(shift - signal.shift) > SLACK and signal.stamped:
            self._tell(Notice("note", _correction(signal.name, shift), f"clock {signal.name}"))
        signal.previous, signal.shift, at = stamp, shift, round(stamp + shift, 6)
        self.first, self.top = min(self.first, at), max(self.top, at)
        return at

    def _drifted(self, signal: Signal, stamp: float, expected: float, now: float) -> float:
        """The shift of a stamp that follows on from the last."""
        for shift in (signal.shift, 0.0):
            if self.floor - SLACK <= stamp + shift <= now + SLACK:
                signal.suspicion = None
                return shift
        return expected - stamp if _is_proven(signal, expected - stamp, expected, _DRIFT_PROOF) else signal.shift

    def _leapt(self, signal: Signal, stamp: float, expected: float, now: float) -> float | None:
        """The shift of any other. An input's change cannot wait for proof, unless it may be an old one."""
        low, high, error = self.floor - SLACK, max(now, self.top) + SLACK, expected - stamp
        known = {0.0, *(other.shift for other in self._signals)}  # tags of one device share its clock
        if fitting := [shift for shift in known if low <= stamp + shift <= high]:
            signal.suspicion = None
            return min(fitting, key=lambda shift: abs(stamp + shift - now) - SLACK * (shift in (0.0, signal.shift)))
        is_old = self.first <= stamp + signal.shift < signal.placed
        if (signal.role == "sensor" or is_old) and not _is_proven(signal, error, expected, _LEAP_PROOF):
            text = f"A reading of {quoted(signal.name)} is skipped, since its time is {_span(error)} off."
            self._tell(Notice("note", text, f"wild {signal.name}"))
            return None
        zone = _ZONE * round(error / _ZONE)
        step = min((other.period for other in self._signals if other.role != "held"), default=0.0)
        return zone if zone and abs(error - zone) <= SLACK + (2 * step if step < math.inf else 0) else error


def _is_proven(signal: Signal, error: float, expected: float, seconds: float) -> bool:
    """A wrong clock stays off by as much, where a backlog catches up and a wild stamp is alone."""
    first, since, count = signal.suspicion or (error, expected, 0)
    if abs(error - first) > SLACK:
        first, since, count = error, expected, 0
    proven = count + 1 >= _PROOF and expected - since >= seconds
    signal.suspicion = None if proven else (first, since, count + 1)
    return proven


def _span(seconds: float) -> str:
    size, unit = next((pair for pair in ((86400, "days"), (3600, "h")) if abs(seconds) >= 2 * pair[0]), (1, "s"))
    return f"{abs(seconds) / size:,.0f} {unit}"


def _correction(name: str, shift: float) -> str:
    if not shift:
        return f"The clock of {quoted(name)} agrees with the others again."
    return f"The clock of {quoted(name)} is {_span(shift)} {'behind' if shift > 0 else 'ahead'}, which is allowed for."
