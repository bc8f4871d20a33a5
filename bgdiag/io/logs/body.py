"""The rows under a header, gathered into columns of numbers. They may come all at once, or one by one."""

import io
import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from bgdiag.arrays import Bools, Floats, Ints
from bgdiag.errors import BgdiagError, Mistake
from bgdiag.io.logs import limits
from bgdiag.io.logs.cells import BLANKS, SWITCH, comment, is_date, is_marker, is_value, number, split, width
from bgdiag.io.logs.headers import split_header, time_rank
from bgdiag.io.logs.layout import Layout
from bgdiag.io.logs.options import ReadOptions
from bgdiag.io.logs.table import TEXT, Column, LogTable, Texts
from bgdiag.units import unit_change

EMPTY = "the log is empty: it has no rows of numbers. Export it again."
_LONG = 500_000  # characters; fewer are split sooner than pandas is imported
_QUOTED_COMMA = re.compile(r'"[^",]*\d,\d+[^",]*"')
_NO_ROW = re.compile(r"\n[ \t]*(?:[#%`]|//|[\t ,;|]*\n)")  # a comment, or an empty line
_SURE = {  # a cell in which the mark cannot part thousands
    mark: re.compile(
        rf"^ *[-+]?(?:0?[{mark}]\d+|\d+[{mark}](?:\d\d?|\d{{4,}})|\d{{4,}}[{mark}]\d+)(?:[eE].\d+)? *$", re.M
    )
    for mark in ".,"
}
_MOST_UNITS = 12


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


class ColumnBuilder:
    def __init__(self, header: str, unit: str = "") -> None:
        self.header, self.unit = header, unit
        self.marks: set[str] = set()  # the decimal marks that its cells prove
        self._parts: list[Floats] = []
        self._size = 0
        self._texts: list[tuple[int, Texts]] = []
        self._groupable: dict[str, list[int]] = defaultdict(list)  # rows by mark
        self._units: dict[str, list[int]] = defaultdict(list)  # rows by the unit in their cell
        self._word: tuple[int, str] | None = None  # the first cell that is neither empty nor a number

    def add_numbers(self, values: Floats) -> None:
        """Numbers that were written with a decimal point."""
        if not self.marks and (np.round(values, 3) != values)[np.isfinite(values)].any():
            self.marks.add(".")
        self._add(values)

    def add_cells(self, cells: Sequence[str], *, points: bool = False) -> None:
        """`points` says that a point is a decimal point."""
        if is_date(cells[0]) and is_date(cells[-1]):
            values = np.full(len(cells), np.nan)
        elif (plain := self._plain(cells, points)) is not None:
            return self._add(plain)
        else:
            values = np.array([self._value(cell, row) for row, cell in enumerate(cells, self._size)])
        if 2 * np.isfinite(values).sum() <= len(cells) - cells.count("") or self._texts or self._units:
            self._texts.append((self._size, np.strings.strip(np.array(cells, TEXT))))
        self._add(values)

    def finish(self, source: str, lines: Ints, marks: set[str], options: ReadOptions) -> Column:
        """`marks` are the decimal marks that the whole table proves."""
        values = np.concatenate(self._parts)
        self._parts = []
        texts = None
        if self._texts:
            texts = np.zeros(self._size, TEXT)
            for start, part in self._texts:
                texts[start : start + len(part)] = part
        doubt = self._settle_marks(values, marks, options)
        doubt = self._settle_units(values, texts) or doubt
        if texts is not None and 2 * np.isfinite(values).sum() > (texts != "").sum() and not self._units:
            texts = None
        mistake = Mistake(doubt[1], source, int(lines[doubt[0]])) if doubt else None
        example = f"'{self._word[1][:40]}' at line {lines[self._word[0]]}" if self._word else ""
        return Column(self.header, values, self.unit, texts, example, mistake)

    def _add(self, values: Floats) -> None:
        self._parts.append(values)
        self._size += len(values)

    def _plain(self, cells: Sequence[str], points: bool) -> Floats | None:
        """The quick way, for numbers that are all spelled alike and leave no doubt."""
        joined = "\n".join(cells)
        marks = {mark for mark in ".," if mark in joined}
        sure = {mark for mark in marks if _SURE[mark].search(joined)}
        if len(marks) > 1 or "_" in joined or marks - sure - ({"."} if points else set()):
            return None
        try:
            values = np.array([cell or "nan" for cell in joined.replace(",", ".").split("\n")], float)
        except ValueError:
            return None
        if len(values) != len(cells):
            return None
        self.marks |= sure
        return values

    def _value(self, cell: str, row: int) -> float:
        found = number(cell)
        if found is None or (len(self._units) >= _MOST_UNITS and found.unit and found.unit not in self._units):
            if self._word is None and cell.strip():
                self._word = row, cell.strip()
            return np.nan
        if found.unit:
            if is_date(cell) or is_marker(cell):
                return np.nan
            self._units[found.unit].append(row)
        if found.groupable:
            self._groupable[found.decimal].append(row)
        elif found.decimal:
            self.marks.add(found.decimal)
        return found.value

    def _settle_marks(self, values: Floats, marks: set[str], options: ReadOptions) -> tuple[int, str] | None:
        """`1,234` is read as its column's other cells show, or else as the other columns do."""
        decimals = {options.decimal} if options.decimal else self.marks or marks
        for mark, rows in self._groupable.items():
            if len(decimals) == 1 and mark not in decimals:
                values[rows] = np.round(values[rows] * 1000)
            elif len(decimals) != 1 and (mark == "," or self.marks):
                cell = f"{values[rows[0]]:.3f}"
                return rows[0], (
                    f"'{cell.replace('.', mark)}' in the column '{self.header}' could be {cell} or "
                    f"{cell.replace('.', '')}. Name the decimal mark with --decimal , or --decimal ."
                )
        return None

    def _settle_units(self, values: Floats, texts: Texts | None) -> tuple[int, str] | None:
        """Cells such as `12 mV` are converted to the column's unit, which they give if nothing else does."""
        if not self._units:
            return None
        bare: Bools = np.isfinite(values)
        for rows in self._units.values():
            bare[rows] = False
        target = split_header(self.header, self.unit)[1]
        if not target and not values[bare].any():
            common = max(self._units, key=lambda unit: len(self._units[unit]))
            self.unit = target = common if common != SWITCH and unit_change(common, common) else ""
        for unit, rows in self._units.items():
            if unit == target or (unit == SWITCH and np.isin(values[bare], (0, 1)).all()):
                continue
            if target and (change := unit_change(unit, target)):
                values[rows] = values[rows] * change.scale + change.offset
            elif target and 2 * len(rows) > len(values):
                return rows[0], f"the column '{self.header}' is in {target}, but its cells are in {unit}. Correct one."
            else:
                values[rows] = np.nan
                self._word = self._word or (rows[0], "" if texts is None else str(texts[rows[0]]))
        return None
