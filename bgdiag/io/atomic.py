"""Writing a file so that nothing is lost: not an input, not a file of another kind, and not half of the old one."""

import os
import re
import secrets
import shutil
import time
import zlib
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from bgdiag.errors import BgdiagError, Mistake
from bgdiag.wording import listing

FilePath = str | os.PathLike[str]

_HEAD = 1 << 20  # bytes of a file that are looked at to tell its kind
_ABANDONED = 3600  # seconds after which nobody is still writing a draft


@dataclass(frozen=True)
class FileKind:
    """A file is of this kind if its name has one of the `suffixes`, or its first bytes match the `signature`.

    Without a signature the suffix chooses the format, so a new file needs it too.
    """

    name: str
    suffixes: tuple[str, ...] = ()
    signature: bytes | None = None


MODEL = FileKind("a model file", (".yaml", ".yml"), rb"""\belements["']? *:""")
BONDGRAPHTOOLS = FileKind("a BondGraphTools file", (".bg",))
LOG = FileKind("a CSV log", (".csv",), rb"\A.*,.*\n[-+.,\w]+\n")
REPORT = FileKind("a report", (".html", ".htm"))
DIAGRAM = FileKind("a diagram", (".svg", ".png", ".dot", ".gv"))
PLOT = FileKind("a plot", (".png", ".svg", ".pdf"))
TREND = FileKind("a trend's state", (), rb'\A\{"format": "bgdiag trend"')
JOURNAL = FileKind("a monitor's journal", (), rb"\A\{.*(\}\s*\n|\Z)")


def check_target(
    path: FilePath,
    kind: FileKind,
    *,
    model: FilePath | None = None,
    includes: Iterable[FilePath] = (),
    logs: Iterable[FilePath | None] = (),
) -> None:
    """Refuse, before the work, a name that would lose a file or cannot be written.

    The kind protects the files that the shell made the target: `--out logs/*.csv` names the first log.
    """
    real = Path(os.path.realpath(path))
    roles = {"the model itself": [model], "the model includes it": includes, "one of the logs": logs}
    places = (real, real.parent) if kind is LOG and os.path.isfile(real) else (real,)  # a log may be a folder
    role = next((role for role, files in roles.items() for file in files if _is_among(file, places)), None)
    if role:
        other = "" if _is_of_kind(real, kind) else f", not {kind.name},"
        remedy = ", or add --overwrite" if kind is MODEL and _is_among(model, places) else ""
        problem = f"is one of the inputs ({role}){other} and would be lost. Name another file{remedy}."
    elif kind.signature is None and any(Path(name).suffix.lower() not in kind.suffixes for name in (path, real)):
        problem = f"is not written. Give a file whose name ends in {listing(kind.suffixes, 'or')}."
    elif os.path.isdir(real) or not (os.path.exists(path) or os.path.isdir(real.parent)):
        problem = "cannot be written. Name a file in a folder that exists."
    elif not _is_of_kind(real, kind):
        problem = f"is not {kind.name}, and would be lost. Name another file."
    else:
        return
    raise BgdiagError(Mistake(problem, os.fspath(path)))


def _is_among(file: FilePath | None, places: Iterable[Path]) -> bool:
    return bool(file and os.path.exists(file) and any(os.path.exists(p) and p.samefile(file) for p in places))


def _is_of_kind(file: Path, kind: FileKind) -> bool:
    """Also where there is nothing to lose."""
    if not os.path.isfile(file) or not file.stat().st_size or file.suffix.lower() in kind.suffixes:
        return True
    with suppress(OSError), file.open("rb") as opened:
        return bool(kind.signature and re.search(kind.signature, opened.read(_HEAD)))
    return False


def write_atomically(path: FilePath, content: str | bytes) -> None:
    """The file is either whole or untouched."""
    data = content.encode() if isinstance(content, str) else content
    try:
        if Path(path).exists() and not Path(path).is_file():  # a pipe or a device cannot be replaced
            Path(path).write_bytes(data)
        else:
            _replace(Path(os.path.realpath(path)), data)
    except OSError as error:
        message = f"cannot be written ({error.strerror}). Choose a file in a folder that you may write to."
        raise BgdiagError(Mistake(message, os.fspath(path))) from error


def _replace(target: Path, data: bytes) -> None:
    """It also removes the drafts that killed runs have left."""
    prefix = f".bgdiag-{zlib.crc32(os.fsencode(target.name)):08x}"
    while True:
        draft = target.with_name(f"{prefix}{secrets.token_hex(4)}.tmp")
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
            if old.name.startswith(prefix) or old.stat().st_mtime < time.time() - _ABANDONED:
                old.unlink()
