"""What every reader returns: columns as they were saved, before any is taken for the time."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from bgdiag.arrays import Bools, Floats, Ints
from bgdiag.errors import BgdiagError, Mistake

Texts = NDArray[Any]  # of TEXT
TEXT = np.dtypes.StringDType()


@dataclass(frozen=True)
class Options:
    """What settles an ambiguous file. None leaves it to the file."""

    time_column: str | None = None
    time_unit: str | None = None
    time_zone: str | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    decimal: Literal[".", ","] | None = None
    separator: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    missing: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Column:
    header: str  # as written, with any unit in it
    values: Floats  # NaN where a cell holds no number
    unit: str = ""  # from a row of units or a file's properties
    texts: Texts | None = None  # the cells, if they are dates or names
    note: str = ""  # what was mended: the user hears of it if the column is used
    doubt: Mistake | None = None  # why the numbers cannot be trusted: an error if the column is used

    def take(self, rows: Ints | Bools) -> "Column":
        return replace(self, values=self.values[rows], texts=None if self.texts is None else self.texts[rows])


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of one length."""

    source: str
    columns: tuple[Column, ...]
    lines: Ints | None = None  # each row's line in the file
    notes: tuple[str, ...] = ()
    timed: bool = False  # the format says that the first column is the time

    def __len__(self) -> int:
        return len(self.columns[0].values) if self.columns else 0

    def take(self, rows: Ints | Bools) -> "Table":
        lines = None if self.lines is None else self.lines[rows]
        return replace(self, columns=tuple(column.take(rows) for column in self.columns), lines=lines)

    def error(self, message: str, row: int | None = None) -> BgdiagError:
        if row is not None and self.lines is None:
            return BgdiagError(Mistake(f"row {row + 1}: {message}", self.source))
        return BgdiagError(
            Mistake(message, self.source, None if row is None or self.lines is None else int(self.lines[row]))
        )
