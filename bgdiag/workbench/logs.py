"""A log's channels, and which of them is each meter of the model."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from difflib import SequenceMatcher
from typing import Any

import bgdiag
from bgdiag.common.errors import BgdiagError
from bgdiag.io.logs import Channel, Log
from bgdiag.io.matching import match_columns
from bgdiag.io.model.columns import with_columns
from bgdiag.io.netlist import is_netlist
from bgdiag.network.continuous import Input, Network, Sensor
from bgdiag.units import unit_change
from bgdiag.workbench.opening import open_log, open_rig
from bgdiag.workbench.plots import Trace, axis_of, traces_of
from bgdiag.workbench.processes import Task

_MOST_PAIRS = 200_000  # of a meter and a column, beyond which none is suggested
_SUITED, _LEAST_SCORE = 0.6, 0.55  # what a unit of the right kind is worth, beside a likeness of names from 0 to 1


def read(
    task: Task, log: str, reading: Mapping[str, Any], model: str | None = None, text: str | None = None
) -> tuple[dict[str, Any], list[Trace]]:
    """What `bgdiag log` says, with the meters of the model's text if that can be read; and the channels whole."""
    opened, found = open_log(task.folder, log, reading), dict[str, Any]()
    try:
        rig = open_rig(task.folder, model, text) if model and not is_netlist(model) else None
    except BgdiagError as error:
        rig, found["model_mistakes"] = None, [asdict(mistake) for mistake in error.mistakes]
    if rig:
        opened = with_time_of(rig, opened)
        try:
            found["meters"] = _meters(opened, rig.network)
        except BgdiagError as error:
            found["model_mistakes"] = [asdict(mistake) for mistake in error.mistakes]
    traces = traces_of(opened)
    headers = [channel.header for channel in opened.channels]
    return opened.to_dict() | found | {"axis": axis_of(opened), "headers": headers}, traces


def match(task: Task, model: str, text: str, columns: Mapping[str, str]) -> dict[str, str]:
    """The model's text with these columns for its meters."""
    open_rig(task.folder, model, text)
    return {"text": with_columns(text, model, columns)}


def with_time_of(rig: "bgdiag.Rig", log: Log) -> Log:
    return log.with_time(rig.graph.time_column, rig.graph.time_unit.text if rig.graph.time_unit else None)


def _meters(log: Log, network: Network) -> list[dict[str, Any]]:
    """Each meter with the column that a diagnosis would read for it, or else with the likeliest that is free.

    A probe is seldom logged, so none is suggested for it.
    """
    meters: list[Input | Sensor] = [*network.inputs.values(), *network.sensors.values()]
    log.time  # noqa: B018  (without one, nothing can be matched, and this says why)
    rows = {meter.name: _row(log, network, meter, {other.column for other in meters}) for meter in meters}
    taken = {row["column"] for row in rows.values()}
    free = [channel for channel in log.channels if channel.header not in taken]
    wanting = [meter for meter in meters if not rows[meter.name]["column"] and rows[meter.name]["role"] != "probe"]
    for name, header in _suggested(wanting, free).items():
        rows[name]["suggested"] = header
    return list(rows.values())


def _row(log: Log, network: Network, meter: Input | Sensor, claimed: set[str]) -> dict[str, Any]:
    role = "input" if isinstance(meter, Input) else "probe" if meter.probe else "sensor"
    row = {"name": meter.name, "role": role, "unit": meter.unit.text, "column": None, "problem": ""}
    if isinstance(meter, Input):
        alone = replace(network, inputs={meter.name: meter}, sensors={})
    else:
        alone = replace(network, inputs={}, sensors={meter.name: meter})
    try:
        record = match_columns(log, alone, needs_sensor=False)
    except BgdiagError as error:
        return row | {"problem": " ".join(mistake.message for mistake in error.mistakes)}
    others, unused = claimed - {meter.column}, set(record.unused)
    read = [c.header for c in log.channels if c.name not in unused and others.isdisjoint((c.name, c.header))]
    return row | {"column": read[0]} if read and (record.inputs or record.readings) else row


def _suggested(meters: Sequence[Input | Sensor], channels: Sequence[Channel]) -> dict[str, str]:
    """The best pairs first, so that each column goes to one meter. A unit of another kind rules a pair out."""
    if len(meters) * len(channels) > _MOST_PAIRS:
        return {}
    units = {(channel.unit, meter.unit.text) for channel in channels for meter in meters}
    suits = {pair for pair in units if pair[0] and unit_change(*pair)}
    scores = [
        (_likeness(meter.name, channel.name) + _SUITED * ((channel.unit, meter.unit.text) in suits), meter, channel)
        for meter in meters
        for channel in channels
        if not channel.unit or (channel.unit, meter.unit.text) in suits
    ]
    chosen: dict[str, str] = {}
    for score, meter, channel in sorted(scores, key=lambda entry: -entry[0]):
        if score >= _LEAST_SCORE and meter.name not in chosen and channel.header not in chosen.values():
            chosen[meter.name] = channel.header
    return chosen


def _likeness(one: str, other: str) -> float:
    """Like gauges differ mostly by a number, so that counts more than any letter. `q2` may be `FT-102`."""
    mine, theirs = (["", *re.findall(r"\d+", name)][-1].lstrip("0") for name in (one, other))
    same_number = bool(mine) and theirs.endswith(mine) and (1 if mine == theirs else 0.5)
    return SequenceMatcher(None, one.casefold(), other.casefold()).ratio() + 0.3 * same_number
