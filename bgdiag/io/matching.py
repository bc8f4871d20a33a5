"""A log matched to a network: columns found by name, units converted, all on one time axis."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import timedelta
from typing import TYPE_CHECKING, Any

import numpy as np

from bgdiag.arrays import Bools, Floats
from bgdiag.errors import BgdiagError, Mistake, did_you_mean
from bgdiag.io.aligning import Samples, common_time, coverage, input_at, readings_at
from bgdiag.io.logs import Channel, Log, LogSource, read_log
from bgdiag.io.logs.headers import folded, is_unit, spellings, split_remark, unit_change
from bgdiag.measure import Unit
from bgdiag.record import Record
from bgdiag.wording import listing

if TYPE_CHECKING:
    from bgdiag.network.continuous import Input, Network, Sensor

_SUFFIX = re.compile(r"(?:\s+in\s+|\s*[-/,:]\s*|[\s_]+|(?=[{<]))[{<]?(\S.*?)[}>]?")


def read_record(source: LogSource, network: "Network", *, inputs_only: bool = False, **options: Any) -> Record:
    """Read a log from any source, with the options of `read_log`, and match it."""
    return match(read_log(source, **options), network, inputs_only=inputs_only)


def match(log: Log, network: "Network", *, inputs_only: bool = False) -> Record:
    """The log under the model's names, in SI.

    An input that was not logged is left out: see `missing_inputs`. With `inputs_only`, as a simulation needs,
    every input must be there, no sensor is read, and inputs are taken to be known across any gap.
    """
    log = log.with_time(network.time_column, network.time_unit.text if network.time_unit else None)
    finder = _Finder(log, network)
    inputs = finder.samples(network.inputs.values())
    readings = {} if inputs_only else finder.samples(network.sensors.values())
    if finder.mistakes:
        raise BgdiagError(*dict.fromkeys(finder.mistakes))
    if inputs_only and len(inputs) < len(network.inputs):
        raise _no_inputs(log.source, [name for name in network.inputs if name not in inputs], network, finder.unused)
    notes = [*log.notes, *finder.notes, *([] if inputs_only else _absent_sensors(finder, network, readings))]

    time = common_time([samples.time for samples in (*inputs.values(), *readings.values())] or [log.time])
    zero = float(time[0]) if log.start and len(log.tables) > 1 else 0.0  # another sheet or file may begin earlier
    known, follows_gap = np.ones(len(time), bool), np.zeros(len(time), bool)
    if not inputs_only:
        known, follows_gap = coverage(time, inputs)
        notes += _gap_notes(time - zero, known, follows_gap)
        if known.sum() < 2:
            raise BgdiagError(
                Mistake("the log has fewer than two rows with every input. Log a longer run.", log.source)
            )
    rows = slice(None) if known.all() else known
    return Record(
        source=log.source,
        time=time[rows] - zero,
        inputs={name: input_at(time, samples)[rows] for name, samples in inputs.items()},
        readings={name: readings_at(time, samples)[rows] for name, samples in readings.items()},
        notes=tuple(dict.fromkeys(notes)),
        start=log.start and log.start + timedelta(seconds=zero),
        breaks=tuple(np.flatnonzero(follows_gap[rows]).tolist()),
        unused=finder.unused,
    )


def match_columns(log: Log, network: "Network", *, needs_sensor: bool) -> Record:
    """A log of one table under the model's names, in SI, but row for row as it is: an input may have holes."""
    finder = _Finder(log, network)
    found = finder.samples(network.inputs.values()), finder.samples(network.sensors.values())
    if finder.mistakes:
        raise BgdiagError(*dict.fromkeys(finder.mistakes))
    if needs_sensor:
        _absent_sensors(finder, network, found[1])
    inputs, readings = ({name: samples.values for name, samples in meters.items()} for meters in found)
    return Record(log.source, log.time, inputs, readings, tuple(finder.notes), unused=finder.unused)


def missing_inputs(record: Record, network: "Network", names: Iterable[str] | None = None) -> BgdiagError:
    """The error for inputs that the log lacks (by default all of them), with the closest columns."""
    names = [name for name in network.inputs if name not in record.inputs] if names is None else list(names)
    return _no_inputs(record.source, names, network, record.unused)


def _no_inputs(source: str, names: Sequence[str], network: "Network", unused: Sequence[str]) -> BgdiagError:
    def mistake(name: str) -> Mistake:
        column = network.inputs[name].column
        hint = did_you_mean(column, unused) or (f" The log's other columns are {listing(unused)}." if unused else "")
        message = f"no column '{column}' with values for the input {name}.{hint}"
        return Mistake(f"{message} Add the column, or name the right one with `column:` in the model.", source)

    return BgdiagError(*map(mistake, names))


def _absent_sensors(finder: "_Finder", network: "Network", readings: dict[str, Samples]) -> list[str]:
    absent = [s for s in network.sensors.values() if s.name not in readings and not s.probe]
    if not readings:
        wanted = listing([f"'{sensor.column}'" for sensor in absent], "or")
        has = listing([f"'{channel.name}'" for channel in finder.log.channels]) or "no column of numbers"
        message = f"no column {wanted} with values: the log has {has}. Name a sensor's with `column:` in the model."
        raise BgdiagError(Mistake(message if absent else "the model has no sensor. Add `sensors:`.", finder.log.source))
    unused = finder.unused
    return [
        f"The sensor {s.name} is left out: the log has no values for '{s.column}'.{did_you_mean(s.column, unused)}"
        for s in absent
    ]


def _gap_notes(time: Floats, known: Bools, follows_gap: Bools) -> list[str]:
    notes = []
    if not known.all():
        count, first = int((~known).sum()), time[~known][0]
        notes.append(
            f"{count} of {len(time)} rows are left out, the first at {first:.10g} s: an input is not known there."
        )
    if (ends := time[known & follows_gap]).size:
        where = listing([f"{end:.10g} s" for end in ends], most=4)
        notes.append(f"The inputs are not known in a gap before {where}: the rig's state is found anew there.")
    return notes


def _suffix_unit(suffix: str, wanted: str) -> str | None:
    """The unit that ends a name, if it suits. Where names hold no slash, `L/min` is `L_min` or `L_per_min`."""
    if not wanted or suffix in ("min", "1"):
        return None
    readings = (suffix, re.sub("_(?:per_)?", "/", suffix), suffix.replace("_", "*"))
    return next((unit for unit in readings if unit_change(unit, wanted)), None)


class _Finder:
    """Finds each meter's channel, and gathers what there is to say about it."""

    def __init__(self, log: Log, network: "Network") -> None:
        self.log = log
        self.mistakes: list[Mistake] = []
        self.notes: list[str] = []
        self._used: set[str] = set()
        self._claimed = {meter.column for meters in (network.inputs, network.sensors) for meter in meters.values()}
        self._exact: dict[str, list[Channel]] = defaultdict(list)
        self._loose: dict[str, list[Channel]] = defaultdict(list)
        for channel in log.channels:
            for name in {channel.name, channel.header}:
                self._exact[name].append(channel)
            if self._claimed.isdisjoint((channel.name, channel.header)):  # `P` is not `p` if the model has both
                for name in {folded(channel.name), folded(channel.header), folded(channel.name.partition("/")[2])}:
                    self._loose[name].append(channel)

    @property
    def unused(self) -> tuple[str, ...]:
        return tuple(channel.name for channel in self.log.channels if channel.header not in self._used)

    def samples(self, meters: Iterable["Input | Sensor"]) -> dict[str, Samples]:
        found = {meter.name: self._samples(meter) for meter in meters}
        return {name: samples for name, samples in found.items() if samples is not None}

    def _samples(self, meter: "Input | Sensor") -> Samples | None:
        found = self._candidates(meter)
        if not found:
            return None
        channel, unit = found[0]
        self._used.add(channel.header)
        if channel.doubt:
            self.mistakes.append(channel.doubt)
        elif any(not np.array_equal(other.values, channel.values, equal_nan=True) for other, _ in found[1:]):
            apart = len({other.header for other, _ in found}) > 1
            names = listing([f"'{other.header if apart else other.name}'" for other, _ in found])
            self._refuse(
                f"{names} could each be {meter.name}. Choose with `column:` in the model. "
                "If they are separate runs, give each as a log of its own, or choose a --sheet."
            )
        elif np.isfinite(channel.values).any():
            self.notes += [channel.note] if channel.note else []
            values = self._in_si(channel, unit, meter)
            time = self.log.time if channel.time is None else channel.time
            return Samples(time, values, getattr(meter, "linear", False))
        return None

    def _candidates(self, meter: "Input | Sensor") -> list[tuple[Channel, str]]:
        """Channels with their units: by exact name, else in any letter case, else as in `h1_cm` or `h1 / cm`."""
        if channels := self._exact.get(meter.column) or self._loose.get(folded(meter.column)):
            return [(channel, channel.unit) for channel in channels]
        found, length = [], len(meter.column)
        for channel in self.log.channels:
            if channel.unit or channel.name in self._claimed or folded(channel.name[:length]) != folded(meter.column):
                continue
            name, remark = split_remark(channel.name)
            suffix = _SUFFIX.fullmatch(channel.name[length:])
            if len(name) == length and remark and not remark.isdigit():
                found.append((channel, remark))
            elif suffix and (unit := _suffix_unit(suffix[1], meter.unit.text)):
                found.append((channel, unit))
                self.notes.append(f"The column '{channel.name}' is read as {meter.name} in {unit}.")
        return found

    def _in_si(self, channel: Channel, unit: str, meter: "Input | Sensor") -> Floats:
        scale, offset = meter.unit.scale, meter.unit.offset
        if unit and unit != meter.unit.text and (change := self._change(channel, unit, meter)):
            scale, offset = scale * change.scale, scale * change.offset + offset
        return channel.values * scale + offset

    def _change(self, channel: Channel, unit: str, meter: "Input | Sensor") -> Unit | None:
        """Headers that were put in one letter case have lost the difference between milli and mega."""
        wanted, headers = meter.unit.text, "".join(other.header for other in self.log.channels)
        shouted, change = headers.isupper() and channel.name != meter.column, unit_change(unit, wanted)
        if unit.replace(" ", "").casefold() == wanted.replace(" ", "").casefold() and (shouted or not change):
            return None
        milli = unit_change(f"m{unit[1:]}", wanted) if shouted and unit[0] == "M" else None
        if change and milli and change != milli:
            self._refuse(f"the M of '{channel.header}' could be milli or mega. Write the header in its true case.")
        change = next(filter(None, (unit_change(spelling, wanted) for spelling in spellings(unit))), None)
        if change is None:
            why = "" if is_unit(unit) else ", which is not a known unit"
            self._refuse(
                f"the column '{channel.name}' is in {unit}{why}, but the model's {meter.name} is "
                f"{f'in {wanted}' if wanted else 'a plain number'}. Correct the unit in the log or in the model."
            )
        return change

    def _refuse(self, message: str) -> None:
        self.mistakes.append(Mistake(message, self.log.source))
