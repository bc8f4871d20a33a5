"""What a model lacks, as components: curves that correct its laws and sensors, and its meters' own dynamics.

The curves are the model discrepancy of Kennedy and O'Hagan (2001). Each stays with one law, so isolation survives.
"""

from collections.abc import Container, Iterable
from dataclasses import replace

import sympy

from bgdiag.formula.functions import TIME, symbol
from bgdiag.formula.table import Table, TableAxis
from bgdiag.network.continuous import Component, Curve, Input, Integrator, Network, Parameter
from bgdiag.network.disturbances import altered, with_sensed
from bgdiag.units.dimension import PLAIN

DYNAMICS = ":dynamics"  # a parameter: at 0, every sensor shows its quantity at once
_LOOSE = 4  # times the narrowest band of a curve
_SHORTEST_LAG = 1e-3  # of the longest that its tolerance allows


def with_corrections(network: Network, curves: Iterable[Curve]) -> Network:
    """The network with these curves added to its laws and sensors.

    Each point of a curve is a parameter, but only one with a wide band has a tolerance and is fitted to each log. The
    others are known better than one log could tell, and the thresholds, set on held-out runs, cover them.
    """
    for curve in curves:
        bands = curve.tolerances or (0.0,) * len(curve.knots)
        least = _LOOSE * min(bands) if len(set(bands)) > 1 else 0.0
        points = map(Parameter, curve.points, curve.values, (band * (band > least) for band in bands))
        parameters = {**network.parameters, **{point.name: point for point in points}}
        network = replace(network, parameters=parameters, corrections=(*network.corrections, curve))
        network = altered(network, curve.target, curve_law(network, curve), relative=curve.kind == "gain")
    return network


def curve_law(network: Network, curve: Curve) -> sympy.Expr:
    return Table((TableAxis(curve.knots, PLAIN),), curve.points, PLAIN).at([operating_point(network, curve.over)], {})


def operating_point(network: Network, name: str) -> sympy.Expr:
    """The variable that a curve depends on: the time, an input, what a sensor measures, or another variable."""
    if name in network.sensors and name not in network.inputs:
        return network.sensors[name].measures
    return TIME if name == TIME.name else symbol(name)


def lag_state(meter: str) -> str:
    return f"{meter}:lagged"


def with_lags(network: Network, only: Container[str] | None = None) -> tuple[Network, dict[str, Component]]:
    """The network with a first-order lag on each meter that has one, and what holds for those states at rest."""
    rest = {}
    for meter in network.meters:
        if meter.lag is None or (only is not None and meter.name not in only):
            continue
        variable = meter.name
        if not isinstance(meter, Input):
            network, variable = with_sensed(network, meter.name), meter.felt
        state, source = lag_state(meter.name), network.components[variable].law
        shortest = _SHORTEST_LAG * (meter.lag.value + meter.lag.tolerance)
        rate = (source - symbol(state)) / sympy.Max(shortest, symbol(meter.lag.name), evaluate=False)
        network = _with_state(network, variable, state, rate, meter.name)
        network = replace(network, parameters={**network.parameters, meter.lag.name: meter.lag})
        rest[state] = Component(state, source)
    return network, rest


def mean_state(sensor: str) -> str:
    """The name of the state that integrates a sensor's quantity from row to row, times the input `weight`."""
    return f"{sensor}:mean"


def weight(sensor: str) -> str:
    return f"{sensor}:weight"


def rate_of(meter: str) -> str:
    return f"{meter}:logged rate"


def with_sampling(network: Network) -> Network:
    """The network for the filter, with readings that are means over their rows and delays that have a tolerance.

    The stated delay moves the log's rows. What the true one may differ by is taken to first order.
    """
    derived = []
    for name, sensor in network.sensors.items():
        if sensor.sampling != "instant":
            network = with_sensed(network, name)
            derived.append(signal := Input(weight(name), ""))
            rate = network.components[sensor.felt].law * symbol(signal.logged)
            network = _with_state(network, sensor.felt, mean_state(name), rate, name)
        if sensor.sampling != "instant" or sensor.lag:
            law = sensor.measures + symbol(DYNAMICS) * (network.components[sensor.felt].law - sensor.measures)
            components = {**network.components, sensor.felt: Component(sensor.felt, law)}
            parameters = {**network.parameters, DYNAMICS: Parameter(DYNAMICS, 1.0)}
            network = replace(network, components=components, parameters=parameters)
    for meter in network.meters:
        if meter.delay and meter.delay.tolerance:
            derived.append(signal := Input(rate_of(meter.name), ""))
            network = altered(
                network, meter.name, (meter.delay.value - symbol(meter.delay.name)) * symbol(signal.logged)
            )
    return replace(network, inputs={**network.inputs, **{signal.name: signal for signal in derived}})


def _with_state(network: Network, variable: str, state: str, rate: sympy.Expr, meter: str) -> Network:
    laws = {variable: symbol(state), f"{state} rate": rate}
    unit = replace((network.inputs.get(meter) or network.sensors[meter]).unit, offset=0.0)
    return replace(
        network,
        components={**network.components, **{name: Component(name, law) for name, law in laws.items()}},
        integrators={**network.integrators, state: Integrator(state, f"{state} rate", meter, unit=unit)},
    )
