"""MQTT 3.1.1 on paho. A connection is used by one thread, and a lost one is replaced, not mended."""

import math
import secrets
import socket
import ssl
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from bgdiag.common.errors import BgdiagError, Mistake
from bgdiag.common.extras import extra
from bgdiag.plant.address import Address
from bgdiag.plant.messages import Decoder
from bgdiag.plant.readings import Notice, Reading

_KEEPALIVE, _PATIENCE = 15, 15.0  # seconds
_LONGEST_PAUSE = 5.0  # seconds between two attempts to connect
_AT_LEAST_ONCE = 1


def pauses() -> Iterator[float]:
    """The seconds to wait before each new attempt to connect, with exponential back-off."""
    pause = 0.25
    while True:
        yield pause
        pause = min(2 * pause, _LONGEST_PAUSE)


def why_lost(error: BaseException) -> str:
    if isinstance(error, BgdiagError):
        return error.mistakes[0].message.rstrip(".")
    return "no answer" if isinstance(error, TimeoutError) else getattr(error, "strerror", None) or str(error)


class Connection:
    """A connection to a broker. An `OSError` may pass if one tries again, but a `BgdiagError` is a refusal."""

    def __init__(self, address: Address, session: str = "", *, resume: bool = False) -> None:
        paho = extra("paho.mqtt.client", "mqtt", address.server)
        self._address, self._answers = address, dict[int, Any]()
        session = session or f"bgdiag{secrets.token_hex(8)}"
        self.client = client = paho.Client(
            paho.CallbackAPIVersion.VERSION2, session, clean_session=not resume, reconnect_on_failure=False
        )
        if address.user:
            client.username_pw_set(address.user, address.password or None)
        if address.scheme == "mqtts":
            client.tls_set_context(_tls(address))
        answers = self._answers  # by the number of the packet that they answer; 0 is the connection's
        client.on_connect = lambda _, __, flags, reason, ___: answers.update({0: reason})
        client.on_subscribe = lambda _, __, number, reasons, ___: answers.update({number: reasons[0]})
        client.on_publish = lambda _, __, number, reason, ___: answers.update({number: reason})

    def open(self) -> None:
        address = self._address
        try:
            self.client.connect(address.host, address.port, _KEEPALIVE)
        except ssl.SSLCertVerificationError as error:
            raise address.error(
                f"the broker's certificate is not trusted ({error.verify_message.rstrip('.')}). "
                "Give that of its authority with --ca, and use the host name that it was made for."
            ) from None
        self.client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if (reason := self._answer(0)) == "Server unavailable":
            raise ConnectionError("the broker is unavailable")
        if reason.is_failure:
            raise address.error(f"the broker refuses the connection ({reason}). Check the user and the password.")

    def subscribe(self) -> None:
        if self._answer(self.client.subscribe(self._address.path, _AT_LEAST_ONCE)[1]).is_failure:
            raise self._address.error("the broker refuses the subscription. Check what this user may read.")

    def publish(self, topic: str, payload: str, *, retain: bool = False) -> None:
        """Send a message, and wait until the broker acknowledges it."""
        self._answer(self.client.publish(topic, payload, _AT_LEAST_ONCE, retain).mid)

    def poll(self, seconds: float = 0.1) -> None:
        if self.client.loop(seconds):
            raise ConnectionError("the connection was closed")

    def close(self, *, orderly: bool = True) -> None:
        """Disconnect. After an `orderly` end the broker does not send the last will."""
        if orderly:
            self.client.disconnect()
        if open_socket := self.client.socket():
            open_socket.close()

    def _answer(self, number: int) -> Any:
        end = time.monotonic() + _PATIENCE
        while number not in self._answers:
            if time.monotonic() > end:
                raise TimeoutError
            if self.client.loop(0.1) and number not in self._answers:
                raise ConnectionError("the connection was closed")
        return self._answers.pop(number)


def _tls(address: Address) -> ssl.SSLContext:
    security, file = address.security, address.security.ca
    try:
        context = ssl.create_default_context(cafile=file)
        if file := security.certificate:
            context.load_cert_chain(file, security.key, password="")
    except OSError:
        remedy = "Give a certificate in PEM, and with --certificate its own key, without a passphrase."
        raise BgdiagError(Mistake(f"cannot be used for TLS. {remedy}", file)) from None
    return context


@dataclass
class Subscriber:
    """Subscribes to a topic. Under the name `session`, the broker keeps what is sent while the subscriber is away."""

    address: Address
    decoder: Decoder
    session: str = ""
    resume: bool = False
    ignored: str | None = None  # a topic of our own, with all below it
    wanted: tuple[str, ...] = ()  # the last levels of the tags that are used, in lower case

    def run(self, deliver: Callable[[Reading | Notice], None], stopping: threading.Event) -> None:
        def receive(_: object, __: object, message: Any) -> None:
            if self.ignored is None or not message.topic.startswith(f"{self.ignored}/"):
                for item in self.decoder.message(message.topic, message.payload, stored=message.retain):
                    if self.resume and isinstance(item, Reading) and not item.stamped and self._is_used(item):
                        self.resume = False  # kept messages without a time would all seem to be of one instant
                    deliver(item)

        waits, ever = pauses(), False
        while not stopping.is_set():
            connection = Connection(self.address, self.session, resume=self.resume)
            connection.client.on_message = receive
            try:
                connection.open()
                connection.subscribe()
                deliver(Notice("connected", f"Subscribed to {self.address}."))
                waits, ever = pauses(), True
                while not stopping.is_set():
                    connection.poll()
            except (OSError, BgdiagError) as error:
                if isinstance(error, BgdiagError) and not ever:
                    raise
                deliver(Notice("disconnected", f"There is no connection to {self.address.server}: {why_lost(error)}."))
            finally:
                connection.close()
            stopping.wait(next(waits))

    def _is_used(self, reading: Reading) -> bool:
        parts = (part.casefold() for part in reading.tag.parts)
        return not math.isnan(reading.value) and any(part.startswith(self.wanted) for part in parts)
