"""`bgdiag monitor` as a job: its events, and plots of what it watches."""

import glob
import json
import os
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import asdict
from datetime import datetime
from tempfile import TemporaryFile
from typing import IO, Any

import bgdiag
from bgdiag.common.errors import BgdiagError
from bgdiag.common.wording import listing
from bgdiag.plant.address import Security, is_address, source_address
from bgdiag.report.phrases import unit_text
from bgdiag.workbench.folder import Folder
from bgdiag.workbench.opening import checked_logs, checked_reading, open_rig
from bgdiag.workbench.plots import on_own_clock
from bgdiag.workbench.processes import Task
from bgdiag.workbench.tail import latest_plots

_CERTIFICATES = (".pem", ".crt", ".cer", ".der")
_MOST_EVENTS = 200
_REFRESH, _LAST_WORD = 1.0, 20.0  # seconds


def monitor(
    task: Task, model: str, source: str, reading: Mapping[str, Any], plant: Mapping[str, Any] | None = None
) -> None:
    """Run `bgdiag monitor` on a file or an address.

    For an address, `plant` has its options, and its recording is plotted.
    """
    rig = open_rig(task.folder, model)
    if plant is None:
        (plotted,) = checked_logs(task.folder, [source])
        options = reading = checked_reading(task.folder, reading)
        if is_address(source):
            raise BgdiagError("this is an address, not a file. Choose to watch a plant's address.")
    else:
        options, reading = _plant_options(task.folder, source, **plant), {}
        task.show(record=(plotted := options["record"]))
    arguments = [*_flags(options), "--", model, source]
    seen = None

    def refresh() -> None:
        nonlocal seen
        with suppress(OSError):  # the monitor itself says that its log is missing
            name = [plotted, *(_continuations(plotted) if plant else ())][-1]
            status = task.folder.path(name).stat()
            if seen != (seen := (name, status.st_size, status.st_mtime)):
                task.show(written=status.st_mtime, **_plots(rig, name, reading))

    _run(task, [sys.executable, "-P", "-m", "bgdiag", "monitor", "--json", *arguments], refresh)


def _plant_options(
    folder: Folder, address: str, record: str, hold: list[str], without: list[str], ca: str, allow_cleartext: bool
) -> dict[str, Any]:
    """The address is checked here, since a password in it would show in the command line."""
    if not is_address(address):
        raise BgdiagError("this is no address of a plant. Write mqtt://HOST:PORT/TOPIC, or opc.tcp://HOST:PORT.")
    if ca:
        folder.path(ca, _CERTIFICATES)
    source_address(address, Security(ca=ca or None, allow_cleartext=allow_cleartext))
    record = next(name for name in folder.free_names(record, (".csv",)) if not _continuations(name))
    return {"record": record, "hold": hold, "without": without, "ca": ca, "allow_cleartext": allow_cleartext}


def _continuations(recording: str) -> list[str]:
    """`run.2.csv` and so on, in which `run.csv` goes on when the time goes back."""
    stem, suffix = os.path.splitext(recording)
    return sorted(glob.glob(f"{glob.escape(stem)}.[0-9]*{suffix}"), key=lambda name: (len(name), name))


def _flags(options: Mapping[str, Any]) -> list[str]:
    return [
        f"--{key.replace('_', '-')}" + ("" if value is True else f"={value}")
        for key, given in options.items()
        for value in (given if isinstance(given, list) else [given])
        if value
    ]


def _plots(rig: "bgdiag.Rig", name: str, reading: Mapping[str, Any]) -> dict[str, Any]:
    try:
        return latest_plots(rig, name, reading) | {"unplotted": None}
    except BgdiagError as error:
        return {"unplotted": asdict(error.mistakes[0])}


def _run(task: Task, command: list[str], refresh: Callable[[], None]) -> None:
    """Run the monitor until it ends or is stopped.

    An end without a `stop` event is a failure, whatever its exit status.
    """
    ending, has_stopped = threading.Event(), threading.Event()
    task.on_stop = ending.set
    with TemporaryFile() as errors:
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=errors)
        relay = threading.Thread(target=_relay, args=(task, process.stdout, has_stopped), daemon=True)
        relay.start()
        try:
            refresh()
            while not ending.wait(_REFRESH) and relay.is_alive():
                refresh()
            if ending.is_set():
                process.terminate()
            with suppress(subprocess.TimeoutExpired):
                process.wait(_LAST_WORD)
        finally:
            process.kill()
            process.wait()
        relay.join()
        refresh()
        errors.seek(max(errors.seek(0, os.SEEK_END) - 2000, 0))
        said = errors.read().decode(errors="replace").strip()
    if process.returncode > 1 or not (has_stopped.is_set() or ending.is_set()):
        raise BgdiagError(said or "the monitor ended without a word. Is the machine short of memory?")


def _relay(task: Task, lines: IO[bytes], has_stopped: threading.Event) -> None:
    """The faults that are there are kept apart, since their alarms may have left the list."""
    events, standing = deque[dict[str, Any]](maxlen=_MOST_EVENTS), dict[str, Any]()
    faults = dict[int, dict[str, str]]()
    for line in lines:
        event = json.loads(line)
        event["message"] = unit_text(event["message"]) if "fault" in event else event["message"]
        if event["event"] in ("gone", "withdrawn"):
            faults.pop(event["id"], None)
        elif "fault" in event:
            parts = [suspect["component"] for suspect in event["fault"]["suspects"]]
            faults[event["id"]] = {"parts": listing(parts, "or", most=4), "message": event["message"]}
        elif event["event"] in ("connected", "disconnected"):
            standing["outage"] = event["message"] if event["event"] == "disconnected" else None
        elif event["event"] == "start":
            standing["begun"] = True
        elif event["event"] == "stop":
            has_stopped.set()
        standing |= {key: event[key] for key in ("verdict", "reasons") if key in event}
        date = event.get("date") and on_own_clock(datetime.fromisoformat(event["date"]))
        events.append({key: event.get(key) for key in ("event", "number", "time", "message")} | {"date": date})
        task.show(events=list(events), faults=list(faults.values()), **standing)
