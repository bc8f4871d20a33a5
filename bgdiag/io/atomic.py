"""Writing a file whole or not at all. Whether it may take another file's place is decided in `outputs`."""

import os
import secrets
import shutil
import time
import zlib
from contextlib import suppress
from pathlib import Path

from bgdiag.common.errors import BgdiagError, Mistake

FilePath = str | os.PathLike[str]

_ABANDONED = 3600  # seconds after which nobody is still writing a draft


def is_read_only(path: FilePath) -> bool:
    """Whether the file's mode bits forbid writing. They count for root too, whom the system would let write."""
    return os.path.isfile(path) and not (os.stat(path).st_mode & 0o222 and os.access(path, os.W_OK))


def unwritable(path: FilePath, error: OSError) -> BgdiagError:
    message = f"cannot be written ({error.strerror or error}). Choose a file in a folder that you may write to."
    return BgdiagError(Mistake(message, os.fspath(path)))


def check_place(path: FilePath) -> None:
    """Try the folder with an empty draft: its mode bits tell nothing of a read-only disk or a share."""
    real = Path(os.path.realpath(path))
    if (
        os.path.isdir(real)
        or os.fspath(path).endswith(os.sep)
        or not (os.path.exists(path) or os.path.isdir(real.parent))
    ):
        raise BgdiagError(Mistake("cannot be written. Name a file in a folder that exists.", os.fspath(path)))
    try:
        with suppress(FileNotFoundError):
            os.stat(path)  # fails for a name that is too long, or a circle of links
        if not _is_stream(path):
            (draft := _draft(real)).touch(exist_ok=False)
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise unwritable(path, error) from error


def write_atomically(path: FilePath, content: str | bytes, *, force: bool = False) -> None:
    """Write a file whole or not at all. A read-only one is replaced only with `force`, and stays read-only."""
    data = content.encode() if isinstance(content, str) else content
    if is_read_only(path) and not force:
        raise BgdiagError(Mistake("is read-only. Make it writable, or name another file.", os.fspath(path)))
    try:
        if _is_stream(path):
            Path(path).write_bytes(data)
        else:
            _replace(Path(os.path.realpath(path)), data)
    except OSError as error:
        raise unwritable(path, error) from error


def _is_stream(path: FilePath) -> bool:
    """A pipe or a device, which cannot be replaced."""
    return os.path.exists(path) and not os.path.isfile(path)


def _prefix(target: Path) -> str:
    return f".bgdiag-{zlib.crc32(os.fsencode(target.name)):08x}"


def _draft(target: Path) -> Path:
    return target.with_name(f"{_prefix(target)}{secrets.token_hex(4)}.tmp")


def _replace(target: Path, data: bytes) -> None:
    """Write a draft and rename it over the target. Drafts that killed runs have left are removed."""
    while True:
        draft = _draft(target)
        try:
            with draft.open("xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            with suppress(FileNotFoundError):  # another writer of this file has just taken the draft for a dead one
                if target.exists():
                    shutil.copymode(target, draft)
                draft.replace(target)
                break
        finally:
            draft.unlink(missing_ok=True)
    for old in target.parent.glob(".bgdiag-*.tmp"):
        with suppress(OSError):
            if old.name.startswith(_prefix(target)) or old.stat().st_mtime < time.time() - _ABANDONED:
                old.unlink()
