"""An append-only file that holds each line exactly once, even if its writer is killed."""

import os
from dataclasses import dataclass

from bgdiag.io.atomic import unwritable


@dataclass(frozen=True)
class JournalEntry:
    """What is about to be added, and where. It is saved elsewhere first, so that it can be finished after a kill."""

    offset: int = 0
    data: bytes = b""


def next_entry(path: str | os.PathLike[str], lines: list[str]) -> JournalEntry:
    return JournalEntry(
        os.path.getsize(path) if os.path.isfile(path) else 0, "".join(f"{line}\n" for line in lines).encode()
    )


def complete(path: str | os.PathLike[str], entry: JournalEntry) -> None:
    """Add as much of the entry as is missing."""
    try:
        with open(path, "a+b") as file:
            if not entry.data or file.tell() < entry.offset:  # the journal has been rotated since
                return
            file.seek(entry.offset)
            if entry.data not in (since := file.read()):  # another monitor's lines may have come first
                file.write(entry.data.removeprefix(since))
                file.flush()
                os.fsync(file.fileno())
    except OSError as error:
        raise unwritable(path, error) from error
