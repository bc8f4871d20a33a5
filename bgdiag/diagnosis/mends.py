"""The usual mistakes of wiring and export, and what mends each in a network and its record."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from bgdiag.common.arrays import Floats
from bgdiag.common.measure import Unit
from bgdiag.common.record import Record
from bgdiag.estimation.hum import hum
from bgdiag.estimation.signals import regular_time
from bgdiag.network.continuous import Input, Network, Parameter, Sensor
from bgdiag.network.corrections import with_lags
from bgdiag.report.setup import setup_error
from bgdiag.results.diagnosis import SetupError, SetupErrorKind
from bgdiag.units.parsing import parse

TIME_UNITS = {"ms": 1e3, "us": 1e6, "ns": 1e9, "min": 1 / 60, "h": 1 / 3600, "day": 1 / 86400, "": 1e-3}
LEAST_FACTOR = 5  # a smaller one may as well be a meter's fault
_LIKE_A_FAULT = ("scale", "sign", "offset", "lag")
_ATMOSPHERE = 101325.0
_FACTORS = (10, 60, 100, 1e3, 3600, 1e4, 1e5, 1e6)
_KINDS_OF_UNIT = (
    *("m cm mm um in ft", "m^3 L mL gal", "m^3/s m^3/h L/s L/min L/h mL/s mL/min gal/min", "kg g"),
    *("kg/s kg/min kg/h g/s", "Pa mbar kPa bar MPa psi", "rad deg rev", "rad/s rpm deg/s rev/s", "m/s mm/s m/min"),
    *("m/s^2 gravity", "N kN", "N*m mN*m", "V mV kV", "A mA", "W kW"),
)


@dataclass(frozen=True)
class Mend:
    """The log's numbers are `factor * true + offset`, in the model's units, or are late or filtered by `seconds`."""

    kind: SetupErrorKind
    columns: tuple[str, ...] = ()
    factor: float = 1.0
    offset: float = 0.0
    unit: str = ""  # the one that the numbers are in, if it has a name
    seconds: float = 0.0  # of hum, its period; of jitter, its standard deviation
    rows: float = 0.0  # a delay, in steps of the log

    def on_record(self, record: Record, network: Network) -> Record:
        if self.kind == "time":
            return replace(record, time=record.time / self.factor)
        if self.kind == "jitter":
            return replace(record, time=regular_time(record.time))
        if self.kind in ("delay", "lag"):
            return record
        logged, mended = {**record.inputs, **record.readings}, {}
        for name, source in zip(self.columns, self.columns[:: -1 if self.kind == "swapped" else 1], strict=True):
            unit, given = meter_of(network, name).unit, meter_of(network, source).unit
            numbers = (logged[source] - given.offset) / given.scale
            if self.kind == "hum":
                numbers = numbers - hum(record.time, numbers, 1 / self.seconds)
            mended[name] = (numbers - self.offset) / self.factor * unit.scale + unit.offset
        inputs, readings = ({n: mended.get(n, v) for n, v in of.items()} for of in (record.inputs, record.readings))
        return replace(record, inputs=inputs, readings=readings)

    def on_network(self, network: Network) -> Network:
        if self.kind not in ("delay", "lag"):
            return network

        def timed(meter: Input | Sensor) -> dict[str, Parameter | None]:
            if meter.name not in self.columns:
                return {}
            stated = getattr(meter, self.kind) or Parameter(f"{meter.name}.{self.kind}", 0.0, unit=Unit("s"))
            tolerance = max(stated.tolerance, self._tolerance)
            return {self.kind: replace(stated, value=stated.value + self.seconds, tolerance=tolerance)}

        mended = _with_meters(network, timed)
        if self.kind == "delay":
            delays = {meter.delay.name: meter.delay for meter in mended.meters if meter.delay}
            return replace(mended, parameters={**mended.parameters, **delays})
        only_new = _with_meters(network, lambda meter: {"lag": None} | timed(meter))
        return replace(with_lags(only_new)[0], inputs=mended.inputs, sensors=mended.sensors)

    def times(self, ratio: float) -> "Mend":
        if self.kind in ("scale", "time"):
            return replace(self, factor=ratio * self.factor)
        return replace(self, offset=ratio * self.offset, seconds=ratio * self.seconds, rows=ratio * self.rows)

    @property
    def _tolerance(self) -> float:
        """It leaves the last digits to the fit of the whole log. A shift by whole rows is exact."""
        if self.kind == "lag":
            return 0.3 * self.seconds
        return 0.1 * self.seconds / self.rows if self.rows % 1 else 0.0

    def setup_error(self, network: Network, twins: Iterable[str] = ()) -> SetupError:
        """`twins` are parts whose fault was found to fit as well."""
        meters = [meter_of(network, name) for name in self.columns]
        size = {"scale": self.factor, "time": self.factor, "offset": self.offset}.get(self.kind, self.seconds)
        found = setup_error(self.kind, meters, size, self.unit)
        if self.kind not in _LIKE_A_FAULT:
            return found
        parts = (part for name in self.columns for part in _behind(network, name))
        return replace(found, parts=tuple(dict.fromkeys((*parts, *twins))))


def _behind(network: Network, meter: str) -> list[str]:
    """A sensor itself; or the nearest parts that an input drives, and its meter."""
    reached, parts = {meter}, list[str]()
    while meter in network.inputs and not parts:
        readers = [c for c in network.components.values() if c.output not in reached and reached.intersection(c.reads)]
        if not readers:
            break
        parts = [c.owner for c in readers if c.owner is not None and c.owner in network.parts]
        reached.update(c.output for c in readers)
    return [*parts, meter]


def meter_of(network: Network, name: str) -> Input | Sensor:
    return network.inputs.get(name) or network.sensors[name]


def _with_meters(network: Network, changes: Callable[[Input | Sensor], dict[str, Parameter | None]]) -> Network:
    inputs = {name: replace(meter, **changes(meter)) for name, meter in network.inputs.items()}  # type: ignore[arg-type]
    sensors = {name: replace(meter, **changes(meter)) for name, meter in network.sensors.items()}  # type: ignore[arg-type]
    return replace(network, inputs=inputs, sensors=sensors)


def _is_like(unit: Unit, text: str) -> bool:
    return bool(unit.text) and parse(text).dimension.matches(parse(unit.text).dimension)


def other_scales(columns: tuple[str, ...], unit: Unit) -> list[Mend]:
    """Each round factor, and each usual unit that these columns could be in, from small to large."""
    names = {f"{factor**power:.9g}": "" for factor in _FACTORS for power in (1, -1)}
    for texts in (kind.split() for kind in _KINDS_OF_UNIT):
        if _is_like(unit, texts[0]):
            names |= {f"{unit.scale / parse(text).unit.scale:.9g}": text for text in texts}
    mends = (Mend("scale", columns, float(factor), unit=names[factor]) for factor in sorted(names, key=float))
    return [mend for mend in mends if max(mend.factor, 1 / mend.factor) >= LEAST_FACTOR]


def other_zeros(columns: tuple[str, ...], unit: Unit) -> Iterator[Mend]:
    """Gauge for absolute pressure or the reverse, and the other scales of temperature."""
    if _is_like(unit, "Pa"):
        yield from (Mend("offset", columns, offset=sign * _ATMOSPHERE / unit.scale) for sign in (1, -1))
    for other in (parse(text).unit for text in ("K", "degC", "degF") if _is_like(unit, "K")):
        if other.offset != unit.offset:
            yield Mend(
                "offset", columns, unit.scale / other.scale, (unit.offset - other.offset) / other.scale, other.text
            )


def jitter(time: Floats) -> Mend | None:
    """If the stamps scatter about a steady beat."""
    scatter = float(np.std(time - regular_time(time)))
    return Mend("jitter", seconds=scatter) if scatter > 0.005 * np.median(np.diff(time)) else None
