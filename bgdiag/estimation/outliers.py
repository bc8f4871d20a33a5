"""Wild readings that only the model shows: far from their prediction, where their neighbours are not."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bgdiag.common.arrays import Floats, Ints
from bgdiag.common.record import Note, Record
from bgdiag.estimation.fit import Fit
from bgdiag.estimation.hypothesis import Hypothesis
from bgdiag.estimation.likelihood import Likelihood

_WILD = 5  # standard deviations
_NEAR = 3  # rows on either side
_PASSES = 3  # a wild reading throws the filter, and may hide the next


def without_outliers(fits: Iterable[Fit], record: Record) -> Record:
    """Skip the wildest readings, up to the share that the model's calibration allows, and say so.

    `fits` are the healthy ones of the rig's pieces.
    """
    found = dict[str, Ints]()
    for fit in (fit for fit in fits if fit.likelihood.noise_model.outliers):
        found |= wild_rows(fit.likelihood, fit.hypothesis, fit.likelihood.noise_model.outliers)
    notes = [Note("outliers", name, tuple(record.time[rows])) for name, rows in found.items()]
    return replace(skipping(record, found), notes=(*record.notes, *notes))


def skipping(record: Record, rows: Mapping[str, Ints]) -> Record:
    """The record without these rows of each sensor."""
    readings = dict(record.readings)
    for name, skipped in rows.items():
        readings[name] = readings[name].copy()
        readings[name][skipped] = np.nan
    return replace(record, readings=readings)


def wild_rows(likelihood: Likelihood, hypothesis: Hypothesis, shares: Mapping[str, float]) -> dict[str, Ints]:
    """By sensor, the rows of its outliers under this hypothesis, up to its share of its readings."""
    likelihood = likelihood.with_readings(readings := likelihood.signals.readings.copy())
    counts = zip(likelihood.sensors, np.isfinite(readings).sum(0), strict=False)
    allowed = [math.ceil(shares.get(name, 0.0) * count) for name, count in counts]
    found: list[list[int]] = [[] for _ in likelihood.sensors]
    for _ in range(_PASSES):
        innovations = likelihood.sweep(hypothesis, likelihood.windows[[0, -1]], keep=True).sums.innovations
        innovations = innovations[:, : len(found)]
        new = [list(_wildest(column * likelihood.margin)) for column in innovations.T]
        # A fault may show in one row alone, but then in several sensors at once. Such a row stays, once a calibration
        # has learnt from the healthy runs which of them repeat.
        shared = ((abs(innovations) > _WILD).sum(1) > 1) & bool(likelihood.noise_model.start)
        new = [[row for row in rows if not shared[row]] for rows in new]
        if not any(new):
            break
        for i, rows in enumerate(new):
            found[i] += rows[: allowed[i] - len(found[i])]
            readings[found[i], i] = np.nan
    return {name: np.sort(rows) for name, rows in zip(likelihood.sensors, found, strict=True) if rows}


def _wildest(innovations: Floats) -> Iterable[int]:
    """The worst first. A fault moves the neighbours too, or widens the scatter of the whole log."""
    rows = np.flatnonzero(np.isfinite(innovations))
    if len(rows) <= 2 * _NEAR:
        return []
    values = innovations[rows]
    around = sliding_window_view(np.pad(values, _NEAR, mode="reflect"), 2 * _NEAR + 1)
    contrast = abs(values - np.median(around, axis=1))
    limit = _WILD * max(1.0, 1.48 * float(np.median(contrast)))
    peaks = contrast >= sliding_window_view(np.pad(contrast, _NEAR), 2 * _NEAR + 1).max(1)
    wild = np.flatnonzero(peaks & (np.minimum(contrast, abs(values)) > limit))
    return map(int, rows[wild[np.argsort(-contrast[wild])]])
