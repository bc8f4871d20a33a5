"""ASAM MDF files, versions 3 and 4."""

import logging
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np

from bgdiag.arrays import Floats
from bgdiag.errors import BgdiagError, Mistake
from bgdiag.io.extras import extra
from bgdiag.io.logs import limits
from bgdiag.io.logs.cells import is_marker
from bgdiag.io.logs.headers import seconds_in, unit_text
from bgdiag.io.logs.options import ReadOptions
from bgdiag.io.logs.table import Column, LogTable

_NO_TIME = (2, 3, 4)  # a master's `sync_type`: angle, distance and index
_ALL_INVALID = 1  # among a channel's `flags`, in version 4
_ARITHMETIC = re.compile(r"(?:[-+*/^()\s\d.,eE<>=!&|~%]|[xX]1?|INF|NaN|abs|sqrt|pow|exp|log|ln|a?(?:sin|cos|tan)h?)*+")


def read_mdf(stream: BinaryIO, source: str, options: ReadOptions) -> list[LogTable]:
    asammdf = extra("asammdf", "mdf", source)
    logging.getLogger("asammdf").setLevel(logging.CRITICAL)
    with asammdf.MDF(stream) as file:
        cells = sum(group.channel_group.cycles_nr * len(group.channels) for group in file.groups)
        limits.check(cells, limits.CELLS, "cells", source)
        return [table for index in range(len(file.groups)) for table in _group(file, index, source)]


def _group(file: Any, index: int, source: str) -> Iterator[LogTable]:
    """Its channels of single numbers."""
    channels, at = file.groups[index].channels, file.masters_db.get(index)
    for channel in channels:
        if not _is_arithmetic(channel.conversion):  # asammdf would run it as Python
            raise BgdiagError(
                Mistake(f"the formula of '{channel.name}' is not arithmetic. Export it converted.", source)
            )
    wanted = [(None, index, i) for i in range(len(channels)) if i != at]
    columns, time = [], None
    for (_, _, i), signal in zip(
        wanted, file.select(wanted, raw=True, copy_master=False) if wanted else (), strict=True
    ):
        if signal.samples.ndim == 1 and signal.samples.dtype.kind in "biuf" and len(signal.samples):
            values, time = _physical(signal), signal.timestamps
            if signal.invalidation_bits is not None:
                values[np.asarray(signal.invalidation_bits, bool)] = np.nan
            if getattr(channels[i], "flags", 0) & _ALL_INVALID:
                values[:] = np.nan
            columns.append(Column(signal.name, values, unit_text(signal.unit)))
    if time is None:
        return
    master, start = None if at is None else channels[at], file.header.start_time
    table = LogTable(source, tuple(columns), group=f"group {index}", start=start if start.year > 1970 else None)
    if master is not None and getattr(master, "sync_type", 0) not in _NO_TIME:
        clock = Column("time", np.asarray(time, float), master.unit if master.unit and seconds_in(master.unit) else "s")
        table = replace(table, columns=(clock, *columns), timed=True)
    yield table


def _physical(signal: Any) -> Floats:
    """A word is the number of a state (`on`, `off`), but in a scaled channel it stands for no value."""
    if signal.conversion is None:
        return np.array(signal.samples, float)
    codes, rows = np.unique(signal.samples, return_inverse=True)
    shown = signal.conversion.convert(codes, as_object=True)
    if shown.dtype.kind not in "biuf":
        words = [cell.decode("latin-1").strip("\0") if isinstance(cell, bytes) else "" for cell in shown.tolist()]
        shown = np.array([np.nan if isinstance(cell, bytes) else cell for cell in shown.tolist()], float)
        scaled = any(not isinstance(block, bytes) or b"{X}" in block for block in _blocks(signal.conversion))
        if not (scaled and (unit_text(signal.unit) or (np.abs(shown - codes) > 0).any())):
            shown = np.where(list(map(is_marker, words)), np.nan, codes)
    return np.asarray(shown, float)[rows]


def _blocks(conversion: Any) -> list[Any]:
    """The words of a conversion, and the conversions within it."""
    return [block for block in (getattr(conversion, "referenced_blocks", None) or {}).values() if block is not None]


def _is_arithmetic(conversion: Any) -> bool:
    formula = getattr(conversion, "formula", "") or ""
    return bool(_ARITHMETIC.fullmatch(formula)) and all(map(_is_arithmetic, _blocks(conversion)))
