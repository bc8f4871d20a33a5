"""When to look at a stream, and how closely."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from bgdiag.arrays import Floats
from bgdiag.diagnosis.fault_model import FaultModel
from bgdiag.errors import BgdiagError
from bgdiag.estimation.submodels import Submodels
from bgdiag.monitoring.allowances import Allowances, without_newest
from bgdiag.monitoring.cases import Casebook
from bgdiag.monitoring.clock import RESTARTS, Clock
from bgdiag.monitoring.memory import Memory
from bgdiag.monitoring.notes import Notes
from bgdiag.monitoring.pace import Pace
from bgdiag.monitoring.patrol import Glance, Patrol
from bgdiag.network.continuous import Network
from bgdiag.record import Note, Record
from bgdiag.results.events import Event
from bgdiag.threads import on_one_thread
from bgdiag.wording import listing

Prepare = Callable[[Floats], tuple[Record, Submodels]]

_STRIDES = 4  # the window moves on by one in so many of its rows, and no more are taken in at a look
_FEWEST, _FEWEST_TO_FIND_NOISE = 32, 100  # rows before the first look
_ENOUGH_FOR_NOTES = 200


@dataclass
class Progress:
    """All that a watch must be given to go on where another stopped."""

    rows: Floats  # the window and the rows that wait: the time, the inputs and then the sensors
    clock: Clock
    seen: int = 0  # how many of the rows have been looked at
    passed: int = 0  # how many came before them
    events: int = 0
    begun: bool = False
    memory: Memory | None = None
    allowances: Allowances = field(default_factory=Allowances)
    pace: Pace = field(default_factory=Pace)
    book: Casebook = field(default_factory=Casebook)
    notes: Notes = field(default_factory=Notes)


class Watch:
    """`prepare` makes a screened record of rows. `rate` is the false alarms that are allowed for each row."""

    def __init__(self, network: Network, prepare: Prepare, progress: Progress, window: int, rate: float) -> None:
        self._prepare, self.progress, self._window, self._rate = prepare, progress, window, rate
        self._network = network
        stated = all(sensor.noise or sensor.probe for sensor in network.sensors.values())
        self._fewest = _FEWEST if stated else _FEWEST_TO_FIND_NOISE
        self._record: Record | None = None  # of the last look
        self._resumed = progress.seen > 0
        self._stride = window // _STRIDES
        self._patrol: Patrol | None = None
        self._events: list[Event] = []

    def add(self, rows: Floats) -> None:
        """Take rows in, and look whenever a stride of them waits."""
        progress = self.progress
        for piece in progress.clock.sort(rows, lambda: progress.rows):
            if isinstance(piece, Note):
                if piece.kind in RESTARTS:
                    self.catch_up(last=True)
                    self._slide(len(progress.rows))
                self.note(piece)
            else:
                progress.rows = np.concatenate([progress.rows, piece])
                while len(progress.rows) - progress.seen >= self._stride:
                    self._look()

    def catch_up(self, *, last: bool = False) -> None:
        """Look at all the rows that wait. If they are the `last` for now, a fault gets a final review."""
        progress = self.progress
        while progress.seen < len(progress.rows) >= self._fewest:
            self._look()
        if last and (progress.seen or (len(progress.rows) > 1 and not progress.begun)):
            progress.pace.due = 0 if progress.book.cases or progress.pace.due < math.inf else math.inf
            self._look(last=True)

    def note(self, note: Note, rows: int | None = None) -> None:
        self.tell((Event("note", message=text) for text in self.progress.notes.incident(note)), rows)

    def remark(self, texts: Iterable[Note | str], rows: int | None = None) -> None:
        self.tell((Event("note", message=note) for text in texts for note in self.progress.notes.standing(text)), rows)

    def tell(self, events: Iterable[Event], rows: int | None = None) -> None:
        """As of so many of the rows, by default all."""
        progress = self.progress
        rows = len(progress.rows) if rows is None else rows
        time = float(progress.rows[rows - 1, 0]) if rows else None
        for event in events:
            progress.events += 1
            self._events.append(replace(event, number=progress.events, time=time, row=progress.passed + rows))

    def take_events(self) -> list[Event]:
        events, self._events = self._events, []
        return events

    @on_one_thread
    def _look(self, *, last: bool = False) -> None:
        progress = self.progress
        if self._resumed:  # the fits are not saved, so they are made again
            self._resumed = False
            self._judge_safely(progress.seen, last=False)
        if progress.seen >= self._window and not last:
            self._slide(self._stride)
        due = max(progress.pace.due - progress.passed, progress.seen + 1, self._fewest)
        due = due if progress.begun else self._fewest
        rows = int(min(len(progress.rows), progress.seen + self._stride, max(self._window, progress.seen), due))
        progress.seen = self._judge_safely(rows, last=last)

    def _judge_safely(self, rows: int, *, last: bool) -> int:
        """Once the watch has begun, rows that cannot be judged do not end it."""
        progress = self.progress
        try:
            return self._judge(rows, last)
        except BgdiagError as error:
            if not progress.begun:
                raise
            self._patrol = progress.memory = None
            progress.pace.due = max(progress.pace.due, progress.passed + rows + self._stride)
            reason = " ".join(mistake.message for mistake in error.mistakes)
            self.note(Note("not_judged", detail=reason), rows)
            return rows

    def _judge(self, rows: int, last: bool) -> int:
        """Returns how many rows were judged: fewer, if a doubt was there before the last of them."""
        progress, pace = self.progress, self.progress.pace
        patrol, record, glance = self._glance(rows, last)
        quiet = max(progress.seen + 1, pace.ready - progress.passed, self._fewest) - 1
        while glance.doubtful and rows - quiet > 1 and not pace.worn_out:
            middle = (quiet + rows) // 2
            if (earlier := self._glance(middle))[2].doubtful:
                rows, (patrol, record, glance) = middle, earlier
            else:
                quiet = middle
                pace.calm(progress.passed + quiet)
        if not progress.begun:
            self.tell([Event("start", message=f"Watching {listing(list(record.readings))}.")], rows)
        if last or self._is_time_for_notes(record, rows):
            self.remark(record.notes, rows)
        row = progress.passed + rows
        if row >= pace.due or (glance.doubtful and row >= pace.ready):
            unsettled = glance.doubtful or pace.is_fresh or row < progress.allowances.on_trial_until
            verdict = self._forgive(rows, last, glance) if unsettled else "stands"
            if verdict == "amended":
                patrol, record, glance = self._glance(rows, last)
            if verdict != "waits":
                self._review(patrol, record, glance, rows)
        else:
            patrol.keep(glance)
        if not glance.doubtful:
            pace.calm(row)
        progress.allowances.keep(record)
        progress.begun, self._record = True, record
        return rows

    def _is_time_for_notes(self, record: Record, rows: int) -> bool:
        """What the screening says of a few rows is often premature. A missing column cannot wait."""
        progress, network = self.progress, self._network
        if progress.begun:
            return rows >= self._window or progress.seen < _ENOUGH_FOR_NOTES <= rows
        expected = {*network.inputs, *(name for name, sensor in network.sensors.items() if not sensor.probe)}
        return not expected <= {*record.inputs, *record.readings}

    def _prepared(self, rows: int, last: bool) -> tuple[Submodels, Record]:
        progress = self.progress
        record, submodels = self._prepare(progress.rows[:rows])
        suspects = {part for case in progress.book.open for part in case.parts}
        return submodels, progress.allowances.unexcused(record if last else without_newest(record), suspects)

    def _glance(self, rows: int, last: bool = False) -> tuple[Patrol, Record, Glance]:
        submodels, record = self.progress.allowances.with_timing(*self._prepared(rows, last))
        if self._patrol is None or self._patrol.submodels is not submodels:
            self._patrol = Patrol(submodels, self.progress.memory)
        return self._patrol, record, self._patrol.glance(record, self._scoring(submodels, record))

    def _forgive(self, rows: int, last: bool, glance: Glance) -> Literal["stands", "amended", "waits"]:
        """Allow for the flaws that a diagnosis of this window would."""
        progress, allowances = self.progress, self.progress.allowances
        submodels, record = self._prepared(rows, last)
        row, trial_end = progress.passed + rows, allowances.on_trial_until
        fault_model = self._scoring(submodels, record)
        amended = allowances.amend(submodels, record, fault_model, glance.lookouts.values(), row, self._window)
        if amended is None:
            return "stands"
        if allowances.on_trial_until > trial_end:
            progress.pace.begin(row)
        known = {name: np.isfinite(values) for name, values in record.readings.items()}
        glitches = {name: known[name] & np.isnan(amended.readings[name]) for name in known}
        if not last and any(glitches[name][known[name]][-1:].any() for name in known):
            return "waits"  # a glitch that has not ended may be the start of a fault
        for column, name in enumerate(self._network.sensors, 1 + len(self._network.inputs)):
            if name in glitches:
                progress.rows[np.isin(progress.rows[:, 0], record.time[glitches[name]]), column] = np.nan
        self.remark([note for note in amended.notes if note not in record.notes], rows)
        return "amended"

    def _review(self, patrol: Patrol, record: Record, glance: Glance, rows: int) -> None:
        progress, book, pace = self.progress, self.progress.book, self.progress.pace
        suspects = [part for case in book.open for part in case.parts[:1]]
        reviews = patrol.review(record, self._scoring(patrol.submodels, record), glance, suspects)
        row = progress.passed + rows
        if not all(review.fits for review in reviews):  # such a search is slow, and the next will find the same
            pace.doubt(row, self._window)
        elif glance.doubtful:
            pace.doubt(row)
        events = book.update(reviews, first_window=not progress.passed, settling=pace.is_settling(row))
        self.tell(events, rows)
        alarm = any(event.kind == "alarm" for event in events)
        undecided = bool(book.open) or row < progress.allowances.on_trial_until
        pace.reviewed(row, alarm=alarm, anything_open=undecided, longest=2 * self._window)

    def _scoring(self, submodels: Submodels, record: Record) -> FaultModel:
        """A window's share of the false alarms is spread over its rows as onsets, which gives each row its own."""
        return FaultModel(submodels.network, min(self._rate * len(record.time), 0.5))

    def _slide(self, count: int) -> None:
        progress, rows = self.progress, self.progress.rows
        time = rows[count, 0] if count < len(rows) else math.inf
        if self._patrol is not None:
            self._patrol.slide(time, self._window)
            progress.memory = self._patrol.memory
        progress.book.slide(time)
        progress.rows, progress.seen = rows[count:].copy(), max(progress.seen - count, 0)
        progress.passed += count
        if self._record is not None and (row := np.flatnonzero(self._record.time == time)).size:
            for column, name in enumerate(self._network.inputs, 1):  # an input may be logged only when it changes
                progress.rows[0, column] = self._record.inputs[name][row[0]] if name in self._record.inputs else np.nan
