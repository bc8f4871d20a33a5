"""The sections that describe a log: `time`, `inputs`, `sensors` and `probes`."""

from dataclasses import dataclass
from typing import Any, get_args

import sympy

from bgdiag.bondgraph.graph import Source
from bgdiag.errors import BgdiagError
from bgdiag.formula.syntax import Term
from bgdiag.io.model.draft import named
from bgdiag.io.model.mistakes import Mistakes, is_empty
from bgdiag.io.model.scope import Scope, Value
from bgdiag.io.model.spreads import read_spread
from bgdiag.io.model.tree import Fields, Node, Text
from bgdiag.measure import Unit
from bgdiag.network.continuous import DEFAULT_PRIOR, Accuracy, Input, Parameter, Sampling, Sensor
from bgdiag.units import to_si
from bgdiag.units.dimension import PLAIN, SECOND
from bgdiag.units.parsing import Parsed, is_amount, parse

_METER = ("unit", "column", "noise", "accuracy", "delay", "lag")
_SENSOR = ("measures", *_METER, "range", "sampling")
_KEYS = {"sensors": (*_SENSOR, "suspect", "prior"), "probes": (*_SENSOR, "cost")}


@dataclass(frozen=True)
class Reading:
    """A sensor whose formula is not yet a SymPy tree."""

    sensor: Sensor
    measures: Term
    unit: Parsed
    source: Source


def read_time(mistakes: Mistakes, node: Node | None) -> tuple[str | None, Unit | None]:
    if isinstance(node, Text) and not is_empty(node):
        return node.text, None
    fields = mistakes.fields(node, "time", ("column", "unit")).values
    column = mistakes.text(fields.get("column"), "time.column")
    unit = mistakes.unit(fields["unit"], "time.unit") if "unit" in fields else None
    if unit and unit.dimension != SECOND:
        mistakes.add(fields["unit"].source, "time.unit is not a unit of time. Write s, ms, min or h.")
    return column.text if column else None, unit.unit if unit else None


def read_inputs(scope: Scope, node: Node | None) -> dict[str, Input]:
    mistakes, inputs = scope.draft.mistakes, {}
    for name, entry, source in mistakes.named(node, "inputs"):
        fields = mistakes.fields(entry, f"the input {name}", (*_METER, "between"))
        unit = mistakes.unit(fields.values.get("unit"), f"{name}.unit")
        scope.define(name, Value(name, None, scope, term=named(name)), source)
        linear = mistakes.choice(fields.values.get("between"), f"{name}.between", ("hold", "linear")) == "linear"
        if unit and (isinstance(entry, Fields) or is_empty(entry)):
            scope.draft.declare(name, unit)
            inputs[name] = Input(name, **_meter(scope, name, fields, unit), linear=linear)
    return inputs


def read_sensors(scope: Scope, model: Fields, inputs: dict[str, Input]) -> list[Reading]:
    mistakes, readings, names = scope.draft.mistakes, [], set()
    for section, keys in _KEYS.items():
        for name, entry, source in mistakes.named(model.values.get(section), section):
            fields = mistakes.fields(entry, f"the {section[:-1]} {name}", keys)
            reading = _reading(scope, name, fields, source, probe=section == "probes")
            if name in names or name in scope.members:
                other = "a sensor" if name in names else "an element"
                remedy = f"Rename one; `column: {name}` keeps the log's column."
                mistakes.add(source, f"'{name}' already names {other}, and results must tell them apart. {remedy}")
            elif reading and name in inputs and reading.sensor.column == inputs[name].column:
                mistakes.add(source, f"'{name}' is an input too, with the same column. Rename one.")
            elif reading:
                readings.append(reading)
            names.add(name)
    return readings


def _reading(scope: Scope, name: str, fields: Fields, source: Source, probe: bool) -> Reading | None:
    mistakes, entries = scope.draft.mistakes, fields.values
    unit = mistakes.unit(entries.get("unit"), f"{name}.unit")
    meter = _meter(scope, name, fields, unit)
    meter["sampling"] = mistakes.choice(entries.get("sampling"), f"{name}.sampling", get_args(Sampling)) or "instant"
    suspect = not probe and mistakes.flag(entries.get("suspect"), f"{name}.suspect", True)
    prior = mistakes.positive(entries.get("prior"), f"{name}.prior", DEFAULT_PRIOR, below=1)
    cost = mistakes.positive(entries.get("cost"), f"{name}.cost", 1.0)
    limits = _range(mistakes, entries["range"], f"{name}.range", meter["unit"]) if "range" in entries else None
    if "measures" not in entries:
        mistakes.add(source, f"{name} does not say what it measures. Add a formula, as in `measures: tank.e`.")
    if text := mistakes.text(entries.get("measures"), f"{name}.measures"):
        with mistakes.at(text.source, f"{name}.measures"):
            term = scope.read(text)
            sensor = Sensor(
                name,
                measures=sympy.S.Zero,
                suspect=suspect,
                prior=prior,
                probe=probe,
                cost=cost,
                limits=limits,
                **meter,
            )
            return Reading(sensor, term, unit, text.source) if unit else None
    return None


def _range(mistakes: Mistakes, node: Node, label: str, unit: Unit) -> tuple[float, float] | None:
    with mistakes.at(node.source, label):
        ends = [float(to_si(text.text, unit, "an end")) for text in mistakes.texts(node, label)]
        if len(ends) != 2 or not ends[0] < ends[1]:
            raise BgdiagError("it takes the lowest and the highest reading. Write them as in [0 bar, 10 bar].")
        return ends[0], ends[1]
    return None


def _meter(scope: Scope, name: str, fields: Fields, unit: Parsed | None) -> dict[str, Any]:
    """The fields that inputs and sensors share."""
    mistakes, entries = scope.draft.mistakes, fields.values
    column = mistakes.text(entries.get("column"), f"{name}.column")
    # A lone noise in % of a meter that reads a plain number, such as a valve's opening, is in the meter's own scale.
    plain = unit is not None and unit.dimension.matches(PLAIN)
    noise_share, noise = read_spread(mistakes, entries.get("noise"), f"{name}.noise", unit, lone_share=not plain)
    bounds = read_spread(mistakes, entries.get("accuracy"), f"{name}.accuracy", unit, lone_share=True)
    return {
        "column": column.text if column else name,
        "unit": (unit or parse("")).unit,
        "noise": noise,
        "noise_share": noise_share,
        "accuracy": Accuracy(*bounds) if any(bounds) else None,
        "delay": _time(scope, entries.get("delay"), f"{name}.delay", signed=True),
        "lag": _time(scope, entries.get("lag"), f"{name}.lag", signed=False),
    }


def _time(scope: Scope, node: Node | None, name: str, signed: bool) -> Parameter | None:
    """It is among the model's parameters too, so that it is drawn, fitted and written back as they are."""
    draft = scope.draft
    if not (text := draft.mistakes.text(node, name)):
        return None
    with draft.mistakes.at(text.source, name):
        if not is_amount(text.text):
            raise BgdiagError("it takes a time. Write it as in `40 ms ± 10 ms`.")
        if any(value.name == name for value in draft.values):
            raise BgdiagError("a meter or an element of the same name has one too. Rename one of them.")
        draft.values.append(value := Value(name, text, scope, unit=parse("s")))
        value.resolve()
        draft.used.add(name)
        parameter = draft.parameters[name]
        if parameter.value < 0 and not signed:
            raise BgdiagError("a time constant cannot be negative. For a meter that is early, give a `delay` below 0.")
        return parameter if parameter.value or parameter.tolerance else None
    return None
