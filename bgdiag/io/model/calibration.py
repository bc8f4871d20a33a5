"""The section `calibration`: what a model lacks, how far a healthy rig still strays from it, and further values."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import Any, Literal

from bgdiag.bondgraph.graph import BondGraph, Source
from bgdiag.common.errors import BgdiagError
from bgdiag.common.measure import Unit
from bgdiag.common.wording import listing, quoted
from bgdiag.formula.functions import TIME
from bgdiag.io.model.mistakes import Mistakes, offer
from bgdiag.io.model.tables import point, table_grid
from bgdiag.io.model.tree import Fields, Node, Text
from bgdiag.network.continuous import STEP, Curve, Disturbance, Input, NoiseModel, Parameter, Sensor
from bgdiag.units import conversion, to_si
from bgdiag.units.dimension import SECOND
from bgdiag.units.parsing import parse_amount

SECTION = "calibration"
MOST_OUTLIERS = 0.1
_KEYS = (
    *("delay", "lag", "gains", "offsets", "values"),
    *("process_noise", "gauss_markov", "timing", "unlogged", "noise_profiles", "outliers"),
    *("range", "jumps", "start", "thresholds", "scatter", "length", "margin", "status"),
    *("overdispersion", "unchecked", "solver_tolerance"),
    *("wander", "slow_noise"),  # the first release's names for `process_noise` and `gauss_markov`
)
_STATUSES = ("converged", "stopped", "poor")
_STATE_SUFFIX = {"C": ".q", "I": ".p", "integrator": ""}
_SECONDS = Unit("s")


def read_values(mistakes: Mistakes, node: Node | None) -> dict[str, Text]:
    """The quantities that stand in for those of parameters, by full name."""
    entries = mistakes.fields(mistakes.fields(node, SECTION, _KEYS).values.get("values"), f"{SECTION}.values").values
    texts = {name: mistakes.text(entry, name) for name, entry in entries.items()}
    return {name: text for name, text in texts.items() if text and mistakes.amount(text, name)}


def with_calibration(mistakes: Mistakes, node: Node | None, graph: BondGraph, values: Mapping[str, Text]) -> BondGraph:
    if not isinstance(node, Fields):
        return graph
    reader = _Reader(mistakes, node)
    meters: dict[str, Input | Sensor] = {**graph.sensors, **graph.inputs}
    units = {**graph.units, TIME.name: _SECONDS, STEP: _SECONDS, **{name: meter.unit for name, meter in meters.items()}}
    margin = mistakes.positive(node.values.get("margin"), f"{SECTION}.margin", 1.0, below=1_000_000)
    if isinstance(share := node.values.get("outliers"), Fields):
        outliers = {name: reader.size(entry, name, Unit()) for name, entry in reader.entries("outliers", graph.sensors)}
    else:
        outliers = dict.fromkeys(graph.sensors if share else (), reader.size(share, "outliers", Unit()))
    if max(outliers.values(), default=0) > MOST_OUTLIERS:
        mistakes.add(node.keys["outliers"], f"so many readings are no outliers. Give at most {MOST_OUTLIERS:.0%}.")
    sensors, noises = dict(graph.sensors), {f"{name}.noise": name for name in graph.sensors}
    for name, text in values.items():
        if sensor := sensors.get(noises.get(name, "")):
            sensors[sensor.name] = replace(sensor, noise=reader.size(text, name, sensor.unit))
        elif name not in graph.parameters:
            reader.unknown(text.source, "values", name, [*graph.parameters, *noises])
    inputs = dict(graph.inputs)
    for key in ("delay", "lag"):
        for name, entry in reader.entries(key, meters):
            group: dict[str, Any] = inputs if name in inputs else sensors
            meters[name] = group[name] = replace(group[name], **{key: reader.time(entry, f"{name}.{key}")})
    ranges = {}
    for name, entry in reader.entries("range", [*meters, "step"]):
        ranges[name if name in meters else STEP] = reader.range(entry, name, units[name if name in meters else STEP])
    amounts = {name: mistakes.amount(entry, name) for name, entry in reader.entries("start")}
    if (status := mistakes.text(node.values.get("status"), f"{SECTION}.status")) and status.text not in _STATUSES:
        mistakes.add(status.source, f"{SECTION}.status is {listing(_STATUSES, 'or')}.{offer(status.text, _STATUSES)}")
    unchecked = mistakes.texts(node.values.get("unchecked"), f"{SECTION}.unchecked")
    for text in (text for text in unchecked if text.text not in sensors):
        reader.unknown(text.source, "unchecked", text.text, sensors)
    noise_model = NoiseModel(
        tuple(_disturbances(reader, graph)),
        outliers,
        margin,
        tuple(reader.curves("noise", "noise_profiles", sensors, units)),
        ranges,
        {name: amount.si for name, amount in amounts.items() if amount},
        {name: reader.factors(entry, name) for name, entry in reader.entries("thresholds")},
        {name: mistakes.positive(entry, name, 1.0) for name, entry in reader.entries("scatter", sensors)},
        reader.size(node.values.get("length"), "length", _SECONDS),
        {name: reader.size(entry, name, inputs[name].unit) for name, entry in reader.entries("jumps", inputs)},
        poor=bool(status and status.text == "poor"),
        overdispersion=mistakes.positive(node.values.get("overdispersion"), "overdispersion", 1.0, below=1e100),
        unchecked=tuple(text.text for text in unchecked),
        solver_tolerance=mistakes.positive(node.values.get("solver_tolerance"), "solver_tolerance", 0.0, below=1),
    )
    curves = (*reader.curves("gain", "gains", graph.units, units), *reader.curves("offset", "offsets", None, units))
    mistakes.raise_any()
    parameters = {
        **graph.parameters,
        **{m.delay.name: m.delay for m in meters.values() if m.delay},
    }
    return replace(
        graph,
        inputs=inputs,
        sensors=sensors,
        parameters=parameters,
        noise_model=noise_model,
        corrections=curves,
        calibrated=True,
    )


def _disturbances(reader: "_Reader", graph: BondGraph) -> Iterator[Disturbance]:
    stores = state_units(graph)
    for name, entry in [*reader.entries("process_noise", stores), *reader.entries("wander", stores)]:
        yield Disturbance("process", name, reader.size(entry, name, stores[name]))
    for name, entry in reader.entries("timing", [*graph.inputs, *graph.sensors]):
        yield Disturbance("timing", name, reader.size(entry, name, _SECONDS))
    known = [*graph.sensors, *graph.units]
    for name, entry in [*reader.entries("gauss_markov", known), *reader.entries("slow_noise", graph.sensors)]:
        sensor = graph.sensors.get(name)
        yield reader.gauss_markov("sensor" if sensor else "gain", entry, name, sensor.unit if sensor else Unit())
    for name, entry in reader.entries("unlogged", graph.inputs):
        yield reader.gauss_markov("input", entry, name, graph.inputs[name].unit)


def state_units(graph: BondGraph) -> dict[str, Unit]:
    """By store or integrator, the SI unit of what it holds."""
    stores = ((name, _STATE_SUFFIX[e.kind]) for name, e in graph.elements.items() if e.kind in _STATE_SUFFIX)
    return {name: graph.units.get(name + suffix, Unit()) for name, suffix in stores}


class _Reader:
    def __init__(self, mistakes: Mistakes, section: Fields) -> None:
        self._mistakes, self._section = mistakes, section

    def entries(self, key: str, known: Collection[str] | None = None) -> list[tuple[str, Node]]:
        fields = self._mistakes.fields(self._section.values.get(key), f"{SECTION}.{key}")
        known = fields.values if known is None else known
        for name in (name for name in fields.values if name not in known):
            self.unknown(fields.keys[name], key, name, known)
        return [(name, entry) for name, entry in fields.values.items() if name in known]

    def unknown(self, source: Source, key: str, name: str, known: Collection[str]) -> None:
        problem = f"{SECTION}.{key} cannot name {quoted(name)}.{offer(name, known)}"
        self._mistakes.add(source, f"{problem} If the model has changed, delete `{SECTION}` and calibrate again.")

    def size(self, node: Node | None, label: str, unit: Unit) -> float:
        """A difference in SI; 0 where there is none, or a mistake."""
        amount = self._mistakes.amount(node, label)
        if amount is None or amount.is_bare_zero or not isinstance(node, Text):
            return 0.0
        if amount.number < 0 or amount.tolerance:
            self._mistakes.add(node.source, f"{label} is a size. Give it without a sign or a tolerance.")
        with self._mistakes.at(node.source, SECTION):
            zero = f"0 {parse_amount(node.text).written.unit.text}"
            return float(to_si(node.text, unit, label) - to_si(zero, unit, label))
        return 0.0

    def gauss_markov(self, kind: Literal["sensor", "gain", "input"], node: Node, label: str, unit: Unit) -> Disturbance:
        keys = ("size", "time", "mean")[: 3 if kind == "input" else 2]
        entries = self._mistakes.fields(node, f"the noise of {label}", keys).values
        size, time = self.size(entries.get("size"), label, unit), self.size(entries.get("time"), label, _SECONDS)
        if "size" not in entries or not time > 0:
            self._mistakes.add(node.source, f"the noise of {label} needs a `size`, and a `time` above 0. Give both.")
        (mean,) = self._levels(entries.get("mean"), label, unit) or [0.0]
        return Disturbance(kind, label, size, time, mean)

    def time(self, node: Node, name: str) -> Parameter | None:
        if not (amount := self._mistakes.amount(node, name)) or amount.is_bare_zero:
            return None
        if amount.written.dimension != SECOND or (amount.number <= 0 and name.endswith(".lag")):
            self._mistakes.add(node.source, f"{name} takes a time, and a lag one above 0. Write it as in `40 ms`.")
        return Parameter(name, amount.si, amount.tolerance, amount.written.unit)

    def range(self, node: Node, label: str, unit: Unit) -> tuple[float, float]:
        ends = self._levels(node, label, unit)
        if len(ends) != 2 or not ends[0] < ends[1]:
            self._mistakes.add(node.source, f"the range of {label} takes its two ends, as in [0 bar, 10 bar].")
            return 0.0, 1.0
        return ends[0], ends[1]

    def factors(self, node: Node, label: str) -> tuple[float, float]:
        entries = self._mistakes.fields(node, f"the thresholds of {label}", ("from_start", "change")).values
        first, second = (self._mistakes.positive(entries.get(key), label, 1.0) for key in ("from_start", "change"))
        return first, second

    def curves(
        self,
        kind: Literal["gain", "offset", "noise"],
        key: str,
        known: Collection[str] | None,
        units: Mapping[str, Unit],
    ) -> Iterator[Curve]:
        """`key` holds, by what is corrected and then by what it depends on, a table without `beyond`."""
        for target, entry in self.entries(key, known):
            curves = self._mistakes.fields(entry, f"{key}.{target}")
            for over, table in curves.values.items():
                label, source = f"{key}.{target}.{over}", curves.keys[over]
                over = f":{over}" if f":{over}" in units and over not in units else over
                fields = self._mistakes.fields(table, label, ("from", "to", "points")).values
                x, y = (self._mistakes.unit(fields.get(side), f"{label}.{side}") for side in ("from", "to"))
                if x is None or y is None:
                    continue
                with self._mistakes.at(source, label):
                    for written, wanted in (
                        (x, units.get(over)),
                        (y, units.get(target) if kind == "offset" else Unit()),
                    ):
                        conversion(written.unit.text, (wanted or written.unit).text)
                    (axis,), cells = table_grid(self._mistakes, label, dict(fields), [x])
                    differences = replace(y, unit=replace(y.unit, offset=0.0))
                    points = [point(label, cell, differences) for cell in cells.values()]
                    if kind == "noise" and min(p.value for p in points) < 1:
                        raise BgdiagError("a factor on the noise is 1 or more. Lower the sensor's `noise` instead.")
                    values, tolerances = zip(*((p.value, p.tolerance) for p in points), strict=True)
                    yield Curve(kind, target, over, axis.knots, values, tolerances, source.line)

    def _levels(self, node: Node | None, label: str, unit: Unit) -> list[float]:
        for texts in [self._mistakes.texts(node, label)] if node else []:
            with self._mistakes.at(texts[0].source if texts else self._section.source, label):
                return [float(to_si(text.text, unit, label)) for text in texts]
        return []
