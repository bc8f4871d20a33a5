"""Which file an output may replace: an empty one, or what bgdiag itself wrote there for the same purpose.

Each output leaves a receipt in the user's state folder: an empty file, named by the digests of the output's place,
kind and content. So no format needs a mark, and an output that was edited, copied or renamed is the user's.
"""

import hashlib
import os
import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import platformdirs

from bgdiag.common.errors import BgdiagError, Mistake, checked_path
from bgdiag.common.wording import listing
from bgdiag.io.atomic import FilePath, check_place, is_read_only, write_atomically

_SUPERSEDED = 600  # seconds after which no other process is still checking the output that a receipt was for
_FORCE = "Name another file, or replace it with --force (in Python, force=True)."


@dataclass(frozen=True)
class FileKind:
    """What an output is for. Where there are `suffixes`, the name must end in one of them."""

    name: str  # receipts depend on it
    suffixes: tuple[str, ...] = ()


MODEL = FileKind("a saved model")
CALIBRATED_MODEL = FileKind("a calibrated model")
BONDGRAPHTOOLS = FileKind("a BondGraphTools file", (".bg",))
SIMULATED_LOG = FileKind("a simulated log")
REPORT = FileKind("a report", (".html", ".htm"))
DIAGRAM = FileKind("a diagram", (".svg", ".png", ".dot", ".gv"))
PLOT = FileKind("a plot", (".png", ".svg", ".pdf"))


@dataclass(frozen=True)
class StoreKind:
    """A file that is read again and continued, maybe on another machine. So it is known by its first bytes."""

    name: str
    signature: bytes


TREND_STATE = StoreKind("a trend's state", b'{"format": "bgdiag trend"')
MONITOR_STATE = StoreKind("a monitor's state", b"PK\x03\x04")
JOURNAL = StoreKind("a monitor's journal", b'{"event": ')


def check_target(
    path: FilePath,
    kind: FileKind,
    *,
    force: bool = False,
    model: FilePath | None = None,
    includes: Iterable[FilePath] = (),
    logs: Iterable[FilePath | None] = (),
) -> None:
    """Refuse, before the work, a name that would lose a file or cannot be written. `force` replaces no input."""
    name = checked_path(path)
    _check_inputs(name, kind, model, includes, logs)
    if kind.suffixes and any(Path(n).suffix.lower() not in kind.suffixes for n in (name, os.path.realpath(name))):
        problem = f"is not written. Give a file whose name ends in {listing(kind.suffixes, 'or')}."
        raise BgdiagError(Mistake(problem, name))
    check_place(name)
    if force:
        return
    if is_read_only(name):
        raise BgdiagError(Mistake(f"is read-only. {_FORCE}", name))
    if _has_content(name) and not _is_own(name, kind):
        problem = f"would be lost: bgdiag has no record of writing it as {kind.name}, or it has changed since."
        raise BgdiagError(Mistake(f"{problem} {_FORCE}", name))


def write_output(
    path: FilePath,
    content: str | bytes,
    kind: FileKind,
    *,
    force: bool = False,
    includes: Iterable[FilePath] = (),
    source: FilePath | None = None,
) -> None:
    """Check the name, for a file may have appeared during the work, and write the file whole.

    `source` is the user's file that the content was made from. If the output takes its place, it stays the user's.
    """
    name, data = checked_path(path), content.encode() if isinstance(content, str) else content
    digest, present = hashlib.sha256(data).hexdigest(), _digest(name)
    is_users = _has_content(name) and not _is_own(name, kind)
    if is_users and present == digest:  # there is nothing to change
        return
    check_target(name, kind, force=force, includes=includes)
    if not (is_users and _is_among(source, [Path(name)])):
        _keep_receipt(name, kind, digest)  # first, so that a kill cannot leave an output without one
    write_atomically(name, data, force=force)


def check_store(
    path: FilePath,
    kind: StoreKind,
    *,
    model: FilePath | None = None,
    includes: Iterable[FilePath] = (),
    logs: Iterable[FilePath | None] = (),
    writing: bool = True,
) -> None:
    """Check the name of a state or a journal as `check_target` does, but with no `force`: that would lose history."""
    name = checked_path(path)
    _check_inputs(name, kind, model, includes, logs)
    if _has_content(name):
        with suppress(OSError), open(name, "rb") as file:  # its reader says that a file cannot be read
            if not kind.signature.startswith(file.read(len(kind.signature))):  # a kill may cut a journal short
                raise BgdiagError(Mistake(f"is damaged, or is not {kind.name}. Name another file.", name))
    if kind is not JOURNAL and os.path.exists(name) and not os.path.isfile(name):
        raise BgdiagError(Mistake(f"cannot be written as {kind.name}. Name an ordinary file.", name))
    if writing and is_read_only(name):
        raise BgdiagError(Mistake("is read-only. Make it writable, or name another file.", name))
    if writing and not (kind is JOURNAL and os.path.isfile(name)):  # a journal is added to where it is
        check_place(name)


def _check_inputs(
    name: str,
    kind: FileKind | StoreKind,
    model: FilePath | None,
    includes: Iterable[FilePath],
    logs: Iterable[FilePath | None],
) -> None:
    real = Path(os.path.realpath(name))
    roles = {"the model itself": [model], "the model includes it": includes, "one of the logs": logs}
    places = (real, real.parent) if kind is SIMULATED_LOG and os.path.isfile(real) else (real,)  # a log may be a folder
    if role := next((role for role, files in roles.items() for file in files if _is_among(file, places)), None):
        other = f", not {kind.name}," if isinstance(kind, StoreKind) else ""
        remedy = ", or add --overwrite" if kind is CALIBRATED_MODEL and _is_among(model, places) else ""
        problem = f"is one of the inputs ({role}){other} and would be lost. Name another file{remedy}."
        raise BgdiagError(Mistake(problem, name))


def _is_among(file: FilePath | None, places: Iterable[Path]) -> bool:
    return bool(file and os.path.exists(file) and any(os.path.exists(p) and p.samefile(file) for p in places))


def _has_content(name: str) -> bool:
    return os.path.isfile(name) and os.path.getsize(name) > 0


def _digest(name: str) -> str | None:
    """The SHA-256 of a file. None if it is no file, or cannot be read."""
    if os.path.isfile(name):
        with suppress(OSError), open(name, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    return None


def _is_own(name: str, kind: FileKind) -> bool:
    digest = _digest(name)
    return digest is not None and os.path.exists(_receipt(name, kind, digest))


def _receipt(name: str, kind: FileKind, digest: str) -> Path:
    place = hashlib.sha256(os.fsencode(f"{kind.name}\0{os.path.normcase(os.path.realpath(name))}")).hexdigest()
    return (
        platformdirs.user_state_path("bgdiag", appauthor=False) / "written" / place[:2] / f"{place[2:32]}.{digest[:32]}"
    )


def _keep_receipt(name: str, kind: FileKind, digest: str) -> None:
    """Record that bgdiag wrote this output. If that fails, only renewing the output will need `force`."""
    receipt, replaced = _receipt(name, kind, digest), _receipt(name, kind, _digest(name) or "")
    with suppress(OSError):
        receipt.parent.mkdir(parents=True, exist_ok=True)
        receipt.touch()
        for old in receipt.parent.glob(f"{receipt.stem}.*"):
            if old != replaced and old.stat().st_mtime < time.time() - _SUPERSEDED:
                old.unlink()
