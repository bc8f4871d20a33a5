"""LabVIEW measurement files (.lvm): one or more segments, each a header and rows."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import datetime

import numpy as np

from bgdiag.errors import BgdiagError, Mistake
from bgdiag.io.logs.body import EMPTY, Body
from bgdiag.io.logs.cells import number
from bgdiag.io.logs.headers import unit_text
from bgdiag.io.logs.layout import Layout
from bgdiag.io.logs.table import Column, Options, Table


@dataclass
class _Segment:
    settings: dict[str, list[str]]  # the cells of each header row, by its first
    first_line: int
    rows: list[str] = field(default_factory=list)

    def setting(self, key: str, column: int) -> str:
        """With a time column for each channel, a setting may stand above either."""
        cells = self.settings.get(key, [])
        return next((cells[i] for i in (column, column - 1, 1) if 0 < i < len(cells) and cells[i]), "")

    def began(self) -> datetime | None:
        text = f"{self.setting('Date', 1)} {self.setting('Time', 1)}".replace("/", "-").replace(",", ".")
        try:
            return datetime.fromisoformat(text).replace(tzinfo=None)
        except ValueError:
            return None


def read_lvm(lines: list[str], source: str, options: Options) -> list[Table]:
    separator = "," if lines[0].endswith(",") or any(line.startswith("Separator,") for line in lines[:9]) else "\t"
    segments = [segment for segment in _segments(lines, separator) if any(segment.rows)]
    if not segments:
        raise BgdiagError(Mistake(EMPTY, source))
    if options.decimal is None and segments[0].setting("Decimal_Separator", 1) == ",":
        options = replace(options, decimal=",")
    tables: list[Table] = []
    end = -np.inf
    for segment in segments:
        found = list(_tables(segment, separator, source, options))
        began, first = segment.began(), segments[0].began()
        if found and found[0].columns[0].values[0] <= end and began and first:  # each segment counts from zero
            for table in found:
                table.columns[0].values[:] += (began - first).total_seconds()
        end = found[0].columns[0].values[-1] if found else end
        tables += found
    return tables


def _segments(lines: list[str], separator: str) -> Iterator[_Segment]:
    settings: dict[str, list[str]] = {}
    segment = None
    for count, line in enumerate(lines, 1):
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


def _tables(segment: _Segment, separator: str, source: str, options: Options) -> Iterator[Table]:
    names = segment.settings["X_Value"]
    body = Body(Layout(tuple(names), ("",) * len(names), 0, separator), source, options)
    body.add_lines(segment.rows, segment.first_line)
    table = body.table()
    axes: dict[tuple[float, float] | int, list[Column]] = {}
    saved = 0
    for i, column in enumerate(table.columns):
        if column.header == "X_Value":
            saved = i
        elif column.header != "Comment":
            start, step = number(segment.setting("X0", i) or "0"), number(segment.setting("Delta_X", i))
            counted = start and step and np.isnan(table.columns[saved].values).all()
            units = segment.settings.get("Y_Unit_Label", [])
            unit = next((units[at] for at in (i, saved) if 0 < at < len(units) and units[at] and at >= i - 1), "")
            axis = (start.value, step.value) if start and step and counted else saved
            axes.setdefault(axis, []).append(replace(column, unit=unit_text(unit)))
    for axis, columns in axes.items():
        time = table.columns[axis].values.copy() if isinstance(axis, int) else axis[0] + axis[1] * np.arange(len(table))
        yield replace(table, columns=(Column("time", time, "s"), *columns), timed=True)
