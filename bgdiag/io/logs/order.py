"""Rows put in the order of their time: turned round, unwound, and rid of repeats."""

from dataclasses import dataclass, field, replace
from datetime import datetime

import numpy as np

from bgdiag.common.arrays import Floats, Ints
from bgdiag.common.errors import BgdiagError
from bgdiag.io.logs.dates import Stamps
from bgdiag.io.logs.table import Column, LogTable
from bgdiag.io.logs.zones import may_end_summer_time, newest_first


@dataclass
class Series:
    """Columns on one strictly increasing time axis, in seconds since `origin` if there is one."""

    table: LogTable
    time: Floats | None
    origin: datetime | None = None
    relative: bool = False  # the time counts from the log's first row
    notes: list[str] = field(default_factory=list)


def oldest_row(table: LogTable, stamps: Stamps, zone: str | None) -> int:
    """Where a circular log begins, whose newest rows have overwritten its first ones. 0 for any other log.

    Its time steps back once, and its first row follows its last: in the usual step, or by the number of its record.
    """
    rows, sign = np.flatnonzero(np.isfinite(stamps.seconds)), -1 if newest_first(stamps.seconds) else 1
    time = sign * stamps.seconds[rows]
    steps = np.diff(time)
    if len(back := np.flatnonzero(steps < 0)) != 1 or not (steps > 0).any() or time[0] < time[-1]:
        return 0
    at, seam = int(back[0]) + 1, time[0] - time[-1]
    before, row = rows[[at - 1, at]][::sign].tolist()
    counted = any((sign * np.diff(np.roll(column.values[rows], -at)) == 1).all() for column in table.columns)
    usual = 2 * np.quantile(steps[steps > 0], 0.9)
    summer = 3600 + steps[at - 1] <= usual and may_end_summer_time(stamps, before, row, zone)
    if stamps.is_axis and not 1 < at < len(rows) - 1:  # a stray row
        return 0
    return int(rows[at]) if counted or ((seam > 0 or not steps.all()) and seam <= usual and not summer) else 0


def in_order(table: LogTable, stamps: Stamps, clock: Column) -> Series:
    """Put the rows of `table` on a strictly increasing time axis. `clock` is the column that gave their `stamps`."""
    time, notes = stamps.seconds, [stamps.note] if stamps.note else []
    rows = np.flatnonzero(np.isfinite(time))
    if len(rows) < len(time):
        notes += untimed(table, time, clock)
    if not stamps.is_axis and newest_first(time[rows]):
        rows = rows[::-1]
        notes.append("The newest row comes first: the log is read from the bottom up.")
    if ((steps := np.diff(time[rows])) < 0).any():
        back = int(np.argmax(steps < 0))
        raise _backwards(table, stamps, clock, int(rows[back]), int(rows[back + 1]))
    if len(rows) < len(time) or (len(rows) and rows[0]):
        table, time = table.take(rows), time[rows]
    if not steps.all():
        if (moved := np.flatnonzero((spaced := _into_holes(time)) != time)).size:
            where = f"({len(moved)}, the first at {table.place(int(moved[0]))})"
            notes.append(f"Rows that repeat a time next to a missing one are given that time {where}.")
        time = spaced
    if not np.diff(time).all():
        table, time, note = _without_repeats(table, time)
        notes.append(note)
    return Series(table, time, stamps.origin, not stamps.is_axis, notes)


def untimed(table: LogTable, time: Floats, clock: Column) -> list[str]:
    """A note on the rows that have values but no time; an error if most are such."""
    held = np.any([np.isfinite(column.values) for column in table.columns], axis=0)
    lost = np.flatnonzero(np.isnan(time) & held)
    if not lost.size:
        return []
    if 2 * len(lost) > held.sum():
        cell = f"'{clock.texts[lost[0]][:60]}'" if clock.texts is not None and clock.texts[lost[0]] else "this cell"
        remedy = "Write dates as 2026-03-04 13:30:00, or name another column with --time-column."
        raise table.error(f"{cell} in the column '{clock.header}' is not a time. {remedy}", int(lost[0]))
    return [f"Rows without a time are skipped ({len(lost)}, the first at {table.place(int(lost[0]))})."]


def _backwards(table: LogTable, stamps: Stamps, clock: Column, before: int, row: int) -> BgdiagError:
    def shown(at: int) -> str:
        if clock.origin is None and np.isfinite(clock.values[at]):
            return f"{clock.values[at]:.15g}"
        return f"{stamps.seconds[at]:.15g} s" if clock.texts is None else str(clock.texts[at])

    remedy = "Sort the rows by time, or split the log where the clock was reset."
    if may_end_summer_time(stamps, before, row):
        remedy = "If summer time ended here, name the zone, as in --time-zone Europe/Paris. Else sort the rows."
    return table.error(f"time runs backwards in '{clock.name}', from {shown(before)} to {shown(row)}. {remedy}", row)


def _into_holes(time: Floats) -> Floats:
    """A clock that is read too early or too late gives rows one stamp, and leaves a hole that just fits them."""
    firsts = np.flatnonzero(np.diff(time, prepend=-np.inf))
    counts, steps = np.diff(firsts, append=len(time)), np.diff(time[firsts])
    if len(steps) < 3 or np.median(counts) > 1:
        return time
    usual, time = float(np.median(steps)), time.copy()
    for i in np.flatnonzero(counts > 1).tolist():
        first, end = firsts[i], firsts[i] + counts[i]
        for a, b in ((first, end), (first - 1, end - 1)):
            if a >= 0 and b < len(time) and round((time[b] - time[a]) / usual) == b - a:
                time[a : b + 1] = np.linspace(time[a], time[b], b - a + 1)
                break
    return time


def _without_repeats(table: LogTable, time: Floats) -> tuple[LogTable, Floats, str]:
    firsts = np.flatnonzero(np.diff(time, prepend=-np.inf))
    counts = np.diff(firsts, append=len(time))
    repeats = f"({len(time) - len(firsts)}, the first at {table.place(int(firsts[np.argmax(counts > 1)]) + 1)})"
    differ = np.zeros(len(firsts), bool)
    for column in table.columns:
        differ |= np.fmax.reduceat(column.values, firsts) > np.fmin.reduceat(column.values, firsts)
    if len(firsts) == 1 and differ.all():
        raise table.error("every row has the same time. Export the time with more digits, or set --time-column.")
    if 2 * differ.sum() > len(firsts):
        note = f"The clock is coarser than the sampling: rows that share a time are spread evenly {repeats}."
        return table, _spread(time, firsts, counts), note
    columns = tuple(replace(column, values=_last_known(column.values, firsts)) for column in table.columns)
    merged = replace(table, columns=columns, lines=None if table.lines is None else table.lines[firsts])
    return merged, time[firsts], f"Rows that repeat a time are merged, and the last value counts {repeats}."


def _last_known(values: Floats, firsts: Ints) -> Floats:
    last = np.maximum.reduceat(np.where(np.isfinite(values), np.arange(len(values)), -1), firsts)
    return np.where(last >= 0, values[last], np.nan)


def _spread(time: Floats, firsts: Ints, counts: Ints) -> Floats:
    """The first and the last tick of the clock are seen only in part, so they keep the usual pace."""
    ticks = np.diff(time[firsts])
    tick, usual = float(np.median(ticks)), float(np.median(counts[1:-1] if len(counts) > 2 else counts.max()))
    places = counts.astype(float)
    places[[0, -1]] = np.maximum(places[[0, -1]], usual)
    pace = np.minimum(np.append(ticks, tick), tick) / places
    within = np.arange(len(time)) - np.repeat(firsts, counts).astype(float)
    within[: counts[0]] += places[0] - counts[0]
    return np.asarray(time + within * np.repeat(pace, counts))
