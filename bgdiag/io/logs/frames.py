"""Logs that are columns already: a DataFrame, a mapping, a NumPy or Arrow table, or a Parquet file."""

from dataclasses import replace
from datetime import timedelta
from typing import Any, BinaryIO

import numpy as np

from bgdiag.common.errors import BgdiagError, Mistake
from bgdiag.common.extras import extra
from bgdiag.io.logs import limits
from bgdiag.io.logs.body import EMPTY, ColumnBuilder
from bgdiag.io.logs.headers import unit_text
from bgdiag.io.logs.options import ReadOptions
from bgdiag.io.logs.table import Column, LogTable
from bgdiag.io.logs.zones import from_datetimes


def read_parquet(stream: BinaryIO, source: str, options: ReadOptions) -> list[LogTable]:
    file = extra("pyarrow.parquet", "parquet", source).ParquetFile(stream)
    limits.check(file.metadata.num_rows * file.metadata.num_columns, limits.CELLS, "cells", source)
    return [table_of_frame(file.read(use_threads=False), source, options)]


def table_of_frame(frame: Any, source: str, options: ReadOptions) -> LogTable:
    """An index that is more than the rows' numbers is a column too, and without a name it may be the time."""
    units = {}
    if hasattr(frame, "to_dataframe"):
        frame = frame.to_dataframe()
    elif hasattr(frame, "column_names"):  # Arrow
        units = {field.name: (field.metadata or {}).get(b"unit", b"").decode() for field in frame.schema}
        frame = frame.to_pandas(use_threads=False)
    names = getattr(getattr(frame, "dtype", None), "names", None) or getattr(frame, "columns", None)  # NumPy, Polars
    if not hasattr(frame, "items") and names is None:
        raise BgdiagError(f"{frame!r:.60} is not a log. Give a path, a DataFrame or a mapping of columns.")
    items = list(frame.items()) if hasattr(frame, "items") else [(name, frame[name]) for name in names or ()]
    index = getattr(frame, "index", None)
    for level, name in enumerate(getattr(index, "names", ())):
        values = frame.index.get_level_values(level)
        if name is not None or values.dtype.kind in "Mmf":
            items.append(("time" if name is None else name, values))
    columns = [column_of(name, values, source, options, units.get(name, "")) for name, values in items]
    limits.check(len(columns), limits.COLUMNS, "columns", source)
    rows = max((len(column.values) for column in columns), default=0)
    for i, column in enumerate(columns):
        if len(column.values) == 1 < rows:  # a constant
            columns[i] = column.take(np.zeros(rows, np.int64))
        elif len(column.values) != rows:
            message = (
                f"'{column.header}' has {len(column.values)} values, and another column {rows}. Give all one length."
            )
            raise BgdiagError(Mistake(message, source))
    if not rows:
        raise BgdiagError(Mistake(EMPTY, source))
    return LogTable(source, tuple(columns))


def column_of(name: Any, values: Any, source: str, options: ReadOptions, unit: str = "") -> Column:
    if isinstance(name, tuple) and len(name) == 2:  # a header of two rows
        name, unit = name[0], "" if str(name[1]).startswith("Unnamed") else str(name[1])
    if hasattr(values, "magnitude"):  # a Pint quantity
        values, unit = values.magnitude, f"{values.units:~C}"
    header, unit = str(name).strip(), unit_text(unit)
    if np.ma.isMaskedArray(values):
        kind = values.dtype.kind
        gap = values.dtype.type("NaT") if kind in "mM" else np.nan
        values = np.where(
            np.ma.getmaskarray(values), gap, values.data if kind in "biufmM" else values.data.astype(object)
        )
    if getattr(getattr(values, "dtype", None), "kind", "") == "M" and np.ndim(values) == 1:
        stamps = from_datetimes(values)
        return Column(header, stamps.seconds, origin=stamps.origin)
    try:
        array = np.atleast_1d(np.asarray(values))
    except ValueError:
        array = np.empty((0, 0))
    if array.ndim > 1:
        raise BgdiagError(Mistake(f"'{header}' is not one column of values. Give each its own name.", source))
    if array.dtype.kind in "biuf":
        return Column(header, array.astype(float), unit)
    if array.dtype.kind == "m":
        return Column(header, array / np.timedelta64(1, "s"), "s", is_duration=True)
    if array.dtype.kind == "M":
        return column_of(header, array, source, options)
    builder = ColumnBuilder(header, unit)
    builder.add_cells([cell_text(cell) for cell in array.tolist()] or [""])
    column = builder.finish(source, np.arange(1, len(array) + 1), set(), options)
    return replace(column, example=column.example.replace(" at line ", " at row ")).take(np.arange(len(array)))


def cell_text(cell: Any) -> str:
    """A value as a text file would hold it, and in a way that leaves no doubt of the decimal mark."""
    if isinstance(cell, float):
        text = f"{cell:.0f}" if cell.is_integer() and abs(cell) < 1e15 else repr(float(cell))
        return f"{text}0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(cell, timedelta):
        return f"{cell_text(cell.total_seconds())} s"
    if isinstance(cell, bytes):
        return cell.decode(errors="replace")
    if hasattr(cell, "isoformat"):
        return str(cell.isoformat())
    return "" if cell is None else str(cell).strip()
