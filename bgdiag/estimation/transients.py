"""Pulses of one row that are the rig's own. Only a model that knows the rig well tells them from a meter's spikes."""

import numpy as np

from bgdiag.estimation.gauss_newton import fit_healthy
from bgdiag.estimation.preprocess import restored
from bgdiag.estimation.signals import sharp_bends
from bgdiag.estimation.submodels import Submodels
from bgdiag.record import Record


def with_transients(submodels: Submodels, record: Record) -> Record:
    """With those spikes put back that lie where the model turns sharply: a worn part may show in that row alone.

    A log may also begin in such a turn.
    """
    true: dict[str, set[int]] = {}
    for submodel in submodels.pieces:
        if spiky := [name for name in submodel.network.sensors if record.spikes.get(name)]:
            fit = fit_healthy(submodels.likelihood(submodel, record))
            likelihood = fit.likelihood
            (run,) = likelihood.simulate([fit.hypothesis], likelihood.program.outputs)
            time, noises = likelihood.record.time, likelihood.signals.noise
            turns = np.concatenate([[0], *(sharp_bends(time, *pair) for pair in zip(run.T, noises, strict=True))])
            near = set(np.add.outer(np.searchsorted(record.time, time[turns]), (-1, 0, 1)).ravel().tolist())
            true |= {name: near & record.spikes[name].keys() for name in spiky}
    return restored(record, true)
