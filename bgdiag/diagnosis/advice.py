"""What to measure or do next, so that the suspects that are left can be told apart."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bgdiag.common.arrays import Floats
from bgdiag.diagnosis.ranking import Candidate
from bgdiag.estimation.fit import Fit
from bgdiag.estimation.hypothesis import Hypothesis, Shape
from bgdiag.estimation.least_squares import scaled
from bgdiag.estimation.quadratic import Quadratic
from bgdiag.estimation.signals import swings
from bgdiag.isolation.odds import MARGIN
from bgdiag.isolation.probing import Probe
from bgdiag.network.continuous import Network, Sensor
from bgdiag.network.disturbances import is_disturbance

_MOST_ROWS = 2000  # predictions are compared at no more rows than these
_NUDGE = 0.1  # of a standard deviation, to find how the assumptions' uncertainty moves a prediction
_SWINGS = 6  # how often a fit input goes up or down in a log


def probes(candidates: Sequence[Candidate], network: Network) -> list[Probe]:
    """What each probe would tell over a run like this one. `network` is the candidates' own, with probes added."""
    sensors = [s for name, s in network.sensors.items() if name not in candidates[0].fit.likelihood.sensors]
    if not sensors:
        return []
    hypotheses = [candidate.fit.hypothesis for candidate in candidates]
    distances = _distances(candidates[0].fit, hypotheses, [[sensor] for sensor in sensors], network=network)
    return [Probe(s.name, _outcomes(candidates, apart), s.cost) for s, apart in zip(sensors, distances, strict=True)]


def inputs_to_move(candidates: Sequence[Candidate], names: Sequence[str]) -> list[Probe]:
    """What the present sensors would tell in a further run in which one input swings widely, unless it has."""
    fit = candidates[0].fit
    likelihood, found = fit.likelihood, []
    hypotheses = [_lasting(candidate.fit.hypothesis) for candidate in candidates]
    sensors = [likelihood.network.sensors[name] for name in likelihood.sensors]
    high = np.arange(likelihood.rows) * _SWINGS // likelihood.rows % 2 == 1
    for column, name in enumerate(likelihood.network.inputs):
        if name in names and not is_disturbance(name) and swings(likelihood.signals.drive[:, column]) < _SWINGS - 1:
            drive = likelihood.signals.drive.copy()
            unit, least, most = likelihood.network.inputs[name].unit, drive[:, column].min(), drive[:, column].max()
            if least == most:  # it never moved: try half as much, or one of its units if it was off
                least, most = (least + unit.offset) / 2, most if most != unit.offset else unit.offset + unit.scale
            drive[:, column], drive[:, column + len(likelihood.network.inputs)] = np.where(high, most, least), 0
            apart = _distances(fit, hypotheses, [sensors], drive=drive)[0]
            found.append(Probe(name, _outcomes(candidates, apart)))
    return found


def _lasting(hypothesis: Hypothesis) -> Hypothesis:
    return replace(hypothesis, changes=tuple(replace(change, shape=Shape()) for change in hypothesis.changes))


def _distances(
    fit: Fit,
    hypotheses: Sequence[Hypothesis],
    groups: Sequence[Sequence[Sensor]],
    *,
    drive: Floats | None = None,
    network: Network | None = None,
) -> list[Floats]:
    """For each group of sensors, the chi-square between every two hypotheses, after refitting what is uncertain."""
    likelihood, quadratic = fit.likelihood, Quadratic(fit)
    matrix, scale = scaled(quadratic.hessian)
    variances, axes = np.linalg.eigh(matrix)
    steps = (axes / np.sqrt(np.maximum(variances, 1e-12))).T / scale * (np.diagonal(quadratic.hessian) > 0)
    nudged = [
        quadratic.moved(_NUDGE * np.where(np.arange(len(step)) < quadratic.sizes.stop, step, 0)) for step in steps
    ]
    nudged = nudged if drive is None else [_lasting(hypothesis) for hypothesis in nudged]
    sensors = [sensor for group in groups for sensor in group]
    stride = -(-likelihood.rows // _MOST_ROWS)
    outputs = [sensor.reading for sensor in sensors]
    runs = likelihood.simulate([*hypotheses, *nudged], outputs, drive=drive, stride=stride, network=network)
    values = np.nan_to_num(np.array(runs))
    noise = np.array([sensor.noise for sensor in sensors])
    noise = np.maximum(noise, 10 * likelihood.precision.share * abs(values[0]).max(0) + 1e-300)
    values = (values - values[0]) / noise / np.sqrt(fit.overdispersion)
    distances, first = [], 0
    for group in groups:
        flat = values[:, :, first : first + len(group)].reshape(len(values), -1)
        first += len(group)
        predicted, loose = flat[: len(hypotheses)], flat[len(hypotheses) :] * np.sqrt(2) / _NUDGE
        _, sizes, directions = np.linalg.svd(loose, full_matrices=False)
        shrunk = predicted - (predicted @ directions.T * (1 - 1 / np.hypot(1, sizes))) @ directions
        distances.append(np.array([((shrunk - row) ** 2).sum(1) for row in shrunk]))
    return distances


def _outcomes(candidates: Sequence[Candidate], distances: Floats) -> list[float]:
    """The probability of each class of candidates that would still look alike."""
    classes: dict[int, float] = {}
    for i, candidate in enumerate(candidates):
        alike = next((j for j in classes if distances[i, j] < 2 * MARGIN), i)
        classes[alike] = classes.get(alike, 0.0) + candidate.probability
    return list(classes.values())
