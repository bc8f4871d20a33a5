"""The moving window: which rows it holds, when it is updated, and when it is diagnosed in full."""

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from bgdiag.common.arrays import Floats
from bgdiag.common.errors import BgdiagError
from bgdiag.common.record import Note, Record
from bgdiag.common.threads import on_one_thread
from bgdiag.estimation.alignment import usual_step
from bgdiag.estimation.likelihood import ArrivalCost
from bgdiag.estimation.submodels import Submodels
from bgdiag.monitoring.alarms import AlarmLog
from bgdiag.monitoring.clock import RESTARTS, Clock
from bgdiag.monitoring.detector import DetectorBank, Update
from bgdiag.monitoring.review import FaultModel, Flaws
from bgdiag.monitoring.watch import Watch
from bgdiag.network.continuous import Network
from bgdiag.report.doubts import not_judged
from bgdiag.report.events import note_event, start_event
from bgdiag.results.events import Event

Prepare = Callable[[Floats], tuple[Record, Submodels]]
IsRough = Callable[[Floats, bool], bool | None]  # from the first rows, and whether no more may come; None if too few

_STRIDES = 4  # the window moves on by one in so many of its rows, and no more are taken in at one update
_FEWEST, _FEWEST_TO_FIND_NOISE, _FEWEST_FOR_NOTES = 32, 100, 200  # rows
_FIRST_GAP = 8  # rows from an alarm to the next review. Each later one comes after twice as many
_CALM = 16  # rows without a doubt, after which the next is diagnosed at once
_LONGEST_BACKOFF = 64
_SECONDS_A_RUN = 0.12  # what a full diagnosis takes in all, for each run of the usual size that it makes
_TOLERABLE_LAG = 5  # seconds: after a longer diagnosis the next waits until the stream has been caught up with
_MOST_TOPICS = 1000
_PARTICULARS = re.compile(r"\(.*\)|: at .*|\b\d[\d.,e+-]*(?: s\b)?|\band\b|\bmore\b|\W")  # of a log reader's remark


@dataclass
class ReviewSchedule:
    """Exponential back-off for the full diagnosis, in rows since the stream began."""

    due: float = math.inf  # when the open faults are reviewed next
    gap: int = _FIRST_GAP
    doubted: int = -_CALM  # when a doubt was last diagnosed
    backoff: int = 1  # how long after that the next has to wait

    @property
    def follows_alarm(self) -> bool:
        """Whether the first review after an alarm is still to be made."""
        return self.gap == _FIRST_GAP and self.due < math.inf

    def calm(self, row: int) -> None:
        self.backoff = 1 if row >= self.doubted + _CALM else self.backoff

    def restart(self, row: int) -> None:
        self.gap, self.due = _FIRST_GAP, row + _FIRST_GAP


@dataclass
class WindowState:
    """The state of a window, as a checkpoint saves it."""

    rows: Floats  # the window and the rows that wait: the time, the inputs and then the sensors
    clock: Clock
    seen: int = 0  # how many of the rows have been judged
    passed: int = 0  # how many came before them
    events: int = 0
    begun: bool = False
    arrival: ArrivalCost | None = None
    flaws: Flaws = field(default_factory=Flaws)
    schedule: ReviewSchedule = field(default_factory=ReviewSchedule)
    log: AlarmLog = field(default_factory=AlarmLog)
    notes: dict[str, int] = field(default_factory=dict)  # how often each topic has come up
    reference: Floats | None = None  # the rows from which the error of a rough model is learnt
    watch: Watch = field(default_factory=Watch)


class Window:
    """Judges a stream's rows in a moving window, and gathers the resulting `events`.

    Args:
        network: The rig's causal network.
        prepare: Makes a preprocessed record of rows.
        is_rough: Says from the first rows whether the model fails to fit the healthy rig.
        state: The state to go on from.
        length: The window's number of rows.
        rate: The false alarms that are allowed for each row.
    """

    def __init__(
        self, network: Network, prepare: Prepare, is_rough: IsRough, state: WindowState, length: int, rate: float
    ) -> None:
        self._is_rough, self._rough = is_rough, False if network.calibrated else None
        self._network, self._prepare, self._state, self._length, self._rate = network, prepare, state, length, rate
        stated = all(sensor.noise or sensor.probe for sensor in network.sensors.values())
        self._fewest, self._stride = _FEWEST if stated else _FEWEST_TO_FIND_NOISE, length // _STRIDES
        self._resumed = state.seen > 0
        self._record: Record | None = None  # of the last update
        self._bank: DetectorBank | None = None
        self.events: list[Event] = []  # that wait to be told

    @property
    def is_rough(self) -> bool:
        """Whether the model was found not to fit, so that only changes can be seen."""
        return bool(self._rough) or self._state.reference is not None

    def add(self, rows: Floats) -> None:
        """Take rows in. They wait for `update`, unless a restart of the clock or a note must come after them."""
        state = self._state
        for piece in state.clock.sort(rows, lambda: state.rows):
            if not isinstance(piece, Note):
                state.rows = np.concatenate([state.rows, piece])
                continue
            if piece.kind in RESTARTS:
                self.finish()
                self._slide(len(state.rows))
            self.incident(piece)

    def is_behind(self, *, hurried: bool = False) -> bool:
        """Whether rows wait to be judged. If `hurried`, only a whole stride of them counts."""
        rows = len(self._state.rows)
        return rows >= max(self._state.seen + (self._stride if hurried else 1), self._fewest)

    def catch_up(self, *, hurried: bool = False) -> None:
        while self.is_behind(hurried=hurried):
            self.update()

    def finish(self) -> None:
        """Judge all the rows that wait, and give each fault a final review."""
        state = self._state
        self.catch_up()
        if state.seen or (len(state.rows) > 1 and not state.begun):
            state.schedule.due = 0 if state.log.alarms or state.schedule.due < math.inf else math.inf
            self.update(last=True)

    def incident(self, note: Note) -> None:
        """Report a note about the newest row, after the events of the earlier rows."""
        self.catch_up(hurried=True)
        self.tell_notes([note], again=True)

    def tell_notes(self, notes: Iterable[Note | str], rows: int | None = None, *, again: bool = False) -> None:
        """Report each topic of notes once; or `again` the second, third, tenth and hundredth time, and so on."""
        counts = self._state.notes
        for note in notes:
            topic = _PARTICULARS.sub("", note) if isinstance(note, str) else f"{note.kind} {note.subject}"
            if topic in counts or len(counts) < _MOST_TOPICS:
                count = counts[topic] = counts.get(topic, 0) + 1
                if count == 1 or (again and (count <= 3 or str(count).rstrip("0") == "1")):
                    self.tell([note_event(note, count)], rows)

    def tell(self, events: Iterable[Event], rows: int | None = None) -> None:
        """Number the events and queue them, stamped with the time of the last of `rows` rows, by default all."""
        state = self._state
        rows = len(state.rows) if rows is None else rows
        time = float(state.rows[rows - 1, 0]) if rows else None
        for event in events:
            state.events += 1
            self.events.append(replace(event, number=state.events, time=time, row=state.passed + rows))

    @on_one_thread
    def update(self, *, last: bool = False) -> None:
        """Judge the next rows, at most a stride of them, and slide the window first if it is full."""
        state = self._state
        if self._resumed:  # the fits are not saved, so they are made again
            self._resumed = False
            self._judge_safely(state.seen, last=False)
        if state.seen >= self._length and not last:
            self._slide(self._stride)
        due = max(state.schedule.due - state.passed, state.seen + 1, self._fewest) if state.begun else self._fewest
        rows = int(min(len(state.rows), state.seen + self._stride, max(self._length, state.seen), due))
        state.seen = self._judge_safely(rows, last=last)

    def _judge_safely(self, rows: int, *, last: bool) -> int:
        """Judge the rows. Once the monitor has begun, an error becomes a doubt and does not end it."""
        state = self._state
        try:
            return self._judge(rows, last)
        except BgdiagError as error:
            if not state.begun:
                raise
            self._bank = state.arrival = None
            state.schedule.due = max(state.schedule.due, state.passed + rows + self._stride)
            reason = " ".join(mistake.message for mistake in error.mistakes)
            state.watch.doubts = [not_judged(f"The last rows could not be judged: {reason}")]
            self.tell_notes([Note("not_judged", detail=reason)], rows, again=True)
            return rows

    def _judge(self, rows: int, last: bool) -> int:
        """Judge the first `rows`, and return how many were judged: fewer, if bisection finds an earlier doubt."""
        state, schedule = self._state, self._state.schedule
        bank, update = self._test(rows, last)
        if (update.doubtful or self._rough) and self._waits(update.record, rows, last):
            return rows
        if self._bank is None:
            bank, update = self._test(rows, last)
        quiet = max(state.seen + 1, schedule.doubted + schedule.backoff - state.passed, self._fewest) - 1
        while update.doubtful and rows - quiet > 1 and schedule.backoff < _LONGEST_BACKOFF:
            middle = (quiet + rows) // 2
            if (earlier := self._test(middle))[1].doubtful:
                rows, (bank, update) = middle, earlier
            else:
                schedule.calm(state.passed + (quiet := middle))
        if not state.begun:
            self.tell([start_event(list(update.record.readings), calibrated=self._network.calibrated)], rows)
        if last or self._is_time_for_notes(update.record, rows):
            self.tell_notes(update.record.notes, rows)
        row, doubted = state.passed + rows, {(doubt.kind, doubt.columns) for doubt in state.watch.doubts}
        state.watch.update(bank.submodels, update, settled=last or rows >= _FEWEST_FOR_NOTES)
        if row < schedule.due and not (update.doubtful and row >= schedule.doubted + schedule.backoff):
            bank.keep(update)
        elif not (update.doubtful or schedule.follows_alarm or row < state.flaws.unsure_until):
            self._review(bank, update, rows)
        elif amended := self._without_flaws(bank, update, rows, last):
            bank, update = amended
            self._review(bank, update, rows)
        if not update.doubtful:
            schedule.calm(row)
        new = (doubt for doubt in state.watch.doubts if (doubt.kind, doubt.columns) not in doubted)
        self.tell_notes([doubt.message for doubt in new if doubt.kind != "idle"], rows, again=True)
        state.flaws.noise, state.flaws.limits = dict(update.record.noise), dict(update.record.limits)
        state.begun, self._record = True, update.record
        return rows

    def _waits(self, record: Record, rows: int, last: bool) -> bool:
        """Whether a mismatch must wait, as the model may be to blame.

        A rough model is learnt from the whole first window.
        """
        state, full = self._state, last or rows >= self._length
        if state.passed or state.reference is not None or state.log.alarms:
            return False
        if self._rough is None:
            self._rough = self._is_rough(state.rows[: self._length], full)
        if self._rough is False:
            return False
        if not state.begun:
            self.tell([start_event(list(record.readings), calibrated=self._network.calibrated)], rows)
            state.begun = True
        if self._rough:
            self.tell_notes([Note("rough", count=self._length)], rows)
        if full:
            state.reference, self._bank = state.rows[:rows].copy(), None
        return not full

    def _is_time_for_notes(self, record: Record, rows: int) -> bool:
        """Whether to report preprocessing's notes. On few rows they are premature, but a missing column cannot wait."""
        if self._state.begun:
            return rows >= self._length or self._state.seen < _FEWEST_FOR_NOTES <= rows
        expected = {*self._network.inputs, *(name for name, s in self._network.sensors.items() if not s.probe)}
        return not expected <= {*record.inputs, *record.readings}

    def _prepared(self, rows: int, last: bool) -> tuple[Submodels, Record, FaultModel]:
        """The submodels, record and fault model of the first `rows`. The false alarm rate grows with their number."""
        record, submodels = self._prepare(self._state.rows[:rows])
        if not last:  # until a sensor's next reading comes, a lone spike cannot be told from the start of a fault
            record = replace(record, readings={name: values.copy() for name, values in record.readings.items()})
            for values in record.readings.values():
                values[np.flatnonzero(np.isfinite(values))[1:][-1:]] = np.nan
        record = self._state.flaws.frozen(record, {part for alarm in self._state.log.open for part in alarm.parts})
        return submodels, record, FaultModel(submodels.network, min(self._rate * len(record.time), 0.5))

    def _test(self, rows: int, last: bool = False) -> tuple[DetectorBank, Update]:
        submodels, record, fault_model = self._prepared(rows, last)
        submodels, record = self._state.flaws.with_timing(submodels, record)
        if self._bank is None or self._bank.submodels is not submodels:
            self._bank = DetectorBank(submodels, self._state.arrival)
        return self._bank, self._bank.test(record, fault_model)

    def _without_flaws(
        self, bank: DetectorBank, update: Update, rows: int, last: bool
    ) -> tuple[DetectorBank, Update] | None:
        """Test again, with the logger's flaws allowed for. None while a glitch lasts, as it may be a fault's start."""
        state, flaws, row = self._state, self._state.flaws, self._state.passed + rows
        (submodels, record, fault_model), was_loose = self._prepared(rows, last), flaws.loose
        if (amended := flaws.amend(submodels, record, fault_model, update.fits.values(), row)) is None:
            return bank, update
        if flaws.loose and not was_loose:
            flaws.unsure_until = row + self._length
            state.schedule.restart(row)
        known = {name: np.isfinite(values) for name, values in record.readings.items()}
        glitches = {name: known[name] & np.isnan(amended.readings[name]) for name in known}
        if not last and any(glitches[name][known[name]][-1:].any() for name in known):
            return None
        for column, name in enumerate(self._network.sensors, 1 + len(self._network.inputs)):
            if name in glitches:
                state.rows[np.isin(state.rows[:, 0], record.time[glitches[name]]), column] = np.nan
        self.tell_notes([note for note in amended.notes if note not in record.notes], rows)
        return self._test(rows, last)

    def _review(self, bank: DetectorBank, update: Update, rows: int) -> None:
        state, log, schedule, row = self._state, self._state.log, self._state.schedule, self._state.passed + rows
        reviews = bank.review(update, [part for alarm in log.open for part in alarm.parts[:1]])
        state.watch.doubts += [doubt for review in reviews for doubt in review.doubts]
        misfit = not all(review.fits for review in reviews)  # such a search is slow, and the next will find the same
        if misfit or update.doubtful:
            longest = self._length if misfit else _LONGEST_BACKOFF
            schedule.doubted, schedule.backoff = row, min(2 * schedule.backoff, longest)
        events = log.update(
            reviews, first_window=not state.passed, settling=schedule.follows_alarm and row < schedule.due
        )
        self.tell(events, rows)
        if not log.open and row >= state.flaws.unsure_until:
            schedule.due = math.inf
        elif any(event.kind == "alarm" for event in events):
            schedule.restart(row)
        elif not row < schedule.due < math.inf:
            schedule.gap = min(2 * schedule.gap, 2 * self._length)
            schedule.due = row + schedule.gap
        # Counted in work and not by the clock, so that the same rows give the same events on any machine.
        seconds = _SECONDS_A_RUN * sum(review.fit.likelihood.work.size for review in reviews) - _TOLERABLE_LAG
        if (rest := math.ceil(seconds / usual_step(update.record.time))) > 0:
            rest = min(rest, self._length)
            schedule.due = max(schedule.due, row + rest)
            schedule.doubted, schedule.backoff = row, max(schedule.backoff, rest)

    def _slide(self, count: int) -> None:
        state, record = self._state, self._record
        time = state.rows[count, 0] if count < len(state.rows) else math.inf
        if self._bank is not None:
            state.arrival = self._bank.slide(time, self._length)
        state.log.slide(time)
        state.rows, state.seen, state.passed = state.rows[count:], max(state.seen - count, 0), state.passed + count
        if record is not None and (row := np.flatnonzero(record.time == time)).size:
            for column, name in enumerate(self._network.inputs, 1):  # an input may be logged only when it changes
                state.rows[0, column] = record.inputs[name][row[0]] if name in record.inputs else np.nan
