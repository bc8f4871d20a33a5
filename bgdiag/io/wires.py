"""Matching a log, and readings that were typed, to the wires of a discrete network."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bgdiag.common.errors import BgdiagError, Mistake, did_you_mean
from bgdiag.common.wording import listing
from bgdiag.io.logs import Log, read_log
from bgdiag.io.logs.cells import OPEN
from bgdiag.io.logs.clock import find_time
from bgdiag.io.logs.dates import Stamps
from bgdiag.io.logs.headers import folded, split_header, time_rank
from bgdiag.io.logs.table import Column, LogTable
from bgdiag.io.logs.zones import in_zone
from bgdiag.network.discrete import DiscreteComponent, DiscreteNetwork, Observations, Value

_MOST_COMPARED = 50
_BLANK = ("", "x", "?", "-", "nan", "na", "n/a")
_LEVELS = dict.fromkeys(("false", "l", "low", "off"), 0) | dict.fromkeys(("true", "h", "high", "on"), 1)


class _WireValues(NamedTuple):
    header: str
    cells: Sequence[Any]
    lines: Sequence[int] | None = None
    note: str = ""
    doubt: Mistake | None = None


def observe(network: DiscreteNetwork, log: Any, readings: Mapping[str, Any] | None = None) -> Observations:
    """Match a log and further `readings` to the wires of a network.

    A log is a file, a `Log`, a DataFrame, a mapping of wires to values or columns, or a list of rows.
    """
    wires = _Wires(network)
    if isinstance(log, list | tuple) and all(isinstance(row, Mapping) for row in log):
        log = {name: [row.get(name) for row in log] for name in dict.fromkeys(name for row in log for name in row)}
    if hasattr(log, "items"):
        observations = _match(wires, "", [_WireValues(str(name), _cells(cells)) for name, cells in log.items()])
    else:
        observations = _from_file(wires, read_log(log))
    for name, reading in (readings or {}).items():
        observations = _with_reading(wires, observations, str(name), reading)
    return observations


class _Wires:
    """Wires by their headers: as written or, where that is unambiguous, in any letter case and with a unit."""

    def __init__(self, network: DiscreteNetwork) -> None:
        self.network = network
        self._loose: dict[str, int | None] = {}

    def find(self, header: str) -> int | None:
        index = self.network.index
        if header in index:
            return index[header]
        if not self._loose:
            for name, part in index.items():
                self._loose[folded(name)] = None if folded(name) in self._loose else part
        name = header.strip()
        name = name if folded(name) in self._loose else split_header(name)[0]
        return index.get(name, self._loose.get(folded(name)))


def _cells(cells: Any) -> Sequence[Any]:
    cells = cells.tolist() if hasattr(cells, "tolist") else cells
    return cells if isinstance(cells, list | range) else [cells]


def _from_file(wires: _Wires, log: Log) -> Observations:
    columns, time = [], None
    for table in log.tables:
        others = tuple(column for column in table.columns if wires.find(column.header) is None)
        clock = find_time(replace(table, columns=others), log.options) if others else None
        if clock:
            table, time = _in_order(table, in_zone(clock[0], log.options.time_zone), matters=wires.network.has_memory)
        lines, used = (
            None if table.lines is None else table.lines.tolist(),
            [c.header for c in clock[1]] if clock else [],
        )
        columns += [_column(column, lines) for column in table.columns if column.header not in used]
    observations = _match(wires, log.source, columns)
    notes = (*(note for table in log.tables for note in table.notes), *observations.notes)
    return replace(observations, time=time, notes=notes)


def _in_order(table: LogTable, stamps: Stamps, *, matters: bool) -> tuple[LogTable, list[float] | None]:
    """The rows and their times. None is ever dropped, since each is a test or a clock cycle."""
    time, steps = stamps.seconds, np.diff(stamps.seconds)
    if matters and (steps < 0).any():
        if (steps > 0).any():
            raise table.error("time runs backwards here. Sort the rows by time.", int(np.argmax(steps < 0)) + 1)
        table, time = table.take(np.arange(len(time))[::-1]), time[::-1]
    if not np.isfinite(time).all():
        return table, None
    return table, (time if stamps.origin is None else time - time.min()).tolist()


def _column(column: Column, lines: list[int] | None) -> _WireValues:
    cells = column.values.tolist()
    if column.texts is not None:  # `open` may be either bit, so it stays a word
        cells = [
            text if math.isnan(cell) or column.unit == OPEN else cell
            for cell, text in zip(cells, column.texts.tolist(), strict=True)
        ]
    skipped = column.texts is None and column.example
    note = f"Cells of '{column.header}' such as {column.example} count as not measured." if skipped else ""
    return _WireValues(column.header, cells, lines, note, column.doubt)


def _match(wires: _Wires, source: str, columns: Iterable[_WireValues]) -> Observations:
    network, file = wires.network, source or None
    found: dict[int, list[Value]] = {}
    notes, strangers = [], []
    for column in columns:
        part = wires.find(column.header)
        if part is None:
            strangers.append(column.header)
            continue
        if column.doubt:
            raise BgdiagError(column.doubt)
        values = list(_values(network.components[part], column, file))
        if found.setdefault(part, values) != values:
            raise BgdiagError(
                Mistake(f"two columns give different readings of '{network.names[part]}'. Keep one.", file)
            )
        notes += [column.note] if column.note else []
    if len(lengths := {len(values) for values in found.values()}) > 1:
        raise BgdiagError(Mistake("the columns differ in length. Give every wire a cell in every row.", file))
    found = {part: values for part, values in found.items() if values.count(None) < len(values)}
    if not found:
        names = listing(network.names, "or", most=6)
        raise BgdiagError(Mistake(f"the log has no readings of the model's wires. Head its columns {names}.", file))
    strangers = [header for header in strangers if not time_rank(header)]
    if unread := [network.names[part] for part in network.inputs if part not in found]:
        for name in unread[:_MOST_COMPARED]:
            if hint := did_you_mean(name, strangers):  # a typo would hide every fault that this input could excuse
                raise BgdiagError(Mistake(f"the log has no column '{name}'.{hint} Rename it, or remove it.", file))
        notes.append(f"The log has no readings of {listing(unread)}, so each value was taken to be possible.")
    if strangers:
        notes.append(f"The model has no wire {listing([repr(header) for header in strangers], 'or')}; ignored.")
    return Observations(found, lengths.pop(), source, notes=tuple(notes))


def _values(component: DiscreteComponent, column: _WireValues, file: str | None) -> Iterator[Value]:
    seen: dict[Any, Value] = {}
    for row, cell in enumerate(column.cells):
        try:
            if cell not in seen:
                seen[cell] = _value(component, cell)
        except (ValueError, TypeError):
            message = _refusal(component, cell)
            if column.lines is None:
                raise BgdiagError(Mistake(f"row {row + 1}: {message}", file)) from None
            raise BgdiagError(Mistake(message, file, column.lines[row])) from None
        yield seen[cell]


def _value(component: DiscreteComponent, cell: Any) -> Value:
    domain = component.domain
    cell = cell.item() if isinstance(cell, np.generic) else cell
    if cell is None or (isinstance(cell, float) and math.isnan(cell)) or str(cell) in ("<NA>", "NaT"):
        return None
    if not isinstance(cell, str) or cell in domain.codes:
        return domain.admit(cell)
    text = cell.strip().casefold()
    for value in domain.values:
        if str(value).casefold() == text:
            return value
    if text in _BLANK:
        return None
    try:
        return domain.admit(_LEVELS[text] if len(domain.values) == 2 and text in _LEVELS else float(text))
    except ValueError:
        return domain.admit(cell.strip())


def _refusal(component: DiscreteComponent, cell: Any) -> str:
    values = [str(value) for value in component.domain.values]
    allowed = "a number" if component.domain.abstract else listing(values, "or") or "a single value"
    shown = f"{cell:g}" if isinstance(cell, float) else repr(cell)[:40]
    return f"'{component.name}' cannot read {shown}. Give {allowed}, or nothing if it was not measured."


def _with_reading(wires: _Wires, observations: Observations, name: str, reading: Any) -> Observations:
    """A reading is a value for the last row, a list with one for each row, or a mapping from row numbers."""
    network, rows, part = wires.network, observations.rows, wires.find(name)
    if part is None:
        raise BgdiagError(f"the model has no wire '{name}'.{did_you_mean(name, network.names) or ' Check its name.'}")
    if not isinstance(reading, Mapping):
        cells = _cells(reading)
        if len(cells) not in (1, rows):
            raise BgdiagError(f"'{name}' has {len(cells)} readings for {rows} rows. Give one, or one for each row.")
        reading = dict(enumerate(cells, rows + 1 - len(cells)))
    column = list(observations.columns.get(part, [None] * rows))
    for row, cell in reading.items():
        if row not in range(1, rows + 1):
            raise BgdiagError(f"'{name}' has a reading for row {row!r}. Give a row from 1 to {rows}.")
        try:
            column[int(row) - 1] = _value(network.components[part], cell)
        except ValueError:
            raise BgdiagError(_refusal(network.components[part], cell)) from None
    return replace(observations, columns={**observations.columns, part: column})
