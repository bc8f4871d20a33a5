"""Lines split into cells, and what a cell holds: a number however it is spelled, a date, no value, or a word."""

import csv
import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

BLANKS = " "  # as a separator: any run of spaces and tabs
_WORD = re.compile(r'"[^"]*"|[^\s\[(]\S*(?: [\[(][^\])]{0,40}[\])])?|\S+')  # `time [s]` is one
_COMMENT = re.compile(r"[ \t]*(#+|//+|%+|```)[ \t]*")
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t|]) *"[^"]*$')
_LINES_IN_A_CELL = 8

_LONGEST = 64
_PLAIN = re.compile(r"[-+]?(?:\d+(?:\.\d*|,\d+)?|[.,]\d+)(?:[eE][-+]?\d+)?")
_NUMBER = re.compile(
    r"(?P<sign>[-+]?)\s*(?P<digits>(?:\d{1,3}(?:[ '’.,]\d{3})+(?!\d)|\d+)(?:[.,]\d+|\.)?|[.,]\d+)"
    r"(?:[eEdD](?P<power>[-+]?\d+))?(?P<minus>-?)\s*(?P<unit>(?:[^\W\d]|[%°‰]|1/)[^:]*)?"
)
_GROUPABLE = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_DATE = re.compile(
    r"\d:\d\d|\d{1,4}([-/])\s?\d\d?\1\s?\d{1,4}|\d{1,4}\.\s?\d\d?\.\s?\d{2,4}|\d{8}[T_ ]\d{6}|\d{4}年"
    r"|\d\.?[-/ ]?[^\W\d_]{3,9}\.?[-/, ]+\d\d|[^\W\d_]{3,9}\.? \d\d?,? \d{4}"
)
_MARKERS = re.compile(
    r"[-+]?(?:nan|inf(?:inity)?|1\.#\w+)|-+|\?+|\*+|#[a-z/0]+[!?]?|#+|n\.?/?a\.?|nat|null|nil|none|bad.*|err(?:or)?"
    r"|invalid|missing|sna|.*not[ _]?avail.*|no ?data|over(?:flow|load|range)?|under(?:flow|range)?|[–—.]"
)
_TRUTH = {"true": 1.0, "false": 0.0, "wahr": 1.0, "falsch": 0.0, "vrai": 1.0, "faux": 0.0}
SWITCH, OPEN = "on/off", "open/closed"  # these stand for the unit of such a word. The model says whether open is 1
_STATES = {
    word: (float(value), unit)
    for unit, words in {
        SWITCH: ("off no aus", "on yes ein"),
        OPEN: ("closed close shut zu geschlossen fermé", "open opened auf offen ouvert"),
    }.items()
    for value in (0, 1)
    for word in words[value].split()
}
TERMINAL = "terminal time"  # the header of the stamps that a serial terminal puts before each line
_STAMP = re.compile(
    r"\[( *\d+\.\d+|[^\]]{0,24}\d:\d\d:\d\d[^\]]{0,16})\]:?(?![,;|])\s*"
    r"|((?:[\d/.-]{8,10}[ T])?\d\d?:\d\d:\d\d(?:[.,:]\d+)?)(?: ?-?> ?|:?\s|$)\s*"
)


class Number(NamedTuple):
    value: float
    decimal: str = ""  # the decimal mark that the cell shows
    groupable: bool = False  # as in `1,234`, that mark could instead part the thousands
    unit: str = ""


def split(line: str, separator: str) -> list[str]:
    """Split one line into cells. It serves the few lines that show the layout, not the body of a table."""
    if separator == BLANKS:
        return [word.strip('"') for word in _WORD.findall(line)]
    if '"' in line:
        try:
            return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
        except csv.Error:
            pass
    return line.split(separator)


def unstamped(line: str) -> tuple[str, str]:
    """A terminal's stamp, if any, and the rest of the line."""
    found = _STAMP.match(line)
    return (found[1] or found[2], line[found.end() :]) if found else ("", line)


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


@lru_cache(maxsize=4096)
def number(cell: str) -> Number | None:
    """The number in a cell, or None."""
    if len(cell) > _LONGEST:
        return None
    text = cell if cell.isascii() else unicodedata.normalize("NFKC", cell.replace("²", "^2").replace("³", "^3"))
    text = text.partition(" #")[0].strip(" \t\"'=\u200b\u200e\ufeff").replace("−", "-").replace("–", "-")
    word = text.casefold()
    if word in _TRUTH:
        return Number(_TRUTH[word])
    if word in _STATES:
        return Number(_STATES[word][0], unit=_STATES[word][1])
    if re.fullmatch(r"0x[0-9a-f]{1,16}", word):
        return Number(float(int(word, 16)))
    if text[:1] == "(" and text[-1:] == ")":
        text = f"-{text[1:-1]}"
    found = _NUMBER.fullmatch(text)
    if not found or (found["sign"] and found["minus"]):
        return None
    digits = found["digits"]
    decimal = _decimal_mark(digits)
    plain = re.sub(rf"[^\d{decimal}]", "", digits).replace(",", ".")
    if plain.count(".") > 1:
        return None
    value = float(f"{found['sign']}{found['minus']}{plain}e{found['power'] or 0}")
    return Number(value, decimal, not found["power"] and bool(_GROUPABLE.fullmatch(digits)), found["unit"] or "")


def is_date(cell: str) -> bool:
    """Whether a cell is spelled like a date or a time of day."""
    return len(cell) <= _LONGEST and bool(_DATE.search(cell)) and sum(map(str.isdigit, cell)) * 4 > len(cell)


def may_hold_numbers(line: str) -> bool:
    """Whether a line could hold a number or a truth value, however it is split into cells."""
    return bool(re.search(rf"\d|\b(?:{'|'.join(_TRUTH)})\b", line, re.IGNORECASE))


def is_marker(cell: str) -> bool:
    return len(cell) <= _LONGEST and bool(_MARKERS.fullmatch(cell.strip().casefold()))


def is_value(cell: str) -> bool:
    """Whether it is what rows of data hold, and headers do not."""
    if len(cell) <= _LONGEST and _PLAIN.fullmatch(cell):
        return True
    found = number(cell)
    return is_date(cell) if found is None else not found.unit or is_date(cell) or " " in cell or cell[-1] == "%"


def _decimal_mark(digits: str) -> str:
    marks = [sign for sign in digits if sign in ".,"]
    if not marks:
        return ""
    if len(marks) > 1 and len(set(marks)) == 1:  # 1,234,567
        return "," if marks[0] == "." else "."
    return marks[-1]
