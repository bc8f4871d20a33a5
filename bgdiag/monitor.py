"""A rig watched live: samples in, events out."""

import os
import time
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import IO, Any

import numpy as np

from bgdiag.arrays import Floats
from bgdiag.diagnosis.diagnoser import Diagnoser
from bgdiag.errors import BgdiagError, Mistake
from bgdiag.estimation.outliers import without_outliers
from bgdiag.estimation.submodels import Submodels
from bgdiag.io.logs import LogSource, read_log
from bgdiag.io.logs.options import checked_options
from bgdiag.io.streams.lines import Lines
from bgdiag.io.streams.samples import Sampler
from bgdiag.io.streams.sources import Chunk, GrowingFile, open_source
from bgdiag.io.streams.tables import Skipped, TableReader
from bgdiag.monitoring import journal as journals
from bgdiag.monitoring.checkpoint import Checkpoint, fingerprint, read_checkpoint, write_checkpoint
from bgdiag.monitoring.clock import Clock
from bgdiag.monitoring.watch import Progress, Watch
from bgdiag.network.continuous import Network
from bgdiag.record import Note, Record
from bgdiag.report.json import json_line
from bgdiag.results.diagnosis import Fault
from bgdiag.results.events import Event, Kind

Path = str | os.PathLike[str]

_WINDOWS = (200, 100_000)  # the fewest and the most rows
_MOST_FALSE_ALARMS = 1000
_POLL = 0.05  # seconds between two tries of a source that has nothing
_REST = 2  # a stream that trickles is left alone for so many times as long as the last look took
_SAVE_EVERY = 5.0  # seconds


class Monitor:
    """Takes samples as they come, and returns what there is to tell. Make one with `Rig.monitor`."""

    def __init__(
        self,
        network: Network,
        diagnoser: Diagnoser,
        texts: Iterable[str],
        false_alarms: float,
        window: int,
        state: Path | None,
        journal: Path | None,
        reading: Mapping[str, Any],
    ) -> None:
        _check(network, false_alarms, window)
        _check_apart(state, journal)
        self._desk, self._path, self._journal, self._reading = diagnoser, state, journal, dict(reading)
        self._options, self._source = checked_options(**reading), "the stream"
        self._network, self._model = network, "" if state is None else fingerprint(texts)
        resumed = state is not None and os.path.exists(state)
        if state is not None and resumed:
            self._state = read_checkpoint(state, network, self._model)
        else:
            rows = np.zeros((0, 1 + len(network.inputs) + len(network.sensors)))
            self._state = Checkpoint(Progress(rows, Clock(window)), lines=Lines(self._options.encoding))
        self._sampler = Sampler(network, self._options, self._state.origin)
        self._watch = Watch(network, self._prepare, self._state.progress, window, false_alarms / 1e6)
        self._pushed: list[Mapping[str, Any]] = []
        self._look_after = self._save_after = 0.0
        self._stopping, self._saved = False, self.rows
        if journal is not None:
            journals.complete(journal, self._state.entry)
        if state is not None and not resumed:  # a state that cannot be saved is an error now, not at the first alarm
            write_checkpoint(state, self._state, network, self._model)
            os.remove(os.path.realpath(state))
        elif self.rows:
            self._state.progress.clock.replaying = self._state.origin.start is not None  # dates do not start again
            self._tell_status("resume", "Going on after")

    @property
    def faults(self) -> dict[int, Fault]:
        """Those that are there now, by the `id` of their events."""
        return {case.id: case.fault for case in self._state.progress.book.cases if case.present}

    @property
    def alarmed(self) -> bool:
        """Whether there is or was a fault."""
        return bool(self._state.progress.book.cases)

    @property
    def rows(self) -> int:
        """How many have been taken in."""
        return self._state.progress.passed + len(self._state.progress.rows)

    def push(self, sample: Mapping[str, Any]) -> list[Event]:
        """Take one sample: a value for the time and for each column. It is judged at once if samples come slowly.

        Quick ones wait for a later call, so that looking takes no more than a third of the time.
        """
        self._pushed.append(dict(sample))
        return self.flush() if time.monotonic() >= self._look_after or len(self._pushed) >= _WINDOWS[1] // 100 else []

    def feed(self, log: LogSource) -> list[Event]:
        """Take the next rows, as a DataFrame, a mapping of columns or a file, and judge them all."""
        self._take_pushed()
        self._take(log)
        return self.flush()

    def flush(self) -> list[Event]:
        """Judge all the samples that wait."""
        began = time.monotonic()
        self._take_pushed()
        self._watch.catch_up()
        self._look_after = time.monotonic() + _REST * (time.monotonic() - began)
        return self._events()

    def finish(self) -> list[Event]:
        """Judge all that has come for a last time, and sum up. More samples may still follow."""
        self._take_pushed()
        self._watch.catch_up(last=True)
        self._tell_status("stop", "Read")
        return self._events()

    def follow(self, source: Path | IO[Any], *, once: bool = False) -> Iterator[Event]:
        """The events of a text table that is being written: a growing file by its path, or an open stream.

        It ends with the stream, after `stop`, or at the file's present end if it is read `once`.
        """
        _check_apart(source, self._path, self._journal)
        state, self._stopping = self._state, False
        opened = open_source(source, state.place, once=once)
        self._source, resumable = opened.name, isinstance(opened, GrowingFile) and self._path is not None
        if not opened.place.offset:
            self._begin_file()
        try:
            while not self._stopping:
                chunk = opened.read()
                state.place = opened.place
                self._read(chunk, whole=chunk.ended and not resumable)
                if chunk.ended:
                    break
                yield from self._events() if chunk.data or time.monotonic() < self._look_after else self.flush()
                if not chunk.data:
                    time.sleep(_POLL)
            yield from self.finish()
        finally:
            opened.close()

    def stop(self) -> None:
        """End `follow` soon. Another thread or a signal handler may call this."""
        self._stopping = True

    def _begin_file(self) -> None:
        """The header is kept, in case the new file has none."""
        self._state.lines, self._state.bookmark.count = Lines(self._options.encoding), 0
        self._state.bookmark.head = []

    def _read(self, chunk: Chunk, *, whole: bool) -> None:
        """If the stream is `whole`, its last line counts even without a line end."""
        state, watch = self._state, self._watch
        if chunk.anew:
            watch.note(Note("new_file"))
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
                watch.note(Note("bad_line", detail=item.note))
            elif isinstance(item, str):
                watch.remark([item])
            else:
                watch.add(item)

    def _take_pushed(self) -> None:
        samples, self._pushed = self._pushed, []
        if samples:
            names = dict.fromkeys(name for sample in samples for name in sample)
            self._take({name: [_cell(sample.get(name)) for sample in samples] for name in names})

    def _take(self, log: LogSource) -> None:
        for table in read_log(log, **self._reading).tables:
            rows, notes = self._sampler.rows(table)
            timed = np.isfinite(rows[:, 0])
            self._watch.remark([*notes, *([] if timed.all() else [Note("untimed_rows")])])
            self._watch.add(rows[timed])

    def _prepare(self, rows: Floats) -> tuple[Record, Submodels]:
        record = self._desk.record(self._sampler.record(rows, self._source))
        submodels = self._desk.submodels(record)
        return without_outliers(submodels, record), submodels

    def _tell_status(self, kind: Kind, text: str) -> None:
        faults, cases = self.faults, self._state.progress.book.cases
        found = _counted(len(faults), "fault") if faults else "no fault"
        found += f" now, and {_counted(len(cases) - len(faults), 'fault')} gone" if cases[len(faults) :] else ""
        found = found if self._state.progress.begun else "too few to judge"
        self._watch.tell([Event(kind, message=f"{text} {_counted(self.rows, 'row')}: {found}.", faults=faults)])

    def _events(self) -> list[Event]:
        """The state is saved before its events are told, so that a restart repeats none."""
        state = self._state
        events = [replace(event, start=state.origin.start) for event in self._watch.take_events()]
        try:
            self._store(events)
        except BgdiagError as error:  # a full disk must not hold back an alarm
            self._watch.note(Note("not_saved", detail=str(error)))
            events += [replace(event, start=state.origin.start) for event in self._watch.take_events()]
        return events

    def _store(self, events: list[Event]) -> None:
        state, journal = self._state, self._journal if events else None
        if journal is not None:
            state.entry = journals.next_entry(journal, [json_line(event.to_dict()) for event in events])
        try:
            if self._path is not None and (
                events or (time.monotonic() >= self._save_after and self.rows > self._saved)
            ):
                self._save_after, self._saved = time.monotonic() + _SAVE_EVERY, self.rows
                write_checkpoint(self._path, state, self._network, self._model)
        finally:
            if journal is not None:
                journals.complete(journal, state.entry)


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _check_apart(*files: object) -> None:
    paths = [os.fspath(file) for file in files if isinstance(file, str | os.PathLike)]
    places = [os.path.realpath(path) for path in paths]
    if twice := [path for path, place in zip(paths, places, strict=True) if places.count(place) > 1]:
        raise BgdiagError(Mistake("is named twice. Give the log, the state and the journal a file each.", twice[0]))


def _cell(value: Any) -> Any:
    """A quantity is read as a cell with its unit is."""
    return (
        f"{value.magnitude!s} {value.units:~C}" if hasattr(value, "magnitude") else np.nan if value is None else value
    )


def _check(network: Network, false_alarms: float, window: int) -> None:
    if not network.sensors:
        raise BgdiagError("the model has no sensor. Add `sensors:` to it.")
    if not 0 < false_alarms <= _MOST_FALSE_ALARMS:
        raise BgdiagError(
            f"{false_alarms} false alarms in a million rows cannot be aimed at. "
            f"Give a number above 0 and up to {_MOST_FALSE_ALARMS}, such as 0.001."
        )
    if not isinstance(window, int) or not _WINDOWS[0] <= window <= _WINDOWS[1]:
        raise BgdiagError(f"the window is {window} rows. Give a whole number from {_WINDOWS[0]} to {_WINDOWS[1]:,}.")
