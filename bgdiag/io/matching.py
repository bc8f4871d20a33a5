"""A log matched to a network: columns found by name, units converted, all on one time axis."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import timedelta
from itertools import permutations
from typing import TYPE_CHECKING, Any

import numpy as np

from bgdiag.common.arrays import Bools, Floats
from bgdiag.common.errors import BgdiagError, Mistake, did_you_mean
from bgdiag.common.measure import Unit
from bgdiag.common.record import Note, Record
from bgdiag.common.wording import listing
from bgdiag.io.alignment import Samples, common_time, coverage, input_at, lost_inputs, readings_at
from bgdiag.io.logs import Channel, Log, LogSource, read_log
from bgdiag.io.logs.cells import OPEN
from bgdiag.io.logs.headers import PART, folded, is_unit, spellings, split_remark, unit_name
from bgdiag.units import ambiguity, is_per_second, unit_change
from bgdiag.units.parsing import parse

if TYPE_CHECKING:
    from bgdiag.network.continuous import Input, Network, Sensor

_BEFORE_UNIT = re.compile(r"(?:\s+in\s+|\s*[-/,:]\s*|[\s_]+|(?=[{<]))[{<]?")
_LABEL = re.compile(r"[^\W\dV]|in|min")  # a unit that is as often a phase, a side or a port
_ZEROS = {"a": re.compile(r"\b(?:p?abs|absolut\w*)\b"), "g": re.compile(r"\b(?:p?rel|relativ\w*|gauge pres\w*)\b")}
_DIFFERENCE = re.compile(r"(?<![^\W_])(?:d ?t(?:emp|heta|[^a-z]|$)|δ|∆|delta|rise|superheat|subcool|spread)|diff(?!us)")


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
    notes: list[Note | str] = [*log.notes, *finder.notes]
    notes += [] if inputs_only else _absent_sensors(finder, network, readings)

    time = common_time([samples.time for samples in (*inputs.values(), *readings.values())] or [log.time])
    dated = log.start and len(log.tables) > 1 and not all(table.start for table in log.tables)
    zero = float(time[0]) if dated else 0.0  # another sheet or file may begin earlier
    known, follows_gap = np.ones(len(time), bool), np.zeros(len(time), bool)
    if not inputs_only:
        known, follows_gap = coverage(time, inputs)
        notes += [*_gap_notes(time - zero, known, follows_gap), *lost_inputs(time, known, inputs, zero)]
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
    return Record(
        log.source,
        log.time,
        inputs,
        readings,
        tuple(finder.notes),
        unused=finder.unused,
        empty=(*sorted(finder.empty),),
    )


def missing_inputs(record: Record, network: "Network") -> BgdiagError:
    """The error for inputs that the log lacks, with the closest columns."""
    names = [name for name in network.inputs if name not in record.inputs]
    return _no_inputs(record.source, names, network, record.unused)


def _no_inputs(source: str, names: Sequence[str], network: "Network", unused: Sequence[str]) -> BgdiagError:
    def mistake(name: str) -> Mistake:
        column = network.inputs[name].column
        hint = did_you_mean(column, unused) or (f" The log's other columns are {listing(unused)}." if unused else "")
        message = f"no column '{column}' with values for the input {name}.{hint}"
        return Mistake(f"{message} Add the column, or name the right one with `column:` in the model.", source)

    return BgdiagError(*map(mistake, names))


def _absent_sensors(finder: "_Finder", network: "Network", readings: dict[str, Samples]) -> list[Note | str]:
    absent = [s for s in network.sensors.values() if s.name not in readings and not s.probe]
    if not readings:
        wanted = listing([f"'{sensor.column}'" for sensor in absent], "or")
        has = listing([f"'{channel.name}'" for channel in finder.log.channels]) or "no column of numbers"
        message = f"no column {wanted} with values: the log has {has}. Name a sensor's with `column:` in the model."
        raise BgdiagError(Mistake(message if absent else "the model has no sensor. Add `sensors:`.", finder.log.source))
    unused = finder.unused
    return [
        Note("empty", s.name)
        if s.name in finder.empty
        else f"The sensor {s.name} is left out: the log has no values for '{s.column}'.{did_you_mean(s.column, unused)}"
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


def _plain(name: str) -> str:
    return folded(re.sub(r"[|/.:,-]", " ", name))


def _part_names(name: str) -> set[str]:
    """Any of a joined name's parts, in any order."""
    parts = name.split(PART) if PART in name else []
    del parts[3:-1]
    return {_plain(" ".join(some)) for count in range(1, len(parts) + 1) for some in permutations(parts, count)}


def _unit_at(name: str, at: int, wanted: str) -> str | None:
    """The unit that ends a name from here on, if it suits. Where names hold no slash, `L/min` is `L_min`."""
    if not wanted or not (gap := _BEFORE_UNIT.match(name, at)):
        return None
    for end in dict.fromkeys(text[gap.end() :].rstrip("}>") for text in (name, split_remark(name)[0])):
        for unit in (
            ()
            if end in ("", "min", "1") or end[0] == "("
            else (end, re.sub("_(?:per_)?", "/", end), end.replace("_", "*"))
        ):
            if is_unit(unit) and (unit_change(unit, wanted) or ambiguity(unit, wanted)):
                return unit
    return None


def _is_difference(channel: Channel, meter: "Input | Sensor") -> bool:
    """Whether a channel is a difference: by its name, or since the model measures one temperature less another."""
    formula = getattr(meter, "measures", None)
    if getattr(formula, "is_Add", False) and sum(formula.as_coefficients_dict().values()) == 0:  # type: ignore[union-attr]
        return True
    return any(_DIFFERENCE.search(folded(name)) for name in (channel.name, meter.name))


def _other_zero(name: str, unit: str, wanted: Unit) -> str:
    """What to do if a name such as `p_abs` says that a pressure has another zero than its meter. Else empty."""
    for zero, pattern in _ZEROS.items():
        if pattern.search(folded(name)) and ambiguity(f"{unit}({zero})", wanted.text, gauge=wanted.gauge):
            kind = "an absolute" if zero == "a" else "a gauge"
            return f"{kind} pressure, and the model's is not. Write `unit: {unit}({zero})` in the model."
    return ""


class _Finder:
    """Finds each meter's channel, and gathers what there is to say about it."""

    def __init__(self, log: Log, network: "Network") -> None:
        self.log = log
        self.mistakes: list[Mistake] = []
        self.notes: list[str] = []
        self.empty: set[str] = set()  # the meters whose column has no value
        self._used: set[str] = set()
        self._claimed = {meter.column for meters in (network.inputs, network.sensors) for meter in meters.values()}
        self._exact: dict[str, list[Channel]] = defaultdict(list)
        self._loose: dict[str, list[Channel]] = defaultdict(list)
        self._partial: dict[str, list[Channel]] = defaultdict(list)
        for channel in log.channels:
            for name in {channel.name, channel.header}:
                self._exact[name].append(channel)
            if self._claimed.isdisjoint((channel.name, channel.header)):  # `P` is not `p` if the model has both
                for name in {folded(channel.name), folded(channel.header), folded(channel.name.partition("/")[2])}:
                    self._loose[name].append(channel)
                for name in _part_names(channel.name) | _part_names(channel.header):
                    self._partial[name].append(channel)

    @property
    def unused(self) -> tuple[str, ...]:
        return tuple(channel.name for channel in self.log.channels if channel.header not in self._used)

    def samples(self, meters: Iterable["Input | Sensor"]) -> dict[str, Samples]:
        found = {meter.name: self._samples(meter) for meter in meters}
        return {name: samples for name, samples in found.items() if samples is not None}

    def _samples(self, meter: "Input | Sensor") -> Samples | None:
        found = self._candidates(meter)
        if not found:
            headers = (text for table in self.log.tables for c in table.columns for text in (c.name, c.header))
            self.empty.update([meter.name] * (folded(meter.column) in map(folded, headers)))
            return None
        self._used.update(other.header for other, _ in found)
        channel, unit = found[0]
        if sorted(_plain(other.name.rpartition(PART)[2]) for other, _ in found) == ["max", "min"]:
            self.notes.append(f"{meter.name} is read as the mean of '{channel.name}' and '{found[1][0].name}'.")
            channel, found = replace(channel, values=(channel.values + found[1][0].values) / 2), []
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
        else:
            self.empty.add(meter.name)
        return None

    def _candidates(self, meter: "Input | Sensor") -> list[tuple[Channel, str]]:
        """Channels with their units: by exact name, in any letter case, by parts of it, or as in `h1_cm`."""
        column = meter.column
        if channels := self._exact.get(column) or self._loose.get(folded(column)) or self._partial.get(_plain(column)):
            return [(channel, self._unit(channel, meter)) for channel in channels]
        found, length = [], len(column)
        for channel in self.log.channels:
            if not self._claimed.isdisjoint((channel.name, channel.header)):
                continue
            name, remark = split_remark(channel.name)
            if folded(channel.name[:length]) != folded(column):
                continue
            if len(name) == length and remark and not remark.isdigit() and (not channel.unit or ":" in remark):
                found.append((channel, channel.unit or f"({remark})"))
            elif not channel.unit and (unit := _unit_at(channel.name, length, meter.unit.text)):
                found.append((channel, unit))
                self.notes.append(f"The column '{channel.name}' is read as {meter.name} in {unit}.")
        return found

    def _unit(self, channel: Channel, meter: "Input | Sensor") -> str:
        """Where the model names a whole header, its unit shows which part of the header is one."""
        unit, header, wanted = channel.unit, channel.header, meter.unit.text
        if not wanted or unit == OPEN or folded(meter.column) != folded(header) or (unit and channel.name == header):
            return unit
        if unit and (unit_change(unit, wanted) or ambiguity(unit, wanted)):
            return unit
        for gap in re.finditer(r"[\s_/,]", header[:300]):
            if (end := _unit_at(header, gap.start(), wanted)) and (gap[0] in "/," or not re.fullmatch(".|in", end)):
                self.notes += [f"The column '{header}' is read in {end}."] * (unit_change(end, wanted) != Unit(wanted))
                return end
        if unit and is_unit(unit) and (f"[{unit}]" in header or not _LABEL.fullmatch(unit)):
            return unit
        if re.search(r"(?:[\[(,]|\s/)\s*[^\s\d\])]", header):
            self.notes.append(f"No unit is understood in '{header}': the model's {wanted} is assumed.")
        return ""

    def _in_si(self, channel: Channel, unit: str, meter: "Input | Sensor") -> Floats:
        if unit == OPEN:
            if meter.open is None:
                self._refuse(
                    f"the column '{channel.name}' says OPEN or CLOSED. An open valve passes flow, and an open breaker "
                    f"none: give {meter.name} `open: 1` or `open: 0` in the model, for the number that OPEN stands for."
                )
            return channel.values if meter.open else 1 - channel.values
        scale, offset, wanted = meter.unit.scale, meter.unit.offset, meter.unit.text
        if doubt := _other_zero(channel.name, unit or wanted, meter.unit):
            self._refuse(f"the column '{channel.header}' is named as {doubt} If it is not, rename the column.")
        if unit and unit != wanted and (change := self._change(channel, unit, meter)):
            shift = change.offset
            if is_per_second(unit) and parse(wanted).has_angle:
                change = Unit(wanted)  # the model says whether it counts turns or radians
                self.notes.append(f"The {unit} of '{channel.header}' is read as {wanted}.")
            elif shift and not offset:
                shift *= not _is_difference(channel, meter)
                kind, other = ("a temperature", "delta_degC") if shift else ("a difference", "degC")
                self.notes.append(f"'{channel.header}' is read as {kind}. If it is none, write `unit: {other}`.")
            scale, offset = scale * change.scale, scale * shift + offset
        return channel.values * scale + offset

    def _change(self, channel: Channel, unit: str, meter: "Input | Sensor") -> Unit | None:
        """Headers that were put in one letter case have lost the difference between milli and mega."""
        wanted, headers = meter.unit.text, "".join(other.header for other in self.log.channels)
        shouted = (headers.isupper() and channel.name != meter.column) or bool(re.match(r"M[mlL]\b(?!/d)", unit))
        change = unit_change(unit, wanted)
        if unit.replace(" ", "").casefold() == wanted.replace(" ", "").casefold() and (shouted or not change):
            return None
        milli = unit_change(f"m{unit[1:]}", wanted) if shouted and unit[0] == "M" else None
        if change and milli and change != milli:
            self._refuse(f"the M of '{channel.header}' could be milli or mega. Write the header in its true case.")
        change = next(filter(None, (unit_change(spelling, wanted) for spelling in spellings(unit))), None)
        doubts = (ambiguity(spelling, wanted, gauge=meter.unit.gauge) for spelling in spellings(unit))
        if doubt := next(filter(None, doubts), ""):
            self._refuse(f"the column '{channel.name}' is in {unit}, and the model's {meter.name} in {wanted}: {doubt}")
        elif unit[0] == "(" and channel.name.endswith(unit):
            remedy = f"If it is part of the name, write `column: {channel.header}` in the model."
            self._refuse(f"the {unit} of '{channel.header}' is not a known unit. {remedy}")
        elif change is None:
            why = "" if unit_name(unit) else ", which is not a known unit"
            self._refuse(
                f"the column '{channel.name}' is in {unit}{why}, but the model's {meter.name} is "
                f"{f'in {wanted}' if wanted else 'a plain number'}. Correct the unit in the log or in the model."
            )
        return change

    def _refuse(self, message: str) -> None:
        self.mistakes.append(Mistake(message, self.log.source))
