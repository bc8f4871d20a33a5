"""Events and a retained status, sent to a broker by a thread of their own."""

import threading
import time
from collections.abc import Iterable
from typing import Any

from bgdiag.common.errors import BgdiagError
from bgdiag.plant.address import Address
from bgdiag.plant.health import Health
from bgdiag.plant.mqtt import Connection, pauses, why_lost
from bgdiag.report.json import json_line

_HEARTBEAT = 10.0  # seconds after which an unchanged status is sent again
_MOST_WAITING = 2000  # events
_LAST_WILL = Health("unknown", ("The monitor has died, or has lost the broker.",), online=False)


class Publisher:
    """Sends events and the status to a broker. An event stays in the `outbox` until the broker has it."""

    def __init__(self, address: Address, outbox: Iterable[str]) -> None:
        Connection(address)  # a missing library or a bad certificate is an error now
        self._address, self._outbox, self._lock = address, list(outbox), threading.Lock()
        self._status = self._sent = ""
        self._standing: dict[str, Any] = {}
        self._renew_after, self._stopping = 0.0, threading.Event()
        self.trouble = ""  # why there is no connection
        self.refusal: BgdiagError | None = None  # of the first connection
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    @property
    def outbox(self) -> list[str]:
        with self._lock:
            return list(self._outbox)

    def send(self, lines: list[str]) -> None:
        """Queue events. If too many wait, those about faults are the last to be dropped."""
        with self._lock:
            self._outbox += lines
            while len(self._outbox) > _MOST_WAITING:
                del self._outbox[next((i for i, line in enumerate(self._outbox) if '"fault": {' not in line), 0)]

    def show(self, health: Health) -> None:
        if (standing := health.standing()) != self._standing or time.monotonic() > self._renew_after:
            self._standing, self._renew_after = standing, time.monotonic() + _HEARTBEAT
            self._status = json_line(health.to_dict())

    def drain(self, seconds: float) -> None:
        """Wait until the broker has all, unless it is known to be away."""
        end = time.monotonic() + seconds
        while (self._outbox or self._status != self._sent) and time.monotonic() < end:
            if self.trouble or self.refusal:
                return
            time.sleep(0.002)

    def close(self) -> None:
        self._stopping.set()
        self._thread.join(1)

    def _run(self) -> None:
        waits, ever = pauses(), False
        while not self._stopping.is_set():
            connection, orderly = None, False
            try:
                connection = Connection(self._address)
                connection.client.will_set(f"{self._address.path}/status", json_line(_LAST_WILL.standing()), 1, True)
                connection.open()
                waits, ever, self.trouble, self._sent = pauses(), True, "", ""
                self._serve(connection)
                orderly = self._status == self._sent
            except (OSError, BgdiagError) as error:
                if isinstance(error, BgdiagError) and not ever:
                    self.refusal = error
                    return
                self.trouble = why_lost(error)
            finally:
                if connection:
                    connection.close(orderly=orderly)
            self._stopping.wait(next(waits))

    def _serve(self, connection: Connection) -> None:
        while not self._stopping.is_set():
            for line in self.outbox:
                connection.publish(f"{self._address.path}/events", line)
                with self._lock:
                    self._outbox = [other for other in self._outbox if other is not line]
            if (status := self._status) != self._sent:
                connection.publish(f"{self._address.path}/status", status, retain=True)
                self._sent = status
            connection.poll(0.02)
