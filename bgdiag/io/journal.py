"""A file of lines that holds each exactly once, wherever its writer is killed."""

import os
from dataclasses import dataclass

from bgdiag.errors import BgdiagError, Mistake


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
            written = file.tell() - entry.offset
            file.seek(entry.offset)
            if 0 <= written < len(entry.data) and entry.data.startswith(file.read()):
                file.write(entry.data[written:])
                file.flush()
                os.fsync(file.fileno())
    except OSError as error:
        message = f"cannot be written ({error.strerror or error}). Choose a file in a folder that you may write to."
        raise BgdiagError(Mistake(message, os.fspath(path))) from error
