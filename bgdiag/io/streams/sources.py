"""Where a stream's bytes come from: a growing file, or a pipe. Neither ever makes its reader wait."""

import ctypes
import io
import os
import queue
import stat
import sys
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import IO, Any, Protocol

from bgdiag.common.errors import BgdiagError, Mistake

_CHUNK = 1 << 17  # bytes
_PIECE = 1 << 13
_MARK = 256


@dataclass(frozen=True)
class FilePosition:
    """How far a file has been read. The bytes just before that place show whether it is still the same file."""

    offset: int = 0
    mark: bytes = b""


@dataclass(frozen=True)
class Chunk:
    data: bytes = b""
    anew: bool = False  # it begins another file
    ended: bool = False  # no more will come


class ByteSource(Protocol):
    name: str

    @property
    def place(self) -> FilePosition: ...

    def read(self) -> Chunk: ...

    def close(self) -> None: ...


class GrowingFile:
    """Follows a name. A file that is moved away is read to its end first, and one that is cut short from its start."""

    def __init__(self, path: str, place: FilePosition, *, once: bool) -> None:
        self.name, self.place, self._once = path, place, once
        try:
            self._file = open(path, "rb", buffering=0, opener=_opener)  # noqa: SIM115
        except FileNotFoundError:
            raise BgdiagError(Mistake("there is no such file. Check its name, or start the logger.", path)) from None
        except (OSError, ValueError) as error:
            reason = "it is a folder" if os.path.isdir(path) else getattr(error, "strerror", None) or error
            raise BgdiagError(Mistake(f"cannot be read ({reason}). Name a file that you may read.", path)) from None

    def read(self) -> Chunk:
        try:
            chunk = self._read()
            return self._read() if chunk == Chunk() and self._reopened() else chunk
        except OSError as error:
            if self._once:
                raise BgdiagError(Mistake(f"cannot be read ({error.strerror}). Try again.", self.name)) from None
            return Chunk()  # between a rotation's two steps there is no file, and a network drive may come back

    def close(self) -> None:
        self._file.close()

    def has_passed(self, place: FilePosition) -> bool:
        """Whether this is the file in which an earlier reader had come to that place."""
        self._file.seek(place.offset - len(place.mark))
        return bool(place.mark) and self._file.read(len(place.mark)) == place.mark

    def _read(self) -> Chunk:
        offset, mark = self.place.offset, self.place.mark
        self._file.seek(offset - len(mark))
        data = self._file.read(len(mark) + _CHUNK)
        if not data.startswith(mark):
            self.place = FilePosition()
            return Chunk(anew=True)
        self.place = FilePosition(offset + len(data) - len(mark), data[-_MARK:])
        return Chunk(data[len(mark) :], ended=self._once and len(data) == len(mark))

    def _reopened(self) -> bool:
        """A logger may go on writing to the old file for a while, so the new one counts once it holds something."""
        now = os.stat(self.name)
        if os.path.samestat(now, os.fstat(self._file.fileno())) or not now.st_size:
            return False
        file = open(self.name, "rb", buffering=0, opener=_opener)  # noqa: SIM115
        self._file.close()
        self._file = file
        return True


def _opener(path: str, flags: int) -> int:
    """Windows lets a logger rename a file only if all who have it open said FILE_SHARE_DELETE. Python does not."""
    if sys.platform != "win32":
        return os.open(path, flags)
    import msvcrt
    from ctypes.wintypes import DWORD, HANDLE, LPCWSTR, LPVOID

    create = ctypes.WinDLL("kernel32", use_last_error=True).CreateFileW
    create.argtypes, create.restype = (LPCWSTR, DWORD, DWORD, LPVOID, DWORD, DWORD, HANDLE), HANDLE
    generic_read, share_read_write_delete, open_existing = 0x80000000, 7, 3
    handle = create(path, generic_read, share_read_write_delete, None, open_existing, 0, None)
    if handle == HANDLE(-1).value:
        raise ctypes.WinError(ctypes.get_last_error())
    return msvcrt.open_osfhandle(handle, flags)


class Pipe:
    """A thread does the waiting, since Windows cannot ask a pipe whether it holds anything."""

    def __init__(self, name: str, read: Callable[[], bytes]) -> None:
        self.name, self.place = name, FilePosition()
        self._queue: queue.Queue[bytes] = queue.Queue(512)  # when it is full, the writer is held up
        self._closed = False
        threading.Thread(target=self._pump, args=(read,), daemon=True).start()

    def read(self) -> Chunk:
        data = bytearray()
        while len(data) < _CHUNK and not self._queue.empty():
            if not (piece := self._queue.get()):
                return Chunk(bytes(data), ended=True)
            data += piece
        return Chunk(bytes(data))

    def close(self) -> None:
        self._closed = True
        self.read()

    def _pump(self, read: Callable[[], bytes]) -> None:
        try:
            while not self._closed and (piece := read()):
                self._queue.put(piece)
        except (OSError, ValueError):
            pass
        self._queue.put(b"")


def open_source(source: str | os.PathLike[str] | IO[Any], place: FilePosition, *, once: bool) -> GrowingFile | Pipe:
    if not isinstance(source, str | os.PathLike):
        return Pipe(str(getattr(source, "name", "the stream")), _reader(source))
    path = os.fspath(source)
    if not os.path.exists(path) or stat.S_IFMT(os.stat(path).st_mode) in (stat.S_IFREG, stat.S_IFDIR):
        return GrowingFile(path, place, once=once)
    try:  # a named pipe, or a serial port
        return Pipe(path, _reader(open(path, "rb", buffering=0)))
    except OSError as error:
        raise BgdiagError(Mistake(f"cannot be read ({error.strerror}). Name a file that you may read.", path)) from None


def _reader(stream: IO[Any]) -> Callable[[], bytes]:
    """What has come so far, without waiting for more."""

    def read() -> bytes:
        piece = stream.readline(_PIECE) if isinstance(stream, io.TextIOBase) else some(_PIECE)
        return piece.encode() if isinstance(piece, str) else piece

    some = getattr(stream, "read1", stream.read)
    return read
