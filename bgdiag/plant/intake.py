"""From a source to rows, with all that there is to tell on the way. `record` and `monitor` share it."""

import math
import time
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from bgdiag.common.errors import BgdiagError
from bgdiag.common.extras import extra
from bgdiag.common.wording import listing, quoted
from bgdiag.plant import mqtt
from bgdiag.plant.address import Address
from bgdiag.plant.gateway import Gateway, Listener
from bgdiag.plant.messages import EARLIEST_DATE, Decoder
from bgdiag.plant.readings import Batch, Notice, Reading, Source
from bgdiag.plant.recording import Recording
from bgdiag.plant.rows import Row, Rows
from bgdiag.plant.signals import Signal
from bgdiag.plant.tags import Tags

_AT_ONCE = 10_000  # readings
_MOST_TOPICS, _LONGEST_UNIT = 1000, 40
_BEHIND = 60.0  # seconds


@dataclass(frozen=True)
class Settings:
    """How a stream is sorted into rows and recorded. Times are in seconds, and None leaves one to be learnt."""

    decoder: Decoder = field(default_factory=Decoder)
    record: str | None = None
    wait: float | None = None
    silence: float | None = None
    interval: float = 0.1  # between an OPC UA server's samples

    def __post_init__(self) -> None:
        for name in ("wait", "silence", "interval"):
            if (seconds := getattr(self, name)) is not None and not 0 < seconds < math.inf:
                raise BgdiagError(f"'{name}' cannot be {seconds}. Give a time in seconds above 0.")


class Intake:
    """Reads a source's tags and sorts them into rows. With no `signals`, it takes every tag."""

    def __init__(self, signals: Iterable[Signal], settings: Settings) -> None:
        self._settings, self._rows = settings, Rows(self._tell, settings.wait, settings.silence)
        self.signals = self._rows.signals
        self.signals |= {signal.name: signal for signal in signals}
        self._tags = Tags(self.signals)
        self.recording = Recording(settings.record) if settings.record else None
        self._source: Source | None = None
        self._notices: list[Notice] = []
        self._counts: Counter[str] = Counter()
        self._now = time.monotonic()
        self._lost = ""  # why there is no connection
        self._came: set[str] = set()
        self._taken: dict[str, float] = {}  # by tag, until its first new reading: the time of an earlier run's last row
        self._unconfirmed: set[str] = set()  # held since before the last connection
        self.connected = self.ended = self.has_more = self.untimed = False
        self.readings = 0

    @property
    def lag(self) -> float:
        """For how many seconds the next reading has waited."""
        return time.monotonic() - self._now if self.has_more else 0.0

    def subscribe(self, address: Address, session: str = "", ignored: str | None = None) -> None:
        decoder = self._settings.decoder
        listener: Listener
        if address.is_mqtt:
            mqtt.Connection(address)  # a missing library or a bad certificate is an error now
            wanted = tuple(name.strip("/").rpartition("/")[2].casefold() for name in self.signals)
            listener = mqtt.Subscriber(address, decoder, session, bool(session) and not self.untimed, ignored, wanted)
        else:
            extra("asyncua", "opcua", address.server)
            from bgdiag.plant import opcua

            needed, optional = ([s.name for s in self.signals.values() if s.needed is kind] for kind in (True, False))
            listener = opcua.Subscriber(address, decoder, needed, optional, self._settings.interval)
        self._source, self._lost = Gateway(listener, str(address)), f"There is no connection to {address.server} yet."

    def listen(self, source: Source, *, again: bool = False) -> None:
        """Start on a source that needs no connection.

        It may begin with readings that an earlier run has taken, and dates show that. Other times may have started
        anew, unless the text is known to be read `again`.
        """
        self._source, self.connected = source, True
        if again or self._rows.released > EARLIEST_DATE:
            self._taken = dict.fromkeys(self.signals, self._rows.released)

    def poll(self) -> tuple[list[Row], list[Notice]]:
        """The new rows and notices, without waiting."""
        assert self._source is not None
        rows, limit = [], self.readings + _AT_ONCE
        while self.readings < limit and not self.ended and (batch := self._source.read()):
            rows += self._take(batch)
        self.has_more = self.readings >= limit
        return self._hand_over(rows)

    def close(self) -> tuple[list[Row], list[Notice]]:
        """Close the source, and return the rows and notices of all that had arrived."""
        source, self._source = self._source, None
        batches = source.close() if source else []
        rows = [row for batch in batches for row in self._take(batch, closing=True)]
        rest = self._hand_over(rows + self._rows.take(self._now, last=True))
        if self.recording:
            self.recording.close()
        return rest

    def troubles(self) -> dict[str, str]:
        """Why the rig is not wholly watched now. A trouble keeps its key while it lasts."""
        if self._lost:
            return {"connection": self._lost}
        found = {f"rival {name}": text for name in self.signals if (text := self._tags.rivalry(name, self._now))}
        silent = [signal for signal in self._rows.silent(self._now) if f"rival {signal.name}" not in found]
        if absent := [signal.name for signal in silent if signal.name not in self._came]:
            found[f"absent {absent} {bool(self.readings)}"] = self._tags.absence(absent)
        silent = [signal for signal in silent if signal.name in self._came]
        if bad := [quoted(s.name) for s in silent if s.bad or (s.role == "held" and math.isnan(s.newest))]:
            found[f"bad {bad}"] = f"What comes for {listing(bad)} is of bad quality, or no number. Check its source."
        if quiet := [quoted(signal.name) for signal in silent if quoted(signal.name) not in bad]:
            found[f"silent {quiet}"] = (
                f"{listing(quiet)} {'has' if len(quiet) == 1 else 'have'} fallen silent. Check the source. "
                "For a tag that reports only changes use --hold, and for one that is slow --silence."
            )
        if self.lag > _BEHIND:
            found["behind"] = "The monitor cannot keep up, and is over a minute behind. Send fewer readings."
        return found

    def absent(self) -> list[str]:
        """A sentence on the needed tags that have never come, if there are any."""
        names = [name for name, signal in self.signals.items() if signal.needed and name not in self._came]
        return [self._tags.absence(names)] if names else []

    def unconfirmed(self) -> str:
        """A sentence on the values that are held across an outage, if there are any."""
        names = listing([quoted(name) for name in sorted(self._unconfirmed)])
        return names and (
            f"Nothing has come for {names} since the connection was lost, so a change in that time would look like "
            "this fault. Check that, and have such tags published retained."
        )

    def silent(self) -> dict[str, bool]:
        silent = self._rows.silent(self._now)
        return {name: signal in silent for name, signal in self.signals.items() if signal.needed}

    def pop_change(self) -> bool:
        """Whether an input has changed that may not report again for long."""
        changed, self._rows.changed = self._rows.changed, False
        return changed

    def saved(self) -> dict[str, Any]:
        return {"untimed": self.untimed, **self._rows.saved()}

    def restore(self, saved: dict[str, Any]) -> None:
        self.untimed = saved["untimed"]
        self._rows.restore(saved)
        self._came = {name for name, signal in self.signals.items() if signal.placed > -math.inf}

    def _take(self, batch: Batch, *, closing: bool = False) -> list[Row]:
        self._now, self.ended = max(self._now, batch.until), batch.ended
        for item in batch.items:
            if isinstance(item, Reading):
                self._add(item)
            elif item.kind == "note":
                self._tell(item)
            elif not closing:
                self._connection(item)
        return self._rows.take(self._now, last=batch.ended)

    def _add(self, reading: Reading) -> None:
        self.readings += 1
        name, unit = self._tags.find(reading.tag, reading.value, self._now)
        is_number = not math.isnan(reading.value)
        if name is None:
            return
        self._unconfirmed.discard(name)
        self.untimed |= is_number and not reading.stamped
        if (signal := self.signals.get(name)) is None:
            signal = self.signals[name] = Signal(name, "any", needed=False)
        if name in self._taken:
            if reading.stamped and round(reading.time + signal.shift, 6) <= self._taken[name]:
                return
            del self._taken[name]
        if not (reading.stored and is_number and signal.role == "sensor"):
            self._came.add(name)
        if not is_number and not reading.stored:
            self._tell(Notice("note", f"A value of {quoted(name)} is skipped: it is bad, or no number.", f"bad {name}"))
        if self._tags.rivalry(name, self._now):
            reading = reading._replace(value=math.nan)
        if unit or reading.unit:
            reading = reading._replace(unit=(reading.unit or unit)[:_LONGEST_UNIT])
        self._rows.add(signal, reading)

    def _connection(self, notice: Notice) -> None:
        if notice.kind == "error":
            raise BgdiagError(notice.text)
        self.connected = notice.kind == "connected"
        if self.connected:
            self._rows.reconnected()
            self._unconfirmed = {name for name in self._came if self.signals[name].role == "held"}
            self._counts.pop("disconnected", None)
            self._lost = ""
            self._notices.append(notice)
        else:
            self._lost = notice.text
            if not self._counts["disconnected"]:
                self._notices.append(notice._replace(text=f"{notice.text} It is tried again and again."))
            self._counts["disconnected"] = 1

    def _tell(self, note: Notice) -> None:
        """Pass a notice on the first three times, and then the tenth, the hundredth and so on."""
        topic = note.topic if note.topic in self._counts or len(self._counts) < _MOST_TOPICS else ""
        self._counts[topic] += 1
        if (times := self._counts[topic]) <= 3 or str(times).rstrip("0") == "1":
            self._notices.append(note._replace(text=note.text + f" That has happened {times:,} times." * (times > 3)))

    def _hand_over(self, rows: list[Row]) -> tuple[list[Row], list[Notice]]:
        for notice in self.recording.write(rows) if self.recording else ():
            self._tell(notice)
        notices, self._notices = self._notices, []
        return rows, notices
