"""The rows under a header, gathered into a table. They may come all at once, or one by one."""

import re
from collections.abc import Sequence

import numpy as np

from bgdiag.arrays import Ints
from bgdiag.errors import BgdiagError, Mistake
from bgdiag.io.logs import limits
from bgdiag.io.logs.cells import is_value
from bgdiag.io.logs.columns import ColumnBuilder
from bgdiag.io.logs.layout import Layout
from bgdiag.io.logs.rows import BLANKS, comment, split, width
from bgdiag.io.logs.sections import Sections
from bgdiag.io.logs.table import Options, Table

EMPTY = "the log is empty: it has no rows of numbers. Export it again."
_QUOTED_COMMA = re.compile(r'"[^",]*\d,\d+[^",]*"')


class NoTable(BgdiagError):
    """The file holds no rows of numbers. Other files of the log may."""


class Body:
    def __init__(self, layout: Layout, source: str, options: Options, sections: Sections | None = None) -> None:
        limits.check(len(layout.headers), limits.COLUMNS, "columns", source)
        self._layout, self._source, self._options, self._sections = layout, source, options, sections
        self._columns = [ColumnBuilder(*named) for named in zip(layout.headers, layout.units, strict=True)]
        self._wordy: set[int] | None = None  # the columns that held more than plain numbers in the last rows
        self._lines: list[Ints] = []
        self._rows = 0
        self._misfits: list[tuple[int, int]] = []  # the line and the cell count of rows that do not fit the header

    def add_lines(self, lines: Sequence[str], first: int) -> None:
        """Add whole lines, of which the first has this number in the file."""
        if self._wordy is None and len(lines) > 2:
            self.add_lines(lines[:1], first)
            lines, first = lines[1:], first + 1
        if len(lines) > 2 and self._add_regular(lines):
            self._count(np.arange(first, first + len(lines)))
            return
        separator = self._layout.separator
        kept = [i for i, line in enumerate(lines) if line and comment(line, separator) is None]
        self.add_rows([split(lines[i], separator) for i in kept], [first + i for i in kept])

    def add_rows(self, rows: Sequence[list[str]], lines: Sequence[int]) -> None:
        count = len(self._columns)
        kept, numbers = [], []
        for row, line in zip(rows, lines, strict=True):
            if self._sections and self._sections.skips(row, line):
                continue
            if (len(row) == count and row[0].strip()) or (width(row) and self._make_fit(row, line)):
                kept.append(row)
                numbers.append(line)
        if kept:
            cells = enumerate(zip(*kept, strict=True))
            self._wordy = {i for i, column in cells if not self._columns[i].add_cells(column)}
            self._count(np.array(numbers))

    def table(self) -> Table:
        notes = [*self._layout.notes, *(self._sections.notes if self._sections else ())]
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
        return Table(self._source, columns, lines, tuple(notes))

    def _add_regular(self, lines: Sequence[str]) -> bool:
        """NumPy's reader is many times quicker, on rows that are like the ones before. It decides nothing."""
        separator, count, wordy = self._layout.separator, len(self._columns), self._wordy or set()
        text = "\n".join(lines)
        if self._options.decimal == "," or (
            "," in text if separator != "," else '"' in text and _QUOTED_COMMA.search(text)
        ):
            wordy = set(range(count))  # `1.234` may be over a thousand
        if not lines[0].strip() or (wordy and re.search(r"\n[ \t]*(?:[#%`\n]|//)", f"\n{text}")):
            return False
        if self._sections and self._sections.may_skip(text):
            return False
        kind = [(str(i), object if i in wordy else float) for i in range(count)] if wordy else float
        try:
            delimiter = None if separator == BLANKS else separator
            block = np.loadtxt(lines, kind, None, delimiter, quotechar='"', ndmin=1 if wordy else 2)
        except (ValueError, TypeError):
            return False
        if block.shape != ((len(lines),) if wordy else (len(lines), count)):
            return False
        for i, column in enumerate(self._columns):
            cells = block[str(i)] if wordy else block[:, i]
            if i in wordy:
                column.add_cells(cells.tolist())
                continue
            column.add_numbers(cells.copy())
            if not column.marks and (np.round(cells, 3) != cells)[np.isfinite(cells)].any():
                column.marks.add(".")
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
