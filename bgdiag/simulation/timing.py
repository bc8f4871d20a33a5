"""Meters that are late, or that show a mean over their row. Before the start, all is as it is at the start."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bgdiag.common.arrays import Floats
from bgdiag.network.continuous import Input, Integrator, Network, Sensor
from bgdiag.simulation.courses import Course, Ramps, TimeFunction
from bgdiag.simulation.simulator import Experiment, Simulator


def as_felt(network: Network, experiment: Experiment) -> Experiment:
    """The experiment with each input as late as the rig feels it."""
    start = float(experiment.times[0])
    late = {
        signal.logged: _delayed(experiment.courses[signal.logged], _delay(signal, experiment), start)
        for signal in network.inputs.values()
        if signal.delay
    }
    return replace(experiment, courses={**experiment.courses, **late})


def is_timed(sensor: Sensor) -> bool:
    return sensor.delay is not None or sensor.sampling != "instant"


def timed_readings(simulator: Simulator, experiment: Experiment, sensors: Sequence[Sensor]) -> dict[str, Floats]:
    """What each sensor shows in each row, with its delay and its sampling, by the name of its `reading`.

    A mean is solved for, so it is exact however long the row.
    """
    network, start = simulator.network, experiment.times[0]
    edges = {s.reading: _edges(s, experiment.times) - _delay(s, experiment) for s in sensors}
    times = np.unique(np.maximum(np.concatenate([[start], *edges.values()]), start))
    sums = {s.reading: Integrator(f"{s.name}:sum", s.reading, s.name) for s in sensors if s.sampling != "instant"}
    summing = replace(network, integrators={**network.integrators, **{i.state: i for i in sums.values()}})
    simulator = Simulator(summing, simulator.moving, simulator.file, simulator.steep)
    trajectory = simulator.solve(replace(experiment, times=times, start=np.append(experiment.start, [0.0] * len(sums))))
    readings = {}
    for (name, edge), values in zip(edges.items(), simulator.evaluate(trajectory, list(edges)).T, strict=True):
        if name in sums:
            total = np.interp(edge, times, trajectory.states[:, simulator.states.index(sums[name].state)])
            readings[name] = np.diff(total + values[0] * np.minimum(edge - start, 0)) / np.diff(edge)
        else:
            readings[name] = np.interp(edge, times, values)
    return readings


def _edges(sensor: Sensor, times: Floats) -> Floats:
    """The times of the readings, or those between which they are means."""
    if sensor.sampling == "instant":
        return times
    padded = np.pad(times, 1, "reflect", reflect_type="odd")
    return padded[:-1] if sensor.sampling == "mean" else (padded[:-1] + padded[1:]) / 2


def _delay(meter: Input | Sensor, experiment: Experiment) -> float:
    return experiment.parameters[meter.delay.name] if meter.delay else 0.0


def _delayed(course: Course, delay: float, start: float) -> Course:
    if isinstance(course, Ramps):
        # A hair early, so that rounding does not put a jump just behind the row on which it falls.
        return replace(course, knots=course.knots + delay - 4 * np.spacing(abs(course.knots) + abs(delay)))
    function = course.function
    return TimeFunction(lambda time: function(max(time - delay, start)), course.step)
