"""From a rig and its healthy logs to a calibrated rig."""

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from functools import partial
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from bgdiag.bondgraph.graph import BondGraph, Included
from bgdiag.calibration.comparison import compared, held_out_errors, worst_errors
from bgdiag.calibration.estimates import corrections, estimates
from bgdiag.calibration.fit import Fitter
from bgdiag.calibration.folds import Fold, folds, next_day, wander
from bgdiag.calibration.outlying import differences
from bgdiag.calibration.runs import Progress, Runs
from bgdiag.calibration.section import Section, rounded_up
from bgdiag.calibration.settings import SETTINGS
from bgdiag.calibration.status import shortcomings
from bgdiag.calibration.summary import described, visible
from bgdiag.calibration.thresholds import RATE, held_out, unchecked, with_thresholds
from bgdiag.common.arguments import checked
from bgdiag.common.errors import BgdiagError, Mistake, checked_path
from bgdiag.common.record import Record
from bgdiag.common.wording import listing
from bgdiag.diagnosis.diagnoser import Diagnoser, lacks_inputs
from bgdiag.diagnosis.setup import Mended, mended
from bgdiag.estimation.alignment import aligned
from bgdiag.estimation.initial_state import first_guess
from bgdiag.estimation.noise_model import logged_course
from bgdiag.estimation.preprocess import screen
from bgdiag.estimation.slack import COARSE, settles_within_a_row
from bgdiag.io.matching import missing_inputs, read_record
from bgdiag.io.model.calibration import MOST_OUTLIERS
from bgdiag.io.model.revising import moved, revised
from bgdiag.io.outputs import CALIBRATED_MODEL, write_output
from bgdiag.network.continuous import STEP, Input, Network, NoiseModel, Parameter
from bgdiag.network.disturbances import is_disturbance
from bgdiag.report.calibration import STOPPED, calibration_text, disagreement
from bgdiag.report.json import plain
from bgdiag.report.notes import notes_text
from bgdiag.results.calibration import Comparison, Estimate, Findings, Noise, Reportable, RunReport, Status, Visible

FEWEST_ROWS = 10
_NARROWEST_RANGE, _BEYOND_RANGE = 0.1, 0.2  # of an input's size, and of what the runs cover
_WIDE_RANGE = 30  # times a sensor's noise: one that moves less marks no duty
_FEWEST_OUTLIERS = 0.01
_SHARES = (0.0, 0.65, 0.75, 0.9)  # of the work, at which the fit, the refits, the thresholds and the rest begin


class _Model(Protocol):
    """What calibration needs of a `Rig`."""

    text: str
    graph: BondGraph
    network: Network

    def __init__(self, text: str, file: str | None, _included: Included | None) -> None: ...


Rig = TypeVar("Rig", bound=_Model)


@dataclass(frozen=True, repr=False)
class Calibration(Reportable, Generic[Rig]):
    """`rig` is the calibrated rig, and `parameters` has what was found of each toleranced parameter, by name."""

    rig: Rig

    @checked
    def save(self, path: str | os.PathLike[str], *, force: bool = False) -> None:
        """Write the calibrated model. Files that it includes are still found if it goes into another folder.

        Args:
            path: A `.yaml` file.
            force: Also replace a file that bgdiag did not write, or that has changed since.
        """
        if checked_path(path).lower().endswith(".bg"):
            raise BgdiagError(Mistake("a .bg file cannot hold a calibration. Name a .yaml file.", os.fspath(path)))
        graph = self.rig.graph
        text = moved(self.rig.text, graph.file, os.fspath(path))
        write_output(path, text, CALIBRATED_MODEL, force=force, includes=graph.includes, source=graph.file)

    def to_dict(self) -> dict[str, Any]:
        """The result as `--json` prints it."""
        findings = Findings(**{f.name: getattr(self, f.name) for f in fields(Findings)})
        return {key: plain(value) for key, value in asdict(findings).items()}

    def __str__(self) -> str:
        return calibration_text(self, self._section)

    __repr__ = __str__


def calibrate(rig: Rig, logs: Any, narrow: bool, keep_all: bool, progress: Progress) -> Calibration[Rig]:
    """Calibrate on all the logs, and again without an outlying run that proves to hold a fault.

    Such a run is left out if the model of the other runs finds a clear fault in it. It stays if one model simulates all
    the runs about as well, for then it only went where the others did not.
    """
    records = _read(logs, rig.network)
    result = _calibrated(rig, records, narrow, progress)
    outlying = [i for i, run in enumerate(result.runs) if run.odd]
    if keep_all or not outlying:
        return result
    split = 2 * len(outlying) >= len(records)
    outlying = outlying[: len(records) // 2]
    others = _calibrated(rig, [r for i, r in enumerate(records) if i not in outlying], narrow, progress)
    network = others.rig.network
    judge = Diagnoser(replace(network, noise_model=replace(network.noise_model, margin=math.sqrt(SETTINGS.clear))))
    if not (outlying := [i for i in outlying if judge.diagnosis(records[i], RATE).faults]):
        return result
    usual = worst_errors([r for i, r in enumerate(records) if i not in outlying], network)
    together = worst_errors(records, result.rig.network)
    if all(together[name] < SETTINGS.compatible * error < math.inf for name, error in usual.items()):
        return replace(result, runs=tuple(replace(run, odd=False, reasons=()) for run in result.runs))
    if split:
        raise BgdiagError(disagreement(result.runs))
    if len(others.runs) + len(outlying) < len(records):
        others = _calibrated(rig, [r for i, r in enumerate(records) if i not in outlying], narrow, progress)
    runs = list(others.runs)
    for i in outlying:
        runs.insert(i, replace(result.runs[i], used=False))
    return replace(others, runs=tuple(runs), _compared=partial(_compared, records, rig.network, others.rig.network))


def _calibrated(rig: Rig, read: Sequence[Record], narrow: bool, progress: Progress) -> Calibration[Rig]:
    """Fit the runs, judge the fit on held-out ones, and write what was learnt into the model."""
    given = rig
    rig = _revised(rig, {}, {}, {}) if rig.network.calibrated else rig
    network, writer = rig.network, Section(rig.graph, rig.network)
    progress("looking for setup errors", 0.0)
    setups = _mended(network, read)
    read = [setup.record for setup in setups]
    runs = Runs(network, [screen(record, network, keep_spikes=True) for record in read])
    fitter = Fitter(runs, narrow, _within(progress, 0))
    fitter.run()
    found, (lags, curves) = estimates(fitter, narrow), corrections(fitter)
    delays = {m.name: shift for m in network.meters if not m.delay and (shift := runs.shifts.get(m.name))}
    held = folds(fitter.posterior, _within(progress, 1))
    runs.errors |= wander(runs, fitter.last.spreads())
    if len(read) < SETTINGS.enough_runs:
        runs.errors |= next_day(runs, held)
    noise, noise_model = _noise(runs), _noise_model(runs)
    first = _revised(rig, found, noise, writer.entries(delays, lags, curves, noise_model))
    if _settles(first.network, screen(read[0], first.network)):
        noise_model = replace(noise_model, solver_tolerance=COARSE)
        first = _revised(rig, found, noise, writer.entries(delays, lags, curves, noise_model))
    judged = held_out(held, first.network, _within(progress, 2))
    sampled = (screen(record, network) for record in read if runs.sampled)
    wholes = [Fold(i, record, np.arange(len(record.time)), {}, {}) for i, record in enumerate(sampled)]
    wholly = held_out(wholes, first.network, _within(progress, 2))
    progress("simulating the held-out runs", _SHARES[3])
    errors, by_run = held_out_errors(held, given.network, first.network)
    noise_model = with_thresholds(noise_model, judged, len(held) // len(read), wholly)
    raised = replace(first.network.noise_model, thresholds=noise_model.thresholds, scatter=noise_model.scatter)
    judging = replace(first.network, noise_model=raised)
    noise_model = replace(noise_model, unchecked=unchecked(judged, judging))
    seen = visible(judging, screen(read[0], judging))
    poor, lacks = shortcomings(errors, noise, judged if seen is not None else ())
    status: Status = "poor" if poor else "stopped" if fitter.stopped else "converged"
    section = writer.entries(delays, lags, curves, noise_model) | ({} if status == "converged" else {"status": status})
    fitted = _revised(rig, found, noise, section)
    reports = (
        RunReport(record.source, bool(why), why, notes_text(record.notes), setup.errors)
        for record, why, setup in zip(runs.records, differences(fitter, judged, by_run), setups, strict=True)
    )
    written = {
        name: replace(estimate, tolerance=float(f"{p.tolerance / abs(p.unit.scale):.12g}"))
        for name, estimate in found.items()
        for p in [fitted.network.parameters[name]]
    }
    lacked, margin = tuple(described(writer, network, delays, lags, curves)), fitted.network.noise_model.margin
    warnings = (*([] if poor else lacks), *_warnings(fitted.network, runs, found, seen or ()))
    reasons = (*(lacks if poor else []), *[STOPPED] * fitter.stopped)
    findings = status, reasons, errors, written, noise, margin, tuple(reports), warnings, lacked, tuple(seen or ())
    return Calibration(*findings, section, partial(_compared, read, given.network, fitted.network), fitted)


def _settles(network: Network, record: Record) -> bool:
    """Whether a diagnosis can do with a coarse solver. Its filter excites other transients than that of the fit."""
    submodels = Diagnoser(network).submodels(record)
    likelihoods = (submodels.likelihood(piece, aligned(record, network)) for piece in submodels.pieces)
    return all(settles_within_a_row(*first_guess(likelihood)) for likelihood in likelihoods)


def _compared(records: Sequence[Record], given: Network, calibrated: Network, run: int) -> list[Comparison]:
    return compared(records[run], given, calibrated)


def _mended(network: Network, records: Sequence[Record]) -> list[Mended]:
    """Each record without its setup errors. Dead times and lags are not sought here, since they are learnt."""
    diagnoser, found = Diagnoser(network), list[Mended]()
    for record in records:
        sound = (other.mismatch for other in found if not other.errors and math.isfinite(other.mismatch))
        usual = min(sound, default=0.0)
        found.append(mended(network, record, diagnoser.submodels(record), timing=False, usual=usual))
    return found


def _within(progress: Progress, step: int) -> Progress:
    """A step's progress as a share of the whole work."""
    return lambda stage, share: progress(stage, _SHARES[step] + share * (_SHARES[step + 1] - _SHARES[step]))


def _read(logs: Any, network: Network) -> list[Record]:
    """Every log that cannot be used is reported, not only the first."""
    records, mistakes = [], list[Mistake]()
    for log in logs if isinstance(logs, list | tuple | Iterator) else [logs]:
        try:
            records.append(log if isinstance(log, Record) else read_record(log, network))
        except BgdiagError as error:
            mistakes += error.mistakes
    short = f"has fewer than {FEWEST_ROWS} rows, which is too few to learn from. Leave it out."
    mistakes += [Mistake(short, record.source) for record in records if len(record.time) < FEWEST_ROWS]
    for record in (record for record in records if lacks_inputs(record, network)):
        mistakes += missing_inputs(record, network).mistakes
    if mistakes or not records:
        raise BgdiagError(*mistakes or [Mistake("there is no log to calibrate on. Give at least one healthy log.")])
    return records


def _noise(runs: Runs) -> dict[str, Noise]:
    found = {}
    for name, size in runs.noise.items():
        sensor = runs.stated.sensors[name]
        stated, learnt = (float(f"{v / abs(sensor.unit.scale):.12g}") for v in (sensor.noise, size))
        value = stated if abs(learnt - stated) < 0.05 * stated else float(f"{learnt:.2g}")
        found[sensor.name] = Noise(value, stated, sensor.unit.text)
    return found


def _noise_model(runs: Runs) -> NoiseModel:
    """The fitted noise, with the share of outliers and the duty that the runs covered."""
    outliers = {}
    for name in runs.first_noise:
        counts = [
            (len(piece.skipped.get(name, ())), np.isfinite(piece.record.readings[name]).sum())
            for piece in runs.pieces
            if name in piece.record.readings
        ]
        if share := max(skipped / count for skipped, count in counts):
            outliers[name] = min(max(2 * share, _FEWEST_OUTLIERS), MOST_OUTLIERS)
    ranges, jumps = {}, {}
    for meter in runs.stated.meters:
        columns = ((record.inputs if isinstance(meter, Input) else record.readings) for record in runs.records)
        if logged := [each[meter.name] for each in columns if meter.name in each]:
            low, high = min(map(np.nanmin, logged)), max(map(np.nanmax, logged))
            size = max(abs(low - meter.unit.offset), abs(high - meter.unit.offset)) or meter.unit.scale
            room = max(_NARROWEST_RANGE * size - (high - low), _BEYOND_RANGE * (high - low)) / 2
            if isinstance(meter, Input):
                largest = max(abs(np.diff(values)).max() for values in logged)
                jumps[meter.name] = float(max((1 + _BEYOND_RANGE) * largest, _BEYOND_RANGE * room))
            if isinstance(meter, Input) or high - low > _WIDE_RANGE * runs.first_noise[meter.name]:
                ranges[meter.name] = float(low - room), float(high + room)
    if any(signal.linear for signal in runs.stated.inputs.values()):  # a line between rows errs with their step
        steps = [course for record in runs.records if (course := logged_course(record, STEP)) is not None]
        ranges[STEP] = 0.0, (1 + _BEYOND_RANGE) * float(np.quantile(np.concatenate(steps), 0.9))
    states = (
        name for name in runs.pieces[0].state if not is_disturbance(name) and all(name in p.state for p in runs.pieces)
    )
    start = {name: float(np.median([piece.state[name] for piece in runs.pieces])) for name in states}
    length = float(np.mean([np.ptp(record.time) for record in runs.records]))
    return replace(runs.noise_model(), outliers=outliers, ranges=ranges, jumps=jumps, start=start, length=length)


def _revised(rig: Rig, found: Mapping[str, Estimate], noise: Mapping[str, Noise], section: Mapping[str, Any]) -> Rig:
    quantities = {
        name: _quantity(rig.network.parameters[name], e)
        for name, e in found.items()
        if e.value != e.stated or not math.isclose(e.tolerance, e.stated_tolerance, rel_tol=0.02)
    }
    noises = {name: f"{n.value:g} {n.unit}".rstrip() for name, n in noise.items() if n.value != n.stated}
    return type(rig)(revised(rig.text, rig.graph, quantities, noises, section), rig.graph.file, rig.graph.included)


def _quantity(parameter: Parameter, found: Estimate) -> str:
    """A tolerance that has kept its width keeps its digits."""
    value = f"{found.value:.12g} {found.unit}".rstrip()
    if parameter.in_percent and abs(found.value) > found.tolerance:
        old, new, unit = 100 * found.stated_tolerance / abs(found.stated), 100 * found.tolerance / abs(found.value), "%"
    else:
        old, new, unit = found.stated_tolerance, found.tolerance, found.unit
        if unit == "%" and found.value:  # a tolerance in % is a share of the value, also of a value in %
            old, new = (100 * width / abs(found.value) for width in (old, new))
    return f"{value} ± {f'{old:.10g}' if math.isclose(old, new, rel_tol=0.02) else rounded_up(new)} {unit}".rstrip()


def _warnings(network: Network, runs: Runs, found: Mapping[str, Estimate], seen: Sequence[Visible]) -> Iterator[str]:
    records = runs.records
    shown = {each.component for each in seen if each.from_start or each.step}
    if seen and (blind := [part for part in network.parts if part not in shown]):
        yield f"A run like the first cannot show a fault of {listing(blind, 'or', most=12)}. Add a sensor, or a test."
    if not runs.correctable:
        yield "The rig is too large for lags, dead times and curves to be learnt. State those that you know."
    if any(piece.sensor for piece in runs.pieces):
        yield (
            "The rig is so large that it was fitted in pieces, between its sensors. Where the readings move by little "
            "more than their noise, values can then be off by more than their uncertainty."
        )
    if not found:
        yield "No parameter has a tolerance, so none was fitted. Write one as in `2 kg ± 10 %`."
    unseen = [n for n, s in network.sensors.items() if not s.probe and not any(n in r.readings for r in records)]
    if unseen:
        yield f"No log has {listing(unseen, 'or')}, so nothing was learnt of its errors."
    if len(records) == 1:
        yield "One run cannot show how the rig varies from day to day. Calibrate again when you have more."
