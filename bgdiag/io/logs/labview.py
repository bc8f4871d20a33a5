"""LabVIEW measurement files (.lvm): one or more segments, each a header and rows."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from decimal import Decimal

import numpy as np

from bgdiag.errors import BgdiagError, Mistake
from bgdiag.io.logs.body import EMPTY, Body
from bgdiag.io.logs.cells import number
from bgdiag.io.logs.headers import seconds_in, unit_text
from bgdiag.io.logs.layout import Layout
from bgdiag.io.logs.options import ReadOptions
from bgdiag.io.logs.table import Column, LogTable

_ABSOLUTE = 2e9  # an x beyond this counts seconds since 1904


@dataclass
class _Segment:
    settings: dict[str, list[str]]  # the cells of each header row, by its first
    first_line: int
    rows: list[str] = field(default_factory=list)

    def setting(self, key: str, column: int) -> str:
        """With a time column for each channel, a setting may stand above either."""
        cells = self.settings.get(key, [])
        return next((cells[i] for i in (column, column - 1, 1) if 0 < i < len(cells) and cells[i]), "")

    def number(self, key: str, column: int) -> float:
        found = number(self.setting(key, column))
        return np.nan if found is None else found.value

    def began(self, column: int) -> datetime | None:
        text = f"{self.setting('Date', column)} {self.setting('Time', column)}".replace("/", "-").replace(",", ".")
        try:
            return datetime.fromisoformat(text).replace(tzinfo=None)
        except ValueError:
            return None


@dataclass
class _Waveform:
    """One channel of one segment."""

    table: LogTable  # its x, and its values
    began: datetime | None  # the date of its first sample
    rounding: float  # of `Delta_X` as it is written, if the x is counted from that


def read_lvm(lines: list[str], source: str, options: ReadOptions) -> list[LogTable]:
    separator = "," if lines[0].endswith(",") or any(line.startswith("Separator,") for line in lines[:9]) else "\t"
    segments = [segment for segment in _segments(lines, separator) if any(segment.rows)]
    if options.decimal is None and any(segment.setting("Decimal_Separator", 1) == "," for segment in segments):
        options = replace(options, decimal=",")
    channels: dict[tuple[int, str], list[_Waveform]] = {}
    for segment in segments:
        for i, waveform in _waveforms(segment, separator, source, options):
            channels.setdefault((i, waveform.table.columns[1].header), []).append(waveform)
    tables: dict[tuple[datetime | None, bytes], LogTable] = {}
    for table in (table for waveforms in channels.values() for table in _in_turn(waveforms)):
        if same := tables.get(axis := (table.start, table.columns[0].values.tobytes())):
            table = replace(same, columns=(*same.columns, table.columns[1]))
        tables[axis] = table
    if not tables:
        raise BgdiagError(Mistake(EMPTY, source))
    return list(tables.values())


def _in_turn(waveforms: list[_Waveform]) -> Iterator[LogTable]:
    """A segment's x may go on from the last one's, or start again; then its date says where it lies."""
    first = waveforms[0]
    axes = [waveform.table.columns[0].values for waveform in waveforms]
    unit, zero = seconds_in(first.table.columns[0].unit) or 1.0, axes[0][0]
    for waveform, x in zip(waveforms, axes, strict=True):
        lead = (waveform.began - first.began).total_seconds() / unit if waveform.began and first.began else 0.0
        x += lead if abs(x[0] - zero) < lead / 2 else 0.0
    step = None
    for waveform, x, following in zip(waveforms, axes, [*axes[1:], None], strict=True):
        if following is not None:  # where the next one begins shows the step with more digits, unless there was a pause
            step = (following[0] - x[0]) / len(x)
        if step and len(x) > 1 and -waveform.rounding < step - (x[1] - x[0]) < min(waveform.rounding, step / 50):
            x[:] = x[0] + step * np.arange(len(x))
    zero = zero if zero > _ABSOLUTE else 0.0
    start = first.began and first.began - timedelta(seconds=(axes[0][0] - zero) * unit)
    for waveform, x in zip(waveforms, axes, strict=True):
        x -= zero
        yield replace(waveform.table, start=start)


def _segments(lines: list[str], separator: str) -> Iterator[_Segment]:
    settings: dict[str, list[str]] = {}
    segment, special = None, False
    for count, line in enumerate(lines, 1):
        if special or line.startswith("***Start_Special"):
            special, line = not line.startswith("***End_Special"), ""
        if segment is not None and not re.match(r"Channels|\*\*\*|Test_|Notes|Packet", line):
            segment.rows.append(line)
            continue
        if segment is not None:
            yield segment
        cells = line.split(separator)
        settings[cells[0]] = cells
        segment = _Segment(dict(settings), count + 1) if cells[0] == "X_Value" else None
    if segment is not None:
        yield segment


def _waveforms(segment: _Segment, separator: str, source: str, options: ReadOptions) -> Iterator[tuple[int, _Waveform]]:
    names = segment.settings["X_Value"]
    body = Body(Layout(tuple(names), ("",) * len(names), 0, separator), source, options)
    body.add_lines(segment.rows, segment.first_line)
    table, units = body.table(), segment.settings.get("Y_Unit_Label", [])
    counts = [len(np.trim_zeros(np.isfinite(column.values), "b")) for column in table.columns]
    channels = [i for i, name in enumerate(names) if name not in ("X_Value", "Comment") and counts[i]]
    longest = max(channels, key=counts.__getitem__, default=0)  # a single column of x is this channel's
    for i in channels:
        saved = max(at for at in range(i) if names[at] == "X_Value")
        x, rounding, began = table.columns[saved].values[: counts[i]].copy(), 0.0, segment.began(i)
        start, step, owner = segment.number("X0", i), segment.number("Delta_X", i), i if saved == i - 1 > 0 else longest
        own_rate = any(segment.setting(key, i) != segment.setting(key, owner) for key in ("X0", "Delta_X"))
        if (np.isnan(x).all() or (own_rate and names.count("X_Value") == 1)) and step > 0:
            x = np.nan_to_num(start) + step * np.arange(counts[i])
            rounding = 0.5 * 10.0 ** int(Decimal(segment.setting("Delta_X", i).replace(",", ".")).as_tuple().exponent)
        if began and (other := segment.began(longest)) and abs((began - other).total_seconds()) < step / 2:
            began = other
        kind = segment.setting("X_Dimension", i) or "Time"
        axis = Column("time", x, unit_text(segment.setting("X_Unit_Label", i)) or ("s" if kind == "Time" else kind))
        unit = next((units[at] for at in (i, saved) if 0 < at < len(units) and units[at] and at >= i - 1), "")
        part = replace(table, columns=(replace(table.columns[i], unit=unit_text(unit)),)).take(np.arange(counts[i]))
        if np.isfinite(x[0]):
            yield (
                i,
                _Waveform(replace(part, columns=(axis, *part.columns), timed=True), began, rounding),
            )
