"""The rows under a header, gathered into columns of numbers. They may come all at once, or one by one."""

import io
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bgdiag.common.arrays import Floats, Ints
from bgdiag.common.errors import BgdiagError, Mistake
from bgdiag.io.logs import limits
from bgdiag.io.logs.cells import (
    BLANKS,
    OPEN,
    SWITCH,
    TERMINAL,
    comment,
    is_date,
    is_marker,
    is_value,
    number,
    split,
    unstamped,
    width,
)
from bgdiag.io.logs.headers import split_header, time_rank
from bgdiag.io.logs.layout import Layout
from bgdiag.io.logs.options import ReadOptions
from bgdiag.io.logs.table import TEXT, Column, LogTable, Texts
from bgdiag.units import unit_change

EMPTY = "the log is empty: it has no rows of numbers. Export it again."
_SURE = r"[-+]?(?:0?[{0}]\d+|\d+[{0}](?:\d\d?|\d{{4,}})|\d{{4,}}[{0}]\d+)(?:[eE].\d+)?"  # the mark parts no thousands
_SPARE = 4  # cells after the header's last, in which a value shows that the row has slipped
_MOST_UNITS = 64


class NoTable(BgdiagError):
    """The file holds no rows of numbers. Other files of the log may."""


class Body:
    def __init__(self, layout: Layout, source: str, options: ReadOptions) -> None:
        limits.check(len(layout.headers), limits.COLUMNS, "columns", source)
        self._layout, self._source, self._options = layout, source, options
        self._sections = _Sections(layout, source)
        self._columns = [ColumnBuilder(*named) for named in zip(layout.headers, layout.units, strict=True)]
        self._lines: list[Ints] = []
        self._rows = 0
        self._marks: set[str] = set()  # the decimal marks that the cells prove
        self._misfits: list[tuple[int, int]] = []  # the line and the cell count of rows that do not fit the header

    def add_lines(self, lines: Sequence[str], first: int) -> None:
        """Add whole lines, of which the first has this number in the file."""
        import pandas as pd

        separator, count = self._layout.separator, len(self._columns)
        rows = self._rows_among(lines, first)
        text = "\n".join([separator.join(map(str, range(count + _SPARE))), *rows.values()])
        decimal = self._decimal_mark(text)
        frame = pd.read_csv(
            io.BytesIO(text.encode(errors="replace")),
            sep=r"\s+" if separator == BLANKS else separator,
            usecols=range(count + _SPARE),
            index_col=False,
            skipinitialspace=True,
            skip_blank_lines=False,
            decimal=decimal or ".",
            dtype=None if decimal else object,
            keep_default_na=False,
            na_values=[""] if separator == BLANKS else ["", "NaN", "nan"],
            low_memory=False,
        )
        columns, numbers = [cells.to_numpy() for _, cells in frame.items()], np.array(list(rows), int)
        slipped = pd.isna(columns[count - 1]) & (separator == BLANKS)
        for cells in columns[count:]:
            held = np.flatnonzero(pd.notna(cells))
            slipped[held] |= np.array([is_value(str(cell).strip()) for cell in cells[held]], bool)
        self._misfits += [(line, width(split(rows[line], separator))) for line in numbers[slipped].tolist()]
        for column, cells in () if slipped.all() else zip(self._columns, columns, strict=False):
            if cells.dtype.kind in "biuf":
                column.add_numbers(cells[~slipped].astype(float))
            else:
                column.add_cells([*map(str, np.where(pd.isna(cells), "", cells)[~slipped])])
        self._lines.append(numbers[~slipped])
        self._rows += len(self._lines[-1])
        limits.check(self._rows * count, limits.CELLS, "cells", self._source)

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
        marks = self._marks.union(*(column.marks for column in self._columns))
        columns = tuple(column.finish(self._source, lines, marks, self._options) for column in self._columns)
        return LogTable(self._source, columns, lines, tuple(notes))

    def _rows_among(self, lines: Sequence[str], first: int) -> dict[int, str]:
        """The lines that are rows, by line number.

        A quote that is left open is closed, so it spoils only its own line.
        """
        separator, rows = self._layout.separator, {}
        ends, stamped = r" \t" if separator == BLANKS else re.escape(separator), self._layout.headers[0] == TERMINAL
        cell = rf' *+(?:"[^"]*+(?:""[^"]*+)*+"|(?!"))[^{ends}]*+'
        is_closed, padding = re.compile(rf"{cell}(?:[{ends}]{cell})*+").fullmatch, f'{separator} \t"'
        for at, whole in enumerate(lines, first):
            stamp, line = unstamped(whole) if stamped else ("", whole)
            if line.strip(padding) and comment(line, separator) is None:
                line = f'"{stamp}"{separator}{line}' if stamped else line
                if not self._sections.skips(line, at):
                    rows[at] = line if '"' not in line or is_closed(line) else f'{line}"'
        return rows

    def _decimal_mark(self, text: str) -> str | None:
        """The decimal mark of a block of text. None if it is in doubt, and then each column must show its own."""
        separator = self._layout.separator
        ends = r"\s" if separator == BLANKS else rf"\n{re.escape(separator)}"
        cell = rf'[{ends}][ "]*+NUMBER[ "]*(?![^{ends}])'
        commas = "," in text if separator != "," else '"' in text and re.search(r'"[^",]*\d,\d[^"]*"', text)
        patterns = {".": cell} | ({",": '"NUMBER"' if separator == "," else cell} if commas else {})
        sure = {m for m in patterns if m in text and re.search(patterns[m].replace("NUMBER", _SURE.format(m)), text)}
        self._marks |= sure
        if self._options.decimal or len(sure) == 1:
            return self._options.decimal or sure.pop()
        return None if commas else "."


class _Sections:
    """Headers below the first, known by the time's name: the same one again, a changed one, or another table's."""

    def __init__(self, layout: Layout, source: str) -> None:
        self.notes: list[str] = []
        self._headers, self._separator, self._source = [*filter(None, layout.headers)], layout.separator, source
        names = [split_header(header)[0] for header in layout.headers]
        self._at, self._clock = next(((i, name) for i, name in enumerate(names) if time_rank(name) >= 3), (0, ""))
        self._channels = {name for name in names if name and not time_rank(name)}
        self._under: int | None = None  # the line of the other header
        self._is_changed = False  # it names some of our channels

    def skips(self, text: str, line: int) -> bool:
        may_be_header = self._clock and not text[0].isdigit() and self._clock in text
        row = split(text, self._separator) if may_be_header or self._under else []
        if may_be_header and self._is_header(row, line):
            return True
        if self._under and len(row) > self._at and is_value(row[self._at].strip()):
            if self._is_changed:
                message = "the header comes again here, with other columns or units. Split the file at this line."
                raise BgdiagError(Mistake(message, self._source, self._under))
            self.notes = self.notes or [f"Another table starts at line {self._under}, and is skipped."]
        return self._under is not None

    def _is_header(self, row: list[str], line: int) -> bool:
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
        self._parts.append(values)
        self._size += len(values)

    def add_cells(self, cells: Sequence[str]) -> None:
        """Cells of which some are no plain numbers."""
        if is_date(cells[0]) and is_date(cells[-1]):
            values = np.full(len(cells), np.nan)
        else:
            values = np.array([self._value(cell, row) for row, cell in enumerate(cells, self._size)])
        if 2 * np.isfinite(values).sum() <= len(cells) - cells.count("") or self._texts or self._units:
            self._texts.append((self._size, np.strings.strip(np.array(cells, TEXT))))
        self.add_numbers(values)

    def finish(self, source: str, lines: Ints, marks: set[str], options: ReadOptions) -> Column:
        """Build the column from the cells added so far. `marks` are the decimal marks that the whole table proves."""
        values = np.concatenate(self._parts)
        self._parts = []
        texts = None
        if self._texts:
            texts = np.zeros(self._size, TEXT)
            for start, part in self._texts:
                texts[start : start + len(part)] = part
        doubt = self._settle_marks(values, marks, options)
        if texts is not None and 2 * np.isfinite(values).sum() > (texts != "").sum() and not self._units:
            texts = None
        mistake = Mistake(doubt[1], source, int(lines[doubt[0]])) if doubt else None
        example = f"'{self._word[1][:40]}' at line {lines[self._word[0]]}" if self._word else ""
        column = Column(self.header, values, self.unit, texts, example, mistake)
        if not self._units:
            return column
        units = np.zeros(self._size, TEXT)
        for unit, rows in self._units.items():
            units[rows] = unit
        return in_one_unit(LogTable(source, (replace(column, written=replace(column, texts=units)),), lines))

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


def in_one_unit(table: LogTable) -> Column:
    """The table's one column, with cells such as `12 mV` converted to its unit.

    They give that unit if nothing else does.
    """
    column = table.columns[0]
    if (written := column.written) is None or written.texts is None or (cells := column.texts) is None:
        return column
    values, units, target = written.values.copy(), written.texts, written.full_unit
    bare, counts = values[np.isfinite(values) & (units == "")], Counter(units[units != ""].tolist())
    column = replace(written, values=values, texts=cells, written=written)
    if counts and not target and not bare.any():
        common = counts.most_common(1)[0][0]
        is_unit = not bare.size if common == OPEN else common != SWITCH and unit_change(common, common)
        target = common if is_unit else ""
        column = replace(column, unit=target)
    for unit, count in counts.items():
        if unit == target or (unit == SWITCH and target != OPEN and np.isin(bare, (0, 1)).all()):
            continue
        rows = np.flatnonzero(units == unit)
        if target and (change := unit_change(unit, target)):
            values[rows] = values[rows] * change.scale + change.offset
        elif target and 2 * count > len(values):
            message = f"the column '{column.header}' is in {target}, but its cells are in {unit}. Correct one."
            return replace(column, doubt=table.error(message, int(rows[0])).mistakes[0])
        else:
            values[rows] = np.nan
            example = f"'{str(cells[rows[0]])[:40]}' at {table.place(int(rows[0]))}"
            column = replace(column, example=column.example or example)
    return column
