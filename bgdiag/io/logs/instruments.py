"""Text files of instruments that keep names, units or the time in places of their own, LabVIEW's .lvm among them."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from decimal import Decimal

import numpy as np

from bgdiag.common.errors import BgdiagError, Mistake
from bgdiag.io.logs.body import EMPTY, Body
from bgdiag.io.logs.cells import is_value, number, split
from bgdiag.io.logs.headers import seconds_in, unit_text
from bgdiag.io.logs.layout import Layout, padded_units
from bgdiag.io.logs.options import ReadOptions
from bgdiag.io.logs.table import Column, LogTable, damage

Finish = Callable[[LogTable], list[LogTable]]
Dialect = tuple[Layout, Finish | None]
_ABSOLUTE = 2e9  # an x beyond this counts seconds since 1904


def recognise(lines: Sequence[str], source: str) -> Dialect | None:
    """The layout, and what turns the table as saved into tables with a time column."""
    if len(lines) < 3:
        return None
    for pattern, dialect in _DIALECTS:
        if found := re.match(pattern, lines[0]):
            with damage("instrument's", source):
                return dialect(lines, found[1])
    return None


def _campbell(lines: Sequence[str], separator: str) -> Dialect:
    """TOA5: the logger, names, units, and the kind of average."""
    names, units = split(lines[1], separator), split(lines[2], separator)
    units = ["" if unit in ("TS", "RN") else unit for unit in units]
    return Layout(tuple(names), padded_units(units, len(names)), 4, separator), None


def _rigol(lines: Sequence[str], separator: str) -> Dialect:
    """The first column counts samples. The row of units ends with the first instant and the step."""
    names, second = split(lines[0], separator), split(lines[1], separator)
    count = names.index("Start")
    start, step = number(second[count]), number(second[count + 1])
    if start is None or step is None:
        raise LookupError

    def finish(table: LogTable) -> list[LogTable]:
        time = Column("time", start.value + step.value * table.columns[0].values, "s")
        return [replace(table, columns=(time, *table.columns[1:]), timed=True)]

    return Layout(tuple(names[:count]), padded_units(["", *second[1:]], count), 2, separator), finish


def _tektronix(lines: Sequence[str], separator: str) -> Dialect:
    """Each channel takes six columns: three of settings, the time, the values and an empty one."""
    rows = [split(line, separator) for line in lines[:40]]
    blocks = [i for i, cell in enumerate(rows[0]) if cell == "Record Length"]
    names, units = [""] * (blocks[-1] + 5), [""] * (blocks[-1] + 5)
    for count, at in enumerate(blocks, 1):
        settings = {row[at]: row[at + 1].strip() for row in rows if len(row) > at + 1}
        names[at + 3 : at + 5] = "time", settings.get("Source", f"CH{count}")
        units[at + 3 : at + 5] = settings.get("Horizontal Units", "s"), settings.get("Vertical Units", "")

    def finish(table: LogTable) -> list[LogTable]:
        return [replace(table, columns=table.columns[at + 3 : at + 5], timed=True) for at in blocks]

    return Layout(tuple(names), tuple(units), 0, separator), finish


def _twincat(lines: Sequence[str], separator: str) -> Dialect | None:
    """Scope View: each row of the header has its key above every time column, and those are in ms."""
    if not any(line.startswith("Starttime of export") for line in lines[:5]):
        return None
    rows = [split(line, separator) for line in lines[1:60]]
    start = next(i for i, row in enumerate(rows) if row and is_value(row[0]))
    keyed = {row[0]: row for row in rows[:start] if row}
    names = keyed["Name"]
    units = padded_units([re.sub(r" \(.*\)$", "", unit) for unit in keyed.get("Unit", [])], len(names))
    headers = tuple("time" if name == "Name" else name for name in names)
    units = tuple("ms" if name == "Name" else unit for name, unit in zip(names, units, strict=True))
    return Layout(headers, units, start + 1, separator), None


_DIALECTS: tuple[tuple[str, Callable[[Sequence[str], str], Dialect | None]], ...] = (
    (r'"?TOA5"?([,;\t])', _campbell),
    (r"X([,;\t]).*\1Start\1Increment", _rigol),
    (r'"?Record Length"?([,;\t])(?:[^,;\t]*\1){2} *-?\d', _tektronix),
    (r"Name([,;\t ])", _twincat),
)


@dataclass
class _Segment:
    settings: dict[str, list[str]]  # the cells of each header row, by its first
    first_line: int
    rows: list[str] = field(default_factory=list)

    def setting(self, key: str, column: int) -> str:
        """A channel's setting in the header. Where each channel has a time column, it may stand above either."""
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
