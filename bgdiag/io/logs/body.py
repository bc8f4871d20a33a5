"""The rows under a header, gathered into a table. They may come all at once, or one by one."""

import io
import re
from collections.abc import Sequence

import numpy as np

from bgdiag.arrays import Ints
from bgdiag.errors import BgdiagError, Mistake
from bgdiag.io.logs import limits
from bgdiag.io.logs.cells import BLANKS, comment, is_value, split, width
from bgdiag.io.logs.columns import ColumnBuilder
from bgdiag.io.logs.headers import split_header, time_rank
from bgdiag.io.logs.layout import Layout
from bgdiag.io.logs.options import ReadOptions
from bgdiag.io.logs.table import LogTable

EMPTY = "the log is empty: it has no rows of numbers. Export it again."
_LONG = 500_000  # characters; fewer are split sooner than pandas is imported
_QUOTED_COMMA = re.compile(r'"[^",]*\d,\d+[^",]*"')
_NO_ROW = re.compile(r"\n[ \t]*(?:[#%`]|//|[\t ,;|]*\n)")  # a comment, or an empty line


class NoTable(BgdiagError):
    """The file holds no rows of numbers. Other files of the log may."""


class Body:
    def __init__(self, layout: Layout, source: str, options: ReadOptions) -> None:
        limits.check(len(layout.headers), limits.COLUMNS, "columns", source)
        self._layout, self._source, self._options = layout, source, options
        self._sections = _Sections(layout.headers, source)
        self._columns = [ColumnBuilder(*named) for named in zip(layout.headers, layout.units, strict=True)]
        self._lines: list[Ints] = []
        self._rows = 0
        self._misfits: list[tuple[int, int]] = []  # the line and the cell count of rows that do not fit the header

    def add_lines(self, lines: Sequence[str], first: int) -> None:
        """Add whole lines, of which the first has this number in the file."""
        separator, text = self._layout.separator, "\n".join(lines)
        commas = "," in text if separator != "," else '"' in text and _QUOTED_COMMA.search(text)
        points = not commas and self._options.decimal != ","  # else `1.234` may be over a thousand
        if len(text) > _LONG and self._add_regular(text, len(lines), points):
            self._count(np.arange(first, first + len(lines)))
            return
        kept = [i for i, line in enumerate(lines) if line and comment(line, separator) is None]
        self.add_rows([split(lines[i], separator) for i in kept], [first + i for i in kept], points=points)

    def add_rows(self, rows: Sequence[list[str]], lines: Sequence[int], *, points: bool = False) -> None:
        count = len(self._columns)
        kept = {
            line: row
            for row, line in zip(rows, lines, strict=True)
            if not self._sections.skips(row, line)
            if (len(row) == count and row[0].strip()) or (width(row) and self._make_fit(row, line))
        }
        if kept:
            for column, cells in zip(self._columns, zip(*kept.values(), strict=True), strict=True):
                column.add_cells(cells, points=points)
            self._count(np.array(list(kept)))

    def table(self) -> LogTable:
        notes = [*self._layout.notes, *self._sections.notes]
        if self._misfits:
            line, cells = self._misfits[0]
            mismatch = f"{cells} cells, but the header has {len(self._columns)}"
            if 4 * len(self._misfits) > self._rows + 3 or not self._rows:
                remedy = "Give each column a header, put numbers with commas in quotes, or set --separator."
                raise BgdiagError(Mistake(f"this row has {mismatch}. {remedy}", self._source, line))
            notes.append(f"Rows that do not fit are skipped ({len(self._misfits)}): line {line} has {mismatch}.")
        if not self._rows:
            raise NoTable(Mistake(EMPTY, self._source))
        lines = np.concatenate(self._lines)
        marks = {mark for column in self._columns for mark in column.marks}
        columns = tuple(column.finish(self._source, lines, marks, self._options) for column in self._columns)
        return LogTable(self._source, columns, lines, tuple(notes))

    def _add_regular(self, text: str, rows: int, points: bool) -> bool:
        """False unless every line is a row that fits the header."""
        if _NO_ROW.search(f"\n{text}\n") or self._sections.may_skip(text):
            return False
        import pandas as pd

        blanks, kind = self._layout.separator == BLANKS, None if points else object
        sep = r"\s+" if blanks else self._layout.separator
        try:
            frame = pd.read_csv(io.StringIO(text), sep=sep, header=None, dtype=kind, na_filter=False, low_memory=False)
        except ValueError:
            return False
        if frame.shape != (rows, len(self._columns)) or (blanks and frame.iloc[:, -1].eq("").any()):
            return False
        for column, (_, cells) in zip(self._columns, frame.items(), strict=True):
            if cells.dtype.kind in "biuf":
                column.add_numbers(cells.to_numpy(float))
            else:
                column.add_cells(list(map(str, cells.tolist())), points=points)
        return True

    def _make_fit(self, row: list[str], line: int) -> bool:
        """Pad a short row, or drop a remark from a long one. False if its cells may have slipped."""
        count = len(self._columns)
        short = len(row) < count and self._layout.separator == BLANKS
        if short or any(is_value(cell.strip()) for cell in row[count:]):
            self._misfits.append((line, width(row)))
            return False
        row[:] = row[:count] + [""] * (count - len(row))
        return True

    def _count(self, lines: Ints) -> None:
        self._lines.append(lines)
        self._rows += len(lines)
        limits.check(self._rows * len(self._columns), limits.CELLS, "cells", self._source)


class _Sections:
    """Headers below the first, known by the time's name: the same one again, a changed one, or another table's."""

    def __init__(self, headers: Sequence[str], source: str) -> None:
        self.notes: list[str] = []
        self._headers, self._source = [header for header in headers if header], source
        names = [split_header(header)[0] for header in headers]
        self._at, self._clock = next(((i, name) for i, name in enumerate(names) if time_rank(name) >= 3), (0, ""))
        self._channels = {name for name in names if name and not time_rank(name)}
        self._under: int | None = None  # the line of the other header
        self._is_changed = False  # it names some of our channels

    def may_skip(self, text: str) -> bool:
        """False if `skips` would say so of every row in the text."""
        return bool(self._under or (self._clock and re.search(rf"{re.escape(self._clock)}\b", text)))

    def skips(self, row: list[str], line: int) -> bool:
        if self._clock and row and not row[0][:1].isdigit() and self._is_header(row, line):
            return True
        if self._under and len(row) > self._at and is_value(row[self._at].strip()):
            if self._is_changed:
                message = "the header comes again here, with other columns or units. Split the file at this line."
                raise BgdiagError(Mistake(message, self._source, self._under))
            self.notes = self.notes or [f"Another table starts at line {self._under}, and is skipped."]
        return self._under is not None

    def _is_header(self, row: list[str], line: int) -> bool:
        if not any(self._clock in cell for cell in row):
            return False
        cells = [cell.strip() for cell in row if cell.strip()]
        names = {split_header(cell)[0] for cell in cells}
        if self._clock not in names or len(cells) < 2 or any(map(is_value, set(cells).difference(self._headers))):
            return False
        is_ours = cells in (self._headers, self._headers[1:])
        self._under, self._is_changed = None if is_ours else line, not self._channels.isdisjoint(names)
        return True
