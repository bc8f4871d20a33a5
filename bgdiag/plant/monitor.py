"""A monitor that takes a plant's tags, and tells the plant its health."""

import json
import os
import secrets
import time
import zlib
from collections.abc import Generator, Iterable, Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import cached_property
from typing import IO, Any

import numpy as np

from bgdiag.common.arguments import checked
from bgdiag.common.errors import BgdiagError, Mistake
from bgdiag.io.atomic import FilePath
from bgdiag.io.streams.sources import FilePosition, GrowingFile, open_source
from bgdiag.monitoring.monitor import Monitor, check_source
from bgdiag.plant.address import Address, Security, check_secured, is_address, source_address, target_address
from bgdiag.plant.health import Health
from bgdiag.plant.intake import Intake, Settings
from bgdiag.plant.messages import EARLIEST_DATE, Decoder
from bgdiag.plant.meters import Meters
from bgdiag.plant.metrics import Metrics
from bgdiag.plant.publisher import Publisher
from bgdiag.plant.readings import Notice
from bgdiag.plant.rows import Row
from bgdiag.plant.signals import GAP
from bgdiag.plant.text import Peeked, TextSource
from bgdiag.report.json import json_line
from bgdiag.results.events import Event
from bgdiag.results.verdict import Verdict

_POLL = 0.05  # seconds
_GRACE = 10.0  # seconds after a connection, and after the first reading, in which a missing tag is no news
_TABLE_SILENCE = 60.0  # seconds, at least, since a logger may write in blocks
_PARTING, _HURRIED_PARTING = 15.0, 2.0  # seconds that a broker has to take the last events
_EPOCH = datetime.fromtimestamp(0, UTC)


class PlantMonitor(Monitor):
    """A `Monitor` that also follows a plant's tags, and sends its health out. Make one with `Rig.monitor`."""

    def __init__(self, *arguments: Any) -> None:
        self._publisher: Publisher | None = None
        self._metrics: Metrics | None = None
        self._unsent: list[str] = []
        self._saved_outbox = 0
        self._resumed_at: int | None = None  # the rows that the state had
        self._forget_source()
        super().__init__(*arguments)
        self._resumed_at = self.rows

    @checked
    def follow(
        self,
        source: FilePath | IO[Any],
        *,
        once: bool = False,
        publish: str | None = None,
        metrics: int | str | None = None,
        record: str | os.PathLike[str] | None = None,
        hold: Iterable[str] = (),
        without: Iterable[str] = (),
        wait: float | None = None,
        silence: float | None = None,
        interval: float = Settings.interval,
        ca: str | os.PathLike[str] | None = None,
        certificate: str | os.PathLike[str] | None = None,
        key: str | os.PathLike[str] | None = None,
        allow_cleartext: bool = False,
    ) -> Generator[Event, None, None]:
        """Yield the events of a source, until it ends or `stop` is called.

        Args:
            source: The address of a broker or server, the path of a growing file, or an open stream. A text may hold a
                table or tags.
            once: End at a file's present end.
            publish: The MQTT address to which events and the status are sent.
            metrics: The port, or `HOST:PORT`, for Prometheus.
            record: A file in which the tags are kept as a log.
            hold: The meters whose tags report only changes.
            without: The meters for which the plant has no tag.
            wait: The seconds for which a row waits for late tags.
            silence: The seconds after which a tag counts as silent.
            interval: The seconds between an OPC UA server's samples.
            ca: A file of certificates to trust.
            certificate: A certificate to show to the broker or server.
            key: Its private key.
            allow_cleartext: Send a password even over a connection that is not encrypted.
        """
        ca, certificate, key = (os.fspath(file) if file else None for file in (ca, certificate, key))
        security = Security(ca, certificate, key, allow_cleartext)
        address = source_address(source, security) if isinstance(source, str) and is_address(source) else None
        target = target_address(publish, security, address) if publish else None
        check_secured(address, target)
        if address and once:
            raise BgdiagError("a broker or server has no end. Leave out --once.")
        check_source(source, self._path, self._journal, record)
        options = self._options
        time_column = options.time_column or self._network.time_column
        decoder = Decoder(time_column, options.time_unit, options.time_zone, options.missing)
        settings = Settings(decoder, os.fspath(record) if record else None, wait, silence, interval)
        meters = Meters(self._network, hold, without)
        with self._following(), ExitStack() as outputs:
            self._forget_source(silence)
            outputs.callback(self._close_outputs)
            self._metrics = None if metrics is None else Metrics(str(metrics), self._health())
            self._publisher = Publisher(target, self._memory.get("outbox", ())) if target else None
            if address:
                self._source, intake = str(address), self._begin(meters, settings)
                own = target.path if target and target.server == address.server else None
                intake.subscribe(address, self._session(address), own)
                yield from self._follow_tags(intake)
            else:
                yield from self._follow_text(source, meters, settings, once)

    @cached_property
    def _memory(self) -> dict[str, Any]:
        """This layer's part of the state."""
        return dict(json.loads(self._state.plant or "{}"))

    def _forget_source(self, silence: float | None = None) -> None:
        self._intake: Intake | None = None
        self._meters: Meters | None = None
        self._text: Peeked | None = None
        self._waiting: list[Row] = []
        self._told: object = None  # what the last event `verdict` said
        self._news_after = 0.0
        self._was_watching = self._is_late = self._unpublished = False
        self._last_row: tuple[int, float] | None = None  # of a table: its count, and when it came
        self._silence = silence

    def _follow_text(
        self, source: FilePath | IO[Any], meters: Meters, settings: Settings, once: bool
    ) -> Iterator[Event]:
        if self._publisher or self._metrics or self._silence:
            self._last_row = self.rows, time.monotonic()
        if self._state.bookmark.layout and not settings.record:  # a table that goes on may have no header to go by
            yield from self._follow_table(open_source(source, self._state.place, once=once))
            return
        opened = open_source(source, FilePosition(), once=once)
        with closing(Peeked(opened, self._options.encoding, [signal.name for signal in meters.signals()])) as text:
            while (holds_tags := text.holds_tags()) is None and not self._stopping:
                yield from self._events()
                time.sleep(_POLL)
            if holds_tags:
                self._source, intake = text.name, self._begin(meters, settings)
                again, self._text = isinstance(opened, GrowingFile) and opened.has_passed(self._state.place), text
                intake.listen(TextSource(text, settings.decoder, self._options.encoding), again=again)
                yield from self._follow_tags(intake)
            elif settings.record and holds_tags is not None:
                raise BgdiagError(Mistake("is a log already. Leave out --record, which is for tags.", text.name))
            elif isinstance(opened, GrowingFile):
                text.close()
                yield from self._follow_table(open_source(source, self._state.place, once=once))
            else:
                yield from self._follow_table(text)

    def _begin(self, meters: Meters, settings: Settings) -> Intake:
        self._meters, self._intake = meters, Intake(meters.signals(), settings)
        if "tags" in self._memory:
            self._intake.restore(self._memory["tags"])
        self._news_after = time.monotonic() + _GRACE
        return self._intake

    def _session(self, address: Address) -> str:
        """The name under which a broker keeps messages for this state and this topic."""
        if self._path is None:
            return ""
        own = self._memory.setdefault("session", secrets.token_hex(4))
        return f"bgdiag{own}{zlib.crc32(address.path.encode()):08x}"

    def _follow_tags(self, intake: Intake) -> Iterator[Event]:
        try:
            while not (self._stopping or intake.ended):
                is_first, known = not intake.readings, self.faults.keys()
                self._accept(*intake.poll())
                if is_first and intake.readings:
                    self._news_after = time.monotonic() + _GRACE
                if self._waiting:
                    yield from self._attempt(self._add_rows)
                if intake.lag > _GRACE and not self._is_late:
                    self._tell(Notice("note", f"It cannot keep up, and is {intake.lag:.0f} s behind."))
                self._is_late = intake.lag > _GRACE or (self._is_late and intake.has_more)
                yield from self._keep_up(has_more=intake.has_more)
                if self.faults.keys() - known and (caveat := intake.unconfirmed()):
                    self._tell(Notice("note", caveat))
                self._tell_verdict(intake)
        finally:
            rest = intake.close()
        self._accept(*rest)
        self._add_rows()
        yield from self._conclude()

    def _accept(self, rows: list[Row], notices: list[Notice]) -> None:
        self._waiting += rows
        for notice in notices:
            self._tell(notice)

    def _tell(self, notice: Notice) -> None:
        assert notice.kind != "error"
        self._window.tell([Event(notice.kind, message=notice.text)])
        if notice.kind == "connected":
            self._news_after = time.monotonic() + _GRACE

    def _add_rows(self) -> None:
        """The stream begins with its first reading."""
        assert self._meters is not None
        table, origin = self._meters.table(self._waiting), self._state.origin
        if not self.rows:
            table = table[np.isfinite(table[:, 1 + len(self._network.inputs) :]).any(axis=1).cumsum() > 0]
        if len(table):
            if not origin.known:
                first = float(table[0, 0])
                origin.known, origin.start = True, _EPOCH + timedelta(seconds=first) if first > EARLIEST_DATE else None
            table[:, 0] = np.round(table[:, 0] - (origin.start.timestamp() if origin.start else 0.0), 6)
            self._window.add(table)
        self._waiting = []

    def _troubles(self) -> dict[str, str]:
        if self._intake and self._meters:
            return self._intake.troubles() | {f"unit {name}": text for name, text in self._meters.misread.items()}
        if "tags" in self._memory and self._resumed_at in (None, self.rows):
            return {"restart": "No tag has come since the restart."}
        if self._last_row is None:
            return {}
        if self._last_row[0] != self.rows:
            self._last_row = self.rows, time.monotonic()
        steps = np.diff(self._state.window.rows[-16:, 0])
        patience = self._silence or max(GAP * float(steps.max(initial=0)), _TABLE_SILENCE)
        silent = time.monotonic() - self._last_row[1] > patience
        return {"table": "No more rows come. Check the logger, or give --silence."} if silent else {}

    def _judgement(self, *, whole: bool) -> tuple[Verdict, tuple[str, ...]]:
        (verdict, reasons), troubles = super()._judgement(whole=whole), self._troubles()
        return "unknown" if troubles and verdict == "healthy" else verdict, (*troubles.values(), *reasons)

    def _tell_verdict(self, intake: Intake) -> None:
        """Report the verdict when it changes, or when what keeps the rig from being watched does."""
        troubles, (verdict, reasons) = self._troubles(), self._judgement(whole=False)
        if self._told is None and not self._state.window.begun and not (troubles and intake.connected):
            return
        is_settling = (
            (verdict == "unknown" or troubles) and time.monotonic() < self._news_after and not self._was_watching
        )
        if (told := (verdict, sorted(troubles))) != self._told and not is_settling:
            self._told, self._was_watching = told, verdict != "unknown"
            self._window.tell([Event("verdict", message=f"{verdict}.", verdict=verdict, reasons=reasons)])

    def _health(self) -> Health:
        intake = self._intake
        health = Health(*self._judgement(whole=False), self.faults, self.alarmed, connected=True)
        health = replace(health, rows=self.rows, events=self._state.window.events)
        if intake is None:
            return health
        silent = intake.silent()
        return replace(health, connected=intake.connected, silent=silent, readings=intake.readings, lag=intake.lag)

    def _events(self) -> list[Event]:
        if publisher := self._publisher:
            if publisher.refusal:
                raise publisher.refusal
            if (trouble := publisher.trouble) and not self._unpublished:
                self._tell(Notice("note", f"Nothing can be published ({trouble}). The events wait until it can."))
            self._unpublished = bool(trouble)
        events = super()._events()
        if publisher or self._metrics:
            health = self._health()
            for output in (publisher, self._metrics):
                if output:
                    output.show(health)
        return events

    def _store(self, events: list[Event]) -> None:
        """An event is saved as unsent, then sent, and then saved as sent."""
        publisher = self._publisher
        self._unsent = [json_line(event.to_dict()) for event in events] if publisher else []
        if self._intake and self._intake.pop_change():
            self._saved, self._next_save = -1, min(self._next_save, time.monotonic() + 1)
        try:
            super()._store(events)
        finally:
            unsent, self._unsent = self._unsent, []
            if publisher:
                publisher.send(unsent)
        if publisher and self._path is not None:
            publisher.drain(1.0 if unsent else 0.0)
            if len(publisher.outbox) < self._saved_outbox:
                self._save()

    def _save(self) -> None:
        if self._intake:
            self._memory["tags"] = self._intake.saved()
        if self._text:
            self._state.place = self._text.place
        if self._publisher:
            self._memory["outbox"] = self._publisher.outbox + self._unsent
            self._saved_outbox = len(self._memory["outbox"])
        self._state.plant = json.dumps(self._memory) if self._memory else ""
        super()._save()

    def _close_outputs(self) -> None:
        try:
            if self._publisher:
                self._sign_off(self._publisher)
        finally:
            if self._metrics:
                self._metrics.close()
            self._publisher = self._metrics = None

    def _sign_off(self, publisher: Publisher) -> None:
        """Publish the last status. A monitor that has stopped cannot say `healthy`, but a fault stays known."""
        verdict = "fault" if self.faults else "unknown"
        publisher.show(replace(self._health(), verdict=verdict, reasons=("The monitor has stopped.",), online=False))
        publisher.drain(_HURRIED_PARTING if self._abandoning else _PARTING)
        publisher.close()
        if self._path is not None and len(publisher.outbox) < self._saved_outbox:
            self._save()
