"""A rig watched live: samples in, events out."""

import os
import threading
import time
import weakref
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from copy import deepcopy
from dataclasses import replace
from functools import partial
from typing import IO, Any

import numpy as np

from bgdiag.calibration.reference import FEWEST_ROWS, as_rough, have_causes, ill_fitting
from bgdiag.common.arguments import check_options, checked
from bgdiag.common.arrays import Floats
from bgdiag.common.errors import BgdiagError, Mistake
from bgdiag.common.record import Note, Record
from bgdiag.diagnosis.diagnoser import Diagnoser
from bgdiag.diagnosis.examination import Examination
from bgdiag.estimation.fit import Fit
from bgdiag.estimation.gauss_newton import fit_healthy
from bgdiag.estimation.outliers import without_outliers
from bgdiag.estimation.submodels import Submodels
from bgdiag.io import journal as journals
from bgdiag.io.atomic import FilePath
from bgdiag.io.claims import Claim
from bgdiag.io.logs import LogSource, read_log
from bgdiag.io.logs.options import checked_options
from bgdiag.io.streams.lines import Lines
from bgdiag.io.streams.samples import Sampler
from bgdiag.io.streams.sources import ByteSource, Chunk, FilePosition, GrowingFile, open_source
from bgdiag.io.streams.tables import Skipped, TableReader
from bgdiag.isolation.fault_model import FaultModel
from bgdiag.monitoring.checkpoint import Checkpoint, fingerprint, read_checkpoint, write_checkpoint
from bgdiag.monitoring.clock import Clock
from bgdiag.monitoring.watch import distinct
from bgdiag.monitoring.window import Window, WindowState
from bgdiag.network.continuous import Network
from bgdiag.report.doubts import TOO_FEW_ROWS
from bgdiag.report.events import ONLY_CHANGES, status_event
from bgdiag.report.json import json_line
from bgdiag.results.diagnosis import Fault
from bgdiag.results.events import Event, Kind
from bgdiag.results.verdict import Verdict, verdict

_WINDOWS = (200, 100_000)  # the fewest and the most rows
_MOST_FALSE_ALARMS = 1000
_OPENING, _PROOF = 60, 300  # rows: a model is exact if it fits the first, or a fault or two make it fit the second
_TRIAL_RATE = 1e-3  # of false alarms, in trying that
_POLL = 0.05  # seconds between two tries of a source that has nothing
_REST = 2  # a stream that trickles is left alone for this many times as long as the last update took
_SAVE_EVERY = 5.0  # seconds


class _Abandoned(BaseException):
    """Raised by a signal handler, in the middle of whatever `follow` is working on."""


class Monitor:
    """Takes samples as they come, and returns events such as alarms. Make one with `Rig.monitor`."""

    def __init__(
        self,
        network: Network,
        diagnoser: Diagnoser,
        texts: Iterable[str],
        false_alarms: float,
        window: int,
        state: FilePath | None,
        journal: FilePath | None,
        reading: Mapping[str, Any],
    ) -> None:
        _check(network, false_alarms, window)
        _check_apart(state, journal)
        check_options(read_log, reading)
        self._network, self._diagnoser, self._path, self._journal = network, diagnoser, state, journal
        self._reading, self._options, self._source = dict(reading), checked_options(**reading), "the stream"
        self._length, self._rate = window, false_alarms / 1e6
        self._model = "" if state is None else fingerprint(texts)
        self._claim = None if state is None else Claim(state)
        with self._claim or nullcontext():  # a state that is refused is not kept from others
            if state is not None and os.path.exists(state):
                self._take_up(read_checkpoint(state, network, self._model))
            else:
                rows = np.zeros((0, 1 + len(network.inputs) + len(network.sensors)))
                self._take_up(Checkpoint(WindowState(rows, Clock(window)), lines=Lines(self._options.encoding)))
            if journal is not None:
                journals.complete(journal, self._state.entry)
        self._hold_state()
        self._pushed: list[Mapping[str, Any]] = []
        self._next_update = self._next_save = 0.0
        self._stopping, self._abandoning, self._saved = False, False, self.rows
        self._worker: int | None = None  # the thread whose work may be abandoned just now
        if self.rows:
            self._state.window.clock.replaying = self._state.origin.start is not None  # dates do not start again
            self._tell_status("resume")

    @property
    def faults(self) -> dict[int, Fault]:
        """The faults that are present now, by the `id` of their events."""
        return {alarm.id: alarm.fault for alarm in self._state.window.log.alarms if alarm.present}

    @property
    def alarmed(self) -> bool:
        """Whether there is or was a fault."""
        return bool(self._state.window.log.alarms)

    @property
    def verdict(self) -> Verdict:
        """The verdict now. That of the event `stop` also counts what has come and gone, as `diagnose` does."""
        return self._judgement(whole=False)[0]

    @property
    def reasons(self) -> tuple[str, ...]:
        """What cannot be judged now, and what to do."""
        return self._judgement(whole=False)[1]

    @property
    def rows(self) -> int:
        """The number of rows taken in so far."""
        return self._state.window.passed + len(self._state.window.rows)

    @checked
    def push(self, sample: Mapping[str, Any]) -> list[Event]:
        """Take one sample, and return the events that are due.

        Slow samples are judged at once. Quick ones wait for a later call, so that updates take no more than a third of
        the time.

        Args:
            sample: A value for the time and for each column. A plain number is in the unit of its key, or else of the
                model.
        """
        self._pushed.append(dict(sample))
        return self.flush() if time.monotonic() >= self._next_update or len(self._pushed) >= _WINDOWS[1] // 100 else []

    def feed(self, log: LogSource) -> list[Event]:
        """Take many rows at once, judge them all, and return the events.

        Args:
            log: The next rows, as a DataFrame, a mapping of columns or a file.
        """
        self._take_pushed()
        self._take(log)
        return self.flush()

    def flush(self) -> list[Event]:
        """Judge all the samples that wait."""
        began = time.monotonic()
        self._take_pushed()
        self._window.catch_up()
        self._next_update = time.monotonic() + _REST * (time.monotonic() - began)
        return self._events()

    def finish(self) -> list[Event]:
        """Judge all that has come for a last time, and sum up. More samples may still follow.

        Until they do, another process may take up the state.
        """
        with self._claim or nullcontext():
            self._take_pushed()
            self._window.finish()
            self._tell_status("stop")
            return self._events()

    def follow(self, source: FilePath | IO[Any], *, once: bool = False) -> Iterator[Event]:
        """Yield the events of a text table while it is being written, until it ends or `stop` is called.

        Args:
            source: The path of a growing file, or an open stream.
            once: End at a file's present end.
        """
        check_source(source, self._path, self._journal)
        with self._following():
            yield from self._follow_table(open_source(source, self._state.place, once=once))

    @contextmanager
    def _following(self) -> Iterator[None]:
        with self._claim or nullcontext():
            self._stopping = self._abandoning = False
            self._take_pushed()
            yield

    def _follow_table(self, opened: ByteSource) -> Iterator[Event]:
        self._source, resumable = opened.name, isinstance(opened, GrowingFile) and self._path is not None
        if not opened.place.offset:
            self._begin_file()
        try:
            ended = False
            while not (self._stopping or ended):
                if (chunk := opened.read()) != Chunk():
                    ended = chunk.ended
                    yield from self._attempt(partial(self._read, chunk, opened.place, whole=ended and not resumable))
                yield from self._keep_up(has_more=bool(chunk.data))
            yield from self._conclude()
        finally:
            opened.close()

    def _keep_up(self, *, has_more: bool) -> Iterator[Event]:
        """Run the updates that are due, and pause unless the source has more."""
        began = time.monotonic()
        hurried = has_more or began < self._next_update
        while self._window.is_behind(hurried=hurried) and not self._abandoning:
            yield from self._attempt(self._window.update)
        if not hurried:
            self._next_update = time.monotonic() + _REST * (time.monotonic() - began)
        yield from self._events()
        time.sleep(0 if has_more else _POLL)

    def _conclude(self) -> Iterator[Event]:
        yield from self._attempt(self._window.finish)
        self._tell_status("stop")
        yield from self._events()

    def stop(self, *, now: bool = False) -> None:
        """End `follow` once the rows that were read are judged. Another thread or a signal handler may call this.

        Args:
            now: Leave those rows for a later run. From a signal handler, also give up a search that is under way.
        """
        self._stopping, self._abandoning = True, self._abandoning or now
        if now and self._worker == threading.get_ident():
            self._worker = None
            raise _Abandoned

    def _attempt(self, work: Callable[[], None]) -> list[Event]:
        """Do the work and return its events. If `stop` abandons it, the state is put back as it was."""
        before, untold = deepcopy(self._state), list(self._window.events)
        try:
            try:
                self._worker = threading.get_ident()
                if not self._abandoning:
                    work()
            finally:
                self._worker = None
        except _Abandoned:
            self._take_up(before)
            self._window.events = untold
        return self._events()

    def _take_up(self, state: Checkpoint) -> None:
        self._learnt: Diagnoser | None = None  # with the error of a rough model
        self._healthy: list[Fit] = []  # the last fits that judged outliers, from which the next ones start
        self._state, self._sampler = state, Sampler(self._network, self._options, state.origin)
        weak = weakref.proxy(self)  # with no circle of references, a monitor that is dropped frees its state at once
        prepare, is_rough = partial(Monitor._prepare, weak), partial(Monitor._is_rough, weak)
        self._window = Window(self._network, prepare, is_rough, state.window, self._length, self._rate)

    def _hold_state(self) -> None:
        if self._claim:
            self._claim.renew()

    def _begin_file(self) -> None:
        """Start on a new file. The last header is kept, in case the new file has none."""
        self._state.lines, self._state.bookmark.count = Lines(self._options.encoding), 0
        self._state.bookmark.head = []

    def _read(self, chunk: Chunk, place: FilePosition, *, whole: bool) -> None:
        """Take the rows in a chunk of the stream.

        If the stream is `whole`, its last line counts even without a line end.
        """
        state, window = self._state, self._window
        state.place = place
        if chunk.anew:
            window.incident(Note("new_file"))
            self._begin_file()
        if state.bookmark.layout is None and state.lines.is_binary(chunk.data):
            raise BgdiagError(
                Mistake("is not a text table. Have the logger write CSV, or use `diagnose`.", self._source)
            )
        lines = (state.lines.add(chunk.data) if chunk.data else []) + (state.lines.rest() if whole else [])
        if not lines and not whole:
            return
        for item in TableReader(self._sampler, state.bookmark, self._source).read(lines, ended=whole):
            if isinstance(item, Skipped):
                window.incident(Note("bad_line", detail=item.note))
            elif isinstance(item, str):
                window.tell_notes([item])
            else:
                window.add(item)

    def _take_pushed(self) -> None:
        self._hold_state()
        samples, self._pushed = self._pushed, []
        if samples:
            names = dict.fromkeys(name for sample in samples for name in sample)
            self._take({name: [_cell(sample.get(name)) for sample in samples] for name in names})

    def _take(self, log: LogSource) -> None:
        for table in read_log(log, **self._reading).tables:
            rows, notes = self._sampler.rows(table)
            timed = np.isfinite(rows[:, 0])
            self._window.tell_notes([*notes, *([] if timed.all() else [Note("untimed_rows")])])
            self._window.add(rows[timed])

    def _prepare(self, rows: Floats) -> tuple[Record, Submodels]:
        if (reference := self._state.window.reference) is not None and self._learnt is None:
            rough = as_rough(self._examination(reference))
            self._learnt = Diagnoser(rough.submodels.stated) if rough else self._diagnoser
        diagnoser = self._learnt if self._learnt and reference is not None else self._diagnoser
        record = diagnoser.record(self._sampler.record(rows, self._source))
        submodels = diagnoser.submodels(record)
        if not submodels.network.noise_model.outliers:
            return record, submodels
        near = {
            tuple(fit.likelihood.sensors): fit
            for fit in self._healthy
            if fit.likelihood.record.time[0] == record.time[0] and 2 * fit.likelihood.rows > len(record.time)
        }
        likelihoods = (submodels.likelihood(piece, record) for piece in submodels.pieces)
        self._healthy = [fit_healthy(each, near.get(tuple(each.sensors))) for each in likelihoods]
        return without_outliers(self._healthy, record), submodels

    def _is_rough(self, rows: Floats, last: bool) -> bool | None:
        if len(rows) < (FEWEST_ROWS if last else _OPENING):
            return False if last else None
        examination = self._examination(rows[:_PROOF])
        if not (pieces := ill_fitting(examination, min(_OPENING / len(examination.record.time), 1.0))):
            return False
        return not have_causes(examination, pieces, 1.0) if last or len(rows) >= _PROOF else None

    def _examination(self, rows: Floats) -> Examination:
        record = self._diagnoser.record(self._sampler.record(rows, self._source))
        submodels = self._diagnoser.submodels(record)
        return Examination(submodels, record, FaultModel(submodels.network, _TRIAL_RATE))

    def _tell_status(self, kind: Kind) -> None:
        faults, window = self.faults, self._state.window
        judged, gone = window.passed + window.seen, len(window.log.alarms) - len(faults)
        event = status_event(kind, self.rows, judged if window.begun else 0, faults, gone)
        found, reasons = self._judgement(whole=kind == "stop")
        self._window.tell([replace(event, verdict=found, reasons=reasons)])

    def _judgement(self, *, whole: bool) -> tuple[Verdict, tuple[str, ...]]:
        window, misfit = self._state.window, self._window.is_rough
        doubts = distinct([*window.watch.lapses * whole, *window.watch.doubts]) if window.begun else [TOO_FEW_ROWS]
        found = verdict(fault=self.alarmed if whole else bool(self.faults), misfit=misfit, doubts=doubts)
        return found, (*[ONLY_CHANGES] * (found == "misfit"), *(doubt.message for doubt in doubts))

    def _events(self) -> list[Event]:
        """The waiting events. The state is saved before they are returned, so that a restart repeats none."""
        events = self._untold()
        try:
            self._store(events)
        except BgdiagError as error:  # a full disk must not hold back an alarm
            self._window.tell_notes([Note("not_saved", detail=str(error))], again=True)
        return events + self._untold()

    def _untold(self) -> list[Event]:
        events, self._window.events = self._window.events, []
        return [replace(event, start=self._state.origin.start) for event in events]

    def _store(self, events: list[Event]) -> None:
        state, journal = self._state, self._journal if events else None
        if journal is not None:
            state.entry = journals.next_entry(journal, [json_line(event.to_dict()) for event in events])
        try:
            if self._path is not None and (events or (time.monotonic() >= self._next_save and self.rows > self._saved)):
                self._save()
        finally:
            if journal is not None:
                journals.complete(journal, state.entry)

    def _save(self) -> None:
        assert self._path is not None
        self._next_save, self._saved = time.monotonic() + _SAVE_EVERY, self.rows
        write_checkpoint(self._path, self._state, self._network, self._model)


def check_source(source: object, *outputs: object) -> None:
    if not isinstance(source, str | os.PathLike) and not hasattr(source, "read"):
        raise BgdiagError("follow takes the path of a text table, or an open stream. For a DataFrame, use feed.")
    _check_apart(source, *outputs)


def _check_apart(*files: object) -> None:
    paths = [os.fspath(file) for file in files if isinstance(file, str | os.PathLike)]
    places = [os.path.realpath(path) for path in paths]
    if twice := [path for path, place in zip(paths, places, strict=True) if places.count(place) > 1]:
        raise BgdiagError(Mistake("is named twice. Give the log, the state and the journal a file each.", twice[0]))


def _cell(value: Any) -> Any:
    """A pushed value as a log's cell: a quantity becomes its text, and None becomes NaN."""
    return (
        f"{value.magnitude!s} {value.units:~C}" if hasattr(value, "magnitude") else np.nan if value is None else value
    )


def _check(network: Network, false_alarms: float, window: int) -> None:
    if not network.sensors:
        raise BgdiagError("the model has no sensor. Add `sensors:` to it.")
    if isinstance(false_alarms, str | None) or not 0 < false_alarms <= _MOST_FALSE_ALARMS:
        raise BgdiagError(
            f"{false_alarms} false alarms in a million rows cannot be aimed at. "
            f"Give a number above 0 and up to {_MOST_FALSE_ALARMS}, such as 0.001."
        )
    if not isinstance(window, int) or not _WINDOWS[0] <= window <= _WINDOWS[1]:
        raise BgdiagError(f"the window is {window} rows. Give a whole number from {_WINDOWS[0]} to {_WINDOWS[1]:,}.")
