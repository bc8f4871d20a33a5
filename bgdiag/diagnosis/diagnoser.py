"""From a user's log and options to the diagnosis of a rig."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bgdiag.common.errors import BgdiagError, did_you_mean
from bgdiag.common.record import Record
from bgdiag.common.wording import listing
from bgdiag.diagnosis.conclusion import diagnosis, drift
from bgdiag.diagnosis.coverage import blank, with_coverage
from bgdiag.diagnosis.dead_gauges import first_dead_row, is_explained
from bgdiag.diagnosis.examination import Examination, Progress
from bgdiag.diagnosis.flaws import forgiven
from bgdiag.diagnosis.setup import mended
from bgdiag.estimation.alignment import aligned
from bgdiag.estimation.dropouts import rows_of
from bgdiag.estimation.fit import Fit
from bgdiag.estimation.gauss_newton import fit_healthy
from bgdiag.estimation.noise_model import range_notes
from bgdiag.estimation.outliers import without_outliers
from bgdiag.estimation.preprocess import screen
from bgdiag.estimation.signals import FEWEST
from bgdiag.estimation.submodels import Submodels
from bgdiag.estimation.transients import with_transients
from bgdiag.io.matching import missing_inputs, read_record
from bgdiag.isolation.fault_model import FaultModel, is_warming
from bgdiag.isolation.options import Options
from bgdiag.network.continuous import Network
from bgdiag.report.doubts import dead_gauges
from bgdiag.report.logged import as_logged
from bgdiag.report.reasons import POOR_CALIBRATION
from bgdiag.results.diagnosis import Diagnosis, DriftTests
from bgdiag.results.verdict import verdict
from bgdiag.units import to_si

_KEPT_REGIONS = 16


class Diagnoser:
    """Diagnoses logs of one network, and keeps what it has compiled for the next log."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._submodels: dict[object, Submodels] = {}

    def diagnosis(self, log: Any, *arguments: Any) -> Diagnosis:
        """Of the log with its setup errors mended. The `arguments` are those of `examination`."""
        return self._diagnosed(log, *arguments)[0]

    def drift(self, log: Any, false_alarm_rate: float) -> DriftTests:
        return drift(*self._diagnosed(log, false_alarm_rate))

    def _diagnosed(self, log: Any, *arguments: Any) -> tuple[Diagnosis, Examination | None]:
        record = log if isinstance(log, Record) else read_record(log, self._network)
        if nothing := blank(record, self._network):
            return nothing, None
        result, examination = self._judged(record, *arguments)
        if (row := first_dead_row(record, self._network)) is None or is_explained(result, self._network):
            return result, examination
        doubt = dead_gauges(list(record.readings), float(record.time[row]) if row else None, record.start)
        result, examination = Diagnosis("unknown", log=record.source, start=record.start), None
        if row >= FEWEST:
            result, examination = self._judged(rows_of(record, slice(row)), *arguments)
        decided = verdict(fault=result.verdict == "fault", misfit=result.verdict == "misfit", doubts=[doubt])
        told = (doubt.message, *result.reasons * (decided == result.verdict))
        return replace(result, verdict=decided, reasons=told, doubts=(doubt, *result.doubts)), examination

    def _judged(self, record: Record, *arguments: Any) -> tuple[Diagnosis, Examination | None]:
        errors, network, record, _ = mended(self._network, record, self.submodels(record))
        examination = (self if network is self._network else type(self)(network)).examination(record, *arguments)
        result = with_coverage(diagnosis(examination, errors), examination.record)
        return as_logged(result, record, network.sensors), examination

    def examination(
        self,
        log: Any,
        false_alarm_rate: float,
        readings: Mapping[str, Any] | None = None,
        progress: Progress | None = None,
        options: Options | None = None,
    ) -> Examination:
        """Fit a log and isolate its faults. `readings` are further ones, typed in for its last row."""
        check_rate(false_alarm_rate)
        submodels, record, near = self.prepared(log, readings)
        fault_model = FaultModel(submodels.network, false_alarm_rate, time=record.time)
        options = replace(options or Options(), further_modes=True)
        return self.examined(Examination(submodels, record, fault_model, progress, options, near=near))

    def examined(self, examination: Examination) -> Examination:
        """The examination with the logger's flaws allowed for, and without changes that are only warming."""
        examination = forgiven(examination)
        if self._network.calibrated:
            found = examination.explanations
            examination.explanations = [e for e in found if not is_warming(e.best.hypothesis.changes, self._network)]
        return examination

    def prepared(self, log: Any, readings: Mapping[str, Any] | None = None) -> tuple[Submodels, Record, list[Fit]]:
        """What a log is fitted with, the log as it is fitted, and the fits that judged its spikes and outliers."""
        submodels, network = self.submodels(record := self.record(log, readings)), self._network
        if not (network.calibrated and (network.noise_model.outliers or any(record.spikes.values()))):
            return submodels, record, []
        fits = [fit_healthy(submodels.likelihood(piece, record)) for piece in submodels.pieces]
        if (whole := with_transients(fits, record)).spikes != record.spikes:  # a start may be far off without them
            fits = [fit_healthy(submodels.likelihood(piece, whole)) for piece in submodels.pieces]
        return submodels, without_outliers(fits, whole), fits

    def record(self, log: Any, readings: Mapping[str, Any] | None = None) -> Record:
        """A log read, screened and put on the rig's own time, with a note on all that was changed."""
        network = self._network
        record = log if isinstance(log, Record) else read_record(log, network)
        record = _with_readings(screen(record, network), network, readings or {})
        if network.noise_model.poor:
            record = replace(record, notes=(*record.notes, POOR_CALIBRATION))
        if unknown := [name for name in network.inputs if name not in record.inputs]:
            if lacks_inputs(record, network):
                raise missing_inputs(record, network)
            names = listing(unknown, "or")
            note = f"The log has no {names}: any value is allowed, so faults that look like it are not seen."
            if not network.noise_model.of("input").keys() >= set(unknown):
                record = replace(record, notes=(*record.notes, note))
        return aligned(replace(record, notes=(*record.notes, *range_notes(network, record))), network)

    def submodels(self, record: Record) -> Submodels:
        """The pieces of the rig for the sensors and inputs that this record has."""
        measured = tuple(name for name in self._network.sensors if name in record.readings)
        unknown = tuple(name for name in self._network.inputs if name not in record.inputs)
        if (measured, unknown) not in self._submodels:
            if len(self._submodels) >= _KEPT_REGIONS:
                del self._submodels[next(iter(self._submodels))]
            self._submodels[measured, unknown] = Submodels(self._network, measured, unknown)
        return self._submodels[measured, unknown]


def check_rate(false_alarm_rate: float) -> None:
    if isinstance(false_alarm_rate, str | None) or not 0 < false_alarm_rate < 1:
        raise BgdiagError(f"the false-alarm rate is {false_alarm_rate}. Give a share between 0 and 1, such as 0.001.")


def lacks_inputs(record: Record, network: Network) -> bool:
    """Whether the log lacks too many inputs to be judged, or has one under a misspelt name."""
    unknown = [signal.column for name, signal in network.inputs.items() if name not in record.inputs]
    return len(unknown) >= max(len(record.readings), 1) or any(
        did_you_mean(column, record.unused) for column in unknown
    )


def _with_readings(record: Record, network: Network, typed: Mapping[str, Any]) -> Record:
    """Each is a reading at the log's last row."""
    readings = dict(record.readings)
    for name, value in typed.items():
        if name not in network.sensors:
            raise BgdiagError(f"the model has no sensor or probe '{name}'.{did_you_mean(name, network.sensors)}")
        column = readings[name].copy() if name in readings else np.full(len(record.time), np.nan)
        column[-1] = to_si(value, network.sensors[name].unit, f"the reading of {name}")
        readings[name] = column
    return replace(record, readings=readings)
