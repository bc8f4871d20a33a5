"""The section `calibration`: how far a healthy rig strays from its model, and fitted values with no other place."""

from collections.abc import Collection, Mapping
from dataclasses import replace

from bgdiag.bondgraph.graph import BondGraph, Source
from bgdiag.io.model.mistakes import Mistakes, offer
from bgdiag.io.model.tree import Fields, Node, Text
from bgdiag.measure import Unit
from bgdiag.network.continuous import Disturbance, NoiseModel
from bgdiag.units import to_si
from bgdiag.units.parsing import parse_amount
from bgdiag.wording import quoted

SECTION = "calibration"
MOST_OUTLIERS = 0.1
_KEYS = ("margin", "outliers", "wander", "timing", "slow_noise", "values")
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
    reader, stores = _Reader(mistakes, node), state_units(graph)
    wander = {name: reader.size(entry, name, stores[name]) for name, entry in reader.entries("wander", stores)}
    meters = [*graph.inputs, *graph.sensors]
    timing = {name: reader.size(entry, name, _SECONDS) for name, entry in reader.entries("timing", meters)}
    slow = {
        name: reader.slow_noise(entry, name, graph.sensors[name].unit)
        for name, entry in reader.entries("slow_noise", graph.sensors)
    }
    margin = mistakes.positive(node.values.get("margin"), f"{SECTION}.margin", 1.0, below=1_000_000)
    outliers = reader.size(node.values.get("outliers"), "outliers", Unit())
    if outliers > MOST_OUTLIERS:
        mistakes.add(node.keys["outliers"], f"so many readings are no outliers. Give at most {MOST_OUTLIERS:.0%}.")
    sensors, noises = dict(graph.sensors), {f"{name}.noise": name for name in graph.sensors}
    for name, text in values.items():
        if sensor := sensors.get(noises.get(name, "")):
            sensors[sensor.name] = replace(sensor, noise=reader.size(text, name, sensor.unit))
        elif name not in graph.parameters:
            reader.unknown(text.source, "values", name, [*graph.parameters, *noises])
    mistakes.raise_any()
    disturbances = [
        *(Disturbance("process", name, size) for name, size in wander.items()),
        *(Disturbance("timing", name, size) for name, size in timing.items()),
        *slow.values(),
    ]
    return replace(graph, sensors=sensors, noise_model=NoiseModel(tuple(disturbances), outliers, margin))


def state_units(graph: BondGraph) -> dict[str, Unit]:
    """By store or integrator, the SI unit of what it holds."""
    stores = ((name, _STATE_SUFFIX[e.kind]) for name, e in graph.elements.items() if e.kind in _STATE_SUFFIX)
    return {name: graph.units.get(name + suffix, Unit()) for name, suffix in stores}


class _Reader:
    def __init__(self, mistakes: Mistakes, section: Fields) -> None:
        self._mistakes, self._section = mistakes, section

    def entries(self, key: str, known: Collection[str]) -> list[tuple[str, Node]]:
        fields = self._mistakes.fields(self._section.values.get(key), f"{SECTION}.{key}")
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

    def slow_noise(self, node: Node, label: str, unit: Unit) -> Disturbance:
        entries = self._mistakes.fields(node, f"the slow noise of {label}", ("size", "time")).values
        noise = Disturbance(
            "sensor",
            label,
            self.size(entries.get("size"), label, unit),
            self.size(entries.get("time"), label, _SECONDS),
        )
        if "size" not in entries or not noise.time > 0:
            self._mistakes.add(
                node.source, f"the slow noise of {label} needs a `size`, and a `time` above 0. Give both."
            )
        return noise
