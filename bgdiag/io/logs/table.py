"""What every reader returns: columns as they were saved, before any is taken for the time."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bgdiag.common.arrays import Bools, Floats, Ints
from bgdiag.common.errors import BgdiagError, Mistake
from bgdiag.io.logs.headers import split_header

Texts = NDArray[Any]  # of TEXT
TEXT = np.dtypes.StringDType()


@dataclass(frozen=True, eq=False)
class Column:
    header: str  # as written, with any unit in it
    values: Floats  # NaN where a cell holds no number
    unit: str = ""  # from a row of units or a file's properties
    texts: Texts | None = None  # the cells, if they are dates or names
    example: str = ""  # a cell that holds no number, and its line
    doubt: Mistake | None = None  # why the numbers cannot be trusted: an error if the column is used
    origin: datetime | None = None  # if the values are dates: the one from which they count seconds
    is_duration: bool = False  # by its type
    written: "Column | None" = None  # if cells have units: their numbers as they stand, with those units as texts

    @cached_property
    def name(self) -> str:
        return split_header(self.header, self.unit)[0]

    @cached_property
    def full_unit(self) -> str:
        """The unit in the header, or else the one beside it."""
        return split_header(self.header, self.unit)[1]

    @property
    def has_values(self) -> bool:
        """Whether it holds numbers, counting those that are too ambiguous to be read."""
        return self.doubt is not None or bool(np.isfinite(self.values).any())

    def take(self, rows: Ints | Bools) -> "Column":
        texts, written = None if self.texts is None else self.texts[rows], self.written and self.written.take(rows)
        return replace(self, values=self.values[rows], texts=texts, written=written)


@dataclass(frozen=True, eq=False)
class LogTable:
    """Columns of one length."""

    source: str
    columns: tuple[Column, ...]
    lines: Ints | None = None  # each row's line in the file
    notes: tuple[str, ...] = ()
    timed: bool = False  # the format says that the first column is the time
    group: str = ""  # its sheet or group, in a file of several tables
    start: datetime | None = None  # the date at which its time is zero, if the format states one

    def __len__(self) -> int:
        return len(self.columns[0].values) if self.columns else 0

    def take(self, rows: Ints | Bools) -> "LogTable":
        lines = None if self.lines is None else self.lines[rows]
        return replace(self, columns=tuple(column.take(rows) for column in self.columns), lines=lines)

    def place(self, row: int) -> str:
        return f"row {row + 1}" if self.lines is None else f"line {self.lines[row]}"

    def error(self, message: str, row: int | None = None) -> BgdiagError:
        if row is None or self.lines is None:
            return BgdiagError(Mistake(message if row is None else f"{self.place(row)}: {message}", self.source))
        return BgdiagError(Mistake(message, self.source, int(self.lines[row])))


@contextmanager
def damage(name: str, source: str) -> Iterator[None]:
    """Report any error within the block as a damaged file, on which libraries raise errors of every kind."""
    try:
        yield
    except BgdiagError:
        raise
    except Exception as error:
        reason = " ".join(str(error).split())[:120] or type(error).__name__
        raise BgdiagError(Mistake(f"is a damaged {name} file ({reason}). Export it again.", source)) from error
