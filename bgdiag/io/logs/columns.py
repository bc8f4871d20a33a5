"""Cells gathered into a column of numbers, some rows at a time."""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from bgdiag.arrays import Bools, Floats, Ints
from bgdiag.errors import Mistake
from bgdiag.io.logs.cells import SWITCH, is_date, is_marker, number
from bgdiag.io.logs.headers import split_header
from bgdiag.io.logs.options import ReadOptions
from bgdiag.io.logs.table import TEXT, Column, Texts
from bgdiag.units import unit_change

_SURE = {  # a cell in which the mark cannot part thousands
    mark: re.compile(
        rf"^ *[-+]?(?:0?[{mark}]\d+|\d+[{mark}](?:\d\d?|\d{{4,}})|\d{{4,}}[{mark}]\d+)(?:[eE].\d+)? *$", re.M
    )
    for mark in ".,"
}
_MOST_UNITS = 12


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
