"""Tags as lines of text: Influx line protocol, or a table with a row for each tag and time."""

import csv
import queue
import re
import threading
import time
from collections import deque
from collections.abc import Collection
from contextlib import suppress

from bgdiag.common.errors import BgdiagError, unexpected
from bgdiag.io.logs.headers import split_header
from bgdiag.io.streams.lines import Lines
from bgdiag.io.streams.sources import ByteSource, Chunk, FilePosition
from bgdiag.plant.messages import LARGEST, Decoder, Malformed, blank_reading, is_line_protocol, role, skipped
from bgdiag.plant.readings import Batch, Notice, Reading, Tag

_POLL, _TICK = 0.01, 0.1  # seconds
_TITLES = 20  # lines
_UNHEADED = re.compile(r"\d[^,]*,[^\W\d][^,]*,[-+]?[\d.]+(?:[eE][-+]?\d+)?")  # a time, a name and a number


class Peeked:
    """A stream whose first lines are looked at before anyone reads them. `wanted` are the model's columns."""

    def __init__(self, opened: ByteSource, encoding: str | None, wanted: Collection[str]) -> None:
        self.name, self._opened, self._lines = opened.name, opened, Lines(encoding)
        self._wanted = {name.casefold() for name in wanted}
        self._chunks: deque[Chunk] = deque()
        self._undecided: list[str] = []

    @property
    def place(self) -> FilePosition:
        return self._opened.place

    def holds_tags(self) -> bool | None:
        """True if the stream holds tags, and False if a table. None until a line has shown which."""
        if (chunk := self._opened.read()) == Chunk():
            return None
        self._chunks.append(chunk)
        if self._lines.is_binary(chunk.data):
            return False
        lines = self._lines.add(chunk.data) + (self._lines.rest() if chunk.ended else [])
        for line in filter(_has_content, lines):
            if (found := self._is_of_tags(line.strip())) is not None:
                return found
            self._undecided.append(line)
        if chunk.ended or len(self._undecided) > _TITLES or sum(len(chunk.data) for chunk in self._chunks) > LARGEST:
            return bool(self._undecided) and is_line_protocol(self._undecided[-1])
        return None

    def read(self) -> Chunk:
        return self._chunks.popleft() if self._chunks else self._opened.read()

    def close(self) -> None:
        self._opened.close()

    def _is_of_tags(self, line: str) -> bool | None:
        """A title such as `Logger rate=10` has the look of line protocol, and a table may have a column `value`."""
        if is_line_protocol(line):
            names_one = not self._wanted.isdisjoint(re.split("[ ,=]", line.casefold()))
            return True if names_one or line.rpartition(" ")[2].isdecimal() else None
        if header := _header(line):
            return self._wanted.isdisjoint(split_header(column)[0].casefold() for column in header[0])
        if _UNHEADED.fullmatch(line):
            return not self._undecided and "column 3" not in self._wanted
        return False if re.match(r'"?[-+]?\d', line) else None


class TextSource:
    """A thread reads, so that a line without a time gets that of its arrival. It waits while the queue is full."""

    def __init__(self, stream: ByteSource, decoder: Decoder, encoding: str | None) -> None:
        self.name, self._stream, self._decoder, self._encoding = stream.name, stream, decoder, encoding
        self._batches: queue.Queue[Batch] = queue.Queue(16)
        self._closed, self._count = False, 0
        self._columns, self._separator = ["time", "tag", "value"], ","
        self._headed = False
        self._thread = threading.Thread(target=self._pump, daemon=True)
        self._thread.start()

    def read(self) -> Batch | None:
        with suppress(queue.Empty):
            return self._batches.get_nowait()
        return None

    def close(self) -> list[Batch]:
        self._closed, rest = True, []
        while self._thread.is_alive() or not self._batches.empty():
            with suppress(queue.Empty):
                rest.append(self._batches.get(timeout=_POLL))
        self._stream.close()
        return rest

    def _pump(self) -> None:
        lines, batch = Lines(self._encoding), Batch(0.0)
        sent = time.monotonic()
        while not (batch.ended or self._closed):
            try:
                chunk = self._stream.read()
                lines = Lines(self._encoding) if chunk.anew else lines
                for line in (lines.add(chunk.data) if chunk.data else []) + (lines.rest() if chunk.ended else []):
                    batch.items += self._read(line.strip(" "))
            except Exception as error:  # else the monitor would wait for ever
                chunk = Chunk(ended=True)
                batch.items.append(Notice("error", str(error if isinstance(error, BgdiagError) else unexpected(error))))
            batch.until, batch.ended = time.monotonic(), chunk.ended
            if not batch.ended and (batch.until > sent + _TICK or len(batch.items) > 1000):
                self._batches.put(batch)
                sent, batch = batch.until, Batch(batch.until)
            time.sleep(0 if chunk.data else _POLL)
        self._batches.put(batch)

    def _read(self, line: str) -> list[Reading | Notice]:
        self._count += 1
        try:
            if len(line) > LARGEST:
                raise Malformed(f"it has more than {LARGEST // 1024} KiB")
            if not _has_content(line):
                return []
            if not self._headed and is_line_protocol(line):
                return [*self._decoder.line(line, blank_reading())]
            if "val" in line.casefold() and (header := _header(line)):
                (self._columns, self._separator), self._headed = header, True
                return []
            cells = _cells(line, self._separator)
            if len(cells) != len(self._columns) or not (self._headed or line[0].isdigit()):
                raise Malformed("it has not a cell for each column" if self._headed else "it is not of a known form")
            row = {
                key: cell.replace(",", ".") if role(key) == "value" and self._separator != "," else cell
                for key, cell in zip(self._columns, cells, strict=True)
            }
            return [*self._decoder.fields(row, Tag(()), blank_reading())]
        except Malformed as why:
            return [skipped(f"Line {self._count}", why)]


def _has_content(line: str) -> bool:
    return bool(line.strip(" \t,;")) and not line.startswith("#")


def _cells(line: str, separator: str) -> list[str]:
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except csv.Error:
        return []


def _header(line: str) -> tuple[list[str], str] | None:
    """Its columns and their separator, if it has one for the tag and one for the value."""
    for separator in ",;\t":
        if {"tag", "value"} <= {*map(role, columns := _cells(line, separator))}:
            return columns, separator
    return None
