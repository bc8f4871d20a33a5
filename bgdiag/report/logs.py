"""What was understood of a log, as `bgdiag log` shows it."""

from typing import Any

import numpy as np

from bgdiag.common.errors import BgdiagError
from bgdiag.common.wording import listing
from bgdiag.io.logs import Channel, Log
from bgdiag.io.logs.cells import OPEN
from bgdiag.io.logs.headers import unit_name


def log_dict(log: Log) -> dict[str, Any]:
    if doubts := [channel.doubt for channel in log.channels if channel.doubt and np.isfinite(channel.values).any()]:
        raise BgdiagError(doubts[0])
    channels = [channel for channel in log.channels if np.isfinite(channel.values).any()]
    notes = [*log.notes, *(c.doubt.message if c.doubt else c.note for c in log.channels if c.doubt or c.note)]
    if any(channel.time is None for channel in channels):
        notes.append("No column is known as the time. A rig needs one: name it with --time-column.")
    names = {channel.unit: unit_name(channel.unit) for channel in channels}
    if unknown := [f"'{unit}'" for unit, name in names.items() if unit not in ("", OPEN) and name is None]:
        notes.append(f"Not known as a unit: {listing(unknown)}.")
    if OPEN in names:
        notes.append("OPEN is shown as 1. A model says what it stands for, with `open: 1` or `open: 0`.")
    return {
        "channels": [_channel_dict(channel, names[channel.unit] or channel.unit or None) for channel in channels],
        "start": log.start.isoformat() if log.start else None,
        "warnings": notes,
        "log": log.source,
    }


def log_text(log: Log) -> str:
    summary = log_dict(log)
    keys = ("name", "unit", "samples", "first", "min", "max", "step", "duration")
    rows = [["channel", *keys[1:-2], "step [s]", "duration [s]"]]
    for channel in summary["channels"]:
        cells = (channel[key] for key in keys)
        rows.append(["" if cell is None else f"{cell:.6g}" if isinstance(cell, float) else str(cell) for cell in cells])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join(f"{cell:{'<' if i < 2 else '>'}{widths[i]}}" for i, cell in enumerate(row)).rstrip() for row in rows
    ]
    title = log.source + (f", from {log.start.isoformat(' ')}" if log.start else "")
    return "\n".join([title, *lines, *(f"Note: {note}" for note in summary["warnings"])])


def _channel_dict(channel: Channel, unit: str | None) -> dict[str, Any]:
    known = np.isfinite(channel.values)
    values, time = channel.values[known], None if channel.time is None else channel.time[known]
    return {
        "name": channel.name,
        "unit": unit,
        "samples": len(values),
        "first": float(values[0]),
        "duration": None if time is None else _tidy(time[-1] - time[0]),
        "step": None if time is None or len(time) < 2 else _tidy(np.median(np.diff(time))),
        "min": float(values.min()),
        "max": float(values.max()),
    }


def _tidy(seconds: Any) -> float:
    return float(f"{seconds:.12g}")
