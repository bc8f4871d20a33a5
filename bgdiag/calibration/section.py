"""What was learnt, as the entries of a model file's section `calibration`."""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from itertools import pairwise
from typing import Any

from bgdiag.bondgraph.graph import BondGraph
from bgdiag.common.errors import BgdiagError
from bgdiag.common.measure import Unit
from bgdiag.estimation.units import familiar
from bgdiag.formula.functions import TIME
from bgdiag.io.model.calibration import state_units
from bgdiag.network.continuous import STEP, Curve, Network, NoiseModel, Parameter
from bgdiag.units import conversion

_SECONDS, _PERCENT = Unit("s"), Unit("%", 0.01)


class Section:
    def __init__(self, graph: BondGraph, network: Network) -> None:
        self._graph, self._network = graph, network

    def unit(self, name: str) -> Unit:
        """Of the time, a meter or a variable."""
        meter = self._network.inputs.get(name) or self._network.sensors.get(name)
        if meter is not None or name in (TIME.name, STEP):
            return meter.unit if meter else _SECONDS
        return familiar(self._graph.units.get(name, Unit()), self._network)

    def value_unit(self, curve: Curve) -> Unit:
        return self.unit(curve.target) if curve.kind == "offset" else _PERCENT if curve.kind == "gain" else Unit()

    def entries(
        self,
        delays: Mapping[str, float],
        lags: Mapping[str, Parameter],
        curves: Iterable[Curve],
        noise_model: NoiseModel,
    ) -> dict[str, Any]:
        stores, curves, of = state_units(self._graph), list(curves), noise_model.of
        markov = {**of("sensor"), **of("gain")}
        return {
            "delay": {name: f"{delay:.4g} s" for name, delay in delays.items()},
            "lag": {name: f"{lag.value:.3g} s ± {rounded_up(lag.tolerance)} s" for name, lag in lags.items()},
            "gains": self._tables(curve for curve in curves if curve.kind == "gain"),
            "offsets": self._tables(curve for curve in curves if curve.kind == "offset"),
            "process_noise": {name: _size(d.size, self._stored_in(stores[name])) for name, d in of("process").items()},
            "gauss_markov": {
                name: {
                    "size": _size(d.size, self.unit(name) if d.kind == "sensor" else _PERCENT),
                    "time": _size(d.time, _SECONDS),
                }
                for name, d in markov.items()
            },
            "timing": {name: _size(d.size, _SECONDS) for name, d in of("timing").items()},
            "unlogged": {
                name: {
                    "mean": _level(d.mean, self.unit(name)),
                    "size": _size(d.size, self.unit(name)),
                    "time": _size(d.time, _SECONDS),
                }
                for name, d in of("input").items()
            },
            "noise_profiles": self._tables(noise_model.profiles),
            "outliers": {name: _size(share, _PERCENT) for name, share in noise_model.outliers.items()},
            "range": {
                name.removeprefix(":"): [_level(end, self.unit(name)) for end in ends]
                for name, ends in noise_model.ranges.items()
            },
            "jumps": {name: _size(size, self.unit(name)) for name, size in noise_model.jumps.items()},
            "start": {name: f"{value:.6g}" for name, value in noise_model.start.items()},
            "thresholds": {
                name: {key: rounded_up(f) for key, f in zip(("from_start", "change"), factors, strict=True) if f > 1}
                for name, factors in noise_model.thresholds.items()
            },
            "scatter": {name: rounded_up(factor) for name, factor in noise_model.scatter.items()},
            "length": noise_model.length and f"{rounded_up(noise_model.length)} s",
            "overdispersion": noise_model.overdispersion > 1 and rounded_up(noise_model.overdispersion),
            "unchecked": list(noise_model.unchecked),
            "solver_tolerance": noise_model.solver_tolerance and f"{noise_model.solver_tolerance:g}",
            "margin": rounded_up(noise_model.margin),
        }

    def _tables(self, curves: Iterable[Curve]) -> dict[str, Any]:
        tables: dict[str, Any] = {}
        for curve in curves:
            x, y = self.unit(curve.over), self.value_unit(curve)
            knots = [(knot - x.offset) / x.scale for knot in curve.knots]
            places = 2 - math.floor(math.log10(min(b - a for a, b in pairwise(knots))))
            values = [f"{value / y.scale:.4g}" for value in curve.values]
            if curve.tolerances:
                values = [f"{v} ± {rounded_up(t / y.scale)}" for v, t in zip(values, curve.tolerances, strict=True)]
            points = [[f"{round(knot, places) + 0.0:.12g}", value] for knot, value in zip(knots, values, strict=True)]
            units = {key: unit.text for key, unit in (("from", x), ("to", y)) if unit.text}
            tables.setdefault(curve.target, {})[curve.over.removeprefix(":")] = {
                **units,
                "points": points,
            }
        return tables

    def _stored_in(self, unit: Unit) -> Unit:
        """A meter's unit for what a store holds, or else the mL of a meter's mL/s."""
        if (found := familiar(unit, self._network)) is not unit or not unit.text:
            return found
        for meter in self._network.meters:
            with suppress(BgdiagError):
                return conversion(meter.unit.text.partition("/")[0], unit.text)
        return unit


def rounded_up(size: float) -> str:
    """To two digits."""
    step = 10.0 ** (math.floor(math.log10(size)) - 1)
    return f"{math.ceil(size / step - 1e-9) * step:g}"


def _size(size: float, unit: Unit) -> str:
    return f"{float(f'{size / abs(unit.scale):.2g}'):g} {unit.text}".rstrip()


def _level(value: float, unit: Unit) -> str:
    return f"{(value - unit.offset) / unit.scale + 0.0:.4g} {unit.text}".rstrip()
