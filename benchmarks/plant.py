"""Whether `bgdiag monitor` follows 20 tags at 100 Hz from an MQTT broker, on one core and in flat memory (Linux).

    python benchmarks/plant.py [--size 0.1]

A simulated, healthy RC ladder with 2 inputs and 18 sensors sends a million messages at size 1, in real time, through a
Mosquitto on the loopback. The monitor keeps a state and a recording, and publishes. Its two processes share one core.
The baseline is a subscriber that only parses the same messages.
"""

import argparse
import json
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import paho.mqtt.client as paho

import bgdiag

HOST, RATE, STAGES = "127.0.0.1", 100, 18
PERIOD = 2000  # rows, after which the inputs repeat
BASELINE = """
import json, sys, paho.mqtt.subscribe as subscribe
subscribe.callback(lambda _, __, m: json.loads(m.payload), "plant/#", hostname=sys.argv[1], port=int(sys.argv[2]))
"""


def ladder():
    elements, bonds, before = {"supply": {"kind": "Se", "effort": "v"}}, [], "supply"
    for i in range(STAGES):
        elements |= {f"r{i}": {"kind": "R", "value": "1 kohm ± 2 %"}, f"c{i}": {"kind": "C", "value": "10 uF ± 2 %"}}
        elements |= {f"link{i}": {"kind": "1"}, f"node{i}": {"kind": "0"}}
        bonds += [f"{before} -> link{i} -> node{i} -> c{i}", f"link{i} -> r{i}"]
        before = f"node{i}"
    model = {
        "format": 1,
        "inputs": {"v": {"unit": "V"}, "load": {"unit": "mA"}},
        "elements": elements | {"sink": {"kind": "Sf", "flow": "-load"}},
        "bonds": [*bonds, f"sink -> {before}"],
        "sensors": {f"u{i}": {"measures": f"c{i}.e", "unit": "V", "noise": "0.01 V"} for i in range(STAGES)},
    }
    return bgdiag.Rig.from_dict(model)


def rows(rig, count):
    """One settled period is simulated. Each row gets noise of its own."""
    random = np.random.default_rng(1)
    v, load = (np.tile(np.repeat(random.uniform(*span, PERIOD // 50).round(2), 50), 2) for span in ((5, 10), (0, 0.3)))
    run = rig.simulate(bgdiag.read_log({"time [s]": np.arange(2 * PERIOD) / RATE, "v [V]": v, "load [mA]": load}))
    true = np.column_stack([run[f"u{i}"].to("V").magnitude for i in range(STAGES)])[PERIOD:]
    for row in range(count):
        readings = (true[row % PERIOD] + random.normal(0, 0.01, STAGES)).round(4).tolist()
        yield {"v": v[row % PERIOD], "load": load[row % PERIOD]} | {f"u{i}": u for i, u in enumerate(readings)}


def usage(pid):
    """The seconds of CPU and the resident MB of a process and its children."""
    children = [int(c) for task in Path(f"/proc/{pid}/task").iterdir() for c in (task / "children").read_text().split()]
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    own = (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK"), int(fields[21]) * os.sysconf("SC_PAGE_SIZE")
    return sum(map(usage, children), np.array(own) / [1, 2**20])


def until(condition):
    end = time.monotonic() + 600
    while not condition():
        if time.monotonic() > end:
            sys.exit("It did not get there in ten minutes.")
        time.sleep(0.2)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--size", type=float, default=1.0, help="the share of the million messages to send")
    count, rig = round(parser.parse_args().size * 1e6 / (STAGES + 2)), ladder()
    with socket.create_server((HOST, 0)) as probe:
        port = probe.getsockname()[1]
    with tempfile.TemporaryDirectory() as scratch, ExitStack() as running:

        def start(*command, **options):
            process = running.enter_context(subprocess.Popen([*map(str, command)], cwd=scratch, **options))
            running.callback(process.terminate)
            return process

        def events():
            return [json.loads(line) for line in journal.read_text().splitlines()] if journal.exists() else []

        folder, url = Path(scratch), f"mqtt://{HOST}:{port}"
        journal = folder / "journal"
        rig.save(folder / "ladder.yaml")
        (folder / "conf").write_text(f"listener {port} {HOST}\nallow_anonymous true\nmax_queued_messages 0\n")
        start(shutil.which("mosquitto") or "/usr/sbin/mosquitto", "-c", "conf", stderr=subprocess.DEVNULL)
        monitor = start(
            *("taskset", "-c", min(os.sched_getaffinity(0)), sys.executable, "-m", "bgdiag", "monitor", "ladder.yaml"),
            *(f"{url}/plant/#", "--publish", f"{url}/health", "--state", "state", "--record", "run.csv"),
            *("--journal", journal),
            stdout=subprocess.DEVNULL,
        )
        until(lambda: any(event["event"] == "connected" for event in events()))
        baseline, client = start(sys.executable, "-c", BASELINE, HOST, port), paho.Client(paho.CallbackAPIVersion(2))
        client.connect(HOST, port, keepalive=0)
        marks, first, began = [], datetime.now(UTC), None
        for number, row in enumerate(rows(rig, count)):
            began = began or time.monotonic()
            time.sleep(max(began + number / RATE - time.monotonic(), 0))
            date = (first + timedelta(seconds=number / RATE)).isoformat()
            for tag, value in row.items():
                client.publish(f"plant/{tag}", json.dumps({"time": date, "value": value}))
            if number in (count // 4, count - 1):
                marks.append((usage(monitor.pid), usage(baseline.pid)))
        while client.want_write():
            client.loop()
        until(lambda: date[:19].encode() in (folder / "run.csv").read_bytes()[-2000:])
        behind = time.monotonic() - began - count / RATE
        monitor.terminate()
        monitor.wait()
        told = events()

    ((cpu, early), (plain, _)), ((cpu_then, late), (plain_then, _)) = marks
    share, plain_share = np.array([cpu_then - cpu, plain_then - plain]) / (0.75 * count / RATE)
    alarms = sum(event["event"] == "alarm" for event in told)
    print(f"{count * (STAGES + 2):,} messages, {told[-1]['row']:,} of {count:,} rows read, {alarms} alarms")
    print(f"  {share:.0%} of one core, {share / plain_share:.1f} times the baseline; {behind:.0f} s behind at the end")
    print(f"  memory: {early:.0f} MB after a quarter, {late:.0f} at the end")
    for event in told:
        print(f"  {event['event']}: {event['message']}")
    sys.exit(not (told[-1]["row"] == count and not alarms and share < 0.7 and behind < 30 and late < 1.05 * early))


if __name__ == "__main__":
    main()
