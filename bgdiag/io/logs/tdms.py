"""National Instruments' TDMS files."""

import logging
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any, BinaryIO

import numpy as np

from bgdiag.common.errors import Mistake
from bgdiag.common.extras import extra
from bgdiag.io.logs import limits
from bgdiag.io.logs.frames import column_of
from bgdiag.io.logs.headers import seconds_in, time_rank, unit_text
from bgdiag.io.logs.options import ReadOptions
from bgdiag.io.logs.table import Column, LogTable

_Axis = tuple[float, float, str, datetime | None]  # a waveform's first x, its step, their unit, and its start


def read_tdms(stream: BinaryIO, source: str, options: ReadOptions) -> list[LogTable]:
    """A waveform carries its own time. Other channels of one group and length form a table."""
    nptdms = extra("nptdms", "tdms", source)
    nptdms.log.log_manager.set_level(logging.ERROR)
    columns: dict[tuple[str, int, _Axis | None], list[Column]] = {}
    with nptdms.TdmsFile.open(stream) as file:
        limits.check(sum(len(c) for group in file.groups() for c in group.channels()), limits.CELLS, "cells", source)
        for group in file.groups():
            channels = [channel for channel in group.channels() if len(channel)]
            clocked = any(time_rank(channel.name) == 4 for channel in channels)
            for channel in channels:
                scalings = (channel.properties, group.properties, file.properties)
                if any(_declares_scale(p) and not nptdms.scaling.get_scaling(p, {}, {}) for p in scalings):
                    message = f"'{channel.name}' has a kind of scale that cannot be applied. Export it scaled."
                    column = Column(channel.name, np.full(len(channel), np.nan), doubt=Mistake(message, source))
                else:
                    unit = channel.properties.get("unit_string") or channel.properties.get("NI_UnitDescription") or ""
                    column = column_of(channel.name, channel[:], source, options, str(unit))
                if column.origin and channel.dtype.kind == "M":
                    column = replace(column, origin=column.origin.replace(tzinfo=UTC))
                axis = None if clocked else _axis(channel.properties)
                columns.setdefault((group.name, len(channel), axis), []).append(column)
        notes = ("The file is cut short: what it holds is read.",) if file.file_status.incomplete_final_segment else ()
    tables = []
    for (name, rows, axis), found in columns.items():
        table = LogTable(source, tuple(found), notes=notes, group=name)
        if axis and seconds_in(axis[2]):  # else it is a spectrum or the like
            time = Column("time", axis[0] + axis[1] * np.arange(rows), axis[2])
            table = replace(table, columns=(time, *found), timed=True, start=axis[3])
        tables.append(table)
    return tables


def _axis(properties: dict[str, Any]) -> _Axis | None:
    """Stamps are in UTC, and 1904 stands for no date."""
    start, step = properties.get("wf_start_time"), float(properties.get("wf_increment", 0.0))
    dated = isinstance(start, np.datetime64) and start > np.datetime64("1905")
    began = np.datetime64(start, "us").item().replace(tzinfo=UTC) if dated else None
    unit = unit_text(str(properties.get("wf_xunit_string", "")))
    unit = "s" if not unit or time_rank(unit) == 4 else unit
    return (float(properties.get("wf_start_offset", 0.0)), step, unit, began) if step else None


def _declares_scale(properties: dict[str, Any]) -> bool:
    """Where npTDMS does not know the scale, it gives the raw counts."""
    pending = properties.get("NI_Scaling_Status") != "scaled" and properties.get("NI_Number_Of_Scales") != 0
    return pending and any(key.startswith("NI_Scale[") and key.endswith("_Scale_Type") for key in properties)
