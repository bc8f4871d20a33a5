"""Many logs against one model: here, in several processes, or on a Dask cluster."""

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from bgdiag.api.loading import load
from bgdiag.common.arguments import check_options, checked
from bgdiag.common.errors import BgdiagError, unexpected

if TYPE_CHECKING:
    from bgdiag.api.rig import Rig
    from bgdiag.api.system import System
    from bgdiag.io.logs import LogSource
    from bgdiag.results.diagnosis import Diagnosis


@dataclass(frozen=True)
class Outcome:
    """What became of one log: a diagnosis, or else an error."""

    log: str
    diagnosis: "Diagnosis | None" = None
    error: str | None = None

    @property
    def verdict(self) -> str:
        """The diagnosis's verdict, or `error` if the log could not be diagnosed."""
        return "error" if self.diagnosis is None else self.diagnosis.verdict

    def to_dict(self) -> dict[str, Any]:
        """The line that `--json` prints."""
        if self.diagnosis is None:
            return {"verdict": "error", "error": self.error, "log": self.log}
        return self.diagnosis.to_dict()

    def __str__(self) -> str:
        return str(self.error if self.diagnosis is None else self.diagnosis)


@checked
def diagnose_many(
    model: "str | os.PathLike[str] | Rig | System",
    logs: Iterable["LogSource"],
    *,
    jobs: int | None = 1,
    scheduler: str | None = None,
    reading: Mapping[str, Any] | None = None,
    **options: Any,
) -> Iterator[Outcome]:
    """Diagnose each log, and yield the outcomes in the order of the logs, each as soon as it is known.

    A bad log gives an outcome with an error, and spoils no other. A bad model raises an error at once.

    Args:
        model: A rig or a circuit, or the path of its file.
        logs: A list of logs.
        jobs: The number of processes; 0 is one for each core, and None is up to 4 if the work turns out to be long.
        scheduler: The address of a Dask scheduler, whose workers then do the work.
        reading: Options of `read_log`.
        **options: Those of the model's `diagnose`.
    """
    from bgdiag.common.workers import spread
    from bgdiag.io.logs import read_log
    from bgdiag.io.logs.options import checked_options

    if isinstance(logs, str | os.PathLike):
        raise BgdiagError(f"'{os.fspath(logs)}' is one path. Give a list of logs.")
    if isinstance(logs, Mapping) or hasattr(logs, "columns"):
        raise BgdiagError("diagnose_many takes a list of logs. Put even a single one into a list.")
    check_options(read_log, reading or {})
    checked_options(**(reading or {}))
    loaded = model if hasattr(model, "diagnose") else load(model)
    check_options(loaded.diagnose, options)
    task = _Task(loaded, dict(reading or {}), options)
    return spread(task, logs, jobs, scheduler, partial(read_log, **task.reading), _failed)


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


def _failed(log: "LogSource", error: BaseException) -> Outcome:
    from bgdiag.io.logs import source_name

    name = source_name(log)
    return Outcome(name, error=str(error if isinstance(error, BgdiagError) else unexpected(error, name)))
