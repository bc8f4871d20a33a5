"""A source in a process of its own.

A broker drops what a subscriber is slow to take, and a search for a fault can hold Python's lock for seconds. So the
listening is done elsewhere, and its batches come through a pipe.
"""

import logging
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Protocol

from bgdiag.common.errors import BgdiagError, unexpected
from bgdiag.plant.readings import Batch, Notice, Reading, Tag

_TICK = 0.1  # seconds between batches
_BATCH, _BACKLOG, _MOST_TAGS = 2000, 300_000, 10_000
_PARTING = 2.0  # seconds that a listener has to disconnect


class Listener(Protocol):
    def run(self, deliver: Callable[[Reading | Notice], None], stopping: threading.Event) -> None: ...


class Gateway:
    def __init__(self, listener: Listener, name: str) -> None:
        self.name = name
        self._batches: queue.Queue[Batch | None] = queue.Queue(8)
        program = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
        command = [sys.executable, "-c", program, *sys.path]
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True)
        assert self._process.stdin is not None
        pickle.dump(listener, self._process.stdin)
        self._process.stdin.flush()
        self._over = False
        threading.Thread(target=self._collect, args=(self._process.stdout,), daemon=True).start()

    def read(self) -> Batch | None:
        try:
            batch = self._batches.get_nowait()
        except queue.Empty:
            return None
        if batch is None:
            self._over = True
            raise BgdiagError(f"the process that listens to {self.name} has ended. Start the command again.")
        return batch

    def close(self) -> list[Batch]:
        assert self._process.stdin is not None
        with suppress(OSError):
            self._process.stdin.close()
        rest = []
        with suppress(queue.Empty):
            while not self._over and (batch := self._batches.get(timeout=2 * _PARTING)):
                rest.append(batch)
        self._over = True
        self._process.kill()
        self._process.wait()
        return rest

    def _collect(self, pipe: IO[bytes]) -> None:
        with pipe, suppress(EOFError, pickle.UnpicklingError):
            while True:
                self._batches.put(pickle.load(pipe))
        self._batches.put(None)


class Backlog:
    """What waits for the pipe. When it is full, only each tag's newest value is kept, so that no input goes stale."""

    def __init__(self, size: int = _BACKLOG) -> None:
        self._size, self._lock = size, threading.Lock()
        self._items: list[Reading | Notice] = []
        self._newest: dict[Tag | None, Reading | Notice] = {}
        self._lost = 0

    def add(self, item: Reading | Notice) -> None:
        with self._lock:
            if len(self._items) < self._size:
                self._items.append(item)
            elif isinstance(item, Reading):
                self._lost += 1
                if len(self._newest) < _MOST_TAGS or item.tag in self._newest:
                    self._newest[item.tag] = item._replace(stored=True)
            elif item.kind != "note":
                self._newest[None] = item

    def take(self) -> list[Batch]:
        with self._lock:
            items, now = [*self._items, *self._newest.values()], time.monotonic()
            if self._lost:
                items.append(Notice("note", f"It cannot keep up: {self._lost:,} readings are lost.", "lost"))
            self._items, self._newest, self._lost = [], {}, 0
        pieces = [items[start : start + _BATCH] for start in range(0, len(items), _BATCH)] or [[]]
        ends = [next((i.arrival for i in reversed(piece) if isinstance(i, Reading)), 0.0) for piece in pieces[:-1]]
        return list(map(Batch, [*ends, now], pieces))


def serve() -> None:
    """The other process. It ends when its standard input does, so it never outlives its parent."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    logging.disable()
    pipe, sys.stdout = sys.stdout.buffer, sys.stderr
    listener: Listener = pickle.load(sys.stdin.buffer)
    backlog, stopping = Backlog(), threading.Event()

    def listen() -> None:
        try:
            listener.run(backlog.add, stopping)
        except Exception as error:
            backlog.add(Notice("error", str(error if isinstance(error, BgdiagError) else unexpected(error))))

    def wait_for_the_end() -> None:
        sys.stdin.buffer.read()
        stopping.set()

    listening = threading.Thread(target=listen, daemon=True)
    listening.start()
    threading.Thread(target=wait_for_the_end, daemon=True).start()
    with suppress(OSError):
        last = False
        while not last:
            if last := stopping.wait(_TICK):
                listening.join(_PARTING)
            for batch in backlog.take():
                pickle.dump(batch, pipe)
            pipe.flush()
    stopping.set()
    listening.join(_PARTING / 4)
    os._exit(0)
