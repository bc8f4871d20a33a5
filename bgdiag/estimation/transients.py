"""Pulses of one row that are the rig's own. Only a model that knows the rig well tells them from a meter's spikes."""

from collections.abc import Iterable

import numpy as np

from bgdiag.common.arrays import Ints
from bgdiag.common.record import Record
from bgdiag.estimation.fit import Fit
from bgdiag.estimation.preprocess import restored
from bgdiag.estimation.signals import sharp_bends


def with_transients(fits: Iterable[Fit], record: Record) -> Record:
    """With those spikes put back that lie where the model turns sharply: a worn part may show in that row alone.

    A log may also begin in such a turn.
    """
    true: dict[str, set[int]] = {}
    for fit in fits:
        if spiky := [name for name in fit.likelihood.sensors if record.spikes.get(name)]:
            likelihood = fit.likelihood
            (run,) = likelihood.simulate([fit.hypothesis], likelihood.program.outputs)
            turns = [likelihood.record.time[:1]]
            for name, course, noise in zip(likelihood.sensors, run.T, likelihood.signals.noise, strict=True):
                rows = _read_rows(record, name)  # a mean over a period means nothing between them
                turns.append(record.time[rows][sharp_bends(record.time[rows], course[rows], noise)])
            for name in spiky:
                rows = _read_rows(record, name)
                near = np.add.outer(record.time[rows].searchsorted(np.concatenate(turns)), (-1, 0, 1))
                true[name] = set(rows[near.clip(0, len(rows) - 1)].ravel().tolist()) & record.spikes[name].keys()
    return restored(record, true)


def _read_rows(record: Record, name: str) -> Ints:
    return np.union1d(np.flatnonzero(np.isfinite(record.readings[name])), np.array([*record.spikes.get(name, ())], int))
