"""Readings sorted into rows, for all sources alike.

A reading waits twice: for the other tags to show what time it is, and then for stragglers. After that, rows are given
out up to a watermark, which a tag that is due and not yet silent holds back.
"""

import heapq
import math
from collections import deque
from collections.abc import Callable
from itertools import count
from statistics import median_high
from typing import Any, NamedTuple

from bgdiag.common.wording import quoted
from bgdiag.plant.clocks import Clocks
from bgdiag.plant.readings import Notice, Reading
from bgdiag.plant.signals import GAP, Signal

_SETTLING, _WAIT, _LONGEST_WAIT = 0.5, 2.0, 16.0  # seconds
_LONGEST_LAG = 30.0  # seconds by which a tag may be behind the others and still be waited for
_SCAN, _INSTANT = 0.25, 0.05  # of the shortest period: readings so close are one row; the second for a change
_MOST_WAITING = 100_000


class Row(NamedTuple):
    time: float
    values: dict[str, tuple[float, str]]  # with their units. NaN is no value


class _Placed(NamedTuple):
    time: float
    order: int
    signal: Signal
    value: float
    unit: str
    timed: bool  # else it only joins the next row


class Rows:
    """Sorts readings into rows. `wait` and `silence` are in seconds, and are learnt from the stream unless stated."""

    def __init__(self, tell: Callable[[Notice], None], wait: float | None = None, silence: float | None = None) -> None:
        self.signals: dict[str, Signal] = {}
        self.released = -math.inf  # the time of the last row
        self.changed = False  # whether a value that would be held after a restart is new
        self._tell, self._silence, self._adapts, self._wait = tell, silence, wait is None, wait or _WAIT
        self._clocks, self._order = Clocks(self.signals.values(), tell), count()
        self._arrived: deque[tuple[Signal, Reading, float]] = deque()
        self._placed: list[_Placed] = []
        self._ageing: deque[tuple[float, float]] = deque()  # when a time was placed, and that time
        self._ripe = self._widened = -math.inf
        self._carried: dict[str, tuple[float, str]] = {}
        self._held: list[Signal] = []
        self._skipped: dict[Signal, Reading] = {}
        self._local_error: float | None = None  # found anew for each batch

    def add(self, signal: Signal, reading: Reading) -> None:
        expected = math.nan
        if not reading.stored:
            if not reading.stamped:
                reading = self._by_the_streams_clock(reading)
            in_step = signal.follows(reading.time, signal.stamp) and signal.follows(reading.time, signal.previous)
            signal.stamped = reading.stamped
            signal.hear(reading.time, reading.value, reading.arrival)
            if not in_step:
                expected = self._clocks.now(reading.arrival)
        self._arrived.append((signal, reading, expected))
        signal.queued += 1

    def reconnected(self) -> None:
        for signal in self.signals.values():
            signal.resends = True

    def take(self, now: float, *, last: bool = False) -> list[Row]:
        """The rows that are complete at this instant of arrival; or all, if no more will come."""
        self._held = [signal for signal in self.signals.values() if signal.role == "held"]
        self._local_error = None
        crowded = len(self._arrived) + len(self._placed) > _MOST_WAITING
        rows = self._place(math.inf if last or crowded else now - _SETTLING, now)
        while self._ageing and self._ageing[0][0] <= now - self._wait:
            self._ripe = max(self._ripe, self._ageing.popleft()[1])
        if last or crowded:
            times = sorted(placed.time for placed in self._placed)
            return rows + self._release(math.inf if last or not times else times[len(times) // 2])
        return rows + self._release(min(self._ripe, self._due(now)))

    def silent(self, now: float) -> list[Signal]:
        """The needed tags that have no value now."""
        return [
            signal
            for signal in self.signals.values()
            if signal.needed
            and not (signal.queued and signal.placed == -math.inf and not signal.bad)
            and (
                signal.is_quiet(now, self._silence)
                or self.released - signal.placed > signal.patience(self._silence)
                or (signal.role == "held" and math.isnan(signal.newest))
            )
        ]

    def saved(self) -> dict[str, Any]:
        signals = {name: signal.saved() for name, signal in self.signals.items()}
        return {"released": self.released, "first": self._clocks.first, "signals": signals}

    def restore(self, saved: dict[str, Any]) -> None:
        self.released = self._clocks.floor = self._clocks.top = saved["released"]
        self._clocks.first = saved["first"]
        for name in self.signals.keys() & saved["signals"].keys():
            self.signals[name].restore(saved["signals"][name])

    def _by_the_streams_clock(self, reading: Reading) -> Reading:
        """Where sensors stamp their readings, their clock counts, and not this machine's."""
        if self._local_error is None:
            self._local_error = self._clocks.local_error(reading.arrival)
        return reading if math.isnan(self._local_error) else reading._replace(time=reading.arrival + self._local_error)

    def _place(self, until: float, now: float) -> list[Row]:
        """Put the readings that arrived by `until` on the time axis.

        Returns the rows that a reset of the clocks ended.
        """
        clocks, rows, touched = self._clocks, [], set()
        clock = clocks.now(now)
        while self._arrived and self._arrived[0][1].arrival <= until:
            if clocks.floor == -math.inf and not self._arrived[0][1].stored:
                firsts = {signal: reading.time for signal, reading, _ in reversed(self._arrived) if not reading.stored}
                steady = [stamp for signal, stamp in firsts.items() if signal.role != "held"]
                clocks.floor = clocks.middle(steady or [*firsts.values()])
            signal, reading, expected = self._arrived.popleft()
            signal.queued -= 1
            if reading.stored:
                if not (reading.stamped and reading.time + signal.shift < signal.placed) or math.isnan(reading.value):
                    self._restate(signal, reading)
                continue
            if clocks.is_reset(signal, reading.time, clock):
                rows += self._reset(signal, reading)
            expected = clock - (now - reading.arrival) if math.isnan(expected) else expected
            if (time := clocks.place(signal, reading.time, expected, clock)) is not None:
                self._file(signal, time, reading, now)
                self._skipped.pop(signal, None)
            else:
                self._skipped[signal] = reading
            touched.add(signal)
        for signal in touched:
            signal.learn()
        if touched:
            self._ageing.append((now, clocks.top))
        return rows

    def _reset(self, first: Signal, reading: Reading) -> list[Row]:
        """Begin a new axis. What was taken for an old message may have been the first of its clock's."""
        rows, floor = self._release(math.inf), reading.time + first.shift
        self._clocks.reset(floor)
        self._ageing.clear()
        self.released = self._ripe = -math.inf
        for signal, skipped in self._skipped.items():
            if signal.follows(floor, skipped.time + signal.shift):
                self._restate(signal, skipped)
        return rows

    def _restate(self, signal: Signal, reading: Reading) -> None:
        """A value of unknown age holds from now on. Of a sensor it is no reading."""
        if signal.role != "sensor":
            others = (s.placed for s in self.signals.values() if s.role == "sensor")
            time = max(self.released, signal.placed, min(others, default=-math.inf))
            signal.newest, signal.newest_unit, self.changed = reading.value, reading.unit, True
            heapq.heappush(self._placed, _Placed(time, next(self._order), signal, reading.value, reading.unit, False))

    def _file(self, signal: Signal, time: float, reading: Reading, now: float) -> None:
        value, late, is_news = reading.value, time <= self.released, time > signal.placed
        self.changed |= signal.role == "held" and signal.cycle == math.inf and value != signal.newest
        signal.place(time, value, reading.unit)
        holds = signal.role == "held" or (signal.role == "any" and not signal.regular)
        if not late or (is_news and holds):
            heapq.heappush(self._placed, _Placed(time, next(self._order), signal, value, reading.unit, not late))
        if late and time != signal.since and not math.isnan(value):
            fate = "counts only from now on" if is_news and holds else "is skipped"
            self._tell(Notice("note", f"A value of {quoted(signal.name)} comes too late, and {fate}.", "late"))
            if self._adapts and is_news and now > self._widened + self._wait:
                self._wait, self._widened = min(2 * self._wait, _LONGEST_WAIT), now

    def _due(self, now: float) -> float:
        """The earliest time at which a reading is still expected."""
        sensors = [s for s in self.signals.values() if s.role != "held" and (s.needed or s.placed > -math.inf)]
        if self.released == -math.inf and sensors and not any(signal.steps for signal in sensors):
            return -math.inf  # how close the readings of one row lie is not yet known
        live = [
            signal
            for signal in self.signals.values()
            if signal.regular
            and (signal.role != "held" or signal.cycle <= 2.5 * signal.period)
            and not (signal.bad or signal.is_quiet(now, self._silence))
        ]
        front = median_high([signal.placed for signal in live]) if live else 0.0
        lag = self._silence or _LONGEST_LAG
        dues = (s.placed + (1 - _SCAN) * s.period for s in live if front - s.placed <= max(lag, GAP * s.period))
        return min(dues, default=math.inf)

    def _release(self, watermark: float) -> list[Row]:
        placed, rows = self._placed, []
        period = min((s.period for s in self.signals.values() if s.role != "held"), default=math.inf)
        period = 0.0 if period == math.inf else period
        while placed and placed[0].time <= watermark:
            if not placed[0].timed:
                self._take_up(heapq.heappop(placed))
                continue
            start, reach, members = placed[0].time, _SCAN * period, dict[Signal, float]()
            while placed:
                time, signal = placed[0].time, placed[0].signal
                reach_with = reach if signal.role == "sensor" or signal.regular else min(reach, _INSTANT * period)
                if time > start + reach_with or members.get(signal, time) != time:
                    break
                reach, members[signal] = reach_with, time
                self._take_up(heapq.heappop(placed))
            time = next((time for signal, time in members.items() if signal.role == "sensor"), start)
            self.released = self._clocks.floor = max(members.values())
            rows.append(self._row(time))
        return rows

    def _take_up(self, placed: _Placed) -> None:
        signal = placed.signal
        signal.value, signal.unit, signal.since = placed.value, placed.unit, placed.time
        self._carried[signal.name] = placed.value, placed.unit

    def _row(self, time: float) -> Row:
        """An input holds its value, unless it is overdue."""
        values, self._carried = self._carried, {}
        for signal in self._held:
            overdue = signal.cycle < math.inf and time - signal.since > (self._silence or GAP * signal.cycle)
            if signal.name not in values and not math.isnan(signal.value):
                values[signal.name] = math.nan if overdue else signal.value, signal.unit
        return Row(time, values)
