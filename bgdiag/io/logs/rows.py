"""Lines of text split into cells."""

import csv
import re
from collections.abc import Sequence
from itertools import pairwise

from bgdiag.io.logs.cells import is_marker

BLANKS = " "  # as a separator: any run of spaces and tabs
_WORD = re.compile(r'"[^"]*"|[^\s\[(]\S*(?: [\[(][^\])]{0,40}[\])])?|\S+')  # `time [s]` is one
_COMMENT = re.compile(r"[ \t]*(#+|//+|%+|```)[ \t]*")
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t|]) *"[^"]*$')
_LINES_IN_A_CELL = 8


def split(line: str, separator: str) -> list[str]:
    """A stray quote spoils only its own line."""
    if separator == BLANKS:
        return [word.strip('"') for word in _WORD.findall(line)]
    if '"' in line:
        try:
            return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
        except csv.Error:
            pass
    return line.split(separator)


def comment(line: str, separator: str) -> str | None:
    """The text of a line that is a comment, else None. A first cell may be `#N/A`."""
    found = _COMMENT.match(line)
    if not found or (found[1][0] == "#" and separator in line and _is_error(line.partition(separator)[0], separator)):
        return None
    return line[found.end() :]


def without_breaks_in_cells(lines: list[str]) -> list[str]:
    """A quoted cell that runs over several lines is put on the first. The others stay, empty, for the count."""
    odd = [i for i, line in enumerate(lines) if '"' in line and line.count('"') % 2]
    for first, last in pairwise(odd):
        if last - first < _LINES_IN_A_CELL and _OPEN_QUOTE.search(lines[first].replace('""', "")):
            closing = lines[last].replace('""', "").partition('"')[2]
            if closing[:1] in ("", ",", ";", "\t", "|"):
                lines[first : last + 1] = [" ".join(lines[first : last + 1]), *[""] * (last - first)]
    return lines


def width(cells: Sequence[str]) -> int:
    """The number of cells up to the last that holds something."""
    count = len(cells)
    while count and not cells[count - 1].strip():
        count -= 1
    return count


def _is_error(cell: str, separator: str) -> bool:
    """`#` alone heads a column of row numbers, unless it is followed by a blank."""
    return separator != BLANKS if cell == "#" else is_marker(cell) and not cell[1:].isalpha()
