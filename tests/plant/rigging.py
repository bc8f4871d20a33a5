"""A broker of the test's own on the loopback, and a monitor in a thread."""

import json
import os
import shutil
import socket
import subprocess
import threading
import time
from datetime import UTC, datetime, timedelta

import paho.mqtt.client as paho
from asyncua.crypto import cert_gen
from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding
from cryptography.x509.oid import ExtendedKeyUsageOID

from tests.ladder import during, log, rig

HOST = "127.0.0.1"
MOSQUITTO = shutil.which("mosquitto", path=os.pathsep.join([os.environ["PATH"], "/usr/sbin"]))
BEGIN = datetime(2026, 3, 1, 8, tzinfo=UTC)
FRAME = log(200, r2=during(200, 130, factor=1.5))


def free_port():
    with socket.create_server((HOST, 0)) as probe:
        return probe.getsockname()[1]


def until(condition):
    end = time.monotonic() + 120
    while not (held := condition()):
        assert time.monotonic() < end
        time.sleep(0.05)
    return held


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0


def readings(frame):
    """Each as its tag, date and value. The inputs come only when they change."""
    last = {}
    for row in frame.to_dict("records"):
        date = BEGIN + timedelta(seconds=row.pop("time"))
        yield from ((tag, date, float(v)) for tag, v in reversed(row.items()) if tag[0] == "u" or last.get(tag) != v)
        last = row


def certificate(folder, name):
    """A self-signed one for localhost, and its key."""
    key, names = cert_gen.generate_private_key(), [x509.DNSName("localhost"), x509.UniformResourceIdentifier("urn:a")]
    uses = [ExtendedKeyUsageOID.SERVER_AUTH, ExtendedKeyUsageOID.CLIENT_AUTH]
    made = cert_gen.generate_self_signed_app_certificate(key, name, {}, names, uses)
    (folder / f"{name}.pem").write_bytes(made.public_bytes(Encoding.PEM))
    (folder / f"{name}-key.pem").write_bytes(cert_gen.dump_private_key_as_pem(key))
    return str(folder / f"{name}.pem"), str(folder / f"{name}-key.pem")


class Broker:
    """With a client that sends readings, and gathers what is published under `health`."""

    def __init__(self, folder):
        self.folder, self.port, self.events, self.statuses = folder, free_port(), [], []
        self.process = self.client = None
        self.url = f"mqtt://{HOST}:{self.port}"

    def start(self, more=""):
        """It keeps its sessions across a restart. `more` are further listeners."""
        (settings := self.folder / "mosquitto.conf").write_text(
            f"user root\nper_listener_settings true\npersistence true\npersistence_location {self.folder}/\n"
            f"max_queued_messages 0\nlistener {self.port} {HOST}\nallow_anonymous true\n{more}"
        )
        self.process = subprocess.Popen([MOSQUITTO, "-c", settings], stderr=subprocess.DEVNULL)
        until(lambda: listens(self.port))
        self.client, subscribed = paho.Client(paho.CallbackAPIVersion.VERSION2, "test", clean_session=False), []
        self.client.on_message = self._gather
        self.client.on_subscribe = lambda *_: subscribed.append(True)
        self.client.connect(HOST, self.port)
        self.client.subscribe("health/#", 1)
        self.client.loop_start()
        until(lambda: subscribed)

    def stop(self):
        if self.process and self.process.poll() is None:
            self.client.disconnect()
            self.client.loop_stop()
            self.process.terminate()
            self.process.wait()

    def send(self, frame):
        for tag, date, value in readings(frame):
            sent = self.client.publish(f"plant/{tag}", json.dumps({"time": date.isoformat(), "value": value}), 1)
        sent.wait_for_publish(60)

    def shows(self, **keys):
        return until(lambda: self.statuses and keys.items() <= self.statuses[-1].items() and self.statuses[-1])

    def _gather(self, _, __, message):
        (self.events if message.topic == "health/events" else self.statuses).append(json.loads(message.payload))


class Watcher:
    def __init__(self, url, *, state=None, **options):
        self.monitor, self.events, self.error = rig().monitor(state=state), [], None
        stream = self.monitor.follow(url, **{"silence": 600} | options)
        self._thread = threading.Thread(target=self._follow, args=(stream,), daemon=True)
        self._thread.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.monitor.stop()
        self._thread.join()

    def told(self, kind, words="", count=1):
        """Waits for such an event."""

        def found():
            assert self.error is None
            events = (event.to_dict() for event in self.events if event.kind == kind)
            return [event for event in events if words in event["message"]][count - 1 :]

        return until(found)[0]

    def refusal(self):
        self._thread.join(120)
        return str(self.error)

    def _follow(self, stream):
        try:
            for event in stream:
                self.events.append(event)
        except Exception as error:
            self.error = error
