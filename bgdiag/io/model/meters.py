"""The sections that describe a log: `time`, `inputs`, `sensors` and `probes`."""

from dataclasses import dataclass, replace
from typing import Any, get_args

import sympy

from bgdiag.bondgraph.graph import Source
from bgdiag.common.errors import BgdiagError
from bgdiag.common.measure import Unit
from bgdiag.formula.syntax import Term
from bgdiag.io.model.draft import Scope, Value, named
from bgdiag.io.model.mistakes import Mistakes, is_empty
from bgdiag.io.model.spreads import read_spread
from bgdiag.io.model.tree import Fields, Node, Text, mistake_at
from bgdiag.network.continuous import DEFAULT_PRIOR, Accuracy, Input, Parameter, Sampling, Sensor
from bgdiag.network.meters import CONTACT_NOISE
from bgdiag.units import to_si
from bgdiag.units.dimension import PLAIN, SECOND
from bgdiag.units.parsing import Parsed, is_amount, parse

_METER = ("unit", "column", "noise", "accuracy", "delay", "lag", "resolution", "wraps", "open")
_SENSOR = ("measures", *_METER, "range", "sampling", "contact", "above", "below", "repeatability")
_KEYS = {"sensors": (*_SENSOR, "suspect", "prior"), "probes": (*_SENSOR, "cost")}
_REPEATABILITY = 0.01  # of a contact's threshold, unless it is stated


@dataclass(frozen=True)
class Reading:
    """A sensor whose formula is not yet a SymPy tree."""

    sensor: Sensor
    measures: Term
    unit: Parsed
    source: Source
    scope: Scope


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
        fields = mistakes.fields(entry, f"the input {name}", (*_METER, "between", "suspect", "prior"))
        unit = mistakes.unit(fields.values.get("unit"), f"{name}.unit")
        scope.define(name, Value(name, None, scope, term=named(name)), source)
        linear = mistakes.choice(fields.values.get("between"), f"{name}.between", ("hold", "linear")) == "linear"
        suspect = mistakes.flag(fields.values.get("suspect"), f"{name}.suspect", False)
        prior = mistakes.positive(fields.values.get("prior"), f"{name}.prior", DEFAULT_PRIOR, below=1)
        if unit and (isinstance(entry, Fields) or is_empty(entry)):
            scope.draft.declare(name, unit)
            inputs[name] = Input(name, **_meter(scope, name, fields, unit), linear=linear, suspect=suspect, prior=prior)
    return inputs


def measured_texts(model: Fields) -> dict[str, str]:
    """Each sensor's `measures`, for the errors of formulas that are read before the sensors are."""
    sections = (section for key in _KEYS if isinstance(section := model.values.get(key), Fields))
    entries = {name: entry for section in sections for name, entry in section.values.items()}
    texts = {name: entry.values.get("measures") for name, entry in entries.items() if isinstance(entry, Fields)}
    return {name: text.text if isinstance(text, Text) else "" for name, text in texts.items()}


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
    for name, _, source in mistakes.named(model.values.get("inputs"), "inputs"):
        if name in inputs and inputs[name].suspect and (name in names or name in scope.members):
            remedy = f"Rename one; `column: {name}` keeps the log's column."
            mistakes.add(source, f"'{name}' names a suspect meter and another part. {remedy}")
    return readings


def _reading(scope: Scope, name: str, fields: Fields, source: Source, probe: bool) -> Reading | None:
    mistakes, entries = scope.draft.mistakes, fields.values
    unit = mistakes.unit(entries.get("unit"), f"{name}.unit")
    meter = _meter(scope, name, fields, unit)
    meter["sampling"] = mistakes.choice(entries.get("sampling"), f"{name}.sampling", get_args(Sampling)) or "instant"
    suspect = not probe and mistakes.flag(entries.get("suspect"), f"{name}.suspect", True)
    prior = mistakes.positive(entries.get("prior"), f"{name}.prior", DEFAULT_PRIOR, below=1)
    cost = mistakes.positive(entries.get("cost"), f"{name}.cost", 1.0)
    meter["limits"] = _range(mistakes, entries["range"], f"{name}.range", meter["unit"]) if "range" in entries else None
    if "measures" not in entries:
        mistakes.add(source, f"{name} does not say what it measures. Add a formula, as in `measures: tank.e`.")
    if text := mistakes.text(entries.get("measures"), f"{name}.measures"):
        with mistakes.at(text.source, f"{name}.measures"):
            term = scope.read(text)
            if mistakes.flag(entries.get("contact"), f"{name}.contact", "above" in entries or "below" in entries):
                term = _contact(scope, name, entries, term)
                meter |= {"contact": True, "limits": (0.0, 1.0), "noise": max(meter["noise"], CONTACT_NOISE)}
            elif extra := [key for key in ("above", "below", "repeatability") if key in entries]:
                mistakes.add(source, f"{name} is no contact, so it takes no `{extra[0]}`. Remove it.")
            sensor = Sensor(
                name,
                measures=sympy.S.Zero,
                suspect=suspect,
                prior=prior,
                probe=probe,
                cost=cost,
                **meter,
            )
            return Reading(sensor, term, unit, text.source, scope) if unit else None
    return None


def _contact(scope: Scope, name: str, entries: dict[str, Node], measures: Term) -> Term:
    """One that switches at a threshold is a steep gauge, which reads no less than 0 and no more than 1."""
    draft, sides = scope.draft, [key for key in ("above", "below") if key in entries]
    if clash := [key for key in ("unit", "accuracy", "range", "resolution", "wraps") if key in entries] + sides[1:]:
        raise BgdiagError(mistake_at(entries[clash[0]].source, f"the contact {name} takes no `{clash[0]}`. Remove it."))
    if not sides or not (text := draft.mistakes.text(entries[sides[0]], f"{name}.{sides[0]}")):
        return measures
    threshold = _parameter(scope, text, f"{name}.{sides[0]}", None, "a quantity, such as `80 cm ± 1 cm`")
    unit, band = parse(threshold.unit.text), f"{name}.repeatability"
    share, width = read_spread(draft.mistakes, entries.get("repeatability"), band, unit, lone_share=True)
    width += (share if share or width else _REPEATABILITY) * abs(threshold.value - threshold.unit.offset)
    if not width:
        raise BgdiagError("a contact that switches at zero needs a `repeatability`. Give one, such as `0.1 mm`.")
    draft.parameters[band] = Parameter(band, width, unit=replace(threshold.unit, offset=0.0))
    draft.sources[band] = text.source
    draft.used.add(band)
    draft.declare(band, unit)
    slope = Term("number", value=CONTACT_NOISE if sides[0] == "above" else -CONTACT_NOISE)
    beyond = Term("+", (measures, Term("neg", (named(threshold.name),))))
    return Term("+", (Term("number", value=0.5), Term("*", (slope, beyond, Term("inv", (named(band),))))))


def _range(mistakes: Mistakes, node: Node, label: str, unit: Unit) -> tuple[float, float] | None:
    with mistakes.at(node.source, label):
        ends = [float(to_si(text.text, unit, "an end")) for text in mistakes.texts(node, label)]
        ends = [unit.offset, *ends] if len(ends) == 1 and label.endswith(".wraps") else ends
        if len(ends) != 2 or not ends[0] < ends[1]:
            raise BgdiagError("it takes the lowest and the highest reading. Write them as in [0 bar, 10 bar].")
        return ends[0], ends[1]
    return None


def _meter(scope: Scope, name: str, fields: Fields, unit: Parsed | None) -> dict[str, Any]:
    """The fields that inputs and sensors share."""
    mistakes, entries = scope.draft.mistakes, fields.values
    column = mistakes.text(entries.get("column"), f"{name}.column")
    # A lone noise in % of a meter that reads a plain number, such as a valve's opening, is in the meter's own scale.
    plain = unit is not None and unit.dimension.matches(PLAIN) and not unit.has_angle
    noise_share, noise = read_spread(mistakes, entries.get("noise"), f"{name}.noise", unit, lone_share=not plain)
    bounds = read_spread(mistakes, entries.get("accuracy"), f"{name}.accuracy", unit, lone_share=True)
    share, step = read_spread(mistakes, entries.get("resolution"), f"{name}.resolution", unit, lone_share=not plain)
    if share:
        mistakes.add(
            entries["resolution"].source, f"{name}.resolution is one step of the reading. Give it in its unit."
        )
    if (opened := mistakes.choice(entries.get("open"), f"{name}.open", ("0", "1"))) and unit and not plain:
        mistakes.add(entries["open"].source, f"{name} has a unit, so it does not read OPEN or CLOSED. Remove `open`.")
    in_unit = (unit or parse("")).unit
    return {
        "column": column.text if column else name,
        "unit": in_unit,
        "resolution": step,
        "open": int(opened) if opened else None,
        "wraps": _range(mistakes, entries["wraps"], f"{name}.wraps", in_unit) if "wraps" in entries else None,
        "noise": noise,
        "noise_share": noise_share,
        "accuracy": Accuracy(*bounds) if any(bounds) else None,
        "delay": _time(scope, entries.get("delay"), f"{name}.delay", signed=True),
        "lag": _time(scope, entries.get("lag"), f"{name}.lag", signed=False),
    }


def _time(scope: Scope, node: Node | None, name: str, signed: bool) -> Parameter | None:
    if text := scope.draft.mistakes.text(node, name):
        with scope.draft.mistakes.at(text.source, name):
            parameter = _parameter(scope, text, name, parse("s"), "a time, such as `40 ms ± 10 ms`")
            if parameter.value < 0 and not signed:
                raise BgdiagError("a time constant cannot be negative. For an early meter, give a `delay` below 0.")
            return parameter if parameter.value or parameter.tolerance else None
    return None


def _parameter(scope: Scope, text: Text, name: str, unit: Parsed | None, what: str) -> Parameter:
    """It is among the model's parameters too, so that it is drawn, fitted and written back as they are."""
    draft = scope.draft
    if not is_amount(text.text):
        raise BgdiagError(mistake_at(text.source, f"{name} takes {what}."))
    if any(value.name == name for value in draft.values):
        raise BgdiagError("a meter or an element of the same name has one too. Rename one of them.")
    draft.values.append(value := Value(name, text, scope, unit=unit))
    value.resolve()
    draft.used.add(name)
    return draft.parameters[name]
