"""Logs that are already in memory: a DataFrame, or a mapping of columns."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from bgdiag.errors import BgdiagError, Mistake
from bgdiag.io.logs import limits
from bgdiag.io.logs.body import EMPTY
from bgdiag.io.logs.columns import ColumnBuilder
from bgdiag.io.logs.dates import from_datetimes
from bgdiag.io.logs.headers import unit_text
from bgdiag.io.logs.table import Column, Options, Table


def table_of_frame(frame: Any, source: str, options: Options) -> Table:
    """An index that is more than the rows' numbers is a column too, and without a name it may be the time."""
    items = list(frame.items())
    index = getattr(frame, "index", None)
    for level, name in enumerate(getattr(index, "names", ())):
        values = frame.index.get_level_values(level)
        if name is not None or values.dtype.kind in "Mmf":
            items.append(("time" if name is None else name, values))
    return table_of_items(items, source, options)


def table_of_items(items: Iterable[tuple[Any, Any]], source: str, options: Options) -> Table:
    columns = [column_of(name, values, source, options) for name, values in items]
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
    return Table(source, tuple(columns))


def column_of(name: Any, values: Any, source: str, options: Options, unit: str = "") -> Column:
    if isinstance(name, tuple) and len(name) == 2:  # a header of two rows
        name, unit = name[0], "" if str(name[1]).startswith("Unnamed") else str(name[1])
    if hasattr(values, "magnitude"):  # a Pint quantity
        values, unit = values.magnitude, f"{values.units:~C}"
    header, unit = str(name).strip(), unit_text(unit)
    zone = getattr(getattr(values, "dtype", None), "tz", None)
    try:
        array = np.atleast_1d(np.asarray(values.to_numpy("datetime64[ns]") if zone else values))
    except ValueError:
        array = np.empty((0, 0))
    if array.ndim > 1:
        raise BgdiagError(Mistake(f"'{header}' is not one column of values. Give each its own name.", source))
    if array.dtype.kind in "biuf":
        return Column(header, array.astype(float), unit)
    if array.dtype.kind == "m":
        return Column(header, array / np.timedelta64(1, "s"), "s")
    if array.dtype.kind == "M":
        stamps = from_datetimes(array)
        origin = stamps.origin.replace(tzinfo=UTC).astimezone(zone) if stamps.origin and zone else stamps.origin
        return Column(header, stamps.seconds, origin=origin and _fixed_zone(origin))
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


def _fixed_zone(moment: datetime) -> datetime:
    """Adding seconds to a date in a named zone would follow the wall clock."""
    return datetime.fromisoformat(moment.isoformat())
