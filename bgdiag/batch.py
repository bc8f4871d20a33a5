"""Many logs against one model: here, in several processes, or on a Dask cluster."""

import os
import pickle
import sys
from collections.abc import Iterable, Iterator, Mapping, Sized
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any

from bgdiag.errors import BgdiagError, Mistake
from bgdiag.loading import load

if TYPE_CHECKING:
    from bgdiag.io.logs import LogSource
    from bgdiag.results.diagnosis import Diagnosis
    from bgdiag.rig import Rig
    from bgdiag.system import System


@dataclass(frozen=True)
class Outcome:
    """What became of one log: a diagnosis, or else an error."""

    log: str
    diagnosis: "Diagnosis | None" = None
    error: str | None = None

    @property
    def verdict(self) -> str:
        return "error" if self.diagnosis is None else self.diagnosis.verdict

    def to_dict(self) -> dict[str, Any]:
        """The line that `--json` prints."""
        if self.diagnosis is None:
            return {"verdict": "error", "error": self.error, "log": self.log}
        return self.diagnosis.to_dict()

    def __str__(self) -> str:
        return str(self.error if self.diagnosis is None else self.diagnosis)


def diagnose_many(
    model: "str | os.PathLike[str] | Rig | System",
    logs: Iterable["LogSource"],
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    reading: Mapping[str, Any] | None = None,
    **options: Any,
) -> Iterator[Outcome]:
    """Diagnose each log, and yield the outcomes in the order of the logs, each as soon as it is known.

    A bad log gives an outcome with an error, and spoils no other. A bad model raises an error at once.

    jobs: the number of processes; 0 is one for each core.
    scheduler: the address of a Dask scheduler, whose workers then do the work.
    reading: options of `read_log`.
    options: those of the model's `diagnose`.
    """
    from bgdiag.io.logs.options import checked_options

    if isinstance(logs, str | os.PathLike):
        raise BgdiagError(f"'{os.fspath(logs)}' is one path. Give a list of logs.")
    if jobs < 0 or (scheduler is not None and jobs != 1):
        raise BgdiagError("give either a number of jobs from 0 up, or a scheduler.")
    checked_options(**(reading or {}))
    task = _Task(load(model) if isinstance(model, str | os.PathLike) else model, dict(reading or {}), options)
    if scheduler is not None:
        return _on_cluster(task, logs, scheduler)
    jobs = min(jobs or os.cpu_count() or 1, len(logs) if isinstance(logs, Sized) else sys.maxsize)
    return _in_processes(task, logs, jobs) if jobs > 1 else map(task, logs)


@dataclass(frozen=True)
class _Task:
    model: Any
    reading: dict[str, Any]
    options: dict[str, Any]

    def __call__(self, log: "LogSource") -> Outcome:
        from bgdiag.io.logs import read_log, source_name

        try:
            return Outcome(source_name(log), self.model.diagnose(read_log(log, **self.reading), **self.options))
        except Exception as error:
            return _failed(log, error)

    def packed(self) -> bytes:
        try:
            return pickle.dumps(self)
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            remedy = "Define its functions at the top of a module, or use one job."
            raise BgdiagError(f"the model or an option cannot be sent to another process ({error}). {remedy}") from None


def _failed(log: "LogSource", error: BaseException) -> Outcome:
    from bgdiag.io.logs import source_name

    name = source_name(log)
    if not isinstance(error, BgdiagError):
        error = unexpected(error, name)
    return Outcome(name, error=str(error))


def unexpected(error: BaseException, file: str | None = None) -> BgdiagError:
    """A failure that is not the user's doing, as one line. With BGDIAG_DEBUG set, it is raised as it is."""
    if os.environ.get("BGDIAG_DEBUG"):
        raise error
    if isinstance(error, MemoryError):
        return BgdiagError(Mistake("there is not enough memory. Use fewer jobs, or a shorter log.", file))
    reason = f"{type(error).__name__}: {' '.join(str(error).split())[:300]}"
    return BgdiagError(Mistake(f"bgdiag failed ({reason}). Set BGDIAG_DEBUG=1 to see where, and report it.", file))


@lru_cache(maxsize=4)
def _unpacked(packed: bytes) -> _Task:
    """A worker builds the model once, for all its logs."""
    task: _Task = pickle.loads(packed)
    return task


def _work(packed: bytes, log: "LogSource") -> Outcome:
    return _unpacked(packed)(log)


def _in_processes(task: _Task, logs: Iterable["LogSource"], jobs: int) -> Iterator[Outcome]:
    from bgdiag.workers import in_processes

    return in_processes(partial(_work, task.packed()), logs, jobs, _failed)


def _on_cluster(task: _Task, logs: Iterable["LogSource"], scheduler: str) -> Iterator[Outcome]:
    """The logs are read here, so that the workers need not see the files."""
    from bgdiag.io.logs import read_log
    from bgdiag.workers import on_cluster

    return on_cluster(partial(_work, task.packed()), logs, scheduler, partial(read_log, **task.reading), _failed)
