"""A stream kept as a log, with a row for each tag and time. A file that is there is only ever added to."""

import io
import math
import os
import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from itertools import count, takewhile
from pathlib import Path

from bgdiag.io.atomic import unwritable
from bgdiag.io.claims import Claim
from bgdiag.io.outputs import StoreKind, check_store
from bgdiag.plant.readings import Notice
from bgdiag.plant.rows import Row
from bgdiag.plant.signals import SLACK

HEADER = b"time,tag,value,unit\n"
_RECORDING = StoreKind("a recording", HEADER)
_DATE = b"0000-00-00T00:00:00.000000+00:00,"
_TAIL = 1 << 16  # bytes
_EPOCH = datetime.fromtimestamp(0, UTC)


class Recording:
    """Appends readings to a log. When the stream's time goes back, `run.csv` is followed by `run.2.csv`."""

    def __init__(self, path: str) -> None:
        self._first = Path(path)
        self._number = max(takewhile(lambda number: self._name(number).exists(), count(2)), default=1)
        self._last = -math.inf
        self.readings = 0  # added to the present file
        check_store(self.path, _RECORDING)
        self._claim = Claim(path)
        try:
            self._open()
        except OSError as error:
            raise unwritable(str(self.path), error) from None

    @property
    def path(self) -> Path:
        return self._name(self._number)

    def write(self, rows: Iterable[Row]) -> list[Notice]:
        notices, text = [], io.StringIO()
        for row in rows:
            if row.time < self._last - SLACK:
                notices += self._append(text)
                self._number = next(number for number in count(self._number + 1) if not self._name(number).exists())
                self._last, self.readings = -math.inf, 0
                notices.append(Notice("note", f"The time goes back, so the recording goes on in {self.path}.", "back"))
            if row.time > self._last:
                date = (_EPOCH + timedelta(seconds=row.time)).isoformat(timespec="microseconds")
                text.writelines(
                    f"{date},{_cell(name)},{'' if math.isnan(value) else value},{_cell(unit)}\n"
                    for name, (value, unit) in row.values.items()
                )
                self._last, self.readings = row.time, self.readings + len(row.values)
        return notices + self._append(text)

    def close(self) -> None:
        self._claim.release()

    def _name(self, number: int) -> Path:
        return self._first if number == 1 else self._first.with_stem(f"{self._first.stem}.{number}")

    def _open(self) -> None:
        """Half a line of ours, as a power cut may leave it, could end in half a number. It is taken off."""
        with self.path.open("a+b") as file:
            size = file.tell()
            file.seek(max(size - _TAIL, 0))
            *lines, torn = file.read().split(b"\n")
            if torn and (HEADER.startswith(torn) or (len(torn) < _TAIL and _is_ours(torn))):
                file.truncate(size := size - len(torn))
            elif torn:
                lines.append(torn)
                file.write(b"\n")
            file.write(b"" if size else HEADER)
        with suppress(IndexError, ValueError):
            self._last = datetime.fromisoformat(lines[-1].partition(b",")[0].decode()).timestamp()

    def _append(self, text: io.StringIO) -> list[Notice]:
        """The file is opened each time, so it may be moved away to begin a new one."""
        data = text.getvalue().encode(errors="replace")
        text.seek(0)
        text.truncate()
        if not data:
            return []
        try:
            with self.path.open("ab", buffering=0) as file:
                size = file.tell()
                data = data if size else HEADER + data
                if file.write(data) < len(data):
                    os.ftruncate(file.fileno(), size)
                    raise OSError(0, "there is no room")
        except OSError as error:
            return [Notice("note", f"Rows are not recorded: {self.path} cannot be written ({error.strerror}).", "disk")]
        return []


def _is_ours(line: bytes) -> bool:
    """Whether it begins as `write` begins a line, or is the zeros of a block that was never written."""
    start = re.sub(rb"\d", b"0", line.rstrip(b"\0")[: len(_DATE)])
    return _DATE.startswith(start)


@lru_cache(maxsize=1 << 14)
def _cell(text: str) -> str:
    """One line, which a spreadsheet does not take for a formula, and in which no reader finds a separator."""
    text = "".join(c if c.isprintable() else " " for c in text).replace('"', '""')
    text = f" {text}" if text.startswith(("=", "+", "-", "@")) else text
    return f'"{text}"' if re.search(r'[ ,;|"]', text) else text
