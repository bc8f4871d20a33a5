"""Channels as the page plots them: few points, however long the log, and none of its peaks lost."""

from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Any, NamedTuple

import numpy as np

from bgdiag.common.arrays import Floats
from bgdiag.io.logs import Log
from bgdiag.report.curves import thinned
from bgdiag.report.phrases import unit_text

_SLICES = 700  # each keeps its least and its greatest value


class Trace(NamedTuple):
    name: str
    unit: str
    time: Floats
    values: Floats


def traces_of(log: Log) -> list[Trace]:
    """The channels of a log that have values. Without a time, they are plotted against their rows."""
    return [
        Trace(c.name, c.unit, np.arange(1.0, len(c.values) + 1) if c.time is None else c.time, c.values)
        for c in log.channels
        if np.isfinite(c.values).any()
    ]


def axis_of(log: Log) -> dict[str, Any]:
    """Describe a log's time axis.

    `start` is the date at time 0 on the log's own clock, in seconds, as if it were UTC.
    """
    timed = all(channel.time is not None for channel in log.channels)
    return {"timed": timed, "start": log.start and on_own_clock(log.start), "zone": log.start and log.start.tzname()}


def on_own_clock(date: datetime) -> float:
    return date.replace(tzinfo=UTC).timestamp()


def curves(traces: Iterable[Trace], span: tuple[float, float] | None = None) -> list[dict[str, Any]]:
    """The traces thinned for plotting, within the `span` and one row beyond each of its ends."""
    found = []
    for name, unit, time, values in traces:
        first, last = np.searchsorted(time, span) if span else (0, len(time))
        rows = slice(max(first - 1, 0), last + 1)
        curve = thinned(time[rows], values[rows], _SLICES)
        shown = [None if np.isnan(value) else value for value in curve.values.tolist()]
        found.append({"name": name, "unit": unit_text(unit), "time": curve.time.tolist(), "values": shown})
    return found
