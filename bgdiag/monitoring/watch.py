"""The doubts that keep a monitor from saying `healthy`. They outlast the window: a dead gauge stays dead."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from bgdiag.diagnosis import doubts, duty
from bgdiag.estimation.submodels import Submodels
from bgdiag.isolation.threshold import unseen_parts
from bgdiag.monitoring.detector import Update
from bgdiag.report.doubts import silent
from bgdiag.results.verdict import Doubt

_OF_A_BROKEN_GAUGE = ("clipped", "dropouts", "noisy")  # later rows do not undo these, as they do a gap


@dataclass
class Watch:
    heard: dict[str, float] = field(default_factory=dict)  # by meter: the time of its last reading
    exercised: bool = False  # some window could have shown the rig's faults
    doubts: list[Doubt] = field(default_factory=list)  # as of the last update
    lapses: list[Doubt] = field(default_factory=list)  # of gauges, at any time

    def update(self, submodels: Submodels, update: Update, *, settled: bool) -> None:
        """Take the doubts of an update.

        Those about a gauge are remembered only once the rows are enough to be `settled`.
        """
        record, network, fault_model = update.record, submodels.stated, update.fault_model
        found = doubts.of_log(record, network, fault_model.rate)
        for meter in (meter for meter in network.meters if not getattr(meter, "probe", False)):
            if (values := record.readings.get(meter.name, record.inputs.get(meter.name))) is not None:
                self.heard[meter.name] = float(record.time[np.isfinite(values)].max(initial=record.time[0]))
            elif meter.name in self.heard:
                found = [doubt for doubt in found if doubt.columns != (meter.name,)]
                found.append(silent(meter.name, self.heard[meter.name], record.start))
        if not update.doubtful:
            fits = list(update.fits.values())
            found += [*doubts.of_fits(fits, fault_model), *duty.hidden_faults(fits, fault_model)]
            if not (self.exercised or found):
                found += doubts.of_coverage(submodels, unseen_parts(fits, submodels.network.parts, fault_model))
                self.exercised = not found
        else:  # until the next review says otherwise
            found += [doubt for doubt in self.doubts if doubt.kind == "beyond_duty"]
        self.doubts = distinct(found)
        self.lapses = distinct([*self.lapses, *(d for d in found if settled and d.kind in _OF_A_BROKEN_GAUGE)])


def distinct(found: Sequence[Doubt]) -> list[Doubt]:
    """The latest doubt of each kind and meter."""
    return list({(doubt.kind, doubt.columns): doubt for doubt in found}.values())
