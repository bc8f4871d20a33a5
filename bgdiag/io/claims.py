"""A state file has one user at a time."""

import os
import threading
from pathlib import Path
from typing import Self
from weakref import WeakValueDictionary

from bgdiag.common.errors import BgdiagError, Mistake
from bgdiag.io.atomic import FilePath, unwritable

_holders: WeakValueDictionary[Path, "Claim"] = WeakValueDictionary()
_turn = threading.RLock()


class Claim:
    """The sole use of a file, by a lock that the system lifts when the process ends, however it ends.

    Within one program a new claim takes over from an older one, unless that is at work in a `with` block: nothing
    else shows whether a program has finished with a monitor that it still refers to.
    """

    def __init__(self, path: FilePath) -> None:
        from filelock import FileLock  # slow to import

        self._name, self._file = os.fspath(path), Path(os.path.realpath(path))
        # The state itself is replaced at each save, so the lock is on a file beside it.
        self._lock = FileLock(self._file.with_name(f".{self._file.name}.lock"), timeout=0, thread_local=False)
        self._at_work = False
        with _turn:
            if (older := _holders.get(self._file)) and not older._at_work:
                older.release()
            self._acquire()
        self._left = self._stamp()

    def renew(self) -> None:
        """Hold the file again after a release, if nobody has written it since."""
        with _turn:
            if not self._lock.is_locked:
                self._acquire()
                if self._stamp() != self._left:
                    self._lock.release()
                    problem = "has been saved by another monitor since this one last used it."
                    raise BgdiagError(Mistake(f"{problem} Make a new monitor, which resumes from it.", self._name))

    def release(self) -> None:
        with _turn:
            if self._lock.is_locked:
                self._left, self._at_work = self._stamp(), False
                self._lock.release()

    def __enter__(self) -> Self:
        with _turn:
            self.renew()
            self._at_work = True
        return self

    def __exit__(self, *_: object) -> None:
        self.release()

    def _acquire(self) -> None:
        try:
            self._lock.acquire()
        except TimeoutError:
            problem = "is in use by another monitor or trend. Let that one end first, or give each a state of its own."
            raise BgdiagError(Mistake(problem, self._name)) from None
        except OSError as error:
            raise unwritable(self._name, error) from error
        _holders[self._file] = self

    def _stamp(self) -> tuple[int, int, int] | None:
        try:
            status = self._file.stat()
        except OSError:
            return None
        return status.st_ino, status.st_mtime_ns, status.st_size
