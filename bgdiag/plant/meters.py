"""A model's meters as tags, and rows of tags as the monitor's rows."""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from bgdiag.common.arrays import Floats
from bgdiag.common.errors import BgdiagError, did_you_mean
from bgdiag.common.wording import quoted
from bgdiag.io.logs import Log
from bgdiag.io.logs.table import Column, LogTable
from bgdiag.io.matching import match_columns
from bgdiag.network.continuous import Input, Network, Sensor
from bgdiag.plant.rows import Row
from bgdiag.plant.signals import Role, Signal

_MOST_UNITS = 1000

Meter = Input | Sensor


class Meters:
    """Maps a model's meters to tags. Those in `hold` report only changes, and those in `without` have no tag."""

    def __init__(self, network: Network, hold: Iterable[str], without: Iterable[str]) -> None:
        self._network = network
        self._all: list[Meter] = [*network.inputs.values(), *network.sensors.values()]
        self._hold, absent = self._columns(hold), self._columns(without)
        self._meters = [(place, meter) for place, meter in enumerate(self._all, 1) if meter.column not in absent]
        if not any(isinstance(meter, Sensor) for _, meter in self._meters):
            raise BgdiagError("no sensor is left. Give fewer with --without.")
        self._scales: dict[tuple[str, str], tuple[float, float, str]] = {}
        self.misread: dict[str, str] = {}  # by meter: why the unit of its last value does not suit

    def signals(self) -> Iterator[Signal]:
        for _, meter in self._meters:
            on_change = meter.column in self._hold
            if isinstance(meter, Input):
                yield Signal(meter.column, "held", measured=bool(meter.noise or meter.noise_share), on_change=on_change)
            else:
                role: Role = "held" if on_change or meter.contact else "sensor"
                yield Signal(meter.column, role, needed=not meter.probe, on_change=on_change)

    def table(self, rows: Sequence[Row]) -> Floats:
        """The time, the inputs and the sensors, in SI. Rows in which an input is not known are left out."""
        table = np.full((len(rows), 1 + len(self._all)), np.nan)
        table[:, 0] = [row.time for row in rows]
        for place, meter in self._meters:
            for index, row in enumerate(rows):
                if cell := row.values.get(meter.column):
                    table[index, place] = self._in_si(meter, *cell)
        inputs = [place for place, meter in self._meters if isinstance(meter, Input)]
        return table.compress(np.isfinite(table[:, inputs]).all(axis=1), axis=0)

    def _columns(self, names: Iterable[str]) -> set[str]:
        names = [names] if isinstance(names, str) else list(names)
        known = {meter.column: meter.column for meter in self._all} | {meter.name: meter.column for meter in self._all}
        if odd := next((name for name in names if name not in known), None):
            raise BgdiagError(f"the model has no meter {quoted(odd)}.{did_you_mean(odd, known)} Name one that it has.")
        return {known[name] for name in names}

    def _in_si(self, meter: Meter, value: float, unit: str) -> float:
        if (known := self._scales.get((meter.name, unit))) is None:
            if len(self._scales) >= _MOST_UNITS + len(self._all):
                self._scales.clear()
            known = self._scales[meter.name, unit] = self._scale(meter, unit)
        scale, offset, mistake = known
        if mistake:
            self.misread[meter.name] = mistake
        elif self.misread:
            self.misread.pop(meter.name, None)
        return value * scale + offset

    def _scale(self, meter: Meter, unit: str) -> tuple[float, float, str]:
        """Read as a log of a 0 and a 1 would be, so that a unit means the same here as there."""
        ends = np.array([0.0, 1.0])
        columns = Column("time [s]", ends), Column(meter.column, ends, unit)
        try:
            log = Log("the stream", (LogTable("the stream", columns, timed=True),))
            record = match_columns(log, self._network, needs_sensor=False)
        except BgdiagError as error:
            return math.nan, math.nan, f"{quoted(meter.column)} is not used: {error.mistakes[0].message}"
        zero, one = {**record.inputs, **record.readings}[meter.name]
        return float(one - zero), float(zero), ""
