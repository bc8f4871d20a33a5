"""The user's folder: no name leads out of it, and no file in it is lost."""

import hashlib
import os
import secrets
import shutil
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count, islice
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import IO, Any

from bgdiag.common.errors import BgdiagError, Mistake
from bgdiag.common.wording import listing
from bgdiag.io.atomic import unwritable, write_atomically
from bgdiag.io.logs.formats import SUFFIXES
from bgdiag.io.model import LARGEST_FILE
from bgdiag.io.text import read_text

MODELS = (".yaml", ".yml", ".bench")
LOGS = (*SUFFIXES.split(), ".gz", ".bz2", ".xz", ".zip")
DATABASES = (".dbc",)  # of the signals in CAN logs
LARGEST_UPLOAD = 500_000_000  # bytes
MOST_ENTRIES = 20_000  # files that are looked at

_KINDS = {"models": MODELS, "logs": LOGS, "databases": DATABASES}
_ANY = MODELS + LOGS + DATABASES
_saving = threading.Lock()


class Changed(BgdiagError):
    """The file is no longer the one that was opened."""


@dataclass(frozen=True)
class Folder:
    """Files are named from its root, with slashes."""

    root: Path  # with no links in it

    def holds(self, path: Path) -> bool:
        try:
            return Path(os.path.realpath(path)).is_relative_to(self.root)
        except (OSError, ValueError):
            return False

    def path(self, name: str, suffixes: tuple[str, ...] = ()) -> Path:
        """Windows would ask another machine in following a name with an anchor, so that is refused unseen."""
        path = self.root / name
        if PureWindowsPath(name).anchor or not self.holds(path):
            raise BgdiagError(Mistake("lies outside the workbench's folder. Copy it in.", name))
        if suffixes and (path.name.startswith(".") or not name.lower().endswith(suffixes)):
            raise BgdiagError(Mistake(f"needs a name that ends in {listing(suffixes, 'or', most=30)}.", name))
        if os.path.exists(path) and not os.path.isfile(path):
            raise BgdiagError(Mistake("is not an ordinary file. Name another.", name))
        return path

    def contents(self) -> dict[str, Any]:
        """The models and the logs, also of the folders within."""
        entries = list(islice(self._entries(), MOST_ENTRIES + 1))
        found: dict[str, Any] = {kind: [] for kind in _KINDS}
        for path in entries:
            name = path.relative_to(self.root).as_posix()
            kind = next((kind for kind, suffixes in _KINDS.items() if name.lower().endswith(suffixes)), None)
            if kind and name.isprintable() and self.holds(path):
                try:
                    status = path.stat()
                except OSError:  # it has just gone, or is a link to nothing
                    continue
                found[kind].append({"name": name, "size": status.st_size, "modified": status.st_mtime})
        return found | {"cut": len(entries) > MOST_ENTRIES}

    def _entries(self) -> Iterator[Path]:
        for here, folders, files in os.walk(self.root):
            folders[:] = sorted(name for name in folders if not name.startswith("."))
            yield from (Path(here, name) for name in sorted(files) if not name.startswith((".", "~$")))

    def read(self, name: str) -> tuple[str, str]:
        """A model's text, and the version that `save` asks for."""
        text = read_text(self.path(name, MODELS), LARGEST_FILE)
        return text, _version(text)

    def save(self, name: str, text: str, version: str) -> str:
        path = self.path(name, MODELS)
        if len(text.encode(errors="replace")) > LARGEST_FILE:
            raise BgdiagError(Mistake(f"would be over the limit of {LARGEST_FILE / 1e6:g} MB. Use submodels.", name))
        with _saving:
            if not os.path.exists(path) or self.read(name)[1] != version:
                raise Changed(Mistake("has changed on disk since it was opened, and is not overwritten.", name))
            write_atomically(path, text.encode(errors="replace"))
        return _version(text.lstrip("\ufeff"))

    def free_name(self, name: str, suffixes: tuple[str, ...]) -> str:
        """This name, or if it is taken one with a number: `run-2.csv`."""
        return next(self.free_names(name, suffixes))

    def free_names(self, name: str, suffixes: tuple[str, ...]) -> Iterator[str]:
        self.path(name, suffixes)
        path = PurePosixPath(name)
        ending = "".join(path.suffixes[-2:]) if path.suffix in (".gz", ".bz2", ".xz") else path.suffix
        names = (name if i == 1 else f"{name.removesuffix(ending)}-{i}{ending}" for i in count(1))
        return (other for other in names if not os.path.lexists(self.root / other))

    def add(self, name: str, content: IO[bytes]) -> str:
        """Write a new file whole, under a name that nothing has, and return that."""
        if not name.isprintable():
            raise BgdiagError(Mistake("has a character that cannot be shown in its name. Rename it.", ascii(name)))
        draft = self.path(name, _ANY).with_name(f".bgdiag-{secrets.token_hex(8)}.tmp")
        try:
            if not self.holds(draft):
                raise BgdiagError(Mistake("lies outside the workbench's folder. Choose another name.", name))
            with draft.open("xb") as file:
                shutil.copyfileobj(content, file)
                file.flush()
                os.fsync(file.fileno())
            while True:
                free = self.free_name(name, _ANY)
                try:
                    (self.root / free).touch(exist_ok=False)  # of two who chose this name, one fails here
                except FileExistsError:
                    continue
                draft.replace(self.root / free)
                return free
        except OSError as error:
            raise unwritable(name, error) from error
        finally:
            if os.path.lexists(draft):
                draft.unlink()


def _version(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()
