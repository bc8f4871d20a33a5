"""Every gauge at exactly zero, while the log goes on: they have lost their supply, or the rig has lost its own."""

import numpy as np

from bgdiag.common.record import Record
from bgdiag.estimation.dropouts import from_zero, is_off
from bgdiag.estimation.signals import FEWEST
from bgdiag.network.continuous import Network
from bgdiag.results.diagnosis import Diagnosis

_CUT_OFF = {"dead", "blocked", "open", "stuck"}  # the ways in which one part may bring a whole rig to a stop


def first_dead_row(record: Record, network: Network) -> int | None:
    """From which on every sensor reads zero to the end. One alone is a stuck sensor."""
    gauges = [name for name, values in record.readings.items() if np.isfinite(values).any()]
    live = from_zero(record, network)[0][len(record.inputs) :].any(0)
    row = int(np.flatnonzero(live).max(initial=-1)) + 1
    rest = np.arange(len(record.time)) >= row
    read = sum(np.isfinite(record.readings[name][rest]).sum() >= FEWEST for name in gauges)
    return row if read > 1 and not is_off(record, network, rest) else None


def is_explained(result: Diagnosis, network: Network) -> bool:
    """Whether the model expects those zeros, as it is or with one part that cuts the rig off."""
    if result.verdict != "fault":
        return result.verdict != "misfit"
    suspects = [fault.suspects[0] for fault in result.faults if fault.suspects]
    cut_off = any(_CUT_OFF.intersection((s.parameter, *s.also)) for s in suspects)
    return result.model_fits and cut_off and all(s.component not in network.sensors for s in suspects)
