"""Parquet, TDMS and MDF files, each through its own library."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np

from bgdiag.io.extras import extra
from bgdiag.io.logs import limits
from bgdiag.io.logs.frames import column_of, table_of_frame
from bgdiag.io.logs.headers import time_rank, unit_text
from bgdiag.io.logs.table import Column, Options, Table


def read_parquet(stream: BinaryIO, source: str, options: Options) -> list[Table]:
    file = extra("pyarrow.parquet", "parquet", source).ParquetFile(stream)
    limits.check(file.metadata.num_rows * file.metadata.num_columns, limits.CELLS, "cells", source)
    table = table_of_frame(file.read(use_threads=False).to_pandas(use_threads=False), source, options)
    units = {field.name: unit_text((field.metadata or {}).get(b"unit", b"").decode()) for field in file.schema_arrow}
    return [replace(table, columns=tuple(replace(c, unit=c.unit or units.get(c.header, "")) for c in table.columns))]


def read_tdms(stream: BinaryIO, source: str, options: Options) -> list[Table]:
    """A waveform carries its own time. Other channels of one group and length form a table."""
    nptdms = extra("nptdms", "tdms", source)
    logging.getLogger("nptdms.reader").setLevel(logging.ERROR)
    with nptdms.TdmsFile.open(stream) as file:
        channels = [channel for group in file.groups() for channel in group.channels() if len(channel)]
        limits.check(sum(map(len, channels)), limits.CELLS, "cells", source)
        clocked = {channel.group_name for channel in channels if time_rank(channel.name) == 4}
        starts = [start for channel in channels if (start := _waveform_start(channel)) is not None]
        axes: dict[tuple[str, int, float, float], list[Column]] = {}
        for channel in channels:
            start, properties = _waveform_start(channel), channel.properties
            step = 0.0 if channel.group_name in clocked else float(properties.get("wf_increment", 0.0))
            offset = float(properties.get("wf_start_offset", 0.0))
            offset += 0.0 if start is None else float((start - min(starts)) / np.timedelta64(1, "s"))
            unit = str(properties.get("unit_string") or properties.get("NI_UnitDescription") or "")
            column = column_of(channel.name, channel[:], source, options, unit)
            axes.setdefault((channel.group_name, len(channel), offset if step else 0.0, step), []).append(column)
        notes = ("The file is cut short: what it holds is read.",) if file.file_status.incomplete_final_segment else ()
    tables = []
    for (group, rows, offset, step), columns in axes.items():
        time = [Column("time", offset + step * np.arange(rows), "s")] if step else []
        tables.append(Table(source, (*time, *columns), notes=notes, timed=bool(step), group=group))
    return tables


def _waveform_start(channel: Any) -> Any:
    """None for 1904, which stands for no date."""
    start = channel.properties.get("wf_start_time")
    return start if isinstance(start, np.datetime64) and start > np.datetime64("1905") else None


def read_mdf(stream: BinaryIO, source: str, options: Options) -> list[Table]:
    asammdf = extra("asammdf", "mdf", source)
    logging.getLogger("asammdf").setLevel(logging.CRITICAL)
    with asammdf.MDF(stream) as file:
        cells = sum(group.channel_group.cycles_nr * len(group.channels) for group in file.groups)
        limits.check(cells, limits.CELLS, "cells", source)
        return [table for index in range(len(file.groups)) for table in _mdf_group(file, index, source)]


def _mdf_group(file: Any, index: int, source: str) -> Iterator[Table]:
    """Its channels of single numbers. One that is shown as words (`on`, `off`) gives its raw numbers."""
    wanted = [(None, index, i) for i in range(len(file.groups[index].channels)) if i != file.masters_db.get(index)]
    columns, time = [], None
    for signal in file.select(wanted, ignore_value2text_conversions=True, copy_master=False) if wanted else ():
        if signal.samples.ndim == 1 and signal.samples.dtype.kind in "biuf" and len(signal.samples):
            values, time = signal.samples.astype(float), signal.timestamps
            if signal.invalidation_bits is not None:
                values[np.asarray(signal.invalidation_bits, bool)] = np.nan
            columns.append(Column(signal.name, values, unit_text(signal.unit)))
    if time is not None:
        yield Table(
            source, (Column("time", np.asarray(time, float), "s"), *columns), timed=True, group=f"group {index}"
        )
