import json
import os
import re
import shlex
import subprocess
import sys
import threading
from contextlib import closing
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import numpy as np
import pytest
from click.testing import CliRunner
from prometheus_client.parser import text_string_to_metric_families

import bgdiag
from bgdiag.cli import main
from bgdiag.plant.address import Security, target_address
from bgdiag.plant.publisher import Publisher
from bgdiag.report.json import json_line
from bgdiag.results.diagnosis import Fault
from bgdiag.results.events import Event
from tests.ladder import story
from tests.plant.rigging import FRAME, HOST, Watcher, certificate, free_port, listens, until

DOCS = Path(__file__).parents[2] / "docs"


def scrape(port):
    text = build_opener(ProxyHandler({})).open(f"http://{HOST}:{port}/metrics").read().decode()
    samples = (sample for family in text_string_to_metric_families(text) for sample in family.samples)
    return {(sample.name, *sorted(sample.labels.values())): sample.value for sample in samples}


def test_no_event_is_lost_or_doubled_when_the_broker_and_then_the_monitor_restart(broker, tmp_path):
    port, record = free_port(), str(tmp_path / "run.csv")
    options = {"state": tmp_path / "state", "publish": f"{broker.url}/health", "metrics": port, "record": record}
    broker.start()
    with Watcher(f"{broker.url}/#", **options) as first:
        first.told("connected")
        broker.client.publish("plant/u1", '{"value": ', 1)
        broker.send(FRAME[:70])
        assert broker.shows(verdict="healthy")["ne107"] == "good"
        until(lambda: len(broker.events) == len(first.events))
        broker.stop()
        first.told("verdict", "unknown. There is no connection")
        until(lambda: scrape(port)["bgdiag_verdict", "unknown"])
    assert first.events[-1].verdict == "unknown"
    broker.start()
    broker.send(FRAME[70:110])  # the broker keeps these for the monitor
    with Watcher(f"{broker.url}/#", **options) as second:
        second.told("connected")
        broker.send(FRAME[110:])
        assert broker.shows(verdict="fault", part="r2")["ne107"] == "failure"
        assert until(lambda: scrape(port).get(("bgdiag_fault_probability", "1", "r2", "value"))) > 0.1
    assert broker.shows(online=False)["verdict"] == "fault"
    events = first.events + second.events
    assert story(events) == [("alarm", 1, "r2")] and events[-1].row == len(FRAME)
    assert "not valid JSON" in first.told("note", "plant/u1")["message"]
    assert broker.events == [event.to_dict() for event in events]
    assert [event.number for event in events] == list(range(1, len(events) + 1))
    recorded = {channel.name: channel.values for channel in bgdiag.read_log(record).channels}
    assert all(np.array_equal(recorded[name], FRAME[name]) for name in ("v", "switch", "u1", "u2"))


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
def test_the_manual_leads_to_an_alarm_and_a_killed_monitor_leaves_its_last_will(broker, monkeypatch):
    broker.start()
    monkeypatch.chdir(DOCS.parent)
    port, page = free_port(), (DOCS / "plant.md").read_text("utf-8")
    page = page.replace("mqtt://localhost", broker.url).replace("9464", str(port)).replace("speed 60", "speed 2000")
    monitor, replay = map(shlex.split, re.findall(r"^bgdiag (.+)", page, re.MULTILINE)[:2])
    with subprocess.Popen([sys.executable, "-m", "bgdiag", *monitor], stdout=subprocess.DEVNULL) as process:
        try:
            until(lambda: broker.events)
            assert broker.shows(online=True)["verdict"] == "unknown"
            assert CliRunner().invoke(main, replay).exit_code == 0
            broker.shows(verdict="fault", part="valve12")
            until(lambda: scrape(port)["bgdiag_faults",])
            served = {name for name, *_ in scrape(port)}
            assert served == set(re.findall(r"bgdiag_\w+", page))
            assert served > set(re.findall(r"bgdiag_\w+", (DOCS / "examples" / "grafana.json").read_text()))
        finally:
            process.kill()
    assert "has died" in broker.shows(online=False, verdict="unknown")["reasons"][0]


def test_a_replayed_log_is_recorded_as_it_was(broker, tmp_path):
    broker.start()
    (tmp_path / "log.csv").write_text("time [s];flow [L/min];+5V\n" + "".join(f"{t};{t},5;5\n" for t in range(20)))
    command = [sys.executable, "-m", "bgdiag", "record", f"{broker.url}/plant/#", tmp_path / "run.csv"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        watchdog = threading.Timer(120, process.kill)
        watchdog.start()
        try:
            assert process.stdout.readline().startswith("Subscribed")
            arguments = ["replay", str(tmp_path / "log.csv"), f"{broker.url}/plant", "--speed", "100"]
            assert CliRunner().invoke(main, arguments).stdout.startswith("Sent 40 readings")
            until(lambda: (tmp_path / "run.csv").read_text().count("\n") == 41)
        finally:
            process.terminate()
            watchdog.cancel()
        assert process.stdout.read().startswith("Recorded 40 readings")
    flow = next(channel for channel in bgdiag.read_log(tmp_path / "run.csv").channels if channel.name == "plant | flow")
    assert (flow.unit, list(flow.time), list(flow.values)) == ("L/min", list(range(20)), [t + 0.5 for t in range(20)])


def test_tls_is_verified_and_the_password_is_checked_and_never_told(broker, tmp_path, monkeypatch):
    port, (pem, key), secret = free_port(), certificate(tmp_path, "broker"), "s3cret-word"
    subprocess.run(["mosquitto_passwd", "-b", "-c", tmp_path / "users", "ann", secret], check=True)
    broker.start(f"listener {port} {HOST}\ncertfile {pem}\nkeyfile {key}\npassword_file {tmp_path}/users\n")
    until(lambda: listens(port))
    url = f"mqtts://ann@localhost:{port}"
    monkeypatch.setenv("BGDIAG_PASSWORD", f"not {secret}")
    refusals = [
        Watcher(f"{url}/plant/#").refusal(),
        Watcher(f"mqtts://ann@{HOST}:{port}/plant/#", ca=pem).refusal(),
        Watcher(f"{url}/plant/#", ca=pem).refusal(),
    ]
    assert ["not trusted" in text for text in refusals] == [True, True, False] and "the password" in refusals[2]
    (tmp_path / "password").write_text(f"{secret}\r\n")
    monkeypatch.setenv("BGDIAG_PASSWORD_FILE", str(tmp_path / "password"))
    with Watcher(f"{url}/plant/#", publish=f"{url}/health", ca=pem) as watcher:
        watcher.told("connected")
        until(lambda: broker.events)
    assert secret not in json.dumps([refusals, broker.events, broker.statuses])


def test_a_full_outbox_drops_its_oldest_notes_before_any_alarm(broker, monkeypatch):
    monkeypatch.setattr("bgdiag.plant.publisher._MOST_WAITING", 3)
    alarm = Event("alarm", 1, fault=Fault(None, "constant", ()))
    lines = [json_line(event.to_dict()) for event in (alarm, *(Event("note", number) for number in range(2, 6)))]
    with closing(Publisher(target_address(f"{broker.url}/health", Security()), ())) as publisher:  # the broker is down
        publisher.send(lines)
        assert [json.loads(line)["number"] for line in publisher.outbox] == [1, 4, 5]
