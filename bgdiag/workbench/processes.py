"""A function in a process of its own, where it can be ended at any time and cannot hold up or crash the server."""

import multiprocessing
import os
import signal
import threading
import time
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import cache
from multiprocessing.connection import Connection
from typing import Any

from bgdiag.common.errors import BgdiagError, unexpected
from bgdiag.workbench.folder import Folder

_PROGRESS_EVERY = 0.2  # seconds

Work = Callable[..., Any]  # takes a Task, and the page's arguments by keyword


class Task:
    """A job's link to the server. The job's working directory is the folder, so its results have short names."""

    def __init__(self, folder: Folder, pipe: Connection) -> None:
        self.folder = folder
        self.on_stop: Callable[[], None] = self._end  # called when it is asked to stop, or the server has gone
        self._pipe, self._turn = pipe, threading.Lock()
        self._stage, self._due = "", 0.0

    def progress(self, stage: str, share: float) -> None:
        if stage != self._stage or time.monotonic() > self._due:
            self._stage, self._due = stage, time.monotonic() + _PROGRESS_EVERY
            self.send("progress", (stage, float(share)))

    def show(self, **data: Any) -> None:
        """Hand the page a part of the result."""
        self.send("data", data)

    def report(self, key: str, page: str) -> None:
        self.send("report", (key, zlib.compress(page.encode())))

    def send(self, kind: str, value: Any) -> None:
        with self._turn, suppress(OSError):
            self._pipe.send((kind, value))

    def _end(self) -> None:
        self.send("result", None)
        os._exit(0)


class Process:
    def __init__(self, folder: Folder, work: Work, arguments: Mapping[str, Any]) -> None:
        self._pipe, theirs = multiprocessing.Pipe()
        self._process = _context().Process(target=_main, args=(folder, theirs, work, arguments), daemon=True)
        self._process.start()
        theirs.close()

    def messages(self, patience: float | None = None) -> Iterator[tuple[str, Any]]:
        """The last is the `result`. A failure is raised."""
        try:
            while self._pipe.poll(patience):
                kind, value = self._pipe.recv()
                if kind == "mistakes":
                    raise BgdiagError(*value)
                yield kind, value
                if kind == "result":
                    return
            raise BgdiagError(f"this took over {patience:g} s, and was given up. Use the command at a terminal.")
        except (EOFError, OSError):
            raise BgdiagError("the work ended without a result. Is the machine short of memory?") from None
        finally:
            self.kill()
            self._process.join()
            self._pipe.close()

    def stop(self) -> None:
        with suppress(OSError):
            self._pipe.send("stop")

    def kill(self) -> None:
        self._process.kill()


def answer(folder: Folder, work: Work, arguments: Mapping[str, Any], patience: float) -> Any:
    """Call `work` in a process of its own, and return its result. It may take `patience` seconds."""
    *_, (_, result) = Process(folder, work, arguments).messages(patience)
    return result


@cache
def _context() -> Any:
    """Where the system can fork, each process is a copy of one that has everything loaded, and starts at once."""
    os.environ["PYTHONSAFEPATH"] = "1"  # else `python -c` would import from the user's folder
    if "forkserver" not in multiprocessing.get_all_start_methods():
        return multiprocessing.get_context("spawn")
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["bgdiag.workbench.preload"])
    return context


def _main(folder: Folder, pipe: Connection, work: Work, arguments: Mapping[str, Any]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the server's to handle
    task = Task(folder, pipe)

    def wait_for_stop() -> None:
        with suppress(EOFError, OSError):
            pipe.recv()
        task.on_stop()

    threading.Thread(target=wait_for_stop, daemon=True).start()
    try:
        os.chdir(folder.root)
        task.send("result", work(task, **arguments))
    except Exception as error:
        task.send("mistakes", (error if isinstance(error, BgdiagError) else unexpected(error)).mistakes)
