"""Tables as rows of a rig's samples: the time in seconds, then its inputs and its sensors, in SI."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from bgdiag.common.arrays import Floats
from bgdiag.common.errors import BgdiagError, Mistake
from bgdiag.common.record import Note, Record
from bgdiag.common.wording import listing
from bgdiag.io.alignment import Samples, coverage, input_at, lost_inputs
from bgdiag.io.logs import Log
from bgdiag.io.logs.clock import find_time
from bgdiag.io.logs.dates import DAY, Stamps
from bgdiag.io.logs.options import ReadOptions
from bgdiag.io.logs.order import in_order
from bgdiag.io.logs.table import Column, LogTable
from bgdiag.io.logs.zones import in_zone
from bgdiag.io.matching import match_columns
from bgdiag.network.continuous import Input, Network, Sensor


@dataclass
class Origin:
    """What the first table of a stream settles for all the others."""

    known: bool = False
    start: datetime | None = None  # the date at time 0
    zero: float = 0.0  # the time of day at time 0, where there are no dates
    latest: float = 0.0
    unused: tuple[str, ...] = ()
    period: float = 0.0  # of a counter that has wrapped
    empty: tuple[str, ...] = ()  # the meters that had a column, but no value in it


class Sampler:
    def __init__(self, network: Network, options: ReadOptions, origin: Origin) -> None:
        unit = network.time_unit.text if network.time_unit else None
        self.options = replace(options, model_time_column=network.time_column, model_time_unit=unit)
        self._network, self.origin = network, origin

    def rows(self, table: LogTable, *, needs_sensor: bool = False) -> tuple[Floats, list[str]]:
        """A sample for each row of the table, and notes on them. NaN means no value, also for the time."""
        network, found = self._network, find_time(table, self.options)
        if found is None:
            headers = listing([f"'{column.header}'" for column in table.columns])
            raise table.error(f"none of {headers} is known as the time. Name it with --time-column.")
        stamps, used = found
        if stamps.doubt and not self.origin.known:
            raise stamps.doubt
        if (zone := self.options.time_zone) and stamps.origin:
            latest = self.origin.start and self.origin.start + timedelta(seconds=self.origin.latest)
            stamps = in_zone(stamps, zone, second_time=bool(latest and latest.astimezone(ZoneInfo(zone)).fold))
        counter = Column("time [s]", np.arange(len(table), dtype=float))
        counted = replace(table, columns=(counter, *(c for c in table.columns if c not in used)), timed=True, notes=())
        log = Log(table.source, (counted,), ReadOptions(missing=self.options.missing))
        record = match_columns(log, network, needs_sensor=needs_sensor or not self.origin.known)
        empty = np.full(len(table), np.nan)
        columns = [record.inputs.get(name, empty) for name in network.inputs]
        columns += [record.readings.get(name, empty) for name in network.sensors]
        if any(len(column) != len(table) for column in columns) or not np.isfinite(stamps.seconds).any():
            raise table.error("a stream needs one time in each row, and a column for each channel.")
        if not self.origin.known:
            self.origin.unused, self.origin.empty = record.unused, record.empty
        time = self._seconds(stamps, table, of_day=bool(np.isnan(used[-1].values).all()))
        return np.column_stack([time, *columns]), [str(note) for note in (stamps.note, *record.notes) if note]

    def record(self, rows: Floats, source: str) -> Record:
        """Make a record of rows in the order of time. Gaps and repeated times are treated as in a whole log."""
        network, time, values = self._network, rows[:, 0].copy(), list(rows[:, 1:].T.copy())
        notes: list[Note | str] = []
        if not np.diff(time).all():
            table = LogTable(source, tuple(Column(str(i), column) for i, column in enumerate(values)))
            series = in_order(table, Stamps(time), Column("time", time))
            assert series.time is not None
            time, values = series.time, [column.values for column in series.table.columns]
            notes += [f"{note.partition(' (')[0]}." for note in series.notes]
        meters: list[Input | Sensor] = [*network.inputs.values(), *network.sensors.values()]
        logged = [(meter, column) for meter, column in zip(meters, values, strict=True) if np.isfinite(column).any()]
        inputs = {m.name: Samples(time, v, m.linear) for m, v in logged if isinstance(m, Input)}
        known, follows_gap = coverage(time, inputs)
        readings = {m.name: v[known] for m, v in logged if not isinstance(m, Input) and np.isfinite(v[known]).any()}
        if known.sum() < 2 or not readings:
            raise BgdiagError(Mistake("no two rows have every input and a reading. Check the logger.", source))
        absent = [sensor for sensor in network.sensors.values() if sensor.name not in readings and not sensor.probe]
        notes += [
            f"The sensor {s.name} is left out while there are no values for '{s.column}'."
            for s in absent
            if s.name not in self.origin.empty
        ]
        notes += [Note("empty", sensor.name) for sensor in absent if sensor.name in self.origin.empty]
        return Record(
            source=source,
            time=time[known],
            inputs={name: input_at(time, samples)[known] for name, samples in inputs.items()},
            readings=readings,
            notes=(*notes, *lost_inputs(time, known, inputs)),
            start=self.origin.start,
            breaks=tuple(np.flatnonzero(follows_gap[known]).tolist()),
            unused=self.origin.unused,
        )

    def _seconds(self, stamps: Stamps, table: LogTable, *, of_day: bool) -> Floats:
        """Dates and times of day count from the stream's first row, as they do in a whole log."""
        origin, seconds = self.origin, stamps.seconds
        first, last = (float(value) for value in seconds[np.isfinite(seconds)][[0, -1]])
        if not origin.known:
            origin.known, origin.zero, origin.latest = True, first if of_day else 0.0, 0.0 if of_day else first
            origin.start = stamps.origin and stamps.origin + timedelta(seconds=first)
        if stamps.origin and origin.start and (stamps.origin.tzinfo is None) == (origin.start.tzinfo is None):
            origin.latest = last + (shift := (stamps.origin - origin.start).total_seconds())
            return np.round(seconds + shift, 6)
        if stamps.origin or origin.start:
            raise table.error("its time is written in another way than that of the first rows. Start a new monitor.")
        origin.period = stamps.period or origin.period
        if not (period := DAY if of_day else origin.period):
            origin.latest = last
            return seconds
        shift = period * round((origin.latest + origin.zero - first) / period) - origin.zero  # past midnight, or a wrap
        origin.latest = last + shift
        return np.round(seconds + shift, 6)
