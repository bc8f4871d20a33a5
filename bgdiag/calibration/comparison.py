"""A healthy run beside what the given model and the calibrated one predict of it."""

from contextlib import suppress

import numpy as np

from bgdiag.arrays import Floats
from bgdiag.errors import BgdiagError
from bgdiag.estimation.alignment import aligned, aligned_rows
from bgdiag.estimation.gauss_newton import fit_healthy
from bgdiag.estimation.preprocess import screen
from bgdiag.estimation.submodels import Submodels
from bgdiag.network.continuous import Network
from bgdiag.record import Record
from bgdiag.results.calibration import Comparison


def compared(record: Record, given: Network, calibrated: Network) -> list[Comparison]:
    before, after = _predicted(record, given), _predicted(record, calibrated)
    none, found = np.full(len(record.time), np.nan), []
    for name, readings in record.readings.items():
        unit = given.sensors[name].unit
        lines = ((v - unit.offset) / unit.scale for v in (readings, before.get(name, none), after.get(name, none)))
        found.append(Comparison(name, unit.text, record.time, *lines))
    return found


def _predicted(record: Record, network: Network) -> dict[str, Floats]:
    """By the filter, as a diagnosis would, at the log's own stamps. Nothing where the model cannot be run."""
    screened, found = screen(record, network), {}
    measured = [name for name in network.sensors if name in screened.readings]
    submodels = Submodels(network, measured, [name for name in network.inputs if name not in screened.inputs])
    shifted = aligned(screened, network)
    for submodel in submodels.pieces:
        with suppress(BgdiagError):
            fit = fit_healthy(submodels.likelihood(submodel, shifted))
            for name, values in zip(fit.likelihood.sensors, fit.by_row.predicted.T, strict=True):
                rows = aligned_rows(screened, shifted, network.sensors[name])
                at_stamps = np.interp(record.time, screened.time, values[rows], left=np.nan, right=np.nan)
                found[name] = np.where(np.isfinite(record.readings[name]), at_stamps, np.nan)
    return found
