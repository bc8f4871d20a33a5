"""An OPC UA subscription, on asyncua. It browses, reads and subscribes, and never writes."""

import asyncio
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC
from typing import Any

from asyncua import Client, ua

from bgdiag.common.errors import BgdiagError
from bgdiag.common.wording import quoted
from bgdiag.plant import nodes, trust
from bgdiag.plant.address import Address
from bgdiag.plant.messages import Decoder, blank_reading
from bgdiag.plant.mqtt import pauses, why_lost
from bgdiag.plant.readings import Notice, Reading, Tag

_PATIENCE = 10.0  # seconds
_SESSION = 60_000  # ms. A PLC has few sessions, so one that was cut off must not stay for long
_PUBLISHING = 100  # ms
_QUEUE = 10_000
_OVERFLOW = 0x480  # bits of a status code
_NOT_LET_IN = ("BadUserAccessDenied", "BadIdentityTokenInvalid", "BadIdentityTokenRejected")

Deliver = Callable[[Reading | Notice], None]


@dataclass
class Subscriber:
    address: Address
    decoder: Decoder
    needed: list[str]
    optional: list[str]
    interval: float  # seconds between the server's samples

    def run(self, deliver: Deliver, stopping: threading.Event) -> None:
        waits, ever = pauses(), False
        while not stopping.is_set():
            handler = _Handler(self.decoder, deliver)
            try:
                asyncio.run(self._session(handler, stopping))
            except Exception as error:  # a connection that breaks raises whatever was under way
                refusal = self._refusal(error)
                if refusal and not ever and not handler.subscribed:
                    raise refusal from None
                why = why_lost(refusal or error).rstrip(".") or "the connection was closed"
                deliver(Notice("disconnected", f"There is no connection to {self.address.server}: {why}."))
            if handler.subscribed:
                waits, ever = pauses(), True
            stopping.wait(next(waits))

    def _refusal(self, error: Exception) -> BgdiagError | None:
        name = ua.StatusCode(ua.UInt32(error.code)).name if isinstance(error, ua.UaStatusCodeError) else ""
        if name in _NOT_LET_IN:
            return self.address.error(f"the server refuses the user ({name}). Check the user and the password.")
        if name.startswith(("BadCertificate", "BadSecurity")):
            own = trust.own_certificate(self.address)
            return self.address.error(f"the server refuses our certificate ({name}). Have it trust {own}.")
        return error if isinstance(error, BgdiagError) else None

    async def _session(self, handler: "_Handler", stopping: threading.Event) -> None:
        client = Client(str(self.address), _PATIENCE, watchdog_intervall=_PATIENCE / 2)
        client.name = client.description = "bgdiag"
        client.session_timeout, client.connection_lost_callback = _SESSION, handler.lose
        security = await trust.secure(client, self.address)
        await client.connect()
        try:
            trust.remember(client, self.address)
            await self._subscribe(client, handler)
            handler.subscribed = True
            handler.deliver(Notice("connected", f"Subscribed to {self.address}, {security}."))
            while not stopping.is_set():
                if handler.lost:
                    raise ConnectionError
                await asyncio.sleep(0.1)
        finally:
            with suppress(Exception):
                await asyncio.wait_for(client.disconnect(), 2)

    async def _subscribe(self, client: Client, handler: "_Handler") -> None:
        found = await nodes.find(client, self.address, self.needed, self.optional)
        if not found:
            raise self.address.error("has no variables under Objects. Check the address, and what this user may read.")
        ids = list(found.values())
        handler.tags = list(zip(found, await nodes.units(client, ids), strict=True))
        subscription = await client.create_subscription(_PUBLISHING, handler)
        waiting = dict(enumerate(ids))
        # Asking for new time stamps too tells a steady value from a dead one, but not every server can do that.
        for wish in (ua.DataChangeFilter(ua.DataChangeTrigger.StatusValueTimestamp), None):
            results = await subscription.create_monitored_items(self._request(*item, wish) for item in waiting.items())
            refused = {i: code for i, code in zip(waiting, results, strict=True) if isinstance(code, ua.StatusCode)}
            if not (waiting := {index: ids[index] for index in refused}):
                return
        for index, code in refused.items():
            tag = quoted(str(handler.tags[index][0]))
            handler.deliver(Notice("note", f"The server refuses to report {tag} ({code.name}).", f"refused {tag}"))

    def _request(self, index: int, node: Any, wish: Any) -> Any:
        parameters = ua.MonitoringParameters(
            ClientHandle=index + 1, SamplingInterval=1000 * self.interval, QueueSize=_QUEUE, DiscardOldest=True
        )
        parameters.Filter = wish or parameters.Filter
        return ua.MonitoredItemCreateRequest(
            ua.ReadValueId(node, ua.AttributeIds.Value), ua.MonitoringMode.Reporting, parameters
        )


class _Handler:
    def __init__(self, decoder: Decoder, deliver: Deliver) -> None:
        self.deliver, self._decoder = deliver, decoder
        self.tags: list[tuple[Tag, str]] = []  # with their units
        self.subscribed = self.lost = False
        self._heard: set[Tag] = set()

    def datachange_notification(self, node: Any, val: Any, data: Any) -> None:
        """A node's first notification is the value that it had already."""
        (tag, unit), sample = self.tags[data.monitored_item.ClientHandle - 1], data.monitored_item.Value
        status, date = sample.StatusCode or ua.StatusCode(), sample.SourceTimestamp or sample.ServerTimestamp
        value = self._decoder.number(val if status.is_good() else None)
        reading = blank_reading(stored=tag not in self._heard)._replace(tag=tag, value=value, unit=unit)
        self._heard.add(tag)
        self.deliver(reading._replace(time=date.replace(tzinfo=UTC).timestamp(), stamped=True) if date else reading)
        if status.value & _OVERFLOW == _OVERFLOW:
            text = f"The server's queue for {quoted(str(tag))} ran over, and readings are lost."
            self.deliver(Notice("note", text, "overflow"))

    def status_change_notification(self, status: Any) -> None:
        self.lost = True

    async def lose(self, error: Exception) -> None:
        self.lost = True
