"""Headers below the first: the same one again, a changed one, or that of another table."""

import re
from collections.abc import Sequence

from bgdiag.errors import BgdiagError, Mistake
from bgdiag.io.logs.cells import is_value
from bgdiag.io.logs.headers import split_header, time_rank


class Sections:
    """Keeps the rows under another header from passing for rows under the first. A header has the time's name."""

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
