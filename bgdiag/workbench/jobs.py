"""Long work, with its progress and its results. The server keeps the latest job of each kind."""

import threading
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from bgdiag.common.errors import BgdiagError
from bgdiag.workbench.folder import Folder
from bgdiag.workbench.processes import Process, Work

_ORDERLY = ("monitor",)  # these are asked to stop, and have a last word
_REPLACEABLE = ("simulate", "probe")  # a new one ends the one before


@dataclass
class Job:
    id: int
    arguments: Mapping[str, Any]
    process: Process
    state: Literal["running", "stopping", "done", "failed", "cancelled"] = "running"
    stage: str = "starting"
    share: float = 0.0
    mistakes: list[dict[str, Any]] = field(default_factory=list)
    data: dict[str, tuple[int, Any]] = field(default_factory=dict)  # each with the revision that brought it
    reports: dict[str, bytes] = field(default_factory=dict)  # compressed

    @property
    def is_active(self) -> bool:
        return self.state in ("running", "stopping")


class Jobs:
    """The running and finished jobs.

    Each change has a revision number, so that a page gets only what it has not seen.
    """

    def __init__(self, folder: Folder) -> None:
        self._folder, self._changed, self._revision = folder, threading.Condition(), 0
        self._jobs: dict[str, Job] = {}

    def start(self, kind: str, work: Work, arguments: Mapping[str, Any]) -> None:
        with self._changed:
            if (before := self._jobs.get(kind)) and before.is_active:
                if kind not in _REPLACEABLE:
                    raise BgdiagError("this is running already. Wait for it, or cancel it.")
                self.cancel(kind)
            job = self._jobs[kind] = Job(self._revision + 1, arguments, Process(self._folder, work, arguments))
            self._announce()
        threading.Thread(target=self._follow, args=(job,), daemon=True).start()

    def cancel(self, kind: str) -> None:
        with self._changed:
            if (job := self._jobs.get(kind)) and job.is_active:
                job.state = "stopping" if kind in _ORDERLY else "cancelled"
                job.process.stop() if kind in _ORDERLY else job.process.kill()
                self._announce()

    def close(self, patience: float) -> None:
        with self._changed:
            for kind in self._jobs:
                self.cancel(kind)
            self._changed.wait_for(lambda: not any(job.is_active for job in self._jobs.values()), patience)

    def news(self, after: int, patience: float) -> dict[str, Any]:
        """Every job's state, and the data that came after this revision. It waits for a change."""
        with self._changed:
            self._changed.wait_for(lambda: self._revision != after, patience)
            shown = ("id", "arguments", "state", "stage", "share", "mistakes")
            jobs = {
                kind: {key: getattr(job, key) for key in shown}
                | {"data": {key: value for key, (revision, value) in job.data.items() if revision > after}}
                for kind, job in self._jobs.items()
            }
            return {"revision": self._revision, "jobs": jobs}

    def report(self, number: int, key: str) -> bytes | None:
        with self._changed:
            return next((job.reports.get(key) for job in self._jobs.values() if job.id == number), None)

    def _follow(self, job: Job) -> None:
        try:
            for kind, value in job.process.messages():
                with self._changed:
                    self._announce()
                    if kind == "progress":
                        job.stage, job.share = value
                    elif kind == "report":
                        job.reports[value[0]] = value[1]
                    elif kind == "data":
                        job.data |= {key: (self._revision, item) for key, item in value.items()}
                    else:
                        job.state = "done"
        except BgdiagError as error:
            with self._changed:
                if job.is_active:
                    job.state, job.mistakes = "failed", [asdict(mistake) for mistake in error.mistakes]
                    self._announce()

    def _announce(self) -> None:
        self._revision += 1
        self._changed.notify_all()
