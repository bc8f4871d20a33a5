"""Text files of instruments that keep names, units or the time in places of their own."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

from bgdiag.io.logs.cells import is_value, number, split
from bgdiag.io.logs.layout import Layout, padded_units
from bgdiag.io.logs.table import Column, LogTable, damage

Finish = Callable[[LogTable], list[LogTable]]
Dialect = tuple[Layout, Finish | None]


def recognise(lines: Sequence[str], source: str) -> Dialect | None:
    """The layout, and what turns the table as saved into tables with a time column."""
    if len(lines) < 3:
        return None
    for pattern, dialect in _DIALECTS:
        if found := re.match(pattern, lines[0]):
            with damage("instrument's", source):
                return dialect(lines, found[1])
    return None


def _campbell(lines: Sequence[str], separator: str) -> Dialect:
    """TOA5: the logger, names, units, and the kind of average."""
    names, units = split(lines[1], separator), split(lines[2], separator)
    units = ["" if unit in ("TS", "RN") else unit for unit in units]
    return Layout(tuple(names), padded_units(units, len(names)), 4, separator), None


def _rigol(lines: Sequence[str], separator: str) -> Dialect:
    """The first column counts samples. The row of units ends with the first instant and the step."""
    names, second = split(lines[0], separator), split(lines[1], separator)
    count = names.index("Start")
    start, step = number(second[count]), number(second[count + 1])
    if start is None or step is None:
        raise LookupError

    def finish(table: LogTable) -> list[LogTable]:
        time = Column("time", start.value + step.value * table.columns[0].values, "s")
        return [replace(table, columns=(time, *table.columns[1:]), timed=True)]

    return Layout(tuple(names[:count]), padded_units(["", *second[1:]], count), 2, separator), finish


def _tektronix(lines: Sequence[str], separator: str) -> Dialect:
    """Each channel takes six columns: three of settings, the time, the values and an empty one."""
    rows = [split(line, separator) for line in lines[:40]]
    blocks = [i for i, cell in enumerate(rows[0]) if cell == "Record Length"]
    names, units = [""] * (blocks[-1] + 5), [""] * (blocks[-1] + 5)
    for count, at in enumerate(blocks, 1):
        settings = {row[at]: row[at + 1].strip() for row in rows if len(row) > at + 1}
        names[at + 3 : at + 5] = "time", settings.get("Source", f"CH{count}")
        units[at + 3 : at + 5] = settings.get("Horizontal Units", "s"), settings.get("Vertical Units", "")

    def finish(table: LogTable) -> list[LogTable]:
        return [replace(table, columns=table.columns[at + 3 : at + 5], timed=True) for at in blocks]

    return Layout(tuple(names), tuple(units), 0, separator), finish


def _twincat(lines: Sequence[str], separator: str) -> Dialect | None:
    """Scope View: each row of the header has its key above every time column, and those are in ms."""
    if not any(line.startswith("Starttime of export") for line in lines[:5]):
        return None
    rows = [split(line, separator) for line in lines[1:60]]
    start = next(i for i, row in enumerate(rows) if row and is_value(row[0]))
    keyed = {row[0]: row for row in rows[:start] if row}
    names = keyed["Name"]
    units = padded_units([re.sub(r" \(.*\)$", "", unit) for unit in keyed.get("Unit", [])], len(names))
    headers = tuple("time" if name == "Name" else name for name in names)
    units = tuple("ms" if name == "Name" else unit for name, unit in zip(names, units, strict=True))
    return Layout(headers, units, start + 1, separator), None


_DIALECTS: tuple[tuple[str, Callable[[Sequence[str], str], Dialect | None]], ...] = (
    (r'"?TOA5"?([,;\t])', _campbell),
    (r"X([,;\t]).*\1Start\1Increment", _rigol),
    (r'"?Record Length"?([,;\t])(?:[^,;\t]*\1){2} *-?\d', _tektronix),
    (r"Name([,;\t ])", _twincat),
)
