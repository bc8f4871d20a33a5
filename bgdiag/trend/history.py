"""From a unit's logs to what each has shown, in the order of time."""

import hashlib
import os
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from bgdiag.bondgraph.graph import BondGraph
from bgdiag.common.arrays import Floats
from bgdiag.common.errors import BgdiagError, Mistake, did_you_mean, unexpected
from bgdiag.common.measure import Unit
from bgdiag.common.threads import on_one_thread
from bgdiag.common.wording import quoted
from bgdiag.common.workers import spread
from bgdiag.diagnosis.diagnoser import Diagnoser
from bgdiag.io.logs import Log, LogSource, read_log, source_name
from bgdiag.io.matching import read_record
from bgdiag.network.continuous import Network
from bgdiag.report import trend as words
from bgdiag.results.trend import SkippedLog, TimeAxis
from bgdiag.trend.information import Information, information
from bgdiag.trend.modes import wear_modes
from bgdiag.units import conversion

_SAVE_EVERY = 60.0  # seconds
_MISFIT = 30  # times the usual overdispersion


class Fitted(Protocol):
    """What a trend needs of a `Rig`."""

    graph: BondGraph
    network: Network

    @property
    def _texts(self) -> Sequence[str]: ...

    @property
    def _diagnoser(self) -> Diagnoser: ...


@dataclass(frozen=True)
class Reader:
    """The work for one log, which may be sent to another process."""

    rig: Fitted
    reading: Mapping[str, Any]
    hours: str | None = None  # the column with the running time

    @on_one_thread
    def information(self, source: LogSource) -> Information:
        network, log = self.rig.network, read_log(source, **self.reading)
        record = read_record(log, network)
        hours = None if self.hours is None else _running_time(log, self.hours)
        found = information(self.rig._diagnoser, wear_modes(network), record)
        if not (np.isfinite(found.matrix).all() and np.isfinite(found.pull).all() and found.matrix.any()):
            raise BgdiagError(Mistake("says nothing of any part. Give a log in which the rig runs.", record.source))
        return replace(found, hours=hours)

    def __call__(self, source: LogSource) -> Information | SkippedLog:
        try:
            return self.information(source)
        except Exception as error:
            return _failed(source, error)


def _failed(source: LogSource, error: BaseException) -> SkippedLog:
    name = source_name(source)
    return SkippedLog(name, str(error if isinstance(error, BgdiagError) else unexpected(error, name)))


def _running_time(log: Log, column: str) -> float:
    channels = {name: channel for channel in log.channels for name in (channel.name, channel.header)}
    if column not in channels or not np.isfinite(channels[column].values).any():
        hint = did_you_mean(column, channels) or " Name a column that `bgdiag log` shows."
        raise BgdiagError(Mistake(f"has no running hours under {quoted(column)}.{hint}", log.source))
    try:
        unit = conversion(channels[column].unit, "s") if channels[column].unit else Unit("h", 3600.0)
    except BgdiagError as error:
        raise BgdiagError(Mistake(f"{quoted(column)} holds no running hours: {error}", log.source)) from None
    return float(np.nanmin(channels[column].values)) * unit.scale


def gathered(
    reader: Reader,
    sources: Sequence[LogSource],
    kept: Sequence[Information],
    save: Callable[[list[Information]], None],
    jobs: int | None,
    scheduler: str | None,
    progress: Callable[[str, float], None],
) -> tuple[list[Information], list[SkippedLog]]:
    """Estimate from each of the `sources` that is not among the `kept` logs. Returns all logs, and those skipped.

    `save` is called with the logs now and then, and when the work ends.
    """
    known, options = {log.source for log in kept}, repr((sorted(reader.reading.items()), reader.hours))
    new = [(s, digest) for s in sources if not (digest := _file_digest(s, options)) or digest not in known]
    logs, skipped, due = {_identity(log): log for log in kept}, [], time.monotonic() + _SAVE_EVERY
    outcomes = spread(reader, [s for s, _ in new], jobs, scheduler, partial(read_log, **reader.reading), _failed)
    given: dict[object, str] = {}
    try:
        progress(f"0 of {len(new)} logs", 0.0)
        for done, ((_, digest), outcome) in enumerate(zip(new, outcomes, strict=True), 1):
            if outcome.log == source_name({}):  # a table in memory has no name
                outcome = replace(outcome, log=f"table {len(kept) + done}")
            if isinstance(outcome, SkippedLog):
                skipped.append(outcome)
            elif (key := _identity(outcome)) in given:
                skipped.append(SkippedLog(outcome.log, words.repeated(outcome.log, given[key])))
            else:  # a kept log that has grown since is replaced
                logs[key], given[key] = replace(outcome, source=digest), outcome.log
            progress(f"{done} of {len(new)} logs", done / len(new))
            if time.monotonic() > due:
                save(list(logs.values()))
                due = time.monotonic() + _SAVE_EVERY
    finally:
        if given:
            save(list(logs.values()))
    return list(logs.values()), skipped


def _identity(log: Information) -> object:
    return log.digest if log.start is None else _date(log)


def _file_digest(source: LogSource, options: str) -> str:
    """A digest of a log's files and reading options. Empty for a log that is no file."""
    if isinstance(source, str | os.PathLike):
        with suppress(OSError):
            digest, path = hashlib.sha256(options.encode()), Path(source)
            for file in filter(Path.is_file, sorted(path.iterdir()) if path.is_dir() else [path]):
                with file.open("rb") as opened:
                    digest.update(hashlib.file_digest(opened, "sha256").digest())
            return digest.hexdigest()[:32] if path.is_dir() or path.is_file() else ""
    return ""


class History(NamedTuple):
    logs: list[Information]
    time: Floats  # from 0
    clock: TimeAxis
    skipped: list[SkippedLog]
    unlike: Sequence[str] = ()  # the logs after the last of these that were skipped, as they fit so badly


def history(logs: Sequence[Information], by_hours: bool) -> History:
    """Order the logs: by running hours if asked; else by date, by a clock that runs on across logs, or as given."""
    usual = float(np.median([log.overdispersion for log in logs])) if logs else 1.0
    skipped = []
    spans, clock = sorted(log.span for log in logs), _clock(logs, by_hours)
    if clock == "order" and spans[1:] and all(one[1] <= next_one[0] for one, next_one in pairwise(spans)):
        clock = "hours"
    by_time: dict[float, Information] = {}
    for i, log in enumerate(logs):
        running = log.hours if by_hours else log.span[0]
        when = {"dates": _date(log), "hours": running, "order": float(i)}[clock]
        if when is None:
            skipped.append(SkippedLog(log.log, words.undated(log.log, clock)))
        elif by_time.setdefault(when, log) is not log:
            skipped.append(SkippedLog(log.log, words.repeated(log.log, by_time[when].log)))
    unlike = {when: log.log for when, log in sorted(by_time.items()) if log.overdispersion > _MISFIT * usual}
    skipped += [SkippedLog(name, words.unlike(name)) for name in unlike.values()]
    times = sorted(by_time.keys() - unlike.keys())
    late = [name for when, name in unlike.items() if when > max(times, default=-np.inf)]
    return History([by_time[when] for when in times], np.array(times) - min(times, default=0.0), clock, skipped, late)


def _clock(logs: Sequence[Information], by_hours: bool) -> TimeAxis:
    return "hours" if by_hours else "dates" if 2 * sum(log.start is not None for log in logs) > len(logs) else "order"


def _date(log: Information) -> float | None:
    return None if log.start is None else log.start.replace(tzinfo=log.start.tzinfo or UTC).timestamp() + log.span[0]
