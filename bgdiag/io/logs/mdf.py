"""ASAM MDF files, versions 3 and 4."""

import heapq
import logging
import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from typing import Any, BinaryIO

import numpy as np

from bgdiag.common.arrays import Floats
from bgdiag.common.errors import BgdiagError, Mistake
from bgdiag.common.extras import extra
from bgdiag.io.logs import canbus, limits
from bgdiag.io.logs.cells import is_marker
from bgdiag.io.logs.dates import read_day
from bgdiag.io.logs.headers import seconds_in, unit_text
from bgdiag.io.logs.options import ReadOptions
from bgdiag.io.logs.table import Column, LogTable

_NO_TIME = (2, 3, 4)  # a master's `sync_type`: angle, distance and index
_ALL_INVALID = 1  # among a channel's `flags`, in version 4
_BUS_EVENT = re.compile(r"CAN_(?:Data|Remote|Error|Overload)Frame|LIN_Frame")
_ARITHMETIC = re.compile(r"(?:[-+*/^()\s\d.,eE<>=!&|~%]|[xX]1?|INF|NaN|abs|sqrt|pow|exp|log|ln|a?(?:sin|cos|tan)h?)*+")


def read_mdf(stream: BinaryIO, source: str, options: ReadOptions) -> list[LogTable]:
    asammdf = extra("asammdf", "mdf", source)
    logging.getLogger("asammdf").setLevel(logging.CRITICAL)
    with asammdf.MDF(stream, process_bus_logging=False) as file:
        cells = sum(group.channel_group.cycles_nr * len(group.channels) for group in file.groups)
        limits.check(cells, limits.CELLS, "cells", source)
        for channel in (channel for group in file.groups for channel in group.channels):
            if not _is_arithmetic(channel.conversion):  # asammdf would run it as Python
                message = f"the formula of '{channel.name}' is not arithmetic. Export it converted."
                raise BgdiagError(Mistake(message, source))
        kinds = [
            {channel.name for channel in group.channels if _BUS_EVENT.fullmatch(channel.name)} for group in file.groups
        ]
        tables = [table for index, kind in enumerate(kinds) if not kind for table in _group(file, index, source)]
        buses = [
            i for i, kind in enumerate(kinds) if "CAN_DataFrame" in kind and file.groups[i].channel_group.cycles_nr
        ]
        if buses and tables and not options.dbc:
            return [replace(tables[0], notes=("Its CAN frames are skipped. To read them, give --dbc.",)), *tables[1:]]
        frames = heapq.merge(*(canbus.mdf_frames(file, index) for index in buses))
        return tables + (canbus.signals(frames, _start(file), source, options) if buses else [])


def _group(file: Any, index: int, source: str) -> Iterator[LogTable]:
    """Its channels of single numbers."""
    channels, at = file.groups[index].channels, file.masters_db.get(index)
    wanted = [(None, index, i) for i in range(len(channels)) if i != at]
    columns, time = [], None
    for (_, _, i), signal in zip(
        wanted, file.select(wanted, raw=True, copy_master=False) if wanted else (), strict=True
    ):
        if signal.samples.ndim == 1 and signal.samples.dtype.kind in "biuf" and len(signal.samples):
            unit = unit_text(getattr(channels[i], "unit", "") or signal.unit)  # a conversion may serve many channels
            values, time = _physical(signal, unit), signal.timestamps
            if signal.invalidation_bits is not None:
                values[np.asarray(signal.invalidation_bits, bool)] = np.nan
            if getattr(channels[i], "flags", 0) & _ALL_INVALID:
                values[:] = np.nan
            columns.append(Column(signal.name, values, unit))
    if time is None:
        return
    master = None if at is None else channels[at]
    table = LogTable(source, tuple(columns), group=f"group {index}", start=_start(file))
    if master is not None and getattr(master, "sync_type", 0) not in _NO_TIME:
        unit = getattr(master, "unit", "") or getattr(master.conversion, "unit", "")
        clock = Column("time", np.asarray(time, float), unit if unit and seconds_in(unit) else "s")
        table = replace(table, columns=(clock, *columns), timed=True)
    yield table


def _start(file: Any) -> datetime | None:
    """Version 3 states the local time. Writers disagree on the zone of its stamp in ns: that gives the fraction."""
    header, start = file.header, file.header.start_time
    if file.version < "4":
        day = read_day(header.date.replace(b":", b".").decode("latin-1") + " " + header.time.decode("latin-1"))
        start = day and day.replace(microsecond=getattr(header, "abs_time", 0) // 1000 % 1_000_000)
    return start if start and start.year > 1970 else None


def _physical(signal: Any, unit: str) -> Floats:
    """A word is the number of a state (`on`, `off`), but in a scaled channel it stands for no value."""
    if signal.conversion is None:
        return np.array(signal.samples, float)
    codes, rows = np.unique(signal.samples, return_inverse=True)
    shown = signal.conversion.convert(codes, as_object=True)
    if shown.dtype.kind not in "biuf":
        words = [cell.decode("latin-1").strip("\0") if isinstance(cell, bytes) else "" for cell in shown.tolist()]
        shown = np.array([np.nan if isinstance(cell, bytes) else cell for cell in shown.tolist()], float)
        scaled = any(not isinstance(block, bytes) or b"{X}" in block for block in _blocks(signal.conversion))
        if not (scaled and (unit or (np.abs(shown - codes) > 0).any())):
            shown = np.where(list(map(is_marker, words)), np.nan, codes)
    return np.asarray(shown, float)[rows]


def _blocks(conversion: Any) -> list[Any]:
    """The words of a conversion, and the conversions within it."""
    return [block for block in (getattr(conversion, "referenced_blocks", None) or {}).values() if block is not None]


def _is_arithmetic(conversion: Any) -> bool:
    formula = getattr(conversion, "formula", "") or ""
    return bool(_ARITHMETIC.fullmatch(formula)) and all(map(_is_arithmetic, _blocks(conversion)))
