"""`bgdiag monitor` as a job: its events, and the last rows of what it watches."""

import json
import os
import re
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile
from typing import IO, Any

import numpy as np

import bgdiag
from bgdiag.errors import BgdiagError
from bgdiag.io.matching import match_columns
from bgdiag.workbench.logs import with_time_of
from bgdiag.workbench.opening import checked_logs, checked_reading, open_rig
from bgdiag.workbench.plots import axis_of, curves, on_own_clock, traces_of
from bgdiag.workbench.processes import Task

_ADDRESS = re.compile(r"(?:mqtts?|opc\.tcp)://")
_HEAD, _TAIL = 1 << 16, 1 << 18  # bytes of the file that are read: for its headers, and for its latest rows
_MOST_EVENTS, _MOST_PLOTS = 200, 8
_REFRESH, _LAST_WORD = 1.0, 20.0  # seconds


def monitor(task: Task, model: str, source: str, reading: Mapping[str, Any], record: str | None = None) -> None:
    """The plots of an address are of its recording."""
    rig, reading = open_rig(task.folder, model), checked_reading(task.folder, reading)
    if _ADDRESS.match(source):
        plotted, reading = task.folder.free_name(record or "recording.csv", (".csv",)), {}
        options = [f"--record={plotted}"]
        task.show(record=plotted)
    elif "://" in source:
        raise BgdiagError("this is no address of a plant. Write mqtt://HOST:PORT/TOPIC, or opc.tcp://HOST:PORT.")
    else:
        (plotted,) = checked_logs(task.folder, [source])
        pairs = (
            (key, value) for key, given in reading.items() for value in (given if isinstance(given, list) else [given])
        )
        options = [f"--{key.replace('_', '-')}={value}" for key, value in pairs]
    command = [sys.executable, "-P", "-m", "bgdiag", "monitor", "--json", *options, "--", model, source]
    with TemporaryFile() as errors, TemporaryDirectory() as scratch:
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=errors)

        def stop() -> None:
            process.terminate()
            with suppress(subprocess.TimeoutExpired):
                process.wait(_LAST_WORD)
            process.kill()

        task.on_stop = stop
        relay = threading.Thread(target=_relay, args=(task, process.stdout), daemon=True)
        relay.start()
        try:
            size = None
            while relay.is_alive():
                with suppress(OSError, BgdiagError):  # the monitor itself says what is wrong with its log
                    if size != (size := task.folder.path(plotted).stat().st_size):
                        task.show(**_latest(rig, plotted, Path(scratch, "latest.csv"), reading))
                relay.join(_REFRESH)
            status = process.wait()
        finally:
            process.kill()
        errors.seek(max(errors.tell() - 2000, 0))
        said = errors.read().decode(errors="replace").strip()
    if status > 1 or (status < 0 and said):
        raise BgdiagError(said or "the monitor ended without a word. Try its command at a terminal.")


def _relay(task: Task, lines: IO[bytes]) -> None:
    """The faults that are there are kept apart, since their alarms may have left the list."""
    events, faults, verdict = deque[dict[str, Any]](maxlen=_MOST_EVENTS), dict[int, str](), dict[str, Any]()
    for line in lines:
        event = json.loads(line)
        if event["event"] in ("gone", "withdrawn"):
            faults.pop(event["id"], None)
        elif "fault" in event:
            faults[event["id"]] = event["message"]
        verdict = {key: event.get(key) for key in ("verdict", "reasons")} if "verdict" in event else verdict
        date = event.get("date") and on_own_clock(datetime.fromisoformat(event["date"]))
        events.append({key: event.get(key) for key in ("event", "number", "time", "message")} | {"date": date})
        task.show(events=list(events), faults=list(faults.values()), **verdict)


def _latest(rig: "bgdiag.Rig", name: str, draft: Path, reading: Mapping[str, Any]) -> dict[str, Any]:
    """The file's first and last lines are read as one log, so that the time does not grow with the file."""
    with open(name, "rb") as file:
        head = file.read(_HEAD)
        start = max(file.seek(0, os.SEEK_END) - _TAIL, len(head))
        file.seek(start)
        tail = file.read(_TAIL)
    is_cut = start > len(head)
    if is_cut:
        head, tail = head[: head.rfind(b"\n") + 1], tail.partition(b"\n")[2]
    text = head + tail
    draft.write_bytes(text[: text.rfind(b"\n") + 1])  # the last line may be half written
    log = with_time_of(rig, bgdiag.read_log(draft, **reading))
    unused = match_columns(log, rig.network, needs_sensor=False).unused
    driving = {signal.column for signal in rig.graph.inputs.values()}
    traces = sorted((trace for trace in traces_of(log) if trace.name not in unused), key=lambda t: t.name in driving)
    since = log.time[max(len(log.time) - tail.count(b"\n"), 0)] if is_cut and b"\n" in tail else -np.inf
    latest = [t._replace(time=t.time[t.time >= since], values=t.values[t.time >= since]) for t in traces[:_MOST_PLOTS]]
    return {"curves": curves(latest), "axis": axis_of(log)}
