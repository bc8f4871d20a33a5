"""The workbench's server, on the loopback."""

import logging
import os
import socket
import threading
import time
from contextlib import suppress
from pathlib import Path

from waitress.server import create_server

from bgdiag.common.errors import BgdiagError, Mistake
from bgdiag.workbench.access import HOST, Gate
from bgdiag.workbench.folder import LARGEST_UPLOAD, Folder
from bgdiag.workbench.jobs import Jobs
from bgdiag.workbench.processes import answer
from bgdiag.workbench.routes import application

_THREADS = 32  # each open page keeps one waiting for news
_LAST_WORD = 5  # seconds for a monitor to end in order


class Workbench:
    """The server. It listens as soon as it is made, and answers once it is `run`."""

    def __init__(self, folder: str, port: int) -> None:
        if not os.path.isdir(folder):
            raise BgdiagError(Mistake("is not a folder. Name the folder of your models and logs, or make one.", folder))
        try:
            listener = socket.create_server((HOST, port))
        except OSError as error:
            reason = os.strerror(error.errno or 0)
            raise BgdiagError(f"port {port} cannot be used ({reason}). Choose another, or leave out --port.") from None
        self._folder = Folder(Path(os.path.realpath(folder)))
        self._jobs = Jobs(self._folder)
        self._gate = Gate(application(self._folder, self._jobs))
        self._home = f"http://{HOST}:{listener.getsockname()[1]}/?token="
        logging.getLogger("waitress.queue").setLevel(logging.ERROR)
        self._server = create_server(
            self._gate, sockets=[listener], threads=_THREADS, max_request_body_size=LARGEST_UPLOAD + 1
        )

    @property
    def address(self) -> str:
        return self._home + self._gate.secret

    def address_for_once(self) -> str:
        return self._home + self._gate.ticket()

    def run(self) -> None:
        """Serve until Ctrl-C, and then end the jobs."""
        for work in (self._warm_up, self._server.run):  # in the main thread, Waitress would wait for open pages
            threading.Thread(target=work, daemon=True).start()
        with suppress(KeyboardInterrupt):
            while True:
                time.sleep(60)
        self._jobs.close(_LAST_WORD)

    def _warm_up(self) -> None:
        with suppress(BgdiagError):
            answer(self._folder, bool, {}, 120)
