"""From tables, of one file or of many, to channels on one strictly increasing clock."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import PurePath

import numpy as np

from bgdiag.common.arrays import Bools, Floats
from bgdiag.common.errors import Mistake
from bgdiag.common.wording import listing
from bgdiag.io.logs.clock import NoSuchColumn, find_time, with_fraction, with_whole_times
from bgdiag.io.logs.headers import labelled
from bgdiag.io.logs.options import ReadOptions
from bgdiag.io.logs.order import Series, in_order, oldest_row, untimed
from bgdiag.io.logs.shapes import by_tag, by_time_column, is_anonymous, with_side_columns
from bgdiag.io.logs.table import Column, LogTable
from bgdiag.io.logs.zones import in_zone

_OVERLOAD = 9e37  # instruments write 9.9e37, or the largest float, for no reading
_SENTINELS: Sequence[float]
_SENTINELS = (-999.0, -999.25, -999.9, -999.99, -6999.0, -7999.0, -9999.0, -9999.9, -32768.0, -99999.0, -999999.0)
_SENTINELS = (*_SENTINELS, 9999.0, 9999.9, 99999.0, 999999.0)


@dataclass(frozen=True, eq=False)
class Channel:
    """One logged signal. A name that several files or groups share has the form `file/name`."""

    name: str
    unit: str  # as the log writes it; empty if it gives none
    time: Floats | None = field(repr=False)  # seconds, strictly increasing; None if the log has no time column
    values: Floats = field(repr=False)  # in `unit`; NaN where a row has no value
    header: str = field(default="", repr=False)  # as saved
    note: str = ""  # on the cells that hold no number
    doubt: Mistake | None = None  # why the values may be misread


@dataclass(frozen=True)
class Timeline:
    channels: tuple[Channel, ...]
    time: Floats | None
    start: datetime | None
    notes: tuple[str, ...]


def timeline(tables: Sequence[LogTable], options: ReadOptions) -> Timeline:
    series, notes = _with_time(tables, options)
    start = _put_on_one_clock(series, notes)
    several = len({found.table.source for found in series}) > 1
    channels: dict[tuple[str, str], list[tuple[LogTable, Channel]]] = defaultdict(list)
    for found in series:
        file = PurePath(found.table.source)
        notes += [f"{file.name}: {note}" if several else note for note in (*found.table.notes, *found.notes)]
        labels = labelled(column.header for column in found.table.columns)
        names = Counter(column.name for column in found.table.columns)
        for column in found.table.columns:
            channel = _channel(column, found, options)
            if column.header in labels:
                channel = replace(channel, name=column.header, unit=column.unit)
            if several and is_anonymous(channel.name):
                channel = replace(channel, name=_stem(file.name), header=_stem(file.name))
            channels[channel.name, channel.header * (names[column.name] > 1)].append((found.table, channel))
    joined = tuple(channel for namesakes in channels.values() for channel in _joined(namesakes))
    return Timeline(joined, series[0].time, start, tuple(dict.fromkeys(notes)))


def _with_time(tables: Sequence[LogTable], options: ReadOptions) -> tuple[list[Series], list[str]]:
    """A sheet or file of settings or remarks may lie beside those of the log."""
    series: list[Series] = []
    refusal, skipped = None, []
    for table in tables:
        try:
            series += [found for part in by_time_column(table) for found in _series(part, options)]
        except NoSuchColumn as error:
            refusal = refusal or error
            skipped.append(table)
    if refusal and not series:
        raise refusal
    series = [found for found in series if len(found.table) or not found.table.columns]
    if not series:
        raise tables[0].error("the log has no row with both a time and a value. Export it again.")
    if timed := [found for found in series if found.time is not None and found.table.columns[0].header]:
        skipped += [found.table for found in series if found.time is None and found.table.columns]
        series = timed
    names = [f"'{column.name}'" for table in skipped for column in _of_numbers(table.columns)]
    return series, [f"Skipped, since no time column goes with them: {listing(names)}."] if names else []


def _series(table: LogTable, options: ReadOptions) -> Iterator[Series]:
    table = with_whole_times(table, options)
    found = find_time(table, options)
    if found is None:
        yield Series(replace(table, columns=_of_numbers(table.columns)), None)
        return
    stamps, used = found
    if stamps.doubt:
        raise stamps.doubt
    others, zone = [column for column in table.columns if column not in used], options.time_zone
    stamps, clock, table = with_fraction(stamps, others), used[-1], replace(table, columns=tuple(others))
    if oldest := oldest_row(table, stamps, zone):
        note = f"The log is circular: it is read from {table.place(oldest)} to its end, and then from its top."
        rows = np.roll(np.arange(len(clock.values)), -oldest)
        table, clock = replace(table.take(rows), notes=(*table.notes, note)), clock.take(rows)
        stamps = replace(stamps, seconds=stamps.seconds[rows])
    tags = by_tag(table, table.columns, stamps.seconds)
    if tags is None:
        channels = _of_numbers(with_side_columns(table, table.columns)) or (Column("", np.zeros(len(clock.values))),)
        yield in_order(replace(table, columns=channels), in_zone(stamps, zone), clock)
        return
    table, steps = replace(table, notes=(*table.notes, *untimed(table, stamps.seconds, clock))), np.diff(stamps.seconds)
    if (steps < 0).any() and (steps > 0).any() and any(np.ptp(rows) >= len(rows) for rows, _ in tags):
        stamps = in_zone(stamps, zone)  # where tags take turns, they all show when the clock was put back
    for rows, column in tags:
        kept = np.isfinite(stamps.seconds[rows])
        rows, column = rows[kept], column.take(kept)
        part = replace(table, columns=(column,), lines=None if table.lines is None else table.lines[rows])
        yield in_order(part, in_zone(replace(stamps, seconds=stamps.seconds[rows]), zone), clock.take(rows))


def _of_numbers(columns: Sequence[Column]) -> tuple[Column, ...]:
    return tuple(
        replace(column, texts=None, written=None)
        for column in columns
        if column.header and column.origin is None and column.has_values
    )


def _put_on_one_clock(series: list[Series], notes: list[str]) -> datetime | None:
    """Dated rows count from the earliest of them all, whose date is returned."""
    if any(s.origin is None for s in series) and (started := [s for s in series if s.origin and not s.relative]):
        notes.append("Not every file or group has a date, so all are taken to begin together.")
        for found in started:
            found.origin = None
    kinds = {(s.time is None, s.origin is None, s.origin is not None and s.origin.tzinfo is None): s for s in series}
    if len(kinds) > 1:
        one, other = list(kinds.values())[:2]
        remedy = (
            "Set --time-zone." if one.origin and other.origin else "Give all dates or all seconds, or choose a --sheet."
        )
        raise other.table.error(
            f"its time cannot be matched with that of {one.table.group or one.table.source}. {remedy}"
        )
    first = series[0].origin
    timed = [(s, s.time) for s in series if s.time is not None and (s.relative or s.origin)]
    shifts = [(s.origin - first).total_seconds() if s.origin and first else 0.0 for s, _ in timed]
    zero = min((shift + s.relative * float(time[0]) for shift, (s, time) in zip(shifts, timed, strict=True)), default=0)
    for shift, (found, time) in zip(shifts, timed, strict=True):
        found.time = np.round(time + (shift - zero), 9) if found.relative or shift != zero else time
    return first + timedelta(seconds=zero) if first else None


def _channel(column: Column, series: Series, options: ReadOptions) -> Channel:
    values = column.values
    absent = ~(np.abs(values) < _OVERLOAD)
    markers = [float(marker) for marker in options.missing]
    if not absent.all() and np.nanmax(np.abs(values)) >= 999:
        markers += _far_sentinels(values[~absent])
    if markers:
        absent |= _among(values, markers)
    note = ""
    if absent.any():
        first = int(np.argmax(absent))
        cell = "" if np.isnan(values[first]) else f"{values[first]:g} "
        example = column.example or f"{cell}at {series.table.place(first)}"
        values = np.where(absent, np.nan, values)
        note = f"'{column.name}' has no value in {absent.sum()} of {len(values)} rows (first: {example})."
    return Channel(column.name, column.full_unit, series.time, values, column.header, note, column.doubt)


def _far_sentinels(values: Floats) -> list[float]:
    """-9999 and its like mean no reading, where the signal has a range of its own far from them."""
    rest = values[~_among(values, _SENTINELS)]
    if len(rest) == len(values) or not rest.any():
        return []
    if len(np.unique(rest[:1000])) < 5:  # a command may well step to 9999
        return [sentinel for sentinel in _SENTINELS if sentinel < -20 * np.abs(rest).max()]
    return [sentinel for sentinel in _SENTINELS if not 2 * min(rest.min(), 0) <= sentinel <= 5 * max(rest.max(), 0)]


def _among(values: Floats, markers: Sequence[float]) -> Bools:
    """Which values equal a marker, also after rounding to single precision: -999.9 is -999.90002 there."""
    found, singles = np.isin(values, markers), np.clip(markers, -_OVERLOAD, _OVERLOAD).astype(np.float32).astype(float)
    for single in singles[singles != markers]:
        found |= np.abs(values - single) <= 2e-8 * abs(single)
    return found


def _goes_on(time: Floats, values: Floats, later_time: Floats, later_values: Floats) -> bool:
    """An export may begin with the last rows of the one before."""
    shared = np.count_nonzero(later_time <= time[-1])
    if later_time[-1] <= time[-1] or later_time[0] <= time[0] < time[-1]:
        return False
    if later_time[0] >= time[-1]:
        return True
    same_rows = np.array_equal(time[-shared:], later_time[:shared])
    return same_rows and np.array_equal(values[-shared:], later_values[:shared], equal_nan=True)


def _joined(namesakes: list[tuple[LogTable, Channel]]) -> list[Channel]:
    """Pieces that follow each other are one channel. Pieces that overlap are told apart by their file or group."""
    pieces = [channel for _, channel in namesakes if channel.name]
    if len(pieces) < 2:
        return pieces
    timed = sorted(((c.time, c) for c in pieces if c.time is not None), key=lambda pair: pair[0][0])
    in_turn = all(_goes_on(a, one.values, b, other.values) for (a, one), (b, other) in pairwise(timed))
    if timed and in_turn and len({channel.unit for channel in pieces}) == 1:
        time, values = np.concatenate([t for t, _ in timed]), np.concatenate([c.values for _, c in timed])
        kept = len(time) - 1 - np.unique(time[::-1], return_index=True)[1]
        note = " ".join(channel.note for channel in pieces if channel.note)
        doubt = next((channel.doubt for channel in pieces if channel.doubt), None)
        return [replace(pieces[0], time=time[kept], values=values[kept], note=note, doubt=doubt)]
    places = [table.group or _stem(table.source) for table, _ in namesakes]
    if len(set(places)) == 1:
        return pieces
    return [replace(channel, name=f"{place}/{channel.name}") for place, channel in zip(places, pieces, strict=True)]


def _stem(source: str) -> str:
    return PurePath(re.sub(r"\.(?:gz|bz2|xz)$", "", source)).stem
