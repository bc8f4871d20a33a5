"""What one log says of every fault mode, if each had one size throughout it: a Gaussian in information form."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import lru_cache
from itertools import zip_longest

import numpy as np

from bgdiag.common.arrays import Floats
from bgdiag.common.record import Record
from bgdiag.diagnosis import doubts, duty
from bgdiag.diagnosis.diagnoser import Diagnoser
from bgdiag.estimation.fit import Fit
from bgdiag.estimation.gauss_newton import fit_healthy, optimise
from bgdiag.estimation.hypothesis import Change, Shape
from bgdiag.estimation.least_squares import best_step, inverse
from bgdiag.estimation.quadratic import Quadratic
from bgdiag.formula.functions import symbol
from bgdiag.isolation.fault_model import FaultModel
from bgdiag.isolation.threshold import unseen_parts
from bgdiag.network.continuous import Component, Network
from bgdiag.results.verdict import Doubt
from bgdiag.trend.modes import WearMode

_MOST_MOVED = 3
_WORTH_A_FIT = 12.0  # of cost. Below it a fault mode is within a few standard deviations, and the rig linear enough
_RATE = 1e-3


@dataclass(frozen=True, eq=False)
class Information:
    """One log's likelihood over the sizes of all fault modes, as a Gaussian in information form.

    The cost is x·matrix·x - 2 pull·x, where `matrix` is the information matrix and `pull` the information vector. The
    fault modes' coordinates x are 0 at the model's values. The initial state and whatever else is uncertain are
    integrated out. The fault modes' own tolerances are not in it.
    """

    log: str
    digest: str  # of its readings
    start: datetime | None
    span: tuple[float, float]  # on its own clock
    matrix: Floats
    pull: Floats
    effects: Floats  # the mean flow that a leak of unit size would take; 1 for any other mode
    conditions: Floats  # the mean and the standard deviation of each input
    moved: tuple[int, ...] = ()  # the modes that this log alone shows beyond their tolerance
    overdispersion: float = 1.0
    hours: float | None = None  # the running time at which it begins, in seconds
    source: str = ""  # a digest of its file
    sensors: tuple[str, ...] = ()  # those that were read, but for probes
    doubts: tuple[Doubt, ...] = ()


def information(diagnoser: Diagnoser, modes: Sequence[WearMode], log: Record) -> Information:
    """Fit one log, and linearise its likelihood in the sizes of the fault `modes`."""
    submodels, record, near = diagnoser.prepared(log)
    place = {mode.definition.parameter: i for i, mode in enumerate(modes)}
    matrix, pull, effects = np.zeros((len(modes), len(modes))), np.zeros(len(modes)), np.ones(len(modes))
    fault_model, moved, overdispersion = FaultModel(submodels.network, _RATE), set[int](), 1.0
    found, fits = doubts.of_log(record, submodels.stated, _RATE), list[Fit]()
    for piece, start in zip_longest(submodels.pieces, near):
        healthy = fit_healthy(submodels.likelihood(piece, record), start)
        present = {mode.parameter for _, mode in healthy.likelihood.modes}
        own = [mode for mode in modes if mode.definition.parameter in present]
        at, fit = [place[mode.definition.parameter] for mode in own], _relinearised(healthy, own)
        block, descent = _marginal(fit, own)
        matrix[np.ix_(at, at)] += block / fit.overdispersion
        pull[at] += descent / fit.overdispersion
        for name, effect in _effects(fit, own).items():
            effects[place[name]] = effect
        if fault_model.beats(fit, healthy):
            moved.update(place[change.mode.parameter] for change in fit.hypothesis.changes)
        overdispersion, fits = max(overdispersion, fit.overdispersion), [*fits, fit]
    found += [*doubts.of_fits(fits, fault_model), *duty.hidden_faults(fits, fault_model)]
    found = found or list(doubts.of_coverage(submodels, unseen_parts(fits, submodels.network.parts, fault_model)))
    inputs = [log.inputs.get(name, np.full(1, np.nan)) for name in submodels.stated.inputs]
    conditions = np.array([(values.mean(), values.std()) for values in inputs]).reshape(-1, 2)
    digest = hashlib.sha256(repr(log.start).encode())
    for values in (log.time, *log.inputs.values(), *log.readings.values()):
        digest.update(values.tobytes())
    span = float(log.time[0]), float(log.time[-1])
    sums = (matrix + matrix.T) / 2, pull, effects, conditions
    shown = Information(log.source, digest.hexdigest()[:32], log.start, span, *sums, (*sorted(moved),), overdispersion)
    sensors = (name for name in submodels.measured if not submodels.stated.sensors[name].probe)
    return replace(shown, sensors=tuple(sensors), doubts=tuple(found))


def _with_all(fit: Fit, modes: Sequence[WearMode]) -> Quadratic:
    sizes = {change.mode.parameter: change.size for change in fit.hypothesis.changes}
    return Quadratic(
        fit, [Change(mode.part, mode.definition, Shape(), sizes.get(mode.definition.parameter, 0.0)) for mode in modes]
    )


def _relinearised(fit: Fit, modes: Sequence[WearMode]) -> Fit:
    """Refit with the few fault modes that are far from healthy, as a better point of linearisation.

    To free them all would let the fit wander where the log says nothing.
    """
    for _ in range(min(_MOST_MOVED, len(modes))):
        quadratic, moved = _with_all(fit, modes), {change.mode for change in fit.hypothesis.changes}
        sizes = dict(enumerate(modes, quadratic.sizes.start))
        free = [*range(quadratic.sizes.start), *(i for i, mode in sizes.items() if mode.definition in moved)]
        gains = {i: _gain(quadratic, [*free, i]) for i, mode in sizes.items() if mode.definition not in moved}
        best = max(gains, key=gains.__getitem__)
        if (gain := gains[best] - _gain(quadratic, free)) < _WORTH_A_FIT * fit.overdispersion_after(gain):
            break
        change = Change(sizes[best].part, sizes[best].definition, Shape(), 0.0)
        better = optimise(fit.likelihood, replace(fit.hypothesis, changes=(*fit.hypothesis.changes, change)))
        if not better.cost < fit.cost:
            break
        fit = better
    return fit


def _gain(quadratic: Quadratic, free: list[int]) -> float:
    terms = quadratic.descent[free], quadratic.lower[free], quadratic.upper[free]
    return best_step(quadratic.hessian[np.ix_(free, free)], *terms)[1]


def _marginal(fit: Fit, modes: Sequence[WearMode]) -> tuple[Floats, Floats]:
    """The information matrix and vector of the modes' sizes, with all else marginalised out by the Schur complement.

    A mode's size stands for all of its parameter's deviation, so the parameter itself is held.
    """
    likelihood, quadratic = fit.likelihood, _with_all(fit, modes)
    names, hessian, sizes = [mode.definition.parameter for mode in modes], quadratic.hessian, quadratic.sizes
    assumed = enumerate(likelihood.assumed, quadratic.assumed.start)
    others = [*range(quadratic.assumed.start), *(i for i, name in assumed if name not in names)]
    through = hessian[sizes, others] @ inverse(hessian[np.ix_(others, others)])
    matrix = hessian[sizes, sizes] - through @ hessian[others, sizes]
    descent = quadratic.descent[sizes] - through @ quadratic.descent[others]
    # Rounding leaves the difference slightly indefinite, where the others can stand in for a mode altogether.
    scale = np.sqrt(np.maximum(np.diagonal(hessian)[sizes], 1e-300))
    values, vectors = np.linalg.eigh(matrix / scale / scale[:, None])
    values, vectors = values[values > 1e-9], vectors[:, values > 1e-9]
    basis = scale[:, None] * vectors
    matrix, descent = (basis * values) @ basis.T, basis @ (vectors.T @ (descent / scale))
    here = (fit.hypothesis.parameters - likelihood.nominal)[[likelihood.index[name] for name in names]]
    here += [change.size for change in quadratic.changes]
    place, slope = np.array([mode.coordinate(x) for mode, x in zip(modes, here, strict=True)]).reshape(-1, 2).T
    matrix = matrix * slope * slope[:, None]
    return matrix, slope * descent + matrix @ place


def _effects(fit: Fit, modes: Sequence[WearMode]) -> dict[str, float]:
    network = fit.likelihood.network
    losses = tuple(
        (mode.definition.parameter, mode.definition.effect)
        for mode in modes
        if mode.definition.effect in network.components
    )
    if not losses:
        return {}
    outputs = [f"{parameter}:shape" for parameter, _ in losses]
    run = fit.likelihood.simulate([fit.hypothesis], outputs, network=_with_shapes(network, losses))[0]
    means = np.nansum(abs(run), 0) / np.maximum(np.isfinite(run).sum(0), 1)
    return {name: float(mean) for (name, _), mean in zip(losses, means, strict=True) if 0 < mean < math.inf}


@lru_cache(maxsize=256)
def _with_shapes(network: Network, losses: tuple[tuple[str, str], ...]) -> Network:
    """The network with the derivative of each loss by its parameter, in which the loss is linear."""
    laws = {f"{name}:shape": network.components[effect].law.diff(symbol(name)) for name, effect in losses}
    return replace(network, components={**network.components, **{n: Component(n, law) for n, law in laws.items()}})
