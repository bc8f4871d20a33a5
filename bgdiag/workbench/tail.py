"""The latest rows of a growing text, at a cost that does not grow with it."""

import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import bgdiag
from bgdiag.common.errors import BgdiagError
from bgdiag.io.matching import match_columns
from bgdiag.io.text import whole_lines
from bgdiag.workbench.logs import with_time_of
from bgdiag.workbench.plots import axis_of, curves, traces_of

_HEAD, _TAIL = 1 << 16, 1 << 18  # bytes that are read: for the headers and the time's origin, and for the latest rows
_MOST_PLOTS = 8


def latest_plots(rig: "bgdiag.Rig", name: str, reading: Mapping[str, Any]) -> dict[str, Any]:
    """The file's first and last lines are read as one log. The model's sensors come first, and then its inputs."""
    with open(name, "rb") as file:
        head = whole_lines(file.read(_HEAD))
        start = max(file.seek(0, os.SEEK_END) - _TAIL, len(head))
        file.seek(start)
        tail = file.read(_TAIL)
    since = -np.inf
    if start > len(head):
        since, tail = _read(rig, name, head, reading).time[-1], tail.partition(head[-1:] or b"\n")[2]
    log, unused = _read(rig, name, head + tail, reading), set[str]()
    with suppress(BgdiagError):  # while a tag is missing, those that come are still worth a look
        unused = set(match_columns(log, rig.network, needs_sensor=False).unused)
    driving = {signal.column for signal in rig.graph.inputs.values()}
    traces = sorted((trace for trace in traces_of(log) if trace.name not in unused), key=lambda t: t.name in driving)
    latest = [t._replace(time=t.time[t.time > since], values=t.values[t.time > since]) for t in traces[:_MOST_PLOTS]]
    return {"curves": curves(latest), "axis": axis_of(log)}


def _read(rig: "bgdiag.Rig", name: str, text: bytes, reading: Mapping[str, Any]) -> "bgdiag.Log":
    with TemporaryDirectory() as scratch:
        (draft := Path(scratch, "latest.csv")).write_bytes(whole_lines(text))  # the last may be half written
        try:
            return replace(with_time_of(rig, bgdiag.read_log(draft, **reading)), source=name)
        except BgdiagError as error:
            raise BgdiagError(*(replace(mistake, file=name, line=None) for mistake in error.mistakes)) from None
