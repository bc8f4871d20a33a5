"""From a user's model and options to the answers about its design."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from bgdiag.common.errors import BgdiagError, did_you_mean
from bgdiag.common.wording import listing, quoted
from bgdiag.design.isolability import Equation, Structure
from bgdiag.design.placement import cheapest_probes
from bgdiag.network.continuous import Network
from bgdiag.results.design import Design, Detectability

if TYPE_CHECKING:
    from bgdiag.simulation.run import Run

_FEWEST_ROWS = 10


def fitted_sensors(network: Network, probes: Iterable[str] | str) -> tuple[str, ...]:
    """The sensors, and those probes that count as fitted."""
    asked = list(map(str, probes)) if isinstance(probes, Iterable) and not isinstance(probes, str) else [str(probes)]
    known = [name for name, sensor in network.sensors.items() if sensor.probe]
    for name in asked:
        if name not in network.sensors:
            offer = f" It has {listing(known)}." if known else " Add it under 'probes'."
            raise BgdiagError(f"the model has no probe {quoted(str(name))}.{did_you_mean(str(name), known) or offer}")
    return tuple(name for name, sensor in network.sensors.items() if not sensor.probe or name in asked)


def from_structure(network: Network, equations: Iterable[Equation], sensors: tuple[str, ...]) -> Design:
    structure = Structure(network, equations, sensors)
    none = np.zeros(len(structure.probes), bool)
    told = structure.told_apart(none)
    costs = np.array([network.sensors[name].cost for name in structure.probes])
    placement = cheapest_probes(structure, costs, told) if structure.probes and structure.parts else None
    return Design(sensors, structure.isolability(none, told), placement)


def from_run(
    network: Network,
    run: "Run",
    sensors: tuple[str, ...],
    false_alarm_rate: float,
    progress: Callable[[str, float], None] | None,
) -> Detectability:
    """The smallest changes that `sensors` would show in a simulated `run` of the healthy rig, without noise."""
    from bgdiag.common.record import Record
    from bgdiag.design.detectability import detectability
    from bgdiag.diagnosis.diagnoser import check_rate
    from bgdiag.estimation.alignment import aligned
    from bgdiag.estimation.submodels import Submodels
    from bgdiag.simulation.quantities import SECONDS
    from bgdiag.units import to_si

    check_rate(false_alarm_rate)
    if not sensors:
        raise BgdiagError("the model has no sensor, so no run shows anything. Add one, or count a probe as fitted.")
    time = np.asarray(to_si(run.time, SECONDS, "time"))
    if len(time) < _FEWEST_ROWS:
        raise BgdiagError(f"the run has fewer than {_FEWEST_ROWS} rows. Give the rows that a real log would have.")
    # Taken for exact, a sensor would show any change, however small.
    unstated = [name for name in sensors if not (network.sensors[name].noise or network.sensors[name].noise_share)]
    sensors = tuple(name for name in sensors if name not in unstated)
    note = f"No noise is stated for {listing(unstated)}. State it: a sensor without one is not counted in this run."
    if not sensors:
        span, onset = float(time[-1] - time[0]), float(time[len(time) // 2])
        return Detectability(len(time), span, onset, false_alarm_rate, (), (note,))
    inputs = {name: np.asarray(to_si(run[name], signal.unit, name)) for name, signal in network.inputs.items()}
    readings = {name: np.asarray(to_si(run[name], network.sensors[name].unit, name)) for name in sensors}
    limits = {name: stated for name in sensors if (stated := network.sensors[name].limits)}
    record = Record("the run", time, inputs, readings, limits=limits)
    found = detectability(Submodels(network, sensors), aligned(record, network), false_alarm_rate, progress)
    changes = tuple(change for change in found.changes if change.component not in unstated)
    return replace(found, changes=changes, warnings=(note, *found.warnings) if unstated else found.warnings)
