"""The pieces of a rig that are checked and fitted, for one set of logged sensors and inputs."""

import math
from collections.abc import Collection, Iterable
from dataclasses import replace
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from bgdiag.common.arrays import Floats
from bgdiag.common.errors import BgdiagError, Mistake
from bgdiag.common.record import Record
from bgdiag.common.wording import listing
from bgdiag.estimation.alignment import lateness
from bgdiag.estimation.likelihood import Likelihood, likelihood_of
from bgdiag.estimation.noise_model import noise_scale, reading_noise
from bgdiag.formula.functions import TIME
from bgdiag.network.continuous import Disturbance, Network, Sensor
from bgdiag.network.corrections import with_sampling
from bgdiag.network.cuts import Cutter, Submodel
from bgdiag.network.disturbances import with_disturbances
from bgdiag.network.schedule import needed

# A submodel's width is its states and the parameters that can move. The time to fit it grows with about the cube.
_WHOLE_WIDTH = 120
MOST_WIDTH = 600


class Submodels:
    """The whole rig and its cuts, for logs that have the `measured` sensors and lack the `unknown` inputs.

    Such an input becomes a disturbance: as the noise model has learnt it, or else a diffuse one.
    """

    def __init__(self, network: Network, measured: Collection[str], unknown: Collection[str] = ()) -> None:
        learnt, noise_model = network.noise_model.of("input"), network.noise_model
        inputs = (learnt.get(name) or Disturbance("input", name, math.inf) for name in unknown)
        absent = {*unknown, *network.sensors} - set(measured)
        others = (d for d in noise_model.disturbances if d.kind != "input" and d.target not in absent)
        bare = replace(network, noise_model=replace(noise_model, disturbances=()))
        self.network, self.measured = with_disturbances(with_sampling(bare), [*others, *inputs]), tuple(measured)
        self.stated, self.unknown = network, tuple(unknown)
        self._cutter = Cutter(self.network, self.measured)
        self.whole = self._cutter.submodel(self.measured, cut=False)
        self._probed: WeakKeyDictionary[Network, Network] = WeakKeyDictionary()

    @cached_property
    def checks(self) -> dict[str, Submodel]:
        """Each sensor, predicted from the inputs and the other sensors."""
        return {name: self._cutter.submodel([name]) for name in self.measured}

    @cached_property
    def local(self) -> bool:
        """Whether the rig is too large to fit at once, and its sensors cut it into much smaller pieces."""
        whole = width(self.whole)
        return whole > _WHOLE_WIDTH and 2 * max(map(width, self.checks.values())) < whole

    @property
    def pieces(self) -> list[Submodel]:
        """Submodels that between them predict each sensor once."""
        return list(self.checks.values()) if self.local else [self.whole]

    def around(self, sensors: Iterable[str]) -> list[Submodel]:
        """Submodels that hold these sensors and their neighbours. No sensor is predicted in two of them.

        Only the parts behind these sensors are suspects. A noisy reading drives those at the rim, and can bias a law.
        """
        groups: list[set[str]] = []
        suspects: set[str] = set()
        for name in sensors:
            near = {name, *(cut.sensor for cut in self.checks[name].cuts)}
            groups = [*(g for g in groups if not g & near), near.union(*(g for g in groups if g & near))]
            suspects.update(self.checks[name].network.parts)
        submodels = (self._cutter.submodel([name for name in self.measured if name in group]) for group in groups)
        return [_suspecting(submodel, suspects) for submodel in submodels]

    def with_probes(self, inside: Network) -> Network:
        """A submodel's network with the probes added that were not logged, and that its states and inputs determine."""
        if inside not in self._probed:
            network, known = self.network, {**self.network.components, **inside.components}
            given = {*inside.integrators, TIME.name, *(n for s in inside.inputs.values() for n in (s.logged, s.slope))}
            components, parameters, sensors = dict(inside.components), dict(inside.parameters), dict(inside.sensors)
            for probe in (s for s in network.sensors.values() if s.probe and s.name not in self.measured):
                added = needed(known, [probe.reading])
                reads = [name for component in added for name in component.reads if name not in known]
                if all(name in given or name in network.parameters for name in reads):
                    components |= {component.output: component for component in added}
                    parameters |= {name: network.parameters[name] for name in reads if name not in given}
                    sensors[probe.name] = probe
            self._probed[inside] = replace(inside, components=components, parameters=parameters, sensors=sensors)
        return self._probed[inside]

    def likelihood(
        self, submodel: Submodel, record: Record, also_varied: Iterable[str] = (), shown: Iterable[str] = ()
    ) -> Likelihood:
        """The likelihood of a record under one submodel, which is driven by the readings at its cuts."""
        if width(submodel) > MOST_WIDTH:
            message = (
                f"{listing(list(submodel.network.sensors), most=4)} can only be predicted from {width(submodel)} "
                f"states and parameters at once, and the limit is {MOST_WIDTH}. "
                "Add sensors that divide the rig, or simplify it."
            )
            raise BgdiagError(Mistake(message, record.source))
        inputs, noise = dict(record.inputs), dict(record.input_noise)
        for cut in submodel.cuts:
            readings, deviation = record.readings[cut.sensor], reading_noise(self.network, record, cut.sensor)
            limits = record.limits.get(cut.sensor, (-np.inf, np.inf))
            sensor, scaled = (
                self.network.sensors[cut.sensor],
                deviation * noise_scale(self.network.noise_model, record, cut.sensor),
            )
            inputs[cut.signal.name], noise[cut.signal.name] = _as_input(record.time, readings, scaled, limits, sensor)
        record = replace(record, inputs=inputs, input_noise=noise)
        return likelihood_of(submodel.network, record, tuple(also_varied), tuple(shown))


def _suspecting(submodel: Submodel, suspects: Collection[str]) -> Submodel:
    parts = {name: part for name, part in submodel.network.parts.items() if name in suspects}
    return replace(submodel, network=replace(submodel.network, parts=parts))


def width(submodel: Submodel) -> int:
    """The number of a submodel's states and of its parameters that can move."""
    network = submodel.network
    moving = {mode.parameter for part in network.parts.values() for mode in part.modes}
    points = {name for curve in network.corrections for name in curve.points}  # they cost little, being sparse
    stated = (p for p in network.parameters.values() if p.name not in points)
    return len(network.integrators) + sum(p.tolerance > 0 or p.name in moving for p in stated)


def _as_input(
    time: Floats, readings: Floats, noise: Floats, limits: tuple[float, float], sensor: Sensor
) -> tuple[Floats, Floats]:
    """Readings joined by straight lines, and how far the truth may be from those: more at bends and gaps."""
    known = np.isfinite(readings)
    stamps, shown = time[known] - lateness(sensor, time[known]), readings[known]
    values, before = np.interp(time, stamps, shown), np.maximum(stamps.searchsorted(time, "right") - 1, 0)
    bend = np.pad(abs(np.diff(shown, 2)), (1, 2), mode="edge") if len(shown) > 2 else np.zeros(len(shown) + 1)
    deviation = np.hypot(noise, np.maximum(bend[:-1], bend[1:])[before] / 2)
    missing = np.diff(np.flatnonzero(known), append=len(time))
    unsure = (missing > 1.5 * np.median(missing))[before] | (time < stamps[0]) | (len(shown) < 3)
    unsure |= np.convolve((values <= limits[0]) | (values >= limits[1]), [True, True])[1:]
    return values, np.where(unsure, np.ptp(values) + deviation, deviation)
