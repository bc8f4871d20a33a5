"""The sections that describe a log: `time`, `inputs`, `sensors` and `probes`."""

from dataclasses import dataclass

import sympy

from bgdiag.bondgraph.graph import Source
from bgdiag.errors import BgdiagError
from bgdiag.formula.syntax import Term
from bgdiag.io.model.draft import named
from bgdiag.io.model.mistakes import Mistakes, is_empty
from bgdiag.io.model.scope import Scope, Value
from bgdiag.io.model.tree import Fields, Node, Text
from bgdiag.measure import Unit
from bgdiag.network.continuous import DEFAULT_PRIOR, Accuracy, Input, Sensor
from bgdiag.units import to_si
from bgdiag.units.dimension import SECOND
from bgdiag.units.parsing import Amount, Parsed, cycle_factor, parse

_METER = ("unit", "column", "noise", "accuracy")
_SENSOR = ("measures", *_METER, "range")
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
            inputs[name] = Input(name, *_meter(mistakes, name, fields, unit), linear)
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
    column, in_unit, noise, accuracy = _meter(mistakes, name, fields, unit)
    suspect = not probe and mistakes.flag(entries.get("suspect"), f"{name}.suspect", True)
    prior = mistakes.positive(entries.get("prior"), f"{name}.prior", DEFAULT_PRIOR, below=1)
    cost = mistakes.positive(entries.get("cost"), f"{name}.cost", 1.0)
    limits = _range(mistakes, entries["range"], f"{name}.range", in_unit) if "range" in entries else None
    if "measures" not in entries:
        mistakes.add(source, f"{name} does not say what it measures. Add a formula, as in `measures: tank.e`.")
    if text := mistakes.text(entries.get("measures"), f"{name}.measures"):
        with mistakes.at(text.source, f"{name}.measures"):
            term = scope.read(text)
            sensor = Sensor(name, column, sympy.S.Zero, in_unit, noise, accuracy, suspect, prior, probe, cost, limits)
            return Reading(sensor, term, unit, text.source) if unit else None
    return None


def _range(mistakes: Mistakes, node: Node, label: str, unit: Unit) -> tuple[float, float] | None:
    with mistakes.at(node.source, label):
        ends = [float(to_si(text.text, unit, "an end")) for text in mistakes.texts(node, label)]
        if len(ends) != 2 or not ends[0] < ends[1]:
            raise BgdiagError("it takes the lowest and the highest reading. Write them as in [0 bar, 10 bar].")
        return ends[0], ends[1]
    return None


def _meter(
    mistakes: Mistakes, name: str, fields: Fields, unit: Parsed | None
) -> tuple[str, Unit, float, Accuracy | None]:
    """The column, unit, noise and accuracy."""
    column = mistakes.text(fields.values.get("column"), f"{name}.column")
    noise = _spread(mistakes, fields.values.get("noise"), f"{name}.noise", unit, relative=False)
    bound = _spread(mistakes, fields.values.get("accuracy"), f"{name}.accuracy", unit, relative=True)
    unit = unit or parse("")
    accuracy = Accuracy(_size(bound, unit), bound.written.unit.text == "%") if bound else None
    return column.text if column else name, unit.unit, _size(noise, unit) if noise else 0.0, accuracy


def _size(spread: Amount, unit: Parsed) -> float:
    return spread.difference * cycle_factor(spread.written, unit)


def _spread(mistakes: Mistakes, node: Node | None, label: str, unit: Parsed | None, relative: bool) -> Amount | None:
    if isinstance(node, Text):
        node = Text(node.text.removeprefix("±").removeprefix("+-").removeprefix("+/-"), node.source)
    amount = mistakes.amount(node, label)
    if node is None or amount is None or unit is None or amount.number == 0:
        return None
    fits = amount.written.dimension.matches(unit.dimension) and (amount.written.factors or not unit.factors)
    if amount.number < 0 or amount.tolerance:
        mistakes.add(node.source, f"{label} is a size. Give it without a sign or a tolerance.")
    elif fits or (relative and amount.written.unit.text == "%"):
        return amount
    elif unit.factors:
        remedy = f"Give it with a unit of that kind{', or in %' * relative}."
        mistakes.add(node.source, f"{label} does not fit the unit {unit.unit.text}. {remedy}")
    else:
        mistakes.add(
            node.source, f"{label} has a unit, but the meter has none. Add `unit: {amount.written.unit.text}`."
        )
    return None
